import re

import numpy as np
import pytest

import cea_zf
from tests.helpers import LOCAL, ROOT, TINY


def test_run_and_load():
    summary = cea_zf.run(TINY, out="run", N=np.array([8, 16]))
    np.testing.assert_allclose(cea_zf.load_summary("run")["value"], summary["value"], rtol=1e-8)
    chosen = cea_zf.load_sir("run", precoder="CEA-ZF", N=16)
    assert 4 * len(chosen) == len(cea_zf.load_sir("run"))
    at_five = cea_zf.load_summary("run", theta_db=5).query(
        "precoder == 'cea_zf' and N == 16 and metric == 'coverage' and population == 'scheduled'"
    )
    assert at_five["value"].item() == pytest.approx((chosen["sir"] >= 10**0.5).mean())
    with pytest.raises(cea_zf.InputError, match="no stored point"):
        cea_zf.load_sir("run", N=9)


def test_precode():
    H = (
        np.random.default_rng(0).normal(size=(7, 16, 2)).view(complex)[..., 0]
        * np.arange(1, 8)[:, None]
    )
    heard = H @ cea_zf.precode("cea_zf", H, K=4)
    np.testing.assert_allclose(heard / heard[0, 0], np.eye(7, 4), atol=1e-12)
    assert np.abs(H @ cea_zf.precode("ceu_zf", H, K=4))[4:].min() > 1e-3
    np.testing.assert_allclose(np.linalg.norm(cea_zf.precode("mrt", H), axis=0), 7**-0.5)
    W = np.linalg.solve(H.conj().T @ H + 2 * np.eye(16), H[:4].conj().T)
    np.testing.assert_allclose(cea_zf.precode("mc_mmse", H, K=4, load=2), W / np.linalg.norm(W))
    for name, channel, words in (
        ("m_mmse", H, "load"),
        ("ceu_zf", H[[0, 0]], "dependent"),
        ("mrt", H.T, "K is"),
        ("wmmse", H, "whole network"),
    ):
        with pytest.raises(cea_zf.InputError, match=words):
            cea_zf.precode(name, channel)


@pytest.mark.parametrize("name", LOCAL)
def test_precode_treats_each_matrix_of_a_batch_as_it_does_alone(name):
    rng = np.random.default_rng(1)
    H, load = rng.normal(size=(2, 3, 6, 8, 2)).view(complex)[..., 0], rng.uniform(1, 2, (2, 3))
    options = {"K": 4, "power": 0.5, "tau2": 0.1}
    W = cea_zf.precode(name, H, load=load, **options)
    for i in np.ndindex(2, 3):
        np.testing.assert_allclose(W[i], cea_zf.precode(name, H[i], load=load[i], **options))
    np.testing.assert_allclose(np.linalg.norm(W, axis=(2, 3)), 1)


def test_every_public_name_exists():
    for module in (cea_zf, cea_zf.theory):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_the_python_examples_in_the_docs_run():
    pages = (ROOT / "docs" / name for name in ("configuration.md", "your-precoder.md"))
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert {"summary", "sir", "W", "figure"} <= names.keys()


def undecorated(known):
    return known.estimates


@pytest.mark.parametrize(
    ("call", "was", "words"),
    [
        (lambda: cea_zf.run(TINY, plugins=[undecorated]), TypeError, "undecorated is neither"),
        (lambda: cea_zf.run(TINY, plugins=undecorated), TypeError, "@cea_zf.precoder"),
        (lambda: cea_zf.precoder(undecorated), TypeError, "with brackets"),
        (lambda: cea_zf.precoder("own"), TypeError, "known="),
        (lambda: cea_zf.precoder(known="own")(3), TypeError, "takes a function"),
        (lambda: cea_zf.run([TINY]), TypeError, "not list"),
        (lambda: cea_zf.run(TINY, workers="2"), TypeError, "whole number"),
        (lambda: cea_zf.run(TINY, out=3), TypeError, "out must be"),
        (lambda: cea_zf.load_sir(None), TypeError, "text or a Path"),
        (lambda: cea_zf.precode("mrt", [["a"]]), ValueError, "precode"),
        (lambda: cea_zf.precode("mrt", np.eye(2), K=1.5), TypeError, "precode"),
        (lambda: cea_zf.theory.rate95("mrt"), TypeError, "'N' and 'K'"),
        (lambda: cea_zf.theory.rate95("mrt", N=9, K=2), ValueError, "ceu_zf and cea_zf"),
        (lambda: cea_zf.theory.sum_rate("cea_zf", N=9, K=2, alpha=2), ValueError, "alpha > 2"),
        (lambda: cea_zf.theory.coverage("cea_zf", "high", N=9, K=2), ValueError, "coverage"),
        (lambda: cea_zf.theory.fixed_point([1], N=4, rho=0), ValueError, "rho"),
        (lambda: cea_zf.theory.distance_sum_cdf(1, K=0, alpha=4), ValueError, "K ≥ 1"),
        (lambda: cea_zf.theory.neighbour_law(0), ValueError, "K ≥ 1"),
    ],
)
def test_bad_input_is_an_input_error_and_still_what_it_was(call, was, words):
    with pytest.raises(was, match=words) as caught:
        call()
    assert isinstance(caught.value, cea_zf.InputError)


def test_calls_with_no_name_share_a_folder_and_say_so(caplog):
    cea_zf.run(TINY)
    assert set(cea_zf.run(TINY, N=9)["N"]) == {8, 9}
    assert "2 points of earlier calls" in caplog.text
    assert set(cea_zf.run(TINY, N=10, name="apart")["N"]) == {10}
    assert set(cea_zf.run(TINY, N=11, overwrite=True)["N"]) == {11}
