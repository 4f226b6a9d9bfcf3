"""The two directions of transmission, as far as they change what a base station weighs."""

from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.budget import users_power
from cea_zf.network.drop import View
from cea_zf.phy.csi import Csi


class Link(ABC):
    """All that decides the known sets and the beams in one drop, but for N.

    noise: σ² at the receivers. floor: [B], the T + σ² of the load.
    """

    noise: float
    floor: Array

    def __init__(self, point: Point, csi: Csi) -> None:
        self.point, self.csi, self.drop = point, csi, csi.drop
        self.unit = self.drop.unit(point)

    @abstractmethod
    def far_interference(self, powers: Array | None) -> Array:
        """T at each user's receiver [U], when the downlink's beams have these powers [B, K]."""

    @staticmethod
    def exponent(point: Point) -> float:
        """The ν of the users' own powers."""
        return 0.0

    @abstractmethod
    def weighed(self, view: View) -> View:
        """The view with the gains that beams are formed from."""

    @abstractmethod
    def worth(self, view: View, users: Array) -> Array:
        """What nulling each base station's users [b, n] adds to the network's Σ ln SIR."""

    def load(self, view: View, users: Array, errors: Array) -> Array:
        """Z [b] but for K·floor, where `users` [b, m] are known but for the shares `errors`."""
        weighed = self.weighed(view)
        unknown = (weighed.gain_to(users) * errors).sum(axis=1)
        return np.asarray(unknown + weighed.gain_without(users).sum(axis=1))


class Downlink(Link):
    def __init__(self, point: Point, csi: Csi) -> None:
        super().__init__(point, csi)
        self.noise = self.drop.noise(point)
        self.floor = self.drop.far_interference_at_stations() + self.noise

    def far_interference(self, powers: Array | None) -> Array:
        return self.drop.far_interference(None if powers is None else powers.sum(axis=1))

    def weighed(self, view: View) -> View:
        return view

    def worth(self, view: View, users: Array) -> Array:
        nulled = view.gain_to(users) * (1 - self.csi.tau2(view, users))
        return _gain_without(nulled / self._heard[view.users][users])

    @cached_property
    def _heard(self) -> Array:
        """I_v [U], what each user hears if only its own base station nulls it."""
        drop = self.drop
        heard = drop.foreign_gain + drop.far_interference() + self.noise
        for view in drop.views():
            heard[view.served] += view.gain_to(view.own) * self.csi.tau2(view, view.own)
        return np.asarray(heard)


class Uplink(Link):
    """User v sends at q_v/K, with q_v = u·min(1, β₅/β_v)^ν. Pilots are sent at full power."""

    def __init__(self, point: Point, csi: Csi) -> None:
        super().__init__(point, csi)
        gain = self.drop.serving_gain
        share = np.minimum(1, np.percentile(gain, 5) / gain) ** self.exponent(point)
        self.power: Array = users_power(point) * share
        self.noise = self.drop.noise(point, at_station=True)
        self._far = self.drop.far_interference_at_stations(self.power)
        self.floor = self._far + self.noise

    def far_interference(self, powers: Array | None) -> Array:
        return self._far.repeat(self.drop.K)

    @staticmethod
    def exponent(point: Point) -> float:
        return 0.0 if point.power == "native" else float(point.power)

    def weighed(self, view: View) -> View:
        return replace(view, gain=view.gain * self.power[view.users].astype(np.float32))

    def worth(self, view: View, users: Array) -> Array:
        K = self.drop.K
        load = self.load(view, view.own, self.csi.tau2(view, view.own)) + K * self.floor[view.cells]
        nulled = (
            self.power[view.users][users] * view.gain_to(users) * (1 - self.csi.tau2(view, users))
        )
        return K * _gain_without(nulled / load[:, None])


def _gain_without(share: Array) -> Array:
    """How much ln SIR rises when this share of the interference goes."""
    return np.asarray(-np.log1p(-np.minimum(share, 1 - 1e-9)))


LINKS: dict[str, type[Link]] = {"downlink": Downlink, "uplink": Uplink}


def link_key(point: Point) -> Hashable:
    """Points that agree in this share their `Link`."""
    return point.upto(Stage.KNOWN_SET), LINKS[point.link].exponent(point)
