"""Which kind of drop a point has, and how large it is."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

from cea_zf.base.streams import Streams
from cea_zf.channels.choice import channel_model
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.given import GivenDrop, GivenLayout
from cea_zf.network.layouts import Network, layout_of
from cea_zf.network.power_law import PowerLawDrop
from cea_zf.network.scenario import SECTORS, ScenarioDrop
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.network.windows import reach_of
from cea_zf.phy.csi import CSI_MODELS


def sectors(point: Point) -> int:
    return SECTORS if point.scenario in SCENARIOS else 1


def merging_reach(point: Point, stations: int) -> float | None:
    """None where a far link is more than its mean path gain, so that far cells cannot be merged."""
    is_plain = point.shadowing_db == 0 and channel_model(point).is_iid
    return (
        reach_of(point.F, stations)
        if is_plain and not CSI_MODELS[point.csi].shares_estimates
        else None
    )


@dataclass(frozen=True)
class World:
    """What drops are made from besides their point: a run's sites, and its layout plug-ins."""

    sites: Network | None = None
    given: Mapping[str, GivenLayout] = field(default_factory=dict)
    _sizes: dict[Hashable, int] = field(default_factory=dict)

    def key(self, point: Point) -> Hashable:
        """Points that agree in this have the same drops."""
        layout = self.given.get(point.layout)
        arguments = tuple(layout.arguments(point).items()) if layout else ()
        return point.upto(Stage.DROP), arguments, self.reach(point)

    def reach(self, point: Point) -> float | None:
        """How far from a base station the links must be kept apart, if not everywhere."""
        return None if point.layout in self.given else merging_reach(point, self.stations(point))

    def drop(self, point: Point, streams: Streams, merge_far_cells: bool = False) -> Drop:
        if point.layout in self.given:
            return GivenDrop(point, self.given[point.layout], streams)
        layout = layout_of(point, self.sites)
        if point.scenario in SCENARIOS:
            return ScenarioDrop(point, layout, streams)
        return PowerLawDrop(point, layout, streams, self.reach(point) if merge_far_cells else None)

    def stations(self, point: Point) -> int:
        """On average. A plug-in is asked for a drop, which also shows its faults early."""
        if point.layout not in self.given:
            return layout_of(point, self.sites).stations(point) * sectors(point)
        if (key := self.key(point)) not in self._sizes:
            self._sizes[key] = self.drop(point, Streams(0, 0)).B
        return self._sizes[key]

    def reported(self, point: Point) -> int:
        some = None if point.layout in self.given else layout_of(point, self.sites).reported
        return some * sectors(point) if some else self.stations(point)

    def cost(self, point: Point) -> tuple[float, float]:
        """About how many seconds a drop and its gains take, and how many bytes it holds."""
        B = self.stations(point)
        U = B * point.K
        if point.shadowing_db == 0:
            pairs = B * (B + 500 * point.K) if self.reach(point) else B * U
            return 2e-3 + 2e-6 * U + 8e-9 * pairs, 200.0 * U
        copies = 8 if point.layout in self.given else 1
        return 2e-3 + 2e-6 * U + 5e-5 * B + 5e-8 * B * U, 3e7 + U * (200 + 4.0 * copies * B)
