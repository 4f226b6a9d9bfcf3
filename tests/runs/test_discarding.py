"""--redo and --overwrite, cut at every step: the advised resume equals an undisturbed run."""

import itertools
import shutil
from pathlib import Path

import pytest

from tests.helpers import assert_same_sir, ceazf, tables, write_config

PLUGIN = """import cea_zf
@cea_zf.precoder(known="own")
def mine(known):
    return (known.estimates + 0.1 * known.estimates[::-1]).conj().T
"""


def run(folder, *words, status=0):
    words = ["--plugin", "mine.py", "--out", folder, "--no-summary", "--workers", 1, *words]
    return ceazf("run", "study.yaml", *words, status=status).stderr


@pytest.mark.parametrize("flags", [["--redo", "mine"], ["--overwrite"]])
@pytest.mark.long
def test_a_run_that_is_cut_anywhere_goes_on_to_the_same_result(flags, monkeypatch):
    Path("mine.py").write_text(PLUGIN)
    write_config(precoder=["ceu_zf", "mine"], N=[8, 9], drops=3)
    run("before")
    Path("mine.py").write_text(PLUGIN.replace("0.1", "0.7"))
    write_config(precoder=["ceu_zf", "mine"], drops=2)
    run(shutil.copytree("before", "whole"), *flags)
    assert len({path.name[:10] for path in tables("whole")}) == (4 if "--redo" in flags else 2)

    def cut_at(last, patch):
        steps = itertools.count()

        def counted(change):
            def step(path, *arguments, **options):
                if path.exists() and next(steps) == last:
                    raise KeyboardInterrupt
                return change(path, *arguments, **options)

            return step

        for name in ("unlink", "replace"):
            patch.setattr(Path, name, counted(getattr(Path, name)))

    advice = set()
    for last in range(10):
        folder = shutil.copytree("before", f"cut{last}")
        with monkeypatch.context() as patch:
            cut_at(last, patch)
            said = run(folder, *flags, status=130)
        advice.add(is_recorded := f"without {flags[0]}" in said)
        run(folder, *([] if is_recorded else flags))
        assert_same_sir(folder, "whole")
        assert "unfinished" not in ceazf("aggregate", folder).stderr
    assert advice == {False, True}


def test_redone_points_that_need_another_plug_in_are_not_forgotten():
    Path("mine.py").write_text(
        PLUGIN + "@cea_zf.layout\ndef pair(rng):\n"
        "    return cea_zf.Gains(rng.normal([[0, 0, -20, -20], [-20, -20, 0, 0]]))\n"
    )
    write_config(precoder="mine", layout=["ppp", "pair"], csi="pilots", N=[8, 9])
    run("run")
    shutil.copytree("run", "before")
    assert "Run one with the plug-in" in run("run", "--set", "layout=ppp", "--redo", "mine")
    assert "drops missing at 2 points" in ceazf("aggregate", "run").stderr
    run("run", "--set", "N=8")
    assert_same_sir("run", "before")
