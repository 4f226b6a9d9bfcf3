"""A comparison in words: a sentence for each curve, or for each point where nothing is swept."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from cea_zf.base.groups import grouped
from cea_zf.base.text import listing
from cea_zf.config.schema import PlotSpec
from cea_zf.figures.labels import describe, in_unit, split, value_text, varying
from cea_zf.keys.pairing import Baseline
from cea_zf.keys.point import public_name
from cea_zf.metrics.quantities import metric_named

_MOST_SENTENCES, _MOST_KEYS = 12, 5  # beyond these, the table is easier to read
_VERBS = {1: "leads", 0: "is not shown to differ", -1: "trails"}


def sentences(rows: pd.DataFrame, spec: PlotSpec, baseline: Baseline) -> list[str]:
    """`rows` are those of one or two metrics, with the best values of each side as `chosen`."""
    unsure = rows[rows["difference_low"].isna()]
    lacking = " and ".join(_title(part) for _, part in split(unsure, ["metric"]))
    caveat = [f"These are too few drops for an interval of the {lacking}, and so for a verdict."]
    rows = rows[~rows["metric"].isin(unsure["metric"])]
    return [*(_verdicts(rows, spec, baseline) if len(rows) else ()), *(caveat if lacking else ())]


def _verdicts(rows: pd.DataFrame, spec: PlotSpec, baseline: Baseline) -> list[str]:
    keys = [key for key in varying(rows) if key != "precoder"]
    ordered = [key for key in keys if rows[key].notna().all() and rows[key].nunique() > 1]
    along = max(ordered, key=lambda key: rows[key].nunique(), default=None)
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
