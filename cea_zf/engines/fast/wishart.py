"""Bartlett's decomposition: m estimates of N antennas, written in a basis of their own span.

In that basis the estimates are the rows of an upper triangle, with CN(0, 1) above the diagonal and
√Gamma(N - i) on it, i counting from the last row. Only the diagonal depends on N, so a whole sweep
shares the rest.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.base.arrays import Array, checked, diagonal_of
from cea_zf.base.randomness import Generators, Use, complex_normal_single


class Draws:
    """The random numbers of a block of base stations, drawn once for all sweep points."""

    def __init__(self, generators: Generators, cells: Array) -> None:
        self.generators, self._first, self._b = generators, int(cells[0]), len(cells)
        self._triangles: dict[int, Array] = {}
        self._squares: dict[int, Array] = {}
        self._factors: dict[int, Array] = {}
        self._links: dict[tuple[Use, int], Array] = {}

    def triangle(self, m: int) -> Array:
        """CN(0, 1) strictly above the diagonal, [b, m, m]. Shared: do not write to it."""
        if m not in self._triangles:
            rng = self.generators(Use.BARTLETT_TRIANGLE, self._first)
            normals = complex_normal_single(rng, self._b, m * (m - 1) // 2)
            triangle = np.zeros((self._b, m, m), np.complex64)
            for n in range(1, m):
                triangle[:, -n - 1, -n:] = normals[:, n * (n - 1) // 2 : n * (n + 1) // 2]
            self._triangles[m] = triangle
        return self._triangles[m]

    def triangle_square(self, m: int) -> Array:
        """The upper half of S·Sᴴ for S = `triangle(m)`, [b, m, m]."""
        if m not in self._squares:
            self._squares[m] = self.triangle(m).copy()
            for matrix in self._squares[m]:
                checked(*lapack.clauum(matrix.T, lower=True, overwrite_c=True))
        return self._squares[m]

    def diagonal(self, degrees: Array, m: int) -> Array:
        """The diagonals [b, m] for so many `degrees` of freedom [b]; 0 where none are left."""
        shape = np.maximum(degrees[:, None] - np.arange(m, dtype=float), 0)
        rng, start = self._gammas
        rng.bit_generator.state = start
        gammas = rng.standard_gamma(shape)
        return np.asarray(np.sqrt(gammas[:, ::-1]))

    def factor(self, degrees: Array, m: int) -> Array:
        """X [b, m, m], for which X·Xᴴ is complex Wishart with so many `degrees` of freedom [b].

        The next call overwrites it.
        """
        if m not in self._factors:
            self._factors[m] = self.triangle(m).copy()
        diagonal_of(self._factors[m])[:] = self.diagonal(degrees, m)
        return self._factors[m]

    @cached_property
    def _gammas(self) -> tuple[np.random.Generator, Any]:
        """Resetting a generator's state is faster than making it again for each N."""
        rng = self.generators(Use.BARTLETT_DIAGONAL, self._first)
        return rng, rng.bit_generator.state

    def estimates(self) -> np.random.Generator:
        """For the kernel that needs real vectors. Each caller gets the same numbers."""
        return self.generators(Use.ESTIMATES, self._first)

    def links(self, n: int, K: int) -> Array:
        """CN(0, I_K) for each base station's n exact links, [b, n, K]."""
        return self._rows(Use.LINKS, n, K)

    def remainders(self, m: int, K: int) -> Array:
        """The same for what each of m shared estimates holds besides its exact links."""
        return self._rows(Use.PILOT_REMAINDERS, m, K)

    def _rows(self, use: Use, n: int, K: int) -> Array:
        if (use, n) not in self._links:
            # Drawn row by row, so that all precoders have the same draws for their own users.
            normals = complex_normal_single(self.generators(use, self._first), n, self._b, K)
            self._links[use, n] = normals.swapaxes(0, 1).copy()
        return self._links[use, n]


def inverted(triangles: Array) -> Array:
    """The inverses of single-precision upper triangles [b, K, K]. Solving is faster than trtri."""
    inverses = np.zeros(triangles.shape, triangles.dtype)
    diagonal_of(inverses)[:] = 1
    for matrix, inverse in zip(triangles.swapaxes(1, 2), inverses.swapaxes(1, 2), strict=True):
        blas.ctrsm(1, matrix, inverse, 1, 1, 0, 0, 1)  # from the right, lower, in place
    return inverses


@dataclass(frozen=True)
class Beams:
    """All that the SIR needs of the unit-norm beams V [N, K] of b base stations.

    gram_root: [b, K, K], any matrix A with AᴴA = VᴴV.
    own_response: [b, K], x̂ᴴv of each beam at its own user's estimate.
    crosstalk: [b, r, K], x̂ᴴV for the first r estimates, with 0 in place of `own_response`. For all
        further estimates x̂ᴴV is 0, so ZF has r = 0.
    norms: [b, K], the squared norms of the beams before scaling.
    """

    gram_root: Array
    own_response: Array
    crosstalk: Array
    norms: Array

    @classmethod
    def of(cls, root: Array, response: Array, norms: Array) -> "Beams":
        """From all of x̂ᴴV, which it overwrites."""
        diagonal = diagonal_of(response[:, : norms.shape[1]])
        own_response, diagonal[:] = diagonal.copy(), 0
        return cls(root, own_response, response, norms)

    @property
    def response(self) -> Array:
        """All of x̂ᴴV, [b, max(r, K), K]."""
        (b, r, K), kind = self.crosstalk.shape, self.crosstalk.dtype
        whole = self.crosstalk.copy() if r else np.zeros((b, K, K), kind)
        diagonal_of(whole[:, :K])[:] = self.own_response
        return whole
