"""One pattern of sites through every format and coordinate system, against the plain CSV."""

import gzip
import io
import json
import sys

import numpy as np
import pytest
from scipy.io import savemat

from cea_zf import InputError
from cea_zf.sites import archives
from tests.sites.made_up import (
    HEADER,
    NAMES,
    PACKERS,
    PLACES,
    PLAIN,
    ROWS,
    csv,
    deployment,
    geojson,
    gis,
    in_system,
    kml,
    ods,
    tarred,
    workbook,
    zipped,
)

NOTES = [["Latitude and longitude are in WGS 84"], ["Version 2 of 2026"]]
SHEET = [["Masts in 2026"], [], HEADER, *ROWS]


def matlab(**arrays):
    savemat(buffer := io.BytesIO(), arrays)
    return buffer.getvalue()


def in_grid(crs, header=("name", "x", "y"), step=1, per_unit=1):
    points = in_system(crs)[:, ::step] / per_unit
    return csv(header, ([name, *xy] for name, xy in zip(NAMES, points.tolist(), strict=True)))


def named(crs):
    return {"crs": {"type": "name", "properties": {"name": crs}}}


def esri():
    features = [
        {"attributes": {"name": name}, "geometry": {"x": x, "y": y}}
        for name, (x, y) in zip(NAMES, in_system(3857).tolist(), strict=True)
    ]
    return json.dumps({"spatialReference": {"wkid": 102100}, "features": features})


def cells(pattern, points=PLACES):
    return [[name, pattern.format(*xy)] for name, xy in zip(NAMES, points, strict=True)]


FORMS = {
    **{name: (lambda pack=pack: pack(PLAIN), {}) for name, pack in PACKERS.items()},
    "zip": (lambda: zipped({"a/m.csv": PLAIN, "read.me": csv([], NOTES), "._m.csv": PLAIN}), {}),
    "a zip with Windows' litter": (
        lambda: zipped(
            {"m.csv": PLAIN, "Thumbs.db": b"\xd0\xcf\x11\xe0" + bytes(99), "a.rtf": b"{\\rtf1 x}"}
        ),
        {},
    ),
    "a note of two lines": (
        lambda: csv([*HEADER, "note"], [[*ROWS[0], '"Road 1\nheight 2.5, roof"'], *ROWS[1:]]),
        {},
    ),
    "records with a list": (
        lambda: json.dumps([dict(zip(HEADER, r, strict=True), attributes=["4G"]) for r in ROWS]),
        {},
    ),
    "tar": (lambda: tarred({"m.csv": PLAIN, "logo.png": b"\x89PNG\0\0\0x"}), {}),
    "a chosen file": (lambda: zipped({"a.csv": PLAIN[:300], "b.csv": PLAIN}), {"part": "B"}),
    "xlsx": (lambda: workbook(Notes=NOTES, Empty=[], Masts=SHEET), {}),
    "ods": (ods, {}),
    "a chosen sheet in a zip": (
        lambda: zipped({"m.xlsx": workbook(Old=SHEET[:20], New=SHEET)}),
        {"part": "new"},
    ),
    "KML": (kml, {}),
    "KMZ": (lambda: zipped({"doc.kml": kml(), "files/pin.png": b"\x89PNG\0\0\0x"}), {}),
    "a zipped shapefile": (lambda: zipped(gis("made.shp")), {}),
    "GeoPackage": (lambda: gis("made.gpkg", "EPSG:32630")["made.gpkg"], {}),
    "Esri's JSON": (esri, {}),
    "Web Mercator": (lambda: geojson(in_system(3857), **named("EPSG:900913")), {}),
    "Web Mercator with a unit": (
        lambda: geojson(in_system(3857), **named("EPSG:102100")),
        {"unit": "m"},
    ),
    "a URN": (lambda: geojson(in_system(3035), **named("urn:ogc:def:crs:EPSG:6.3:3035")), {}),
    "another datum": (lambda: geojson(in_system(4230), **named("urn:ogc:def:crs:EPSG::4230")), {}),
    "an undeclared grid": (lambda: geojson(in_system(2154)), {"crs": 2154}),
    "a national grid": (lambda: in_grid(27572), {"crs": "EPSG:27572"}),
    "a grid in km": (lambda: in_grid(2154, ("name", "x_km", "y_km"), 1, 1000), {"crs": 2154}),
    "a grid in feet": (
        lambda: in_grid("+proj=utm +zone=30 +datum=WGS84 +units=us-ft"),
        {"crs": "+proj=utm +zone=30 +datum=WGS84 +units=us-ft"},
    ),
    "a centre in the grid": (
        lambda: in_grid(2154),
        {"crs": 2154, "centre": in_system(2154)[0].tolist(), "radius_km": 30},
    ),
    "degrees as x and y": (lambda: in_grid(4326), {"crs": 4326}),
    "PostGIS": (
        lambda: csv(["name", "geom"], cells("SRID=2154;POINT({} {})", in_system(2154))),
        {},
    ),
    "labelled pairs": (lambda: csv(["name", "position"], cells("lng={1} lat={0}")), {}),
    "Polish": (lambda: csv(["name", "Szer. geogr.", "Dł. geogr."], ROWS), {}),
    "a huge cell": (lambda: csv([*HEADER, "note"], [[*ROWS[0], "x" * 200_000], *ROWS[1:]]), {}),
}
NAMELESS = {
    "counted columns": (lambda: csv([], ROWS), {"columns": {"lat": 2, "lon": 3}}),
    "OpenCelliD": (
        lambda: csv(
            [], (["GSM", 1, 1, 7, 10 * i, 0, *p[::-1], *[0] * 6] for i, p in enumerate(PLACES))
        ),
        {},
    ),
    "a bare matrix": (
        lambda: "".join(f" {x:.9e}  {y:.9e}\n" for x, y in in_system(2154)),
        {"crs": 2154},
    ),
    "MATLAB's matrix": (lambda: matlab(bs=in_system(2154).T, alpha=3.8), {"crs": 2154}),
    "MATLAB's vectors": (lambda: matlab(lat=PLACES[:, 0], lon=PLACES[:, 1]), {}),
    "MATLAB's complex vector": (lambda: matlab(z=in_system(2154) @ [1, 1j]), {"crs": 2154}),
}


@pytest.mark.parametrize("form", FORMS | NAMELESS)
def test_every_format_gives_the_sites_of_the_plain_file(form):
    write, options = (FORMS | NAMELESS)[form]
    ours, plain = deployment(write(), **options), deployment(PLAIN)
    np.testing.assert_allclose(ours.km, plain.km, atol=2e-5)
    np.testing.assert_allclose(*(d.places.plane.degrees(d.km) for d in (ours, plain)), atol=2e-7)
    assert form in NAMELESS or ours.places.names == plain.places.names


def test_a_shapefile_is_read_with_the_files_beside_it():
    gis("masts.shp", "EPSG:27572")
    np.testing.assert_allclose(deployment(None, "masts.shp").km, deployment(PLAIN).km, atol=2e-5)


def test_the_folders_of_a_kml_file_can_be_chosen():
    with pytest.raises(InputError, match="Its values are North, South"):
        deployment(kml(), where={"folder": "West"})


def two_layers():
    gis("made.gpkg", layer="old")
    return gis("made.gpkg", layer="new")["made.gpkg"]


@pytest.mark.parametrize(
    ("write", "options", "words"),
    [
        (
            lambda: workbook(A=SHEET, B=SHEET),
            {},
            "each of A, B. Under sites, choose one, as in `part",
        ),
        (lambda: zipped({"a.csv": PLAIN, "b.kml": kml()}), {}, "each of a.csv, b.kml"),
        (two_layers, {}, "each of old, new"),
        (lambda: workbook(Masts=SHEET), {"part": "Mast"}, "Did you mean Masts?"),
        (lambda: zipped({"a.txt": b"Hello", "b.pdf": b"%PDF"}), {}, "no positions in a.txt, b.pdf"),
        (lambda: zipped({"a.csv": PLAIN})[:-30], {}, "Is it whole"),
        (lambda: gzip.compress(PLAIN)[:-30], {}, "Is it whole"),
        (lambda: gis("made.shp")["made.shp"], {}, "needs its .shx"),
        (lambda: kml()[:-99], {}, "cannot be read as a .kml file"),
        (lambda: b'<?xml version="1.0"?>\n<osm version="0.6"/>', {}, "no format"),
        (lambda: b"<!DOCTYPE html>\n<html >", {}, "no format"),
        (lambda: b"7z\xbc\xaf\x27\x1c\0", {}, "no format"),
        (lambda: geojson(in_system(2154), **named("local")), {}, "unknown coordinate system"),
        (lambda: in_grid(2154), {}, "`crs: EPSG:27700`"),
        (lambda: in_grid(2154), {"crs": 27700}, "outside the area of OSGB"),
        (lambda: in_grid(2154, step=-1), {"crs": 2154}, "`columns: {x: y, y: x}`"),
        (lambda: PLAIN, {"id": "nome"}, "Did you mean name?"),
    ],
)
def test_what_cannot_be_read_gets_a_message(write, options, words):
    with pytest.raises(InputError, match=r"sites\.dat") as refusal:
        deployment(write(), **options)
    assert words in str(refusal.value)


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, lambda d: tarred({"a": d}), lambda d: zipped({"a.zip": zipped({"b": d})})],
)
def test_an_archive_beyond_the_limit_is_refused(pack, monkeypatch):
    monkeypatch.setattr(archives, "MOST_MB", 1)
    with pytest.raises(InputError, match="unpacks to more than the limit of 1 MB"):
        deployment(pack(PLAIN * 1000))


def test_without_the_extra_the_message_has_the_command(monkeypatch):
    package = gis("made.gpkg")["made.gpkg"]
    monkeypatch.setitem(sys.modules, "pyogrio.raw", None)
    with pytest.raises(InputError, match="pip install pyogrio"):
        deployment(package)


def test_kml_folders_of_one_name_are_chosen_together():
    content = kml().replace(b"South", b"North")
    assert len(deployment(content, where={"folder": ["North"]}).km) == 64
