"""Downlink and uplink, and the gains and the regulariser that beams are formed for in each."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.keys.precoders import Regulariser
from cea_zf.network.large_scale import GainBlock, users_power
from cea_zf.phy.csi import Csi


class Direction(ABC):
    """All that decides the known sets and the beams in one drop, but for N and the fading.

    noise: σ² at the receivers, before their `scale`, which is one or [B].
    far_plus_noise: [B], T + σ² as the regulariser counts it.
    user_power: [U], q in the uplink.
    beams_per_cell: the K in K·(T + σ²) and in the uplink's q/K. A pool's cell may serve fewer.
    """

    noise: float
    scale: Array | float = 1.0
    far_plus_noise: Array
    beams_per_cell: Array | int
    user_power: Array | None = None

    def __init__(self, point: Point, csi: Csi) -> None:
        self.point, self.csi, self.drop = point, csi, csi.drop
        self.unit, self.beams_per_cell = self.drop.unit(point), self.drop.beams_per_cell

    @staticmethod
    def exponent(point: Point) -> float:
        """The ν of the users' own transmit powers."""
        return 0.0

    @abstractmethod
    def far_interference(self, beam_power: Array | None) -> Array:
        """T at each user's receiver [U], when the downlink's beams have these powers [B, K]."""

    def weighted(self, block: GainBlock) -> GainBlock:
        """The block with each gain times its user's transmit power, if users transmit."""
        return block.times(self.user_power)

    @abstractmethod
    def benefit(self, block: GainBlock, users: Array) -> Array:
        """What nulling each base station's users [b, n] adds to the network's Σ ln SIR."""

    def weighting(self, regulariser: Regulariser) -> "Weighting":
        drop = self.drop
        if (
            regulariser.weighs_victims
            and (heard := self.unnulled_interference[drop.is_served]).all()
        ):
            # μ = 1/I_v. Their common factor cancels, and is chosen to suit single precision.
            mu = np.zeros(drop.U)
            mu[drop.is_served] = np.sqrt(heard.min() * heard.max()) / heard
            own = drop.per_cell(mu)
            # The users of merged far cells are part of the drop, and have weights of their own.
            floor = (self.far_plus_noise - drop.merged_at_stations()) * own
            floor += drop.K * drop.merged_at_stations(mu)
            return Weighting(self, regulariser, mu.astype(np.float32), floor)
        noise = np.full(self.drop.B, self.noise * self.scale)
        floor = self.far_plus_noise if regulariser.counts_interference else noise
        return Weighting(self, regulariser, self.user_power, self.beams_per_cell * floor)

    @cached_property
    def unnulled_interference(self) -> Array:
        """I_v [U], each user's interference plus noise if only its own base station nulls it."""
        drop = self.drop
        total = drop.foreign_gain + drop.far_interference() + drop.noise(self.point)
        return np.asarray(total + drop.serving_gain * self.csi.serving_tau2)

    def neighbours(self, block: GainBlock) -> tuple[Array, Array]:
        """The pairs of a row and a column in which the user is a neighbour of the base station."""
        drop, reach, window_db = self.drop, self.point.neighbours, self.point.neighbour_window_db
        if reach in ("all", "site"):
            is_near = drop.to_others(block) > 0
            if reach == "site":
                is_near &= drop.site[block.cells, None] == drop.site[drop.serving[block.users]]
            row, users = np.nonzero(is_near)
        else:
            rows = np.full(drop.B + 1, -1)  # the last is for users with no further station
            rows[block.cells] = np.arange(len(block.cells))
            listed = rows[self._strongest_others[block.users]]
            row, users = listed[listed >= 0], np.nonzero(listed >= 0)[0]
        least = (
            0
            if window_db is None
            else drop.serving_gain[block.users][users] / 10 ** (window_db / 10)
        )
        gain = block.gain[row, users]
        is_heard = (gain > 0) & (gain >= least * (1 - 1e-6))  # a gain on the edge is within
        return row[is_heard], users[is_heard]

    @cached_property
    def _strongest_others(self) -> Array:
        return self.drop.strongest_others(int(self.point.neighbours or 1))


@dataclass(frozen=True, eq=False)
class Weighting:
    """What a precoder's beams are formed for in one drop. Every regulariser Z is built here.

    user_weight: [U], by which each user's gains count, if not by 1.
    floor: [B], the part of Z that is due to no user of the drop, such as K·(T + σ²).
    """

    direction: Direction
    regulariser: Regulariser
    user_weight: Array | None
    floor: Array

    def weighted(self, block: GainBlock) -> GainBlock:
        return block.times(self.user_weight)

    def total(
        self, errors: Array | float, unknown: Array, cells: Array, identity: Array | int = 1
    ) -> Array:
        """Z = the known users' errors + all unknown users + floor·I, each user at its weight.

        The terms are numbers [b], or with an `identity` [N, N] the covariances [b, N, N].
        """
        floor = np.multiply.outer(self.floor[cells], identity)
        Z = errors + unknown + floor if self.regulariser.counts_interference else floor
        return np.asarray(self.regulariser.scale * Z)

    def scalar(self, block: GainBlock, users: Array, tau2: Array) -> Array:
        """Z [b] for the known `users` [b, m]. Their `tau2` must be 0 where they are padded."""
        weighted = self.weighted(block)
        errors = (weighted.gain_to(users) * tau2).sum(axis=1)
        return self.total(errors, weighted.gain_without(users).sum(axis=1), block.cells)


class Downlink(Direction):
    def __init__(self, point: Point, csi: Csi) -> None:
        super().__init__(point, csi)
        self.noise = self.drop.noise(point)
        self.far_plus_noise = self.drop.far_interference_at_stations() + self.noise

    def far_interference(self, beam_power: Array | None) -> Array:
        return self.drop.far_interference(None if beam_power is None else beam_power.sum(axis=1))

    def benefit(self, block: GainBlock, users: Array) -> Array:
        nulled = block.gain_to(users) * (1 - self.csi.tau2(block, users))
        return _log_sir_gain(nulled / self.unnulled_interference[block.users][users])


class Uplink(Direction):
    """User v sends at q_v/K, with q_v = u·min(1, β₅/β_v)^ν. Pilots are sent at full power.

    share: a plug-in's q/u [U], in place of that rule.
    """

    def __init__(self, point: Point, csi: Csi, share: Array | None = None) -> None:
        super().__init__(point, csi)
        if share is None:
            gain = (self.drop.serving_gain / self.drop.power[self.drop.serving])[
                self.drop.is_served
            ]
            share = np.zeros(self.drop.U)
            ratio = np.minimum(1, np.percentile(gain, 5) / gain)
            share[self.drop.is_served] = ratio ** self.exponent(point)
        self.power = users_power(point) * share
        self.user_power = self.power.astype(np.float32)
        self.noise, self.scale = self.drop.noise(point, at_station=True), self.drop.power
        self._far = self.drop.far_interference_at_stations(self.power)
        self.far_plus_noise = self._far + self.noise * self.scale

    @staticmethod
    def exponent(point: Point) -> float:
        return point.exponent

    def far_interference(self, beam_power: Array | None) -> Array:
        return self._far.repeat(self.drop.K)

    def benefit(self, block: GainBlock, users: Array) -> Array:
        Z = self.weighting(Regulariser()).scalar(block, block.own, self.csi.tau2(block, block.own))
        nulled = (
            self.power[block.users][users]
            * block.gain_to(users)
            * (1 - self.csi.tau2(block, users))
        )
        return np.asarray(block.served[:, None] * _log_sir_gain(nulled / Z[:, None]))


def _log_sir_gain(share: Array) -> Array:
    """How much ln SIR rises when this share of the interference is removed."""
    return np.asarray(-np.log1p(-np.minimum(share, 1 - 1e-9)))


DIRECTIONS: dict[str, type[Direction]] = {"downlink": Downlink, "uplink": Uplink}


def direction_key(point: Point) -> Hashable:
    """Points that agree in this share their `Direction`."""
    if point.link == "uplink" and point.power_control:  # a plug-in sets the users' powers
        return point.upto(Stage.BEAMS), point.power_control
    return point.upto(Stage.KNOWN_SET), DIRECTIONS[point.link].exponent(point)
