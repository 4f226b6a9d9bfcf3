"""3GPP's clusters in time, in frequency and at a handset."""

import numpy as np
import pytest

from benchmarks.validation import all_links, cluster_change, lost_share, serving_links, strengths_db
from cea_zf.channels import panel
from cea_zf.channels.panel import Panel
from cea_zf.network import cluster_drop
from cea_zf.network.large_scale import Aging
from tests.helpers import LIMIT, drop_of, samples, z_score

UMA = {"scenario": "uma", "fading": "clusters", "cells": 4, "K": 10}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"speed_kmh": 3}, 0.026), ({"speed_kmh": 10}, 0.23), ({"subband_khz": 720}, 0.103)],
)
def test_a_serving_link_loses_what_the_turning_rays_predict(keys, expected):
    """Giving each ray a new phase would lose 0.041 at 3 km/h, and 0.34 at 10."""
    links = np.concatenate([serving_links(n, **UMA, user_antennas=1, **keys) for n in range(3)])
    assert abs(z_score(lost_share(*links[:, :, 0].swapaxes(0, 1)), expected)) < LIMIT


def test_each_users_rho2_is_the_correlation_of_its_serving_link():
    point, drop = drop_of(**UMA | {"K": 2, "N": 16}, speed_kmh=30)
    model, users = Panel(point, drop), np.arange(drop.U)
    fades = (model.at_handsets(users, drop.generators.of_realisation(i)) for i in range(300))
    links = (users, 0, drop.serving)
    products = np.array([np.vecdot(fade.x[links], fade.met[links]) / 16 for fade in fades])
    rho2 = drop.rho2(Aging.of(point))
    along = (products * np.exp(-1j * np.angle(products.mean(axis=0)))).real
    assert np.abs(z_score(along, np.sqrt(rho2))).max() < LIMIT
    assert rho2.min() < 0.2 and rho2.max() > 0.7 and Aging.of(point).rho2 < 0.1


def test_regularised_precoders_still_steer_at_a_speed_at_which_j0_leaves_nothing():
    keys = UMA | {"K": 4, "N": 16, "speed_kmh": 23.6, "precoder": ["mrt", "cea_slnr"]}
    mrt, slnr = np.log2(1 + np.concatenate([s.sir for s in samples(3, **keys)], axis=1))
    assert z_score((slnr - mrt).mean(axis=1)) > LIMIT


def test_four_antennas_have_the_singular_values_of_sionnas_uma():
    links = np.concatenate(
        [serving_links(number, **UMA, user_antennas=4)[:, 0] for number in range(4)]
    )
    is_below = strengths_db(links) < [-2.05, -5.85, -11.1, -15.8]  # Sionna's medians
    assert np.abs(z_score(is_below, 0.5)).max() < LIMIT


def test_a_link_has_the_same_fade_at_its_base_station_and_at_its_handset():
    point, drop = drop_of(**UMA | {"K": 2, "N": 8}, speed_kmh=3)
    model, users = Panel(point, drop), np.array([1, 7])
    at_handsets, at_station = (
        model.at_handsets(users, drop.generators),
        model.at_station(5, drop.generators),
    )
    for ours, theirs in zip(at_handsets[:2], at_station[:2], strict=True):
        np.testing.assert_allclose(model.by_ports(ours[:, 0, 5]), theirs[users], atol=1e-5)


@pytest.mark.parametrize(
    "keys", [{"fades": 4}, {"link": "uplink"}, {"user_antennas": 2, "slots": 5}]
)
def test_merged_links_still_interfere_and_no_multi_cell_precoder_knows_them(keys, monkeypatch):
    keys = (
        UMA | {"K": 2, "N": 16, "precoder": ["mrt", "m_slnr"], "tau2": 0.1, "details": True} | keys
    )
    exact = samples(3, **keys)
    monkeypatch.setattr(cluster_drop, "MOST_LINKS", 3)
    merged = samples(3, **keys)
    ours, theirs = (
        np.array([s.details["other_cells"][0] for s in side]) for side in (merged, exact)
    )
    assert abs(np.nanmedian(np.log(ours / theirs))) < 0.2
    assert merged[0].nulled[1].mean() < 0.7 * exact[0].nulled[1].mean()


@pytest.mark.long
def test_merging_weak_links_moves_no_metric_by_one_percent():
    """benchmarks/validation.py has more settings. White stand-ins would be 3% off here."""
    keys = {"scenario": "umi", "cells": 36, "precoder": ["cea_zf", "m_slnr"], "fades": 2}
    change, error = cluster_change(keys, 4, all_links())
    assert (np.abs(change) < 0.005 + LIMIT * error).all() and error[:, 0].max() < 0.003


def test_rays_that_are_not_kept_are_steered_again(monkeypatch):
    keys = UMA | {"K": 1, "N": 8, "user_antennas": 4, "slots": 5, "activity": 0.6}
    kept = samples(1, **keys)[0].details["rate"]
    monkeypatch.setattr(panel, "KEPT_RAY_BYTES", 1)
    np.testing.assert_array_equal(samples(1, **keys)[0].details["rate"], kept)
