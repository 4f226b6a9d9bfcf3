"""The paper's drop: gains fall as r^(-α), with or without shadowing."""

from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.keys.point import Point
from cea_zf.network import lattice
from cea_zf.network.colouring import far_apart
from cea_zf.network.drop import EVERYBODY, Drop
from cea_zf.network.layouts import Layout
from cea_zf.network.outside import OutsideGain
from cea_zf.network.propagation import (
    log_gain,
    offsets,
    shadowing_sigma,
    squared_distance,
    to_phase,
)
from cea_zf.network.shadowing import shadowed_users
from cea_zf.network.users import nearest_users
from cea_zf.network.windows import FarCells


class PowerLawDrop(Drop):
    """Its `unit_gain` is the path gain at the mean spacing."""

    def __init__(
        self, point: Point, layout: Layout, streams: Streams, reach: float | None = None
    ) -> None:
        """With a `reach`, the cells beyond it are merged into T."""
        super().__init__(point, streams)
        self.alpha = point.path_exponent
        self._is_fixed, self._lattice = layout.is_fixed, layout.lattice(point)
        self.network = network = layout.place(point, streams(Use.STATIONS))
        self.B = len(network.cells)
        sigma, rng = shadowing_sigma(point.shadowing_db or 0), streams(Use.USERS)
        if sigma:
            self.users = shadowed_users(network, self.K, self.alpha, sigma, rng)
        else:
            self.users = nearest_users(network, self.K, self.alpha, rng)
        self.unit_gain = network.unit_km**-self.alpha
        self.mean_shadowing = float(np.exp(sigma**2 / 2))
        self.reported, self.area_km2 = network.reported, self.users.area * network.unit_km**2
        self.station_phase = to_phase(network.cells.stations, network.period)
        self.user_phase = to_phase(self.users.position, network.period)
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
        if self._far_cells:
            per_cell = None if power is None else power.reshape(self.B, self.K).mean(axis=1)
            outside += self._far_cells.at_stations(per_cell)
        return outside

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        """Without shadowing they follow from the positions, and are not kept."""
        if self.users.gain is not None:
            return super().gains(cells, users)
        phase = np.ascontiguousarray(self.user_phase[:, users])
        gain = np.empty((len(cells), phase.shape[1]), np.float32)
        rows = max(1, 50_000 // phase.shape[1])  # temporaries that stay in the processor's cache
        for start in range(0, len(cells), rows):
            stations = self.station_phase[:, cells[start : start + rows], None]
            logs = log_gain(stations, phase, self.network.period, self.alpha)
            np.exp(logs, out=gain[start : start + rows])
        return gain

    @cached_property
    def serving_gain(self) -> Array:
        if self.users.gain is not None:
            return super().serving_gain
        stations, period = self.station_phase.repeat(self.K, axis=1), self.network.period
        return np.asarray(np.exp(log_gain(stations, self.user_phase, period, self.alpha)), float)

    def azimuth(self, cells: Array) -> Array:
        """Every boresight is the x axis."""
        east, north = offsets(
            self.station_phase[:, cells, None], self.user_phase, self.network.period
        )
        return np.asarray(np.arctan2(north, east))

    def serving_distance_km(self) -> Array:
        stations = self.station_phase.repeat(self.K, axis=1)
        squared = squared_distance(stations, self.user_phase, self.network.period)
        return np.asarray(np.sqrt(squared) * self.network.unit_km)

    def planned_groups(self, F: int) -> Array:
        """The regular reuse pattern, where there is one."""
        if self._lattice and (pattern := lattice.reuse_pattern(self._lattice, F)) is not None:
            return pattern
        rng = None if self._is_fixed else self.streams(Use.PILOTS)
        return far_apart(self.network.cells.stations, self.network.period, F, rng)
