"""Plug-ins for power control and for pilots, and what a precoder's plug-in knows."""

from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.engines.models import ENGINES
from cea_zf.phy.beams import zero_forcing
from tests.helpers import TINY, assert_same_sir, ceazf, samples, write_config, z_score
from tests.pools.made_up import channels, gains_db

SMALL = {"N": 10, "K": 3, "F": 2, "cells": 9}


def own_gain(network):
    return network.gain[network.serving, np.arange(len(network.serving))]


@cea_zf.power_control
def fractional(network, nu=0.0):
    """The built-in rule of the uplink, or else equal powers."""
    if network.link == "uplink":
        return np.minimum(1, np.percentile(own_gain(network), 5) / own_gain(network)) ** nu
    return 1 / np.bincount(network.serving)[network.serving]


@cea_zf.pilot_plan
def in_groups(network, rng):
    """`pilot_plan: random`, with the pilots in reverse order."""
    group = (rng.random(len(network.gain)) * network.F).astype(int)[network.serving]
    turn = np.arange(len(group)) - np.searchsorted(network.serving, network.serving)
    return network.F * network.K - 1 - (group * network.K + turn)


@cea_zf.pilot_plan
def shuffled(network, rng):
    sizes = np.bincount(network.serving)
    return np.concatenate([rng.permutation(network.F * network.K)[:n] for n in sizes])


POOL = cea_zf.layout(name="pool")(lambda rng: cea_zf.Pool(gain_db=gains_db(channels(B=6, P=16))))
SETTINGS = [SMALL | {"csi": "pilots"}, {"layout": "pool", "N": 10, "K": 3, "F": 2}]


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("keys", SETTINGS)
def test_a_copy_of_a_built_in_power_rule_gives_its_sirs(engine, keys):
    keys = keys | {"precoder": ["cea_szf", "m_mmse"], "plugins": [fractional, POOL]}
    cases = [{"power": 0}, {"link": "uplink", "power": 0.4}, {"link": "uplink", "power": 1}]
    theirs = samples(1, engine, cases=cases, **keys)[0].sir
    cases = [{}, {"link": "uplink", "nu": 0.4}, {"link": "uplink", "nu": 1}]
    ours = samples(1, engine, cases=cases, power_control="fractional", **keys)[0].sir
    assert np.isclose(ours, theirs, rtol=1e-3).mean() > 0.97


@pytest.mark.parametrize("keys", [SETTINGS[0], SETTINGS[0] | {"link": "uplink"}])
def test_a_copy_of_a_built_in_pilot_plan_gives_its_sirs(keys):
    keys = keys | {"precoder": ["mrt", "cea_zf", "m_mmse"], "pilot_plan": ["random", "in_groups"]}
    sir = samples(1, plugins=[in_groups], **keys)[0].sir
    np.testing.assert_allclose(sir[1::2], sir[::2], rtol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [SETTINGS[1], SETTINGS[0] | {"link": "uplink"}, SETTINGS[0] | {"angular_spread_deg": 20}],
)
def test_the_engines_agree_on_pilots_that_form_no_groups(keys):
    keys = keys | {"precoder": "cea_rzf", "pilot_plan": "shuffled", "plugins": [shuffled, POOL]}
    gaps = [
        np.log(a.sir[a.sir > 0] / b.sir[b.sir > 0]).mean()
        for a, b in zip(samples(25, "fast", **keys), samples(25, "reference", **keys), strict=True)
    ]
    assert abs(z_score(gaps)) < 4


def test_the_network_has_true_gains_and_noise_and_a_user_can_be_switched_off():
    seen = {}

    @cea_zf.power_control
    def first_off(network):
        seen[network.link] = network
        return np.where(network.serving == 0, 0, 1 / network.K)

    keys = {"scenario": "uma", "cells": 4, "N": 8, "K": 2, "link": ["downlink", "uplink"]}
    sample = samples(1, plugins=[first_off], power_control="first_off", details=True, **keys)[0]
    assert sample.sir[:, 0].max() < 1e-6 < sample.sir[:, 1:].min()
    down, up = seen["downlink"], seen["uplink"]
    np.testing.assert_allclose(
        10 * np.log10(own_gain(up)), sample.details["gain_db"][0].ravel(), 1e-5
    )
    assert 10 * np.log10([down.noise, up.noise]) == pytest.approx([-92 - 49, -96 - 23], abs=0.02)
    assert (down.N, down.K, down.F, down.gain.shape, down.pilot.shape) == (8, 2, 7, (12, 24), (24,))


@pytest.mark.parametrize(
    ("key", "result", "keys", "words"),
    [
        ("power_control", lambda U: np.full(U, 0.6), {}, "1.2 times the full power for the beams"),
        ("power_control", lambda U: np.full(U, 1.5), {"link": "uplink"}, "limit is 1 per user"),
        ("power_control", lambda U: np.full(U, -3), {}, "Powers are linear"),
        ("power_control", lambda U: np.full(U, np.nan), {}, "NaN"),
        ("power_control", lambda U: np.ones((U // 2, 2)), {}, "a real number per user"),
        ("power_control", lambda U: None, {}, "NoneType"),
        ("power_control", lambda U: 1 / 0, {}, "ZeroDivisionError"),
        ("pilot_plan", np.zeros, {}, "pilot 0 for 2 users of base station 0"),
        ("pilot_plan", np.arange, {}, "from 0 to F·K - 1 = 13"),
        ("pilot_plan", lambda U: np.arange(U) % 2 / 2, {}, "whole numbers"),
        ("pilot_plan", np.zeros, {"tau2": 0.1}, "cannot go with csi: fixed"),
        ("pilot_plan", np.zeros, {"centre_share": 0.5}, "cannot go with centre_share"),
    ],
)
def test_a_bad_answer_gets_a_message_that_names_the_function(key, result, keys, words):
    plugin = getattr(cea_zf, key)(name="mine")(lambda network: result(len(network.serving)))
    with pytest.raises(cea_zf.InputError, match="mine") as refusal:
        cea_zf.run(TINY | keys | {key: "mine", "layout": "hex", "cells": 16}, plugins=plugin)
    assert words in str(refusal.value)


RULES = """
import cea_zf, numpy as np

@cea_zf.power_control
def backoff(network, rng, level=1.0):
    return rng.uniform(0.5, 1, len(network.serving)) * level / network.K

@cea_zf.pilot_plan
def strided(network, step=1):
    return (network.serving * step + np.arange(len(network.serving))) % (network.F * network.K)
"""


def test_rules_get_params_workers_redo_and_the_check_for_changed_code():
    Path("rules.py").write_text(RULES)
    keys = {"power_control": ["gain", "backoff"], "pilot_plan": "strided", "precoder": "cea_zf"}
    keys |= {"link": "uplink", "params": {"level": [0.01, 1], "step": [0, 4]}, "snr_1km_db": 0}
    words = ["run", write_config(**keys, F=3), "--plugin", "rules.py"]
    done = ceazf(*words, "--workers", 2)
    assert "backoff" in done.stdout and "no effect" not in done.stderr
    ceazf(*words, "--workers", 1, "--out", "one", "--no-summary")
    assert_same_sir("results/study", "one")
    rates = cea_zf.load_summary("study").query("metric == 'sum_rate' and population == 'typical'")
    assert rates["value"].nunique() == len(rates) == 6
    assert len(cea_zf.compare("study", baseline="step=0").query("metric == 'rate95'")) == 6
    ceazf("plot", "study.yaml")
    Path("rules.py").write_text(RULES.replace("0.5, 1", "0.1, 1"))
    assert "--redo backoff" in ceazf(*words, "--drops", 7, status=2).stderr
    assert "drops of 4 points again" in ceazf(*words, "--redo", "backoff", "--no-summary").stderr


@cea_zf.precoder(known="nullable")
def selective(known):
    """CEA-SZF in the downlink."""
    K, N = known.K, known.estimates.shape[1]
    benefit = -np.log(1 - known.gains * (1 - known.tau2) / known.interference)[K:]
    order = np.argsort(-benefit)
    cost = K * np.log(1 + 1 / (N - K - np.arange(len(order))))
    rows = np.append(np.arange(K), K + order[benefit[order] > cost])
    assert np.allclose(known.serving_gain[:K], known.gains[:K])
    assert (known.serving_gain[K:] > known.gains[K:]).all()
    assert known.pilot is None or len(set(known.pilot)) == len(known.pilot)
    chosen = {name: getattr(known, name)[rows] for name in ("estimates", "gains", "tau2")}
    return zero_forcing(cea_zf.Knowledge(**chosen, K=K, load=known.load))


def test_a_copy_of_cea_szf_gives_its_results():
    keys = {"precoder": ["cea_szf", "selective", "cea_zf"], "N": 16, "K": 3, "cells": 16}
    keys |= {"snr_1km_db": 0, "plugins": [selective]}
    szf, copy, zf = samples(1, "reference", csi="pilots", **keys)[0].sir
    np.testing.assert_allclose(copy, szf, rtol=1e-4)
    assert not np.allclose(zf, szf, rtol=0.1)
    levels = np.array([np.log(s.sir).mean(axis=(1, 2)) for s in samples(60, **keys)])
    assert abs(z_score(levels[:, 1] - levels[:, 0])) < 4 < abs(z_score(levels[:, 2] - levels[:, 0]))


@pytest.mark.parametrize("keys", [{}, {"engine": "reference"}, {"angular_spread_deg": 10}])
def test_a_precoder_that_asks_for_rng_gets_a_seeded_one_per_cell_and_realisation(keys, caplog):
    drawn = []

    @cea_zf.precoder(known="own")
    def quantised(known, rng):
        if known.pilot is not None:  # and so not on the fixed trial input
            drawn.append(rng.random())
        return known.estimates.conj().T + rng.normal(size=known.estimates.T.shape)

    keys = TINY | keys | {"layout": "hex", "cells": 4, "drops": 2, "fades": 2, "csi": "pilots"}
    for out in ("first", "second"):
        cea_zf.run(keys, precoder="quantised", plugins=quantised, out=out, workers=1)
    assert_same_sir("first", "second")
    assert len(drawn) == 32 and len(set(drawn)) == 16 and "is random" not in caplog.text


@cea_zf.power_control
def within_cells(network, nu=0.7):
    """`power_control: cell` for CEU-ZF."""
    own = (network.serving, np.arange(len(network.serving)))
    explained = network.gain[own] * (1 - network.tau2[own])
    heard = network.gain.sum(axis=0) - explained + network.outside + network.noise
    share = (heard / explained) ** nu
    return share / np.bincount(network.serving, share)[network.serving]


def test_a_plug_in_knows_enough_to_copy_cell_control():
    keys = SMALL | {"precoder": "ceu_zf", "snr_1km_db": 5, "density_per_km2": 2, "power": 0.7}
    keys |= {"power_control": ["cell", "within_cells"], "speed_kmh": 4, "activity": 0.7}
    built_in, copy = samples(1, plugins=[within_cells], **keys)[0].sir
    np.testing.assert_allclose(copy, built_in, rtol=1e-3)


def test_plug_ins_are_compared_with_the_built_in_rules_on_equal_terms():
    keys = {"pilot_plan": ["planned", "shuffled"], "power_control": ["gain", "fractional"]}
    keys |= {"link": "uplink", "precoder": "mrt", "drops": 1, "plugins": [shuffled, fractional]}
    assert set(cea_zf.run(TINY, out="run", **keys)["csi"]) == {"pilots"}
    for baseline in ("pilot_plan=planned", "power_control=gain"):
        assert len(cea_zf.compare("run", baseline=baseline).query("metric == 'rate95'")) == 4
    assert "built-in power_control" in ceazf("compare", "run", "--baseline", baseline).stdout


def test_an_rng_with_a_default_gets_a_generator_too():
    @cea_zf.precoder(known="own")
    def plain(known, rng=None):
        return known.estimates.conj().T * rng.uniform(1, 2)

    assert "rng" not in cea_zf.run(TINY, precoder="plain", plugins=plain, drops=1)
