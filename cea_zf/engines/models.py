"""The values of `model` and `engine`: from the points that share a drop to their SIRs."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, partial
from typing import NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from cea_zf.base.arrays import Array, grouped
from cea_zf.base.randomness import Generators, Use
from cea_zf.channels.choice import channel_key, channel_model
from cea_zf.engines import fast, reference
from cea_zf.engines.assumptions import TypicalUsers, large_system_sir
from cea_zf.engines.received import (
    Received,
    Transmission,
    average_realisations,
    details_of,
    edge_rates,
)
from cea_zf.engines.world import World
from cea_zf.errors import InputError
from cea_zf.keys.declare import Stage
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Network
from cea_zf.phy.control import ExpectedPowers, plugin_powers, power_rule
from cea_zf.phy.csi import CSI_MODELS, AssignedPilots, Csi
from cea_zf.phy.direction import DIRECTIONS, Direction, Uplink, Weighting, direction_key
from cea_zf.phy.network_state import NetworkRule
from cea_zf.phy.precoders import Precoder
from cea_zf.slots.loop import Life, live
from cea_zf.theory.theorems import Analysis

Step = TypeVar("Step")
Tell: TypeAlias = Callable[[float], None]  # gets the share of a drop that is done
# Raise this with any change to the samples that a seed gives, and tell store/upgrade.py of it.
SAMPLER_VERSION = 8


class Engine(NamedTuple):
    transmit: Callable[[Drop, Sequence[Transmission]], list[Received]]
    merges: bool


ENGINES = {"fast": Engine(fast.transmit, True), "reference": Engine(reference.transmit, False)}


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

    def plugin(self, key: str, point: Point) -> NetworkRule | None:
        """The one that this key names. A name that is neither built in nor given is an error."""
        if not point.names_plugin(key):
            return None
        if point[key] not in self.functions.get(key, {}):
            raise ValueError(f"there is no {key} {point[key]}")
        return cast(NetworkRule, self.functions[key][point[key]])


@dataclass(frozen=True)
class Sample:
    """One drop's C reported cells: numbers [C], areas in km² [C], and for each of P points the
    SIRs [P, C, K], whether antennas were too few to null all [P, C], and the users nulled [P, C].
    Each of the `details` is [P, C, K], and `edge_rates` has each point's edge rates, if any.
    Each cell's first `served` [C] places hold a user, and the others are not stored.
    With a scheduler `sir` is None, and the rates are among the `details`."""

    cell: Array
    area: Array
    served: Array
    sir: Array | None
    capped: Array
    nulled: Array
    details: Mapping[str, Array] = field(default_factory=dict)
    edge_rates: Sequence[list[float] | None] = ()


def _network(points: Sequence[Point], setup: Setup, generators: Generators, tell: Tell) -> Sample:
    """The model, step by step. Points share each step that is the same for them."""
    engine = ENGINES[setup.engine]
    # 1. Base stations, their users, and the gain of every link.
    drop = setup.world.drop(points[0], generators, engine.merges)
    all_sent = transmissions(points, setup, drop)
    # 7. In each realisation: the fading, known sets, estimates, beams, and what everybody receives.
    all_received = average_realisations(partial(engine.transmit, drop), all_sent, tell)
    # 8. The SIRs of the reported cells.
    return _sample(drop, all_received, setup)


def transmissions(points: Sequence[Point], setup: Setup, drop: Drop) -> list[Transmission]:
    """The steps that do not wait for the fading."""
    # 2. How those links fade.
    channel = _shared(points, channel_key, lambda point: channel_model(point)(point, drop))
    # 3. Who sends which pilot, and so how good each estimate is.
    csi = _shared(points, partial(_csi_key, setup), partial(_csi, setup, drop))
    # 4. The noise, and in the uplink the users' powers.
    direction = _shared(
        points, lambda p: (csi[p], direction_key(p)), lambda p: _direction(setup, drop, csi[p], p)
    )
    # 5. The regulariser, and how much each user counts in it.
    Z = {point: setup.precoders[point.precoder].regulariser_at(point) for point in points}
    weighting = _shared(
        points, lambda p: (direction[p], Z[p]), lambda p: direction[p].weighting(Z[p])
    )
    # 6. The powers of a rule that does not wait for the fading. Under `joint`, its own regulariser.
    control = dict(_power_control(points, setup, drop, weighting))
    return [
        Transmission(p, setup.precoders[p.precoder], control[p][1], channel[p], control[p][0])
        for p in points
    ]


def _shared(
    points: Sequence[Point], key: Callable[[Point], Hashable], make: Callable[[Point], Step]
) -> dict[Point, Step]:
    """For each point, what was made for the first one with the same key."""
    made = ((same, make(same[0])) for same in grouped(points, key))
    return {point: step for same, step in made for point in same}


def _csi_key(setup: Setup, point: Point) -> Hashable:
    plan = setup.plugin("pilot_plan", point)
    arguments = plan.keywords.arguments(point.params) if plan else {}
    return point.upto(Stage.ESTIMATES), *arguments.items()


def _csi(setup: Setup, drop: Drop, point: Point) -> Csi:
    plan = setup.plugin("pilot_plan", point)
    return AssignedPilots(point, drop, plan) if plan else CSI_MODELS[point.csi](point, drop)


def _direction(setup: Setup, drop: Drop, csi: Csi, point: Point) -> Direction:
    if point.link == "uplink" and (rule := setup.plugin("power_control", point)):
        return Uplink(point, csi, plugin_powers(rule, point, drop, csi))
    return DIRECTIONS[point.link](point, csi)


def _power_control(
    points: Sequence[Point], setup: Setup, drop: Drop, weighting: Mapping[Point, Weighting]
) -> Iterator[tuple[Point, tuple[Array | None, Weighting]]]:
    """Each point's downlink powers [B, K], if they are set beforehand, and its `Weighting`."""

    def key(point: Point) -> Hashable:
        precoder = setup.precoders[point.precoder]
        beams = weighting[point], point.upto(Stage.BEAMS), precoder.known, precoder.beams
        return beams, point.power_control

    for same in grouped(points, key):
        first, plugin = same[0], setup.plugin("power_control", same[0])
        expected = ExpectedPowers(weighting[first], setup.precoders[first.precoder], first)
        if rule := power_rule(first):
            at = cache(rule(expected))
            yield from ((point, at(point.exponent)) for point in same)
            continue
        powers = None
        if plugin and first.link == "downlink":
            powers = plugin_powers(plugin, first, drop, expected.direction.csi).reshape(-1, first.K)
        yield from ((point, (powers, expected.weighting)) for point in same)


def _sample(drop: Drop, all_received: Sequence[Received], setup: Setup) -> Sample:
    cell, users = np.flatnonzero(drop.reported), drop.reported.repeat(drop.K) & drop.is_served
    for received in all_received:
        _check_bounded(received)
    sir = np.array([MODELS[r.sent.point.model].sir(drop, r) for r in all_received], np.float32)
    details = {}
    if setup.details:
        unit = np.array([[received.sent.direction.unit] for received in all_received])
        details = details_of(drop, unit, np.array([r.powers for r in all_received]).swapaxes(0, 1))
    return Sample(
        drop.numbers[cell],
        drop.area_km2[cell],
        drop.served[cell],
        sir.reshape(len(sir), drop.B, drop.K)[:, cell],
        np.array([received.capped for received in all_received])[:, cell],
        np.array([received.nulled for received in all_received])[:, cell],
        _by_cell(details, drop, len(sir)),
        [edge_rates(received, users) for received in all_received],
    )


def _slots(points: Sequence[Point], setup: Setup, generators: Generators, tell: Tell) -> Sample:
    """The same drop and the same pilots, which then live through slots."""
    drop = setup.world.drop(points[0], generators, ENGINES[setup.engine].merges)
    csi = _shared(points, partial(_csi_key, setup), partial(_csi, setup, drop))
    lives = [
        Life(
            p,
            setup.precoders[p.precoder],
            drop,
            csi[p],
            setup.plugin("scheduling", p),
            setup.details,
        )
        for p in points
    ]
    live(drop, lives, tell)
    cell, columns = np.flatnonzero(drop.reported), [life.columns() for life in lives]
    by_name = {name: np.array([one[name] for one in columns]) for name in columns[0]}
    if setup.details:
        unit = np.array([[drop.unit(point)] for point in points])
        powers = np.array([life.mean_powers() for life in lives])
        by_name |= details_of(drop, unit, powers.swapaxes(0, 1))
    return Sample(
        drop.numbers[cell],
        drop.area_km2[cell],
        drop.served[cell],
        None,
        np.array([life.capped for life in lives])[:, cell],
        np.array([life.nulled / np.maximum(life.sending, 1) for life in lives])[:, cell],
        _by_cell(by_name, drop, len(points)),
    )


def _by_cell(columns: Mapping[str, Array], drop: Drop, points: int) -> dict[str, Array]:
    """From [P, U], or [U] for all points, to the reported cells' [P, C, K]."""
    shape = (points, drop.B, drop.K)
    return {
        name: np.broadcast_to(values.reshape(-1, *shape[1:]), shape)[:, drop.reported].astype(
            bool if name in drop.flags else np.float32
        )
        for name, values in columns.items()
    }


def _check_bounded(received: Received) -> None:
    """Only a network with no T and no noise can leave a user with nothing but its signal."""
    if (activity := received.sent.point.activity) < 1 and not received.sent.direction.noise:
        is_served = received.sent.direction.drop.is_served
        is_alone = (received.interference + received.residual == 0)[is_served]
        if (is_alone & (received.own_cell < 1e-12 * received.signal)[is_served]).any():
            raise InputError(
                f"at activity: {activity:g} some users hear no other base station, "
                "so without noise their SIR has no bound. Give bs_power_dbm or snr_1km_db."
            )


def _typical_user(
    points: Sequence[Point], setup: Setup, generators: Generators, tell: Tell
) -> Sample:
    first = points[0]
    assert first.cells is not None
    users = TypicalUsers(
        first.cells * first.K, first.K, first.path_exponent, generators(Use.TYPICAL_USER)
    )
    sir = np.array([users.sir(point) for point in points], np.float32)
    return Sample(
        np.arange(first.cells),
        np.full(first.cells, 1 / first.density),
        np.full(first.cells, first.K),
        sir.reshape(len(points), first.cells, first.K),
        np.zeros((len(points), first.cells), bool),
        np.outer([Analysis.of(point).nulls * point.K for point in points], np.ones(first.cells)),
    )


@dataclass(frozen=True)
class Model:
    """How a drop is sampled, and how its received powers become SIRs.

    assumes_paper: whether it needs a point with no `departure`.
    """

    sample: Callable[[Sequence[Point], Setup, Generators, Tell], Sample] = _network
    sir: Callable[[Drop, Received], Array] = lambda drop, received: received.sir
    assumes_paper: bool = False

    @property
    def uses_engine(self) -> bool:
        return self.sample is _network


MODELS = {
    "network": Model(),
    "typical_user": Model(_typical_user, assumes_paper=True),
    "large_system": Model(sir=large_system_sir, assumes_paper=True),
}


def drop_key(point: Point, setup: Setup) -> object:
    """Points that agree in this are simulated together."""
    return setup.world.key(point), MODELS[point.model].sample, point.has_slots


def simulate(
    points: Sequence[Point], setup: Setup, drop: int, tell: Tell = lambda share: None
) -> Sample:
    """One drop of points that agree in `drop_key`."""
    sampler = _slots if points[0].has_slots else MODELS[points[0].model].sample
    sample = sampler(points, setup, Generators(setup.seed, drop), tell)
    if not np.isfinite(sample.details["served"] if sample.sir is None else sample.sir).all():
        raise FloatingPointError("an SIR is not finite")
    return sample
