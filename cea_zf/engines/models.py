"""The values of `model` and `engine`: from the points that share a drop to their SIRs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.engines.assumptions import TypicalUsers, large_system_sir
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.details import details_of
from cea_zf.engines.fast import transmit as fast
from cea_zf.engines.fast.vectors import vectors_cost
from cea_zf.engines.realisations import average_realisations, edge_rates
from cea_zf.engines.received import ReceivedPowers
from cea_zf.engines.reference import transmit as reference
from cea_zf.engines.sharing import received_powers_of
from cea_zf.engines.world import World
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import Point
from cea_zf.network.colouring import search_cost
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Network
from cea_zf.network.windows import KEPT_BYTES
from cea_zf.phy.control import ROUNDS, power_rule
from cea_zf.phy.depth import trials
from cea_zf.phy.precoders import Precoder


class Engine(NamedTuple):
    transmit: Callable[[Drop, Sequence[ReceivedPowers]], None]
    cost: Callable[[Point, Precoder, Size], Cost]
    merges_far_cells: bool


ENGINES = {
    "fast": Engine(fast.transmit, fast.cost, merges_far_cells=True),
    "reference": Engine(reference.transmit, reference.cost, merges_far_cells=False),
}


@dataclass(frozen=True)
class Setup:
    """All that the samples depend on besides the point and the drop's number."""

    seed: int
    engine: str
    functions: Functions
    sites: Network | None = None
    details: bool = False

    @property
    def precoders(self) -> Mapping[str, Precoder]:
        return self.functions["precoder"]

    @cached_property
    def world(self) -> World:
        return World(self.sites, self.functions.get("layout", {}))

    def size(self, point: Point) -> Size:
        B = self.world.stations(point)
        per_user = self.precoders[point.precoder].known_set.per_user or point.F
        return Size(B, point.K, point.K * min(per_user, B), point.N)


@dataclass(frozen=True)
class Sample:
    """One drop's C reported cells: numbers [C], areas in km² [C], and for each of P points the
    SIRs [P, C, K], whether the cap on the known set bit [P, C], and the users nulled [P, C].
    Each of the `details` is [P, C, K], and `edge_rates` has each point's edge rates, if any.
    Each cell's first `served` [C] slots hold a user, and the others are not stored."""

    cell: Array
    area: Array
    served: Array
    sir: Array
    capped: Array
    nulled: Array
    details: Mapping[str, Array] = field(default_factory=dict)
    edge_rates: Sequence[list[float] | None] = ()


def _network(points: Sequence[Point], setup: Setup, streams: Streams) -> Sample:
    engine = ENGINES[setup.engine]
    drop = setup.world.drop(points[0], streams, engine.merges_far_cells)
    all_received = received_powers_of(points, setup.functions, drop)
    average_realisations(partial(engine.transmit, drop), all_received)
    cell, users = np.flatnonzero(drop.reported), drop.reported.repeat(drop.K) & drop.is_served
    for received in all_received:
        _check_bounded(received)
    sir = np.array([MODELS[r.point.model].sir(drop, r) for r in all_received], np.float32)
    return Sample(
        drop.numbers[cell],
        drop.area_km2[cell],
        drop.served[cell],
        sir.reshape(len(points), drop.B, drop.K)[:, cell],
        np.array([received.capped for received in all_received])[:, cell],
        np.array([received.nulled for received in all_received])[:, cell],
        details_of(drop, all_received, cell) if setup.details else {},
        [edge_rates(received, users) for received in all_received],
    )


def _check_bounded(received: ReceivedPowers) -> None:
    """Only a network with no T and no noise can leave a user with nothing but its signal."""
    if received.point.activity < 1 and not received.noise:
        is_served = received.direction.drop.is_served
        is_alone = (received.interference + received.leakage == 0)[is_served]
        if (is_alone & (received.own_cell <= 1e-12 * received.signal)[is_served]).any():
            raise InputError(
                f"at activity: {received.point.activity:g} some users hear no other base station, "
                "so without noise their SIR has no bound. Give bs_power_dbm or snr_1km_db."
            )


def _typical_user(points: Sequence[Point], setup: Setup, streams: Streams) -> Sample:
    first = points[0]
    assert first.cells is not None
    users = TypicalUsers(
        first.cells * first.K, first.K, first.path_exponent, streams(Use.TYPICAL_USER)
    )
    sir = np.array([users.sir(point) for point in points], np.float32)
    return Sample(
        np.arange(first.cells),
        np.full(first.cells, 1 / first.density),
        np.full(first.cells, first.K),
        sir.reshape(len(points), first.cells, first.K),
        np.zeros((len(points), first.cells), bool),
        np.zeros((len(points), first.cells), np.intp),
    )


def _engine_cost(point: Point, setup: Setup) -> Cost:
    size = setup.size(point)
    cost = ENGINES[setup.engine].cost(point, setup.precoders[point.precoder], size)
    cost = Cost(cost.seconds * point.fades, cost.bytes)
    if point.pilot_plan == "planned":
        seconds, held = search_cost(size.B, point.F)
        cost = Cost(cost.seconds + seconds, cost.bytes + held)
    seconds, held = _control_cost(point, setup, size)
    if point.names_plugin("power_control") or point.names_plugin("pilot_plan"):
        seconds, held = seconds + 4e-8 * size.B * size.U, held + 64.0 * size.B * size.U
    return Cost(cost.seconds + seconds, cost.bytes + held)


def _control_cost(point: Point, setup: Setup, size: Size) -> Cost:
    if not power_rule(point):
        return Cost()
    precoder, is_joint = setup.precoders[point.precoder], point.power_control == "joint"
    matrix = 4.0 * size.B * (min(size.U, 600 * size.K) if setup.world.reach(point) else size.U)
    seconds = ROUNDS * (5e-5 + matrix * (1e-10 if matrix <= KEPT_BYTES or is_joint else 3e-9))
    if not precoder.depth:
        seconds += (4 if is_joint else 1) * trials(point.K) * vectors_cost(size).seconds
    far_cells = 4.0 * size.B**2 if setup.world.reach(point) else 0
    held = min(matrix, KEPT_BYTES) + far_cells * (far_cells <= KEPT_BYTES)
    if is_joint:
        knows_all = precoder.known_set.multi_cell and point.csi == "pilots"
        known = size.B * (size.U if knows_all else size.m)
        seconds += 5e-3 + known * (2e-6 if precoder.uses_prices else 3e-7)
        held += max(matrix - KEPT_BYTES, 0) + 80.0 * known
    return Cost(seconds, held)


@dataclass(frozen=True)
class Model:
    """How a drop is sampled, and how its received powers become SIRs.

    assumes_paper: whether it needs a point with no `departure`.
    """

    sample: Callable[[Sequence[Point], Setup, Streams], Sample] = _network
    sir: Callable[[Drop, ReceivedPowers], Array] = lambda drop, received: received.sir
    cost: Callable[[Point, Setup], Cost] = _engine_cost
    assumes_paper: bool = False

    @property
    def uses_engine(self) -> bool:
        return self.sample is _network


MODELS = {
    "network": Model(),
    "typical_user": Model(
        _typical_user,
        cost=lambda point, setup: Cost(bytes=2200.0 * setup.size(point).U),
        assumes_paper=True,
    ),
    "large_system": Model(sir=large_system_sir, assumes_paper=True),
}


def drop_key(point: Point, setup: Setup) -> object:
    """Points that agree in this are simulated together."""
    return setup.world.key(point), MODELS[point.model].sample


def simulate(points: Sequence[Point], setup: Setup, drop: int) -> Sample:
    """One drop of points that agree in `drop_key`."""
    sample = MODELS[points[0].model].sample(points, setup, Streams(setup.seed, drop))
    if not np.isfinite(sample.sir).all():
        raise FloatingPointError("an SIR is not finite")
    return sample
