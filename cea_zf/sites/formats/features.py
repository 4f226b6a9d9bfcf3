"""Points with properties: GeoJSON, Esri's JSON, JSON records and KML."""

import json
import logging
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers import expat

from cea_zf.base.labels import counted
from cea_zf.base.text import listing
from cea_zf.errors import InputError
from cea_zf.sites.columns import CoordinateColumns, find_columns
from cea_zf.sites.formats.source import damage_explained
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
