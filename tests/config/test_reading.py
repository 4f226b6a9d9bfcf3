import logging
from pathlib import Path

import pytest

from cea_zf import InputError
from cea_zf.config import shipped
from cea_zf.config.load import load_config, parse_change
from tests.helpers import ceazf, points

CLEAN = "precoder: [cea_zf, mrt]\nN: [50, 100]\nalpha: 3.5\ntau2: 0.01\ntheta_db: -5\ndrops: 100\n"


def read(content, folder="."):
    path = Path(folder, "study.yaml")
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_config(path).model_dump()


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.01", "1e-2"),
        ("0.01", "1E-02"),
        ("0.01", ".01"),
        ("50", "050"),
        ("50", "'50'"),
        ("3.5", '"3.5"'),
        ("3.5", "“3.5”"),
        ("drops: 100", "drops: 100.0"),
        ("drops: 100", "drops: 1e2"),
        ("drops", "DROPS"),
        ("N:", "n:"),
        ("cea_zf", "CEA-ZF"),
        ("tau2", "τ²"),
        ("theta_db", "θ"),
        ("theta_db", "Theta-dB"),
        ("alpha", "α"),
        ("-5", "−5"),
        (": ", ":\xa0"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", " \t\n\n"),
        ("[50, 100]", "[50,100]"),
        ("[50, 100]", "\n  - 50\n  - 100"),
        ("[50, 100]", "{From: 50, To: 120, Step: 50}"),
        ("precoder", "---\n# é\nprecoder"),
    ],
)
def test_other_spellings_give_the_same_config(old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_other_encodings_give_the_same_config(encoding):
    assert read(f"# Zellrand, größer\n{CLEAN}".encode(encoding), "odd [1] 50% ü") == read(CLEAN)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("alpah: 4", "Did you mean alpha?"),
        ("lambda: 1e-6", "ceazf keys"),
        ("k: 3", "K is given twice (also at line 1)"),
        ("N: [50, 64, 050]", "N lists 050 twice"),
        ("precoder: [cea_zf, CEA-ZF]", "twice"),
        ("N: 10:5:30", "a range as"),
        ("N: [10:30]", "a range as"),
        ("alpha: 3,8", "decimal point"),
        ("alpha: [3,5, 4,5]", "decimal comma"),
        ("tau2: {from: 0, to: 0,5}", "decimal comma"),
        ("N: [512, 1,024]", "thousands separator"),
        ("% a comment", "comments with #"),
        ("N: 100 % antennas", "bare number"),
        ("N: 100;", "decimal point"),
        ("N: 2.^(5:8)", "a range as"),
        ("precoder: {'mrt', 'cea_zf'}", "in brackets"),
        ("snr_1km_db: Inf", "to 200"),
        ("trials: 10", "ceazf keys"),
        ("N: yes", "N must be a whole number from 1 to 65,536"),
        ("alpha: .nan", "alpha must be a number above 2"),
        ("alpha: 2", "alpha must be a number above 2"),
        ("N: 64.5", "whole number"),
        ("N:", "not nothing"),
        ("N: []", "empty list"),
        ("drops: 1.000", "Write 1 or 1000"),
        ("\tN: 64", "tab"),
        ("N:\t64", "tab"),
        ("N:64", "key: value"),
        ("N = 64", "key: value"),
        ("N: [64, 128", "brackets"),
        ("name: ../other", "--out"),
        ("name: 'C:\\runs'", "not a path"),
        ("precoder: zf", "mrt, ceu_zf, cea_zf"),
        ("power: 2", "from 0 to 1"),
        ("power: equal", "`native` or a number"),
        ("tau2: 1", "below 1"),
        ("layout: hardcore", "min_spacing_km below 0.5642"),
        ("layout: sites", "sites: FILE"),
        ("N: {from: 50, to: 20, step: 5}", "never gets"),
        ("N: !!python/object/apply:os.getcwd []", "plain values only"),
        ("plot: {y: rate}", "Did you mean rate95?"),
        ("plot: {y: net_sum_rate}", "coherence_symbols"),
        ("plot: {x: tau2}", "no point has"),
        ("cases: [{N: 8}, {n: 08}]", "twice"),
        ("cases: [{seed: 1}]", "seed is not a key of a case"),
        ("cases: [{model: typical_user, layout: hex}]", "exclude layout: hex"),
        ("centre_share: 0.5", "cannot apply here: it needs csi: pilots"),
        ("cases: [{link: uplink, power_control: cell, power: 1}]", "it needs link: downlink"),
        ("power_control: network", "needs a number for power"),
        ("cases: [{model: large_system, link: uplink}]", "exclude link: uplink"),
        ("plot: {y: net_rate95}", "coherence_symbols"),
        ("precoder: ZF", "ceu_zf"),
        ("power: Equal", "Equal power is `power: 0`"),
        ("N: {from: 0, to: 8, factor: 2}", "ends above 0"),
        ("N: {from: 2, to: 8, step: 2, factor: 2}", "both a step and a factor"),
        ("N: {from: 2, to: 8, log: true}", "step, factor"),
        ("plot: {x: distance_km}", "details: true"),
        ("details: true\nmodel: typical_user", "details needs model: network"),
        ("N: 1e9", "65,536"),
        ("cells: 1e6", "20,000"),
        ("cases: [{K: 5000}]", "1,024"),
        ("theta_db: {from: 0, to: 1, step: 1e-9}", "limit of 10,000"),
    ],
)
def test_bad_input_names_the_file_the_line_and_the_cure(line, words):
    Path("bad.yaml").write_text(f"K: 2\n{line}\n", encoding="utf-8")
    message = ceazf("run", "bad.yaml", status=2).stderr
    assert "bad.yaml, line 2" in message
    assert words in message
    assert not Path("results").exists()


BOMB = "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "is empty"),
        ("# nothing\n", "is empty"),
        ("- 1\n", "key: value"),
        ("N: 8\nK: 9\n", "K must be at most N"),
        ("N: 80\n---\nN: 90\n", "second document"),
        ("N: {from: 20, to: 500}\nF: {from: 1, to: 50}\n", "limit of 10,000 points"),
        ("#" * 1_000_001, "limit of 1 MB"),
        (BOMB, "*alias"),
        ("N: &a [*a]", "*alias"),
        ("N: " + "[" * 5000, "nested"),
        ("PK\x03\x04\0\0\0x", "is not text"),
        ("N: 65536\nK: 1024\ncells: 20000\nengine: reference\n", "of memory"),
        ("drops: 1e8\ncells: 1000\nN: {from: 20, to: 500}\n", "of disk space"),
    ],
    ids=lambda value: value[:20].replace("\0", ""),
)
def test_unusable_files_are_refused_at_once(content, words):
    Path("bad.yaml").write_text(content, encoding="utf-8")
    message = ceazf("run", "bad.yaml", status=2).stderr
    assert "bad.yaml" in message
    assert words in message
    assert not Path("results").exists()


@pytest.mark.parametrize(
    ("keys", "idle"),
    [
        ({"tau2": 0.1, "F": 3}, "F"),
        ({"tau2": 0.1, "F": 3, "precoder": "m_mmse"}, None),
        ({"tau2": 0.1, "F": 3, "coherence_symbols": 200}, None),
        ({"density_per_km2": 3}, "density_per_km2"),
        ({"density_per_km2": 3, "snr_1km_db": 0}, None),
    ],
)
def test_a_key_without_effect_gets_a_warning(keys, idle, caplog):
    load_config(keys)
    assert [m.split()[2] for m in caplog.messages if "no effect" in m] == [idle] * bool(idle)


def test_the_sweep_is_the_product_with_cases_as_one_more_axis(caplog):
    sweep = points(precoder="mrt", N=[4, 8], K=2, cases=[{"tau2": [0, 0.1]}, {"K": 6}])
    assert [(p.N, p.K, p.csi, p.tau2) for p in sweep] == [
        *((N, 2, "fixed", tau2) for N in (4, 8) for tau2 in (0, 0.1)),
        (8, 6, "reuse", None),
    ]
    assert "K = 6 at N = 4" in caplog.text


def test_ranges_are_inclusive_and_exact():
    sweep = points(precoder="mrt", tau2={"from": 0, "to": 0.3, "step": 0.1})
    assert [point.tau2 for point in sweep] == [0, 0.1, 0.2, 0.3]


@pytest.mark.parametrize(
    ("key", "ends", "values"),
    [
        ("N", (16, 1024, 2), [16, 32, 64, 128, 256, 512, 1024]),
        ("N", (16, 64, 1.414), [16, 23, 32, 45, 64]),
        ("N", (1, 3, 1.2009), [1, 2, 3]),
        ("tau2", (0.1, 0.001, 0.1), [0.1, 0.01, 0.001]),
    ],
)
def test_logarithmic_ranges(key, ends, values, caplog):
    sweep = points(
        precoder="mrt", K=1, **{key: dict(zip(("from", "to", "factor"), ends, strict=True))}
    )
    assert [point[key] for point in sweep] == values and not caplog.text


def test_set_overrides_the_file_and_its_cases():
    changes = map(parse_change, ["k=[2, 3]", "plot.y=sum_rate", "τ²=1e-1"])
    config = load_config(
        {"precoder": "mrt", "cases": [{"K": 9}], "plot": {"x": "K"}}, list(changes)
    )
    assert [(point.K, point.tau2) for point in config.points] == [(2, 0.1), (3, 0.1)]
    assert (config.plot.x, config.plot.y) == ("K", ("sum_rate",))


@pytest.mark.parametrize("name", shipped.configs())
def test_shipped_configs_load_without_a_warning(name, caplog):
    assert load_config(name).name == name
    assert not [record for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"N": {"from": 16, "to": 100, "step": 32}, "K": 2}, "range of N ends at 80"),
        ({"theta_db": {"from": 5, "to": 0, "step": -2}}, "range of theta_db ends at 1"),
        ({"K": {"from": 1, "to": 4, "step": 2}, "cases": [{"F": 1}, {"F": 2}]}, "K ends at 3"),
        ({"cases": [{"F": {"from": 1, "to": 4, "step": 2}}]}, "F ends at 3"),
        ({"csi": ["reuse", "pilots"], "centre_share": 0.5}, "centre_share is unset at some points"),
    ],
)
def test_what_is_simulated_otherwise_than_written_is_said_once(keys, words, caplog):
    caplog.set_level("INFO", "cea_zf")
    load_config(keys)
    assert len(caplog.messages) == 1 and words in caplog.text


@pytest.mark.parametrize(
    "keys",
    [
        {"csi": "reuse", "tau2": 0.1},
        {"tau2_ratio": 2},
        {"pilot_plan": "random"},
        {"min_spacing_km": 0.1},
        {"sites": "masts.csv", "cells": 9},
    ],
)
def test_a_key_that_cannot_apply_is_refused_by_name(keys):
    with pytest.raises(InputError, match=f"{list(keys)[-1]} cannot apply here"):
        load_config(keys)
