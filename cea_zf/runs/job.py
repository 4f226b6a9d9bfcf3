"""What a run will do to its folder. It is decided once, and nothing is written meanwhile."""

import itertools
import logging
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace

from cea_zf.base.text import listing
from cea_zf.config.schema import Config
from cea_zf.engines.models import Setup
from cea_zf.keys.keywords import fit, named_by
from cea_zf.keys.point import Point
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.network.pool import UserPool
from cea_zf.plugins.kinds import Plugin, PrecoderPlugin
from cea_zf.plugins.serialisation import NotSerialisableError, serialised_plugin
from cea_zf.runs import resources
from cea_zf.runs.inputs import Inputs, functions_of
from cea_zf.runs.memory import worker_bytes
from cea_zf.runs.plan import Plan, checkpoints, groups
from cea_zf.runs.trial import trial_warnings
from cea_zf.store.conflicts import extended
from cea_zf.store.folder import Folder
from cea_zf.store.manifest import Manifest
from cea_zf.store.tables import TableFile, gaps
from cea_zf.store.upgrade import Correction, correction_of

_FEW_SIRS = 500_000  # the fastest path gives so many in about two seconds
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Options:
    """`redo` names precoders whose stored drops count for nothing; `overwrite` means all."""

    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False
    redo: Collection[str] = ()


@dataclass(frozen=True)
class Inventory:
    """The stored files, sorted by what this run does with them.

    damaged: computed again. wrong: of a model that was corrected since, so moved aside and computed
    again. stranded: damaged, but of points that this run cannot compute.
    reached: for each point that this run can compute, the end of the drops that it had.
    deferred: the same for discarded points that need a plug-in which this run lacks.
    obsolete: discarded points that their plug-in's new code does not fit.
    """

    kept: Mapping[Point, Sequence[TableFile]]
    reached: Mapping[Point, int]
    deferred: Mapping[Point, int] = field(default_factory=dict)
    obsolete: Sequence[Point] = ()
    damaged: Sequence[TableFile] = ()
    wrong: Mapping[TableFile, Correction] = field(default_factory=dict)
    stranded: Sequence[TableFile] = ()


@dataclass(frozen=True)
class Job:
    """`plan` has the drops that every point gets, whatever `precision` finds afterwards.

    `workers` is None on a cluster, and 1 in this process. `pool` is that of the channel file.
    may_be_brief: whether it may well be done before workers have started, and so begins here.
    """

    folder: Folder
    manifest: Manifest
    inventory: Inventory
    setup: Setup
    plan: Plan
    worker_bytes: float
    workers: int | None
    scheduler: str | None
    pool: UserPool | None
    plugins: Sequence[Plugin]
    may_be_brief: bool

    @property
    def config(self) -> Config:
        return self.manifest.config

    def setup_for_workers(self) -> Setup | None:
        """With the plug-ins serialised, or None if one of them cannot leave this process."""
        marks = self.manifest.plugins
        try:
            sent = [serialised_plugin(p, marks[p.record_name].response) for p in self.plugins]
        except NotSerialisableError as error:
            if self.workers is None:
                raise
            log.warning("%s Until then, the run uses one core.", error)
            return None
        return replace(self.setup, functions=functions_of(sent, self.pool))


def missing(
    stored: Mapping[Point, Sequence[TableFile]], drops: Mapping[Point, int]
) -> dict[Point, list[range]]:
    """What each point lacks of its number of `drops`."""
    return {point: gaps(stored.get(point, ()), count) for point, count in drops.items()}


def plan_job(inputs: Inputs, folder: Folder, options: Options) -> Job:
    """Refuses a config that conflicts with the folder, or that does not fit into memory."""
    new, _, pool = inputs
    config = new.config
    is_begun = folder.has_tables or folder.condemned or (folder.manifest and folder.manifest.owed)
    adds = is_begun and not folder.discard.everything
    manifest = extended(folder, new) if adds else new
    plugins, setup = inputs.plugins, inputs.setup(manifest)
    inventory = _inventory(folder, new, setup) if adds else Inventory({}, {})
    asked = config.drops_by_point
    if config.precision:
        asked = dict.fromkeys(asked, next(checkpoints(config.drops)))
    # Holes below a point's last stored drop are filled too: they are damaged or lost files.
    wanted = {point: max(n, inventory.reached.get(point, 0)) for point, n in asked.items()}
    plan = Plan(missing(inventory.kept, {**inventory.reached, **wanted}), setup)
    if adds:
        kept = (files[0].point for files in inventory.kept.values())
        samplers = {i: folder.stored.sampler_of(i) for i in kept}
        ends = {**inventory.reached, **inventory.deferred}
        owed = {i: ends[point] for i, point in enumerate(manifest.points) if point in ends}
        manifest = manifest.model_copy(update={"samplers": samplers, "owed": owed})
    warnings = tuple(dict.fromkeys(trial_warnings(config.points, setup)))
    for message in warnings:
        log.warning("%s: %s", config.source, message)
    manifest = manifest.model_copy(update={"warnings": warnings})
    _say_if_lengths_are_replaced(config, setup)
    need = max(worker_bytes(same, setup) for same in groups(config.points, setup))
    workers = _workers(need, options, config.source)
    is_small = plan.work < _FEW_SIRS and not any(point.has_slots for point in config.points)
    is_free = options.workers is None and options.scheduler is None
    where = workers, options.scheduler
    return Job(
        folder, manifest, inventory, setup, plan, need, *where, pool, plugins, is_small and is_free
    )


def _inventory(folder: Folder, new: Manifest, setup: Setup) -> Inventory:
    asked, tables = set(new.points), folder.tables
    # Only now that they are read again does an earlier release's run learn all about its pools.
    stored = folder.stored.model_copy(update={"pools": folder.stored.pools | new.pools})
    ends = {stored.points[i]: drops for i, drops in stored.owed.items()}
    for file in itertools.chain(folder.condemned, *tables.values()):
        point = stored.points[file.point]
        ends[point] = max(ends.get(point, 0), file.drops.stop)
    kept, reached, deferred, wrong = {}, {}, {}, dict[TableFile, Correction]()
    obsolete, damaged, stranded = [], [], []
    for point, end in ends.items():
        files = tables.get(point, [])
        correction = correction_of(stored, files[0].point) if files else None
        if correction and point in asked:
            wrong |= dict.fromkeys(files, correction)
            continue
        broken = [file for file in files if file.intact_bytes() is None]
        # Of earlier points' plug-ins, only those that are given again are known to be unchanged.
        has_plugins = (stored.plugins.keys() - new.plugins).isdisjoint(point.plugins)
        has_plugins &= point.layout != FILE_LAYOUT or FILE_LAYOUT in setup.functions["layout"]
        if point.layout == FILE_LAYOUT and (point.user_antennas or 1) > 1:
            has_plugins &= any((other.user_antennas or 1) > 1 for other in asked)  # or not read
        if (
            has_plugins
            and fit(named_by(point, setup.functions).values(), point.params)
            and not correction
        ):
            reached[point] = end
            damaged += broken
            files = [file for file in files if file not in broken]
        elif not files and has_plugins:
            # The new code lacks its keyword, or has its value as the default.
            obsolete.append(point)
        else:
            stranded += broken
            if gaps(files, end):
                deferred[point] = end
        if files:
            kept[point] = files
    return Inventory(kept, reached, deferred, obsolete, damaged, wrong, stranded)


def _say_if_lengths_are_replaced(config: Config, setup: Setup) -> None:
    rescaled = dict.fromkeys(
        point.precoder
        for point in config.points
        if point.link == "downlink" and point.power not in (None, "native")
        if isinstance(precoder := setup.precoders[point.precoder], PrecoderPlugin)
        if precoder.power == "frobenius"
    )
    if rescaled:
        log.info(
            "A number for power sets the power of each beam, so only the directions of %s count "
            "there, and not the lengths. `power: native` keeps those.",
            listing(rescaled),
        )


def _workers(need: float, options: Options, source: str) -> int | None:
    if options.scheduler is not None:
        if options.workers is not None:
            log.info("--workers has no effect beside --scheduler.")
        return None
    return resources.fitting_workers(need, options.workers, source)
