"""3GPP's clusters in time, in frequency and at a handset."""

import numpy as np
import pytest

from benchmarks.validation import lost_share, merged_in_slots, serving_links, strengths_db
from cea_zf.base.randomness import Use
from cea_zf.channels import handsets
from cea_zf.channels.handsets import ClusterHandsets
from cea_zf.channels.panel import Panel
from cea_zf.network.arrivals import Aging
from tests.helpers import LIMIT, drop_of, points, samples, z_score

UMA = {"scenario": "uma", "fading": "clusters", "cells": 4, "K": 10}


def fades(point, drop, user, count, merges=False):
    """[count, 2, M, B, N] at the ports: now, and at the pilots."""
    model, rng = ClusterHandsets(point, drop, merges), np.random.default_rng(user)
    H = np.empty((count, 2, model.M, drop.B, model.N), np.complex64)
    for now, met in H:
        met[:] = model.draw(user, rng, now)
    return H @ model.basis.astype(np.complex64)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"speed_kmh": 3}, 0.026), ({"speed_kmh": 10}, 0.23), ({"subband_khz": 720}, 0.103)],
)
def test_a_serving_link_loses_what_the_turning_rays_predict(keys, expected):
    """Giving each ray a new phase would lose 0.041 at 3 km/h, and 0.34 at 10."""
    of_handsets, of_panel = [], []
    for number in range(3):
        of_handsets += list(
            lost_share(
                *serving_links(number, **UMA, user_antennas=1, **keys)[:, :, 0].swapaxes(0, 1)
            )
        )
        point, drop = drop_of(number, **UMA | keys)
        panel, cells = Panel(point, drop), np.arange(drop.B)
        x = panel.batch(cells, drop.generators(Use.CHANNELS))
        met = panel.at_pilots(Aging.of(point), x, cells, drop.generators, True)
        of_panel += list(lost_share(x, met)[cells.repeat(drop.K), np.arange(drop.U)])
    assert abs(z_score(of_handsets, expected)) < LIMIT and abs(z_score(of_panel, expected)) < LIMIT


def test_base_stations_allow_for_the_subband():
    (point, *_) = points(**UMA, speed_kmh=3, subband_khz=720)
    assert Aging.of(point).rho2 == pytest.approx(0.954 / 1.0982, abs=1e-3)


def test_four_antennas_have_the_singular_values_of_sionnas_uma():
    links = np.concatenate(
        [serving_links(number, **UMA, user_antennas=4)[:, 0] for number in range(4)]
    )
    is_below = strengths_db(links) < [-2.05, -5.85, -11.1, -15.8]  # Sionna's medians
    assert np.abs(z_score(is_below, 0.5)).max() < LIMIT


@pytest.mark.parametrize("M", [1, 3])
def test_the_first_antenna_has_the_panels_covariance(M):
    point, drop = drop_of(
        **UMA | {"K": 1, "N": 16, "panel_rows": 2, "indoor_share": 0.5}, user_antennas=M
    )
    panel, rng, count = Panel(point, drop), np.random.default_rng(0), 600
    theirs = np.array([panel.vectors(0, rng)[:3] for _ in range(count)])
    for user in range(3):
        ours = fades(point, drop, user, count)[:, 0, 0, 0] / np.sqrt(drop.gains([0])[0, user])
        a, b = (x[:, :, None] * x[:, None].conj() for x in (ours, theirs[:, user]))
        assert np.abs(z_score((a - b).reshape(count, -1).view(float))).max() < LIMIT + 0.5
        assert np.abs(np.triu(b.mean(axis=0), 1)).max() > 0.3


def test_rays_that_are_not_kept_are_steered_again(monkeypatch):
    keys = UMA | {"K": 1, "N": 8, "user_antennas": 4, "slots": 5, "activity": 0.6}
    kept = samples(1, **keys)[0].details["rate"]
    monkeypatch.setattr(handsets, "KEPT_STEERING_BYTES", 1)
    np.testing.assert_array_equal(samples(1, **keys)[0].details["rate"], kept)


def test_the_rays_of_idle_users_give_way_to_those_of_users_with_data(monkeypatch):
    monkeypatch.setattr(handsets, "KEPT_STEERING_BYTES", 1)  # which keeps one user
    keys = UMA | {"K": 1, "N": 8, "user_antennas": 2}
    (point, drop), rng = drop_of(**keys), np.random.default_rng(0)
    model, kept = ClusterHandsets(point, drop, True), []
    for users in ([0, 1], [1, 0], [1], [1]):
        model.begin(drop.generators)
        for user in users:
            model.draw(user, rng, np.empty((2, drop.B, 8), np.complex64))
        kept += model._kept
    assert kept == [0, 0, 0, 1]


@pytest.mark.long
def test_merging_the_rays_of_weak_links_moves_no_metric():
    """benchmarks/validation.py has the whole network. CEA-ZF's gains are among the metrics."""
    keys = {"cells": 4, "scheduling": "all", "K": 6, "slots": 30}
    change, error = merged_in_slots(keys, 16, is_coupled=True)
    assert np.abs(change).max() < 0.003 and error.max() < 0.0015
