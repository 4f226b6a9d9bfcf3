"""Paired intervals, further percentiles, and targets."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import cea_zf
from cea_zf.metrics.crossing import crossings
from cea_zf.metrics.estimates import Chunk
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.metrics.paired import paired_difference, paired_ratio
from tests.helpers import (
    TINY,
    assert_cover_95_percent,
    ceazf,
    measured,
    samples,
    tables,
    write_config,
)


def intervals(ours, theirs, key):
    given = [m.estimates[key].value for m in (ours, theirs)] + [
        m.deviations[key] for m in (ours, theirs)
    ]
    return paired_difference(*given), paired_ratio(*given)


@pytest.mark.long
def test_paired_intervals_cover_a_known_truth():
    rng, spread = np.random.default_rng(0), np.sqrt(0.5**2 + 1 + 0.4**2)
    levels = [stats.norm(mean, spread) for mean in (1.3, 1)]
    truths = {
        ("coverage", 0.0): [level.sf(0) for level in levels],
        ("rate95", None): [np.log2(1 + np.exp(level.ppf(0.05))) for level in levels],
        ("rate50", None): [np.log2(1 + np.exp(level.median())) for level in levels],
        ("sum_rate", None): [
            level.expect(lambda x: np.logaddexp(0, x) / np.log(2)) for level in levels
        ],
    }
    hits, narrowing, truths["mean_rate", None] = [], [], truths["sum_rate", None]
    for _ in range(600):
        drop = np.arange(40).repeat(rng.poisson(150, 40))
        shared, area = (
            rng.normal(0, 0.5, 40)[drop] + rng.normal(size=len(drop)),
            rng.gamma(3, size=len(drop)),
        )
        sirs = (np.exp(shared + rng.normal(m, 0.4, len(drop))).astype(np.float32) for m in (1.3, 1))
        both = [
            measure_chunks([Chunk(drop, 0 * drop, s, area, False)], [0.0], (95, 50), True)
            for s in sirs
        ]
        hits.append([])
        for key in both[0].estimates.keys() - {
            (p, "mean_sir_db", None) for p in ("scheduled", "typical")
        }:
            (a, b), (less, over) = truths[key[1:]], intervals(*both, key)
            hits[-1] += [less.low <= a - b <= less.high, over.low <= a / b <= over.high]
        key = ("scheduled", "sum_rate", None)
        narrowing.append(np.ptp(intervals(*both, key)[0]) / np.ptp(both[0].estimates[key]))
    assert_cover_95_percent(hits)
    assert np.mean(narrowing) < 0.2


@pytest.mark.long
def test_plain_and_paired_intervals_of_a_network_cover_the_value_of_a_much_longer_run():
    drawn = samples(3000, precoder=["cea_zf", "ceu_zf"], N=24, K=6, cells=12)
    whole, hits = [measured(drawn, i).estimates for i in range(2)], []
    keys = [key for key in whole[0] if key[1] != "mean_sir_db"]
    for start in range(0, len(drawn), 20):
        both = [measured(drawn[start : start + 20], i, keep_drops=True) for i in range(2)]
        hits.append([e.low <= whole[1][k].value <= e.high for k, e in both[1].estimates.items()])
        for key in keys:
            (a, b), (less, over) = (m[key].value for m in whole), intervals(*both, key)
            hits[-1] += [less.low <= a - b <= less.high, over.low <= a / b <= over.high]
    assert_cover_95_percent(hits)


def test_compare_uses_the_drops_that_both_have(monkeypatch):
    monkeypatch.setattr("cea_zf.runs.plan._MOST_ROWS_PER_FILE", 130)
    cea_zf.run(TINY, out="even", drops=20, coherence_symbols=28)
    cea_zf.run(TINY, out="run", precoder="ceu_zf", drops=20)
    cea_zf.run(TINY, out="run", precoder="cea_zf", drops=33, coherence_symbols=28)
    table = cea_zf.compare("run")
    pd.testing.assert_frame_equal(table, cea_zf.compare("even"))
    assert list(table)[-10:] == [
        *("baseline", "population", "metric", "theta_db"),
        *(name + end for name in ("difference", "ratio") for end in ("", "_low", "_high")),
    ]
    ceu, cea = (
        cea_zf.load_summary("even").query("metric != 'nulled'")["value"].to_numpy().reshape(2, -1)
    )
    np.testing.assert_allclose(table["difference"], cea - ceu, atol=1e-7)
    np.testing.assert_allclose(
        table["ratio"], np.where(table["metric"] == "mean_sir_db", np.nan, cea / ceu)
    )
    np.testing.assert_allclose(pd.read_csv("run/comparison.csv")["ratio_low"], table["ratio_low"])
    back = cea_zf.compare("run", baseline="CEA-ZF")
    np.testing.assert_allclose(back["difference_low"], -table["difference_high"])
    np.testing.assert_allclose(back["ratio_low"], 1 / table["ratio_high"])


@pytest.mark.draws
def test_the_command_and_the_gain_curves_have_one_interval():
    config = write_config(
        N=[9, 48], K=5, drops=60, plot={"y": ["rate95_gain", "outage"]}, theta_db=[3, 0]
    )
    printed = ceazf("run", config).stdout
    assert "95%-likely rate, ratio to CEU-ZF" in printed and "Outage probability" in printed
    assert {tuple(line.split()[-2:]) for line in printed.splitlines() if "theta_db" in line} == {
        ("CEU-ZF", "CEA-ZF")
    }
    said = ceazf("compare", "study").stdout
    assert re.search(r"\n *9 +0\.\d+ \[0\.\d+, 0\.\d+\]\n48 +1\.\d+ \[1\.", said)
    rows = pd.read_csv("results/study/comparison.csv").query("metric == 'rate95'")[::2]
    drawn = pd.read_csv("results/study/study.csv")
    np.testing.assert_allclose(drawn["cea_zf_rate95_gain_low"], rows["ratio_low"], rtol=1e-5)
    assert (
        "It may be ceu_zf, cea_zf"
        in ceazf("compare", "study", "--baseline", "mrt", status=2).stderr
    )
    ceazf(
        "run", config, "--set", "plot=null", "--set", "precoder=mrt", "--overwrite", "--no-summary"
    )
    assert [path.name for path in tables("results/study")[0].parents[1].glob("*.csv")] == []
    assert "List both" in ceazf("compare", "study", status=2).stderr


def test_other_percentiles_come_from_the_stored_tables():
    summary = cea_zf.run(TINY, out="run", precoder="mrt", drops=30, likely=[50, 99.5])
    rate = np.log2(1 + cea_zf.load_sir("run")["sir"].to_numpy(float))
    later = cea_zf.load_summary("run", likely=10)
    for table, name, share in (
        (summary, "rate50", 0.5),
        (summary, "rate99.5", 0.005),
        (later, "rate10", 0.9),
    ):
        row = table[table["metric"] == name].iloc[0]
        assert row["value"] == pytest.approx(np.quantile(rate, share, method="inverted_cdf"))
        assert row["ci_low"] < row["value"] < row["ci_high"]
    assert "80%-likely rate" in ceazf("aggregate", "run", "--likely", 80).stdout
    assert "write 95" in ceazf("aggregate", "run", "--likely", 0.95, status=2).stderr


def test_a_targets_interval_covers_the_true_crossing():
    rng, N, hits = np.random.default_rng(0), 16.0 * 2 ** np.arange(6), []
    for _ in range(500):
        odds = 1.4 * np.log(N / 12) + rng.normal(0, 0.1) + 0.196 * np.array([[0], [-1], [1]])
        ((found, rises),) = crossings(N, expit(odds), 0.95, True)
        hits.append([rises and found.low <= 12 * 19 ** (1 / 1.4) <= found.high])
    assert_cover_95_percent(hits)


def test_a_curve_with_a_peak_meets_a_target_between_two_places():
    x = np.arange(-3.0, 4)
    found = list(crossings(x, 9 - x**2 + np.array([[0], [-1], [6]]), 5, False))
    assert [(place.value, rises) for place, rises in found] == [(-2, True), (2, False)]
    assert np.isnan(found[0][0].low) and found[0][0].high == pytest.approx(-np.sqrt(3), abs=0.03)


@pytest.mark.long
def test_the_antennas_for_a_target_agree_with_a_run_at_that_number():
    keys = TINY | {"K": 4, "cells": 16, "drops": 150}
    cea_zf.run(keys, N={"from": 8, "to": 128, "factor": 2}, out="run")
    found = (
        cea_zf.target("run", coverage=0.9).query("population == 'scheduled'").set_index("precoder")
    )
    for precoder, row in found.iterrows():
        ends = [int(row["ci_low"] * 0.97), int(row["ci_high"] * 1.03) + 1]
        direct = cea_zf.run(keys, N=ends, precoder=precoder, out=precoder)["value"]
        assert direct[0] < 0.9 < direct[8] and row["met"] == "from there up"
    np.testing.assert_allclose(cea_zf.target("run", outage=0.1)["value"][::2], found["value"])
    assert "not reached" in ceazf("target", "run", "rate50=99").stdout
    for words, cure in (
        (["coverage=95"], "between 0 and 1"),
        (["rate95=1", "--key", "K"], "It sweeps N"),
    ):
        assert cure in ceazf("target", "run", *words, status=2).stderr
