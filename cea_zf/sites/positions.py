"""From a site table's rows to numbers: `where`, then the coordinates of each row."""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted, fold, listing, plain
from cea_zf.errors import InputError
from cea_zf.sites import coordinates, systems
from cea_zf.sites.coordinates import KM_PER_UNIT, CoordinateError
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table, words_of

if TYPE_CHECKING:
    from pyproj import CRS

log = logging.getLogger(__name__)
Cells = Mapping[str, Sequence[str]]
_UNITS = {unit: unit for unit in KM_PER_UNIT} | {"metres": "m", "meters": "m", "feet": "ft"}


class Positions(NamedTuple):
    """values: [n, 2], of latitude and longitude in WGS 84 if `unit` is None, or else of x and y.

    places: where each stands in the file. from_grid: turns the file's own x and y into degrees.
    """

    values: Array
    unit: str | None
    places: Sequence[str]
    from_grid: Callable[[Array], Array] | None = None


def read_positions(table: Table, spec: SiteSpec) -> Positions:
    path, roles = table.name, dict(sorted(table.roles.items()))
    if not spec.coordinates and (rivals := [i for at in roles.values() if at[1:] for i in at]):
        raise InputError(
            f"{path}: the coordinates could be in any of {listing(table.header[i] for i in rivals)}"
            ". Under sites, choose with `columns: {lat: NAME, lon: NAME}`."
        )
    if not table.rows:
        raise InputError(f"{path}: has a header but no rows. It needs one row per site.")
    rows = _selected(table, spec)
    roles = {role: _with_hemisphere(role, at, table) for role, at in roles.items()}
    cells = {
        place: [" ".join(coordinates.cleaned(row[i]) for i in at) for at in roles.values()]
        for place, row in rows.items()
    }
    names = [" ".join(table.header[i].strip() for i in at) for at in roles.values()]
    crs = _system(table, spec, next(iter(cells.values()))[0])
    in_grid = bool(crs and crs.is_projected)
    if "pair" in roles:
        roles = {"lon_lat" if in_grid else _order(cells, names[0], path): roles["pair"]}
    axes = [{"x": "lon", "y": "lat"}.get(a, a) for role in roles for a in role.split("_")]
    unit = from_grid = None
    if in_grid or ("x" in roles and not crs):
        unit = _unit(names, table, spec, in_grid)
        found = _converted(table, cells, _lengths(axes, cells, unit or "m", table, spec))
    else:
        found = _converted(table, cells, partial(_degrees, axes))
    values = np.array(list(found.values()))
    if crs and in_grid:
        from_grid = partial(
            systems.from_grid, crs, KM_PER_UNIT[unit] if unit and spec.crs else None
        )
        values, unit = _placed(values, from_grid, crs, names, path), None
    elif crs:
        values = systems.to_degrees(crs, values[:, ::-1])
    meaning = [f"{role} from {name}" for role, name in zip(roles, names, strict=True)]
    meaning += [f"in {crs.name}"] if crs else []
    chosen = f", {len(rows):,} of them chosen by where" if spec.where else ""
    log.info("%s: read %s%s (%s).", path, counted(len(table.rows), "row"), chosen, listing(meaning))
    is_placed = np.isfinite(values).all(axis=1)
    if outside := int((~is_placed).sum()):
        log.info("%s: left out %s outside the coordinate system.", path, counted(outside, "row"))
    return Positions(values[is_placed], unit, np.array(list(found))[is_placed].tolist(), from_grid)


def _selected(table: Table, spec: SiteSpec) -> Cells:
    rows = table.rows
    for name, wanted in spec.where.items():
        column = table.column(name, "where")
        everywhere, matching = {row[column] for row in table.rows.values()}, set()
        if table.hides_merged_cells and "" in everywhere:
            raise InputError(
                f"{table.name}: the column {name} has empty cells that may be merged with those "
                "above, which this format does not tell. Save the workbook as .xlsx."
            )
        for value in wanted:
            if not (found := _matches(value, everywhere)):
                raise InputError(
                    f"{table.name}: where asks for {name}: {value}, which no row has. Its values "
                    f"are {listing(sorted(everywhere), 12)}. If those look garbled, give encoding."
                )
            matching |= found
        rows = {place: row for place, row in rows.items() if row[column] in matching}
    if not rows:
        raise InputError(f"{table.name}: no row meets all conditions of where at once. Remove one.")
    return rows


def listed_in(cell: str) -> list[str]:
    """The values of a cell such as "Red, Blue", as a shared mast has."""
    is_decimal = re.fullmatch(r"-?\d+,\d\d?", cell)
    parts = [cell] if is_decimal else re.split(r"[,;/|\n]|\s&\s|\+(?=\s*\w)", cell)
    return [part.strip() for part in parts if part.strip()]


def _matches(value: str, cells: Collection[str]) -> set[str]:
    """The cells that have `value` but for case and accents, or failing that, as numbers or words.

    So 4G does not match 4G+, nor 01 match 001, but 75001 finds 75001.0.
    """

    def loose(cell: str) -> str | float:
        is_number = re.fullmatch(r"-?\d+([.,]\d+)?", cell)
        return float(cell.replace(",", ".")) if is_number else re.sub(r"[\s_-]", "", plain(cell))

    held = {c: [text, *listed_in(text)] for c in cells for text in [coordinates.cleaned(c)]}
    for form in (plain, loose):
        if found := {cell for cell, values in held.items() if form(value) in map(form, values)}:
            return found
    return set()


def _system(table: Table, spec: SiteSpec, first_cell: str) -> "CRS | None":
    """The config's, or else the file's. PostGIS declares it in each cell."""
    in_cell = re.match(r"(?i)(SRID=\d+);", first_cell)
    own = table.crs or (in_cell[1] if in_cell else None)
    if spec.crs or not own:
        return systems.system(spec.crs) if spec.crs else None
    if (found := None if systems.names_a_file(own) else systems.system(own)) or spec.unit:
        return found
    raise InputError(
        f"{table.name}: declares the unknown coordinate system {own[:60]!r}. It must be one of "
        "the Earth that needs no other file. Under sites, name the right one, as in "
        "`crs: EPSG:27700`, or take x and y as distances with `unit: m`."
    )


def _unit(names: Sequence[str], table: Table, spec: SiteSpec, in_grid: bool) -> str | None:
    """The config's, or the one that both headings state, as in x_km or "Easting (m)"."""
    units = {_UNITS.get(words_of(name)[-1]) for name in names}
    stated = units.pop() if len(units) == 1 else None
    if spec.unit and stated not in (None, spec.unit):
        raise InputError(
            f"{table.name}: the header says {stated}, but unit is {spec.unit}. Remove unit."
        )
    if not (in_grid or spec.unit or stated):
        raise InputError(
            f"{table.name}: x and y have no unit. Under sites, add their system, as in "
            "`crs: EPSG:27700`; or `unit: m` or `unit: km`; or, if they are degrees, say which "
            f"is which, as in `columns: {{lon: {names[0]}, lat: {names[-1]}}}`."
        )
    return spec.unit or stated


def _placed(
    values: Array, from_grid: Callable[[Array], Array], crs: "CRS", names: Sequence[str], path: str
) -> Array:
    """The degrees of a grid's x and y [n, 2], if they lie where the grid is meant for."""
    if systems.in_area_of(crs, degrees := from_grid(values)):
        return degrees
    cure = "Under sites, correct crs or unit."
    if names[1:] and systems.in_area_of(crs, from_grid(values[:, ::-1])):
        cure = f"Here x is east and y is north, so add `columns: {{x: {names[1]}, y: {names[0]}}}`."
    x, y = np.median(values, axis=0)
    raise InputError(
        f"{path}: the positions near ({x:.7g}, {y:.7g}) lie outside the area of {crs.name}. {cure}"
    )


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
    readable = dict.fromkeys(("lat_lon", "lon_lat"), 0)
    for order in readable:
        for text in texts:
            with suppress(CoordinateError):
                readable[order] += bool(_degrees(order.split("_"), [text]))
    if len(possible := [order for order, n in readable.items() if n > len(texts) / 2]) != 1:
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
    table: Table, cells: Cells, convert: Callable[[Sequence[str]], list[float]]
) -> dict[str, list[float]]:
    """The rows' positions. A few bad rows are left out and named; more mean a misread file."""
    values, blank, bad, width = {}, [], [], len(table.header)
    for place, row in cells.items():
        if any(map(str.strip, table.rows[place][width:])):
            bad.append(f"{place}: it has more cells than the header's {width}. Quote such values")
        elif not all(re.search(r"\d", cell) for cell in row):
            blank.append(f"{place}: it has no position")
        else:
            try:
                values[place] = convert(row)
            except CoordinateError as error:
                bad.append(f"{place}: the position {' | '.join(row)[:80]} {error}")
    if len(bad) > len(values) / 50:
        raise InputError(f"{table.name}, {bad[0]}.")
    if not values:
        raise InputError(f"{table.name}: no row has a position. Check `columns` under sites.")
    for lost in filter(None, (bad, blank)):
        log.warning("%s: left out %s, such as %s.", table.name, counted(len(lost), "row"), lost[0])
    return values
