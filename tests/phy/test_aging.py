"""Old estimates."""

import numpy as np
import pytest

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.config.load import load_config
from cea_zf.engines.world import World
from cea_zf.network.large_scale import Aging
from cea_zf.phy.estimation import Estimator
from cea_zf.plugins.catalogue import Catalogue
from tests.helpers import (
    LIMIT,
    TINY,
    ceazf,
    points,
    samples,
    transmissions_of,
    write_config,
    z_score,
)
from tests.pools.made_up import channels

POOL = cea_zf.layout(name="pool")(lambda rng: cea_zf.Pool(channels=channels(N=8)))


def test_a_pedestrians_estimate_loses_five_percent_in_five_milliseconds():
    assert 1 - Aging.of(points(speed_kmh=3)[0]).rho2 == pytest.approx(0.046, abs=5e-4)
    same = points(speed_kmh="1.5 km/h", csi_delay_ms=2.5, carrier_ghz=14)[0]
    assert Aging.of(same) == pytest.approx(Aging.of(points(speed_kmh=3)[0]))


@pytest.mark.parametrize("link", ["downlink", "uplink"])
def test_with_independent_fading_it_is_a_larger_tau2_in_every_rule(link):
    keys = {"precoder": ["cea_szf", "m_mmse"], "N": 12, "K": 3, "cells": 9, "tau2_ratio": 1}
    keys |= {"link": link, "power": 0.7} | (
        {"power_control": "joint"} if link == "downlink" else {}
    )
    rho2 = Aging.of(points(speed_kmh=9)[0]).rho2
    aged = samples(1, tau2=0.1, speed_kmh=9, **keys)[0].sir
    np.testing.assert_allclose(aged, samples(1, tau2=1 - 0.9 * rho2, **keys)[0].sir, rtol=1e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"cells": 4, "csi": "pilots", "F": 1},
        {"cells": 4, "csi": "pilots", "F": 1, "angular_spread_deg": 20},
        {"cells": 4, "tau2": 0.3, "angular_spread_deg": 20},
        {"layout": "pool", "F": 1},
    ],
)
def test_an_estimate_is_as_close_to_the_channel_as_its_tau2_says(keys):
    functions = Catalogue([POOL]).functions
    keys = keys | {"precoder": "cea_rzf", "N": 8, "K": 2, "speed_kmh": [0, 10]}
    sweep = load_config(keys, functions=functions).points
    drop = World(given=functions["layout"]).drop(sweep[0], Generators(0, 0))
    block, tau2 = drop.block(np.array([0])), []
    for sent in transmissions_of(sweep, functions, drop):
        estimator, matches = Estimator(sent.channel, block), []
        selection = sent.precoder.known_set.select(block, sent.direction)
        for i in range(120):
            generators = Generators(1, i, i % 6)
            fade = sent.channel.at_station(0, generators)
            known = estimator.knowledge(sent.weighting, selection, fade, generators)
            matches.append(np.vecdot(fade.x[:2], known.estimates[:2]).real / 8)
        if "layout" in keys:  # its contamination is fixed, and does not average out
            tau2.append(1 - np.mean(matches, axis=0) ** 2)
            continue
        assert np.abs(z_score(matches, np.sqrt(1 - known.tau2[:2]))).max() < LIMIT
        tau2.append(known.tau2[:2])
    assert (1 - tau2[1]) / (1 - tau2[0]) == pytest.approx(Aging.of(sweep[1]).rho2, rel=0.08)


def test_useless_estimates_are_refused_and_poor_ones_warned_of():
    message = ceazf("run", write_config(speed_kmh=[3, 30]), status=2).stderr
    assert "from 23.6 km/h. Lower speed_kmh, or csi_delay_ms" in message
    assert "no precoder can steer" in ceazf("run", write_config(speed_kmh=20), "--dry-run").stderr
    assert "nobody moves" in ceazf("run", write_config(csi_delay_ms=2), "--dry-run").stderr
    assert "or speed_kmh" in ceazf("run", write_config(carrier_ghz=2), status=2).stderr


def test_the_theory_is_only_for_fresh_estimates_at_full_load():
    keys = {"speed_kmh": [0, 3], "activity": [1, 0.5], "drops": 1}
    rows = cea_zf.run(TINY | keys, out="run").dropna(subset="theory")
    assert rows[["speed_kmh", "activity"]].drop_duplicates().to_numpy().tolist() == [[0, 1]]
