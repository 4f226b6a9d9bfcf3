"""One point's metrics with 95% intervals, in memory that does not grow with the drops.

Users of all drops are pooled, so every mean is a ratio of sums over drops. Drops are independent
and their users are not, so a ratio's error comes from the spread of the per-drop sums. The
interval of a percentile is Woodruff's: that of the CDF there, mapped back through the CDF.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from cea_zf.base.arrays import Array
from cea_zf.metrics.quantities import POPULATIONS, likely_rate

Key: TypeAlias = tuple[str, str, float | None]  # population, metric, θ in dB

# A positive float's bits rise with its value. Their top 18 give bins at most 0.1% wide.
_SHIFT = 13
# Fewer drops than the first get no interval, and fewer than the second a warning.
FEWEST_DROPS, ENOUGH_DROPS = 5, 20


class Estimate(NamedTuple):
    """A value and its 95% interval. NaN stands for what the samples do not define."""

    value: float
    low: float
    high: float

    def within(self, fraction: float) -> bool:
        return max(self.value - self.low, self.high - self.value) <= fraction * self.value

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(*(factor * end for end in self))


@dataclass(frozen=True)
class Measurement:
    """`capped` is the share of cells in which the cap on the known set bit.

    deviations: [drops], each drop's share of an estimate's error, if that was asked for.
    edge_drops: over how many drops the weakest 5% of the users are spread, in effect.
    """

    estimates: dict[Key, Estimate]
    drops: int
    samples: int
    capped: float
    deviations: dict[Key, Array]
    edge_drops: float


def rates(sir: Array, max_rate: float | None) -> Array:
    rate = np.log1p(sir, dtype=float) / np.log(2)
    return np.asarray(rate if max_rate is None else np.minimum(rate, max_rate))


class Chunk:
    """The n users of some whole drops: their SIRs, and their weight [2, n] in each population.

    is_counted: [n], if only a group of them counts. The others keep their rows, with no weight.
    user: [n], each one's number in its cell, which may serve any number of them.
    nulled: [2, drops], the mean number of nulls of a user's base station, where it is recorded.
    """

    def __init__(
        self,
        drop: Array,
        user: Array,
        sir: Array,
        area: Array,
        capped: Array,
        nulled: Array | None = None,
        is_counted: Array | None = None,
    ) -> None:
        self.nulled = nulled
        self.sir, self.capped = sir, int(np.count_nonzero(capped & (user == 0)))
        self.starts = np.flatnonzero(np.diff(drop, prepend=-1))
        self.cells = np.add.reduceat(user == 0, self.starts, dtype=float)
        self.users = np.diff(self.starts, append=len(sir))
        self.weights = np.stack([np.ones(len(sir)), area])
        if is_counted is not None:
            self.weights *= is_counted
        self.totals = np.add.reduceat(self.weights, self.starts, axis=1)
        self.bins = (sir.view(np.int32) >> _SHIFT).astype(np.intp)

    def sums(self, values: Array) -> Array:
        """The weighted sum of `values` [n] in each drop, [2, drops]."""
        return np.add.reduceat(self.weights * values, self.starts, axis=1)

    def rate_sums(self, max_rate: float | None) -> Array:
        return self.sums(rates(self.sir, max_rate))

    def reaching(self, thresholds: Array) -> Iterator[tuple[Array, Array]]:
        """The weights at or above rising thresholds [2, d, T] and in all [2, d, 1].

        They come d drops at a time, so that thousands of thresholds need little memory.
        """
        width = len(thresholds) + 1
        passed = np.searchsorted(thresholds, self.sir, "right")
        edges, step = np.append(self.starts, len(self.sir)), max(1, 250_000 // width)
        for first in range(0, len(self.starts), step):
            part = edges[first : first + step + 1]
            users, d = slice(part[0], part[-1]), len(part) - 1
            place = np.repeat(np.arange(d) * width, np.diff(part)) + passed[users]
            counts = np.array([np.bincount(place, w[users], d * width) for w in self.weights])
            above = counts.reshape(-1, d, width)[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
            yield above[:, :, 1:], above[:, :, :1]


class Ratio:
    """Σx/Σw over drops, for each population, from running moments of the per-drop sums.

    Sums are [2, drops], or [2, drops, T] for T ratios at once.
    """

    def __init__(self, keep_drops: bool = False) -> None:
        self._kept: list[tuple[Array, Array]] | None = [] if keep_drops else None
        self._moments: Array = np.zeros(())
        self.drops = 0

    def add(self, x: Array, w: Array) -> None:
        moments = [part.sum(axis=1) for part in (x, w, x * x, x * w, w * w)]
        self._moments = self._moments + np.stack(np.broadcast_arrays(*moments))
        self.drops += x.shape[1]
        if self._kept is not None:
            self._kept.append((x, w))

    @property
    def total(self) -> Array:
        """Σx of each population."""
        return np.asarray(self._moments[0])

    def deviations(self, population: int) -> Array:
        """[drops] or [drops, T]. To first order, the ratio's error is their sum."""
        assert self._kept is not None
        x, w = (np.concatenate([pair[i][population] for pair in self._kept]) for i in (0, 1))
        return np.asarray((x - w * self.result(population)[0]) / w.sum(axis=0))

    def result(self, population: int) -> tuple[Any, Any, float]:
        """The ratio, its standard error, and Student's factor for 95%."""
        x, w, xx, xw, ww = self._moments[:, population]
        value, n = x / w, self.drops
        if n < FEWEST_DROPS:
            return value, value * np.nan, np.nan
        spread = np.maximum(xx - 2 * value * xw + value**2 * ww, 0) * n / (n - 1)
        return value, np.sqrt(spread) / w, stdtrit(n - 1, 0.975)

    def effective_drops(self) -> float:
        """Kish's (Σx)²/Σx²: the number of drops that carry the scheduled users' sum."""
        x, _, xx = self._moments[:3, 0]
        return float(x * x / xx)

    def mean(self, population: int) -> Estimate:
        value, error, t = self.result(population)
        return Estimate(value, value - t * error, value + t * error)

    def proportions(self, population: int, cells: int) -> list[Estimate]:
        """Wilson's intervals at the effective sample size. With no event, that is `cells`."""
        p, error, t = self.result(population)
        p = np.minimum(p, 1.0)
        varies = (error > 0) & (p > 0) & (p < 1)
        pull = t**2 / np.where(varies, p * (1 - p) / np.where(varies, error, 1) ** 2, cells)
        half = np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        low, high = ((p + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
        ends = np.stack([p, np.clip(low, 0, p), np.clip(high, p, 1)], axis=1)
        return [Estimate(*row) for row in ends.tolist()]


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
    histogram = _Histogram()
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
        (population, likely_rate(percent).name, None): _Percentile(
            histogram, i, percent, keep_drops
        )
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


class _Histogram:
    """The weight of each population in each bin. Only the bins from `first` to `stop` are used."""

    def __init__(self) -> None:
        self._weights = np.zeros((len(POPULATIONS), 2 ** (31 - _SHIFT)))
        self.first, self._stop = self._weights.shape[1], 0

    def add(self, chunk: Chunk) -> None:
        first, stop = int(chunk.bins.min()), int(chunk.bins.max()) + 1
        for row, weight in zip(self._weights, chunk.weights, strict=True):
            row[first:stop] += np.bincount(chunk.bins - first, weight)
        self.first, self._stop = min(self.first, first), max(self._stop, stop)

    @cached_property
    def cdf(self) -> Array:
        return np.cumsum(self._weights[:, self.first : self._stop], axis=1)


class _Percentile:
    """The second pass: the exact quantile within its bin, and the CDF's error there."""

    def __init__(self, histogram: _Histogram, population: int, likely: float, keep: bool) -> None:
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
            np.log1p((ends << _SHIFT).astype(np.int32).view(np.float32), dtype=float) / np.log(2)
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
