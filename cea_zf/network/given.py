"""Drops whose gains or channels come from the user's own code or file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.base.text import counted
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import Point
from cea_zf.network.colouring import least_coupled
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import EVERYBODY
from cea_zf.network.pool import RANGE_DB, Pool, UserPool, linear_gains
from cea_zf.network.users import with_gains

FILE_LAYOUT = "channels"  # the layout of the key `channels`
_RANGE_DB = 170  # of all links around the median serving gain. No path is the lower end.


class PoolDrop(Drop):
    """Base stations with no user are left out, and `numbers` has the pool's for the others.

    chosen: [U], the pool's user in each place. An empty place has user 0, with the gain 0.
    area_km2: in place of an area, for how many of the pool's users each served one stands.
    """

    def __init__(self, point: Point, pool: UserPool, generators: Generators) -> None:
        super().__init__(point, generators)
        self.pool, self._N, self._M = pool, point.N, point.user_antennas or 1
        check_pool(point, pool)
        # The networks take turns in a random order, so that few drops already use them evenly.
        round_, turn = divmod(generators.drop, networks := pool.source.shape[0])
        self._network = Generators(generators.seed, round_)(Use.NETWORKS).permutation(networks)[
            turn
        ]
        cells, rng = pool.cells(self._network, point.N, self._M), generators(Use.USERS)
        sizes = np.array([len(members) for members in cells.members])
        self.numbers = np.flatnonzero(sizes)
        self.B, self.served = len(self.numbers), np.minimum(sizes[self.numbers], self.K)
        self.traffic_weight = sizes[self.numbers] / sizes[self.numbers].mean()
        self.chosen = np.zeros(self.U, np.intp)
        self.chosen[self.is_served] = np.concatenate(
            [rng.choice(m, min(len(m), self.K), replace=False) for m in cells.members if len(m)]
        )
        self._snapshots = generators(Use.SNAPSHOTS).permutation(cells.snapshots)
        self._median, self.unit_gain = (
            cells.median_gain,
            cells.median_gain * 10 ** (pool.offset_db / 10),
        )
        gain = pool.gains(self._network, point.N, self._M)
        gain = gain[np.ix_(self.numbers, self.chosen)] / self._median
        gain *= self.is_served & (gain > 10 ** (-(RANGE_DB + 30) / 10))
        self.reported, self.area_km2 = np.ones(self.B, bool), sizes[self.numbers] / self.served
        self.users = with_gains(gain, self.K, np.full((self.U, 2), np.nan), self.area_km2)

    def fading(self, cell: int, realisation: int, places: Array | slice = EVERYBODY) -> Array:
        """H/√β from a base station to these places [n, N], and 0 where β is."""
        if realisation >= len(self._snapshots):
            raise InputError(f"{self.pool.name} has fewer snapshots than fades. Lower fades.")
        H = self.pool.values[self._network, self.numbers[cell], :, self._snapshots[realisation]]
        x = np.ascontiguousarray(H[self.chosen[places], : self._N], np.complex64)
        x.view(np.float32)[:] *= self._inverse_amplitude[cell, places, None]
        return x

    def at_handsets(self, places: Array, cells: Array, snapshot: int) -> Array:
        """H/√β [n, M, b, N] of these places. `snapshot` may be any number."""
        snapshot = self._snapshots[snapshot % len(self._snapshots)]
        links = self.numbers[cells], self.chosen[places, None]
        H = self.pool.by_antennas(
            self.pool.values[self._network, *links, snapshot], self._N, self._M
        )
        scale = self._inverse_amplitude[cells, places[:, None]]
        return np.multiply(H.swapaxes(1, 2), scale[:, None, :, None], dtype=np.complex64, order="C")

    @cached_property
    def _inverse_amplitude(self) -> Array:
        power = self.gains(np.arange(self.B)).astype(float) * self._median
        return np.asarray(1 / np.sqrt(np.where(power > 0, power, np.inf)), np.float32)

    def noise(self, point: Point, at_station: bool = False) -> float:
        if not point.has_noise:
            foreign = (block := self.block(np.arange(self.B))).gain_without(block.own)
            if not (foreign.any(axis=1).all() and foreign[:, self.is_served].any(axis=0).all()):
                raise InputError(
                    f"{self.pool.name} has users or base stations that hear no other cell, so "
                    "without noise their SIR has no bound. Give bs_power_dbm or snr_1km_db."
                )
        return super().noise(point, at_station)

    def azimuth(self, cells: Array) -> Array:
        return np.full((len(cells), self.U), np.nan)

    def serving_distance_km(self) -> Array:
        return np.full(self.U, np.nan)

    def planned_groups(self, F: int) -> Array:
        """Those whose users are heard least in each other's cells.

        That is a mean of powers and not of levels in dB, since most links may have no path.
        """
        heard = self.gains(np.arange(self.B)) / np.where(self.is_served, self.serving_gain, 1)
        coupling = heard.reshape(self.B, self.B, self.K).mean(axis=2) + 1e-6
        return least_coupled(coupling, F, self.generators(Use.PILOTS))


def check_pool(point: Point, pool: UserPool) -> None:
    """Refuse a point that asks for more than the pool has."""
    if problem := next(_problems(point, pool), None):
        raise InputError(f"{pool.name} has {problem}.")


def _problems(point: Point, pool: UserPool) -> Iterator[str]:
    if point.angular_spread_deg:
        yield "no azimuths, which angular_spread_deg needs. Remove that key"
    if 0 < pool.antennas < point.N:
        yield f"{pool.antennas} antennas, but N is {point.N}. Lower N, or leave it out"
    if point.fading == "given" and not pool.antennas:
        yield "only gains, but `fading: given` needs channels. Use `fading: rayleigh`"
    if point.fading == "given" and (point.user_antennas or 1) > pool.user_antennas:
        yield (
            f"users with {counted(pool.user_antennas, 'antenna')}, but user_antennas is "
            f"{point.user_antennas}. Lower that, or give the channels an axis user_antenna"
        )
    if point.fading == "given" and point.fades > 1:
        snapshots = pool.source.shape[3] - (empty := pool.empty_snapshots)
        if point.fades > snapshots:
            have = f"{snapshots} snapshots{' that are not empty' if empty else ''}"
            yield f"{have}, but fades is {point.fades}. Lower fades, or add snapshots"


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
    draw: Callable[..., Gains | Pool | UserPool]
    model_keys: tuple[str, ...] = ()
    keywords: Keywords = field(default_factory=Keywords)

    def arguments(self, point: Point) -> dict[str, object]:
        return {key: point[key] for key in self.model_keys} | self.keywords.arguments(point.params)

    def result(self, point: Point, generators: Generators) -> Gains | UserPool:
        given = self.draw(generators(Use.STATIONS), **self.arguments(point))
        return _checked_pool(self.name, given) if isinstance(given, Pool) else given

    def drop(self, point: Point, generators: Generators) -> Drop:
        if isinstance(given := self.result(point, generators), UserPool):
            return PoolDrop(point, given, generators)
        return GivenDrop(point, self.name, given, generators)


def file_layout(pool: UserPool) -> GivenLayout:
    return GivenLayout(FILE_LAYOUT, partial(_always, pool))


def _always(pool: UserPool, rng: np.random.Generator) -> UserPool:
    return pool


def _fault(layout: str, what: str) -> InputError:
    return InputError(f"the layout plug-in {layout} returned {what}.")


def _numbers(layout: str, name: str, values: object, kind: type = float) -> Array:
    try:
        array = np.asarray(values)
        if kind is complex and array.dtype.kind == "c":
            return array
        if kind is float and array.dtype.kind != "c":
            return array.astype(float)
    except (TypeError, ValueError, RuntimeError):  # the last is PyTorch's
        pass
    numbers = "real" if kind is float else "complex"
    raise _fault(layout, f"a {name} that is not an array of {numbers} numbers")


def _checked_pool(layout: str, pool: Pool) -> UserPool:
    if (pool.channels is None) == (pool.gain_db is None):
        raise _fault(layout, "a Pool with both or neither of channels and gain_db. Give one")
    M = 1
    if pool.channels is None:
        gain_db = _numbers(layout, "gain_db", pool.gain_db)
        if gain_db.ndim != 2 or not gain_db.size:
            raise _fault(layout, f"a gain_db of the shape {gain_db.shape}. Give [station, user]")
        values = linear_gains(gain_db)
    else:
        H = _numbers(layout, "`channels`", pool.channels, complex)
        if H.ndim not in (3, 4, 5) or not H.size:
            raise _fault(
                layout, f"channels of the shape {H.shape}. Give [station, user, antenna, snapshot]"
            )
        H = H.reshape(*H.shape, *[1] * (5 - H.ndim))
        values, M = H.transpose(0, 1, 3, 4, 2).reshape(*H.shape[:2], H.shape[3], -1), H.shape[4]
    if not np.isfinite(values).all():
        raise _fault(
            layout,
            "a Pool with NaN or infinite values. No path is 0 in channels, and -inf in gain_db",
        )
    return UserPool(
        f"the pool of the layout plug-in {layout}", values[None], user_antennas=M, held=M
    )


class GivenDrop(Drop):
    def __init__(self, point: Point, layout: str, given: Gains, generators: Generators) -> None:
        super().__init__(point, generators)
        self._given = given
        self._fault, self._numbers = partial(_fault, layout), partial(_numbers, layout)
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
            return least_coupled(coupling, F, self.generators(Use.PILOTS))
        group = self._numbers("pilot_group", self._given.pilot_group)
        if group.shape != (self.B,) or not np.isin(group, np.arange(F)).all():
            raise self._fault(
                f"a pilot_group that is not {self.B} whole numbers from 0 to F - 1 = {F - 1}"
            )
        return group.astype(np.intp)
