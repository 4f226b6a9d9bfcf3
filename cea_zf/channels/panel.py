"""`fading: clusters`: the rays of TR 38.901 at a dual-polarised planar panel (step 11 of 7.5)."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single, phasors
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.cluster_drop import BORESIGHTS, ELEMENT_SPACING, ClusterDrop, port_gain
from cea_zf.network.clusters import MOST_CLUSTERS, RAYS, RAYS_AT_ONCE, Rays
from cea_zf.network.drop import Drop
from cea_zf.network.scenario import SECTORS
from cea_zf.network.spreads import RELEASES
from cea_zf.network.tr38901 import SCENARIOS

# The fast engine draws all rays of so many of each user's strongest links. In its other links,
# each cluster's rays are merged into one or a few Gaussian ones: see docs/validation.md.
EXACT_LINKS = 4
_MOST_KEPT_BYTES = 200e6


class _Steered(NamedTuple):
    """All of n links that stays the same from one realisation to the next.

    links: [n], their numbers. weights: [4, n, R], of the four random factors of each ray.
    rows: [rows, n, R], and columns: [columns, n, R], each ray's phase factors across the panel.
    is_merged: whether each ray but the direct one stands for many, and so is Gaussian.
    """

    links: Array
    weights: Array
    rows: Array
    columns: Array
    is_merged: bool

    @property
    def nbytes(self) -> int:
        return int(self.weights.nbytes + self.rows.nbytes + self.columns.nbytes)


class Panel(ChannelModel):
    """The ports are numbered by column, within that by row, and within that +45° before -45°."""

    keys = ("panel_rows",)

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        assert point.panel_rows and point.subarray and isinstance(drop.whole, ClusterDrop)
        self._whole, self._users = drop.whole, drop.whole_users
        self._rows, self._columns = point.panel_rows, point.N // (2 * point.panel_rows)
        self._row_spacing = ELEMENT_SPACING * point.subarray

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

    @classmethod
    def cost(cls, point: Point, users: int) -> tuple[float, float]:
        assert point.panel_rows is not None
        rays = users * MOST_CLUSTERS * RAYS
        factors = point.panel_rows + point.N / point.panel_rows / 2
        held = RAYS_AT_ONCE * (100 + 16.0 * factors)
        if point.fades > 1 or point.speed_kmh:
            held += min(rays * (16 + 8.0 * factors), _MOST_KEPT_BYTES)
        return rays * (2e-8 + 1e-9 * factors + 1e-10 * point.N), held

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return np.asarray(self._drawn(np.array([cell]), rng, merges=False)[0], complex)

    def block(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        return self._drawn(cells, rng, merges=True)

    def _drawn(self, cells: Array, rng: np.random.Generator, merges: bool) -> Array:
        x = np.empty((len(cells) * self.drop.U, self._columns, 2 * self._rows), np.complex64)
        for links, weights, rows, columns, is_merged in self._kept_or_steered(cells, merges):
            terms = (complex_normal_single if is_merged else phasors)(rng, *weights.shape)
            direct = terms[0, :, -1] / np.abs(terms[0, :, -1])
            terms[0, :, -1], terms[3, :, -1] = direct, -direct  # it keeps its polarisation
            terms *= weights
            V, H = terms[:2] + terms[2:]  # the vertical and the horizontal field
            np.add(V, H, out=terms[0])
            np.subtract(V, H, out=terms[1])
            # The panel's phase factor is that of the row times that of the column, so the sum over
            # the rays is one small matrix product per link.
            by_row = (rows[:, None] * terms[:2]).reshape(-1, *V.shape)
            x[links] = columns.swapaxes(0, 1) @ by_row.transpose(1, 2, 0)
        return x.reshape(len(cells), self.drop.U, self.N)

    def _kept_or_steered(self, cells: Array, merges: bool) -> Iterator[_Steered]:
        """Keeping them costs time, so that waits until the same cells are asked for again."""
        key = self.N, self._rows, cells.tobytes(), merges
        latest, nbytes, kept = self._whole.latest_rays
        if key == latest and nbytes <= _MOST_KEPT_BYTES:
            kept = kept or list(self._steered(cells, merges))
            self._whole.latest_rays = key, nbytes, kept
            yield from kept
            return
        self._whole.latest_rays, nbytes = (None, 0, []), 0
        del kept  # so that the earlier rays are freed before these are made
        for steered in self._steered(cells, merges):
            nbytes += steered.nbytes
            yield steered
        self._whole.latest_rays = key, nbytes, []

    def _steered(self, cells: Array, merges: bool) -> Iterator[_Steered]:
        """The strong links come first, so that merging the others leaves their random numbers."""
        model = self._whole.model
        is_weak = (self.drop.gains(cells) < self._weakest_exact_gain).ravel()
        users = np.tile(self._users, len(cells))
        sites, sectors = np.divmod(self.drop.whole_cells[cells].repeat(self.drop.U), SECTORS)
        for is_chosen, is_merged in ((~is_weak, False), (is_weak, merges)):
            chosen = np.flatnonzero(is_chosen)
            rays_of = partial(model.merged_rays, columns=self._columns) if is_merged else model.rays
            for part, rays in rays_of(self._whole.clusters, users[chosen], sites[chosen]):
                links = chosen[part]
                yield _Steered(links, *self._steer(rays, users[links], sectors[links]), is_merged)

    @cached_property
    def _weakest_exact_gain(self) -> Array:
        """The gain of each user's weakest exact link, [U]."""
        gains = self.drop.gains(np.arange(self.drop.B))
        return np.asarray(np.sort(gains, axis=0)[-min(EXACT_LINKS, self.drop.B)])

    def _steer(self, rays: Rays, users: Array, sectors: Array) -> tuple[Array, Array, Array]:
        """The phases are those of xᴴ, and so have the opposite sign to the standard's."""
        azimuth, slant = rays.azimuth - BORESIGHTS[sectors, None], self._whole.slant[users, None]
        sine = np.sin(rays.below)
        power = self._whole.through_port(rays, azimuth, sine)
        amplitude = np.sqrt(power / port_gain(power, rays)[:, None])
        weights = np.empty((4, *power.shape), np.float32)
        np.multiply(amplitude, np.array([np.cos(slant), np.sin(slant)]), out=weights[::3])
        np.multiply(weights[::3], rays.cross_polar, out=weights[1:3])
        rows = _phase_factors(2 * np.pi * self._row_spacing * sine, self._rows)
        across = np.cos(rays.below) * np.sin(azimuth)
        return weights, rows, _phase_factors(-np.pi * across, self._columns)


def _phase_factors(step: Array, count: int) -> Array:
    """e^(i·k·step) for k below `count`, [count, ...]."""
    factors = np.empty((count, *step.shape), np.complex64)
    factors[0] = 1
    if count > 1:
        factors[1].real, factors[1].imag = np.cos(step), np.sin(step)
    for k in range(2, count):
        np.multiply(factors[k - 1], factors[1], out=factors[k])
    return factors
