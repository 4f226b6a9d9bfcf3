"""Each reported cell's results, as a spreadsheet and a GIS see them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
from matplotlib.path import Path as Polygon
from pyproj import Geod

import cea_zf
from tests.helpers import ROOT, ceazf, snapshot, write_config
from tests.sites.made_up import GRID, HEADER, PLAIN, ROWS, csv, geojson, in_system

KEYS = {"sites": "masts.csv", "N": 12, "K": 3, "drops": 40}


def test_the_cells_have_their_own_users_rates_and_lie_in_the_right_place():
    Path("masts.csv").write_bytes(PLAIN)
    cea_zf.run(KEYS, out="run")
    table, users = pd.read_csv("run/cells.csv", index_col="cell"), cea_zf.load_sir("run")
    rates = np.log2(1 + users["sir"].astype(float)).groupby([users["precoder"], users["cell"]])
    mean, edge = rates.mean(), rates.apply(np.quantile, 0.05, method="inverted_cdf")
    np.testing.assert_allclose(table["ceu_zf_mean_rate"], mean["ceu_zf"], rtol=1e-5)
    np.testing.assert_allclose(table["cea_zf_rate95_gain"], edge["cea_zf"] / edge["ceu_zf"], 1e-5)
    for column in ("cea_zf_rate95", "cea_zf_mean_rate_gain", "cea_zf_mean_rate_difference"):
        assert table[column].between(table[f"{column}_low"], table[f"{column}_high"]).all()
    places = {name: [lat, lon] for name, lat, lon in ROWS}
    for feature in json.loads(Path("run/cells.geojson").read_text())["features"]:
        about, (ring,) = feature["properties"], feature["geometry"]["coordinates"]
        assert [about["latitude"], about["longitude"]] == pytest.approx(places[about["site"]])
        assert Polygon(ring).contains_point(places[about["site"]][::-1]) and ring[0] == ring[-1]
        area = Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(ring))[0]
        assert area / 1e6 == pytest.approx(about["area_km2"], rel=1e-3)
    for name in ("run/cells.csv", "run/cells.geojson"):
        assert pyogrio.read_bounds(name)[1].mean(axis=1) == pytest.approx([0, 49.13] * 2, abs=0.02)


@pytest.mark.parametrize("pattern", ["=A{}+1", "@a{}", "00{}", "{}E1", "1-{}"])
def test_names_stay_text_in_a_spreadsheet(pattern):
    names = [pattern.format(i) for i in range(64)]
    Path("masts.csv").write_bytes(
        csv(HEADER, ([n, *r[1:]] for n, r in zip(names, ROWS, strict=True)))
    )
    cea_zf.run(KEYS, out="run", drops=1)
    assert set(pd.read_csv("run/cells.csv")["site"]) < {f"'{name}" for name in names}
    features = json.loads(Path("run/cells.geojson").read_text())["features"]
    assert {feature["properties"]["site"] for feature in features} < set(names)


def test_a_sweep_has_rows_for_each_setting_and_the_users_own_file_stays():
    Path("cells.csv").write_bytes(content := csv(["x_km", "y_km"], GRID.tolist()))
    config = write_config(sites="cells.csv", N=[8, 9])
    assert "`crs` gives them one" in ceazf("run", config, "--out", "run").stderr
    assert pd.read_csv("run/cells.csv").groupby("N")["x"].nunique().tolist() == [16, 16]
    assert "not ours" in ceazf("run", config, "--out", ".", "--overwrite").stderr
    assert Path("cells.csv").read_bytes() == content


def test_a_folder_is_kept_if_its_sites_move_by_centimetres_or_come_in_another_format():
    Path("masts.csv").write_bytes(PLAIN)
    cea_zf.run(KEYS, out="run", drops=2)
    first, before = pd.read_csv("run/cells.csv"), snapshot()
    manifest = json.loads(Path("run/manifest.json").read_text())
    del manifest["places"]  # as release 1.0.0 wrote it
    Path("run/manifest.json").write_text(json.dumps(manifest))
    Path("masts.json").write_text(geojson(in_system(2154).round(1)))
    cea_zf.run(KEYS, out="run", drops=3, sites={"file": "masts.json", "crs": 2154})
    assert before.items() < snapshot().items()
    assert pd.read_csv("run/cells.csv")["site"].equals(first["site"])


def test_the_maps_labels_stay_on_the_sheet():
    Path("masts.csv").write_bytes(csv(["x_km", "y_km"], (GRID * [13, 11]).tolist()))
    cea_zf.run(KEYS, out="run", drops=5)
    figure = cea_zf.plot("run")
    figure.draw_without_rendering()
    inked, sheet = figure.get_tightbbox(), figure.bbox_inches
    assert np.all(inked.min >= sheet.min) and np.all(inked.max <= sheet.max)


def test_too_few_samples_give_a_cells_edge_rate_no_paired_interval():
    Path("masts.csv").write_bytes(PLAIN)
    cea_zf.run(KEYS, out="run", K=2, drops=5)
    table = pd.read_csv("run/cells.csv")
    assert table["cea_zf_rate95_difference_low"].isna().all()
    assert (
        table[["cea_zf_rate95_difference", "cea_zf_mean_rate_difference_low"]]
        .notna()
        .all(axis=None)
    )


def test_a_plug_in_is_mapped_and_listed_by_its_keyword(caplog):
    Path("masts.csv").write_bytes(PLAIN)
    plugin = ["--plugin", ROOT / "docs/examples/soft_zf.py"]
    keys = [
        "sites=masts.csv",
        "precoder=[cea_zf, soft_zf]",
        "ridge=[1, 10]",
        "link=uplink",
        "N=12",
        "K=2",
    ]
    ceazf("run", "sites", *(f"--set={key}" for key in keys), "--drops", 2, "--out", "run", *plugin)
    assert {"soft_zf_ridge_1_rate95", "soft_zf_ridge_10_rate95"} < set(pd.read_csv("run/cells.csv"))
    figure = cea_zf.plot("run", kind="map", precoder="soft_zf", ridge=10, baseline="cea_zf")
    assert "uplink" in figure.get_supxlabel() and "ridge = 10" in figure.get_supxlabel()
    assert "Mean rate, Soft ZF minus CEA-ZF" in [axes.get_title() for axes in figure.axes]


@cea_zf.power_control
def tilted(network, slope=0.0):
    share = network.gain[network.serving, np.arange(len(network.serving))] ** -slope
    return share / np.bincount(network.serving, share)[network.serving]


@pytest.mark.parametrize("precoders", [["ceu_zf", "cea_zf"], ["mrt", "cea_zf"]])
def test_the_map_has_the_baseline_of_the_cells_file(precoders):
    Path("grid.csv").write_bytes(PLAIN)
    keys = {"sites": "grid.csv", "N": 12, "K": 2, "power_control": "tilted", "slope": [0, 1]}
    cea_zf.run(keys, precoder=precoders, drops=5, plugins=[tilted], out="run")
    shown = cea_zf.plot("run", kind="map").numbers["mean_rate_difference"].dropna()
    listed = pd.read_csv("run/cells.csv")["cea_zf_slope_1_mean_rate_difference"]
    assert np.allclose(shown, listed, 1e-5)
