from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import cea_zf
from cea_zf.metrics.estimates import Chunk
from cea_zf.metrics.measurement import measure_chunks
from tests.helpers import TINY, assert_cover_95_percent, estimates, samples


def test_the_summary_pools_the_users_of_all_drops(monkeypatch):
    monkeypatch.setattr("cea_zf.runs.plan._MOST_ROWS_PER_FILE", 100)
    monkeypatch.setattr("cea_zf.analysis.measure._KEPT_USERS", 200)
    keys = TINY | {"precoder": "cea_zf", "drops": 30, "theta_db": 3, "coherence_symbols": 56}
    summary = cea_zf.run(keys, out="run").set_index(["population", "metric"])
    frame = pd.read_parquet("run/sir")
    sir = frame["sir"].to_numpy(float)
    rate = np.log2(1 + sir)
    for population, weights in (("scheduled", np.ones(len(sir))), ("typical", frame["cell_area"])):
        expected = {
            "coverage": np.average(sir >= 10**0.3, weights=weights),
            "rate95": float(np.quantile(rate, 0.05, weights=weights, method="inverted_cdf")),
            "sum_rate": 2 * np.average(rate, weights=weights),
            "net_sum_rate": 2 * np.average(rate, weights=weights) * (1 - 14 / 56),
            "net_rate95": np.quantile(rate, 0.05, weights=weights, method="inverted_cdf") * 0.75,
            "mean_rate": np.average(rate, weights=weights),
            "mean_sir_db": np.average(10 * np.log10(sir), weights=weights),
        }
        assert summary.loc[population, "value"].drop("nulled").to_dict() == pytest.approx(expected)
    assert set(summary["samples"]) == {len(sir)} and set(summary["drops"]) == {30}
    assert summary["capped_cells"].iloc[0] == pytest.approx(frame["capped"].mean())


def test_intervals_cover_a_known_truth_although_users_are_correlated():
    rng, level = np.random.default_rng(0), stats.norm(1, np.hypot(1, 0.4))
    truth = {
        ("coverage", 0.0): level.sf(0),
        ("rate95", None): np.log2(1 + np.exp(level.ppf(0.05))),
        ("sum_rate", None): integrate.quad(
            lambda x: np.log2(1 + np.exp(x)) * level.pdf(x), -20, 20
        )[0],
        ("mean_sir_db", None): 10 / np.log(10),
    }
    hits, truth["mean_rate", None] = [], truth["sum_rate", None]
    for _ in range(800):
        drop = np.arange(40).repeat(rng.poisson(60, 40))
        sir = np.exp(rng.normal(1, 0.4, 40)[drop] + rng.normal(size=len(drop))).astype(np.float32)
        chunk = Chunk(drop, 0 * drop, sir, rng.gamma(3, size=len(drop)), False)
        found = measure_chunks([chunk], [0.0]).estimates
        hits.append([e.low <= truth[key[1:]] <= e.high for key, e in found.items()])
    assert_cover_95_percent(hits)


def test_no_outage_seen_is_not_certainty():
    coverage = estimates(samples(5, **{"N": 64, "K": 2, "cells": 9}), theta_db=(-90.0,))
    value, low, high = coverage["scheduled", "coverage", -90]
    assert low < value == high == 1


def test_one_drop_has_values_but_no_intervals():
    summary = cea_zf.run(TINY, out="run", drops=1)
    assert summary["value"].notna().all()
    assert summary[["ci_low", "ci_high"]].isna().all(axis=None)


def test_an_sir_of_zero_puts_no_infinity_in_the_summary():
    keys = TINY | {"precoder": "cea_zf", "model": "typical_user", "N": 4}
    summary = cea_zf.run(keys, out="run").set_index("metric")
    assert summary.loc["mean_sir_db", "value"].isna().all()
    assert not summary.drop(["mean_sir_db", "nulled"])[["value", "theory"]].to_numpy().any()


@pytest.mark.parametrize(
    ("keys", "applies"),
    [
        ({}, True),
        ({"tau2": 0.1, "power": 1, "model": "typical_user"}, True),
        ({"precoder": "cea_rzf"}, False),
        ({"power": 0.5}, False),
        ({"csi": "pilots"}, False),
        ({"layout": "hex"}, False),
        ({"shadowing_db": 3}, False),
        ({"snr_1km_db": 30}, False),
        ({"link": "downlink", "power_control": "gain"}, True),
        ({"link": "uplink"}, False),
        ({"power_control": "cell", "power": 1}, False),
        ({"precoder": "cea_szf"}, False),
    ],
)
def test_theory_is_filled_only_under_the_papers_assumptions(keys, applies):
    summary = cea_zf.run(TINY | {"precoder": "cea_zf"} | keys, out="run")
    filled = set(summary.dropna(subset="theory")["metric"])
    assert filled == ({"coverage", "rate95", "sum_rate", "mean_rate"} if applies else set())
    if applies:
        expected = cea_zf.theory.coverage("cea_zf", 0, N=8, K=2, tau2=keys.get("tau2"))
        assert summary["theory"][0] == pytest.approx(expected)


def test_a_summary_saved_by_a_spreadsheet_reads_the_same():
    cea_zf.run(TINY, out="run", power=["native", 0.5])
    path, before = Path("run/summary.csv"), cea_zf.load_summary("run")
    path.write_text(path.read_text().upper().replace(",", "; ").replace(".", ","), "utf-16")
    pd.testing.assert_frame_equal(cea_zf.load_summary("run"), before)


@pytest.mark.parametrize(("drops", "words"), [(4, "no intervals"), (19, "rough"), (20, None)])
def test_few_drops_get_a_warning_and_the_fewest_no_intervals(drops, words, caplog):
    summary = cea_zf.run(TINY, out="run", drops=drops)
    assert summary["ci_low"].hasnans == (drops == 4)
    assert words in caplog.text if words else not caplog.text


def test_the_least_of_a_few_samples_is_no_bound_on_the_percentile():
    rate95 = estimates(samples(5, N=4, K=1, cells=4))["scheduled", "rate95", None]
    assert rate95.low == 0 < rate95.value
