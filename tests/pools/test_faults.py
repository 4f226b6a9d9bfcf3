"""Channel files that cannot be read, or that would be misread."""

import pickle
import sys
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.lib import format as npy
from scipy.io import savemat

import cea_zf
from tests.helpers import ceazf, write_config
from tests.pools.made_up import AXES, channels, gains_db, said, saved

H = channels()
SIONNA = H.swapaxes(0, 1).reshape(1, 30, 1, 4, 6, 1, 6)
NORMALISED = (full := np.where(H == 0, 1, H)) / 10 ** (gains_db(full)[:, :, None, None] / 20)


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


@pytest.mark.parametrize(
    ("array", "spec", "words"),
    [
        (SIONNA, {}, ["[1, 30, 1, 4, 6, 1, 6]", "`axes: sionna`"]),
        (np.ones((16, 300, 7), complex), {}, ["[16, 300, 7]", "`axes: [antenna, user, station]`"]),
        (SIONNA.transpose(0, 3, 4, 1, 2, 5, 6), {"axes": "sionna"}, ["[network, station"]),
        (H, {"axes": "sionna"}, ["6 or 7 axes"]),
        (H, {"axes": AXES[:3]}, ["[4, 30, 6, 6]", "3 names"]),
        (H, {"axes": [*AXES[:3], "antenna"]}, ["antenna twice"]),
        (H, {"axes": ["station", "network", *AXES[2:]]}, ["no user"]),
        (H, {"axes": [*AXES[:3], "subcarrier"]}, ["snapshot"]),
        (H, {"holds": "gain"}, ["Remove holds"]),
        (H, {"variable": "H"}, ["variable"]),
        (H, {"min_gain_db": -20}, ["Lower min_gain_db"]),
        (H[:, :0], {}, ["empty"]),
        (0 * H, {}, ["no user with a path"]),
        (H.real, {}, ["Real numbers are gains", "variable: [re, im]"]),
        (NORMALISED, {}, ["gains of about 0 dB", "normalize=False"]),
        (NORMALISED[..., :2], {"offset_db": -100}, ["normalised"]),
        (SIONNA[..., 0, :], {"axes": "sionna"}, ["only a guess"]),
        (10 ** (gains_db(H) / 20), {}, ["Amplitudes must be squared"]),
        (-gains_db(full * 1e-5), {"holds": "gain"}, ["holds"]),
        (np.nan_to_num(-gains_db(H), posinf=-1), {"holds": "loss_db"}, ["-1 among them"]),
        (changed(H, (2, 7), np.nan), {}, ["station 2, user 7", "write 0"]),
        (changed(H, (2, 7), 1e30), {}, ["above the median", "user 7"]),
        (gains_db(H).T, {}, ["more base stations than users", "`axes: [user, station]`"]),
        (gains_db(H) + 100, {}, ["[4, 30]", "add `holds: gain_db`"]),
        (gains_db(H), {"holds": "gain"}, ["not negative"]),
        (gains_db(H), {"holds": "loss_db"}, ["holds"]),
        (-gains_db(full * 1e-5), {"holds": "gain_db"}, ["holds"]),
        (10 ** (gains_db(H) / 10), {"holds": "gain_db"}, ["`holds: gain`"]),
        (np.nan_to_num(gains_db(H), neginf=0), {}, ["For no path, write NaN"]),
        (np.array({"H": H}), {}, ["pickled"]),
        (np.array(["a", "b"]), {}, ["no numeric array"]),
    ],
)
def test_an_array_that_cannot_be_right_is_refused_with_its_cure(array, spec, words):
    message = said(saved(array, **spec), status=2)
    assert all(word in message for word in words), message
    assert "h.npy" in message or "study.yaml" in message


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"N": 8}, "has 6 antennas, but N is 8"),
        ({"fades": 7}, "has 6 snapshots, but fades is 7"),
        ({"bs_power_dbm": None}, "SIR has no bound"),
        ({"scenario": "uma"}, "scenario: uma cannot apply"),
        ({"fading": "clusters"}, "With given gains, remove it"),
        ({"snr_1km_db": 10}, "bs_power_dbm: null"),
        ({"csi": "reuse"}, "Use csi: pilots"),
        ({"shadowing_db": 8}, "shadowing_db cannot apply"),
        ({"angular_spread_deg": 5}, "needs fading: rayleigh"),
        ({"angular_spread_deg": 5, "fading": "rayleigh"}, "has no azimuths"),
        ({"axes": "sionna"}, "Move it to `channels"),
        ({"sites": "masts.csv"}, "each give the network"),
        ({"channels": None, "layout": "channels"}, "needs a channel file"),
        ({"channels": "lost.npy"}, "lost.npy: no such file"),
        ({"channels": "lost*.npy"}, "matches no file"),
        ({"channels": {"file": ["h.npy", "h*.npy"]}}, "listed twice"),
    ],
)
def test_keys_that_a_pool_cannot_serve_are_refused(keys, words):
    assert words in said(saved(H), status=2, **keys)


@pytest.mark.parametrize(
    ("array", "keys", "words"),
    [
        (H * np.geomspace(1, 0.03, 6), {}, "are a `path`"),
        (changed(H, np.s_[:, 5], 1e-5 * H[:, 5]), {}, "1 user over 60 dB below the median"),
        (H[..., :1].swapaxes(0, 2), {"N": 4}, "Check which axis is `antenna`"),
        (H[[0, 2, 3]].swapaxes(0, 3), {}, "Check which axis is `snapshot`"),
        (H * 1e3, {}, "holds the path loss"),
        (H * 1e-4, {}, "median SNR of -"),
    ],
)
def test_signs_of_a_misread_array_get_a_warning_each(array, keys, words):
    message = said(saved(array), status=0, **keys)
    assert words in message.partition("Warning")[2], message


def test_a_sound_file_gets_no_warning_and_the_run_says_what_it_found():
    message = said(saved(SIONNA, axes="sionna", offset_db=10, min_gain_db=-95), status=0)
    gain_db = gains_db(H).max(axis=0) + 10
    median, weak = np.median(gain_db[gain_db > -95]), np.count_nonzero(gain_db[2:] <= -95)
    assert "Warning" not in message
    assert "4 base stations, 30 users, 6 snapshots, 6 antennas" in message
    assert f"{2 + weak} users with no path or too weak a gain, 1 base station with" in message
    assert f"is {median:.0f} dB. The median SNR is {median + 46 + 174 - 73 - 9:.0f} dB" in message


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_nothing_is_unpickled():
    Path("h.pkl").write_bytes(pickle.dumps(Trap()))
    np.savez("h.npz", H=np.array([Trap()]))
    with zipfile.ZipFile("h.pt", "w") as archive:
        archive.write("h.pkl", "h/data.pkl")
    for spec in ("h.pkl", "h.npz", "h.pt", saved(np.array([Trap()]))):
        assert "ave " in said(spec, status=2)
    assert not Path("unpickled").exists()


def test_no_link_out_of_a_file_is_followed():
    Path("raw").write_bytes(H.tobytes())
    with h5py.File("other.h5", "w") as other, h5py.File("h.h5", "w") as file:
        other["H"] = H
        file["hard"], file["soft"] = h5py.ExternalLink("other.h5", "/"), h5py.SoftLink("/hard/H")
        file.create_dataset("raw", H.shape, H.dtype, external="raw")
        layout = h5py.VirtualLayout(H.shape, H.dtype)
        layout[:] = h5py.VirtualSource(other["H"])
        file.create_virtual_dataset("virtual", layout)
    for variable in ("hard/H", "soft", "raw", "virtual"):
        message = said({"file": "h.h5", "axes": AXES, "variable": variable}, status=2)
        assert "has raw" in message or "from other files" in message


def test_a_file_beyond_the_limit_is_refused_from_its_header():
    shape = (100, 10**5, 64, 10)
    with Path("h.npy").open("wb") as file:
        npy.write_array_header_1_0(file, {"descr": "<c8", "fortran_order": False, "shape": shape})
    with h5py.File("h.h5", "w") as file:
        file.create_dataset("H", shape, "c8", chunks=True)
    for name in ("h.npy", "h.h5"):
        assert "over the limit of 4.0 GB" in said({"file": name, "axes": AXES}, status=2)


def test_the_likeliest_axes_of_a_matlab_array_are_quadrigas():
    savemat("h.mat", {"H": np.ones((2, 16, 12, 4, 40), complex)})
    message = said("h.mat", status=2)
    assert "[user_antenna, antenna, snapshot, station, user]" in message
    assert "antenna: 16, snapshot: 12, station: 4, user: 40" in message


def test_info_repeats_the_warnings_of_a_run():
    ceazf("run", write_config(N=6, channels=saved(H * 1e3)), "--no-summary")
    assert "holds the path loss" in " ".join(ceazf("info", "study").stdout.split())


def test_damaged_files_and_several_arrays():
    np.savez("h.npz", H=H, G=H[:2])
    assert "H [4, 30, 6, 6], G [2, 30, 6, 6]" in said("h.npz", status=2)
    np.savez("parts.npz", imag=H.imag, real=H.real)
    assert "`variable: [RE, IM]`" in said("parts.npz", status=2)
    savemat("h.mat", {"H": H}, do_compression=True)
    with h5py.File("h.h5", "w") as file:
        file["H"] = H
    for path in map(Path, ("h.npz", "h.mat", "h.h5", saved(H)["file"])):
        path.write_bytes(path.read_bytes()[:-3000])
        assert f"{path}: cannot be read" in said({"file": path.name, "axes": AXES}, status=2)
    np.save("bs1.npy", H[0])
    np.save("bs2.npy", H[1, :9])
    assert "[9, 6, 6], unlike bs1.npy" in said({"file": "bs?.npy", "axes": AXES[1:]}, status=2)


def test_hdf5_names_the_command_that_installs_its_extra(monkeypatch):
    h5py.File("h.h5", "w").close()
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert 'pip install -e ".[hdf5]"' in said("h.h5", status=2)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, "both or neither"),
        ({"channels": H.real}, "not an array of complex numbers"),
        ({"channels": H[0, 0]}, r"the shape \(6, 6\)"),
        ({"channels": H * np.nan}, "NaN"),
        ({"channels": NORMALISED}, "normalised"),
        ({"gain_db": np.zeros(3)}, r"Give \[station, user\]"),
    ],
)
def test_a_functions_pool_is_checked_too(arguments, words):
    traced = cea_zf.layout(name="traced")(lambda rng: cea_zf.Pool(**arguments))
    with pytest.raises(cea_zf.InputError, match=f"plug-in traced .*{words}"):
        cea_zf.run({"layout": "traced", "K": 2}, plugins=traced)


def test_an_array_in_place_of_a_file_gets_the_two_ways_to_give_it():
    for value in (H, cea_zf.Pool(channels=H)):
        with pytest.raises(cea_zf.InputError, match=r"np\.save.*cea_zf\.layout"):
            cea_zf.run({"K": 2}, channels=value)
