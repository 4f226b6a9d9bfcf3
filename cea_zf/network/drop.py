"""A drop: base stations, their users, and the gain of every link."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams
from cea_zf.keys.point import Point
from cea_zf.network.budget import gain_at_1km, noise_power
from cea_zf.network.users import Users

EVERYBODY = slice(None)


class Window(NamedTuple):
    """A block of base stations [b], and the sorted cells `around` it whose users it simulates."""

    cells: Array
    around: Array | slice = EVERYBODY


@dataclass(frozen=True)
class View:
    """The gains from a block of b base stations to u users, who are known here by their column.

    cells: [b], the base stations. served: [b], how many users each serves.
    own: [b, K], the columns of their slots. users: [u], each column's user in the drop.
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

    def rows(self, part: slice | Array) -> "View":
        return View(
            self.cells[part], self.served[part], self.own[part], self.gain[part], self.users
        )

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

    A cell may serve fewer than K users. They take its first slots, and the empty slots after them
    have the gain 0 to every base station.

    unit_gain: the unit of all gains, which keeps them within single precision.
    reported: [B], the cells whose users count. area_km2: [B], from which each draws its users.
    flags: what else `details` tells of each user, by its column, [U].
    """

    B: int
    users: Users
    unit_gain: float
    reported: Array
    area_km2: Array
    mean_shadowing = 1.0

    def __init__(self, point: Point, streams: Streams) -> None:
        self.K, self.streams = point.K, streams
        self.flags: dict[str, Array] = {}

    @property
    def U(self) -> int:
        return self.B * self.K

    @property
    def whole(self) -> "Drop":
        """The same with every base station active."""
        return self

    @cached_property
    def whole_cells(self) -> Array:
        """Each base station's number in `whole`, [B]."""
        return np.arange(self.B)

    @cached_property
    def whole_users(self) -> Array:
        return users_of(self.whole_cells, self.K).ravel()

    @cached_property
    def numbers(self) -> Array:
        """Of the cells in the tables, [B]."""
        return np.arange(self.B)

    @cached_property
    def served(self) -> Array:
        """How many users each base station serves, [B]."""
        return np.full(self.B, self.K)

    @cached_property
    def is_served(self) -> Array:
        """[U], False in the empty slots."""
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
        for view in self.views():
            total[view.users] += view.gain_without(view.own).sum(axis=0)
        return total

    def neighbour_gain(self) -> Array:
        """β from the strongest other base station, [U]."""
        strongest = np.zeros(self.U)
        for view in self.views():
            others = view.gain_without(view.own).max(axis=0)
            strongest[view.users] = np.maximum(strongest[view.users], others)
        return strongest

    def view(self, cells: Array, around: Array | slice = EVERYBODY) -> View:
        if isinstance(around, slice):
            return View(cells, self.served[cells], users_of(cells, self.K), self.gains(cells))
        own = users_of(np.searchsorted(around, cells), self.K)
        users = users_of(around, self.K).ravel()
        return View(cells, self.served[cells], own, self.gains(cells, users), users)

    @cached_property
    def windows(self) -> list[Window]:
        blocks = -(-self.B // block_size(self.U, self.K))
        return [Window(cells) for cells in np.array_split(np.arange(self.B), blocks)]

    def views(self) -> Iterator[View]:
        """All base stations, in blocks, so that memory does not grow as B²."""
        yield self._first_view
        yield from itertools.starmap(self.view, self.windows[1:])

    @cached_property
    def _first_view(self) -> View:
        """In a network of the usual size, it is the only one."""
        return self.view(*self.windows[0])


def block_size(U: int, K: int) -> int:
    """The most base stations in one view."""
    return max(1, min(2**19 // U, 2**16 // K**2))
