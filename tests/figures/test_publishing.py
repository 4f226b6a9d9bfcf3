"""Figures for a paper: their size, their words, their numbers and their files."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import cea_zf
from cea_zf.figures.style import precoder_look
from cea_zf.phy.precoders import PRECODERS
from tests.helpers import TINY, ceazf, write_config

pytestmark = pytest.mark.renders


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored") / "study"
    keys = {"name": "study", "N": [8, 16], "K": [2, 3], "details": True, "drops": 20}
    cea_zf.run(TINY | keys, out=folder, progress=False)
    return folder


@pytest.fixture
def run(stored):
    return str(shutil.copytree(stored, "run"))


def words_of(figure):
    texts = figure.findobj(lambda artist: hasattr(artist, "get_text") and artist.get_visible())
    return " ".join(text.get_text() for text in texts).replace("\n", " ")


@pytest.mark.parametrize(("width", "points"), [("column", 252), ("page", 515.52)])
def test_a_pdf_has_the_journals_width_and_embedded_fonts(run, width, points):
    ceazf("plot", run, "--set", "y=[rate95, sum_rate]", "--width", width, "--out", "out/a.pdf")
    data = Path("out/a.pdf").read_bytes()
    assert float(re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", data)[1]) == points
    assert b"/FontFile2" in data and b"/Type3" not in data


def test_a_config_that_sweeps_less_than_its_folder_is_told_how_to_draw_all(run):
    ceazf("run", run, "--set", "N=32", "--no-summary")
    assert "add --set 'N=[8, 16, 32]'" in ceazf("plot", run, "--set", "x=N").stderr


def test_no_marker_hides_another_where_the_precoders_are_the_axis(run):
    (axes,) = cea_zf.plot(run, x="precoder", y="rate95").axes
    places = [x for bars in axes.containers for x in bars[0].get_xdata()]
    assert len(set(places)) == len(places) == 8


def test_the_returned_figure_keeps_its_style_and_states_its_setting(run):
    figure = cea_zf.plot(run, K=3, y="coverage", theta_db=5, population="typical")
    assert isinstance(figure, Figure) and not list(Path(run).glob("*.p*"))
    assert "9 sites, θ = 5 dB. Instantaneous rates. Typical users. Bands: 95%" in words_of(figure)
    figure.savefig("mine.pdf")
    assert b"/Type3" not in Path("mine.pdf").read_bytes()
    assert min(text.get_size() for text in figure.findobj(lambda a: hasattr(a, "get_size"))) >= 7
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "Bands" not in words_of(cea_zf.plot(run, caption=False))


def test_with_noise_it_is_the_sinr():
    config = write_config(N=[8, 9], snr_1km_db=0, plot={"y": "mean_sir_db"})
    assert "Mean SINR" in ceazf("run", config).stdout
    assert "Mean SINR" in words_of(cea_zf.plot("study"))
    assert "SINR (dB)" in words_of(cea_zf.plot("study", x="sir_db"))


def test_no_two_precoders_look_alike_in_grey():
    names = [*PRECODERS, *(f"mine{i}" for i in range(20))]
    assert len({precoder_look(name, names)["marker"] for name in names}) == len(names)
    assert len({precoder_look(name)["linestyle"] for name in PRECODERS}) == len(PRECODERS)


def test_the_numbers_lie_beside_the_figure_and_replace_nothing_of_the_users(run):
    for y in ("rate95", "sum_rate"):
        cea_zf.plot(run, x="N", y=y, out="a.svg")
    table, summary = (
        pd.read_csv("a.csv"),
        cea_zf.load_summary(run).query("population == 'scheduled'"),
    )
    rows = summary.query("metric == 'sum_rate' and precoder == 'cea_zf' and K == 3")
    assert table.shape == (2, 13) and table["N"].tolist() == [8, 16]
    np.testing.assert_allclose(table["cea_zf_K3_sum_rate_high"], rows["ci_high"], rtol=1e-5)
    assert Path("a.svg").read_text().count("<svg") == 1 and not Path("a-numbers.csv").exists()
    Path("masts.csv").write_text("lat,lon")
    assert "masts-numbers.csv" in ceazf("plot", run, "--out", "masts.png").stderr
    assert Path("masts.csv").read_text() == "lat,lon"


def test_another_view_never_replaces_the_runs_figure(run):
    views = {"": [], "-typical": ["--population", "typical"], "-custom": ["--set", "K=2"]}
    for end, words in (views | {"-cdf": ["--set", "plot.kind=cdf"]}).items():
        assert ceazf("plot", run, *words).stdout.strip() == str(Path(run, f"study{end}.png"))


def test_a_cdf_is_that_of_the_stored_users(run):
    table = cea_zf.plot(run, kind="cdf", N=8, K=2).numbers
    rate = np.log2(1 + cea_zf.load_sir(run, precoder="cea_zf", N=8, K=2)["sir"].to_numpy(float))
    np.testing.assert_allclose(
        table["cea_zf_cdf"], [(rate < x).mean() for x in table["rate"]], atol=1e-9
    )
    assert table["cea_zf_cdf"].min() < 0.01 and table["cea_zf_cdf"].max() > 0.97


def test_a_profile_shows_who_gains(run):
    table = cea_zf.plot(run, x="geometry_db", N=16, K=3).numbers
    users = cea_zf.load_sir(run, N=16, K=3)
    rates = np.log2(1 + users["sir"].to_numpy(float)).reshape(2, -1)
    worst = (geometry := users["geometry_db"].to_numpy()[: rates.shape[1]]) <= np.quantile(
        geometry, 1 / 15
    )
    assert table["cea_zf_mean_rate"][0] == pytest.approx(rates[1, worst].mean(), rel=0.02)
    gain = table["cea_zf_mean_rate_difference"]
    np.testing.assert_allclose(gain, table["cea_zf_mean_rate"] - table["ceu_zf_mean_rate"])
    low = table["cea_zf_mean_rate_difference_low"]
    assert (low < gain).all() and (low > 0).any()


def test_a_heat_map_has_each_value_in_its_place(run):
    figure = cea_zf.plot(run, kind="heatmap", x="N", y="K", z="sum_rate")
    rows = cea_zf.load_summary(run).query("population == 'scheduled' and metric == 'sum_rate'")
    for axes, (_, part) in zip(figure.axes, rows.groupby("precoder", sort=False), strict=False):
        np.testing.assert_allclose(
            axes.collections[0].get_array(), part.pivot(index="K", columns="N", values="value")
        )
    assert figure.numbers.shape[0] == 4
    assert (
        "needs two swept keys"
        in ceazf("plot", run, "--set", "kind=heatmap", "--set", "K=2", status=2).stderr
    )


def test_several_runs_in_one_figure(run):
    cea_zf.run(TINY, N=[8, 16], link="uplink", out="=$up$")
    ceazf("plot", run, "=$up$", "--set", "K=2", "--set", "y=rate95_gain", "--out", "both.png")
    assert [name for name in pd.read_csv("both.csv") if name.endswith("gain")] == [
        "cea_zf_link_downlink_run_run_rate95_gain",
        "cea_zf_link_uplink_run_up_rate95_gain",
    ]


def test_categories_are_not_joined():
    summary = cea_zf.run(TINY, cells=16, layout=["ppp", "hex"], drops=1)
    assert {line.get_linestyle() for line in cea_zf.plot(summary).axes[0].lines} == {"None"}


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["--out", "a.jpg"], ".pdf, .svg or .png"),
        (["--set", "N=9"], "It is 8, 16."),
        (["--set", "drops=9"], "needs a simulation"),
        (["--set", "kind=contour"], "profile, heatmap"),
        (["--set", "kind=cdf", "--set", "x=N"], "rate, sir_db"),
        (["--set", "y=rate95_gain", "--set", "precoder=ceu_zf"], "needs ceu_zf and another"),
        (["--width", "colum"], "Did you mean column?"),
    ],
)
def test_bad_views(run, words, cure):
    assert cure in ceazf("plot", run, *words, status=2).stderr


def test_a_scenarios_own_keys_are_no_second_sweep():
    summary = cea_zf.run({"scenario": ["uma", "umi"], "cells": 4, "N": 4, "K": 1, "drops": 1})
    with pytest.raises(cea_zf.InputError, match="needs two swept keys"):
        cea_zf.plot(summary, kind="heatmap")
