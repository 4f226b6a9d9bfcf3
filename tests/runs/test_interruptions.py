"""Real processes, stopped in every way that a night can stop them."""

import os
import signal
import time
from pathlib import Path

import pandas as pd
import psutil
import pytest

from cea_zf.runs.executors import in_flight
from tests.helpers import LONG_RUN, assert_same_sir, ceazf, start, tables, wait_until, write_config

posix = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals or limits")
RUN = ["run", "study.yaml", "--out", "run", "--no-summary"]


def start_as_in_a_terminal():
    write_config(**LONG_RUN)
    # A shell's background job ignores Ctrl-C, and would hand that down.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    process = start(*RUN, "--workers", 2, start_new_session=True)
    signal.signal(signal.SIGINT, before)
    return process


@pytest.fixture
def running():
    """A run on two workers that has stored something, and its child processes."""
    process = start_as_in_a_terminal()
    wait_until(lambda: tables("run"))
    yield process, psutil.Process(process.pid).children()
    process.kill()
    process.communicate()


def alive(processes):
    def is_alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return [process for process in processes if is_alive(process)]


def assert_goes_on_to(unbroken):
    before = {path: path.stat().st_mtime_ns for path in tables("run")}
    assert sorted(Path("run/sir").iterdir()) == list(before)
    assert 0 < len(pd.read_parquet("run/sir")) < len(pd.read_parquet(unbroken / "sir"))
    assert "unfinished" in ceazf("aggregate", "run").stderr
    ceazf(*RUN, "--workers", 1)
    assert all(path.stat().st_mtime_ns == then for path, then in before.items())
    assert_same_sir("run", unbroken)
    assert "unfinished" not in ceazf("aggregate", "run").stderr


@posix
@pytest.mark.long
def test_ctrl_c(running, unbroken):
    process, children = running
    os.killpg(process.pid, signal.SIGINT)
    message = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "same command to go on" in message and "Traceback" not in message
    wait_until(lambda: not alive(children))
    assert_goes_on_to(unbroken)


@posix
@pytest.mark.long
def test_ctrl_c_while_the_workers_start():
    process = start_as_in_a_terminal()
    children = psutil.Process(process.pid).children
    wait_until(lambda: any("popen_loky" in " ".join(child.cmdline()) for child in children()))
    time.sleep(0.1)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


@pytest.mark.long
def test_a_second_run_is_refused_and_a_killed_one_leaves_no_lock(running, unbroken):
    process, children = running
    psutil.Process(process.pid).suspend()
    assert "in use" in ceazf(*RUN, status=2).stderr
    process.kill()
    process.wait()
    wait_until(lambda: not alive(children))
    assert_goes_on_to(unbroken)


@pytest.mark.long
def test_a_dead_worker_is_replaced(running, unbroken):
    process, children = running
    max(children, key=lambda child: child.memory_info().rss).kill()
    message = process.communicate(timeout=120)[1]
    assert process.returncode == 0
    assert "worker died" in message and "Traceback" not in message
    assert_same_sir("run", unbroken)


@posix
@pytest.mark.long
def test_a_write_that_finds_no_space(unbroken):
    import resource

    write_config(**LONG_RUN)
    ceazf(*RUN, "--drops", 5)
    process = start(
        *(*RUN, "--workers", 1),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000)),
    )
    message = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert "Free some disk space" in message and "Traceback" not in message
    assert_goes_on_to(unbroken)


def test_batches_in_flight_are_bounded():
    from concurrent.futures import ThreadPoolExecutor

    pending, sizes = {}, []
    with ThreadPoolExecutor(2) as pool:

        def submit(batch):
            sizes.append(len(pending) + 1)
            return pool.submit(abs, batch)

        results = dict(in_flight(iter(range(50)), submit, lambda: 3, pending))
    assert results == {i: i for i in range(50)}
    assert max(sizes) == 3
