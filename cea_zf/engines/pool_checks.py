"""What a pool holds, and the signs that it was misread, which gives plausible nonsense."""

import logging
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cea_zf.base.arrays import Array, abs2
from cea_zf.base.randomness import complex_normal, fixed_generator
from cea_zf.base.shared_array import SharedArray
from cea_zf.base.text import counted, listing
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.drop import noise_power
from cea_zf.network.given import check_pool
from cea_zf.network.pool import VALUES_AT_ONCE, PoolCells, UserPool

LEAST_SNR_DB = -30
# A median serving gain above the first is unlikely: free space loses that over 4 m at 3.5 GHz.
_LIKELY_GAIN_DB, _POSSIBLE_GAIN_DB = -55, -3
_OUTLIER_DB = 60  # below the median serving gain
_WEAKER_DB = 6  # by which a user's first antenna may lie below its best
# Rayleigh fading spreads the levels within a link by at most 5.6 dB, and those of the thirds of an
# array by less than the second of these.
_FADING_SPREAD_DB, _SECTOR_SPREAD_DB = 7.5, 4.5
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
    _check_path_loss(pool, N)
    median, noise = float(np.median(gain_db)), max(noise_power(p, False) for p in points)
    snr_db = median - 10 * np.log10(noise) if noise else np.inf
    log.info("%s", _found(pool, networks, median, snr_db) + _simulated(pool, points))
    is_file = isinstance(pool.source, SharedArray)
    units = ("offset_db" if pool.antennas else "holds and offset_db") if is_file else "its units"
    if median > _LIKELY_GAIN_DB and any(point.bs_power_dbm is not None for point in points):
        problem = (
            f"{pool.name} has a median serving gain of {median:.0f} dB, so it seems to lack the "
            f"path loss. Check {units}: a gain is a power, not an amplitude, and is not normalised."
        )
        if median > _POSSIBLE_GAIN_DB:
            raise InputError(problem)
        yield problem
    if marker := next(filter(None, (pool.marker(n, N) for n in range(len(networks)))), ""):
        yield marker
    elif snr_db < LEAST_SNR_DB:
        yield (
            f"{pool.name} gives a median SNR of {snr_db:.0f} dB. Check {units}, and the link "
            "budget. With snr_1km_db, that is the SNR at a gain of 0 dB."
        )
    if not marker and (outliers := np.count_nonzero(gain_db < median - _OUTLIER_DB)):
        least = 10 * round(median / 10 - 4.5)
        weak = counted(int(np.sum(gain_db <= least)), "user")
        how = f": under channels, `min_gain_db: {least}` would leave out all {weak} below that"
        yield (
            f"{pool.name} has {counted(int(outliers), 'user')} over {_OUTLIER_DB} dB below the "
            f"median, down to {gain_db.min():.0f} dB. No network would serve them, but here they "
            f"lower the edge rate and take their cells' power. Leave them out{how * is_file}."
        )
    _, stations, users = pool.source.shape[:3]
    if stations == 1 or stations > users:
        sizes = f"{counted(stations, 'base station')} for {counted(users, 'user')}"
        yield f"{pool.name} has {sizes}. Check its axes, which some programs write in reverse."
    elif not marker and _stations_are_alike(pool.gains(0, N)):
        yield f"{pool.name} gives a user about the same gain from all stations. Check its axes."
    elif (idle := np.mean([[not len(m) for m in c.members] for c in networks])) > 0.5:
        yield (
            f"{pool.name} has no user for {idle:.0%} of its {stations} base stations, which so "
            "never send. Check its axes. A radio map needs the gains from every station, as in "
            "`axes: [station, user, user]`: a map of the best server alone will not do. If the "
            "users stand in only a part of the network, all is well."
        )
    if pool.antennas:
        repeats, silent = _serving_channels(pool, networks, N)
        slips = [*_slips_in_fading(pool, N, silent), *_slips_in_antennas(pool, points, N)]
        if repeats and min(N, pool.antennas) > 1:
            pairs = listing((f"{b} repeats {a}" for a, b in repeats), 3)
            slips.append(
                f"has {counted(len(repeats), 'user')} with the same channels as another (counted "
                f"from 0, user {pairs}). No precoder can tell such users apart, which ruins ZF's "
                "edge rate. Keep each position once."
            )
        yield from (f"{pool.name} {slip}" for slip in slips)


def _found(pool: UserPool, networks: Sequence[PoolCells], median_db: float, snr_db: float) -> str:
    names = ("network", "base station", "user", "snapshot", "antenna")
    shape = (*pool.source.shape[:4], pool.antennas)
    sizes = [counted(n, name) for n, name in zip(shape, names, strict=False)]
    each = f"{sizes[0]} of " * (len(networks) > 1)
    rest = f" with {sizes[4]}, {sizes[2]} and {sizes[3]}" if pool.antennas else f" and {sizes[2]}"
    held = np.array([len(members) for cells in networks for members in cells.members])
    no_path = sum(int(np.count_nonzero(cells.serving_gain == 0)) for cells in networks)
    left_out = {
        "user": {
            "with no path": no_path,
            "with too weak a gain": len(networks) * pool.source.shape[2] - held.sum() - no_path,
        },
        "base station": {"with no user": np.count_nonzero(held == 0)},
        "snapshot": {"with no power, as a guard band has": pool.empty_snapshots},
    }
    lacking = [
        f"{counted(int(n), noun)} {why}"
        for noun, of in left_out.items()
        for why, n in of.items()
        if n
    ]
    snr = f", and the median SNR {snr_db:.0f} dB per antenna" if snr_db < np.inf else ""
    return (
        f"Found in {pool.name}: {'gains of ' * (not pool.antennas)}{each}{sizes[1]}{rest}. "
        + f"Left out: {', '.join(lacking)}. " * bool(lacking)
        + f"Cells hold {held[held > 0].min():,} to {held.max():,} users. The median serving gain "
        + f"is {median_db:.0f} dB{snr}."
        + " With so few users, the edge rate is that of one or two." * bool(held.sum() <= 40)
    )


def _simulated(pool: UserPool, points: Sequence[Point]) -> str:
    sizes = " to ".join(dict.fromkeys(str(end(p.N for p in points)) for end in (min, max)))
    if not pool.antennas:
        return f" Rayleigh fading is drawn at N = {sizes} antennas."
    M = max(point.user_antennas or 1 for point in points)
    first = "the first" if M == 1 else f"the first {M}"
    receives = f" Each user receives with {first} of {pool.user_antennas} antennas"
    return f"{receives} (user_antennas is {M})." * (pool.user_antennas > 1)


def _stations_are_alike(gains: Array) -> bool:
    """As they are if their axis is really one of antennas or snapshots."""
    some = gains[:, :: gains.shape[1] // 1000 + 1]
    some = some[:, some.any(axis=0)]
    return some.shape[1] > 8 and bool(np.mean(some.min(axis=0) > some.max(axis=0) / 3) > 0.8)


def _check_path_loss(pool: UserPool, N: int) -> None:
    """Sionna normalises over a user's antennas too, so the first one's gains can still differ."""
    gains = pool.gains(0, max(N, pool.antennas)).ravel()
    levels = 10 * np.log10(gains[np.flatnonzero(gains)[:: len(gains) // 10**6 + 1]], dtype=float)
    middle, spread = float(np.median(levels)), levels.std()
    if len(levels) > 1 and (spread < 0.05 or (pool.antennas and abs(middle) < 2 and spread < 4)):
        raise InputError(
            f"{pool.name} has {'about ' * bool(spread > 0.05)}the same gain of {round(middle)} dB "
            "on every link, so it was normalised, and no user has a strongest base station. Make "
            "it again with the path loss in it: in Sionna, with normalize=False or "
            "normalize_channel=False."
        )


def _sample(pool: UserPool, N: int) -> Array:
    """Some links [links, snapshots, N], each with a mean power of 1."""
    H = pool.sampled_links(0, N)[:, ~pool.is_empty(0, N)].astype(complex)
    return np.asarray(H / np.sqrt(abs2(H).mean(axis=(1, 2), keepdims=True)))


def _slips_in_fading(pool: UserPool, N: int, silent: float) -> Iterator[str]:
    H = _sample(pool, N)
    links, snapshots = H.shape[:2]
    # Fading alone spreads the mean of so many links by at most 1/√links.
    if abs2(H).mean(axis=(0, 2)).std() > 0.25 + 1.5 / np.sqrt(links):
        yield (
            "has snapshots that differ much in power, as the paths of an impulse response do. If "
            "they are paths, every gain is too low: list the axes, and name that one `path`."
        )
    elif _spread_db(abs2(H).mean(axis=2)) > _FADING_SPREAD_DB:
        yield (
            "has snapshots whose power differs within a link as much as that of base stations "
            "or users does. Check which axis is `snapshot`."
        )
    elif silent > 0.01:
        yield (
            f"has no power from a user's own base station in {silent:.0%} of the snapshots. The "
            "rate is 0 there, which decides the edge rate. If they are padding, leave them out."
        )
    elif snapshots > 1 and N > 1:
        strengths = np.square(np.linalg.svd(H, compute_uv=False))
        if np.median(strengths[:, 0] / strengths.sum(axis=1)) > 0.97:
            yield (
                "has snapshots that are nearly equal but for their phase. So each link has in "
                "effect one channel, and the drops see little fading."
            )


def _slips_in_antennas(pool: UserPool, points: Sequence[Point], N: int) -> Iterator[str]:
    power = abs2(_sample(pool, N)).mean(axis=1)
    N, mean = power.shape[1], power.mean(axis=0)
    dead = np.flatnonzero(mean < 0.01 * np.median(mean))

    def spread_of_parts(count: int) -> float:
        """If the antennas are split into so many, in blocks or in turn."""
        if N % count or 2 * count > N:
            return 0
        blocks, turns = power.reshape(-1, count, N // count), power.reshape(-1, N // count, count)
        return max(_spread_db(blocks.mean(axis=2)), _spread_db(turns.mean(axis=1)))

    # Two halves of different power may well be the two polarisations.
    if spread_of_parts(3) > max(_SECTOR_SPREAD_DB, spread_of_parts(2)):
        yield (
            f"has three groups of {N // 3} antennas whose power differs as that of a site's "
            "sectors does. Here they act as one array. Make each sector a station of its own: with "
            "reshape, or in QuaDRiGa with split_tx."
        )
    elif _spread_db(np.delete(power, dead, axis=1)) > _FADING_SPREAD_DB:
        yield (
            "has antennas whose power differs within a link as much as that of base stations does. "
            "Check which axis is `antenna`. If it holds several sectors, make each a station."
        )
    elif len(dead) and len(power) > 8:
        yield (
            f"has {counted(len(dead), 'antenna')} with next to no power on any link "
            f"({listing(dead, 4)}, counted from 0), so the array is smaller than N. Leave them out."
        )
    if pool.first_weaker_db > _WEAKER_DB and any((p.user_antennas or 1) == 1 for p in points):
        yield (
            f"has users with {pool.user_antennas} antennas, of which only the first receives while "
            f"user_antennas is 1. On average that one is {pool.first_weaker_db:.0f} dB weaker than "
            "a user's strongest, as a cross-polarised one is. Put each user's stronger one first."
        )
    if (fewest := min(point.N for point in points)) < pool.antennas:
        yield (
            f"has {pool.antennas} antennas, of which N = {fewest} takes the first {fewest}. In a "
            "panel those may be one column or one polarisation. Check their order."
        )


def _serving_channels(
    pool: UserPool, networks: Sequence[PoolCells], N: int
) -> tuple[list[tuple[int, int]], float]:
    """The pairs of users who have the same channel, and the share of snapshots in which one is 0.

    Each channel is reduced to four numbers, which do not depend on its snapshots' phases.
    """
    N = min(N, pool.antennas)
    probes = complex_normal(fixed_generator(), N, 4).astype(np.complex64)
    repeats, is_silent = list[tuple[int, int]](), []
    for network, cells in enumerate(networks):
        for station, users in ((i, m) for i, m in enumerate(cells.members) if len(m)):
            pieces, marks = len(users) * math.prod(pool.source.shape[3:]) // VALUES_AT_ONCE + 1, []
            for some in np.array_split(users, min(pieces, len(users))):
                size = np.abs(pool.values[network, station, some, :, :N] @ probes)
                marks.append(size.sum(axis=1, dtype=float))
                is_silent.append((size[:, cells.snapshots, 0] == 0).mean(axis=1))
            order = np.argsort((mark := np.concatenate(marks))[:, 0], kind="stable")
            is_same = np.isclose(mark[order[1:]], mark[order[:-1]], 1e-4, 0).all(axis=1)
            twins = np.sort([users[order[:-1]], users[order[1:]]], axis=0)[:, is_same]
            repeats += zip(*twins.tolist(), strict=True)
    return sorted(repeats), float(np.concatenate(is_silent).mean())


def _spread_db(power: Array) -> float:
    """The usual standard deviation of the levels within a row."""
    return float(np.median(np.std(10 * np.log10(power + 1e-6), axis=1)))
