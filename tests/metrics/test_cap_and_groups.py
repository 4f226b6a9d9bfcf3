"""`max_rate`, and who gains: the later columns of `details`, and `compare --by`."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from tests.helpers import ROOT, TINY, ceazf, drop_of, write_config

UMA = {"scenario": "uma", "cells": 4, "N": 16, "K": 3, "indoor_share": 0.5, "details": True}


def values(table, metric, column="value"):
    return table.query(f"metric == '{metric}' and population == 'scheduled'")[column].to_numpy()


def test_the_cap_applies_to_every_rate_and_to_nothing_else(computed):
    keys = TINY | {"likely": 5, "coherence_symbols": 28, "drops": 20}
    plain = cea_zf.run(keys, out="run")
    computed.clear()
    capped = cea_zf.run(keys, out="run", max_rate="2.5 bit/s/Hz")
    assert not computed and set(capped["max_rate"]) == {2.5} and "max_rate" not in plain
    users = cea_zf.load_sir("run")
    rates = np.minimum(np.log2(1 + users["sir"]), 2.5).groupby(users["precoder"], observed=True)
    np.testing.assert_allclose(values(capped, "net_sum_rate"), rates.mean(), rtol=1e-6)
    assert (values(capped, "rate5", "ci_high") == 2.5).all() and (values(plain, "rate5") > 4).all()
    for metric in ("coverage", "rate95", "mean_sir_db"):
        assert np.array_equal(values(capped, metric), values(plain, metric))
    assert set(capped.dropna(subset="theory")["metric"]) == {"coverage"}
    table = cea_zf.compare("run")
    assert values(table, "sum_rate", "ratio") == pytest.approx(
        rates.mean().iloc[1] / rates.mean().iloc[0]
    )
    assert values(table, "rate5", "difference_high") == 0 and set(table["max_rate"]) == {2.5}
    curve = cea_zf.plot("run", kind="cdf").numbers
    assert curve["rate"].max() < 2.51 and curve["cea_zf_cdf"].iloc[-1] == 1


def test_no_summary_is_shown_for_another_cap():
    config = write_config(N=[8, 16], max_rate=2, plot={"y": "sum_rate"})
    assert "Rates are capped at 2 bit/s/Hz" in " ".join(ceazf("run", config).stdout.split())
    at_2 = cea_zf.load_summary("study")
    assert "capped" not in ceazf("aggregate", "study", "--max-rate", "none").stdout.split("Too")[0]
    assert "max_rate" not in pd.read_csv("results/study/summary.csv")
    pd.testing.assert_frame_equal(cea_zf.load_summary("study"), at_2, atol=1e-7)
    assert cea_zf.plot("study").numbers["cea_zf_sum_rate"].max() < 4
    assert cea_zf.plot("study", max_rate=9).numbers["cea_zf_sum_rate"].max() > 4
    assert set(cea_zf.target("study", sum_rate=3.2)["max_rate"]) == {2}
    assert "capped at 2 " in ceazf("target", "study", "sum_rate=3.2").stdout
    assert "capped at 1 " in ceazf("compare", "study", "--max-rate", 1).stdout
    assert set(cea_zf.load_summary("study", max_rate=1)["max_rate"]) == {1}
    cea_zf.run(TINY, out="other")
    with pytest.raises(cea_zf.InputError, match="different values of max_rate"):
        cea_zf.plot("study", "other")
    with pytest.raises(cea_zf.InputError, match="has max_rate: 2, and no tables"):
        cea_zf.plot(at_2, max_rate=3)
    shutil.rmtree("results/study/sir")
    assert "has no max_rate, and no tables" in ceazf("plot", config, status=2).stderr
    assert "write 7.4" in ceazf("run", write_config(max_rate=256), status=2).stderr


def test_the_columns_say_who_is_indoors_in_los_and_near_a_neighbour():
    cea_zf.run(UMA, out="run", precoder="mrt", drops=12, progress=False)
    users, drop = cea_zf.load_sir("run"), drop_of(**UMA)[1]
    second, first = np.sort(drop.gains(np.arange(drop.B)), axis=0)[-2:]
    np.testing.assert_allclose(
        users["neighbour_db"][: drop.U], 10 * np.log10(second / first), atol=1e-4
    )
    assert abs(users["indoor"].mean() - 0.5) < 0.1
    gain = users.groupby(["indoor", "los"])["gain_db"].median().unstack()
    assert (gain.loc[False] > gain.loc[True] + 15).all() and (gain[True] > gain[False] + 8).all()


def test_each_group_has_its_paired_gain():
    ceazf("run", write_config(**UMA, drops=12), "--no-summary")
    users = cea_zf.load_sir("study").assign(rate=lambda users: np.log2(1 + users["sir"]))
    fifths = pd.qcut(users["neighbour_db"], 5)
    for column, groups in (("indoor", users["indoor"]), ("neighbour_db", fifths)):
        table = cea_zf.compare("study", by=column.upper())
        rates = users.groupby([groups, "precoder"], observed=True)["rate"]
        mean, edge = rates.mean().unstack(), rates.quantile(0.05, "lower").unstack()
        found = table.query("metric == 'sum_rate' and population == 'scheduled'")
        np.testing.assert_allclose(found["ratio"], mean["cea_zf"] / mean["ceu_zf"], rtol=0.01)
        np.testing.assert_allclose(
            found["share_of_users"], groups.value_counts(True).sort_index(), atol=0.01
        )
        assert (found["ratio_low"] < found["ratio"]).all() and found[column].is_monotonic_increasing
        if column == "indoor":
            gap = edge["cea_zf"] - edge["ceu_zf"]
            np.testing.assert_allclose(values(table, "rate95", "difference"), gap, atol=0.1)
    assert "neighbour_db_from" in pd.read_csv("results/study/comparison.csv")
    assert "true (" in ceazf("compare", "study", "--by", "los").stdout
    assert " to " in ceazf("compare", "study", "--by", "gain_db").stdout
    ticks = cea_zf.plot("study", x="indoor").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["outdoors", "indoors"]
    assert len(cea_zf.plot("study", x="neighbour_db").numbers) == 15
    assert (
        "differ between precoders" in ceazf("compare", "study", "--by", "signal", status=2).stderr
    )


def test_a_group_that_one_point_lacks_stays_for_the_others():
    cea_zf.run(UMA, indoor_share=[0, 0.5, 0.8], precoder="mrt", drops=2, out="run", progress=False)
    table = cea_zf.compare("run", baseline="indoor_share=0.8", by="indoor")
    found = table[["indoor_share", "indoor"]].drop_duplicates().to_numpy().tolist()
    assert found == [[0, False], [0.5, False], [0.5, True]]


def test_a_run_without_a_column_says_how_to_get_it():
    cea_zf.run(TINY, out="plain", details=True)
    assert "neighbour_db" in (users := cea_zf.load_sir("plain")) and users["indoor"].isna().all()
    assert "only points in scenario" in ceazf("compare", "plain", "--by", "los", status=2).stderr
    shutil.copytree(ROOT / "tests/data/format2", "old")
    assert "`details: true`" in ceazf("compare", "old", "--by", "neighbour_db", status=2).stderr
    cases = [{"scenario": "paper"}, {"scenario": "umi", "cells": 4, "indoor_share": 0}]
    cea_zf.run(TINY, out="mixed", details=True, cases=cases, progress=False)
    assert pd.read_parquet(Path("mixed/sir"))["indoor"].isna().nunique() == 2
    assert set(cea_zf.compare("mixed", by="indoor", scenario="umi")["indoor"]) == {False}
