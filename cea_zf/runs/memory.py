"""About how many bytes a worker needs, to refuse at once what cannot fit. No sample depends on it.

The factors are measured peaks: bytes per link, per antenna or per entry of a matrix.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cea_zf.channels.choice import channel_model
from cea_zf.channels.handsets import KEPT_STEERING_BYTES, steering_bytes
from cea_zf.channels.line_array import LineArray
from cea_zf.channels.panel import KEPT_RAY_BYTES
from cea_zf.engines.fast import kernels, stations_with_vectors
from cea_zf.engines.fast.correlated import ANTENNAS_AT_ONCE, grid_size
from cea_zf.engines.fast.links import exact_links
from cea_zf.engines.models import MODELS, Setup
from cea_zf.engines.received import realisations_at_once
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.arrivals import BYTES_PER_CLUSTER, Aging
from cea_zf.network.clusters import BYTES_PER_LINK, MOST_CLUSTERS, RAYS, RAYS_AT_ONCE
from cea_zf.network.colouring import close_cells
from cea_zf.network.drop import block_size
from cea_zf.network.power_law import KEPT_BYTES
from cea_zf.network.scenario import SECTORS, candidate_links
from cea_zf.phy.control import power_rule
from cea_zf.phy.csi import CSI_MODELS, pilot_symbols
from cea_zf.phy.precoders import Precoder

PROCESS_BYTES = 250e6


@dataclass(frozen=True)
class _Size:
    """B base stations with N antennas, K users, and at most about m estimates in a known set."""

    B: int
    K: int
    m: int
    N: int

    @property
    def U(self) -> int:
        return self.B * self.K

    @property
    def block(self) -> int:
        return min(self.B, block_size(self.U, self.K))


def worker_bytes(points: Sequence[Point], setup: Setup) -> float:
    """The peak of a process that simulates points that share their drops."""
    size = _size(points[0], setup)
    fades = min(max(point.fades for point in points), realisations_at_once(size.U, len(points)))
    results = (72 * fades + 40 * (fades > 1) + 60 * setup.details) * len(points) * size.U
    working = (_of_slots if points[0].has_slots else _of_points)(points, setup)
    return PROCESS_BYTES + _of_drop(points[0], setup, size) + results + working


def _of_points(points: Sequence[Point], setup: Setup) -> float:
    return max(_of_point(point, setup) for point in points)


def _of_slots(points: Sequence[Point], setup: Setup) -> float:
    """With full buffers, which any traffic may come to."""
    size, most = _size(points[0], setup), 0.0
    B, U, estimates = size.B, size.U, len({point.upto(Stage.ESTIMATES) for point in points})
    for point in points:
        assert point.user_antennas and point.streams
        M, S, N = point.user_antennas, point.streams, point.N
        shares = CSI_MODELS[point.csi].shares_estimates
        pilots, sent = min(pilot_symbols(point), U) if shares else U, min(point.max_layers or N, N)
        sent = B * min(sent, point.K * S)
        held = 8.0 * B * N * (U * (M + S) + S * pilots * (estimates + 2 * shares))
        held += 16.0 * min(U, sent) * M * sent + 16.0 * setup.details * (M + 2) * sent**2
        multi_cell = setup.precoders[point.precoder].known_set.multi_cell
        known = (
            min(sent, S * pilots if shares else point.F * point.K) if multi_cell else 3 * sent / B
        )
        held += B * (80.0 * (known + point.K * S) * N + 60.0 * (point.K * S) ** 2 + 80.0 * sent)
        if point.panel_rows:
            held += 3.0 * BYTES_PER_CLUSTER * MOST_CLUSTERS * U * B / SECTORS
            held += min(U * steering_bytes(point, B, setup.engine == "fast"), KEPT_STEERING_BYTES)
        most = max(most, held + _of_pilot_plan(point, size))
    return most + 30.0 * B * U * estimates


def _size(point: Point, setup: Setup) -> _Size:
    B = setup.world.stations(point)
    per_user = setup.precoders[point.precoder].known_set.per_user or point.F
    return _Size(B, point.K, point.K * min(per_user, B), point.N)


def _of_drop(point: Point, setup: Setup, size: _Size) -> float:
    B, U = size.B, size.U
    if point.shadowing_db == 0:  # the gains follow from the positions, and are not kept
        return 200.0 * U
    if point.fading == "clusters":
        return 1e7 + BYTES_PER_LINK * (4.5 * candidate_links(point.K, B) + 1.1 * U * B / SECTORS)
    is_given = point.layout in setup.world.given
    given = 28.0 * U * B + setup.world.trial(point).pool_bytes if is_given else 0
    return 3e7 + U * (200 + 4.0 * B) + given


def _of_point(point: Point, setup: Setup) -> float:
    size = _size(point, setup)
    if not MODELS[point.model].uses_engine:
        return 2200.0 * size.U
    model, precoder = channel_model(point), setup.precoders[point.precoder]
    if setup.engine == "reference":
        engine = _of_vectors(point, size, stations=0)
    elif model.is_iid:
        engine = _of_kernels(precoder, size)
    elif array := model.array_of(point):
        engine = _of_line_array(array, size, CSI_MODELS[point.csi].shares_estimates)
    else:
        engine = _of_vectors(point, size, min(stations_with_vectors(size.U, size.N), size.B))
    return engine + _of_pilot_plan(point, size) + _of_power_control(point, setup, size)


def _of_kernels(precoder: Precoder, size: _Size) -> float:
    b, K, m, N = size.block, size.K, size.m, size.N
    matrices: dict[object, float] = {
        kernels.regularised: (20.0 * b + 64) * m**2,
        kernels.from_vectors: 100.0 * m * (N + m) + 24.0 * b * m * K,
    }
    links = b * (40.0 * (m + exact_links(K)) * K + 100.0 * size.U)
    return links + matrices.get(kernels.kernel_of(precoder), 0)


def _of_line_array(array: LineArray, size: _Size, shares_pilots: bool) -> float:
    N, pilots = size.N, size.m * shares_pilots
    links = size.U if shares_pilots else min(size.U, size.m + exact_links(size.K))
    antennas = N if shares_pilots else max(N, ANTENNAS_AT_ONCE)
    matrices = antennas * (400.0 * links + N * (100 + 70 * pilots))
    return matrices + 150.0 * grid_size(array.spread, N) * N + 60.0 * size.block * size.U


def _of_vectors(point: Point, size: _Size, stations: int) -> float:
    """For every link of one base station in double precision, and of so many in single."""
    N, m, links = size.N, size.m, stations * size.U
    ages = any(Aging.of(point))
    held = 48.0 * size.U * (N + size.K) + 64.0 * m * (N + m)
    held += links * ((12.0 + 12.0 * ages) * N + 40.0 * size.K + 100)
    if channel_model(point).has_covariance:
        held += N * N * (90.0 * size.U + 100.0 * max(m, 256))
    if point.panel_rows:
        factors, rays = point.panel_rows + N / point.panel_rows / 2, MOST_CLUSTERS * RAYS
        held += RAYS_AT_ONCE * (100 + 16.0 * factors)
        held += ages * 3.0 * BYTES_PER_CLUSTER * MOST_CLUSTERS * size.U * size.B / SECTORS
        if point.fades > 1 or ages:
            held += min(max(links, size.U) * rays * (16 + 8.0 * factors), KEPT_RAY_BYTES) * (
                1 + ages / 7
            )
    return held


def _of_pilot_plan(point: Point, size: _Size) -> float:
    B, near = size.B, close_cells(size.B, point.F)
    searches = point.pilot_plan == "planned" and 1 < point.F < B
    return searches * B * (48.0 * near + 140.0 * point.F + 12.0 * B * (8 * near > B))


def _of_power_control(point: Point, setup: Setup, size: _Size) -> float:
    B, U, reach = size.B, size.U, setup.world.reach(point)
    has_plugin = point.names_plugin("power_control") or point.names_plugin("pilot_plan")
    held = 64.0 * B * U * has_plugin
    if not power_rule(point):
        return held
    gains, far_cells = 4.0 * B * (min(U, 600 * size.K) if reach else U), 4.0 * B * B * bool(reach)
    held += far_cells * (far_cells <= KEPT_BYTES)
    if point.power_control != "joint":
        return held + min(gains, KEPT_BYTES)
    knows_all = setup.precoders[point.precoder].known_set.multi_cell and point.csi == "pilots"
    return held + gains + 80.0 * B * (U if knows_all else size.m)
