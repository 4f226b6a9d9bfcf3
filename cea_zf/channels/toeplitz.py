"""Hermitian Toeplitz matrices, held as their first columns [..., N]: the lags."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft
from scipy.linalg import lapack

from cea_zf.base.arrays import Array


def _diagonals(lags: Array) -> Array:
    """The value on each diagonal [..., 2N - 1], from the bottom left to the top right."""
    return np.concatenate([lags[..., ::-1], lags[..., 1:].conj()], axis=-1)


def matrices(lags: Array) -> Array:
    """A block of the whole matrices [..., N, N]."""
    return sliding_window_view(_diagonals(lags), lags.shape[-1], axis=-1)[..., ::-1, :]


def spectrum(lags: Array) -> Array:
    """The eigenvalues of a circulant matrix of about twice the size that has it in its corner."""
    return np.asarray(fft.hfft(lags, fft.next_fast_len(2 * lags.shape[-1]), axis=-1))


def times(eigenvalues: Array, vectors: Array) -> Array:
    """The matrices of a `spectrum` applied to vectors [..., N]."""
    product = eigenvalues * fft.fft(vectors, eigenvalues.shape[-1], axis=-1)
    return np.asarray(fft.ifft(product, axis=-1)[..., : vectors.shape[-1]])


class Solver:
    """Solves with positive definite ones T [p, N] in real arithmetic, which is four times faster.

    With J the reversal and the unitary U = (I + iJ)/√2, UᴴTU is the real matrix Re T + J·Im T.
    """

    def __init__(self, lags: Array) -> None:
        whole = _diagonals(lags)
        real, imag = sliding_window_view(np.array([whole.real, whole.imag]), lags.shape[1], axis=2)
        self._real, self._imag = real[:, ::-1], imag
        self._factors: dict[int, Array] = {}

    def solved(self, which: Array, vectors: Array) -> Array:
        """T⁻¹ times vectors [m, k, N], where `which` [m] says which T."""
        real, imag = vectors.real, vectors.imag
        parts = np.concatenate([real + imag[..., ::-1], imag - real[..., ::-1]], axis=1)
        for number, rows in zip(which.tolist(), parts, strict=True):
            lapack.dpotrs(self._factor(number), rows.T, lower=True, overwrite_b=True)
        real, imag = np.split(parts / 2, 2, axis=1)
        solved = np.empty(vectors.shape, complex)
        solved.real, solved.imag = real - imag[..., ::-1], imag + real[..., ::-1]
        return solved

    def _factor(self, number: int) -> Array:
        """Cholesky's. Each is made just before its first use, to stay in the processor's cache."""
        if number not in self._factors:
            matrix = self._real[number] + self._imag[number]
            factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
            if failed:
                raise np.linalg.LinAlgError("a pilot's covariance is not positive definite")
            self._factors[number] = factor
        return self._factors[number]


class ParallelSums:
    """C = A(A + B)⁻¹B for pairs of Toeplitz matrices, from five vectors each instead of N × N.

    With S the shift, SA - AS is zero but for its first row and last column. By the product rule,
    SC - CS = X(SA - AS)Xᴴ + Y(SB - BS)Yᴴ, with X = B(A + B)⁻¹ and Y = A(A + B)⁻¹. That has rank 4,
    and with C's first column it gives all of C, diagonal by diagonal.
    """

    @staticmethod
    def right_sides(A: Array, B: Array) -> Array:
        """The vectors [m, 4, N] that must be divided by A + B."""
        first = np.zeros_like(A)
        first[:, 0] = 1
        edges = [np.roll(lags[:, ::-1].conj(), 1, axis=1) * (1 - first) for lags in (A, B)]
        return np.stack([edges[0], first, edges[1], B], axis=1)

    def __init__(self, A: Array, B: Array, solved: Array) -> None:
        by_B = times(spectrum(B)[:, None], solved[:, :2])
        by_A = times(spectrum(A)[:, None], solved[:, 1:])
        self._column = by_A[:, 2]
        self._left = np.stack([by_B[:, 0], -by_B[:, 1], by_A[:, 1], -by_A[:, 0]], axis=1)
        self._right = np.stack([by_B[:, 1], by_B[:, 0], by_A[:, 0], by_A[:, 1]], axis=1)[:, :, ::-1]

    def traces(self) -> Array:
        N = self._column.shape[1]
        steps = np.einsum("ukn,ukn->un", self._left[:, :, 1:], self._right[:, :, :-1])
        return np.asarray((N * self._column[:, 0] - steps @ np.arange(N - 1, 0, -1)).real)

    def total(self, weights: Array) -> Array:
        """Σ weight·C, [N, N]."""
        N = self._column.shape[1]
        rows = np.empty((N, N), complex)  # row j is column j of the sum
        rows[0] = weights @ self._column
        left = (self._left * weights[:, None, None]).reshape(-1, N)
        rows[1:] = -self._right.reshape(-1, N).T[:-1] @ left
        for j in range(1, N):
            rows[j, 1:] += rows[j - 1, :-1]
        return np.asarray((rows.T + rows.conj()) / 2)
