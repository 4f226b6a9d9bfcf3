"""From a site file to its one table: its format, and the part that holds the sites."""

import logging
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath

from cea_zf.base.files import decoded, read_bytes
from cea_zf.base.matlab import is_matlab
from cea_zf.base.text import fold, listing, suggestion
from cea_zf.errors import InputError
from cea_zf.sites.formats import delimited, features
from cea_zf.sites.formats.source import COMPANIONS, MOST_MB, Part, Source, TooLargeError, Unpacker
from cea_zf.sites.formats.workbooks import matlab, workbook
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import NoPositionsError, Table

_BY_GDAL = "Convert it with QGIS, or with `ogr2ogr sites.geojson FILE LAYER`"
_AS_CSV = "Save its table as CSV"
# What a file begins with, its name, and the cure.
_NOT_READ = (
    (rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd", "a 7z, RAR or Zstandard archive", "Unpack it first"),
    (rb"MATLAB 7\.3|\x89HDF", "HDF5 or MATLAB 7.3", "In MATLAB, save it with -v7"),
    (rb"PAR1", "Parquet", "Save it as CSV, as with pandas' to_csv"),
    (rb"\x93NUMPY", "a NumPy array", "Save it with numpy.savetxt"),
    (rb"%PDF", "PDF", _AS_CSV),
    (rb"SQLite format|.{4}Standard (Jet|ACE)", "a database", _AS_CSV),
    (rb".{6}OSMHeader", "OpenStreetMap's PBF", _BY_GDAL.replace("LAYER", "points")),
    (rb"fgb\x03|!table|(?i:version \d+\s+charset)", "FlatGeobuf or MapInfo", _BY_GDAL),
)
_XML = {
    "osm": ("OpenStreetMap's XML", _BY_GDAL.replace("LAYER", "points")),
    "gpx": ("GPX", _BY_GDAL.replace("LAYER", "waypoints")),
    "html": ("a web page", "Download the data that it links to"),
    "workbook": ("Excel's XML", "Save it as .xlsx"),
}

log = logging.getLogger(__name__)


def read_table(path: Path, spec: SiteSpec) -> Table:
    name = str(path)
    if path.suffix.lower() in COMPANIONS:
        raise InputError(
            f"{path}: is a part of a shapefile or GeoPackage. Name its .shp or .gpkg file."
        )
    source = Source(name, read_bytes(path, MOST_MB), _companions(path))
    parts = {
        part.name.removeprefix(name)[1:]: part for part in _parts(source, Unpacker(name), spec)
    }
    if spec.part and list(parts) == [""]:
        log.warning("%s: part has no effect, since the file has no parts.", name)
    elif spec.part:
        named = [title for title in parts if _is_named(title, spec.part)]
        if not named:
            hint = suggestion(spec.part, parts)
            raise InputError(f"{name}: has no part {spec.part}. {hint}It has {listing(parts)}.")
        parts = {title: parts[title] for title in ([spec.part] if spec.part in named else named)}
    if len(parts) == 1:
        return parts.popitem()[1].read(spec)
    return _only_one(name, parts, spec)


def _companions(path: Path) -> dict[str, bytes]:
    beside = path.parent.iterdir() if path.suffix.lower() in (".shp", ".gpkg") else ()
    return {
        other.suffix.lower(): read_bytes(other, MOST_MB)
        for other in beside
        if other.stem.lower() == path.stem.lower() and other.suffix.lower() in COMPANIONS
    }


def _is_named(title: str, wanted: str) -> bool:
    """By all of "lists/masts.xlsx/North", or by some of it."""
    steps = title.split("/")
    ways = ["/".join(steps[i:j]) for j in range(len(steps) + 1) for i in range(j)]
    return fold(wanted) in map(fold, [*ways, *(PurePosixPath(way).stem for way in ways)])


def _only_one(name: str, parts: dict[str, Part], spec: SiteSpec) -> Table:
    tables, faults = {}, []
    for title, part in parts.items():
        try:
            if (table := part.read(spec)).holds_positions:
                tables[title] = table
        except NoPositionsError:
            continue
        except InputError as error:
            faults.append(error)
    if not tables and len(faults) == 1:
        raise faults[0]
    if len(tables) != 1:
        which = f"has positions in each of {listing(tables)}"
        which = which if tables else f"found no positions in {listing(parts) or 'it'}"
        first = next(iter(tables or parts), "NAME")
        raise InputError(f"{name}: {which}. Under sites, choose one, as in `part: {first}`.")
    for fault in faults:
        log.warning("passed over %s", fault)
    return tables.popitem()[1]


def _parts(source: Source, unpacker: Unpacker, spec: SiteSpec, depth: int = 0) -> Iterator[Part]:
    """Formats are told by their content. One that is damaged fails when its part is read."""
    try:
        members = unpacker.members(source) if depth < 4 else None
        if members is None:
            yield from _plain_parts(source, unpacker, spec)
    except TooLargeError:
        raise
    except InputError as error:
        yield Part(source.name, partial(_fail, error))
    else:
        for member in members or ():
            yield from _parts(member, unpacker, spec, depth + 1)


def _fail(error: InputError, spec: SiteSpec) -> Table:
    raise error


def _plain_parts(source: Source, unpacker: Unpacker, spec: SiteSpec) -> Iterator[Part]:
    data = source.data
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return workbook(source)
    if is_matlab(data):
        return matlab(source, unpacker)
    if data.startswith(b"\0\0\x27\x0a"):
        return features.layers(".shp", source, spec.encoding)
    if data.startswith(b"SQLite format 3\0") and data[68:70] == b"GP":
        return features.layers(".gpkg", source, None)
    for start, kind, cure in _NOT_READ:
        if re.match(start, data[:100], re.DOTALL):
            raise _not_read(source.name, kind, cure)
    try:
        content, guessed = decoded(data, source.name, spec.encoding)
    except InputError as error:
        raise NoPositionsError(str(error)) from None
    if root := re.match(r"(?s)\s*(?:<[?!].*?>\s*)*<(?:\w+:)?([A-Za-z]\w*)[\s>]", content[:5000]):
        if root[1].lower() != "kml":
            raise _not_read(source.name, *_XML.get(root[1].lower(), ("XML", _BY_GDAL)))
        return iter([Part(source.name, partial(features.kml, source.name, content))])
    if re.match(
        r"\s*((//.*\n\s*)*(export\s+)?(var|let|const)\s+\w+\s*=|[\w.]+\()\s*[{\[]", content
    ):
        raise _not_read(source.name, "JavaScript", "Keep only the JSON in it, from { to }")
    return iter([Part(source.name, partial(_text_table, source.name, content, guessed))])


def _not_read(name: str, kind: str, cure: str) -> NoPositionsError:
    return NoPositionsError(f"{name}: is {kind}, which ceazf does not read. {cure}.")


def _text_table(name: str, content: str, guessed: bool, spec: SiteSpec) -> Table:
    if not content.strip():
        raise NoPositionsError(f"{name}: is empty. It needs a header row and one row per site.")
    is_json = name.lower().endswith("json") or re.match(r"\s*(\{|\[\s*\{)", content)
    read = features.geojson if is_json else delimited.read
    return replace(read(name, content, spec), guessed_encoding=guessed)
