import errno
import json
import socket
from pathlib import Path

import pytest

from cea_zf import InputError
from cea_zf.store.lock import locked
from tests.helpers import ceazf, write_config

fcntl = pytest.importorskip("fcntl")
RUN = ["run", "study.yaml", "--out", "run", "--no-summary"]


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def no_locks(request, monkeypatch):
    def flock(*arguments):
        raise OSError(request.param, "no locks here")

    monkeypatch.setattr(fcntl, "flock", flock)


def leave_claim(host, had_lock):
    """Of a process that was killed."""
    write_config()
    Path("run").mkdir()
    Path("run/.lock").write_text(json.dumps([host, 1, 12.5, had_lock]))


def test_without_locks_one_run_goes_on_and_a_second_is_refused(no_locks):
    write_config()
    with locked(Path("run")):
        assert f"on {socket.gethostname()}" in ceazf(*RUN, status=2).stderr
    for _ in range(2):
        ceazf(*RUN)


def test_without_locks_a_run_killed_on_this_node_holds_nothing(no_locks):
    leave_claim(socket.gethostname(), False)
    ceazf(*RUN)
    assert not Path("run/.lock").read_bytes()


@pytest.mark.parametrize("had_lock", [False, True])
def test_a_claim_from_another_node_is_honoured_since_a_lock_may_be_local(had_lock):
    leave_claim("node17", had_lock)
    message = ceazf(*RUN, status=2).stderr
    assert all(words in message for words in (".lock", "process 1 on node17", "delete this file"))
    Path("run/.lock").unlink()
    ceazf(*RUN)


def test_with_locks_a_run_killed_on_this_node_holds_nothing():
    leave_claim(socket.gethostname(), True)
    with locked(Path("run")), pytest.raises(InputError, match="in use"), locked(Path("run")):
        pass
    ceazf(*RUN)
