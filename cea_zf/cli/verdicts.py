"""What `compare` and `target` print."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.analysis.cells import RATES, best_sectors, site_baselines
from cea_zf.analysis.comparison import baseline_column
from cea_zf.analysis.labels import baseline_label, best_note, describe, in_unit, symbol, value_text
from cea_zf.analysis.results import Results, scaled
from cea_zf.analysis.sweep import Sweep, with_chosen
from cea_zf.base.text import listing, number_text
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
    mark,
    printout,
)
from cea_zf.commands.reports import Report
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.pairing import pairs
from cea_zf.keys.point import declared
from cea_zf.keys.swept import swept_keys
from cea_zf.metrics.quantities import METRICS, RATE, Quantity, quantity
from cea_zf.store.summary_file import points_in, rows_by_point

_ENDS = ("", "_low", "_high")
_DIFFERENCES = [f"difference{end}" for end in (*_ENDS, "_at_best")]
_OF_BESTS = " for each metric. The values and intervals allow for that choice"
_OF_OVERLOAD = "† Beyond that the network is overloaded, and an overloaded point meets no target."
_OF_SECTORS = (
    "Half of the drops chose the sectors, and the other half give their gains, so luck does not "
    "raise them. A sector's users gain from the nulls of the sectors around it."
)
_OF_GROUPS = (
    "The groups are those of the baseline's users. A group's sum rate is that of a cell whose "
    "users all had the group's mean rate."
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
    exact, rows = rows, with_chosen(rows, baseline.best)
    whole = rows.drop(columns=[by] if by else [])
    if by:
        rows = rows.assign(**{by: [_group(row, by) for row in rows.to_dict("records")]})
    tables = []
    for one in wanted:
        block = rows[rows["metric"] == one.metric]
        title = in_unit(one.label(baseline_label(baseline)), config.plot, points_in(block))
        rest = f"{config.plot.population} users"
        rest += ", [95% interval]" if block[f"{one.form}_low"].notna().any() else ""
        cell = _cells(one, block)
        table = _at_best(block, one, cell) if baseline.best else by_precoder(block, cell, rows)
        tables.append(table._replace(title=heading(title, block, rest), name=one.name))
    ranked = [] if by else list(_of_sectors(report, [one.metric for one in chosen]))
    tables += ranked
    notes = [
        _OF_SECTORS if ranked else "",
        _OF_GROUPS if by else "",
        best_note(baseline.best, _OF_BESTS),
        _baselines_keywords(report.results),
    ]
    is_unsure = not by and (rows["difference_low"].isna() & rows["theta_db"].isna()).any()
    caveat = "Where there is no interval, the drops are too few to tell a gain from chance."
    return printout(tables, exact, whole, report.results, notes, [caveat] if is_unsure else [])


def _baselines_keywords(results: Results) -> str:
    """Those that the other precoders lack, and that so stand in no row."""
    baseline = results.baseline
    phrases = dict.fromkeys(
        describe({key: base[key]})
        for ours, theirs in pairs(results.config.points, results.stored, baseline)
        for base in theirs
        for key, _ in base.defaults + base.params
        if ours[0][key] is None and key not in (*baseline.fixed, *baseline.best)
    )
    return f"The baseline has {listing(phrases)}." if phrases else ""


def _of_sectors(report: Report, metrics: Sequence[str]) -> Iterator[Table]:
    """For each point on a list of sectors, those that gain most."""
    config, folder = report.results.config, report.results.folder
    assert folder is not None
    if not (folder.stored.places and folder.stored.places.has_azimuths):
        return
    rate = next((name for name in metrics if name in RATES), "mean_rate")
    bases = site_baselines(folder, config)
    # Under --best, only the best points have rows.
    compared = set(rows_by_point(report.table[report.table["metric"] == rate], bases))
    ranked = ((p, base) for p, base in bases.items() if p in compared and p.uses_sectors)
    for i, (point, base) in enumerate(ranked, 1):
        if not (rows := best_sectors(folder, point, base, config, rate).to_dict("records")):
            continue
        names = [[key, *(row[key] for row in rows)] for key in ("site", "name")]
        if all(names[1][1:]) and all(name.startswith(("line ", "row ")) for name in names[0][1:]):
            del names[0]  # the file has no names for its sites
        names.append(["azimuth", *(f"{row['azimuth']:.0f}".replace("nan", "") for row in rows)])
        values = []
        for form, end in (("difference", "difference"), ("ratio", "gain")):
            ends = np.array([[row[f"{rate}_{end}{e}"] for e in _ENDS] for row in rows])
            digits = decimals(3, pd.Series(ends[:, 2] - ends[:, 1]))
            values.append([form, *(interval_text(*e, digits, form != "ratio") for e in ends)])  # type: ignore[call-arg]
        setting = describe({key: point[key] for key in ["precoder", *swept_keys(config.points)]})
        what = in_unit(f"{METRICS[rate].title.lower()} ({RATE})", config.plot, [point])
        other = value_text("precoder", base.precoder)
        title = f"The sectors that gain most in {what}, {setting} against {other}"
        keys = [["rank", *map(str, range(1, len(rows) + 1))], *(c for c in names if any(c[1:]))]
        yield Table(f"{title}, [95% interval]", keys, values, name=f"sectors{i}")


def _cells(shown: Quantity, block: pd.DataFrame) -> Callable[[Row], str]:
    is_ratio, names = shown.form == "ratio", [shown.form + end for end in _ENDS]
    digits = decimals(3 if is_ratio else shown.of.digits, block[names[2]] - block[names[1]])
    return lambda row: interval_text(*(row[name] for name in names), digits, not is_ratio)  # type: ignore[call-arg]


def _at_best(block: pd.DataFrame, shown: Quantity, cell: Callable[[Row], str]) -> Table:
    """A line for each precoder, with both sides' settings."""
    left, lines = lines_of(block, line_keys(block), [])
    rows = [line[()] for line in lines]
    if keys := [key for key in Sweep(block).chosen if block[baseline_column(key)].notna().any()]:
        theirs = (", ".join(key_text(k, row[baseline_column(k)]) for k in keys) for row in rows)
        left.append([f"baseline's {', '.join(map(symbol, keys))}", *theirs])
    return Table("", left, [[shown.form, *(cell(row) + mark(row) for row in rows)]])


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
    spec = report.results.config.plot.model_copy(update={"unit": first.get("unit")})
    what = in_unit(shown.label(), spec, report.results.config.points)
    level = f"at {'most' if shown.less_is_better else 'least'} {number_text(first['target'])}"
    title = f"{first['key']} at which {what[0].lower()}{what[1:]} is {level}"
    digits = decimals(
        1 if declared(first["key"]).type is int else 3, rows["ci_high"] - rows["ci_low"]
    )
    summary = report.results.read_summary()
    has_intervals = bool(summary["ci_low"].notna().any())

    def cell(row: Row) -> str:
        if pd.isna(row["value"]):
            return ("not reached" if row["met"] == "nowhere" else "met everywhere") + mark(row)
        low, high = (
            "?" if pd.isna(row[end]) else f"{row[end]:z.{digits}f}" for end in ("ci_low", "ci_high")
        )
        side = "≥" if row["met"] == "from there up" else "≤"
        ends = mark(row) or (f" [{low}, {high}]" if has_intervals else "")
        return f"{side} {row['value']:z.{digits}f}{ends}"

    # A curve may pass the target several times, and then has one cell for them all.
    cells = rows.assign(text=[cell(row) for row in rows.to_dict("records")])
    labels = list(rows.columns[: list(rows.columns).index("metric")])
    cells = cells.groupby(labels, dropna=False, sort=False)["text"].agg(", ".join).reset_index()
    title = heading(title, rows, f"{population} users{', [95% interval]' if has_intervals else ''}")
    tables = [
        by_precoder(cells, lambda row: row["text"], cells)._replace(title=title, name="target")
    ]
    if "ratio" in rows and rows["ratio"].notna().any():
        has_any = rows["precoder"].isin(rows["precoder"][rows["ratio"].notna()])
        gains = rows[has_any].drop_duplicates(labels, keep="last")
        what = f"The same, as a ratio to {baseline_label(report.results.baseline)}'s"
        ratios = by_precoder(gains, _cells(replace(shown, form="ratio"), gains), gains)
        tables.append(ratios._replace(title=what, name="target_gain"))
    is_open = (
        rows[["value", "ci_low", "ci_high"] if has_intervals else ["value"]].isna().any(axis=None)
    )
    advice = [f"Only the swept {first['key']} are known. To learn more, sweep further or finer."]
    found = printout(tables, rows, summary, report.results, remarks=advice if is_open else [])
    if any(map(mark, rows.to_dict("records"))):
        return found._replace(notes=f"{report.results.cap_note} {_OF_OVERLOAD}".strip())
    return found
