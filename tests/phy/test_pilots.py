"""Pilot plans, and fractional reuse."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import cea_zf
from cea_zf.network.colouring import PilotConflicts
from cea_zf.network.layouts import fixed
from cea_zf.network.power_law import PowerLawDrop
from cea_zf.network.region import site_network
from cea_zf.phy.csi import planned_groups
from tests.helpers import LIMIT, TINY, drop_of, error, estimates, samples, transmission_of

PITCH = np.sqrt(2 / np.sqrt(3))


def apart(network):
    offset = np.abs(network.cells.stations[:, None] - network.cells.stations)
    distance = np.linalg.norm(np.minimum(offset, network.period - offset), axis=2)
    return distance + np.diag(np.full(len(distance), np.inf))


@pytest.mark.parametrize(
    ("F", "cells"), [(3, 36), (4, 16), (4, 64), (7, 196), (9, 36), (12, 144), (13, 676)]
)
def test_a_lattice_gets_the_regular_pattern(F, cells, caplog):
    point, drop = drop_of(layout="hex", csi="pilots", K=1, F=F, cells=cells)
    group = planned_groups(point, drop)
    distance = np.where(group[:, None] == group, apart(drop.network), np.inf)
    np.testing.assert_allclose(distance.min(axis=1), PITCH * np.sqrt(F))
    assert np.bincount(group).tolist() == [cells // F] * F and not caplog.text


def test_the_edge_rates_of_the_regular_pattern():
    """From a separate simulation. The greedy plan of release 1.0.0 gave 4.40 and 4.45."""
    drawn = samples(60, layout="hex", cells=36, csi="pilots", F=3, N=256, K=4)
    for i, expected in enumerate((5.72, 6.37)):
        rate95 = estimates(drawn, i)["scheduled", "rate95", None]
        assert abs(rate95.value - expected) < LIMIT * np.sqrt(2) * error(rate95)


def test_the_search_finds_the_regular_pattern_in_a_site_file():
    row, column = np.divmod(np.arange(144), 12)
    network = site_network(np.stack([column + row % 2 / 2, row * np.sqrt(3) / 2], axis=1))
    point, other = drop_of(csi="pilots", K=1, F=3)
    group = planned_groups(point, PowerLawDrop(point, fixed(network), other.generators))
    stations = network.cells.stations * network.unit_km
    assert min(pdist(stations[group == g]).min() for g in range(3)) == pytest.approx(np.sqrt(3))


def test_the_search_is_near_the_best_of_all_plans():
    excess = []
    for number in range(30):
        point, drop = drop_of(number, csi="pilots", K=1, F=3, cells=8)
        if 3 < drop.B <= 10:
            cost = apart(drop.network) ** -4
            plans = np.array(
                [planned_groups(point, drop), *itertools.product(range(3), repeat=drop.B)]
            )
            totals = np.einsum("pij,ij->p", plans[:, :, None] == plans[:, None], cost)
            excess.append(totals[0] / totals.min())
    assert len(excess) > 15 and np.mean(excess) < 1.04


def test_a_search_of_more_groups_than_near_cells_separates_them():
    network = drop_of(K=1, cells=30)[1].network
    conflicts = PilotConflicts.of_places(
        network.cells.stations, network.period, len(network.cells) - 1
    )
    assert np.bincount(conflicts.best(np.random.default_rng(0), 60)).max() == 2


@pytest.mark.parametrize(
    ("share", "centre"), [(0, 0), (0.09, 0), (0.1, 1), (0.3, 2), (0.5, 3), (1, 5)]
)
def test_the_strongest_users_share_the_centres_pilots(share, centre):
    csi = transmission_of(csi="pilots", K=5, F=3, cells=16, centre_share=share).direction.csi
    drop, pilot = csi.drop, csi.pilot.reshape(-1, 5)
    block = drop.block(np.arange(drop.B))
    assert csi.pilots == centre + 3 * (5 - centre) == len(np.unique(pilot))
    for gains, row in zip(block.gain_to(block.own), pilot, strict=True):
        inner = np.sort(np.argsort(-gains)[:centre])
        assert row[inner].tolist() == list(range(centre))
        assert set(np.diff(np.delete(row, inner))) <= {1}
    gain = block.gain.astype(float)
    heard = gain @ (csi.pilot[:, None] == csi.pilot) + drop.far_interference()[0] / np.where(
        csi.pilot < centre, 1, 3
    )
    everybody = np.tile(np.arange(drop.U), (drop.B, 1))
    np.testing.assert_allclose(csi.tau2(block, everybody), 1 - gain / heard, atol=1e-9)


def test_net_rates_pay_for_the_pilots_that_are_used():
    keys = {"K": 4, "F": 3, "csi": "pilots", "centre_share": [0, 0.5, 1], "coherence_symbols": 40}
    summary = cea_zf.run(TINY | keys, precoder="mrt", out="run").query("population == 'typical'")
    table = summary.pivot(index="centre_share", columns="metric", values="value")
    for gross in ("rate95", "sum_rate"):
        np.testing.assert_allclose(table[f"net_{gross}"] / table[gross], [0.7, 0.8, 0.9])
