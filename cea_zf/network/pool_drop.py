"""A drop from a pool: in each cell, up to K of its users."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.colouring import least_coupled
from cea_zf.network.drop import EVERYBODY, Drop
from cea_zf.network.pool import RANGE_DB, UserPool
from cea_zf.network.users import with_gains


class PoolDrop(Drop):
    """Base stations with no user are left out, and `numbers` has the pool's for the others.

    chosen: [U], the pool's user in each slot. An empty slot has user 0, with the gain 0.
    area_km2: in place of an area, for how many of the pool's users each served one stands.
    """

    def __init__(self, point: Point, pool: UserPool, streams: Streams) -> None:
        super().__init__(point, streams)
        self.pool, self._N = pool, point.N
        check_pool(point, pool)
        # The networks take turns in a random order, so that few drops already use them evenly.
        round_, turn = divmod(streams.drop, networks := pool.source.shape[0])
        self._network = Streams(streams.seed, round_)(Use.NETWORKS).permutation(networks)[turn]
        cells, rng = pool.cells(self._network, point.N), streams(Use.USERS)
        sizes = np.array([len(members) for members in cells.members])
        self.numbers = np.flatnonzero(sizes)
        self.B, self.served = len(self.numbers), np.minimum(sizes[self.numbers], self.K)
        self.chosen = np.zeros(self.U, np.intp)
        self.chosen[self.is_served] = np.concatenate(
            [rng.choice(m, min(len(m), self.K), replace=False) for m in cells.members if len(m)]
        )
        self._snapshots = streams(Use.SNAPSHOTS).permutation(cells.snapshots)
        self._median, self.unit_gain = (
            cells.median_gain,
            cells.median_gain * 10 ** (pool.offset_db / 10),
        )
        gain = pool.gains(self._network, point.N)[np.ix_(self.numbers, self.chosen)] / self._median
        gain *= self.is_served & (gain > 10 ** (-(RANGE_DB + 30) / 10))
        self.reported, self.area_km2 = np.ones(self.B, bool), sizes[self.numbers] / self.served
        self.users = with_gains(gain, self.K, np.full((self.U, 2), np.nan), self.area_km2)

    def fading(self, cell: int, realisation: int, slots: Array | slice = EVERYBODY) -> Array:
        """H/√β from a base station to these slots [n, N], and 0 where β is."""
        if realisation >= len(self._snapshots):
            raise InputError(f"{self.pool.name} has fewer snapshots than fades. Lower fades.")
        H = self.pool.values[self._network, self.numbers[cell], :, self._snapshots[realisation]]
        x = np.ascontiguousarray(H[self.chosen[slots], : self._N], np.complex64)
        x.view(np.float32)[:] *= self._inverse_amplitude[cell, slots, None]
        return x

    @cached_property
    def _inverse_amplitude(self) -> Array:
        power = self.gains(np.arange(self.B)).astype(float) * self._median
        return np.asarray(1 / np.sqrt(np.where(power > 0, power, np.inf)), np.float32)

    def noise(self, point: Point, at_station: bool = False) -> float:
        if not point.has_noise:
            foreign = (view := self.view(np.arange(self.B))).gain_without(view.own)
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
        return least_coupled(coupling, F, self.streams(Use.PILOTS))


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
    if point.fading == "given" and point.fades > 1:
        snapshots = pool.source.shape[3] - (empty := pool.empty_snapshots)
        if point.fades > snapshots:
            have = f"{snapshots} snapshots{' that are not empty' * bool(empty)}"
            yield f"{have}, but fades is {point.fades}. Lower fades, or add snapshots"
