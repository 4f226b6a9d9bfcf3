"""`compare --best`, and baselines that are settings."""

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.metrics.paired import Candidates, compare_best
from tests.helpers import LIMIT, TINY, ceazf, write_config, z_score


def candidates(samples):
    """Of the means of samples [n, drops]."""
    means = samples.mean(axis=1)
    return Candidates(means, (samples - means[:, None]) / samples.shape[1], means + np.inf)


@pytest.mark.long
@pytest.mark.parametrize(
    ("ours", "theirs", "most"),
    [
        ([5] * 8, [5], 0.99),  # only ties
        ([5], [5] * 8, 0.99),
        ([4, 4.8, 5, 4.9, 4.3], [3, 4.6, 4.7, 4.5], 1),
        ([2, 5, 3], [4, 1], 0.985),  # each has a clear best
    ],
)
def test_the_intervals_cover_the_gap_between_the_true_bests(ours, theirs, most):
    rng, means, n = np.random.default_rng(0), np.array(ours + theirs)[:, None], len(ours)
    truth, hits, values, naive = (max(ours) - max(theirs), max(ours) / max(theirs)), [], [], []
    for _ in range(300):
        samples = means + rng.normal(size=(len(means), 30)) + rng.normal(size=30)
        sides = candidates(samples[:n]), candidates(samples[n:])
        found = compare_best(*sides)
        hits.append([e.low <= true <= e.high for e, true in zip(found, truth, strict=True)])
        values.append(found[0].value)
        naive.append(sides[0].values.max() - sides[1].values.max())
    share = np.mean(hits, axis=0)
    assert (share > 0.95 - 3 * np.sqrt(0.95 * 0.05 / 300)).all() and (share <= most).all(), share
    assert abs(z_score(values, truth[0])) < LIMIT
    assert 8 not in (len(ours), len(theirs)) or abs(z_score(naive, truth[0])) > 2 * LIMIT


def test_the_intervals_cover_many_ties_from_five_drops():
    rng, hits = np.random.default_rng(0), []
    for _ in range(400):
        samples = 9 + rng.normal(size=(21, 5))
        samples[20] = 9 + 0.1 * rng.normal(size=5)
        found = compare_best(candidates(samples[:20]), candidates(samples[20:]))[0]
        hits.append(found.low <= 0 <= found.high)
    assert np.mean(hits) > 0.95 - 2 * np.sqrt(0.95 * 0.05 / 400)


def test_a_candidate_without_errors_counts_only_if_it_may_be_the_best():
    samples = np.random.default_rng(0).normal([[5], [1], [4]], 1, (3, 30))
    ours, theirs = candidates(samples[:2]), candidates(samples[2:])
    ours.deviations[1] = np.nan
    assert np.isnan(compare_best(ours, theirs)[1].low)
    ours.highs[1] = 2
    assert compare_best(ours, theirs) == compare_best(ours.only([0]), theirs)


def test_a_point_with_few_drops_is_named_as_the_limit(caplog):
    caplog.set_level("INFO", "cea_zf")
    cea_zf.run(TINY, power=[0.2, 0.5], drops=12, out="run")
    cea_zf.compare("run", best="power")
    assert "drops count" not in caplog.text
    cea_zf.run(TINY, precoder="cea_zf", power=0.8, drops=5, out="run")
    cea_zf.compare("run", best="power")
    assert "Only 5 of 12 drops count, since CEA-ZF, ν = 0.8 has no more" in caplog.text


def test_each_side_is_converted_before_bandwidths_are_compared(caplog):
    keys = {"precoder": ["mrt", "ceu_zf"], "bs_power_dbm": 30, "bandwidth_mhz": [5, 40]}
    summary = edge(cea_zf.run(TINY | keys, drops=25, out="run"))
    summary = summary.set_index(["precoder", "bandwidth_mhz"])["value"]
    narrow, wide = (width * summary["mrt", width] for width in (5, 40))
    row = edge(cea_zf.compare("run", baseline="bandwidth_mhz=5", unit="Mbit/s")).iloc[0]
    assert (row["difference"], row["ratio"]) == pytest.approx((wide - narrow, wide / narrow))
    assert row["rates_in"] == "Mbit/s"
    words = ["--baseline", "bandwidth_mhz=5", "--set", "unit=Mbit/s", "--metric", "rate95"]
    assert f"+{wide - narrow:.1f}"[:-2] in ceazf("compare", "run", *words).stdout
    best = edge(cea_zf.compare("run", best="bandwidth_mhz", unit="Mbit/s"))
    assert best[["bandwidth_mhz", "baseline_bandwidth_mhz"]].to_numpy().tolist() == [[40, 40]]
    # Between equal bandwidths the file stays in bit/s/Hz.
    assert cea_zf.compare("run", unit="Mbit/s").equals(cea_zf.compare("run"))
    assert edge(cea_zf.compare("run", baseline="bandwidth_mhz=5"))["ratio"].min() > 1
    assert (
        edge(cea_zf.compare("run", baseline="bandwidth_mhz=5", unit="bit/s/Hz"))["ratio"].max() < 1
    )


def edge(table):
    return table.query("metric == 'rate95' and population == 'scheduled'")


def test_each_precoder_is_taken_at_its_own_best(caplog):
    keys = {"precoder": ["mrt", "ceu_zf", "cea_rzf"], "power": [0.1, 0.5, 1], "N": [8, 24]}
    summary = cea_zf.run(TINY | keys, K=4, drops=30, out="run").query("population == 'scheduled'")
    table = cea_zf.compare("run", best="power").query("population == 'scheduled'")
    assert list(table)[-13:-11] == ["baseline", "baseline_power"] and len(table) == 20
    best = summary.loc[summary.groupby(["precoder", "N", "metric"])["value"].idxmax()]
    best = best.set_index(["precoder", "N", "metric"])
    for row in table.itertuples():
        ours, theirs = (best.loc[name, row.N, row.metric] for name in (row.precoder, "ceu_zf"))
        assert (row.power, row.baseline_power) == (ours["power"], theirs["power"])
        assert row.difference_low <= ours["value"] - theirs["value"] <= row.difference_high
        assert row.difference_at_best == pytest.approx(ours["value"] - theirs["value"])
    assert "end of the sweep for" in caplog.text and "ν = 0.1 in sum_rate (MRT" in caplog.text
    printed = " ".join(ceazf("compare", "run", "--best", "Power").stdout.split())
    assert "N precoder ν baseline's ν ratio 8 MRT" in printed
    assert "K 4" in printed and "native" not in printed
    against_paper = cea_zf.compare("run", best=["power", "N"], baseline="ceu_zf,power=1")
    assert set(against_paper["baseline_power"]) == {"1"} and len(edge(against_paper)) == 3


def test_a_baseline_may_be_a_setting_and_pays_for_its_own_pilots():
    keys = {"F": [1, 3], "N": [8, 12], "coherence_symbols": 20, "drops": 8}
    summary = cea_zf.run(TINY | keys, out="run").query("population == 'scheduled'")
    rate = summary.query("metric == 'net_sum_rate'").set_index(["precoder", "N", "F"])["value"]
    for baseline, count in (("CEU-ZF, f=1", 6), ("F=1", 4)):
        table = cea_zf.compare("run", baseline=baseline)
        table = table.query("metric == 'net_sum_rate' and population == 'scheduled'")
        assert len(table) == count
        for row in table.itertuples():
            name = row.precoder if baseline == "F=1" else "ceu_zf"
            assert row.baseline == f"{name},F=1"
            wanted = rate[row.precoder, row.N, row.F] / rate[name, row.N, 1]
            assert row.ratio_low < row.ratio == pytest.approx(wanted)
    printed = ceazf("compare", "run", "--baseline", "ceu_zf,F=1", "--set", "F=3").stdout
    assert "ratio to CEU-ZF at F = 1" in printed
    assert set(pd.read_csv("run/comparison.csv")["baseline"]) == {"ceu_zf,F=1"}


def test_keys_that_only_one_side_has_do_not_keep_points_apart(caplog):
    keys = {"precoder": "mrt", "csi": ["reuse", "pilots"], "pilot_plan": ["planned", "random"]}
    cea_zf.run(TINY | keys, out="run")
    assert edge(cea_zf.compare("run", baseline="csi=reuse"))["pilot_plan"].nunique() == 2
    assert len(edge(cea_zf.compare("run", baseline="csi=pilots"))) == 1
    assert "counts with planned pilots only" in caplog.text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--best", "K"], "do not sweep K. They sweep N, F"),
        (["--best", "nu"], "unknown key 'nu'"),
        (["--baseline", "ceu_zf,F=2"], "no stored point with that F. It is 1, 3"),
        (["--baseline", "ceu_zf,power=0,5"], "with decimal points"),
        (["--baseline", "zf,F=1"], "baseline cannot be 'zf'"),
        (["--baseline", "F=1"], "write the baseline as F=1,N=8"),
    ],
)
def test_bad_baselines(words, message):
    config = write_config(cases=[{"F": 1, "N": 8}, {"F": 3, "N": 9}], drops=1)
    ceazf("run", config, "--no-summary")
    assert message in ceazf("compare", "study", *words, status=2).stderr


def test_a_network_at_rest_is_a_baseline_although_it_has_no_carrier():
    cea_zf.run(TINY, speed_kmh=[0, 3, 10], out="run", drops=1)
    assert len(edge(cea_zf.compare("run", baseline="speed_kmh=0"))) == 4
    assert edge(cea_zf.compare("run", best="speed_kmh"))["baseline_speed_kmh"].nunique() == 1
