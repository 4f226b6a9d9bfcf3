"""Values as colours, over two swept keys."""

import logging
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, LogNorm, Normalize
from matplotlib.patches import Rectangle
from matplotlib.ticker import StrMethodFormatter

from cea_zf.analysis.labels import REFINES, axis_label, describe
from cea_zf.analysis.results import Results
from cea_zf.analysis.sweep import Sweep, split
from cea_zf.base.text import listing, number_text
from cea_zf.config.views import MOST_PANELS
from cea_zf.errors import InputError
from cea_zf.figures import style
from cea_zf.figures.chart import (
    axis_values,
    chart_of,
    column_name,
    estimate_columns,
    joined,
    longest_sweeps,
    overloaded,
)
from cea_zf.metrics.quantities import quantity

log = logging.getLogger(__name__)


def heatmap(runs: Sequence[Results]) -> style.Sheet:
    """`y` may be the second key, or the quantity as it is for curves."""
    spec = runs[0].config.plot
    named = [key for key in (spec.x, *spec.y) if key and not quantity(key)]
    on_theta = "theta_db" in named
    shown = next(iter(spec.quantities[::-1]), quantity("coverage" if on_theta else "rate95"))
    assert shown is not None
    summary, others = joined(runs, lambda run: run.summary), list[str]()
    for key in longest_sweeps(summary, spec, [shown]):
        # A key that only goes along with another, as a scenario's power does, is no sweep.
        before = [*named, *others]
        if not before or len(split(summary, [*before, key])) > len(split(summary, before)):
            others += [] if key in named else [key]
    keys = [*named, *others] if spec.x else [*others[:1], *named, *others[1:]]
    if len(keys) < 2:
        raise InputError(
            f"{runs[0].config.source}: a heatmap needs two swept keys, and this has "
            f"{listing(keys) or 'none'}. Sweep another, or use kind: curves."
        )
    x, y = keys[:2]
    chart = chart_of(runs, x, [shown])
    rows = chart.rows.assign(up=axis_values(chart.rows, y)).dropna(subset=["x", "up"])
    if absent := sorted(set(chart.rows["precoder"]) - set(rows["precoder"])):
        log.info("The heatmap leaves out %s, for lack of %s or %s.", listing(absent), x, y)
    rows = rows.assign(shown=rows["value"].fillna(rows["theory"]))
    taken = ["precoder", x, y, REFINES.get(x), REFINES.get(y)]
    panels = split(rows, ["precoder", *Sweep(rows).varying(but=taken)])
    if len(panels) > MOST_PANELS:
        raise InputError(
            f"no heatmap is drawn, since it would have {len(panels):,} panels. Choose fewer points."
        )
    figure, grid, is_regular = style.panel_grid(1, len(panels), spec.width, aspect=0.8)
    colours = _colours(rows["shown"], chart.levels.get(shown.name), spec.log_y)
    places = [_ordered(rows[column]) for column in ("up", "x")]
    for axes, (values, part) in zip(grid, panels, strict=True):
        table = part.pivot(index="up", columns="x", values="shown").reindex(
            index=places[0], columns=places[1]
        )
        mesh = _cells(axes, table, colours)
        over = part[overloaded(part)]
        marked = (
            [order.index(v) for v in over[c]] for order, c in zip(places, ("up", "x"), strict=True)
        )
        for row, column in zip(*marked, strict=True):
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, hatch="xx", lw=0))
        labels = spec.x_label or chart.labels["x"], (*spec.y_label, axis_label(y))[0]
        axes.set(xlabel=style.wrapped(labels[0], 9), ylabel=style.wrapped(labels[1], 9))
        axes.set_title(style.wrapped(describe(values), style.panel_inches(axes)[0] - 0.4))
        if is_regular:
            axes.label_outer()
    label = style.wrapped(chart.labels[shown.name], figure.get_figheight() - 0.3)
    bar = figure.colorbar(mesh, ax=grid, label=label, aspect=12 * figure.get_figheight())
    if shown.form == "ratio":
        bar.set_ticks(np.geomspace(mesh.norm.vmin, mesh.norm.vmax, 5).tolist())
        bar.formatter = StrMethodFormatter("{x:.3g}")
        bar.minorticks_off()
    hatched = " Hatched: overloaded." if overloaded(rows).any() else ""
    style.add_below(figure, [], chart.caption("") + hatched if spec.caption else hatched)
    style.add_title(figure, spec.title)
    columns = [estimate_columns(p, column_name(v, shown.name), ["x", "up"]) for v, p in panels]
    figure.numbers = pd.concat(columns, axis=1).sort_index().rename_axis([x, y]).reset_index()
    return figure


def _ordered(values: "pd.Series[Any]") -> list[Any]:
    return sorted(values.unique()) if values.dtype == float else list(values.unique())


def _colours(values: "pd.Series[float]", level: float | None, logarithmic: bool) -> dict[str, Any]:
    """One scale for all panels. That of a comparison is centred on no change."""
    if level == 0:
        return {"cmap": "PuOr_r", "norm": CenteredNorm(0, np.nan_to_num(values.abs().max()) or 1)}
    if level == 1:  # half is as far from it as twice
        reach = np.exp(np.abs(np.log(values[values > 0].to_numpy(float))).max(initial=0.01))
        return {"cmap": "PuOr_r", "norm": LogNorm(1 / reach, reach, clip=True)}
    if logarithmic and (values > 0).any():
        return {"cmap": "viridis", "norm": LogNorm(values[values > 0].min(), values.max())}
    return {"cmap": "viridis", "norm": Normalize(values.min(), values.max())}


def _cells(axes: Axes, table: pd.DataFrame, colours: dict[str, Any]) -> Any:
    """Equal cells, whatever the steps. Their values stand in them if they fit, for grey prints."""
    values, (width, height) = table.to_numpy(float), style.panel_inches(axes)
    rows, columns = values.shape
    mesh = axes.pcolormesh(
        np.arange(columns), np.arange(rows), values, shading="nearest", **colours
    )
    for axis, ticks, room in (
        (axes.xaxis, table.columns, width / 0.4),
        (axes.yaxis, table.index, height / 0.2),
    ):
        every = int(len(ticks) / room) + 1
        names = [name if isinstance(name, str) else number_text(name) for name in ticks[::every]]
        axis.set_ticks(range(0, len(ticks), every), [style.wrapped(name, 0) for name in names])
    axes.grid(False)
    if (width - 0.7) / columns > 0.27 and (height - 0.6) / rows > 0.13:
        for row, column in np.argwhere(np.isfinite(values)):
            value = values[row, column]
            is_dark = np.dot(mesh.to_rgba(value)[:3], [0.3, 0.59, 0.11]) < 0.5
            text = (
                f"{value:.0f}"
                if abs(value) >= 10
                else f"{value:.2f}"
                if abs(value) >= 0.01 or not value
                else f"{value:.0e}"
            )
            axes.text(
                column, row, text, ha="center", va="center", size=6.5, color="w" if is_dark else "k"
            )
    return mesh
