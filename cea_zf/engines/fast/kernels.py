"""The K × K kernels: for each function of `phy.beams`, what the SIR needs of its beams.

With independent fading the estimates' Gram matrix X̂X̂ᴴ is Wishart, and the beams enter the SIR only
through it. So its Bartlett factor (see `wishart.py`) stands in for X̂, and no vector has N entries.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from cea_zf.base.arrays import Array, as_real, diagonal_of
from cea_zf.base.randomness import complex_normal_single
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.ridge import ridge_beams
from cea_zf.engines.fast.wishart import Beams, Draws, inverted
from cea_zf.phy import beams
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.known import KnownLinks
from cea_zf.phy.precoders import Precoder


@dataclass(frozen=True)
class Setting:
    """N antennas, and a known set of `users` [b] who have `estimates_used` [b] estimates."""

    N: int
    K: int
    users: Array
    estimates_used: Array
    function: Callable[[Knowledge], Array]


def from_vectors(links: Links, draws: Draws, at: Setting) -> Beams:
    """For a plug-in: N-antenna vectors, but only for the estimates of the known users.

    All other links follow from VᴴV, as they do for the built-in precoders.
    """
    selection, K = links.selection.first(at.users), at.K
    known = KnownLinks.of(links.weighting, links.block, selection)
    b, rng = len(at.users), draws.estimates()
    gram, response = (
        np.empty((b, K, K), complex),
        np.zeros((b, at.estimates_used.max(), K), complex),
    )
    numbers = links.estimate_index_of(selection.users) if links.csi.shares_estimates else None
    for i, (m, count) in enumerate(zip(at.users, at.estimates_used, strict=True)):
        X = complex_normal_single(rng, count, at.N).astype(complex)
        rows = X if numbers is None else X[numbers[i, :m]]
        V = at.function(known.knowledge(i, rows, None, draws.generators))
        np.matmul(X, V, out=response[i, :count])
        np.matmul(V.conj().T, V, out=gram[i])
    norms = diagonal_of(gram).real.copy()
    scale = norms[:, None] ** -0.5
    gram *= scale * scale.swapaxes(1, 2)
    diagonal_of(gram)[:] += 1e-13 * K  # beams may be parallel
    factor = np.linalg.cholesky(gram, upper=True).astype(np.complex64, order="C")
    return Beams.of(factor, (response * scale).astype(np.complex64), norms)


def matched(links: Links, draws: Draws, at: Setting) -> Beams:
    """The beams are X̂ᴴ."""
    estimates = draws.factor(np.full_like(at.estimates_used, at.N), at.K)
    root, norms = _unit_columns(estimates.conj().swapaxes(1, 2).copy())
    return Beams.of(root, estimates @ root, norms * links.gain[:, : at.K])


def zero_forcing(links: Links, draws: Draws, at: Setting) -> Beams:
    """Each null costs one degree of freedom. In the space that is left, V = X̂⁻¹."""
    estimates = draws.factor(at.N - (at.estimates_used - at.K), at.K)
    root, norms = _unit_columns(inverted(estimates))
    return Beams(root, 1 / np.sqrt(norms), root[:, :0], norms / links.gain[:, : at.K])


def regularised(links: Links, draws: Draws, at: Setting) -> Beams:
    """V = X̂ᴴ(X̂X̂ᴴ + Δ)⁻¹ with the ridge Δ = Z/(β(1-τ²)), in which no gain is squared."""
    weight, Z, K = links.estimated_gain, links.known.regulariser[:, None], at.K
    weight = np.maximum(weight, Z * 1e-20)
    # A least ridge keeps the matrix definite when m > N. It adds leakage 240 dB below the signal.
    ridge = np.maximum(Z / weight, 1e-12 * at.N)
    found = ridge_beams(draws, ridge, at.N, K)
    own_weight = links.gain[:, :K] * (1 - links.tau2[:, :K])
    return replace(found, norms=found.norms * own_weight / weight[:, :K] ** 2)


def _unit_columns(matrices: Array) -> tuple[Array, Array]:
    """Matrices [b, K, K] scaled in place to unit columns, and their squared norms before."""
    parts, K = matrices.view(np.float32), matrices.shape[1]
    norms = np.ones(K, np.float32) @ np.square(parts)
    norms = norms[:, ::2] + norms[:, 1::2]
    # Repeating is faster than broadcasting over such short rows.
    parts *= (1 / np.sqrt(norms))[:, None].repeat(2, axis=2).repeat(K, axis=1)
    return matrices, norms.astype(float)


Kernel: TypeAlias = Callable[[Links, Draws, Setting], Beams]
_KERNELS: dict[object, Kernel] = {
    beams.matched: matched,
    beams.zero_forcing: zero_forcing,
    beams.regularised: regularised,
}


def kernel_of(precoder: Precoder) -> Kernel:
    return _KERNELS.get(precoder.formula, from_vectors)


class Amplitudes:
    """One set of beams of b base stations, formed from the first `estimates_used` [b] estimates.

    It gives the amplitudes xᴴV on the exact links without drawing x = √(1-τ²)·x̂ + τ·z, in which z
    is independent of the beams V, and τ = 1 if the base station does not know the user. The kernel
    gives x̂ᴴV. And zᴴV is CN(0, VᴴV), so K normal numbers times a square root of VᴴV will do.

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


def in_phase(signal: Array, own_response: Array) -> Array:
    """The signal with the phase of x̂ᴴv taken out. Where that is real, it is positive."""
    if np.isrealobj(own_response):
        return signal
    return np.asarray(signal * (own_response.conj() / np.abs(own_response)))
