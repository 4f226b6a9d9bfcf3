"""Each step of a slot, against the textbook's formula."""

from types import SimpleNamespace

import numpy as np
import pytest

import cea_zf
from cea_zf.base.randomness import Generators, complex_normal
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.slots.receiver import RateModel, Reception
from cea_zf.slots.scheduler import Cell, Scheduler, predicted_sinr, proportional_fair
from cea_zf.slots.traffic import FILE, Queues
from tests.helpers import LIMIT, drop_of, points, samples, z_score

SMALL = {"N": 8, "K": 3, "cells": 4, "F": 2, "user_antennas": 2, "slots": 5}
CLUSTERS = SMALL | {"scenario": "uma", "fading": "clusters", "panel_rows": 2, "speed_kmh": 3}


def prediction(cell, chosen):
    gains, tau2, n = cell.gains[chosen], cell.tau2[chosen], len(chosen)
    G = np.sqrt(gains * (1 - tau2))[:, None] * cell.estimates[chosen]
    inverse = np.linalg.inv(G @ G.conj().T).diagonal().real
    return 1 / inverse / (n * cell.interference[chosen] + (n - 1) * gains * tau2)


def greedy(cell):
    def worth(chosen):
        if np.linalg.matrix_rank(cell.estimates[chosen], 1e-6) < len(chosen):
            return -1
        rates = cell.rate(np.exp(cell.offset[chosen]) * prediction(cell, chosen))
        return np.sum(rates / cell.average_rate[chosen])

    chosen, so_far = [], -1
    while len(chosen) < min(cell.max_layers, len(cell.gains)):
        best = max(([*chosen, s] for s in range(len(cell.gains)) if s not in chosen), key=worth)
        if worth(best) <= so_far:
            break
        chosen, so_far = best, worth(best)
    return sorted(chosen)


@pytest.mark.parametrize("seed", range(12))
def test_pf_is_the_greedy_search_with_every_inverse_written_out(seed):
    rng = np.random.default_rng(seed)
    b, m, N = 6, rng.integers(2, 12), rng.integers(1, 9)
    count = rng.integers(1, m + 1, b)
    arrays = {
        "estimates": complex_normal(rng, b, m, N),
        "gains": 10 ** rng.normal(1.5, 1, (b, m)) * (np.arange(m) < count[:, None]),
        "tau2": 0.3 * rng.random((b, m)) ** 3,
        "interference": 10 ** rng.normal(0, 0.5, (b, m)),
        "average_rate": 10 ** rng.normal(0, 0.2, (b, m)),
        "offset": rng.normal(0, 0.5, (b, m)),
        "user": np.zeros((b, m), int),
    }
    arrays["estimates"][::2, 1] = 2j * arrays["estimates"][::2, 0]  # these two are never both sent
    more = {"max_layers": min(N, rng.integers(1, 9)), "rate": RateModel(0.5, 2, 7.4)}
    cells = Cell(**arrays, **more)
    is_sent = proportional_fair(cells)
    each = [Cell(**{k: v[i, :n] for k, v in arrays.items()}, **more) for i, n in enumerate(count)]
    assert [np.flatnonzero(row).tolist() for row in is_sent] == list(map(greedy, each))
    expected = np.concatenate([prediction(cell, greedy(cell)) for cell in each])
    np.testing.assert_allclose(predicted_sinr(cells, is_sent), expected, rtol=1e-5)


def test_a_plug_in_that_is_pf_gives_its_rates():
    own = cea_zf.scheduler(greedy)
    keys = CLUSTERS | {"precoder": "cea_zf", "scheduling": ["pf", "greedy"], "max_layers": 4}
    built_in, plugged = samples(1, plugins=[own], **keys)[0].details["rate"]
    np.testing.assert_allclose(plugged, built_in, rtol=1e-4)


def test_the_scheduler_remembers_rates_and_surprises_over_fifty_slots():
    point, drop = drop_of(**SMALL)
    floor, seen = drop.far_interference(), np.arange(drop.U) == 0
    scheduler = Scheduler(point, drop, floor, None)
    start = 0.01 * np.log2(1 + 8 * drop.serving_gain / (3 * (drop.foreign_gain + floor)))
    for _ in range(60):
        scheduler.learn(seen, 2.0 * seen, np.array([0, 0]), np.array([1.0, 2.0]))
    left = 0.98**11 / 50  # the start is one of the first 50 values
    np.testing.assert_allclose(
        scheduler._average_rate, np.where(seen, 2 + (start - 2) * left, start)
    )
    np.testing.assert_allclose(scheduler._offset, 1.5 * (1 - left) * seen)


@pytest.mark.parametrize("M", [1, 2, 4])
def test_the_receiver_is_mmse_irc(M):
    rng = np.random.default_rng(M)
    H = (complex_normal(rng, 5, M, 4, 6) * 10 ** rng.normal(size=(5, 1, 4, 1))).astype(np.complex64)
    rows, cells, layers = np.array([3, 3, 0, 4, 1, 1]), np.array([0, 2, 3]), np.array([3, 1, 2])
    W, floor = complex_normal(rng, 6, 6).astype(np.complex64), rng.random(6)
    place, gain = cells[:, None].repeat(6, axis=1), np.full((3, 6), 4.0)
    place[2, :2] = -1  # the first user has no vector from the last base station
    heard = Reception(H / 2, rows, gain, place, W, layers, floor)
    H[3, :, 3], beams = 0, list(zip(cells.repeat(layers), W, strict=True))
    for i, row in enumerate(rows):
        a = np.array([H[row, :, b].astype(complex) @ w for b, w in beams])
        others = np.delete(a, i, axis=0)
        C = others.T @ others.conj() + floor[i] * np.eye(M)
        assert heard.sinr[i] == pytest.approx((a[i].conj() @ np.linalg.solve(C, a[i])).real, 1e-4)
    signal, own_cell, other_cells = heard.powers()
    np.testing.assert_allclose(signal / (own_cell + other_cells + floor), heard.sinr, rtol=1e-6)
    assert own_cell[3] == 0 < own_cell[2]


def test_nr_has_an_overhead_a_gap_and_a_highest_rate():
    nr, shannon = map(RateModel.of, points(precoder="mrt", rate_model=["nr", "shannon"]))
    sinr = np.array([0, 10**0.6, 1e9])
    np.testing.assert_allclose(nr(sinr), [0, 0.55, 0.55 * 7.4])
    np.testing.assert_allclose(shannon(sinr), np.log2(1 + sinr))


@pytest.mark.parametrize(
    "keys",
    [SMALL | {"power": "native"}, SMALL | {"tau2": 0, "F": 4, "power": 0.5}, CLUSTERS | {"F": 4}],
)
def test_the_gram_matrix_gives_the_textbooks_beams(keys, monkeypatch):
    keys = keys | {"precoder": list(PRECODERS)}
    at_once = samples(1, **keys)[0].details["rate"]
    monkeypatch.setattr(Precoder, "formula", None)  # which leaves the textbook's
    np.testing.assert_allclose(at_once, samples(1, **keys)[0].details["rate"], rtol=2e-3, atol=1e-4)


def test_a_precoder_knows_only_the_streams_that_are_sent():
    gain_db = np.array([[0, -1, -9, -30], [-20, -8, 0, -2.0]])
    layout = cea_zf.layout(name="two")(lambda rng: cea_zf.Gains(gain_db))
    first = cea_zf.scheduler(name="first")(
        lambda cell: [0, 1, 2] if cell.gains[2] > 0.7 else [0, 1]
    )
    seen = []

    @cea_zf.precoder(known="neighbours")
    def watching(known):
        seen.append(known)
        return known.estimates[: known.K].conj().T

    keys = {"layout": "two", "scheduling": "first", "precoder": "watching", "K": 2, "N": 4}
    keys |= {"user_antennas": 2, "tau2": 0.1, "tau2_ratio": 2, "snr_1km_db": 10, "slots": 5}
    samples(1, plugins=[layout, first, watching], **keys)
    beta, (three, two) = 10 ** (gain_db / 10), seen[:2]
    assert (three.K, two.K) == (3, 2)
    np.testing.assert_allclose(three.gains, beta[0, [0, 0, 1, 2, 2]], rtol=1e-5)
    np.testing.assert_allclose(two.gains, beta[1, [2, 2, 1, 0, 0]], rtol=1e-5)
    for known in (three, two):
        assert known.load == pytest.approx(known.gains @ known.tau2 + known.K * 0.1, 1e-5)
        assert known.tau2.tolist() == [0.1] * known.K + [0.2] * (5 - known.K)
    assert three.interference[0] == pytest.approx(beta[1, 0] + 0.1 * beta[0, 0] + 0.1, 1e-5)


def test_only_users_with_data_contaminate_a_pilot():
    gain_db = np.array([[-80, -90], [-90, -80.0]])
    layout = cea_zf.layout(name="two")(lambda rng: cea_zf.Gains(gain_db))
    seen = set()

    @cea_zf.scheduler
    def watching(cell):
        seen.add((round(cell.tau2[0], 4), cell.interference[0] > 1e-9))
        return 0

    keys = {"layout": "two", "scheduling": "watching", "precoder": "mrt", "K": 1, "N": 2, "F": 1}
    samples(1, plugins=[layout, watching], bs_power_dbm=46, traffic_mbps=20, slots=300, **keys)
    assert seen == {(0, False), (round(1 / 11, 4), True)}


def test_files_are_poisson_and_a_higher_load_adds_to_a_lower():
    cells = SimpleNamespace(
        traffic_weight=1, K=4, served=np.array([4, 2]), is_served=np.arange(8) < 6
    )
    both = [
        Queues(p, cells) for p in points(precoder="mrt", scenario="uma", traffic_mbps=[800, 8000])
    ]
    slots = [Generators(0, 0, slot) for slot in range(1500)]
    low, high = (np.array([queues.fill(slot) for slot in slots]) / FILE for queues in both)
    mean = np.array([2.5] * 4 + [5, 5, 0, 0])
    assert (high >= low).all()
    for values, expected in ((low, mean / 10), (high, mean), ((high - mean) ** 2, mean)):
        assert np.abs(z_score(values, expected)).max() < LIMIT


def test_the_slot_that_empties_a_queue_counts_in_part():
    cell = SimpleNamespace(traffic_weight=1, K=4, served=np.array([4]), is_served=np.ones(4, bool))
    queues = Queues(points(scenario="uma", traffic_mbps=1)[0], cell)
    queues.length[:] = [10, 1, 5, 0]
    served, time = queues.serve(np.array([4.0, 4, 0, 0]))
    assert (served.tolist(), time.tolist()) == ([4, 1, 0, 0], [1, 0.25, 1, 0])
    assert queues.length.tolist() == [6, 0, 5, 0]


@pytest.mark.parametrize("keys", [{"scenario": "umi"}, {"scenario": "umi", "tau2": 0.1}, CLUSTERS])
def test_a_point_has_the_same_rates_in_any_sweep(keys):
    keys = SMALL | keys | {"slots": 25, "precoder": "cea_zf", "traffic_mbps": 60}
    more = {"precoder": ["cea_zf", "mrt"], "traffic_mbps": [60, 400], "slots": [25, 30]}
    alone, among = (samples(1, **keys | swept)[0].details for swept in ({}, more))
    np.testing.assert_array_equal(alone["rate"][0], among["rate"][0])
    np.testing.assert_array_equal(among["offered"][0], among["offered"][4])
    assert 0 < np.isnan(alone["rate"]).mean() < 1
