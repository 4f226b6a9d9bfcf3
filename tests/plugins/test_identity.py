"""Which code runs under a name, and when it counts as changed."""

from pathlib import Path

import numpy as np
import pytest

import cea_zf
from cea_zf.config.schema import ALL_KEYS
from cea_zf.keys.point import keyword_name
from cea_zf.metrics.quantities import QUANTITIES
from cea_zf.plugins.declare import load_file
from cea_zf.plugins.fingerprint import fingerprint
from tests.helpers import TINY, assert_same_sir, ceazf, snapshot, write_config

FILE = """import cea_zf
import helper

LIMIT = 50
OTHER = 1


def scale(N):
    return 2 if N > LIMIT else helper.scale(N)


@cea_zf.precoder(known="own", name="mine")
def function(known):
    X = known.estimates
    return (X + 0.5 * X[::-1]).conj().T * scale(X.shape[1])
"""
HELPER = "def scale(N):\n    return 3 if N > 20 else 1\n"
FACTORY = """import cea_zf
def make(mix):
    @cea_zf.precoder(known="own", name=f"mix{mix}")
    def mixed(known):
        return (known.estimates + mix / 9 * known.estimates[::-1]).conj().T
    return mixed
"""


def write(old="", new=""):
    Path("mine.py").write_text(FILE.replace(old, new))
    Path("helper.py").write_text(HELPER.replace(old, new))


def run(*words, status=0, out="run", **keys):
    words = ["--plugin", "mine.py", "--out", out, "--no-summary", *words]
    return ceazf("run", write_config(**keys), *words, status=status).stderr


@pytest.mark.parametrize(
    ("old", "new", "is_same"),
    [
        ("    X =", "    # A comment.\n\n    X =", True),
        ("    X =", '    """A docstring."""\n    X =', True),
        ("    return 3", "    # A comment.\n    return 3", True),
        ('"own"', "\n    'own'", True),
        ("OTHER = 1", "OTHER = 2\nimport math", True),
        ("OTHER = 1", "@cea_zf.precoder(known='own')\ndef second(known): ...", True),
        ("OTHER = 1", "OTHER = 1\nif __name__ == '__main__':\n    print(OTHER)", True),
        ("0.5", "0.4", False),
        # The trial input has N = 8, and so shows none of these.
        ("LIMIT = 50", "LIMIT = 60", False),
        ("return 2", "return 4", False),
        ("N > 20", "N > 30", False),
        ("OTHER = 1", "LIMIT += 1", False),
    ],
)
def test_only_a_change_in_what_it_uses_makes_another_plug_in(old, new, is_same):
    marks = []
    for edit in ((), (old, new)):
        write(*edit)
        marks += [fingerprint(p) for p in load_file(Path("mine.py")) if p.name == "mine"]
    assert marks[0].matches(marks[1]) == is_same


def test_an_edit_counts_where_no_stored_drop_can_be_repeated():
    write()
    run(precoder="mine")
    manifest = Path("run/manifest.json")
    manifest.write_text(manifest.read_text().replace(np.__version__, "1.0"))
    run("--drops", "9", precoder="mine")
    write("OTHER = 1", "OTHER = 2")
    assert "has been edited" in run(precoder="mine", status=2)
    run("--redo", "mine", precoder="mine")


def test_redo_computes_one_precoder_again_and_keeps_the_baselines():
    write()
    run(precoder=["cea_zf", "mine"], N=[8, 9])
    baselines = dict(list(snapshot().items())[:2])
    write("0.5", "0.4")
    assert "add --redo mine" in run(precoder=["cea_zf", "mine"], status=2)
    assert "Did you mean mine?" in run("--redo", "mien", precoder="mine", status=2)
    run("--redo", "Mine", precoder=["cea_zf", "mine"])
    assert baselines.items() <= snapshot().items()
    run(out="fresh", precoder=["cea_zf", "mine"], N=[8, 9])
    assert_same_sir("run", "fresh")


@pytest.mark.parametrize("name", ["mcmmse", "m_rt", "mrt_", "center"])
def test_a_name_like_another_runs_the_plug_in(name):
    write('"mine"', f'"{name}"')
    run(precoder=[name.upper(), "MC-MMSE", "mrt"])
    assert set(cea_zf.load_sir("run")["precoder"]) == {name, "mc_mmse", "mrt"}
    assert set(cea_zf.load_sir("run", precoder=name)["precoder"]) == {name}


def test_a_plug_in_that_no_point_uses_is_pointed_out():
    write()
    assert "does not list mine" in run()


@pytest.mark.parametrize("name", ["hex", "ppp", "none", "native", "e5"])
def test_a_name_stays_text(name):
    write('"mine"', f'"{name}"')
    run(precoder=name)
    assert f" {name}\n" in ceazf("aggregate", "run").stdout
    assert set(cea_zf.load_summary("run")["precoder"]) == {name}


@pytest.mark.parametrize("name", ["nan", "null", "inf", "true"])
def test_a_name_that_would_not_stay_text_is_refused(name):
    write('"mine"', f'"{name}"')
    assert "would not keep as text" in run(status=2)


@pytest.mark.parametrize(
    "keeping",
    [
        "ALL = [make(1), make(2)]",
        "ALL = {'a': (make(1),), 'b': make(2)}",
        "for mix in (1, 2):\n    make(mix)",
    ],
)
def test_plug_ins_from_a_factory_are_found(keeping):
    Path("mine.py").write_text(FACTORY + keeping)
    run("--plugin", "./mine.py", precoder=["mix1", "mix2"])
    first, second = cea_zf.load_sir("run")["sir"].to_numpy().reshape(2, -1)
    assert (first != second).all()


def test_a_factory_that_gives_one_name_twice_is_refused():
    Path("mine.py").write_text(FACTORY + "a, b = make(1), make(1)")
    assert "several plug-ins named mix1" in run(precoder="mix1", status=2)


def test_more_plug_ins_from_a_factory_change_none():
    for count in (1, 2):
        Path("mine.py").write_text(FACTORY + "".join(f"make({i + 1})\n" for i in range(count)))
        run(precoder="mix1", drops=count)
    assert set(cea_zf.load_sir("run")["drop"]) == {0, 1}


def test_a_functions_helpers_count_and_its_state_does_not():
    def declared(most):
        calls, cache = 0, {}
        if most > 99:
            unset = 0

        def cut(X):
            return X[:most] if most < 99 else unset

        @cea_zf.precoder(known="neighbours")
        def mine(known):
            nonlocal calls
            calls, cache[calls] = calls + 1, 0
            return cut(known.estimates)[: known.K].conj().T

        return mine

    same = declared(20)
    assert fingerprint(same).matches(fingerprint(same))
    assert not fingerprint(same).matches(fingerprint(declared(30)))


def test_a_plug_in_is_the_same_as_a_file_and_as_a_function_and_plots_without_either(monkeypatch):
    Path("lab_zf.py").write_text(FACTORY + "mix = make(1)")
    ceazf("run", write_config(precoder="mix1"), "--plugin", "lab_zf.py", "--no-summary")
    monkeypatch.syspath_prepend(Path.cwd())
    assert set(cea_zf.run("study", plugins=__import__("lab_zf").mix, drops=7)["drops"]) == {7}
    ceazf("plot", "study.yaml")


def test_a_file_that_imports_another_plug_ins_file():
    Path("first.py").write_text(FACTORY + "one = make(1)")
    Path("mine.py").write_text("from first import make\ntwo = make(2)")
    run("--plugin", "first.py", precoder=["mix1", "mix2"])
    assert set(cea_zf.load_sir("run")["precoder"]) == {"mix1", "mix2"}


TABLED = """import types, numpy as np, pandas as pd, cea_zf
class Private:
    _values = [0.1, 0.1]
TABLE = {}
@cea_zf.precoder(known="own")
def mine(known):
    X = known.estimates
    return (X + ({} if X.shape[1] > 16 else 0.1) * X[::-1]).conj().T
"""


@pytest.mark.parametrize(
    ("table", "use"),
    [
        ("np.array([0.1, VALUE])", "TABLE[1]"),
        ("pd.DataFrame({'ridge': [0.1, VALUE]})", "TABLE['ridge'][1]"),
        ("types.SimpleNamespace(ridge=VALUE)", "TABLE.ridge"),
        ("{VALUE}", "max(TABLE)"),
        ("b'VALUE'", "float(TABLE)"),
        ("Private._values.append(VALUE)", "Private._values[2]"),
    ],
)
def test_data_count_as_code_does(table, use):
    for value, status in (("0.1", 0), ("0.1", 0), ("0.7", 2)):
        Path("mine.py").write_text(TABLED.format(table.replace("VALUE", value), use))
        said = run(precoder="mine", N=32, status=status)
    assert "add --redo mine" in said


def test_a_change_for_one_user_in_thirty_is_a_change():
    Path("mine.py").write_text(
        TABLED.format("None", "(np.load('ridge.npy') if abs(X[0, 0]) > 1.85 else 0.1)")
    )
    np.save("ridge.npy", 0.1)
    run(precoder="mine", N=32, cells=300, drops=1)
    np.save("ridge.npy", 0.11)
    assert "no longer gives" in run(precoder="mine", N=32, cells=300, drops=1, status=2)


def test_a_file_that_is_read_at_one_size_counts():
    Path("mine.py").write_text(TABLED.format("None", "np.load('ridge.npy')"))
    np.save("ridge.npy", 0.1)
    run(precoder="mine", N=32)
    np.save("ridge.npy", 0.7)
    assert "no longer gives the stored SIRs" in run(precoder="mine", N=32, drops=7, status=2)


@pytest.mark.parametrize(
    ("table", "use"),
    [
        ("__import__('os').environ", "float(TABLE.get('NOT_SET', 0.1))"),
        ("__import__('datetime').datetime.now()", "0.1 * bool(TABLE)"),
        ("np.random.default_rng().random(1)", "np.abs([0.1], out=TABLE)[0]"),
    ],
)
def test_what_differs_from_call_to_call_is_no_data(table, use, monkeypatch):
    Path("mine.py").write_text(TABLED.format(table, use))
    run(precoder="mine", N=32)
    monkeypatch.setenv("JOB_NUMBER", "2")
    assert "Computing only what is new" in run(precoder="mine", N=32, drops=7)


@pytest.mark.parametrize(("kind", "name"), [("precoder", "cea_zf"), ("layout", "hex")])
def test_a_plug_in_hides_the_built_in_of_its_name_and_says_so_once(kind, name):
    def code(title):
        return (
            f"import cea_zf\n@cea_zf.{kind}(name='{title}'"
            + {
                "precoder": ", known='own')\ndef f(known): return known.estimates.conj().T",
                "layout": ")\ndef f(rng): return cea_zf.Pool(gain_db=rng.normal(-99, 9, (3, 9)))",
            }[kind]
        )

    said = {}
    for title in (name, "mine"):
        Path("mine.py").write_text(code(title))
        size = {"cells": None} if kind == "layout" else {}
        said[title] = run(out=title, **{kind: title} | size)
    assert [text.count("hides the built-in") for text in said.values()] == [1, 0]
    assert cea_zf.load_sir(name, **{kind: name})["sir"].equals(cea_zf.load_sir("mine")["sir"])
    summary = cea_zf.load_summary(name)
    assert set(summary[kind]) == {name} and summary["theory"].isna().all()
    assert len(cea_zf.plot(name, y="rate95").numbers)
    assert (
        "built in here"
        in ceazf("run", write_config(**{kind: name}), "--out", name, status=2).stderr
        or kind == "layout"
    )


def test_no_keyword_takes_the_name_of_a_key_or_column():
    cea_zf.run(TINY, out="run", details=True, max_rate=5, coherence_symbols=99)
    names = {*ALL_KEYS, *QUANTITIES, *cea_zf.load_sir("run"), *cea_zf.load_summary("run")}
    assert not [name for name in names if keyword_name(name) != f"params.{name}"]
    assert keyword_name("ridge") == "ridge"
