"""What a pool holds, and the signs that it was misread, which gives plausible nonsense."""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cea_zf.base.arrays import Array, abs2
from cea_zf.base.randomness import complex_normal, fixed_generator
from cea_zf.base.text import counted, listing
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.given import check_pool
from cea_zf.network.large_scale import noise_power
from cea_zf.network.pool import VALUES_AT_ONCE, PoolCells, UserPool

_LEAST_SNR_DB = -30
# A median serving gain above the first is unlikely: free space loses that over 4 m at 3.5 GHz.
_LIKELY_GAIN_DB, _POSSIBLE_GAIN_DB = -55, -3
_OUTLIER_DB = 60  # below the median serving gain
_FADING_SPREAD_DB = 7.5  # Rayleigh fading spreads the levels within a link by at most 5.6 dB
log = logging.getLogger(__name__)


def pool_warnings(pool: UserPool, points: Sequence[Point]) -> Iterator[str]:
    """Also says what was found, and refuses what cannot be right."""
    for point in points:
        check_pool(point, pool)
    N, M = max(point.N for point in points), max(point.user_antennas or 1 for point in points)
    networks = [pool.cells(network, N, M) for network in range(pool.source.shape[0])]
    gain_db = pool.offset_db + 10 * np.log10(
        np.concatenate([cells.serving_gain[m] for cells in networks for m in cells.members])
    )
    median = float(np.median(gain_db))
    _check_path_loss(pool, N, median, points)
    log.info("%s", " ".join(_found(pool, networks, median, points)))
    slips = [level_warning(median, points), *_slips_in_axes(pool, N)]
    if outliers := np.count_nonzero(gain_db < median - _OUTLIER_DB):
        slips.append(
            f"has {counted(int(outliers), 'user')} over {_OUTLIER_DB} dB below the median, down to "
            f"{gain_db.min():.0f} dB. No network would serve them, but here they lower the edge "
            f"rate. Leave them out, as `min_gain_db: {10 * round(median / 10 - 4.5)}` under "
            "channels does."
        )
    if repeats := _repeated_users(pool, networks, N):
        pairs = listing((f"{b} repeats {a}" for a, b in repeats), 3)
        slips.append(
            f"has {counted(len(repeats), 'user')} with the same values as another (counted from 0, "
            f"user {pairs}). Keep each position once, since no precoder can tell such users apart. "
            "If that value marks no path, leave them out with min_gain_db."
        )
    yield from (f"{pool.name} {slip}" for slip in slips if slip)


def level_warning(median_db: float, points: Sequence[Point]) -> str | None:
    """If a median serving gain does not fit the points' link budget."""
    snr_db = _snr_db(median_db, points)
    has_budget = any(point.bs_power_dbm is not None for point in points)
    if snr_db >= _LEAST_SNR_DB and not (has_budget and median_db > _LIKELY_GAIN_DB):
        return None
    return (
        f"has a median serving gain of {median_db:.0f} dB, and so a median SNR of {snr_db:.0f} dB, "
        "unlike any network. A gain is a power, not an amplitude, and holds the path loss. Check "
        "its unit, any offset_db, and the link budget. snr_1km_db is the SNR at a gain of 0 dB."
    )


def _snr_db(gain_db: float, points: Sequence[Point]) -> float:
    noise = max(noise_power(point, False) for point in points)
    return gain_db - 10 * math.log10(noise) if noise else math.inf


def _found(
    pool: UserPool, networks: Sequence[PoolCells], median_db: float, points: Sequence[Point]
) -> Iterator[str]:
    names = ("network", "base station", "user", "snapshot", "antenna")
    shape = (*pool.source.shape[:4], pool.antennas) if pool.antennas else pool.source.shape
    sizes = [counted(n, name) for n, name in zip(shape, names, strict=False)]
    held = np.array([len(members) for cells in networks for members in cells.members])
    kind = "channels" if pool.antennas else "gains"
    yield f"Found in {pool.name}: {kind} of {listing(sizes[len(networks) == 1 :])}."
    left_out = {
        ("user", "with no path or too weak a gain"): len(networks) * shape[2] - held.sum(),
        ("base station", "with no user"): np.count_nonzero(held == 0),
        ("snapshot", "with no power, as a guard band has"): pool.empty_snapshots,
    }
    if lacking := [f"{counted(int(n), noun)} {why}" for (noun, why), n in left_out.items() if n]:
        yield f"Left out: {listing(lacking)}."
    yield f"Cells hold {held[held > 0].min():,} to {held.max():,} users."
    yield f"The median serving gain is {median_db:.0f} dB."
    if (snr_db := _snr_db(median_db, points)) < math.inf:
        yield f"The median SNR is {snr_db:.0f} dB per antenna."
    if not pool.antennas:
        yield f"Rayleigh fading is drawn at N = {listing(sorted({p.N for p in points}), 4)}."
    elif (fewest := min(point.N for point in points)) < pool.antennas:
        yield f"N = {fewest} takes the first {fewest} antennas, which may be of one polarisation."
    if (M := min(point.user_antennas or 1 for point in points)) < pool.user_antennas:
        yield f"Of a user's {pool.user_antennas} antennas, user_antennas takes the first {M}."


def _check_path_loss(pool: UserPool, N: int, median_db: float, points: Sequence[Point]) -> None:
    """Sionna normalises over a user's antennas too, so the first one's gains can still differ."""
    gains = pool.gains(0, max(N, pool.antennas)).ravel()
    levels = 10 * np.log10(gains[np.flatnonzero(gains)[:: len(gains) // 10**6 + 1]], dtype=float)
    middle, spread = float(np.median(levels)), levels.std()
    is_flat = len(levels) > 1 and (
        spread < 0.05 or (pool.antennas and abs(middle) < 2 and spread < 4)
    )
    if is_flat or (
        median_db > _POSSIBLE_GAIN_DB and any(p.bs_power_dbm is not None for p in points)
    ):
        raise InputError(
            f"{pool.name} has gains of about {round(middle + pool.offset_db)} dB, so it was "
            "normalised, or holds or offset_db is wrong. Make it with the path loss in it: in "
            "Sionna, with normalize=False or normalize_channel=False."
        )


def _slips_in_axes(pool: UserPool, N: int) -> Iterator[str]:
    """Gains differ widely between stations, and only by their fading within a link."""
    stations, users = pool.source.shape[1:3]
    gains = pool.gains(0, N)[:, :: users // 1000 + 1]
    gains = gains[:, gains.any(axis=0)]
    are_alike = gains.shape[1] > 8 and np.mean(gains.min(axis=0) > gains.max(axis=0) / 3) > 0.8
    if stations == 1 or stations > users or are_alike:
        yield (
            f"has {counted(stations, 'base station')} for {counted(users, 'user')}"
            f"{', all with about the same gain to a user' if are_alike else ''}. Check its axes."
        )
    if not pool.antennas:
        return
    power = abs2(pool.sampled_links(0, N)[:, ~pool.is_empty(0, N)].astype(complex))
    power /= power.mean(axis=(1, 2), keepdims=True)
    for name, means in (("snapshot", power.mean(axis=2)), ("antenna", power.mean(axis=1))):
        # Fading alone spreads the mean of so many links by at most 1/√links.
        is_uneven = means.mean(axis=0).std() > 0.25 + 1.5 / np.sqrt(len(means))
        is_odd = is_uneven if name == "snapshot" else _has_sectors(means)
        if is_odd or _spread_db(means) > _FADING_SPREAD_DB or np.mean(means == 0) > 0.01:
            yield (
                f"has {name}s whose power differs within a link by more than fading does. Check "
                f"which axis is `{name}`. The taps of an impulse response are a `path`, each "
                "sector must be a station of its own, and padding must be left out."
            )


def _has_sectors(power: Array) -> bool:
    """Whether thirds of the rows [links, n] differ widely. Halves may be two polarisations."""

    def spread(count: int) -> float:
        if power.shape[1] % count or 2 * count > power.shape[1]:
            return 0
        blocks, turns = power.reshape(len(power), count, -1), power.reshape(len(power), -1, count)
        return max(_spread_db(blocks.mean(axis=2)), _spread_db(turns.mean(axis=1)))

    return spread(3) > max(4.5, spread(2))


def _repeated_users(pool: UserPool, networks: Sequence[PoolCells], N: int) -> list[tuple[int, int]]:
    """Each channel is reduced to four numbers, which do not depend on its snapshots' phases."""
    N, repeats = min(N, pool.antennas), list[tuple[int, int]]()
    probes = complex_normal(fixed_generator(), N, 4).astype(np.complex64)
    for network, cells in enumerate(networks):
        for station, users in ((i, m) for i, m in enumerate(cells.members) if len(m)):
            if N > 1:
                pieces = len(users) * math.prod(pool.source.shape[3:]) // VALUES_AT_ONCE + 1
                parts = np.array_split(users, min(pieces, len(users)))
                sizes = (
                    np.abs(pool.values[network, station, some, :, :N] @ probes) for some in parts
                )
                mark = np.concatenate([size.sum(axis=1, dtype=float) for size in sizes])
            else:  # two users may well have the same gains, but not one gain from every station
                mark = pool.gains(network, 1)[:, users].T
                users, mark = (values[np.ptp(mark, axis=1) == 0] for values in (users, mark))
            order = np.argsort(mark[:, 0], kind="stable")
            is_same = np.isclose(mark[order[1:]], mark[order[:-1]], 1e-4, 0).all(axis=1)
            twins = np.sort([users[order[:-1]], users[order[1:]]], axis=0)[:, is_same]
            repeats += zip(*twins.tolist(), strict=True)
    return sorted(repeats)


def _spread_db(power: Array) -> float:
    """The usual standard deviation of the levels within a row."""
    return float(np.median(np.std(10 * np.log10(power + 1e-6), axis=1)))
