"""Site files of our own making, in the shapes that regulators and spreadsheets export."""

import json
import logging

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from cea_zf import InputError
from cea_zf.sites.coordinates import degrees
from tests.sites.made_up import GRID, PLACES, deployment

METRES = (GRID * 1000 + [573_000, 6_899_000]).round(1)


def read(content, encoding="utf-8", **options):
    return deployment(content.encode(encoding), "sites.txt", **options).km


def table(header, pattern, rows=PLACES, end="\n"):
    return end.join([header, *(pattern.format(*row) for row in rows)]) + end


def dms(value, letters):
    minutes, seconds = divmod(abs(value) * 3600, 60)
    return f"{minutes // 60:.0f}°{minutes % 60:.0f}′{seconds:.3f}″{letters[int(value < 0)]}"


def geojson(rows, **members):
    features = [
        {
            "type": "Feature",
            "properties": {"op": "A"},
            "geometry": {"type": "Point", "coordinates": xy},
        }
        for xy in rows.tolist()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features} | members)


CLEAN = table("lat,lon", "{},{}")
DMS = [(dms(a, "NS"), dms(b, "EW")) for a, b in PLACES]
SIGNED = [(a, abs(b), "EW"[int(b < 0)]) for a, b in PLACES]
FORMS = {
    "semicolons and decimal commas": (table("Latitude;Longitude", "{};{}").replace(".", ","), {}),
    "quoted decimal commas": (table("LAT,LNG", '"{}","{}"').replace(".", ","), {}),
    "tabs, longitude first": (table("id\tlong\tlat", "7\t{1}\t{0}"), {}),
    "full-width digits": (CLEAN.translate({c: c + 0xFEE0 for c in b"0123456789.-"}), {}),
    "spaces": (table("lat lon", "{}   {}"), {}),
    "titles and a footer": (f"sep=,\nMasts, by lat and lon\n\n{CLEAN}\n,\nTotal,\n", {}),
    "Windows line ends": (table(" Lat , Lon ", "{} , {}", end="\r\n"), {}),
    "German in a code page": (table("Breite;Länge", "{};{}"), {"encoding": "cp1252"}),
    "UTF-16": (CLEAN, {"encoding": "utf-16"}),
    "byte-order mark": (CLEAN, {"encoding": "utf-8-sig"}),
    "named columns": (table("a,b", "{},{}"), {"columns": {"lat": "A", "lon": "b"}}),
    "beside x and y": (table("x,y,latitude,longitude", "1,2,{},{}"), {}),
    "one column": (table("name;Lon/Lat", "a;{1}, {0}"), {}),
    "a portal's column": (table("geo_shape;geo_point_2d", "{{}};{}, {}"), {}),
    "a named pair": (table("id,where", '1,"({}, {})"'), {"columns": {"lat_lon": "where"}}),
    "WKT": (table("id,WKT", "1,POINT ({1} {0})"), {}),
    "degrees-minutes-seconds": (table("lat,lon", "{},{}", DMS), {}),
    "those in one column": (table("id,position", "1,{1} {0}", DMS), {}),
    "a column of hemispheres": (table("Latitude,N/S,Longitude,E/W", "{},N,{},{}", SIGNED), {}),
    "WKT under a misleading header": (table("id,Lat/Lon", "1,POINT({1} {0})"), {}),
    "numbered rows": (table("id,lat,lon", "# 1,{},{}"), {}),
    "addresses of several lines": (table("at,lat,lon", '"a, b\nc, d\ne, f",{},{}'), {}),
    "a wide footer": (CLEAN + "Source: us, 2024, version 2\n", {}),
    "a value that begins another": (
        table("t,lat,lon", "4G,{},{}") + "4G+,49.13,0\n",
        {"where": {"t": "4g"}},
    ),
    "a number as a value": (table("zip,lat,lon", "75001.0,{},{}"), {"where": {"zip": 75001}}),
    "GeoJSON with an idle unit": (geojson(PLACES[:, ::-1]), {"unit": "km"}),
    "three sectors per mast": (table("lat,lon", "{},{}", PLACES.repeat(3, axis=0)[::-1]), {}),
    "strays and blanks": (CLEAN + "0,0\n-21.1,55.5\n,\nNULL,NULL\n", {}),
    "an operator": (
        table("Opérateur,lat,lon", "ORANGE ,{},{}") + "Free,49.13,0.01\n",
        {"where": {"operateur": "Orange"}},
    ),
    "a circle": (CLEAN + "49.25,0\n", {"centre": [49.13, 0], "radius_km": 7}),
    "GeoJSON": (geojson(PLACES[:, ::-1]), {"where": {"op": "a"}}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_positions(form):
    content, options = FORMS[form]
    np.testing.assert_allclose(read(content, **options), read(CLEAN), atol=1e-4)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (table("X,Y", "{},{}", METRES), {"unit": "m"}),
        (table("X,Y", "{} m,{} m", METRES), {"unit": "m"}),
        (table("Easting (m);Northing (m)", "{:,};{:,}", METRES), {}),
        (
            table("x_m;y_m", "{:_};{:_}", METRES)
            .replace(".", ",")
            .replace("_m", " m")
            .replace("_", "."),
            {},
        ),
    ],
)
def test_x_and_y_in_a_stated_unit(content, options):
    expected = read(table("x_km,y_km", "{},{}", METRES / 1000))
    np.testing.assert_allclose(read(content, **options), expected, atol=1e-5)
    np.testing.assert_allclose(np.sort(pdist(expected)), np.sort(pdist(METRES)) / 1000, atol=1e-5)


def test_the_projection_has_the_ellipsoids_scale_even_across_the_date_line():
    grid = np.stack(np.divmod(np.arange(64), 8), axis=1) * 0.01 + [44.965, 179.965]
    grid[:, 1] = (grid[:, 1] + 180) % 360 - 180
    # At 45°, a degree is 78.847 km of longitude and 111.132 km of latitude.
    extent = np.ptp(read(table("lat,lon", "{},{}", grid)), axis=0)
    np.testing.assert_allclose(extent, [0.07 * 78.847, 0.07 * 111.132], rtol=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "-37°30'36\"",
        "37 30 36 S",
        "373036S",
        "3730.6S",
        "S37°30.6'",
        "37S30'36\"",
        "37d30m36sS",
        "-37:30:36",
        "-37,51",
    ],
)
def test_ways_to_write_degrees(text):
    assert degrees(text, "lat") == pytest.approx(-37.51)


def test_what_was_read_merged_and_left_out_is_said(caplog):
    caplog.set_level(logging.INFO, "cea_zf")
    read(CLEAN + f"{PLACES[0, 0] + 2e-5},{PLACES[0, 1]}\n0,0\nn/a,n/a\n95,1\n")
    for words in (
        "read 68 rows (lat from lat, lon from lon)",
        "merged 66 positions into 65",
        "1 stray site",
        "1 row, such as line 68: it has no position",
        "1 row, such as line 69",
        "64 sites transmit",
    ):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (table("id,coordinates", '1,"{}, {}"'), {}, "latitude or longitude first"),
        (table("x,y", "{},{}"), {}, "no unit"),
        (table("a,b", "{},{}"), {}, "columns:"),
        (table("lat_a,lat_b,lon", "{0},{0},{1}"), {}, "any of lat_a, lat_b"),
        (table("lat,lon", "{1},{0}", PLACES + np.array([0, 120])), {}, "swapped"),
        (table("lat,lon", "{},{}").replace(".", ","), {}, "line 2: it has more cells"),
        (table("x;y", "{:.3f};{:.3f}", GRID + 100), {"unit": "m"}, "decimal: point"),
        (table("lat,lon", "{},{}", PLACES[:3]), {}, "too few"),
        (table("lat,lon", "{},{}", PLACES[:16]), {}, "rim"),
        (table("lat,lon", "{0},{0}"), {}, "in a line"),
        (CLEAN + table("", "{},{}", PLACES + 3), {}, "groups"),
        (table("op,lat,lon", "A,{},{}"), {"where": {"op": "B"}}, "Its values are A"),
        (table("operator,lat,lon", "A,{},{}"), {"where": {"operater": "A"}}, "Did you mean"),
        (CLEAN, {"centre": [0, 49.13], "radius_km": 5}, "[LAT, LON]"),
        (geojson(PLACES)[:-9], {}, "not valid JSON"),
        (geojson(PLACES), {"columns": {"lat_lon": "at"}}, "not among op"),
        (table("id,lat,lon", "1,{},{}").replace("1,", '"1,', 1), {}, "quote left open"),
        (geojson(METRES), {}, "out of range"),
        ("", {}, "is empty"),
        ("lat,lon\n", {}, "no rows"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_an_ambiguous_or_unusable_file_gets_a_message(content, options, words):
    with pytest.raises(InputError, match=r"sites\.txt") as refusal:
        read(content, **options)
    assert words in str(refusal.value)


def test_packed_longitudes_have_three_digits_of_degrees():
    assert degrees("0021745.5W", "lon") == pytest.approx(-(2 + 17 / 60 + 45.5 / 3600))
    assert degrees("144.9E", "lon") == 144.9


@pytest.mark.parametrize("encoding", ["gbk", "shift_jis", "cp1251"])
@pytest.mark.parametrize("pad", ["", " "])
def test_another_code_page_matters_only_for_names(encoding, pad):
    name = "Москва" if encoding == "cp1251" else "東京、大阪"
    content = table("op,lat,lon" + pad, name + ",{},{}")
    np.testing.assert_array_equal(read(content, encoding), read(CLEAN))
    assert len(deployment(content.encode(encoding), encoding=encoding, where={"op": name}).km) == 64
