import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from cea_zf.phy.precoders import PRECODERS
from tests.helpers import ROOT, ceazf, parameters, start, tables, write_config

pytestmark = pytest.mark.renders


def test_run_prints_a_table_that_fits_a_terminal_and_writes_the_folder():
    result = ceazf("run", write_config(precoder=list(PRECODERS), N=[8, 16], K=[2, 3]))
    assert "95%-likely rate" in result.stdout and "MC-MMSE" in result.stdout
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert "100%" in result.stderr
    written = {path.name for path in Path("results/study").glob("[!.]*")}
    assert written == {"manifest.json", "sir", "summary.csv", "study.png", "study.pdf", "study.csv"}


def test_dry_run_lists_points_rows_and_space_and_writes_nothing():
    text = ceazf("run", "fig8", "--dry-run").stdout
    assert "72 points of 200 drops: about 13,824,000 rows" in text and "MB of disk" in text
    assert not list(Path().iterdir())


def test_a_fresh_clone_has_summaries_but_no_tables():
    Path("results/quick").mkdir(parents=True)
    summary = Path(shutil.copy(ROOT / "results/quick/summary.csv", "results/quick"))
    before = summary.read_bytes()
    assert "no tables yet" in ceazf("aggregate").stderr
    assert ceazf("plot", "results/quick").stdout == ceazf("plot", "quick").stdout
    ceazf("theory", "quick")
    assert summary.read_bytes() == before
    ceazf("run", "quick", "--drops", 2, "--no-summary")
    assert tables("results/quick")
    text = ceazf("aggregate", "--theta-db", -3, "--theta-db", 7.5, "--population", "typical").stdout
    assert "typical users" in text
    assert set(pd.read_csv(summary)["theta_db"].dropna()) == {-3, 7.5}


def test_theory_writes_formulas_alone_and_never_over_a_simulation():
    config = write_config(N=100, K=10, alpha=4)
    assert "0.9702" in ceazf("theory", config, "--out", "formulas").stdout
    summary = pd.read_csv("formulas/summary.csv")
    assert summary["value"].isna().all()
    assert summary["theory"][0] == pytest.approx(0.825341, abs=1e-5)
    assert ceazf("plot", "formulas").stdout.strip().endswith("formulas.png")
    ceazf("run", config, "--out", "run", "--no-summary")
    assert "holds a simulation" in ceazf("theory", config, "--out", "run", status=2).stderr
    assert "because of layout" in ceazf("theory", config, "--set", "layout=hex", status=2).stderr


def test_configs_are_listed_and_copied_without_overwriting():
    lines = ceazf("configs").stdout.splitlines()
    assert [line.split()[0] for line in lines[:11]] == [f"fig{i}" for i in range(1, 12)]
    assert max(map(len, lines)) <= 80
    ceazf("copy", "fig8", "mine.yaml")
    assert Path("mine.yaml").read_bytes() == (ROOT / "configs/fig8.yaml").read_bytes()
    assert "exists already" in ceazf("copy", "quick", "mine.yaml", status=2).stderr


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        (["run", "quik"], "Did you mean quick?"),
        (["run", "quick", "--drops", "0"], "drops must be a whole number from 1"),
        (["run", "quick", "--workers", "0"], "--workers must be"),
        (["run", "quick", "--workers", "1000000"], "Give at most"),
        (["run", "quick", "--set", "N"], "KEY=VALUE"),
        (["run", "quick", "--set", "N=50,100"], "a list as [1, 2]"),
        (["run", "quick", "--out", "file"], "cannot be made a folder"),
        (["run", "quick", "--plugin", "none.py"], "none.py: cannot be read"),
        (["aggregate", "none"], "no such folder"),
        (["aggregate", ".", "--theta-db", "nan"], "theta_db must be a number"),
        (["aggregate", "--theta-db", "0,5"], "repeat"),
        (["aggregate", "--theta-db", "0", "5"], "repeat"),
        (["plot", "quick"], "ceazf run"),
        (["copy", "none"], "ceazf configs"),
    ],
)
def test_bad_arguments(words, cure):
    Path("file").touch()
    assert cure in ceazf(*words, status=2).stderr


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, file names are always Unicode")
def test_a_name_that_the_locale_cannot_spell_gets_its_cure():
    Path("a.yaml").write_text("name: Zürich\n", encoding="utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    process = start("run", "a.yaml", env=os.environ | ascii_only)
    message = process.communicate()[1]
    assert process.returncode == 2
    assert "PYTHONUTF8=1" in message
    assert "Traceback" not in message


def test_help_loads_nothing_heavy():
    code = "import sys, cea_zf.cli; print({'numpy', 'pandas', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_a_lattice_is_reported_at_its_real_size():
    config = write_config(layout="hex", cells=25, precoder="mrt")
    assert "about 192 rows" in ceazf("run", config, "--dry-run").stdout
    ceazf("run", config, "--no-summary")
    assert parameters(ceazf("aggregate").stdout)["Simulated sites"] == "16"


def test_cases_that_differ_in_many_keys_get_a_column_for_each():
    other = {"N": 9, "K": 3, "F": 2, "alpha": 4, "link": "uplink", "shadowing_db": 4}
    ceazf("run", write_config(cases=[{}, other], drops=20), "--no-summary")
    assert parameters(ceazf("compare", "study", "--set=N=9").stdout)["Users per cell, K"] == "3"
    printed = " ".join(ceazf("compare", "study").stdout.split())
    assert "uplink" in printed and "shadowing_db" in printed
