"""The weighted MMSE iteration of Shi, Razaviyayn, Luo and He (IEEE Trans. Signal Process., 2011).

The estimates' errors count as noise. docs/model.md has the four steps, with the same symbols.
"""

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.base.arrays import Array, abs2, checked
from cea_zf.keys.declare import Between
from cea_zf.phy.whole_network import NetworkKnowledge

# The iteration swings from a fairness of about 3.
KEYWORDS = {"fairness": Between(0, 2), "rounds": Between(0, 100_000, whole=True)}
_MOST_IN_SINGLE = 1e5  # the condition number up to which the next round mends the rounding
_POWER_TOLERANCE = 0.02  # the beams are then scaled to their power
_SWITCHED_OFF = 1e-20


def wmmse(network: NetworkKnowledge, fairness: float = 1.0, rounds: int = 20) -> Array:
    """Beams [U, N] that seek the greatest Σ R^(1-fairness)/(1-fairness) over the users' rates R."""
    (B, U), gap, users = network.gain.shape, network.gap, np.arange(len(network.serving))
    serving, stations = network.serving, [_Station(network, j) for j in range(len(network.gain))]
    errors = network.gain * network.tau2
    e = errors + network.outside / B
    # It starts from M-SLNR's beams at equal powers.
    floor, own = network.noise + network.outside, (serving, users)
    heard = network.gain.sum(axis=0) - network.gain[own] + errors[own] + floor
    mu = 1 / np.maximum(heard, 1e-14 * network.gain[own])
    for station, Z in zip(stations, errors @ mu + np.bincount(serving, mu * floor), strict=True):
        W = station.solver(mu)(Z)[0]
        station.W = W / np.sqrt(len(W.T) * abs2(W).sum(axis=0))
    alpha, a = np.ones(U), np.empty(U, complex)
    for _ in range(rounds):
        # 1. Each user expects the amplitude a, and beside it the power D.
        D = network.noise + np.array([abs2(station.W).sum() for station in stations]) @ e
        for station in stations:
            a[station.own], beside = station.expected()
            D[station.known] += beside
        # 2. Its SINR and rate.
        S = abs2(a) / (D := np.maximum(D, 1e-14 * abs2(a) + 1e-300))
        R = np.maximum(np.log1p(S / gap), 1e-12)
        # 3. Its weight α, its price μ and its pull b.
        alpha = alpha ** (1 - 1 / max(fairness, 1)) * R ** -min(fairness, 1)
        alpha /= alpha.max()
        c = alpha / (gap + S)
        mu, b = c * S / D, c * (1 + S) * a / D
        # 4. New beams.
        for station, Z in zip(stations, e @ mu, strict=True):
            station.update(mu, b[station.own], Z)
    beams = np.concatenate([station.W.T for station in stations], dtype=complex)
    return np.asarray(beams * (abs2(beams).sum(axis=1, keepdims=True) > _SWITCHED_OFF))


class _Station:
    """Base station j. The users of one pilot have one estimate, and so one row of X [m, N].

    known, own: its users. W: [N, K], its beams.
    """

    W: Array

    def __init__(self, network: NetworkKnowledge, j: int) -> None:
        self.own = np.flatnonzero(network.serving == j)
        self.known = np.flatnonzero((network.tau2[j] < 1) | (network.serving == j))
        pilots = self.known if network.pilot is None else network.pilot[self.known]
        _, first, self._row = np.unique(pilots, return_index=True, return_inverse=True)
        self._X = {"D": network.estimates[j, self.known[first]]}
        self._X["F"] = self._X["D"].astype(np.complex64)
        self._gain = (network.gain[j] * (1 - network.tau2[j]))[self.known]
        self._own, self._extra = np.searchsorted(self.known, self.own), 0.0

    def expected(self) -> tuple[Array, Array]:
        """g·w of each own user's beam, and each known user's Σ|g·w|² over all other beams."""
        response = self._X[self.W.dtype.char] @ self.W
        own, power = (self._row[self._own], np.arange(len(self.own))), abs2(response)
        beside = power.sum(axis=1, dtype=float)[self._row]
        power[own] = 0
        beside[self._own] = power[own[0]].sum(axis=1)
        return response[own] * np.sqrt(self._gain[self._own]), beside * self._gain

    def solver(self, mu: Array) -> "_Solver":
        weight = np.bincount(self._row, mu[self.known] * self._gain)
        return _Solver(self._X, weight, self._row[self._own])

    def update(self, mu: Array, b: Array, Z: float) -> None:
        """With the least λ ≥ 0 at which the power is at most 1, by Newton's method from the last.

        1/√power is nearly linear in λ, and concave, so the steps soon arrive from below.
        """
        solve, pull = self.solver(mu), b * np.sqrt(self._gain[self._own])
        # The power is at most the beams' at a matrix of 0, which bounds the ridge Z + λ.
        most = float(np.linalg.norm(pull * np.linalg.norm(self._X["D"][solve.own], axis=1)))
        least = max(Z, 1e-12 * solve.trace, 1e-300)
        ridge = max(min(Z * (1 + self._extra), most), least)
        for _ in range(30):
            W, factor = solve(ridge, pull)
            power = float(abs2(W).sum())
            if abs(power - 1) < _POWER_TOLERANCE or (ridge == least and power < 1):
                break
            trsm = blas.get_blas_funcs("trsm", [W])
            slope = float(abs2(trsm(1, factor, W, lower=True)).sum()) + 1e-300
            ridge = max(ridge * (1 + power / slope * (power**0.5 - 1)), least)
        self._extra = ridge / least - 1
        self.W = W if ridge == least and power < 1 else W / power**0.5


class _Solver:
    """(XᴴMX + ridge·I)⁻¹·Xᴴ for the rows `own` of X, with the weights [m] on M's diagonal."""

    def __init__(self, X: dict[str, Array], weight: Array, own: Array) -> None:
        self._X, self._weight, self.own = X, weight, own
        self.trace, self._gram = float(weight.sum()) * X["D"].shape[1] + 1e-300, dict[str, Array]()

    def __call__(self, ridge: float, pull: Array | float = 1.0) -> tuple[Array, Array]:
        """Its columns times `pull`, and the Cholesky factor of the matrix over the ridge."""
        ridge = max(ridge, 1e-12 * self.trace)
        X = self._X[kind := "F" if self.trace < _MOST_IN_SINGLE * ridge else "D"]
        if kind not in self._gram:
            rows = X * np.sqrt(self._weight / self.trace).astype(X.real.dtype)[:, None]
            self._gram[kind] = blas.get_blas_funcs("herk", [X])(1, rows.conj().T, lower=True)
        matrix = self._gram[kind] * float(self.trace / ridge)
        matrix.ravel("K")[:: len(matrix) + 1] += 1
        scale = np.asarray(pull / ridge if np.ndim(pull) else pull, X.dtype)
        posv = lapack.get_lapack_funcs("posv", [X])
        factor, W, failed = posv(matrix, X[self.own].conj().T * scale, lower=True, overwrite_a=True)
        return checked(W, failed), factor
