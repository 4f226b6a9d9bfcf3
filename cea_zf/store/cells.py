"""The rates of each reported site's users, and their gains over a baseline, with intervals."""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.metrics import paired
from cea_zf.metrics.estimates import Chunk, Estimate, Measurement, measure_chunks
from cea_zf.store.measure import drops_of
from cea_zf.store.tables import TableFile

# Measured as if each user were a cell, the sum rate is the mean rate.
RATES = {"rate95": ("scheduled", "rate95", None), "mean_rate": ("scheduled", "sum_rate", None)}
_MOST_SIRS = 20_000_000  # of one point at a time


def cell_rates(
    tables: Mapping[Point, Sequence[TableFile]], point: Point, baseline: Point | None, sites: int
) -> pd.DataFrame:
    """A row for each of so many reported sites. With a baseline, from the drops that both have."""
    return _rates(tuple(tables[point]), tuple(tables[baseline] if baseline else ()), sites)


@lru_cache(maxsize=8)  # the map shows what the files have just listed
def _rates(ours: Sequence[TableFile], theirs: Sequence[TableFile], sites: int) -> pd.DataFrame:
    drops = np.intersect1d(drops_of(ours), drops_of(theirs or ours))
    if not len(drops):
        return _rates(ours, (), sites)
    both = [_measurements(files, drops, sites) for files in (ours, theirs) if files]
    return pd.DataFrame([dict(_columns(*measured)) for measured in zip(*both, strict=True)])


def _measurements(files: Sequence[TableFile], drops: Array, sites: int) -> Iterator[Measurement]:
    def sirs(file: TableFile) -> Array:
        """[drops, sites, users]. The sectors of a site lie side by side."""
        sir = file.read(["sir"])["sir"].to_numpy().reshape(len(file.drops), sites, -1)
        return np.asarray(sir[np.isin(file.drops, drops)])

    users = sirs(files[0]).shape[2]
    drop, step = np.repeat(drops, users), max(1, _MOST_SIRS // (len(drops) * users))
    for first in range(0, sites, step):
        block = np.concatenate([sirs(file)[:, first : first + step].copy() for file in files])
        for sir in block.swapaxes(0, 1):
            chunk = Chunk(drop, 0 * drop, sir.ravel(), np.ones(len(drop)), np.array(False))
            yield measure_chunks([chunk], (), keep_drops=True)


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
