import socket
import subprocess
import sys
from pathlib import Path

from cea_zf.store.lock import locked
from tests.helpers import ceazf, write_config

RUN = ["run", "study.yaml", "--out", "run", "--no-summary"]
KILLED = (
    "import os, pathlib, cea_zf.store.lock as l\nwith l.locked(pathlib.Path('run')): os._exit(9)"
)


def test_a_second_run_is_refused_until_the_first_ends():
    write_config()
    with locked(Path("run")):
        assert "in use by another" in ceazf(*RUN, status=2).stderr
    ceazf(*RUN)


def test_a_run_killed_on_this_node_holds_nothing_and_one_on_another_is_honoured():
    write_config()
    assert subprocess.run([sys.executable, "-c", KILLED]).returncode == 9
    claim = Path("run/.in-use").read_text()
    ceazf(*RUN)
    Path("run/.in-use").write_text(claim.replace(socket.gethostname(), "node17"))
    assert f"delete {Path('run/.in-use')}" in ceazf(*RUN, status=2).stderr
