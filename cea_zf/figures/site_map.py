"""The map of a real deployment: each reported cell's rate, and what CEA-ZF adds to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm

from cea_zf.base.arrays import Array
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.figures import style
from cea_zf.figures.labels import fixed_setting, rate_kinds, value_text
from cea_zf.figures.results import Results
from cea_zf.keys.point import varying_keys
from cea_zf.metrics.quantities import RATE
from cea_zf.store.cells import RATES, cell_rates, site_baselines
from cea_zf.store.folder import Folder

_NAMES = ("95%-likely rate", "Mean rate")


def site_map(config: Config, folder: Folder) -> style.Sheet:
    """Of the config's last setting, if it sweeps. Without a baseline beside it, only the rates."""
    manifest = folder.stored
    stored = {point: files for point, files in folder.tables.items() if point.layout == "sites"}
    points = [point for point in config.points if point in stored]
    network = manifest.network()
    if not points or network is None:
        raise InputError(
            f"{folder.path}: has no drops to map for {config.source}. Use `ceazf run` first."
        )
    paired = site_baselines(folder, config)
    point = max(points[::-1], key=lambda p: (p in paired, p.precoder == "cea_zf"))
    baseline = paired.get(point)
    factor, unit = config.plot.rate_factor(point), config.plot.unit or RATE
    sites, outlines = np.array(manifest.sites_km), manifest.outlines_km()
    cells = np.flatnonzero(network.reported)
    found = cell_rates(folder, point, baseline, config.max_rate)
    label, other = (value_text("precoder", one.precoder) for one in (point, baseline or point))
    titles = {rate: f"{name}, {label}" for rate, name in zip(RATES, _NAMES, strict=True)}
    titles |= {
        f"{r}_difference": f"{t} minus {other}" for r, t in titles.items() if f"{r}_gain" in found
    }
    values = found[list(titles)].set_axis(cells).reindex(range(len(sites))) * factor
    figure, grid, _ = style.panel_grid(len(titles) // 2, 2, config.plot.width, aspect=0.85)
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        colours: dict[str, Any] = {"cmap": "PuOr_r", "norm": CenteredNorm()}
        colours = {"cmap": "viridis"} if column in RATES else colours
        _cells(axes, outlines, sites, values[column].to_numpy(), title, unit, **colours)
    row = dict(zip(manifest.columns.keys, manifest.columns.cells(point), strict=True))
    setting = fixed_setting(pd.DataFrame([row | {"population": ""}]), varying_keys(config.points))
    notes = " ".join([f"{rate_kinds([point])}.", *Results(config, folder, pd.DataFrame).notes])
    caption = f"{setting}. {notes} Hatched cells transmit, but are not reported."
    style.add_below(figure, [], caption * config.plot.caption)
    figure.numbers = pd.DataFrame(sites, columns=["east_km", "north_km"]).join(values)
    return figure


def _cells(
    axes: Axes,
    outlines: Sequence[Array],
    sites: Array,
    values: Array,
    title: str,
    unit: str,
    **colours: Any,
) -> None:
    shown = np.isfinite(values)
    width = min(0.4, 6 / np.sqrt(len(sites)))
    rim = [outline for outline, inside in zip(outlines, shown, strict=True) if not inside]
    inner = [outline for outline, inside in zip(outlines, shown, strict=True) if inside]
    axes.add_collection(
        PolyCollection(rim, facecolors="none", edgecolors="0.8", lw=width, hatch="////")
    )
    cells = PolyCollection(inner, array=values[shown], edgecolors="0.3", lw=width, **colours)
    axes.add_collection(cells)
    axes.plot(*sites.T, "k.", markersize=4 * width, markeredgewidth=0)
    # The limits give way and not the frame, whose shrinking would push labels off the sheet.
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xlabel="East (km)", ylabel="North (km)")
    axes.set_title(style.wrapped(title, style.panel_inches(axes)[0] - 0.6))
    axes.grid(False)
    axes.figure.colorbar(cells, ax=axes, label=unit, shrink=0.8)
