"""Downlink and uplink, as far as they change the gains and the noise that beams are formed for."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.budget import users_power
from cea_zf.network.drop import View
from cea_zf.phy.csi import Csi


class Direction(ABC):
    """All that decides the known sets and the beams in one drop, but for N and the fading.

    noise: σ² at the receivers. far_plus_noise: [B], T + σ² as the regulariser counts it.
    user_weight: [U], by which each user's gains count in the beams, if not by 1.
    counts_interference: whether the regulariser is Z, and not K·σ² alone.
    """

    noise: float
    far_plus_noise: Array
    user_weight: Array | None = None
    counts_interference = True

    def __init__(self, point: Point, csi: Csi) -> None:
        self.point, self.csi, self.drop = point, csi, csi.drop
        self.unit = self.drop.unit(point)

    @staticmethod
    def exponent(point: Point) -> float:
        """The ν of the users' own transmit powers."""
        return 0.0

    @abstractmethod
    def far_interference(self, beam_power: Array | None) -> Array:
        """T at each user's receiver [U], when the downlink's beams have these powers [B, K]."""

    @abstractmethod
    def weighted(self, view: View) -> View:
        """The view with each gain times its user's transmit power, if users transmit."""

    @abstractmethod
    def benefit(self, view: View, users: Array) -> Array:
        """What nulling each base station's users [b, n] adds to the network's Σ ln SIR."""

    def for_beams(self, view: View) -> View:
        """The view with the gains that the beams are formed for."""
        if self.user_weight is None:
            return view
        return replace(view, gain=view.gain * self.user_weight[view.users])

    def noise_only(self) -> Self:
        """The same, for a precoder whose regulariser is K·σ²."""
        other = copy.copy(self)
        other.counts_interference = False
        return other

    def priced(self, prices: Array, floor: Array) -> Self:
        """The same, with beams as in an uplink of these powers [U] and this noise [B]."""
        other = copy.copy(self)
        other.user_weight, other.far_plus_noise = prices, floor / self.drop.K
        return other

    @cached_property
    def unnulled_interference(self) -> Array:
        """I_v [U], each user's interference plus noise if only its own base station nulls it."""
        drop = self.drop
        total = drop.foreign_gain + drop.far_interference() + drop.noise(self.point)
        for view in drop.views():
            total[view.own_users] += view.gain_to(view.own) * self.csi.tau2(view, view.own)
        return np.asarray(total)

    def regulariser(self, view: View, users: Array, tau2: Array) -> Array:
        """Z [b]: the gains of all unknown users, the errors of the known `users`, and K·(T + σ²).

        tau2: [b, m], which must be 0 where `users` is padded.
        """
        if not self.counts_interference:
            return np.full(len(view.cells), self.drop.K * self.noise)
        weighted = self.for_beams(view)
        errors = (weighted.gain_to(users) * tau2).sum(axis=1)
        unknown = weighted.gain_without(users).sum(axis=1)
        return np.asarray(errors + unknown + self.drop.K * self.far_plus_noise[view.cells])


class Downlink(Direction):
    def __init__(self, point: Point, csi: Csi) -> None:
        super().__init__(point, csi)
        self.noise = self.drop.noise(point)
        self.far_plus_noise = self.drop.far_interference_at_stations() + self.noise

    def far_interference(self, beam_power: Array | None) -> Array:
        return self.drop.far_interference(None if beam_power is None else beam_power.sum(axis=1))

    def weighted(self, view: View) -> View:
        return view

    def benefit(self, view: View, users: Array) -> Array:
        nulled = view.gain_to(users) * (1 - self.csi.tau2(view, users))
        return _log_sir_gain(nulled / self.unnulled_interference[view.users][users])


class Uplink(Direction):
    """User v sends at q_v/K, with q_v = u·min(1, β₅/β_v)^ν. Pilots are sent at full power.

    share: a plug-in's q/u [U], in place of that rule.
    """

    def __init__(self, point: Point, csi: Csi, share: Array | None = None) -> None:
        super().__init__(point, csi)
        if share is None:
            gain, share = self.drop.serving_gain[self.drop.is_served], np.zeros(self.drop.U)
            ratio = np.minimum(1, np.percentile(gain, 5) / gain)
            share[self.drop.is_served] = ratio ** self.exponent(point)
        self.power = users_power(point) * share
        self.user_weight = self.power.astype(np.float32)
        self.noise = self.drop.noise(point, at_station=True)
        self._far = self.drop.far_interference_at_stations(self.power)
        self.far_plus_noise = self._far + self.noise

    @staticmethod
    def exponent(point: Point) -> float:
        return 0.0 if point.power == "native" else float(point.power)

    def far_interference(self, beam_power: Array | None) -> Array:
        return self._far.repeat(self.drop.K)

    def weighted(self, view: View) -> View:
        return self.for_beams(view)

    def benefit(self, view: View, users: Array) -> Array:
        Z = self.regulariser(view, view.own, self.csi.tau2(view, view.own))
        nulled = (
            self.power[view.users][users] * view.gain_to(users) * (1 - self.csi.tau2(view, users))
        )
        return np.asarray(view.served[:, None] * _log_sir_gain(nulled / Z[:, None]))


def _log_sir_gain(share: Array) -> Array:
    """How much ln SIR rises when this share of the interference is removed."""
    return np.asarray(-np.log1p(-np.minimum(share, 1 - 1e-9)))


DIRECTIONS: dict[str, type[Direction]] = {"downlink": Downlink, "uplink": Uplink}


def direction_key(point: Point) -> Hashable:
    """Points that agree in this share their `Direction`."""
    if point.link == "uplink" and point.power_control:  # a plug-in sets the users' powers
        return point.upto(Stage.BEAMS), point.power_control
    return point.upto(Stage.KNOWN_SET), DIRECTIONS[point.link].exponent(point)
