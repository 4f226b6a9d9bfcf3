"""Points with a scheduler in configs, folders, reports and figures."""

import re
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import cea_zf
from cea_zf.runs import runner
from tests.helpers import assert_same_sir, ceazf, parameters, points, snapshot, tables, write_config
from tests.pools.made_up import AXES, channels, saved

SLOTS = {"N": 4, "K": 3, "cells": 4, "user_antennas": 2, "slots": 10, "drops": 5}
TRAFFIC = SLOTS | {"scenario": "umi", "F": 3, "traffic_mbps": 30, "slots": 120}


def run(keys=SLOTS, out="run", **more):
    return cea_zf.run(keys | more, out=out, workers=1, progress=False)


def value(rows, metric, population="scheduled", precoder="cea_zf"):
    chosen = (rows["metric"] == metric) & (rows["population"] == population)
    return rows[chosen & (rows["precoder"] == precoder)]["value"].item()


def test_any_of_its_keys_calls_for_pf_and_the_other_defaults_follow():
    full, loaded = points(
        precoder="mrt", scenario="uma", traffic_mbps=[None, "10 Mbit/s"], N=4, K=9
    )
    names = ("scheduling", "power", "streams", "slots", "rate_model", "data_share", "gap_db")
    assert [full[name] for name in names] == ["pf", "0", 1, 100, "shannon", 1, 0]
    assert [loaded[name] for name in names] == ["pf", "0", 1, 9000, "nr", 0.55, 6]
    assert [p.streams for p in points(precoder="mrt", user_antennas=4, N=[1, 8])] == [1, 2]
    assert points(scheduling="all")[0].max_layers is None


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"link": "uplink"}, "link: uplink cannot go with a scheduler"),
        ({"power_control": "cell"}, "power_control: cell cannot go"),
        ({"fades": 3}, "fades: 3 cannot go"),
        ({"csi": "pilots", "centre_share": 0.5}, "centre_share: 0.5 cannot go"),
        ({"angular_spread_deg": 10}, "angular_spread_deg: 10.0 cannot go"),
        ({"model": "typical_user"}, "exclude"),
        ({"streams": 3}, "a user can take at most 2"),
        ({"scheduling": "all"}, "sends 6 streams"),
        ({"scheduling": "all", "K": 2, "max_layers": 2}, "max_layers cannot apply"),
        ({"scheduling": "none"}, "it needs a scheduler"),
        ({"traffic_mbps": "5 MB/s"}, "Its unit is Mbit/s"),
        ({"traffic_mbps": 5}, "needs bs_power_dbm"),
        ({"traffic_mbps": 5, "bs_power_dbm": 46}, "Add `scenario: uma`"),
        ({"scenario": "uma", "bs_power_dbm": None, "user_power_dbm": None}, "needs noise"),
        ({"max_rate": 5}, "rate_model: nr does its work"),
        ({"coherence_symbols": 200}, "data_share does its work"),
        ({"plot": {"y": "coverage"}}, "no SIR"),
        ({"plot": {"x": "sir_db"}}, "no SIR"),
        ({"scheduler": "pf"}, "Did you mean scheduling"),
    ],
)
def test_what_the_model_excludes_is_refused_by_name(keys, words):
    assert words in ceazf("run", write_config(**SLOTS | keys), status=2).stderr


def test_the_summary_is_that_of_the_stored_rates():
    summary = run(TRAFFIC, slots=60)
    users = cea_zf.load_sir("run", precoder="cea_zf")
    assert set(summary["metric"]) == {
        "rate95",
        "mean_rate",
        "sum_rate",
        "layers",
        "utilisation",
        "nulled",
    }
    assert users["sir"].isna().all() and 0 < users["rate"].isna().mean() < 1
    assert sum(pq.read_table(path)["rate"].null_count for path in tables("run")) > 0
    rated, cells = users.dropna(subset="rate"), users[users["user"] == 0]
    expected = {
        "rate95": np.quantile(rated["rate"], 0.05, method="inverted_cdf"),
        "mean_rate": rated["rate"].mean(),
        "sum_rate": users["served"].sum() / len(cells),
        "utilisation": cells["utilisation"].mean(),
        "layers": np.average(cells["layers"].fillna(0), weights=cells["utilisation"]),
    }
    assert {name: value(summary, name) for name in expected} == pytest.approx(expected, 1e-5)
    typical = np.average(rated["rate"], weights=rated["cell_area"])
    assert value(summary, "mean_rate", "typical") == pytest.approx(typical, 1e-5)


def test_a_run_is_extended_on_any_workers_and_goes_on_from_its_folder():
    run(drops=2, precoder="cea_zf")
    before = snapshot()
    ceazf("run", "run", "--drops", 3, "--set", "precoder=[ceu_zf, cea_zf]", "--workers", 2)
    run(out="whole", drops=3)
    assert before.items() < snapshot().items()
    assert_same_sir("run", "whole")
    assert set(run(out="sure", drops=40, precision=0.5, slots=5, K=1)["drops"]) == {20}


@pytest.mark.draws
def test_one_folder_holds_points_with_and_without_a_scheduler():
    keys = {"N": 8, "K": 2, "cells": 4, "power": 0, "scheduling": ["none", "pf"], "slots": 10}
    result = ceazf("run", write_config(**keys, max_rate=1, details=True), "--out", "run")
    assert "Rates without a scheduler are capped at 1" in result.stdout
    assert "no scheduler" in result.stdout.partition("95%-likely")[2]
    caps = pd.read_csv("run/summary.csv").groupby("scheduling")["max_rate"].max()
    assert caps["none"] == 1 and np.isnan(caps["pf"])
    printed = ceazf("aggregate", "run", "--metric=coverage", "--metric=layers").stdout
    assert re.search(r"(?s)Coverage.*no scheduler.*Layers.*proportional fair", printed)
    assert "no scheduler" in result.stdout and "proportional fair" in result.stdout
    metrics = cea_zf.load_summary("run").groupby("scheduling")["metric"].agg(set)
    assert metrics["none"] & metrics["pf"] == {"rate95", "mean_rate", "sum_rate", "nulled"}
    assert "coverage" in metrics["none"] and "layers" in metrics["pf"]
    gains = cea_zf.compare("run", baseline="scheduling=none", precoder="cea_zf")
    assert (
        set(gains["metric"]) == {"rate95", "mean_rate", "sum_rate"}
        and value(gains.assign(value=gains["ratio"]), "sum_rate") > 2
    )
    assert len(pd.read_parquet("run/sir")) == len(cea_zf.load_sir("run"))
    for axis in ("rate", "geometry_db"):
        ceazf("plot", "run", "--set", f"x={axis}")


@pytest.mark.draws
def test_groups_bests_and_the_cdf_read_the_rates():
    summary = run(details=True, max_layers=[1, 3])
    groups = cea_zf.compare("run", by="geometry_db", best="max_layers", metric="mean_rate")
    assert len(groups) == 10 and groups["ratio"].notna().all()
    assert "max_layers" in ceazf("aggregate", "run", "--best", "max_layers").stdout
    users = cea_zf.load_sir("run", precoder="cea_zf", max_layers=1)
    assert summary.query("metric == 'layers' and max_layers == 1")["value"].eq(1).all()
    assert users.query("rate > 0")["own_cell"].eq(0).all()
    figure = ceazf("plot", "run", "--set", "x=rate", "--set", "max_layers=1").stdout.strip()
    cdf = pd.read_csv(Path(figure).with_suffix(".csv"))
    below = (users["rate"].to_numpy() < cdf.iloc[:, :1].to_numpy()).mean(axis=1)
    np.testing.assert_allclose(cdf.filter(regex="^cea_zf").iloc[:, 0], below, atol=0.02)


@pytest.mark.draws
def test_traffic_is_reported_in_mbit_per_second_with_its_warnings():
    config = write_config(**TRAFFIC | {"traffic_mbps": [4, 40], "slots": 60, "F": 1})
    result = ceazf("run", config, "--out", "run", "--workers", 1)
    assert "Mean rate (Mbit/s)" in result.stdout and "Utilisation" in result.stdout
    assert "cea_zf_utilisation" in Path("run/study.csv").read_text()
    assert "Use slots: 2000" in result.stderr and "Use slots" in ceazf("info", "run").stdout
    assert "Warning" not in ceazf("aggregate", "run").stderr + ceazf("compare", "run").stderr
    assert "does its work" in ceazf("aggregate", "run", "--set", "max_rate=4", status=2).stderr


@pytest.mark.draws
def test_the_best_setting_has_its_own_utilisation_and_not_the_highest():
    summary = run(TRAFFIC, max_layers=[1, 4], slots=60, drops=2, traffic_mbps=60)
    rows = summary.query("population == 'scheduled' and precoder == 'cea_zf'").set_index("metric")
    best = rows.loc["rate95"].sort_values("value")["max_layers"].iloc[-1]
    busy = rows.loc["utilisation"].set_index("max_layers")["value"]
    assert busy[best] < busy.max()
    gains = cea_zf.compare("run", best="max_layers", metric="utilisation")
    assert gains.query("population == 'scheduled'")["max_layers"].item() == best
    figure = ceazf("plot", "run", "--best", "max_layers", "--set", "y=utilisation").stdout.strip()
    assert f"{busy[best]:.6g}" in Path(figure).with_suffix(".csv").read_text()


def test_full_buffers_beside_traffic_are_not_taken_for_the_same_rate_model():
    config = write_config(**TRAFFIC | {"traffic_mbps": [None, 30], "slots": 5, "drops": 1})
    result = ceazf("run", config, "--workers", 1)
    assert parameters(result.stdout)["Rate model"].startswith("Shannon's with full buffers; NR's")
    assert "full buffers" in result.stdout and "(rate_model:" in result.stdout


@pytest.mark.draws
def test_a_network_with_no_data_or_no_turns_says_so(caplog):
    summary = run(TRAFFIC, traffic_mbps=[1e-3, 2e-3], slots=5, details=True, drops=2)
    summary = summary[summary["traffic_mbps"] == 1e-3]
    assert np.isnan(value(summary, "rate95")) and value(summary, "utilisation") == 0
    assert "many users had no data" in caplog.text
    assert "Utilisation" in ceazf("compare", "run").stdout
    assert "no point has a value" in ceazf("target", "run", "rate95=1", status=2).stderr
    assert "no user had data" in ceazf("plot", "run", "--set", "x=gain_db", status=2).stderr
    ceazf("plot", "run", "--set", "x=rate")
    assert value(run(out="crowded", K=12, max_layers=1), "rate95") == 0
    assert "had data and got nothing" in caplog.text


def test_a_pools_users_have_the_antennas_of_its_file(caplog):
    caplog.set_level("INFO", "cea_zf")
    H = np.stack([channels(seed=0), 3j * channels(seed=0)[:, :, ::-1]], axis=-1)
    spec = saved(H, axes=[*AXES, "user_antenna"])
    keys = {"K": 2, "slots": 5, "drops": 2, "details": True, "user_antennas": [1, 2]}
    run(keys, channels=spec)
    assert ", 6 antennas" in caplog.text
    one, two = (cea_zf.load_sir("run", user_antennas=M) for M in (1, 2))
    np.testing.assert_allclose(two["gain_db"] - one["gain_db"], 10 * np.log10(5), atol=1e-3)
    assert two["rate"].mean() > 1.2 * one["rate"].mean()
    layout = cea_zf.layout(name="own")(lambda rng: cea_zf.Pool(channels=H))
    cea_zf.run(keys, layout="own", out="own", plugins=[layout], workers=1, progress=False)
    np.testing.assert_allclose(*(cea_zf.load_sir(f)["rate"] for f in ("own", "run")), rtol=1e-4)
    with pytest.raises(cea_zf.InputError, match="users with 2 antennas, but user_antennas is 4"):
        run(keys, "four", channels=spec, user_antennas=4)
    np.save("h.npy", H * [1, 2])
    run(keys, channels=spec, user_antennas=1, drops=3)
    with pytest.raises(cea_zf.InputError, match="the values under channels differ"):
        run(keys, channels=spec)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        ([], "no stream"),
        (None, "must return the indices"),
        ([0.5], "must return the indices"),
        ([6], "run from 0 to 5"),
        ([1, 1], "a stream twice"),
        (range(5), "5 streams, but N is 4"),
    ],
)
def test_a_scheduler_that_returns_nonsense_is_named(result, words):
    own = cea_zf.scheduler(name="odd")(lambda cell: result)
    with pytest.raises(cea_zf.InputError, match=f"plug-in odd .*{words}"):
        cea_zf.run(SLOTS | {"scheduling": "odd"}, plugins=[own], workers=1, progress=False)


def test_a_scheduler_has_keywords_and_random_numbers_and_its_changes_are_noticed():
    source = "import cea_zf\n@cea_zf.scheduler\ndef lottery(cell, rng, count=1):\n"
    source += "    return rng.choice(len(cell.gains), int(count), replace=False)\n"
    Path("own.py").write_text(source)
    config = write_config(**SLOTS, scheduling="lottery", count=[1, 3], precoder="cea_zf")
    words = ["run", config, "--plugin", "own.py", "--out"]
    ceazf(*words, "run", "--workers", 2)
    rows = cea_zf.load_summary("run").query("metric == 'layers'")
    assert rows["value"].tolist() == pytest.approx(rows["count"].tolist())
    ceazf(*words, "run", "--drops", 6, "--workers", 1)
    Path("own.py").write_text(source.replace("int(count)", "2"))
    assert "--redo lottery" in ceazf(*words, "run", status=2).stderr


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.long
def test_the_progress_bar_moves_within_a_drop(workers, monkeypatch):
    steps = []
    monkeypatch.setattr(runner.tqdm, "update", lambda bar, work: steps.append(work))
    slow = cea_zf.scheduler(name="slow")(lambda cell: time.sleep(0.04 * workers) or [0])
    keys = {"drops": 1, "slots": 5, "precoder": "mrt", "scheduling": "slow", "layout": "hex"}
    cea_zf.run(SLOTS | keys, plugins=[slow], workers=workers)
    assert len(steps) > 1 and sum(steps) == 12 * 5


def test_the_dry_run_gives_a_time():
    assert "Time: roughly" in ceazf("run", write_config(**SLOTS), "--dry-run").stdout
    assert "Time" not in ceazf("run", write_config(), "--dry-run").stdout
