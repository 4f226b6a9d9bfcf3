"""Theorems 1 and 2 and the corollaries: the distribution of the typical user's SIR.

With u = λπt² and v = λπs² for the two closest base stations, u and v - u are unit exponentials,
and both theorems read SIR = (N - K - K′)·quality(u, v) / (u^(α/2) + R_k). The integrals are
trapezoid sums in logarithmic variables, split wherever the paper's bracket turns negative.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np
import scipy  # which loads its slow parts on first use, and so not in a worker
from numpy.typing import ArrayLike
from scipy.special import expit

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators
from cea_zf.errors import InputError, blaming_input
from cea_zf.keys.point import Point
from cea_zf.network.layouts import LAYOUTS
from cea_zf.network.power_law import PowerLawDrop
from cea_zf.theory import distance_sum

# Whether each precoder of the analysis nulls the users for whom it is the second closest.
NULLS_NEIGHBOURS = {"ceu_zf": False, "cea_zf": True}
_FARTHEST = 30.0  # exp(-30) of the users are farther out
# A curve of more thresholds than this is interpolated, at this step of ln θ.
_MOST_LEVELS, _LEVEL_STEP = 500, 0.04


@blaming_input
def mean_neighbours(K: int) -> int:
    """Proposition 1: E[K′] = K, as every user has one second closest base station."""
    return K


@blaming_input
@lru_cache(maxsize=64)
def neighbour_law(K: int) -> Array:
    """P(K′ = 0, 1, 2, ...) in a Poisson network.

    The paper does not give this distribution. It is measured on 20,000 cells, with a fixed seed.
    """
    if K < 1:
        raise InputError(f"neighbour_law() needs K ≥ 1, not {K}.")
    point = Point(K=K, cells=1000)
    drops = (PowerLawDrop(point, LAYOUTS[point.layout], Generators(0, drop)) for drop in range(20))
    counts = np.concatenate([np.bincount(d.users.second, minlength=d.B) for d in drops])
    distribution = np.bincount(counts) / len(counts)
    distribution.flags.writeable = False
    return distribution


@dataclass(frozen=True)
class Analysis:
    """The paper's assumptions for one setting. Gains are in units of (λπ)^(α/2)."""

    precoder: str
    N: int
    K: int
    alpha: float
    F: int
    tau2: float | None
    tau2_ratio: float

    @classmethod
    def of(cls, point: Point) -> "Analysis":
        """The analysis of a point that has no `departure`."""
        ratio = point.tau2_ratio or 0
        return cls(
            point.precoder, point.N, point.K, point.path_exponent, point.F, point.tau2, ratio
        )

    def __post_init__(self) -> None:
        if self.precoder not in NULLS_NEIGHBOURS:
            raise InputError(f"the paper analyses ceu_zf and cea_zf, not {self.precoder!r}.")
        if not (1 <= self.K <= self.N and self.alpha > 2 and self.F >= 1):
            raise InputError("the analysis needs 1 ≤ K ≤ N, alpha > 2 and F ≥ 1.")
        if not (0 <= (self.tau2 or 0) < 1 and self.tau2_ratio >= 0):
            raise InputError("the analysis needs 0 ≤ tau2 < 1 and tau2_ratio ≥ 0.")

    @property
    def nulls(self) -> bool:
        return NULLS_NEIGHBOURS[self.precoder]

    @property
    def spare(self) -> int:
        """N - K - K′, with K′ at its mean."""
        return max(self.N - self.K - self.nulls * mean_neighbours(self.K), 0)

    def errors(self, loss: Array, *, own: bool) -> tuple[Array | float, Array | float]:
        """τ² and 1 - τ² at the path loss r^α."""
        if self.tau2 is None:
            odds = loss * (2 * self.F ** (-self.alpha / 2) / (self.alpha - 2))
            return odds / (1 + odds), 1 / (1 + odds)
        tau2 = self.tau2 if own else min(1.0, self.tau2 * self.tau2_ratio)
        return tau2, 1 - tau2

    def quality(self, u: Array, v: Array) -> Array:
        """(1-τ²) over the leakage and the mean interference from beyond v. For CEU-ZF, v = u."""
        a = self.alpha / 2
        near, far = u**a, v**a
        tau2, accuracy = self.errors(near, own=True)
        leak = self.errors(far, own=False)[0] if self.nulls else 0
        return np.asarray(accuracy / (tau2 / near + (leak + v / (a - 1)) / far))

    def exceeds(self, level: Array) -> Array:
        """P(quality / (u^(α/2) + R_k) ≥ level), for levels [n] of θ/(N - K - K′)."""
        if len(level) > _MOST_LEVELS and np.all((level > 0) & np.isfinite(level)):
            logs = np.log(level)
            grid = np.arange(logs.min() - 0.1, logs.max() + 0.1, _LEVEL_STEP)
            if len(grid) < len(level):
                return np.asarray(
                    scipy.interpolate.CubicSpline(grid, self._in_pieces(np.exp(grid)))(logs)
                )
        return self._in_pieces(level)

    def _in_pieces(self, level: Array) -> Array:
        pieces = np.array_split(level, len(level) // 128 + 1)
        return np.concatenate([self._exceeds(piece) for piece in pieces])

    def _exceeds(self, level: Array) -> Array:
        a, level = self.alpha / 2, level[:, None]
        # Up to `edge` the bracket is positive wherever the second base station is.
        edge = _bisect(lambda u: self.quality(u, u) < level * u**a, level.shape)
        # The CDF of R_k is a step at K = 1, and steep again for large K.
        step = min(0.04 * self.K, 0.15, 1.1 / np.sqrt(self.K))
        u, weight = _below(edge, step)
        distribution = distance_sum.distribution(self.K, self.alpha)
        if not self.nulls:
            return np.asarray(
                (weight * distribution.cdf(self.quality(u, u) / level - u**a)).sum(axis=1)
            )
        gap, gap_weight = _exponential(step)
        u = np.concatenate([u, edge + gap], axis=1)
        weight = np.concatenate([weight, np.exp(-edge) * gap_weight], axis=1)
        start = np.maximum(u, _bisect(lambda v: self.quality(u, v) > level * u**a, u.shape))
        weight *= np.exp(u - start)
        gap, gap_weight = _exponential(0.2)
        result = np.empty(len(level))
        for i, (near, first) in enumerate(zip(u[:, :, None], start[:, :, None], strict=True)):
            bracket = self.quality(near, first + gap) / level[i] - near**a
            result[i] = weight[i] @ distribution.cdf(bracket) @ gap_weight
        return result

    def coverage(self, theta: Array) -> Array:
        """Theorem 1 or Corollary 1, at linear thresholds [n]."""
        if not self.spare:
            return np.zeros_like(theta)
        return np.clip(self.exceeds(theta / self.spare), 0, 1)

    def rate95(self) -> float:
        """Every N has its 5th percentile at the same level of θ/(N - K - K′)."""
        level = _edge_level(replace(self, N=self.K)) if self.spare else 0
        return float(np.log1p(self.spare * level) / np.log(2))

    def sum_rate(self) -> float:
        u, weight = _exponential(0.3)
        gap, gap_weight = _exponential(0.3) if self.nulls else (np.zeros(1), np.ones(1))
        p = expit(np.arange(-16, 16, 0.4))
        R_k = distance_sum.distribution(self.K, self.alpha).quantile(p)
        u = u[:, None, None]
        sir = self.spare * self.quality(u, u + gap[:, None]) / (u ** (self.alpha / 2) + R_k)
        rate = np.average(np.log2(1 + sir), axis=2, weights=p * (1 - p))
        return float(self.K * weight @ rate @ gap_weight)


@lru_cache(maxsize=64)
def _edge_level(analysis: Analysis) -> float:
    @cache
    def excess(log_level: float) -> float:
        # On this scale the curve is nearly straight, so the root takes few steps.
        covered = np.clip(analysis.exceeds(np.exp([log_level]))[0], 1e-12, 1 - 1e-12)
        return float(np.log(np.log(covered) / np.log(0.95)))

    for low, high in ((-9, -2), (-65, 40)):
        if excess(low) < 0 < excess(high):
            return float(np.exp(scipy.optimize.brentq(excess, low, high, xtol=1e-7)))
    return 0.0


def _bisect(is_above: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
    """Where a rising condition turns true, between e⁻⁴⁰ and e⁸."""
    low, width = np.full(shape, -40.0), 48.0
    for _ in range(30):
        width /= 2
        low += width * ~is_above(np.exp(low + width))
    return np.asarray(np.exp(low + width))


def _exponential(step: float) -> tuple[Array, Array]:
    """Nodes and weights for the mean over a unit exponential."""
    x = np.exp(np.arange(-17, np.log(_FARTHEST), step))
    weight = x * np.exp(-x)
    return x, weight / weight.sum()


def _below(edge: Array, step: float) -> tuple[Array, Array]:
    """Nodes and weights [n, nodes] for ∫ e⁻ᵘ du from 0 to `edge` [n, 1], dense at both ends."""
    share = expit(np.arange(-20, 14, step))
    u = np.minimum(edge, _FARTHEST) * share
    weight = share * (1 - share) * np.exp(-u)
    return u, weight * -np.expm1(-edge) / weight.sum(axis=1, keepdims=True)


@blaming_input
def coverage(
    precoder: str,
    theta_db: ArrayLike,
    *,
    N: int,
    K: int,
    alpha: float = 3.8,
    F: int = 7,
    tau2: float | None = None,
    tau2_ratio: float = 1.8,
    random_neighbours: bool = False,
) -> Array:
    """P(SIR ≥ θ), in the shape of `theta_db`.

    Theorem 1 for "ceu_zf". Corollary 1 for "cea_zf", which is 0 when N ≤ 2K, or with
    `random_neighbours` Theorem 2, averaged over `neighbour_law`.
    """
    analysis = Analysis(precoder, N, K, alpha, F, tau2, tau2_ratio)
    theta = 10 ** (np.asarray(theta_db, float).ravel() / 10)
    if random_neighbours and analysis.nulls:
        result = _theorem2(analysis, theta)
    else:
        result = analysis.coverage(theta)
    return result.reshape(np.shape(theta_db))


def _theorem2(analysis: Analysis, theta: Array) -> Array:
    """K′ only rescales θ, so one curve, interpolated, serves every pair of θ and K′."""
    chance = neighbour_law(analysis.K)[: analysis.N - analysis.K]
    if not chance.size:
        return np.zeros_like(theta)
    wanted = np.log(theta[:, None] / (analysis.N - analysis.K - np.arange(len(chance))))
    grid = np.arange(wanted.min() - 0.3, wanted.max() + 0.3, 0.1)
    curve = scipy.interpolate.CubicSpline(grid, analysis.exceeds(np.exp(grid)))
    return np.asarray(np.clip(curve(wanted), 0, 1) @ chance)


@blaming_input
def rate95(
    precoder: str,
    *,
    N: int,
    K: int,
    alpha: float = 3.8,
    F: int = 7,
    tau2: float | None = None,
    tau2_ratio: float = 1.8,
) -> float:
    """The 5th percentile of log2(1 + SIR) under the distribution of `coverage`, in bit/s/Hz."""
    return Analysis(precoder, N, K, alpha, F, tau2, tau2_ratio).rate95()


@blaming_input
def sum_rate(
    precoder: str,
    *,
    N: int,
    K: int,
    alpha: float = 3.8,
    F: int = 7,
    tau2: float | None = None,
    tau2_ratio: float = 1.8,
) -> float:
    """K·E[log2(1 + SIR)] under the distribution of `coverage`, in bit/s/Hz."""
    return Analysis(precoder, N, K, alpha, F, tau2, tau2_ratio).sum_rate()


@blaming_input
def outage_limit(
    precoder: str, theta_db: ArrayLike, *, N: int, K: int, corrected: bool = True
) -> Array:
    """The outage for N ≫ K, with perfect CSI and α = 4.

    As printed, Corollary 2 has 2Kθ/N and (2Kθ/N)². The theorems' own limits, which `corrected`
    gives, are 2(K-1)θ/N and 2(K-1)(K+4)θ²/N². They leave out the user's own term beside R_k,
    so they need K ≥ 2.
    """
    ratio = 10 ** (np.asarray(theta_db, float) / 10) / N
    if Analysis(precoder, N, K, 4.0, 1, 0.0, 0.0).nulls:
        return np.asarray((2 * (K - 1) * (K + 4) if corrected else 4 * K**2) * ratio**2)
    return np.asarray(2 * (K - 1 if corrected else K) * ratio)
