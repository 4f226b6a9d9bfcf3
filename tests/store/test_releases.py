"""The promises to users of earlier releases. Never regenerate the runs under data/."""

import json
import runpy
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.engines import models, samplers
from cea_zf.store.summary_file import read_summary
from tests.helpers import ROOT, assert_same_sir, ceazf, snapshot, tables, write_config

DATA = ROOT / "tests" / "data"
PLUGIN = ["--plugin", DATA / "conjugate.py"]


def extend(name, drops, *words, status=0):
    words = ["--out", "run", "--drops", drops, "--no-summary", "--workers", 1, *words]
    return ceazf("run", DATA / f"{name}.yaml", *words, status=status).stderr


def manifest():
    return json.loads(Path("run/manifest.json").read_text())


@pytest.fixture
def next_sampler(monkeypatch):
    """Turns this release into a later one, in which a seed gives other samples."""

    def upgrade():
        version = samplers.SAMPLER_VERSION + 1
        monkeypatch.setattr(samplers, "SAMPLER_VERSION", version)
        monkeypatch.setattr(
            models, "Generators", lambda seed, drop: Generators(seed + version, drop)
        )
        return version

    return upgrade


@pytest.mark.renders
@pytest.mark.parametrize(
    "name", ["format1", "format1_long", "format2", "format2_corrected", "format3", "format4"]
)
def test_a_stored_run_opens_whole(name):
    shutil.copytree(DATA / name, "run")
    Path("run/summary.csv").unlink()
    ceazf("aggregate", "run")
    then, now = read_summary(DATA / name), cea_zf.load_summary("run")
    if name == "format1":  # the intervals of its two drops are withheld now
        then[["ci_low", "ci_high"]] = np.nan
    now = now[now["metric"].isin(then["metric"])].reset_index(drop=True)
    pd.testing.assert_frame_equal(now, then, rtol=1e-6)
    assert len(cea_zf.load_sir("run")) == len(pd.read_parquet("run/sir")) > 0
    assert Path(ceazf("plot", "run").stdout.strip()).exists()


@pytest.mark.parametrize("name", ["format2", "format3"])
def test_a_seed_still_gives_the_stored_samples(name):
    """If this fails after a change to the sampling, raise SAMPLER_VERSION and add a run."""
    extend(name, 5)
    assert manifest()["format_version"] == 3  # a new folder's details have one more column
    # The clusters of users who move have been corrected since.
    now, then = (cea_zf.load_sir(f).query("precoder != 'rzf'")["sir"] for f in ("run", DATA / name))
    # Rounding differs between CPUs, which now and then makes two links swap their random numbers.
    assert np.isclose(now, then, rtol=5e-3, atol=0).mean() >= {"format2": 1, "format3": 0.9}[name]


def test_a_seed_still_gives_the_stored_rates():
    extend("format4", 5)
    now, then = (cea_zf.load_sir(f)[["sir", "rate", "offered"]] for f in ("run", DATA / "format4"))
    assert np.isclose(now, then, rtol=5e-3, atol=0, equal_nan=True).all(axis=1).mean() >= 0.9


def test_moving_users_in_clusters_are_computed_again_and_the_others_kept():
    shutil.copytree(DATA / "format3", "run")
    wrong, *right = snapshot().items()
    assert "doubled the harm of speed" in extend("format3", 5)
    assert set(right) < set(snapshot().items()) and Path("run/superseded", wrong[0].name).exists()


def test_a_plug_in_of_release_1_2_0_wins_over_the_precoder_and_the_key_of_its_names():
    shutil.copytree(DATA / "own_slnr", "run")
    before, plugin = snapshot(), ["--plugin", DATA / "own_slnr.py"]
    assert set(cea_zf.compare("run")["streams"]) == {0, 0.5}
    assert "M-SLNR" not in (shown := ceazf("compare", "run").stdout) and "m_slnr" in shown
    assert "needs the precoder plug-in m_slnr" in ceazf("run", "run", status=2).stderr
    ceazf("run", "run", "--drops", 3, "--set", "streams=[0, 0.5, 1]", *plugin)
    assert before.items() < snapshot().items() and manifest()["points"][1].get("scheduling") is None
    ceazf("run", DATA / "own_slnr.yaml", "--out", "new", "--drops", 3, *plugin)
    ours, fresh = (
        cea_zf.load_sir(f, precoder="m_slnr", streams=0.5)["sir"] for f in ("run", "new")
    )
    np.testing.assert_allclose(ours, fresh, rtol=1e-3)


def test_a_run_of_no_later_key_is_still_written_in_format_1():
    extend("format1", 2)
    assert manifest()["format_version"] == 1
    now, then = (pq.read_schema(tables(folder)[0]) for folder in ("run", DATA / "format1"))
    assert (now.names, now.types) == (then.names, then.types)


def test_points_of_the_greedy_pilot_plan_are_not_pooled_with_new_ones():
    shutil.copytree(DATA / "format1_long", "run")
    before = snapshot()
    greedy = next(path for path in before if path.name.startswith("point00002"))
    assert "wrong results at 1 point: release 1.0.0 planned" in ceazf("aggregate", "run").stderr
    message = extend("format1_long", 25, *PLUGIN)
    assert "computing 1 point of run again" in message and message.count("earlier sampler") == 1
    assert Path("run/superseded", greedy.name).read_bytes() == before.pop(greedy)[1]
    assert before.items() < snapshot().items()
    assert list(manifest()["earlier_samplers"][0]["drops"]) == ["0", "1", "3"]
    ceazf("run", DATA / "format1_long.yaml", "--out", "new", "--drops", 25, "--no-summary", *PLUGIN)
    ours, fresh = (cea_zf.load_sir(f, pilot_plan="planned")["sir"] for f in ("run", "new"))
    assert ours.equals(fresh)


def test_points_of_a_corrected_model_are_not_pooled_with_new_ones():
    shutil.copytree(DATA / "format2_corrected", "run")
    right, *wrong = snapshot().items()
    said = ceazf("aggregate", "run").stderr
    assert said.count("wrong results at 1 point") == len(wrong) == 4
    assert all(words in said for words in ("sectors", "plug-in", "shadowing", "far cells"))
    extend("format2_corrected", 2, *PLUGIN)
    assert right in snapshot().items() and "wrong" not in ceazf("aggregate", "run").stderr
    assert all(Path("run/superseded", path.name).read_bytes() == data for path, (_, data) in wrong)
    assert set(cea_zf.load_summary("run")["drops"]) == {2}


def test_a_column_that_release_1_1_0_lacks_makes_format_3():
    ceazf("run", write_config(angular_spread_deg=9, scattering="exact"), "--out", "run")
    assert manifest()["format_version"] == 3


def test_a_run_of_format_1_is_resumed_and_extended_under_later_samplers(next_sampler):
    shutil.copytree(DATA / "format1", "run")
    tables("run")[1].unlink()  # as if interrupted
    before, second = snapshot(), next_sampler()
    assert extend("format1", 4).count("earlier sampler") == 1
    assert "earlier sampler" not in extend("format1", 5)
    first = {"sampler_version": 1, "drops": {point: [[0, 1]] for point in "023"}}
    assert (manifest()["sampler_version"], manifest()["earlier_samplers"]) == (second, [first])
    tables("run")[0].write_bytes(b"damaged")
    del before[tables("run")[0]], first["drops"]["0"]
    next_sampler()
    assert extend("format1", 7).count("earlier sampler") == 1
    spans = {"0": [[2, 4]], "1": [[0, 4]], "2": [[2, 4]], "3": [[2, 4]]}
    recorded = {
        entry["sampler_version"]: entry["drops"] for entry in manifest()["earlier_samplers"]
    }
    assert recorded == {1: first["drops"], second: spans}
    assert before.items() <= snapshot().items()
    frame = pd.read_parquet("run/sir")
    assert frame.groupby("precoder")["drop"].nunique().tolist() == [7] * 4
    assert not frame.duplicated(["precoder", "drop", "cell", "user"]).any()


def test_only_the_points_of_a_wrong_model_are_redone(next_sampler, monkeypatch):
    shutil.copytree(DATA / "format1", "run")
    wrong, *right = snapshot().items()
    mend = samplers.Correction(next_sampler(), lambda p, _: p.precoder == "cea_zf", "it was wrong")
    monkeypatch.setattr(samplers, "CORRECTIONS", [mend])
    assert "wrong results at 1 point: it was wrong" in ceazf("aggregate", "run").stderr
    assert "computing 1 point of run again" in extend("format1", 2)
    assert set(right) < set(snapshot().items()) and wrong[0] not in tables("run")
    assert Path("run/superseded", wrong[0].name).read_bytes() == wrong[1][1]
    assert "wrong" not in ceazf("aggregate", "run").stderr + extend("format1", 3)


def test_a_plug_in_of_release_1_0_0_is_still_recognised():
    shutil.copytree(DATA / "format1_long", "run")
    Path("edited.py").write_text((DATA / "conjugate.py").read_text() + "# A comment.\n")
    assert "comments counted" in extend("format1_long", 21, "--plugin", "edited.py", status=2)
    extend("format1_long", 21, *PLUGIN)
    extend("format1_long", 22, "--plugin", "edited.py")
    assert set(cea_zf.load_summary("run")["drops"]) == {22}


@pytest.mark.parametrize("release", ["1.0.0", "1.2.0", "1.3.0"])
def test_a_script_written_against_a_release_still_runs(release, monkeypatch, capsys):
    """Its commands run in this process, which saves the start of one each."""

    def in_process(command, check):
        return ceazf(*command[3:])

    monkeypatch.setattr(subprocess, "run", in_process)
    runpy.run_path(str(DATA / f"release_{release.replace('.', '_')}.py"))
    assert f"All of release {release} works." in capsys.readouterr().out


@pytest.mark.draws
def test_keywords_of_release_1_1_0_win_over_the_keys_that_came_later():
    config, plugin = DATA / "later_names.yaml", DATA / "later_names.py"
    shutil.copytree(DATA / "later_names", "run")
    before, header = pd.read_parquet("run/sir"), list(pd.read_csv("run/summary.csv"))
    assert list(cea_zf.load_summary("run")) == header
    assert cea_zf.plot("run").axes[0].get_xlabel() == "release"
    words = ["run", config, "--plugin", plugin, "--drops", 3, "--set", "release=[0.5, 1, 2]"]
    assert "release goes to your plug-in" in ceazf(*words, "--out", "run").stderr
    ceazf(*words, "--out", "new")
    assert_same_sir("run", "new")
    assert len(pd.read_parquet("run/sir").merge(before)) == len(before)
    assert list(pd.read_csv("run/summary.csv")) == header
    assert pd.read_csv("run/later_names.csv").columns[0] == "release"
    chosen = cea_zf.load_sir("run", precoder="tilted", release=2)
    assert set(chosen["release"]) == {2} and set(chosen["fading"]) == {"fast_enough"}
    assert set(cea_zf.compare("run", release=0.5)["release"]) == {0.5}
    assert set(cea_zf.target("run", key="release", sum_rate=1)["key"]) == {"release"}
    assert len(cea_zf.plot(cea_zf.load_summary("run"), x="release").axes[0].lines) > 1
    assert "params." not in ceazf("aggregate", "run").stdout + ceazf("compare", "run").stdout
    ceazf(*words, "--out", "third", "--set", "channels=[0, 1]", "--no-summary")
    assert set(pd.read_parquet("third/sir")["channels"].dropna()) == {0, 1}
