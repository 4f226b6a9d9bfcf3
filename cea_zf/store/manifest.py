"""manifest.json: what a run's folder holds, and which sampler made it."""

import json
import logging
import platform
from dataclasses import replace
from functools import cache
from importlib.metadata import version
from pathlib import Path

from pydantic import Field

import cea_zf
from cea_zf.base.arrays import Array
from cea_zf.base.files import write_whole
from cea_zf.base.frozen import Frozen
from cea_zf.config.schema import Config
from cea_zf.engines import models
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import Point
from cea_zf.network.layouts import Network
from cea_zf.plugins.fingerprint import Fingerprint
from cea_zf.pools.spec import PoolRecord
from cea_zf.sites.deployment import Places, Sites, network_of
from cea_zf.store.upgrade import upgraded

FORMAT_VERSION = 5
NAME, SPARE = "manifest.json", ".manifest.json"
log = logging.getLogger(__name__)


@cache
def _libraries() -> dict[str, str]:
    return {name: version(name) for name in ("numpy", "scipy", "pyarrow", "pandas")}


def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), "cea-zf": cea_zf.__version__} | _libraries()


class Manifest(Frozen):
    """config: that of the latest `run`.
    points: every point ever asked for here. Table files refer to them by index, so it only grows.
    columns: those of the config that began the run.
    sampler_version: the sampler of all points but those in `samplers`, which has the earliest that
        made any of their drops, by their index.
    owed: by the index of a point, how many drops it had before some were deleted to be redone.
    versions: those with which the run began.
    sites_km: the positions that were used. places: their names, and where on Earth they are.
    pools: of the layouts that give one, by the layout and its keywords.
    warnings: those that the latest run's first drops gave, for `info`.
    """

    format_version: int = FORMAT_VERSION
    sampler_version: int = Field(default_factory=lambda: models.SAMPLER_VERSION)
    samplers: dict[int, int] = Field(default_factory=dict)
    began_under_former_defaults: bool = False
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
        data = self.model_dump_json(indent=1).encode() + b"\n"
        for name in (SPARE, NAME):
            write_whole(folder / name, data)

    def sampler_of(self, index: int) -> int:
        return self.samplers.get(index, self.sampler_version)

    def pools_of(self, point: Point) -> list[PoolRecord]:
        return [pool for pool in self.pools.values() if pool.layout == point.layout]

    def network(self) -> Network | None:
        """The network of the stored sites, if there are any."""
        if not self.sites_km:
            return None
        return replace(
            network_of(self.sites_km), sectors=self.places.listed if self.places else None
        )

    def outlines_km(self) -> list[Array]:
        """The corners of each stored site's cell, [n, 2]."""
        network = self.network()
        assert network is not None and self.sites_km is not None
        return [
            (network.cells.outline(i) - network.cells.stations[i]) * network.unit_km + site
            for i, site in enumerate(self.sites_km)
        ]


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
        elif unknown := {
            n for point in stored["points"] for n in point.keys() - set(Point.__annotations__)
        }:
            problem = f"points with the key {min(unknown)}, which this ceazf does not know"
        else:
            return Manifest.model_validate(upgraded(stored))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return None
    raise InputError(
        f"{path}: has {problem}. Upgrade cea-zf, or open it with the code that made it."
    )
