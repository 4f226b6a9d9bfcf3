"""manifest.json: what a run's folder holds, and whether a config may add to it."""

import json
import platform
from collections.abc import Iterator
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import TypeAlias

import numpy as np
from pydantic import Field

from cea_zf.config.schema import Config, Frozen
from cea_zf.errors import InputError
from cea_zf.files import write_whole
from cea_zf.network.layouts import Network
from cea_zf.network.region import site_network
from cea_zf.plugins.declare import Fingerprint
from cea_zf.point import MODEL_KEYS, Point
from cea_zf.streams import SAMPLER_VERSION
from cea_zf.text import listing

Sites: TypeAlias = tuple[tuple[float, float], ...]
FORMAT_VERSION = 1
NAME = "manifest.json"
# A config may hold other values of these than the folder does. Any other key describes the
# model: there the config must share a value with the folder, or it is taken for another study.
_SWEEP_AXES = ("precoder", "N", "K", "F", "tau2", "power")


def _versions() -> dict[str, str]:
    packages = ("cea-zf", "numpy", "scipy", "pyarrow", "pandas")
    return {"python": platform.python_version()} | {name: version(name) for name in packages}


class Manifest(Frozen):
    """config: that of the latest `run`.
    points: every point ever asked for here. Table files refer to them by index, so it only grows.
    versions: those with which the run began.
    sites_km: the positions that were used.
    """

    format_version: int = FORMAT_VERSION
    sampler_version: int = SAMPLER_VERSION
    finished: bool = False
    versions: dict[str, str] = Field(default_factory=_versions)
    config: Config
    points: tuple[Point, ...]
    sites_km: Sites | None = None
    plugins: dict[str, Fingerprint] = Field(default_factory=dict)

    def write(self, folder: Path) -> None:
        write_whole(folder / NAME, self.model_dump_json(indent=1).encode() + b"\n")

    def network(self) -> Network | None:
        """The network of the stored sites, if there are any."""
        return _site_network(self.sites_km) if self.sites_km else None

    def extended_by(self, new: "Manifest", folder: Path) -> "Manifest":
        """This run with the points of `new` added, unless the two conflict."""
        conflict = next(self._conflicts(new), None)
        if conflict:
            raise InputError(
                f"{new.config.source}: does not match the run in {folder}: {conflict}. Use "
                "another folder (--out DIR), or discard the stored run (--overwrite)."
            )
        update = {
            "points": tuple(dict.fromkeys(self.points + new.points)),
            "sites_km": self.sites_km or new.sites_km,
            "plugins": self.plugins | new.plugins,
            "versions": self.versions,
        }
        return new.model_copy(update=update)

    def _conflicts(self, new: "Manifest") -> Iterator[str]:
        if self.sampler_version != new.sampler_version:
            yield (
                f"it was made by cea-zf {self.versions.get('cea-zf')}, in which a seed gives other "
                f"samples (sampler_version {self.sampler_version}, now {new.sampler_version})"
            )
        for key in ("seed", "engine"):
            here, there = getattr(new.config, key), getattr(self.config, key)
            if here != there:
                yield f"{key} is {here} here, and {there} there"
        for key in (key for key in MODEL_KEYS if key not in _SWEEP_AXES):
            here, there = (dict.fromkeys(getattr(p, key) for p in m.points) for m in (new, self))
            if not here.keys() & there.keys():
                ours, theirs = (
                    listing(v if v is not None else "unset" for v in values)
                    for values in (here, there)
                )
                yield f"{key} is {ours} here, and {theirs} there (to add to a sweep, list both)"
        if self.sites_km and new.sites_km and not _same_sites(self.sites_km, new.sites_km):
            counts = f"{len(new.sites_km)} here, {len(self.sites_km)} there"
            yield f"the positions of the sites differ ({counts})"
        for name, mark in new.plugins.items():
            if not self.plugins.get(name, mark).matches(mark):
                yield f"the plug-in {name} has changed"


@lru_cache(maxsize=1)
def _site_network(sites_km: Sites) -> Network:
    return site_network(np.array(sites_km))


def _same_sites(a: Sites, b: Sites) -> bool:
    return len(a) == len(b) and np.allclose(a, b, rtol=0, atol=1e-5)


def read_manifest(folder: Path) -> Manifest | None:
    """The folder's manifest, or None if it has none."""
    path = folder / NAME
    if not path.exists():
        return None
    try:
        fields = json.loads(path.read_bytes())
        stored = fields["format_version"]
        if stored <= FORMAT_VERSION:
            return Manifest.model_validate(fields)
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{path}: is damaged, or not a manifest of ceazf. Restore it, move it away, or use "
            "another folder (--out DIR)."
        ) from None
    raise InputError(
        f"{path}: has format_version {stored}, newer than the {FORMAT_VERSION} that this ceazf "
        "reads. Upgrade cea-zf."
    )
