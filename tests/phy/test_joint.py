"""`power_control: joint` against a general optimiser, and the single-cell baselines."""

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import logsumexp

import cea_zf
from cea_zf.base.randomness import Generators
from cea_zf.config.load import load_config
from cea_zf.engines.models import ENGINES
from cea_zf.phy.beams import soft_nulls
from cea_zf.phy.precoders import PRECODERS
from cea_zf.plugins.catalogue import Catalogue
from tests.helpers import ceazf, points, samples, transmission_of, transmissions_of, write_config
from tests.phy.test_power import everything
from tests.plugins.test_power_control import copy_of

JOINT = {"power_control": "joint", "N": 12, "K": 2, "F": 2, "cells": 6}


def on_gains(gain_db, **keys):
    layout = cea_zf.layout(name="given")(lambda rng: cea_zf.Gains(gain_db))
    functions = Catalogue([layout]).functions
    keys = {"layout": "given", "power_control": "joint", "N": 12, "K": 2, "tau2": 0.05} | keys
    point = load_config(keys, functions=functions).points[0]
    return transmissions_of([point], functions, layout.drop(point, Generators(0, 0)))[0]


class Problem:
    """The utility of the expected SIRs, as the generalised mean of their levels in dB."""

    def __init__(self, sent):
        _, self.gain, tau2, known = everything(sent)
        self.sent, self.w, self.point = sent, self.gain * (1 - tau2) * known, sent.point
        self.depth = known * float(self.point.precoder != "mrt")
        self.cell = np.arange(self.gain.shape[1]) // self.point.K
        self.T = sent.direction.drop.far_interference()

    def utility(self, log_powers, depth):
        total = np.bincount(self.cell, np.exp(log_powers))
        leak = self.gain - self.w + self.w * (1 - depth) ** 2
        heard = total @ leak + self.T * total.mean() + self.sent.direction.noise
        own = self.w[self.cell, np.arange(len(heard))] * (13 - (depth**2).sum(axis=1))[self.cell]
        levels, order = log_powers + np.log(own / heard), 1 - 1 / (1 - float(self.point.power))
        return 4.343 * (
            logsumexp(order * levels, b=1 / len(levels)) / order if order else levels.mean()
        )

    def optimum(self, soft=False):
        """SLSQP's, from equal powers. With `soft`, it chooses the depths of the nulls too."""
        U, free = len(self.cell), np.flatnonzero(self.w) if soft else []

        def loss(x):
            depth = self.depth.copy()
            depth.flat[free] = x[U:]
            return -self.utility(x[:U], depth)

        limit = {"type": "ineq", "fun": lambda x: -np.log(np.bincount(self.cell, np.exp(x[:U])))}
        start = np.append(np.full(U, -2.0), np.full(len(free), 0.5))
        bounds = [(-60, 0)] * U + [(0, 1)] * len(free)
        options = {"maxiter": 500, "ftol": 1e-9}
        return -minimize(
            loss, start, method="SLSQP", bounds=bounds, constraints=limit, options=options
        ).fun

    def ours(self):
        mu, depth = self.sent.weighting.user_weight, self.depth
        if mu is not None:
            depth = soft_nulls(
                self.w * mu, (self.gain - self.w) @ mu + self.sent.weighting.floor, 12
            )
        assert self.sent.beam_power.sum(axis=1).max() < 1 + 1e-9
        return self.utility(np.log(self.sent.beam_power.ravel()), depth)


@pytest.mark.parametrize("precoder", ["mrt", "cea_zf"])
@pytest.mark.parametrize("nu", [0, 0.6, 0.9])
@pytest.mark.parametrize("snr_db", [None, 0])
def test_the_powers_are_those_of_a_general_optimiser(precoder, nu, snr_db):
    problem = Problem(transmission_of(precoder=precoder, power=nu, snr_1km_db=snr_db, **JOINT))
    assert problem.ours() == pytest.approx(problem.optimum(), abs=0.02)


@pytest.mark.parametrize("nu", [0, 0.7])
def test_soft_nulls_and_powers_come_within_a_tenth_of_a_db_of_its_optimum(nu):
    problem = Problem(transmission_of(precoder="cea_rzf", power=nu, snr_1km_db=10, **JOINT))
    assert problem.ours() == pytest.approx(problem.optimum(soft=True), abs=0.1)


@pytest.mark.parametrize("nu", [0, 0.5, 0.95])
@pytest.mark.parametrize("snr_db", [60, 200])
def test_gains_that_span_fourteen_decades(nu, snr_db):
    serving_db = np.linspace(70, -70, 8)[[0, 5, 2, 7, 1, 3, 4, 6]]
    gain_db = serving_db - np.random.default_rng(1).uniform(3, 40, (4, 8))
    gain_db[np.arange(8) // 2, np.arange(8)] = serving_db
    problem = Problem(on_gains(gain_db, precoder="cea_zf", power=nu, snr_1km_db=snr_db))
    assert problem.ours() == pytest.approx(problem.optimum(), abs=0.1)
    for engine in ENGINES.values():
        sent = on_gains(gain_db, precoder="m_mmse", power=nu, snr_1km_db=snr_db)
        (received,) = engine.transmit(sent.direction.drop, [sent])
        assert np.isfinite(received.sir).all() and received.sir.min() > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_points_with_other_prices_or_regularisers_share_no_beams(engine):
    sweep = {"precoder": ["rzf", "s_mmse", "m_mmse", "cea_zf"], "power": [0, 0.8]}
    sweep |= {"power_control": ["network", "joint"]}
    keys = JOINT | {"snr_1km_db": 5}
    together = samples(1, engine, **keys | sweep)[0].sir
    for point, sir in zip(points(**keys | sweep), together, strict=True):
        alone = samples(1, engine, **keys | {key: point[key] for key in sweep})[0]
        assert np.array_equal(alone.sir[0], sir)


def test_a_plug_in_forms_its_beams_at_the_prices_and_fares_as_the_built_in():
    keys = JOINT | {"N": 24, "K": 6, "power": 0.7, "precoder": ["cea_rzf", "copy"]}
    drawn = samples(4, "reference", plugins=[copy_of("cea_rzf")], **keys)
    built_in, copy = np.sort(np.log2(1 + np.concatenate([s.sir.reshape(2, -1) for s in drawn], 1)))
    assert copy.mean() == pytest.approx(built_in.mean(), rel=0.02)
    assert copy[:15].mean() == pytest.approx(built_in[:15].mean(), rel=0.05)


def test_what_joint_control_cannot_do_is_refused_or_warned_of():
    for keys, words in [
        ({"power": 1}, "at most 0.95"),
        ({}, "needs a number for power"),
        ({"power": 0.5, "link": "uplink"}, "needs link: downlink"),
    ]:
        assert words in ceazf("run", write_config(**JOINT | keys), status=2).stderr
    with pytest.raises(cea_zf.InputError, match="free of both noise and interference"):
        on_gains(np.array([[0, 0, -9, -9], [-9, -9, 0, 0]]), precoder="cea_zf", power=0, tau2=0)
    for nu, count in ((0.9, 1), (0.5, 0)):
        config = write_config(
            **JOINT | {"power": nu, "scenario": "uma", "cells": 4, "o2i": "high", "carrier_ghz": 7}
        )
        assert ceazf("run", config, "--dry-run").stderr.count("drags all others down") == count


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(
    "keys", [{"power": 0.5}, {"power": 0.5, "power_control": "joint"}, {"link": "uplink"}]
)
def test_rzf_without_noise_is_zf(engine, keys):
    keys = {"precoder": ["ceu_zf", "rzf"], "N": 6, "K": 3, "cells": 30, "tau2": 0} | keys
    zf, rzf = np.log(np.concatenate([s.sir.reshape(2, -1) for s in samples(8, engine, **keys)], 1))
    if engine == "reference":
        np.testing.assert_allclose(rzf, zf, atol=1e-3)
    assert np.abs(np.sort(rzf) - np.sort(zf)).mean() < 0.15  # its kernel has other random numbers


def test_the_single_cell_baselines_are_the_textbooks():
    seen = []

    def spy(name):
        original = PRECODERS[name]
        return original.__class__(
            **vars(original) | {"beams": lambda k: seen.append(k) or original.beams(k)}
        )

    for name in ("rzf", "s_mmse"):
        point = points(precoder=name, N=8, K=3, cells=4, snr_1km_db=10, angular_spread_deg=20)[0]
        drop = transmission_of(N=8, K=3, cells=4).direction.drop
        ENGINES["reference"].transmit(
            drop, transmissions_of([point], {"precoder": {name: spy(name)}}, drop)
        )
    rzf, s_mmse = seen[0], seen[-1]
    assert rzf.load == pytest.approx(3 * 0.1) and rzf.load_matrix is None and len(rzf.gains) == 3
    assert s_mmse.load > 0.4 and s_mmse.load_matrix.shape == (8, 8) and len(s_mmse.gains) == 3
