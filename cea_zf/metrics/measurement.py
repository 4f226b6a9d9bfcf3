"""One point's metrics with 95% intervals, in memory that does not grow with the drops."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import SHIFT, Chunk, Estimate, Key, Measurement, Ratio
from cea_zf.metrics.quantities import POPULATIONS, likely_rate


class Histogram:
    """The weight of each population in each bin. Only the bins from `first` to `stop` are used."""

    def __init__(self) -> None:
        self._weights = np.zeros((len(POPULATIONS), 2 ** (31 - SHIFT)))
        self.first, self._stop = self._weights.shape[1], 0

    def add(self, chunk: Chunk) -> None:
        first, stop = int(chunk.bins.min()), int(chunk.bins.max()) + 1
        for row, weight in zip(self._weights, chunk.weights, strict=True):
            row[first:stop] += np.bincount(chunk.bins - first, weight)
        self.first, self._stop = min(self.first, first), max(self._stop, stop)

    @cached_property
    def cdf(self) -> Array:
        return np.cumsum(self._weights[:, self.first : self._stop], axis=1)


class Percentile:
    """The second pass: the exact quantile within its bin, and the CDF's error there.

    Its interval is Woodruff's: that of the CDF there, mapped back through the CDF.
    """

    def __init__(self, histogram: Histogram, population: int, likely: float, keep: bool) -> None:
        self._cdf, self._first = histogram.cdf[population], histogram.first
        self._population, self._share = population, (100 - likely) / 100
        self._target = self._share * self._cdf[-1] * (1 - 1e-12)
        self._place = int(np.searchsorted(self._cdf, self._target))
        self.below = Ratio(keep)
        self._inside: list[Array] = []

    def add(self, chunk: Chunk) -> None:
        bin_, self._as_rate = self._first + self._place, chunk.as_rate
        self.below.add(chunk.sums(chunk.bins <= bin_), chunk.totals)
        here = np.flatnonzero((chunk.bins == bin_) & (chunk.values > 0))
        self._inside.append(np.stack([chunk.values[here], chunk.weights[self._population, here]]))

    def _rates_around(self, half: float, above_zero: bool = True) -> Array:
        """Where the CDF is `half` below and above its target, rounded outwards to the bins."""
        shares = np.clip([self._share - half, self._share + half], 1e-15, 1 - 1e-15)
        ends = self._first + np.searchsorted(self._cdf, shares * self._cdf[-1]) + [0, above_zero]
        return self._as_rate((ends << SHIFT).astype(np.int32).view(np.float32))

    def estimate(self) -> Estimate:
        if not self._cdf[-1]:
            return Estimate(np.nan, np.nan, np.nan)
        values, weight = np.concatenate(self._inside, axis=1)
        order = np.argsort(values)
        reached = self._cdf[self._place] - weight.sum() + np.cumsum(np.append(0, weight[order]))
        value = np.append(0, values[order])[min(np.searchsorted(reached, self._target), len(order))]
        _, error, t = self.below.result(self._population)
        low = high = np.nan
        if np.isfinite(error):
            low, high = self._rates_around(t * error, bool(value))
            # An end that lies beyond the samples is unknown, except that no rate is negative.
            low = low if t * error < self._share else 0
            high = high if t * error < 1 - self._share else np.nan
        return Estimate(float(self._as_rate(value)), float(low), float(high))

    def deviations(self) -> Array:
        """The CDF's error divided by the density (the delta method), estimated over a window."""
        _, error, t = self.below.result(self._population)
        tail = min(self._share, 1 - self._share)
        if not t * error < tail:  # too few samples lie beyond it to show a slope
            return np.full(self.below.drops, np.nan)
        half = min(max(t * error, 0.2 * tail), 0.8 * tail)
        low, high = self._rates_around(half)
        return np.asarray(self.below.deviations(self._population) * (low - high) / (2 * half))


@np.errstate(invalid="ignore", divide="ignore")  # with traffic, it may be that nobody had data
def measure_chunks(
    chunks: Iterable[Chunk],
    theta_db: Sequence[float],
    likely: Sequence[float] = (95,),
    keep_drops: bool = False,
    max_rate: float | None = None,
) -> Measurement:
    """The metrics of one point's chunks, which must be iterable twice."""
    means = defaultdict[str, Ratio](lambda: Ratio(keep_drops))
    rate, covered, with_load = (Ratio(keep_drops) for _ in range(3))
    thetas = sorted(theta_db)
    thresholds = np.array([10 ** (theta / 10) for theta in thetas])
    histogram = Histogram()
    samples = cells = capped = 0
    lightest, heaviest = np.inf, 0.0  # of the drops' users per cell
    for chunk in chunks:
        rate.add(*chunk.served(max_rate))
        for name, *sums in chunk.means():
            means[name].add(*sums)
        for above, total in chunk.reaching(thresholds):
            covered.add(above, total)
        histogram.add(chunk)
        samples, capped = samples + len(chunk.values), capped + chunk.capped
        cells += int(chunk.cells.sum())
        loads = chunk.users / chunk.cells
        lightest, heaviest = min(lightest, loads.min()), max(heaviest, loads.max())
    percentiles = {
        (population, likely_rate(percent).name, None): Percentile(histogram, i, percent, keep_drops)
        for percent in likely
        for i, population in enumerate(POPULATIONS)
    }
    for chunk in chunks:
        for percentile in percentiles.values():
            percentile.add(chunk)
        if lightest < heaviest:
            served, total = chunk.served(max_rate)
            with_load.add(served + _load_error(chunk, rate, samples, cells), total)
    estimates: dict[Key, Estimate] = {key: p.estimate() for key, p in percentiles.items()}
    deviations: dict[Key, Array] = {k: p.deviations() for k, p in percentiles.items() if keep_drops}
    cap = np.inf if "layers" in means else max_rate or np.inf  # `rate_model` has its own
    for key, found in estimates.items():
        estimates[key] = Estimate(*np.minimum(found, cap).tolist())
        if keep_drops and found.low >= cap:  # it is surely at the cap
            deviations[key] = np.zeros(rate.drops)
    means.setdefault("mean_rate", rate)
    means["sum_rate"] = with_load if with_load.drops else rate
    for i, population in enumerate(POPULATIONS):
        keys = [(population, "coverage", theta) for theta in thetas]
        estimates.update(zip(keys, covered.proportions(i, cells), strict=True))
        if keep_drops:
            deviations.update(zip(keys, covered.deviations(i).T, strict=True))
        for name, ratio in means.items():
            factor = samples / cells if name == "sum_rate" else 1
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
