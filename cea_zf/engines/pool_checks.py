"""What a pool holds, and the signs that it was misread, which gives plausible nonsense."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.labels import counted
from cea_zf.base.shared_array import SharedArray
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.budget import noise_power
from cea_zf.network.pool import PoolCells, UserPool
from cea_zf.network.pool_drop import check_pool

LEAST_SNR_DB = -30
# A median serving gain above the first is unlikely: free space loses that over 4 m at 3.5 GHz.
_LIKELY_GAIN_DB, _POSSIBLE_GAIN_DB = -55, -3
_OUTLIER_DB = 60  # below the median serving gain
log = logging.getLogger(__name__)


def pool_warnings(pool: UserPool, points: Sequence[Point]) -> Iterator[str]:
    """Also says what was found, and refuses what cannot be right."""
    for point in points:
        check_pool(point, pool)
    N = max(point.N for point in points)
    networks = [pool.cells(network, N) for network in range(pool.source.shape[0])]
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
    if snr_db < LEAST_SNR_DB:
        yield (
            f"{pool.name} gives a median SNR of {snr_db:.0f} dB. Check {units}, and the link "
            "budget. With snr_1km_db, that is the SNR at a gain of 0 dB."
        )
    if outliers := np.count_nonzero(gain_db < median - _OUTLIER_DB):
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
    elif _stations_are_alike(pool.gains(0, N)):
        yield f"{pool.name} gives a user about the same gain from all stations. Check its axes."
    if pool.antennas:
        yield from (f"{pool.name} {slip}" for slip in _slips_in_channels(pool, points, N))


def _found(pool: UserPool, networks: Sequence[PoolCells], median_db: float, snr_db: float) -> str:
    names = ("network", "base station", "user", "snapshot", "antenna")
    sizes = [counted(n, name) for n, name in zip(pool.source.shape, names, strict=False)]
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
    return "" if pool.antennas else f" Rayleigh fading is drawn at N = {sizes} antennas."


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


def _slips_in_channels(pool: UserPool, points: Sequence[Point], N: int) -> Iterator[str]:
    H = pool.sampled_links(0, N).astype(complex)
    H /= np.sqrt(_power(H).mean(axis=(1, 2), keepdims=True))
    links, snapshots = H.shape[:2]
    # Fading alone spreads the mean of so many links by at most 1/√links.
    if are_paths := bool(_power(H).mean(axis=(0, 2)).std() > 0.25 + 1.5 / np.sqrt(links)):
        yield (
            "has snapshots that differ much in power, as the paths of an impulse response do. If "
            "they are paths, every gain is too low: list the axes, and name that one `path`."
        )
    elif snapshots > 1 and N > 1:
        strengths = np.square(np.linalg.svd(H, compute_uv=False))
        if np.median(strengths[:, 0] / strengths.sum(axis=1)) > 0.97:
            yield (
                "has snapshots that are nearly equal but for their phase. So each link has in "
                "effect one channel, and the drops see little fading."
            )
    # Rayleigh fading spreads the levels within a link by at most 5.6 dB.
    for name, other_axis in (("antenna", 1), ("snapshot", 2))[: 2 - are_paths]:
        if np.median(np.std(10 * np.log10(_power(H).mean(axis=other_axis) + 1e-6), axis=1)) > 7.5:
            yield (
                f"has {name}s whose power differs within a link as much as that of base stations "
                f"or users does. Check which axis is `{name}`."
            )
    if (fewest := min(point.N for point in points)) < pool.antennas:
        yield (
            f"has {pool.antennas} antennas, of which N = {fewest} takes the first {fewest}. In a "
            "panel those may be one column or one polarisation. Check their order."
        )


def _power(values: Array) -> Array:
    return np.asarray(np.square(np.abs(values)))
