"""All that precoders need of a network besides its fading: who serves whom, gains and noise."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from cea_zf.base.arrays import Array, largest
from cea_zf.base.randomness import Generators
from cea_zf.keys.point import Point

EVERYBODY = slice(None)
_LIGHT_M_PER_S = 299_792_458


def noise_power(point: Point, at_station: bool) -> float:
    """σ², at a base station's receiver or at a user's."""
    if point.bs_power_dbm is None:
        return 0.0 if point.snr_1km_db is None else 10 ** (-point.snr_1km_db / 10)
    figure_db = point.bs_noise_figure_db if at_station else point.noise_figure_db
    assert point.bandwidth_mhz is not None and figure_db is not None
    noise_dbm = -174 + 10 * math.log10(point.bandwidth_mhz * 1e6) + figure_db
    return 10 ** ((noise_dbm - point.bs_power_dbm) / 10)


def gain_at_1km(point: Point) -> float:
    return 10 ** (-(point.loss_1km_db or 0) / 10)


def users_power(point: Point) -> float:
    """u, what a cell's K users can send together."""
    if point.user_power_dbm is None or point.bs_power_dbm is None:
        return 1.0
    return point.K * 10 ** ((point.user_power_dbm - point.bs_power_dbm) / 10)


class Aging(NamedTuple):
    """How far the data are from their pilots.

    doppler: 2π times the highest Doppler shift times the delay. subband_hz: of one precoder.
    """

    doppler: float
    subband_hz: float

    @classmethod
    def of(cls, point: Point) -> "Aging":
        metres = point.speed_kmh / 3.6 * point.csi_delay_ms / 1000
        doppler = 2 * math.pi * metres * (point.carrier_ghz or 0) * 1e9 / _LIGHT_M_PER_S
        return cls(doppler, 1000 * (point.subband_khz or 0))

    @property
    def rho2(self) -> float:
        """J₀², the share of a channel's power that is unchanged if rays arrive from all around."""
        return float(j0(self.doppler)) ** 2


@dataclass(frozen=True)
class GainBlock:
    """The gains from a block of b base stations to u users, who are known here by their column.

    cells: [b], the base stations. served: [b], how many users each serves.
    own: [b, K], the columns of their places. users: [u], each column's user in the network.
    gain: [b, u], β. It is shared, so do not write to it.
    is_merged: [b, u], the weak links that have no vector, if there are any.
    """

    cells: Array
    served: Array
    own: Array
    gain: Array
    users: Array | slice = field(default_factory=lambda: EVERYBODY)
    is_merged: Array | None = None

    @property
    def own_users(self) -> Array:
        """`own` as users of the network."""
        return self.own if isinstance(self.users, slice) else self.users[self.own]

    def rows(self, part: slice | Array) -> "GainBlock":
        is_merged = None if self.is_merged is None else self.is_merged[part]
        cells, served, own, gain = (v[part] for v in (self.cells, self.served, self.own, self.gain))
        return GainBlock(cells, served, own, gain, self.users, is_merged)

    def times(self, weight: Array | None) -> "GainBlock":
        """With each user's gains times its `weight` [U], if there is one."""
        return self if weight is None else replace(self, gain=self.gain * weight[self.users])

    def gain_to(self, users: Array) -> Array:
        """β for each base station's list of users [b, n], in double precision."""
        return np.asarray(self.gain.take(self.flat(users)), float)

    def flat(self, users: Array) -> Array:
        """Those lists as indices into a flattened [b, u]."""
        return np.asarray(users + self.gain.shape[1] * np.arange(len(users))[:, None])

    def gain_without(self, users: Array) -> Array:
        """A copy of `gain`, with 0 for each base station's list of users."""
        gain = self.gain.copy()
        gain.put(self.flat(users), 0)
        return gain


class LargeScale(ABC):
    """B base stations and U users, of whom a base station serves at most K.

    It is a whole drop, or the streams of one slot. By default each cell has K places in turn.

    served: [B], how many users each base station serves. is_served: [U], False in empty places.
    serving, serving_gain: [U], each user's base station, and its β from there.
    foreign_gain: [U], Σβ from all other base stations that are not part of T.
    numbers, site: [B], of each base station in the tables, and of the site on which it stands.
    power: [B], each one's over `bs_power_dbm`. Its gains include that, so where it receives, its
        noise must be raised alike.
    unit_gain: the unit of all gains, which keeps them within single precision.
    """

    B: int
    K: int
    generators: Generators
    unit_gain: float

    @abstractmethod
    def blocks(self) -> Iterator[GainBlock]:
        """All base stations, in blocks, so that memory does not grow as B²."""

    @cached_property
    def U(self) -> int:
        return self.B * self.K

    @cached_property
    def served(self) -> Array:
        return np.full(self.B, self.K)

    @cached_property
    def is_served(self) -> Array:
        return np.asarray(np.arange(self.K) < self.served[:, None]).ravel()

    @cached_property
    def serving(self) -> Array:
        return np.arange(self.B).repeat(self.K)

    @cached_property
    def numbers(self) -> Array:
        return np.arange(self.B)

    @cached_property
    def site(self) -> Array:
        return self.numbers

    @cached_property
    def power(self) -> Array:
        return np.ones(self.B)

    @cached_property
    def foreign_gain(self) -> Array:
        total = np.zeros(self.U)
        for block in self.blocks():
            total[block.users] += block.gain_without(block.own).sum(axis=0)
        return total

    @cached_property
    def serving_gain(self) -> Array:
        gain = np.zeros(self.U)
        for block in self.blocks():
            gain[block.own_users] = block.gain_to(block.own)
        return gain

    @property
    def beams_per_cell(self) -> Array | int:
        """For how many beams each base station allows in its regulariser."""
        return self.K

    def unit(self, point: Point) -> float:
        """The true gain that a gain of 1 stands for."""
        return self.unit_gain * gain_at_1km(point)

    def noise(self, point: Point, at_station: bool = False) -> float:
        """σ², at a user or at a base station."""
        return noise_power(point, at_station) / self.unit(point)

    def far_interference(self, power: Array | None = None) -> Array:
        """T [U], the mean that each user gets from base stations that are not simulated one by one.

        power: [B], the total of each base station. By default 1.
        """
        return np.zeros(self.U)

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        """T [B] in the uplink, per user of a cell. `power` [U] is each user's q, by default 1."""
        return np.zeros(self.B)

    def merged_at_stations(self, power: Array | None = None) -> Array:
        """The part of that which comes from the drop's own far cells, if it merges them."""
        return np.zeros(self.B)

    def rho2(self, aging: Aging) -> Array | float:
        """ρ², the share of a channel's power that is still where its pilot met it: one, or [U]."""
        return aging.rho2

    def per_cell(self, values: Array) -> Array:
        """Values [U] summed over the users whom each base station serves, [B]."""
        return np.bincount(self.serving, values, self.B)

    def to_others(self, block: GainBlock) -> Array:
        """The block's gains, with 0 from each user's own base station."""
        return np.asarray(block.gain * (block.cells[:, None] != self.serving[block.users]))

    def strongest_others(self, count: int) -> Array:
        """Each user's strongest base stations after its own, [U, count]. -1 stands for no path."""
        count = min(count, self.B)
        gain, stations = np.zeros((self.U, count), np.float32), np.full((self.U, count), -1)
        for block in self.blocks():
            gains = np.hstack([gain[block.users], self.to_others(block).T])
            cells = np.hstack([stations[block.users], np.tile(block.cells, (len(gains), 1))])
            top = np.arange(len(gains))[:, None], largest(gains, count)
            gain[block.users], stations[block.users] = gains[top], cells[top]
        return stations
