"""From a site table's rows to numbers: `where`, then the coordinates of each row."""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import TYPE_CHECKING

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted, fold, listing, plain, suggestion
from cea_zf.errors import InputError
from cea_zf.sites import coordinates, grids, systems
from cea_zf.sites.columns import column_number
from cea_zf.sites.coordinates import CoordinateError
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table

if TYPE_CHECKING:
    from pyproj import CRS

log = logging.getLogger(__name__)
Cells = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Positions:
    """values: [n, 2], of latitude and longitude in WGS 84 if `unit` is None, or else of x and y.

    places: where each stands in the file. crs: the system of the file's own numbers, if it has one.
    to_grid: the factor from those numbers to the unit of a projected `crs`.
    """

    values: Array
    unit: str | None
    places: Sequence[str]
    crs: "CRS | None" = None
    to_grid: float = 1


def read_positions(table: Table, spec: SiteSpec) -> Positions:
    path = table.name
    if table.columns.rivals:
        raise InputError(
            f"{path}: the coordinates could be in any of {listing(table.columns.rivals)}. Under "
            "sites, choose with `columns: {lat: NAME, lon: NAME}`."
        )
    if not table.rows:
        raise InputError(f"{path}: has a header but no rows. It needs one row per site.")
    rows = _selected(table, path, spec)
    roles = {r: _with_hemisphere(r, at, table) for r, at in sorted(table.columns.roles.items())}
    cells = {
        place: [" ".join(coordinates.cleaned(row[i]) for i in at) for at in roles.values()]
        for place, row in rows.items()
    }
    names = [" ".join(table.header[i].strip() for i in at) for at in roles.values()]
    crs = grids.declared(table, spec, next(iter(cells.values()))[0])
    in_grid = bool(crs and crs.is_projected)
    if "pair" in roles:
        roles = {"lon_lat" if in_grid else _order(cells, names[0], path): roles["pair"]}
    axes = [{"x": "lon", "y": "lat"}.get(a, a) for role in roles for a in role.split("_")]
    stated = _unit(table, spec)
    if in_grid or ("x" in roles and (not crs or _are_lengths(cells, spec))):
        if not (in_grid or stated):
            raise InputError(
                f"{path}: x and y have no unit. Under sites, add their system, as in "
                "`crs: EPSG:27700`; or `unit: m` or `unit: km`; or, if they are degrees, say "
                f"which is which: `columns: {{lat: {names[0]}, lon: {names[-1]}}}` or "
                f"`columns: {{lon: {names[0]}, lat: {names[-1]}}}`."
            )
        found = _converted(cells, _lengths(axes, cells, stated or "m", table, spec), path)
        values, unit = np.array(list(found.values())), stated
        crs = crs if in_grid else None
        if crs:
            values, unit, crs = grids.placed(values, crs, stated, table, spec)
    else:
        if spec.unit:
            log.warning("%s: unit has no effect, since the positions are in degrees.", path)
        found = _converted(cells, partial(_degrees, axes), path)
        values, unit = np.array(list(found.values())), None
        if crs:
            values = systems.to_degrees(crs, values[:, ::-1])
    meaning = [f"{role} from {name}" for role, name in zip(roles, names, strict=True)]
    meaning += [f"in {crs.name}"] if crs else []
    chosen = f", {len(rows):,} of them chosen by where" if spec.where else ""
    log.info("%s: read %s%s (%s).", path, counted(len(table.rows), "row"), chosen, listing(meaning))
    is_placed = np.isfinite(values).all(axis=1)
    if not is_placed.all():
        count = counted(int((~is_placed).sum()), "row")
        log.warning("%s: left out %s outside the coordinate system.", path, count)
    to_grid = grids.scale_to(crs, stated) if crs and in_grid and spec.crs else 1
    return Positions(values[is_placed], unit, list(compress(found, is_placed)), crs, to_grid)


def _selected(table: Table, path: str, spec: SiteSpec) -> Cells:
    rows = table.rows
    caveat = (
        " The file is not valid UTF-8, so accents may be misread: give its `encoding` under sites."
        if table.guessed_encoding
        else ""
    )
    for name, wanted in spec.where.items():
        column = column_number(table.header, name)
        if column is None:
            raise InputError(
                f"{path}: where names the column {name}, which is not there. "
                f"{suggestion(name, table.header)}The columns are {listing(table.header)}.{caveat}"
            )
        everywhere = {row[column] for row in table.rows.values()}
        if table.hides_merged_cells and "" in everywhere:
            raise InputError(
                f"{path}: the column {name} has empty cells that may be merged with those above, "
                "which this format does not tell. Save the workbook as .xlsx."
            )
        matching = set()
        for value in wanted:
            if not (found := _matches(value, everywhere)):
                raise InputError(
                    f"{path}: where asks for {name}: {value}, which no row has. "
                    f"Its values are {listing(sorted(everywhere), 12)}.{caveat}"
                )
            matching |= found
        rows = {place: row for place, row in rows.items() if row[column] in matching}
    if not rows:
        raise InputError(f"{path}: no row meets all conditions of where at once. Remove one.")
    return rows


def _matches(value: str, cells: Collection[str]) -> set[str]:
    """The cells equal to `value` but for case and accents, or failing that, as numbers or words.

    So 4G does not match 4G+, nor 01 match 001, but 75001 finds 75001.0.
    """

    def loose(cell: str) -> str | float:
        is_number = re.fullmatch(r"-?\d+([.,]\d+)?", cell)
        return float(cell.replace(",", ".")) if is_number else re.sub(r"[\s_-]", "", plain(cell))

    for form in (plain, loose):
        if found := {cell for cell in cells if form(coordinates.cleaned(cell)) == form(value)}:
            return found
    return set()


def _with_hemisphere(role: str, at: Sequence[int], table: Table) -> Sequence[int]:
    """A coordinate's column, and the column of N/S or E/W that belongs to it, if any."""
    letters = {"lat": "NS", "lon": "EW"}.get(role)
    if letters is None or len(at) > 1:
        return at
    titles = {letters.lower(), "_".join(letters.lower()), "hemisphere", "hemi", "dir", "ref"}
    for i, title in enumerate(table.header):
        if i == at[0] + 1 or titles & {fold(title), *fold(title).split("_")}:
            cells = {row[i].strip().upper() for row in table.rows.values()} - {""}
            if cells and cells <= set(letters):
                return [*at, i]
    return at


def _order(cells: Cells, name: str, path: str) -> str:
    """The order in a column of pairs, where the pairs themselves prove it."""
    texts = [text for (text,) in cells.values() if re.search(r"\d", text)]
    if texts and all(map(coordinates.is_geometry, texts)):
        return "lon_lat"

    def readable(order: str) -> int:
        count = 0
        for text in texts:
            try:
                _degrees(order.split("_"), [text])
            except CoordinateError:
                continue
            count += 1
        return count

    possible = [order for order in ("lat_lon", "lon_lat") if readable(order) > len(texts) / 2]
    if len(possible) != 1:
        raise InputError(
            f"{path}: cannot tell whether {name} holds latitude or longitude first. Under sites, "
            f"say `columns: {{lat_lon: {name}}}` or `{{lon_lat: {name}}}`, or name other columns."
        )
    return possible[0]


def _two(row: Sequence[str], axes: Sequence[str]) -> dict[str, str]:
    """A row's two coordinates by their axis, from one cell or two."""
    if len(row) == 1 and coordinates.is_geometry(row[0]):
        axes = ("lon", "lat")
    return dict(zip(axes, coordinates.pair(row[0]) if len(row) == 1 else row, strict=True))


def _degrees(axes: Sequence[str], row: Sequence[str]) -> list[float]:
    parts = _two(row, axes)
    return [coordinates.degrees(parts[axis], axis) for axis in ("lat", "lon")]


def _unit(table: Table, spec: SiteSpec) -> str | None:
    stated = table.columns.unit
    if "x" in table.columns.roles and spec.unit and stated not in (None, spec.unit):
        raise InputError(
            f"{table.name}: the header says {stated}, but unit is {spec.unit}. Remove unit."
        )
    return spec.unit or stated


def _are_lengths(cells: Cells, spec: SiteSpec) -> bool:
    """Projected exports often claim to be in degrees. A unit is believed, unless they could be."""
    texts = (cell for row in cells.values() for cell in row)
    return bool(spec.unit) and not all(re.fullmatch(r"|-?\d{1,3}([.,]\d*)?", t) for t in texts)


def _lengths(
    axes: Sequence[str], cells: Cells, unit: str, table: Table, spec: SiteSpec
) -> Callable[[Sequence[str]], list[float]]:
    """The function from a row's coordinate cells to its x and y."""
    texts = [cell for row in cells.values() for cell in row]
    is_plain = len(axes) > len(texts) / len(cells) or (table.typed and "," not in "".join(texts))
    mark = spec.decimal or ("point" if is_plain else coordinates.decimal_mark(texts, unit))
    if mark is None:
        raise InputError(
            f"{table.name}: cannot tell decimals from thousands in {listing(texts[:2])}. Under "
            "sites, add `decimal: point` or `decimal: comma`."
        )

    def convert(row: Sequence[str]) -> list[float]:
        parts = _two(row, axes)
        return [
            coordinates.length(parts[a].removesuffix(unit).strip(), mark) for a in ("lon", "lat")
        ]

    return convert


def _converted(
    cells: Cells, convert: Callable[[Sequence[str]], list[float]], path: str
) -> dict[str, list[float]]:
    """The rows' positions. A few bad rows are left out and named; more mean a misread file."""
    values, blank, bad = {}, [], []
    for place, row in cells.items():
        if not all(re.search(r"\d", cell) for cell in row):
            blank.append(place)
            continue
        try:
            values[place] = convert(row)
        except CoordinateError as error:
            bad.append(f"{place}: the position {' | '.join(row)[:80]} {error}.")
    if len(bad) > len(values) / 50:
        raise InputError(f"{path}, {bad[0]}")
    if not values:
        raise InputError(f"{path}: no row has a position. Check `columns` under sites.")
    if bad:
        log.warning("%s: left out %s, as at %s", path, counted(len(bad), "unreadable row"), bad[0])
    if blank:
        count = counted(len(blank), "row")
        log.warning("%s: left out %s without a position (%s).", path, count, listing(blank, 3))
    return values
