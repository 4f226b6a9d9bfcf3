"""Hermitian Toeplitz matrices, held as their first columns [..., N]: the lags."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from cea_zf.base.arrays import Array


def matrices(lags: Array) -> Array:
    """A view of the whole matrices [..., N, N]."""
    both = np.concatenate([lags[..., ::-1], lags[..., 1:].conj()], axis=-1)
    return sliding_window_view(both, lags.shape[-1], axis=-1)[..., ::-1, :]


def spectrum(lags: Array) -> Array:
    """The eigenvalues of a circulant matrix of about twice the size that has it in its corner."""
    return np.asarray(fft.hfft(lags, fft.next_fast_len(2 * lags.shape[-1]), axis=-1))


def times(eigenvalues: Array, vectors: Array) -> Array:
    """The matrices of a `spectrum` applied to vectors [..., N]."""
    product = eigenvalues * fft.fft(vectors, eigenvalues.shape[-1], axis=-1)
    return np.asarray(fft.ifft(product, axis=-1)[..., : vectors.shape[-1]])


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
        by_B, by_A = (
            times(spectrum(B)[:, None], solved[:, :2]),
            times(spectrum(A)[:, None], solved[:, 1:]),
        )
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
