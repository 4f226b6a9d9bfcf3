from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.config.load import load_config, parse_change
from cea_zf.plugins.catalogue import Catalogue
from tests.helpers import TINY, assert_same_sir, ceazf, snapshot, write_config

SEEN = []
FILE = """import cea_zf
@cea_zf.precoder(known="own")
def mixed(known, mix=0.0, mode="Plain"):
    X = known.estimates
    return (X + mix * (X[::-1] if mode == "Plain" else X.conj())).conj().T
"""


@cea_zf.precoder(known="own")
def probe(known, ridge=1.0, nulls=2, exact=False, mode="a", tag: str = "x", cap=None, alpha=1):
    SEEN.append((ridge, nulls, exact, mode, tag, cap))
    return known.estimates.conj().T


@cea_zf.precoder(known="own")
def needy(known, weight, **more):
    return known.estimates.conj().T


def swept(keys, *changes):
    keys = {"precoder": ["mrt", "probe"]} | keys
    config = load_config(
        keys, list(map(parse_change, changes)), Catalogue([probe, needy]).functions
    )
    return [(point.precoder, point["ridge"]) for point in config.points]


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"params": {"ridge": [0.1, 1]}}, []),
        ({"params": {"ridge": {"from": 0.1, "to": 1, "factor": 10}}}, []),
        ({"ridge": [0.1, 1]}, []),
        ({"cases": [{"params": {"ridge": 0.1}}, {"N": 100}]}, []),
        ({"params": {"ridge": 5}, "cases": [{"ridge": 0.1}, {"params": {"ridge": 1}}]}, []),
        ({"cases": [{"ridge": 7}]}, ["params.ridge=[0.1, 1]"]),
        ({"params": {"ridge": 7}}, ["ridge=[0.1, 1]"]),
        ({}, ["params={ridge: [0.1, 1]}"]),
    ],
)
def test_a_keyword_is_swept_like_a_model_key(keys, changes):
    assert swept(keys, *changes) == [("mrt", None), ("probe", 0.1), ("probe", 1)]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"params": {"rigde": 1}}, "Did you mean ridge?"),
        ({"params": {"ridge": 1}, "precoder": "mrt"}, "Add it to your function"),
        ({"params": {"ridge": "=1+1"}}, "or a word of letters"),
        ({"params": {"ridge": "nan"}}, "a number"),
        ({"params": [1]}, "params must name"),
        ({"precoder": "needy"}, "needy needs weight"),
        ({"params": {"ridge": [1, 2]}, "plot": {"x": "rigde"}}, "Did you mean ridge?"),
    ],
)
def test_bad_params(keys, words):
    with pytest.raises(cea_zf.InputError, match=words):
        swept(keys)


def test_values_arrive_as_the_function_expects_them():
    params = {"ridge": 2, "nulls": 3, "exact": True, "mode": "Soft", "tag": 7, "cap": 0.5}
    cea_zf.run(TINY, precoder="probe", params=params, plugins=probe, drops=1, workers=1)
    assert list(map(repr, SEEN[-1])) == ["2.0", "3", "True", "'Soft'", "'7'", "0.5"]


def test_a_swept_keyword_is_a_column_everywhere():
    Path("mine.py").write_text(FILE)
    keys = {"precoder": ["mrt", "mixed"], "params": {"mix": [0, 0.5], "mode": ["Plain", "Odd"]}}
    run = ["run", write_config(**keys), "--plugin", "mine.py"]
    assert "Odd" in ceazf(*run, "--workers", 2, "--out", "run").stdout
    ceazf(*run, "--workers", 1, "--out", "one", "--no-summary")
    assert_same_sir("run", "one")
    frame = pd.read_parquet("run/sir")
    assert frame["mix"].isna().equals(frame["precoder"] == "mrt") and frame["mix"].dtype == float
    plain, mixed = (cea_zf.load_sir("run", mix=mix, mode="Plain")["sir"] for mix in (0, 0.5))
    assert np.median(mixed) < np.median(plain)
    before, path = cea_zf.load_summary("run"), Path("run/summary.csv")
    path.write_text(path.read_text().upper())
    pd.testing.assert_frame_equal(cea_zf.load_summary("run"), before)
    assert len(cea_zf.compare("run").query("metric == 'rate95' and population == 'typical'")) == 4
    level, sloping = cea_zf.plot("run", x="mix", mode="Plain").axes[0].lines
    assert np.ptp(level.get_ydata()) == 0 < np.ptp(sloping.get_ydata())
    # The default is the same point, however it is asked for.
    stored = snapshot()
    ceazf(
        "run", write_config(precoder="mixed"), "--plugin", "mine.py", "--out", "run", "--no-summary"
    )
    assert snapshot() == stored


def test_a_folder_without_the_column_takes_only_the_default():
    options = {"precoder": "probe", "plugins": probe, "out": "run", "drops": 1}
    for ridge in ({}, {"ridge": 1}):
        assert "ridge" not in cea_zf.run(TINY, **options, **ridge)
    for more, words in (({"ridge": 2}, "no column for ridge"), ({"details": True}, "for details")):
        with pytest.raises(cea_zf.InputError, match=words):
            cea_zf.run(TINY, **options, **more)
