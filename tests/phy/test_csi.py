import numpy as np
import pytest

from cea_zf.base.randomness import complex_normal, complex_normal_single
from cea_zf.phy.csi import CSI_MODELS
from cea_zf.phy.sounding import Sounding
from tests.helpers import LIMIT, drop_of, error, estimates, samples


@pytest.mark.parametrize(
    "keys",
    [{}, {"tau2": 0.3}, {"tau2": 0.7}, {"csi": "pilots"}, {"csi": "pilots", "centre_share": 0.5}],
)
def test_estimates_have_unit_variance_and_the_stated_error(keys):
    point, drop = drop_of(K=2, F=3, cells=9, **keys)
    csi, block = CSI_MODELS[point.csi](point, drop), drop.block(np.array([1]))
    everybody, rng, N = np.arange(drop.U)[None], np.random.default_rng(0), 40_000
    fading = complex_normal(rng, drop.U, N)
    sounding = Sounding(csi, block, fading.astype(np.complex64), everybody, None)
    noise = complex_normal_single(rng, csi.pilots, N)[csi.pilot]
    estimate = sounding.estimates(0 * everybody[0], everybody[0], noise)
    tolerance = LIMIT / np.sqrt(N)
    np.testing.assert_allclose((np.abs(estimate) ** 2).mean(axis=1), 1, atol=tolerance)
    correlation = (estimate * fading.conj()).mean(axis=1).real
    np.testing.assert_allclose(
        correlation, np.sqrt(1 - csi.tau2(block, everybody)[0]), atol=tolerance
    )


def test_only_real_pilots_saturate():
    keys = {"precoder": "ceu_zf", "N": [16_384, 65_536], "K": 4, "F": 1, "cells": 25}
    drawn = samples(30, csi=["reuse", "pilots"], **keys)
    level = [estimates(drawn, i)["scheduled", "mean_sir_db", None].value for i in range(4)]
    assert level[2] - level[0] == pytest.approx(10 * np.log10(4), abs=0.1)
    assert 0 <= level[3] - level[1] < 0.5


def test_planned_pilots_beat_random_ones():
    keys = {"precoder": "cea_zf", "N": 128, "K": 4, "csi": "pilots", "cells": 36}
    drawn = samples(60, pilot_plan=["planned", "random"], **keys)
    planned, random = (estimates(drawn, i)["scheduled", "rate95", None] for i in range(2))
    assert planned.value - random.value > LIMIT * np.hypot(error(planned), error(random))


def test_density_matters_only_through_noise():
    def sir(**keys):
        return samples(1, N=8, K=2, alpha=4, cells=16, **keys)[0].sir

    np.testing.assert_allclose(sir(density_per_km2=100), sir(), rtol=1e-5)
    # A hundred times the density brings users ten times closer: 40 dB at α = 4.
    np.testing.assert_allclose(
        sir(density_per_km2=100, snr_1km_db=-40), sir(snr_1km_db=0), rtol=1e-5
    )
