"""Power control in both links, and the choice of nulls, against plain sums over all links."""

import numpy as np
import pytest
from scipy.optimize import brentq

import cea_zf
from cea_zf.phy import control
from cea_zf.phy.beams import soft_nulls
from cea_zf.phy.precoders import PRECODERS
from tests.helpers import LIMIT, LOCAL, TINY, ceazf, error, estimates, samples, transmission_of

SMALL = {"N": 12, "K": 3, "F": 3, "cells": 16, "snr_1km_db": 5}
NOISE = 10**-0.5


def everything(sent):
    """The view of all cells, β and τ² [B, U], and who is known [B, U]."""
    direction, known_set = sent.direction, sent.precoder.known_set
    block = direction.drop.block(np.arange(direction.drop.B))
    tau2 = direction.csi.tau2(block, np.tile(np.arange(direction.drop.U), (direction.drop.B, 1)))
    selected = known_set.select(block, direction)
    known = np.zeros(tau2.shape, bool)
    for cell, count in enumerate(known_set.used(selected, sent.point.N)):
        known[cell, selected.users[cell, :count]] = True
    return block, block.gain.astype(float), tau2, known


def expected_sir(sent):
    block, gain, tau2, known = everything(sent)
    (N, K), T, total = (
        (12, 3),
        sent.direction.drop.far_interference()[0],
        sent.beam_power.sum(axis=1),
    )
    w, depth = gain * (1 - tau2) * known, known * float(sent.point.precoder != "mrt")
    if any(kind in sent.point.precoder for kind in ("mmse", "rzf", "slnr")):
        mu = np.ones(gain.shape[1])
        if "slnr" in sent.point.precoder:  # over what each hears if only its own cell nulls it
            own = np.take_along_axis(gain * (1 - tau2), block.own, axis=1).ravel()
            mu = 1 / (gain.sum(axis=0) - own + T + NOISE)
        beams = mu.reshape(-1, K).sum(axis=1)
        interference = ((gain - w) @ mu + beams * T) * (sent.point.precoder != "rzf")
        for j, Z in enumerate((interference + beams * NOISE) * sent.point.regulariser):
            m = mu * w[j]
            e = brentq(lambda e, m=m, Z=Z: e * (Z + (m / (1 + m * e)).sum()) - N, 0, N / Z)
            depth[j] = m * e / (1 + m * e)
    heard = total @ (gain * (tau2 + (1 - tau2) * (1 - depth) ** 2)) + T * total.mean() + NOISE
    own = np.take_along_axis(w, block.own, axis=1) * (N + 1 - (depth**2).sum(axis=1, keepdims=True))
    return sent.beam_power * own / heard.reshape(-1, K)


@pytest.mark.parametrize("precoder", LOCAL)
@pytest.mark.parametrize("csi", ["reuse", "pilots"])
def test_cell_control_at_one_gives_a_cells_users_one_expected_sir(precoder, csi):
    keys = (
        SMALL | {"regulariser": 0.3}
        if csi == "pilots" and PRECODERS[precoder].regulariser
        else SMALL
    )
    sent = transmission_of(precoder=precoder, csi=csi, power_control="cell", power=1, **keys)
    np.testing.assert_allclose(sent.beam_power.sum(axis=1), 1)
    sir = expected_sir(sent)
    np.testing.assert_allclose(sir / sir[:, :1], 1, rtol=1e-4)


@pytest.mark.parametrize("precoder", ["mrt", "cea_zf", "m_mmse"])
@pytest.mark.parametrize("number", range(3))
def test_network_control_exceeds_no_power_and_nears_max_min(precoder, number):
    def controlled(rule, nu):
        return transmission_of(number, precoder=precoder, power_control=rule, power=nu, **SMALL)

    for nu in (0, 0.5, 1):
        sent = controlled("network", nu)
        total = sent.beam_power.sum(axis=1)
        assert total.min() > 0 and total.max() <= 1 + 1e-12 and total.mean() <= 0.5 + 1e-12
    sir = expected_sir(sent)
    np.testing.assert_allclose(sir[total < 0.99] / sir.max(), 1, rtol=0.02)
    assert sir.min() > expected_sir(controlled("cell", 1)).min()


def test_a_network_too_large_to_keep_gets_the_same_powers(monkeypatch):
    keys = SMALL | {"power_control": "network", "power": 0.8, "shadowing_db": 5}
    kept = transmission_of(**keys).beam_power
    monkeypatch.setattr(control, "KEPT_BYTES", 0)
    assert np.array_equal(transmission_of(**keys).beam_power, kept)


@pytest.mark.parametrize("N", [1, 20, 60_000])
def test_the_depth_of_soft_nulls_solves_its_equation_over_twenty_decades(N):
    weight, load = (
        10 ** np.random.default_rng(0).uniform(-5, 15, (9, 40)),
        np.geomspace(1e-3, 1e9, 9),
    )
    depth = soft_nulls(weight, load, N)
    for w, Z, d in zip(weight, load, depth, strict=True):
        e = np.exp(
            brentq(
                lambda x, w=w, Z=Z: Z * np.exp(x) + (1 / (1 + np.exp(-x) / w)).sum() - N, -80, 80
            )
        )
        np.testing.assert_allclose(d, w * e / (1 + w * e), atol=1e-6)


@pytest.mark.parametrize("nu", [0, 0.4, 1])
def test_uplink_powers_make_up_for_a_share_of_the_path_loss(nu):
    sent = transmission_of(link="uplink", power=nu, **SMALL)
    (block, *_), direction = everything(sent), sent.direction
    gain = block.gain_to(block.own).ravel()
    edge = np.percentile(gain, 5)
    assert direction.power.max() == 1 and (direction.power[gain <= edge] == 1).all()
    np.testing.assert_allclose((direction.power * gain**nu)[gain > edge], edge**nu)
    np.testing.assert_allclose(
        direction.far_plus_noise,
        direction.drop.far_interference_at_stations() * direction.power.mean() + NOISE,
    )


@pytest.mark.parametrize("link", ["downlink", "uplink"])
@pytest.mark.parametrize("N", [3, 4, 6, 12, 200])
def test_cea_szf_nulls_while_the_worth_exceeds_the_cost(link, N):
    sent = transmission_of(**SMALL | {"precoder": "cea_szf", "link": link, "power": 0.5, "N": N})
    (block, gain, tau2, known), drop, K = everything(sent), sent.direction.drop, 3
    own = np.arange(drop.U) // K == np.arange(drop.B)[:, None]
    if link == "downlink":
        heard = (gain * np.where(own, tau2, 1)).sum(axis=0) + drop.far_interference()[0] + NOISE
        share, weight = gain * (1 - tau2) / heard, 1
    else:
        gain *= sent.direction.power
        Z = (gain * np.where(own, tau2, 1)).sum(axis=1) + K * sent.direction.far_plus_noise
        share, weight = gain * (1 - tau2) / Z[:, None], K
    for cell in range(drop.B):
        chosen = list(block.own[cell])
        for user in sorted(
            np.flatnonzero(drop.users.second == cell), key=lambda v: -share[cell, v]
        ):
            n = len(chosen) - K + 1
            if n >= N - K or -weight * np.log(1 - share[cell, user]) <= K * np.log(
                1 + 1 / (N - K - n + 1)
            ):
                break
            chosen.append(user)
        assert np.flatnonzero(known[cell]).tolist() == sorted(chosen)


@pytest.mark.long
def test_cea_szf_is_never_far_below_the_better_zf():
    drawn = samples(
        150, precoder=["ceu_zf", "cea_zf", "cea_szf"], N=[10, 16, 24, 48, 160], K=8, cells=36
    )
    found = [estimates(drawn, i) for i in range(15)]
    for metric in ("rate95", "sum_rate"):
        ceu, cea, szf = np.reshape([e["scheduled", metric, None].value for e in found], (3, 5))
        assert (szf > 0.97 * np.maximum(ceu, cea)).all()
    few = [found[i]["scheduled", "rate95", None] for i in (2, 7, 12)]
    assert few[2].value - max(few[0].value, few[1].value) > LIMIT * error(few[2])


def test_the_summary_has_the_mean_of_the_nulls_over_the_cells(monkeypatch):
    monkeypatch.setattr("cea_zf.runs.plan._MOST_ROWS_PER_FILE", 40)
    columns = list(cea_zf.run(TINY, out="run"))
    summary = cea_zf.run(TINY, out="run", precoder="cea_szf")
    rows = summary.query("metric == 'nulled' and precoder == 'cea_szf'")
    assert list(summary) == columns and rows["precoder"].tolist() == ["cea_szf"] * 2
    drawn = samples(6, precoder="cea_szf", N=8, K=2, cells=9)
    nulled, area = (
        np.concatenate(a, axis=None) for a in zip(*((s.nulled, s.area) for s in drawn), strict=True)
    )
    np.testing.assert_allclose(
        rows["value"], [nulled.mean(), np.average(nulled, weights=area)], 1e-5
    )
    assert 0 < nulled.mean() < 2 and "Nulls per base station" in ceazf("aggregate", "run").stdout
