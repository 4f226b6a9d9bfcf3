"""summary.csv: its columns, and writing and reading it."""

import io
import zlib
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cea_zf
from cea_zf.base.arrays import Array
from cea_zf.base.files import read_text, write_whole
from cea_zf.base.text import number_text
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import KEYS, Point, keyword_name
from cea_zf.metrics.quantities import metric_named
from cea_zf.phy.csi import data_share
from cea_zf.store.folder import Folder
from cea_zf.store.outputs import SUMMARY, check_replaceable
from cea_zf.store.upgrade import PAPER_KEYS, completed, first_keyword

CAP, OVERLOADED = "max_rate", "overloaded"
_STAMP = ".summary.crc"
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


def write_summary(summary: pd.DataFrame, folder: Folder) -> pd.DataFrame:
    """Returns what the file holds, which is what it held if that differs only by rounding.

    So a summary under version control, and the figure drawn from it, change only with the results.
    """
    check_replaceable(path := folder.path / SUMMARY)
    # Results are cut to 9 digits, below which they depend on the order of summation.
    results = summary[list(_ROUNDING)].map(lambda value: f"{value:.9g}", na_action="ignore")
    short = summary.assign(**{str(name): column for name, column in results.items()})
    data, held = short.to_csv(index=False, lineterminator="\n").encode(), None
    if path.is_file() and path.read_bytes().partition(b"\n")[0] == data.partition(b"\n")[0]:
        with suppress(InputError):
            held = read_summary(folder.path)
    if held is None or not _differ_by_rounding(held, summary):
        write_whole(path, data)
        held = short.astype(dict.fromkeys(_ROUNDING, "float64"))
    if folder.has_tables:
        write_whole(folder.path / _STAMP, _stamp(folder), durable=False)
    return held


def _stamp(folder: Folder) -> bytes:
    """A table's name holds the checksum of its bytes."""
    names = (file.path.name for files in folder.tables.values() for file in files)
    start = zlib.crc32(repr([cea_zf.__version__, folder.stored.config.theta_db, *names]).encode())
    return b"%08x" % zlib.crc32((folder.path / SUMMARY).read_bytes(), start)


def is_fresh(folder: Folder) -> bool:
    """Whether summary.csv is as we wrote it, and of the tables that are there now."""
    with suppress(OSError):
        return (folder.path / _STAMP).read_bytes() == _stamp(folder)
    return False


def _differ_by_rounding(old: pd.DataFrame, new: pd.DataFrame) -> bool:
    labels = [name for name in new if name not in _ROUNDING]
    half = ((new["ci_high"] - new["ci_low"]) / 2).fillna(0).to_numpy()
    return (
        list(old) == list(new)
        and old[labels].equals(new[labels])
        and np.allclose(_net_shares(old), _net_shares(new), 1e-7, 0, equal_nan=True)
        and all(
            np.isclose(old[name], new[name], rtol=1e-6, atol=share * half, equal_nan=True).all()
            for name, share in _ROUNDING.items()
        )
    )


def _net_shares(summary: pd.DataFrame) -> Array:
    """The share of each sum rate that the pilots leave, which tells the `coherence_symbols`."""
    plain = summary[summary["scheduling"] == "none"]
    net, gross = (plain["value"][plain["metric"] == m] for m in ("net_sum_rate", "sum_rate"))
    return np.asarray(net.to_numpy() / gross.where(gross > 0).to_numpy()[: len(net)])


def with_cap(
    table: pd.DataFrame, max_rate: float | None, before: str | None = None
) -> pd.DataFrame:
    """Rows whose rates are capped say so in a column. A scheduler's have their own rate model."""
    if max_rate is not None:
        place = list(table.columns).index(before) if before else table.shape[1]
        table.insert(place, CAP, np.where(table["scheduling"] == "none", max_rate, np.nan))
    return table


def cap_of(summary: pd.DataFrame) -> float | None:
    return next(iter(summary[CAP].dropna().tolist()), None) if CAP in summary else None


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
    labels = table.loc[:, :"metric"].select_dtypes(float)
    exact = {
        str(c): labels[c].map(partial(number_text, digits=9), na_action="ignore") for c in labels
    }
    text = table.assign(**exact).to_csv(index=False, lineterminator="\n", float_format="%.9g")
    write_whole(folder / name, text.encode())
    return folder / name


def read_summary(folder: Path) -> pd.DataFrame:
    """summary.csv, also after a spreadsheet has changed its separators and letter case."""
    path = folder / SUMMARY
    if not path.is_file():
        raise InputError(f"{path}: not found. Make it with `ceazf run` or `ceazf aggregate`.")
    text = read_text(path, _MOST_MB).lstrip()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        options: dict[str, Any] = {"dtype": object, "keep_default_na": False, "na_values": [""]}
        cells = pd.read_csv(io.StringIO(text), sep=separator, skipinitialspace=True, **options)
        summary = whole_summary(cells.dropna(how="all").rename(columns=str.strip))
        known = all(metric_named(name) for name in summary["metric"].unique())
        if len(summary) and known and not summary["precoder"].hasnans:
            return summary
    raise InputError(
        f"{path}: lacks columns or numbers that ceazf wrote. Write it again with `ceazf "
        f"aggregate {folder}`."
    )


def whole_summary(table: pd.DataFrame) -> pd.DataFrame:
    """With the names and types of today's summary, and a column for every key."""
    proper = {name.lower(): name for name in (*KEYS, *_RESULTS, CAP, OVERLOADED)}
    named = [proper.get(name.lower(), name) for name in table.columns]
    keywords = slice(first_keyword(named[: named.index("population")]), named.index("population"))
    named[keywords] = params = list(map(keyword_name, table.columns[keywords]))
    table = table.set_axis(named, axis=1).reset_index(drop=True)
    text = [name for name in params if table[name].dropna().astype(str).str[0].str.isalpha().any()]
    types = key_types(Columns(tuple(params), tuple(text))) | _RESULTS
    types |= {
        name: kind for name, kind in ((CAP, "float64"), (OVERLOADED, "boolean")) if name in table
    }
    table = table.assign(**{n: _typed(table[n], types[n], n in text) for n in types if n in table})
    held = [*PAPER_KEYS, *(name for name in KEYS if name in table and name not in PAPER_KEYS)]
    if lacking := [name for name in KEYS if name not in held]:
        rows = key_rows(table[[*held, "population"]])
        full = {row: completed(dict(zip(held, row, strict=True))) for row in set(rows)}
        table = table.join(
            typed_frame(
                [[full[r][n] for n in lacking] for r in rows], {n: types[n] for n in lacking}
            )
        )
    return table[list(types)]


def _typed(column: "pd.Series[Any]", kind: str, keeps_case: bool) -> "pd.Series[Any]":
    """Each distinct cell is read once. None of our text has a comma, so it is a decimal one."""

    def read(cell: Any) -> object:
        text = str(cell).strip().replace(",", ".")
        if kind == "boolean":
            return text.lower() == "true"
        return float(text) if kind != "object" else text if keeps_case else text.lower()

    codes, cells = pd.factorize(column)
    return pd.Series(np.array([*map(read, cells), None], object)[codes], dtype=object).astype(kind)  # type: ignore[call-overload, no-any-return]


def key_rows(summary: pd.DataFrame) -> list[tuple[Any, ...]]:
    """The values that tell each row's point, as `Columns.cells` gives them."""
    cells = summary[keys_of(summary)].to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    return list(map(tuple, cells.tolist()))


def points_in(summary: pd.DataFrame, unique: bool = True) -> list[Point]:
    """Each point once, or else that of each row."""
    rows, keys = key_rows(summary), tuple(keys_of(summary))
    points = {row: _point_of(keys, row) for row in dict.fromkeys(rows)}
    return list(points.values()) if unique else [points[row] for row in rows]


@lru_cache(maxsize=20_000)
def _point_of(keys: tuple[str, ...], row: tuple[Any, ...]) -> Point:
    values = dict(zip(keys, row, strict=True))
    point = Point(
        params=tuple((n, v) for n, v in values.items() if n not in KEYS and v is not None)
    )
    # As they stand, since a row does not tell whether a name is a plug-in's.
    vars(point).update((name, value) for name, value in values.items() if name in KEYS)
    return point


def columns_of(summary: pd.DataFrame) -> Columns:
    params = tuple(name for name in keys_of(summary) if name not in KEYS)
    return Columns(params, tuple(name for name in params if summary[name].dtype != float))


def rows_by_point(summary: pd.DataFrame, points: Collection[Point]) -> list[Point | None]:
    """Which of these points each row is of."""
    columns = columns_of(summary)
    shown = (p for p in points if all(name in columns.params for name, _ in p.params))
    by_cells = {columns.cells(point): point for point in shown}
    return [by_cells.get(row) for row in key_rows(summary)]
