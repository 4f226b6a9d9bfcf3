"""Ordinary mishaps in channel files, which would give a wrong number with no word."""

import json
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
from scipy.io import savemat

import cea_zf
from cea_zf.base.machine import Limit
from cea_zf.pools.reading import read_pool
from cea_zf.pools.spec import PoolSpec
from tests.pools.made_up import AXES, channels, gains_db, said, saved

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
    assert "three groups of 4 antennas" in said(saved(H * gain[..., None]), 0, N=12)


def test_two_polarisations_and_one_snapshot_are_no_sectors():
    assert "Warning" not in said(saved(H * np.repeat([1, 0.3], 6)[:, None]), 0, N=12)
    assert "Warning" not in said(saved(H[..., :1]), 0, N=12)


def test_dead_antennas_are_counted():
    message = said(saved(H * (np.arange(12) != 7)[:, None]), 0, N=12)
    assert "1 antenna with next to no power on any link (7," in message


@pytest.mark.parametrize(("first", "warns"), [(0.2, True), (0.7, False), (5, False)])
def test_the_first_user_antenna_is_named(first, warns):
    both = np.stack([first * H, H, H], axis=-1)
    message = said(saved(both, axes=[*AXES, "user_antenna"]), 0, N=12)
    assert "the first of 3" in message and "user_antennas" in message
    assert ("14 dB weaker" in message) == warns == ("Warning" in message)


def test_a_radio_map_has_two_axes_of_users():
    grid = RNG.normal(-100, 10, (20, 4, 25))
    assert "`axes: [user, station, user]`" in said(saved(grid), 2)
    np.save("flat.npy", grid.swapaxes(0, 1).reshape(4, -1))
    assert np.array_equal(values("h.npy", axes=("user", "station", "user")), values("flat.npy"))
    assert "`axes: [network, station, user]`" in said(saved(RNG.normal(-100, 9, (3, 7, 90))), 2)


def test_most_stations_without_a_user_get_a_warning():
    gain_db = RNG.normal(-100, 3, (20, 40)) - 3 * np.arange(20)[:, None]
    assert "has no user for 8" in said(saved(gain_db), 0)


def test_repeated_users_are_counted_and_named():
    twins = H.copy()
    twins[:, 31], twins[:, 40] = H[:, 4], H[:, 9] * np.exp(1j * np.arange(5))
    message = said(saved(twins), 0, N=12)
    assert "2 users with the same channels" in message and "31 repeats 4, 40 repeats 9" in message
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
    assert "no power from a user's own base station" in said(saved(padded), 0, N=12)


@pytest.mark.parametrize(
    "shape", [(1, 1, 8, 1, 2, 3, 4), (2, 3, 8, 2, 1, 1, 4), (1, 8, 1, 2, 1, 2)]
)
def test_the_advice_for_an_uplink_is_taken(shape):
    spec = saved(1e-5 * fading(*shape) * 10 ** RNG.normal(0, 1, (*shape[:-2], 1, 1)), axes="sionna")
    advice = said(spec, 2).split("`axes: [")[1].split("]")[0].split(", ")
    assert "station, antenna, user," in ", ".join(advice)
    assert "with 8 antennas" in said(spec | {"axes": advice}, 0, N=8)


@pytest.mark.parametrize(("level", "users", "status"), [(-300, 35, 2), (-170, 35, 0), (-180, 3, 0)])
def test_a_marker_of_no_path_is_named(level, users, status):
    marked = np.where(np.arange(50) < users, level, GAINS)
    message = said(spec := saved(marked), status)
    assert f"{level} dB on every link of {users} users" in message and "SNR of" not in message
    floor = int(message.split("`min_gain_db: ")[1].split("`")[0])
    message = said(spec | {"min_gain_db": floor}, 0)
    assert f"{users} users with too weak" in message and "Warning" not in message


def test_cells_and_structs_are_named_with_their_cure():
    cell = np.empty((4, 1), object)
    cell[:, 0] = list(H)
    savemat("c.mat", {"chan": cell, "xy": RNG.uniform(-500, 500, (2, 50))})
    for spec in ("c.mat", {"file": "c.mat", "variable": "chan"}):
        assert "cat(ndims(chan{1}) + 1, chan{:})" in said(spec, 2)
    assert "cell array chan" in said({"file": "c.mat", "holds": "gain_db"}, 2)
    savemat("s.mat", {"out": {"H": H}, "g": GAINS})
    assert "`H = out.FIELD`" in said({"file": "s.mat", "variable": "out.H"}, 2)
    assert "Warning" not in said("s.mat", 0)


@pytest.mark.parametrize("axis", [0, 4])
def test_the_advice_for_real_and_imaginary_parts_joins_them(axis):
    parts = np.stack([H.real, H.imag], axis)
    for spec in (saved(parts), saved(parts, axes=AXES)):
        message = said(spec, 2)
        assert "likeliest" not in message
        exec(message.split("`")[1], {"np": np, "H": parts, "FILE": "joined.npy"})
        assert np.array_equal(np.load("joined.npy"), H)


def test_a_missing_hdf5_filter_is_named():
    with h5py.File("h.h5", "w") as file:
        options = {"chunks": (4, 50), "compression": 32015, "allow_unknown_filter": True}
        file.create_dataset("g", (4, 50), "f4", **options).id.write_direct_chunk((0, 0), b"packed")
    assert "compressed with Zstandard" in said("h.h5", 2)


@pytest.mark.parametrize("name", ["g", "g/value"])
def test_octaves_variable_goes_by_its_own_name(name):
    with h5py.File("o.h5", "w") as file:
        for title in "gh":
            file[f"{title}/value"] = GAINS.T + (title == "h")
            file[title].attrs["OCTAVE_NEW_FORMAT"] = 1
    assert np.allclose(values("o.h5", variable=(name,))[0], 10 ** (GAINS / 10), 1e-6, 0)


def test_a_file_beyond_the_address_space_is_refused_with_both_sizes(monkeypatch):
    limit = Limit(5e4, "`ulimit -v` of 1.0 GB leaves")
    monkeypatch.setattr("cea_zf.pools.formats.address_space_limit", lambda: limit)
    message = said(saved(channels()), 2)
    assert "h.npy: has 35 kB" in message and "`ulimit -v` of 1.0 GB leaves 50 kB" in message


def test_a_first_user_antenna_is_judged_link_by_link_and_a_second_may_be_padding():
    def message(first, second):
        return said(saved(np.stack([first, second], -1), axes=[*AXES, "user_antenna"]), 0, N=12)

    weak = np.where(np.arange(H.shape[1]) % 2, 1, 0.03)[:, None, None]
    assert "15 dB weaker" in message(H * weak, H)
    assert "Warning" not in message(H, H * np.nan)


def test_a_marker_is_found_above_a_real_link():
    gain_db = RNG.normal(-100, 8, (3, 90))
    gain_db[:, :30], gain_db[0, 50] = -160, -163
    assert "`min_gain_db: -159`" in said(saved(gain_db, axes=["station", "user"]), 0, N=12)
