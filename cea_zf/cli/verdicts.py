"""What `compare` and `target` print."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cea_zf.analysis.comparison import baseline_column
from cea_zf.analysis.labels import baseline_label, best_note, for_noise, in_unit, symbol
from cea_zf.analysis.results import scaled
from cea_zf.analysis.sweep import Sweep, with_chosen
from cea_zf.base.text import number_text
from cea_zf.cli.formats import Printout, Table
from cea_zf.cli.table import (
    Row,
    by_precoder,
    decimals,
    heading,
    interval_text,
    key_text,
    line_keys,
    lines_of,
    notes_on,
    numbers,
)
from cea_zf.commands.reports import Report
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.point import declared
from cea_zf.metrics.quantities import RATE, Quantity, quantity

_ENDS = ("", "_low", "_high")
_DIFFERENCES = [f"difference{end}" for end in (*_ENDS, "_at_best")]
_OF_BESTS = (
    ", chosen anew for each metric. The best of noisy values is too high on average, so the "
    "value to expect and its interval are cross-validated"
)
_OF_GROUPS = (
    "The groups are those of the baseline's users, and one that either side lacks is left out. A "
    "group's sum rate is that of a cell whose users all had the group's mean rate."
)


def comparison_printout(
    report: Report, chosen: Sequence[Quantity] = (), also: Sequence[str] = ()
) -> Printout:
    """The `chosen` quantities. By default the ratios in edge rate and sum rate, in the figure's
    other metrics, and in those `also` named."""
    config, baseline, by = report.results.config, report.results.baseline, report.by
    rows = report.table[report.table["population"] == config.plot.population]
    rows = scaled(rows, config.plot, [name for name in _DIFFERENCES if name in rows])
    shown = [*_compared(chosen)] or [
        quantity(f"{n}_gain") or quantity(f"{n}_difference")
        for n in dict.fromkeys([*config.usual_metrics, *also])
    ]
    wanted = [one for one in shown if one and one.metric in set(rows["metric"])]
    rows = pd.concat([rows[rows["metric"] == m] for m in dict.fromkeys(q.metric for q in wanted)])
    exact, rows = numbers(rows, report.results), with_chosen(rows, baseline.best)
    if by:
        rows = rows.assign(**{by: [_group(row, by) for row in rows.to_dict("records")]})
    tables = []
    for one in wanted:
        block = rows[rows["metric"] == one.metric]
        title = in_unit(for_noise(one.label(baseline_label(baseline)), config.points), config.plot)
        rest = f"{config.plot.population} users"
        rest += ", [95% interval]" * bool(block[f"{one.form}_low"].notna().any())
        table = _at_best(block, one) if baseline.best else by_precoder(block, partial(_cell, one))
        tables.append(table._replace(title=heading(title, block, rest), name=one.name))
    more = [(_OF_GROUPS + " Each group has its own best values." * bool(baseline.best)) * bool(by)]
    more.append(best_note(baseline.best, _OF_BESTS))
    notes = notes_on(rows.drop(columns=[by] * bool(by)), report.results, *more)
    unsure = rows[rows["difference_low"].isna() & rows["theta_db"].isna() & (not by)]
    caveat = "Where there is no interval, the drops are too few to tell a gain from chance."
    return Printout(tables, exact, notes, [caveat] * (not unsure.empty))


def _cell(shown: Quantity, row: Row) -> str:
    value, low, high = (row[shown.form + end] for end in _ENDS)
    is_ratio = shown.form == "ratio"
    return interval_text(value, low, high, 3 if is_ratio else shown.of.digits, not is_ratio)


def _at_best(block: pd.DataFrame, shown: Quantity) -> Table:
    """A line for each precoder, with both sides' settings and the two values."""
    left, lines = lines_of(block, line_keys(block), [])
    rows = [line[()] for line in lines]
    keys = [key for key in Sweep(block).chosen if block[baseline_column(key)].notna().any()]
    theirs = (", ".join(key_text(k, row[baseline_column(k)]) for k in keys) for row in rows)
    left += [["baseline's" + f" {symbol(keys[0])}" * (len(keys) == 1), *theirs]] if keys else []
    as_measured = (row | {shown.form: row[f"{shown.form}_at_best"]} for row in rows)
    measured = ["measured", *(_cell(shown, row).partition(" ")[0] for row in as_measured)]
    return Table("", left, [measured, ["to expect", *(_cell(shown, row) for row in rows)]])


def _compared(chosen: Sequence[Quantity]) -> Iterator[Quantity | None]:
    """A metric alone asks for its difference and its ratio."""
    for one in chosen:
        if one.form == "complement":
            raise InputError("--metric: outage is 1 minus the coverage. Compare coverage instead.")
        forms = (quantity(one.metric + end) for end in ("_difference", "_gain"))
        yield from [one] if one.is_compared else forms


def _group(row: Mapping[Any, Any], by: str) -> str:
    if by in FLAGS:
        return f"{str(row[by]).lower()} ({row['share_of_users']:.0%} of users)"
    return " to ".join(f"{round(row[f'{by}_{end}'], 3) + 0:.3g}" for end in ("from", "to"))


def target_printout(report: Report) -> Printout:
    population = report.results.config.plot.population
    rows = report.table[report.table["population"] == population]
    first, shown = rows.iloc[0], quantity(rows["metric"].iloc[0])
    assert shown is not None
    what = for_noise(shown.label(), report.results.config.points).replace(
        RATE, first.get("unit", RATE)
    )
    title = f"{first['key']} at which {what[0].lower()}{what[1:]} is {number_text(first['target'])}"
    digits = 1 if declared(first["key"]).type is int else 3

    has_intervals = bool(report.results.read_summary()["ci_low"].notna().any())

    def cell(row: dict[Any, Any]) -> str:
        if pd.isna(row["value"]):
            return "not reached" if row["met"] == "nowhere" else "met everywhere"
        half = pd.Series([row["ci_high"] - row["value"], row["value"] - row["ci_low"]]).mean()
        shown = decimals(digits, half)
        low, high = (
            "?" if pd.isna(row[end]) else f"{row[end]:z.{shown}f}" for end in ("ci_low", "ci_high")
        )
        side = "≥" if row["met"] == "from there up" else "≤"
        return f"{side} {row['value']:z.{shown}f}" + f" [{low}, {high}]" * has_intervals

    # A curve may pass the target several times, and then has one cell for them all.
    cells = rows.assign(text=[cell(row) for row in rows.to_dict("records")])
    labels = list(rows.columns[: list(rows.columns).index("metric")])
    cells = cells.groupby(labels, dropna=False, sort=False)["text"].agg(", ".join).reset_index()
    title = heading(title, rows, f"{population} users" + ", [95% interval]" * has_intervals)
    table = by_precoder(cells, lambda row: row["text"])._replace(title=title, name="target")
    tables = [table]
    if "ratio" in rows and rows["ratio"].notna().any():
        has_any = rows["precoder"].isin(rows["precoder"][rows["ratio"].notna()])
        gains = rows[has_any].drop_duplicates(labels, keep="last")
        what = f"The same, as a ratio to {baseline_label(report.results.baseline)}'s"
        ratios = by_precoder(gains, partial(_cell, replace(shown, form="ratio")))
        tables.append(ratios._replace(title=what, name="target_gain"))
    is_open = rows[["value", *["ci_low", "ci_high"] * has_intervals]].isna().any(axis=None)
    advice = [f"Only the swept {first['key']} are known. To learn more, widen the sweep."]
    exact = numbers(rows, report.results)
    notes = notes_on(report.results.read_summary(), report.results)
    return Printout(tables, exact, notes, advice * bool(is_open))
