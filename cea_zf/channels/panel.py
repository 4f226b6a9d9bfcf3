"""`fading: clusters`: the rays of TR 38.901 at a dual-polarised planar panel (step 11 of 7.5)."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal_single, phasors
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.arrivals import Aging
from cea_zf.network.cluster_drop import BORESIGHTS, ELEMENT_SPACING, ClusterDrop, port_gain
from cea_zf.network.clusters import RELEASES
from cea_zf.network.drop import Drop
from cea_zf.network.scenario import SECTORS
from cea_zf.network.tr38901 import SCENARIOS

# The fast engine draws all rays of so many of each user's strongest links. In its other links,
# each cluster's rays are merged into one or a few Gaussian ones: see docs/validation.md.
LINKS_WITH_ALL_RAYS = 4
KEPT_RAY_BYTES = 200e6


class Departures(NamedTuple):
    """The R rays of n links as they leave the panel, each [n, R].

    links: [n], their places in a list. users, sites: [n], their ends in the drop at full load.
    amplitude: at a port, for a link of the mean power 1. cross_polar: 1/√XPR.
    row_step, column_step: the phase from one row of ports to the next, and from column to column.
    is_merged: whether each ray but the direct one stands for many, and so is Gaussian.
    """

    links: Array
    users: Array
    sites: Array
    amplitude: Array
    cross_polar: Array
    row_step: Array
    column_step: Array
    is_merged: bool


class _Steered(NamedTuple):
    """All of n links that stays the same from one realisation to the next.

    links: [n], their numbers. weights: [4, n, R], of the four random factors of each ray.
    rows: [rows, n, R], and columns: [columns, n, R], each ray's phase factors across the panel.
    turns: the latest `Aging` with no subband, and its factors [n, R], which then stay the same too.
    """

    links: Array
    weights: Array
    rows: Array
    columns: Array
    is_merged: bool
    turns: dict[Aging, Array]

    @property
    def nbytes(self) -> int:
        return int(self.weights.nbytes + self.rows.nbytes + self.columns.nbytes)


class Panel(ChannelModel):
    """The ports are numbered by column, within that by row, and within that +45° before -45°."""

    keys = ("panel_rows",)

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        assert point.panel_rows and point.subarray and isinstance(drop.at_full_load, ClusterDrop)
        self._full, self._users = drop.at_full_load, drop.users_at_full_load
        self.rows, self.columns = point.panel_rows, point.N // (2 * point.panel_rows)
        self._row_spacing = ELEMENT_SPACING * point.subarray
        self._latest: tuple[object, int] = None, 0  # which rays were drawn last, and their bytes
        self._kept: list[_Steered] = []

    @classmethod
    def problems(cls, point: Point) -> Iterator[Problem]:
        assert point.panel_rows is not None
        if point.scenario not in SCENARIOS:
            yield Problem(
                "fading",
                "fading: clusters needs 3GPP's sites. "
                + (
                    "Add `scenario: uma` or umi." if point.alpha else "With given gains, remove it."
                ),
            )
        if point.release not in RELEASES:
            yield Problem("release", f"release cannot be {point.release}. It may be 16 or 19.")
        if point.N % (ports := 2 * point.panel_rows):
            fitting = (n * ports for n in (point.N // ports, point.N // ports + 1) if n)
            yield Problem(
                "N",
                f"N is {point.N}, but each column of the panel has {ports} ports: panel_rows is "
                f"{point.panel_rows}, and there are two polarisations. Use N = "
                f"{' or '.join(map(str, fitting))}, or change panel_rows.",
            )

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return np.asarray(self._drawn(np.array([cell]), rng, merges=False)[0], complex)

    def batch(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        return self._drawn(cells, rng, merges=True)

    def at_pilots(
        self, aging: Aging, x: Array, cells: Array, generators: Generators, is_batch: bool
    ) -> Array:
        """The same rays with the same random phases, each turned by its Doppler shift and delay.

        The phases are drawn again, so x must have come from these generators' `Use.CHANNELS`.
        """
        if not any(aging):
            return x
        place = generators(Use.AGING).random(self._full.U, np.float32) - 0.5

        def turns(rays: _Steered) -> Array:
            if aging.subband_hz or aging not in rays.turns:
                row, user = np.divmod(rays.links, self.drop.U)
                links = self._users[user], self.drop.cells_at_full_load[cells[row]] // SECTORS
                turn = self._full.arrivals.turn(*links, rays.weights.shape[2], aging, place)
                rays.turns.clear()
                rays.turns[aging] = _phase_factors(turn, 2)[1]
            return rays.turns[aging]

        met = self._drawn(cells, generators(Use.CHANNELS, int(cells[0])), is_batch, turns)
        return met if is_batch else np.asarray(met[0], complex)

    def _drawn(
        self,
        cells: Array,
        rng: np.random.Generator,
        merges: bool,
        turns: Callable[[_Steered], Array] | None = None,
    ) -> Array:
        x = np.empty((len(cells) * self.drop.U, self.columns, 2 * self.rows), np.complex64)
        for rays in self._kept_or_steered(cells, merges):
            links, weights, rows, columns, is_merged, _ = rays
            terms = (complex_normal_single if is_merged else phasors)(rng, *weights.shape)
            direct = terms[0, :, -1] / np.abs(terms[0, :, -1])
            terms[0, :, -1], terms[3, :, -1] = direct, -direct  # it keeps its polarisation
            terms *= weights
            V, H = terms[:2] + terms[2:]  # the vertical and the horizontal field
            np.add(V, H, out=terms[0])
            np.subtract(V, H, out=terms[1])
            if turns:
                terms[:2] *= turns(rays)
            # The panel's phase factor is that of the row times that of the column, so the sum over
            # the rays is one small matrix product per link.
            by_row = (rows[:, None] * terms[:2]).reshape(-1, *V.shape)
            x[links] = columns.swapaxes(0, 1) @ by_row.transpose(1, 2, 0)
        return x.reshape(len(cells), self.drop.U, self.N)

    def _kept_or_steered(self, cells: Array, merges: bool) -> Iterator[_Steered]:
        """Keeping them costs time, so that waits until the same cells are asked for again."""
        key, (latest, nbytes) = (cells.tobytes(), merges), self._latest
        if key == latest and nbytes <= KEPT_RAY_BYTES:
            self._kept = self._kept or list(self._steered(cells, merges))
            yield from self._kept
            return
        self._kept, nbytes = [], 0
        for steered in self._steered(cells, merges):
            nbytes += steered.nbytes
            yield steered
        self._latest = key, nbytes

    def forget(self) -> None:
        self._kept = []

    def _steered(self, cells: Array, merges: bool) -> Iterator[_Steered]:
        """The phases are those of xᴴ, and so have the opposite sign to the standard's."""
        users = np.tile(np.arange(self.drop.U), len(cells))
        for rays in self.departures(cells.repeat(self.drop.U), users, merges):
            slant = self._full.slant[rays.users, None]
            weights = np.empty((4, *rays.amplitude.shape), np.float32)
            np.multiply(rays.amplitude, np.array([np.cos(slant), np.sin(slant)]), out=weights[::3])
            np.multiply(weights[::3], rays.cross_polar, out=weights[1:3])
            rows = _phase_factors(rays.row_step, self.rows)
            columns = _phase_factors(rays.column_step, self.columns)
            yield _Steered(rays.links, weights, rows, columns, rays.is_merged, {})

    def departures(self, cells: Array, users: Array, merges: bool) -> Iterator[Departures]:
        """The rays of a list of links, a few links at a time.

        The strong links come first, so that merging the others leaves their random numbers.
        """
        model, is_weak = self._full.model, self._is_weak[cells, users]
        users = self._users[users]
        sites, sectors = np.divmod(self.drop.cells_at_full_load[cells], SECTORS)
        for is_chosen, is_merged in ((~is_weak, False), (is_weak, merges)):
            chosen = np.flatnonzero(is_chosen)
            rays_of = partial(model.merged_rays, columns=self.columns) if is_merged else model.rays
            for part, rays in rays_of(self._full.clusters, users[chosen], sites[chosen]):
                links = chosen[part]
                azimuth = rays.azimuth - BORESIGHTS[sectors[links], None]
                sine = np.sin(rays.elevation)
                power = self._full.through_port(rays, azimuth, sine)
                yield Departures(
                    links,
                    users[links],
                    sites[links],
                    np.sqrt(power / port_gain(power, rays)[:, None]),
                    rays.cross_polar,
                    2 * np.pi * self._row_spacing * sine,
                    -np.pi * (np.cos(rays.elevation) * np.sin(azimuth)),
                    is_merged,
                )

    @cached_property
    def _is_weak(self) -> Array:
        """[B, U], the links that need not keep all their rays."""
        gains = self.drop.gains(np.arange(self.drop.B))
        return np.asarray(gains < np.sort(gains, axis=0)[-min(LINKS_WITH_ALL_RAYS, self.drop.B)])


def _phase_factors(step: Array, count: int) -> Array:
    """e^(i·k·step) for k below `count`, [count, ...]."""
    factors = np.empty((count, *step.shape), np.complex64)
    factors[0] = 1
    if count > 1:
        factors[1].real, factors[1].imag = np.cos(step), np.sin(step)
    for k in range(2, count):
        np.multiply(factors[k - 1], factors[1], out=factors[k])
    return factors
