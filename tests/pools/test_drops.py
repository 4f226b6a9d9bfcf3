"""Drops from a pool, whose cells may be uneven or empty."""

import pickle
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.base.shared_array import SharedArray
from cea_zf.config.load import load_config
from cea_zf.metrics.estimates import Chunk
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.phy.precoders import PRECODERS
from cea_zf.plugins.catalogue import Catalogue
from tests.helpers import (
    LOCAL,
    assert_cover_95_percent,
    ceazf,
    samples,
    stored_sir,
    write_config,
    z_score,
)
from tests.pools.made_up import AXES, channels, gains_db, saved

H = channels()
ONE_PER_KNOWN_SET = list({PRECODERS[name].known: name for name in LOCAL}.values())
RULES = [{}, {"power": 0.8, "power_control": "network"}, {"link": "uplink"}]


def layout_of(**arrays):
    return cea_zf.layout(name="pool")(lambda rng: cea_zf.Pool(**arrays))


def drawn(drops, arrays, engine="fast", **keys):
    return samples(drops, engine, plugins=[layout_of(**arrays)], layout="pool", **keys)


def drops_of(count, arrays, **keys):
    layout = layout_of(**arrays)
    point = load_config({"layout": "pool"} | keys, functions=Catalogue([layout]).functions).points[
        0
    ]
    return [layout.drop(point, Generators(0, number)) for number in range(count)]


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_sirs_are_those_of_the_pools_own_matrices(engine):
    """With one snapshot, K above every cell's size and perfect CSI, nothing is random."""
    one, keys = channels(N=16, S=1)[..., 0].astype(complex), {"tau2": 0, "power": 0}
    sample = drawn(1, {"channels": one}, engine, precoder="ceu_zf", K=15, N=15, **keys)[0]
    one = one[:, 2:, :15]
    cell = (np.abs(one) ** 2).sum(axis=2).argmax(axis=0)
    received = np.empty((len(cell), len(cell)))
    for station in sample.cell:
        W = np.linalg.pinv(one[station, cell == station])
        W /= np.linalg.norm(W, axis=0) * np.sqrt(W.shape[1])
        received[:, cell == station] = np.abs(one[station] @ W) ** 2
    noise = 10 ** ((-174 + 10 * np.log10(20e6) + 9 - 46) / 10)
    sir = received.diagonal() / (received.sum(axis=1) - received.diagonal() + noise)
    assert sample.cell.tolist() == [0, 2, 3]
    for station, served, found in zip(sample.cell, sample.served, sample.sir[0], strict=True):
        np.testing.assert_allclose(np.sort(found[:served]), np.sort(sir[cell == station]), 1e-4)


def test_every_user_and_snapshot_is_as_likely_and_fades_take_different_snapshots():
    drops = drops_of(200, {"channels": H}, K=3)
    weights = [np.bincount(d.chosen, d.area_km2.repeat(3) * d.is_served, 30) for d in drops]
    assert not np.any(weights, axis=0)[:2].any()
    assert np.abs(z_score(np.array(weights)[:, 2:], 1)).max() < 4

    def snapshot_of(drop, realisation):
        first = drop.fading(0, realisation)[0, 0] * np.sqrt(drop.serving_gain[0] * drop.unit_gain)
        return np.abs(H[0, drop.chosen[0], 0] - first).argmin()

    used = np.array([[snapshot_of(drop, i) for i in range(6)] for drop in drops])
    assert (np.sort(used) == np.arange(6)).all()
    assert np.abs(z_score(used[:, :1] == np.arange(6), 1 / 6)).max() < 4


def test_tables_hold_only_the_served_users_and_the_sum_rate_counts_those():
    networks = np.stack([channels(N=12, P=20, seed=seed) for seed in range(3)])
    spec = saved(networks, axes=["network", *AXES])
    config = write_config(channels=spec, K=6, N=12, details=True, precoder=["mrt", "cea_szf"])
    printed = ceazf("run", config, "--out", "run", "--workers", 2).stdout
    assert "hold for this pool of users alone" in " ".join(printed.split())
    assert "hold for this pool of users alone" in " ".join(ceazf("compare", "run").stdout.split())
    ceazf("run", config, "--out", "one", "--workers", 1, "--no-summary")
    pd.testing.assert_frame_equal(stored_sir("run"), stored_sir("one"))
    users = cea_zf.load_sir("run", precoder="mrt")
    sizes = [np.bincount(gains_db(h)[:, 2:].argmax(axis=0), minlength=4) for h in networks]
    served = users.groupby(["drop", "cell"]).size().unstack(fill_value=0)
    assert list(served) == [0, 2, 3] and served.min(axis=None) < 6
    wanted = np.minimum(sizes * 2, 6)[:, [0, 2, 3]]  # each network has two of the six drops
    assert sorted(served.to_numpy().tolist()) == sorted(wanted.tolist())
    rate, summary = np.log2(1 + users["sir"]), cea_zf.load_summary("run")
    means = np.array([rate.mean(), np.average(rate, weights=users["cell_area"])])
    found = summary.query("metric == 'sum_rate' and precoder == 'mrt'")["value"]
    np.testing.assert_allclose(found, means * served.mean(axis=None), rtol=1e-6)
    figure = cea_zf.plot("run", x="geometry_db")
    texts = (t.get_text() for t in figure.findobj(lambda artist: hasattr(artist, "get_text")))
    assert "this pool of users alone" in " ".join(" ".join(texts).split())


def test_every_output_states_the_least_gain():
    spec = saved(channels(N=8, P=20), axes=AXES) | {"min_gain_db": -190}
    printed = ceazf("run", write_config(channels=spec), "--out", "run").stdout
    for text in (printed, ceazf("compare", "run", "--format", "markdown").stdout):
        assert "Users below -190 dB of gain are left out" in " ".join(text.split())
    assert "min_gain_db -190" in " ".join(ceazf("info", "run").stdout.split())


def test_the_interval_of_a_sum_rate_allows_for_the_number_of_users():
    rng, hits = np.random.default_rng(0), []
    for _ in range(200):
        served = rng.integers(1, 10, 40)
        drop, user = np.nonzero(np.arange(9) < served[:, None])
        sir = 2 ** rng.uniform(1.5, 2.5, len(drop)).astype(np.float32) - 1
        found = measure_chunks([Chunk(drop, user, sir, 1 / served[drop], False)], (), ()).estimates
        hits.append([e.low < 10 < e.high for key, e in found.items() if key[1] == "sum_rate"])
    assert_cover_95_percent(hits)


@pytest.mark.parametrize("rule", RULES)
def test_empty_places_change_nothing(rule):
    """Without noise, and with F·K above the number of users, nothing else depends on K."""
    steps = np.abs((np.arange(6)[:, None] - np.arange(6) + 3) % 6 - 3).repeat(2, axis=1)
    ring = {"gain_db": np.random.default_rng(0).normal(-9 * steps, 2)}
    keys = rule | {"precoder": ONE_PER_KNOWN_SET, "N": 7, "tau2": 0.1, "F": 6, "bs_power_dbm": None}
    slots, full = (np.array([s.sir for s in drawn(40, ring, K=K, **keys)]) for K in (4, 2))
    assert not slots[..., 2:].any()
    assert np.abs(z_score(np.log(slots[..., :2] / full).mean(axis=(2, 3)))).max() < 4


@pytest.mark.long
@pytest.mark.parametrize("rule", RULES)
def test_the_engines_agree_where_some_cells_are_short_and_many_links_are_0(rule):
    keys = rule | {"precoder": ONE_PER_KNOWN_SET, "N": 7, "K": 4, "F": 2, "pilot_plan": "random"}
    gains = {"gain_db": gains_db(channels(B=6, P=20))}
    fast, reference = (drawn(40, gains, engine, **keys) for engine in ("fast", "reference"))
    is_user = np.arange(4) < fast[0].served[:, None]
    assert 0 < is_user[:, 3].mean() < 1
    gaps = [
        np.log(a.sir[:, is_user] / b.sir[:, is_user]) for a, b in zip(fast, reference, strict=True)
    ]
    assert np.abs(z_score(np.mean(gaps, axis=2))).max() < 4


@cea_zf.precoder(known="nullable")
def inverse(known):
    return np.linalg.pinv(known.estimates)[:, : known.K]


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("kind", ["channels", "gain_db"])
def test_parallel_silent_and_hopeless_users_give_finite_sirs(engine, kind):
    hard = channels(P=14, S=2)
    hard[:, 3], hard[:, 4], hard[:, 5] = hard[:, 2], 3j * hard[:, 2], hard[:, 5] * 1e-7
    hard[:, 6, :, 0], hard[:, 7], hard[:, 8, 1:] = 0, hard[:, 7] * 1e4, 0
    layout = layout_of(**{kind: hard if kind == "channels" else gains_db(hard)})
    rules = [{"power": ["native", 1]}, *RULES[1:], {"power": 1, "power_control": "cell"}]
    cases = [rule | csi for rule in rules for csi in ({"tau2": 0}, {"F": 1}, {"centre_share": 0.5})]
    keys = {"layout": "pool", "precoder": [*LOCAL, "inverse"], "N": 6, "K": 4, "fades": 2}
    for sample in samples(1, engine, plugins=[layout, inverse], cases=cases, **keys):
        assert sample.sir[:, np.arange(4) < sample.served[:, None]].min() > 0


def test_one_base_station_and_one_user_run():
    for part in (H[:1, 2:], H[:, 2:3]):
        assert drawn(1, {"channels": part}, precoder=list(PRECODERS), K=2)[0].sir[:, 0, 0].all()


def test_fewer_antennas_have_their_own_cells_and_rayleigh_fading_keeps_the_gains():
    split = np.zeros((2, 2, 2), complex)
    split[0, :, 0], split[1, :, 1] = [2e-5, 1e-5], [1e-5, 2e-5]
    keys = {
        "precoder": "mrt",
        "K": 1,
        "N": [1, 2],
        "fading": ["given", "rayleigh"],
        "details": True,
    }
    cea_zf.run(keys, channels=saved(split, axes=AXES[:3]), out="run", drops=5, progress=False)
    users = cea_zf.load_sir("run").query("N == 2").groupby("fading", observed=True)
    assert cea_zf.load_sir("run", N=1)["cell"].unique().tolist() == [0]
    np.testing.assert_allclose(users["gain_db"].mean(), 10 * np.log10(2e-10), atol=1e-4)
    spread = users["signal"].std() / users["signal"].mean()
    assert spread["given"] < 0.01 < 0.3 < spread["rayleigh"]


def test_a_function_gets_n_and_fresh_pools_need_no_caveat():
    @cea_zf.layout
    def traced(rng, N=4):
        return cea_zf.Pool(channels=channels(N=N, seed=rng.integers(1000)))

    cea_zf.run({"layout": "traced", "N": [4, 9], "K": 2}, drops=2, plugins=traced, out="run")
    assert set(cea_zf.load_summary("run")["N"]) == {4, 9}
    assert "pool" not in ceazf("aggregate", "run").stdout


def test_planned_pilots_keep_apart_the_cells_that_hear_each_other():
    gain_db = np.full((6, 12), -np.inf)
    for cell in range(6):
        gain_db[cell, 2 * cell : 2 * cell + 2], gain_db[cell ^ 1, 2 * cell] = -100, -103
    groups = drops_of(1, {"gain_db": gain_db}, K=2)[0].planned_groups(2)
    assert (groups[::2] != groups[1::2]).all()


def test_a_shared_array_travels_without_its_values():
    shared = SharedArray((1000, 100), np.float32)
    shared.write(50_000, np.ones(50_000))
    assert shared.values.sum() == 50_000 and len(data := pickle.dumps(shared)) < 500
    assert np.array_equal(pickle.loads(data).values, shared.values)


def test_a_functions_keywords_may_change_what_it_returns_and_its_run_is_drawn_without_it():
    Path("mine.py").write_text(
        "import cea_zf, numpy as np\n@cea_zf.layout\ndef either(rng, ports=0):\n"
        "    H = np.load('h.npy')[:, :, : ports or 6]\n"
        "    gain_db = 10 * np.log10(np.mean(abs(H) ** 2, axis=(2, 3)))\n"
        "    return cea_zf.Pool(channels=H) if ports else cea_zf.Pool(gain_db=gain_db)\n"
    )
    saved(H)
    Path("study.yaml").write_text("{layout: either, K: 2, drops: 2, ports: [4, 0, 6]}")
    assert re.search(r" N +.*CEA-ZF", ceazf("run", "study.yaml", "--plugin", "mine.py").stdout)
    found = cea_zf.load_summary("study")[["ports", "N", "fading"]].drop_duplicates()
    assert found.to_numpy().tolist() == [[4, 4, "given"], [0, 100, "rayleigh"], [6, 6, "given"]]
    assert "lacks" not in ceazf("plot", "study.yaml").stderr
