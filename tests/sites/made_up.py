"""One made-up pattern of sites, and writers of it in every format."""

import bz2
import gzip
import io
import json
import lzma
import struct
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyogrio.raw
from pyproj import Transformer

from cea_zf.config.load import load_config
from cea_zf.sites.deployment import read_sites

GRID = np.stack(np.divmod(np.arange(64), 8), axis=1)
GRID = GRID + np.random.default_rng(0).uniform(-0.3, 0.3, (64, 2))
PLACES = (GRID * [0.009, 0.014] + [49.1, -0.05]).round(5)
NAMES = [f"Mât {i}" for i in range(64)]
ROWS = [[name, *place] for name, place in zip(NAMES, PLACES.tolist(), strict=True)]
HEADER = ["name", "lat", "lon"]


def deployment(data, name="sites.dat", one_density=False, **options):
    """Of a file with this content, or of one that is there already."""
    if data is not None:
        Path(name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_sites(load_config({"sites": {"file": name} | options}).sites, Path(), one_density)


def csv(header, rows):
    return "".join(",".join(map(str, row)) + "\n" for row in (header, *rows) if len(row)).encode()


PLAIN = csv(HEADER, ROWS)


def in_system(crs):
    return np.transpose(Transformer.from_crs(4326, crs, always_xy=True).transform(*PLACES.T[::-1]))


def geojson(points, **members):
    features = [
        {"properties": {"name": name}, "geometry": {"type": "Point", "coordinates": xy}}
        for name, xy in zip(NAMES, points.tolist(), strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(write_only=True), io.BytesIO()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(buffer)
    return buffer.getvalue()


def zipped(files):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def tarred(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return buffer.getvalue()


PACKERS = {"gzip": gzip.compress, "bzip2": bz2.compress, "xz": lzma.compress}


def gis(name, crs="EPSG:2154", **options):
    """Writes the file, and returns it with those beside it."""
    shapes = np.array([struct.pack("<BI2d", 1, 1, *xy) for xy in in_system(crs)], object)
    names = [np.array(NAMES, object)]
    pyogrio.raw.write(name, shapes, names, ["name"], crs=crs, geometry_type="Point", **options)
    return {path.name: path.read_bytes() for path in Path().glob(f"{Path(name).stem}.*")}


def ods():
    points, names = None, [np.array(NAMES, object), *PLACES.T.copy()]
    pyogrio.raw.write("made.ods", points, names, HEADER, driver="ODS")
    return Path("made.ods").read_bytes()


def kml():
    def folder(title, rows):
        mark = "<Placemark><name>{0}</name><Point><coordinates>{2},{1},30</coordinates></Point>"
        marks = "".join(mark.format(*row) + "</Placemark>" for row in rows)
        return f"<Folder><name>{title}</name>{marks}</Folder>"

    folders = folder("South", ROWS[:30]) + folder("North", ROWS[30:])
    start = '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{start}<Document>{folders}</Document></kml>".encode()
