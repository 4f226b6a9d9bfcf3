"""Mean rates against where a user is, from the columns of `details: true`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import Ratio
from cea_zf.store.tables import TableFile

BINS = 15


class Bins(NamedTuple):
    """Classes of users of about equal size: their inner edges [n - 1], and their medians [n]."""

    column: str
    edges: Array
    middles: Array


def bins_of(column: str, tables: Sequence[Sequence[TableFile]]) -> Bins:
    """From the first drops of each of these points."""
    first = [files[0].read([column]) for files in tables]
    values = np.concatenate([table[column].to_numpy()[:20_000] for table in first])
    values = values[np.isfinite(values)]  # a pool's user may hear no other cell
    marks = np.quantile(values if len(values) else [0], np.arange(1, 2 * BINS) / (2 * BINS))
    return Bins(column, marks[1::2], marks[::2])


def mean_rates(files: Sequence[TableFile], bins: Bins, drops: Array | None = None) -> Ratio:
    """The mean of log2(1 + SIR) in each class, from all drops or from these."""
    ratio, n = Ratio(keep_drops=drops is not None), len(bins.middles)
    for file in files:
        table = file.read(["drop", "sir", "cell_area", bins.column])
        drop, sir, area, where = (column.to_numpy() for column in table.columns)
        place = (drop - file.drops.start) * n + np.searchsorted(bins.edges, where)
        wanted = np.isin(file.drops, file.drops if drops is None else drops)
        rate, size = np.log1p(sir, dtype=float) / np.log(2), n * len(file.drops)
        x, w = (
            np.array([np.bincount(place, weight, size).reshape(-1, n)[wanted] for weight in pair])
            for pair in ((rate, rate * area), (np.ones(len(sir)), area))
        )
        ratio.add(x, w)
    return ratio
