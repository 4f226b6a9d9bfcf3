import numpy as np
import pytest

from cea_zf.base.randomness import Generators, complex_normal
from cea_zf.engines.fast.ridge import ridge_beams
from cea_zf.engines.fast.wishart import Draws
from cea_zf.phy import beams, known
from cea_zf.phy.csi import CSI_MODELS
from cea_zf.phy.direction import Downlink
from cea_zf.phy.precoders import PRECODERS
from tests.helpers import drop_of


def knowledge(seed, m, N, K, decades=6):
    rng = np.random.default_rng(seed)
    gains = 10 ** rng.uniform(-decades / 2, decades / 2, m)
    return beams.Knowledge(
        estimates=complex_normal(rng, m, N), gains=gains, tau2=rng.random(m) / 2, K=K, load=3.0
    )


@pytest.mark.parametrize(
    ("name", "rule"), [("mrt", "native"), ("cea_zf", "native"), ("m_mmse", "0.3")]
)
def test_total_power_is_one(name, rule):
    for seed in range(10):
        N = 4 + seed
        at, precoder = knowledge(seed, 4 + seed // 2, N, 4), PRECODERS[name]
        W = precoder.matrix(rule, at, precoder.beams(at))
        assert W.shape == (N, 4)
        assert np.linalg.norm(W) == pytest.approx(1)


@pytest.mark.parametrize("seed", range(10))
def test_zf_leaks_nothing_and_gives_all_users_the_same_power(seed):
    at, precoder = knowledge(seed, 9, 10, 4, decades=12), PRECODERS["cea_zf"]
    W = precoder.matrix("native", at, precoder.beams(at))
    heard = np.abs(at.estimates @ W)
    assert (heard * (1 - np.eye(9, 4))).max() < 1e-12
    received = at.gains[:4] * heard.diagonal() ** 2
    np.testing.assert_allclose(received, received[0])
    np.testing.assert_allclose(precoder.matrix("1", at, precoder.beams(at)), W, atol=1e-12)


@pytest.mark.parametrize(("m", "N"), [(6, 10), (10, 10), (14, 5)])
def test_regularised_beams_are_the_printed_formula(m, N):
    at = knowledge(1, m, N, 3, decades=3)
    G = np.sqrt(at.gains * (1 - at.tau2))[:, None] * at.estimates
    printed = np.linalg.inv(G.conj().T @ G + at.load * np.eye(N)) @ G.conj().T
    np.testing.assert_allclose(beams.regularised(at), printed[:, :3], atol=1e-12)


@pytest.mark.parametrize("N", [4, 7, 12, 24, 300])
@pytest.mark.parametrize("lowest", [-9, -3, 0])
def test_every_route_of_the_ridge_solver_gives_the_textbook_beams(N, lowest):
    b, m, K = 12, 24, 4
    draws = Draws(Generators(0, 0), np.arange(b))
    ridge = 10 ** np.random.default_rng(2).uniform(lowest, 5, (b, m))
    triangle, diagonal = draws.triangle(m), draws.diagonal(np.full(b, N), m)
    found = ridge_beams(draws, ridge, N, K)
    factor, response, norms = found.gram_root, found.response, found.norms
    for cell in range(b):
        X = (triangle[cell] + np.diag(diagonal[cell]))[::-1, -N:].conj()
        at = beams.Knowledge(estimates=X, gains=1 / ridge[cell], tau2=np.zeros(m), K=K, load=1.0)
        V = beams.regularised(at) / np.sqrt(ridge[cell, :K])
        np.testing.assert_allclose(norms[cell], (np.abs(V) ** 2).sum(axis=0), rtol=1e-3)
        V /= np.linalg.norm(V, axis=0)
        np.testing.assert_allclose(response[cell], X @ V, rtol=1e-2, atol=1e-4)
        gram = factor[cell].conj().T @ factor[cell]
        np.testing.assert_allclose(gram, V.conj().T @ V, atol=1e-3)


@pytest.mark.parametrize("csi", ["reuse", "pilots"])
@pytest.mark.parametrize("number", range(3))
def test_known_sets_are_as_defined(csi, number):
    point, drop = drop_of(number, K=3, F=2, cells=16, csi=csi)
    model, block = CSI_MODELS[csi](point, drop), drop.block(np.arange(drop.B))
    second = block.gain.argsort(axis=0)[-2]
    sets = {
        name: rule.select(block, Downlink(point, model)) for name, rule in known.KNOWN_SETS.items()
    }
    selective, _ = sets.pop("selective"), sets.pop("network")
    for cell in range(drop.B):
        own = list(range(3 * cell, 3 * cell + 3))
        others = [user for user in np.argsort(-block.gain[cell]) if user not in own]
        beside = own + [user for user in others if second[user] == cell]
        pilots = [model.pilot[user] for user in beside]
        expected = {
            "own": own,
            "neighbours": beside,
            "nullable": [u for i, u in enumerate(beside) if pilots[i] not in pilots[:i]],
            "strongest": own + (others if csi == "pilots" else others[:3]),
        }
        assert sorted(selective.users[cell, : selective.count[cell]]) == sorted(
            expected["nullable"]
        )
        for name, found in sets.items():
            assert found.users[cell, : found.count[cell]].tolist() == expected[name]
