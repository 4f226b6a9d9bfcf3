"""summary.csv: its columns, and writing and reading it."""

import csv
import io
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.base.files import read_text, write_whole
from cea_zf.base.text import number_text
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import FIRST_KEYS, KEYS, Point, keyword_name, public_name
from cea_zf.metrics.quantities import metric_named
from cea_zf.phy.csi import data_share
from cea_zf.store.outputs import SUMMARY, check_replaceable

CAP = "max_rate"
_DTYPES = {str: "object", int: "Int64", float: "float64"}
_RESULTS = (
    dict.fromkeys(("population", "metric"), "object")
    | dict.fromkeys(("theta_db", "value", "ci_low", "ci_high", "theory"), "float64")
    | {"drops": "Int64", "samples": "Int64", "capped_cells": "float64"}
)
# Rounding differs between CPUs. This is how far it may move a result, in half-widths of its CI.
_ROUNDING = {"value": 0.02, "ci_low": 0.1, "ci_high": 0.1, "theory": 0, "capped_cells": 0}
_MOST_MB = 10_000


def key_types(columns: Columns) -> dict[str, str]:
    return {name: _DTYPES[columns.type(name)] for name in columns.keys}


def typed_frame(rows: Sequence[Sequence[object]], types: Mapping[str, str]) -> pd.DataFrame:
    return pd.DataFrame(list(rows), columns=list(types), dtype=object).astype(types)


def summary_frame(rows: Sequence[Sequence[object]], columns: Columns) -> pd.DataFrame:
    """From rows of the keys and then the results, in the order of the columns."""
    return typed_frame(rows, key_types(columns) | _RESULTS)


def keys_of(summary: pd.DataFrame) -> list[str]:
    """The model keys that a summary, or a table made from it, has as columns."""
    names = list(summary.columns)
    return names[: names.index("baseline" if "baseline" in names else "population")]


def public(table: pd.DataFrame) -> pd.DataFrame:
    """With its keywords' public names, and a note of them from which `internal` undoes that."""
    renamed = {name: public_name(name) for name in table.columns if public_name(name) != name}
    table = table.rename(columns=renamed)
    table.attrs |= {"keywords": list(renamed.values())} if renamed else {}
    return table


def internal(table: pd.DataFrame) -> pd.DataFrame:
    return table.rename(columns={n: keyword_name(n) for n in table.attrs.get("keywords", ())})


def write_summary(summary: pd.DataFrame, folder: Path) -> pd.DataFrame:
    """Returns what the file holds, which is what it held if that differs only by rounding.

    So a summary under version control, and the figure drawn from it, change only with the results.
    """
    check_replaceable(folder / SUMMARY)
    # Results are cut to 9 digits, below which they depend on the order of summation.
    results = summary[list(_ROUNDING)].map(lambda value: f"{value:.9g}", na_action="ignore")
    short = summary.assign(**{str(name): column for name, column in results.items()})
    data = public(short).to_csv(index=False, lineterminator="\n").encode()
    path = folder / SUMMARY
    if path.is_file() and _has_same_form(path.read_bytes(), data):
        with suppress(InputError):
            if _differ_by_rounding(held := read_summary(folder, points_in(summary)), summary):
                path.touch()
                return held
    write_whole(path, data)
    return short.astype(dict.fromkeys(_ROUNDING, "float64"))


def _has_same_form(old: bytes, new: bytes) -> bool:
    """The same header, and as many lines and cells."""
    counts = [
        (text.partition(b"\n")[0], text.count(b"\n"), text.count(b",")) for text in (old, new)
    ]
    return counts[0] == counts[1]


def _differ_by_rounding(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    labels = [name for name in new if name not in _ROUNDING]
    half = ((new["ci_high"] - new["ci_low"]) / 2).fillna(0).to_numpy()
    same_cost = np.allclose(_net_shares(old), _net_shares(new), 1e-7, 0, equal_nan=True)
    return (
        list(old) == list(new)
        and old[labels].equals(new[labels])
        and same_cost
        and all(
            np.isclose(old[name], new[name], rtol=1e-6, atol=share * half, equal_nan=True).all()
            for name, share in _ROUNDING.items()
        )
    )


def _net_shares(summary: pd.DataFrame) -> Array:
    """The share of each sum rate that the pilots leave, which tells the `coherence_symbols`."""
    net, gross = (summary["value"][summary["metric"] == m] for m in ("net_sum_rate", "sum_rate"))
    return np.asarray(net.to_numpy() / gross.where(gross > 0).to_numpy()[: len(net)])


def with_cap(
    table: pd.DataFrame, max_rate: float | None, before: str | None = None
) -> pd.DataFrame:
    """A table whose rates are capped says so in a column, by default its last."""
    if max_rate is not None:
        if keyword_name(CAP) in table:
            raise InputError(f"{CAP} is both a key and a plug-in's keyword. Rename the keyword.")
        table.insert(list(table.columns).index(before) if before else table.shape[1], CAP, max_rate)
    return table


def cap_of(summary: pd.DataFrame) -> float | None:
    return float(summary[CAP].iloc[0]) if CAP in summary.columns[len(keys_of(summary)) :] else None


def is_for(summary: pd.DataFrame, config: Config) -> bool:
    """Whether its rates have the config's cap and pilot overhead."""
    return cap_of(summary) == config.max_rate and has_net_rates(summary, config.coherence_symbols)


def has_net_rates(summary: pd.DataFrame, coherence_symbols: int | None) -> bool:
    """Whether it has net rates for this value, or none for None."""
    net = summary[summary["metric"] == "net_sum_rate"]
    if net.empty or coherence_symbols is None:
        return net.empty and coherence_symbols is None
    wanted = [data_share(point, coherence_symbols) for point in points_in(net, unique=False)]
    return not (np.abs(_net_shares(summary) - wanted) > 1e-7).any()


def write_table(table: pd.DataFrame, folder: Path, name: str) -> Path:
    """Another table that is made from the run."""
    check_replaceable(folder / name)
    exact = (
        c
        for c in table.columns[: table.columns.tolist().index("metric")]
        if table[c].dtype == float
    )
    labels = {c: table[c].map(partial(number_text, digits=9), na_action="ignore") for c in exact}
    text = public(table.assign(**labels)).to_csv(
        index=False, lineterminator="\n", float_format="%.9g"
    )
    write_whole(folder / name, text.encode())
    return folder / name


def read_summary(folder: Path, points: Collection[Point] = ()) -> pd.DataFrame:
    """summary.csv, also after a spreadsheet has changed its separators and letter case.

    `points` have the true letter case of plug-ins' keywords and their values.
    """
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{path}: not found. Make it with `ceazf run` or `ceazf aggregate`.")
    content = read_text(path, _MOST_MB).content
    separator = max(",;\t", key=content.lstrip().partition("\n")[0].count)
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    words = {
        w for p in points for pair in p.defaults + p.params for w in pair if isinstance(w, str)
    }
    spelling = {public_name(word).lower(): word for word in words}

    def spelled(word: str) -> str:
        return word if word in words else spelling.get(word.lower(), word)

    try:
        header, *rows = ([cell.strip() for cell in row] for row in reader if "".join(row).strip())
        keywords = {name.lower() for p in points for name, _ in p.defaults + p.params}
        header = [spelled(n) if keyword_name(n).lower() in keywords else n for n in header]
        place = {name.lower(): i for i, name in enumerate(header)}
        later = tuple(key for key in KEYS if key not in FIRST_KEYS and key.lower() in place)
        last = max(place[key.lower()] for key in FIRST_KEYS + later)
        params = tuple(map(spelled, header[last + 1 : place["population"]]))
        text = [p for p in params if any(row[place[p.lower()]][:1].isalpha() for row in rows)]
        columns = Columns(later, params, tuple(text))
        readers = [
            (place[name.lower()], _reader(kind, spelled if name in params else str.lower))
            for name, kind in (key_types(columns) | _RESULTS).items()
        ]
        cells = [[read(row[i]) if row[i] else None for i, read in readers] for row in rows]
        summary = summary_frame(cells, columns)
        if CAP in place:
            (cap,) = {float(row[place[CAP]].replace(",", ".")) for row in rows}
            summary[CAP] = cap
    except (ValueError, LookupError, TypeError, csv.Error):
        summary = summary_frame([], Columns())
    known = all(metric_named(str(name)) for name in summary["metric"].unique())
    if summary.empty or not known or summary["precoder"].hasnans:
        raise InputError(
            f"{path}: lacks columns or numbers that ceazf wrote. Write it again with `ceazf "
            f"aggregate {folder}`."
        )
    return summary


def _reader(kind: str, spelled: Callable[[str], str]) -> Callable[[str], object]:
    """None of our text has a comma, so it is a decimal one."""
    convert = spelled if kind == "object" else float
    return lambda cell: convert(cell.replace(",", "."))


def key_rows(summary: pd.DataFrame) -> list[tuple[Any, ...]]:
    """The values that tell each row's point, as `Columns.cells` gives them."""
    cells = summary[keys_of(summary)].to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    return list(map(tuple, cells.tolist()))


def points_in(summary: pd.DataFrame, unique: bool = True) -> list[Point]:
    """Each point once, or else that of each row."""
    rows, keys, points = key_rows(summary), keys_of(summary), {}
    for row in dict.fromkeys(rows):
        values = dict(zip(keys, row, strict=True))
        params = tuple((n, v) for n, v in values.items() if n not in KEYS and v is not None)
        points[row] = Point(**{n: v for n, v in values.items() if n in KEYS}, params=params)
    return list(points.values()) if unique else [points[row] for row in rows]


def columns_of(summary: pd.DataFrame) -> Columns:
    later = [name for name in keys_of(summary) if name not in FIRST_KEYS]
    params = tuple(name for name in later if name not in KEYS)
    text = tuple(name for name in params if summary[name].dtype != float)
    return Columns(tuple(name for name in later if name in KEYS), params, text)
