"""The values of `model` and `engine`: from the points that share a drop to their SIRs."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from cea_zf.arrays import Array
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Network, layout_of
from cea_zf.phy import fast, reference
from cea_zf.phy.kernels import KERNELS
from cea_zf.phy.precoders import Precoder
from cea_zf.phy.reception import Reception
from cea_zf.point import Point, grouped
from cea_zf.streams import Streams, Use
from cea_zf.theory.simulations import TypicalUsers, large_system_sir

ENGINES = {"fast": fast.transmit, "reference": reference.transmit}


@dataclass(frozen=True)
class Setup:
    """All that the samples depend on besides the point and the drop's number."""

    seed: int
    engine: str
    precoders: Mapping[str, Precoder]
    sites: Network | None = None

    def engine_for(self, point: Point) -> str:
        """A plug-in has no fast kernel."""
        return self.engine if self.precoders[point.precoder].beams in KERNELS else "reference"


@dataclass(frozen=True)
class Sample:
    """One drop's C reported cells: numbers [C], areas in km² [C], and for each of P points the
    SIRs [P, C, K] and whether the cap on the known set bit [P, C]."""

    cell: Array
    area: Array
    sir: Array
    capped: Array


def _network(points: Sequence[Point], setup: Setup, streams: Streams) -> Sample:
    drop = Drop(points[0], layout_of(points[0], setup.sites), streams)
    receptions = [Reception(point, setup.precoders[point.precoder], drop) for point in points]
    for same in grouped(receptions, lambda r: setup.engine_for(r.point)):
        ENGINES[setup.engine_for(same[0].point)](drop, same)
    cell = np.flatnonzero(drop.network.reported)
    sir = np.array([_SIR_OF[r.point.model](drop, r) for r in receptions], np.float32)
    return Sample(
        cell,
        drop.users.area[cell] * drop.network.unit_km**2,
        sir.reshape(len(points), drop.B, drop.K)[:, cell],
        np.array([reception.capped for reception in receptions])[:, cell],
    )


def _typical_user(points: Sequence[Point], setup: Setup, streams: Streams) -> Sample:
    first = points[0]
    assert first.cells is not None and first.density_per_km2 is not None
    users = TypicalUsers(first.cells * first.K, first.K, first.alpha, streams(Use.TYPICAL_USER))
    sir = np.array([users.sir(point) for point in points], np.float32)
    return Sample(
        np.arange(first.cells),
        np.full(first.cells, 1 / first.density_per_km2),
        sir.reshape(len(points), first.cells, first.K),
        np.zeros((len(points), first.cells), bool),
    )


_SIR_OF: dict[str, Callable[[Drop, Reception], Array]] = {
    "network": lambda drop, reception: reception.sir,
    "large_system": large_system_sir,
}
MODELS = {"network": _network, "typical_user": _typical_user, "large_system": _network}


def drop_key(point: Point) -> object:
    """Points that agree in this are simulated together."""
    return point.geometry, MODELS[point.model]


def simulate(points: Sequence[Point], setup: Setup, drop: int) -> Sample:
    """One drop of points that agree in `drop_key`."""
    sample = MODELS[points[0].model](points, setup, Streams(setup.seed, drop))
    if not np.isfinite(sample.sir).all():
        raise FloatingPointError("an SIR is not finite")
    return sample
