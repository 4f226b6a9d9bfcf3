"""A rough bound on a worker's memory, to choose how many there are and to refuse the absurd.

It counts the largest arrays alone, and no sample depends on it.
"""

from collections.abc import Sequence

from cea_zf.channels.choice import channel_model
from cea_zf.channels.panel import KEPT_RAY_BYTES
from cea_zf.engines.models import MODELS, Setup
from cea_zf.keys.point import Point
from cea_zf.network.cluster_drop import MOST_LINKS
from cea_zf.network.clusters import BYTES_PER_LINK

PROCESS_BYTES = 400e6  # Python, its libraries, and the arrays whose size has a fixed limit


def worker_bytes(points: Sequence[Point], setup: Setup) -> float:
    """The peak of a process that simulates points that share their drops."""
    users = setup.world.stations(points[0]) * points[0].K
    results = (100 + 60 * setup.details) * users * len(points)
    return PROCESS_BYTES + results + max(_of_point(point, setup) for point in points)


def _of_point(point: Point, setup: Setup) -> float:
    B, K, N, model = setup.world.stations(point), point.K, point.N, channel_model(point)
    U, links = B * K, B
    if not MODELS[point.model].uses_engine:
        return 2200.0 * U
    known = K * min(setup.precoders[point.precoder].known_set.per_user or point.F, B)
    if point.neighbours == "all" and point.neighbour_window_db is None and point.csi != "pilots":
        known = U
    held = 4000.0 * U + 100.0 * known * (known + N * (not model.is_iid))
    if point.shadowing_db != 0 or point.power_control not in (None, "gain", "cell"):
        held += 8.0 * B * U  # the gain of every link
    if point.pilot_plan == "planned" and 1 < point.F < B:
        held += 200.0 * B * point.F + 12.0 * B * min(B, 50 * point.F)
    if point.names_plugin("power_control") or point.names_plugin("pilot_plan"):
        held += 64.0 * B * U
    if point.layout in setup.world.given:
        held += setup.world.trial(point).pool_bytes
    if point.fading == "clusters":
        links, rays = (B, 300 * B) if setup.engine == "reference" else (min(B, MOST_LINKS), 1600)
        held += BYTES_PER_LINK * B * U
        if point.has_slots or point.fades > 1:
            held += min(KEPT_RAY_BYTES, (2 * N + 20) * rays * U)
    if setup.engine == "reference" or not model.is_iid:
        held += 48.0 * U * N  # one base station's vectors
    if model.has_covariance:
        held += 90.0 * N * N * (U if setup.engine == "reference" else known)
    if point.sees_network:  # every link's estimate, and its fade now and at the pilots
        held += 48.0 * B * N * min(U * (point.streams or 1), B * (point.max_layers or U))
    if point.has_slots:
        held += 16.0 * links * U * N * ((point.user_antennas or 1) + (point.streams or 1))
    return held
