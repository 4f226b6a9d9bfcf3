"""Points with properties: GeoJSON, Esri's JSON, JSON records, KML, shapefiles and GeoPackages.

The last two are read by GDAL, which gets a copy in a folder with nothing else.
"""

import json
import logging
import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from cea_zf.base.text import counted, listing
from cea_zf.errors import InputError
from cea_zf.sites.columns import CoordinateColumns, find_columns
from cea_zf.sites.formats.source import Part, Source, damage_explained
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import NoPositionsError, Table, cell_text, table_of_cells

log = logging.getLogger(__name__)


class Feature(NamedTuple):
    points: Sequence[Sequence[object]]
    properties: Mapping[str, object]


def geojson(name: str, content: str, spec: SiteSpec) -> Table:
    try:
        document = json.loads(content, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name}: is not valid JSON ({error}). Export it again.") from None
    members = document.values() if isinstance(document, dict) else [document]
    lists = [value for value in members if isinstance(value, list) and value]
    entries = _member(document, "features") or max(lists, key=len, default=None)
    if not isinstance(entries, list) or not all(isinstance(e, dict | None) for e in entries):
        raise NoPositionsError(
            f"{name}: has no GeoJSON features. Export a FeatureCollection of points."
        )
    _warn_if_cut_short(name, document, len(entries))
    if not any(_member(entry, "geometry") for entry in entries):
        records = [_member(e, "properties") or _member(e, "attributes") or e or {} for e in entries]
        titles = list(dict.fromkeys(title for record in records for title in record))
        cells = ([record.get(title) for title in titles] for record in records)
        return table_of_cells(name, [titles, *cells], spec, first_row=0)
    features = []
    for entry in entries:
        given = _member(entry, "properties") or _member(entry, "attributes")
        properties = given if isinstance(given, dict) else {}
        if (own := _member(entry, "id")) is not None:
            properties.setdefault("id", own)
        features.append(Feature(_json_points(_member(entry, "geometry")), properties))
    crs = _member(document, "crs") or _member(document, "spatialreference")
    inner = _member(crs, "properties") or crs
    ways = (_member(inner, way) for way in ("name", "code", "latestwkid", "wkid", "wkt", "href"))
    declared = next(filter(None, ways), crs)
    return features_table(name, features, str(declared) if declared else None, spec)


def _warn_if_cut_short(name: str, document: object, count: int) -> None:
    """Map servers send one page of their answer at a time, and say so in one of these ways."""
    holders = (document, _member(document, "properties"))
    totals = (_member(document, way) for way in ("numbermatched", "totalfeatures", "total_count"))
    if any(_member(holder, "exceededtransferlimit") is True for holder in holders) or any(
        str(total).isdecimal() and float(total) > count for total in totals
    ):
        log.warning(
            "%s: says that the server cut it short after %s (exceededTransferLimit, or a larger "
            "total), so sites are missing. Download all its pages, or a smaller area.",
            *(name, counted(count, "row")),
        )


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
    if not spec.columns and not any(p[0] is not None for f in features for p in f.points):
        raise NoPositionsError(f"{name}: has no points. Export the sites as a layer of points.")
    names = list(dict.fromkeys(key for feature in features for key in feature.properties))
    rows = {}
    for number, (points, properties) in enumerate(features, 1):
        values = [cell_text(properties.get(key)) for key in names]
        # Any other geometry gives one empty position, to be reported as left out.
        for i, point in enumerate(points or [("", "")]):
            place = f"feature {number}" + f", point {i + 1}" * bool(i)
            rows[place] = [*map(cell_text, point[:2]), *values]
    header = ["the first coordinate", "the second coordinate", *names]
    table = Table(name, header, rows, CoordinateColumns({"x": [0], "y": [1]}), crs, typed=True)
    if spec.columns:
        if not (columns := find_columns(header, spec)):
            raise InputError(
                f"{name}: columns names a property that is not among {listing(names)}."
            )
        return replace(table, columns=columns, crs=None, typed=False)
    # Projected exports often lack their system. So a unit is believed, unless all could be degrees.
    cells = (cell for row in rows.values() for cell in row[:2])
    if crs or (spec.unit and not all(re.fullmatch(r"|-?\d{1,3}(\.\d*)?", c) for c in cells)):
        return table
    return replace(table, columns=CoordinateColumns({"lon": [0], "lat": [1]}))


def layers(suffix: str, source: Source, encoding: str | None) -> Iterator[Part]:
    """A part for each layer.

    GDAL picks its driver by the file's ending and first bytes, which the caller has checked. Both
    formats have a NUL byte among those, before which no driver of a text format finds its mark.
    """
    try:
        import pyogrio.raw
    except ImportError:
        raise InputError(
            f"{source.name}: shapefiles and GeoPackages need the extra `gis`. Install its reader "
            "with: pip install pyogrio"
        ) from None
    parts = []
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
            parts.append(Part(name, partial(features_table, name, features, about["crs"])))
    return iter(parts)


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
