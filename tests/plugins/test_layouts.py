"""Gains from the user's own code."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import cea_zf
from tests.helpers import ROOT, assert_same_sir, ceazf

KEYS = {"layout": "campus", "N": 8, "K": 2, "F": 2, "drops": 3}
CAMPUS = """import numpy as np, cea_zf
@cea_zf.layout
def campus(rng, K, wall=10.0):
    gain = rng.normal(-100 - wall, 3, (4, 4 * K)) + wall * np.eye(4).repeat(K, axis=1)
    return cea_zf.Gains(gain, rng.uniform(-60, 60, gain.shape))
"""
GOOD = np.eye(3).repeat(2, axis=1) * 10 - 100


def test_the_gains_are_those_given_and_keywords_are_swept_on_any_workers():
    Path("mine.py").write_text(CAMPUS)
    keys = KEYS | {"params": {"wall": [10, 30]}, "angular_spread_deg": [None, 20], "details": True}
    for workers in (1, 2):
        cea_zf.run(keys, plugins="mine.py", out=f"{workers}", workers=workers)
    assert_same_sir("1", "2")
    users = cea_zf.load_sir("2")
    assert abs(users["gain_db"].mean() + 100) < 2 and set(users["cell_area"]) == {1}
    assert np.diff(users.groupby("wall")["geometry_db"].mean()) == pytest.approx(20, abs=1e-3)


def test_a_changed_layout_is_refused_until_it_is_redone():
    Path("study.yaml").write_text(yaml.safe_dump(KEYS))
    words = ["run", "study.yaml", "--plugin", "mine.py", "--no-summary"]
    Path("mine.py").write_text(CAMPUS)
    ceazf(*words)
    before = cea_zf.load_sir("study")["sir"]
    Path("mine.py").write_text(CAMPUS.replace(", 3,", ", 6,"))
    assert "--redo campus" in ceazf(*words, status=2).stderr
    ceazf(*words, "--redo", "campus")
    assert not np.allclose(cea_zf.load_sir("study")["sir"], before)


@pytest.mark.parametrize(
    ("result", "keys", "words"),
    [
        (GOOD, {}, "must return cea_zf.Gains"),
        (cea_zf.Gains(GOOD.T), {}, "the shape (6, 3)"),
        (cea_zf.Gains([[1, 2], [3]]), {}, "not an array of real numbers"),
        (cea_zf.Gains(np.where(GOOD < -95, np.nan, GOOD)), {}, "NaN or +inf in gain_db"),
        (cea_zf.Gains(GOOD - [0, 0, np.inf, 0, 0, 0]), {}, "Every cell must serve its users"),
        (cea_zf.Gains(GOOD), {"angular_spread_deg": 10}, "no azimuth_deg"),
        (cea_zf.Gains(GOOD, GOOD[0]), {"angular_spread_deg": 10}, "not 3 × 6 finite numbers"),
        (cea_zf.Gains(GOOD, pilot_group=[0, 1, 2]), {}, "from 0 to F - 1 = 1"),
        (cea_zf.Gains(GOOD), {"scenario": "uma"}, "cannot apply to the gains of"),
    ],
)
def test_a_fault_names_the_function(result, keys, words):
    campus = cea_zf.layout(name="campus")(lambda rng: result)
    with pytest.raises(cea_zf.InputError, match="campus") as refusal:
        cea_zf.run(KEYS | keys, plugins=campus)
    assert words in str(refusal.value)


@pytest.mark.long
def test_the_books_example_has_its_published_uplink_sum_rates():
    """Its bound lies 0 to 7% below the ergodic rate, and has some 3% of sampling error."""
    config, plugin = (ROOT / "docs/examples" / name for name in ("book.yaml", "book.py"))
    summary = cea_zf.run(
        config, plugins=plugin, N=50, cases=[{"link": "uplink"}], fades=1, drops=12
    )
    rows = summary.query("metric == 'net_sum_rate' and population == 'scheduled'")
    ratio = rows["value"].to_numpy() / [18.91, 34.34, 34.56, 37.24, 40.44]
    assert np.all((ratio > 0.96) & (ratio < 1.11))


def test_a_layouts_keyword_leaves_the_precoders_their_names():
    Path("mine.py").write_text(CAMPUS)
    cea_zf.run(KEYS, params={"wall": [10, 30]}, plugins="mine.py", out="run")
    (legend,) = cea_zf.plot("run", kind="cdf").legends
    assert {text.get_text() for text in legend.texts} == {
        "CEU-ZF",
        "CEA-ZF",
        "wall = 10",
        "wall = 30",
    }


def test_a_config_is_drawn_without_the_code_of_a_layout_whose_keyword_is_swept():
    Path("mine.py").write_text(CAMPUS.replace("wall", "Release"))
    Path("study.yaml").write_text(yaml.safe_dump(KEYS | {"params": {"Release": [11, 30]}}))
    ceazf("run", "study.yaml", "--plugin", "mine.py", "--no-summary")
    assert "lacks" not in ceazf("plot", "study.yaml").stderr
    assert set(cea_zf.load_summary("study")["params.Release"]) == {11, 30}
