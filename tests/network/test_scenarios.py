"""3GPP's scenarios, and the link budget."""

from math import exp, log10

import numpy as np
import pytest

import cea_zf
from cea_zf.config.load import load_config
from cea_zf.network import scenario as scenarios
from cea_zf.network import tr38901
from cea_zf.network.tr38901 import SCENARIOS
from tests.helpers import (
    LIMIT,
    ceazf,
    drop_of,
    points,
    samples,
    transmission_of,
    write_config,
    z_score,
)

# The least and greatest of 20 companies' results at 6 GHz (3GPP R1-165974), at 5, 50 and 95%.
CALIBRATION = {
    "uma": {
        "gain_db": [(-153.88, -147.54), (-123.08, -118.09), (-87.33, -83.35)],
        "geometry_db": [(-1.35, -0.6), (7.8, 8.9), (24.82, 25.86)],
    },
    "umi": {
        "gain_db": [(-145.96, -140.09), (-114.92, -110.54), (-77.19, -73.53)],
        "geometry_db": [(-2.02, -1.5), (6.54, 7.74), (23.86, 25.56)],
    },
}
# The mean of their geometries, which shows a wrong sector direction where the range does not.
PERCENTILES = [10, 30, 50, 70, 90]
MEAN_GEOMETRY_DB = {
    "uma": [0.14, 3.93, 8.57, 14.66, 23.37],
    "umi": [-0.48, 2.99, 7.32, 13.02, 22.08],
}


@pytest.mark.long
@pytest.mark.parametrize("scenario", CALIBRATION)
def test_gain_and_geometry_lie_in_the_range_of_3gpps_calibration(scenario):
    keys = {"precoder": "mrt", "N": 20, "tau2": 0, "carrier_ghz": 6, "details": True}
    drawn = samples(60, scenario=scenario, cells=16, **keys)
    weights = np.concatenate([sample.area for sample in drawn]).repeat(20)
    for column, ranges in CALIBRATION[scenario].items():
        values = np.concatenate([s.details[column].ravel() for s in drawn]).astype(float)
        ours = np.percentile(values, [5, 50, 95], weights=weights, method="inverted_cdf")
        low, high = np.transpose(ranges)
        if column == "geometry_db":
            quantiles = np.percentile(values, PERCENTILES, weights=weights, method="inverted_cdf")
            assert np.sqrt(np.mean((quantiles - MEAN_GEOMETRY_DB[scenario]) ** 2)) < 0.25
        assert np.all((low - 0.5 < ours) & (ours < high + 0.5)), column


def test_a_sector_faces_a_neighbouring_site():
    drop = drop_of(scenario="uma", K=1, cells=16)[1]
    sites = drop.network.cells.stations
    towards = np.angle((sites[drop.network.adjacent_cells[:, 5]] - sites[5]) @ [1, 1j])
    assert (
        np.abs(np.exp(1j * towards)[:, None] - np.exp(1j * drop.stations.boresight[drop.site == 5]))
        .min(0)
        .max()
        < 1e-5
    )


@pytest.mark.parametrize(
    ("o2i", "mean", "deviation"),
    # By hand from Tables 7.4.3-1 to 7.4.3-3, at 3.5 GHz. The depth adds 0.5 dB per metre.
    [("legacy", 20 + 6.25, 3.61), ("low", 12.70 + 4.17, 5.30), ("high", 26.85 + 4.17, 7.14)],
)
def test_the_loss_into_a_building(o2i, mean, deviation):
    rng = np.random.default_rng(0)
    placement = tr38901.draw_placement(40_000, 1, o2i, 3.5, rng)
    loss = placement.wall_db + 0.5 * tr38901.draw_depths(placement, 2, rng)
    assert (loss.mean(), loss.std()) == pytest.approx((mean, deviation), abs=0.15)
    assert (loss[:, 0] != loss[:, -1]).all() == (o2i == "legacy")


def test_defaults_follow_the_carrier_and_the_scenario():
    config = load_config({"scenario": "uma", "carrier_ghz": [5.9, 6], "precoder": "mrt"})
    assert [(p.o2i, p.bs_noise_figure_db) for p in config.points] == [("legacy", 5), ("mixed", 5)]
    assert points(bs_power_dbm=40, noise_figure_db=7)[0].bs_noise_figure_db == 7


def test_each_receiver_has_its_own_noise_figure():
    down, up = (transmission_of(scenario="uma", K=1, link=link) for link in ("downlink", "uplink"))
    assert down.direction.noise / up.direction.noise == pytest.approx(10 ** ((9 - 5) / 10))


@pytest.mark.parametrize("tilt", [0, 12])
def test_the_column_has_its_whole_gain_at_the_downtilt(tilt):
    gain = tr38901.antenna_gain_db(np.radians([tilt]), np.zeros(1), np.radians(tilt))
    assert gain == pytest.approx(18 - 12 * (tilt / 65) ** 2)


def test_path_loss_on_both_sides_of_the_break_point():
    distance, height = np.array([[100.0, 1000.0]]), np.array([[1.5]])
    near, far = (log10(d * d + 23.5**2) / 2 for d in (100, 1000))
    seen, hidden = tr38901.path_loss_db(SCENARIOS["uma"], distance, height, 1.0, 3.5)
    beyond = 28 + 40 * far - 9 * log10(560**2 + 23.5**2)
    assert seen[0] - 20 * log10(3.5) == pytest.approx([28 + 22 * near, beyond])
    assert hidden[0] - 20 * log10(3.5) == pytest.approx(13.54 + 39.08 * np.array([near, far]))


def test_a_high_floor_is_more_often_in_los_of_a_macro_cell():
    distance, height = np.array([10.0, 100.0]), np.array([[1.5], [23.0]])
    ground = 0.18 + 0.82 * exp(-100 / 63)
    expected = [[1, ground], [1, ground * (1 + 1.25 * exp(-100 / 150))]]
    np.testing.assert_allclose(
        tr38901.los_probability(SCENARIOS["uma"], distance, height), expected
    )


@pytest.mark.parametrize(
    "keys",
    [{}, {"layout": "ppp", "cells": 60}, {"layout": "hardcore", "min_spacing_km": 0.2, "cells": 9}],
)
def test_every_user_is_in_its_strongest_sector_and_clear_of_the_sites(keys):
    drop = drop_of(scenario="uma", K=3, **keys)[1]
    gain = drop.gains(np.arange(drop.B))
    assert np.array_equal(gain.argmax(axis=0), np.arange(drop.U) // 3)
    assert np.array_equal(np.sort(gain, axis=0)[-2], gain[drop.users.second, np.arange(drop.U)])
    assert drop.serving_distance_km().min() >= 0.035


@pytest.mark.long
def test_thinning_the_candidates_changes_no_distribution(monkeypatch):
    def statistics(first):
        drops = (
            drop_of(first + i, scenario="umi", layout="ppp", cells=70, K=2)[1] for i in range(12)
        )
        return np.array([[np.log(d.serving_gain).mean(), d.area_km2.mean()] for d in drops])

    thinned = statistics(0)
    monkeypatch.setattr(scenarios, "_SERVING_SITES", 1000)
    assert np.abs(z_score(thinned - statistics(0))).max() < LIMIT


def test_a_scenario_on_a_site_file_has_three_cells_a_site():
    places = np.stack(np.divmod(np.arange(64), 8), axis=1) + np.linspace(0, 0.3, 64)[:, None] % 0.1
    np.savetxt("sites.csv", places / 2, delimiter=",", header="x_km,y_km", comments="")
    ceazf("run", write_config(scenario="uma", sites="sites.csv", drops=1))
    cells = cea_zf.load_sir("study")["cell"].unique()
    assert len(cells) == 3 * len(set(cells // 3)) > 0


def test_the_papers_power_rule_collapses_in_a_scenario_and_the_user_is_told_why():
    words = ["run", write_config(scenario="uma", power=["native", 0.3], N=32, K=8)]
    assert "deepest indoor user" in ceazf(*words).stderr
    edge = cea_zf.load_summary("study").query("metric == 'rate95'").groupby("power")["value"]
    assert edge.max()["native"] < edge.min()["0.3"] / 3


def test_a_budget_is_the_snr_that_it_implies():
    noise_dbm = -174 + 10 * log10(10e6) + 7
    budget = {"bs_power_dbm": 30, "bandwidth_mhz": 10, "noise_figure_db": 7, "loss_1km_db": 130}
    keys = {"N": 8, "K": 2, "cells": 9, "link": ["downlink", "uplink"]}
    (ours,), (same,) = (samples(1, **keys, **k) for k in (budget, {"snr_1km_db": -100 - noise_dbm}))
    np.testing.assert_allclose(ours.sir, same.sir, rtol=1e-4)


def test_a_users_power_makes_its_pilot_noisy():
    keys = {"csi": "pilots", "F": 2, "K": 3, "cells": 9, "bs_power_dbm": 46}

    def noise_over_gain(**more):
        direction = transmission_of(**keys, **more).direction
        block = direction.drop.block(np.arange(1))
        tau2 = direction.csi.tau2(block, block.own)
        return tau2 / (1 - tau2) * block.gain_to(block.own) * direction.unit

    # The noise of -92 dBm is averaged over the pilot's F·K = 6 symbols, sent at 0 dBm.
    added = noise_over_gain(user_power_dbm=0) - noise_over_gain()
    np.testing.assert_allclose(added, 10 ** (-16.5) * 20e6 / 6, rtol=1e-4)


def test_rates_in_mbit_per_second():
    config = write_config(bs_power_dbm=46, bandwidth_mhz=5, N=[8, 9], plot={"unit": "Mbit/s"})
    assert "(Mbit/s, Shannon bound)" in ceazf("run", config).stdout
    plain, scaled = (cea_zf.plot("study", unit=unit).axes[0] for unit in ("bit/s/Hz", "Mbit/s"))
    np.testing.assert_allclose(scaled.lines[0].get_ydata(), 5 * plain.lines[0].get_ydata())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scenario": "uma", "csi": "reuse"}, "Use csi: pilots"),
        ({"scenario": "uma", "alpha": 3}, "alpha cannot apply"),
        ({"scenario": "uma", "isd_m": 30}, "Space the sites wider"),
        ({"carrier_ghz": 28}, "it needs scenario: uma or umi"),
        ({"bs_power_dbm": 46, "snr_1km_db": 0}, "it needs no bs_power_dbm"),
        ({"user_power_dbm": 23}, "it needs bs_power_dbm"),
        ({"bound": "hardening"}, "50 fades or more"),
        ({"plot": {"unit": "Mbit/s"}}, "needs a link budget"),
        ({"model": "typical_user", "angular_spread_deg": 10}, "exclude angular_spread_deg"),
    ],
)
def test_what_cannot_go_together_is_refused_by_name(keys, words):
    assert words in ceazf("run", write_config(**keys), status=2).stderr
