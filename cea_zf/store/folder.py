"""A run's folder, read once. Whoever changes it does so here, so what was read stays true."""

import bisect
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from cea_zf.base.files import make_folder, sync_folder, write_whole
from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.store import manifest as manifests
from cea_zf.store.manifest import Manifest, read_manifest
from cea_zf.store.outputs import SUMMARY, remove_outputs
from cea_zf.store.tables import TableFile, new_table_file, table_file

_RECORD = ".discard.json"
TABLES, SUPERSEDED = "sir", "superseded"
PARTS = (manifests.NAME, TABLES, SUMMARY)


class Discard(Frozen):
    """All tables, or those of the points that use one of these `Point.plugins`.

    That is what `--overwrite` or `--redo` discards. It is recorded before anything is deleted.
    """

    everything: bool = False
    plugins: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return self.everything or bool(self.plugins)

    def covers(self, point: Point) -> bool:
        return self.everything or not self.plugins.isdisjoint(point.plugins)

    def with_pending(self, folder: Path) -> "Discard":
        """This, and what an interrupted run in the folder had begun to discard."""
        path = folder / _RECORD
        if not path.is_file():
            return self
        try:
            pending = Discard.model_validate_json(path.read_bytes())
        except ValueError:
            if self.everything:
                return self
            raise InputError(
                f"{path}: is damaged. It told what an interrupted --redo or --overwrite was "
                "discarding. Delete it, and run that command again."
            ) from None
        return Discard(
            everything=self.everything or pending.everything, plugins=self.plugins | pending.plugins
        )

    def record(self, folder: Path) -> None:
        """The file is tiny, so that it is written even where a manifest finds no room."""
        write_whole(folder / _RECORD, self.model_dump_json().encode())


def clear_record(folder: Path) -> None:
    (folder / _RECORD).unlink(missing_ok=True)
    sync_folder(folder)


class Folder:
    """`foreign` are the names of files among the tables that are not ours.

    discard: what is about to be discarded. Those tables are `condemned`, and count as gone.
    """

    def __init__(self, path: Path, discard: Discard | None = None) -> None:
        self.path, self.discard = path, (discard or Discard()).with_pending(path)
        self.foreign: list[str] = []
        self._files: dict[int, list[TableFile]] = {}
        for entry in sorted((path / TABLES).glob("[!._]*")):
            if file := table_file(entry):
                self._files.setdefault(file.point, []).append(file)
            else:
                self.foreign.append(entry.name)
        self.manifest: Manifest | None = None
        # Without our tables beside it, an unreadable manifest.json may be somebody else's file.
        with suppress(*([InputError] if self.discard.everything and self.has_tables else [])):
            self.manifest = read_manifest(path) if path.is_dir() else None
            self._check()
        points = self.manifest.points if self.manifest else ()
        gone = [
            i
            for i in self._files
            if self.discard.everything or (points and self.discard.covers(points[i]))
        ]
        self.condemned = [file for i in gone for file in self._files.pop(i)]

    def _check(self) -> None:
        known = len(self.manifest.points) if self.manifest else None
        for point, same in self._files.items():
            same.sort(key=lambda file: file.drops.start)
            strays = [b for a, b in pairwise(same) if b.drops.start < a.drops.stop]
            if strays or (known is not None and point >= known):
                what = "repeats drops of another file" if strays else "is of no point of this run"
                raise InputError(
                    f"{(strays or same)[0].path}: {what}. Was it copied from another run? Move "
                    "it away."
                )

    @property
    def has_tables(self) -> bool:
        return any(self._files.values())

    @property
    def stored(self) -> Manifest:
        """The manifest of a folder that must hold a run."""
        if self.manifest:
            return self.manifest
        if self.has_tables:
            spare = self.path / manifests.SPARE
            source = f" from {spare}" if spare.exists() else ""
            raise InputError(
                f"{self.path}: has tables but no manifest.json to say what they are (pandas still "
                f"reads them). Restore it{source}, use another folder "
                "(--out DIR), or discard the tables (--overwrite)."
            )
        problem = "holds no stored run" if self.path.is_dir() else "no such folder"
        raise InputError(f"{self.path}: {problem}. Make one with `ceazf run CONFIG`.")

    @property
    def tables(self) -> dict[Point, list[TableFile]]:
        """The files of each point that has any."""
        points = self.stored.points if self.has_tables else ()
        return {point: self._files[i] for i, point in enumerate(points) if self._files.get(i)}

    @cached_property
    def _index(self) -> dict[Point, int]:
        return {point: i for i, point in enumerate(self.stored.points)}

    def write_manifest(self, manifest: Manifest) -> None:
        # What the manifest says of the tables must not reach the disk before they do.
        sync_folder(self.path / TABLES)
        manifest.write(self.path)
        self.manifest = manifest
        vars(self).pop("_index", None)
        make_folder(self.path / TABLES)

    def add(self, point: Point, drops: range, data: bytes) -> None:
        file = new_table_file(self.path / TABLES, self._index[point], drops, data)
        # Its checksum shows if a power cut spoils it, and it can be computed again.
        write_whole(file.path, data, scratch=self.path, durable=False)
        bisect.insort(self._files.setdefault(file.point, []), file, key=lambda f: f.drops.start)

    def remove(self, files: Collection[TableFile], *, keep_aside: bool = False) -> None:
        for file in files:
            if keep_aside:
                make_folder(self.path / SUPERSEDED)
                file.path.replace(self.path / SUPERSEDED / file.path.name)
            else:
                file.path.unlink()
            self._files[file.point].remove(file)

    def finish_discarding(self) -> None:
        for file in self.condemned:
            file.path.unlink()
        sync_folder(self.path / TABLES)
        clear_record(self.path)
        self.condemned, self.discard = [], Discard()

    def remove_reports(self) -> None:
        """So that no summary or figure outlives the tables that it came from."""
        remove_outputs(self.path, self.manifest.config.name if self.manifest else "")
