"""Partial load."""

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.network.activity import draw_active
from tests.helpers import (
    LIMIT,
    ceazf,
    drop_of,
    error,
    estimates,
    samples,
    transmission_of,
    write_config,
)
from tests.network.test_clusters import same_random_numbers
from tests.plugins.test_rules import fractional, shuffled
from tests.pools.made_up import channels


def test_the_closed_form_of_a_single_antenna_network():
    """1/(1 + p·(₂F₁ - 1)) at α = 4, after Andrews, Baccelli and Ganti, 2011."""
    keys = {"precoder": "mrt", "N": 1, "K": 1, "tau2": 0, "alpha": 4, "cells": 400, "activity": 0.3}
    found = estimates(samples(80, **keys), theta_db=(0.0, 10.0))
    for theta_db, exact in ((0, 0.8093), (10, 0.4546)):
        coverage = found["typical", "coverage", theta_db]
        assert abs(coverage.value - exact) < LIMIT * error(coverage)


@pytest.mark.parametrize("keys", [{}, {"shadowing_db": 8}, {"scenario": "umi"}])
def test_the_active_cells_keep_their_users_and_pilots_and_get_new_neighbours(keys):
    keys = keys | {"K": 2, "cells": 16, "csi": "pilots", "F": 3}
    full, half = (transmission_of(activity=p, **keys).direction for p in (1, 0.5))
    cells, users = half.drop.numbers, half.drop.users_at_full_load
    assert 0 < len(cells) < full.drop.B and set(drop_of(activity=0.2, **keys)[1].numbers) < set(
        cells
    )
    gains = full.drop.gains(cells)[:, users]
    assert np.array_equal(half.drop.gains(np.arange(len(cells))), gains)
    assert np.array_equal(half.drop.users.second, np.argsort(-gains, axis=0, kind="stable")[1])
    assert np.array_equal(half.csi.pilot, full.csi.pilot[users])
    np.testing.assert_allclose(
        half.drop.far_interference(), full.drop.far_interference()[users] / 2
    )
    far = [d.drop.far_interference_at_stations() for d in (half, full)]
    np.testing.assert_allclose(
        far[0], far[1][cells] / 2, rtol=0.1 if "shadowing_db" in keys else 1e-9
    )


@pytest.mark.parametrize("activity", [1e-9, 0.2])
def test_a_drop_has_an_active_cell_as_if_it_were_drawn_again(activity):
    rng, reported = np.random.default_rng(0), np.array([False, True, True, True])
    active = np.array([draw_active(reported, activity, rng) for _ in range(3000)])
    wanted = np.where(reported, activity / (1 - (1 - activity) ** 3), activity)
    assert active[:, 1:].any(axis=1).all()
    assert np.abs(active.mean(axis=0) - wanted).max() < LIMIT * np.sqrt(0.25 / 3000)


@pytest.mark.parametrize(
    "keys",
    [
        {"scenario": "uma", "fading": "clusters", "cells": 4},
        {"layout": "pool", "pilot_plan": "shuffled"},
        {"layout": "pool", "power_control": "fractional", "link": "uplink", "activity": 0.01},
    ],
)
def test_both_engines_take_the_vectors_of_the_active_links(keys):
    H = channels(B=8, N=8, S=2)
    plugins = [
        cea_zf.layout(name="pool")(lambda rng: cea_zf.Pool(channels=H)),
        shuffled,
        fractional,
    ]
    keys = {"precoder": ["mrt", "m_mmse"], "N": 8, "K": 2, "activity": 0.6, "details": True} | keys
    keys |= {"plugins": plugins, "speed_kmh": 2, "fades": 2}
    with same_random_numbers("fading" in keys):
        fast, reference = (samples(1, engine, **keys)[0] for engine in ("fast", "reference"))
    np.testing.assert_allclose(fast.sir, reference.sir, rtol=1e-3)
    # With fewer cells active, the same users can only do better, but for their sampling error.
    keys = {k: v for k, v in keys.items() if k not in ("pilot_plan", "power_control", "link")}
    keys |= {
        "precoder": "mrt",
        "tau2": 0,
        "power": 0,
        "speed_kmh": 0,
        "fades": 150 if "fading" in keys else 2,
    }
    some, every = (samples(1, **keys | {"activity": p})[0] for p in (keys["activity"], 1))
    rows = np.isin(every.cell, some.cell)
    assert np.array_equal(
        some.details["gain_db"], every.details["gain_db"][:, rows], equal_nan=True
    )
    # A pool's fading is the same in both. Clusters draw theirs anew, with an error of some 4%.
    tolerance = 0.15 if "fading" in keys else 1e-4
    assert (some.sir >= (1 - tolerance) * every.sir[:, rows]).all()
    if keys.get("pilot_plan"):
        ratio = (some.details["own_cell"] + 1e-30) / (every.details["own_cell"][:, rows] + 1e-30)
        assert np.abs(np.log(ratio)).mean() < tolerance


def test_sites_that_are_seldom_or_never_active_keep_their_own_rows():
    places = np.stack(np.divmod(np.arange(81), 9), axis=1) + np.linspace(0, 0.3, 81)[:, None] % 0.1
    np.savetxt("sites.csv", places, delimiter=",", header="x_km,y_km", comments="")
    ceazf("run", write_config(sites="sites.csv", activity=0.15, max_rate=3))
    cells = pd.read_csv("results/study/cells.csv").set_index("cell")
    users = cea_zf.load_sir("study", precoder="cea_zf")
    rates = np.minimum(np.log2(1 + users["sir"]), 3).groupby(users["cell"]).mean()
    assert 0 < len(rates) < len(cells) and set(cells["max_rate"]) == {3}
    np.testing.assert_allclose(cells["cea_zf_mean_rate"], rates.reindex(cells.index), rtol=1e-5)


def test_a_percentage_and_an_unbounded_sir_get_their_cures():
    assert "for 30%, write 0.3" in ceazf("run", write_config(activity=30), status=2).stderr
    assert "fraction" in ceazf("run", write_config(activity="30%"), status=2).stderr
    pair = cea_zf.layout(name="pair")(lambda rng: cea_zf.Gains([[0, -9], [-9, 0]]))
    with pytest.raises(cea_zf.InputError, match="Give bs_power_dbm or snr_1km_db"):
        cea_zf.run({"layout": "pair", "K": 1, "N": 2, "activity": 0.1}, plugins=pair)
