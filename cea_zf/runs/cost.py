"""Rough needs of a simulation, to size batches and to refuse at once what cannot fit."""

from collections.abc import Sequence

from cea_zf.base.groups import grouped
from cea_zf.engines.models import MODELS, Setup
from cea_zf.engines.realisations import realisations_at_once
from cea_zf.engines.received import beams_key
from cea_zf.keys.point import Point

PROCESS_BYTES = 250e6


def seconds_per_drop(points: Sequence[Point], setup: Setup) -> float:
    """On one core, for points that share their drops."""
    size = setup.size(points[0])
    sharing = grouped(points, lambda point: beams_key(point, setup.precoders[point.precoder]))
    beams = sum(max(MODELS[p.model].cost(p, setup).seconds for p in same) for same in sharing)
    return setup.world.cost(points[0])[0] + beams + 3e-7 * size.U * sum(p.fades for p in points)


def worker_bytes(points: Sequence[Point], setup: Setup) -> float:
    """The peak memory of a process that simulates points that share their drops."""
    size = setup.size(points[0])
    fades = min(max(point.fades for point in points), realisations_at_once(size.U, len(points)))
    each = 72 * fades + 40 * (fades > 1) + 60 * setup.details
    working = max(MODELS[point.model].cost(point, setup).bytes for point in points)
    return PROCESS_BYTES + setup.world.cost(points[0])[1] + each * len(points) * size.U + working
