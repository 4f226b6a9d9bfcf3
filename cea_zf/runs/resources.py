"""Whether a run fits into the memory and onto the disk, on how many workers, and how long."""

import logging
import math
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from cea_zf.base import machine
from cea_zf.base.arrays import grouped
from cea_zf.base.text import size_text
from cea_zf.engines.models import Setup, simulate
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.runs.batch import thread_pools
from cea_zf.runs.memory import PROCESS_BYTES
from cea_zf.runs.plan import Plan
from cea_zf.slots.loop import fading_key
from cea_zf.store.tables import BYTES_PER_FILE

_MANY_FILES = 100_000
_MOST_TRIALS, _TRIAL_SECONDS = 4, 2
log = logging.getLogger(__name__)


def fitting_workers(need: float, asked: int | None, source: str) -> int:
    """How many local workers of `need` bytes each to use. Refuses what cannot fit."""
    each, together = machine.memory_limit(), machine.shared_memory_limit()
    if need > each.bytes:
        raise InputError(
            f"{source}: one drop needs about {size_text(need)} of memory, and {each}. Lower "
            "cells, K, F or N, keep fewer users or snapshots in a channel file, or ask for more "
            "memory."
        )
    if asked is None:
        # Some schedulers set a job's limit as `ulimit`, so by default all workers stay within it.
        free = min(each.bytes, psutil.virtual_memory().available) - PROCESS_BYTES
        return int(max(1, min(machine.cores(), free // need)))
    if asked * need > together.bytes:
        raise InputError(
            f"--workers {asked} needs about {size_text(asked * need)} of memory, and {together}. "
            f"Give at most {int(together.bytes // need)}."
        )
    return asked


def _existing(folder: Path) -> Path:
    return next(path for path in (folder, *folder.absolute().parents) if path.exists())


def disk_bytes(plan: Plan) -> int:
    """Each file has a footer, and ends in a block of 4 kB that is half empty on average."""
    per_file = plan.rows * plan.row_bytes / max(plan.files, 1) + BYTES_PER_FILE
    return math.ceil(plan.files * max(per_file + 2048, 4096))


def check_disk(plan: Plan, folder: Path, source: str) -> None:
    existing = _existing(folder)
    need, free = disk_bytes(plan), shutil.disk_usage(existing).free
    if need > free:
        raise InputError(
            f"{source}: the tables need about {size_text(need)} of disk space, and {existing} has "
            f"{size_text(free)} free. Lower drops, or give --out on a larger disk."
        )
    # A file system with no fixed number of inodes reports 0 of them.
    inodes = os.statvfs(existing) if hasattr(os, "statvfs") else None
    if inodes and inodes.f_files and plan.files > inodes.f_favail:
        raise InputError(
            f"{source}: the tables need about {plan.files:,} files, and {existing} has inodes for "
            f"{inodes.f_favail:,} more. Lower drops, list fewer points, or give --out on another "
            "disk."
        )
    if plan.files > _MANY_FILES:
        log.info(
            "%s: this writes about %s files into %s. Check that your quota allows so many.",
            *(source, f"{plan.files:,}", folder),
        )


def slot_seconds(plan: Plan, setup: Setup) -> float:
    """Roughly how long one core needs for the points with a scheduler, from a trial of a few."""
    parts = [
        (same, drops)
        for points, drops in plan.pieces
        if points[0].has_slots
        for same in grouped(points, fading_key)
    ]
    tried = parts[:: len(parts) // (_MOST_TRIALS + 1) + 1]
    with thread_pools().limit(limits=1):
        seconds = sum(drops * _seconds_of_drop(points, setup) for points, drops in tried)
    whole, some = (sum(n * (p.slots or 0) for ps, n in of for p in ps) for of in (parts, tried))
    return seconds * whole / max(some, 1)


def _seconds_of_drop(points: Sequence[Point], setup: Setup) -> float:
    """At the pace of the trial's second half, when the rays are steered and queues have formed."""
    start, marks = time.perf_counter(), list[tuple[float, float]]()

    def tell(share: float) -> None:
        marks.append((time.perf_counter() - start, share))
        if len(marks) > 2 and marks[-1][0] - marks[0][0] > _TRIAL_SECONDS:
            raise TimeoutError

    with suppress(TimeoutError):
        simulate(points, setup, 0, tell)
    (then, earlier), (now, done) = marks[(len(marks) - 1) // 2], marks[-1]
    return now + (1 - done) * (now - then) / (done - earlier)
