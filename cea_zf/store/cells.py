"""The rates of each reported site's users, and their gains over a baseline, with intervals."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.config.schema import Config
from cea_zf.engines.world import sectors
from cea_zf.keys.pairing import baselines, default_baseline
from cea_zf.keys.point import Point
from cea_zf.metrics import paired
from cea_zf.metrics.estimates import Chunk, Estimate, Measurement
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.store.folder import Folder
from cea_zf.store.measure import drops_of
from cea_zf.store.tables import TableFile

# Measured as if each user were a cell, the sum rate is the mean rate.
RATES = {"rate95": ("scheduled", "rate95", None), "mean_rate": ("scheduled", "sum_rate", None)}
_MOST_SIRS = 5_000_000  # of one point at a time


def site_baselines(folder: Folder, config: Config) -> dict[Point, Point]:
    """The baseline of each stored point on the sites, for the files and the map alike."""
    points = [point for point in folder.tables if point.layout == "sites"]
    return baselines(points, config.plot.baseline or default_baseline(points))


def cell_rates(
    folder: Folder, point: Point, baseline: Point | None, max_rate: float | None
) -> pd.DataFrame:
    """A row for each reported site. With a baseline, from the drops that both have."""
    tables, network = folder.tables, folder.stored.network()
    assert network is not None
    sites = _Sites(tuple(np.flatnonzero(network.reported)), sectors(point), point.K, max_rate)
    return _rates(tuple(tables[point]), tuple(tables[baseline] if baseline else ()), sites)


class _Sites(NamedTuple):
    numbers: tuple[int, ...]
    sectors: int
    K: int
    max_rate: float | None


@lru_cache(maxsize=8)  # the map shows what the files have just listed
def _rates(ours: Sequence[TableFile], theirs: Sequence[TableFile], sites: _Sites) -> pd.DataFrame:
    drops = np.intersect1d(drops_of(ours), drops_of(theirs or ours))
    if not len(drops):
        return _rates(ours, (), sites)
    both = [_measurements(files, drops, sites) for files in (ours, theirs) if files]
    rows = (dict(_columns(*found)) if found[0] else {} for found in zip(*both, strict=True))
    return pd.DataFrame(list(rows))


def _measurements(files: Sequence[TableFile], drops: Array, sites: _Sites) -> Iterator[Any]:
    """Each site's `Measurement`, from the drops in which it is active, or None if it never is."""

    def rows(file: TableFile, wanted: Sequence[int]) -> list[Array]:
        drop, cell, sir = (c.to_numpy() for c in file.read(["drop", "cell", "sir"]).columns)
        site = cell // sites.sectors
        chosen = np.isin(drop, drops) & (site >= wanted[0]) & (site <= wanted[-1])
        return [site[chosen], drop[chosen], sir[chosen]]

    step = max(1, _MOST_SIRS // (len(drops) * sites.sectors * sites.K))
    for first in range(0, len(sites.numbers), step):
        wanted = sites.numbers[first : first + step]
        site, drop, sir = map(np.concatenate, zip(*(rows(f, wanted) for f in files), strict=True))
        order = np.argsort(site, kind="stable")
        for own in np.split(order, np.searchsorted(site[order], wanted[1:])):
            if not len(own):
                yield None
                continue
            chunk = Chunk(drop[own], 0 * own, sir[own], np.ones(len(own)), np.array(False))
            yield measure_chunks([chunk], (), keep_drops=True, max_rate=sites.max_rate)


def _columns(ours: Measurement, theirs: Measurement | None = None) -> Iterator[tuple[str, float]]:
    for name, key in RATES.items():
        found: dict[str, Estimate] = {name: ours.estimates[key]}
        if theirs:
            values = ours.estimates[key].value, theirs.estimates[key].value
            pair = (*values, ours.deviations[key], theirs.deviations[key])
            found[f"{name}_gain"] = paired.ratio(*pair)
            found[f"{name}_difference"] = paired.difference(*pair)
        for column, estimate in found.items():
            yield from zip((column, f"{column}_low", f"{column}_high"), estimate, strict=True)
