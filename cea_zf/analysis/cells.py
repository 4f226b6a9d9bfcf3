"""The rates and gains of each reported site or sector, and which sectors gain most."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cea_zf.analysis.measure import chunk_of, drops_of, read_users
from cea_zf.base.arrays import Array
from cea_zf.config.choosing import baseline_of
from cea_zf.config.schema import Config
from cea_zf.keys.pairing import pairs
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import FEWEST_DROPS, Estimate, Measurement
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.metrics.paired import paired_difference, paired_ratio
from cea_zf.network.region import spacing
from cea_zf.network.stations import SECTORS
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.store.folder import Folder
from cea_zf.store.manifest import Manifest
from cea_zf.store.tables import TableFile
from cea_zf.store.upgrade import correction_of

RATES = ("rate95", "mean_rate")
BEST_SECTORS = 5
_MOST_SIRS = 5_000_000  # of one point at a time


class Areas(NamedTuple):
    """The n reported sectors, where a site file gives their azimuths, or else the sites.

    names: a row for each, with its `site` and `cell`, and a sector's `name` and `azimuth`.
    site, km2: [n], its site's number and area. outlines: its Voronoi cell or wedge, in km.
    of_cell: for each `cell` of the tables, which of them it belongs to, or -1.
    """

    names: pd.DataFrame
    site: Array
    km2: Array
    outlines: list[Array]
    of_cell: Array


def areas_of(manifest: Manifest, point: Point) -> Areas:
    network, places = manifest.network(), manifest.places
    assert network is not None
    sectors = places.sectors if places and point.scenario in SCENARIOS else ()
    site = np.arange(len(network.cells)).repeat(SECTORS if point.scenario in SCENARIOS else 1)
    site = np.array([sector.site for sector in sectors]) if sectors else site
    azimuth = np.array([s.azimuth for s in sectors] or np.full(len(site), None), float)
    # Sectors that are turned at random are reported together, as their site.
    begins = (np.isfinite(azimuth) | (np.diff(site, prepend=-1) > 0)) & network.reported[site]
    first, of_cell = (
        np.flatnonzero(begins),
        np.where(network.reported[site], np.cumsum(begins) - 1, -1),
    )
    names = pd.DataFrame({"site": [places.names[i] if places else "" for i in site[first]]})
    if np.isfinite(azimuth).any():
        names = names.assign(
            name=[sectors[i].name for i in first], azimuth=azimuth[first], cell=first
        )
        outlines = [*compress(wedges(np.array(manifest.sites_km), site, azimuth), begins)]
    else:
        names["cell"] = site[first]
        outlines = [*compress(manifest.outlines_km(), network.reported)]
    km2 = network.cells.area[site[first]] * network.unit_km**2
    return Areas(names, site[first], km2, outlines, of_cell)


def wedges(sites: Array, site: Array, azimuth: Array) -> Iterator[Array]:
    """Each sector's outline in km, short of the next site. With no azimuth it is a disc."""
    gaps = spacing(sites)
    radius = 0.48 * np.clip(gaps, np.median(gaps) / 2, 2 * np.median(gaps))
    for at, direction in zip(site, azimuth, strict=True):
        apart = np.abs((azimuth[site == at] - direction + 180) % 360 - 180)
        half = min(35, apart.min(initial=360, where=apart > 0) / 2)
        angles = (
            np.linspace(0, 360, 24)
            if np.isnan(direction)
            else direction + np.linspace(half, -half, 7)
        )
        arc = radius[at] * np.column_stack([np.sin(np.radians(angles)), np.cos(np.radians(angles))])
        yield sites[at] + (arc[:0:-1] if np.isnan(direction) else np.vstack([[0, 0], arc]))


def site_points(folder: Folder) -> list[Point]:
    """The stored points on the sites. A superseded one does not have the folder's sectors."""
    run = folder.stored
    has_sectors = run.places and run.places.sectors
    return [
        point
        for point, files in folder.tables.items()
        if point.layout == "sites" and run.sites_km
        if not (has_sectors and correction_of(run, files[0].point))
    ]


def site_baselines(folder: Folder, config: Config) -> dict[Point, Point]:
    """The baseline of each stored point on the sites, for the files and the map alike."""
    points = site_points(folder)
    baseline = baseline_of(config.plot, points, list(folder.tables), config.source)
    found = pairs(points, points, replace(baseline, best=()))
    return {pair.ours[0]: pair.theirs[0] for pair in found if pair.theirs}


def cell_rates(
    folder: Folder, point: Point, baseline: Point | None, config: Config, half: int | None = None
) -> pd.DataFrame:
    """A row for each of the `Areas`, in the plot's unit. A pair counts on its shared drops."""
    tables, of_cell = folder.tables, areas_of(folder.stored, point).of_cell
    sites = _Sites(tuple(of_cell.tolist()), point.K, config.max_rate)
    found = _rates(tuple(tables[point]), tuple(tables[baseline] if baseline else ()), sites, half)
    factors = [1 if "_gain" in name else config.plot.rate_factor(point) for name in found.columns]
    return found.mul(factors)


def best_sectors(
    folder: Folder, point: Point, baseline: Point, config: Config, rate: str = "mean_rate"
) -> pd.DataFrame:
    """The few that gain most in this rate, with their names and the columns of `cell_rates`.

    Those that lead among noisy values are partly the lucky ones. So half of the drops choose them,
    and the other half give their values and intervals.
    """
    choosing, judging = (cell_rates(folder, point, baseline, config, half) for half in (0, 1))
    if (column := f"{rate}_difference") not in choosing:
        return pd.DataFrame()
    chosen = choosing[column].dropna().nlargest(BEST_SECTORS).index
    return areas_of(folder.stored, point).names.join(judging).loc[chosen]


class _Sites(NamedTuple):
    of_cell: tuple[int, ...]
    K: int
    max_rate: float | None


@lru_cache(maxsize=8)  # the map shows what the files have just listed
def _rates(
    ours: Sequence[TableFile], theirs: Sequence[TableFile], sites: _Sites, half: int | None = None
) -> pd.DataFrame:
    """From the drops that both have, or from the even or the odd `half` of those."""
    drops = np.intersect1d(drops_of(ours), drops_of(theirs or ours))
    if not len(drops):
        return _rates(ours, (), sites)
    drops = drops if half is None or len(drops) < 2 else drops[half::2]
    both = [_measurements(files, drops, sites) for files in (ours, theirs) if files]
    rows = (dict(_columns(*found)) if found[0] else {} for found in zip(*both, strict=True))
    return pd.DataFrame(list(rows))


def _measurements(files: Sequence[TableFile], drops: Array, sites: _Sites) -> Iterator[Any]:
    """Each site's `Measurement`, from the drops in which it is active, or None if it never is."""

    def rows(file: TableFile, wanted: Sequence[int]) -> dict[str, Array]:
        columns = read_users(file, site="cell")
        site = columns["site"] = of_cell[columns["site"]]
        chosen = np.isin(columns["drop"], drops) & (site >= wanted[0]) & (site <= wanted[-1])
        return {name: values[..., chosen] for name, values in columns.items() if name != "nulled"}

    of_cell, step = np.array(sites.of_cell), max(1, _MOST_SIRS // (len(drops) * SECTORS * sites.K))
    for first in range(0, of_cell.max() + 1, step):
        wanted = range(first, min(first + step, of_cell.max() + 1))
        parts = [rows(file, wanted) for file in files]
        columns = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
        order = np.argsort(site := columns.pop("site"), kind="stable")
        for own in np.split(order, np.searchsorted(site[order], list(wanted[1:]))):
            if not len(own):
                yield None
                continue
            chunk = chunk_of({n: v[..., own] for n, v in columns.items()} | {"user": 0 * own})
            yield measure_chunks([chunk], (), keep_drops=True, max_rate=sites.max_rate)


def _columns(ours: Measurement, theirs: Measurement | None = None) -> Iterator[tuple[str, float]]:
    # A drop in which none of its users had data has no share in the error.
    is_sure = np.count_nonzero(ours.deviations["scheduled", "mean_rate", None]) >= FEWEST_DROPS
    for name in RATES:
        key = "scheduled", name, None
        found: dict[str, Estimate] = {name: ours.estimates[key]}
        if theirs:
            values = ours.estimates[key].value, theirs.estimates[key].value
            pair = (*values, ours.deviations[key], theirs.deviations[key])
            found[f"{name}_gain"] = paired_ratio(*pair)
            found[f"{name}_difference"] = paired_difference(*pair)
        for column, estimate in found.items():
            ends = estimate if is_sure else (estimate.value, np.nan, np.nan)
            yield from zip((column, f"{column}_low", f"{column}_high"), ends, strict=True)
