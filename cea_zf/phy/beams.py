"""The built-in precoders' beams as the textbook writes them, and the depths of their nulls."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import complex_normal_single, fixed_generator

_LEAKAGE_SAMPLES = 36  # per user, over the beams and the trials together


@dataclass(frozen=True, kw_only=True)
class Knowledge:
    """What one base station knows of the m users in its known set, its own K first.

    estimates: [m, N] complex. Row u is x̂ᴴ, the estimated fading, with unit-variance entries.
        User u receives `(x̂ᴴ @ w)·√β` of a beam w if the estimate is exact.
    gains: [m], the large-scale gains β.
    tau2: [m], the error variances τ².
    K: the number of own users, and so of beams.
    load: the regulariser Z = Σ_known β·τ² + Σ_others β + K·(T + σ²), in the unit of
        `gains`.
    load_matrix: [N, N], with correlated antennas: Z as the covariance of all that is not known.
        `load` is then the mean of its diagonal. None with independent fading.
    serving_gain: [m], each user's gain from its own base station.
    interference: [m], the interference plus noise that each user would get in the downlink if only
        its own base station nulled it.
    pilot: [m], each user's pilot under `csi: pilots`, and otherwise None.
    cell, site: [m], the numbers of each user's own base station, and of the site that it is on.

    In the uplink `gains`, `serving_gain` and `interference` are all times the user's power, and
    under `power_control: joint` times its price.
    """

    estimates: Array
    gains: Array
    tau2: Array
    K: int
    load: float
    load_matrix: Array | None = None
    serving_gain: Array | None = None
    interference: Array | None = None
    pilot: Array | None = None
    cell: Array | None = None
    site: Array | None = None
    # For a plug-in that asks for `rng`.
    _generator: Callable[[], np.random.Generator] = field(default=fixed_generator, repr=False)


def matched(known: Knowledge) -> Array:
    """Ĥᴴ, [N, K], where Ĥ has the rows √β·x̂ᴴ."""
    return np.asarray(known.estimates[: known.K].conj().T * np.sqrt(known.gains[: known.K]))


def zero_forcing(known: Knowledge) -> Array:
    """The first K columns of Ĥᴴ(ĤĤᴴ)⁻¹, [N, K]."""
    # With X̂ᴴ = QR this is Q·R⁻ᴴ·diag(β)^(-½): the gains stay out of the factorisation.
    q, r = np.linalg.qr(known.estimates.conj().T)
    inverse = solve_triangular(r, np.eye(len(r), known.K), trans="C", check_finite=False)
    return np.asarray(q @ inverse / np.sqrt(known.gains[: known.K]))


def regularised(known: Knowledge) -> Array:
    """The first K columns of (GᴴG + Z·I)⁻¹Gᴴ, [N, K], where G has the rows √(β(1-τ²))·x̂ᴴ."""
    if not known.load:  # RZF without noise
        return np.asarray(zero_forcing(known) / np.sqrt(1 - known.tau2[: known.K]))
    weight = known.gains * (1 - known.tau2)
    G = np.sqrt(weight)[:, None] * known.estimates
    (m, N), K = G.shape, known.K
    if known.load_matrix is None and m <= min(N, _rank(known.estimates)):
        # The same matrix is Gᴴ(GGᴴ + Z·I)⁻¹, whose Cholesky factor tolerates any row scales.
        gram = G @ G.conj().T
        gram[np.diag_indices(m)] += known.load
        with suppress(np.linalg.LinAlgError):  # parallel users, with next to no regulariser
            return np.asarray(G.conj().T @ cho_solve(cho_factor(gram), np.eye(m, K)))
    # Least squares, strongest rows first, since GᴴG would square a range of ten decades.
    order = np.argsort(-weight)
    root = np.sqrt(known.load) * np.eye(N)
    if known.load_matrix is not None:
        root = np.linalg.cholesky(known.load_matrix + 1e-9 * known.load * np.eye(N), upper=True)
    q, r = np.linalg.qr(np.concatenate([G[order], root]))
    return np.asarray(solve_triangular(r, q[np.argsort(order)[:K]].conj().T))


def _rank(estimates: Array) -> int:
    """The number of different estimates: users on one pilot have the same."""
    return len(np.unique(estimates[:, 0]))


# The depth of a null, from 0 (none) to 1 (complete), follows from large-scale values.
# weight: [b, m], β(1-τ²) of the known users, and 0 in the padding. Z: [b], the regulariser.
def no_nulls(weight: Array, Z: Array, N: int) -> Array:
    return np.zeros_like(weight)


def full_nulls(weight: Array, Z: Array, N: int) -> Array:
    return np.ones_like(weight)


def soft_nulls(weight: Array, Z: Array, N: int) -> Array:
    """g·e/(1 + g·e), with e = N/(Z + Σ g/(1 + g·e))."""
    Z = np.where(Z > 0, Z, 1e-14 * weight.min(axis=1, where=weight > 0, initial=1))  # ZF, in effect
    # Z·e + Σ g·e/(1 + g·e) is concave, so Newton's method climbs to N and never overshoots.
    e = np.maximum(N - np.count_nonzero(weight, axis=1), 0) / Z
    for _ in range(200):
        rest = 1 / (1 + weight * e[:, None])
        damped = weight * rest
        step = (N - e * (Z + damped.sum(axis=1))) / (Z + (damped * rest).sum(axis=1))
        e += step
        if np.all(step <= 1e-7 * e):
            break
    return np.asarray(1 - 1 / (1 + weight * e[:, None]))


def trials(K: int) -> int:
    """How many sets of estimates `measured_nulls` tries. Fewer beams need more."""
    return max(2, -(-_LEAKAGE_SAMPLES // max(K - 1, 1)))


def measured_nulls(
    beams: Callable[[Knowledge], Array], known: Knowledge, rng: np.random.Generator
) -> Array:
    """1 - √min(1, leakage) [m], for a precoder of which nothing is known, such as a plug-in.

    A user's leakage is the mean of |x̂ᴴv|² over the unit-norm beams v of the other users, which is
    1 without a null. It is measured on independent trial estimates, in place of those in `known`.
    """
    (m, N), K = known.estimates.shape, known.K
    leakage = np.zeros(m)
    for _ in range(trials(K)):
        estimates = complex_normal_single(rng, m, N).astype(complex)
        V = beams(replace(known, estimates=estimates, _generator=lambda: rng))
        received = np.abs(estimates @ (V / np.linalg.norm(V, axis=0))) ** 2
        np.fill_diagonal(received, 0)
        leakage += received.sum(axis=1)
    other_beams = np.maximum(K - (np.arange(m) < K), 1)
    return np.asarray(1 - np.sqrt(np.minimum(leakage / (trials(K) * other_beams), 1)))
