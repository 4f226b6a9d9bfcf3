"""What a table, figure or file says is what held."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.metrics.paired import stands_out
from tests.helpers import LIMIT, TINY, ceazf, parameters, points, tables, write_config, z_score
from tests.sites.made_up import PLAIN

GAIN_DB = np.random.default_rng(0).normal(-112, 7, (3, 30))


@cea_zf.layout
def town(rng):
    return cea_zf.Pool(gain_db=GAIN_DB)


def run(out="run", plugins=town, **keys):
    keys = {"layout": "town", "N": 8, "K": 3, "F": 3, "drops": 5} | keys
    return cea_zf.run(keys, out=out, plugins=plugins, workers=1, progress=False)


def caption(figure):
    return " ".join(figure.legends[0].get_title().get_text().split())


@pytest.fixture(scope="module")
def loaded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("loaded") / "run"
    run(folder, traffic_mbps=[10, 20, 40, 2000, 4000], slots=120)
    return folder


@pytest.mark.long
def test_an_overloaded_point_is_marked_in_tables_figures_and_files(loaded):
    for table in (cea_zf.load_summary(loaded), cea_zf.compare(loaded)):
        assert table["overloaded"].equals(
            (table["traffic_mbps"] > 1000).astype(table["overloaded"].dtype)
        )
    for command in ("aggregate", "compare"):
        lines = ceazf(command, loaded, "--metric=rate95").stdout.splitlines()
        assert {line.split()[0] for line in lines if line.endswith("†")} == {"2000", "4000"}
    for keys in ({}, {"y": "mean_rate_gain"}, {"kind": "cdf"}):
        figure = cea_zf.plot(loaded, **keys)
        assert "overloaded" in figure.legends[0].get_texts()[-1].get_text()
        assert figure.numbers.filter(like="_overloaded").any(axis=None)


@pytest.mark.long
def test_an_overloaded_point_meets_no_target(loaded):
    table = cea_zf.target(loaded, key="traffic_mbps", mean_rate=0.01)
    assert set(zip(table["value"], table["met"], table["overloaded"], strict=True)) == {
        (40, "up to there", True)
    }
    assert "≤ 40.000†" in ceazf("target", loaded, "mean_rate=0.01").stdout


@pytest.mark.long
def test_a_target_of_utilisation_is_a_most_and_its_gain_is_paired(loaded):
    edge = cea_zf.load_summary(loaded).query("metric == 'utilisation' and traffic_mbps == 20")
    table = cea_zf.target(loaded, utilisation=edge["value"].mean())
    plain, ours = table.query("population == 'scheduled'").to_dict("records")
    assert set(table["met"]) == {"up to there"} and 10 < plain["value"] < 40
    assert ours["ratio_low"] < ours["ratio"] == pytest.approx(ours["value"] / plain["value"], 1e-6)
    assert ours["ratio"] / ours["ratio_low"] < 1.5 and np.isnan(plain["ratio"])
    assert "is at most" in ceazf("target", loaded, "utilisation=0.5").stdout


def test_a_gain_in_traffic_is_found_where_a_default_follows_the_sweep():
    cases = [{"precoder": ["ceu_zf", "cea_zf"]}, {"precoder": "cea_slnr", "neighbour_window_db": 9}]
    summary = run(traffic_mbps=[10, 60], slots=60, cases=cases)
    level = summary.query("metric == 'utilisation'")["value"].mean()
    table = cea_zf.target("run", utilisation=level).query("precoder != 'ceu_zf'")
    assert len(table) == 4 and (table["ratio_low"] < table["ratio_high"]).all()


def test_no_window_is_a_value_to_draw_and_to_choose():
    plot = {"x": "N", "y": "rate95_gain"}
    run(precoder=["ceu_zf", "cea_slnr"], N=[8, 12], neighbour_window_db=[None, 9], plot=plot)
    panels = cea_zf.plot("run", y="rate95", panels="neighbour_window_db").axes
    assert [axes.get_title() for axes in panels] == ["no window", "window 9 dB"]
    assert [len(axes.lines) for axes in panels] == [2, 2]  # plain ZF stands in each
    ticks = cea_zf.plot("run", x="neighbour_window_db").axes[0].get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["no window", "9"]
    chosen = cea_zf.compare("run", neighbour_window_db=9).query("precoder == 'cea_slnr'")
    assert set(chosen["neighbour_window_db"]) == {9}
    alone = ceazf("aggregate", "run", "--set", "precoder=ceu_zf").stdout
    assert "CEU-ZF" in alone and "CEA-SLNR" not in alone


def test_a_target_names_the_values_that_it_cannot_search(caplog):
    run(neighbours=[1, 2, "all"])
    cea_zf.target("run", sum_rate=5, key="neighbours")
    assert "leaves out neighbours: all" in caplog.text


def test_an_axis_that_only_an_earlier_run_swept_is_pointed_out():
    run(neighbours=1)
    run(neighbours=2)
    assert "--set 'neighbours=[1, 2]'" in ceazf("plot", "run/", "--set", "x=neighbours").stderr


def test_a_baselines_keyword_is_asked_for_and_stated():
    run(precoder=["ceu_zf", "wmmse"], params={"fairness": [0.5, 2], "rounds": 2})
    with pytest.raises(cea_zf.InputError, match=r"--baseline wmmse,fairness=0\.5"):
        cea_zf.compare("run", baseline="wmmse")
    printed = ceazf("compare", "run", "--baseline", "wmmse,fairness=2", "--format", "markdown")
    assert "The baseline has rounds = 2." in printed.stdout


def test_a_network_plug_in_can_be_tried_on_a_drop_and_may_not_be_silent():
    @cea_zf.precoder(known="network")
    def dim(network, level=0.1):
        return level * network.estimates[network.serving, np.arange(len(network.serving))].conj()

    keys = {"N": 4, "K": 2, "cells": 4, "drops": 1}
    drop = next(cea_zf.drops(keys))
    assert (drop.sinr(dim(drop)) > 0).all()
    with pytest.raises(cea_zf.InputError, match="dim returned only 0"):
        cea_zf.run(keys, precoder="dim", params={"level": 0}, plugins=dim, workers=1)


def test_chance_is_no_overload():
    """In so few slots, one late file is over a twentieth of all."""
    short = 0
    for seed in range(8):
        summary = run(f"{seed}", traffic_mbps=8, slots=40, precoder="mrt", seed=seed)
        users = cea_zf.load_sir(f"{seed}")
        short += users["served"].sum() < 0.95 * users["offered"].sum()
        assert not summary["overloaded"].any()
    assert short > 1


def test_a_pools_traffic_goes_with_its_users():
    @cea_zf.layout(name="town")
    def hotspot(rng):
        return cea_zf.Pool(gain_db=-120 + 30 * np.eye(3).repeat([1, 5, 24], axis=1))

    run(plugins=hotspot, traffic_mbps=400, slots=25, precoder="mrt", drops=12)
    offered = cea_zf.load_sir("run").groupby(["drop", "cell"])["offered"].sum().unstack()
    assert np.abs(z_score(offered, 20 * np.array([0.1, 0.5, 2.4]))).max() < LIMIT


def test_a_bound_in_mbit_per_second_is_called_so():
    run(scheduling=["none", "pf"], rate_model="nr", slots=5, plot={"unit": "Mbit/s"})
    kinds = cea_zf.load_summary("run", unit="Mbit/s").groupby("scheduling")["rate_kind"].agg(set)
    assert kinds.to_dict() == {"none": {"Shannon bound"}, "pf": {""}}
    for scheduling, is_bound in (("none", True), ("pf", False)):
        texts = [
            ceazf("aggregate", "run", f"--set=scheduling={scheduling}", f"--format={form}").stdout
            for form in ("text", "csv")
        ]
        texts.append(cea_zf.plot("run", scheduling=scheduling).axes[0].get_xlabel())
        assert ["Shannon bound" in text for text in texts] == [is_bound] * 3


def test_a_limit_that_a_plug_in_need_not_keep_is_not_stated():
    everyone = cea_zf.scheduler(name="everyone")(lambda cell: np.arange(len(cell.user)))
    for name, is_stated in (("everyone", False), ("pf", True)):
        run(name, [town, everyone], scheduling=name, max_layers=2, slots=5)
        stated = parameters(ceazf("aggregate", name).stdout)
        assert ("Layers per base station, at most" in stated) == is_stated
        assert ("max_layers" in caption(cea_zf.plot(name))) == is_stated


@pytest.mark.long
def test_the_best_of_many_equal_settings_is_no_better_than_one():
    @cea_zf.precoder(known="own")
    def noisy(known, rng, trial=0):
        noise = rng.normal(size=(trial + 1, *known.estimates.shape))[-1]
        return (known.estimates + 2 * noise).conj().T

    gaps = []
    for seed in range(25):
        keys = {"precoder": "noisy", "trial": range(6), "cells": 4, "seed": seed}
        summary = cea_zf.run(TINY | keys, out=f"{seed}", plugins=noisy, workers=1, progress=False)
        values = summary.query("metric == 'sum_rate' and population == 'scheduled'")["value"]
        shown = cea_zf.plot(f"{seed}", y="sum_rate", best="trial").numbers["noisy_sum_rate"].item()
        gaps.append([shown - values.mean(), values.max() - values.mean()])
    allowed, measured = z_score(gaps)
    assert abs(allowed) < LIMIT < measured


def test_no_curve_is_dropped_without_a_word(caplog):
    cea_zf.run(TINY, precoder=["ceu_zf", "cea_szf"], N=[8, 16], out="run")
    caplog.clear()
    cea_zf.plot("run", y=["rate95", "rate95_gain"])
    assert not caplog.text
    cea_zf.plot("run", y="mean_sir_db", x="nulled")
    assert not caplog.text
    cea_zf.run(TINY, precoder="ceu_zf", N=[8, 16], scheduling=["none", "pf"], slots=5, out="run")
    cea_zf.plot(cea_zf.load_summary("run"), y="coverage")
    assert "leaves out 2 points of CEU-ZF" in caplog.text


def test_a_map_keeps_its_unit_and_shows_no_noise_as_a_difference():
    Path("masts.csv").write_bytes(PLAIN)
    keys = {"sites": "masts.csv", "bs_power_dbm": 46, "N": 8, "K": 2, "drops": 3}
    for unit in ("bit/s/Hz", "Mbit/s"):
        cea_zf.run(keys, out=unit[:3], plot={"unit": unit}, progress=False)
    plain, scaled = (pd.read_csv(f"{name}/cells.csv") for name in ("bit", "Mbi"))
    assert set(scaled["rates_in"]) == {"Mbit/s"} and set(plain["rates_in"]) == {"bit/s/Hz"}
    for column, factor in (("cea_zf_mean_rate", 20), ("cea_zf_mean_rate_gain", 1)):
        np.testing.assert_allclose(scaled[column], factor * plain[column], rtol=1e-5)
    for axes in cea_zf.plot("Mbi").axes[:4]:
        assert np.ptp(axes.collections[1].get_array()) == 0
    noise = np.random.default_rng(0).normal(size=(400, 50))
    assert np.mean([stands_out(row, np.ones(50)).any() for row in noise]) < 0.09
    assert stands_out(np.array([5, 0.3, -6, 9]), np.array([1, 1, 1, np.nan])).tolist() == [
        1,
        0,
        1,
        0,
    ]


@pytest.mark.parametrize("snapshots", [1, 3])
def test_channels_that_do_not_fade_are_called_so(snapshots):
    fading = np.random.default_rng(1).normal(size=(3, 30, 8, 2 * snapshots)).view(complex)
    pool = cea_zf.Pool(channels=10 ** (GAIN_DB / 20)[..., None, None] * fading)
    run(plugins=cea_zf.layout(name="town")(lambda rng: pool))
    for text in (caption(cea_zf.plot("run")), " ".join(ceazf("compare", "run").stdout.split())):
        assert ("do not fade" in text) == (snapshots == 1)


@pytest.mark.draws
def test_a_run_ends_with_the_edge_rates_and_the_users_distribution():
    result = ceazf("run", write_config(), "--out", "run")
    assert result.stdout.split("\n\n")[-1].startswith("95%-likely rate")
    assert result.stderr.strip().endswith("study.png.") and result.stderr.count("only 6 drops") == 1
    assert pd.read_csv("run/study.csv").columns[:2].tolist() == ["rate", "ceu_zf_cdf"]
    commands = ("aggregate", "compare", "plot")
    assert not any("Warning" in ceazf(command, "run").stderr for command in commands)
    assert (
        cea_zf.plot("run", y="mean_rate_difference")
        .numbers["cea_zf_mean_rate_difference"]
        .notna()
        .all()
    )


def test_a_summary_that_was_changed_is_made_again_from_the_tables():
    summary = cea_zf.run(TINY, out="run")
    path = Path("run/summary.csv")
    path.write_text(re.sub(r"(rate95,,)[\d.]+", r"\g<1>99", path.read_text()))
    np.testing.assert_allclose(cea_zf.load_summary("run")["value"], summary["value"])
    for table in tables("run"):
        table.unlink()
    assert cea_zf.load_summary("run")["value"].max() == 99


@pytest.mark.parametrize(
    ("keys", "name", "values"),
    [
        ({"angular_spread_deg": 10}, "scattering", ["exact"]),
        ({"scenario": "uma", "isd_m": [299, 300, 500]}, "cells", [64, 36, 36]),
        ({"scenario": "umi", "density_per_km2": [5, 30]}, "cells", [36, 64]),
        ({"shadowing_db": [0, 8, 12]}, "cells", [64, 64, 196]),
        ({"scenario": "uma", "isd_m": [200, 500, 1000]}, "downtilt_deg", [12, 12, 6]),
        ({"scenario": "umi", "isd_m": [200, 400]}, "downtilt_deg", [12, 6]),
        ({"scheduling": "pf", "N": 8, "K": [32, 100]}, "slots", [100, 400]),
        ({"scheduling": "pf", "N": [4, 18, 128]}, "max_layers", [2, 4, 32]),
        (
            {"scenario": "uma", "K": 10, "traffic_mbps": [1, 18, 50, 500]},
            "slots",
            [20_000, 6000, 2000, 1000],
        ),
    ],
)
def test_defaults_follow_what_a_right_result_needs(keys, name, values):
    assert [point[name] for point in points(precoder="mrt", **keys)] == values
