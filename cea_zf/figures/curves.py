"""A chart as curves: a row of panels per quantity, a curve per precoder and setting."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from cea_zf.analysis.labels import (
    BOUND,
    RATE_KIND,
    REFINES,
    axis_label,
    describe,
    keywords_in_names,
    value_text,
)
from cea_zf.analysis.sweep import Sweep, level_rows, split
from cea_zf.base.text import counted, listing
from cea_zf.errors import InputError
from cea_zf.figures import style
from cea_zf.figures.chart import Chart, column_name, estimate_columns, fitted_slope, overloaded
from cea_zf.figures.style import Note, place_notes
from cea_zf.figures.ticks import category_ticks, log_ticks
from cea_zf.keys.point import KEYS, declared
from cea_zf.metrics.quantities import metric_named
from cea_zf.store.summary_file import keys_of

MOST_CURVES, _CROWDED = 300, 24
_LEGIBLE, _MOST_OWN_PANELS = 12, 6  # more curves are spread over panels, up to so many
_MOST_SPREAD, _MOST_IN_TITLE = 3, 3
_OVERLOADED: dict[str, Any] = {"marker": "x", "markersize": 8, "color": "k", "linestyle": ""}
log = logging.getLogger(__name__)


def curves(chart: Chart, onto: Sequence[Axes] = ()) -> Figure:
    """In a figure of its own, or `onto` the axes of a user's, which then gets no caption."""
    if not metric_named(chart.x):
        chart = replace(chart, rows=keywords_in_names(chart.rows, (chart.x, chart.spec.panels)))
    rows, spec, ys = chart.rows, chart.spec, chart.ys
    drawing = _Drawing(chart, may_split=not onto)
    panel_keys = drawing.panel_keys
    level = level_rows(rows, panel_keys)  # these have no panel of their own, but stand in each
    panels = [values for values, _ in split(rows[~level], panel_keys)] or [{}]
    cells = [(y, panel) for y in ys for panel in panels]
    if onto and len(onto) != len(cells):
        raise InputError(
            f"this figure has {counted(len(cells), 'panel')}, and ax has {len(onto)}. Give as "
            "many, or choose one y and one value of its panels."
        )
    shape = (len(ys), len(panels)) if len(panels) > 1 else (1, len(ys))
    sheet, grid, is_regular = (None, onto, False) if onto else style.panel_grid(*shape, spec.width)
    # Panels share a scale unless that would flatten one.
    tops = [
        [part["value"].abs().max() for _, part in split(rows[rows["y"] == y], panel_keys)]
        for y in ys
    ]
    is_alike = spec.log_y or not any(max(top) > _MOST_SPREAD * min(top) for top in tops)
    shares_y = len(panels) > 1 and spec.panels != "theta_db" and is_alike
    for i, (axes, (y, panel)) in enumerate(zip(grid, cells, strict=True)):
        if i and not onto:
            axes.sharex(grid[0])
        if shares_y and i % len(panels) and not onto:
            axes.sharey(grid[i - 1])
        for is_level in (True, False):
            for values, part in split(rows[(rows["y"] == y) & (level == is_level)], panel_keys):
                if is_level or values == panel:
                    drawing.draw(axes, part, y, values)
    for axes, (y, panel) in zip(grid, cells, strict=True):
        drawing.dress(axes, y)
        if title := drawing.title(panel) or (onto and spec.title):
            axes.set_title(style.wrapped(title, style.panel_inches(axes)[0]))
        if shares_y and is_regular:
            axes.label_outer()
    if sheet:
        intervals = ("Bars" if drawing.has_bars else "Bands") if spec.intervals else ""
        caption = chart.caption(intervals, drawing.untold) if spec.caption else ""
        style.add_below(sheet, drawing.legend(), caption)
        style.add_title(sheet, spec.title)
    else:
        grid[0].legend(*style.legend_parts(drawing.legend(), style.panel_inches(grid[0])[0]))
    figure = sheet or grid[0].figure.figure
    place_notes(figure, drawing.notes)
    vars(figure)["numbers"] = drawing.numbers()
    return figure


def _as_numbers(values: pd.Series) -> pd.Series:
    return pd.to_numeric(values, errors="coerce")


def _with_refinement(key: str | None, rows: pd.DataFrame) -> list[str]:
    if key is None or key not in rows:
        return []
    return [key, *([REFINES[key]] if key in REFINES and rows[REFINES[key]].notna().any() else [])]


class _Drawing:
    """The curves of one figure, with the looks that its legend explains."""

    def __init__(self, chart: Chart, may_split: bool) -> None:
        self.chart, self.spec, self.x, rows = chart, chart.spec, chart.x, chart.rows
        self.against_metric = metric_named(chart.x) is not None
        panel_keys = _with_refinement(chart.spec.panels, rows)
        taken = ["precoder", *panel_keys, *_with_refinement(chart.x, rows)]
        free = (sweep := Sweep(rows)).varying(but=taken)
        # Against another metric, a curve runs along the key that has the most values.
        own = sweep.following(["precoder"], free)
        ways = (key for key in free if key not in ("run", *own, *sweep.preset))
        self.along: list[str] = []
        for key in sweep.longest_first(ways) if self.against_metric else ():
            # A precoder that lacks that key has another, as WMMSE has its fairness in place of ν.
            if rows.loc[rows[key].notna(), self.along].isna().all(axis=None):
                self.along.append(key)
        self.keys = [key for key in free if key not in self.along]
        apart = ["precoder", *panel_keys, *self.keys]
        if (count := len(rows[apart].drop_duplicates())) > MOST_CURVES:
            raise InputError(
                f"no figure is drawn, since it would have {count:,} curves, one for each "
                f"{listing(apart)}. In `plot`, make the longest sweep x; or list fewer values."
            )
        if count > _LEGIBLE and may_split and not panel_keys:
            ways = (k for k in self.keys if k not in own and rows[k].notna().all())
            few = (key for key in ways if rows[key].nunique() <= _MOST_OWN_PANELS)
            panel_keys = _with_refinement(
                sweep.longest(k for k in few if k not in sweep.preset), rows
            )
        # A key that goes along with the precoder or the panel is named there, and needs no style.
        beside = sweep.following(panel_keys, (k for k in self.keys if k not in panel_keys))
        self.styled = [k for k in self.keys if k not in (*own, *beside, *panel_keys, *sweep.preset)]
        self.own, self.beside = (
            [k for k in some if k not in ("run", *sweep.preset)] for some in (own, beside)
        )
        # Too many for a panel's title go into the caption.
        is_long = len(self.beside) > _MOST_IN_TITLE
        self.untold = [key for key in self.beside if is_long and key != "scenario"]
        self.panel_keys, self.chosen, self._alone = panel_keys, sweep.chosen, list[str]()
        if count > _CROWDED * max(len(rows[panel_keys].drop_duplicates()), 1):
            log.info(
                "The figure has %d curves. `panels` in plot spreads them, and `ceazf plot --set "
                "KEY=VALUE` chooses among them.",
                count,
            )
        self.precoders = list(rows["precoder"].unique())
        self.variants = list(dict.fromkeys(describe(v) for v, _ in split(rows, self.styled)))
        self.theory = rows["theory"].notna().any() and not self.against_metric
        self.theory &= self.spec.theory or (rows["value"].isna() & rows["theory"].notna()).any()
        # The theory is the same under every `model`.
        self.theory_keys = [key for key in self.styled if key != "model"]
        with_theory = split(rows.dropna(subset="theory"), self.theory_keys)
        self.theories = [describe(values) for values, _ in with_theory]
        self.categories = [] if rows["x"].dtype == float else list(rows["x"].dropna().unique())
        self.places = (
            np.arange(len(self.categories)) if self.categories else np.unique(rows["x"].dropna())
        )
        self.has_bars = False
        self.notes: list[Note] = []
        self._columns: dict[str, pd.DataFrame] = {}

    def draw(self, axes: Axes, rows: pd.DataFrame, y: str, panel: dict[str, Any]) -> None:
        parts = split(rows, ["precoder", *self.keys])
        for i, (values, curve) in enumerate(parts):
            name = column_name(values | panel, y)
            look = style.precoder_look(values.pop("precoder"), self.precoders)
            variant = self.variants.index(describe({key: values[key] for key in self.styled}))
            if len(self.variants) > 1:
                look |= style.variant_look(variant)
            if curve["x"].isna().all() and not self.against_metric:
                # A precoder that does not take the keyword on the axis is level along it.
                curve = curve.iloc[[0] * len(self.places)].assign(x=self.categories or self.places)
            if along := self._along(curve):  # an extended sweep is stored as it was run
                curve = curve.sort_values(along, key=_as_numbers, kind="stable")
            self._keep(curve, name)
            if self.categories:
                # Side by side, so that no marker hides another.
                at, of = (variant, self.variants) if self.x == "precoder" else (i, parts)
                aside = (at - (len(of) - 1) / 2) * min(0.1, 0.6 / len(of))
                curve = curve.assign(x=curve["x"].map(self.categories.index) + aside)
            if not along:
                self._curve(axes, curve if self.against_metric else curve.sort_values("x"), look, i)
                continue
            # An unset key, such as no window, has no place on the way from one value to the next.
            for _, part in curve.groupby(curve[along].isna()):
                self._curve(axes, part, look, i)
            self._label_ends(axes, curve, along, look["color"])

    def _along(self, curve: pd.DataFrame) -> str | None:
        return next((key for key in self.along if curve[key].notna().any()), None)

    def _keep(self, curve: pd.DataFrame, name: str) -> None:
        curve = curve if self.theory else curve.assign(theory=np.nan)
        if not self.against_metric:
            self._columns[name] = estimate_columns(curve, name, ["x"])
            if chosen := [key for key in self.chosen if curve[key].notna().any()]:
                names = {key: f"{name}_{key}" for key in chosen}
                self._columns[f"{name} chosen"] = curve.set_index("x")[chosen].rename(columns=names)
            return
        curve = curve.assign(along=curve[self._along(curve) or "population"])
        across = curve.assign(value=curve["x"], ci_low=curve["x_low"], ci_high=curve["x_high"])
        x_name = f"{name.removesuffix(curve['y'].iloc[0])}{self.x}"
        self._columns[x_name] = estimate_columns(across.assign(theory=np.nan), x_name, ["along"])
        self._columns[name] = estimate_columns(curve, name, ["along"])

    def numbers(self) -> pd.DataFrame:
        table = pd.concat(self._columns.values(), axis=1, sort=False)
        first = ("_or_".join(self.along) or "population") if self.against_metric else self.x
        table = table if self.categories or self.against_metric else table.sort_index()
        table = table.copy().rename_axis(first).reset_index()  # a copy has its columns in one block
        if any(BOUND in label for label in self.chart.labels.values()):
            table[RATE_KIND] = BOUND
        return table

    def _curve(self, axes: Axes, curve: pd.DataFrame, look: dict[str, Any], index: int) -> None:
        columns = curve[["x", "value", "ci_low", "ci_high", "theory"]].to_numpy(float).T
        if self.spec.log_y:
            columns[1:] = np.where(columns[1:] > 0, columns[1:], np.nan)
        x, value, low, high, theory = columns
        colour, is_apart = look["color"], bool(self.categories) or len(x) == 1
        if is_apart or self.against_metric:
            self.has_bars = True
            across = None
            if self.against_metric:
                across = np.abs(curve[["x_low", "x_high"]].to_numpy(float).T - x)
            errors = np.abs([low - value, high - value])
            look = look | {"linestyle": ""} if is_apart else look
            bars: dict[str, Any] = {"yerr": errors, "xerr": across} if self.spec.intervals else {}
            axes.errorbar(x, value, elinewidth=0.7, **bars, **look)
        else:
            every = max(1, len(x) // 11)
            axes.plot(x, value, markevery=(3 * index % every, every), **look)
            if self.spec.intervals:
                axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
        if (marks := overloaded(curve)).any():
            axes.plot(x[marks], value[marks], markevery=max(1, len(x) // 11), **_OVERLOADED)
        if self.theory and np.isfinite(theory).any():
            dots = _dots(self.theories.index(describe(split(curve, self.theory_keys)[0][0])))
            axes.plot(
                x, theory, color=colour, **({"marker": "_", "linestyle": ""} if is_apart else dots)
            )
        if np.isfinite(value).any():
            self._annotate(axes, curve, x, value, colour)
        lines = {"slope": value} | ({"theory:": theory} if self.theory else {})
        for name, line in lines.items():
            if self.spec.slopes and (slope := fitted_slope(x, line)) is not None:
                last = np.flatnonzero(np.isfinite(line))[-1]
                self.notes.append(
                    Note(
                        axes, f"{name} {slope:.2f}".replace("-", "−"), (x[last], line[last]), colour
                    )
                )

    def _annotate(self, axes: Axes, curve: pd.DataFrame, x: Any, value: Any, colour: str) -> None:
        best = int(np.nanargmax(value))
        # A largest value at the end of the range is no optimum.
        is_optimum = bool(self.categories) or 0 < best < len(x) - 1
        if self.spec.mark_best and self.x in curve and is_optimum:
            axes.plot(x[best], value[best], "o", color=colour, markersize=9, fillstyle="none")
            text = (
                self.categories[round(x[best])] if self.categories else describe({self.x: x[best]})
            )
            self.notes.append(Note(axes, text, (x[best], value[best]), colour))

    def _label_ends(self, axes: Axes, curve: pd.DataFrame, along: str, colour: str) -> None:
        """Once for each precoder. The legend names the points that are off the curve."""
        drawn = curve.dropna(subset=["x", "value", along])
        if len(drawn) < 2 or any(n.axes is axes and n.colour == colour for n in self.notes):
            return
        for _, end in drawn.iloc[[0, -1]].iterrows():
            text = value_text(along, end[along])
            self.notes.append(Note(axes, text, (end["x"], end["value"]), colour))
        keys = [key for key in keys_of(curve) if key not in (along, *self.chosen)]
        apart = [key for key in keys if curve[key].nunique(dropna=False) > 1] or [along]
        self._alone += [describe(values) for values, _ in split(curve[curve[along].isna()], apart)]

    def dress(self, axes: Axes, y: str) -> None:
        """Labels, scales and ticks."""
        width, height = style.panel_inches(axes)
        axes.set_xlabel(style.wrapped(self.spec.x_label or self.chart.labels["x"], width - 0.2))
        if y in self.chart.levels:
            axes.axhline(self.chart.levels[y], color="0.5", linewidth=0.8, zorder=1)
        if self.spec.log_y and axes.dataLim.y1 > 0:
            axes.set_yscale("log")
        is_count = self.x in KEYS and declared(self.x).type is int
        if any(self.x in run.config.columns.params for run in self.chart.runs):
            is_count = bool((self.places % 1 == 0).all())
        if self.categories:
            height -= category_ticks(axes, self.categories, width)
        elif self.spec.log_x and self.places.max(initial=0) > 0:
            log_ticks(axes, self.places, width)
        elif is_count:
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
        if self.notes:
            axes.margins(x=0.07, y=0.12)
        if self.notes and self.spec.slopes:  # they stand beside the curves' ends
            scale = axes.xaxis.get_transform()
            left, right = scale.transform(axes.get_xlim())
            axes.set_xlim(right=scale.inverted().transform([1.2 * right - 0.2 * left])[0])
        row = self.chart.ys.index(y)
        label = self.spec.y_label[row] if self.spec.y_label[row:] else self.chart.labels[y]
        axes.set_ylabel(style.wrapped(label, height - 0.45))
        if self.spec.x_range and self.categories:
            raise InputError(f"plot has x_range, but {self.x} is no number here. Remove x_range.")
        for ends, axis in (
            (self.spec.x_range, "x"),
            (dict(enumerate(self.spec.y_range)).get(row), "y"),
        ):
            if ends:
                axes.set(**{f"{axis}lim": ends})

    def title(self, panel: dict[str, Any]) -> str:
        values = self._values_at(panel, [key for key in self.beside if key not in self.untold])
        given = {key: value for key, value in values.items() if value is not None}
        return describe(given if self.untold and given else values)

    def _values_at(self, setting: dict[str, Any], keys: list[str]) -> dict[str, Any]:
        found = (values for values, _ in split(self.chart.rows, [*setting, *keys]))
        return next(values for values in found if setting.items() <= values.items())

    def legend(self) -> list[tuple[str, dict[str, Any]]]:
        solid = {"linestyle": "-"} if len(self.variants) > 1 else {}
        apart = {"linestyle": ""} if self.categories else {}
        entries = [
            (
                describe(self._values_at({"precoder": name}, self.own)),
                style.precoder_look(name, self.precoders) | solid | apart,
            )
            for name in self.precoders
        ]
        grey = {"color": "0.35", "marker": "o"}
        if len(self.variants) > 1 and self.chart.rows["value"].notna().any():
            entries += [
                (t, grey | style.variant_look(i) | apart) for i, t in enumerate(self.variants) if t
            ]
        if self.theory:
            for i, text in enumerate(self.theories):
                label = f"theory, {text}" if text else "Theorem 1, Corollary 1"
                entries.append((label, {"color": "0.35"} | _dots(i)))
        if overloaded(self.chart.rows).any():
            entries.append(("overloaded: the queues still grow", _OVERLOADED))
        if self.along:
            note = "end labels: " + " or ".join(
                axis_label(k).rpartition(", ")[2] for k in self.along
            )
            entries.append((note, {"linestyle": ""}))
        for text in dict.fromkeys(self._alone):
            entries.append((f"off the curve: {text}", {"linestyle": ""}))
        return entries


def _dots(index: int) -> dict[str, Any]:
    """The line of the index-th theory curve of one precoder."""
    return {"linestyle": (0, (1, 1.2 + 2.2 * index)), "linewidth": 1.5}
