"""Downlink power control from large-scale values alone: within each cell, or over the network."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.network.windows import KEPT_BYTES
from cea_zf.phy.direction import Direction
from cea_zf.phy.expected import ExpectedPowers
from cea_zf.phy.joint import JointControl

ROUNDS = 30


class FixedNulls:
    """The rules that take the precoder's nulls as they are.

    gain: [B, K], a_u, the gain of each user's own beam at unit power.
    """

    def __init__(self, expected: ExpectedPowers) -> None:
        self._expected, self._direction = expected, expected.direction
        drop = self._direction.drop
        self.gain = np.empty((drop.B, drop.K))
        self._measured: dict[int, Array] = {}
        links = drop.B * next(drop.views()).gain.shape[1]
        self._kept = list(self._leakage()) if 4 * links <= KEPT_BYTES else None

    def _leakage(self) -> Iterator[View]:
        """Views whose `gain` is the share of each base station's power that a user receives."""
        expected = self._expected
        for block, (view, selection, known) in enumerate(expected.blocks()):
            depth = self._measured[block] if block in self._measured else expected.depths(known)
            if not expected.precoder.depth:
                self._measured[block] = depth
            self.gain[view.cells], leak = expected.under_nulls(known, depth)
            leakage = view.gain.copy()
            leakage.put(view.flat(selection.users), np.where(known.is_user, leak, leak[:, :1]))
            yield replace(view, gain=leakage)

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


class WithinCells(FixedNulls):
    def __call__(self, nu: float) -> tuple[Array, Direction]:
        """p ∝ (I/a)^ν, with every base station at full power."""
        shares = self.shares(np.ones(len(self.gain)), nu)
        return shares / shares.sum(axis=1, keepdims=True), self._direction


class OverNetwork(FixedNulls):
    def __call__(self, nu: float) -> tuple[Array, Direction]:
        """p = (I/a)^ν, scaled to a mean total of ½, and down to 1 where it is above that."""
        total = np.ones(len(self.gain))
        for _ in range(ROUNDS):
            powers = self.shares(total, nu)
            wanted = powers.sum(axis=1)
            total = np.minimum(wanted * (0.5 / wanted.mean()), 1)
        return powers * (total / wanted)[:, None], self._direction


# A rule does once what all ν share. For each ν it then gives the beams' powers [B, K], and the
# `Direction` that the beams are to be formed for.
PowerRule: TypeAlias = Callable[[ExpectedPowers], Callable[[float], tuple[Array, Direction]]]
# `gain` has none: it follows the fading, and so is applied with the beams.
POWER_RULES: dict[str, PowerRule | None] = {
    "gain": None,
    "cell": WithinCells,
    "network": OverNetwork,
    "joint": JointControl,
}


def power_rule(point: Point) -> PowerRule | None:
    """The built-in rule that sets the beams' powers before the fading is known, if any."""
    return POWER_RULES.get(point.power_control or "gain")
