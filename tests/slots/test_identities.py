"""What must hold of slots, by a formula or by another simulation."""

import math

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.special import exp1

import cea_zf
from cea_zf.slots import loop
from tests.helpers import LIMIT, error, samples, z_score


@pytest.mark.parametrize(
    "keys",
    [
        {"power": 0.5, "tau2": 0.1, "speed_kmh": 5},
        pytest.param(
            {"power": 0, "scenario": "umi", "fading": "clusters", "panel_rows": 2, "speed_kmh": 5},
            marks=pytest.mark.long,
        ),
    ],
)
def test_sending_all_to_one_antenna_gives_the_rates_of_fades(keys):
    keys = keys | {"precoder": ["cea_zf", "m_slnr"], "N": 8, "K": 2, "cells": 4, "F": 2}
    in_slots = samples(8, scheduling="all", slots=25, **keys)
    over_fades = samples(8, "reference", fades=20, **keys)
    pairs = zip(in_slots, over_fades, strict=True)
    gaps = np.concatenate([a.details["rate"] - np.log2(1 + b.sir) for a, b in pairs], axis=1)
    assert np.abs(z_score(gaps.mean(axis=2).T)).max() < LIMIT
    assert gaps.std() < 0.4  # the users are the same ones


@pytest.mark.long
def test_pf_at_one_antenna_nearly_serves_the_best_of_ten():
    layout = cea_zf.layout(name="one")(lambda rng: cea_zf.Pool(gain_db=np.zeros((1, 10))))
    keys = {"layout": "one", "precoder": "mrt", "N": 1, "K": 10, "tau2": 0, "scheduling": "pf"}
    drawn = samples(25, plugins=[layout], bs_power_dbm=None, snr_1km_db=10, **keys)
    sums = [one.details["served"].sum() for one in drawn]
    terms = (
        (-1) ** (k + 1) * math.comb(10, k) * np.exp(k / 10) * exp1(k / 10) for k in range(1, 11)
    )
    assert (best := sum(terms) / np.log(2)) == pytest.approx(4.807, abs=1e-3)
    assert abs(z_score(sums, 4.59)) < LIMIT < -z_score(sums, best)


@pytest.mark.parametrize("M", [1, 2, 4])
def test_the_sinr_has_the_law_of_gao_smith_and_clark(M, monkeypatch):
    B, powers, noise, sinr = 40, np.array([0.8, 0.3, 0.1]), 0.1, []
    gain_db = np.full((B, B), -np.inf)
    for shift, power in enumerate([1, *powers]):
        gain_db[(np.arange(B) + shift) % B, np.arange(B)] = 10 * np.log10(power)

    def recorded(*arguments, real=loop.Reception):
        sinr.append((heard := real(*arguments)).sinr)
        return heard

    monkeypatch.setattr(loop, "Reception", recorded)
    layout = cea_zf.layout(name="ring")(lambda rng: cea_zf.Gains(gain_db))
    keys = {"layout": "ring", "precoder": "ceu_zf", "N": 1, "K": 1, "tau2": 0, "snr_1km_db": 10}
    samples(1, plugins=[layout], scheduling="all", user_antennas=M, slots=150, **keys)
    series = [noise**k / math.factorial(k) for k in range(M)]
    for power in powers:
        series = polynomial.polymul(series, [1, power])
    x = np.array([0.5, 1, 2]) * M**1.5
    g = np.exp(noise * x) * np.prod(1 + powers[:, None] * x, axis=0)
    expected = polynomial.polyval(x, series[:M]) / g
    assert np.abs(z_score(np.concatenate(sinr)[:, None] > x, expected)).max() < LIMIT


_PILOTS = {"F": 3, "csi": "pilots", "pilot_plan": "random"}
# From a separate textbook simulation of the model: its config, and values with standard errors.
TEXTBOOK = {
    "irc": (
        {"precoder": "cea_zf", "power": 0.5, "K": 3, "N": 16}
        | {"F": 3, "cells": 16, "scheduling": "all", "user_antennas": 3}
        | {"slots": 10, "drops": 40},
        {"rate95": (0.83337, 0.035), "mean_rate": (4.2759, 0.08), "sum_rate": (12.828, 0.24)},
    ),
    "pf": (
        {"precoder": "cea_slnr", "K": 8, "N": 8, "layout": "hex"}
        | {"cells": 16, "user_antennas": 2, "streams": 1, "slots": 25}
        | {"speed_kmh": 4.0, "drops": 25}
        | _PILOTS,
        {
            "rate95": (0.5842, 0.0061),
            "mean_rate": (1.6303, 0.0099),
            "sum_rate": (13.043, 0.079),
            "layers": (4.3978, 0.014),
        },
    ),
    "clusters": (
        {"precoder": "m_slnr", "K": 5, "N": 16, "scenario": "uma"}
        | {"fading": "clusters", "panel_rows": 2, "user_antennas": 4, "max_layers": 6}
        | {"slots": 20, "rate_model": "nr", "speed_kmh": 3.0, "subband_khz": 720}
        | {"cells": 4, "drops": 40}
        | _PILOTS,
        {
            "rate95": (0.093091, 0.0079),
            "mean_rate": (1.4986, 0.021),
            "sum_rate": (7.4928, 0.11),
            "layers": (3.9535, 0.036),
        },
    ),
    "traffic": (
        {"precoder": "cea_zf", "K": 4, "N": 8, "scenario": "umi"}
        | {"user_antennas": 2, "traffic_mbps": 30, "slots": 250, "cells": 4}
        | {"drops": 20}
        | _PILOTS,
        {
            "rate95": (0.64811, 0.065),
            "mean_rate": (4.883, 0.11),
            "sum_rate": (1.4578, 0.022),
            "layers": (1.7679, 0.019),
            "utilisation": (0.40442, 0.015),
        },
    ),
}


@pytest.mark.long
@pytest.mark.parametrize("case", TEXTBOOK)
def test_the_metrics_are_those_of_a_textbook_simulation(case):
    keys, expected = TEXTBOOK[case]
    keys = keys if keys.get("scheduling") == "all" else {"max_layers": 12} | keys
    rows = cea_zf.run(keys, workers=1, progress=False).query("population == 'scheduled'")
    rows = rows.rename(columns={"ci_low": "low", "ci_high": "high"}).set_index("metric")
    for metric, (value, its_error) in expected.items():
        ours = rows.loc[metric]
        assert abs(ours["value"] - value) < LIMIT * np.hypot(error(ours), its_error), metric
