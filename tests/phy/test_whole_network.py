"""Precoders that see the whole network, WMMSE, and drops as arrays."""

import numpy as np
import pytest
from scipy.optimize import minimize

import cea_zf
from cea_zf.phy.wmmse import wmmse
from tests.helpers import LIMIT, ceazf, points, samples, write_config, z_score
from tests.pools.made_up import channels

SMALL = {"N": 8, "K": 2, "cells": 9, "F": 2}
CLUSTERS = SMALL | {"scenario": "uma", "fading": "clusters", "cells": 4, "speed_kmh": 3}
POOL = cea_zf.layout(name="pool")(lambda rng: cea_zf.Pool(channels=channels(N=8)))
GIVEN = {"layout": "pool", "K": 7, "bs_power_dbm": 46}


@cea_zf.precoder(known="network")
def matched(network, share=1.0):
    own = network.estimates[network.serving, np.arange(len(network.serving))].conj()
    own /= np.linalg.norm(own, axis=1, keepdims=True)
    return own * np.sqrt(share / np.bincount(network.serving))[network.serving, None]


def expected_rates(drop, W):
    rows = np.sqrt(drop.gain * (1 - drop.tau2))[:, :, None] * drop.estimates
    power = np.abs(np.einsum("kun,kn->uk", rows[drop.serving], W)) ** 2
    sent = np.bincount(drop.serving, np.linalg.norm(W, axis=1) ** 2)
    rest = drop.noise + sent @ (drop.gain * drop.tau2) + drop.outside * sent.mean()
    return np.log1p(power.diagonal() / (power.sum(axis=1) - power.diagonal() + rest))


@pytest.mark.parametrize("fairness", [1, 2])
def test_wmmse_meets_a_general_optimiser(fairness):
    gain_db = np.random.default_rng(0).uniform(-15, -5, (3, 6))
    gain_db[np.arange(6) // 2, np.arange(6)] = 0
    three = cea_zf.layout(name="three")(lambda rng: cea_zf.Gains(gain_db))
    keys = {"layout": "three", "K": 2, "N": 4, "F": 3, "tau2": 0.05, "snr_1km_db": 10}
    drop = next(cea_zf.drops(keys, plugins=three))

    def loss(parts):
        rates = expected_rates(drop, parts.view(complex).reshape(6, 4))
        return (1 / rates if fairness == 2 else -np.log(rates)).sum()

    limit = {"type": "ineq", "fun": lambda parts: 1 - (parts.reshape(3, -1) ** 2).sum(axis=1)}
    start = wmmse(drop, rounds=0).ravel().view(float)
    best = minimize(loss, start, constraints=limit, options={"ftol": 1e-10, "maxiter": 500})
    ours = loss(wmmse(drop, fairness, 300).ravel().view(float))
    assert ours == pytest.approx(best.fun, abs=2e-3) and loss(start) > ours + 0.05


def test_wmmse_starts_from_m_slnr():
    keys = CLUSTERS | {"precoder": ["m_slnr", "wmmse"], "power": 0, "params": {"rounds": 0}}
    np.testing.assert_allclose(*samples(1, **keys)[0].sir, rtol=0.01)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(
    "keys",
    [
        GIVEN | {"fades": 2},
        CLUSTERS,
        CLUSTERS | {"user_antennas": 2, "scheduling": "all", "slots": 5},
    ],
)
def test_a_network_plug_in_that_is_mrt_gives_its_results(keys, engine):
    keys = keys | {"precoder": ["mrt", "matched"], "power": 0}
    (sample,) = samples(1, engine, plugins=[matched, POOL], **keys)
    np.testing.assert_allclose(
        *(sample.details["rate"] if sample.sir is None else sample.sir), 1e-3
    )


@pytest.mark.parametrize("keys", [SMALL, SMALL | {"scheduling": "all", "slots": 5}])
def test_the_stations_outside_send_as_much_as_those_inside(keys):
    keys = keys | {"precoder": "matched", "params": {"share": [1, 0.1]}}
    (sample,) = samples(1, plugins=[matched], **keys)
    np.testing.assert_allclose(
        *(sample.details["rate"] if sample.sir is None else sample.sir), 1e-4
    )


def test_the_engines_agree_on_wmmse():
    both = (samples(12, e, precoder="wmmse", csi="pilots", **SMALL) for e in ("fast", "reference"))
    assert abs(z_score([np.log(a.sir / b.sir).mean() for a, b in zip(*both, strict=True)])) < LIMIT


@pytest.mark.parametrize("keys", [SMALL | {"snr_1km_db": 0}, CLUSTERS, GIVEN])
def test_drops_are_those_of_a_run(keys):
    drawn = samples(2, plugins=[POOL], precoder="wmmse", **keys)
    for drop, sample in zip(cea_zf.drops(keys, drops=2, plugins=POOL), drawn, strict=True):
        sir = sample.sir[0][np.arange(sample.sir.shape[2]) < sample.served[:, None]]
        np.testing.assert_allclose(drop.sinr(wmmse(drop)), sir, rtol=2e-3)
        assert np.array_equal(drop.tau2 == 1, ~drop.estimates.any(axis=2))


def test_a_user_who_is_switched_off_has_no_rate_and_no_metric_is_lost():
    keys = SMALL | {"precoder": ["m_slnr", "wmmse"], "power": [0, 0.5], "drops": 5, "K": 6}
    rows = cea_zf.run(keys, params={"fairness": [0, 1]}, out="run")
    assert rows["value"].notna().all() and len(rows.query("metric == 'rate95'")) == 2 * 4
    assert (cea_zf.load_sir("run", precoder="wmmse", fairness=0)["sir"] == 0).mean() > 0.05
    assert len(cea_zf.compare("run", baseline="wmmse", metric="sum_rate")) == 2 * 2
    assert len(cea_zf.compare("run", metric="sum_rate", best="power")) == 2 * 2
    numbers = cea_zf.plot("run", x="sum_rate", y="rate95").numbers
    assert numbers[["m_slnr_rate95", "wmmse_rate95"]].count().tolist() == [2, 2]


@pytest.mark.parametrize(
    ("function", "words"),
    [
        (
            lambda network: 1.01 * matched.beams(network),
            "1.0201 times the full power for the beams",
        ),
        (lambda network: network.estimates[0, 1:], r"the shape \(\d+, 8\). It must be U × N"),
        (lambda network: np.nan * network.estimates[0], "NaN"),
        (lambda network: network.channels, "has no attribute 'channels'"),
        (lambda network: network.gain.fill(1), "read-only"),
    ],
)
def test_bad_beams_are_refused_by_name(function, words):
    bad = cea_zf.precoder(known="network", name="bad")(function)
    with pytest.raises(cea_zf.InputError, match=f"the plug-in bad .*{words}"):
        samples(1, plugins=[bad], precoder="bad", **SMALL)


@pytest.mark.parametrize(
    "keys",
    [
        {"link": "uplink"},
        {"angular_spread_deg": 10},
        {"bound": "hardening", "fades": 50},
        {"backhaul": "none", "slots": 5},
    ],
)
def test_what_the_model_excludes_is_refused(keys):
    with pytest.raises(cea_zf.InputError, match=f"{next(iter(keys))}: .* cannot go with wmmse"):
        points(precoder=["cea_zf", "wmmse"], **keys)


def test_more_refusals_come_at_once():
    assert (
        "of memory"
        in ceazf("run", write_config(precoder="wmmse", cells=20_000, K=8), status=2).stderr
    )
    with pytest.raises(cea_zf.InputError, match="fairness of wmmse must be a number from 0 to 2"):
        points(precoder="wmmse", params={"fairness": 3})
    for keys, words in (
        ({"N": [8, 9]}, "N=8"),
        ({"slots": 5}, "scheduling"),
        ({"link": "uplink"}, "link"),
    ):
        with pytest.raises(cea_zf.InputError, match=words):
            cea_zf.drops(SMALL | keys)
