"""A figure's numbers as a wide table, in a form that pgfplots and spreadsheets both take."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from cea_zf.base.labels import number_text
from cea_zf.base.text import plain
from cea_zf.keys.point import public_name

_ENDS = {"value": "", "ci_low": "_low", "ci_high": "_high", "theory": "_theory"}


def column_name(values: Mapping[str, Any], last: str = "") -> str:
    """As in cea_zf_K20_rate95. It has no character that TeX or a formula would read."""
    parts = [
        f"{public_name(key)}{number_text(value)}"
        if not isinstance(value, str)
        else value
        if key == "precoder"
        else f"{public_name(key)}_{value}"
        for key, value in values.items()
        if value is not None
    ]
    words = "_".join([*parts, last]).replace("-", "m").replace(" = ", "")
    return re.sub(r"[^A-Za-z0-9.]+", "_", words if words.isascii() else plain(words)).strip("_.")


def estimate_columns(rows: pd.DataFrame, name: str, index: list[str]) -> pd.DataFrame:
    """The columns of one curve that have any number."""
    table = rows.set_index(index)[list(_ENDS)].astype(float).dropna(axis=1, how="all")
    return table.rename(columns={column: name + end for column, end in _ENDS.items()})


def csv_bytes(table: pd.DataFrame) -> bytes:
    """pgfplots knows neither quotes nor empty cells. Text must not begin as a formula does."""

    def cell(value: object) -> object:
        if not isinstance(value, str) or re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", value):
            return value
        return re.sub(r'^[=+\-@]+|[,"#%\\{}\n]', "", value)

    # The first columns may be swept keys, whose values must stay distinct.
    for name in table.columns[:2]:
        column = table[name]
        is_numeric = column.ndim == 1 and column.dtype == float
        if is_numeric and column.map("{:.6g}".format, "ignore").nunique() < column.nunique():
            table = table.assign(**{name: column.map(number_text, "ignore")})

    names = pd.Series(list(map(public_name, table.columns)), dtype=object)
    repeats = names.groupby(names).cumcount()
    unique = [f"{name}_{n + 1}" if n else name for name, n in zip(names, repeats, strict=True)]
    text = table.map(cell).to_csv(
        index=False, header=unique, na_rep="nan", float_format="%.6g", lineterminator="\n"
    )
    return text.encode()
