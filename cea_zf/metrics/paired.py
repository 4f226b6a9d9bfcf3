"""Estimates from the same drops, compared: two of them, or the best of each of two sides.

What the drops have in common cancels. The largest of some noisy estimates is too large on average,
the more so the more of them are about equal. Both value and interval of `compare_best` allow for
that. Where each side has a clear best, they are those of a plain pair.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import fixed_generator
from cea_zf.metrics.estimates import ENOUGH_DROPS, FEWEST_DROPS, Estimate

_FOLDS, _TRIALS = 10, 4000
_RULED_OUT = 0.999  # the confidence at which a candidate is taken not to be the best


def _moments(ours: Array, theirs: Array) -> Array:
    """The covariance of the two estimates, times Student's factor squared, [2, 2]."""
    n, both = len(ours), np.stack([ours, theirs])
    factor = stdtrit(n - 1, 0.975) ** 2 * n / (n - 1) if n >= FEWEST_DROPS else np.nan
    return np.asarray(both @ both.T * factor)


def paired_difference(a: float, b: float, ours: Array, theirs: Array) -> Estimate:
    """a - b, from each drop's deviation [drops] in the two."""
    half = float(np.sqrt(_moments(ours - theirs, theirs)[0, 0]))
    return Estimate(a - b, a - b - half, a - b + half)


def paired_ratio(a: float, b: float, ours: Array, theirs: Array) -> Estimate:
    """a / b, with Fieller's interval. There is none where b may be 0."""
    if not b > 0:
        return Estimate(np.nan, np.nan, np.nan)
    value = a / b
    # The ends are value + x, for the x at which (x·b)² is the variance of a - (value + x)·b.
    (rest, mixed), (_, base) = _moments(ours - value * theirs, theirs)
    if not b * b > base:
        return Estimate(value, np.nan, np.nan)
    root = np.sqrt(mixed**2 + (b * b - base) * rest)
    low, high = (value + (sign * root - mixed) / (b * b - base) for sign in (-1, 1))
    return Estimate(value, max(float(low), 0.0), float(high))


def stands_out(gaps: Array, errors: Array) -> Array:
    """Which of many gaps [n] differ from 0, so that about one in twenty of those does by chance.

    That is Benjamini and Hochberg's rule. A gap with no standard error never does.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        p = np.nan_to_num(2 * ndtr(-np.abs(gaps) / errors), nan=1.0)
    passing = np.sort(p)[np.sort(p) <= 0.05 * np.arange(1, len(p) + 1) / len(p)]
    return np.asarray(p <= passing.max(initial=-1))


class Candidates(NamedTuple):
    """values: [n]. deviations: [n, drops], each drop's share of their errors, or NaN if unknown.

    highs: [n], the upper ends of their own intervals.
    """

    values: Array
    deviations: Array
    highs: Array

    def only(self, which: Array | list[int]) -> "Candidates":
        return Candidates(*(field[which] for field in self))

    def without_hopeless(self) -> "Candidates":
        """One whose error is unknown would leave all without an interval. So it is left out if
        even the upper end of its own interval lies below the best."""
        is_unknown = ~np.isfinite(self.deviations).all(axis=1)
        return self.only(~(is_unknown & (self.highs < self.values[self.best])))

    @property
    def best(self) -> int:
        return int(np.nan_to_num(self.values, nan=-np.inf).argmax())

    @property
    def has_errors(self) -> bool:
        return self.deviations.shape[1] >= FEWEST_DROPS and bool(np.isfinite(self.deviations).all())

    def held_out(self) -> float:
        """The best's value, cross-validated: each tenth of the drops judges the others' choice."""
        drops, value = self.deviations.shape[1], 0.0
        if len(self.values) == 1 or not self.has_errors:
            return float(self.values[self.best])
        for fold in np.array_split(np.arange(drops), min(_FOLDS, drops)):
            share, error = len(fold) / drops, self.deviations[:, fold].sum(axis=1)
            chosen = np.argmax(self.values - error / (1 - share))
            value += share * self.values[chosen] + error[chosen]
        return float(value)

    def contenders(self) -> "Candidates":
        """Those that may be the best."""
        if not self.has_errors:
            best = self.only([self.best])
            return best._replace(deviations=np.nan * best.deviations)
        errors = np.linalg.norm(self.deviations - self.deviations[self.best], axis=1)
        margin = stdtrit(self.deviations.shape[1] - 1, _RULED_OUT) * errors
        return self.only(self.values[self.best] - self.values <= margin)


def compare_best(ours: Candidates, theirs: Candidates) -> tuple[Estimate, Estimate]:
    """The difference and the ratio of the two true bests.

    Our best is ahead of their best by at least as much as any of ours is. So the lower end is the
    highest of lower ends that hold for all our contenders at once, against whichever of theirs
    makes that lowest. The upper end is its mirror image. Near ties make it wider than it need be.
    """
    ours, theirs = ours.without_hopeless(), theirs.without_hopeless()
    values, A, B = (ours.held_out(), theirs.held_out()), ours.contenders(), theirs.contenders()
    gaps = A.deviations[:, None] - B.deviations
    for_low, for_high = ([_widening(rows) for rows in g] for g in (gaps.swapaxes(0, 1), gaps))

    def estimate(compare: Callable[[float, float, Array, Array], Estimate]) -> Estimate:
        @functools.cache
        def ends(a: int, b: int, factor: float) -> Estimate:
            deviations = factor * A.deviations[a], factor * B.deviations[b]
            return compare(A.values[a], B.values[b], *deviations)

        pairs = list(np.ndindex(gaps.shape[:2]))
        lows = np.reshape([ends(a, b, for_low[b]).low for a, b in pairs], gaps.shape[:2])
        highs = np.reshape([ends(a, b, for_high[a]).high for a, b in pairs], gaps.shape[:2])
        value = compare(*values, A.deviations[0], B.deviations[0]).value
        low, high = lows.max(axis=0).min(), highs.min(axis=1).max()
        return Estimate(value, float(np.minimum(low, value)), float(np.maximum(high, value)))

    return estimate(paired_difference), estimate(paired_ratio)


@functools.lru_cache(maxsize=16)
def _normals(count: int) -> Array:
    return fixed_generator().standard_normal((count, _TRIALS))


def _widening(deviations: Array) -> float:
    """By how much one-sided intervals must widen to hold for n estimates [n, drops] at once.

    The 97.5th percentile of the largest of their standardised errors tells the tail probability
    that each may have, and Student's t the width for that. Few drops cannot tell how the errors are
    correlated, so then the tail is shared out by Bonferroni's bound.
    """
    n, drops = deviations.shape
    if n == 1 or not np.isfinite(deviations).all():
        return 1.0
    tail = 0.025 / n
    if drops >= ENOUGH_DROPS:
        unit = deviations / np.maximum(np.linalg.norm(deviations, axis=1, keepdims=True), 1e-300)
        root = np.asarray(np.linalg.qr(unit.T, mode="r"))
        errors = root.T @ _normals(len(root))
        largest = np.concatenate([errors.max(axis=0), -errors.min(axis=0)])
        tail = ndtr(-np.quantile(largest, 0.975))
    return max(float(stdtrit(drops - 1, 1 - tail) / stdtrit(drops - 1, 0.975)), 1.0)
