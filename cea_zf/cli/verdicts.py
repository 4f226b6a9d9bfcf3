"""What `compare` and `target` print."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cea_zf.analysis.comparison import baseline_column
from cea_zf.analysis.labels import describe, for_noise, in_unit, value_text
from cea_zf.analysis.results import scaled
from cea_zf.analysis.sweep import Sweep, split
from cea_zf.base.arrays import grouped
from cea_zf.base.text import listing, number_text
from cea_zf.cli.formats import Printout
from cea_zf.cli.table import by_precoder, heading, notes_on, numbers
from cea_zf.commands.reports import Report
from cea_zf.config.plot import PlotSpec
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.pairing import Baseline
from cea_zf.keys.point import KEYS, declared, public_name
from cea_zf.metrics.quantities import RATE, Quantity, metric_named, quantity

_ENDS = ("", "_low", "_high")
_OF_GROUPS = (
    "The groups are those of the baseline's users, and one that either side lacks is left out. A "
    "group's sum rate is that of a cell whose users all had the group's mean rate."
)
_MOST_SENTENCES, _MOST_KEYS = 12, 5  # beyond these, the table is easier to read
_VERBS = {1: "leads", 0: "is not shown to differ", -1: "trails"}


def comparison_printout(
    report: Report, chosen: Sequence[Quantity] = (), also: Sequence[str] = ()
) -> Printout:
    """The `chosen` quantities. By default the ratios in edge rate and sum rate, in the figure's
    other metrics, and in those `also` named."""
    config, baseline, by = report.results.config, report.baseline, report.by
    assert baseline is not None
    rows = report.table[report.table["population"] == config.plot.population]
    rows = scaled(rows, config.plot, [f"difference{end}" for end in _ENDS])
    net = "net_" * bool(config.coherence_symbols)
    plotted = (name for name in config.plot.metrics if name not in ("rate95", "sum_rate"))
    usual = dict.fromkeys([f"{net}rate95", f"{net}sum_rate", *plotted, *also])
    shown = [*_compared(chosen)] or [
        quantity(f"{n}_gain") or quantity(f"{n}_difference") for n in usual
    ]
    wanted = [one for one in shown if one and one.metric in set(rows["metric"])]
    rows = pd.concat([rows[rows["metric"] == m] for m in dict.fromkeys(q.metric for q in wanted)])
    exact = numbers(rows, report.results)
    # Each cell of the table says its own best values, which so make no lines of their own.
    sides = [_chosen(row, baseline.best) for row in rows.to_dict("records")]
    rows = rows.assign(chosen=pd.Series(sides, rows.index)).drop(columns=list(baseline.best))
    if by:
        rows = rows.assign(**{by: [_group(row, by) for row in rows.to_dict("records")]})
    tables = []
    for one in wanted:
        block = rows[rows["metric"] == one.metric]
        title = in_unit(for_noise(one.label(baseline_label(baseline)), config.points), config.plot)
        rest = f"{config.plot.population} users"
        rest += ", [95% interval]" * bool(block[f"{one.form}_low"].notna().any())
        table = by_precoder(block, partial(_cell, shown=one))
        tables.append(table._replace(title=heading(title, block, rest)))
    chief = rows[rows["metric"].isin(rows["metric"].unique()[:2])]
    said = "" if by else "\n".join(sentences(chief, config.plot, baseline))
    notes = notes_on(rows.drop(columns=[by] * bool(by)), report.results, *_of_options(report, rows))
    return Printout(tables, exact, notes, [said])


def _compared(chosen: Sequence[Quantity]) -> Iterator[Quantity | None]:
    """A metric alone asks for its difference and its ratio."""
    for one in chosen:
        if one.form == "complement":
            raise InputError("--metric: outage is 1 minus the coverage. Compare coverage instead.")
        forms = (quantity(one.metric + end) for end in ("_difference", "_gain"))
        yield from [one] if one.is_compared else forms


def _of_options(report: Report, rows: pd.DataFrame) -> Iterator[str]:
    assert report.baseline is not None
    if report.by:
        yield _OF_GROUPS + " Each group has its own best values." * bool(report.baseline.best)
    if report.baseline.best:
        keys = "/".join(map(public_name, report.baseline.best))
        yield (
            f"Each precoder has its own best {keys}, chosen anew for each metric. It stands in "
            "parentheses, before the baseline's."
        )
        if (has_interval := rows["difference_low"].notna()).any():
            which = "The results" if has_interval.all() else "Only the results with an interval"
            yield f"{which} allow for choosing on the same drops."


def _group(row: Mapping[Any, Any], by: str) -> str:
    if by in FLAGS:
        return f"{str(row[by]).lower()} ({row['share_of_users']:.0%} of users)"
    return " to ".join(f"{round(row[f'{by}_{end}'], 3) + 0:.3g}" for end in ("from", "to"))


def _chosen(row: Mapping[Any, Any], keys: Sequence[str]) -> list[dict[str, Any]]:
    """The best values of a row's point and of its baseline, without keywords that they lack."""
    sides = ({key: row[column(key)] for key in keys} for column in (str, baseline_column))
    return [{k: v for k, v in side.items() if k in KEYS or pd.notna(v)} for side in sides]


def _cell(row: dict[Any, Any], shown: Quantity) -> str:
    value, low, high = (row[shown.form + end] for end in _ENDS)
    is_ratio = shown.form == "ratio"
    text = interval_text(value, low, high, 3 if is_ratio else shown.of.digits, not is_ratio)
    sides = ("/".join(value_text(*pair) for pair in side.items()) for side in row["chosen"])
    return text + f" ({', '.join(side or '-' for side in sides)})" * any(row["chosen"])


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
        low, high = (
            "?" if pd.isna(row[end]) else f"{row[end]:.{digits}f}" for end in ("ci_low", "ci_high")
        )
        side = "≥" if row["met"] == "from there up" else "≤"
        return f"{side} {row['value']:.{digits}f}" + f" [{low}, {high}]" * has_intervals

    # A curve may pass the target several times, and then has one cell for them all.
    cells = rows.assign(text=[cell(row) for row in rows.to_dict("records")])
    labels = list(rows.columns[: list(rows.columns).index("metric")])
    cells = cells.groupby(labels, dropna=False, sort=False)["text"].agg(", ".join).reset_index()
    title = heading(title, rows, f"{population} users" + ", [95% interval]" * has_intervals)
    table = by_precoder(cells, lambda row: row["text"])._replace(title=title)
    is_open = rows[["value", *["ci_low", "ci_high"] * has_intervals]].isna().any(axis=None)
    advice = [f"Only the swept {first['key']} are known. To learn more, widen the sweep."]
    exact = numbers(rows, report.results)
    notes = notes_on(report.results.read_summary(), report.results)
    return Printout([table], exact, notes, advice * bool(is_open))


def sentences(rows: pd.DataFrame, spec: PlotSpec, baseline: Baseline) -> list[str]:
    """`rows` are those of one or two metrics, with the best values of each side as `chosen`."""
    unsure = rows[rows["difference_low"].isna()]
    lacking = " and ".join(_title(part) for _, part in split(unsure, ["metric"]))
    caveat = [f"These are too few drops for an interval of the {lacking}, and so for a verdict."]
    rows = rows[~rows["metric"].isin(unsure["metric"])]
    return [*(_verdicts(rows, spec, baseline) if len(rows) else ()), *(caveat if lacking else ())]


def _verdicts(rows: pd.DataFrame, spec: PlotSpec, baseline: Baseline) -> list[str]:
    keys = (sweep := Sweep(rows)).varying()
    ordered = [key for key in keys if rows[key].notna().all() and rows[key].nunique() > 1]
    along = sweep.longest(ordered)
    curves = split(rows, ["precoder", *(key for key in keys if key != along)])
    if len(curves) > _MOST_SENTENCES or len(keys) > _MOST_KEYS:
        return []
    said = []
    for values, curve in curves:
        name = values.pop("precoder")
        metrics = [part for _, part in split(curve, ["metric"])]
        values |= {along: curve[along].iloc[0]} if along and len(metrics[0]) == 1 else {}
        who = value_text("precoder", name) + f" ({describe(values)})" * bool(describe(values))
        if along and len(metrics[0]) > 1:
            alike = grouped(metrics, lambda part: _along(part, along))
            clauses = (
                f"in {' and '.join(map(_title, same))} it {_along(same[0], along)}"
                for same in alike
            )
            said.append(f"{who} against {baseline_label(baseline, name)}: {'; '.join(clauses)}.")
        else:
            said.append(f"{who} {', and '.join(_at_one_point(metrics, spec, baseline))}.")
    return said


def baseline_label(baseline: Baseline, precoder: str | None = None) -> str:
    """`precoder` is that of the point which it is compared with."""
    name = baseline.precoder or precoder
    label = value_text("precoder", name) if name else "the same precoder"
    setting = describe(baseline.fixed) or f"the built-in {listing(baseline.fixed)}"
    return f"{label} at {setting}" if baseline.fixed else label


def _title(rows: pd.DataFrame) -> str:
    metric = metric_named(rows["metric"].iloc[0])
    assert metric is not None
    return metric.title[0].lower() + metric.title[1:]


def _sign(row: Mapping[Any, Any]) -> int:
    return int(row["difference_low"] > 0) - int(row["difference_high"] < 0)


def _along(rows: pd.DataFrame, key: str) -> str:
    """As in "trails at N = 50, and leads from 75 to 250"."""
    is_number = pd.to_numeric(rows[key], errors="coerce").notna().all()
    if is_number:
        rows = rows.sort_values(key, key=pd.to_numeric)
    else:
        rows = rows.iloc[
            pd.Series(map(_sign, rows.to_dict("records"))).argsort(kind="stable")[::-1]
        ]
    spans = [(sign, list(same)) for sign, same in itertools.groupby(rows.to_dict("records"), _sign)]
    if len(spans) == 1:
        sign = spans[0][0]
        return f"{_VERBS[sign]} at {'every' if sign else 'any'} {public_name(key)}"
    clauses: list[str] = []
    for sign, same in spans:
        values = [value_text(key, row[key]) for row in same]
        values[0] = f"{public_name(key)} = {values[0]}" if not clauses else values[0]
        is_range = is_number and len(values) > 2
        where = f"from {values[0]} to {values[-1]}" if is_range else f"at {' and '.join(values)}"
        clauses.append(f"{_VERBS[sign]} {where}")
    return f"{', '.join(clauses[:-1])}, and {clauses[-1]}"


def _at_one_point(metrics: Sequence[pd.DataFrame], spec: PlotSpec, base: Baseline) -> Iterator[str]:
    named = None
    for rows in metrics:
        row, metric = rows.to_dict("records")[0], metric_named(rows["metric"].iloc[0])
        assert metric is not None
        ours, theirs = row["chosen"]
        label = baseline_label(replace(base, fixed={**base.fixed, **theirs}), row["precoder"])
        whom, named, sign = "it" if label == named else label, label, _sign(row)
        value, *ends = ((sign or 1) * row[f"difference{end}"] for end in ("", "_low", "_high"))
        size = interval_text(value, min(ends), max(ends), metric.digits, signed=not sign)
        verb = {
            1: f"beats {whom} by",
            0: f"is not shown to differ from {whom}:",
            -1: f"trails {whom} by",
        }
        amount = f"{size.replace(' ', chr(160))} {in_unit(metric.unit, spec)}".strip()
        yield (
            f"at {describe(ours)} " * bool(describe(ours))
            + f"{verb[sign]} {amount} in {_title(rows)}"
        )


def interval_text(value: float, low: float, high: float, digits: int, signed: bool = False) -> str:
    if pd.isna(value):
        return ""
    if high > low:
        digits = max(digits, min(7, -math.floor(math.log10((high - low) / 2))))
    ends = "" if pd.isna(low) else f" [{low:.{digits}f}, {high:.{digits}f}]"
    return f"{value:{'+' * signed}.{digits}f}{ends}"
