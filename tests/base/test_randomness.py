import numpy as np
import pytest
from scipy import stats

from cea_zf.base.arrays import about_largest, largest
from cea_zf.base.randomness import complex_normal_single, normal_single
from tests.helpers import LIMIT, z_score


@pytest.mark.parametrize("angle", [0, 0.7, np.pi / 2])
def test_tabled_complex_normals_are_circular_and_independent(angle):
    values = complex_normal_single(np.random.default_rng(0), 400_000).astype(complex)
    part = np.sqrt(2) * (values * np.exp(1j * angle)).real
    assert stats.kstest(part, "norm").pvalue > 1e-3
    assert stats.kstest(np.abs(values) ** 2, "expon").pvalue > 1e-3
    for moment, expected in ((part**2, 1), (part**4, 3), (part[1:] * part[:-1], 0)):
        assert abs(z_score(moment, expected)) < LIMIT


def test_a_longer_draw_begins_with_a_shorter_one():
    short, long = (complex_normal_single(np.random.default_rng(1), n, 3) for n in (5, 9000))
    assert np.array_equal(short, long[:5])


def test_tabled_normals_keep_their_tails():
    """The table alone ends at 4.3."""
    values = normal_single(np.random.default_rng(0), 10_000_000)
    for level in (1, 3.6, 4.5):
        expected = 2 * stats.norm.sf(level) * len(values)
        assert abs(np.count_nonzero(np.abs(values) > level) - expected) < LIMIT * np.sqrt(expected)


@pytest.mark.parametrize("seed", range(5))
def test_the_quick_ranking_errs_only_between_near_ties(seed):
    rng = np.random.default_rng(seed)
    values = (10 ** rng.uniform(-9, 9, (4, rng.integers(20, 3000)))).astype(np.float32)
    quick, exact = (np.take_along_axis(values, f(values, 20), 1) for f in (about_largest, largest))
    np.testing.assert_allclose(quick, exact, rtol=1e-3)
