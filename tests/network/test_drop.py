import numpy as np
import pytest
from scipy import integrate, stats

from cea_zf.base.randomness import Generators, complex_normal_single
from cea_zf.network.layouts import fixed
from cea_zf.network.outside import gain_outside
from cea_zf.network.power_law import PowerLawDrop
from tests.helpers import LIMIT, drop_of, z_score

LAYOUTS = [{}, {"cells": 4}, {"layout": "hex"}, {"layout": "hardcore", "min_spacing_km": 0.5}]


def distances(stations, users, period):
    offset = np.abs(stations[:, None] - users) % period
    return np.linalg.norm(np.minimum(offset, period - offset), axis=2)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("number", range(8))
def test_cells_tile_the_torus_and_users_know_their_two_closest(layout, number):
    _, drop = drop_of(number, K=5, alpha=3, **layout)
    network = drop.network
    assert network.cells.area.sum() == pytest.approx(network.period.prod())
    r = distances(network.cells.stations, drop.users.position, network.period)
    ranking = r.argsort(axis=0)
    assert np.array_equal(ranking[0], np.arange(drop.B).repeat(5))
    assert np.array_equal(ranking[1], drop.users.second)
    gain = np.concatenate([block.gain for block in drop.blocks()])
    np.testing.assert_allclose(gain, r**-3.0, rtol=1e-4)


def test_area_weighted_users_are_at_rayleigh_distances():
    ratios = []
    for number in range(150):
        _, drop = drop_of(number, K=4, cells=100)
        block = drop.block(np.arange(drop.B))
        squared = block.gain_to(block.own) ** (-2 / drop.alpha)
        ratios.append(np.average(np.pi * squared.mean(axis=1), weights=drop.users.area))
    assert abs(z_score(ratios, 1)) < LIMIT


def test_hard_core_keeps_its_distance_and_density():
    counts = []
    for number in range(150):
        keys = {"layout": "hardcore", "min_spacing_km": 0.25, "density_per_km2": 4}
        network = drop_of(number, K=1, **keys)[1].network
        stations = network.cells.stations
        apart = distances(stations, stations, network.period) + 9 * np.eye(len(stations))
        assert apart.min() * network.unit_km >= 0.25
        counts.append(len(stations))
    assert abs(z_score(counts, 64)) < LIMIT


@pytest.mark.parametrize(("cells", "count"), [(4, 4), (25, 16), (27, 36), (100, 100), (120, 100)])
def test_lattice_has_the_nearest_even_square_of_equal_cells(cells, count):
    _, drop = drop_of(layout="hex", cells=cells, K=1)
    np.testing.assert_allclose(drop.users.area, np.ones(count))


@pytest.mark.parametrize("alpha", [2.1, 3.8, 6])
def test_gain_outside_a_rectangle_matches_quadrature(alpha):
    def ray(angle):
        reach = min(3 / max(np.cos(angle), 1e-300), 2 / max(np.sin(angle), 1e-300))
        return reach ** (2 - alpha) / (alpha - 2)

    expected = 4 * integrate.quad(ray, 0, np.pi / 2, points=[np.arctan(2 / 3)])[0]
    rectangle = np.array([[3, -2], [3, 2], [-3, 2], [-3, -2]])
    assert gain_outside(rectangle, alpha) == pytest.approx(expected)


def test_the_network_beyond_the_torus_adds_its_mean_gain():
    # Outside a square of half-width 2, ∫ r⁻⁴ dA = (π/2 + 1)/2². The density is 4, hence 2⁴.
    _, drop = drop_of(cells=16, K=1, alpha=4, density_per_km2=4, shadowing_db=6)
    mean_shadowing = np.exp((0.6 * np.log(10)) ** 2 / 2)
    expected = mean_shadowing * (np.pi / 2 + 1) / 4 * 2**4
    np.testing.assert_allclose(drop.far_interference() * drop.unit_gain, expected)


@pytest.mark.parametrize("shadowing_db", [2, 10])
def test_shadowed_users_are_those_of_a_plain_stream(shadowing_db):
    point, first = drop_of(cells=12, K=30, shadowing_db=shadowing_db)
    network, rng = first.network, np.random.default_rng(1)
    stream = rng.random((150_000, 2)) * network.period
    gain = distances(network.cells.stations, stream, network.period) ** -point.alpha
    gain *= 10 ** (shadowing_db / 10 * rng.standard_normal(gain.shape))
    choice = gain.argmax(axis=0)
    drops = [PowerLawDrop(point, fixed(network), Generators(0, number)) for number in range(60)]
    share = np.bincount(choice) / len(stream) * network.period.prod()
    assert np.abs(z_score([drop.users.area for drop in drops], share)).max() < LIMIT
    for drop in drops:
        ranking = drop.users.gain.argsort(axis=0)
        assert np.array_equal(ranking[-1], np.arange(drop.B).repeat(30))
        assert np.array_equal(ranking[-2], drop.users.second)
    for cell in (share.argmin(), share.argmax()):
        ours = np.concatenate([d.users.gain.reshape(d.B, d.B, 30)[:, cell] for d in drops], axis=1)
        for rank in (-1, -2, -5):
            plain = np.sort(gain[:, choice == cell], axis=0)[rank]
            assert stats.ks_2samp(np.sort(ours, axis=0)[rank], plain).pvalue > 1e-4


def test_single_precision_normals_are_standard_and_extend_each_other():
    long, short = (complex_normal_single(np.random.default_rng(3), n) for n in (200_000, 5001))
    assert np.array_equal(long[:5001], short)
    for part in (long.real, long.imag):
        assert stats.kstest(part * np.sqrt(2), "norm").pvalue > 1e-4
    assert stats.kstest(np.abs(long) ** 2, "expon").pvalue > 1e-4


def test_with_strong_shadowing_only_outside_links_weaker_than_the_serving_one_count():
    drop = drop_of(shadowing_db=12, alpha=4, K=2, cells=16)[1]
    # A grid over the plane outside the 4 × 4 torus, and one over the shadowing.
    r, angle = np.geomspace(2, 3000, 3000), np.linspace(0, np.pi / 4, 400)
    is_outside = r[:, None] * np.cos(angle) > 2
    area = 2 * np.pi * r * np.gradient(r) * is_outside.mean(axis=1)
    normal = np.linspace(-6, 9, 1500)
    gain = r[:, None] ** -4.0 * 10 ** (1.2 * normal)
    weight = np.outer(area, np.exp(-(normal**2) / 2) / np.exp(-(normal**2) / 2).sum())
    expected = [(gain * weight)[gain < serving].sum() for serving in drop.serving_gain[:6]]
    np.testing.assert_allclose(drop.far_interference()[:6], expected, rtol=0.07)
    np.testing.assert_allclose(drop.far_interference_at_stations(), drop.far_interference().mean())
