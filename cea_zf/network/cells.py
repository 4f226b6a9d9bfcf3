"""Voronoi cells as fans of triangles, from which users are drawn uniformly."""

import numpy as np
from scipy.spatial import Delaunay

from cea_zf.base.arrays import Array


def cross(a: Array, b: Array) -> Array:
    """The z component of a × b for plane vectors [..., 2]."""
    return np.asarray(a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0])


def clipped(polygon: Array, side: Array) -> Array:
    """The part of a convex polygon [n, 2] where a linear function is at most 0.

    side: [n], that function at the corners.
    """
    corners = []
    for i, corner in enumerate(polygon):
        j = (i + 1) % len(polygon)
        if side[i] <= 0:
            corners.append(corner)
        if side[i] * side[j] < 0:
            corners.append(corner + (polygon[j] - corner) * side[i] / (side[i] - side[j]))
    return np.array(corners).reshape(-1, 2)


class Cells:
    """Convex cells around `stations` [B, 2].

    Triangle t has one corner at station `owner[t]`, and the other two at the offsets
    `edges[t]` [2, 2] from it.
    """

    def __init__(self, stations: Array, owner: Array, edges: Array) -> None:
        order = np.argsort(owner, kind="stable")
        self.stations, self.owner, self.edges = stations, owner[order], edges[order]
        areas = np.abs(cross(self.edges[:, 0], self.edges[:, 1])) / 2
        self._first = np.searchsorted(self.owner, np.arange(len(stations) + 1))
        self._area_before = np.concatenate([[0.0], np.cumsum(areas)])
        self.area: Array = np.add.reduceat(areas, self._first[:-1])

    def __len__(self) -> int:
        return len(self.stations)

    def radius(self) -> Array:
        """The distance from each station to the farthest corner of its cell, [B]."""
        corner = np.linalg.norm(self.edges, axis=2).max(axis=1)
        return np.maximum.reduceat(corner, self._first[:-1])

    def outline(self, cell: int) -> Array:
        """The corners of a cell in order, [n, 2]."""
        corners = self.edges[self._first[cell] : self._first[cell + 1], 0]
        order = np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))
        return np.asarray(self.stations[cell] + corners[order])

    def place(self, cell: Array, uniforms: Array) -> Array:
        """A uniform position [n, 2] in each of the cells [n], from uniforms [n, 3]."""
        first, stop = self._first[cell], self._first[cell + 1]
        mark = self._area_before[first] + uniforms[:, 0] * self.area[cell]
        triangle = np.clip(np.searchsorted(self._area_before, mark, "right") - 1, first, stop - 1)
        a, b = self.edges[triangle, 0], self.edges[triangle, 1]
        on_edge = a + uniforms[:, 1:2] * (b - a)
        return np.asarray(self.stations[cell] + np.sqrt(uniforms[:, 2:3]) * on_edge)


def adjacency(count: int, cell: Array, other: Array) -> Array:
    """For each cell the cells beside it, from pairs, padded with its own number: [most, count]."""
    cell, other = np.divmod(np.unique(cell.astype(np.intp) * count + other), count)
    place = np.arange(len(cell)) - np.searchsorted(cell, cell)
    table = np.tile(np.arange(count), (place.max() + 1, 1))
    table[place, cell] = other
    return table


def torus_cells(stations: Array, period: Array) -> tuple[Cells, Array]:
    """The Voronoi cells of stations [B, 2] in the torus [0, period), and their `adjacency`."""
    margin = 2.5
    while True:
        points, original = _with_images(stations, period, margin)
        mesh = Delaunay(points)
        centres = _circumcentres(points[mesh.simplices])
        simplex, corner = np.nonzero(mesh.simplices < len(stations))
        owner = mesh.simplices[simplex, corner]
        # Simplices run anticlockwise, so this visits each edge of each cell once.
        adjacent_cells = mesh.neighbors[simplex, (corner + 2) % 3]
        vertex = centres[simplex]
        radius = np.linalg.norm(vertex - stations[owner], axis=1, keepdims=True)
        # A cell is correct once no periodic image that was left out can lie in its circumcircles.
        if adjacent_cells.min() >= 0 and np.all(
            abs(vertex - period / 2) + radius <= period / 2 + margin
        ):
            edges = np.stack([vertex, centres[adjacent_cells]], axis=1) - stations[owner, None]
            other = original[mesh.simplices[simplex, (corner + 1) % 3]]
            return Cells(stations, owner, edges), adjacency(len(stations), owner, other)
        margin *= 1.5


def _with_images(stations: Array, period: Array, margin: float) -> tuple[Array, Array]:
    """The stations, then their periodic images within `margin`; and which station each is."""
    nx, ny = np.ceil(margin / period).astype(int)
    shifts = [(i, j) for i in range(-nx, nx + 1) for j in range(-ny, ny + 1) if i or j]
    images = (stations + (np.array(shifts) * period)[:, None]).reshape(-1, 2)
    near = np.all(np.abs(images - period / 2) <= period / 2 + margin, axis=1)
    original = np.append(np.arange(len(stations)), np.flatnonzero(near) % len(stations))
    return np.concatenate([stations, images[near]]), original


def _circumcentres(triangles: Array) -> Array:
    a, b = triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]
    span = (a * a).sum(1, keepdims=True) * b - (b * b).sum(1, keepdims=True) * a
    # Collinear points on the rim can give a flat triangle, which no wanted cell touches.
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = span[:, ::-1] * [1, -1] / (2 * cross(a, b)[:, None])
    return np.asarray(triangles[:, 0] + offset)
