import numpy as np
import pytest

from cea_zf import theory
from cea_zf.base.randomness import complex_normal
from tests.helpers import LIMIT, error, estimates, samples, z_score


@pytest.mark.parametrize("precoder", ["ceu_zf", "cea_zf"])
@pytest.mark.parametrize("csi", [{"tau2": 0}, {"tau2": 0.1}, {}])
def test_the_lemmas_converge_to_the_exact_sir(precoder, csi):
    gaps = []
    for K in (4, 16, 64):
        keys = {"precoder": precoder, "N": 5 * K, "K": K, "cells": 16} | csi
        sir = np.concatenate(
            [s.sir for s in samples(5, model=["network", "large_system"], **keys)], axis=1
        )
        gaps.append(np.abs(10 * np.log10(sir[0] / sir[1])).mean())
    assert gaps[1] < 0.7 * gaps[0]
    assert gaps[2] < 0.7 * gaps[1]
    assert gaps[2] < 0.4  # dB


def test_the_regularised_limit_matches_large_matrices():
    rng, N, K, rho, tau2 = np.random.default_rng(0), 300, 60, 0.3, 0.2
    gains = 10 ** rng.uniform(-1, 1, 2 * K)
    limit = theory.regularised_sir(N=N, K=K, rho=rho, gains=gains, interference=0.5, tau2=tau2)
    gaps = []
    for _ in range(12):
        estimate = complex_normal(rng, 2 * K, N)
        true = np.sqrt(1 - tau2) * estimate + np.sqrt(tau2) * complex_normal(rng, 2 * K, N)
        H = np.sqrt(gains)[:, None] * estimate
        W = np.linalg.solve(H.conj().T @ H + rho * N * np.eye(N), H[:K].conj().T)
        received = gains[:K, None] * np.abs(true[:K] @ W / np.linalg.norm(W)) ** 2
        signal = received.diagonal()
        gaps.append(np.log(signal / (received.sum(axis=1) - signal + 0.5) / limit).mean())
    assert abs(np.mean(gaps)) < 0.02  # the limit's own error is of order 1/K


def test_without_regularisation_it_is_lemma_2():
    gains = 10 ** np.random.default_rng(1).uniform(-1, 1, 12)
    shared = {
        "N": 40,
        "K": 5,
        "interference": 2.0,
        "tau2": 0.1,
        "second_gain": 3,
        "second_tau2": 0.2,
    }
    R_k = (1 / gains[:5]).sum() - 1 / gains[:5]
    lemma = theory.lemma2_sir(neighbours=7, gain=gains[:5], R_k=R_k, **shared)
    np.testing.assert_allclose(
        theory.regularised_sir(rho=1e-9, gains=gains, **shared), lemma, rtol=1e-6
    )
    assert theory.lemma1_sir(N=10, K=2, gain=0.5, R_k=2, interference=0.25) == 8


@pytest.mark.long
def test_typical_user_matches_a_plain_simulation_in_the_plane():
    rng, N, K, alpha, tau2, radius = np.random.default_rng(0), 40, 5, 4, 0.05, 12
    rates = []
    for _ in range(15_000):
        r = np.sort(radius * np.sqrt(rng.random(rng.poisson(np.pi * radius**2))))
        heard = r**-alpha * rng.gamma(K, 1 / K, len(r))
        rest = heard[2:].sum() + np.pi / radius**2 + tau2 * r[0] ** -alpha
        scale = (1 - tau2) / (r[0] ** alpha + ((rng.exponential(1 / np.pi, K - 1)) ** 2).sum())
        sir = [(N - K) / (rest + heard[1]), (N - 2 * K) / (rest + 1.8 * tau2 * r[1] ** -alpha)]
        rates.append(K * np.log2(1 + scale * np.array(sir)))
    drawn = samples(600, model="typical_user", N=N, K=K, alpha=alpha, tau2=tau2)
    for i, plain in enumerate(np.transpose(rates)):
        ours = estimates(drawn, i)["scheduled", "sum_rate", None]
        assert error(ours) < 0.03
        assert abs(z_score(plain, ours.value)) < LIMIT
