"""Under power control, a plug-in that copies a built-in precoder fares as that does."""

import numpy as np
import pytest

import cea_zf
from cea_zf.phy.precoders import PRECODERS
from tests.helpers import TINY, drop_of, estimates, samples, transmissions_of


def copy_of(name, known=None):
    original = PRECODERS[name]
    declare = cea_zf.precoder(known=known or original.known, power=original.power, name="copy")
    if known:
        return declare(lambda k: np.linalg.pinv(np.sqrt(k.gains[: k.K, None]) * k.estimates[: k.K]))
    return declare(lambda knowledge: original.beams(knowledge))


@pytest.mark.long
@pytest.mark.parametrize(
    ("name", "known"),
    [("mrt", None), ("cea_rzf", None), ("m_mmse", None), ("ceu_zf", "neighbours")],
)
@pytest.mark.parametrize("rule", ["cell", "network"])
def test_a_copy_has_the_built_ins_edge_rate_within_3_percent(name, known, rule):
    """On the reference engine the two have the same fading."""
    keys = {"N": 32, "K": 6, "F": 3, "cells": 12, "power": 0.8, "power_control": rule}
    plugin = copy_of(name, known)
    edge = [
        estimates(samples(12, "reference", plugins=[plugin], precoder=precoder, **keys))
        for precoder in (name, "copy")
    ]
    built_in, copy = (found["scheduled", "rate95", None].value for found in edge)
    assert copy == pytest.approx(built_in, rel=0.03)


@pytest.mark.parametrize("name", ["ceu_zf", "cea_zf", "cea_szf"])
@pytest.mark.parametrize("K", [1, 4])
def test_a_copy_of_zf_gets_the_same_powers(name, K):
    point, drop = drop_of(precoder=name, N=16, K=K, cells=12, power=0.8, power_control="network")
    ours, theirs = (
        transmissions_of([point], {"precoder": {name: p}}, drop)[0]
        for p in (PRECODERS[name], copy_of(name))
    )
    np.testing.assert_allclose(theirs.beam_power, ours.beam_power, rtol=1e-5)


def test_the_run_says_once_that_it_replaces_the_beams_lengths(caplog):
    caplog.set_level("INFO", "cea_zf")
    for power, count in (("native", 0), ([0.3, 0.5], 1)):
        cea_zf.run(TINY, precoder="copy", plugins=copy_of("ceu_zf"), power=power, progress=False)
        assert caplog.text.count("only the directions of copy") == count
