"""A summary as tables: one per metric, with a line per setting and a column per precoder."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cea_zf.analysis.best import best_rows
from cea_zf.analysis.comparison import UNIT
from cea_zf.analysis.labels import (
    baseline_label,
    best_note,
    describe,
    fixed_setting,
    for_noise,
    in_unit,
    keywords_in_names,
    rate_kinds,
    symbol,
    value_text,
)
from cea_zf.analysis.results import Results
from cea_zf.analysis.sweep import CHOSEN, Sweep, split
from cea_zf.cli.formats import Printout, Table
from cea_zf.commands.reports import Report
from cea_zf.engines.checks import remarks
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS, of_some_precoders, public_name
from cea_zf.metrics.quantities import Quantity, quantity
from cea_zf.store.summary_file import keys_of, points_in, public

MOST_LINES, _MOST_COLUMNS, _MOST_IN_A_ROW = 1000, 10, 4
Row: TypeAlias = dict[Any, Any]


def summary_printout(
    report: Report, chosen: Sequence[Quantity] = (), brief: Sequence[str] | None = None
) -> Printout:
    """The `chosen` quantities. By default all metrics, or with `brief` the usual ones and those;
    and then the figure's gains."""
    results, spec, rows = report.results, report.results.config.plot, report.results.rows
    points, simulated = points_in(rows), bool(rows["value"].notna().any())
    names = list(rows["metric"].unique())
    if brief is not None or results.baseline.best:
        usual = dict.fromkeys([*results.config.usual_metrics, *(brief or ())])
        names = [name for name in usual if name in names]
    plain = list(filter(None, map(quantity, names)))
    who = f"{spec.population} users" if simulated else "by the paper's formulas"
    tables, shown = [], []
    if results.baseline.best:
        return _best_printout(results, chosen or plain, who)
    for one in chosen or [*plain, *(q for q in spec.quantities if q.form)]:
        try:
            block = results.series(one) if one.form else rows[rows["metric"] == one.name]
        except InputError:
            if chosen:
                raise
            continue
        title = in_unit(for_noise(one.label(baseline_label(results.baseline)), points), spec)
        rest = who + ", ±95% interval" * bool(block["ci_low"].notna().any())
        cell = partial(estimate_text, digits=3 if one.form == "ratio" else one.of.digits)
        table = by_precoder(block, cell if simulated else None, spec.theory or not simulated)
        titled = table._replace(title=heading(title, block, rest), name=one.name)
        tables += [titled] * bool(table.values)
        shown.append(block.assign(metric=one.name))
    advice = [*_of_nulls(rows, says_count=brief is not None and "nulled" not in names)]
    advice += sorted(remark.message for remark in remarks(points, rows.columns))
    notes = notes_on(rows, results) if simulated else ""
    return Printout(tables, numbers(pd.concat(shown), results), notes, advice)


def _best_printout(results: Results, shown: Sequence[Quantity], who: str) -> Printout:
    """A paper's table: a line for each precoder, at the one setting that is best in the first."""
    for one in (one for one in shown if one.form):
        raise InputError(f"--best shows metrics, and {one.name} is none. For gains, use `compare`.")
    keys, spec = results.baseline.best, results.config.plot
    first = quantity(shown[0].of.judge) or shown[0]
    rows = best_rows(results.rows, keys, [first.metric], together=True)
    rows = rows[rows["metric"].isin([one.metric for one in shown])]
    left, lines = lines_of(rows, line_keys(rows, but="theta_db"), ["metric", "theta_db"])
    columns, points = [], results.config.points
    for one in shown:
        for values, _ in split(rows[rows["metric"] == one.metric], ["metric", "theta_db"]):
            head = f"{for_noise(one.of.title, points).removesuffix(' per cell')}"
            at = describe({"theta_db": values["theta_db"]})
            found = (line.get(tuple(values.values())) for line in lines)
            cells = (estimate_text(row, one.of.digits) if row else "" for row in found)
            columns.append([f"{head}, {at}" if at else head, *cells])
    what = (in_unit(for_noise(one.label(), points), spec) for one in shown)
    title = " and ".join(text[0].lower() + text[1:] if i else text for i, text in enumerate(what))
    title += f", {who}" + ", ±95% interval" * bool(rows["ci_low"].notna().any())
    how = f" for the {first.of.title[0].lower()}{first.of.title[1:]}, chosen on the same drops"
    notes = notes_on(rows, results, best_note(keys, how))
    return Printout([Table(title, left, columns, name="best")], numbers(rows, results), notes)


def _of_nulls(rows: pd.DataFrame, says_count: bool) -> Iterator[str]:
    capped = rows[rows["capped_cells"] > 0]
    if not capped.empty:
        worst = capped.iloc[int(capped["capped_cells"].argmax())]
        share = float(f"{100 * worst['capped_cells']:.2g}")
        yield (
            f"Too few antennas to null every neighbour: in up to {share:g}% of cells, at "
            f"N = {worst['N']} and K = {worst['K']}. See capped_cells in summary.csv."
        )
    nulled = rows[(rows["metric"] == "nulled") & rows["value"].notna() & says_count]
    for name, values in nulled.groupby("precoder")["value"]:
        span = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max())))
        label = value_text("precoder", name)
        yield f"{label} nulls {span} neighbours per cell. See nulled in summary.csv."


def notes_on(rows: pd.DataFrame, results: Results, *more: str) -> str:
    """A line of what is fixed, and one of what kind of rates these are."""
    setting = fixed_setting(rows.drop(columns="theta_db", errors="ignore"))
    rest = " ".join([f"{rate_kinds(results.config.points)}.", *results.notes, *filter(None, more)])
    return f"{setting}.\n" * bool(setting) + rest


def numbers(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """For CSV: these rows with each precoder's label, the unit of their values, and any cap."""
    units = (getattr(quantity(name), "unit", "") for name in rows["metric"])
    added = {"label": [value_text("precoder", name) for name in rows["precoder"]]}
    added["unit"] = [in_unit(unit, results.config.plot) for unit in units]
    keywords = [name for name in keys_of(rows) if name in added]
    table = public(rows).rename(columns={name: f"params.{name}" for name in keywords})
    table = table.assign(**added).drop(
        columns=["samples", "capped_cells", UNIT, CHOSEN], errors="ignore"
    )
    if results.config.max_rate:
        table["max_rate"] = results.config.max_rate
    return table[list(dict.fromkeys(["precoder", "label", *table.columns]))]


def heading(title: str, block: pd.DataFrame, rest: str) -> str:
    thetas = block["theta_db"].dropna().unique() if "theta_db" in block else []
    at = f" at {describe({'theta_db': thetas[0]})}" if len(thetas) == 1 else ""
    return f"{title}{at}, {rest}"


def by_precoder(
    block: pd.DataFrame, cell: Callable[[Row], str] | None, theory: bool = False
) -> Table:
    """A column for each precoder, and no title.

    Where each has its own setting, or there are many and no sweep, a line for each.
    """
    # With nothing else swept, a keyword's values are the lines.
    if any(key in (*KEYS, "theta_db") for key in Sweep(block).varying()):
        block = keywords_in_names(block, most=_MOST_COLUMNS)
    keys = line_keys(block)
    across = "precoder"
    if keys[-1] != across or (len(keys) == 1 and block[across].nunique() > _MOST_IN_A_ROW):
        across = keys[keys.index(across) - 1] if keys[0] != across else "population"
    left, lines = lines_of(block, [key for key in keys if key != across], [across])
    columns = []
    for values, _ in split(_sorted(block, [across] * (across != "precoder")), [across]):
        found = [line.get(tuple(values.values())) for line in lines[:MOST_LINES]]
        label = "value" if across == "population" else describe(values)
        if cell and any(found):
            columns.append([label, *(cell(r) if r else "" for r in found)])
        formulas = [_formula(r["theory"]) if r and pd.notna(r.get("theory")) else "" for r in found]
        if theory and any(formulas):
            columns.append(["theory" if cell else label, *formulas])
    more = len(lines) - MOST_LINES
    ending = f"... and {more:,} more lines, in the file" * (more > 0)
    return Table("", [column[: MOST_LINES + 1] for column in left], columns, ending)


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
    heads = {key: symbol(key) if key in chosen else public_name(key) for key in keys}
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
    return "" if of_some_precoders(key) and pd.isna(value) else value_text(key, value)


def _formula(value: float) -> str:
    return f"{value:.2e}" if 0 < abs(value) < 0.001 else f"{value:.4f}"


def decimals(usual: int, half: float) -> int:
    """The usual ones, as far as that leaves the interval's half-width one or two digits."""
    least = -math.floor(math.log10(half)) if 0 < half < math.inf else usual
    return max(0, min(max(usual, least), least + 1, 7))


def estimate_text(row: Row, digits: int) -> str:
    value = row["value"]
    if pd.isna(value):
        return ""
    half = max(row["ci_high"] - value, value - row["ci_low"])
    half = 0.0 if half < 1e-6 * abs(value) else half  # which is rounding
    digits = decimals(digits, half)
    return f"{value:z.{digits}f}" + f" ±{half:.{digits}f}" * (not math.isnan(half))


def interval_text(value: float, low: float, high: float, digits: int, signed: bool = False) -> str:
    if pd.isna(value):
        return ""
    digits = decimals(digits, (high - low) / 2)
    ends = "" if pd.isna(low) else f" [{low:z.{digits}f}, {high:z.{digits}f}]"
    return f"{value:{'+' * signed}z.{digits}f}{ends}"
