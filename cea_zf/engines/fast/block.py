"""The amplitudes xᴴV on the exact links of a block of base stations, without drawing x.

A channel is x = √(1-τ²)·x̂ + τ·z, with z independent of the beams V, and τ = 1 if the base station
does not know the user. The kernel gives x̂ᴴV. And zᴴV is CN(0, VᴴV), so K normal numbers times a
square root of VᴴV have its distribution.
"""

from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.beams import Beams
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.wishart import Draws, diagonal_of


class Block:
    """One set of beams of b base stations, formed from the first `estimates_used` [b] estimates.

    is_known: [b, n], the exact links whose estimate is among those.
    error_gain: [b, n], β·τ², the gain of the part of each link that is independent of the beams.
    bins: [b·n], each link's user, plus u if it is known, to sum the two kinds apart.
    Amplitudes are real arrays [b, n, 2K], in which Re and Im alternate.
    """

    def __init__(self, links: Links, draws: Draws, beams: Beams, estimates: Array) -> None:
        self.links, self.draws, self.beams, self.estimates_used = links, draws, beams, estimates
        self.K = beams.norms.shape[1]
        self.is_known, self.error_gain, self._estimate_to_error, self.bins = links.errors(estimates)

    @cached_property
    def gram_root(self) -> Array:
        """That of the beams, as real [b, 2K, 2K]."""
        return as_real(self.beams.gram_root)

    def independent_amplitudes(self) -> Array:
        """zᴴV on each exact link."""
        normals = self.draws.links(self.links.users.shape[1], self.K)
        return np.asarray(normals.view(np.float32) @ self.gram_root)

    def signal_and_squares(self) -> tuple[Array, Array]:
        """Each own user's amplitude √β·xᴴv on its own beam [b, K], and the rest of xᴴV/τ squared.

        So `error_gain` times those squares is a link's whole power, not only that of its error.
        The errors z of different links are drawn independently.
        """
        links, beams, K, ratio = self.links, self.beams, self.K, self._estimate_to_error
        amplitude, rows = self.independent_amplitudes(), beams.crosstalk.shape[1]
        if rows:
            amplitude[:, :rows] += (
                beams.crosstalk.view(np.float32) * (ratio * links.is_first)[:, :rows, None]
            )
        if links.csi.shares_estimates:  # further users of a known pilot have its estimate too
            cell, link = np.nonzero((links.estimate_index < max(rows, K)) & ~links.is_first)
            response = beams.response.view(np.float32)[cell, links.estimate_index[cell, link]]
            amplitude[cell, link] += response * ratio[cell, link, None]
        own = diagonal_of(amplitude.view(np.complex64)[:, :K])
        signal = (own + beams.own_response * ratio[:, :K]) * np.sqrt(self.error_gain[:, :K])
        own[:] = 0
        return in_phase(signal, beams.own_response), np.square(amplitude, out=amplitude)


def as_real(matrices: Array) -> Array:
    """Complex matrices [b, n, k] as real ones [b, 2n, 2k] in single precision.

    They act on rows in which Re and Im alternate. BLAS is faster for small real matrices.
    """
    b, n, k = matrices.shape
    rows = np.empty((b, n, 2, k), np.complex64)
    rows[:, :, 0] = matrices
    np.multiply(rows[:, :, 0], 1j, out=rows[:, :, 1])
    return rows.view(np.float32).reshape(b, 2 * n, 2 * k)


def in_phase(signal: Array, own_response: Array) -> Array:
    """The signal with the phase of x̂ᴴv taken out. Where that is real, it is positive."""
    if np.isrealobj(own_response):
        return signal
    return np.asarray(signal * (own_response.conj() / np.abs(own_response)))


def abs2(values: Array) -> Array:
    magnitude = np.abs(values)
    magnitude *= magnitude
    return np.asarray(magnitude)
