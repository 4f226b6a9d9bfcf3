"""Site files that reach outside themselves, hide their meaning, or unpack to far more."""

import io
import json
import sqlite3
import struct
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pyproj
import pytest
from scipy.io import savemat

from cea_zf import InputError
from cea_zf.sites import deployment as deployments
from cea_zf.sites import systems
from tests.helpers import ceazf, write_config
from tests.sites.made_up import (
    GRID,
    HEADER,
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
    workbook,
    zipped,
)  # fmt: skip


def refusal(data, **options):
    with pytest.raises(InputError) as caught:
        deployment(data, **options)
    return str(caught.value)


def crs_named(name):
    return {"crs": {"type": "name", "properties": {"name": name}}}


def test_a_kml_file_cannot_name_another_file():
    other = Path("other.geojson").resolve()
    other.write_text(geojson(PLACES[:, ::-1]))
    layer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    source = f"<OGRVRTDataSource>{layer}</OGRVRTDataSource>"
    assert "cannot be read as a .kml" in refusal(f"<kml></kml>{source}")
    assert "has no points" in refusal(f"<kml>{source}</kml>")
    Path("marks.xml").write_bytes(kml().split(b"<Document>")[1].split(b"</Document>")[0])
    entity = "<!DOCTYPE kml [<!ENTITY e SYSTEM 'marks.xml'>]><kml><Document>&e;</Document></kml>"
    assert "has no points" in refusal(entity)


def test_a_kml_file_has_its_extended_data_as_columns():
    extra = (
        b'<ExtendedData><Data name="band"><value>n78</value></Data></ExtendedData><gx:a/><Point>'
    )
    assert len(deployment(kml().replace(b"<Point>", extra), where={"band": "n78"}).km) == 64


def test_a_geopackage_cannot_name_another_file():
    gis("made.gpkg")
    with closing(sqlite3.connect("made.gpkg")) as database, database:
        database.execute("PRAGMA writable_schema = ON")
        sql = "CREATE VIRTUAL TABLE outside USING VirtualOGR('other.geojson')"
        row = ("table", "outside", "outside", 0, sql)
        database.execute("INSERT INTO sqlite_master VALUES (?, ?, ?, ?, ?)", row)
    assert "refers to data outside the file" in refusal(None, name="made.gpkg")


@pytest.mark.parametrize(
    "name", ["+proj=longlat +ellps=GRS80 +nadgrids=./shift.gsb", "+init=./list:1", "IAU_2015:49900"]
)
def test_a_declared_system_must_be_of_the_earth_and_need_no_file(name):
    assert "needs no other file" in refusal(geojson(PLACES[:, ::-1], **crs_named(name)))


def test_proj_is_offline_whenever_it_works(monkeypatch):
    """The network is only said to be on, so that nothing could reach it if this failed."""
    state, seen, real = [True], [], systems._transformer
    monkeypatch.setattr(pyproj.network, "is_network_enabled", lambda: state[-1])
    monkeypatch.setattr(pyproj.network, "set_network_enabled", state.append)
    monkeypatch.setattr(systems, "_transformer", lambda *a: seen.append(state[-1]) or real(*a))
    deployment(csv(["x", "y"], in_system(27572)), crs=27572)
    assert seen and not any(seen) and state[-1]


def test_a_geopackage_that_is_open_in_a_gis_has_its_edits():
    gis("made.gpkg", layer="masts")
    with closing(sqlite3.connect("made.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute("DELETE FROM masts WHERE fid > 56")
        assert Path("made.gpkg-wal").stat().st_size
        assert len(deployment(None, "made.gpkg").km) == 56


def xlsx(change):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.active.title = "old"
    for row in [[*HEADER, "operator"], *([*row, "A"] for row in ROWS)]:
        book.active.append(row)
    change(book)
    book.save(buffer)
    return buffer.getvalue()


def test_a_merged_cell_counts_in_all_its_rows_and_columns():
    data = xlsx(lambda book: book.active.merge_cells("D2:D40"))
    assert len(deployment(data, where={"operator": "A"}).km) == 64

    def with_owners(book):
        book.active.insert_cols(4)
        book.active["D1"], book.active["D2"] = "owner", "A"
        book.active.merge_cells("D2:E2")

    assert len(deployment(xlsx(with_owners), where={"operator": "A"}).km) == 64


def edited_ods(*changes):
    with zipfile.ZipFile(io.BytesIO(ods())) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert old.encode() in files["content.xml"]
        files["content.xml"] = files["content.xml"].replace(old.encode(), new.encode())
    return zipped(files)


def test_merged_cells_that_cannot_be_seen_are_refused():
    first, second = (f'"string">\n<text:p>Mât {i}</text:p>\n</table:table-cell>' for i in (2, 3))
    spanning = first.replace(">", ' table:number-rows-spanned="2">', 1)
    covered = f"<table:table-cell office:value-type={second}", "<table:covered-table-cell/>"
    merged = edited_ods((first, spanning), covered)
    assert "Save the workbook as .xlsx" in refusal(merged, where={"name": "Mât 2"})


def test_a_stray_cell_is_named_at_once():
    def change(book):
        book.create_sheet("notes")["CA1048576"] = "x"

    assert "limit of 20,000,000 cells" in refusal(xlsx(change), part="notes")


def matlab(**options):
    buffer = io.BytesIO()
    savemat(buffer, {"lat": PLACES[:, 0], "lon": PLACES[:, 1], "note": "made up"}, **options)
    return buffer.getvalue()


STRING_OBJECT = struct.pack("<8I", 14, 24, 6, 8, 17, 0, 1 << 16 | 1, ord("s"))
FORMS = {
    "records": (
        lambda: json.dumps({"rows": [dict(zip(HEADER, r, strict=True)) for r in ROWS]}),
        {},
    ),
    "Italian": (lambda: csv(["Est", "Nord"], in_system(2154)), {"crs": 2154}),
    "a compound system": (lambda: csv(["x", "y"], in_system(2154)), {"crs": "EPSG:2154+5720"}),
    "a centre in km": (
        lambda: csv(["x", "y"], in_system(2154) / 1000),
        {
            "crs": 2154,
            "unit": "km",
            "centre": (in_system(2154)[9] / 1000).tolist(),
            "radius_km": 20,
        },
    ),
    "MATLAB with a string": (lambda: matlab(do_compression=True) + STRING_OBJECT, {}),
}


@pytest.mark.parametrize("form", FORMS)
def test_ordinary_exports_give_the_sites_of_the_plain_file(form):
    write, options = FORMS[form]
    np.testing.assert_allclose(deployment(write(), **options).km, deployment(PLAIN).km, atol=2e-5)


def test_the_true_cause_is_named(monkeypatch, caplog):
    both = refusal(csv([], PLACES))
    assert "{lon: 1, lat: 2}" in both
    villages = np.concatenate([30 * GRID, 30 * GRID + 1.5])
    assert "small clusters" in refusal(csv(["x_km", "y_km"], villages))
    assert "merge_m" not in caplog.text
    monkeypatch.setattr(deployments, "MOST_SITES", 50)
    assert "`where`" in refusal(PLAIN)


def crowdsourced():
    """Each mast's cells are placed where their users are, a third of a spacing away."""
    rng = np.random.default_rng(0)
    masts = rng.random((150, 2)) * 0.1 + [10, 50]
    return csv(
        [],
        (
            ["LTE", 1, 1, 7, 256 * i + s, 0, *(mast + rng.normal(0, 0.004, 2)), *[0] * 6]
            for i, mast in enumerate(masts)
            for s in range(1 + i % 3)
        ),
    )


def pooled(title, names):
    places = np.random.default_rng(0).random((200, 2)) * 9
    return csv([title, "x_km", "y_km"], ([names[i % 2], *xy] for i, xy in enumerate(places)))


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (crowdsourced, "`id: mast`"),
        (lambda: pooled("Opérateur", "AB"), "`where: {Opérateur: A}`"),
        (lambda: csv(["x_km", "y_km"], GRID[GRID.max(axis=1) < 5.5]), "can be reported"),
    ],
)
def test_a_file_that_would_mislead_gets_a_warning(write, words, caplog):
    deployment(write())
    assert any(words in r.getMessage() for r in caplog.records if r.levelname == "WARNING")


def test_a_run_says_where_its_sites_are_and_what_it_ignores():
    Path("sites.csv").write_bytes(csv([*HEADER, "Azimuth", "tilt"], ([*r, 0, 6] for r in ROWS)))
    said = ceazf("run", write_config(sites="sites.csv"), "--dry-run").stderr
    assert "centre lies at 49.13" in said
    assert "Not used: Azimuth, tilt" in said


def test_cells_across_the_antimeridian_are_cut_there():
    lat, lon = (GRID * 0.01 + [-17, 179.965]).T
    Path("sites.csv").write_bytes(
        csv(["lat", "lon"], zip(lat, (lon + 180) % 360 - 180, strict=True))
    )
    ceazf("run", write_config(sites="sites.csv", plot={"kind": "curves"}))
    features = json.loads(Path("results/study/cells.geojson").read_text())["features"]
    assert {f["geometry"]["type"] for f in features} == {"Polygon", "MultiPolygon"}
    for feature in features:
        parts = feature["geometry"]["coordinates"]
        area = 0
        for (ring,) in parts if feature["geometry"]["type"] == "MultiPolygon" else [parts]:
            assert np.abs(ring).max() <= 180 and ring[0] == ring[-1]
            area += pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(ring))[0]
        assert area / 1e6 == pytest.approx(feature["properties"]["area_km2"], rel=1e-3)


@pytest.mark.parametrize("sign", [{"exceededTransferLimit": True}, {"numberMatched": 65}])
def test_a_download_that_the_server_cut_short_is_refused(sign):
    assert "cut it short" in refusal(geojson(PLACES[:, ::-1], **sign))


def test_records_may_be_keyed_by_their_ids_and_unused_parts_are_named(caplog):
    records = {name: {"lat": lat, "lon": lon} for name, lat, lon in ROWS}
    keyed, plain = deployment(json.dumps(records)), deployment(PLAIN)
    assert np.array_equal(keyed.km, plain.km) and keyed.places.names == plain.places.names
    caplog.set_level("INFO", "cea_zf")
    deployment(workbook(Masts=[HEADER, *ROWS], Sectors=[["name", "方位角"], ["a", 3]]))
    assert "not used: Sectors" in caplog.text
