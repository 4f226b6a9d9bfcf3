"""Filling a run's folder: only what is missing, in any order, with the same result."""

import logging
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Never

import numpy as np
from tqdm import tqdm

from cea_zf.errors import InputError
from cea_zf.point import Point
from cea_zf.report import summary_file
from cea_zf.report.figure_files import remove_figures
from cea_zf.report.metrics import measure
from cea_zf.runs import store
from cea_zf.runs.cluster import cluster_workers
from cea_zf.runs.executors import Runner, in_process, local_workers
from cea_zf.runs.job import Job
from cea_zf.runs.manifest import read_manifest
from cea_zf.runs.plan import Plan, checkpoints, rows
from cea_zf.text import counted

log = logging.getLogger(__name__)


def execute(job: Job, workers: int | None, scheduler: str | None, progress: bool) -> None:
    """Simulate what the folder lacks. The caller holds its lock."""
    config, folder = job.config, job.folder
    with _executor(job, workers, scheduler) as run:
        # Holes below a point's last stored drop are filled too: they are damaged or lost files.
        reached = {
            point: done[-1].stop
            for point, done in job.stored_drops().items()
            if done and point.precoder in job.setup.precoders
        }
        if job.overwrite:
            _discard(job)
        job.manifest.write(folder)
        store.make_folder(folder / "sir")
        index = {point: i for i, point in enumerate(job.manifest.points)}
        store.remove_damaged_files(folder, {index[point] for point in reached})
        store.warn_of_foreign_files(folder)
        _say_what_is_reused(job, reached)
        wanted = {point: max(job.first_drops(), reached.get(point, 0)) for point in config.points}
        plan = job.plan(reached | wanted)
        with _progress_bar(plan.rows, progress and bool(plan.rows or config.precision)) as bar:

            def fill(plan: Plan) -> None:
                bar.total = bar.n + plan.rows
                for batch, files in run(plan):
                    for point, data in zip(batch.points, files, strict=True):
                        store.write_table(folder, index[point], batch.drops, data)
                    bar.update(rows(batch))

            fill(plan)
            unsure = _refine(job, index, fill) if config.precision else []
    if unsure:
        log.warning(
            "%s did not reach the precision of %g within %s. Raise drops to go on.",
            *(counted(len(unsure), "point"), config.precision, counted(config.drops, "drop")),
        )
    job.manifest.model_copy(update={"finished": True}).write(folder)


def _discard(job: Job) -> None:
    """Remove the stored run's results, so that none outlives the tables that it came from."""
    with suppress(InputError):
        if stored := read_manifest(job.folder):
            remove_figures(job.folder, stored.config.name)
    (job.folder / summary_file.NAME).unlink(missing_ok=True)
    store.remove_table_files(job.folder)
    job.overwrite = False


def _refine(job: Job, index: dict[Point, int], fill: Callable[[Plan], None]) -> list[Point]:
    """Add drops until each point is sure enough. Returns the points that never were."""
    config = job.config
    assert config.precision is not None
    unsure = list(config.points)
    for drops in checkpoints(config.drops):
        plan = job.plan(dict.fromkeys(unsure, drops))
        job.check_disk(plan)
        fill(plan)
        files = store.table_files(job.folder)
        unsure = [
            point
            for point in unsure
            if not measure(files[index[point]], point.K, (), drops)
            .estimates["scheduled", "rate95", None]
            .within(config.precision)
        ]
        if not unsure:
            break
    return unsure


def _executor(
    job: Job, workers: int | None, scheduler: str | None
) -> AbstractContextManager[Runner]:
    if scheduler is not None:
        if workers is not None:
            log.warning("--workers has no effect beside --scheduler.")
        return cluster_workers(scheduler)
    count = job.fitting_workers(workers)
    # Starting workers takes about a second.
    too_small = workers is None and job.full_plan().seconds < 2
    return in_process() if count == 1 or too_small else local_workers(count)


def _say_what_is_reused(job: Job, reached: dict[Point, int]) -> None:
    config = job.config
    reused = [reached[point] for point in config.points if point in reached]
    if reused:
        log.info(
            "%s has drops of %s. Computing only what is new.",
            job.folder,
            counted(len(reused), "point"),
        )
    if job.manifest.versions.get("numpy") != np.__version__:
        log.warning(
            "%s was begun with another NumPy. New drops have the same law, but may not be those "
            "of an unbroken run.",
            job.folder,
        )
    if max(reused, default=0) > config.drops:
        log.warning(
            "%s has up to %s, more than the %d asked for. The summary uses them all.",
            *(job.folder, counted(max(reused), "drop"), config.drops),
        )


def _progress_bar(total: int, shown: bool) -> "tqdm[Never]":
    return tqdm(
        total=total,
        unit=" SIRs",
        unit_scale=True,
        disable=not shown,
        smoothing=0.1,
        mininterval=0.2 if sys.stderr.isatty() else 30,
    )
