"""Regularised beams from a Bartlett factor: most of the time of any MMSE sweep is spent here.

Each cell's matrices go straight to LAPACK, one after the other, so that they stay in the cache.
LAPACK sees the factor transposed: a lower triangle X with a column per estimate. Estimates are
taken in reverse order, own users last, which makes half of the solve trivial. E stands for the
last K unit vectors.
"""

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.base.arrays import Array, checked, diagonal_of
from cea_zf.engines.fast.wishart import Beams, Draws


def ridge_beams(draws: Draws, ridge: Array, N: int, K: int) -> Beams:
    """V = X(XᴴX + Δ)⁻¹E. `ridge` [b, m] is Δ, own users first."""
    b, m = ridge.shape
    diagonal = draws.diagonal(np.full(b, N), m)
    # Few strong estimates leave a condition number near 1,000, which single precision can bear.
    strong = (ridge < 0.003 * (N + m)).sum(axis=1)
    in_single = (2 * strong <= N) & (ridge[:, :K].max(axis=1) < 30 * N) & (m < 3 * N)
    by_antennas = ~in_single & (3 * m >= 5 * N) & (ridge.min(axis=1) > 1e-9 * N)
    factor, response = np.empty((b, K, K), np.complex64), np.empty((b, m, K), np.complex64)
    norms = np.empty((b, K))
    for chosen, solve in (
        (in_single, _in_single_precision),
        (by_antennas, _by_antennas),
        (~by_antennas & ~in_single, _by_estimates),
    ):
        cells = np.flatnonzero(chosen)
        if not cells.size:
            continue
        gram, response_rows = solve(draws, cells, diagonal[cells], ridge[cells, ::-1], N, K)
        gram = gram[:, ::-1, ::-1].astype(complex)
        norms[cells] = diagonal_of(gram).real
        scale = norms[cells] ** -0.5
        gram *= scale[:, :, None] * scale[:, None, :]
        # Beams may be near parallel.
        diagonal_of(gram)[:] += 100 * K * np.finfo(response_rows.dtype).eps
        factor[cells] = np.linalg.cholesky(gram, upper=True)
        response_rows *= scale[:, None, ::-1].astype(response_rows.dtype)
        response[cells] = response_rows[:, ::-1, ::-1]
    return Beams.of(factor, response, norms)


def _in_single_precision(
    draws: Draws, cells: Array, diagonal: Array, ridge: Array, N: int, K: int
) -> tuple[Array, Array]:
    """VᴴV [b, K, K] and XᴴV [b, m, K], from Y = (XᴴX + Δ)⁻¹E alone.

    XᴴV = E - ΔY and VᴴV = YᴴXᴴV. Both cancel by Δ/N on an own user, which must not be large.
    """
    (b, m), unused = ridge.shape, max(ridge.shape[1] - N, 0)
    matrix: Array = np.empty((m, m), np.complex64, order="F")
    matrix_diagonal, conjugate = diagonal_of(matrix), np.zeros((b, m, K), np.complex64)
    triangles, squares = draws.triangle(m), draws.triangle_square(m)
    row_scale = diagonal.astype(np.float32).repeat(2, axis=1)
    on_top, parts = (ridge + diagonal**2).astype(np.complex64), matrix.T.view(np.float32)
    diagonal_of(conjugate[:, -K:])[:] = 1
    corner = matrix[-K:, -K:]
    for cell, scale, extra, solved in zip(
        cells.tolist(), row_scale, on_top, conjugate.swapaxes(1, 2), strict=True
    ):
        # XᴴX = SᴴS + diag(X)·S + diag(X)², less the rows beyond N. Every N shares SᴴS.
        parts[:] = scale
        parts *= triangles[cell].view(np.float32)
        parts += squares[cell].view(np.float32)
        if unused:
            matrix[:unused, :unused] -= checked(
                *lapack.clauum(triangles[cell, :unused, :unused].T, 1)
            )
        matrix_diagonal += extra
        # Keywords would cost as much as the smaller calls. All three are lower and in place.
        checked(*lapack.cpotrf(matrix, 1, 0, 1))  # L·Lᴴ
        blas.ctrsm(1, corner, solved[:, -K:], 1, 1, 2, 0, 1)  # Eᴴ·L⁻ᴴ
        blas.ctrsm(1, matrix, solved, 1, 1, 0, 0, 1)  # Eᴴ·L⁻ᴴ·L⁻¹ = Yᴴ
    response_rows = conjugate.conj()
    response_rows.view(np.float32)[:] *= -ridge[:, :, None].astype(np.float32)
    diagonal_of(response_rows[:, -K:])[:] += 1
    return conjugate.swapaxes(1, 2) @ response_rows, response_rows


def _by_estimates(
    draws: Draws, cells: Array, diagonal: Array, ridge: Array, N: int, K: int
) -> tuple[Array, Array]:
    """The same in double precision, and through V itself, which holds at any Δ."""
    b, m = ridge.shape
    gram, response_rows = np.empty((b, K, K), complex), np.zeros((b, K, m), complex)
    for i, cell in enumerate(cells):
        X = draws.triangle(m)[cell].astype(complex).T
        X[: max(m - N, 0)], diagonal_of(X)[:] = 0, diagonal[i]
        matrix = checked(*lapack.zlauum(X, lower=True))
        diagonal_of(matrix)[:] += ridge[i]
        checked(*lapack.zpotrf(matrix, lower=True, clean=False, overwrite_a=True))
        Y = response_rows[i].T
        Y[-K:] = checked(*lapack.ztrtri(matrix[-K:, -K:], lower=True))
        blas.ztrsm(1, matrix, Y, lower=True, trans_a=2, overwrite_b=True)
        V = blas.ztrmm(1, X, Y, lower=True)
        gram[i] = blas.zgemm(1, V, V, trans_a=2)
        # XᴴV = E - ΔY. That form keeps the tiny leaks exact, but would cancel on the diagonal.
        Y *= -ridge[i, :, None]
        diagonal_of(Y[-K:])[:] = np.vecdot(X[-K:, -K:].T, V[-K:].T)
    return gram, response_rows.swapaxes(1, 2)


def _by_antennas(
    draws: Draws, cells: Array, diagonal: Array, ridge: Array, N: int, K: int
) -> tuple[Array, Array]:
    """The same by the push-through identity, with an N × N matrix: V = (XΔ⁻¹Xᴴ + I)⁻¹XΔ⁻¹E."""
    b, m = ridge.shape
    gram, response_rows = np.empty((b, K, K), complex), np.empty((b, m, K), complex)
    root = np.sqrt(ridge)
    for i, cell in enumerate(cells):
        X = draws.triangle(m)[cell, :, -N:].astype(complex)
        diagonal_of(X[-N:])[:] = diagonal[i, -N:]
        X.view(float)[:] /= root[i, :, None]
        matrix = blas.zherk(1, X.T, lower=True)
        diagonal_of(matrix)[:] += 1
        V = checked(
            *lapack.zposv(matrix, X[-K:].T / root[i, -K:], lower=True, overwrite_a=True)[1:]
        )
        gram[i], response_rows[i] = blas.zgemm(1, V, V, trans_a=2), blas.zgemm(1, X.T, V, trans_a=2)
    response_rows *= root[:, :, None]
    return gram, response_rows
