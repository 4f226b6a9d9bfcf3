"""manifest.json: what a run's folder holds, and which sampler made it."""

import json
import logging
import platform
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeAlias

from pydantic import Field

import cea_zf
from cea_zf.base.arrays import Array, grouped
from cea_zf.base.files import write_whole
from cea_zf.base.frozen import Frozen
from cea_zf.config.schema import Config
from cea_zf.engines import samplers
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import LATER_NAMES, MODEL_KEYS, SLOT_NAMES, Point, public_name
from cea_zf.keys.precoders import PRECODER_TABLE
from cea_zf.network.layouts import Network
from cea_zf.plugins.fingerprint import Fingerprint
from cea_zf.pools.spec import PoolRecord
from cea_zf.sites.deployment import Places, Sites, network_of
from cea_zf.store.tables import TableFile

FORMAT_VERSION = 4
# The last model key that each released format has. Any key after those calls for FORMAT_VERSION.
_LAST_KEYS = {1: "pilot_plan", 2: "bound", 3: "activity"}
_FORMATS = {
    name: next((n for n, last in _LAST_KEYS.items() if i <= MODEL_KEYS.index(last)), FORMAT_VERSION)
    for i, name in enumerate(MODEL_KEYS)
} | dict.fromkeys(SLOT_NAMES, 4)
_NEW_PRECODERS = list(PRECODER_TABLE)[list(PRECODER_TABLE).index("s_mmse") + 1 :]  # so do these
_POINT_FIELDS = {*MODEL_KEYS, "params", "defaults"}
NAME, SPARE = "manifest.json", ".manifest.json"
Spans: TypeAlias = tuple[tuple[int, int], ...]
log = logging.getLogger(__name__)


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "pyarrow", "pandas")}


def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), "cea-zf": cea_zf.__version__} | _libraries()


class Sampled(Frozen):
    """The drops of one sampler: by the index of a point, the first and last drop of each span."""

    sampler_version: int
    drops: dict[int, Spans]


class Manifest(Frozen):
    """config: that of the latest `run`.
    points: every point ever asked for here. Table files refer to them by index, so it only grows.
    columns: those of the config that began the run.
    sampler_version: the sampler of all drops but those in `earlier_samplers`.
    owed: by the index of a point, how many drops it had before some were deleted to be redone.
    versions: those with which the run began.
    sites_km: the positions that were used. places: their names, and where on Earth they are.
    pools: of the layouts that give one, by the layout and its keywords.
    warnings: those that the latest run's first drops gave, to repeat beside a comparison.
    """

    format_version: int = 1
    sampler_version: int = Field(default_factory=lambda: samplers.SAMPLER_VERSION)
    earlier_samplers: tuple[Sampled, ...] = ()
    finished: bool = False
    owed: dict[int, int] = Field(default_factory=dict)
    versions: dict[str, str] = Field(default_factory=_versions)
    config: Config
    points: tuple[Point, ...]
    columns: Columns = Columns()
    sites_km: Sites | None = None
    places: Places | None = None
    plugins: dict[str, Fingerprint] = Field(default_factory=dict)
    pools: dict[str, PoolRecord] = Field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def write(self, folder: Path) -> None:
        """Twice, since the tables mean nothing without it."""
        # Cells of fewer than K users came with format 3.
        version = max(_format_of(self.columns), 3 if self.pools else 1)
        if any(
            p.precoder in _NEW_PRECODERS and p.precoder not in self.plugins for p in self.points
        ):
            version = FORMAT_VERSION
        dated = self.model_copy(update={"format_version": version})
        # A new key that no point uses is left out, so that releases without it can read the rest.
        unused = {n for n in MODEL_KEYS if _FORMATS[n] > 3 and n not in self.columns.keys}
        points = {"points": {"__all__": unused}}
        left_out: dict[str, Any] = points | {"config": points}
        data = dated.model_dump_json(indent=1, exclude=left_out).encode() + b"\n"
        for name in (SPARE, NAME):
            write_whole(folder / name, data)

    def network(self) -> Network | None:
        """The network of the stored sites, if there are any."""
        return network_of(self.sites_km) if self.sites_km else None

    def outlines_km(self) -> list[Array]:
        """The corners of each stored site's cell, [n, 2]."""
        network = self.network()
        assert network is not None and self.sites_km is not None
        return [
            (network.cells.outline(i) - network.cells.stations[i]) * network.unit_km + site
            for i, site in enumerate(self.sites_km)
        ]

    def sampler_of(self, file: TableFile) -> int:
        for earlier in self.earlier_samplers:
            if any(a <= file.drops.start <= b for a, b in earlier.drops.get(file.point, ())):
                return earlier.sampler_version
        return self.sampler_version

    def correction_of(self, file: TableFile) -> samplers.Correction | None:
        """What makes the file's samples wrong, if anything."""
        point = self.points[file.point]
        origin = samplers.Origin(
            self.config.engine,
            point.precoder in self.plugins,
            len(self.sites_km or ()),
            any(p.empty_snapshots for p in self.pools.values() if p.layout == point.layout),
        )
        return samplers.correction_since(self.sampler_of(file), point, origin)

    @property
    def doubt(self) -> str:
        """What may be wrong, where the folder does not hold enough to tell."""
        pools = (pool for pool in self.pools.values() if pool.antennas)
        if all("empty_snapshots" in pool.model_fields_set for pool in pools):
            return ""
        return (
            "If its channels have snapshots with no power, such as guard subcarriers, its rates "
            "are too low. `ceazf run` checks that, and then computes them again."
        )

    def made_before(self, sampler: int, files: Iterable[TableFile]) -> tuple[Sampled, ...]:
        """The `earlier_samplers` of these sorted files, once `sampler` makes all new ones."""
        return tuple(
            Sampled(
                sampler_version=self.sampler_of(same[0]),
                drops={f[0].point: _spans(f) for f in grouped(same, lambda file: file.point)},
            )
            for same in grouped(files, self.sampler_of)
            if self.sampler_of(same[0]) != sampler
        )


def _format_of(columns: Columns) -> int:
    """Each format adds columns, whose points an earlier release would mix up."""
    names = [*map(public_name, columns.keys), *columns.later_details]
    formats = (_FORMATS.get(name, 3 if name in LATER_NAMES else 1) for name in names)
    return max(1 if columns == Columns() else 2, *formats)


def _spans(files: Iterable[TableFile]) -> Spans:
    spans: list[tuple[int, int]] = []
    for file in files:
        joins = spans and spans[-1][1] + 1 == file.drops.start
        spans.append((spans.pop()[0] if joins else file.drops.start, file.drops[-1]))
    return tuple(spans)


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has none. An empty file is none."""
    path, spare = folder / NAME, folder / SPARE
    if not path.exists():
        return None
    if manifest := _parsed(path):
        return manifest
    if spare.exists() and (manifest := _parsed(spare)):
        log.warning("%s is damaged, so its spare copy is used. `ceazf run` mends it.", path)
        return manifest
    if not path.read_bytes().strip(b"\0"):
        return None
    raise InputError(
        f"{path}: is damaged, or not a manifest of ceazf. Restore it, move it away, or use "
        "another folder (--out DIR)."
    )


def _parsed(path: Path) -> Manifest | None:
    """Points with a key that we lack would look alike, and be taken for one."""
    try:
        stored = json.loads(path.read_bytes())
        if (version := stored["format_version"]) > FORMAT_VERSION:
            problem = (
                f"format_version {version}, newer than the {FORMAT_VERSION} that this ceazf reads"
            )
        elif unknown := {n for point in stored["points"] for n in point.keys() - _POINT_FIELDS}:
            problem = f"points with the key {min(unknown)}, which this ceazf does not know"
        else:
            return Manifest.model_validate(stored)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    raise InputError(
        f"{path}: has {problem}. Upgrade cea-zf, or open it with the code that made it."
    )
