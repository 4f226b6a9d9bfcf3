"""A drop whose gains come from the user's own code."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import Point
from cea_zf.network.colouring import least_coupled
from cea_zf.network.drop import Drop
from cea_zf.network.users import with_gains

_RANGE_DB = 170  # around the median serving gain, which single precision must hold


@dataclass(frozen=True)
class Gains:
    """One drop of B cells with K users each. User u is served by base station u // K.

    gain_db: [B, B·K], from each base station to each user. -inf stands for no path.
    azimuth_deg: [B, B·K], from each array's boresight. `angular_spread_deg` needs it.
    pilot_group: [B], each cell's group from 0 to F - 1. Without it, ceazf plans them.
    """

    gain_db: ArrayLike
    azimuth_deg: ArrayLike | None = None
    pilot_group: ArrayLike | None = None


@dataclass(frozen=True)
class GivenLayout:
    """`draw` takes a generator, the model keys in `model_keys`, and its `keywords`."""

    name: str
    draw: Callable[..., Gains]
    model_keys: tuple[str, ...] = ()
    keywords: Keywords = field(default_factory=Keywords)

    def arguments(self, point: Point) -> dict[str, object]:
        return {key: point[key] for key in self.model_keys} | self.keywords.arguments(point.params)


class GivenDrop(Drop):
    def __init__(self, point: Point, layout: GivenLayout, streams: Streams) -> None:
        super().__init__(point, streams)
        self._name = layout.name
        self._given = layout.draw(streams(Use.STATIONS), **layout.arguments(point))
        gain_db = self._numbers("gain_db", self._given.gain_db)
        self.B = B = len(gain_db) if gain_db.ndim == 2 else 0
        if B < 2 or gain_db.shape != (B, B * self.K):
            raise self._fault(
                f"a gain_db of the shape {gain_db.shape}. It must be [B, B·K] for B ≥ 2 base "
                f"stations, here with K = {self.K}"
            )
        if (bad := np.argwhere(~(gain_db < np.inf))).size:
            raise self._fault(
                f"NaN or +inf in gain_db, first at {bad[0].tolist()}. For no path, write -inf"
            )
        serving = gain_db[np.arange(self.U) // self.K, np.arange(self.U)]
        unit_db = (
            float(np.median(serving[np.isfinite(serving)])) if np.isfinite(serving).any() else 0
        )
        if (lost := np.flatnonzero(serving < unit_db - _RANGE_DB + 20)).size:
            raise self._fault(
                f"a gain of {serving[lost[0]]:g} dB from base station {lost[0] // self.K} to its "
                f"own user {lost[0]}. Every cell must serve its users, and user u is in cell u // K"
            )
        if abs(unit_db) > 300 or gain_db.max() > unit_db + _RANGE_DB:
            raise self._fault(f"gains of {unit_db:g} to {gain_db.max():g} dB. Are they in dB")
        self.unit_gain = 10 ** (unit_db / 10)
        gain = (10 ** (np.maximum(gain_db - unit_db, -_RANGE_DB) / 10)).astype(np.float32)
        self.reported, self.area_km2 = np.ones(B, bool), np.ones(B)
        self.users = with_gains(gain, self.K, np.full((self.U, 2), np.nan), self.area_km2)

    def _fault(self, what: str) -> InputError:
        return InputError(f"the layout plug-in {self._name} returned {what}.")

    def _numbers(self, name: str, values: object) -> Array:
        array = np.asarray(values, object if isinstance(values, list | tuple) else None)
        try:
            if array.dtype.kind != "c":
                return array.astype(float)
        except (TypeError, ValueError):
            pass
        raise self._fault(f"a {name} that is not an array of real numbers")

    def azimuth(self, cells: Array) -> Array:
        if self._given.azimuth_deg is None:
            raise self._fault("no azimuth_deg, which angular_spread_deg needs. Add it to its Gains")
        azimuth = self._numbers("azimuth_deg", self._given.azimuth_deg)
        if azimuth.shape != (self.B, self.U) or not np.isfinite(azimuth).all():
            raise self._fault(
                f"an azimuth_deg that is not {self.B} × {self.U} finite numbers, as gain_db is"
            )
        return np.asarray(np.radians(azimuth[cells] % 360), np.float32)

    def serving_distance_km(self) -> Array:
        return np.full(self.U, np.nan)

    def planned_groups(self, F: int) -> Array:
        """Its own, or else those whose users are heard least in each other's cells."""
        if self._given.pilot_group is None:
            level = np.log(self.gains(np.arange(self.B)) / self.serving_gain)
            coupling = np.exp(level.reshape(self.B, self.B, self.K).mean(axis=2))
            return least_coupled(coupling, F, self.streams(Use.PILOTS))
        group = self._numbers("pilot_group", self._given.pilot_group)
        if group.shape != (self.B,) or not np.isin(group, np.arange(F)).all():
            raise self._fault(
                f"a pilot_group that is not {self.B} whole numbers from 0 to F - 1 = {F - 1}"
            )
        return group.astype(np.intp)
