"""What runs on one worker runs on many."""

import os
import subprocess
import sys
from pathlib import Path

import cloudpickle
import numpy as np
import pytest

import cea_zf
from cea_zf.plugins.checked import Checked
from cea_zf.plugins.declare import load_file
from tests.helpers import TINY, assert_same_sir, ceazf, write_config
from tests.plugins.awkward import write_awkward_plugins

MRT = "import cea_zf\n@cea_zf.precoder(known='own', power='equal')\ndef {}(known):\n    {}\n"


def test_caches_locks_open_objects_and_late_imports_reach_the_workers():
    names = write_awkward_plugins()
    keys = TINY | {"precoder": ["mrt", *names], "engine": "reference", "drops": 2}
    cea_zf.run(keys, out="run", plugins=Path("lab").glob("plugin_*.py"), workers=2)
    sir = cea_zf.load_sir("run")["sir"].to_numpy().reshape(len(names) + 1, -1)
    np.testing.assert_allclose(sir, np.broadcast_to(sir[0], sir.shape), rtol=1e-5)
    assert not {"helper", "kit"} & sys.modules.keys()


def test_an_error_on_a_worker_names_the_plug_ins_file():
    Path("mine.py").write_text("import cea_zf\n@cea_zf.layout\ndef mine(rng):\n    1 / 0")
    plugin = load_file(Path("mine.py"))[0]
    with pytest.raises(cea_zf.InputError, match=r"at mine\.py, line 4"):
        Checked.__call__(cloudpickle.loads(cloudpickle.dumps(plugin.code)), None)


def test_two_plug_ins_keep_their_own_helpers_of_one_name():
    for name, exponent in (("first", 0), ("second", 1)):
        Path(name).mkdir()
        Path(name, "helper.py").write_text(f"MIX = {exponent}")
        body = "import helper; X = known.estimates; return (X + helper.MIX * X[::-1]).conj().T"
        Path(name, "mine.py").write_text(MRT.format(name, body))
    keys = TINY | {"precoder": ["mrt", "first", "second"], "engine": "reference"}
    for workers in (1, 2):
        cea_zf.run(keys, out=f"{workers}", plugins=Path().glob("*/mine.py"), workers=workers)
    assert_same_sir("1", "2")
    mrt, first, second = cea_zf.load_sir("2")["sir"].to_numpy().reshape(3, -1)
    assert np.allclose(first, mrt, rtol=1e-5) and not np.allclose(second, mrt, rtol=0.1)


@pytest.mark.long
def test_a_script_with_a_cache_a_lock_and_a_changed_helper():
    Path("tools.py").write_text("MIX = 0\ndef mixed(X):\n    return X + MIX * X[::-1]")
    body = "with LOCK: return one() * tools.mixed(known.estimates).conj().T"
    Path("script.py").write_text(
        "import functools, threading, tools\nLOCK, tools.MIX = threading.RLock(), 0.5\n"
        f"@functools.lru_cache(4)\ndef one():\n    return 1\n{MRT.format('mine', body)}"
        "for n in (1, 2):\n"
        f"    cea_zf.run({TINY}, precoder='mine', plugins=mine, workers=n, out=str(n))"
    )
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, encoding="utf-8")
    assert not done.returncode and "one core" not in done.stderr, done.stderr
    assert_same_sir("1", "2")


def test_a_function_that_cannot_travel_runs_here_and_says_so(caplog):
    counter = (n for n in range(9))

    @cea_zf.precoder(known="own")
    def tied(known):
        return known.estimates.conj().T * bool(counter)

    assert len(cea_zf.run(TINY, precoder="tied", plugins=tied, workers=2, out="run")) == 12
    assert "tied cannot be sent to other processes" in caplog.text


def test_a_crash_is_not_blamed_on_memory(monkeypatch):
    monkeypatch.setattr("cea_zf.runs.executors._MOST_RESTARTS", 0)
    body = f"import os; os.getpid() == {os.getpid()} or os._exit(7); return known.estimates.T"
    Path("mine.py").write_text(MRT.format("mine", body))
    words = [write_config(precoder="mine"), "--plugin", "mine.py", "--workers", 2]
    message = ceazf("run", *words, status=1).stderr
    assert "perhaps in the plug-in mine" in message and "memory" not in message


def test_a_plug_ins_file_shares_the_modules_that_the_session_has_imported(monkeypatch):
    Path("knobs.py").write_text("MIX = 0")
    body = "import knobs; X = known.estimates; return (X + knobs.MIX * X[::-1]).conj().T"
    Path("mine.py").write_text(MRT.format("mine", body))
    monkeypatch.syspath_prepend(Path.cwd())
    for mix, workers in ((0, 1), (0.5, 1), (0.5, 2)):
        __import__("knobs").MIX, out = mix, f"{mix}-{workers}"
        cea_zf.run(TINY, precoder="mine", plugins="mine.py", out=out, workers=workers)
    assert_same_sir("0.5-1", "0.5-2")
    assert cea_zf.load_sir("0-1")["sir"].mean() > cea_zf.load_sir("0.5-1")["sir"].mean()
