"""Memory, cores, files and inodes."""

import gc
import os
import re
import sys
import tracemalloc
import weakref
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

import cea_zf
from cea_zf.base import machine
from cea_zf.engines.models import Setup, simulate
from cea_zf.engines.world import World
from cea_zf.network import colouring
from cea_zf.phy.precoders import BUILT_IN
from cea_zf.runs import memory, plan, resources
from tests.helpers import TINY, ceazf, points, start, tables, write_config

LARGE = {"engine": "reference", "N": 8192, "K": 64, "cells": 100}  # 2.8 GB


@pytest.fixture(params=["cgroup", "cgroup2", "container"])
def job_limits(request, monkeypatch):
    """A job of 1 GB and one core, in the control group above this process's own."""
    top = Path("c group").resolve()
    old = request.param == "cgroup"
    root, job = (
        ("/slurm", top / "job_7") if request.param == "container" else ("/", top / "slurm/job_7")
    )
    (job / "step_0").mkdir(parents=True)
    name = "memory.limit_in_bytes" if old else "memory.max"
    (job / name).write_text("1000000000\n")
    (job / "step_0" / name).write_text("9223372036854771712\n" if old else "max\n")
    quota = {"cpu.cfs_quota_us": "100000", "cpu.cfs_period_us": "100000"}
    for name, text in (quota if old else {"cpu.max": "100000 100000"}).items():
        (job / name).write_text(text)
    kind = "cgroup cgroup rw,cpu,memory" if old else "cgroup2 cgroup2 rw"
    point = str(top).replace(" ", r"\040")
    Path("mountinfo").write_text(
        f"22 1 0:5 / /proc rw - proc proc rw\n36 32 0:33 {root} {point} rw shared:9 - {kind}\n"
    )
    Path("cgroup").write_text(f"{'4:cpu,memory' if old else '0:'}:/slurm/job_7/step_0\n")
    monkeypatch.setattr(machine, "_SELF", Path.cwd())


def test_a_jobs_limits_set_the_workers_and_the_refusal(job_limits, monkeypatch):
    assert "may use 1.0 GB" in ceazf("run", write_config(**LARGE), status=2).stderr
    assert "Give at most 2" in ceazf("run", write_config(), "--workers", 8, status=2).stderr
    assert machine.cores() == 1
    monkeypatch.setattr(machine, "cores", lambda: 64)
    assert resources.fitting_workers(250e6, None, "") == 2


def test_a_limit_that_slurm_only_states(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_CPU", "500")
    monkeypatch.setenv("SLURM_CPUS_ON_NODE", "2")
    assert machine.memory_limit().bytes == 1000 * 2**20


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.long
def test_ulimit_v():
    import resource

    process = start(
        *("run", write_config(**LARGE)),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2_700_000_000,) * 2),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )
    assert "`ulimit -v` of 2.7 GB" in process.communicate(timeout=120)[1]
    assert process.returncode == 2


def test_the_dry_run_counts_small_files_and_their_space(monkeypatch):
    monkeypatch.setattr(plan, "_MOST_ROWS_PER_FILE", 40)
    monkeypatch.setattr(resources, "_MANY_FILES", 10)
    config = write_config(N=[8, 9, 10], drops=9)
    files, kilobytes = re.search(
        r"in (\d+) files or more, about (\d+) kB", ceazf("run", config, "--dry-run").stdout
    ).groups()
    assert "Check that your quota" in ceazf("run", config, "--out", "run", "--no-summary").stderr
    assert int(files) == len(tables("run")) == 30
    assert 1 < int(kilobytes) * 1000 / sum(path.stat().st_size for path in tables("run")) < 2.5


@pytest.mark.skipif(not hasattr(os, "statvfs"), reason="has no inodes")
@pytest.mark.parametrize(("inodes", "status"), [(100, 2), (0, 0)])
def test_inodes_are_checked_where_they_are_counted(inodes, status, monkeypatch):
    disk = {"f_frsize": 4096, "f_blocks": 10**6, "f_bfree": 10**6, "f_bavail": 10**6}
    monkeypatch.setattr(
        os, "statvfs", lambda _: SimpleNamespace(f_files=inodes, f_favail=0, **disk)
    )
    message = ceazf("run", write_config(), "--dry-run", status=status).stderr
    assert ("has inodes for 0 more" in message) == bool(status)


@pytest.mark.long
def test_ten_thousand_thresholds_need_little_memory():
    theta_db = {"from": -20, "to": 29.995, "step": 0.005}
    tracemalloc.start()
    many = cea_zf.run(TINY, out="run", precoder="cea_zf", theta_db=theta_db, drops=60)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150e6
    few = cea_zf.load_summary("run", theta_db=[-20, 0.005, 12.345]).dropna(subset="theta_db")
    both = few.merge(many, on=["population", "theta_db"])
    assert len(both) == 6
    for column in ("value", "ci_low", "theory"):
        assert both[f"{column}_x"].tolist() == pytest.approx(both[f"{column}_y"], abs=1e-6)


@pytest.mark.long
def test_a_summary_that_cannot_fit_is_refused_before_any_drop():
    keys = {"N": {"from": 8, "to": 5007}, "theta_db": {"from": 0, "to": 99.99, "step": 0.01}}
    assert "List fewer theta_db" in ceazf("run", write_config(**keys), status=2).stderr
    assert not Path("results").exists()


@pytest.mark.parametrize(
    "keys",
    [
        {"cells": 1500, "K": 1, "csi": "pilots", "F": 200},
        {"scenario": "uma", "fading": "clusters", "cells": 4, "N": 256, "K": 20, "indoor_share": 0},
        {"scenario": "uma", "fading": "clusters", "cells": 4, "N": [192, 256], "K": 20, "fades": 2},
        *(
            pytest.param(keys | {"user_antennas": 4, "slots": 5}, marks=pytest.mark.long)
            for keys in (
                {"cells": 25, "N": 32, "K": 10},
                {"scenario": "umi", "fading": "clusters", "cells": 4}
                | {"precoder": "m_slnr", "speed_kmh": 3},
            )
        ),
    ],
)
@pytest.mark.long
def test_the_memory_estimate_holds_a_pilot_plans_search_a_panels_rays_and_slots(keys, monkeypatch):
    monkeypatch.setattr(colouring, "_SWEEPS", 12)
    sweep = points(**{"precoder": "cea_zf"} | keys)
    setup = Setup(0, "fast", BUILT_IN)
    tracemalloc.start()
    simulate(sweep, setup, 0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak + 300e6 < memory.worker_bytes(sweep, setup) < 3 * (peak + 300e6)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(
    "keys",
    [
        {"power_control": ["gain", "network", "joint"], "power": 0.5, "fades": 2},
        {"angular_spread_deg": 10, "csi": "pilots", "link": "uplink"},
        {"scenario": "uma", "fading": "clusters", "speed_kmh": 3, "activity": 0.9},
    ],
)
def test_a_drop_is_freed_without_the_garbage_collector(engine, keys):
    """The command line seldom runs that, so a cycle would keep many drops in memory."""
    made, draw = [], World.drop

    def drop(*arguments):
        made.append(weakref.ref(one := draw(*arguments)))
        return one

    sweep = points(precoder=["cea_zf", "m_mmse"], N=8, K=2, cells=4, **keys)
    gc.disable()
    try:
        with mock.patch.object(World, "drop", drop):
            simulate(sweep, Setup(0, engine, BUILT_IN), 0)
        assert made[0]() is None
    finally:
        gc.enable()
