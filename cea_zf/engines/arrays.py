"""A drop as arrays, for `cea_zf.drops`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from cea_zf.base.arrays import Array, abs2
from cea_zf.base.randomness import Generators
from cea_zf.engines.fast.vectors import SoundedNetwork
from cea_zf.engines.models import ENGINES, Setup, transmissions
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.phy.whole_network import NetworkKnowledge, beams_problem


@dataclass(frozen=True, kw_only=True)
class DropArrays(NetworkKnowledge):
    """One fade of one drop: what a precoder of the whole network gets, and the truth.

    channels: [B, U, N], the true rows √β·xᴴ. A user receives `channels[j, u] @ w` of a beam w.
    reported: [U], the users who count in a run's results. On a site list, the others surround them.
    """

    channels: Array
    reported: Array

    def sinr(self, beams: ArrayLike) -> Array:
        """Each user's [U], for beams [U, N] at their powers."""
        if problem := beams_problem(self, beams):
            raise InputError(f"sinr() got {problem}.")
        W = np.asarray(beams, complex)
        signal = np.zeros(len(W))
        rest = self.noise + self.outside * abs2(W).sum() / len(self.channels)
        for station, channels in enumerate(self.channels):
            own = np.flatnonzero(self.serving == station)
            power, own_beam = abs2(channels @ W[own].T), (own, np.arange(len(own)))
            signal[own], power[own_beam] = power[own_beam], 0
            rest += power.sum(axis=1)
        return np.asarray(signal / np.where(signal > 0, rest, 1))


def drop_arrays(point: Point, setup: Setup, number: int) -> DropArrays:
    """For a point with a precoder of the whole network."""
    drop = setup.world.drop(point, Generators(setup.seed, number), ENGINES[setup.engine].merges)
    drop.most_links = drop.most_links and drop.B  # every link needs a vector here
    (sent,) = transmissions([point], setup, drop)
    network = SoundedNetwork(sent)
    known, users = network.knowledge, np.flatnonzero(drop.is_served)
    channels = np.empty(known.estimates.shape, complex)
    for sounded, _ in network.parts:
        x, cells = sounded.fade.x.reshape(-1, point.N)[sounded.link[:, users]], sounded.block.cells
        channels[cells] = sent.channel.by_ports(x) * np.sqrt(known.gain[cells, :, None])
    return DropArrays(**vars(known), channels=channels, reported=drop.reported[known.serving])
