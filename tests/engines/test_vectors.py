"""Plug-ins on the fast engine, and the parts of an SIR on both engines."""

import numpy as np
import pytest

import cea_zf
from cea_zf.phy.beams import regularised, zero_forcing
from tests.helpers import drop_of, samples, z_score

TWINS = {
    "cea_zf": cea_zf.precoder(known="nullable", name="zf")(zero_forcing),
    "cea_szf": cea_zf.precoder(known="selective", name="szf")(zero_forcing),
    "cea_rzf": cea_zf.precoder(known="neighbours", name="rzf")(regularised),
    "m_mmse": cea_zf.precoder(known="strongest", power="equal", name="mmse")(regularised),
}


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 7, "density_per_km2": 9, "snr_1km_db": -10},
        {"N": 16, "csi": "pilots", "pilot_plan": "random"},
        {"N": 9, "csi": "pilots", "pilot_plan": "random", "link": "uplink", "power": 0.5},
    ],
)
def test_a_plug_in_has_the_distribution_of_the_kernel_for_the_same_beams(keys):
    names = [*TWINS, *(plugin.name for plugin in TWINS.values())]
    drawn = samples(40, plugins=TWINS.values(), precoder=names, K=3, F=2, cells=16, **keys)
    levels = [np.log(sample.sir).reshape(2, 4, -1) for sample in drawn]
    gaps = [[np.diff(f(level, axis=2), axis=0) for f in (np.mean, np.std)] for level in levels]
    assert np.abs(z_score(gaps)).max() < 4
    assert all(np.array_equal(s.capped[:4], s.capped[4:]) for s in drawn)


@pytest.mark.parametrize("keys", [{"link": "downlink"}, {"link": "uplink", "csi": "pilots"}])
def test_the_details_add_up_and_agree_between_the_engines(keys):
    keys = keys | {"N": 6, "K": 3, "cells": 12, "density_per_km2": 4, "snr_1km_db": 3}
    parts = ("signal", "own_cell", "other_cells")
    both = [samples(30, e, precoder="mrt", details=True, **keys) for e in ("fast", "reference")]
    gaps = [
        [np.log(a.details[part] / b.details[part]).mean() for part in parts]
        for a, b in zip(*both, strict=True)
    ]
    assert np.abs(z_score(gaps)).max() < 4
    drop = drop_of(**keys)[1]
    gain = drop.block(np.arange(drop.B)).gain.astype(float) * drop.unit_gain
    geometry = gain.max(axis=0) / (
        np.sort(gain, axis=0)[:-1].sum(axis=0) + drop.far_interference()[0] * drop.unit_gain
    )
    for sample in (drawn[0] for drawn in both):
        found = {name: column.ravel() for name, column in sample.details.items()}
        rest = found["own_cell"] + found["other_cells"] + found["noise"]
        np.testing.assert_allclose(found["signal"] / rest, sample.sir.ravel(), rtol=1e-5)
        np.testing.assert_allclose(found["noise"], 10**-0.3, rtol=1e-6)
        np.testing.assert_allclose(found["distance_km"] ** -3.8, gain.max(axis=0), rtol=1e-4)
        np.testing.assert_allclose(10 ** (found["gain_db"] / 10), gain.max(axis=0), rtol=1e-4)
        np.testing.assert_allclose(10 ** (found["geometry_db"] / 10), geometry, rtol=1e-4)
