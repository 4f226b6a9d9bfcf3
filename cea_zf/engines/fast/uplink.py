"""The uplink: each combiner's output is summed over all users, who send at q/K."""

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
    def add_block(cls, block: Block, sums: Sequence[Self]) -> None:
        links, K, own = block.links, block.K, block.links.view.own_users
        # Through a unit-norm combiner, each merged link arrives with an exponential power.
        mean, variance = links.merged_per_station
        if links.csi.shares_estimates:
            amplitude, rest_power, rest_share = _on_shared_pilots(block)
            diagonal, gain = diagonal_of(amplitude.view(np.complex64)[:, :K]), links.gain
            signal = in_phase(diagonal * np.sqrt(gain[:, :K]), block.beams.own_response)
            diagonal[:] = 0
            squares = np.square(amplitude)
            coherent, mean, variance = _merged_on_shared_pilots(block, rest_power, rest_share)
        else:
            signal, squares = block.signal_and_squares()
            gain, coherent = block.error_gain, np.zeros(1)
        is_own = np.broadcast_to(np.arange(gain.shape[1]) < K, gain.shape)
        kinds = np.stack([is_own, block.is_known & ~is_own, ~block.is_known], axis=1)
        own_cell, leakage, interference = _per_beam(gain[:, None] * kinds @ squares).swapaxes(0, 1)
        for accumulator in sums:
            received = accumulator.received
            received.amplitude[own] = signal / np.sqrt(K)
            received.own_cell[own] = own_cell / K
            received.leakage[own] += (leakage + coherent) / K
            received.interference[own] += interference / K
            accumulator.mean[own], accumulator.variance[own] = mean / K, variance / K**2

    def add_exact(self, exact: ExactLinks) -> None:
        received, k, K = self.received, exact.norms.shape[1], self.received.point.K
        own = exact.users[:, :k]
        received.amplitude[own] = exact.signal / np.sqrt(K)
        received.own_cell[own] = exact.coupling[:, :k].sum(axis=1) / K
        received.interference[own] += exact.coupling[:, k:].sum(axis=1) / K

    def add_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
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
    y is its *rest*: the merged users and the noise, at unit variance. Conditioning Gaussian
    vectors on that sum gives x = g + a·(x̂ - Σ a·g - a₀·g₀), for independent CN(0, I) vectors g, and
    y likewise. Every term is taken times V.

    Also returns |yᴴV|² [b, m, K] and a₀² [b, m].
    """
    links, K, m = block.links, block.K, block.links.estimated.users.shape[1]
    g, number = block.independent_amplitudes(), np.arange(m)
    link_share, rest_share = links.pilot_shares
    is_used = block.is_known & (links.gain > 0)
    # A pilot's first user is kept apart from the others, since its a can be 1 but for rounding.
    a = np.sqrt(link_share * is_used * ~links.is_first)
    a_others = (links.estimate[:, None] == number[:, None]) * a[:, None]  # [b, m, n]
    first_tau2 = np.where(links.is_first & is_used, links.tau2, 1)[:, :m]
    rest_share = np.where(number < block.estimates[:, None], rest_share, 1)
    a_first, a_rest = (
        np.sqrt(x)[:, :, None].astype(np.float32) for x in (1 - first_tau2, rest_share)
    )
    g_rest = block.draws.rests(m, K).view(np.float32) @ block.root
    residual = -(a_others.astype(np.float32) @ g + a_rest * g_rest)
    response = block.beams.response.view(np.float32)
    residual[:, : response.shape[1]] += response
    first = first_tau2[:, :, None].astype(np.float32) * g[:, :m] + a_first * residual
    residual -= a_first * g[:, :m]
    g[:, :m] = first
    g += a_others.swapaxes(1, 2).astype(np.float32) @ residual
    return g, _per_beam(np.square(g_rest + a_rest * residual)), rest_share


def _merged_on_shared_pilots(
    block: Block, rest_power: Array, rest_share: Array
) -> tuple[Array, Array, Array]:
    """The merged links' power along the rests y, and the mean and variance of all else, [b, K].

    A merged user has the share a²/a₀² of its power q·β along the y of its pilot.
    """
    links, (mean, variance) = block.links, block.links.merged_per_station
    pilot = links.csi.pilot[links.estimated.users]
    is_used = np.arange(pilot.shape[1]) < block.estimates[:, None]
    first, second = (
        (np.take_along_axis(sums, pilot, axis=1) * is_used / rest_share)[:, None]
        for sums in links.merged_per_pilot
    )
    coherent = (first @ rest_power)[:, 0]
    cross_terms = 2 * (np.maximum(second - first**2, 0) @ rest_power)[:, 0]
    variance = np.maximum(variance + (first**2 - 2 * second).sum(axis=2), 0) + cross_terms
    return coherent, np.maximum(mean - first.sum(axis=2), 0), variance
