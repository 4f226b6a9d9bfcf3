"""The summary as text for a terminal: a block per metric, a column per precoder."""

import math
from collections.abc import Collection, Iterator, Sequence
from typing import Any

import pandas as pd

from cea_zf.point import MODEL_KEYS
from cea_zf.quantities import METRICS
from cea_zf.report.labels import describe, split, value_text, varying

WIDTH = 80


def summary_table(
    summary: pd.DataFrame, population: str, metrics: Collection[str] = (), theory: bool = False
) -> str:
    """The chosen metrics, or all. With `theory`, the paper's values stand beside ours."""
    rows = summary[summary["population"] == population]
    simulated = bool(rows["value"].notna().any())
    blocks = []
    for metric in rows["metric"].unique():
        block = rows[rows["metric"] == metric]
        if metrics and metric not in metrics:
            continue
        keys = varying(block, [*MODEL_KEYS[1:], "theta_db"])
        title = METRICS[metric].label
        if metric == "coverage" and "theta_db" not in keys:
            title += f" at {describe({'theta_db': block['theta_db'].iloc[0]})}"
        title += (
            f", {population} users, ±95% interval" if simulated else ", by the paper's formulas"
        )
        lines = list(_lines(block, keys, simulated, theory or not simulated))
        blocks += ["\n".join([title, *lines])] if lines else []
    capped = rows[rows["capped_cells"] > 0]
    if not capped.empty:
        worst = capped.iloc[int(capped["capped_cells"].argmax())]
        share = float(f"{100 * worst['capped_cells']:.2g}")
        blocks.append(
            f"Too few antennas to null every neighbour: in up to {share:g}% of cells, at\n"
            f"N = {worst['N']} and K = {worst['K']}. See capped_cells in summary.csv."
        )
    return "\n\n".join(blocks)


def _lines(block: pd.DataFrame, keys: list[str], values: bool, theory: bool) -> Iterator[str]:
    # The key with the most values runs fastest, so that a curve reads down the page.
    keys = sorted(keys, key=lambda key: block[key].nunique())
    ranks = {key: pd.factorize(block[key], use_na_sentinel=False)[0] for key in keys}
    block = block.iloc[pd.DataFrame(ranks).sort_values(keys).index] if keys else block
    settings = split(block, keys)
    left = [[key, *(value_text(setting[key]) for setting, _ in settings)] for key in keys]
    records = [{r["precoder"]: r for r in part.to_dict("records")} for _, part in settings]
    columns = []
    for name in block["precoder"].unique():
        found = [record.get(name) for record in records]
        if values:
            columns.append([value_text(name), *(_estimate(r) if r else "" for r in found)])
        formulas = [f"{r['theory']:.4f}" if r and pd.notna(r["theory"]) else "" for r in found]
        if theory and any(formulas):
            columns.append(["theory" if values else value_text(name), *formulas])
    while columns:
        count = 1
        while count < len(columns) and len(next(aligned(left + columns[: count + 1]))) <= WIDTH:
            count += 1
        yield from (line.rstrip() for line in aligned(left + columns[:count]))
        columns = columns[count:]
        yield from [""] * bool(columns)


def aligned(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """Columns of text as right-aligned lines."""
    widths = [max(map(len, column)) for column in columns]
    for cells in zip(*columns, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))


def _estimate(row: dict[Any, Any]) -> str:
    value = row["value"]
    if pd.isna(value):
        return ""
    half = max(row["ci_high"] - value, value - row["ci_low"])
    digits = {"coverage": 4, "rate95": 3}.get(row["metric"], 2)
    if math.isnan(half):
        return f"{value:.{digits}f}"
    digits = max(digits, min(7, -math.floor(math.log10(half)))) if half else digits
    return f"{value:.{digits}f} ±{half:.{digits}f}"
