"""Tables of cells: Excel's and OpenDocument's workbooks, and MATLAB's files."""

import io
import logging
import math
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

import numpy as np

from cea_zf.base.arrays import grouped
from cea_zf.base.matlab import numeric_arrays
from cea_zf.base.text import counted
from cea_zf.errors import InputError
from cea_zf.sites.formats.source import (
    MOST_MB,
    Part,
    Source,
    Unpacker,
    damage_explained,
    zip_members,
)
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table, table_of_cells

MOST_CELLS = 20_000_000  # in the rectangle around a sheet's values, which the reader fills whole
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
log = logging.getLogger(__name__)


def workbook(source: Source) -> Iterator[Part]:
    """A part for each sheet. A sheet is read only when it is wanted."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with damage_explained(source.name, "workbook"):
        data, files = source.data, {}
        if data.startswith(b"PK"):
            # Packed anew, so that the reader inflates no more than the headers state.
            files = zip_members(zipfile.ZipFile(io.BytesIO(data)))
            data = _stored(files)
        for title, size in _ods_sizes(files):  # the reader loads all these sheets at once
            _check_size(f"{source.name}/{title}", *size)
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(data)), _xlsx_sheets(files)
        titles = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
    is_ods = "content.xml" in files  # whose merged cells the reader cannot tell
    may_merge = is_ods and b"rows-spanned" in files["content.xml"]

    def read(title: str, spec: SiteSpec) -> Table:
        name = f"{source.name}/{title}"
        _check_size(name, *_xlsx_size(sheets.get(title, b"")))
        if hidden := len(re.findall(rb'<row [^>]*hidden="(?:1|true)"', sheets.get(title, b""))):
            log.warning(
                "%s: has %s that a filter hides, and they are read too. Choose rows with `where`.",
                *(name, counted(hidden, "row")),
            )
        with damage_explained(name, "workbook"):
            sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
            top, left = sheet.start or (0, 0)
            rows = [[""] * left + row for row in sheet.to_python()]
            _fill_merged(rows, [] if is_ods else sheet.merged_cell_ranges, top)
        return replace(table_of_cells(name, rows, spec, top + 1), hides_merged_cells=may_merge)

    return (Part(f"{source.name}/{title}", partial(read, title)) for title in titles)


def _fill_merged(rows: list[list[Any]], ranges: list[Any], top: int) -> None:
    """A merged cell is stored in its first row and column, and seen in all of them."""
    for (first, left), (last, right) in ranges:
        if 0 <= first - top < len(rows) and left < len(rows[0]):
            for row in rows[first - top : last - top + 1]:
                is_data = any(isinstance(cell, float | int) for cell in row)  # and not a header
                width = len(row[left : right + 1]) if is_data else 1
                row[left : left + width] = [rows[first - top][left]] * width


def _stored(files: Mapping[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def _check_size(name: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"{name}: its values reach to row {rows:,} and column {columns:,}, which is over the "
            f"limit of {MOST_CELLS:,} cells. Delete any stray cell far from the table (Ctrl+End "
            "finds it), or save the table as CSV."
        )


def _xlsx_sheets(files: Mapping[str, bytes]) -> dict[str, bytes]:
    """Each sheet's XML by its title."""
    if "xl/workbook.xml" not in files:
        return {}
    by_name = {PurePosixPath(name).name: data for name, data in files.items()}
    links = ElementTree.fromstring(files["xl/_rels/workbook.xml.rels"])
    targets = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
    return {
        sheet.attrib["name"]: by_name.get(targets.get(link, ""), b"")
        for sheet in ElementTree.fromstring(files["xl/workbook.xml"]).iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _xlsx_size(xml: bytes) -> tuple[int, int]:
    """The last row and column with a value. A cell that has only a format closes its own tag."""
    rows, letters = 0, set()
    for cell in re.finditer(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["'][^<>]{0,300}(?<!/)>""", xml):
        rows = max(rows, int(cell[2]))
        letters.add(cell[1])
    numbers = (sum((c - 64) * 26**i for i, c in enumerate(word[::-1])) for word in letters)
    return rows, max(numbers, default=0)


def _ods_sizes(files: Mapping[str, bytes]) -> Iterator[tuple[str, tuple[int, int]]]:
    """The same for each sheet of an OpenDocument file, in which rows and cells may repeat."""
    if "content.xml" not in files:
        return
    row = rows = columns = 0
    for _, element in ElementTree.iterparse(io.BytesIO(files["content.xml"])):
        if element.tag == f"{_ODS}table-row":
            row, column = row + int(element.get(f"{_ODS}number-rows-repeated", 1)), 0
            for cell in element:
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
                if any(name.endswith("}value-type") for name in cell.attrib):
                    rows, columns = row, max(columns, column)
            element.clear()
        elif element.tag == f"{_ODS}table":
            yield element.get(f"{_ODS}name", ""), (rows, columns)
            row = rows = columns = 0


def matlab(source: Source, unpacker: Unpacker) -> Iterator[Part]:
    """A part for each matrix or complex vector, and one for the real vectors of each length."""

    def wanted(shape: tuple[int, ...]) -> bool:
        if fits := len(shape) == 2 and 1 < math.prod(shape) < MOST_MB * 1e4:
            unpacker.charge(8 * math.prod(shape), files=0)
        return fits

    def part(title: str, rows: Iterable[Iterable[object]]) -> Part:
        name = f"{source.name}/{title}"
        return Part(name, partial(table_of_cells, name, rows))

    with damage_explained(source.name, "MATLAB file"):
        arrays = {name: a.squeeze() for name, a in numeric_arrays(source.data, wanted).items()}
    vectors = [name for name, array in arrays.items() if array.ndim == 1 and np.isrealobj(array)]
    for same in grouped(vectors, lambda name: len(arrays[name])):
        rows = np.column_stack([arrays[name] for name in same]).tolist()
        yield part("+".join(same), [same, *rows])
    for name in (name for name in arrays if name not in vectors):
        values = arrays[name]
        if np.iscomplexobj(values):
            values = np.column_stack([values.real.ravel(), values.imag.ravel()])
        yield part(name, (values if len(values) >= len(values.T) else values.T).tolist())
