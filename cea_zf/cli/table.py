"""A summary as tables: one per metric, with a line per setting and a column per precoder."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.analysis.comparison import UNIT
from cea_zf.analysis.labels import (
    describe,
    fixed_setting,
    for_noise,
    in_unit,
    keywords_in_names,
    rate_kinds,
    value_text,
)
from cea_zf.analysis.results import Results, scaled
from cea_zf.analysis.sweep import Sweep
from cea_zf.base.arrays import Array
from cea_zf.cli.formats import Printout, Table
from cea_zf.commands.reports import Report
from cea_zf.engines.checks import remarks
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS, Point, public_name
from cea_zf.metrics.quantities import Quantity, quantity
from cea_zf.store.summary_file import keys_of, points_in, public

MOST_LINES = 1000


def summary_printout(
    report: Report, chosen: Sequence[Quantity] = (), whole: bool = True
) -> Printout:
    """The `chosen` quantities. By default the figure's, after all metrics or only after its own."""
    results, spec = report.results, report.results.config.plot
    rows = report.table[report.table["population"] == spec.population]
    points, simulated = points_in(rows), bool(rows["value"].notna().any())
    names = [n for n in rows["metric"].unique() if whole or n in (spec.metrics or [n])]
    wanted = chosen or [
        *filter(None, map(quantity, names)),
        *(q for q in spec.quantities if q.form),
    ]
    tables, shown = [], []
    for one, block in _blocks(report, rows, wanted, is_asked=bool(chosen)):
        title = in_unit(
            for_noise(one.label(value_text("precoder", results.config.baseline)), points), spec
        )
        who = f"{spec.population} users" if simulated else "by the paper's formulas"
        who += ", ±95% interval" * bool(block["ci_low"].notna().any())
        cell = partial(estimate_text, digits=3 if one.form == "ratio" else one.of.digits)
        table = by_precoder(block, cell if simulated else None, spec.theory or not simulated)
        tables += [table._replace(title=heading(title, block, who))] * bool(table.values)
        shown.append(block.assign(metric=one.name))
    advice = [*_of_nulls(rows, says_count=not whole and "nulled" not in names)]
    advice += sorted(remark.message for remark in remarks(points, rows.columns))
    notes = notes_on(rows, results) if simulated else ""
    return Printout(tables, numbers(pd.concat(shown), results), notes, advice)


def _blocks(
    report: Report, rows: pd.DataFrame, wanted: Sequence[Quantity], is_asked: bool
) -> Iterator[tuple[Quantity, pd.DataFrame]]:
    # What is derived is of all stored points too, and not only of the figure's.
    results = report.results
    config = results.config.model_copy(update={"points": _all_points(report)})
    everything = results if config == results.config else replace(results, config=config)
    for one in wanted:
        if not one.form:
            yield one, scaled(rows[rows["metric"] == one.name], config.plot)
            continue
        try:
            yield one, everything.series(one)
        except InputError:
            if is_asked:
                raise


def _all_points(report: Report) -> tuple[Point, ...]:
    folder = report.results.folder
    return tuple(folder.tables) if folder and folder.has_tables else report.results.config.points


def _of_nulls(rows: pd.DataFrame, says_count: bool) -> Iterator[str]:
    capped = rows[rows["capped_cells"] > 0]
    if not capped.empty:
        worst = capped.iloc[int(capped["capped_cells"].argmax())]
        share = float(f"{100 * worst['capped_cells']:.2g}")
        yield (
            f"Too few antennas to null every neighbour: in up to {share:g}% of cells, at "
            f"N = {worst['N']} and K = {worst['K']}. See capped_cells in summary.csv."
        )
    nulled = rows[(rows["metric"] == "nulled") & says_count]
    for name, values in nulled.groupby("precoder")["value"]:
        span = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max())))
        label = value_text("precoder", name)
        yield f"{label} nulls {span} neighbours per cell. See nulled in summary.csv."


def notes_on(rows: pd.DataFrame, results: Results, *more: str) -> str:
    """A line of what is fixed, and one of what kind of rates these are."""
    setting = fixed_setting(rows.drop(columns="theta_db", errors="ignore"))
    rest = " ".join([f"{rate_kinds(results.config.points)}.", *results.notes, *more])
    return f"{setting}.\n" * bool(setting) + rest


def numbers(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """For CSV: these rows with each precoder's label, the unit of their values, and any cap."""
    units = (getattr(quantity(name), "unit", "") for name in rows["metric"])
    added = {"label": [value_text("precoder", name) for name in rows["precoder"]]}
    added["unit"] = [in_unit(unit, results.config.plot) for unit in units]
    keywords = [name for name in keys_of(rows) if name in added]
    table = public(rows).rename(columns={name: f"params.{name}" for name in keywords})
    table = table.assign(**added).drop(columns=["samples", "capped_cells", UNIT], errors="ignore")
    if results.config.max_rate:
        table["max_rate"] = results.config.max_rate
    return table[list(dict.fromkeys(["precoder", "label", *table.columns]))]


def heading(title: str, block: pd.DataFrame, rest: str) -> str:
    thetas = block["theta_db"].dropna().unique() if "theta_db" in block else []
    at = f" at {describe({'theta_db': thetas[0]})}" if len(thetas) == 1 else ""
    return f"{title}{at}, {rest}"


def by_precoder(
    block: pd.DataFrame, cell: Callable[[dict[Any, Any]], str] | None, theory: bool = False
) -> Table:
    """Without its title."""
    keys = Sweep(block).varying()
    # With nothing else swept, a keyword's values are the lines.
    if any(key in (*KEYS, "theta_db") for key in keys):
        block = keywords_in_names(block)
        keys = [key for key in keys if key in block]
    # The key with the most values runs fastest, so that a curve reads down the page.
    keys = sorted(keys, key=lambda key: block[key].nunique())
    ranks = {key: _ranks(block[key]) for key in keys}
    line = pd.DataFrame(ranks).groupby(keys).ngroup().to_numpy() if keys else np.zeros(len(block))
    shown = block.assign(line=line)[line < MOST_LINES].sort_values("line", kind="stable")
    records: dict[int, dict[str, dict[Any, Any]]] = {}
    for row in shown.to_dict("records"):
        records.setdefault(row["line"], {})[row["precoder"]] = row
    settings = [next(iter(record.values())) for record in records.values()]
    left = [
        [public_name(key), *(_key_text(key, setting[key]) for setting in settings)] for key in keys
    ]
    columns = []
    for name in (n for n in block["precoder"].unique() if n in set(shown["precoder"])):
        found = [record.get(name) for record in records.values()]
        label = value_text("precoder", name)
        if cell:
            columns.append([label, *(cell(r) if r else "" for r in found)])
        formulas = [_formula(r["theory"]) if r and pd.notna(r.get("theory")) else "" for r in found]
        if theory and any(formulas):
            columns.append(["theory" if cell else label, *formulas])
    more = line.max(initial=0) + 1 - MOST_LINES
    return Table("", left, columns, f"... and {more:,} more lines, in the file" * bool(more > 0))


def _ranks(values: "pd.Series[Any]") -> Array:
    """Numbers in rising order, and all else in the order of first appearance."""
    is_numeric = pd.api.types.is_numeric_dtype(values) and not values.hasnans
    return np.asarray(pd.factorize(values, sort=is_numeric, use_na_sentinel=False)[0])


def _key_text(key: str, value: Any) -> str:
    """Blank for a keyword that the line's precoders do not take."""
    return "" if key not in KEYS and pd.isna(value) else value_text(key, value)


def _formula(value: float) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:.4f}"


def estimate_text(row: dict[Any, Any], digits: int) -> str:
    value = row["value"]
    if pd.isna(value):
        return ""
    half = max(row["ci_high"] - value, value - row["ci_low"])
    if math.isnan(half):
        return f"{value:.{digits}f}"
    digits = max(digits, min(7, -math.floor(math.log10(half)))) if half else digits
    return f"{value:.{digits}f} ±{half:.{digits}f}"
