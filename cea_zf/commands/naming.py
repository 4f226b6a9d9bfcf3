"""From what a user calls a run to its folder."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cea_zf.base.files import user_path
from cea_zf.base.text import counted, suggestion
from cea_zf.config import shipped
from cea_zf.config.load import load_settings
from cea_zf.errors import InputError
from cea_zf.store.folder import PARTS, TABLES
from cea_zf.store.manifest import NAME as MANIFEST

RESULTS = Path("results")
log = logging.getLogger(__name__)


class Named(NamedTuple):
    """A run's folder, and the config by which it was named, if it was."""

    folder: Path
    config: str | os.PathLike[str] | None = None


def find_run(name: str | os.PathLike[str]) -> Named:
    """By its folder, its config file, its name under results/, or the name of a config."""
    path = user_path(name, "the run")
    if path.name in PARTS and not _is_run(path) and _is_run(path.parent):
        return Named(path.parent)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file can raise)
        for folder in (path, RESULTS / path):
            if _is_run(folder):
                return Named(folder)
    if shipped.find(name):
        return Named(RESULTS / load_settings(name).name, name)
    for folder in (path, RESULTS / path):
        if os.path.isdir(folder):  # noqa: PTH112
            return Named(folder)
    hint = suggestion(path.stem, (folder.name for folder in RESULTS.glob("*")))
    cure = "For several values, repeat the option." if str(path).isdigit() else "Check the path."
    raise InputError(f"{path}: no such folder or config, here or under {RESULTS}. {hint}{cure}")


def run_to_go_on_with(source: object) -> Path | None:
    """The folder that `run` is given in place of a config. A config of the same name wins."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = user_path(source, "the config")
    if path.name == MANIFEST and _is_run(path.parent):
        return path.parent
    if (config := shipped.find(source)) and not os.fspath(source).endswith(("/", os.sep)):
        if _is_run(path):
            log.info("This runs %s. To go on with the folder, write %s/.", config.name, path)
        return None
    return next(filter(_is_run, (path, RESULTS / path)), None)


def _is_run(folder: Path) -> bool:
    return any(os.path.exists(folder / part) for part in PARTS)  # noqa: PTH110


def runs_named(names: Sequence[str]) -> list[Named]:
    """The runs of these names, or all under results/ that have tables."""
    if names:
        return [find_run(name) for name in names]
    folders = sorted(path for path in RESULTS.glob("*") if path.is_dir())
    runs = [Named(path) for path in folders if any((path / TABLES).glob("point*.parquet"))]
    if not folders:
        log.info("There is no run under %s. Make one with `ceazf run quick`.", RESULTS)
    elif len(runs) < len(folders):
        left = counted(len(folders) - len(runs), "folder")
        log.info(
            "Left alone: %s under %s with no tables yet. `ceazf run` makes them.", left, RESULTS
        )
    return runs
