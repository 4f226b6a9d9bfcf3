"""What a format's reader is given: files, and those of archives, unpacked within a limit."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from cea_zf.errors import InputError, blaming_file
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table

MOST_MB = 200  # of a file, and of all that it unpacks to
# The files beside a shapefile, and those in which a GeoPackage keeps the latest edits.
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".gpkg-journal")
_MOST_FILES = 1000
_STREAMS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_STREAMS |= {b"BZh%d1AY" % level: bz2.open for level in range(1, 9)}
_WORKBOOK = ("xl/workbook.xml", "xl/workbook.bin", "content.xml")


@dataclass(frozen=True)
class Source:
    """A file, on the disk or in an archive. `companions` are by their suffix."""

    name: str
    data: bytes
    companions: Mapping[str, bytes] = field(default_factory=dict)


class Part(NamedTuple):
    """A file, sheet, layer or variable that may hold the sites."""

    name: str
    read: Callable[[SiteSpec], Table]


def damage_explained(name: str, kind: str) -> AbstractContextManager[None]:
    cure = "Is it whole, and free of a password? Fetch it again, or save it as CSV."
    return blaming_file(name, kind, cure)


class TooLargeError(InputError):
    """It ends the reading of the whole archive."""


class Unpacker:
    """The limits are of all levels together, so that no archive within an archive escapes them."""

    def __init__(self, name: str) -> None:
        self._name, self._bytes, self._files = name, MOST_MB * 10**6, _MOST_FILES

    def charge(self, size: int, files: int = 1) -> None:
        self._bytes, self._files = self._bytes - size, self._files - files
        if min(self._bytes, self._files) < 0:
            raise TooLargeError(
                f"{self._name}: unpacks to more than the limit of {MOST_MB} MB or {_MOST_FILES:,} "
                "files. Unpack it yourself, and keep only the rows of your area."
            )

    def members(self, source: Source) -> list[Source] | None:
        """None for a file that is no archive. A workbook is none, but counts against the limit."""
        data = io.BytesIO(source.data)
        with damage_explained(source.name, "packed file"):
            if unpacking := next(
                (f for m, f in _STREAMS.items() if source.data.startswith(m)), None
            ):
                inner = unpacking(data).read(self._bytes + 1)
                # A tar file is counted by its members.
                self.charge(0 if _is_tar(inner) and len(inner) <= self._bytes else len(inner))
                return [Source(source.name, inner)]
            if source.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
                with zipfile.ZipFile(data) as archive:
                    entries = [entry for entry in archive.infolist() if not entry.is_dir()]
                    self.charge(sum(entry.file_size for entry in entries), len(entries))
                    if any(entry.filename in _WORKBOOK for entry in entries):
                        return None
                    return list(_sources(source.name, zip_members(archive)))
            if _is_tar(source.data):
                with tarfile.open(fileobj=data, mode="r:") as tar:
                    plain = [member for member in tar if member.isfile()]
                    self.charge(sum(member.size for member in plain), len(plain))
                    files = {m.name: file.read() for m in plain if (file := tar.extractfile(m))}
                    return list(_sources(source.name, files))
        return None


def zip_members(archive: zipfile.ZipFile) -> dict[str, bytes]:
    """Each file, up to the size that its header states. Its data may inflate to far more."""
    files = {}
    for entry in (entry for entry in archive.infolist() if not entry.is_dir()):
        with archive.open(entry) as file:
            if entry.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
                files[entry.filename] = file.read(entry.file_size + 1)
                continue
            # Of these two, zipfile inflates all that it reads, so it must read little at a time.
            assert isinstance(file, zipfile.ZipExtFile)
            file.MIN_READ_SIZE = 64
            files[entry.filename] = b"".join(iter(partial(file.read1, 64), b""))
    return files


def _is_tar(data: bytes) -> bool:
    return data[257:262] == b"ustar"


def _sources(archive: str, files: Mapping[str, bytes]) -> Iterator[Source]:
    """Without what macOS and editors hide in an archive, and with shapefiles put together."""
    paths = {PurePosixPath(name.replace("\\", "/")): data for name, data in files.items()}
    lowered = {str(path).lower(): data for path, data in paths.items()}
    for path, data in paths.items():
        is_hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in path.parts)
        if not is_hidden and path.suffix.lower() not in COMPANIONS:
            names = {end: str(path.with_suffix(end)).lower() for end in COMPANIONS}
            beside = {end: lowered[name] for end, name in names.items() if name in lowered}
            yield Source(f"{archive}/{path}", data, beside)
