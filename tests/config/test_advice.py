"""Messages that must point the right way, and captions that must name what decides a result."""

import numpy as np
import pytest

import cea_zf
from tests.helpers import TINY, ceazf, parameters, write_config


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"speed": 3}, "Did you mean speed_kmh?"),
        ({"antennas": 3}, "Did you mean N, user_antennas?"),
        ({"isd": 200}, "Did you mean isd_m?"),
        ({"theta": 3}, "Did you mean theta_db?"),
        ({"sites": {"file": "a.csv", "radius": 3}}, "Did you mean radius_km?"),
        ({"cases": [{"sites": "a.csv"}]}, "sites is not a key of a case. Move it to the top"),
        ({"cases": [{"seed": 1}]}, "seed is not a key of a case"),
        ({"plot": {"K": 4}}, "K is not a key of plot"),
        ({"radius_km": 3}, "Move it to `sites: {...}`"),
        ({"log_y": True}, "Move it to `plot: {...}`"),
        ({"channels": {"file": "h.npy", "unit": "m", "merge_m": 1}}, "Move it to `sites: {...}`"),
        ({"link": "uplink", "alpha": 0.6}, "that is the key power"),
        ({"link": "uplink", "power_control": "open_loop"}, "`power: 0.8`"),
        ({"link": "uplink", "power_control": "cell"}, "`power: 0.8`"),
    ],
)
def test_a_refusal_names_what_was_meant(keys, words):
    assert words in ceazf("run", write_config(**keys), status=2).stderr


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"downtilt_deg": -6}, True),
        ({"downtilt_deg": 0.1}, True),
        ({"angular_spread_deg": 0.17}, True),
        ({"downtilt_deg": [0, 3]}, False),
    ],
)
def test_angles_in_radians_or_upwards_get_a_warning(keys, warns):
    config = write_config(scenario="uma", cells=4, **keys)
    assert ("not radians" in ceazf("run", config, "--dry-run").stderr) == warns


@pytest.mark.parametrize(
    ("keys", "named", "unnamed"),
    [
        ({}, ["α = 3.8", "F = 7", "native power"], ["GHz", "delay", "per km²", "shadowing"]),
        ({"speed_kmh": 2}, ["3.5 GHz", "CSI delay 5 ms"], ["MHz"]),
        ({"tau2": 0.1}, ["τ² ratio 1.8"], ["F =", "CSI:"]),
        ({"bs_power_dbm": 40}, ["20 MHz", "noise figure 9 dB", "128.1 dB", "1 per km²"], ["BS no"]),
        ({"scenario": "umi", "cells": 4}, ["ν = 0.3", "downtilt 12", "legacy", "ISD 200"], ["α"]),
    ],
)
def test_captions_name_the_defaults_that_decide_a_result(keys, named, unnamed):
    ceazf("run", write_config(**keys, N=[8, 16], drops=2), "--no-summary")
    figure = cea_zf.plot("study").legends[0].get_title().get_text()
    assert [words for words in named + unnamed if words in " ".join(figure.split())] == named
    commands = (["aggregate", "study"], ["compare", "study"], ["target", "study", "sum_rate=5"])
    first, *others = (parameters(ceazf(*words).stdout) for words in commands)
    assert others == [first] * 2 and len(first) >= len(named) + 3


@cea_zf.precoder(known="neighbours")
def right(known, slip=False):
    X = known.estimates[: known.K]
    return np.linalg.pinv(X.conj() if slip else X)


@cea_zf.precoder(known="own")
def aimless(known, rng):
    return rng.normal(size=(known.estimates.shape[1], known.K, 2)).view(complex)[..., 0]


@pytest.mark.parametrize(
    ("keys", "warns"),
    [
        ({"precoder": "right", "slip": True}, True),
        ({"precoder": "right", "slip": True, "K": 1, "N": 4}, True),
        ({"precoder": ["right", "aimless"], "K": 1}, False),
    ],
)
def test_beams_whose_conjugates_serve_far_better_get_a_warning(keys, warns, caplog):
    cea_zf.run(TINY | keys, plugins=[right, aimless], drops=1)
    assert ("the conjugates of the beams" in caplog.text) == warns
