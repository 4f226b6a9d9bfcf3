"""A small pool, and files of it as common tools write them."""

from pathlib import Path

import h5py
import numpy as np

from tests.helpers import ceazf, write_config

AXES = ["station", "user", "antenna", "snapshot"]


def channels(B=4, P=30, N=6, S=6, seed=0):
    """[B, P, N, S]. Station 1 has no user, users 0 and 1 no path, and many other links are 0."""
    rng = np.random.default_rng(seed)
    gain_db = rng.normal(-105, 10, (B, P)) - 60 * (np.arange(B) == 1)[:, None]
    has_path = (rng.random((B, P)) < 0.5) | (gain_db == gain_db.max(axis=0))
    has_path[:, :2] = False
    fading = rng.normal(size=(B, P, N, S, 2)).view(complex)[..., 0] / np.sqrt(2)
    return (fading * (10 ** (gain_db / 20) * has_path)[:, :, None, None]).astype(np.complex64)


def gains_db(H):
    with np.errstate(divide="ignore"):
        return 10 * np.log10((np.abs(H.astype(complex)) ** 2).mean(axis=(2, 3)))


def saved(array, name="h.npy", **spec):
    """The `channels` key of an array in a .npy file."""
    np.save(name, array)
    return {"file": name} | ({"axes": AXES} if array.ndim == 4 else {}) | spec


def save_v73(path, **arrays):
    """As MATLAB does: behind a header, with reversed axes and a compound type for complex ones."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            compound = np.dtype([("real", "<f8"), ("imag", "<f8")])
            file[name] = np.ascontiguousarray(array.T, complex).view(compound)
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def said(spec, status, **keys):
    config = write_config(**{"N": 6, "channels": spec} | keys)
    config.write_text(config.read_text().replace("cells: 9\n", ""))
    message = ceazf("run", config, "--dry-run", status=status).stderr
    assert not Path("results").exists()
    return message
