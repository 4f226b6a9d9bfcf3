"""The fast engine's shortcuts for correlated antennas, against whole matrices."""

import numpy as np
import pytest

from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import SmallAngle
from cea_zf.channels.scattering import SCATTERING
from cea_zf.engines import fast
from cea_zf.engines.fast import links
from cea_zf.engines.fast.correlated import AzimuthGrid
from cea_zf.engines.fast.sums import AtUsers
from cea_zf.phy import beams, precoding
from cea_zf.phy.beams import Knowledge
from tests.helpers import LOCAL, samples

AZIMUTH, SPREAD = np.radians([0, 35, -80, 89.9, 200]), np.radians(12)


def covariances(azimuth, N, spread=SPREAD):
    phase = np.pi * np.subtract.outer(np.arange(N), np.arange(N))
    angle = azimuth[:, None, None]
    R = np.exp(1j * phase * np.sin(angle) - (spread * phase * np.cos(angle)) ** 2 / 2)
    return R * (1 - 1e-6) + 1e-6 * np.eye(N)


def by_quadrature(azimuth, N, spread=SPREAD):
    """The definition of `scattering: exact`: the mean over a normal angle."""
    offsets = np.linspace(-8, 8, 2001)
    weights = np.exp(-(offsets**2) / 2) / np.exp(-(offsets**2) / 2).sum()
    rays = np.exp(
        1j * np.pi * np.sin(azimuth[:, None] + spread * offsets)[..., None] * np.arange(N)
    )
    return (rays.swapaxes(1, 2) * weights) @ rays.conj() * (1 - 1e-6) + 1e-6 * np.eye(N)


DEFINITIONS = {"small_angle": covariances, "exact": by_quadrature}


@pytest.mark.parametrize("N", [1, 3, 24, 50])
@pytest.mark.parametrize("spread", [0.005, SPREAD, 1.5])
@pytest.mark.parametrize("scattering", SCATTERING)
def test_vectors_have_their_covariance(N, spread, scattering):
    array, R = SCATTERING[scattering](spread, N), DEFINITIONS[scattering](AZIMUTH, N, spread)
    np.testing.assert_allclose(toeplitz.matrices(array.lags(AZIMUTH)), R, atol=1e-8)
    count = 4000
    x = array.sampler(np.tile(AZIMUTH, count)).draw(np.random.default_rng(0)).reshape(count, -1, N)
    measured = x.transpose(1, 2, 0) @ x.conj().swapaxes(0, 1) / count
    assert np.abs(measured - R).max() < 4 / np.sqrt(count)


@pytest.mark.parametrize("scattering", SCATTERING)
def test_the_beam_pattern_gives_each_far_users_mean_gain(scattering):
    rng = np.random.default_rng(0)
    azimuth, beam = rng.uniform(-7, 7, 200), np.exp(2j * np.arange(32))[:, None] / np.sqrt(32)
    exact = (beam.conj().T @ DEFINITIONS[scattering](azimuth, 32) @ beam).real.ravel()
    bearings = AzimuthGrid(azimuth[None], SCATTERING[scattering](SPREAD, 32))
    assert (
        np.abs(bearings.interpolate(bearings.pattern(beam[None])) - exact).max()
        < 0.005 * exact.max()
    )


def test_error_covariances_need_no_matrix_per_user():
    A, B = (
        SmallAngle(SPREAD, 9).lags(AZIMUTH),
        0.3 * SmallAngle(SPREAD, 9).lags(AZIMUTH[::-1] + 0.4),
    )
    B[:, 0] += 0.01
    first, second = toeplitz.matrices(A), toeplitz.matrices(B)
    sides = toeplitz.ParallelSums.right_sides(A, B).swapaxes(1, 2)
    sums = toeplitz.ParallelSums(A, B, np.linalg.solve(first + second, sides).swapaxes(1, 2))
    exact, weights = first @ np.linalg.solve(first + second, second), np.arange(1.0, 6)
    np.testing.assert_allclose(sums.traces(), np.einsum("unn->u", exact).real)
    np.testing.assert_allclose(sums.total(weights), np.tensordot(weights, exact, 1), atol=1e-9)


@pytest.mark.parametrize(("engine", "N"), [("fast", [8, 9, 200]), ("reference", [8, 9])])
def test_nearly_parallel_users_give_finite_sirs(engine, N):
    keys = {"precoder": LOCAL, "N": N, "K": 8, "cells": 6, "angular_spread_deg": 0.01}
    cases = [{"tau2": 0}, {"csi": "pilots", "F": 2, "link": "uplink", "power": 1}]
    (sample,) = samples(1, engine, cases=cases, **keys)
    assert np.isfinite(sample.sir).all() and sample.sir.min() > 0


@pytest.mark.parametrize("beams", [beams.zero_forcing, beams.regularised])
@pytest.mark.parametrize("spread", [SPREAD, 1e-4])
def test_the_gram_matrix_gives_the_textbook_beams(beams, spread):
    rng, azimuth = np.random.default_rng(0), np.append(AZIMUTH, np.pi / 2)
    Z = 0.1 * covariances(AZIMUTH + 1, 9).mean(axis=0)
    estimates = SmallAngle(spread, 9).sampler(azimuth).draw(rng).astype(complex)
    known = Knowledge(
        estimates=estimates,
        gains=10.0 ** np.arange(6),
        tau2=rng.random(6),
        K=3,
        load=0.1,
        load_matrix=Z,
    )
    textbook = beams(known)
    np.testing.assert_allclose(
        precoding.QUICKER[beams](known), textbook, atol=1e-7 * abs(textbook).max()
    )


@pytest.mark.parametrize("precoder", ["mrt", "cea_zf"])
def test_merged_links_have_the_mean_and_variance_of_exact_ones(precoder, monkeypatch):
    keys = {"precoder": precoder, "N": 32, "K": 8, "cells": 9, "angular_spread_deg": 8}
    keys["scattering"] = "small_angle"
    monkeypatch.setattr(links, "exact_links", lambda K: 1)
    monkeypatch.setattr(fast, "stations_at_once", lambda link, N: 1)
    ratios = []

    def add_from_pattern(sums, exact, merged, add=AtUsers.add_from_pattern):
        sums.mean[:] = sums.variance[:] = 0
        add(sums, exact, merged)
        received, far = sums.received, merged.gain[0] > 0
        powers = received.sent.powers_of(exact.cells, exact.norms, exact.own_gain)
        W, azimuth = (
            merged.beams[0] * np.sqrt(powers),
            received.sent.direction.drop.azimuth(exact.cells),
        )
        A = W.conj().T @ covariances(azimuth[0, far], 32, np.radians(8)) @ W
        gain = merged.gain[0, far]
        mean, variance = sums.mean[far] / gain, sums.variance[far] / gain**2
        true = np.einsum("ukk->u", A).real, np.square(np.abs(A)).sum(axis=(1, 2))
        ratios.append([mean.sum() / true[0].sum(), np.mean(variance / true[1])])

    monkeypatch.setattr(AtUsers, "add_from_pattern", add_from_pattern)
    samples(4, **keys)
    np.testing.assert_array_less(np.abs(np.mean(ratios, axis=0) - 1), [0.002, 0.15])
