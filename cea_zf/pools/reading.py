"""The values of channel files, in the one order of axes that a `UserPool` has."""

import hashlib
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.shared_array import SharedArray
from cea_zf.errors import InputError
from cea_zf.network.pool import VALUES_AT_ONCE, UserPool, linear_gains
from cea_zf.pools.files import PoolFile, pool_files
from cea_zf.pools.formats import damage_explained
from cea_zf.pools.spec import PoolSpec


def read_pool(spec: PoolSpec, folder: Path, has_handsets: bool = False) -> UserPool:
    """Only one file is in memory at a time, and none afterwards.

    has_handsets: whether users need more than their first antenna.
    """
    files = pool_files(spec, folder)
    length, per_user = files[0].axes.length, ("snapshot", "antenna") if files[0].is_complex else ()
    shape = (length("network"), length("station") * len(files), *map(length, ("user", *per_user)))
    held = length("user_antenna") if has_handsets and per_user else 1
    shared = SharedArray((*shape[:-1], shape[-1] * held), np.complex64 if per_user else np.float32)
    holds = spec.holds
    for number in range(len(files)):
        file = files.pop(0)  # which lets go of its mapping afterwards
        with damage_explained(file.path):
            parts = [array for part in file.parts for array in part.load()]
        if not file.is_complex:
            holds = _kind_of_gains(file, parts[0], holds)
        _copy(file, [file.axes.ordered(part) for part in parts], holds, shared, number)
        del parts
    name = str(folder / spec.file[0])
    if len(spec.file) > 1:
        name += f" and {len(spec.file) - 1} more"
    return UserPool(name, shared, spec.offset_db, spec.min_gain_db, length("user_antenna"), held)


def _copy(
    file: PoolFile, parts: Sequence[Array], holds: str | None, shared: SharedArray, first: int
) -> None:
    """A few users at a time. `first` is the number of the file's first station."""
    networks, users = len(parts[0]), file.axes.length("user")
    step = max(1, VALUES_AT_ONCE * users * networks // parts[0].size)
    for network, start in itertools.product(range(networks), range(0, users, step)):
        index = (slice(None), *file.axes.of_users(range(start, min(start + step, users))))
        pieces = [part[network][index] for part in parts]
        if holds:
            values = _gains(pieces[0][..., 0], holds)
        else:
            held = shared.shape[4] // pieces[0].shape[-3]
            values = _channels([np.moveaxis(piece[..., :held], -1, -3) for piece in pieces])
        if not (is_finite := np.isfinite(values)).all():
            station, user = np.argwhere(~is_finite)[0, :2] + [first, start]
            what = "an infinite gain" if holds else "NaN or infinity"
            cure = "Mend it, or check holds" if holds else "Where there is no path, write 0"
            raise InputError(f"{file.path}: has {what} at station {station}, user {user}. {cure}.")
        for station, rows in enumerate(values, first):
            link = np.ravel_multi_index((network, station, start), shared.shape[:3])
            shared.write(int(link) * math.prod(shared.shape[3:]), rows)


def _channels(pieces: Sequence[Array]) -> Array:
    """Summed over the paths. Adding 0 makes -0 the same value as 0."""
    with np.errstate(over="ignore", invalid="ignore"):
        H = np.array(pieces[0], np.complex64, order="C")
        if len(pieces) == 2:
            H.imag = pieces[1]
        H = H.sum(axis=-1, dtype=complex).astype(np.complex64) if H.shape[-1] > 1 else H
        return np.asarray(H + np.complex64(0))


def _gains(values: Array, holds: str) -> Array:
    values = values.astype(float)
    if holds != "gain":
        return linear_gains(-values if holds == "loss_db" else values)
    with np.errstate(over="ignore"):
        return np.asarray(np.where(np.isnan(values), 0, values).astype(np.float32) + 0)


def _kind_of_gains(file: PoolFile, array: Array, holds: str | None) -> str:
    """What a real array holds: `holds`, unless the values contradict it, or else what they show."""
    some = np.asarray(array.flat[:: array.size // VALUES_AT_ONCE + 1], float)
    some = some[np.isfinite(some)]
    others = some[some != 0]
    if not others.size:
        return holds or ("gain" if some.size else "gain_db")  # it has no path either way
    low, median, high = np.percentile(others, [0, 50, 100])
    found = f"{file.path}: has real values of the shape {list(array.shape)}, from {low:.3g} to "
    found += f"{high:.3g}"
    is_linear = low > 0 and high < 0.01
    # Above that median, linear values may as well be amplitudes.
    evident = {"gain_db": high < -20, "gain": is_linear and median < 1e-8}
    evident["loss_db"] = low > 40 and median > 70 and high < 400
    if not (holds := holds or next((kind for kind in evident if evident[kind]), None)):
        raise InputError(
            f"{found}. Under channels, add `holds: gain_db`, `holds: loss_db` or, for linear power "
            "gains, `holds: gain`. Amplitudes must be squared first."
        )
    if holds == "gain" and np.nanmin(array) < 0:
        raise InputError(
            f"{found}, but a linear gain is not negative. For dB, write `holds: gain_db`."
        )
    if holds != "gain" and is_linear:
        raise InputError(f"{found}, which are no levels in dB. Write `holds: gain`.")
    markers, levels = some[np.abs(some) <= 1], np.abs(some[np.abs(some) > 1])
    if holds != "gain" and markers.size and levels.size and levels.min() > 20:
        raise InputError(
            f"{found}, with {markers[0]:g} among them, which in dB is a link with next to no loss. "
            "For no path, write NaN."
        )
    return holds


def digest_of(pool: UserPool, M: int = 1) -> str:
    """Of the users' first M antennas. It is the same in any format, and any order of the axes."""
    N, shape = pool.antennas, pool.source.shape
    digest = hashlib.sha256(str((*shape[:4], M * N) if N else shape).encode())
    for network in range(pool.source.shape[0]):
        order = pool.snapshot_order(network, pool.antennas)
        for part in pool.parts(network):
            digest.update(part[..., : M * N].take(order, axis=1).data if N else part.data)
    return digest.hexdigest()[:32]
