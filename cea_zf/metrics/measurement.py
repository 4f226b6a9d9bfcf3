"""One point's metrics with 95% intervals, in memory that does not grow with the drops."""

from collections.abc import Iterable, Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import Chunk, Estimate, Key, Measurement, Ratio
from cea_zf.metrics.percentiles import Histogram, Percentile
from cea_zf.metrics.quantities import POPULATIONS, likely_rate


def measure_chunks(
    chunks: Iterable[Chunk],
    theta_db: Sequence[float],
    likely: Sequence[float] = (95,),
    keep_drops: bool = False,
    max_rate: float | None = None,
) -> Measurement:
    """The metrics of one point's chunks, which must be iterable twice."""
    rate, level, covered, nulled = (Ratio(keep_drops) for _ in range(4))
    thetas = sorted(theta_db)
    thresholds = np.array([10 ** (theta / 10) for theta in thetas])
    histogram = Histogram()
    samples = cells = capped = silent = 0
    lightest, heaviest = np.inf, 0.0  # of the drops' users per cell
    for chunk in chunks:
        sir = chunk.sir
        rate.add(chunk.rate_sums(max_rate), chunk.totals)
        level.add(chunk.sums(10 * np.log10(np.maximum(sir, 1e-45), dtype=float)), chunk.totals)
        for above, total in chunk.reaching(thresholds):
            covered.add(above, total)
        if chunk.nulled is not None:
            nulled.add(chunk.nulled * chunk.totals, chunk.totals)
        histogram.add(chunk)
        samples, capped = samples + len(sir), capped + chunk.capped
        cells += int(chunk.cells.sum())
        loads = chunk.users / chunk.cells
        lightest, heaviest = min(lightest, loads.min()), max(heaviest, loads.max())
        silent += len(sir) - int(np.count_nonzero(sir))
    percentiles = {
        (population, likely_rate(percent).name, None): Percentile(histogram, i, percent, keep_drops)
        for percent in likely
        for i, population in enumerate(POPULATIONS)
    }
    per_cell, with_load = samples / cells, Ratio(keep_drops)
    for chunk in chunks:
        for percentile in percentiles.values():
            percentile.add(chunk)
        if lightest < heaviest:
            with_load.add(
                chunk.rate_sums(max_rate) + _load_error(chunk, rate, samples, cells), chunk.totals
            )
    estimates: dict[Key, Estimate] = {key: p.estimate() for key, p in percentiles.items()}
    deviations: dict[Key, Array] = {k: p.deviations() for k, p in percentiles.items() if keep_drops}
    cap = max_rate or np.inf
    for key, found in estimates.items():
        estimates[key] = Estimate(*np.minimum(found, cap).tolist())
        if keep_drops and found.low >= cap:  # it is surely at the cap
            deviations[key] = np.zeros(rate.drops)
    # An SIR of 0, as the lemmas give for N ≤ K + K′, has no level in dB.
    means = {"sum_rate": (with_load if with_load.drops else rate, per_cell)}
    means |= {"mean_sir_db": (level, np.nan if silent else 1)}
    means |= {"nulled": (nulled, 1)} if nulled.drops else {}
    for i, population in enumerate(POPULATIONS):
        keys = [(population, "coverage", theta) for theta in thetas]
        estimates.update(zip(keys, covered.proportions(i, cells), strict=True))
        if keep_drops:
            deviations.update(zip(keys, covered.deviations(i).T, strict=True))
        for name, (ratio, factor) in means.items():
            estimates[population, name, None] = ratio.mean(i).scaled(factor)
            if keep_drops:
                deviations[population, name, None] = ratio.deviations(i) * factor
    edge = percentiles.get((POPULATIONS[0], "rate95", None))
    edge_drops = edge.below.effective_drops() if edge else np.nan
    return Measurement(estimates, rate.drops, samples, capped / cells, deviations, edge_drops)


def _load_error(chunk: Chunk, rate: Ratio, samples: int, cells: int) -> Array:
    """What each drop adds to the error of the sum rate by its number of users, [2, drops].

    The sum rate is the mean rate times the mean users per cell. Where those vary between drops,
    this is the second factor's relative error (the delta method), in the unit of the rates' sums.
    """
    return np.outer(rate.total, chunk.users / samples - chunk.cells / cells)
