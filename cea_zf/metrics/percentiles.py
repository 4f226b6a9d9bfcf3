"""A percentile of the rates, in two passes over the chunks.

Its interval is Woodruff's: that of the CDF there, mapped back through the CDF.
"""

from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import SHIFT, Chunk, Estimate, Ratio
from cea_zf.metrics.quantities import POPULATIONS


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
    """The second pass: the exact quantile within its bin, and the CDF's error there."""

    def __init__(self, histogram: Histogram, population: int, likely: float, keep: bool) -> None:
        self._cdf, self._first = histogram.cdf[population], histogram.first
        self._population, self._share = population, (100 - likely) / 100
        self._target = self._share * self._cdf[-1] * (1 - 1e-12)
        self._place = int(np.searchsorted(self._cdf, self._target))
        self.below = Ratio(keep)
        self._inside: list[Array] = []

    def add(self, chunk: Chunk) -> None:
        bin_ = self._first + self._place
        self.below.add(chunk.sums(chunk.bins <= bin_), chunk.totals)
        here = np.flatnonzero((chunk.bins == bin_) & (chunk.sir > 0))
        self._inside.append(np.stack([chunk.sir[here], chunk.weights[self._population, here]]))

    def _rates_around(self, half: float, above_zero: bool = True) -> Array:
        """Where the CDF is `half` below and above its target, rounded outwards to the bins."""
        shares = np.clip([self._share - half, self._share + half], 1e-15, 1 - 1e-15)
        ends = self._first + np.searchsorted(self._cdf, shares * self._cdf[-1]) + [0, above_zero]
        return np.asarray(
            np.log1p((ends << SHIFT).astype(np.int32).view(np.float32), dtype=float) / np.log(2)
        )

    def estimate(self) -> Estimate:
        sir, weight = np.concatenate(self._inside, axis=1)
        order = np.argsort(sir)
        reached = self._cdf[self._place] - weight.sum() + np.cumsum(np.append(0, weight[order]))
        value = np.append(0, sir[order])[min(np.searchsorted(reached, self._target), len(sir))]
        _, error, t = self.below.result(self._population)
        low = high = np.nan
        if np.isfinite(error):
            low, high = self._rates_around(t * error, bool(value))
            # An end that lies beyond the samples is unknown, except that no rate is negative.
            low = low if t * error < self._share else 0
            high = high if t * error < 1 - self._share else np.nan
        return Estimate(float(np.log1p(value) / np.log(2)), float(low), float(high))

    def deviations(self) -> Array:
        """The CDF's error divided by the density (the delta method), estimated over a window."""
        _, error, t = self.below.result(self._population)
        tail = min(self._share, 1 - self._share)
        if not t * error < tail:  # too few samples lie beyond it to show a slope
            return np.full(self.below.drops, np.nan)
        half = min(max(t * error, 0.2 * tail), 0.8 * tail)
        low, high = self._rates_around(half)
        return np.asarray(self.below.deviations(self._population) * (low - high) / (2 * half))
