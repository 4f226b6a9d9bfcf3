"""The fast engine's beams: the law of each function in `beams`, from small matrices alone."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.arrays import Array
from cea_zf.phy import beams
from cea_zf.phy.links import Links
from cea_zf.phy.wishart import Draws, checked, diagonal_of, invert_lower, lower_factor


@dataclass(frozen=True)
class Beams:
    """All that the SIR needs of the unit-norm beams V [N, K] of b base stations.

    factor: [b, K, K], any T with TᴴT = VᴴV. For x independent of V, xᴴV is distributed as zᴴT.
    response: [b, r, K], x̂ᴴV for the first r directions. It is 0 for the other known ones.
    norms: [b, K], the squared norms before scaling.
    """

    factor: Array
    response: Array
    norms: Array


@dataclass(frozen=True)
class Setting:
    """N antennas, `count` [b] directions in use, and T + σ² [b]."""

    N: int
    K: int
    count: Array
    floor: Array


def matched(links: Links, draws: Draws, at: Setting) -> Beams:
    """With X̂ = L, the beams are Lᴴ."""
    lower = lower_factor(draws, np.full_like(at.count, at.N), at.K)
    factor, norms = _unit_columns(lower.conj().swapaxes(1, 2).copy())
    return Beams(factor, lower @ factor, norms * links.gain[:, : at.K])


def zero_forcing(links: Links, draws: Draws, at: Setting) -> Beams:
    """Each nulled direction costs a degree of freedom. In the space left, X̂ = L and V = L⁻¹."""
    lower = lower_factor(draws, at.N - (at.count - at.K), at.K)
    factor, norms = _unit_columns(invert_lower(lower))
    response = np.zeros_like(factor)
    diagonal_of(response)[:] = norms**-0.5
    return Beams(factor, response, norms / links.gain[:, : at.K])


def regularised(links: Links, draws: Draws, at: Setting) -> Beams:
    """V = X̂ᴴ(X̂X̂ᴴ + Δ)⁻¹ with Δ = Z/(β(1-τ²)), in double precision since gains span decades."""
    weight, load = links.weight_and_load
    (b, m), K = weight.shape, at.K
    load = (load + K * at.floor)[:, None]
    # The floor keeps the matrix definite when m > N. It changes leaks 240 dB below the signal.
    ridge = np.maximum(load / np.maximum(weight, load * 1e-30), 1e-12 * at.N)
    triangle, diagonal = draws.triangle(m), draws.diagonal(np.full(b, at.N), m)
    gram, response = np.empty((b, K, K), complex), np.empty((b, m, K), np.complex64)
    norms = np.empty((b, K))
    # LAPACK wants the directions in reverse order, own users last. The triangle's entries are
    # independent and alike, so it needs no reversing.
    reverse_ridge, reverse_diagonal = ridge[:, ::-1].copy(), diagonal[:, ::-1]
    fits_twin = (2 * m >= 3 * at.N) & (ridge.min(axis=1) > 1e-9 * at.N)
    for cell in range(b):
        estimates = triangle[cell].astype(complex)
        estimates.flat[:: m + 1] = reverse_diagonal[cell]
        estimates[: max(m - at.N, 0)] = 0
        solve = _solve_by_antennas if fits_twin[cell] else _solve_by_directions
        V, heard = solve(estimates, reverse_ridge[cell], at.N, K)
        gram[cell] = blas.zgemm(1, V, V, trans_a=2)[::-1, ::-1]
        norms[cell] = diagonal_of(gram[cell]).real
        response[cell] = (heard * norms[cell, ::-1] ** -0.5)[::-1, ::-1]
    gram /= np.sqrt(norms[:, :, None] * norms[:, None, :])
    diagonal_of(gram)[:] += 1e-12  # beams can be parallel to rounding when N = K
    factor = np.linalg.cholesky(gram).conj().swapaxes(1, 2).astype(np.complex64, order="C")
    own_weight = links.gain[:, :K] * (1 - links.tau2[:, :K])
    return Beams(factor, response, norms * own_weight / weight[:, :K] ** 2)


def _solve_by_directions(X: Array, ridge: Array, N: int, K: int) -> tuple[Array, Array]:
    """V = X(XᴴX + Δ)⁻¹E and XᴴV, for a lower triangle X [m, m] and E the last K unit vectors."""
    m = len(X)
    X = np.asfortranarray(X)
    matrix = checked(*lapack.zlauum(X, lower=True))
    matrix.T.flat[:: m + 1] += ridge
    cholesky = checked(*lapack.zpotrf(matrix, lower=True, clean=False, overwrite_a=True))
    # The forward substitution of E touches only the last K rows.
    Y = np.zeros((m, K), complex, order="F")
    Y[-K:] = np.tril(checked(*lapack.ztrtri(cholesky[-K:, -K:], lower=True)))
    Y = blas.ztrsm(1, cholesky, Y, lower=True, trans_a=2, overwrite_b=True)
    V = blas.ztrmm(1, X, Y, lower=True)
    # XᴴV = E - ΔY. That form keeps the tiny leaks exact, but would cancel on the diagonal.
    heard = Y * -ridge[:, None]
    diagonal_of(heard[-K:])[:] = (X[-K:, -K:].conj() * V[-K:]).sum(axis=0)
    return V, heard


def _solve_by_antennas(X: Array, ridge: Array, N: int, K: int) -> tuple[Array, Array]:
    """The same by the N × N twin, (XΔ⁻¹Xᴴ + I)⁻¹XΔ⁻¹E. Only the last N rows of X are not 0."""
    X = np.asfortranarray(X[-N:])
    matrix = blas.zherk(1, X * ridge**-0.5, lower=True)
    matrix.T.flat[:: N + 1] += 1
    cholesky = checked(*lapack.zpotrf(matrix, lower=True, clean=False, overwrite_a=True))
    V = checked(*lapack.zpotrs(cholesky, X[:, -K:] / ridge[-K:], lower=True))
    return V, blas.zgemm(1, X, V, trans_a=2)


def _unit_columns(matrices: Array) -> tuple[Array, Array]:
    """Matrices [b, K, K] scaled in place to unit columns, and their squared norms before."""
    parts = matrices.view(np.float32)
    norms = np.einsum("bik,bik->bk", parts, parts)
    norms = norms[:, ::2] + norms[:, 1::2]
    parts *= np.repeat(norms**-0.5, 2, axis=1)[:, None]
    return matrices, norms.astype(float)


KERNELS: dict[Callable[[beams.Knowledge], Array], Callable[[Links, Draws, Setting], Beams]] = {
    beams.matched: matched,
    beams.zero_forcing: zero_forcing,
    beams.regularised: regularised,
}
