"""What `compare` and `target` print."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from cea_zf.base.labels import number_text
from cea_zf.base.text import listing
from cea_zf.cli.table import WIDTH, by_precoder, heading
from cea_zf.commands.reports import Report
from cea_zf.config.schema import PlotSpec
from cea_zf.figures.labels import describe, footnote, for_noise, in_unit, value_text, varying
from cea_zf.figures.results import scaled
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.point import declared, public_name
from cea_zf.metrics.quantities import RATE, Quantity, metric_named, quantity
from cea_zf.store.comparison import baseline_column
from cea_zf.store.pairing import Baseline

_MOST_VERDICTS = 12
_OF_GROUPS = (
    "The groups are those of the baseline's users, and one that either side lacks is left out. A "
    "group's sum rate is that of a cell whose users all had the group's mean rate."
)


def comparison_table(report: Report) -> str:
    """Differences and ratios of the plotted metrics or of all, and then the verdicts in words."""
    config = report.results.config
    rows = report.table[report.table["population"] == config.plot.population]
    rows = scaled(rows, config.plot, ["difference", "difference_low", "difference_high"])
    assert report.baseline is not None
    baseline, blocks, best = _label(report.baseline), [], report.baseline.best
    # Each cell of the table says its own best values, which so make no lines of their own.
    rows = rows.assign(
        chosen=pd.Series([_chosen(r, best) for r in rows.to_dict("records")], rows.index)
    )
    rows = rows.drop(columns=list(best))
    if by := report.by:
        rows = rows.assign(**{by: [_group(row, by) for row in rows.to_dict("records")]})
    metrics = [m for m in rows["metric"].unique() if m in config.plot.metrics or not config.plot.y]
    for name in metrics or ["rate95"]:
        block, metric = rows[rows["metric"] == name], metric_named(name)
        assert metric is not None
        for form in ("difference", "ratio")[: 1 + metric.has_ratio]:
            title = for_noise(Quantity(name, metric, form).label(baseline), config.points)
            title = in_unit(title, config.plot)
            cell = partial(_cell, column=form, digits=metric.digits if form != "ratio" else 3)
            rest = f"{config.plot.population} users, [95% interval]"
            blocks.append("\n".join([heading(title, block, rest), *by_precoder(block, cell)]))
    chief = rows[rows["metric"] == ("rate95" if "rate95" in metrics or not metrics else metrics[0])]
    if by:
        blocks.append(
            textwrap.fill(_OF_GROUPS + " Each group has its own best values." * bool(best), WIDTH)
        )
    if best:
        names = listing(map(public_name, best))
        note = f"Each is at its own best {names} for that metric: (its value, the baseline's). The "
        note += "results allow for choosing on the same drops."
        blocks.append(textwrap.fill(note, WIDTH))
    blocks.append(textwrap.fill(footnote(config.points, report.results.notes), WIDTH))
    if len(chief) <= _MOST_VERDICTS:
        keys, records = varying(chief), chief.to_dict("records")
        blocks.append(
            "\n".join(_verdict(row, keys, config.plot, report.baseline) for row in records)
        )
    return "\n\n".join(blocks)


def _label(baseline: Baseline, precoder: str | None = None) -> str:
    """`precoder` is that of the point which it is compared with."""
    name = baseline.precoder or precoder
    label = value_text("precoder", name) if name else "the same precoder"
    setting = describe(baseline.fixed) or f"the built-in {listing(baseline.fixed)}"
    return f"{label} at {setting}" if baseline.fixed else label


def _group(row: Mapping[Any, Any], by: str) -> str:
    if by in FLAGS:
        return f"{str(row[by]).lower()} ({row['share_of_users']:.0%} of users)"
    return f"{row[f'{by}_from']:.3g} to {row[f'{by}_to']:.3g}"


def _chosen(row: Mapping[Any, Any], keys: Sequence[str]) -> list[dict[str, Any]]:
    """The best values of a row's point and of its baseline."""
    return [{key: row[column(key)] for key in keys} for column in (str, baseline_column)]


def _cell(row: dict[Any, Any], column: str, digits: int) -> str:
    sides = ("/".join(value_text(*pair) for pair in side.items()) for side in row["chosen"])
    return _interval(row, column, digits) + f" ({', '.join(sides)})" * bool(row["chosen"][0])


def _interval(row: dict[Any, Any], column: str, digits: int) -> str:
    value, low, high = (row[column + end] for end in ("", "_low", "_high"))
    if pd.isna(value):
        return ""
    if high > low:
        digits = max(digits, min(7, -math.floor(math.log10((high - low) / 2))))
    sign = "+" if column == "difference" else ""
    ends = "" if pd.isna(low) else f" [{low:.{digits}f}, {high:.{digits}f}]"
    return f"{value:{sign}.{digits}f}{ends}"


def _verdict(row: dict[Any, Any], keys: list[str], spec: PlotSpec, base: Baseline) -> str:
    metric = metric_named(row["metric"])
    assert metric is not None
    setting = describe({key: row[key] for key in keys if key != "precoder"} | row["chosen"][0])
    who = value_text("precoder", row["precoder"]) + f" ({setting})" * bool(setting)
    baseline = _label(replace(base, fixed={**base.fixed, **row["chosen"][1]}), row["precoder"])
    low, high = row["difference_low"], row["difference_high"]
    verb = f"beats {baseline} by" if low > 0 else f"is not shown to differ from {baseline}:"
    if high < 0:
        verb = f"trails {baseline} by"
        row = {"difference": -row["difference"], "difference_low": -high, "difference_high": -low}
    size = _interval(row, "difference", metric.digits)
    size = size.lstrip("+") if verb.endswith("by") else size
    what = f"{in_unit(metric.unit, spec)} in {metric.title[0].lower()}{metric.title[1:]}".strip()
    return textwrap.fill(
        f"{who} {verb} {size.replace(' ', chr(160))} {what}.", WIDTH, subsequent_indent="  "
    ).replace(chr(160), " ")


def target_table(report: Report) -> str:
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
    lines = [
        heading(title, rows, f"{population} users" + ", [95% interval]" * has_intervals),
        *by_precoder(cells, lambda r: r["text"]),
    ]
    if rows[["value", *["ci_low", "ci_high"] * has_intervals]].isna().any(axis=None):
        lines.append(f"\nOnly the swept {first['key']} are known. To learn more, widen the sweep.")
    lines += ["", textwrap.fill(" ".join(notes), WIDTH)] if (notes := report.results.notes) else []
    return "\n".join(lines)
