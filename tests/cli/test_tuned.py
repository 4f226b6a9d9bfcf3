"""An author's way: each precoder at its own setting, in tables, figures and Python."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cea_zf
from cea_zf.errors import InputError
from tests.helpers import TINY, ceazf

SWEEP = {"N": [8, 16], "K": 3, "power": [0, 0.4, 0.8], "regulariser": [0.1, 1], "drops": 20}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cea_zf.precoder(known="own", label="Mine $x_1$")
    def mine(known):
        return np.linalg.pinv(known.estimates)

    folder = tmp_path_factory.mktemp("tuned") / "run"
    keys = SWEEP | {"precoder": ["ceu_zf", "m_slnr", "mine"], "bs_power_dbm": 40}
    cea_zf.run(TINY | keys, out=folder, plugins=mine, progress=False)
    return folder


def rates(run, metric):
    return cea_zf.load_summary(run).query("population == 'scheduled' and metric == @metric")


def best_of(run, metric):
    rows = rates(run, metric)
    return rows.loc[rows.groupby(["precoder", "N"])["value"].idxmax()].set_index(["precoder", "N"])


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("order", [["rate95", "sum_rate"], ["sum_rate", "rate95"]])
def test_the_table_has_both_rates_at_the_setting_that_is_best_in_the_first(run, order):
    options = ["--best=power", "--best=regulariser", *(f"--metric={name}" for name in order)]
    table = pd.read_csv(io.StringIO(ceazf("aggregate", run, *options, "--format=csv").stdout))
    best = best_of(run, order[0])
    assert len(table) == 2 * len(best) == 12
    for row in table.itertuples():
        wanted = best.loc[row.precoder, row.N]
        assert row.power == float(wanted["power"])
        assert row.regulariser == pytest.approx(wanted["regulariser"], nan_ok=True)
        assert row.metric != order[0] or row.ci_low <= wanted["value"] <= row.ci_high


def test_it_is_one_float_of_a_columns_width_and_the_summary_keeps_all(run):
    options = ["--best=power,regulariser", "--set=N=16", "--set=math=true", "--format=latex"]
    latex = ceazf("aggregate", run, *options).stdout
    assert latex.count(r"\begin{table") == latex.count(r"\begin{table}") == 2
    assert re.findall(r"(?m)^ *(\S+).*pm\$ [\d.]+ +..$", latex) == ["CEU-ZF", "M-SLNR", "Mine"]
    assert "Mine $x_1$" in latex and pd.read_csv(run / "summary.csv")["N"].nunique() == 2


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["aggregate", "--best=K"], "do not sweep K"),
        (["aggregate", "--best=power", "--metric=rate95_gain"], "use `compare`"),
        (["plot", "--best=power", "--set=x=power"], "another axis"),
        (["plot", "--set=math=true", r"--set=title=$\nosuch$"], "cannot read"),
        (["plot", "--set=baseline=m_slnr,power=0.3"], "no stored point with that power"),
    ],
)
def test_what_cannot_be_shown_is_refused(run, words, cure):
    assert cure in ceazf(words[0], run, *words[1:], status=2).stderr


@pytest.mark.draws
def test_a_figure_has_each_best_and_the_gains_of_compare(run):
    best = ["power", "regulariser"]
    figure = cea_zf.plot(run, best=best, y=["sum_rate", "rate95_gain"])
    assert len(legend(figure)) == 3 and "best ν" in figure.legends[0].get_title().get_text()
    wanted, numbers = best_of(run, "sum_rate").loc["m_slnr"], figure.numbers
    np.testing.assert_allclose(numbers["m_slnr_sum_rate"], wanted["value"])
    assert list(numbers["m_slnr_sum_rate_power"]) == list(wanted["power"])
    gains = cea_zf.compare(run, best=best, metric="rate95", precoder="m_slnr")
    assert set(gains["metric"]) == {"rate95"} and set(gains["baseline"]) == {"ceu_zf"}
    gains = gains.query("population == 'scheduled'")
    np.testing.assert_allclose(numbers["m_slnr_rate95_gain"], gains["ratio"])
    assert len(legend(cea_zf.plot(run, best=best, x="rate", N=8))) == 3


@pytest.mark.draws
def test_a_figures_baseline_may_have_a_setting_that_is_not_shown(run):
    keys = {"baseline": "m_slnr,power=0.4,regulariser=1", "precoder": "ceu_zf", "power": 0}
    numbers = cea_zf.plot(run, y="sum_rate_gain", x="N", **keys).numbers
    rows = rates(run, "sum_rate")
    ours = rows.query("precoder == 'ceu_zf' and power == '0'")["value"].to_numpy()
    theirs = rows.query("power == '0.4' and regulariser == 1 and precoder == 'm_slnr'")["value"]
    np.testing.assert_allclose(numbers["ceu_zf_sum_rate_gain"], ours / theirs, rtol=1e-6)


@pytest.mark.draws
def test_part_of_a_summary_in_mbit_s_goes_into_the_users_axes(run):
    rows = cea_zf.load_summary(run, unit="Mbit/s").query("power == '0.4' and regulariser != 0.1")
    axes = Figure().subplots(1, 2)
    figure = cea_zf.plot(rows, ax=axes[1], y="sum_rate", math=True, x_label="$N_t$, 5$")
    assert figure is axes[1].figure and not axes[0].lines and "Mbit/s" in axes[1].get_ylabel()
    assert axes[1].get_xlabel() == r"$N_t$, 5\$"
    assert axes[1].get_legend().get_texts()[-1].get_text() == "Mine $x_1$"
    wanted = 20 * rates(run, "sum_rate").query("precoder == 'ceu_zf' and power == '0.4'")["value"]
    np.testing.assert_allclose(axes[1].lines[0].get_ydata(), wanted)
    np.testing.assert_allclose(rows.query("metric == 'sum_rate'")["value"].iloc[0], wanted.iloc[0])
    with pytest.raises(InputError, match="1 panel, and ax has 2"):
        cea_zf.plot(rows, ax=axes)


@pytest.mark.draws
def test_many_curves_get_panels_and_zf_is_level_along_the_regulariser(run):
    figure = cea_zf.plot(run, x="regulariser")
    assert [axes.get_title() for axes in figure.axes] == ["ν = 0", "ν = 0.4", "ν = 0.8"]
    assert figure.numbers["ceu_zf_N8_power_0_rate95"].nunique() == 1


@pytest.mark.draws
def test_a_key_that_follows_the_precoder_is_no_axis():
    cases = [{"precoder": "ceu_zf", "power": 0.3}, {"precoder": "mrt", "power": 0.5}]
    cea_zf.run(TINY | {"cases": cases, "N": [8, 16], "drops": 20}, out="own", progress=False)
    assert legend(cea_zf.plot("own")) == ["CEU-ZF, ν = 0.3", "MRT, ν = 0.5"]
    lines = ceazf("aggregate", "own", "--metric=rate95").stdout.split("\n\n")[-1].splitlines()
    assert [line.split()[:2] for line in lines[2:]] == [["CEU-ZF", "0.3"], ["MRT", "0.5"]]
    assert set(cea_zf.compare("own")["baseline"]) == {"ceu_zf,power=0.3"}


@pytest.mark.draws
def test_what_a_scenario_sets_is_in_the_caption_and_has_no_column_or_line_style():
    for name, keys in {"a": {}, "b": {"scenario": "uma", "cells": 4}}.items():
        cea_zf.run(TINY | keys | {"N": [8, 16], "power": "native"}, out=name, progress=False)
    figure = cea_zf.plot("a", "b", panels="scenario")
    assert legend(figure) == ["CEU-ZF", "CEA-ZF"]
    assert not figure.axes[0].get_shared_y_axes().joined(*figure.axes)
    assert "with UMa: " in " ".join(figure.legends[0].get_title().get_text().split())
