"""`fading: clusters`: the rays of TR 38.901 at a dual-polarised planar panel (step 11 of 7.5)."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import phasors
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.cluster_drop import ELEMENT_SPACING, ClusterDrop, port_gain
from cea_zf.network.clusters import MOST_CLUSTERS, RAYS, Rays
from cea_zf.network.drop import Drop
from cea_zf.network.scenario import SECTORS
from cea_zf.network.spreads import RELEASES
from cea_zf.network.tr38901 import SCENARIOS


class _Steered(NamedTuple):
    """All of n links that stays the same from one realisation to the next.

    users: [n]. weights: [4, n, R], of the four random phase factors of each ray.
    rows: [rows, n, R], and columns: [columns, n, R], each ray's phase factors across the panel.
    """

    users: Array
    weights: Array
    rows: Array
    columns: Array


class Panel(ChannelModel):
    """The ports are numbered by column, within that by row, and within that +45° before -45°."""

    keys = ("panel_rows",)

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        assert point.panel_rows and point.subarray and isinstance(drop.whole, ClusterDrop)
        self._whole, self._users = drop.whole, drop.whole_users
        self._rows, self._columns = point.panel_rows, point.N // (2 * point.panel_rows)
        self._row_spacing = ELEMENT_SPACING * point.subarray
        # Only the latest site's rays are kept, and the latest base station's phase factors.
        self._rays: dict[int, list[tuple[Array, Rays]]] = {}
        self._steered: dict[int, list[_Steered]] = {}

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
        rays, factors = (
            users * MOST_CLUSTERS * RAYS,
            point.panel_rows + point.N / point.panel_rows / 2,
        )
        return rays * (2e-8 + 1e-9 * factors + 1e-10 * point.N), rays * (32 + 8.0 * factors)

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        x = np.empty((self.drop.U, self._columns, self._rows, 2), complex)
        for users, weights, rows, columns in self._steered_links(cell):
            terms = phasors(rng, *weights.shape)
            terms[3, :, -1] = -terms[0, :, -1]  # the direct ray keeps its polarisation
            terms *= weights
            fields = terms[:2] + terms[2:]  # the vertical and the horizontal one
            # The panel's phase factor is that of the row times that of the column, so the sum over
            # the rays is one small matrix product per link.
            by_row = (fields[:, None] * rows).reshape(-1, *rows.shape[1:])
            V, H = np.split(columns.swapaxes(0, 1) @ by_row.transpose(1, 2, 0), 2, axis=2)
            x[users] = np.stack([V + H, V - H], axis=3).conj()
        return x.reshape(self.drop.U, self.N)

    def _steered_links(self, cell: int) -> list[_Steered]:
        site, sector = divmod(int(self.drop.whole_cells[cell]), SECTORS)
        if site not in self._rays:
            self._rays = {
                site: list(self._whole.model.rays(self._whole.clusters.of((self._users, site))))
            }
        if cell not in self._steered:
            self._steered.clear()
            self._steered[cell] = [self._steer(*part, sector) for part in self._rays[site]]
        return self._steered[cell]

    def _steer(self, users: Array, rays: Rays, sector: int) -> _Steered:
        power, slant = (
            self._whole.through_port(rays, sector),
            self._whole.slant[self._users[users], None],
        )
        amplitude = np.sqrt(power / port_gain(power, rays)[:, None])
        upright, level = amplitude * np.cos(slant), amplitude * np.sin(slant)
        weights = np.stack([upright, upright * rays.cross_polar, level * rays.cross_polar, level])
        across = np.cos(rays.below) * np.sin(rays.azimuth - 2 * np.pi / SECTORS * sector)
        rows = _phase_factors(-2 * np.pi * self._row_spacing * np.sin(rays.below), self._rows)
        return _Steered(users, weights, rows, _phase_factors(np.pi * across, self._columns))


def _phase_factors(step: Array, count: int) -> Array:
    """e^(i·k·step) for k below `count`, [count, ...]."""
    factors = np.empty((count, *step.shape), np.complex64)
    factors[0] = 1
    if count > 1:
        factors[1].real, factors[1].imag = np.cos(step), np.sin(step)
    for k in range(2, count):
        np.multiply(factors[k - 1], factors[1], out=factors[k])
    return factors
