"""A pool: the channels or gains of many users, and which base station each belongs to."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from cea_zf.base.arrays import Array
from cea_zf.base.shared_array import MAPPED_BYTES, SharedArray
from cea_zf.errors import InputError

VALUES_AT_ONCE = 2**22
RANGE_DB = 150  # of the serving gains around their median, which single precision must hold
_LEAST_GAIN = 1e-36
_SAMPLED_LINKS = 500
_EMPTY = 1e-6  # a snapshot with less than this share of the usual power, as a guard band has


@dataclass(frozen=True, kw_only=True)
class Pool:
    """Users in any order. Each belongs to its strongest base station, which serves up to K a drop.

    channels: [station, user, antenna, snapshot, user_antenna], complex amplitude gains with the
        path loss in them. The last axis, or the last two, may be left out. No path is 0.
    gain_db: [station, user], in place of `channels`, for Rayleigh fading. No path is NaN or -inf.
    """

    channels: ArrayLike | None = None
    gain_db: ArrayLike | None = None


class PoolCells(NamedTuple):
    """One network's P users, sorted into the cells of its B base stations.

    serving_gain: [P], without the offset. members: for each base station, its users.
    median_gain: of those. snapshots: the numbers of those that count, in `snapshot_order`.
    """

    serving_gain: Array
    members: list[Array]
    median_gain: float
    snapshots: Array


@dataclass(frozen=True)
class UserPool:
    """A checked pool, of a file or a function. `name` says which, for messages.

    source: the channels [network, station, user, snapshot, antenna], or else the linear gains
        [network, station, user].
    user_antennas: how many the file has.
    held: how many of them `source` has. Its last axis has all antennas for each of them in turn.
    """

    name: str
    source: SharedArray | Array
    offset_db: float = 0.0
    min_gain_db: float | None = None
    user_antennas: int = 1
    held: int = 1
    _own_memos: dict[object, dict[object, object]] = field(default_factory=dict, init=False)

    @property
    def values(self) -> Array:
        return self.source.values if isinstance(self.source, SharedArray) else self.source

    @property
    def antennas(self) -> int:
        """0 if it has only gains."""
        return self.source.shape[4] // self.held if len(self.source.shape) == 5 else 0

    @property
    def working_bytes(self) -> float:
        """What a worker needs for it. A file's values are shared, so few of them count."""
        gains = 12.0 * math.prod(self.source.shape[:3]) + 16 * VALUES_AT_ONCE
        is_shared = isinstance(self.source, SharedArray)
        return gains + (
            min(self.source.nbytes, MAPPED_BYTES) if is_shared else 2 * self.source.nbytes
        )

    def by_antennas(self, values: Array, N: int, M: int) -> Array:
        """[..., M, N], of some values [..., all antennas]."""
        return values.reshape(*values.shape[:-1], self.held, -1)[..., :M, :N]

    def gains(self, network: int, N: int, M: int = 1) -> Array:
        """β [B, P] without the offset: the mean over the snapshots and the first M × N antennas."""
        if not self.antennas:
            return np.asarray(self.values[network])
        return self._mean_power(network, N, M)[0]

    def is_empty(self, network: int, N: int, M: int = 1) -> Array:
        """[snapshots], those without power on all links, which count nowhere."""
        return self._mean_power(network, N, M)[1] if self.antennas else np.zeros(0, bool)

    @property
    def empty_snapshots(self) -> int:
        """The most that one of its networks has."""
        return max(int(self.is_empty(n, self.antennas).sum()) for n in range(self.source.shape[0]))

    def cells(self, network: int, N: int, M: int = 1) -> PoolCells:
        memo = self._memo(N, M)
        if network not in memo:
            memo[network] = self._sorted_into_cells(network, N, M)
        cells = memo[network]
        assert isinstance(cells, PoolCells)
        return cells

    def sampled_links(self, network: int, N: int) -> Array:
        """The channels of some links that have a path, [links, snapshots, N]."""
        gains = self.gains(network, N)
        links = np.flatnonzero(gains)
        most = max(8, min(_SAMPLED_LINKS, VALUES_AT_ONCE // (self.source.shape[3] * N)))
        stations, users = np.divmod(links[:: len(links) // most + 1], gains.shape[1])
        return np.asarray(
            self.values[network, stations, users, :, : min(N, self.antennas)], np.complex64
        )

    def snapshot_order(self, network: int, N: int) -> Array:
        """One that their values decide, and not how a file orders its times and subcarriers."""
        sample = self.sampled_links(network, N)[:, :, 0] if self.antennas else np.zeros((0, 0))
        return np.lexsort([np.zeros(sample.shape[1]), *sample.real, *sample.imag])

    def _memo(self, N: int, M: int) -> dict[object, object]:
        """A file's pool reaches a worker anew with every batch, so the process remembers for it."""
        used = min(N, self.antennas), min(M, self.held)
        if isinstance(self.source, SharedArray):
            return _shared_memo(self.source.token, used)
        return self._own_memos.setdefault(used, {})

    def parts(self, network: int) -> Iterator[Array]:
        """A network's links [links, ...], a few at a time, in the order of stations and users."""
        _, stations, users, *rest = self.source.shape
        step = max(1, VALUES_AT_ONCE // math.prod(rest))
        for station, start in itertools.product(range(stations), range(0, users, step)):
            yield self.values[network, station, start : start + step]

    def _mean_power(self, network: int, N: int, M: int) -> tuple[Array, Array]:
        """`gains` and `is_empty`."""
        memo, means, levels = self._memo(N, M), [], np.zeros(self.source.shape[3])
        if ("power", network) not in memo:
            with np.errstate(over="ignore", invalid="ignore"):
                for part in self.parts(network):
                    H = np.ascontiguousarray(self.by_antennas(part, N, M), np.complex64)
                    H = H.reshape(*part.shape[:2], -1)
                    power = np.vecdot(H, H).real
                    mean = power.mean(axis=1, dtype=float)
                    levels += (power / np.where(mean > 0, mean, 1)[:, None]).sum(axis=0)
                    means.append(mean / H.shape[-1])
                is_empty = levels < _EMPTY * levels.mean()
                gains = (np.concatenate(means) / (1 - is_empty.mean())).astype(np.float32)
            memo["power", network] = gains.reshape(self.source.shape[1:3]), is_empty
        return cast(tuple[Array, Array], memo["power", network])

    def _sorted_into_cells(self, network: int, N: int, M: int) -> PoolCells:
        gains = self.gains(network, N, M)
        parts = np.array_split(gains, gains.size // VALUES_AT_ONCE + 1, axis=1)
        station, gain = np.concatenate([p.argmax(axis=0) for p in parts]), gains.max(axis=0)
        least = 0 if self.min_gain_db is None else 10 ** ((self.min_gain_db - self.offset_db) / 10)
        counts = gain > np.float64(max(least, _LEAST_GAIN))
        if not counts.any():
            which = f"network {network} of " if self.source.shape[0] > 1 else ""
            best = f"{self.offset_db + 10 * np.log10(max(gain.max(), _LEAST_GAIN)):.0f} dB"
            raise InputError(
                f"{which}{self.name} has no user above min_gain_db: the strongest has {best}. "
                "Lower min_gain_db."
                if gain.max() > _LEAST_GAIN
                else f"{which}{self.name} has no user with a path to a base station. Leave it out, "
                "or check how it was made."
                + (" Only each user's first antenna counts." if self.user_antennas > M == 1 else "")
            )
        median = float(np.median(gain[counts]))
        if not gain.max() < np.float64(median * 10 ** (RANGE_DB / 10)):
            raise InputError(
                f"{self.name} has a gain over {RANGE_DB} dB above the median user's, at user "
                f"{gain.argmax()}. Mend that value. If a low value marks no path, write NaN or 0."
                " Or leave weak users out with min_gain_db."
            )
        users = np.flatnonzero(counts & (gain > np.float64(median * 10 ** (-RANGE_DB / 10))))
        users = users[np.argsort(station[users], kind="stable")]
        members = np.split(users, np.searchsorted(station[users], np.arange(1, len(gains))))
        order = self.snapshot_order(network, N)
        return PoolCells(gain, members, median, order[~self.is_empty(network, N, M)[order]])


@lru_cache(maxsize=4)
def _shared_memo(token: str, antennas: tuple[int, int]) -> dict[object, object]:
    return {}


def linear_gains(gain_db: Array) -> Array:
    """In single precision, with 0 where there is no path."""
    with np.errstate(over="ignore"):
        return np.asarray(np.where(np.isnan(gain_db), 0, 10 ** (gain_db / 10)), np.float32)
