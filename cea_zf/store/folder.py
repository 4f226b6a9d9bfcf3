"""A run's folder, read once. Whoever changes it does so here, so what was read stays true."""

import bisect
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from cea_zf.base.files import make_folder, sync_folder, write_whole
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.store import manifest as manifests
from cea_zf.store import summary_file
from cea_zf.store.discard import Discard, clear_record
from cea_zf.store.figure_files import remove_figures
from cea_zf.store.manifest import Manifest, read_manifest
from cea_zf.store.tables import TableFile, new_table_file, table_file

TABLES, SUPERSEDED = "sir", "superseded"
PARTS = (manifests.NAME, TABLES, summary_file.NAME)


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
        with suppress(*[InputError] * (self.discard.everything and self.has_tables)):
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
            raise InputError(
                f"{self.path}: has tables but no manifest.json to say what they are (pandas still "
                f"reads them). Restore it{f' from {spare}' * spare.exists()}, use another folder "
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
        if self.manifest:
            remove_figures(self.path, self.manifest.config.name)
        (self.path / summary_file.NAME).unlink(missing_ok=True)
        for name, marker in (("comparison.csv", "ratio_high"), ("targets.csv", "met")):
            with suppress(InputError):
                summary_file.check_replaceable(self.path, name, marker)
                (self.path / name).unlink(missing_ok=True)
        for path in filter(is_cell_file, self.path.glob("cells.*")):
            path.unlink()


def is_cell_file(path: Path) -> bool:
    """Whether it is the cells.csv or cells.geojson that we wrote, and not the user's sites."""
    if path.suffix not in (".csv", ".geojson") or not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(4000)
    return b"area_km2" in start and b"_rate95_low" in start
