"""A real deployment as a `Network`: cells clipped to the area that the sites cover."""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, HalfspaceIntersection, KDTree

from cea_zf.base.arrays import Array
from cea_zf.network.cells import Cells, adjacency
from cea_zf.network.layouts import Network

_ANGLES = (np.arange(16) + 0.5) * np.pi / 8
_COMPASS = np.stack([np.cos(_ANGLES), np.sin(_ANGLES)], axis=1)


class UnusableSitesError(ValueError):
    """The sites surround no cell that could be reported."""


def spacing(positions: Array) -> Array:
    """The distance from each position [n, d] to the nearest other one."""
    return np.asarray(KDTree(positions).query(positions, k=2)[0][:, 1])


def site_network(sites_km: Array) -> Network:
    """The network of distinct positions [B, 2].

    The covered area is the convex hull, grown by half the median spacing, without whatever is
    farther from every site than twice the spacing's 95th percentile (a bay, a mountain range).
    A cell is reported if that area's border cuts neither it nor a cell beside it.
    """
    _check_spread(sites_km)
    sites = sites_km - sites_km.min(axis=0)
    nearest = spacing(sites)
    rim = sites[ConvexHull(sites).vertices]
    hull = ConvexHull((rim[:, None] + np.median(nearest) / 2 * _COMPASS).reshape(-1, 2))
    reach = 2 * np.quantile(nearest, 0.95)
    first, adjacent = Delaunay(sites).vertex_neighbor_vertices
    adjacent_cells = np.split(adjacent, first[1:-1])
    outlines, cut = zip(
        *(
            _cell(site, sites[n], hull, reach)
            for site, n in zip(sites, adjacent_cells, strict=True)
        ),
        strict=True,
    )
    clipped = np.array(cut)
    reported = ~clipped & ~np.array([clipped[others].any() for others in adjacent_cells])
    if not reported.any() and (gap := _usual_gap(sites, adjacent_cells)) > 2 * reach:
        raise UnusableSitesError(
            f"the sites stand in small clusters, as in villages: a site has another within "
            f"{reach / 2:.2g} km, and then gaps of some {gap:.2g} km, which count as not covered. "
            "So no cell has interferers all around it. Give the sites of one town, or an area that "
            "is covered throughout"
        )
    if not reported.any():
        raise UnusableSitesError(
            f"all {len(sites)} sites are at or beside the rim of their area, so no cell has "
            "interferers all around it. Give a wider area, with some 40 sites or more"
        )
    owner = np.repeat(np.arange(len(sites)), [len(outline) for outline in outlines])
    edges = np.concatenate([np.stack([o, np.roll(o, -1, axis=0)], axis=1) for o in outlines])
    unit = float(np.sqrt(Cells(sites, owner, edges).area[reported].mean()))
    border = hull.points[hull.vertices]
    period = np.full(2, 3 * np.ptp(border, axis=0).max() / unit)
    cells = Cells(sites / unit, owner, edges / unit)
    table = adjacency(len(sites), np.repeat(np.arange(len(sites)), np.diff(first)), adjacent)
    return Network(
        cells, table, period, (border - sites[:, None]) / unit, reported, unit, is_listed=True
    )


def _usual_gap(sites: Array, adjacent_cells: list[Array]) -> float:
    """The median distance from a site to the farthest of those beside it."""
    pairs = zip(sites, adjacent_cells, strict=True)
    return float(np.median([np.hypot(*(sites[n] - site).T).max(initial=0) for site, n in pairs]))


def _check_spread(sites: Array) -> None:
    if len(sites) < 7:
        raise UnusableSitesError(
            f"too few sites ({len(sites)}). Give a wider area, with some 40 sites or more"
        )
    length, width = np.linalg.svd(sites - sites.mean(axis=0), compute_uv=False)
    if width < 0.02 * length:
        raise UnusableSitesError(
            "the sites lie in a line, and so cover no area. Check the coordinate columns, or "
            "give sites on both sides of the line"
        )


def _cell(site: Array, adjacent_cells: Array, hull: ConvexHull, reach: float) -> tuple[Array, bool]:
    """A cell's corners in order, relative to its site, and whether the border cuts it."""
    towards = adjacent_cells - site
    bisectors = np.column_stack([towards, -(towards**2).sum(axis=1) / 2])
    normal, offset = hull.equations[:, :2], hull.equations[:, 2]
    border = np.column_stack(
        [
            np.concatenate([normal, _COMPASS]),
            np.concatenate([offset + normal @ site, np.full(len(_COMPASS), -reach)]),
        ]
    )
    corners = HalfspaceIntersection(np.concatenate([bisectors, border]), np.zeros(2)).intersections
    clipped = (corners @ border[:, :2].T + border[:, 2]).max() > -1e-9 * reach
    return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))], bool(clipped)
