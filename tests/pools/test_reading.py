"""The same values in any format and order of axes are the same pool."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import cea_zf
from cea_zf.config.load import load_config
from cea_zf.pools import reading
from cea_zf.pools.reading import digest_of, read_pool
from tests.helpers import assert_same_sir, ceazf, snapshot, write_config
from tests.pools.made_up import AXES, channels, gains_db, save_v73, saved

H = channels()


def pool_of(spec):
    return read_pool(load_config({"channels": spec, "K": 2}).channels, Path())


def npz():
    np.savez_compressed("h.npz", H=H, carrier=3.5e9, names=np.array([{}, None]))
    return {"file": "h.npz", "axes": AXES}


def two_parts():
    np.savez("h.npz", h_re=H.real, h_im=H.imag.astype(">f8"))
    return {"file": "h.npz", "axes": AXES, "variable": ["H_RE", "H_IM"]}


def mat(**options):
    others = {"where": np.ones((30, 2)), "note": "text", "setup": {"a": 1}}
    savemat("h.mat", others | {"channels": H.astype(complex)}, **options)
    return {"file": "h.mat", "axes": [*AXES, "user_antenna"], "variable": "channels"}


def v73():
    save_v73(Path("h.mat"), H=H)
    return {"file": "h.mat", "axes": AXES}


def hdf5():
    with h5py.File("h.data", "w") as file:
        file.create_dataset("run/H", data=H.swapaxes(0, 1), compression="gzip")
        file["loop"], file["far"] = h5py.SoftLink("/"), h5py.ExternalLink("other.h5", "/H")
    return {"file": "h.data", "axes": ["user", "station", *AXES[2:]], "variable": "/run/H"}


def octave():
    with h5py.File("h.h5", "w") as file:
        file["H/type"], file["H/value"] = "complex matrix", H.T
        file["H"].attrs["OCTAVE_NEW_FORMAT"] = 1
    return {"file": "h.h5", "axes": AXES}


def sionna(batch=()):
    """With a second antenna at the user, and the snapshots as times and subcarriers."""
    both = np.stack([H, 0 * H]).transpose(2, 0, 1, 3, 4)
    return saved(both.reshape(*batch, 30, 2, 4, 6, 2, 3), axes="sionna")


def reversed_axes():
    return saved(H.reshape(4, 30, 6, 2, 3).T, axes=["snapshot", *AXES[::-1]])


def paths():
    return saved(np.stack([2 * H, -H, 0 * H], axis=1), axes=["station", "path", *AXES[1:]])


def per_station(listed=False):
    names = [f"bs{number}.npy" for number in (1, 2, 10, 11)]
    for name, rows in zip(names, H, strict=True):
        np.save(name, rows[:, None])
    return {"file": names if listed else "bs*.npy", "axes": ["user", "user_antenna", *AXES[2:]]}


@pytest.mark.parametrize(
    "write",
    [
        *(npz, two_parts, mat, v73, hdf5, octave, sionna, reversed_axes, paths, per_station),
        lambda: mat(do_compression=True),
        lambda: sionna(batch=[1]),
        lambda: per_station(listed=True),
        lambda: saved(np.asfortranarray(H, ">c16")),
    ],
)
def test_every_format_gives_the_same_pool(write, monkeypatch):
    plain = pool_of(saved(H, "plain.npy"))
    assert np.array_equal(plain.values[0], H.swapaxes(2, 3))
    monkeypatch.setattr(reading, "VALUES_AT_ONCE", 1000)
    assert digest_of(pool_of(write())) == digest_of(plain)


@pytest.mark.parametrize(
    ("change", "spec"),
    [
        (lambda db: db, {}),
        (lambda db: np.where(db > -np.inf, db, np.nan).T, {"axes": ["user", "station"]}),
        (lambda db: -db, {}),
        (lambda db: 10 ** (db / 10), {}),
        (lambda db: db + 100, {"holds": "gain_db"}),
    ],
)
def test_gains_in_every_unit(change, spec):
    found = pool_of(saved(change(gains_db(H)), **spec)).values[0] / (1e10 if "holds" in spec else 1)
    np.testing.assert_allclose(found, 10 ** (gains_db(H) / 10), rtol=1e-6)


def test_a_folder_goes_on_with_the_same_values_in_any_form_and_refuses_others():
    def run(spec, *words, status=0):
        config = write_config(N=6, channels=spec, fades=2)
        return ceazf("run", config, "--no-summary", *words, status=status).stderr

    run(saved(H), "--out", "whole")
    run(reversed_axes(), "--out", "run", "--drops", 3)
    run(v73(), "--out", "run")
    assert_same_sir("run", "whole")
    before, other = snapshot(), H.copy()
    other[2, 29, 5, 5] += 1e-9
    for spec, words in [
        (saved(other, "other.npy"), "values under channels differ"),
        (saved(H, axes=[*AXES[:2], "snapshot", "antenna"]), "values under channels differ"),
        (saved(H, offset_db=3), "offset_db of channels is 3 here, and 0 there"),
        (saved(H, min_gain_db=-110), "min_gain_db of channels is -110 here"),
    ]:
        assert words in run(spec, "--out", "run", "--drops", 9, status=2)
    assert snapshot() == before


def test_a_function_that_returns_the_files_values_gives_the_files_sirs():
    traced = cea_zf.layout(name="traced")(lambda rng: cea_zf.Pool(channels=H))
    keys = {"K": 3, "drops": 3, "progress": False}
    cea_zf.run({"layout": "traced"}, plugins=traced, out="function", **keys)
    cea_zf.run({"channels": saved(H)}, out="file", **keys)
    function, file = (cea_zf.load_sir(name).drop(columns="layout") for name in ("function", "file"))
    assert function.equals(file)
    assert file.loc[0, ["N", "csi", "power", "bs_power_dbm"]].tolist() == [6, "pilots", "0.3", 46]


def test_files_are_found_beside_the_config_and_a_stored_run_needs_them_no_more():
    Path("study").mkdir()
    saved(H, "study/h [1].npy")
    Path("study/mine.yaml").write_text(f"K: 2\nchannels: {{file: 'h [1].npy', axes: {AXES}}}")
    ceazf("run", "study/mine.yaml", "--drops", 2, "--no-summary")
    Path("study/h [1].npy").unlink()
    ceazf("plot", "study/mine.yaml")
    assert Path("results/mine/mine.png").exists()
