"""A summary as tables: one per metric, with a line per setting and a column per precoder."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cea_zf.analysis.labels import (
    RATE_KIND,
    UNIT,
    baseline_label,
    best_note,
    describe,
    for_noise,
    in_unit,
    keywords_in_names,
    rate_kinds,
    symbol,
    value_text,
    with_unit,
)
from cea_zf.analysis.parameters import parameters
from cea_zf.analysis.results import Results
from cea_zf.analysis.sweep import CHOSEN, Sweep, split
from cea_zf.cli.formats import Printout, Table
from cea_zf.commands.reports import Report
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS
from cea_zf.keys.swept import some_lack
from cea_zf.metrics.quantities import RATE, Quantity, quantity
from cea_zf.store.summary_file import CAP, OVERLOADED, points_in, with_cap

MOST_LINES, _MOST_COLUMNS, _MOST_IN_A_ROW = 1000, 10, 4
_OF_OVERLOAD = "† Overloaded: the queues still grow, so these rates will not last."
Row: TypeAlias = dict[Any, Any]


def summary_printout(
    report: Report, chosen: Sequence[Quantity] = (), brief: Sequence[str] | None = None
) -> Printout:
    """The `chosen` quantities. By default all metrics and the figure's gains, or with `brief` the
    usual ones and those, with the edge rate last."""
    results, spec, rows = report.results, report.results.config.plot, report.results.rows
    points, simulated = points_in(rows), bool(rows["value"].notna().any())
    names = list(rows["metric"].unique())
    if brief is not None or results.baseline.best:
        usual = dict.fromkeys([*results.config.usual_metrics, *(brief or ())])
        names = [name for name in usual if name in names]
    plain = list(filter(None, map(quantity, names)))
    who = f"{spec.population} users" if simulated else "by the paper's formulas"
    if results.baseline.best:
        return _best_printout(results, chosen or plain, who)
    wanted = [*plain, *(one for one in spec.quantities if one.form)]
    tables, shown = [], []
    for one in chosen or (wanted if brief is None else [*wanted[1:], *wanted[:1]]):
        try:
            block = results.series(one) if one.form else rows[rows["metric"] == one.name]
        except InputError:
            if chosen:
                raise
            continue
        title = in_unit(
            one.label(baseline_label(results.baseline)), spec, points_in(block) or points
        )
        rest = f"{who}, ±95% interval" if block["ci_low"].notna().any() else who
        digits = decimals(
            3 if one.form == "ratio" else one.of.digits, block["ci_high"] - block["ci_low"]
        )
        cell = partial(estimate_text, digits=digits) if simulated else None
        table = by_precoder(block, cell, rows, spec.theory or not simulated)
        if table.values:
            tables.append(table._replace(title=heading(title, block, rest), name=one.name))
        shown.append(block.assign(metric=one.name))
    remarks = [*_of_nulls(rows)]
    return printout(tables, pd.concat(shown), rows, results, remarks=remarks)


def _best_printout(results: Results, shown: Sequence[Quantity], who: str) -> Printout:
    """A paper's table: a line for each precoder, at the one setting that is best in the first."""
    for one in (one for one in shown if one.form):
        raise InputError(f"--best shows metrics, and {one.name} is none. For gains, use `compare`.")
    keys, spec = results.baseline.best, results.config.plot
    first = quantity(shown[0].of.judge) or shown[0]
    rows = results.at_best(results.rows, first.metric, together=True)
    rows = rows[rows["metric"].isin([one.metric for one in shown])]
    left, lines = lines_of(rows, line_keys(rows, but="theta_db"), ["metric", "theta_db"])
    columns, points = [], results.config.points
    for one in shown:
        for values, part in split(rows[rows["metric"] == one.metric], ["metric", "theta_db"]):
            head = for_noise(one.of.title, points).removesuffix(" per cell")
            at = describe({"theta_db": values["theta_db"]})
            digits = decimals(one.of.digits, part["ci_high"] - part["ci_low"])
            found = (line.get(tuple(values.values())) for line in lines)
            cells = (estimate_text(row, digits) + mark(row) if row else "" for row in found)
            columns.append([f"{head}, {at}" if at else head, *cells])
    what = (in_unit(one.label(), spec, points) for one in shown)
    title = " and ".join(text[0].lower() + text[1:] if i else text for i, text in enumerate(what))
    title += f", {who}, ±95% interval" if rows["ci_low"].notna().any() else f", {who}"
    how = f" for the {first.of.title[0].lower()}{first.of.title[1:]}"
    allows = results.has_tables and rows["ci_low"].notna().any()
    how += ", which allows for that choice" if allows else ", chosen on the same drops"
    table = Table(title, left, columns, name="best")
    return printout([table], rows, rows, results, [best_note(keys, how)])


def _of_nulls(rows: pd.DataFrame) -> Iterator[str]:
    capped = rows[rows["capped_cells"] > 0]
    if not capped.empty:
        worst = capped.iloc[int(capped["capped_cells"].argmax())]
        share = float(f"{100 * worst['capped_cells']:.2g}")
        yield (
            f"Too few antennas to null every neighbour: in up to {share:g}% of cells, at "
            f"N = {worst['N']} and K = {worst['K']}. See capped_cells in summary.csv."
        )


def printout(
    tables: Sequence[Table],
    shown: pd.DataFrame,
    whole: pd.DataFrame,
    results: Results,
    notes: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> Printout:
    """shown: the rows in the tables. whole: rows of all the points that they rest on."""
    found = parameters(
        whole.drop(columns="theta_db", errors="ignore"), powers=results.sector_powers
    )
    pairs = [(one.label, one.value) for one in found]
    pairs.append(("Rates", rate_kinds(results.config.points)))
    if drops := _drops(whole, results):
        pairs.append(("Drops", " to ".join(dict.fromkeys(f"{end(drops):,}" for end in (min, max)))))
    if of_pool := " ".join(results.pool_notes):
        pairs.append(("Given channels", of_pool))
    is_marked = OVERLOADED in shown and shown[OVERLOADED].any()
    notes = [results.cap_note, *notes, _OF_OVERLOAD if is_marked else ""]
    return Printout(tables, _numbers(shown, results), pairs, " ".join(filter(None, notes)), remarks)


def _drops(rows: pd.DataFrame, results: Results) -> list[int]:
    if "drops" in rows:
        return list(map(int, rows["drops"].dropna().unique()))
    tables = results.folder.tables if results.folder else {}
    return [sum(len(f.drops) for f in tables[p]) for p in results.config.points if p in tables]


def mark(row: Row) -> str:
    return "†" if row.get(OVERLOADED) is True else ""


def _numbers(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """For CSV: these rows with each precoder's label, the unit of their values, and any cap."""
    spec, units = results.config.plot, (getattr(quantity(n), "unit", "") for n in rows["metric"])
    added = {"label": [value_text("precoder", name) for name in rows["precoder"]]}
    added["unit"] = [unit.replace(RATE, spec.unit or RATE) for unit in units]
    hidden = ["samples", "capped_cells", UNIT, RATE_KIND, CHOSEN, CAP]
    table = rows.drop(columns=hidden, errors="ignore").assign(**added)
    table = with_cap(with_unit(table, spec.unit).drop(columns=UNIT), results.config.max_rate)
    return table[list(dict.fromkeys(["precoder", "label", *table.columns]))]


def heading(title: str, block: pd.DataFrame, rest: str) -> str:
    thetas = block["theta_db"].dropna().unique() if "theta_db" in block else []
    at = f" at {describe({'theta_db': thetas[0]})}" if len(thetas) == 1 else ""
    return f"{title}{at}, {rest}"


def by_precoder(
    block: pd.DataFrame,
    cell: Callable[[Row], str] | None,
    whole: pd.DataFrame,
    theory: bool = False,
) -> Table:
    """A column for each precoder, and no title.

    Where each has its own setting, or there are many and no sweep, a line for each. A key that
    varies in the `whole` has a column, also where only some points have the block's metric.
    """
    # With nothing else swept, a keyword's values are the lines.
    if any(key in (*KEYS, "theta_db") for key in Sweep(block).varying()):
        block = keywords_in_names(block, most=_MOST_COLUMNS)
    keys = line_keys(block)
    if len(points_in(block)) < len(points_in(whole)):
        others = (
            key for key in line_keys(whole, but="theta_db") if key in KEYS and key not in keys
        )
        keys = [*(key for key in others if block[key].notna().any()), *keys]
    across = _across(block, keys)
    left, lines = lines_of(block, [key for key in keys if key not in across], across)
    columns = []
    for values, _ in split(block if "precoder" in across else _sorted(block, across), across):
        found = [line.get(tuple(values.values())) for line in lines[:MOST_LINES]]
        label = "value" if across == ["population"] else describe(values)
        if cell and any(found):
            columns.append([label, *(cell(r) + mark(r) if r else "" for r in found)])
        formulas = [_formula(r["theory"]) if r and pd.notna(r.get("theory")) else "" for r in found]
        if theory and any(formulas):
            columns.append(["theory" if cell else label, *formulas])
    more = len(lines) - MOST_LINES
    ending = f"... and {more:,} more lines, in the file" if more > 0 else ""
    return Table("", [column[: MOST_LINES + 1] for column in left], columns, ending)


def _across(block: pd.DataFrame, keys: list[str]) -> list[str]:
    """The keys whose values head the columns."""
    at = keys.index("precoder")
    swept, own = keys[:at], keys[at:]
    if not swept:
        is_row = len(own) == 1 and block["precoder"].nunique() <= _MOST_IN_A_ROW
        return own if is_row else ["population"]
    lines = len(block[[*swept[:-1], *own]].drop_duplicates())
    has_gaps = lines * block[swept[-1]].nunique(dropna=False) > len(block)
    return own if len(own) == 1 or (has_gaps and not Sweep(block).chosen) else swept[-1:]


def line_keys(rows: pd.DataFrame, but: str = "") -> list[str]:
    """The swept keys, then the precoder, and then the keys of which each has its own value.

    The key with the most values runs fastest, so that a curve reads down the page.
    """
    sweep = Sweep(rows)
    keys = sweep.varying(but=("precoder", but, *sweep.preset))
    own = sweep.following(["precoder"], keys)
    swept = sorted((key for key in keys if key not in own), key=lambda key: rows[key].nunique())
    return [*swept, "precoder", *own, *sweep.chosen]


def lines_of(
    rows: pd.DataFrame, keys: Sequence[str], across: Sequence[str]
) -> tuple[list[list[str]], list[dict[tuple[Any, ...], Row]]]:
    """A line for each setting of `keys`: their columns, and its rows by their `across`."""
    lines: dict[tuple[Any, ...], dict[tuple[Any, ...], Row]] = {}
    for row in _sorted(rows, keys).to_dict("records"):
        setting, place = (
            tuple(None if pd.isna(row[k]) else row[k] for k in n) for n in (keys, across)
        )
        lines.setdefault(setting, {})[place] = row
    chosen = Sweep(rows).chosen
    heads = {key: symbol(key) if key in chosen else key for key in keys}
    left = [[heads[k], *(key_text(k, line[i]) for line in lines)] for i, k in enumerate(keys)]
    return left, list(lines.values())


def _sorted(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Words come in the order of first appearance, and then numbers in rising order."""
    ranks = []
    for key in keys:
        values = pd.to_numeric(rows[key], errors="coerce").to_numpy(float, na_value=np.nan)
        words = pd.factorize(rows[key], use_na_sentinel=False)[0]
        ranks += [np.nan_to_num(values, nan=-np.inf), words]
    return rows.iloc[np.lexsort(ranks[::-1])] if ranks else rows


def key_text(key: str, value: Any) -> str:
    """Blank for a keyword that the line's precoders do not take."""
    return "" if some_lack(key) and pd.isna(value) else value_text(key, value)


def _formula(value: float) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:.4f}"


def decimals(usual: int, widths: "pd.Series[float]") -> int:
    """Those of a table: the usual, as far as its median interval then has one or two digits."""
    half = widths[widths > 1e-6].astype(float).median() / 2
    least = -math.floor(math.log10(half)) if 0 < half < math.inf else usual
    return max(0, min(max(usual, least), least + 1, 7))


def estimate_text(row: Row, digits: int) -> str:
    value = row["value"]
    if pd.isna(value):
        return ""
    half = max(row["ci_high"] - value, value - row["ci_low"])
    return f"{value:z.{digits}f}" + ("" if math.isnan(half) else f" ±{half:.{digits}f}")


def interval_text(value: float, low: float, high: float, digits: int, signed: bool = False) -> str:
    if pd.isna(value):
        return ""
    ends = "" if pd.isna(low) else f" [{low:z.{digits}f}, {high:z.{digits}f}]"
    return f"{value:{'+' if signed else ''}z.{digits}f}{ends}"
