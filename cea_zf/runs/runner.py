"""Carrying out a job: only what is missing, in any order, with the same result."""

import logging
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Never

import numpy as np
from tqdm import tqdm

from cea_zf.analysis.measure import measure
from cea_zf.base.arrays import grouped
from cea_zf.base.shared_array import SharedArray
from cea_zf.base.text import counted, listing
from cea_zf.errors import InputError
from cea_zf.keys.point import Point, recorded
from cea_zf.runs.batch import Batch
from cea_zf.runs.cluster import cluster_workers
from cea_zf.runs.executors import in_process, local_workers
from cea_zf.runs.job import Job, missing
from cea_zf.runs.plan import Plan, checkpoints, work
from cea_zf.runs.resources import check_disk
from cea_zf.store import upgrade
from cea_zf.store.folder import SUPERSEDED, TABLES
from cea_zf.store.manifest import Manifest
from cea_zf.store.tables import read_columns, reader_of

_BRIEF_SECONDS = 2  # starting workers takes about one
log = logging.getLogger(__name__)


def execute(job: Job, progress: bool, begun: Callable[[], None]) -> None:
    """Simulate what the folder lacks. The caller holds its lock.

    `begun` is called once a run without --overwrite and --redo would go on with this one.
    """
    config, folder, plan = job.config, job.folder, job.plan
    with ExitStack() as stack:
        run = (dispatcher := _Dispatcher(job, stack)).run
        check_replay(job, run)
        _announce(job)
        _prepare(job, begun)
        with _progress_bar(job, progress and bool(plan.rows or config.precision)) as bar:
            dispatcher.advance = bar.update

            def fill(plan: Plan) -> None:
                bar.total = bar.n + plan.work
                for batch, files in run(plan):
                    for point, data in zip(batch.points, files, strict=True):
                        folder.add(point, batch.drops, data)

            fill(plan)
            unsure = _refine(job, fill) if config.precision else []
    if unsure:
        log.warning(
            "%s did not reach the precision of %g within %s. Raise drops to go on.",
            *(counted(len(unsure), "point"), config.precision, counted(config.drops, "drop")),
        )
    points, owed = job.manifest.points, job.manifest.owed
    left = {i: drops for i, drops in owed.items() if points[i] in job.inventory.deferred}
    folder.write_manifest(job.manifest.model_copy(update={"finished": True, "owed": left}))


class _Dispatcher:
    """Runs plans on the job's workers. It starts them only if the job does not prove brief.

    advance: is called with each amount of work that is done, also of batches under way.
    """

    def __init__(self, job: Job, stack: ExitStack) -> None:
        self._job, self._stack, self._seconds, self._workers = job, stack, 0.0, 1
        self.advance: Callable[[int], object] = lambda work: None
        self._under_way: dict[int, tuple[int, int]] = {}  # a batch's work, and what is done of it
        self._runner, self._setup = stack.enter_context(in_process(self._listen)), job.setup
        self._is_trying = job.may_be_brief and job.workers != 1
        if job.workers != 1 and not job.may_be_brief:
            self._start_workers()

    def _start_workers(self) -> None:
        job, self._is_trying = self._job, False
        if (setup := job.setup_for_workers()) is None:
            return
        if job.workers:
            workers = local_workers(job.workers, job.manifest.plugins, self._listen)
        else:
            assert job.scheduler is not None
            shared = job.pool.source if job.pool else None
            workers = cluster_workers(
                job.scheduler, self._listen, shared if isinstance(shared, SharedArray) else None
            )
        self._runner, self._setup = self._stack.enter_context(workers), setup
        self._workers = job.workers or 1

    def _listen(self, news: tuple[int, float]) -> None:
        number, share = news
        total, done = self._under_way.get(number, (0, 0))
        if (more := int(share * total) - done) > 0:
            self._under_way[number] = total, done + more
            self.advance(more)

    def _given_out(self, plan: Plan) -> Iterator[Batch]:
        for batch in plan.batches(self._setup, self._job.manifest.columns, self._workers):
            self._under_way[batch.number] = work(batch), 0
            yield batch

    def run(self, plan: Plan) -> Iterator[tuple[Batch, list[bytes]]]:
        done, earlier = 0, self._seconds
        for batch, computed in self._runner(self._given_out(plan)):
            plan.record(batch, computed.seconds)
            yield batch, computed.files
            self._listen((batch.number, 1))
            del self._under_way[batch.number]
            done, self._seconds = done + work(batch), self._seconds + computed.seconds
            expected = earlier + (self._seconds - earlier) * plan.work / done
            # The very first drops are slow, since they fill tables and caches.
            if self._is_trying and self._seconds > 0.3 and expected > _BRIEF_SECONDS:
                self._start_workers()
                yield from self.run(plan)
                return


def _prepare(job: Job, begun: Callable[[], None]) -> None:
    """In this order, a run that is cut anywhere goes on to the same result.

    The manifest tells what must be computed again before that is deleted. But wrong tables move
    first, since the new manifest no longer tells that an earlier sampler made them.
    """
    folder, inventory = job.folder, job.inventory
    if folder.discard:
        folder.discard.record(folder.path)
    begun()
    if folder.discard or inventory.wrong:
        folder.remove_reports()
    folder.remove(inventory.wrong, keep_aside=True)
    folder.write_manifest(job.manifest)
    folder.remove(inventory.damaged)
    if folder.discard:
        folder.finish_discarding()


def _refine(job: Job, fill: Callable[[Plan], None]) -> list[Point]:
    """Add drops until each point is sure enough. Returns the points that never were."""
    config, folder = job.config, job.folder
    assert config.precision is not None
    unsure = list(config.points)
    for drops in checkpoints(config.drops):
        plan = Plan(missing(folder.tables, dict.fromkeys(unsure, drops)), job.setup)
        check_disk(plan, folder.path, config.source)
        fill(plan)
        tables = folder.tables
        unsure = [
            point
            for point in unsure
            if not measure(tables[point], (), drops=np.arange(drops))
            .estimates["scheduled", "rate95", None]
            .within(config.precision)
        ]
        if not unsure:
            break
    return unsure


def _announce(job: Job) -> None:
    """Say what becomes of the stored drops."""
    config, inventory, path, old = job.config, job.inventory, job.folder.path, job.folder.manifest
    for problem in _problems(job):
        log.warning("%s", problem)
    if redone := inventory.reached.keys() - inventory.kept.keys():
        log.info("Computing all stored drops of %s again.", counted(len(redone), "point"))
    reused = [inventory.reached[p] for p in config.points if p in inventory.reached.keys() - redone]
    if reused:
        count = counted(len(reused), "point")
        log.info("%s has drops of %s. Computing only what is new.", path, count)
    if any(inventory.reached.get(p, 0) > n for p, n in config.drops_by_point.items()) and reused:
        log.info("It has up to %s, and the summary uses them all.", counted(max(reused), "drop"))
    if (
        old
        and reused
        and job.plan.rows
        and not all(_repeats(old, i) for i in job.manifest.samplers)
    ):
        log.info(
            "It was begun with another release of cea-zf or NumPy. New drops have the same "
            "distribution, but may not be those of an unbroken run."
        )


def _repeats(stored: Manifest, index: int) -> bool:
    """Whether a seed still gives the stored samples of the point with this index."""
    is_same = upgrade.has_todays_samples(stored, index)
    return is_same and stored.versions.get("numpy") == np.__version__


def _problems(job: Job) -> Iterator[str]:
    inventory, path = job.inventory, job.folder.path
    for file in inventory.damaged:
        yield f"{file.path} is damaged, and will be computed again."
    for file in inventory.stranded:
        yield f"{file.path} is damaged. Run a config with its point to mend it."
    if foreign := listing(job.folder.foreign, 3):
        yield f"{path / TABLES} has files that are not ours ({foreign}), which pandas will read."
    for same in grouped(inventory.wrong, inventory.wrong.get):
        yield (
            f"computing {counted(len({file.point for file in same}), 'point')} of {path} again, "
            f"since {inventory.wrong[same[0]].reason}. The old tables move to {path / SUPERSEDED}."
        )
    if inventory.deferred:
        used = {name for point in inventory.deferred for name in point.plugins}
        yield (
            f"{path} lacks drops of {counted(len(inventory.deferred), 'stored point')}, which this "
            "config cannot compute. Run one with the plug-in "
            f"{listing(sorted(used & job.folder.stored.plugins.keys()))}."
        )
    if inventory.obsolete:
        yield (
            f"{path} loses {counted(len(inventory.obsolete), 'stored point')}, whose params the "
            "plug-in's new code does not take or has as defaults."
        )


def _progress_bar(job: Job, shown: bool) -> "tqdm[Never]":
    return tqdm(
        total=job.plan.work,
        unit=" SIRs",
        unit_scale=True,
        disable=not shown,
        smoothing=0.1,
        miniters=1,
        mininterval=0.2 if sys.stderr.isatty() else 30,
    )


def check_replay(job: Job, run: Callable[[Plan], Iterable[tuple[Batch, list[bytes]]]]) -> None:
    """Simulate one stored drop of each plug-in's points again, and refuse if its SIRs differ.

    That reveals a change in its data, or in any file that it reads.
    """
    stored, plugins = job.folder.manifest, job.manifest.plugins
    if not stored:
        return
    lost = (p for p, files in job.inventory.kept.items() if not _repeats(stored, files[0].point))
    given = {plugin.record_name for plugin in job.plugins}
    for name in given.intersection(name for point in lost for name in point.plugins):
        if stored.plugins[name].text not in ("", plugins[name].text):
            raise InputError(
                f"{job.config.source}: the plug-in {name} has been edited. Its drops in "
                f"{job.folder.path} are from another release of cea-zf or NumPy, so they cannot "
                f"show whether that matters. Undo the edit, or add --redo {recorded(name)[1]}."
            )
    first = {
        point: files[0]
        for point, files in job.inventory.kept.items()
        if point in job.inventory.reached and _repeats(stored, files[0].point)
        if (used := [plugins[name] for name in point.plugins if name in plugins])
        if not any(mark.is_random for mark in used)
    }
    plan = Plan({point: [file.drops[:1]] for point, file in first.items()}, job.setup)
    for batch, tables in run(plan):
        for point, table in zip(batch.points, tables, strict=True):
            name = "served" if point.has_slots else "sir"
            now = read_columns(reader_of(table), [name])[name].to_numpy()
            then = first[point].read([name])[name].to_numpy()[: len(now)]
            # Rounding differs between CPUs, which now and then gives a few users other samples.
            # The edge rate rests on a twentieth of them, so far fewer than that may differ.
            if len(now) != len(then) or np.isclose(now, then, 0.002, 0).mean() < 0.995:
                names = [recorded(name)[1] for name in point.plugins if name in plugins]
                raise InputError(
                    f"{job.config.source}: does not match the run in {job.folder.path}: the "
                    f"plug-in {listing(names)} has changed, since it no longer gives the stored "
                    f"SIRs. To compute its points again and keep the others, add --redo {names[0]}."
                )
