"""summary.csv: its columns, and writing and reading it."""

import csv
import io
from pathlib import Path
from typing import Any

import pandas as pd

from cea_zf.errors import InputError
from cea_zf.files import write_whole
from cea_zf.point import MODEL_KEYS, TEXT_KEYS, WHOLE_KEYS, Point
from cea_zf.quantities import METRICS
from cea_zf.text import read_text

NAME = "summary.csv"
_LABELS = ("population", "metric")
_COLUMNS = (
    *(*MODEL_KEYS, *_LABELS, "theta_db", "value", "ci_low", "ci_high", "theory"),
    *("drops", "samples", "capped_cells"),
)
_TYPES = (
    dict.fromkeys(_COLUMNS, "float64")
    | dict.fromkeys((*TEXT_KEYS, *_LABELS), "object")
    | dict.fromkeys((*WHOLE_KEYS, "drops", "samples"), "Int64")
)
_MOST_MB = 10_000


def summary_frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(_COLUMNS)).astype(_TYPES)


def write_summary(summary: pd.DataFrame, folder: Path) -> None:
    check_replaceable(folder)
    # Results are cut to 9 digits, below which they depend on the order of summation.
    results = summary[["value", "ci_low", "ci_high", "theory", "capped_cells"]]
    short = results.map(lambda value: f"{value:.9g}", na_action="ignore")
    text = summary.assign(**{str(name): column for name, column in short.items()}).to_csv(
        index=False, lineterminator="\n"
    )
    write_whole(folder / NAME, text.encode())


def check_replaceable(folder: Path) -> None:
    """Refuse to replace a summary.csv that we did not write."""
    path = folder / NAME
    if path.is_file():
        header = read_text(path, _MOST_MB).content[:2000].lower()
        if header and not all(word in header for word in ("precoder", "population", "ci_low")):
            raise InputError(
                f"{path}: is not a summary of ceazf. Move it, or use another folder (--out DIR)."
            )


def read_summary(folder: Path) -> pd.DataFrame:
    """summary.csv, also after a spreadsheet has changed its separators and letter case."""
    path = folder / NAME
    if not path.is_file():
        raise InputError(f"{path}: not found. Make it with `ceazf run` or `ceazf aggregate`.")
    content = read_text(path, _MOST_MB).content.lower()
    separator = max(",;\t", key=content.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    try:
        header, *rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
        places = {key: header.index(key.lower()) for key in _COLUMNS}
        summary = summary_frame(
            [{k: _parsed(k, row[i]) for k, i in places.items()} for row in rows]
        )
    except (ValueError, IndexError, TypeError, csv.Error):
        summary = summary_frame([])
    if summary.empty or not summary["metric"].isin(METRICS).all() or summary["precoder"].hasnans:
        raise InputError(
            f"{path}: lacks columns or numbers that ceazf wrote. Write it again with `ceazf "
            f"aggregate {folder}`."
        )
    return summary


def _parsed(key: str, cell: str) -> str | float | None:
    cell = cell.replace(",", ".")  # none of our text has a comma, so it is a decimal one
    if not cell:
        return None
    return cell if _TYPES[key] == "object" else float(cell)


def row_points(summary: pd.DataFrame) -> list[Point]:
    """The point of each row."""
    rows = summary[list(MODEL_KEYS)].to_numpy(object).tolist()
    return [Point(*(None if pd.isna(value) else value for value in row)) for row in rows]  # type: ignore[arg-type]
