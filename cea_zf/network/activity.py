"""Partial load: each base station is active with some probability, and the others are left out."""

from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Use
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import EVERYBODY, Aging
from cea_zf.network.users import ranked


class ActiveDrop(Drop):
    """The active base stations of a `full` drop, which merges no far cells, with their users."""

    def __init__(self, point: Point, full: Drop) -> None:
        super().__init__(point, full.generators)
        self._full, self._activity = full, point.activity
        active = draw_active(full.reported, point.activity, full.generators(Use.ACTIVITY))
        self.cells_at_full_load = cells = np.flatnonzero(active)
        self.B, users = len(cells), self.users_at_full_load
        self.unit_gain, self.mean_shadowing = full.unit_gain, full.mean_shadowing
        self.numbers, self.served = full.numbers[cells], full.served[cells]
        self.reported, self.area_km2 = full.reported[cells], full.area_km2[cells]
        self.site, self.most_links = full.site[cells], full.most_links
        self.power = full.power[cells]
        self.traffic_weight = np.broadcast_to(full.traffic_weight, full.B)[cells]
        self.serving_gain = full.serving_gain[users]
        self.flags = {name: flag[users] for name, flag in full.flags.items()}
        second, scale = ranked(lambda some: full.gains(cells, users[some]), self.U, self.K)
        self.users = replace(
            full.users,
            position=full.users.position[users],
            second=second,
            interference_scale=scale,
            area=full.users.area[cells],
            gain=None,
        )

    @property
    def at_full_load(self) -> Drop:
        return self._full

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        return np.ascontiguousarray(
            self._full.gains(self.cells_at_full_load[cells], self.users_at_full_load[users])
        )

    def azimuth(self, cells: Array) -> Array:
        return np.asarray(
            self._full.azimuth(self.cells_at_full_load[cells]).take(self.users_at_full_load, axis=1)
        )

    def serving_distance_km(self) -> Array:
        return np.asarray(self._full.serving_distance_km()[self.users_at_full_load])

    def rho2(self, aging: Aging) -> Array | float:
        rho2 = self._full.rho2(aging)
        return rho2 if isinstance(rho2, float) else rho2[self.users_at_full_load]

    def planned_groups(self, F: int) -> Array:
        return np.asarray(self._full.planned_groups(F)[self.cells_at_full_load])

    def far_interference(self, power: Array | None = None) -> Array:
        outside = self._full.far_interference()[self.users_at_full_load] * self._activity
        return np.asarray(outside * (1 if power is None else power.mean()))

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        spread = np.zeros(self._full.U)  # with the active users' mean
        spread[self.users_at_full_load] = (1 if power is None else power) * self._full.B / self.B
        outside = self._full.far_interference_at_stations(spread)
        return np.asarray(outside[self.cells_at_full_load] * self._activity)


def draw_active(reported: Array, activity: float, rng: np.random.Generator) -> Array:
    """[B], given that a reported base station is among them. A higher activity adds to a lower one.

    Drawing again until one is would take for ever at a tiny activity. So the first active one is
    drawn from its truncated geometric distribution, and those after it as before.
    """
    active, cells = rng.random(len(reported)) < activity, np.flatnonzero(reported)
    if not active[cells].any():
        odds = (1 - activity) ** np.arange(len(cells))
        first = rng.choice(len(cells), p=odds / odds.sum())
        active[cells[first:]] = np.append(True, rng.random(len(cells) - first - 1) < activity)
    return np.asarray(active)
