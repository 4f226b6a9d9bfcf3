"""The K × K kernels: for each function of `phy.beams`, what the SIR needs of its beams.

With independent fading the estimates' Gram matrix X̂X̂ᴴ is Wishart, and the beams enter the SIR only
through it. So its Bartlett factor (see `wishart.py`) stands in for X̂, and no vector has N entries.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.fast.beams import Beams, Setting
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.ridge import ridge_beams
from cea_zf.engines.fast.vectors import from_vectors, vectors_cost
from cea_zf.engines.fast.wishart import Draws, inverted
from cea_zf.phy import beams
from cea_zf.phy.precoders import Precoder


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


def _triangle_cost(size: Size) -> Cost:
    return Cost(3e-4 + 1e-9 * size.U * size.K**2)


def _ridge_cost(size: Size) -> Cost:
    return Cost(size.B * (7e-5 + 1.2e-10 * size.m**3), (20.0 * size.block + 64) * size.m**2)


class Kernel(NamedTuple):
    """How the fast engine stands in for a function in `phy.beams`, and what that costs."""

    beams: Callable[[Links, Draws, Setting], Beams]
    cost: Callable[[Size], Cost]


_KERNELS: dict[Callable[..., Array], Kernel] = {
    beams.matched: Kernel(matched, _triangle_cost),
    beams.zero_forcing: Kernel(zero_forcing, _triangle_cost),
    beams.regularised: Kernel(regularised, _ridge_cost),
}


def kernel_of(precoder: Precoder) -> Kernel:
    return _KERNELS.get(precoder.beams, Kernel(from_vectors, vectors_cost))
