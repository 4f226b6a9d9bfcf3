"""`ceazf info RUN` and `ceazf run RUN`, which need nothing but the folder."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.config import shipped
from cea_zf.config.kept import Kept
from cea_zf.config.load import load_config
from tests.helpers import ROOT, TINY, assert_same_sir, ceazf, snapshot, tables, write_config
from tests.sites.made_up import PLAIN

DATA = ROOT / "tests/data"
PLUGIN = """
import pathlib, cea_zf
pathlib.Path("it_ran").touch()

@cea_zf.precoder(known="own", label="Mine")
def mine(known, tilt=0.0):
    return (known.estimates + tilt).conj().T
"""
TRICKY = {
    "cases": [
        {"scenario": "uma", "density_per_km2": 1, "user_power_dbm": None, "power": "native"},
        {"tau2": [0, 0.1], "N": [30, 40]},
        {"scenario": "umi", "fading": "clusters", "N": [16, 104], "K": 20, "o2i": "high"},
        {"link": "uplink", "bs_power_dbm": 30, "noise_figure_db": 7, "speed_kmh": 3},
    ],
    "plot": {"y": "sum_rate", "y_range": [0, None], "x_label": "[a]"},
}


def info(folder):
    return " ".join(ceazf("info", folder).stdout.split())


@pytest.mark.parametrize("source", [*shipped.configs(), TRICKY], ids=str)
def test_a_kept_config_gives_the_same_study(source):
    config = load_config(source)
    again = load_config(Kept(config, {}, Path()))
    assert again.drops_by_point == config.drops_by_point
    unordered = {"points", "columns", "case_drops"}
    assert again.model_dump(exclude=unordered) == config.model_dump(exclude=unordered)


def test_a_moved_folder_goes_on_without_its_config_and_site_file():
    Path("sites.csv").write_bytes(PLAIN)
    config = write_config(sites="sites.csv", N=[8, 9])
    more = ["--drops", 8, "--set", "precoder=[ceu_zf, cea_zf, mrt]", "--no-summary"]
    ceazf("run", config, "--out", "whole", *more)
    ceazf("run", config, "--no-summary")
    config.unlink()
    Path("sites.csv").unlink()
    before = snapshot(shutil.move("results/study", "moved"))
    ceazf("run", "moved", *more)
    assert_same_sir("moved", "whole")
    assert before.items() < snapshot("moved").items() and not Path("results/study").exists()
    assert "sites.csv, kept in the manifest" in info("moved")
    assert set(cea_zf.run("moved", drops=9, progress=False)["drops"]) == {9}


def test_a_folder_brings_no_code():
    Path("mine.py").write_text(PLUGIN)
    config = write_config(precoder=["mrt", "mine"], tilt=[0, 1])
    ceazf("run", config, "--out", "run", "--plugin", "mine.py", "--no-summary")
    shutil.move("mine.py", "run")
    Path("it_ran").unlink()
    assert "plug-in mine" in ceazf("run", "run", "--drops", 7, status=2).stderr
    assert 'mine, a precoder, labelled "Mine", with tilt' in info("run")
    assert not Path("it_ran").exists()
    ceazf("run", "run", "--drops", 7, "--plugin", "run/mine.py", "--no-summary")
    ceazf("run", "run", "--drops", 8, "--set", "precoder=mrt", "--no-summary")
    assert "7 to 8 per point" in info("run") and "tilt: 0, 1" in info("run")


def test_a_channel_file_must_be_found_again():
    Path("data").mkdir()
    np.save("data/gains.npy", np.random.default_rng(0).uniform(-120, -80, (3, 20)))
    Path("data/pool.yaml").write_text("{channels: gains.npy, K: 2, N: 8, drops: 2}")
    ceazf("run", "data/pool.yaml", "--no-summary")
    assert "--set channels.file=PATH" in ceazf("run", "pool", status=2).stderr
    ceazf("run", "pool", "--set", "channels.file=data/gains.npy", "--drops", 3, "--no-summary")
    assert "data/gains.npy: gains, digest" in info("pool") and "3 per point" in info("pool")


def test_a_config_wins_over_a_folder_of_its_name():
    cea_zf.run(TINY, out="study", progress=False)
    assert "write study/" in ceazf("run", write_config(drops=2).stem, "--no-summary").stderr
    assert "2 per point" in info("results/study") and "6 per point" in info("study")


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("format1", "cea-zf 1.0.0"),
        ("format1_long", "wrong results at 1 of its points: release 1.0.0 planned pilots"),
        ("format2", "Format 2"),
        ("format2_corrected", "pointed the sectors"),
        ("format3", "cea-zf 1.2.0"),
        ("format4", "cea-zf 1.3.0"),
        ("format5", "cea-zf 2.0.0"),
    ],
)
def test_the_folders_of_every_release_are_told_and_continued(name, words):
    shutil.copytree(DATA / name, "run")
    before = snapshot()
    assert words in info("run") and snapshot() == before
    drops = int(cea_zf.load_summary("run")["drops"].max()) + 1
    plugins = ["--plugin", DATA / "conjugate.py", "--no-summary", "--workers", 1]
    ceazf("run", "run", "--drops", drops, *plugins)
    assert f"Drops {drops} per point" in info("run") and "wrong results" not in info("run")
    assert len({path.name[:10] for path in tables("run")}) == len({p.name[:10] for p in before})


def test_info_of_a_bare_summary_and_of_no_run():
    Path("bare").mkdir()
    shutil.copy(ROOT / "results/fig8/summary.csv", "bare")
    assert "without its tables" in info("bare") and "N: 50, 75" in info("bare")
    Path("empty").mkdir()
    assert "holds no stored run" in ceazf("info", "empty", status=2).stderr


def test_info_of_the_papers_formulas():
    ceazf("theory", write_config())
    assert "the paper's formulas" in info("study") and "Drops" not in info("study")


def test_going_on_warns_of_no_key_that_the_config_left_out():
    ceazf("run", write_config(precoder="mrt", tau2=[None, 0.1]), "--no-summary")
    assert "no effect" not in ceazf("run", "results/study", "--no-summary").stderr
