"""In a large network, far cells join T."""

import numpy as np
import pytest

from cea_zf.base.randomness import Generators
from cea_zf.engines.world import World
from cea_zf.network import power_law
from cea_zf.network.drop import Window
from tests.helpers import points, samples

LARGE = {"cells": 1200, "K": 4, "N": 16}


@pytest.mark.parametrize("keys", [{}, {"alpha": 2.3}, {"layout": "hex", "alpha": 5}])
def test_windows_keep_each_receivers_mean_interference(keys):
    point = points(**LARGE, **keys)[0]
    merged, whole = (World().drop(point, Generators(0, 0), merges) for merges in (True, False))
    assert max(block.gain.shape[1] for block in merged.blocks()) < 0.6 * whole.U

    def heard(drop):
        at_stations = drop.K * drop.far_interference_at_stations()
        for block in drop.blocks():
            at_stations[block.cells] += block.gain_without(block.own).sum(axis=1)
        return drop.foreign_gain + drop.far_interference(), at_stations

    for ours, exact in zip(heard(merged), heard(whole), strict=True):
        gap = ours / exact - 1
        assert abs(gap.mean()) < 2e-4 and np.quantile(np.abs(gap), 0.99) < 0.01


@pytest.mark.long
@pytest.mark.parametrize("keys", [{}, {"link": "uplink", "power": 1}, {"precoder": "m_mmse"}])
def test_windows_move_no_metric_by_a_fifth_of_a_percent(keys, monkeypatch):
    """The same blocks, and so the same draws, with and without the far cells' users."""

    def metrics():
        drawn = samples(6, **LARGE | {"precoder": "cea_zf", "alpha": 3} | keys)
        sir = np.sort(np.concatenate([sample.sir.ravel() for sample in drawn]).astype(float))
        edge, tail = (sir[int(q / 2 * len(sir)) : int(q * 1.5 * len(sir))] for q in (0.05, 0.005))
        return np.array(
            [(sir >= 1).mean(), *(np.log2(1 + part).mean() for part in (sir, edge, tail))]
        )

    class Unmerged(power_law.FarCells):
        def _gains(self):
            for block, around, gain in super()._gains():
                yield block, around, 0 * gain

        def __init__(self, *arguments):
            super().__init__(*arguments)
            self.windows = [Window(window.cells) for window in self.windows]

    merged = metrics()
    monkeypatch.setattr(power_law, "FarCells", Unmerged)
    assert np.abs(merged / metrics() - 1).max() < 0.002


def test_merged_cells_send_at_their_own_power():
    """The cells of one half send a thousand times as much as the others."""
    point = points(**LARGE, alpha=3)[0]
    merged, whole = (World().drop(point, Generators(0, 0), merges) for merges in (True, False))
    east = whole.network.cells.stations[:, 0]
    power = np.where(east < np.median(east), 1, 1e-3)

    def heard(drop):
        each = power.repeat(drop.K)
        at_users, at_stations = (
            drop.far_interference(power),
            drop.far_interference_at_stations(each),
        )
        for block in drop.blocks():
            gain = block.gain_without(block.own)
            at_users[block.users] += power[block.cells] @ gain
            at_stations[block.cells] += gain @ each[block.users] / drop.K
        return at_users, at_stations

    for ours, exact in zip(heard(merged), heard(whole), strict=True):
        assert np.quantile(np.abs(ours / exact - 1), 0.95) < 0.02
