"""The uplink: each combiner's output is summed over all users.

A user sends at q/K, where q is set by its power control. All gains here include q, but not 1/K.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.accumulator import Accumulator
from cea_zf.engines.fast.block import Block, in_phase
from cea_zf.engines.fast.correlated import MergedLinks
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.fast.wishart import diagonal_of
from cea_zf.engines.received import ReceivedPowers


class AtStations(Accumulator):
    """A link matters by the power with which it arrives."""

    precision = np.float64  # such powers span too many decades to be squared in single precision

    def __init__(self, received: ReceivedPowers) -> None:
        super().__init__(received)
        self.interference_scale = np.ones(len(self.mean), np.float32)

    @classmethod
    def add_from_kernel(cls, block: Block, accumulators: Sequence[Self]) -> None:
        links, K, own = block.links, block.K, block.links.view.own_users
        if links.csi.shares_estimates:
            amplitude, remainder_power, remainder_share = _on_shared_pilots(block)
            diagonal, gain = diagonal_of(amplitude.view(np.complex64)[:, :K]), links.gain
            signal = in_phase(diagonal * np.sqrt(gain[:, :K]), block.beams.own_response)
            diagonal[:] = 0
            squares = np.square(amplitude)
            coherent, mean, variance = _merged_on_shared_pilots(
                block, remainder_power, remainder_share
            )
        else:
            signal, squares = block.signal_and_squares()
            gain, coherent = block.error_gain, np.zeros(1)  # β·τ², since `squares` are over τ²
            # Through a unit-norm combiner, each merged link arrives with an exponential power.
            mean, variance = links.merged_per_station
        is_own = np.broadcast_to(np.arange(gain.shape[1]) < K, gain.shape)
        kinds = np.stack([is_own, block.is_known & ~is_own, ~block.is_known], axis=1)
        own_cell, leakage, interference = _per_beam(gain[:, None] * kinds @ squares).swapaxes(0, 1)
        for accumulator in accumulators:
            received = accumulator.received
            received.amplitude[own] = signal / np.sqrt(K)
            received.own_cell[own] = own_cell / K
            received.leakage[own] += (leakage + coherent) / K
            received.interference[own] += interference / K
            accumulator.mean[own], accumulator.variance[own] = mean / K, variance / K**2

    def add_from_vectors(self, exact: ExactLinks) -> None:
        received, k, K = self.received, exact.norms.shape[1], self.received.point.K
        own = exact.users[:, :k]
        received.amplitude[own] = exact.signal / np.sqrt(K)
        received.own_cell[own] = exact.coupling[:, :k].sum(axis=1) / K
        received.interference[own] += exact.coupling[:, k:].sum(axis=1) / K

    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        K, (gain, squared) = self.received.point.K, merged.by_azimuth()
        own = exact.users[:, :K]
        self.mean[own] = (gain[:, None] @ merged.pattern)[:, 0] / K
        self.variance[own] = (squared[:, None] @ merged.pattern**2)[:, 0] / K**2


def _per_beam(squares: Array) -> Array:
    """Re² + Im²."""
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def _on_shared_pilots(block: Block) -> tuple[Array, Array, Array]:
    """xᴴV on the exact links, with the true joint distribution of the users of one pilot.

    A combiner receives all of them at once, so their errors cannot be taken as independent. The
    estimate is x̂ = Σ a·x + a₀·y. The sum is over the pilot's exact links, with a² = 1 - τ², and
    y is its *remainder*: its merged users and noise, at unit variance. Conditioning
    Gaussian vectors on that sum gives x = g + a·(x̂ - Σ a·g - a₀·g₀), for independent CN(0, I)
    vectors g, and y likewise. Every term is taken times V.

    Also returns |yᴴV|² [b, m, K] and a₀² [b, m].
    """
    links, K, m = block.links, block.K, block.links.first_users.users.shape[1]
    g, number = block.independent_amplitudes(), np.arange(m)
    link_share, remainder_share = links.pilot_shares
    is_used = block.is_known & (links.gain > 0)
    # A pilot's first user is kept apart from the others, since its a can be 1 but for rounding.
    a = np.sqrt(link_share * is_used * ~links.is_first)
    a_others = (links.estimate_index[:, None] == number[:, None]) * a[:, None]  # [b, m, n]
    first_tau2 = np.where(links.is_first & is_used, links.tau2, 1)[:, :m]
    remainder_share = np.where(number < block.estimates_used[:, None], remainder_share, 1)
    a_first, a_remainder = (
        np.sqrt(x)[:, :, None].astype(np.float32) for x in (1 - first_tau2, remainder_share)
    )
    g_remainder = block.draws.remainders(m, K).view(np.float32) @ block.gram_root
    innovation = -(a_others.astype(np.float32) @ g + a_remainder * g_remainder)
    response = block.beams.response.view(np.float32)
    innovation[:, : response.shape[1]] += response
    # So far the innovation r lacks the first user's term. That user gets g + a·(r - a·g), which is
    # written as τ²·g + a·r to avoid cancellation. Then r is completed, and g becomes xᴴV.
    first = first_tau2[:, :, None].astype(np.float32) * g[:, :m] + a_first * innovation
    innovation -= a_first * g[:, :m]
    g[:, :m] = first
    g += a_others.swapaxes(1, 2).astype(np.float32) @ innovation
    return g, _per_beam(np.square(g_remainder + a_remainder * innovation)), remainder_share


def _merged_on_shared_pilots(
    block: Block, remainder_power: Array, remainder_share: Array
) -> tuple[Array, Array, Array]:
    """The merged links' power along the remainders y, and the mean and variance of the rest.

    A merged user with the power P = q·β has the share c² = a²/a₀² of it along the y of its pilot.
    Given y, the users' other parts have the covariance C = I - c·cᵀ, so their power has the mean
    tr(PC) and the variance tr((PC)²) + 2·|yᴴv|²·cᵀPCPc.
    """
    links, (mean, variance) = block.links, block.links.merged_per_station
    pilot = links.csi.pilot[links.first_users.users]
    is_used = np.arange(pilot.shape[1]) < block.estimates_used[:, None]
    sum_Pc2, sum_P2c2 = (
        (np.take_along_axis(sums, pilot, axis=1) * is_used / remainder_share)[:, None]
        for sums in links.merged_per_pilot
    )
    coherent = (sum_Pc2 @ remainder_power)[:, 0]
    cross_terms = 2 * (np.maximum(sum_P2c2 - sum_Pc2**2, 0) @ remainder_power)[:, 0]
    variance = np.maximum(variance + (sum_Pc2**2 - 2 * sum_P2c2).sum(axis=2), 0) + cross_terms
    return coherent, np.maximum(mean - sum_Pc2.sum(axis=2), 0), variance
