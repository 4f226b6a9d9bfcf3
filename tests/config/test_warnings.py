"""Configs that run, but would mislead without a word."""

import itertools
import logging
from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.config import shipped
from cea_zf.config.load import load_config
from cea_zf.errors import InputError
from tests.helpers import ceazf, points, samples, write_config


def warnings_of(*words, **keys):
    said = ceazf("run", write_config(**keys), "--dry-run", *words).stderr
    return "\n".join(line for line in said.splitlines() if line.startswith("Warning"))


UMA = {"scenario": "uma", "K": 4, "cells": None, "pilot_plan": "random"}
BUDGET = {"bs_power_dbm": 46}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"shadowing_db": 12, "cells": 64}, "Leave cells at its default"),
        (UMA | {"cells": 4}, "leave cells at its default"),
        (UMA | {"isd_m": 20_000}, "of the users are over 5 km"),
        (UMA | {"o2i": "legacy", "carrier_ghz": 28}, "only below 6 GHz"),
        (UMA | {"bandwidth_mhz": 400}, "a bandwidth_mhz of 350"),
        (UMA | {"power_control": "network", "power": 0.8}, "deepest indoor user"),
        (UMA | {"power": 0.9}, "deepest indoor user"),
        (BUDGET | {"link": "uplink"}, "here 43 dBm. For a handset, add `user_power_dbm: 23`"),
        (BUDGET | {"user_power_dbm": 0.2}, "user_power_dbm lies outside 5 to 35"),
        (BUDGET | {"bandwidth_mhz": 0.02}, "It is in MHz"),
        ({"K": 1, "power": ["native", 0]}, "power has no effect"),
        ({"bs_power_dbm": 80}, "bs_power_dbm lies outside 10 to 65"),
    ],
)
def test_a_misleading_setting_gets_a_warning(keys, words):
    assert words in warnings_of(**keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"shadowing_db": 12, "cells": None},
        {"angular_spread_deg": 10, "scattering": ["small_angle", "exact"]},
        UMA | {"angular_spread_deg": 10, "isd_m": 1732},
        UMA | {"power_control": "network", "power": 0.4},
        BUDGET | {"link": "uplink", "user_power_dbm": 23},
    ],
)
def test_the_cure_silences_it(keys):
    assert not warnings_of(**keys)


@pytest.mark.parametrize("name", shipped.configs())
def test_a_shipped_config_is_quiet(name, monkeypatch):
    monkeypatch.setattr("cea_zf.runs.resources.slot_seconds", lambda plan, setup: 0)
    assert "Warning" not in ceazf("run", name, "--dry-run").stderr


@pytest.mark.parametrize(
    ("gains", "keys", "words"),
    [
        ("good", {}, ""),
        ("rng.permuted(good, axis=1)", {}, "sort the columns"),
        ("-good", {}, "Negate a path loss"),
        ("10 ** (good / 10)", {}, "If they are linear"),
        ("good", {"snr_1km_db": 30}, "a median SNR of"),
    ],
)
def test_the_likely_slip_of_a_layout_is_named(gains, keys, words):
    Path("mine.py").write_text(
        "import numpy as np, cea_zf\n@cea_zf.layout\ndef mine(rng, K):\n"
        "    good = rng.normal(-90 - 10 * abs(np.arange(8)[:, None] - np.arange(8).repeat(K)), 6)\n"
        f"    return cea_zf.Gains({gains})\n"
    )
    said = warnings_of("--plugin", "mine.py", layout="mine", K=6, **keys)
    said = said.partition("layout plug-in mine")[2]
    assert words in said and bool(said) == bool(words)


SETTINGS = [
    [{"precoder": "ceu_zf"}, {"precoder": "cea_zf"}, {"precoder": "m_mmse"}],
    [{"K": 1}, {"K": 3}],
    [{}, {"tau2": 0}, {"tau2": 0.1}, {"csi": "pilots"}, {"csi": "pilots", "centre_share": 1}],
    [{"F": 1}, {"F": 3}],
    [
        {},
        {"snr_1km_db": 0},
        BUDGET,
        BUDGET | {"user_power_dbm": 20},
        BUDGET | {"bs_noise_figure_db": 4},
    ],
    [{"power": 0}, {"power": 0.5}, {"link": "uplink"}, {"power_control": "network", "power": 0.5}],
    [{}, {}, {"scenario": "umi", "cells": 4}, {"scenario": "umi", "cells": 4, "indoor_share": 0}],
]
SWEEPS = {
    "F": [2, 3],
    "tau2_ratio": [1, 2],
    "power": [0.2, 0.6],
    "density_per_km2": [10, 30],
    "isd_m": [200, 300],
    "pilot_plan": ["planned", "random"],
    "power_control": ["gain", "cell", "network"],
    "centre_share": [0, 0.1],
    "bs_power_dbm": [30, 40],
    "user_power_dbm": [10, 20],
    "bandwidth_mhz": [10, 20],
    "noise_figure_db": [5, 9],
    "bs_noise_figure_db": [3, 7],
    "loss_1km_db": [120, 130],
    "carrier_ghz": [2, 4],
    "o2i": ["low", "high"],
    "downtilt_deg": [6, 12],
}


@pytest.mark.parametrize("key", SWEEPS)
def test_a_sweep_is_warned_of_exactly_if_its_sirs_are_the_same(key, caplog):
    """A property test, over random settings."""
    rng, tried = np.random.default_rng(len(key)), 0
    caplog.set_level(logging.WARNING, "cea_zf")
    for _ in range(400):
        parts = (options[rng.integers(len(options))] for options in SETTINGS)
        keys = {"N": 8, "cells": 9} | dict(itertools.chain(*map(dict.items, parts)))
        keys |= {key: SWEEPS[key]}
        caplog.clear()
        try:
            sweep = points(**keys)
        except InputError:
            continue
        is_warned = f" {key} has no effect" in caplog.text
        if len(sweep) > 1:
            each = [samples(1, **keys | {key: value})[0].sir for value in SWEEPS[key]]
            is_same = all(
                a.shape == each[0].shape and np.allclose(a, each[0], 2e-5, 0) for a in each
            )
            assert is_warned == is_same, keys
            if (tried := tried + 1) == 14:
                return
    pytest.fail("too few settings have this key")


@pytest.mark.parametrize(
    "keys", [{"precoder": "lmmse"}, {"precoder": "ceu_rzf"}, {"scenario": "rma"}]
)
def test_another_method_is_not_offered_as_a_spelling(keys):
    assert "Did you mean" not in ceazf("run", write_config(**keys), status=2).stderr


def test_a_keys_own_unit_is_accepted_and_another_is_named():
    typed = {
        "carrier_ghz": "3.5 GHz",
        "isd_m": "400m",
        "downtilt_deg": "9°",
        "bs_power_dbm": "40 dBm",
    }
    bare = {"carrier_ghz": 3.5, "isd_m": 400, "downtilt_deg": 9, "bs_power_dbm": 40}
    assert points(scenario="uma", **typed) == points(scenario="uma", **bare)
    assert load_config({"theta_db": {"from": "0 dB", "to": "1 dB"}}).theta_db == (0, 1)
    with pytest.raises(InputError, match="Its unit is GHz"):
        points(scenario="uma", carrier_ghz="3500 MHz")


def test_the_true_cause_is_blamed(monkeypatch):
    ceazf("run", write_config(N=[8, 9]), "--no-summary")
    said = ceazf("plot", "study", "--set", "x=indoors", "--set", "N=8", status=2).stderr
    assert said.startswith("Error: --set x=indoors")
    said = ceazf(
        "run", "study.yaml", "--set", "plot.x=no", "--set", "plot.title=A", status=2
    ).stderr
    assert said.startswith("Error: --set plot.x=no")
    monkeypatch.setattr("cea_zf.parsing.tree.MOST_NODES", 1000)
    Path("long.yaml").write_text(f"theta_db: [{'1,' * 1001}]")
    said = ceazf("run", "long.yaml", status=2).stderr
    assert "1,000 values" in said
    assert "empty boxes for 基地局" in ceazf("plot", "study", "--set", "title=基地局").stderr


def test_a_noise_level_that_means_nothing_in_a_scenario_is_refused():
    with pytest.raises(InputError, match="snr_1km_db has no meaning"):
        cea_zf.run(UMA | {"bs_power_dbm": None, "snr_1km_db": 30})
