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
import yaml

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.engines import models
from cea_zf.store import upgrade
from cea_zf.store.summary_file import read_summary
from tests.helpers import ROOT, ceazf, snapshot, tables, write_config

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

    def advance():
        version = models.SAMPLER_VERSION + 1
        monkeypatch.setattr(models, "SAMPLER_VERSION", version)
        monkeypatch.setattr(upgrade, "SAME_SAMPLES_SINCE", version)
        monkeypatch.setattr(
            models, "Generators", lambda seed, drop: Generators(seed + version, drop)
        )
        return version

    return advance


RUNS = sorted(path.parent.name for path in DATA.glob("*/manifest.json"))


@pytest.mark.renders
@pytest.mark.parametrize("name", RUNS)
def test_a_stored_run_opens_whole(name):
    shutil.copytree(DATA / name, "run")
    before = snapshot()
    ceazf("aggregate", "run")
    then, now = read_summary(DATA / name), cea_zf.load_summary("run")
    del then["neighbours"]  # a summary alone cannot tell a plug-in from the built-in that it hides
    if then["drops"].max() < 5:  # the intervals of so few drops are withheld
        then[["ci_low", "ci_high"]] = np.nan
    labels = then.loc[:, :"metric"].drop_duplicates()
    pd.testing.assert_frame_equal(now.merge(labels)[list(then)], then, rtol=1e-6)
    ours, stored = cea_zf.load_sir("run"), pd.read_parquet("run/sir")
    for column in stored:
        same = ours[f"params.{column}" if f"params.{column}" in ours else column]
        assert same.astype(object).equals(stored[column].astype(object)) or (
            same.isna().equals(stored[column].isna())
            and (same == stored[column])[same.notna()].all()
        )
    assert Path(ceazf("plot", "run").stdout.strip()).exists() and snapshot() == before


@pytest.mark.parametrize(
    ("name", "keyword", "values"),
    [("own_slnr", "streams", "[0, 0.5, 2]"), ("later_names", "release", "[0.5, 1, 2]")],
)
def test_a_plug_in_goes_on_whose_names_have_become_ours(name, keyword, values):
    shutil.copytree(DATA / name, "run")
    before, schema = snapshot(), pq.read_schema(tables("run")[0])
    words = ["--plugin", DATA / f"{name}.py", "--drops", 3, "--set", f"params.{keyword}={values}"]
    assert "needs the precoder plug-in" in ceazf("run", "run", status=2).stderr
    assert f"is params.{keyword} in options" in ceazf("run", "run", *words).stderr
    assert before.items() < snapshot().items()
    assert all(pq.read_schema(path) == schema for path in tables("run"))
    ceazf("run", "run", "--out", "new", *words)
    ours, fresh = (cea_zf.load_sir(f, **{f"params.{keyword}": 0.5})["sir"] for f in ("run", "new"))
    np.testing.assert_allclose(ours, fresh, rtol=1e-3)
    assert f"params.{keyword}" in pd.read_parquet("new/sir") and len(cea_zf.compare("run"))
    assert "M-SLNR" not in ceazf("compare", "run").stdout
    # By itself the name means our key, and the old config is told so.
    said = ceazf("run", DATA / f"{name}.yaml", *words[:2], status=2).stderr
    assert "The keyword goes under params" in said


def test_a_folder_of_other_defaults_goes_on_with_its_own_values_alone():
    shutil.copytree(DATA / "format4", "run")
    keys = yaml.safe_load((DATA / "format4.yaml").read_text())
    left_open = {key: value for key, value in keys.items() if key not in ("cells", "max_layers")}
    with pytest.raises(cea_zf.InputError, match=r"other defaults .cells: 16, max_layers: 12"):
        cea_zf.run(left_open, out="run", cases=[{"slots": 20}])
    ceazf("run", "run", "--drops", 6, "--set", "N=16", "--no-summary")
    assert {(p["cells"], p["downtilt_deg"]) for p in manifest()["points"]} == {(4, 12)}
    assert "no column for downtilt_deg" in extend(
        "format4", 5, "--set=downtilt_deg=[6,12]", status=2
    )


def test_any_key_of_a_new_folder_can_be_swept_later():
    ceazf("run", write_config(), "--out", "run", "--no-summary")
    more = write_config(link=["downlink", "uplink"], cases=[{}, {"slots": 5, "link": "downlink"}])
    assert "Computing only what is new" in ceazf("run", more, "--out", "run").stderr
    frame = pd.read_parquet("run/sir")
    assert frame.groupby(["link", "scheduling"]).ngroups == 3 and manifest()["format_version"] == 5


@pytest.mark.parametrize("name", ["format2", "format3"])
def test_a_seed_still_gives_the_stored_samples(name):
    """If this fails after a change to the sampling, raise SAMPLER_VERSION and add a run."""
    ceazf("run", DATA / name, "--out", "run", "--no-summary", "--workers", 1)
    # The clusters of users who move have been corrected since.
    now, then = (cea_zf.load_sir(f).query("precoder != 'rzf'")["sir"] for f in ("run", DATA / name))
    np.testing.assert_allclose(now, then, rtol=5e-3)


def test_a_seed_still_gives_the_stored_rates():
    ceazf("run", DATA / "format4", "--out", "run", "--no-summary", "--workers", 1)
    both = (cea_zf.load_sir(f, fading="rayleigh") for f in ("run", DATA / "format4"))
    now, then = (rows[["sir", "rate", "offered"]] for rows in both)
    np.testing.assert_allclose(now, then, rtol=5e-3)


def test_moving_users_in_clusters_are_computed_again_and_the_others_kept():
    shutil.copytree(DATA / "format3", "run")
    wrong, *right = snapshot().items()
    assert "twice as fast as they do" in extend("format3", 5)
    assert set(right) < set(snapshot().items()) and Path("run/superseded", wrong[0].name).exists()


def test_points_of_the_greedy_pilot_plan_are_not_pooled_with_new_ones():
    shutil.copytree(DATA / "format1_long", "run")
    before = snapshot()
    greedy = next(path for path in before if path.name.startswith("point00002"))
    assert (
        "wrong results at 1 of its points: release 1.0.0 planned"
        in ceazf("aggregate", "run").stderr
    )
    message = extend("format1_long", 25, *PLUGIN)
    assert "computing 1 point of run again" in message and message.count("another release") == 1
    assert Path("run/superseded", greedy.name).read_bytes() == before.pop(greedy)[1]
    assert before.items() < snapshot().items()
    assert manifest()["samplers"] == dict.fromkeys("013", 1)
    ceazf("run", DATA / "format1_long.yaml", "--out", "new", "--drops", 25, "--no-summary", *PLUGIN)
    ours, fresh = (cea_zf.load_sir(f, pilot_plan="planned")["sir"] for f in ("run", "new"))
    assert ours.equals(fresh)


def test_points_of_a_corrected_model_are_not_pooled_with_new_ones():
    shutil.copytree(DATA / "format2_corrected", "run")
    right, *wrong = snapshot().items()
    said = ceazf("aggregate", "run").stderr
    assert said.count("wrong results at 1 of") == len(wrong) == 4
    assert all(words in said for words in ("sectors", "plug-in", "shadowing", "far cells"))
    extend("format2_corrected", 2, *PLUGIN)
    assert right in snapshot().items() and "wrong" not in ceazf("aggregate", "run").stderr
    assert all(Path("run/superseded", path.name).read_bytes() == data for path, (_, data) in wrong)
    assert set(cea_zf.load_summary("run")["drops"]) == {2}


def test_a_run_of_format_1_is_resumed_and_extended_under_later_samplers(next_sampler):
    shutil.copytree(DATA / "format1", "run")
    tables("run")[1].unlink()  # as if interrupted
    before, second = snapshot(), next_sampler()
    assert extend("format1", 4).count("another release") == 1
    assert (manifest()["sampler_version"], manifest()["samplers"]) == (
        second,
        dict.fromkeys("023", 1),
    )
    next_sampler()
    extend("format1", 7)
    assert manifest()["samplers"] == dict.fromkeys("023", 1) | {"1": second}
    assert before.items() <= snapshot().items()
    frame = pd.read_parquet("run/sir")
    assert frame.groupby("precoder")["drop"].nunique().tolist() == [7] * 4
    assert not frame.duplicated(["precoder", "drop", "cell", "user"]).any()


def test_only_the_points_of_a_wrong_model_are_redone(next_sampler, monkeypatch):
    shutil.copytree(DATA / "format1", "run")
    wrong, *right = snapshot().items()
    mend = upgrade.Correction(next_sampler(), lambda p, _: p.precoder == "cea_zf", "it was wrong")
    monkeypatch.setattr(upgrade, "CORRECTIONS", [mend])
    assert "wrong results at 1 of its points: it was wrong" in ceazf("aggregate", "run").stderr
    assert "computing 1 point of run again" in extend("format1", 2)
    assert set(right) < set(snapshot().items()) and wrong[0] not in tables("run")
    assert Path("run/superseded", wrong[0].name).read_bytes() == wrong[1][1]
    assert "wrong" not in ceazf("aggregate", "run").stderr + extend("format1", 3)


@pytest.mark.parametrize("release", ["1.0.0", "1.2.0", "1.3.0"])
@pytest.mark.long
def test_a_script_written_against_a_release_still_runs(release, monkeypatch, capsys):
    """Its commands run in this process, which saves the start of one each."""

    def in_process(command, check):
        return ceazf(*command[3:])

    monkeypatch.setattr(subprocess, "run", in_process)
    runpy.run_path(str(DATA / f"release_{release.replace('.', '_')}.py"))
    assert f"All of release {release} works." in capsys.readouterr().out
