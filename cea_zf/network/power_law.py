"""The paper's drop: gains fall as r^(-α), with or without shadowing.

A large network is cut into windows: blocks of base stations, each with the cells that it reaches
link by link. Every other pair of a base station and a cell gets one mean gain, which is added to T.
That cuts the work that grows as B² by a factor of K, and needs no memory that does.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.keys.point import Point
from cea_zf.network.colouring import far_apart, reuse_pattern
from cea_zf.network.drop import Drop, Window, block_size
from cea_zf.network.large_scale import EVERYBODY
from cea_zf.network.layouts import Layout, Network
from cea_zf.network.outside import OutsideGain
from cea_zf.network.propagation import (
    log_gain,
    offsets,
    shadowing_sigma,
    squared_distance,
    to_fixed_point,
)
from cea_zf.network.users import nearest_users, shadowed_users

_REACH = 6.5
_BLOCK = 56
KEPT_BYTES = 400e6  # of gains that power control needs in every round; more are computed anew


def reach_of(F: int, stations: int) -> float | None:
    """In local spacings, or None where windows would save nothing."""
    reach = _REACH * max(1, np.sqrt(F / 16))  # a multi-cell precoder knows F cells' users
    return float(reach) if stations > 20 * reach**2 else None


class FarCells:
    """The windows of a drop, and the mean gains between the cells that they leave out.

    users: [B, K, 2], positions that are not wrapped around the torus.
    """

    def __init__(self, network: Network, users: Array, alpha: float, reach: float) -> None:
        cells, (B, K, _) = network.cells, users.shape
        self._period, self._alpha = network.period, alpha
        # The mean of r^(-α) over users spread by s around a centre is r^(-α)·(1 + α²s²/4r²).
        self._spread = (alpha**2 / 4 * users.var(axis=1).sum(axis=1)).astype(np.float32)
        spacing = np.sqrt(cells.area[network.adjacent_cells].mean(axis=0))
        self._limit = np.square(np.maximum(reach * spacing, 3.2 * cells.radius())).astype(
            np.float32
        )
        self._stations = to_fixed_point(cells.stations, self._period)
        self._centres = to_fixed_point(users.mean(axis=1), self._period)
        self._blocks = list(_compact_blocks(cells.stations, np.arange(B)))
        self.windows: list[Window] = []
        self._at_users, self._at_stations = np.zeros((2, B))
        for block, around, gain in self._gains():
            self._at_users += gain.sum(axis=0)
            self._at_stations[block] = gain.sum(axis=1)
            parts = -(-len(block) // block_size(len(around) * K, K))
            self.windows.extend(Window(part, around) for part in np.array_split(block, parts))

    def _gains(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each block [b], the cells around it, and its mean gain to all other cells [b, B]."""
        for block in self._blocks:
            squared = squared_distance(self._stations[:, block, None], self._centres, self._period)
            is_near = (squared < self._limit) | (squared < self._limit[block, None])
            around = np.flatnonzero(is_near.any(axis=0))
            squared[:, around] = 1
            gain = np.exp(np.log(squared) * (-self._alpha / 2))
            gain += gain * self._spread / squared
            gain[:, around] = 0
            yield block, around, gain

    @cached_property
    def _kept(self) -> list[tuple[Array, Array, Array]]:
        return list(self._gains()) if 4 * len(self._limit) ** 2 <= KEPT_BYTES else []

    def at_users(self, power: Array | None) -> Array:
        """What each cell's users get [B] when the base stations send `power` [B], by default 1."""
        if power is None:
            return np.asarray(self._at_users)
        single, total = power.astype(np.float32), np.zeros(len(power))
        for block, _, gain in self._kept or self._gains():
            total += single[block] @ gain
        return total

    def at_stations(self, power: Array | None) -> Array:
        """What each base station gets [B] when each cell's users send the mean `power` [B]."""
        if power is None:
            return np.asarray(self._at_stations)
        single, total = power.astype(np.float32), np.empty(len(power))
        for block, _, gain in self._gains():
            total[block] = gain @ single
        return total


def _compact_blocks(positions: Array, cells: Array) -> Iterator[Array]:
    """Blocks of nearby cells, by cutting across the longer side recursively."""
    count = -(-len(cells) // _BLOCK)
    if count == 1:
        yield np.sort(cells)
        return
    places = positions[cells]
    order = cells[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
    for part in np.split(order, [len(cells) * (count // 2) // count]):
        yield from _compact_blocks(positions, part)


class PowerLawDrop(Drop):
    """Its `unit_gain` is the path gain at the mean spacing."""

    def __init__(
        self, point: Point, layout: Layout, generators: Generators, reach: float | None = None
    ) -> None:
        """With a `reach`, the cells beyond it are merged into T."""
        super().__init__(point, generators)
        self.alpha = point.path_exponent
        self._is_fixed, self._lattice = layout.is_fixed, layout.lattice(point)
        self.network = network = layout.place(point, generators(Use.STATIONS))
        self.B = len(network.cells)
        sigma, rng = shadowing_sigma(point.shadowing_db or 0), generators(Use.USERS)
        if sigma:
            self.users = shadowed_users(network, self.K, self.alpha, sigma, rng)
        else:
            self.users = nearest_users(network, self.K, self.alpha, rng)
        self.unit_gain = network.unit_km**-self.alpha
        self.mean_shadowing = float(np.exp(sigma**2 / 2))
        self.reported, self.area_km2 = network.reported, self.users.area * network.unit_km**2
        self.station_xy = to_fixed_point(network.cells.stations, network.period)
        self.user_xy = to_fixed_point(self.users.position, network.period)
        self._outside = OutsideGain(point, network.boundary, self.serving_gain.reshape(-1, self.K))
        self._far_cells = None
        if reach:
            positions = self.users.position.reshape(self.B, self.K, 2)
            self._far_cells = FarCells(network, positions, self.alpha, reach)
            self.windows = self._far_cells.windows

    def far_interference(self, power: Array | None = None) -> Array:
        outside = self._outside.at_users * (1 if power is None else power.mean())
        if self._far_cells:
            outside += self._far_cells.at_users(power).repeat(self.K)
        return np.asarray(outside)

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        outside = self._outside.at_stations(np.ones(self.U) if power is None else power)
        return np.asarray(outside + self.merged_at_stations(power))

    def merged_at_stations(self, power: Array | None = None) -> Array:
        if not self._far_cells:
            return np.zeros(self.B)
        per_cell = None if power is None else power.reshape(self.B, self.K).mean(axis=1)
        return self._far_cells.at_stations(per_cell)

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        """Without shadowing they follow from the positions, and are not kept."""
        if self.users.gain is not None:
            return super().gains(cells, users)
        xy = np.ascontiguousarray(self.user_xy[:, users])
        gain = np.empty((len(cells), xy.shape[1]), np.float32)
        rows = max(1, 50_000 // xy.shape[1])  # temporaries that stay in the processor's cache
        for start in range(0, len(cells), rows):
            stations = self.station_xy[:, cells[start : start + rows], None]
            logs = log_gain(stations, xy, self.network.period, self.alpha)
            np.exp(logs, out=gain[start : start + rows])
        return gain

    @cached_property
    def serving_gain(self) -> Array:
        if self.users.gain is not None:
            return super().serving_gain
        stations, period = self.station_xy.repeat(self.K, axis=1), self.network.period
        return np.asarray(np.exp(log_gain(stations, self.user_xy, period, self.alpha)), float)

    def azimuth(self, cells: Array) -> Array:
        """Every boresight is the x axis."""
        east, north = offsets(self.station_xy[:, cells, None], self.user_xy, self.network.period)
        return np.asarray(np.arctan2(north, east))

    def serving_distance_km(self) -> Array:
        stations = self.station_xy.repeat(self.K, axis=1)
        squared = squared_distance(stations, self.user_xy, self.network.period)
        return np.asarray(np.sqrt(squared) * self.network.unit_km)

    def planned_groups(self, F: int) -> Array:
        """The regular reuse pattern, where there is one."""
        if self._lattice and (pattern := reuse_pattern(self._lattice, F)) is not None:
            return pattern
        rng = None if self._is_fixed else self.generators(Use.PILOTS)
        return far_apart(self.network.cells.stations, self.network.period, F, rng)
