"""Real Dask schedulers and workers, on this machine's loopback address."""

import os
import socket
import subprocess
import sys
import time
from concurrent.futures import Future
from contextlib import ExitStack
from pathlib import Path

import pytest
from distributed import Client, KilledWorker

import cea_zf
from cea_zf.base.shared_array import SharedArray
from cea_zf.runs import cluster as clusters
from cea_zf.runs import runner
from cea_zf.runs.batch import Batch
from tests.helpers import (
    LONG_RUN,
    ROOT,
    assert_same_sir,
    ceazf,
    start,
    tables,
    wait_until,
    write_config,
)
from tests.plugins.awkward import write_awkward_plugins
from tests.plugins.test_rules import fractional, shuffled
from tests.pools.made_up import channels, saved

RUN = ["run", "study.yaml", "--out", "run", "--no-summary"]
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def without_its_path(shared):
    """As on another machine, where the path leads nowhere."""
    return {name: getattr(shared, name) for name in ("token", "shape", "dtype", "nbytes")}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class Cluster:
    """`stack` ends the processes that are launched."""

    def __init__(self, stack, folder):
        self.stack, self.folder, port = stack, folder, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.launch("scheduler", "--port", str(port))
        self.client = stack.enter_context(Client(self.address, timeout=60, set_as_default=False))

    def launch(self, *words, env=None):
        command = [sys.executable, "-m", "dask", *words, *LOCAL]
        process = subprocess.Popen(command, cwd=self.folder, stderr=subprocess.DEVNULL, env=env)
        self.stack.callback(process.wait)
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count, env=None):
        total = len(self.client.nthreads()) + count
        words = ("worker", self.address, "--nthreads", "1", "--no-nanny")
        workers = [self.launch(*words, env=env) for _ in range(count)]
        self.client.wait_for_workers(total, timeout=90)
        return workers


@pytest.fixture(scope="session")
def scheduler(tmp_path_factory):
    with ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            # So Dask gives a batch up at the first death, as it does at the fourth by default.
            patch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
            started = Cluster(stack, tmp_path_factory.mktemp("workers"))
        yield started


@pytest.fixture
def cluster(scheduler):
    """The one scheduler, with no worker left from another test."""
    with ExitStack() as scheduler.stack:
        yield scheduler
    wait_until(lambda: not scheduler.client.nthreads())


@pytest.mark.long
def test_a_dask_cluster_that_loses_all_workers_but_one(cluster, unbroken):
    workers = cluster.add_workers(3)
    write_config(**LONG_RUN)
    process = start(*RUN, "--scheduler", cluster.address)
    cluster.stack.callback(process.kill)
    wait_until(lambda: tables("run") or process.poll() is not None)
    assert process.poll() is None
    workers[0].kill()
    workers[1].terminate()
    message = process.communicate(timeout=180)[1]
    assert process.returncode == 0, message
    assert_same_sir("run", unbroken)
    assert not list(cluster.folder.rglob("*.parquet"))


@pytest.mark.long
def test_slots_tell_their_progress_and_stop_when_their_run_does(cluster, monkeypatch):
    cluster.add_workers(1)
    slow = cea_zf.scheduler(name="slow")(lambda cell: time.sleep(0.02) or [0])
    keys = {"precoder": "cea_zf", "N": 4, "K": 2, "cells": 4, "drops": 1, "scheduling": "slow"}

    def interrupted(bar, rows):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(runner.tqdm, "update", interrupted)
        cea_zf.run(keys, K=200, slots=3000, out="long", plugins=slow, scheduler=cluster.address)
    busy = lambda dask_worker: dask_worker.state.executing_count  # noqa: E731
    wait_until(lambda: not any(cluster.client.run(busy).values()), seconds=60)  # a drop takes 240
    for out, where in (("here", {"workers": 1}), ("there", {"scheduler": cluster.address})):
        cea_zf.run(keys, slots=5, out=out, plugins=slow, **where)
    assert_same_sir("here", "there")


@pytest.mark.long
def test_a_worker_that_dies_while_its_result_is_fetched(cluster, monkeypatch):
    """The moment is too short to hit with a signal, so the client is told what it would hear."""
    gather, fetched = Client._gather, []

    async def at_the_worst_moment(client, futures, *arguments, **options):
        result = await gather(client, futures, *arguments, **options)
        fetched.append(result)
        if len(fetched) == 1:
            raise KilledWorker("batch", None, 3)  # it was lost, and failed when it was redone
        for state in client.futures.values():
            state.lose()  # it arrived, and the news of the death just after it
        return result

    monkeypatch.setattr(Client, "_gather", at_the_worst_moment)
    keys = {"precoder": "cea_zf", "N": 16, "K": 4, "cells": 36, "drops": 2}
    cea_zf.run(keys, out="unbroken", workers=1)
    cluster.add_workers(1)
    cea_zf.run(keys, out="run", scheduler=cluster.address)
    assert len(fetched) == 3  # two batches, and one of them again
    assert_same_sir("run", "unbroken")


def test_a_scheduler_that_is_lost_just_before_a_batch_is_sent(cluster, monkeypatch):
    submit = clusters._Cluster._submit

    def too_late(self, batch):
        self._client.close()  # as it does itself when it cannot connect again
        return submit(self, batch)

    monkeypatch.setattr(clusters._Cluster, "_submit", too_late)
    write_config()
    message = ceazf(*RUN, "--scheduler", cluster.address, status=1).stderr
    assert f"Lost the Dask scheduler at {cluster.address}" in message


@pytest.mark.long
def test_plug_ins_and_channels_need_no_shared_disk_and_unfit_workers_are_named(
    cluster, monkeypatch
):
    cluster.add_workers(1, env=os.environ | {"PYTHONPATH": str(ROOT)})  # for the tests' own rules
    names = write_awkward_plugins()
    config, plugins = write_config(precoder=names), sorted(Path("lab").glob("plugin_*.py"))
    cea_zf.run(config, out="one", plugins=plugins, workers=1)
    submit = clusters._Cluster._submit

    def out_of_the_workers_sight(self, batch):
        if Path("lab").exists():
            Path("lab").rename("elsewhere")
        return submit(self, batch)

    monkeypatch.setattr(clusters._Cluster, "_submit", out_of_the_workers_sight)
    cea_zf.run(config, out="dask", plugins=plugins, scheduler=cluster.address)
    assert_same_sir("one", "dask")

    campus = cea_zf.layout(name="campus")(lambda rng: cea_zf.Gains(rng.normal(0, 9, (3, 6))))
    cases = [{"layout": "campus"}, {"scenario": "umi", "cells": 4, "angular_spread_deg": 20}]
    cases += [{"scenario": "uma", "cells": 4, "fading": "clusters", "panel_rows": 2}]
    cases += [{"power_control": "fractional", "pilot_plan": "shuffled", "cells": 4}]
    cases += [{"power_control": "joint", "power": 0.5, "activity": 0.5, "speed_kmh": 3, "cells": 9}]
    matched = cea_zf.precoder(known="network", name="matched")(
        lambda net: net.estimates[net.serving, range(len(net.serving))].conj() / 20
    )
    whole = {"precoder": ["wmmse", "matched", "cea_slnr"], "neighbour_window_db": 10, "cells": 4}
    cases += [whole, whole | {"slots": 5, "fades": 1}]
    keys = {"N": 4, "K": 2, "fades": 2, "drops": 2, "cases": cases}
    for out, where in (("here", {"workers": 1}), ("there", {"scheduler": cluster.address})):
        cea_zf.run(keys, out=out, plugins=[campus, fractional, shuffled, matched], **where)
    assert cea_zf.load_sir("here").equals(cea_zf.load_sir("there"))

    sent, send = [], clusters._Cluster._send

    def lost_at_first(self, shared, workers):
        """The first copy is lost, as when a worker restarts on the same port."""
        sent.append(workers)
        if len(sent) > 1:
            send(self, shared, workers)

    keys = {"channels": saved(channels()), "N": [4, 5, 6], "K": 2, "drops": 2, "overwrite": True}
    cea_zf.run({}, out="here", workers=1, **keys)
    with monkeypatch.context() as patch:
        patch.setattr(clusters, "_BYTES_AT_ONCE", 10_000)
        patch.setattr(clusters._Cluster, "_send", lost_at_first)
        patch.setattr(SharedArray, "__getstate__", without_its_path)
        cea_zf.run({}, out="there", scheduler=cluster.address, **keys)
    assert_same_sir("here", "there")
    assert [len(workers) for workers in sent] == [1, 1]
    left = cluster.client.run(lambda: len(sys.modules["cea_zf.base.shared_array"].COPIES))
    assert list(left.values()) == [0]

    write_config()
    with monkeypatch.context() as patch:
        patch.setattr(cea_zf, "__version__", "9.9")
        message = ceazf(*RUN, "--scheduler", cluster.address, status=1).stderr
    assert "needs cea-zf 9.9" in message and "on Python 3." in message
    Path("bare").mkdir()
    Path("bare/cea_zf.py").write_text("raise ModuleNotFoundError(\"No module named 'cea_zf'\")")
    cluster.add_workers(1, env=os.environ | {"PYTHONPATH": str(Path("bare").resolve())})
    message = ceazf(*RUN, "--scheduler", cluster.address, status=1).stderr
    assert "Dask worker tcp://127.0.0.1:" in message and "No module named 'cea_zf'" in message
    assert not tables("run")


@pytest.mark.parametrize("shrinks", [True, False])
def test_a_batch_is_given_up_only_if_it_keeps_killing_workers_that_are_replaced(shrinks):
    sizes = iter(range(12, 0, -1))

    class Fake(clusters._Cluster):
        def __init__(self):
            self._address = "there"

        def _capacity(self):
            return 1

        def _submit(self, batch):
            self._size, future = next(sizes) if shrinks else 12, Future()
            if self._size > 1:
                future.set_exception(KilledWorker("batch", None, 3))
            else:
                future.set_result([b"done"])
            return future

    batch = Batch(None, None, ["point"], range(2))
    if shrinks:
        assert list(Fake().run([batch])) == [(batch, [b"done"])]
    else:
        with pytest.raises(cea_zf.RunError, match="keep dying on one batch"):
            list(Fake().run([batch]))


def test_an_unreachable_scheduler(monkeypatch):
    monkeypatch.setattr("cea_zf.runs.cluster._CONNECT_SECONDS", 1)
    write_config()
    address = f"tcp://127.0.0.1:{free_port()}"
    assert (
        f"No Dask scheduler answers at {address}"
        in ceazf(*RUN, "--scheduler", address, status=1).stderr
    )


def test_a_missing_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    write_config()
    assert "[cluster]" in ceazf(*RUN, "--scheduler", "tcp://127.0.0.1:1", status=2).stderr
