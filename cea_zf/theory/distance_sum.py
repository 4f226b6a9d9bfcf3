"""The distribution of R_k = Σ r^α over a cell's other K-1 users, at independent Rayleigh distances.

R_k is in units of (λπ)^(-α/2), in which each term is E^(α/2) for a unit exponential E.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow parts on first use, and so not in a worker
from numpy.typing import ArrayLike
from scipy.special import gamma, gammainc, gammaincinv, gammaln, polygamma

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError, blaming_input

_TABLE_SIZE = 20_001
_TAIL = 1e-11


class GeneralisedGamma(NamedTuple):
    """Assumption 1: F(x) = P(μ, μ·x^η/Ω), with P the regularised lower incomplete gamma."""

    mu: float
    eta: float
    omega: float


def _check(K: int, alpha: float, density_per_km2: float = 1.0) -> None:
    if not (K >= 1 and alpha > 0 and density_per_km2 > 0):
        raise InputError("the distribution of R_k needs K ≥ 1, alpha > 0 and density_per_km2 > 0.")


def moments(K: int, alpha: float) -> tuple[float, float, float]:
    """E[R_k], E[R_k²] and E[R_k⁴]."""
    n = K - 1
    m1, m2, m3, m4 = gamma(1 + alpha / 2 * np.arange(1, 5))
    mixed = 3 * m2**2 + 4 * m1 * m3 + (n - 2) * m1**2 * (6 * m2 + (n - 3) * m1**2)
    return n * m1, n * (m2 + (n - 1) * m1**2), n * (m4 + (n - 1) * mixed)


@blaming_input
def generalised_gamma_fit(*, K: int, alpha: float) -> GeneralisedGamma | None:
    """The solution of Assumption 1's moment equations, or None where they have none with η > 0."""
    _check(K, alpha)
    if K < 2:
        return None
    first, second, fourth = moments(K, alpha)

    def mu_for(eta: float) -> float:
        def mismatch(log_mu: float) -> float:
            return _log_moment_ratio(np.exp(log_mu), 1 / eta) - float(np.log(second / first**2))

        return float(np.exp(scipy.optimize.brentq(mismatch, -20, 40, xtol=1e-14)))

    def mismatch(eta: float) -> float:
        return _log_moment_ratio(mu_for(eta), 2 / eta) - float(np.log(fourth / second**2))

    # As η → 0 the family ends in the log-normal distribution, whose tail can still be too light.
    if mismatch(1e-3) <= 0:
        return None
    eta = scipy.optimize.brentq(mismatch, 1e-3, 2, xtol=1e-14)
    mu = mu_for(eta)
    return GeneralisedGamma(
        mu, eta, float(mu * np.exp(eta * (np.log(first) + gammaln(mu) - gammaln(mu + 1 / eta))))
    )


def _log_moment_ratio(mu: float, step: float) -> float:
    """ln Γ(μ)Γ(μ + 2·step)/Γ(μ + step)², by its series where the log-gammas would cancel."""
    if mu > 200 * step:
        centre = mu + step
        return float(step**2 * polygamma(1, centre) + step**4 * polygamma(3, centre) / 12)
    return float(gammaln(mu) + gammaln(mu + 2 * step) - 2 * gammaln(mu + step))


@dataclass(frozen=True)
class Distribution:
    """A CDF tabulated at equal steps of ln x. An empty table stands for R_k = 0."""

    log_x: Array
    values: Array

    def cdf(self, x: Array) -> Array:
        if not self.values.size:
            return np.asarray(x >= 0, float)
        step = self.log_x[1] - self.log_x[0]
        place = (np.log(np.maximum(x, 1e-300)) - self.log_x[0]) / step
        place = np.clip(place, 0, len(self.values) - 1.000001)
        index = place.astype(np.intp)
        below = self.values[index]
        return np.asarray(below + (place - index) * (self.values[index + 1] - below))

    def quantile(self, p: Array) -> Array:
        if not self.values.size:
            return np.zeros_like(p)
        return np.asarray(np.exp(np.interp(p, self.values, self.log_x)))


@lru_cache(maxsize=64)
def distribution(K: int, alpha: float, exact: bool = False) -> Distribution:
    """Assumption 1's fit, or the exact distribution on request or if the fit has no solution."""
    if K == 1:
        return Distribution(np.empty(0), np.empty(0))
    fit = None if exact else generalised_gamma_fit(K=K, alpha=alpha)
    if fit is None:
        log_x, values = _convolved(K - 1, alpha / 2)
    else:
        ends = np.log(gammaincinv(fit.mu, [_TAIL, 1 - _TAIL]))
        log_argument = np.linspace(ends[0], ends[1], _TABLE_SIZE)
        log_x = (log_argument + np.log(fit.omega / fit.mu)) / fit.eta
        values = gammainc(fit.mu, np.exp(log_argument))
    values[0], values[-1] = 0, 1
    return Distribution(log_x, values)


@blaming_input
def distance_sum_cdf(
    x: ArrayLike, *, K: int, alpha: float, density_per_km2: float = 1.0, exact: bool = False
) -> Array:
    """P(R_k ≤ x), with x in km^α: the fit where there is one, unless `exact`."""
    _check(K, alpha, density_per_km2)
    return distribution(K, alpha, exact).cdf(
        np.asarray(x, float) * (np.pi * density_per_km2) ** (alpha / 2)
    )


def _convolved(n: int, a: float) -> tuple[Array, Array]:
    """ln x and the CDF of a sum of n terms E^a.

    The terms span too many decades for one lattice. Each lattice therefore serves the top of its
    range only, and the next is four times finer.
    """
    size = 2**15
    damping = np.exp(-12 * np.arange(size) / size)  # keeps the FFT's wrap-around out
    top = 2 * n * gamma(1 + a) + np.log(n / _TAIL) ** a
    log_x: list[Array] = []
    values: list[Array] = []
    while not values or values[-1][0] > 1e-9:
        step = top / size
        edges = step * np.arange(size + 1)
        # Lattice masses that keep the mean, from E[min(X, x)] = Γ(1+a)·P(a, x^(1/a)).
        survival = np.diff(gamma(1 + a) * gammainc(a, edges ** (1 / a))) / step
        masses = -np.diff(survival, prepend=1.0)
        total = np.fft.irfft(np.fft.rfft(masses * damping, 2 * size) ** n)[:size] / damping
        log_x.append(np.log(edges[size // 4 : size] + step / 2))
        values.append(np.cumsum(total)[size // 4 :])
        top /= 4
    known_x, known = np.concatenate(log_x[::-1]), np.concatenate(values[::-1])
    grid = np.linspace(known_x[0], known_x[-1], _TABLE_SIZE)
    return grid, np.clip(np.maximum.accumulate(np.interp(grid, known_x, known)), 0, 1)
