"""A real deployment as a map: its sites' cells, or its sectors as wedges."""

import logging
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm, Normalize

from cea_zf.analysis.cells import (
    RATES,
    Areas,
    areas_of,
    best_sectors,
    cell_rates,
    site_baselines,
    site_points,
    wedges,
)
from cea_zf.analysis.labels import in_unit, rate_kinds, value_text
from cea_zf.analysis.parameters import fixed_setting
from cea_zf.analysis.reliability import is_overloaded
from cea_zf.analysis.results import Results
from cea_zf.base.arrays import Array
from cea_zf.config.plot import WIDTHS
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.figures import style
from cea_zf.keys.point import Point
from cea_zf.keys.swept import varying_keys
from cea_zf.metrics.paired import stands_out
from cea_zf.metrics.quantities import RATE
from cea_zf.store.folder import Folder

_NAMES = {"rate95": "95%-likely rate", "mean_rate": "Mean rate"}
_OF_CELLS = (
    "A cell that cannot be told from the median cell has the median's colour, and a difference "
    "that cannot be told from 0 is white. Hatched cells transmit, but are not reported."
)
_OF_SECTORS = (
    "A wedge shows what a sector's own users gain when all sectors use this precoder. It is white "
    "where that cannot be told from 0 among so many. Grey outlines transmit, but are not reported."
)
log = logging.getLogger(__name__)


def site_map(config: Config, folder: Folder) -> style.Sheet:
    """Of the config's last setting, if it sweeps. Without a baseline beside it, only the rates."""
    manifest, stored = folder.stored, site_points(folder)
    if not (points := [point for point in config.points if point in stored]):
        raise InputError(
            f"{folder.path}: has no drops to map for {config.source}. Use `ceazf run` first."
        )
    paired = site_baselines(folder, config)
    point = max(points[::-1], key=lambda p: (p in paired, p.precoder == "cea_zf"))
    baseline, areas = paired.get(point), areas_of(manifest, point)
    found, sites = cell_rates(folder, point, baseline, config), np.array(manifest.sites_km)
    label, other = (value_text("precoder", one.precoder) for one in (point, baseline or point))
    if rest := {p.precoder for p in points if p in paired} - {point.precoder}:
        log.info("The map shows %s. For another, plot with --set precoder=%s.", label, min(rest))
    titles = {rate: f"{name}, {label}" for rate, name in _NAMES.items()}
    gains = {
        f"{r}_difference": f"{t} minus {other}" for r, t in titles.items() if f"{r}_gain" in found
    }
    unit, by_sector = in_unit(RATE, config.plot, [point]), "azimuth" in areas.names
    if by_sector:  # wedges need a large panel, so only the rates that `y` asks for get one
        rates = [name for name in config.plot.metrics if name in RATES] or ["mean_rate"]
        titles = {
            c: t for c, t in (gains or titles).items() if c.removesuffix("_difference") in rates
        }
        listed = manifest.places.listed if manifest.places else None
        assert listed is not None
        around = list(wedges(sites, listed.site, listed.azimuth))
        figure, grid, _ = style.panel_grid(1, len(titles), config.plot.width or WIDTHS["page"], 0.8)
    else:
        titles, around = titles | gains, manifest.outlines_km()
        figure, grid, _ = style.panel_grid(len(titles) // 2, 2, config.plot.width, aspect=0.85)
    legend: list[tuple[str, dict[str, Any]]] = []
    for axes, (column, title) in zip(grid, titles.items(), strict=True):
        cells = _coloured(areas, found, column)
        _draw(axes, cells, around, sites, by_sector)
        axes.set_title(style.wrapped(title, style.panel_inches(axes)[0] - 0.6))
        figure.colorbar(cells, ax=axes, label=style.wrapped(unit, 2), shrink=0.8)
        if by_sector and baseline and column in gains and not legend:
            best = best_sectors(folder, point, baseline, config, column.removesuffix("_difference"))
            best["is_tinted"] = np.asarray(cells.get_array())[best.index] > 0
            legend = list(_named(axes, areas, best, column, unit))
    notes = [_setting(config, folder, point), _OF_SECTORS if by_sector else _OF_CELLS]
    notes = notes if config.plot.caption else []
    if any(is_overloaded(one, tuple(folder.tables[one])) for one in (point, baseline or point)):
        notes.append("The network is overloaded: its queues still grow.")
    style.add_below(figure, legend, " ".join(notes))
    values = found[list(titles)]
    if by_sector:
        places = pd.DataFrame(sites[areas.site], columns=["east_km", "north_km"])
        figure.numbers = places.join([areas.names[["cell", "azimuth"]], values])
    else:
        places = pd.DataFrame(sites, columns=["east_km", "north_km"])
        figure.numbers = places.join(values.set_axis(areas.site))
    return figure


def _setting(config: Config, folder: Folder, point: Point) -> str:
    columns = folder.stored.columns
    row = dict(zip(columns.keys, columns.cells(point), strict=True))
    rows, results = pd.DataFrame([row | {"population": ""}]), Results(config, folder, pd.DataFrame)
    setting = fixed_setting(rows, varying_keys(config.points), powers=results.sector_powers)
    return f"{setting}. {rate_kinds([point])}. {results.cap_note}".strip()


def _coloured(areas: Areas, found: pd.DataFrame, column: str) -> PolyCollection:
    """What chance alone could have made stand out is not shown."""
    ends = found.reindex(columns=[column, f"{column}_low", f"{column}_high"])
    value, low, high = ends.to_numpy().T
    median, error = np.nanmedian(value), (high - low) / 3.92
    shown = value
    if "azimuth" not in areas.names:
        shown = np.where(stands_out(value - median, error) | np.isnan(value), value, median)
    colours: dict[str, Any] = {
        "cmap": "viridis",
        "norm": Normalize(np.nanmin(value), np.nanmax(value)),
    }
    if column not in RATES:
        shown = np.nan_to_num(shown) * stands_out(value, error) * ~((low <= 0) & (high >= 0))
        reach = np.nanmax(np.abs(shown if "azimuth" in areas.names else value), initial=1e-9)
        colours = {"cmap": "PuOr_r", "norm": CenteredNorm(0, reach)}
    outlines = [*compress(areas.outlines, np.isfinite(shown))]
    return PolyCollection(outlines, array=shown[np.isfinite(shown)], edgecolors="0.3", **colours)


def _draw(
    axes: Axes, cells: PolyCollection, around: Sequence[Array], sites: Array, by_sector: bool
) -> None:
    """The reported `cells`, over the outlines of all."""
    width, hatch = min(0.4, 6 / np.sqrt(len(sites))), None if by_sector else "////"
    axes.add_collection(
        PolyCollection(around, facecolors="none", edgecolors="0.8", lw=width, hatch=hatch)
    )
    cells.set_linewidth(width)
    axes.add_collection(cells)
    axes.plot(*sites.T, "k.", markersize=4 * width, markeredgewidth=0)
    if by_sector:  # the rim would take most of the room
        corners = np.concatenate([np.asarray(path.vertices) for path in cells.get_paths()])
        axes.dataLim.update_from_data_xy(corners, ignore=True)
        axes.margins(0.08)
    # The limits give way and not the frame, whose shrinking would push labels off the sheet.
    axes.set_aspect(1, adjustable="datalim")
    axes.set(xlabel="East (km)", ylabel="North (km)")
    axes.grid(False)


def _named(
    axes: Axes, areas: Areas, best: pd.DataFrame, column: str, unit: str
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Numbers those that surely gain by their place in the list, and gives the legend's entries."""
    for rank, (area, row) in enumerate(zip(best.index, best.to_dict("records"), strict=True), 1):
        if not row["is_tinted"]:
            continue
        box = {"boxstyle": "circle,pad=0.15", "facecolor": "w", "linewidth": 0.5}
        outline = areas.outlines[area]
        tip = outline[len(outline) // 2]
        ahead = np.radians(np.nan_to_num(row["azimuth"]))
        look: dict[str, Any] = {"ha": "center", "va": "center", "size": 7, "bbox": box}
        look |= {
            "textcoords": "offset points",
            "arrowprops": {"arrowstyle": "-", "lw": 0.5, "shrinkB": 0},
        }
        axes.annotate(str(rank), tip, (16 * np.sin(ahead), 16 * np.cos(ahead)), **look)
        direction = "" if np.isnan(row["azimuth"]) else f" at {row['azimuth']:.0f}°"
        half = row[f"{column}_high"] - row[column]
        error = "" if np.isnan(half) else f" ± {float(f'{half:.2g}'):g}"
        gain = f"{row[column]:+#.3g}{error} {unit.partition(',')[0]}"
        yield f"{rank}: {(row['name'] or row['site'])[:30]}{direction}, {gain}", {"linestyle": ""}
