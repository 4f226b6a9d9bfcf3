"""The tables of `aggregate`, `compare` and `target` in each format."""

import io
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.cli.formats import Printout, Table
from cea_zf.cli.latex import escaped
from cea_zf.cli.table import decimals
from tests.helpers import TINY, ceazf, parameters, start, write_config

LABEL = r"=A|b $x$ 5% [a](b) <i> τ² \u_1"
COMMANDS = [["aggregate"], ["compare"], ["target", "sum_rate=6"]]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    @cea_zf.precoder(known="own", label=LABEL)
    def mine(known):
        return known.estimates.conj().T

    keys = {"precoder": ["ceu_zf", "cea_zf", "mine"], "N": [4, 8, 32], "max_rate": 7, "drops": 20}
    folder = tmp_path_factory.mktemp("formats") / "+run"
    cea_zf.run(TINY | keys, out=folder, plugins=mine, progress=False)
    return folder


def printed(run, command, *options):
    return ceazf(command[0], run, *command[1:], *options).stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_markdown_and_latex_have_the_terminals_numbers_and_keep_a_label_as_text(run, command):
    text, markdown, latex = (
        printed(run, command, "--format", f) for f in ("text", "markdown", "latex")
    )
    rows = [line for line in markdown.splitlines() if line.startswith("|")]
    latex = re.sub(r"{0\.42|{1\.15", "", latex)
    numbers = sorted(re.findall(r"\d+\.\d+", "".join(rows)))
    assert numbers and numbers == sorted(re.findall(r"\d+\.\d+", re.sub(r".caption.*", "", latex)))
    assert set(numbers) <= set(re.findall(r"\d+\.\d+", text)) and LABEL in text
    for table in (block for block in markdown.split("\n\n") if block.startswith("|")):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1
    assert r"=A\|b \$x\$ 5% [a]\(b) \<i\> τ² \\u_1" in markdown
    assert (
        escaped(LABEL) == r"=A$|$b \$x\$ 5\% {[}a{]}(b) $<$i$>$ $\tau{}^{2}$ \textbackslash{}u\_1"
    )
    assert all(escaped(word) in latex for word in LABEL.split())
    assert latex.isascii() and latex.startswith(r"\begin{table")
    assert all("capped at 7" in output for output in (markdown, latex))


@pytest.mark.parametrize(
    ("command", "column"), [*zip(COMMANDS, ["value", "ratio", "value"], strict=True)]
)
def test_csv_is_one_table_of_numbers_and_holds_no_formula(run, command, column):
    table = pd.read_csv(io.StringIO(printed(run, command, "--format", "CSV")))
    name = {"aggregate": "summary", "compare": "comparison", "target": "targets"}[command[0]]
    stored = pd.read_csv(run / f"{name}.csv").query("population == 'scheduled'")
    ours, theirs = (rows.query("metric == 'sum_rate'")[column] for rows in (table, stored))
    np.testing.assert_allclose(ours, theirs, rtol=1e-5)
    assert f"'{LABEL}" in set(table["label"]) and set(table["max_rate"]) == {7}


def test_several_runs_share_one_csv_with_the_keys_that_tell_them_apart(run):
    @cea_zf.precoder(known="own", label="CEU-ZF")
    def other(known, unit=1, label=1):
        return known.estimates.conj().T

    keys = {"precoder": ["ceu_zf", "other"], "alpha": 3, "params": {"unit": [1, 2], "label": 3}}
    cea_zf.run(TINY | keys, out="other", plugins=other, progress=False)
    table = pd.read_csv(io.StringIO(ceazf("aggregate", run, "other", "--format", "csv").stdout))
    assert table.groupby("run")["alpha"].first().to_dict() == {"'+run": 3.8, "other": 3}
    assert {"params.unit", "params.label"} <= set(table) and "cells" not in table
    assert {"CEU-ZF", "CEU-ZF (other)"} <= set(table["label"])
    said = " ".join(ceazf("compare", "other").stdout.split())
    assert "Where there is no interval, the drops are too few" in said


def floats(table):
    return Printout([table], pd.DataFrame()).as_latex(True, "my run", False).split("\n\n")


def test_a_latex_table_takes_the_least_room_and_is_split_where_no_page_holds_it():
    def shape(columns, lines, cell="-1.234 ±0.056"):
        table = Table(
            "t", [["k", *["[1]"] * lines]], [["v", *[cell] * lines]] * columns, name="a_b"
        )
        return [re.match(r".begin.(\S+).", one)[1] for one in floats(table)]

    assert shape(3, 44) == ["table"] and shape(3, 45) == ["table"] * 2
    assert shape(6, 1) == ["table*"] and len(shape(12, 1)) == 2
    first, second = floats(Table("t", [["k", *["[1]"] * 50]], [["v", *["-1"] * 50]], name="a_b"))
    assert r"\label{tab:my-run-a-b}" in first and r"\label{tab:my-run-a-b-p2}" in second
    assert "{[}1{]} & $-$1" in second and "Continued" in second


def test_symbols_become_mathematics_and_any_other_is_warned_of(caplog):
    assert escaped("ℓ₁ ϵ ≠ 10⁻³ é") == r"$\ell{}_{1}$ $\epsilon$ $\neq$ 10${}^{-}{}^{3}$ é"
    assert escaped("$R_{5\\%}$ at 5%", math=True) == r"$R_{5\%}$ at 5\%"
    floats(Table("t", [], [["ϕ ∈ é", "1"]]))
    assert not caplog.text
    floats(Table("t", [], [["零", "1"]]))
    assert "pdflatex does not know 零" in caplog.text


@pytest.mark.long
def test_output_for_a_file_is_utf_8_under_any_code_page(run):
    env = os.environ | {"PYTHONIOENCODING": "cp1252"}
    assert "θ = 0 dB" in start("aggregate", run, "--format", "markdown", env=env).communicate()[0]


def test_a_table_has_one_number_of_decimals_which_follows_its_intervals(run):
    widths = [[87.3], [0.12, 0.1, 0.9], [0.0008], [0.6], [0, np.nan]]
    assert [decimals(3, pd.Series(some)) for some in widths] == [0, 3, 4, 2, 3]
    for command in (["aggregate"], ["compare"], ["compare", "--best=N"]):
        for table in printed(run, command, "--set=caption=false").split("\n\n")[1:]:
            cells = table.partition("interval")[2]
            assert len({len(digits) for digits in re.findall(r"\d\.(\d+)", cells)}) <= 1


def test_the_fixed_keys_stand_once_and_a_caption_says_what_its_table_shows(run):
    _, fixed, _, edge, total = printed(run, ["compare"]).split("\n\n")
    assert parameters(fixed)["Users per cell, K"] == "2"
    assert edge.startswith("95%-likely rate, ratio") and total.startswith(
        "Sum rate per cell, ratio"
    )
    latex = printed(run, ["aggregate"], "--format=latex")
    assert latex.count("Users per cell") == 1
    assert max(len(text.split()) for text in re.findall(r"caption{.*", latex)) < 25
    for form in ("latex", "markdown"):
        bare = printed(run, ["aggregate"], "--format", form, "--set=caption=false")
        assert "CEA-ZF" in bare and not re.search("caption|Users per cell|scheduled users", bare)


def test_run_prints_coverage_only_where_the_config_asks_for_it():
    said = ceazf("run", write_config(power=[0.5, 0.25, 1])).stdout
    assert "95%-likely rate" in said and "Sum rate" in said and "Coverage" not in said
    assert re.findall(r"(?m)^ *([\d.]+) ", said) == ["0.25", "0.5", "1"] * 2
    assert "Coverage" in ceazf("run", write_config(power=0.5, theta_db=0)).stdout


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        (["--metric", "coverage"], ["Coverage probability minus", "Coverage probability, ratio"]),
        (["--metric", "rate50_gain"], ["50%-likely rate, ratio"]),
        (["--likely", "50"], ["95%-likely rate", "Sum rate", "50%-likely rate"]),
        (["--metric", "all"], [*["Cov", "95%", "Sum", "Mean rate"] * 2, "Mean SIR minus"]),
    ],
)
def test_a_metric_can_be_chosen(run, options, titles):
    blocks = printed(run, ["compare"], *options, "--format", "markdown").split("\n\n")
    found = sorted(
        block for block in blocks if block.strip() and not block.startswith(("|", "Simul"))
    )
    assert all(a.startswith(b) for a, b in zip(found, sorted(titles), strict=True))


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--format", "tex"], "latex, csv"),
        (["--metric", "rate"], "Did you mean rate95?"),
        (["--metric", "all", "--metric", "net_rate95"], "coherence_symbols"),
        (["--metric", "outage"], "Compare coverage"),
    ],
)
def test_a_bad_option_gets_its_cure(run, options, cure):
    assert cure in ceazf("compare", run, *options, status=2).stderr


def test_too_few_drops_give_no_verdict():
    cea_zf.run(TINY, drops=2, out=Path("few"), progress=False)
    said = ceazf("compare", "few").stdout
    assert "drops are too few" in said and "[95% interval]" not in said
