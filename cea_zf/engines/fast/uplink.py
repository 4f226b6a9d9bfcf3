"""The uplink: each beam's amplitudes are summed over the users."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.block import Block, Side, in_phase
from cea_zf.engines.fast.correlated import Transmission
from cea_zf.engines.fast.wishart import diagonal_of
from cea_zf.engines.reception import Reception


class AtStations(Side):
    """A link matters by the power with which it arrives."""

    precision = np.float64  # such powers span too many decades to be squared in single precision

    def __init__(self, reception: Reception) -> None:
        super().__init__(reception)
        self.yardstick = np.ones(len(self.mean), np.float32)

    @classmethod
    def add(cls, block: Block, sides: Sequence[Self]) -> None:
        links, K, own = block.links, block.K, block.links.view.served
        # Through a unit-norm beam, each merged link arrives with an exponential power.
        mean, variance = links.far_moments
        if links.csi.shares_estimates:
            amplitude, rest = _on_shared_pilots(block)
            mine, scale = diagonal_of(amplitude.view(np.complex64)[:, :K]), links.gain
            signal = in_phase(mine * np.sqrt(scale[:, :K]), block.beams.aligned)
            mine[:] = 0
            squares = np.square(amplitude)
            along, mean, variance = _merged_on_shared_pilots(block, rest, mean, variance)
        else:
            signal, squares = block.split(block.amplitudes())
            scale, along = block.scale, np.zeros(1)
        is_own = np.broadcast_to(np.arange(scale.shape[1]) < K, scale.shape)
        kinds = np.stack([is_own, block.is_known & ~is_own, ~block.is_known], axis=1)
        own_cell, leakage, interference = _per_beam(scale[:, None] * kinds @ squares).swapaxes(0, 1)
        for side in sides:  # the users send at q/K
            side.reception.amplitude[own] = signal / np.sqrt(K)
            side.reception.own_cell[own] = own_cell / K
            side.reception.leakage[own] += (leakage + along) / K
            side.reception.interference[own] += interference / K
            side.mean[own], side.variance[own] = mean / K, variance / K**2

    def add_correlated(self, sent: Transmission) -> None:
        reception, K = self.reception, sent.norms.shape[1]
        own, (mean, squared) = sent.stations.view.served, sent.stations.far_by_bearing
        reception.amplitude[own] = sent.amplitude / np.sqrt(K)
        reception.own_cell[own] = sent.coupling[:, :K].sum(axis=1) / K
        reception.interference[own] += sent.coupling[:, K:].sum(axis=1) / K
        self.mean[own] = (mean[:, None] @ sent.pattern)[:, 0] / K
        self.variance[own] = (squared[:, None] @ sent.pattern**2)[:, 0] / K**2


def _per_beam(squares: Array) -> Array:
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


class _Rest(NamedTuple):
    """What is in each estimate besides its exact links: the merged users, and the noise.

    power: [b, m, K], |yᴴV|² of that vector y at unit variance. share: [b, m], its part a₀².
    """

    power: Array
    share: Array


def _on_shared_pilots(block: Block) -> tuple[Array, _Rest]:
    """xᴴV on the exact links, with the joint law of the users on one pilot.

    A beam hears them all at once, so that law counts. The estimate is x̂ = Σ a·x + a₀·y, with
    a² = 1 - τ². Given x̂, each x is g + a·(x̂ - Σ a·g - a₀·g₀) for independent normal g.
    """
    links, K, m = block.links, block.K, block.links.directions.users.shape[1]
    g, place = block.unrelated(), np.arange(links.slot.shape[1])
    tau2 = np.where(block.is_known & (links.gain > 0), links.tau2, 1)
    a = np.sqrt(links.estimated_share * block.is_known * (links.gain > 0))
    # The link that stands for a direction is kept apart: its a can be 1 but for rounding.
    stands = links.slot == place
    others = (links.slot[:, None] == place[:m, None]) * (a * ~stands)[:, None]
    first_tau2 = np.where(stands, tau2, 1)[:, :m]
    share = np.where(place[:m] < block.count[:, None], links.rest_share, 1)
    a_first, a_rest = (np.sqrt(x)[:, :, None].astype(np.float32) for x in (1 - first_tau2, share))
    g_rest = block.draws.rests(m, K).view(np.float32) @ block.factor
    missing = -(others.astype(np.float32) @ g + a_rest * g_rest)
    response = block.beams.response.view(np.float32)
    missing[:, : response.shape[1]] += response
    first = first_tau2[:, :, None].astype(np.float32) * g[:, :m] + a_first * missing
    missing -= a_first * g[:, :m]
    g[:, :m] = first
    g += others.swapaxes(1, 2).astype(np.float32) @ missing
    return g, _Rest(_per_beam(np.square(g_rest + a_rest * missing)), share)


def _merged_on_shared_pilots(
    block: Block, rest: _Rest, mean: Array, variance: Array
) -> tuple[Array, Array, Array]:
    """The merged links' power along each rest y, and the mean and variance of all else, [b, K].

    A merged user has the share ρ = a²/a₀² of its power q·β along the y of its pilot.
    """
    links = block.links
    pilot = links.csi.pilot[links.directions.users]
    in_use = np.arange(pilot.shape[1]) < block.count[:, None]
    first, second = (
        (np.take_along_axis(sums, pilot, axis=1) * in_use / rest.share)[:, None]
        for sums in links.far_per_pilot
    )
    along = (first @ rest.power)[:, 0]
    crossed = 2 * (np.maximum(second - first**2, 0) @ rest.power)[:, 0]
    variance = np.maximum(variance + (first**2 - 2 * second).sum(axis=2), 0) + crossed
    return along, np.maximum(mean - first.sum(axis=2), 0), variance
