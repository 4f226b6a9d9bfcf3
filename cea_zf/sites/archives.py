"""A site file as the files that it holds, unpacked in memory and within a limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

from cea_zf.base.files import read_bytes
from cea_zf.errors import InputError, blaming_file

MOST_MB = 200  # of a file, and of all that it unpacks to
# The files beside a shapefile, and those in which a GeoPackage keeps the latest edits.
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".gpkg-journal")
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_WORKBOOK = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_MOST_LEVELS = 4


class Source(NamedTuple):
    """A file, on the disk or in an archive. `companions` are by their suffix."""

    name: str
    data: bytes
    companions: Mapping[str, bytes]


def damage_explained(name: str, kind: str) -> AbstractContextManager[None]:
    cure = "Is it whole, and free of a password? Fetch it again, or save it as CSV."
    return blaming_file(name, kind, cure)


def sources_in(path: Path) -> list[Source]:
    """The file itself, unless it is an archive."""
    left = MOST_MB * 10**6

    def charge(size: int) -> None:
        nonlocal left
        if (left := left - size) < 0:
            raise InputError(
                f"{path}: unpacks to more than the limit of {MOST_MB} MB. Unpack it yourself, and "
                "keep only the rows of your area."
            )

    def members(source: Source) -> list[Source] | None:
        name, data, file = source.name, source.data, io.BytesIO(source.data)
        if opener := next((f for start, f in _STREAMS.items() if data.startswith(start)), None):
            charge(len(inner := opener(file).read(left + 1)))
            return [Source(name, inner, {})]
        if data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(file) as archive:
                entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                charge(sum(entry.file_size for entry in entries))
                if not _WORKBOOK.isdisjoint(archive.namelist()):
                    return None
                return list(_together(name, {e.filename: archive.read(e) for e in entries}))
        if data[257:262] == b"ustar":
            with tarfile.open(fileobj=file, mode="r:") as tar:
                plain = ((m.name, tar.extractfile(m)) for m in tar if m.isfile() and not m.sparse)
                return list(_together(name, {title: f.read() for title, f in plain if f}))
        return None

    def unpacked(source: Source, level: int) -> list[Source]:
        with damage_explained(source.name, "packed file"):
            found = members(source) if level < _MOST_LEVELS else None
        return [source] if found is None else [s for m in found for s in unpacked(m, level + 1)]

    beside = path.parent.iterdir() if path.suffix.lower() in (".shp", ".gpkg") else ()
    companions = {
        other.suffix.lower(): read_bytes(other, MOST_MB)
        for other in beside
        if other.stem.lower() == path.stem.lower() and other.suffix.lower() in COMPANIONS
    }
    return unpacked(Source(str(path), read_bytes(path, MOST_MB), companions), 0)


def _together(archive: str, files: Mapping[str, bytes]) -> Iterator[Source]:
    """Without what macOS and editors hide in an archive, and with shapefiles put together."""
    paths = {PurePosixPath(name.replace("\\", "/")): data for name, data in files.items()}
    lowered = {str(path).lower(): data for path, data in paths.items()}
    for path, data in paths.items():
        is_hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
        if not is_hidden and path.suffix.lower() not in COMPANIONS:
            names = {end: str(path.with_suffix(end)).lower() for end in COMPANIONS}
            beside = {end: lowered[name] for end, name in names.items() if name in lowered}
            yield Source(f"{archive}/{path}", data, beside)
