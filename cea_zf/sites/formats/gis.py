"""Shapefiles and GeoPackages, through GDAL. It gets a copy, in a folder with nothing else."""

import re
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from cea_zf.errors import InputError
from cea_zf.sites.formats.features import Feature, features_table
from cea_zf.sites.formats.source import Part, Source, damage_explained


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
