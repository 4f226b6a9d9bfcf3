"""What a format's reader is given, and what it offers."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import NamedTuple

from cea_zf.errors import blaming_file
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table

MOST_MB = 200  # of a file, and of all that it unpacks to
# The files beside a shapefile, and those in which a GeoPackage keeps the latest edits.
COMPANIONS = (".shx", ".dbf", ".prj", ".cpg", ".gpkg-wal", ".gpkg-journal")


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
