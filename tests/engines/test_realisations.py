"""Ergodic rates and the hardening bound."""

import numpy as np
import pytest

import cea_zf
from cea_zf.engines import received
from cea_zf.engines.models import ENGINES
from tests.helpers import LIMIT, ceazf, drop_of, samples, write_config, z_score


@pytest.mark.long
@pytest.mark.parametrize("engine", ENGINES)
def test_the_hardening_bound_of_mrt_has_its_closed_form(engine):
    N, K, tau2 = 8, 2, 0.3
    keys = {"precoder": "mrt", "N": N, "K": K, "tau2": tau2, "cells": 16, "layout": "hex"}
    drop = drop_of(**keys)[1]
    (sample,) = samples(1, engine, fades=300, bound="hardening", **keys)
    # A unit-norm beam has the amplitude √(1-τ²)·‖x̂‖ + τ·z, and all others the power 1.
    norm = np.sqrt(np.pi) * np.prod((np.arange(N) + 0.5) / np.maximum(np.arange(N), 1))
    own = drop.serving_gain / K
    unwanted = own * ((1 - tau2) * (N - norm**2) + tau2 + K - 1) + drop.foreign_gain
    exact = own * (1 - tau2) * norm**2 / (unwanted + drop.far_interference()[0])
    gaps = np.log(sample.sir.ravel() / exact)
    assert abs(z_score(gaps)) < LIMIT and gaps.std() < 0.08


def test_the_ergodic_rate_is_the_mean_rate_and_varies_less():
    drawn = samples(30, precoder="cea_zf", N=6, K=2, cells=16, fades=[1, 20])
    one, many = np.log2(1 + np.concatenate([s.sir.reshape(2, -1) for s in drawn], axis=1))
    assert abs(z_score([np.diff(np.log2(1 + s.sir), axis=0).mean() for s in drawn])) < LIMIT
    assert many.std() < 0.95 * one.std()


def test_how_many_fades_are_held_at_once_changes_no_sample(monkeypatch):
    keys = {"N": 6, "K": 2, "cells": 9, "fades": [3, 7], "angular_spread_deg": [None, 20]}
    together = samples(1, **keys)[0].sir
    monkeypatch.setattr(received, "_MOST_AT_ONCE", 1)
    assert np.array_equal(samples(1, **keys)[0].sir, together)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "Instantaneous rates"),
        ({"fades": 2}, "Ergodic rates"),
        ({"fades": 50, "bound": "hardening"}, "Rates of the hardening bound"),
    ],
)
def test_tables_and_figures_say_which_rate_they_show(keys, words):
    assert words in ceazf("run", write_config(drops=1, **keys)).stdout
    assert words in cea_zf.plot("study").legends[0].get_title().get_text().replace("\n", " ")
