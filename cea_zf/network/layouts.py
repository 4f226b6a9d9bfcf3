"""Where the base stations stand."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.cells import Cells, torus_cells


class ListedSectors(NamedTuple):
    """A site file's, in the order of their sites and in its units. NaN is what it does not give."""

    site: Array
    azimuth: Array
    height: Array
    tilt: Array
    power_dbm: Array
    traffic: Array


@dataclass(frozen=True)
class Network:
    """Base stations and their cells, in units of the mean spacing `unit_km`.

    adjacent_cells: [n, B], the cells that touch each cell, padded with itself.
    period: [2], of the torus. A network in the plane has a period too long to matter.
    boundary: [B or 1, n, 2], an anticlockwise convex polygon as seen from each station, outside
        which base stations are replaced by their mean.
    reported: [B], the cells whose users count. is_listed: whether they are a site file's.
    """

    cells: Cells
    adjacent_cells: Array
    period: Array
    boundary: Array
    reported: Array
    unit_km: float
    is_listed: bool = False
    sectors: ListedSectors | None = None


Placement = Callable[[Point, np.random.Generator], Network]

# A drop with fewer is drawn again. At the default of 64 cells that never happens.
FEWEST_STATIONS = 3


def poisson(point: Point, rng: np.random.Generator) -> Network:
    """A Poisson number of uniform points."""
    return _hard_core(point, rng, spacing=0.0)


def matern(point: Point, rng: np.random.Generator) -> Network:
    """Matérn type II, with the parent density that leaves λ."""
    assert point.min_spacing_km is not None
    return _hard_core(point, rng, point.min_spacing_km / _unit_km(point))


def lattice_side(cells: int) -> int:
    """The even n whose square is nearest to `cells`. An odd one would not close on the torus."""
    below = max(2, int(np.sqrt(cells)) // 2 * 2)
    return below if cells - below**2 <= (below + 2) ** 2 - cells else below + 2


def hexagonal(point: Point, rng: np.random.Generator) -> Network:
    """A triangular lattice of `lattice_side` rows and columns."""
    return _lattice(lattice_side(_cells(point)), _unit_km(point))


@lru_cache(maxsize=2)
def _lattice(n: int, unit_km: float) -> Network:
    pitch = np.sqrt(2 / np.sqrt(3)) * np.array([1, np.sqrt(3) / 2])
    row, column = np.divmod(np.arange(n * n), n)
    stations = np.stack([column + row % 2 / 2 + 0.25, row + 0.5], axis=1) * pitch
    return _on_torus(stations, n * pitch, unit_km)


def _cells(point: Point) -> int:
    assert point.cells is not None
    return point.cells


def _spacing_problem(point: Point) -> Problem | None:
    most = _unit_km(point) / np.sqrt(np.pi)
    if point.min_spacing_km is not None and point.min_spacing_km < most:
        return None
    return Problem(
        "min_spacing_km",
        f"layout: hardcore needs a min_spacing_km below {most:.4g}, the most that a "
        f"density_per_km2 of {point.density:g} allows.",
    )


@dataclass(frozen=True)
class Layout:
    """How to place base stations, how many there are on average, and what that needs of a point.

    reported: how many of them count, if not all.
    is_fixed: whether they stand in the same places in every drop.
    lattice: the side of their lattice, if they form one.
    """

    place: Placement
    stations: Callable[[Point], int] = _cells
    problem: Callable[[Point], Problem | None] = lambda point: None
    reported: int | None = None
    is_fixed: bool = False
    lattice: Callable[[Point], int | None] = lambda point: None


def fixed(network: Network) -> Layout:
    """The layout that has the same base stations in every drop."""
    count, reported = len(network.cells), int(network.reported.sum())
    return Layout(lambda point, rng: network, lambda point: count, reported=reported, is_fixed=True)


LAYOUTS = {
    "ppp": Layout(poisson),
    "hex": Layout(
        hexagonal,
        lambda point: lattice_side(_cells(point)) ** 2,
        is_fixed=True,
        lattice=lambda point: lattice_side(_cells(point)),
    ),
    "hardcore": Layout(matern, problem=_spacing_problem),
}


def layout_of(point: Point, sites: Network | None) -> Layout:
    """The point's layout. `sites` is the run's real deployment, if it has one."""
    available = LAYOUTS if sites is None else LAYOUTS | {"sites": fixed(sites)}
    return available[point.layout]


def _hard_core(point: Point, rng: np.random.Generator, spacing: float) -> Network:
    period = np.full(2, np.sqrt(_cells(point)))
    disc = np.pi * spacing**2
    parent_density = -np.log1p(-disc) / disc if disc else 1.0
    while True:
        stations = rng.random((rng.poisson(parent_density * _cells(point)), 2)) * period
        if spacing and len(stations):
            # The parents come in random order, so a parent's index serves as its mark.
            pairs = KDTree(stations, boxsize=period).query_pairs(spacing, output_type="ndarray")
            stations = np.delete(stations, pairs.max(axis=1), axis=0)
        if len(stations) >= FEWEST_STATIONS:
            return _on_torus(stations, period, _unit_km(point))


def _on_torus(stations: Array, period: Array, unit_km: float) -> Network:
    rectangle = np.array([[[1, -1], [1, 1], [-1, 1], [-1, -1]]]) * period / 2
    everyone = np.ones(len(stations), bool)
    return Network(*torus_cells(stations, period), period, rectangle, everyone, unit_km)


def _unit_km(point: Point) -> float:
    return float(point.density**-0.5)
