"""The beams of `phy.beams` from N-antenna estimates, through their Gram matrix.

That is several times faster than the textbook's QR, which takes over where users are so nearly
parallel that the Gram matrix loses too many digits.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.wishart import checked
from cea_zf.keys.point import Point
from cea_zf.phy import beams
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.precoders import Precoder

_LEAST_PIVOT = 1e-7  # relative to its diagonal entry


def zero_forcing(known: Knowledge) -> Array:
    V = _inverse_columns(known.estimates, 0, known.K)
    return beams.zero_forcing(known) if V is None else V / np.sqrt(known.gains[: known.K])


def regularised(known: Knowledge) -> Array:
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


_QUICKER: dict[Callable[..., Array], Callable[[Knowledge], Array]] = {
    beams.zero_forcing: zero_forcing,
    beams.regularised: regularised,
}


def beam_function(precoder: Precoder, point: Point) -> Callable[[Knowledge], Array]:
    return _QUICKER.get(precoder.beams) or precoder.bound(point.params)
