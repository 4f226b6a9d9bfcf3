"""Paths, names of runs, and text on the command line."""

import json
from pathlib import Path

import pytest

import cea_zf
from cea_zf.config.load import load_config, parse_change
from tests.helpers import ROOT, TINY, ceazf, tables, write_config


def test_every_path_expands_alike(monkeypatch):
    home = Path("home").resolve()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("USERPROFILE", str(home))
    ceazf("copy", "sites", "~/a/town.yaml")
    (home / "mine.py").write_bytes((ROOT / "tests/data/conjugate.py").read_bytes())
    (home / "a/synthetic_sites.csv").rename(home / "masts.csv")
    small = ["--set", "N=4", "--set", "K=1", "--drops", 1, "--set", "sites.file=~/masts.csv"]
    ceazf("run", "~/a/town.yaml", "--out=~/run", "--plugin=~/mine.py", "--no-summary", *small)
    ceazf("aggregate", "~/run")
    ceazf("theory", write_config(), "--out=~/formulas")
    ceazf("plot", "~/formulas")
    cea_zf.run(TINY, out="~/python")
    assert len(cea_zf.load_sir("~/run")) and len(cea_zf.load_summary(Path("~/python")))
    assert not Path("~").exists()


def test_a_tilde_that_names_no_user_is_part_of_a_name():
    Path("~masts.csv").write_bytes((ROOT / "configs/synthetic_sites.csv").read_bytes())
    write_config(sites="~masts.csv").rename("~study.yaml")
    ceazf("run", "~study.yaml", "--out", "~run", "--no-summary", "--drops", 1)
    assert tables("~run")


@pytest.mark.parametrize(
    "name", ["mine", "study.yaml", "study", "results/mine", "results/mine/sir"]
)
def test_a_run_is_named_the_same_way_everywhere(name):
    write_config(name="mine")
    Path("mine").mkdir()  # not a run
    ceazf("run", "study", "--no-summary")
    assert str(Path("results/mine/summary.csv")) in ceazf("aggregate", name).stdout
    assert ceazf("plot", name).stdout.strip() == str(Path("results/mine/mine.png"))
    assert len(cea_zf.load_sir(name)) == cea_zf.load_summary(name)["samples"].sum() / 12
    assert "Did you mean mine?" in ceazf("plot", "mien", status=2).stderr


@pytest.mark.parametrize(
    "title",
    [
        "Run #3",
        "#1",
        "a: b",
        "[draft] x",
        "100% *new*",
        "{x}",
        "- a",
        "it's",
        "N=8, K=2",
        "'a' vs 'b'",
    ],
)
def test_text_from_the_command_line_stays_whole(title):
    for typed in (title, json.dumps(title)):
        assert load_config({}, [parse_change(f"plot.title={typed}")]).plot.title == title


def test_a_command_line_has_no_comments():
    changes = map(parse_change, ["name=run #3", "sites=masts #2.csv"])
    config = load_config({}, list(changes))
    assert (config.name, config.sites.file) == ("run #3", "masts #2.csv")
    assert "not '8 #9'" in ceazf("run", "quick", "--set", "N=8 #9", status=2).stderr


def test_json_escapes_in_a_title():
    Path("a.json").write_text(json.dumps(TINY | {"plot": {"title": "Edge 📡"}}))
    ceazf("run", "a.json", "--out", "run")
    assert (
        json.loads(Path("run/manifest.json").read_bytes())["config"]["plot"]["title"] == "Edge 📡"
    )
    for keys in ({"plot": {"title": "\ud83d"}}, {"name": "a\udce9"}, {"sites": "a\0.csv"}):
        Path("a.json").write_text(json.dumps(keys))
        assert "half a character" in ceazf("run", "a.json", status=2).stderr
