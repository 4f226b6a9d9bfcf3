"""The precoders that weigh their victims, and the key `regulariser`."""

import numpy as np
import pytest
from scipy.linalg import eigh

import cea_zf
from cea_zf.base.randomness import complex_normal
from cea_zf.errors import InputError
from tests.helpers import points, samples

TWINS = ["s_mmse", "cea_rzf", "m_mmse", "s_slnr", "cea_slnr", "m_slnr"]
SMALL = {"N": 12, "K": 3, "F": 2, "cells": 9, "power": 0.5, "snr_1km_db": 5}


@pytest.mark.parametrize("seed", range(5))
def test_each_beam_has_the_highest_signal_over_weighted_leakage_and_noise(seed):
    rng = np.random.default_rng(seed)
    H = complex_normal(rng, 7, 6) * 10 ** rng.uniform(-1, 1, (7, 1))
    heard, Z = 10 ** rng.uniform(-1, 1, 7), 0.4
    W = cea_zf.precode("m_slnr", H, K=3, load=Z, interference=heard)
    np.testing.assert_allclose(np.linalg.norm(W, axis=0) ** 2, 1 / 3)
    for k in range(3):
        others = np.delete(H / np.sqrt(heard)[:, None], k, axis=0)
        leakage = others.conj().T @ others + Z * np.eye(6)
        best = eigh(np.outer(H[k].conj(), H[k]), leakage)[1][:, -1]
        assert abs(np.vdot(best, W[:, k])) ** 2 / np.vdot(best, best).real == pytest.approx(1 / 3)
    with pytest.raises(InputError, match="Only the SLNR"):
        cea_zf.precode("m_mmse", H, K=3, load=Z, interference=heard)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize(
    ("keys", "are_twins"),
    [({}, False), ({"link": "uplink"}, True), ({"power_control": "joint"}, True)],
)
def test_other_weights_take_their_place_in_the_uplink_and_under_joint(engine, keys, are_twins):
    (drawn,) = samples(1, engine, precoder=TWINS, **SMALL, **keys)
    same = [np.allclose(drawn.sir[i], drawn.sir[i + 3], rtol=1e-4) for i in range(3)]
    assert same == [are_twins] * 3


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_the_regulariser_leads_from_zero_forcing_to_the_matched_filter(engine):
    keys = SMALL | {"power": 0, "tau2": 0.1}
    drops = 1 if engine == "reference" else 20  # the fast one draws each formula's leakage anew
    ends, drawn = (
        np.concatenate([one.sir for one in samples(drops, engine, **swept, **keys)], axis=1)
        for swept in (
            {"precoder": ["ceu_zf", "mrt"]},
            {"precoder": "s_slnr", "regulariser": [1e-9, 1e9]},
        )
    )
    assert abs(np.log(ends[0] / ends[1]).mean()) > 0.2
    gaps = np.log(drawn / ends)
    assert np.abs(gaps if engine == "reference" else gaps.mean(axis=(1, 2))).max() < 0.1


def test_a_plug_ins_load_is_scaled():
    loads = []

    @cea_zf.precoder(known="own")
    def mine(known):
        loads.append(known.load)
        return known.estimates.conj().T

    def total(scale):
        samples(1, "reference", plugins=[mine], precoder="mine", regulariser=scale, **SMALL)
        return sum(loads[-3:])

    assert total(0.25) == pytest.approx(total(1) / 4)


def test_zero_forcing_is_simulated_once_and_joint_sets_its_own():
    sweep = points(precoder=["ceu_zf", "rzf"], regulariser=[0.1, 1])
    assert [point.regulariser for point in sweep] == [None, 0.1, 1]
    with pytest.raises(InputError, match=r"regulariser.*joint|joint.*regulariser"):
        points(precoder="m_mmse", regulariser=0.1, power_control="joint", power=0.5)
