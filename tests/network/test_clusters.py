"""TR 38.901's clusters, and the panel that they arrive at."""

import re
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import cea_zf
from benchmarks.validation import all_links, all_rays, cluster_change, serving_spreads
from cea_zf.base.randomness import complex_normal_single
from cea_zf.channels import panel
from cea_zf.engines.fast import vectors
from cea_zf.network import scenario, tr38901
from cea_zf.network.clusters import ClusterModel, conditions
from cea_zf.phy import estimation
from tests.helpers import LIMIT, ceazf, drop_of, parameters, points, samples, write_config, z_score

SMALL = {"scenario": "uma", "fading": "clusters", "cells": 4, "K": 2, "N": 16}


@contextmanager
def same_random_numbers(has_panel=True):
    """The fast engine's path with all vectors then draws just what the reference engine does."""
    (unmerged,), (all_sectors, all_gains) = all_rays(), all_links()
    one_by_one = patch.object(vectors, "stations_with_vectors", lambda U, N: 1)

    def noise(rng, count, N):
        basis = np.kron(panel._from_real(N // 2), [[1, 1], [1, -1]]) / np.sqrt(2)
        return complex_normal_single(rng, count, N) @ (basis if has_panel else np.eye(N))

    single = patch.object(estimation, "complex_normal", noise)
    with unmerged, all_sectors, all_gains, one_by_one, single:
        yield


def links(scenario="uma", release=19, los=False, indoors=False, shadowing=0.0, n=4000):
    """At 200 m and 3.5 GHz, each with its user at the azimuth 0.3, and 0.1 below the horizon."""
    model, ones = ClusterModel(scenario, 3.5, release, np.random.default_rng(0)), np.ones(n)
    geometry = (value * ones for value in (200, 0.1, 0.3, 1.5))
    drawn = model.draw(
        tr38901.Paths(*geometry, ones == indoors, ones, ones == los, shadowing * ones)
    )
    return model.rays(drawn, np.arange(n)), drawn


def test_the_serving_links_spreads_are_those_of_3gpps_full_calibration():
    """The companies' medians for UMa at 6 GHz (section 7.8.2), from an earlier release's tables."""
    published = np.array([[6.4, 20.2, 77.5], [0.22, 1.93, 13.22]])
    assert (np.abs(serving_spreads(3) / published - 1) < [0.3, 0.15, 0.3]).all()


@pytest.mark.parametrize(
    ("setting", "clusters", "median_asd", "xpr_db"),
    [
        # Table 7.5-6 at the mean shadowing. UMa's values at 3.5 GHz are those at 6 GHz.
        ({"release": 16}, 20, 10**1.411, (7, 3)),
        ({"release": 19}, 20, 10**1.09, (7, 3)),
        ({"release": 19, "shadowing": 1}, 20, 10 ** (1.09 - 0.6 * 0.44), (7, 3)),
        ({"release": 16, "indoors": True, "los": True}, 12, 10**1.25, (9, 5)),
        ({"release": 19, "indoors": True}, 12, 10**0.58, (9, 5)),
        ({"release": 16, "los": True}, 12, 10**1.147, (8, 4)),
        ({"scenario": "umi"}, 19, 10**1.383, (8, 3)),
    ],
)
def test_links_have_the_standards_powers_and_spreads(setting, clusters, median_asd, xpr_db):
    rays, drawn = links(**setting)
    assert drawn.power[:, clusters - 1].any() and not drawn.power[:, clusters:].any()
    power = drawn.power.astype(float)
    power[:, 0] += drawn.direct[:, 0]
    assert power.sum(axis=1).min() > 0.97 and power.sum(axis=1).max() < 1.00001
    centred = drawn.azimuth - np.average(drawn.azimuth, 1, power, keepdims=True)
    # The standard's scaling factors aim at the drawn spread, and meet it within a fifth.
    spread = np.degrees(np.sqrt(np.average(centred**2, 1, power)))
    assert np.median(spread) == pytest.approx(median_asd, rel=0.2)
    xpr = -20 * np.log10(next(rays)[1].cross_polar[:, :-1])
    assert (xpr.mean(), xpr.std()) == pytest.approx(xpr_db, abs=0.15)


def test_only_an_outdoor_link_in_los_has_a_direct_ray_and_its_first_cluster_follows_it():
    assert not links(los=True, indoors=True, n=50)[1].direct[:, 0].any()
    drawn = links(los=True)[1]
    share = drawn.direct[:, 0].astype(float)
    k_factor_db = 10 * np.log10(share / (1 - share))
    assert abs(z_score(k_factor_db, 9)) < LIMIT and k_factor_db.std() == pytest.approx(3.5, 0.05)
    assert np.allclose([drawn.azimuth[:, 0], drawn.elevation[:, 0]], [[0.3], [0.1]])


def test_a_k_factor_at_which_the_scaling_is_zero_gives_no_nan(monkeypatch):
    tables = conditions("umi", 3.5, 19)
    tables[0] = tables[0]._replace(k_factor_db=(-15, 5))
    monkeypatch.setattr("cea_zf.network.clusters.conditions", lambda *_: tables)
    for _, rays in links("umi", los=True)[0]:
        assert np.isfinite(rays).all() and np.abs(rays.elevation).max() < np.pi / 2 + 1e-6


@pytest.mark.parametrize(("subarray", "antennas"), [(1, 1), (3, 3)])
def test_gains_and_covariances_are_the_sums_over_the_rays_as_the_standard_writes_them(
    subarray, antennas
):
    point, drop = drop_of(
        **SMALL,
        subarray=subarray,
        panel_rows=2,
        indoor_share=0.3,
        isd_m=200,
        user_antennas=antennas,
    )
    cell, M = 4, subarray
    channel = panel.Panel(point, drop)
    fades = (channel.at_station(cell, drop.generators.of_realisation(i)) for i in range(300))
    x = np.array([fade.x.conj() for fade in fades])
    column, row, sign = (a.ravel() for a in np.meshgrid(range(4), range(2), [1, -1], indexing="ij"))
    links, gains = drop.links[:, cell // 3], np.empty((3, drop.U))
    assert drop.clusters.direct[links, 0].any()
    for users, rays in drop.model.rays(drop.clusters, links):
        for u, P, azimuth, elevation, cross in zip(users, *np.array(rays, float), strict=True):
            theta, slant = np.pi / 2 + elevation, drop.slant[u]
            chi = 1.6 * np.pi * (np.cos(theta) - np.cos(np.radians(102)))
            phi = np.angle(np.exp(1j * (azimuth - np.radians([[0], [120], [240]]))))
            loss = 12 * (np.degrees(elevation) / 65) ** 2 + 12 * (np.degrees(phi) / 65) ** 2
            G = 10 ** (0.8 - np.minimum(loss, 30) / 10) * np.sin(M * chi / 2) ** 2
            G /= M * np.sin(chi / 2) ** 2
            gains[:, u] = G @ (P * (1 + cross**2) / 2)
            a = np.outer(column, np.sin(theta) * np.sin(phi[1])) + np.outer(
                row, 1.6 * M * np.cos(theta)
            )
            a = np.exp(1j * np.pi * a) * np.sqrt(P * G[1] / 2 / gains[1, u])
            V, H = np.cos(slant) ** 2 + (np.sin(slant) * cross) ** 2, np.sin(slant) ** 2
            H, mixed = H + (np.cos(slant) * cross) ** 2, -np.sin(slant) * np.cos(slant)
            both, direct = a * sign[:, None], np.outer(a[:, -1], a[:, -1].conj())
            R = a * V @ a.conj().T + both * H @ both.conj().T
            R += mixed * direct * (sign + sign[:, None])
            # An entry's standard error is at most about √(R_mm·R_nn/300).
            errors = np.abs(x[:, u].T @ x[:, u].conj() / len(x) - R)
            assert (errors / np.sqrt(np.outer(*[R.diagonal().real] * 2) / len(x))).max() < 4.5
    ratios = drop.gains(np.arange(3, 6)) / gains
    np.testing.assert_allclose(ratios, ratios[[0, 0, 0]], rtol=1e-3)  # the path gain of the site
    assert abs(z_score((np.abs(x) ** 2).mean(axis=(1, 2)), 1)) < LIMIT


@pytest.mark.parametrize("serving_sites", [48, 6])
def test_every_user_belongs_to_its_strongest_sector(serving_sites, monkeypatch):
    monkeypatch.setattr(scenario, "_SERVING_SITES", serving_sites)
    drop = drop_of(**SMALL | {"layout": "ppp", "cells": 9})[1]
    gains = drop.gains(np.arange(drop.B))
    assert np.array_equal(gains.argmax(axis=0), np.arange(drop.U) // 2) and gains.min() > 1e-15


def test_release_19_has_its_own_loss_through_coated_glass():
    def wall_db(release):
        rng = np.random.default_rng(0)
        return tr38901.draw_placement(5, 1, "high", 28, rng, release).wall_db

    np.testing.assert_allclose(wall_db(16) - wall_db(19), 23 + 8.4 - 25.4 - 3.08, atol=1e-3)


def test_one_key_makes_a_study_of_64_ports_and_every_output_names_the_release():
    point = points(scenario="uma", fading="clusters")[0]
    assert (point.N, point.K, point.release, point.panel_rows, point.subarray) == (64, 10, 19, 4, 2)
    printed = ceazf("run", write_config(**SMALL, drops=2)).stdout + ceazf("compare", "study").stdout
    assert " ".join(printed.split()).count("Release of TR 38.901 19") == 2
    assert set(pd.read_csv("results/study/summary.csv")["release"]) == {19}
    figure = cea_zf.plot("study")
    texts = (t.get_text() for t in figure.findobj(lambda artist: hasattr(artist, "get_text")))
    assert "release 19" in " ".join(" ".join(texts).split())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"scenario": "paper"}, "Add `scenario: uma`"),
        ({"N": 100}, "Use N = 96 or 104"),
        ({"release": 17}, "16 or 19"),
        ({"angular_spread_deg": 10}, "needs fading: rayleigh"),
        ({"fading": "rayleigh", "panel_rows": 2}, "needs fading: clusters"),
        ({"fading": "given"}, "needs channels"),
    ],
)
def test_what_cannot_go_with_clusters_is_refused(keys, words):
    with pytest.raises(cea_zf.InputError, match=words):
        points(**SMALL | keys)


def test_a_size_that_another_key_sets_has_a_column_and_the_elements_are_given():
    keys = {"scenario": "uma", "cells": 4, "fading": ["rayleigh", "clusters"], "K": 2, "drops": 1}
    cea_zf.run(keys, out="sizes")
    assert re.search(r"N +fading|fading +N", ceazf("aggregate", "sizes").stdout)
    cea_zf.run(keys, fading="clusters", N=[8, 16], out="panels")
    elements = parameters(ceazf("aggregate", "panels").stdout)["Antenna elements"]
    assert elements == "16 with N = 8; 32 with N = 16"
    assert "elements = 32" in " ".join(
        cea_zf.plot("panels").legends[0].get_title().get_text().split()
    )


def test_the_engines_agree_on_the_same_rays_and_a_sweep_changes_no_sample():
    keys = SMALL | {"precoder": ["mrt", "cea_szf", "m_mmse"], "power": 0.5, "fades": 2}
    cases = [{}, {"link": "uplink"}, {"power_control": "network", "N": 8, "speed_kmh": 5}]
    swept = samples(1, cases=cases, **keys)[0].sir
    assert np.array_equal(samples(1, **keys | cases[2])[0].sir, swept[6:])
    with same_random_numbers():
        fast, reference = (samples(1, e, cases=cases, **keys)[0].sir for e in ("fast", "reference"))
    np.testing.assert_allclose(fast, reference, rtol=1e-3)


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"release": 16}, {"link": "uplink", "power": 0.8}])
def test_merging_the_rays_of_weak_links_moves_no_metric_by_a_fifth_of_a_percent(keys):
    """benchmarks/validation.py has the drops to tell 0.2%. This has those to tell about 1%."""
    change, error = cluster_change(keys | {"cells": 4, "K": 4, "N": 16, "fades": 3}, 20, all_rays())
    assert (np.abs(change) < 0.002 + LIMIT * error).all() and error[0, 0] < 0.003
