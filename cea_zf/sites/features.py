"""Points with properties: GeoJSON, Esri's JSON, JSON records, KML, shapefiles and GeoPackages.

GDAL reads the last two, from a copy in a folder with nothing else. It gets no text, for which it
picks a driver by the content, and some of those open the files and URLs that the text names.
"""

import json
import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from cea_zf.base.text import listing
from cea_zf.errors import InputError
from cea_zf.sites.archives import Source, damage_explained
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import NoPositionsError, Table, cell_text, find_roles, headed, records_of


class Feature(NamedTuple):
    points: Sequence[Sequence[object]]
    properties: Mapping[str, object]


def json_table(name: str, text: str, spec: SiteSpec) -> Table:
    try:
        document = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON ({error}). Export it again.") from None
    entries = _entries(document)
    # Map servers send one page of their answer at a time.
    totals = (_member(document, way) for way in ("numbermatched", "totalfeatures", "total_count"))
    is_cut = any(str(total).isdecimal() and float(total) > len(entries) for total in totals)
    holders = (document, _member(document, "properties"))
    if is_cut or any(_member(holder, "exceededtransferlimit") is True for holder in holders):
        raise InputError(
            f"{name}: says that the server cut it short after {len(entries):,} rows, so sites are "
            "missing. Download all its pages, or a smaller area."
        )
    inner_parts = (_member(e, "properties") or _member(e, "attributes") for e in entries)
    records = [part if isinstance(part, dict) else {} for part in inner_parts]
    if not any(_member(entry, "geometry") for entry in entries):
        records = [record or entry for record, entry in zip(records, entries, strict=True)]
        titles = list(dict.fromkeys(title for record in records for title in record))
        cells = ([record.get(title) for title in titles] for record in records)
        return headed(name, records_of([titles, *cells], 0), spec, "row")[1]
    features = [
        Feature(_json_points(_member(e, "geometry")), {"id": _member(e, "id")} | record)
        for record, e in zip(records, entries, strict=True)
    ]
    crs = _member(document, "crs") or _member(document, "spatialreference")
    inner = _member(crs, "properties") or crs
    ways = (_member(inner, way) for way in ("name", "code", "latestwkid", "wkid", "wkt", "href"))
    declared = next(filter(None, ways), crs)
    return features_table(name, features, str(declared) if declared else None, spec)


def _entries(value: object, depth: int = 2) -> list[dict[str, Any]]:
    """The longest collection of records: a list of them, or a mapping from their ids."""
    if isinstance(value, list):
        return [entry or {} for entry in value if isinstance(entry, dict | None)]
    if not (isinstance(value, dict) and depth):
        return []
    keyed = [{"id": key} | entry for key, entry in value.items() if isinstance(entry, dict)]
    inner = (_entries(member, depth - 1) for member in value.values())
    return _entries(_member(value, "features")) or max([*inner, keyed], key=len)


def _member(entry: Any, name: str) -> Any:
    if not isinstance(entry, dict):
        return None
    return next((value for key, value in entry.items() if key.strip().lower() == name), None)


def _json_points(geometry: Any) -> list[list[object]]:
    kind, coordinates = str(_member(geometry, "type")).lower(), _member(geometry, "coordinates")
    esri = [[_member(geometry, "x"), _member(geometry, "y")]]
    points = {"point": [coordinates], "multipoint": coordinates}.get(kind.strip(), esri)
    return [p for p in points if isinstance(p, list) and p[1:]] if isinstance(points, list) else []


def kml(name: str, content: str, spec: SiteSpec) -> Table:
    """The placemarks of all folders, with the column `folder`. Links are not followed."""
    with damage_explained(name, ".kml file"):
        # Without namespaces, since many exports use a prefix that they never declare.
        tree, parser = ElementTree.TreeBuilder(), expat.ParserCreate("utf-8")
        parser.StartElementHandler = lambda tag, more: tree.start(tag.rpartition(":")[2], more)
        parser.EndElementHandler = lambda tag: tree.end(tag.rpartition(":")[2])
        parser.CharacterDataHandler = tree.data
        parser.Parse(content.lstrip().encode(), True)
        features = list(_placemarks(tree.close(), ""))
    return features_table(name, features, None, spec)


def _placemarks(parent: ElementTree.Element, folder: str) -> Iterator[Feature]:
    for element in parent:
        if element.tag in ("Document", "Folder"):
            yield from _placemarks(element, element.findtext("name", folder).strip())
        elif element.tag == "Placemark":
            properties = {"id": element.get("id"), "Name": element.findtext("name")}
            properties["description"] = element.findtext("description")
            for data in element.iterfind(".//Data"):
                properties[data.get("name", "")] = data.findtext("value")
            for data in element.iterfind(".//SimpleData"):
                properties[data.get("name", "")] = data.text
            texts = (point.text or "" for point in element.iterfind(".//Point/coordinates"))
            points = [numbers for text in texts if (numbers := text.split(","))[1:]]
            yield Feature(points, properties | {"folder": folder})


def features_table(
    name: str, features: Sequence[Feature], crs: str | None, spec: SiteSpec
) -> Table:
    """A row per point: the two coordinates, then the feature's properties."""
    if not spec.coordinates and not any(p[0] is not None for f in features for p in f.points):
        raise NoPositionsError(f"{name}: has no points. Export the sites as a layer of points.")
    given = (key for f in features for key, value in f.properties.items() if value is not None)
    names, rows = list(dict.fromkeys(given)), {}
    for number, (points, properties) in enumerate(features, 1):
        values = [cell_text(properties.get(key)) for key in names]
        # Any other geometry gives one empty position, to be reported as left out.
        for i, point in enumerate(points or [("", "")]):
            place = f"feature {number}, point {i + 1}" if i else f"feature {number}"
            rows[place] = [*map(cell_text, point[:2]), *values]
    header = ["the first coordinate", "the second coordinate", *names]
    if not spec.coordinates:
        roles = {"x": [0], "y": [1]} if crs else {"lon": [0], "lat": [1]}
        return Table(name, header, rows, roles, crs, typed=True)
    if not (named := find_roles(header, spec)):
        raise InputError(f"{name}: columns names a property that is not among {listing(names)}.")
    return Table(name, header, rows, named)


def layers(
    suffix: str, source: Source, encoding: str | None
) -> list[tuple[str, Callable[[SiteSpec], Table]]]:
    """Both formats have an early NUL byte, so that no driver of a text format takes them."""
    try:
        import pyogrio.raw
    except ImportError:
        raise InputError(
            f"{source.name}: shapefiles and GeoPackages need the extra `gis`. Install its reader "
            "with: pip install pyogrio"
        ) from None
    parts: list[tuple[str, Callable[[SiteSpec], Table]]] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        damage_explained(source.name, f"{suffix} file"),
        warnings.catch_warnings(action="ignore"),  # of fields and geometries that are not needed
    ):
        path = Path(folder, f"sites{suffix}")
        for end, data in {suffix: source.data, **source.companions}.items():
            path.with_suffix(end).write_bytes(data)
        if suffix == ".gpkg":
            _check_self_contained(path, source.name)
        elif ".shx" not in source.companions:
            raise InputError(f"{source.name}: needs its .shx, .dbf and .prj files beside it.")
        options = {"encoding": encoding} if suffix == ".shp" else {}
        for index, (title, _) in enumerate(pyogrio.list_layers(path)):
            about, _, shapes, fields = pyogrio.raw.read(
                path, layer=index, force_2d=True, datetime_as_string=True, **options
            )
            named = dict(zip(about["fields"], (field.tolist() for field in fields), strict=True))
            features = [
                Feature(_wkb_points(shape), {key: values[i] for key, values in named.items()})
                for i, shape in enumerate([] if shapes is None else shapes)
            ]
            name = f"{source.name}/{title}" if suffix == ".gpkg" else source.name
            parts.append((name, partial(features_table, name, features, about["crs"])))
    return parts


def _check_self_contained(path: Path, name: str) -> None:
    """A virtual table can stand for another file. Closing also merges the edits in a -wal file."""
    with closing(sqlite3.connect(path)) as database:
        tables = database.execute("SELECT name, type, rootpage, sql FROM sqlite_master").fetchall()
    spatial_index = r'(?i)CREATE VIRTUAL TABLE ("[^"]*"|\w+) USING (rtree|fts\d)\s*\('
    for title, kind, page, sql in tables:
        is_virtual = kind == "table" and not (page and re.match(r"(?i)CREATE TABLE", sql))
        reads_files = kind == "view" and re.search(r"(?i)ogr_|gdal_|fromfile|import\w+\W*\(", sql)
        if reads_files or (is_virtual and not re.match(spatial_index, sql)):
            raise InputError(
                f"{name}: its table {title} refers to data outside the file, which ceazf does not "
                "read. Export the layer of sites to a new GeoPackage, or as CSV."
            )


def _wkb_points(shape: bytes | None) -> list[tuple[float, float]]:
    """Those of a point, or those with which a multipoint or a collection begins."""
    points: list[tuple[float, float]] = []
    while shape:
        order = "<" if shape[0] else ">"
        (kind,) = struct.unpack_from(f"{order}I", shape, 1)
        if kind == 1:
            points.append(struct.unpack_from(f"{order}2d", shape, 5))
        shape = {1: shape[21:], 4: shape[9:], 7: shape[9:]}.get(kind)
    return points
