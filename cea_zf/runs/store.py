"""A run's folder: its lock, and the Parquet files under sir/.

A file's name gives its point, its drops and the checksum of its bytes. So the folder listing is
the only record of what is done, and it cannot disagree with the files.
"""

import logging
import re
import zlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout

from cea_zf.errors import InputError, RunError
from cea_zf.files import remove_partial_files, write_whole
from cea_zf.runs.manifest import Manifest, read_manifest
from cea_zf.text import listing

_NAME = re.compile(r"point(\d+)-drops(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class TableFile:
    """Some drops of the point with this index in the manifest."""

    path: Path
    point: int
    drops: range
    checksum: int

    def intact_bytes(self) -> bytes | None:
        data = self.path.read_bytes()
        return data if zlib.crc32(data) == self.checksum else None

    def read(
        self, columns: Sequence[str] | None = None, as_categories: Sequence[str] = ()
    ) -> pa.Table:
        data = self.intact_bytes()
        if data is None:
            raise RunError(
                f"{self.path}: is damaged. Run the config again with `ceazf run`, which computes "
                "only this file anew."
            )
        file = pq.ParquetFile(pa.BufferReader(data), read_dictionary=as_categories)
        return file.read(columns, use_threads=False)


def table_files(folder: Path) -> dict[int, list[TableFile]]:
    """Our files under sir/, by point and in order of drops."""
    files: dict[int, list[TableFile]] = defaultdict(list)
    for path in (folder / "sir").glob("point*.parquet"):
        if match := _NAME.fullmatch(path.name):
            point, first, last = map(int, match.groups()[:3])
            files[point].append(TableFile(path, point, range(first, last + 1), int(match[4], 16)))
    for same in files.values():
        same.sort(key=lambda file: file.drops.start)
        for before, after in pairwise(same):
            if after.drops.start < before.drops.stop:
                raise InputError(
                    f"{after.path}: repeats drops of {before.path.name}. Was it copied from "
                    "another run? Move it away."
                )
    return files


def write_table(folder: Path, point: int, drops: range, data: bytes) -> None:
    name = f"point{point:05}-drops{drops[0]:08}-{drops[-1]:08}-{zlib.crc32(data):08x}.parquet"
    write_whole(folder / "sir" / name, data, scratch=folder)


def remove_damaged_files(folder: Path, computable: Collection[int]) -> None:
    """Remove the damaged files of the points that can be computed again."""
    for file in (file for same in table_files(folder).values() for file in same):
        if file.intact_bytes() is not None:
            continue
        if file.point in computable:
            log.warning("%s is damaged, and will be computed again.", file.path)
            file.path.unlink()
        else:
            log.warning("%s is damaged. Run a config with its plug-in to mend it.", file.path)


def remove_table_files(folder: Path) -> None:
    for path in (folder / "sir").glob("point*.parquet"):
        if _NAME.fullmatch(path.name):
            path.unlink()


def warn_of_foreign_files(folder: Path) -> None:
    names = [path.name for path in (folder / "sir").glob("[!._]*")]
    foreign = [name for name in names if not _NAME.fullmatch(name)]
    if foreign:
        log.warning(
            "%s has files that are not ours (%s). ceazf ignores them, but pandas will not.",
            *(folder / "sir", listing(foreign, 3)),
        )


def stored_run(folder: Path) -> Manifest:
    """The manifest of a folder that must hold a run."""
    manifest = read_manifest(folder) if folder.is_dir() else None
    if manifest is None:
        problem = "holds no stored run" if folder.is_dir() else "no such folder"
        raise InputError(f"{folder}: {problem}. Make one with `ceazf run CONFIG`.")
    return manifest


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}). Choose another with --out."
        ) from None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder. The system drops the lock when the process ends, however it ends."""
    make_folder(folder)
    lock = FileLock(folder / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"{folder}: is in use by another `ceazf run`. Wait for it, or use another folder "
            "(--out DIR)."
        ) from None
    try:
        remove_partial_files(folder)
        yield
    finally:
        lock.release()
