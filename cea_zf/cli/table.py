"""The summary as text for a terminal: a block per metric, a column per precoder."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.commands.reports import Report
from cea_zf.engines.checks import remarks
from cea_zf.errors import InputError
from cea_zf.figures.labels import (
    describe,
    footnote,
    for_noise,
    in_unit,
    keywords_in_names,
    value_text,
    varying,
)
from cea_zf.figures.results import Results, scaled
from cea_zf.keys.point import KEYS, Point, public_name
from cea_zf.metrics.quantities import quantity
from cea_zf.store.summary_file import points_in

WIDTH, MOST_LINES = 80, 1000


def summary_table(report: Report, plotted_only: bool = False) -> str:
    """The plotted quantities with their metrics, or all metrics and the derived quantities."""
    spec = report.results.config.plot
    rows = report.table[report.table["population"] == spec.population]
    points, simulated = points_in(rows), bool(rows["value"].notna().any())
    metrics = spec.metrics if plotted_only else []
    names = [name for name in rows["metric"].unique() if not metrics or name in metrics]
    shown = [(quantity(name), scaled(rows[rows["metric"] == name], spec)) for name in names]
    # What is derived is of all stored points too, and not only of the figure's.
    everything = Results(
        report.results.config.model_copy(update={"points": _all_points(report)}),
        report.results.folder,
        report.results.read_summary,
    )
    source = report.results if everything.config == report.results.config else everything
    with suppress(InputError):
        shown += [(one, source.series(one)) for one in spec.quantities if one.form]
    blocks = []
    for one, block in shown:
        assert one is not None
        title = in_unit(for_noise(one.label(value_text("precoder", source.baseline)), points), spec)
        who = f"{spec.population} users" if simulated else "by the paper's formulas"
        cell = partial(estimate_text, digits=3 if one.form == "ratio" else one.of.digits)
        lines = list(by_precoder(block, cell if simulated else None, spec.theory or not simulated))
        interval = ", ±95% interval" * bool(block["ci_low"].notna().any())
        blocks += ["\n".join([heading(title, block, who + interval), *lines])] if lines else []
    capped = rows[rows["capped_cells"] > 0]
    if not capped.empty:
        worst = capped.iloc[int(capped["capped_cells"].argmax())]
        share = float(f"{100 * worst['capped_cells']:.2g}")
        blocks.append(
            f"Too few antennas to null every neighbour: in up to {share:g}% of cells, at\n"
            f"N = {worst['N']} and K = {worst['K']}. See capped_cells in summary.csv."
        )
    nulled = rows[rows["metric"] == "nulled"] if metrics and "nulled" not in metrics else rows[:0]
    for name, values in nulled.groupby("precoder")["value"]:
        span = " to ".join(dict.fromkeys(f"{end:.1f}" for end in (values.min(), values.max())))
        label = value_text("precoder", name)
        blocks.append(f"{label} nulls {span} neighbours per cell. See nulled in summary.csv.")
    blocks += [textwrap.fill(footnote(points, report.results.notes), WIDTH)] * simulated
    notes = [remark.message for remark in remarks(points, rows.columns)]
    return "\n\n".join(blocks + [textwrap.fill(note, WIDTH) for note in sorted(notes)])


def _all_points(report: Report) -> tuple[Point, ...]:
    folder = report.results.folder
    return tuple(folder.tables) if folder and folder.has_tables else report.results.config.points


def heading(title: str, block: pd.DataFrame, rest: str) -> str:
    thetas = block["theta_db"].dropna().unique() if "theta_db" in block else []
    at = f" at {describe({'theta_db': thetas[0]})}" if len(thetas) == 1 else ""
    return textwrap.fill(f"{title}{at}, {rest}", WIDTH)


def by_precoder(
    block: pd.DataFrame, cell: Callable[[dict[Any, Any]], str] | None, theory: bool = False
) -> Iterator[str]:
    """A line per setting and a column per precoder, in as many parts as the width needs."""
    keys = [key for key in varying(block) if key != "precoder"]
    # With nothing else swept, a keyword's values are the lines.
    if any(key in (*KEYS, "theta_db") for key in keys):
        block = keywords_in_names(block)
        keys = [key for key in keys if key in block]
    # The key with the most values runs fastest, so that a curve reads down the page.
    keys = sorted(keys, key=lambda key: block[key].nunique())
    ranks = {key: pd.factorize(block[key], use_na_sentinel=False)[0] for key in keys}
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
    while columns:
        count = 1
        while count < len(columns) and len(next(aligned(left + columns[: count + 1]))) <= WIDTH:
            count += 1
        filled = [any(cells) for cells in zip(*columns[:count], strict=True)]
        part = [list(compress(column, filled)) for column in left + columns[:count]]
        yield from (line.rstrip() for line in aligned(part))
        columns = columns[count:]
        yield from [""] * bool(columns)
    if line.max(initial=0) >= MOST_LINES:
        yield f"... and {line.max() + 1 - MOST_LINES:,} more lines, in the file"


def _key_text(key: str, value: Any) -> str:
    """Blank for a keyword that the line's precoders do not take."""
    return "" if key not in KEYS and pd.isna(value) else value_text(key, value)


def aligned(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """Columns of text as right-aligned lines."""
    widths = [max(map(len, column)) for column in columns]
    for cells in zip(*columns, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))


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
