"""The beams of the built-in precoders, from N-antenna estimates, as the textbook writes them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from cea_zf.base.arrays import Array
from cea_zf.base.streams import fixed_generator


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
