from pathlib import Path

import numpy as np
import pytest

import cea_zf
from tests.helpers import ROOT, TINY, assert_same_sir, ceazf, write_config

EXAMPLES = ROOT / "docs" / "examples"
HEAD = "import numpy as np\nimport cea_zf\n\n@cea_zf.precoder(known='nullable')\ndef mine(known):\n"
ZF = "    return np.linalg.pinv(known.estimates * known.gains[:, None] ** 0.5)[:, : known.K]\n"


def run(body, *words, status=0, **keys):
    Path("mine.py").write_text(HEAD + body)
    config = write_config(**{"precoder": ["cea_zf", "mine"]} | keys)
    return ceazf("run", config, "--plugin", "mine.py", "--no-summary", *words, status=status)


def test_the_worked_example_runs_across_workers_and_beats_cea_zf_with_few_antennas():
    words = ["run", EXAMPLES / "soft_zf.yaml", "--plugin", EXAMPLES / "soft_zf.py", "--set", "N=12"]
    words += ["--set", "K=6", "--set", "cells=25", "--set", "ridge=1"]
    assert "Soft ZF" in ceazf(*words, "--drops", 20, "--workers", 2, "--out", "two").stdout
    ceazf(*words, "--drops", 20, "--workers", 1, "--out", "one", "--no-summary")
    assert_same_sir("one", "two")
    rows = cea_zf.load_summary("two").query("metric == 'rate95' and population == 'scheduled'")
    rows = rows.set_index("precoder")
    assert rows.loc["soft_zf", "ci_low"] > rows.loc["cea_zf", "ci_high"]
    assert (EXAMPLES / "soft_zf.py").read_text().partition("\n\n")[2] in (
        ROOT / "docs/your-precoder.md"
    ).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"csi": "pilots", "density_per_km2": 5, "snr_1km_db": 0},
        {"link": "uplink", "power": 0.6},
    ],
)
def test_a_plug_in_sees_the_same_drops_and_fading(keys):
    run(ZF, "--out", "run", engine="reference", **keys)
    ours, theirs = (cea_zf.load_sir("run", precoder=name)["sir"] for name in ("cea_zf", "mine"))
    np.testing.assert_allclose(theirs, ours, rtol=1e-4)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("    return known.estimates", "the plug-in mine returned the shape"),
        ("    return known.estimates[:2].T / 0", "the plug-in mine returned NaN"),
        ("    return known.estimates[:2].T * 0", "gives its user nothing"),
        ("    return 1 / 0", "ZeroDivisionError('division by zero') at mine.py, line 6"),
        ("    return (", "mine.py: the plug-in fails to load. SyntaxError"),
    ],
)
def test_a_faulty_plug_in_is_named(body, words):
    assert words in run(body, status=2).stderr


def test_a_fault_in_a_worker_is_named_too():
    assert "plug-in mine" in run("    return None", "--workers", 2, status=2).stderr


def test_changed_code_is_not_mixed_into_a_run_and_reading_needs_no_code():
    run(ZF)
    assert "plug-in mine has changed" in run(ZF.replace("0.5", "0.4"), status=2).stderr
    Path("mine.py").unlink()
    assert "mine" in ceazf("aggregate").stdout


def test_a_config_alone_runs_no_code():
    Path("mine.py").write_text("open('ran', 'w')")
    for keys in ({"precoder": "mine"}, {"precoder": "mine.py"}, {"plugin": "mine.py"}):
        ceazf("run", write_config(**keys), status=2)
    assert not Path("ran").exists()


def test_an_entry_point(monkeypatch):
    info = Path("site/lab-1.0.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[cea_zf.precoders]\nmine = lab:mine\nbroken = no:no\n")
    Path("site/lab.py").write_text(HEAD + ZF)
    monkeypatch.syspath_prepend(Path("site").resolve())
    ceazf("run", write_config(precoder="mine"), "--workers", 2, "--out", "run", "--no-summary")
    assert set(cea_zf.load_sir("run")["precoder"]) == {"mine"}
    assert "plug-in broken" in ceazf("run", write_config(precoder="broken"), status=2).stderr


def test_a_function_from_a_notebook():
    @cea_zf.precoder(known="own", power="equal")
    def conjugate(known):
        return known.estimates.conj().T

    keys = TINY | {"precoder": ["mrt", "conjugate"], "engine": "reference"}
    summary = cea_zf.run(keys, plugins=[conjugate], workers=2, out="run")
    ours, theirs = (part["value"] for _, part in summary.groupby("precoder"))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)


def test_a_changed_variable_counts_as_a_changed_plug_in():
    ridge = 0

    @cea_zf.precoder(known="own")
    def rzf(known):
        X = known.estimates
        return X.conj().T @ np.linalg.inv(X @ X.conj().T + ridge * np.eye(known.K))

    for drops in (2, 3):
        cea_zf.run(TINY, precoder="rzf", drops=drops, plugins=rzf, out="run")
    ridge = 1
    with pytest.raises(cea_zf.InputError, match="rzf has changed"):
        cea_zf.run(TINY, precoder="rzf", plugins=rzf, out="run")


def test_a_plug_in_may_import_a_module_beside_it():
    Path("lab").mkdir()
    Path("lab/my_helper.py").write_text("def beams(X):\n    return X[:2].conj().T\n")
    Path("lab/mine.py").write_text(
        f"import my_helper\n{HEAD}    return my_helper.beams(known.estimates)"
    )
    words = [write_config(precoder="mine"), "--plugin", "lab/mine.py"]
    assert "mine" in ceazf("run", *words, "--workers", 2).stdout
    assert ceazf("plot", *words).stdout.strip().endswith("study.png")
