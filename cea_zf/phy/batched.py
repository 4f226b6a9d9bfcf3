"""Estimates and beams from N-antenna vectors, for a block of base stations and any of its users.

The beams are those of `phy.beams`, through the estimates' Gram matrix. That is several times faster
than the textbook's QR, which takes over where nearly parallel users would cost too many digits.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack
from scipy.sparse import csc_array

from cea_zf.base.arrays import Array, checked
from cea_zf.base.randomness import complex_normal_single
from cea_zf.keys.point import Point
from cea_zf.network.drop import GainBlock
from cea_zf.phy import beams
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.csi import Csi
from cea_zf.phy.known import KnownLinks, Selection, distinct
from cea_zf.phy.precoders import Precoder, unit_beams

_LEAST_PIVOT = 1e-7  # relative to its diagonal entry
_LEAST_REGULARISER = 1e-12  # likewise
_SINGLE_REGULARISER = 1e-4  # from here on, single precision errs by less than 0.1% of it


class Sounding:
    """What the b base stations of a block learn from one round of pilots, with white errors.

    x: [b, U, N], the rows xᴴ as the pilots met them, in single precision.
    rng: gives the generator of the noise, in the same state each time.
    """

    def __init__(
        self, csi: Csi, block: GainBlock, x: Array, rng: Callable[[], np.random.Generator]
    ) -> None:
        self._csi, self._block, self._x, self._rng = csi, block, x, rng

    def estimates(self, users: Array) -> Array:
        """x̂ᴴ [b, m, N] of each base station's users [b, m]."""
        (b, m), rows = users.shape, np.arange(len(users))[:, None]
        if self._csi.shares_estimates:
            return np.asarray(self._received_pilots[rows, self._csi.pilot[users]])
        tau2 = self._csi.fresh_tau2(self._block, users)[:, :, None]
        # Drawn user by user, so that all precoders have the same errors for their own users.
        noise = complex_normal_single(self._rng(), m, b, self._x.shape[2]).swapaxes(0, 1)
        return np.asarray(np.sqrt(1 - tau2) * self._x[rows, users] + np.sqrt(tau2) * noise)

    @cached_property
    def _received_pilots(self) -> Array:
        """Σ √β·xᴴ over each pilot's users plus noise, at a mean power of 1, [b, pilots, N]."""
        csi, (b, U, N), total = self._csi, self._x.shape, self._csi.total(self._block)
        amplitude = np.sqrt(self._block.gain / total[:, csi.pilot]).astype(np.float32)
        pilot = csi.pilot + csi.pilots * np.arange(b)[:, None]
        sums = csc_array(
            (amplitude.ravel(), pilot.ravel(), np.arange(b * U + 1)), (total.size, b * U)
        )
        # All factors are real, so they act on the real and imaginary parts alike.
        received = complex_normal_single(self._rng(), total.size, N).view(np.float32)
        received *= np.sqrt(csi.noise(self._block) / total).astype(np.float32).reshape(-1, 1)
        received += sums @ self._x.view(np.float32).reshape(b * U, -1)
        return received.view(np.complex64).reshape(b, -1, N)


def block_beams(
    function: Callable[[Knowledge], Array], knowledge: Iterable[Knowledge], gains: Array
) -> tuple[Array, Array, Array]:
    """As `unit_beams` gives them, for the own users' `gains` [b, K].

    An empty place repeats the cell's first beam.
    """
    raw, estimates, places = [], [], np.arange(gains.shape[1])
    for known in knowledge:
        own = slice(known.K) if len(places) == known.K else places * (places < known.K)
        raw.append(function(known)[:, own])
        estimates.append(known.estimates[own])
    return unit_beams(np.array(estimates, complex), gains, np.array(raw, complex))


def _zero_forcing(known: Knowledge) -> Array:
    V = _inverse_columns(known.estimates, 0, known.K)
    return beams.zero_forcing(known) if V is None else V / np.sqrt(known.gains[: known.K])


def _regularised(known: Knowledge) -> Array:
    """With Z = LLᴴ and X = G·L⁻ᴴ, the beams are L⁻ᴴ·Xᴴ(XXᴴ + I)⁻¹."""
    if known.load_matrix is None:
        return beams.regularised(known) if known.pilot is None else _by_pilots(known)
    Z = known.load_matrix + 1e-9 * known.load * np.eye(len(known.load_matrix))
    L = checked(*lapack.zpotrf(Z, lower=True))
    G = np.sqrt(known.gains * (1 - known.tau2))[:, None] * known.estimates
    V = _inverse_columns(blas.ztrsm(1, L, G, side=1, lower=True, trans_a=2), 1, known.K)
    return beams.regularised(known) if V is None else blas.ztrsm(1, L, V, lower=True, trans_a=2)


def _by_pilots(known: Knowledge) -> Array:
    """The users of a pilot have one estimate, so they enter GᴴG as one with their summed weight."""
    assert known.pilot is not None
    weight, K = known.gains * (1 - known.tau2), known.K
    first = np.sort(np.unique(known.pilot, return_index=True)[1])
    summed = np.bincount(known.pilot, weight)[known.pilot[first]]
    merged = replace(known, estimates=known.estimates[first], gains=summed, tau2=0 * summed)
    return np.asarray(beams.regularised(merged) * np.sqrt(weight[:K] / summed[:K]))


def _inverse_columns(X: Array, ridge: float, K: int) -> Array | None:
    """The first K columns of Xᴴ(XXᴴ + ridge·I)⁻¹, unless they would be inexact."""
    # LAPACK sees X transposed, and so works on the conjugates.
    gram = blas.zherk(1, X.T, trans=2, lower=True)
    diagonal = gram.diagonal().real + ridge
    gram.flat[:: len(gram) + 1] = diagonal
    factor, failed = lapack.zpotrf(gram, lower=True, overwrite_a=True)
    if failed or (np.square(factor.diagonal().real) / diagonal).min() < _LEAST_PIVOT:
        return None
    inverse = checked(*lapack.zpotrs(factor, np.eye(K, len(X), dtype=complex).T, lower=True))
    return np.asarray((X.T @ inverse).conj())


_QUICKER: dict[object, Callable[[Knowledge], Array]] = {
    beams.zero_forcing: _zero_forcing,
    beams.regularised: _regularised,
}


def beam_function(precoder: Precoder, point: Point) -> Callable[[Knowledge], Array]:
    return _QUICKER.get(precoder.formula) or precoder.bound(point.params)


def stacked_beams(
    precoder: Precoder, known: KnownLinks, used: Selection, estimates_of: Callable[[Array], Array]
) -> tuple[Array, Array] | None:
    """The built-in formulas for all base stations of a block, without a `Knowledge` for each.

    Returns their own users' estimates [b, K, N] and their beams [b, N, K], in which an empty place
    repeats the first. None where `block_beams` must do it, as for a plug-in.
    """
    if precoder.formula not in _QUICKER:
        return None
    assert known.weighting is not None
    K, csi = used.places, known.weighting.direction.csi
    is_zf = precoder.formula is beams.zero_forcing
    weight = known.gain * known.is_user if is_zf else known.estimated_gain
    own = np.arange(K) * (np.arange(K) < used.served[:, None])
    scale = np.sqrt(np.take_along_axis(weight, own, axis=1))
    if csi.shares_estimates and not is_zf:  # the users of a pilot enter as one, as in `_by_pilots`
        first = csi.pilots * np.arange(len(own))[:, None]
        summed = np.bincount((first + csi.pilot[used.users]).ravel(), weight.ravel())
        used = distinct(used, csi)
        weight = summed[first + csi.pilot[used.users]] * used.is_user
    X, Z = estimates_of(used.users), known.regulariser * (not is_zf)
    (_, m, N), relative = X.shape, (Z / weight.max(axis=1)).min() / X.shape[2]
    X = X.astype(np.complex64 if relative > _SINGLE_REGULARISER else complex, copy=False)
    form = _by_antennas if m > N and relative > _LEAST_REGULARISER else _by_users
    try:
        V = form(X, weight, Z, own)
    except np.linalg.LinAlgError:
        return None
    return X[:, :K], V * scale[:, None]


def _by_antennas(X: Array, weight: Array, Z: Array, own: Array) -> Array:
    """The columns `own` [b, K] of (Xᴴ·W·X + Z·I)⁻¹Xᴴ, with the weights [b, m] on W's diagonal."""
    herk, posv = blas.get_blas_funcs("herk", [X]), lapack.get_lapack_funcs("posv", [X])
    V, identity = X[:, : own.shape[1]].copy(), np.eye(X.shape[2], dtype=X.dtype, order="F")
    rows = X * np.sqrt(weight / Z[:, None]).astype(X.real.dtype)[:, :, None]
    for G, beams_of in zip(rows, V, strict=True):  # LAPACK sees them transposed, so as conjugates
        gram = herk(1, G.T, 1, identity, lower=True)
        beams_of[:] = checked(*posv(gram, beams_of.T, lower=True, overwrite_a=True)[1:]).T
    return np.asarray(V.conj().swapaxes(1, 2) / Z[:, None, None])


def _by_users(X: Array, weight: Array, Z: Array, own: Array) -> Array:
    """The same as Xᴴ(XXᴴ + Z·W⁻¹)⁻¹W⁻¹, which is smaller for m ≤ N, and at Z = 0 gives ZF."""
    (b, m, N), rows = X.shape, np.arange(len(X))[:, None]
    herk, posv = blas.get_blas_funcs("herk", [X]), lapack.get_lapack_funcs("posv", [X])
    ridges = np.divide(Z[:, None], weight, np.full((b, m), 1e20), where=weight > 0)
    ridges = np.minimum(ridges, 1e20).astype(X.dtype)
    inverse = (own[:, :, None] == np.arange(m)).astype(X.dtype)
    ends = m - (weight[:, ::-1] > 0).argmax(axis=1)  # the padding after these is left out
    for G, ridge, columns, n in zip(X, ridges, inverse, ends.tolist(), strict=True):
        gram = herk(1, G[:n].T, trans=2, lower=True)
        gram.ravel("K")[:: n + 1] += ridge[:n]
        solved = posv(gram, columns[:, :n].T, lower=True, overwrite_a=True)
        columns[:, :n] = checked(*solved[1:]).T
    pivots = inverse[rows, np.arange(own.shape[1]), own].real
    if pivots.max() * N * _LEAST_PIVOT > 1:
        raise np.linalg.LinAlgError("nearly parallel users")
    return np.asarray(((inverse @ X).conj() / weight[rows, own, None]).swapaxes(1, 2))
