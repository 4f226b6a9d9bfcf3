import numpy as np
import pytest
from scipy import stats

from cea_zf import theory
from cea_zf.theory import distance_sum
from tests.helpers import LIMIT, z_score

PRECODERS = ["ceu_zf", "cea_zf"]


@pytest.mark.parametrize(
    ("setting", "ceu_zf", "cea_zf"),
    [
        ((100, 10, 4, 7, None), [0.939577, 0.825341, 0.561063], [0.996413, 0.970188, 0.815587]),
        ((100, 20, 3.8, 7, None), [0.883374, 0.644998, 0.189357], [0.983468, 0.850579, 0.310324]),
        ((50, 10, 3, 3, None), [0.940129, 0.378801, 0.008345], [0.958972, 0.394438, 0.017984]),
        ((200, 5, 4, 7, 0.1), [0.959335, 0.917758, 0.825713], [0.964346, 0.933219, 0.867871]),
        ((3200, 10, 4, 7, 0.0), [0.998218, 0.994382, 0.982400], [0.999998, 0.999975, 0.999758]),
    ],
)
def test_values_from_independent_quadrature(setting, ceu_zf, cea_zf):
    keys = dict(zip(("N", "K", "alpha", "F", "tau2"), setting, strict=True))
    np.testing.assert_allclose(theory.coverage("ceu_zf", [-5, 0, 5], **keys), ceu_zf, atol=1e-5)
    np.testing.assert_allclose(theory.coverage("cea_zf", [-5, 0, 5], **keys), cea_zf, atol=1e-5)


def monte_carlo(precoder, N, K, alpha, tau2, neighbours=None, n=200_000):
    """The theorems' assumptions as the paper states them, at a density of 3 per km²."""
    rng, density, F = np.random.default_rng(0), 3.0, 7
    t, s = np.sqrt(rng.standard_exponential((2, n)).cumsum(axis=0) / (np.pi * density))
    fit = theory.generalised_gamma_fit(K=K, alpha=alpha)
    if fit:
        R = (rng.gamma(fit.mu, fit.omega / fit.mu, n)) ** (1 / fit.eta)
    else:
        R = sum((rng.standard_exponential(n) ** (alpha / 2) for _ in range(K - 1)), 0)
    R = R * (np.pi * density) ** (-alpha / 2)
    pilot = 2 * (density * np.pi / F) ** (alpha / 2) / (alpha - 2)
    own, other = (1 / (1 + r**-alpha / pilot) for r in (t, s))
    if tau2 is not None:
        own, other = tau2, 1.8 * tau2
    beyond = 2 * np.pi * density / (alpha - 2)
    if precoder == "ceu_zf":
        spare, unwanted = N - K, beyond * t ** (2 - alpha)
    else:
        nulled = K if neighbours is None else rng.choice(len(neighbours), n, p=neighbours)
        spare, unwanted = N - K - nulled, other * s**-alpha + beyond * s ** (2 - alpha)
    return (1 - own) * np.maximum(spare, 0) / ((own * t**-alpha + unwanted) * (t**alpha + R))


def assert_share(events, expected):
    spread = np.sqrt(max(expected * (1 - expected), 1e-5) / len(events))
    assert abs(events.mean() - expected) < LIMIT * spread


@pytest.mark.long
@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize(
    ("K", "alpha", "tau2"),
    [
        (1, 2.1, 0.3),
        (1, 6, None),
        (2, 4, None),
        (10, 4, 0.1),
        (20, 5, None),
        (256, 2.1, None),
        (256, 6, 0),
    ],
)
def test_formulas_match_monte_carlo_of_their_assumptions(precoder, K, alpha, tau2):
    keys = {"N": 6 * K, "K": K, "alpha": alpha, "tau2": tau2}
    sir = monte_carlo(precoder, **keys)
    levels = np.quantile(sir, [0.02, 0.3, 0.8]) * 1.01
    for level, value in zip(
        levels, theory.coverage(precoder, 10 * np.log10(levels), **keys), strict=True
    ):
        assert_share(sir >= level, value)
    rate = np.log2(1 + sir)
    assert_share(rate >= theory.rate95(precoder, **keys), 0.95)
    assert abs(z_score(K * rate, theory.sum_rate(precoder, **keys))) < LIMIT


def test_theorem_2_averages_over_the_neighbours():
    keys = {"N": 26, "K": 10, "alpha": 4, "tau2": None}
    sir = monte_carlo("cea_zf", neighbours=theory.neighbour_law(10), **keys)
    found = theory.coverage("cea_zf", [-10, -3], random_neighbours=True, **keys)
    assert_share(sir >= 0.1, found[0])
    assert_share(sir >= 10**-0.3, found[1])


def test_the_neighbours_have_the_mean_of_proposition_1_but_are_not_poisson():
    distribution = theory.neighbour_law(20)
    count = np.arange(len(distribution))
    assert distribution @ count == pytest.approx(theory.mean_neighbours(20))
    assert distribution @ (count - 20) ** 2 > 1.5 * 20


def test_no_coverage_without_spare_antennas():
    for precoder, N in (("cea_zf", 15), ("cea_zf", 20), ("ceu_zf", 10)):
        assert not theory.coverage(precoder, [-50, 0], N=N, K=10).any()
        assert theory.rate95(precoder, N=N, K=10) == theory.sum_rate(precoder, N=N, K=10) == 0


@pytest.mark.parametrize("precoder", PRECODERS)
def test_the_theorems_approach_the_corrected_limits(precoder):
    outage = 1 - theory.coverage(precoder, 0, N=12_800, K=10, alpha=4, tau2=0)
    assert outage == pytest.approx(theory.outage_limit(precoder, 0, N=12_800, K=10), rel=0.02)
    printed = theory.outage_limit(precoder, 0, N=100, K=10, corrected=False)
    assert printed == pytest.approx({"ceu_zf": 0.2, "cea_zf": 0.04}[precoder])


@pytest.mark.parametrize(("K", "alpha"), [(2, 6), (10, 4), (100, 4), (256, 2.1)])
def test_the_fit_has_the_three_moments(K, alpha):
    mu, eta, omega = theory.generalised_gamma_fit(K=K, alpha=alpha)
    distribution = stats.gamma(mu)
    found = [
        distribution.expect(
            lambda g, n=n: (g * omega / mu) ** (n / eta),
            lb=distribution.ppf(1e-12),
            ub=distribution.isf(1e-40),
        )
        for n in (1, 2, 4)
    ]
    np.testing.assert_allclose(found, distance_sum.moments(K, alpha), rtol=1e-6)


def test_the_moments_and_the_exact_law_are_those_of_the_sum():
    draws = np.sum(np.random.default_rng(0).standard_exponential((400_000, 5)) ** 1.2, axis=1)
    powers = draws[:, None] ** [1, 2, 4]
    assert np.abs(z_score(powers, np.array(distance_sum.moments(6, 2.4)))).max() < LIMIT
    x = np.geomspace(1e-3, 100, 50)
    exact = theory.distance_sum_cdf(x, K=8, alpha=2, density_per_km2=1 / np.pi, exact=True)
    np.testing.assert_allclose(exact, stats.gamma(7).cdf(x), atol=1e-6)
    assert theory.generalised_gamma_fit(K=20, alpha=5) is None


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="ceu_zf and cea_zf"):
        theory.coverage("mrt", 0, N=10, K=2)
    with pytest.raises(ValueError, match="alpha > 2"):
        theory.coverage("ceu_zf", 0, N=10, K=2, alpha=2)
