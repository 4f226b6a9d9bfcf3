"""A site file's rows as sectors: how they are read, simulated, mapped and ranked."""

import json
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.commands.run import Request, checked_inputs
from cea_zf.engines.models import simulate
from tests.helpers import LIMIT, ceazf, samples, write_config, z_score

UMA = {"scenario": "uma", "sites": "sectors.csv", "N": 16, "K": 2, "drops": 6}


def lattice(side=8, **columns):
    """Sites 500 m apart, each sector facing a neighbour."""
    row, column = np.divmod(np.arange(side * side).repeat(3), side)
    places = 500 * (column + row % 2 / 2 + 0.75**0.5 * 1j * row)
    azimuth = np.tile([90, 330, 210], side * side)
    names = [f"S{i // 3}{'abc'[i % 3]}" for i in range(len(row))]
    table = {"name": names, "x_m": places.real, "y_m": places.imag, "azimuth": azimuth}
    return pd.DataFrame(table | columns)


def prepared(table, **keys):
    table.to_csv("sectors.csv", index=False)
    inputs = checked_inputs(Request(UMA | keys))[0]
    return inputs.manifest, inputs.setup(inputs.manifest)


def drawn(table, drops, **keys):
    manifest, setup = prepared(table, **keys)
    return [simulate(manifest.points, setup, drop) for drop in range(drops)]


def mean_rates(some):
    return np.array([np.log2(1 + sample.sir).mean(axis=(1, 2)) for sample in some])


@pytest.mark.long
def test_a_lattice_written_as_sectors_gives_the_values_of_hex():
    keys = {"K": 4, "F": 3, "pilot_plan": "random"}
    ours = mean_rates(drawn(lattice(10), 20, **keys)).mean(axis=0)
    theirs = mean_rates(samples(20, scenario="uma", N=16, cells=64, **keys)).mean(axis=0)
    np.testing.assert_allclose(ours, theirs, rtol=0.05)


def test_turning_the_map_and_all_azimuths_together_changes_nothing():
    """Sites along the rows' direction are close, so it matters where their one sector points."""

    def geometry(turn, more=0):
        table = lattice().iloc[::3]
        places = (0.6 * table["x_m"] + 1.6j * table["y_m"]) * np.exp(-1j * np.radians(turn))
        table = table.assign(x_m=np.real(places), y_m=np.imag(places), azimuth=90 + turn + more)
        some = drawn(table, 10, details=True, precoder="mrt", K=10, F=1)
        return np.array([sample.details["geometry_db"].mean() for sample in some])

    plain = geometry(0)
    assert abs(z_score(plain - geometry(45))) < LIMIT < abs(z_score(plain - geometry(45, 90)))


def test_a_sector_serves_those_at_whom_it_points_from_its_height_and_with_its_tilt():
    manifest, setup = prepared(lattice(height=40, tilt=np.tile([2, 12, 12], 64)), K=10)
    drop = setup.world.drop(manifest.points[0], Generators(0, 0))
    inner = drop.reported[drop.serving] & drop.is_served
    east, north = (drop.users.position - drop.network.cells.stations[drop.site[drop.serving]]).T
    azimuth = np.array([sector.azimuth for sector in manifest.places.sectors])[drop.numbers]
    off = np.cos(np.arctan2(east, north) - np.radians(azimuth[drop.serving]))
    assert np.median(off[inner]) > 0.8 and set(drop.stations.height) == {40}
    distance, is_flat = drop.serving_distance_km()[inner], azimuth[drop.serving][inner] == 90
    assert np.median(distance[is_flat]) > 2 * np.median(distance[~is_flat])


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"link": "uplink", "power": 0.7},
        {"fading": "clusters", "user_antennas": 2, "slots": 5},
        {"fading": "clusters", "link": "uplink"},
    ],
)
def test_three_db_more_in_every_row_are_three_db_more_of_bs_power_dbm(keys):
    keys = keys | {"details": True, "precoder": ["cea_szf", "cea_slnr"], "K": 1}
    (ours,) = drawn(lattice(6, power_w=200), 1, **keys)
    (theirs,) = drawn(lattice(6), 1, bs_power_dbm=10 * np.log10(200e3), **keys)
    np.testing.assert_allclose(ours.details["gain_db"], theirs.details["gain_db"], atol=1e-3)
    values = (s.details["rate"] if s.sir is None else s.sir for s in (ours, theirs))
    np.testing.assert_allclose(*values, rtol=5e-3)


@pytest.mark.parametrize("keys", [{}, {"fading": "clusters"}, {"fading": "clusters", "slots": 5}])
def test_a_weak_sector_serves_whom_it_wins_and_one_with_none_is_silent(keys):
    table = lattice(6, power_dbm=np.resize([49, 49, 49, 49, 30, 49, 10], 108))
    (sample,) = drawn(table, 1, K=4, **keys)
    everybody = drawn(lattice(6), 1, K=4, **keys)[0]
    assert len(sample.cell) < len(everybody.cell) and set(sample.cell) < set(everybody.cell)
    assert sample.served.min() >= 1 and (everybody.served == 4).all()


def test_traffic_is_shared_as_the_file_says():
    table = lattice(6, traffic=np.tile([1, 2, 6], 36))
    (sample,) = drawn(table, 1, precoder="mrt", N=2, K=1, traffic_mbps=300, slots=150)
    by_azimuth = sample.details["offered"][0, :, 0].reshape(-1, 3)  # 90°, 210° and 330°
    assert np.abs(z_score(by_azimuth, 15 * np.array([1, 6, 2]) / 3)).max() < LIMIT + 2
    assert by_azimuth[:, 1].mean() > 4 * by_azimuth[:, 0].mean()


def test_rows_become_sectors_and_every_guess_is_counted_aloud(caplog):
    table = lattice(6, Height=30.0, E=4, M=2, **{"Power (W)": 40.0, "Traffic [GB]": 5.0})
    table = table.rename(columns={"azimuth": "AZIMUTH (deg)"}).astype({"Height": object})
    first = table.iloc[[0] * 5].assign(**{"AZIMUTH (deg)": [355, 3, 11, None, 180]})
    first = first.assign(Height=[20, 26, "unknown", 9, 2], E=[3, 4, 8, 0, 0], name=list("pqrst"))
    first["Power (W)"] = [10, 100, None, 1, 0.1]
    table.loc[3:5, "AZIMUTH (deg)"] = None
    with caplog.at_level(logging.INFO):
        spec = {"file": "sectors.csv", "columns": {"tilt": ["E", "M"]}}
        sectors = prepared(pd.concat([first, table[3:]]), sites=spec)[0].places.sectors
    assert (sectors[0].name, sectors[0].site, sectors[1].site) == ("p, q, r", 0, 1)
    found = [
        getattr(sectors[0], name) for name in ("azimuth", "height", "tilt", "power_dbm", "traffic")
    ]
    assert found == pytest.approx([3, 23, 7, 50, 15])
    assert [(s.azimuth, s.traffic) for s in sectors[1:4]] == [(None, 5)] * 3
    for words in (
        "1 row lower than 3 m",
        "1 row with no azimuth",
        "height of 1 row",
        "at 1 site with no",
    ):
        assert words in caplog.text


@pytest.mark.parametrize(
    ("column", "value", "cure"),
    [
        ("azimuth", 400, "clockwise from north"),
        ("azimuth", "0/120/240", "Give each sector a row"),
        ("tilt", 90, "below the horizon"),
        ("height", 1200, "above the ground"),
        ("power_dbm", 80, "power_w: NAME"),
        ("power_dbw", 46, "by its unit"),
        ("traffic", -1, "negative"),
    ],
)
def test_a_value_that_cannot_be_right_names_its_row_its_column_and_the_cure(column, value, cure):
    table = lattice(6).assign(**{column: 25}).astype({column: object})
    table.loc[4, column] = value
    table.to_csv("sectors.csv", index=False)
    message = " ".join(ceazf("run", write_config(**UMA), status=2).stderr.split())
    assert f"sectors.csv, line 6: {value} in the column {column}" in message and cure in message
    off = {"file": "sectors.csv", "columns": {column: None}}
    ceazf("run", write_config(**UMA | {"sites": off}), "--dry-run")


def test_the_folder_keeps_its_sectors_and_refuses_others():
    lattice(6, tilt=8).to_csv("sectors.csv", index=False)
    cea_zf.run(UMA, out="run", drops=1)
    with pytest.raises(cea_zf.InputError, match="downtilt_deg cannot go with the tilts"):
        cea_zf.run(UMA, out="other", downtilt_deg=6)
    lattice(6, tilt=9).to_csv("sectors.csv", index=False)
    with pytest.raises(cea_zf.InputError, match="the sectors' azimuths, heights, tilts"):
        cea_zf.run(UMA, out="run")
    Path("sectors.csv").unlink()
    cea_zf.run("run", drops=2)
    lattice(6, tilt=8).to_csv("sectors.csv", index=False)
    cea_zf.run(UMA, out="whole", drops=2)
    assert cea_zf.load_sir("run").equals(cea_zf.load_sir("whole"))


@pytest.mark.renders
def test_the_files_the_map_and_the_ranking_are_by_sector():
    table = lattice(6)
    table["name"] = "=" + table["name"]
    table.to_csv("sectors.csv", index=False)
    ceazf(
        "run",
        write_config(**UMA | {"drops": 20, "K": 4, "plot": {"unit": "Mbit/s"}}),
        "--out",
        "run",
    )
    cells, users = pd.read_csv("run/cells.csv"), cea_zf.load_sir("run")
    rates = (20 * np.log2(1 + users["sir"])).groupby(
        [users["precoder"], users["cell"]], observed=True
    )
    np.testing.assert_allclose(cells["cea_zf_mean_rate"], rates.mean()["cea_zf"], rtol=1e-4)
    assert cells["name"].str.startswith("'=S").all() and set(cells["azimuth"]) == {90, 210, 330}
    # The even drops choose the sectors, and the odd ones give their gains.
    by_half = (
        (20 * np.log2(1 + users["sir"]))
        .groupby([users["precoder"], users["drop"] % 2, users["cell"]], observed=True)
        .mean()
    )
    gains = by_half["cea_zf"] - by_half["ceu_zf"]
    best = gains[0].idxmax()
    name = cells.set_index("cell")["name"][best][1:]
    line = ceazf("compare", "run").stdout.partition("sectors that gain most")[2].splitlines()[3]
    assert name in line and float(line.split("[")[0].split()[-1]) == pytest.approx(
        gains[1][best], abs=0.5
    )
    figure = cea_zf.plot("run")
    wedges = figure.axes[0].collections[1]
    assert len(wedges.get_paths()) == len(cells) and "Mbit/s" in figure.axes[1].get_ylabel()
    for path, azimuth in zip(wedges.get_paths(), cells["azimuth"], strict=True):
        east, north = path.vertices[4] - path.vertices[0]
        assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(azimuth)
    is_unsure = cells["cea_zf_mean_rate_difference_low"] <= 0
    assert not wedges.get_array()[is_unsure].any() and wedges.get_array().any()
    assert (
        json.loads(Path("run/manifest.json").read_text())["places"]["sectors"][0]["azimuth"] == 90
    )


def test_a_precoder_with_keywords_has_its_sectors_ranked():
    lattice(6).to_csv("sectors.csv", index=False)
    keys = {"precoder": ["ceu_zf", "wmmse"], "params": {"rounds": [0, 1]}, "N": 4, "K": 1}
    cea_zf.run(UMA | keys, out="run", progress=False)
    assert ceazf("compare", "run").stdout.count("sectors that gain most") == 2
    assert ceazf("compare", "run", "--best", "rounds").stdout.count("sectors that gain most") == 1


def test_a_files_powers_are_stated_and_no_key_changes_them():
    lattice(6, power_dbm=np.resize([40, 43], 108)).to_csv("sectors.csv", index=False)
    with pytest.raises(cea_zf.InputError, match="bs_power_dbm cannot change the powers"):
        cea_zf.run(UMA, bs_power_dbm=[30, 49])
    said = ceazf("run", write_config(**UMA, neighbour_window_db=9), "--out", "run").stdout
    assert "40 to 43, by the site file" in said and "-map" not in said
    caption = " ".join(
        " ".join(text.get_text() for text in cea_zf.plot("run").findobj(Text)).split()
    )
    assert "powers of 40 to 43 dBm" in caption and "49 dBm" not in caption and "wedge" in caption


@pytest.mark.parametrize(
    ("column", "values", "cure"),
    [("tilt", [-6, -8, 1], "point upwards"), ("azimuth", [0.5, 2.6, 4.7], "azimuth_rad")],
)
def test_a_column_in_another_convention_is_refused(column, values, cure):
    with pytest.raises(cea_zf.InputError, match=cure):
        prepared(lattice(6, **{column: np.resize(values, 108)}))


def test_a_sector_with_data_in_few_drops_has_no_interval():
    lattice(6).to_csv("sectors.csv", index=False)
    ceazf("run", write_config(**UMA, traffic_mbps=8, slots=40), "--out", "run")
    cells, users = pd.read_csv("run/cells.csv").set_index("cell"), cea_zf.load_sir("run")
    drops = users.dropna(subset="rate").groupby("cell")["drop"].nunique()
    few = drops.index[drops < 5]
    assert len(few) and cells["cea_zf_mean_rate_difference_low"][few].isna().all()


@pytest.mark.long
def test_sites_in_the_fields_leave_a_towns_cells_alone():
    town = lattice(8).drop(columns=["azimuth", "name"]).drop_duplicates()
    angle = np.arange(7) * 2 * np.pi / 7
    fields = pd.DataFrame({"x_m": 1900 + 4500 * np.cos(angle), "y_m": 1500 + 4500 * np.sin(angle)})

    def central(table):
        manifest, setup = prepared(table, K=4, precoder="ceu_zf", F=1)
        site = np.flatnonzero(np.hypot(*np.transpose(manifest.sites_km)) < 0.9)
        some = (simulate(manifest.points, setup, drop) for drop in range(12))
        return np.median([s.sir[0, np.isin(s.cell // 3, site)] for s in some])

    assert np.log2(1 + central(pd.concat([town, fields]))) == pytest.approx(
        np.log2(1 + central(town)), 0.15
    )
