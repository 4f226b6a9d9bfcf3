from dataclasses import replace

import numpy as np
import pytest
from scipy.special import hyp2f1

from cea_zf.engines.fast import links
from cea_zf.engines.models import ENGINES
from cea_zf.network import power_law
from tests.helpers import LIMIT, LOCAL, drop_of, error, estimates, points, samples, transmission_of

ALL = LOCAL


PILOTS, UPLINK = {"csi": "pilots"}, {"link": "uplink"}


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("precoder", ["ceu_zf", "cea_zf", "cea_szf"])
@pytest.mark.parametrize("link", ["downlink", "uplink"])
def test_zf_with_perfect_csi_leaks_nothing(engine, precoder, link):
    sent = transmission_of(precoder=precoder, link=link, N=32, K=4, tau2=0, cells=16)
    (received,) = ENGINES[engine].transmit(sent.direction.drop, [sent])
    assert ((received.own_cell + received.residual) / received.signal).max() < 1e-20


def test_the_cap_bites_where_there_are_too_many_neighbours():
    keys = {"precoder": "cea_zf", "N": 9, "K": 4}
    drop = drop_of(**keys)[1]
    crowded = 4 + np.bincount(drop.users.second, minlength=drop.B) >= 9
    assert 0 < crowded.mean() < 1
    assert np.array_equal(samples(1, **keys)[0].capped[0], crowded)


@pytest.mark.long
@pytest.mark.parametrize(("alpha", "shadowing_db"), [(2.5, 0), (3, 0), (4, 0), (5, 0), (4, 12)])
def test_published_coverage_of_a_single_antenna_network(alpha, shadowing_db):
    """Andrews, Baccelli and Ganti, 2011."""
    keys = {"precoder": "ceu_zf", "N": 1, "K": 1, "tau2": 0, "cells": 400}
    drawn = samples(16 if shadowing_db else 80, alpha=alpha, shadowing_db=shadowing_db, **keys)
    found = estimates(drawn, theta_db=(-10.0, 0.0, 10.0))
    for theta_db in (-10, 0, 10):
        exact = 1 / hyp2f1(1, -2 / alpha, 1 - 2 / alpha, -(10 ** (theta_db / 10)))
        coverage = found["typical", "coverage", theta_db]
        assert abs(coverage.value - exact) < LIMIT * error(coverage)


@pytest.mark.long
@pytest.mark.parametrize("alpha", [2.3, 3.8])
def test_doubling_the_cells_moves_nothing(alpha):
    keys = {"precoder": "cea_zf", "N": 24, "K": 4, "alpha": alpha}
    small, large = (
        estimates(samples(400, cells=64, **keys)),
        estimates(samples(200, seed=1, cells=128, **keys)),
    )
    for key, a in small.items():
        assert abs(a.value - large[key].value) < LIMIT * np.hypot(error(a), error(large[key])), key


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 50},
        {"N": 512, "F": 3, "csi": "pilots", "pilot_plan": "random"},
        {"N": 50, "link": "uplink", "power": 1},
        {"N": 512, "F": 3, "csi": "pilots", "pilot_plan": "random", "link": "uplink", "power": 0.5},
    ],
)
def test_merging_far_links_moves_no_metric_by_a_fifth_of_a_percent(keys, monkeypatch):
    def metrics():
        drawn = samples(300, precoder="cea_zf", K=10, cells=49, **keys)
        sir = np.sort(np.concatenate([sample.sir.ravel() for sample in drawn]).astype(float))
        # Averages around the 5th and the 0.5th percentile, which are far less noisy.
        edge, tail = (sir[int(q / 2 * len(sir)) : int(q * 1.5 * len(sir))] for q in (0.05, 0.005))
        rates = [np.log2(1 + part).mean() for part in (sir, edge, tail)]
        return np.array([(sir >= 1).mean(), np.log10(sir).mean(), *rates])

    merged = metrics()
    monkeypatch.setattr(links, "exact_links", lambda K: 10**6)
    change = np.abs(merged / metrics() - 1)
    assert change[:4].max() < 0.002
    assert change[4] < 0.006  # ten times fewer samples


def test_the_uplink_on_shared_pilots_runs_at_the_steepest_path_loss():
    keys = {"precoder": "m_mmse", "N": 32, "K": 4, "F": 3, "cells": 25}
    for alpha in (7, 8):
        drawn = samples(100, alpha=alpha, **keys | PILOTS | UPLINK)
        assert min(sample.sir.min() for sample in drawn) > 0


@pytest.mark.parametrize("alpha", [2.1, 8])
@pytest.mark.parametrize(
    ("keys", "drops"),
    [
        ({"N": [1, 2, 4096], "K": 1, "cells": 100}, 1),
        ({"N": [12, 13, 4096], "K": 12, "cells": 16}, 1),
        pytest.param({"N": [1, 2, 4096], "K": 1, "cells": 100}, 10, marks=pytest.mark.long),
        pytest.param({"N": [12, 13, 4096], "K": 12, "cells": 16}, 3, marks=pytest.mark.long),
        pytest.param({"N": [256, 4096], "K": 256, "F": 2, "cells": 4}, 1, marks=pytest.mark.long),
    ],
)
def test_extreme_settings_give_finite_positive_sirs(alpha, keys, drops):
    csi = [{"csi": "reuse"}, {"tau2": [0, 0.9]}, {"csi": "pilots"}][: 2 if keys["K"] > 99 else 3]
    rules = [{}, {"link": "uplink", "power": 1}, {"power_control": "network", "power": 1}]
    cases = [a | b for a in csi for b in rules[: 1 if keys["K"] > 99 else 3]]
    for sample in samples(drops, precoder=ALL, alpha=alpha, cases=cases, **keys):
        assert np.isfinite(sample.sir).all()
        assert sample.sir.min() > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_point_has_the_same_samples_in_any_sweep(engine):
    keys = {"K": 3, "cells": 20}
    sweep = {
        "precoder": ALL,
        "N": [4, 30],
        "F": [2, 7],
        "power": ["native", 0.5],
        "csi": ["reuse", "pilots"],
        "link": ["downlink", "uplink"],
    }
    together = samples(1, engine, **keys, **sweep)[0].sir
    for i, point in list(enumerate(points(**keys, **sweep)))[::29]:
        alone = samples(1, engine, **keys, **{key: getattr(point, key) for key in sweep})[0]
        assert np.array_equal(alone.sir[0], together[i])


def test_another_processors_rounding_does_not_change_the_order_of_exact_links(monkeypatch):
    keys = {"precoder": "cea_zf", "N": 32, "K": 10, "cells": 25}
    here, nearest_users = samples(2, **keys), power_law.nearest_users

    def rounded_otherwise(*arguments):
        users = nearest_users(*arguments)
        return replace(
            users, interference_scale=np.nextafter(users.interference_scale, np.float32(np.inf))
        )

    monkeypatch.setattr(power_law, "nearest_users", rounded_otherwise)
    for mine, theirs in zip(here, samples(2, **keys), strict=True):
        assert np.isclose(mine.sir, theirs.sir, rtol=1e-4).mean() > 0.98
