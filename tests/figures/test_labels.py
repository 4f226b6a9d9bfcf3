"""Every stored setting is shown, under a label of its own and in the stated unit."""

import re
from pathlib import Path

import pandas as pd
import pytest

import cea_zf
from tests.helpers import ceazf, write_config
from tests.sites.made_up import PLAIN

PLUGIN = """import cea_zf
@cea_zf.precoder(known="own")
def mine(known, code=None):
    return (known.estimates + (code or 0) % 3 / 4 * known.estimates[::-1]).conj().T
"""


def run(**keys):
    Path("mine.py").write_text(PLUGIN)
    return ceazf("run", write_config(**keys), "--plugin", "mine.py").stdout


@pytest.mark.draws
@pytest.mark.parametrize(
    "keys",
    [
        {"bs_power_dbm": 46, "user_power_dbm": [None, 10]},
        {"bs_power_dbm": [20, None]},
        {"isd_m": [None, 2000], "snr_1km_db": 0},
        {"cases": [{"snr_1km_db": [None, 0]}, {"bs_power_dbm": 30}]},
        {"cases": [{}, {"params": {"code": 1}}]},
        {"params": {"code": [20260101, 20260102]}},
        {"snr_1km_db": [-10.0000001, -10.0000002]},
    ],
)
@pytest.mark.parametrize("N", [8, [8, 9]])
def test_no_setting_is_lost_or_shares_a_label(keys, N):
    table = run(precoder=["mrt", "mine"], N=N, **keys)
    summary = cea_zf.load_summary("study").query("metric == 'rate95' and population == 'scheduled'")
    edge = next(block for block in table.split("\n\n") if block.startswith("95%"))
    assert edge.count("±") - 1 == len(summary)
    compared = ceazf(
        "compare", "study", "--metric", "sum_rate_difference", "--format", "markdown"
    ).stdout
    assert compared.count("]") - 1 == (summary["precoder"] == "mine").sum()
    numbers = pd.read_csv("results/study/study.csv", dtype=str)
    assert numbers.iloc[:, 0].is_unique
    drawn = set(numbers.filter(regex="rate95$").astype(float).stack().dropna().round(5))
    assert len(drawn) == summary["value"].round(5).nunique()


def test_close_keywords_have_columns_of_their_own_in_the_cells_table():
    Path("sites.csv").write_bytes(PLAIN)
    run(precoder="mine", params={"code": [20260101, 20260102]}, sites="sites.csv")
    columns = pd.read_csv("results/study/cells.csv").columns
    assert {"mine_code_20260101_rate95", "mine_code_20260102_rate95"} <= set(columns)


@pytest.mark.draws
def test_negative_numbers_beside_a_word_keep_their_sign():
    ceazf("run", write_config(snr_1km_db=[-20, 10, None]))
    assert list(pd.read_csv("results/study/study.csv").iloc[:, 0]) == ["-20", "10", "no noise"]


def test_every_report_has_the_plots_unit():
    keys = {"bs_power_dbm": 46, "bandwidth_mhz": 100, "N": [8, 64], "drops": 20}
    ceazf("run", write_config(**keys, plot={"y": "sum_rate", "unit": "Mbit/s"}))
    rates = cea_zf.load_summary("study").query("metric == 'sum_rate'")["value"]
    level = round(rates.mean(), 1)
    assert (
        "(Mbit/s, Shannon bound) is" in ceazf("target", "study", f"sum_rate={100 * level}").stdout
    )
    ours, plain = (cea_zf.target("study", sum_rate=v) for v in (100 * level, f"{level} bit/s/Hz"))
    assert ours["value"].notna().all() and set(ours["unit"]) == {"Mbit/s"}
    pd.testing.assert_series_equal(ours["value"], plain["value"])
    said = ceazf("compare", "study", "--metric", "sum_rate").stdout
    gap = cea_zf.compare("study").query("metric == 'sum_rate'")["difference"].iloc[0]
    assert "bit/s/Hz" not in said
    assert float(re.search(r"[+-][\d.]+(?= \[)", said)[0]) == pytest.approx(100 * gap, abs=0.5)


def test_no_summary_is_shown_for_other_coherence_symbols_than_made_it():
    def net(frame):
        return frame.query("metric == 'net_sum_rate'")["value"].to_numpy()

    ceazf("run", write_config(N=[8, 9], coherence_symbols=400, plot={"y": "net_sum_rate"}))
    right = net(cea_zf.load_summary("study"))
    for symbols in (401, 28):
        ceazf("aggregate", write_config(coherence_symbols=symbols))
        ratio = (1 - 14 / symbols) / (1 - 14 / 400)
        assert net(pd.read_csv("results/study/summary.csv")) == pytest.approx(right * ratio, 1e-7)
    config = write_config(N=[8, 9], coherence_symbols=400, plot={"y": "net_sum_rate"})
    for name in ("study", config):
        assert net(cea_zf.load_summary(name)) == pytest.approx(right)
        assert cea_zf.plot(name).numbers.iloc[0, 1] == pytest.approx(right[0])
    with pytest.raises(cea_zf.InputError, match="no net rates for coherence_symbols: 100"):
        cea_zf.plot(cea_zf.load_summary("study"), coherence_symbols=100, y="net_sum_rate")


def test_a_default_that_follows_the_sweep_is_an_axis_and_splits_no_curve():
    budget = {"bs_power_dbm": 30, "noise_figure_db": [3, 10, 20], "precoder": "mrt"}
    ceazf("run", write_config(name="plain", **budget))
    assert list(cea_zf.plot("plain", x="bs_noise_figure_db").numbers.iloc[:, 0]) == [3, 10, 20]
    summary = cea_zf.run(write_config(cases=[{}, {"bs_noise_figure_db": 1}], **budget))
    level = summary.query("metric == 'sum_rate'")["value"].mean()
    assert cea_zf.target("study", sum_rate=level, key="noise_figure_db")["value"].notna().all()


def test_a_run_without_a_link_budget_is_not_left_out_of_a_figure_in_mbit_per_second():
    for name, keys in {"a": {"bs_power_dbm": 46, "plot": {"unit": "Mbit/s"}}, "b": {}}.items():
        ceazf("run", write_config(name=name, **keys), "--no-summary")
    assert "has no link budget" in ceazf("plot", "a", "b", "--out", "both.png", status=2).stderr
