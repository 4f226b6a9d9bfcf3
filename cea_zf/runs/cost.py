"""Rough needs of a simulation, to size batches and to refuse at once what cannot fit.

Nothing here affects the samples.
"""

from collections.abc import Sequence

from cea_zf.models import Setup
from cea_zf.network.drop import block_size
from cea_zf.phy import beams
from cea_zf.phy.links import exact_links
from cea_zf.point import Point, grouped

BYTES_PER_ROW = 6
_PROCESS_BYTES = 250e6


def stations(point: Point, setup: Setup) -> int:
    """The mean number of base stations in a drop."""
    return point.cells or (len(setup.sites.cells) if setup.sites else 0)


def rows_per_drop(point: Point, setup: Setup) -> int:
    """The mean number of reported users in a drop."""
    return point.K * (point.cells or (int(setup.sites.reported.sum()) if setup.sites else 0))


def _directions(point: Point, setup: Setup) -> int:
    """The most estimates that a base station is likely to use."""
    known = setup.precoders[point.precoder].known
    per_user = {"own": 1, "strongest": point.F}.get(known, 3)
    return point.K * min(per_user, stations(point, setup))


def seconds_per_drop(points: Sequence[Point], setup: Setup) -> float:
    """On one core, for points that share their drops."""
    B, K = stations(points[0], setup), points[0].K
    U = B * K
    seconds = 2e-3 + 2e-6 * U + 5e-9 * B * U + (6e-4 * B if points[0].shadowing_db else 0)
    for point, *others in grouped(points, lambda p: (p.N, p.estimation, _family(p, setup))):
        seconds += 3e-7 * U * (1 + len(others))
        if point.model == "typical_user":
            continue
        if setup.engine_for(point) == "reference":
            seconds += B * (5e-4 + 2e-8 * U * point.N)
        elif setup.precoders[point.precoder].beams is beams.regularised:
            seconds += B * (7e-5 + 1.2e-10 * _directions(point, setup) ** 3)
        else:
            seconds += 3e-4 + 1e-9 * U * K * K
    return seconds


def _family(point: Point, setup: Setup) -> object:
    precoder = setup.precoders[point.precoder]
    return precoder.known, precoder.beams, point.snr_1km_db


def worker_bytes(points: Sequence[Point], setup: Setup) -> float:
    """The peak memory of a process that simulates points that share their drops."""
    B, K = stations(points[0], setup), points[0].K
    U = B * K
    block = min(B, block_size(U, K))

    def working(point: Point) -> float:
        m = _directions(point, setup)
        if point.model == "typical_user":
            return 2200.0 * U
        if setup.engine_for(point) == "reference":
            return 48.0 * U * (point.N + K) + 64.0 * m * (point.N + m)
        links = 40.0 * block * (m + exact_links(K)) * K + 100.0 * block * U
        if setup.precoders[point.precoder].beams is beams.regularised:
            return links + (20.0 * block + 64) * m * m
        return links

    shadowing = 4.0 * B * U if points[0].shadowing_db else 0
    return _PROCESS_BYTES + shadowing + (200 + 56 * len(points)) * U + max(map(working, points))
