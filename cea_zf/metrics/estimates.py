"""Estimates with 95% intervals, from sums over drops.

Users of all drops are pooled, so every mean is a ratio of sums over drops. Drops are independent
and their users are not, so a ratio's error comes from the spread of the per-drop sums.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import stdtrit

from cea_zf.base.arrays import Array

Key: TypeAlias = tuple[str, str, float | None]  # population, metric, θ in dB

# A positive float's bits rise with its value. Their top 18 give bins at most 0.1% wide.
SHIFT = 13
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
    """`capped` is the share of cells with too few antennas to null all.

    deviations: [drops], each drop's share of an estimate's error, if that was asked for.
    edge_drops: over how many drops the weakest 5% of the users are spread, in effect.
    """

    estimates: dict[Key, Estimate]
    drops: int
    samples: int
    capped: float
    deviations: dict[Key, Array]
    edge_drops: float


class Chunk:
    """The n users of some whole drops: their SIRs, and their weight [2, n] in each population.

    values: [n], the SIRs. The fields and methods serve `SlotChunk` too.
    is_counted: [n], if only a group of them counts. The others keep their rows, with no weight.
    user: [n], each one's number in its cell, which may serve any number of them.
    nulled: [2, drops], the mean number of nulls of a base station, or NaN where it is not recorded.
    """

    def __init__(
        self,
        drop: Array,
        user: Array,
        values: Array,
        area: Array,
        capped: Array,
        nulled: Array | None = None,
        is_counted: Array | None = None,
    ) -> None:
        self.nulled = nulled
        self.values, self.capped = values, int(np.count_nonzero(capped & (user == 0)))
        self.starts = np.flatnonzero(np.diff(drop, prepend=-1))
        self.cells = np.add.reduceat(user == 0, self.starts, dtype=float)
        self.users = np.diff(self.starts, append=len(values))
        self.weights = np.stack([np.ones(len(values)), area])
        if is_counted is not None:
            self.weights *= is_counted
        self.totals = np.add.reduceat(self.weights, self.starts, axis=1)
        self.bins = (values.view(np.int32) >> SHIFT).astype(np.intp)

    def sums(self, values: Array) -> Array:
        """The weighted sum of `values` [n] in each drop, [2, drops]."""
        return np.add.reduceat(self.weights * values, self.starts, axis=1)

    @staticmethod
    def as_rate(values: Array) -> Array:
        return np.asarray(np.log1p(values, dtype=float) / np.log(2))

    def rates(self, max_rate: float | None) -> Array:
        return np.asarray(np.minimum(self.as_rate(self.values), max_rate or np.inf))

    def served(self, max_rate: float | None) -> tuple[Array, Array]:
        """The sums [2, drops] of what each user got, and of the users' weights."""
        return self.sums(self.rates(max_rate)), self.totals

    def means(self) -> Iterator[tuple[str, Array, Array]]:
        """Such sums for each other metric that is a mean."""
        # A user who gets no signal has no level in dB, and is left out of that mean.
        has_signal = self.values > 0
        level = 10 * np.log10(np.where(has_signal, self.values, 1), dtype=float)
        yield (
            "mean_sir_db",
            self.sums(level),
            self.totals if has_signal.all() else self.sums(has_signal),
        )
        yield from self._nulls(np.stack([self.cells, self.totals[1]]))

    def _nulls(self, weights: Array) -> Iterator[tuple[str, Array, Array]]:
        if self.nulled is not None:
            weights = weights * ~np.isnan(self.nulled)
            yield "nulled", np.nan_to_num(self.nulled) * weights, weights

    def reaching(self, thresholds: Array) -> Iterator[tuple[Array, Array]]:
        """The weights at or above rising thresholds [2, d, T] and in all [2, d, 1].

        They come d drops at a time, so that thousands of thresholds need little memory.
        """
        width = len(thresholds) + 1
        passed = np.searchsorted(thresholds, self.values, "right")
        edges, step = np.append(self.starts, len(self.values)), max(1, 250_000 // width)
        for first in range(0, len(self.starts), step):
            part = edges[first : first + step + 1]
            users, d = slice(part[0], part[-1]), len(part) - 1
            place = np.repeat(np.arange(d) * width, np.diff(part)) + passed[users]
            counts = np.array([np.bincount(place, w[users], d * width) for w in self.weights])
            above = counts.reshape(-1, d, width)[:, :, ::-1].cumsum(axis=2)[:, :, ::-1]
            yield above[:, :, 1:], above[:, :, :1]


class SlotChunk(Chunk):
    """Of a point with a scheduler. Its `values` are rates, and a user with none has no weight."""

    def __init__(self, values: Array, of_slots: Sequence[Array], **rest: Any) -> None:
        """of_slots: each user's `served`, and its cell's `layers` and `utilisation`."""
        super().__init__(values=np.nan_to_num(values), **rest)
        self._served, self._layers, self._utilisation = np.nan_to_num(of_slots)
        self._everybody, self.weights = self.weights, self.weights * ~np.isnan(values)
        self.totals = np.add.reduceat(self.weights, self.starts, axis=1)
        cell = np.cumsum(rest["user"] == 0)
        self._of_cells = self._everybody / [np.bincount(cell)[cell], np.ones(len(cell))]

    @staticmethod
    def as_rate(values: Array) -> Array:
        return np.asarray(values, float)

    def rates(self, max_rate: float | None) -> Array:
        return self.as_rate(self.values)

    def _per_drop(self, x: Array, w: Array) -> tuple[Array, Array]:
        return np.add.reduceat(x * w, self.starts, axis=1), np.add.reduceat(w, self.starts, axis=1)

    def served(self, max_rate: float | None) -> tuple[Array, Array]:
        return self._per_drop(self._served, self._everybody)

    def means(self) -> Iterator[tuple[str, Array, Array]]:
        yield "mean_rate", self.sums(self.values), self.totals
        yield "utilisation", *self._per_drop(self._utilisation, self._of_cells)
        layers, sending = self._per_drop(self._layers, self._of_cells * self._utilisation)
        yield "layers", layers, sending
        yield from self._nulls(sending)

    def reaching(self, thresholds: Array) -> Iterator[tuple[Array, Array]]:
        """Those who reach the rates of these SIRs, which gives the rates' distribution."""
        return super().reaching(Chunk.as_rate(thresholds))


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
