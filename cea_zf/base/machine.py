"""The memory and cores that this process may use. In a batch job, the node has more."""

import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from cea_zf.base.text import size_text

_SELF = Path("/proc/self")


class Limit(NamedTuple):
    """Bytes of memory, and what sets that limit."""

    bytes: float
    reason: str

    def __str__(self) -> str:
        return f"{self.reason} {size_text(self.bytes)}"


def memory_limit() -> Limit:
    """The most that one process can have."""
    return min([shared_memory_limit(), *_process_limits()])


def shared_memory_limit() -> Limit:
    """The most that this process and its workers can have together."""
    sizes = [
        int(text)
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes")
        for folder in _control_groups("memory")
        if (text := _read(folder / name)).isdigit()
    ]
    # SLURM states its limit here, in MiB, also where it enforces it by polling.
    per_node, per_cpu, cpus = (
        int(text) if (text := os.environ.get(f"SLURM_{name}", "")).isdigit() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    sizes += [megabytes * 2**20 for megabytes in (per_node, per_cpu * cpus) if megabytes]
    machine = Limit(psutil.virtual_memory().total, "this machine has")
    return min([machine, *(Limit(size, "this job or container may use") for size in sizes)])


def _process_limits() -> Iterator[Limit]:
    """The ulimits. They count address space, of which libraries reserve more than they use."""
    if sys.platform == "win32":
        return
    import resource

    now = psutil.Process().memory_info()
    for kind, flag, size in (
        (resource.RLIMIT_AS, "-v", now.vms),
        (resource.RLIMIT_DATA, "-d", getattr(now, "data", now.rss)),
    ):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            reason = f"`ulimit {flag}` of {size_text(limit)} leaves a process"
            yield Limit(max(limit - max(size - now.rss, 0), 0), reason)


def cores() -> int:
    """loky reads the CPU quota of the top control group only, and a job's lies below that."""
    from loky import cpu_count

    counts = [int(cpu_count())]
    for folder in _control_groups("cpu"):
        first = (_read(folder / f"cpu.cfs_{part}_us") for part in ("quota", "period"))
        quota = _read(folder / "cpu.max").split() or list(first)
        if len(quota) == 2 and all(map(str.isdigit, quota)):
            counts.append(math.ceil(int(quota[0]) / int(quota[1])))
    return min(counts)


def _control_groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of all above it, in versions 1 and 2."""
    groups = {}
    for line in _read(_SELF / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = PurePosixPath(group)
    for line in _read(_SELF / "mountinfo").splitlines():
        mount, _, system = (part.split() for part in line.partition(" - "))
        kind = system[0] if system else ""
        if kind in groups and (kind == "cgroup2" or controller in system[-1].split(",")):
            root, point = (re.sub(r"\\(\d{3})", lambda m: chr(int(m[1], 8)), p) for p in mount[3:5])
            # A container sees only its part of the tree, with `root` at the mount point.
            if groups[kind].is_relative_to(root):
                below = groups[kind].relative_to(root)
                yield from (Path(point, part) for part in (below, *below.parents))


def _read(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace").strip()
    return ""
