"""Mean rates in groups of users."""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import Ratio, rates
from cea_zf.store.groups import Groups
from cea_zf.store.tables import TableFile


def mean_rates(
    files: Sequence[TableFile], groups: Groups, max_rate: float | None, drops: Array | None = None
) -> Ratio:
    """The mean of log2(1 + SIR) in each group, from all drops or from these."""
    ratio, n = Ratio(keep_drops=drops is not None), len(groups.middles)
    for file in files:
        table = file.read(["drop", "sir", "cell_area", groups.column])
        drop, sir, area, where = (column.to_numpy() for column in table.columns)
        place = (drop - file.drops.start) * n + groups.of(where)
        wanted = np.isin(file.drops, file.drops if drops is None else drops)
        rate, size = rates(sir, max_rate), n * len(file.drops)
        x, w = (
            np.array([np.bincount(place, weight, size).reshape(-1, n)[wanted] for weight in pair])
            for pair in ((rate, rate * area), (np.ones(len(sir)), area))
        )
        ratio.add(x, w)
    return ratio
