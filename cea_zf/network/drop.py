"""A drop: base stations, their users, the gain of every link, and the link budget."""

import itertools
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators
from cea_zf.keys.point import Point
from cea_zf.network.users import Users

EVERYBODY = slice(None)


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


class Window(NamedTuple):
    """A block of base stations [b], and the sorted cells `around` it whose users it simulates."""

    cells: Array
    around: Array | slice = EVERYBODY


@dataclass(frozen=True)
class GainBlock:
    """The gains from a block of b base stations to u users, who are known here by their column.

    cells: [b], the base stations. served: [b], how many users each serves.
    own: [b, K], the columns of their places. users: [u], each column's user in the drop.
    gain: [b, u], β. It is shared, so do not write to it.
    """

    cells: Array
    served: Array
    own: Array
    gain: Array
    users: Array | slice = field(default_factory=lambda: EVERYBODY)

    @property
    def own_users(self) -> Array:
        """`own` as users of the drop."""
        return users_of(self.cells, self.own.shape[1])

    def rows(self, part: slice | Array) -> "GainBlock":
        return GainBlock(
            self.cells[part], self.served[part], self.own[part], self.gain[part], self.users
        )

    def times(self, weight: Array | None) -> "GainBlock":
        """With each user's gains times its `weight` [U], if there is one."""
        return self if weight is None else replace(self, gain=self.gain * weight[self.users])

    def gain_to(self, users: Array) -> Array:
        """β for each base station's list of users [b, n], in double precision."""
        return np.asarray(self.gain.take(self.flat(users)), float)

    def flat(self, users: Array) -> Array:
        """Those lists as indices into a flattened [b, u]."""
        return np.asarray(users + self.gain.shape[1] * np.arange(len(users))[:, None])

    def gain_without(self, users: Array, fill: float = 0) -> Array:
        """A copy of `gain`, with `fill` for each base station's list of users."""
        gain = self.gain.copy()
        gain.put(self.flat(users), fill)
        return gain


def users_of(cells: Array, K: int) -> Array:
    return np.asarray(cells[:, None] * K + np.arange(K))


class Drop(ABC):
    """One random network of B base stations and U = B·K users. User u belongs to station u // K.

    K is the number of places in a cell, and `served` says how many of them hold a user. Those come
    first, and the empty places after them have the gain 0 to every base station.

    unit_gain: the unit of all gains, which keeps them within single precision.
    reported: [B], the cells whose users count. area_km2: [B], from which each draws its users.
    traffic_weight: [B], each cell's share of the traffic over the mean.
    flags: what else `details` tells of each user, by its column, [U].
    """

    B: int
    users: Users
    unit_gain: float
    traffic_weight: Array | float = 1.0
    reported: Array
    area_km2: Array
    mean_shadowing = 1.0

    def __init__(self, point: Point, generators: Generators) -> None:
        self.K, self.generators = point.K, generators
        self.flags: dict[str, Array] = {}

    @property
    def U(self) -> int:
        return self.B * self.K

    @property
    def at_full_load(self) -> "Drop":
        """The same with every base station active."""
        return self

    @cached_property
    def cells_at_full_load(self) -> Array:
        """Each base station's number in `at_full_load`, [B]."""
        return np.arange(self.B)

    @cached_property
    def users_at_full_load(self) -> Array:
        return users_of(self.cells_at_full_load, self.K).ravel()

    @cached_property
    def numbers(self) -> Array:
        """Of the cells in the tables, [B]."""
        return np.arange(self.B)

    @cached_property
    def served(self) -> Array:
        """How many users each base station serves, [B]."""
        return np.full(self.B, self.K)

    @property
    def beams_per_cell(self) -> Array | int:
        """For how many beams each base station allows in its regulariser."""
        return self.K

    @cached_property
    def is_served(self) -> Array:
        """[U], False in the empty places."""
        return np.asarray(np.arange(self.K) < self.served[:, None]).ravel()

    @abstractmethod
    def azimuth(self, cells: Array) -> Array:
        """Of every user from these base stations' boresights [b, U], in radians."""

    @abstractmethod
    def serving_distance_km(self) -> Array:
        """On the ground, from each user to its own base station, [U]."""

    @abstractmethod
    def planned_groups(self, F: int) -> Array:
        """Each cell's group of pilots [B], with the cells of a group far apart."""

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

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        """β from these base stations, [b, u]."""
        assert self.users.gain is not None
        return np.asarray(self.users.gain[cells][:, users])

    @cached_property
    def serving_gain(self) -> Array:
        """β from each user's own base station, [U]."""
        assert self.users.gain is not None
        return np.asarray(self.users.gain[np.arange(self.U) // self.K, np.arange(self.U)], float)

    @cached_property
    def foreign_gain(self) -> Array:
        """Σβ from all other base stations that are not part of T, [U]."""
        total = np.zeros(self.U)
        for block in self.blocks():
            total[block.users] += block.gain_without(block.own).sum(axis=0)
        return total

    def neighbour_gain(self) -> Array:
        """β from the strongest other base station, [U]."""
        strongest = np.zeros(self.U)
        for block in self.blocks():
            others = block.gain_without(block.own).max(axis=0)
            strongest[block.users] = np.maximum(strongest[block.users], others)
        return strongest

    def block(self, cells: Array, around: Array | slice = EVERYBODY) -> GainBlock:
        if isinstance(around, slice):
            return GainBlock(cells, self.served[cells], users_of(cells, self.K), self.gains(cells))
        own = users_of(np.searchsorted(around, cells), self.K)
        users = users_of(around, self.K).ravel()
        return GainBlock(cells, self.served[cells], own, self.gains(cells, users), users)

    @cached_property
    def windows(self) -> list[Window]:
        blocks = -(-self.B // block_size(self.U, self.K))
        return [Window(cells) for cells in np.array_split(np.arange(self.B), blocks)]

    def blocks(self) -> Iterator[GainBlock]:
        """All base stations, in blocks, so that memory does not grow as B²."""
        yield self._first_block
        yield from itertools.starmap(self.block, self.windows[1:])

    @cached_property
    def _first_block(self) -> GainBlock:
        """In a network of the usual size, it is the only one."""
        return self.block(*self.windows[0])


def block_size(U: int, K: int) -> int:
    """The most base stations in one block."""
    return max(1, min(2**19 // U, 2**16 // K**2))
