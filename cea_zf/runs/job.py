"""A config checked against its folder and the machine: all that comes before any simulation."""

import logging
import shutil
from pathlib import Path

import psutil
from loky import cpu_count

from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.models import Setup
from cea_zf.plugins.catalogue import Catalogue
from cea_zf.plugins.declare import fingerprint
from cea_zf.point import Point
from cea_zf.runs import cost, store
from cea_zf.runs.manifest import Manifest, read_manifest
from cea_zf.runs.plan import Plan, checkpoints, gaps, groups
from cea_zf.sites.deployment import read_sites

log = logging.getLogger(__name__)


def new_manifest(config: Config, catalogue: Catalogue) -> Manifest:
    """The manifest of the config alone. This reads its site file."""
    sites = None
    if config.sites and config.uses_sites:
        sites = read_sites(config.sites, Path(config.folder)).tolist()
    names = dict.fromkeys(point.precoder for point in config.points)
    plugins = {name: mark for name in names if (mark := fingerprint(catalogue[name]))}
    if plugins and config.engine != "reference":
        log.info("Plug-ins run on the reference engine, on the same drops as the rest.")
    return Manifest(config=config, points=config.points, sites_km=sites, plugins=plugins)


class Job:
    """The run `new` in `folder`. With `overwrite`, the tables there count for nothing.

    Making one refuses a config that conflicts with the folder, and changes nothing.
    """

    def __init__(self, new: Manifest, folder: Path, catalogue: Catalogue, overwrite: bool) -> None:
        self.folder, self.overwrite, self.config = folder, overwrite, new.config
        self._new, self._catalogue = new, catalogue
        self.look_at_folder()

    def look_at_folder(self) -> None:
        """Take in what is stored. To be repeated once the folder is locked."""
        new, has_tables = self._new, bool(store.table_files(self.folder))
        # Without our tables beside it, an unreadable manifest.json may be somebody else's file.
        stored = None if self.overwrite and has_tables else read_manifest(self.folder)
        self.manifest = manifest = new
        if has_tables and not self.overwrite:
            if stored is None:
                raise InputError(
                    f"{self.folder}: has tables but no manifest.json to say what they are. Restore "
                    "it, use another folder (--out DIR), or discard the tables (--overwrite)."
                )
            self.manifest = manifest = stored.extended_by(new, self.folder)
        # Of earlier points' plug-ins, only those given again are known to be unchanged.
        names = {p.precoder for p in manifest.points} - (manifest.plugins.keys() - new.plugins)
        precoders = {name: self._catalogue[name] for name in names}
        self.setup = Setup(self.config.seed, self.config.engine, precoders, manifest.network())

    def stored_drops(self) -> dict[Point, list[range]]:
        files = {} if self.overwrite else store.table_files(self.folder)
        points = self.manifest.points
        return {point: [file.drops for file in files.get(i, [])] for i, point in enumerate(points)}

    def plan(self, drops: dict[Point, int]) -> Plan:
        """What is missing for each point to have its number of `drops`."""
        stored = self.stored_drops()
        return Plan({point: gaps(stored[point], n) for point, n in drops.items()}, self.setup)

    def full_plan(self) -> Plan:
        return self.plan(dict.fromkeys(self.config.points, self.config.drops))

    def first_drops(self) -> int:
        """How many drops every point gets, whatever `precision` finds."""
        return next(checkpoints(self.config.drops)) if self.config.precision else self.config.drops

    def check_fit(self, workers: int | None, scheduler: str | None) -> None:
        """Refuse a run that cannot fit in memory or on disk."""
        if scheduler is None:
            self.fitting_workers(workers)
        self.check_disk(self.plan(dict.fromkeys(self.config.points, self.first_drops())))

    def worker_bytes(self) -> float:
        return max(cost.worker_bytes(g, self.setup) for g in groups(self.config.points))

    def fitting_workers(self, asked: int | None) -> int:
        """How many local workers to use. Refuses a run that cannot fit in memory."""
        need, memory = self.worker_bytes(), _memory_bytes()
        if need > memory:
            raise InputError(
                f"{self.config.source}: one drop needs about {size_text(need)} of memory, "
                f"and this machine has {size_text(memory)}. Lower cells, K, F or N."
            )
        if asked is None:
            free = min(memory, psutil.virtual_memory().available)
            return int(max(1, min(cpu_count(), free // need)))
        if asked * need > memory:
            raise InputError(
                f"--workers {asked} needs about {size_text(asked * need)} of memory, and this "
                f"machine has {size_text(memory)}. Give at most {int(memory // need)}."
            )
        return asked

    def check_disk(self, plan: Plan) -> None:
        existing = next(p for p in (self.folder, *self.folder.absolute().parents) if p.exists())
        need, free = plan.rows * cost.BYTES_PER_ROW, shutil.disk_usage(existing).free
        if need > free:
            raise InputError(
                f"{self.config.source}: the tables need about {size_text(need)} of disk "
                f"space, and {existing} has {size_text(free)} free. Lower drops, or give --out on "
                "a larger disk."
            )


def _memory_bytes() -> int:
    """The machine's memory, or a container's limit if that is lower."""
    total = int(psutil.virtual_memory().total)
    try:
        return min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):
        return total


def size_text(size: float) -> str:
    """A number of bytes for a message."""
    for scale, unit in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.0f} kB"
