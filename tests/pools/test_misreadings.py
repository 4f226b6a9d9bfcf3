"""Ordinary mishaps in channel files, which would give a wrong number with no word."""

import json
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import cea_zf
from cea_zf.pools.reading import read_pool
from cea_zf.pools.spec import PoolSpec
from tests.pools.made_up import AXES, gains_db, said, saved

RNG = np.random.default_rng(1)


def fading(*shape):
    return RNG.normal(size=(*shape, 2)).view(complex)[..., 0]


H = (10 ** RNG.normal(-5, 0.4, (4, 50, 1, 1)) * fading(4, 50, 12, 5)).astype(np.complex64)
GAINS = gains_db(H)


def values(name, **spec):
    return read_pool(PoolSpec(file=(name,), **spec), Path()).values


def test_no_flipped_bit_of_a_compressed_matlab_file_changes_its_values():
    savemat("g.mat", {"g": GAINS.astype(np.float32)}, do_compression=True)
    whole, right, refused = Path("g.mat").read_bytes(), values("g.mat"), 0
    for bit in RNG.choice(8 * (len(whole) - 136), 300, replace=False):
        data = bytearray(whole)
        data[136 + bit // 8] ^= 1 << bit % 8
        Path("g.mat").write_bytes(data)
        try:
            assert np.array_equal(values("g.mat", holds="gain_db"), right)
        except cea_zf.InputError:
            refused += 1
    assert refused > 280


def test_a_compressed_variable_that_was_only_flushed_is_read():
    savemat("g.mat", {"g": GAINS})
    data, right, deflater = Path("g.mat").read_bytes(), values("g.mat"), zlib.compressobj()
    packed = deflater.compress(data[128:]) + deflater.flush(zlib.Z_SYNC_FLUSH)
    Path("h.mat").write_bytes(data[:128] + np.array([15, len(packed)], "u4").tobytes() + packed)
    assert np.array_equal(values("h.mat"), right)


def test_a_shape_that_lost_a_digit_is_refused():
    np.save("g.npy", GAINS)
    Path("g.npy").write_bytes(Path("g.npy").read_bytes().replace(b"(4, 50)", b"(4, 40)"))
    assert "more values than its shape" in said("g.npy", 2)


@pytest.mark.parametrize("in_turn", [False, True])
def test_sectors_on_the_antenna_axis_are_named(in_turn):
    pattern = 10 ** (-RNG.permuted(np.tile([0, 10, 20], (4, 50, 1)), axis=2) / 20)
    gain = np.tile(pattern, 4) if in_turn else pattern.repeat(4, axis=2)
    assert "each sector must be a station" in said(saved(H * gain[..., None]), 0, N=12)


def test_two_polarisations_and_one_snapshot_are_no_sectors():
    assert "Warning" not in said(saved(H * np.repeat([1, 0.3], 6)[:, None]), 0, N=12)
    assert "Warning" not in said(saved(H[..., :1]), 0, N=12)


def test_dead_antennas_are_counted():
    message = said(saved(H * (np.arange(12) != 7)[:, None]), 0, N=12)
    assert "has antennas whose power differs" in message


def test_the_user_antennas_that_count_are_named_and_the_others_may_be_padding():
    message = said(saved(np.stack([H, H * np.nan], -1), axes=[*AXES, "user_antenna"]), 0, N=12)
    assert (
        "user's 2 antennas, user_antennas takes the first 1" in message and "Warning" not in message
    )


def test_a_radio_map_has_two_axes_of_users():
    grid = RNG.normal(-100, 10, (20, 4, 25))
    assert "`axes: [user, station, user]`" in said(saved(grid), 2)
    np.save("flat.npy", grid.swapaxes(0, 1).reshape(4, -1))
    assert np.array_equal(values("h.npy", axes=("user", "station", "user")), values("flat.npy"))


def test_stations_without_a_user_are_counted():
    gain_db = RNG.normal(-100, 3, (20, 40)) - 3 * np.arange(20)[:, None]
    assert "17 base stations with no user" in said(saved(gain_db), 0)


def test_repeated_users_are_counted_and_named():
    twins = H.copy()
    twins[:, 31], twins[:, 40] = H[:, 4], H[:, 9] * np.exp(1j * np.arange(5))
    message = said(saved(twins), 0, N=12)
    assert "2 users with the same values" in message and "31 repeats 4, 40 repeats 9" in message
    assert "Warning" not in said(saved(gains_db(twins)), 0)  # their fading is independent


def test_empty_snapshots_change_nothing_and_are_counted():
    keys = {"K": 3, "drops": 6, "fades": [1, 5]}
    padded = saved(np.insert(H, [0, 3], 0, axis=3), "padded.npy")
    assert "2 snapshots with no power" in said(padded, 0, N=12)
    assert "5 snapshots that are not empty" in said(padded, 2, fades=6)
    ours, plain = (
        cea_zf.run(keys | {"channels": spec}, out=out)["value"]
        for spec, out in ((padded, "a"), (saved(H), "b"))
    )
    assert np.allclose(ours, plain, 1e-4)


def test_a_stored_run_that_counted_empty_snapshots_is_computed_again(caplog):
    for array, is_wrong in ((np.insert(H, 1, 0, axis=3), True), (H, False)):
        config = {"channels": saved(array), "K": 3, "drops": 2}
        cea_zf.run(config, out=(out := Path(str(is_wrong))))
        stored = json.loads((out / "manifest.json").read_text()) | {"sampler_version": 4}
        del stored["pools"]["channels"]["empty_snapshots"]  # as release 1.2.0 wrote it
        (out / "manifest.json").write_text(json.dumps(stored))
        caplog.clear()
        cea_zf.run(config, out=out, drops=3)
        assert ("empty snapshots" in caplog.text) == is_wrong == (out / "superseded").exists()


def test_padding_at_one_station_gets_a_warning():
    padded = H.copy()
    padded[2, :, :, 4] = 0
    assert "padding must be left out" in said(saved(padded), 0, N=12)


@pytest.mark.parametrize(
    "shape", [(1, 1, 8, 1, 2, 3, 4), (2, 3, 8, 2, 1, 1, 4), (1, 8, 1, 2, 1, 2)]
)
def test_the_advice_for_an_uplink_is_taken(shape):
    spec = saved(1e-5 * fading(*shape) * 10 ** RNG.normal(0, 1, (*shape[:-2], 1, 1)), axes="sionna")
    advice = said(spec, 2).split("`axes: [")[1].split("]")[0].split(", ")
    assert "station, antenna, user," in ", ".join(advice)
    assert ", 8 antennas" in said(spec | {"axes": advice}, 0, N=8)


@pytest.mark.parametrize(("level", "users", "status"), [(-300, 35, 2), (-170, 35, 0), (-180, 3, 0)])
def test_a_marker_of_no_path_is_named(level, users, status):
    marked = np.where(np.arange(50) < users, level, GAINS)
    message = said(spec := saved(marked), status)
    assert "marks no path" in message and "min_gain_db" in message
    message = said(spec | {"min_gain_db": level + 1}, 0)
    assert f"{users} users with no path or too weak" in message and "Warning" not in message


def test_cells_and_structs_are_named_with_their_cure():
    cell = np.empty((4, 1), object)
    cell[:, 0] = list(H)
    savemat("c.mat", {"chan": cell, "xy": RNG.uniform(-500, 500, (2, 50))})
    for spec in ("c.mat", {"file": "c.mat", "variable": "chan"}):
        assert "cell chan [4, 1]" in said(spec, 2)
    assert "no cell array" in said({"file": "c.mat", "holds": "gain_db"}, 2)
    savemat("s.mat", {"out": {"H": H}, "g": GAINS})
    assert "struct out" in said({"file": "s.mat", "variable": "out.H"}, 2)
    assert "Warning" not in said("s.mat", 0)


def test_real_and_imaginary_parts_on_an_axis_are_told_to_be_joined():
    parts = np.stack([H.real, H.imag], -1)
    for spec in (saved(parts), saved(parts, axes=[*AXES, "snapshot"])):
        assert "Save the complex channels" in said(spec, 2)


@pytest.mark.parametrize("name", ["g", "g/value"])
def test_octaves_variable_goes_by_its_own_name(name):
    with h5py.File("o.h5", "w") as file:
        for title in "gh":
            file[f"{title}/value"] = GAINS.T + (title == "h")
            file[title].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert np.allclose(values("o.h5", variable=(name,))[0], 10 ** (GAINS / 10), 1e-6, 0)
