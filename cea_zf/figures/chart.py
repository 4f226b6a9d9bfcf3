"""The numbers that a figure shows: as one long table to draw, and as a wide one to save."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.analysis.labels import (
    REFINES,
    axis_label,
    baseline_label,
    best_note,
    describe,
    in_unit,
    rate_kinds,
    value_text,
)
from cea_zf.analysis.parameters import fixed_setting
from cea_zf.analysis.results import Results
from cea_zf.analysis.sweep import Sweep, level_rows
from cea_zf.base.arrays import Array
from cea_zf.base.text import counted, listing, number_text, plain
from cea_zf.config.plot import PlotSpec
from cea_zf.errors import InputError
from cea_zf.keys.point import declared
from cea_zf.metrics.quantities import Quantity, metric_named, quantity
from cea_zf.store.summary_file import OVERLOADED, keys_of, points_in

_ENDS = {"value": "", "ci_low": "_low", "ci_high": "_high", "theory": "_theory"}
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Chart:
    """`rows` are like a summary's, with the columns `x`, and `y` for the name of what they show.

    labels: of x and of each y. levels: for some y, the value that means no change.
    chooses_anew: whether `plot.best` holds for each value by itself, or for the edge rate alone.
    """

    rows: pd.DataFrame
    x: str
    labels: dict[str, str]
    levels: dict[str, float]
    spec: PlotSpec
    paired: str = ""
    runs: Sequence[Results] = ()
    chooses_anew: bool = True

    @property
    def ys(self) -> list[str]:
        return list(self.rows["y"].unique())

    def caption(self, intervals: str, untold: Sequence[str] = ()) -> str:
        """What is fixed or else `untold`, whose results these are, and what the `intervals` are."""
        powers = "; ".join(filter(None, dict.fromkeys(run.sector_powers for run in self.runs)))
        setting = fixed_setting(self.rows, following=untold, powers=powers)
        parts = [setting, f"{self.spec.population.capitalize()} users"]
        if self.rows["value"].isna().all():
            parts[1] = "By the paper's formulas"
        elif intervals and self.rows["ci_low"].notna().any():
            parts.append(f"{intervals}: 95% intervals{self.paired}")
        own = ", chosen for each value shown" if self.chooses_anew else " for the 95%-likely rate"
        best = dict.fromkeys(key for run in self.runs for key in run.baseline.best)
        parts.append(best_note(list(best), own).rstrip("."))
        notes = (note for run in self.runs for note in (run.cap_note, *run.pool_notes))
        parts += dict.fromkeys(note.rstrip(".") for note in notes)
        return " ".join(
            f"{part}."
            for part in (*parts[:1], rate_kinds(points_in(self.rows)), *parts[1:])
            if part
        )


def joined(runs: Sequence[Results], rows_of: Callable[[Results], pd.DataFrame]) -> pd.DataFrame:
    """The rows of all runs. Several get the key `run`. Each gets the others' keywords."""
    if len({run.config.max_rate for run in runs}) > 1:
        raise InputError(
            "these runs have different values of max_rate, so their rates cannot share a figure. "
            "Give them one, as in --set max_rate=7.4 or --set max_rate=none."
        )
    parts = [rows_of(run) for run in runs]
    if len(parts) == 1:
        return parts[0]
    keys = list(dict.fromkeys(key for part in parts for key in keys_of(part)))
    names = [run.folder.path.resolve().name if run.folder else "summary" for run in runs]
    for i, (name, part) in enumerate(zip(names, parts, strict=True)):
        points = points_in(part, unique=False)
        absent = {key: [point[key] for point in points] for key in keys if key not in part}
        absent["run"] = [name if names.count(name) == 1 else f"{name} ({i + 1})"] * len(part)
        first = [*keys, "run"]
        parts[i] = part.assign(**absent)[[*first, *(c for c in part if c not in first)]]
    rows = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    return rows.infer_objects()


def pairing(runs: Sequence[Results]) -> str:
    paired = all(run.has_tables for run in runs)
    return ", paired by drop" if paired else ", not paired, for lack of the tables"


def longest_sweeps(rows: pd.DataFrame, spec: PlotSpec, shown: Sequence[Quantity]) -> list[str]:
    """The keys that could be an axis, the best first."""
    on_theta = all(one.of.per_theta for one in shown)
    keys = (sweep := Sweep(rows)).varying(but=("precoder", "run", spec.panels))
    # A few thresholds are settings to compare, not an axis.
    keys = [k for k in keys if k != "theta_db" or (on_theta and rows[k].nunique() > 3)]
    own = {*sweep.preset, *sweep.following(["precoder"], keys)}
    return sweep.longest_first(key for key in keys if key not in own)


def chart_of(runs: Sequence[Results], x: str, shown: Sequence[Quantity]) -> Chart:
    first, points = runs[0], [point for run in runs for point in run.config.points]
    summary = joined(runs, lambda run: run.summary)
    parts = (joined(runs, partial(Results.series, shown=one)).assign(y=one.name) for one in shown)
    rows = pd.concat([_with_x(part, summary, x) for part in parts], ignore_index=True)
    labels = {one.name: one.label(baseline_label(first.baseline)) for one in shown}
    labels["x"] = against.label() if (against := quantity(x)) else axis_label(x)
    levels = {one.name: float(one.form == "ratio") for one in shown if one.is_compared}
    labels = {name: in_unit(label, first.config.plot, points) for name, label in labels.items()}
    for one in shown:
        _warn_of_lost_points(summary, rows[rows["y"] == one.name], one, x, first)
    return Chart(rows, x, labels, levels, first.config.plot, pairing(runs) * bool(levels), runs)


def curves_chart(runs: Sequence[Results]) -> Chart:
    """By default x is the longest sweep, and y is rate95 or coverage. Traffic adds to that."""
    spec = runs[0].config.plot
    shown = list(filter(None, map(quantity, spec.y)))
    sweeps = longest_sweeps(joined(runs, lambda run: run.summary), spec, shown)
    x = spec.x or next(iter(sweeps), "precoder")
    names = ["coverage" if x == "theta_db" else "rate95"]
    names += ["mean_rate", "utilisation"] if all(run.config.has_traffic for run in runs) else []
    return chart_of(
        runs, x, shown or [one for one in map(quantity, names) if one and one.name != x]
    )


def _with_x(curve: pd.DataFrame, summary: pd.DataFrame, x: str) -> pd.DataFrame:
    """`curve` with a column x: numbers, category names, or another metric with its interval."""
    if metric := metric_named(x):
        other, keys = summary[summary["metric"] == x], keys_of(summary)
        if metric.per_theta:
            theta = other["theta_db"].iloc[0]
            other = other[other["theta_db"] == theta]
            curve = curve.assign(theta_db=curve["theta_db"].fillna(theta))
        names = {"value": "x", "ci_low": "x_low", "ci_high": "x_high"}
        other = other.assign(value=other["value"].fillna(other["theory"]))
        return curve.merge(other[[*keys, *names]].rename(columns=names), on=keys)
    return curve.assign(x=axis_values(curve, x))


def axis_values(rows: pd.DataFrame, key: str) -> list[float | str]:
    """Numbers, or else the names of categories. NaN stands for a keyword that is not taken."""
    if key in REFINES:
        pairs = zip(rows[key], rows[REFINES[key]], strict=True)
        return [describe({key: value, REFINES[key]: detail}) for value, detail in pairs]
    numbers, level = pd.to_numeric(rows[key], errors="coerce"), level_rows(rows, [key])
    if key != "precoder" and (numbers.notna() | level).all():
        return list(numbers.astype(float))
    unset = declared(key).special.get(None, "none")
    names = (unset if pd.isna(value) else value_text(key, value) for value in rows[key])
    return [np.nan if is_level else name for name, is_level in zip(names, level, strict=True)]


def _warn_of_lost_points(
    summary: pd.DataFrame, drawn: pd.DataFrame, shown: Quantity, x: str, run: Results
) -> None:
    """No curve vanishes without a word. A baseline has none, nor has a point not chosen."""
    values = drawn["value"].fillna(drawn["theory"])
    is_drawn = values.notna() & (drawn["x"].notna() | (not metric_named(x)))
    if run.config.plot.log_y:
        is_drawn &= values >= 0
    there = set(points_in(drawn[is_drawn]))
    lost = [point for point in points_in(summary) if point not in there]
    if shown.is_compared:
        lost = [point for point in lost if not run.baseline.has(point)]
    if run.baseline.best:
        lost = [point for point in lost if point.precoder not in {p.precoder for p in there}]
    if lost:
        names = listing(dict.fromkeys(value_text("precoder", point.precoder) for point in lost))
        lacking = shown.name + (f" or no {x}" if metric_named(x) else "")
        log.warning(
            "the figure leaves out %s of %s, which have no %s%s.",
            *(counted(len(lost), "point"), names, lacking),
            " above 0, as log_y needs" if run.config.plot.log_y else "",
        )


def fitted_slope(x: Array, y: Array) -> float | None:
    """The slope of ln y against ln x over the last four points, nearest to the asymptote."""
    usable = np.flatnonzero((x > 0) & (y > 0))[-4:]
    if len(usable) < 2:
        return None
    return float(np.polyfit(np.log(x[usable]), np.log(y[usable]), 1)[0])


def column_name(values: Mapping[str, Any], last: str = "") -> str:
    """As in cea_zf_K20_rate95. It has no character that TeX or a formula would read."""
    parts = [
        f"{key}{number_text(value)}"
        if not isinstance(value, str)
        else value
        if key == "precoder"
        else f"{key}_{value}"
        for key, value in values.items()
        if value is not None
    ]
    words = "_".join([*parts, last]).replace("-", "m").replace(" = ", "")
    return re.sub(r"[^A-Za-z0-9.]+", "_", words if words.isascii() else plain(words)).strip("_.")


def estimate_columns(rows: pd.DataFrame, name: str, index: list[str]) -> pd.DataFrame:
    """The columns of one curve that have any number."""
    table = rows.set_index(index)[list(_ENDS)].astype(float).dropna(axis=1, how="all")
    table = table.rename(columns={column: name + end for column, end in _ENDS.items()})
    if (marks := overloaded(rows)).any():
        table[f"{name}_overloaded"] = marks.astype(float)
    return table


def overloaded(rows: pd.DataFrame) -> Array:
    marks = rows[OVERLOADED] if OVERLOADED in rows else [False] * len(rows)
    return np.array([pd.notna(mark) and mark for mark in marks], bool)


def csv_bytes(table: pd.DataFrame) -> bytes:
    """For pgfplots, which knows neither quotes nor empty cells, and for spreadsheets."""

    def cell(value: object) -> object:
        if not isinstance(value, str) or re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", value):
            return value
        return re.sub(r'^[=+\-@]+|[,"#%\\{}\n]', "", value)

    # The first columns may be swept keys, whose values must stay distinct.
    for name in table.columns[:2]:
        column = table[name]
        is_numeric = column.ndim == 1 and column.dtype == float
        if is_numeric and column.map("{:.6g}".format, "ignore").nunique() < column.nunique():
            table = table.assign(**{name: column.map(number_text, "ignore")})

    names = pd.Series(list(table.columns), dtype=object)
    repeats = names.groupby(names).cumcount()
    unique = [f"{name}_{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)]
    text = table.map(cell).to_csv(
        index=False, header=unique, na_rep="nan", float_format="%.6g", lineterminator="\n"
    )
    return text.encode()
