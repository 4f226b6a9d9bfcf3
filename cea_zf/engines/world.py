"""Which kind of drop a point has, and how large it is."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from cea_zf.base.randomness import Generators
from cea_zf.channels.choice import channel_model
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.activity import ActiveDrop
from cea_zf.network.cluster_drop import ClusterDrop
from cea_zf.network.drop import Drop
from cea_zf.network.given import GivenLayout, PoolDrop
from cea_zf.network.layouts import ListedSectors, Network, layout_of
from cea_zf.network.power_law import PowerLawDrop, reach_of
from cea_zf.network.scenario import ScenarioDrop
from cea_zf.network.stations import SECTORS
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.phy.csi import CSI_MODELS


def merging_reach(point: Point, stations: int) -> float | None:
    """None where a far link is more than its mean path gain, so that far cells cannot be merged."""
    is_plain = point.shadowing_db == 0 and point.activity == 1 and channel_model(point).is_iid
    # Nor can they where nulls reach them.
    count, window_db = point.neighbours or "1", point.neighbour_window_db
    is_near = (count.isdigit() and int(count) <= 12) or (window_db is not None and window_db <= 20)
    is_plain &= is_near and not point.sees_network
    return (
        reach_of(point.F, stations)
        if is_plain and not CSI_MODELS[point.csi].shares_estimates
        else None
    )


class _Trial(NamedTuple):
    """What one drop of a given layout shows."""

    stations: int
    users: int
    has_channels: bool = False
    pool_bytes: float = 0


@dataclass(frozen=True)
class World:
    """What drops are made from besides their point: a run's sites, and its given layouts."""

    sites: Network | None = None
    given: Mapping[str, GivenLayout] = field(default_factory=dict)
    _trials: dict[Hashable, _Trial] = field(default_factory=dict)

    def key(self, point: Point) -> Hashable:
        """Points that agree in this have the same drops."""
        layout = self.given.get(point.layout)
        arguments = tuple(layout.arguments(point).items()) if layout else ()
        # A pool's gains are means over the antennas in use, so each size has its own cells.
        has_channels = layout and self.trial(point).has_channels
        antennas = (point.N, point.user_antennas or 1) if has_channels else None
        # A site file's powers count over this one.
        has_powers = (listed := self._listed(point)) and np.isfinite(listed.power_dbm).any()
        power = point.bs_power_dbm if has_powers else None
        return point.upto(Stage.DROP), arguments, antennas, power, self.reach(point)

    def _listed(self, point: Point) -> ListedSectors | None:
        return self.sites.sectors if self.sites and point.uses_sectors else None

    def reach(self, point: Point) -> float | None:
        """How far from a base station the links must be kept apart, if not everywhere."""
        return None if point.layout in self.given else merging_reach(point, self.stations(point))

    def drop(self, point: Point, generators: Generators, merges: bool = False) -> Drop:
        """merges: whether weak links may count by their mean."""
        full = self._at_full_load(point, generators, merges)
        return full if point.activity == 1 else ActiveDrop(point, full)

    def _at_full_load(self, point: Point, generators: Generators, merges: bool) -> Drop:
        if point.layout in self.given:
            return self.given[point.layout].drop(point, generators)
        layout = layout_of(point, self.sites)
        if point.fading == "clusters":
            return ClusterDrop(point, layout, generators, merges)
        if point.scenario in SCENARIOS:
            return ScenarioDrop(point, layout, generators)
        merges = merges and not point.has_slots
        return PowerLawDrop(point, layout, generators, self.reach(point) if merges else None)

    def stations(self, point: Point) -> int:
        """On average."""
        if point.layout in self.given:
            return self.trial(point).stations
        if listed := self._listed(point):
            return len(listed.site)
        sites = layout_of(point, self.sites).stations(point)
        return sites * SECTORS if point.scenario in SCENARIOS else sites

    def reported_users(self, point: Point) -> int:
        """On average."""
        if point.layout in self.given:
            users = self.trial(point).users
        else:
            layout = layout_of(point, self.sites)
            share = layout.reported / layout.stations(point) if layout.reported else 1
            users = round(point.K * share * self.stations(point))
        return max(round(users * point.activity), min(users, point.K))

    def trial(self, point: Point) -> _Trial:
        """A given layout is asked for a drop, which also shows its faults early."""
        layout = self.given[point.layout]
        if (key := (point.upto(Stage.DROP), *layout.arguments(point).items())) not in self._trials:
            drop = layout.drop(point, Generators(0, 0))
            trial = _Trial(drop.B, int(drop.served.sum()))
            if isinstance(drop, PoolDrop):
                trial = _Trial(*trial[:2], drop.pool.antennas > 0, drop.pool.working_bytes)
            self._trials[key] = trial
        return self._trials[key]
