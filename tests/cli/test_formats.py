"""The tables of `aggregate`, `compare` and `target` in each format, and what `compare` says."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cea_zf
from cea_zf.cli.formats import Printout, Table
from tests.helpers import TINY, ceazf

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
    numbers = sorted(re.findall(r"\d+\.\d+", "".join(rows)))
    assert numbers and numbers == sorted(re.findall(r"\d+\.\d+", re.sub(r".caption.*", "", latex)))
    assert set(numbers) <= set(re.findall(r"\d+\.\d+", text)) and LABEL in text
    assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1
    assert r"=A\|b \$x\$ 5% [a]\(b) \<i\> τ² \\u_1" in markdown
    assert r"=A$|$b \$x\$ 5\% {[}a{]}(b) $<$i$>$ $\tau{}^2$ \textbackslash{}u\_1" in latex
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
    assert "interval of the 95%-likely rate" in said and "in 95%-likely rate" not in said


def test_a_wide_latex_table_is_split_and_a_line_cannot_start_with_an_option():
    table = Table("t", [["k", "[1]"]], [[f"{i}" * 40, "-1"] for i in range(3)])
    latex = Printout([table], pd.DataFrame()).as_latex()
    assert latex.count("{[}1{]} & $-$1") == 2 and r"\begin{table*}" in latex


def test_compare_leads_with_two_tables_and_has_a_sentence_per_curve(run):
    _, edge, total, _, said = printed(run, ["compare"]).split("\n\n")
    assert edge.startswith("95%-likely rate, ratio") and total.startswith(
        "Sum rate per cell, ratio"
    )
    assert said.count(" against CEU-ZF: ") == 2 and "--metric" in ceazf("compare", "-h").stdout


@pytest.mark.parametrize(
    ("options", "titles"),
    [
        (["--metric", "coverage"], ["Coverage probability minus", "Coverage probability, ratio"]),
        (["--metric", "rate50_gain"], ["50%-likely rate, ratio"]),
        (["--likely", "50"], ["95%-likely rate", "Sum rate", "50%-likely rate"]),
        (["--metric", "all"], [*["Cov", "95%", "Sum"] * 2, "Mean SIR minus"]),
    ],
)
def test_a_metric_can_be_chosen(run, options, titles):
    blocks = printed(run, ["compare"], *options, "--format", "markdown").split("\n\n")
    found = sorted(block for block in blocks if block.strip() and not block.startswith("|"))
    assert all(a.startswith(b) for a, b in zip(found, sorted(titles), strict=True))


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        (["--format", "tex"], "Write latex"),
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
    assert "too few drops" in said and "[95% interval]" not in said
