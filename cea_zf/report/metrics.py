"""One point's metrics with 95% intervals, in memory that does not grow with the drops.

Users of all drops are pooled, so every mean is a ratio of sums over drops. Drops are independent
and their users are not, so a ratio's error comes from the spread of the per-drop sums. The
interval of rate95 is Woodruff's: that of the CDF at the quantile, mapped back through the CDF.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from cea_zf.arrays import Array
from cea_zf.config.schema import POPULATIONS
from cea_zf.runs.store import TableFile

Key: TypeAlias = tuple[str, str, float | None]  # population, metric, θ in dB

# A positive float's bits rise with its value. Their top 18 give bins at most 0.1% wide.
_SHIFT = 13
_KEPT_USERS = 400_000  # so many stay in memory between the two passes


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
    """`capped` is the share of cells in which the cap on the known set bit."""

    estimates: dict[Key, Estimate]
    drops: int
    samples: int
    capped: float


class Chunk:
    """The n users of some whole drops: their SIRs, and their weight [2, n] in each population."""

    def __init__(self, drop: Array, sir: Array, area: Array, capped: Array) -> None:
        self.sir, self.capped = sir, int(np.count_nonzero(capped))
        self.starts = np.flatnonzero(np.diff(drop, prepend=-1))
        self.weights = np.stack([np.ones(len(sir)), area])
        self.totals = np.add.reduceat(self.weights, self.starts, axis=1)
        self.bins = (sir.view(np.int32) >> _SHIFT).astype(np.intp)

    def sums(self, values: Array) -> Array:
        """The weighted sum of `values` [n] in each drop, [2, drops]."""
        return np.add.reduceat(self.weights * values, self.starts, axis=1)


class Ratio:
    """Σx/Σw over drops, for each population, from running moments of the per-drop sums."""

    def __init__(self) -> None:
        self._moments = np.zeros((5, len(POPULATIONS)))
        self.drops = 0

    def add(self, x: Array, w: Array) -> None:
        self._moments += np.stack([x, w, x * x, x * w, w * w]).sum(axis=2)
        self.drops += x.shape[1]

    def result(self, population: int) -> tuple[float, float, float]:
        """The ratio, its standard error, and Student's factor for 95%."""
        x, w, xx, xw, ww = self._moments[:, population]
        value, n = x / w, self.drops
        if n < 2:
            return value, np.nan, np.nan
        spread = max(xx - 2 * value * xw + value**2 * ww, 0) * n / (n - 1)
        return value, np.sqrt(spread) / w, stdtrit(n - 1, 0.975)

    def mean(self, population: int) -> Estimate:
        value, error, t = self.result(population)
        return Estimate(value, value - t * error, value + t * error)

    def proportion(self, population: int, cells: int) -> Estimate:
        """Wilson's interval at the effective sample size. With no events, that is the cells."""
        p, error, t = self.result(population)
        p = min(p, 1.0)
        size = p * (1 - p) / error**2 if error > 0 and 0 < p < 1 else cells
        pull = t**2 / size
        half = np.sqrt(pull * p * (1 - p) + pull**2 / 4)
        low, high = ((p + pull / 2 + sign * half) / (1 + pull) for sign in (-1, 1))
        return Estimate(p, float(np.clip(low, 0, p)), float(np.clip(high, p, 1)))


class _Chunks:
    """A point's files below a number of drops, to be gone through twice."""

    def __init__(self, files: Sequence[TableFile], drops: float) -> None:
        self._files = [file for file in files if file.drops.start < drops]
        self._drops = drops
        self._kept: list[Chunk] = []

    def __iter__(self) -> Iterator[Chunk]:
        yield from self._kept
        room = _KEPT_USERS if not self._kept else 0
        for file in self._files[len(self._kept) :]:
            table = file.read(["drop", "sir", "cell_area", "capped"])
            columns = [column.to_numpy() for column in table.columns]
            stop = np.searchsorted(columns[0], min(self._drops, file.drops.stop))
            chunk = Chunk(*(column[:stop] for column in columns))
            room -= int(stop)
            if room > 0:
                self._kept.append(chunk)
            yield chunk


def measure(
    files: Sequence[TableFile], K: int, theta_db: Sequence[float], drops: float = np.inf
) -> Measurement:
    """The metrics of one point's files, from their first `drops` drops."""
    return measure_chunks(_Chunks(files, drops), K, theta_db)


def measure_chunks(chunks: Iterable[Chunk], K: int, theta_db: Sequence[float]) -> Measurement:
    """The same of chunks, which must be iterable twice."""
    rate, level = Ratio(), Ratio()
    covered = {theta: Ratio() for theta in theta_db}
    histogram = np.zeros((len(POPULATIONS), 2 ** (31 - _SHIFT)))
    samples = capped = silent = 0
    for chunk in chunks:
        sir, bins = chunk.sir, chunk.bins
        rate.add(chunk.sums(np.log1p(sir, dtype=float) / np.log(2)), chunk.totals)
        level.add(chunk.sums(10 * np.log10(np.maximum(sir, 1e-45), dtype=float)), chunk.totals)
        for theta, ratio in covered.items():
            ratio.add(chunk.sums(sir >= np.float64(10 ** (theta / 10))), chunk.totals)
        first, stop = bins.min(), bins.max() + 1
        for row, weight in zip(histogram, chunk.weights, strict=True):
            row[first:stop] += np.bincount(bins - first, weight)
        samples, capped = samples + len(sir), capped + chunk.capped
        silent += len(sir) - int(np.count_nonzero(sir))
    rate95 = _rate95(chunks, histogram)
    estimates: dict[Key, Estimate] = {}
    for i, population in enumerate(POPULATIONS):
        for theta, ratio in covered.items():
            estimates[population, "coverage", theta] = ratio.proportion(i, samples // K)
        estimates[population, "rate95", None] = rate95[i]
        estimates[population, "sum_rate", None] = rate.mean(i).scaled(K)
        # An SIR of 0, as the lemmas give for N ≤ K + K′, has no level in dB.
        estimates[population, "mean_sir_db", None] = level.mean(i).scaled(np.nan if silent else 1)
    return Measurement(estimates, rate.drops, samples, capped / samples)


def _rate95(chunks: Iterable[Chunk], histogram: Array) -> list[Estimate]:
    """The second pass: the exact quantile within its bin, and the CDF's error there."""
    cdf = np.cumsum(histogram, axis=1)
    target = 0.05 * cdf[:, -1] * (1 - 1e-12)
    place = [int(np.searchsorted(row, mark)) for row, mark in zip(cdf, target, strict=True)]
    below = [Ratio() for _ in POPULATIONS]
    inside: list[list[Array]] = [[] for _ in POPULATIONS]
    for chunk in chunks:
        bins = chunk.bins
        for i, bin_ in enumerate(place):
            below[i].add(chunk.sums(bins <= bin_), chunk.totals)
            here = np.flatnonzero((bins == bin_) & (chunk.sir > 0))
            inside[i].append(np.stack([chunk.sir[here], chunk.weights[i, here]]))
    estimates = []
    for i, bin_ in enumerate(place):
        sir, weight = np.concatenate(inside[i], axis=1)
        order = np.argsort(sir)
        reached = cdf[i, bin_] - weight.sum() + np.cumsum(np.append(0, weight[order]))
        value = np.append(0, sir[order])[min(np.searchsorted(reached, target[i]), len(sir))]
        _, error, t = below[i].result(i)
        low = high = np.nan
        if np.isfinite(error):
            shares = np.clip([0.05 - t * error, 0.05 + t * error], 1e-15, 1 - 1e-15)
            ends = np.searchsorted(cdf[i], shares * cdf[i, -1]) + np.array([0, bool(value)])
            low, high = (ends << _SHIFT).astype(np.int32).view(np.float32).tolist()
        estimates.append(Estimate(*(np.log1p([value, low, high]) / np.log(2)).tolist()))
    return estimates
