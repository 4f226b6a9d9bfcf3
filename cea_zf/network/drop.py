"""A drop: base stations, their users, and the gain of every link."""

import itertools
from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, largest
from cea_zf.base.randomness import Generators
from cea_zf.keys.point import Point
from cea_zf.network.large_scale import EVERYBODY, GainBlock, LargeScale
from cea_zf.network.users import Users


class Window(NamedTuple):
    """A block of base stations [b], and the sorted cells `around` it whose users it simulates."""

    cells: Array
    around: Array | slice = EVERYBODY


def users_of(cells: Array, K: int) -> Array:
    return np.asarray(cells[:, None] * K + np.arange(K))


class Drop(LargeScale):
    """One random network of B base stations and U = B·K users. User u belongs to station u // K.

    K is the number of places in a cell, and `served` says how many of them hold a user. Those come
    first, and the empty places after them have the gain 0 to every base station.

    reported: [B], the cells whose users count. area_km2: [B], from which each draws its users.
    traffic_weight: [B], each cell's share of the traffic over the mean.
    flags: what else `details` tells of each user, by its column, [U].
    most_links: to how many base stations a user has vectors, if its weaker links are merged.
    """

    users: Users
    most_links: int | None = None
    traffic_weight: Array | float = 1.0
    reported: Array
    area_km2: Array
    mean_shadowing = 1.0

    def __init__(self, point: Point, generators: Generators) -> None:
        self.K, self.generators = point.K, generators
        self.flags: dict[str, Array] = {}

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
    def vector_links(self) -> Array:
        """The base stations to which each user has vectors, [U, L]."""
        if self.most_links is None:
            return np.broadcast_to(np.arange(self.B), (self.U, self.B))
        return largest(self.gains(np.arange(self.B)).T, min(self.most_links, self.B))

    @cached_property
    def link_place(self) -> Array:
        """Where each link is among its user's `vector_links`, or -1 if it is merged, [B, U]."""
        place = np.full((self.B, self.U), -1, np.int16)
        place[self.vector_links, np.arange(self.U)[:, None]] = np.arange(self.vector_links.shape[1])
        return place

    @abstractmethod
    def azimuth(self, cells: Array) -> Array:
        """Of every user from these base stations' boresights [b, U], in radians."""

    @abstractmethod
    def serving_distance_km(self) -> Array:
        """On the ground, from each user to its own base station, [U]."""

    @abstractmethod
    def planned_groups(self, F: int) -> Array:
        """Each cell's group of pilots [B], with the cells of a group far apart."""

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        """β from these base stations, [b, u]."""
        assert self.users.gain is not None
        return np.asarray(self.users.gain[cells][:, users])

    def strongest_others(self, count: int) -> Array:
        return self.users.second[:, None] if count == 1 else super().strongest_others(count)

    def neighbour_gain(self) -> Array:
        """β from the strongest other base station, [U]."""
        strongest = np.zeros(self.U)
        for block in self.blocks():
            others = block.gain_without(block.own).max(axis=0)
            strongest[block.users] = np.maximum(strongest[block.users], others)
        return strongest

    def block(self, cells: Array, around: Array | slice = EVERYBODY) -> GainBlock:
        if isinstance(around, slice):
            own, is_merged = users_of(cells, self.K), None
            if self.most_links and self.most_links < self.B:
                is_merged = self.link_place[cells] < 0
            return GainBlock(cells, self.served[cells], own, self.gains(cells), around, is_merged)
        own = users_of(np.searchsorted(around, cells), self.K)
        users = users_of(around, self.K).ravel()
        return GainBlock(cells, self.served[cells], own, self.gains(cells, users), users)

    @cached_property
    def windows(self) -> list[Window]:
        blocks = -(-self.B // block_size(self.U, self.K))
        return [Window(cells) for cells in np.array_split(np.arange(self.B), blocks)]

    def blocks(self) -> Iterator[GainBlock]:
        yield self._first_block
        yield from itertools.starmap(self.block, self.windows[1:])

    @cached_property
    def _first_block(self) -> GainBlock:
        """In a network of the usual size, it is the only one."""
        return self.block(*self.windows[0])


def block_size(U: int, K: int) -> int:
    """The most base stations in one block."""
    return max(1, min(2**19 // U, 2**16 // K**2))
