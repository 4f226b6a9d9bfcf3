import json
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.network.region import site_network
from cea_zf.sites import deployment, identity
from tests.helpers import ceazf, stored_sir, write_config

ROW, COLUMN = np.divmod(np.arange(16 * 16), 16)
LATTICE = np.stack([COLUMN + ROW % 2 / 2, ROW * np.sqrt(3) / 2], axis=1) * 0.5


def write_sites(positions):
    np.savetxt("sites.csv", positions, delimiter=",", header="x_km,y_km", comments="")


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"alpha": 2.5}, {"shadowing_db": 4, "snr_1km_db": -15}])
def test_a_lattice_as_a_site_file_matches_layout_hex(keys):
    write_sites(LATTICE)
    keys = {"N": 32, "K": 8, "theta_db": 3} | keys
    density = 1 / (0.25 * np.sqrt(3) / 2)
    sites = cea_zf.run(keys, sites="sites.csv", out="sites", drops=20, workers=1)
    lattice = cea_zf.run(
        keys, layout="hex", density_per_km2=density, out="hex", drops=50, workers=1
    )
    rates = sites["metric"].isin(["rate95", "sum_rate"])
    np.testing.assert_allclose(sites["value"][rates], lattice["value"][rates], rtol=0.04)


def test_a_bay_holds_no_users_and_its_shore_is_not_reported():
    centre = LATTICE.mean(axis=0)
    apart = np.linalg.norm(LATTICE - centre, axis=1)
    network = site_network(LATTICE[apart > 1.8])
    assert network.cells.radius().max() * network.unit_km < 1.05
    assert apart[apart > 1.8][network.reported].min() > 2.1
    assert network.unit_km**2 == pytest.approx(0.25 * np.sqrt(3) / 2, rel=0.05)


@pytest.mark.draws
@pytest.mark.long
def test_a_run_keeps_its_positions_and_refuses_an_edited_file():
    Path("odd földer").mkdir()
    assert "synthetic_sites.csv" in ceazf("copy", "sites", "odd földer").stdout
    run = ["run", "odd földer/sites.yaml", "--set", "K=2", "--set", "N=8", "--out", "run"]
    assert "190 sites transmit" in ceazf(*run, "--drops", 2).stderr
    assert len(json.loads(Path("run/manifest.json").read_text())["sites_km"]) == 190
    assert 20 < stored_sir("run")["cell"].nunique() < 3 * 190
    path = Path("odd földer/synthetic_sites.csv")
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:2] + lines[:1:-1]))
    ceazf(*run, "--drops", 3, "--no-summary")
    path.write_text("\n".join([line for line in lines if not line.startswith("A001")]))
    assert "positions of the sites differ" in ceazf(*run, status=2).stderr
    path.unlink()
    Path("run/sites.png").unlink()
    ceazf("plot", "run")
    assert Path("run/sites.png").exists()


@pytest.mark.long
def test_three_thousand_sites_need_no_matrix_of_all_gains():
    write_sites(np.random.default_rng(0).random((3000, 2)) * 55)
    config = write_config(sites="sites.csv", precoder="cea_zf", N=100, K=20, drops=1)
    ceazf("run", config, "--dry-run")  # this builds the cells, which is slow while memory is traced
    tracemalloc.start()
    ceazf("run", config, "--workers", 1, "--no-summary")
    summary = cea_zf.load_summary("study")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # that matrix would take 720 MB
    assert summary["samples"][0] > 45_000


def test_a_run_builds_its_network_once(monkeypatch):
    built = []
    monkeypatch.setattr(deployment, "site_network", lambda s: built.append(s) or site_network(s))
    write_sites(LATTICE[3:] * 1.01)
    ceazf("run", write_config(sites="sites.csv", drops=1))
    assert len(built) == 1


@pytest.mark.parametrize(("dimensions", "step"), [(2, 0.03), (2, 0.05), (3, 0.08), (3, 0.11)])
def test_chains_by_boxes_split_few_of_those_of_all_pairs(dimensions, step, monkeypatch):
    points = np.random.default_rng(1).random((600, dimensions))
    by_pairs = identity.chained(points, step)
    monkeypatch.setattr(identity, "_MOST_PAIRS", 0)
    by_boxes = identity.chained(points, step)
    assert 1 < by_pairs.max() <= by_boxes.max() < 1.3 * by_pairs.max() + 5


@pytest.mark.long
def test_a_wide_merge_of_many_rows_needs_little_memory():
    write_sites(np.random.default_rng(0).random((12_000, 2)) * 8)
    tracemalloc.start()
    config = write_config(sites={"file": "sites.csv", "merge_m": 5000})
    message = ceazf("run", config, status=2).stderr
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6  # the pairs would take 700 MB
    assert "merge_m: 5000 joined 12,000 positions" in message
