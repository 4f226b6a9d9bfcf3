import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import get_type_hints

import numpy as np
import pandas as pd
import pytest

from cea_zf.channels.scattering import SCATTERING
from cea_zf.engines.fast import kernels
from cea_zf.engines.models import MODELS, Setup, simulate
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import KEYS, Point
from cea_zf.network.layouts import LAYOUTS
from cea_zf.phy import beams, precoding
from cea_zf.phy.control import POWER_RULES
from cea_zf.phy.csi import CSI_MODELS, PILOT_PLANS
from cea_zf.phy.direction import DIRECTIONS
from cea_zf.phy.precoders import BUILT_IN, PRECODERS
from tests.helpers import LIMIT, ROOT, ceazf, write_config, z_score


@pytest.mark.parametrize(
    ("key", "built"),
    [
        ("precoder", PRECODERS),
        ("csi", CSI_MODELS),
        ("pilot_plan", PILOT_PLANS),
        ("model", MODELS),
        ("power_control", POWER_RULES),
        ("scattering", SCATTERING),
        ("link", DIRECTIONS),
        ("layout", [*LAYOUTS, "sites", "channels"]),
    ],
)
def test_every_declared_name_is_built(key, built):
    assert list(KEYS[key].values.labels) == list(built)


def test_a_key_that_does_not_apply_is_unset_and_one_that_does_has_its_default():
    assert Point(tau2=0.3, pilot_plan="random") == Point()
    assert (Point(csi="fixed", tau2=None).tau2, Point(layout="sites").cells) == (0, None)


def apply_example(word):
    """The one in docs/architecture.md that has this word, to a copy of the package."""
    shutil.copytree(ROOT / "cea_zf", "cea_zf")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    examples = (text.split("```")[0] for text in page.split("```diff\n")[1:])
    for change in next(text for text in examples if word in text).split("--- ")[1:]:
        name, *lines = change.splitlines(keepends=True)
        old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
        path = Path(name.strip())
        assert path.read_text(encoding="utf-8").count(old) == 1
        path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def run(config, out, *words):
    command = [sys.executable, "-m", "cea_zf", "run", config, "--out", out, *words]
    return subprocess.run(command, capture_output=True, encoding="utf-8")


@pytest.mark.long
def test_a_new_channel_model_takes_one_class_and_its_declaration():
    apply_example("keyhole_shape")
    for engine in ("fast", "reference"):
        keys = {"engine": engine, "keyhole_shape": [0.5, 100], "link": ["downlink", "uplink"]}
        done = run(write_config(**keys, drops=30), engine, "--no-summary")
        assert not done.returncode, done.stderr
    fast, reference = (pd.read_parquet(f"{engine}/sir") for engine in ("fast", "reference"))
    gaps = np.log(fast["sir"] / reference["sir"]).groupby(
        [fast[n] for n in ("drop", "link", "keyhole_shape")]
    )
    assert np.abs(z_score(gaps.mean().to_numpy().reshape(30, -1))).max() < LIMIT
    deep, mild = fast.groupby("keyhole_shape")["sir"].quantile(0.05)
    assert deep < mild / 3


@pytest.mark.long
def test_a_new_precoder_takes_one_row():
    apply_example("cea_mmse")
    done = run(write_config(precoder=["cea_mmse", "cea_rzf"], power=["native", 0]), "new")
    assert "CEA-MMSE" in done.stdout, done.stderr
    sir = pd.read_parquet("new/sir").groupby(["precoder", "power"])["sir"].sum()
    assert sir["cea_mmse", "native"] == sir["cea_rzf", "0"] != sir["cea_rzf", "native"]


@pytest.mark.parametrize("more", [{}, {"angular_spread_deg": 10}])
def test_a_keyword_of_a_built_in_formula_reaches_the_fast_engine(more, monkeypatch):
    def scaled(known, scale=1.0):
        Z = None if known.load_matrix is None else scale * known.load_matrix
        return beams.regularised(replace(known, load=scale * known.load, load_matrix=Z))

    monkeypatch.setitem(kernels._KERNELS, scaled, kernels.regularised)
    monkeypatch.setitem(precoding.QUICKER, scaled, precoding._whitened)
    precoder = replace(PRECODERS["cea_rzf"], beams=scaled, keywords=Keywords.of(scaled))
    sweep = [Point("cea_rzf", 8, 2, cells=4, params=(("scale", s),), **more) for s in (1e-3, 1e3)]
    low, high = simulate(sweep, Setup(0, "fast", {"precoder": {"cea_rzf": precoder}}), 0).sir
    assert not np.allclose(low, high, 0.01)


def test_an_unknown_power_rule_is_an_error():
    with pytest.raises(ValueError, match="no power_control best"):
        simulate([Point(power_control="best", power="1", cells=4)], Setup(0, "fast", BUILT_IN), 0)


@pytest.mark.long
def test_a_new_key_takes_its_declaration_and_its_use():
    apply_example("outside_db")
    done = run(write_config(precoder="mrt", outside_db=[0, 20]), "new")
    assert "outside_db" in done.stdout, done.stderr
    quiet, loud = pd.read_parquet("new/sir").groupby("outside_db")["sir"].median()
    assert loud < quiet / 2
    before = Path("new/summary.csv").read_bytes()
    assert "the key outside_db" in ceazf("aggregate", "new", status=2).stderr
    assert Path("new/summary.csv").read_bytes() == before
    shutil.copytree(ROOT / "tests/data/format1", "old")
    assert not run(ROOT / "tests/data/format1.yaml", "old").returncode
    assert "outside_db" not in pd.read_parquet("old/sir")


def test_a_key_that_can_be_unset_is_typed_so_that_a_manifest_reads_it_back():
    hints = get_type_hints(Point)
    others = [name for name, key in KEYS.items() if key.nullable != isinstance(None, hints[name])]
    assert others == ["power"]  # which only a precoder of the whole network lacks
