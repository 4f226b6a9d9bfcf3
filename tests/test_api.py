import re

import numpy as np
import pytest

import cea_zf
from tests.helpers import ROOT, TINY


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
    ):
        with pytest.raises(cea_zf.InputError, match=words):
            cea_zf.precode(name, channel)


def test_every_public_name_exists():
    for module in (cea_zf, cea_zf.theory):
        assert all(getattr(module, name).__doc__ for name in module.__all__)


def test_the_python_examples_in_the_docs_run():
    text = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    assert {"summary", "sir", "W", "soft_zf"} <= names.keys()
