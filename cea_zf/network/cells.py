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
        self.stations, self.owner, self.edges = stations, owner[order], edges.take(order, axis=0)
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
        triangle = np.searchsorted(self._area_before, mark, "right") - 1
        triangle = np.minimum(np.maximum(triangle, first), stop - 1)
        # `take` is several times faster than indexing, and so is arithmetic along the long axis.
        a, b = self.edges.transpose(1, 2, 0).take(triangle, axis=2)
        on_edge = a + uniforms[:, 1] * (b - a)
        return np.asarray(self.stations.T.take(cell, axis=1) + np.sqrt(uniforms[:, 2]) * on_edge).T


def adjacency(count: int, cell: Array, other: Array) -> Array:
    """For each cell the cells beside it, from pairs, padded with its own number: [most, count]."""
    pairs = np.sort(cell.astype(np.intp) * count + other)
    cell, other = np.divmod(pairs[np.append(True, pairs[1:] > pairs[:-1])], count)
    place = np.arange(len(cell)) - np.searchsorted(cell, cell)
    table = np.arange(count)[None].repeat(place.max() + 1, axis=0)
    table[place, cell] = other
    return table


def torus_cells(stations: Array, period: Array) -> tuple[Cells, Array]:
    """The Voronoi cells of stations [B, 2] in the torus [0, period), and their `adjacency`."""
    margin, half = 2.5, period[:, None] / 2
    while True:
        points, original = _with_images(stations, period, margin)
        mesh = Delaunay(points)
        # Points are complex numbers here, which keeps each step to one pass over a flat array.
        places, corners = points @ [1, 1j], mesh.simplices.ravel()
        centres = _circumcentres(places.take(mesh.simplices.T))
        own = np.flatnonzero(corners < len(stations))
        owner, first = corners.take(own), own - own % 3
        # Simplices run anticlockwise, so this visits each edge of each cell once.
        adjacent = mesh.neighbors.take(first + (own + 2) % 3)
        vertices = centres.take([own // 3, adjacent])
        edges = vertices - places.take(owner)
        # A cell is correct once no periodic image that was left out can lie in its circumcircles.
        overhang = np.abs([vertices[0].real, vertices[0].imag] - half) - half + np.abs(edges[0])
        if adjacent.min() >= 0 and overhang.max() <= margin:
            other = original.take(corners.take(first + (own + 1) % 3))
            cells = Cells(stations, owner, edges.T.copy().view(float).reshape(-1, 2, 2))
            return cells, adjacency(len(stations), owner, other)
        margin *= 1.5


def _with_images(stations: Array, period: Array, margin: float) -> tuple[Array, Array]:
    """The stations, then their periodic images within `margin`; and which station each is."""
    nx, ny = np.ceil(margin / period).astype(int)
    shifts = [(i, j) for i in range(-nx, nx + 1) for j in range(-ny, ny + 1) if i or j]
    x, y = (stations.T[:, None] + (np.array(shifts) * period).T[:, :, None]).reshape(2, -1)
    width, height = period / 2
    near = np.flatnonzero((abs(x - width) <= width + margin) & (abs(y - height) <= height + margin))
    original = np.append(np.arange(len(stations)), near % len(stations))
    return np.concatenate([stations, np.array([x[near], y[near]]).T]), original


def _circumcentres(corners: Array) -> Array:
    """Of triangles [3, n] in the complex plane."""
    a, b = corners[1:] - corners[0]
    a2, b2 = (side.real**2 + side.imag**2 for side in (a, b))
    span, area = a2 * b - b2 * a, 2 * (a.real * b.imag - a.imag * b.real)
    # Collinear points on the rim can give a flat triangle, which no wanted cell touches.
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.asarray(corners[0] + (span.imag / area - 1j * (span.real / area)))
