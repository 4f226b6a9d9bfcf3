"""Partial load: each base station is active with some probability, and the others are left out."""

from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use
from cea_zf.keys.point import Point
from cea_zf.network.drop import EVERYBODY, Drop
from cea_zf.network.users import ranked


class ActiveDrop(Drop):
    """The active base stations of a whole drop, with their users. That drop merges no far cells."""

    def __init__(self, point: Point, whole: Drop) -> None:
        super().__init__(point, whole.streams)
        self._whole, self._activity = whole, point.activity
        active = draw_active(whole.reported, point.activity, whole.streams(Use.ACTIVITY))
        self.whole_cells = cells = np.flatnonzero(active)
        self.B, users = len(cells), self.whole_users
        self.unit_gain, self.mean_shadowing = whole.unit_gain, whole.mean_shadowing
        self.numbers, self.served = whole.numbers[cells], whole.served[cells]
        self.reported, self.area_km2 = whole.reported[cells], whole.area_km2[cells]
        self.serving_gain = whole.serving_gain[users]
        self.flags = {name: flag[users] for name, flag in whole.flags.items()}
        second, scale = ranked(lambda some: whole.gains(cells, users[some]), self.U, self.K)
        self.users = replace(
            whole.users,
            position=whole.users.position[users],
            second=second,
            interference_scale=scale,
            area=whole.users.area[cells],
            gain=None,
        )

    @property
    def whole(self) -> Drop:
        return self._whole

    def gains(self, cells: Array, users: Array | slice = EVERYBODY) -> Array:
        return np.ascontiguousarray(
            self._whole.gains(self.whole_cells[cells], self.whole_users[users])
        )

    def azimuth(self, cells: Array) -> Array:
        return np.asarray(
            self._whole.azimuth(self.whole_cells[cells]).take(self.whole_users, axis=1)
        )

    def serving_distance_km(self) -> Array:
        return np.asarray(self._whole.serving_distance_km()[self.whole_users])

    def planned_groups(self, F: int) -> Array:
        return np.asarray(self._whole.planned_groups(F)[self.whole_cells])

    def far_interference(self, power: Array | None = None) -> Array:
        outside = self._whole.far_interference()[self.whole_users] * self._activity
        return np.asarray(outside * (1 if power is None else power.mean()))

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        spread = np.zeros(self._whole.U)  # with the active users' mean
        spread[self.whole_users] = (1 if power is None else power) * self._whole.B / self.B
        outside = self._whole.far_interference_at_stations(spread)
        return np.asarray(outside[self.whole_cells] * self._activity)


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
