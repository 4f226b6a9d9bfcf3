"""Downlink power control from large-scale values alone: within each cell, or over the network."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use
from cea_zf.channels.choice import channel_model
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.network.windows import KEPT_BYTES
from cea_zf.phy.depth import measured_nulls
from cea_zf.phy.direction import Direction
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.precoders import Precoder

ROUNDS = 30


class ExpectedPowers:
    """The mean signal and interference of a drop's users, for one precoder at N antennas.

    gain: [B, K], a_u, the gain of each user's own beam at unit power.
    """

    def __init__(self, direction: Direction, precoder: Precoder, point: Point) -> None:
        self._direction, self._precoder, self._point = direction, precoder, point
        drop = direction.drop
        self.gain = np.empty((drop.B, drop.K))
        self._measured: dict[int, Array] = {}
        links = drop.B * next(drop.views()).gain.shape[1]
        self._kept = list(self._leakage()) if 4 * links <= KEPT_BYTES else None

    def _leakage(self) -> Iterator[View]:
        """Views whose `gain` is the share of each base station's power that a user receives."""
        direction, known_set, N = self._direction, self._precoder.known_set, self._point.N
        for view in direction.drop.views():
            selection = known_set.select(view, direction)
            selection = selection.first(known_set.used(selection, N))
            known = KnownLinks.of(direction, view, selection)
            estimated, depth = known.estimated_gain, self._depths(view, known)
            spare = N + 1 - np.square(depth).sum(axis=1, keepdims=True)
            self.gain[view.cells] = estimated[:, : selection.K] * spare
            leak = known.gain * known.tau2 + estimated * np.square(1 - depth)
            leakage = view.gain.copy()
            leakage.put(view.flat(selection.users), np.where(known.is_user, leak, leak[:, :1]))
            yield replace(view, gain=leakage)

    def _depths(self, view: View, known: KnownLinks) -> Array:
        """The null depths [b, m], by the precoder's formula or else measured."""
        point, precoder = self._point, self._precoder
        if precoder.depth:
            depth = precoder.depth(known.estimated_gain, known.regulariser, point.N)
            return np.asarray(depth * known.is_user)
        depth, beams = np.zeros(known.gain.shape), precoder.bound(point.params)
        white = np.eye(point.N) if channel_model(point).has_covariance else None
        for row, cell in enumerate(view.cells.tolist()):
            if cell not in self._measured:
                estimates = np.empty((known.is_user[row].sum(), point.N), complex)
                Z = None if white is None else white * known.regulariser[row]
                rng = self._direction.drop.streams(Use.DEPTH_TRIALS, cell)
                self._measured[cell] = measured_nulls(
                    beams, known.knowledge(row, estimates, Z), rng
                )
            depth[row, known.is_user[row]] = self._measured[cell]
        return depth

    def shares(self, total: Array, nu: float) -> Array:
        """(I_u/a_u)^ν [B, K] when the base stations send `total` [B], and 0 in empty slots.

        I_u/a_u is the power that would give user u an SIR of 1.
        """
        drop = self._direction.drop
        interference = drop.far_interference(total) + self._direction.noise
        for leakage in self._kept or self._leakage():
            interference[leakage.users] += total[leakage.cells].astype(np.float32) @ leakage.gain
        shares, served = np.zeros(drop.U), drop.is_served
        shares[served] = np.exp(nu * np.log(interference[served] / self.gain.ravel()[served]))
        return shares.reshape(drop.B, drop.K)


def within_cells(expected: ExpectedPowers, nu: float) -> Array:
    """p ∝ (I/a)^ν [B, K], with every base station at full power."""
    shares = expected.shares(np.ones(len(expected.gain)), nu)
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def over_network(expected: ExpectedPowers, nu: float) -> Array:
    """p = (I/a)^ν [B, K], scaled to a mean total of ½, and down to 1 where it is above that."""
    total = np.ones(len(expected.gain))
    for _ in range(ROUNDS):
        powers = expected.shares(total, nu)
        wanted = powers.sum(axis=1)
        total = np.minimum(wanted * (0.5 / wanted.mean()), 1)
    return np.asarray(powers * (total / wanted)[:, None])


PowerRule: TypeAlias = Callable[[ExpectedPowers, float], Array]
# `gain` has no function here: it follows the fading, and so is applied with the beams.
POWER_RULES: dict[str, PowerRule | None] = {
    "gain": None,
    "cell": within_cells,
    "network": over_network,
}


def power_rule(point: Point) -> PowerRule | None:
    """What sets the beams' powers before the fading is known, if anything."""
    if point.power_control is None:
        return None
    if point.power_control not in POWER_RULES:
        raise ValueError(f"there is no power rule {point.power_control}")
    return POWER_RULES[point.power_control]
