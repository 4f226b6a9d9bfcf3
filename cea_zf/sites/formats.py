"""From a site file to its one table: its format, and the part that holds the sites."""

import csv
import io
import itertools
import logging
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, TypeAlias

import numpy as np

from cea_zf.base.arrays import grouped
from cea_zf.base.files import decoded, matlab_variables
from cea_zf.base.text import fold, listing, suggestion
from cea_zf.errors import InputError
from cea_zf.sites import features
from cea_zf.sites.archives import Source, damage_explained, sources_in
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import TOP_ROWS, NoPositionsError, Record, Table, headed, records_of

# Each file, sheet, layer or variable that may hold the sites, by its name.
Parts: TypeAlias = Iterator[tuple[str, Callable[[SiteSpec], Table]]]
MOST_CELLS = 20_000_000  # in the rectangle around a sheet's values, which the reader fills whole
log = logging.getLogger(__name__)


def read_table(path: Path, spec: SiteSpec) -> Table:
    parts = {
        name.removeprefix(str(path))[1:]: read
        for source in sources_in(path)
        for name, read in _parts(source, spec)
    }
    wanted = [title for title in parts if not spec.part or _is_named(title, spec.part)]
    if spec.part and not wanted:
        hint = f"{suggestion(spec.part, parts)}It has {listing(parts) or 'no parts'}"
        raise InputError(f"{path}: has no part {spec.part}. {hint}.")
    tables = {}
    for title in [spec.part] if spec.part in wanted else wanted:
        with suppress(*[NoPositionsError] if wanted[1:] else []):
            table = parts[title](spec)
            if not wanted[1:] or _holds_positions(table):
                tables[title] = table
    if len(tables) != 1:
        which = f"has positions in each of {listing(tables)}"
        which = which if tables else f"found no positions in {listing(parts) or 'it'}"
        first = next(iter(tables or parts), "NAME")
        raise InputError(f"{path}: {which}. Under sites, choose one, as in `part: {first}`.")
    if others := [title for title in parts if title not in tables]:
        log.info("%s: these parts are not used: %s.", path, listing(others, 8))
    return tables.popitem()[1]


def _is_named(title: str, wanted: str) -> bool:
    """By all of "lists/masts.xlsx/North", or by some of it."""
    steps = title.split("/")
    ways = ["/".join(steps[i:j]) for j in range(len(steps) + 1) for i in range(j)]
    return fold(wanted) in map(fold, [*ways, *(PurePosixPath(way).stem for way in ways)])


def _holds_positions(table: Table) -> bool:
    """Notes that only speak of latitude and longitude do not."""
    at = [places[0] for places in table.roles.values()]
    count = sum(all(re.search(r"\d", row[i]) for i in at) for row in table.rows.values())
    return count >= max(7, len(table.rows) / 4)


def _parts(source: Source, spec: SiteSpec) -> Parts:
    """Formats are told by their content."""
    data = source.data
    # Word's files and Thumbs.db have the container of .xls, with other streams in it.
    streams = (name.encode("utf-16-le") for name in ("Workbook", "Book", "EncryptedPackage"))
    is_xls = data.startswith(b"\xd0\xcf\x11\xe0") and any(name in data for name in streams)
    if is_xls or data.startswith(b"PK\x03\x04"):
        yield from _sheets(source)
    elif data.startswith(b"MATLAB"):
        yield from _variables(source)
    elif data.startswith(b"\0\0\x27\x0a"):
        yield from features.layers(".shp", source, spec.encoding)
    elif data.startswith(b"SQLite format 3\0") and data[68:70] == b"GP":
        yield from features.layers(".gpkg", source, None)
    else:
        yield source.name, partial(_of_text, source)


def _of_text(source: Source, spec: SiteSpec) -> Table:
    name = source.name
    unknown = NoPositionsError(
        f"{name}: is in no format that ceazf reads. Save it as CSV in UTF-8, .xlsx, GeoJSON or "
        "KML. Of a shapefile, name the .shp file. For another code page, give encoding under sites."
    )
    try:
        text = decoded(source.data, name, spec.encoding)
    except InputError:
        raise unknown from None
    if not text.strip():
        raise NoPositionsError(f"{name}: is empty. It needs a header row and one row per site.")
    if root := re.match(r"(?s)\s*(?:<[?!].*?>\s*)*<(?:\w+:)?([A-Za-z]\w*)[\s>]", text[:5000]):
        if root[1].lower() != "kml":
            raise unknown
        return features.kml(name, text, spec)
    if name.lower().endswith("json") or re.match(r"\s*(\{(?!\\rtf)|\[\s*\{)", text):
        return features.json_table(name, text, spec)
    fits, faults = {}, []
    for separator in ",;\t| ":  # the one under which a header fits its rows best
        try:
            top = list(itertools.islice(_records(text[:2_000_000], separator), TOP_ROWS))
            fit, table = headed(name, top, spec, "line")
            if table.header[1:] or separator == ",":  # any absent separator gives one column
                fits[separator] = fit, separator != " ", len(table.header)
        except NoPositionsError as error:
            faults.append((separator != " " and str(error).count(", "), error))
    if not fits:
        raise max(faults, key=lambda fault: fault[0], default=(0, unknown))[1]
    records = list(_records(text, separator := max(fits, key=fits.__getitem__)))
    table = headed(name, records, spec, "line")[1]
    for line, row in records:
        inner = (part for cell in row for part in cell.splitlines()[1:])
        if any(p.count(separator) >= len(table.header) - 1 and re.search(r"\d", p) for p in inner):
            raise InputError(
                f"{name}, line {line}: a quote left open above swallows these rows. Close it."
            )
    return table


def _records(text: str, separator: str) -> Iterator[Record]:
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    for row in reader:
        if any(cell.strip() for cell in row):
            yield reader.line_num, row[:-1] if separator == " " and not row[-1] else row


def _of_cells(name: str, rows: Iterable[Iterable[object]], spec: SiteSpec, first: int = 1) -> Table:
    return replace(headed(name, records_of(rows, first), spec, "row")[1], typed=True)


def _sheets(source: Source) -> Parts:
    """Through calamine itself, since pandas.read_excel leaves merged cells empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with damage_explained(source.name, "workbook"):
        files = {}
        if source.data.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
                files = {n: archive.read(n) for n in archive.namelist() if n.endswith(".xml")}
        for xml in (data for name, data in files.items() if "worksheets/" in name):
            _check_size(source.name, xml)
        book = CalamineWorkbook.from_filelike(io.BytesIO(source.data))
    is_ods = "content.xml" in files  # whose merged cells the reader cannot tell

    def read(title: str, spec: SiteSpec) -> Table:
        with damage_explained(name := f"{source.name}/{title}", "workbook"):
            sheet = book.get_sheet_by_name(title, load_merged_cells=not is_ods)
            top, left = sheet.start or (0, 0)
            rows = [[""] * left + row for row in sheet.to_python()]
            _fill_merged(rows, [] if is_ods else sheet.merged_cell_ranges, top)
        hides = b"rows-spanned" in files.get("content.xml", b"")
        return replace(_of_cells(name, rows, spec, top + 1), hides_merged_cells=hides)

    for sheet in (s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet):
        yield f"{source.name}/{sheet.name}", partial(read, sheet.name)


def _check_size(name: str, xml: bytes) -> None:
    """Calamine would abort the process. A cell that has only a format closes its own tag."""
    cells = re.findall(rb"""\sr=["']([A-Z]{1,3})(\d{1,9})["'][^<>]{0,300}(?<!/)>""", xml)
    words = {letters for letters, _ in cells}
    columns = max((sum((c - 64) * 26**i for i, c in enumerate(w[::-1])) for w in words), default=0)
    if (rows := max((int(row) for _, row in cells), default=0)) * columns > MOST_CELLS:
        raise InputError(
            f"{name}: its values reach to row {rows:,} and column {columns:,}, which is over the "
            f"limit of {MOST_CELLS:,} cells. Delete any stray cell far out on any sheet (Ctrl+End "
            "finds it), or save the table as CSV."
        )


def _fill_merged(rows: list[list[Any]], ranges: list[Any], top: int) -> None:
    """A merged cell is stored in its first row and column, and seen in all of them."""
    for (first, left), (last, right) in ranges:
        if 0 <= first - top < len(rows) and left < len(rows[0]):
            for row in rows[first - top : last - top + 1]:
                is_data = any(isinstance(cell, float | int) for cell in row)  # and not a header
                width = len(row[left : right + 1]) if is_data else 1
                row[left : left + width] = [rows[first - top][left]] * width


def _variables(source: Source) -> Parts:
    """A part for each matrix or complex vector, and one for the real vectors of each length."""
    from scipy.io import loadmat

    with damage_explained(source.name, "MATLAB file up to -v7"):
        files = matlab_variables(io.BytesIO(source.data))
        held = {name: loadmat(file, squeeze_me=True)[name] for name, file in files.items()}
    numeric = (n for n, a in held.items() if isinstance(a, np.ndarray) and a.dtype.kind in "fciu")
    names = [name for name in numeric if held[name].ndim in (1, 2)]
    vectors = [name for name in names if held[name].ndim == 1 and np.isrealobj(held[name])]
    tables = {
        "+".join(same): [same, *np.column_stack([held[name] for name in same]).tolist()]
        for same in grouped(vectors, lambda name: len(held[name]))
    }
    for name, values in ((name, held[name]) for name in names if name not in vectors):
        if np.iscomplexobj(values):
            values = np.column_stack([values.real.ravel(), values.imag.ravel()])
        tables[name] = (values if len(values) >= len(values.T) else values.T).tolist()
    for title, rows in tables.items():
        yield f"{source.name}/{title}", partial(_of_cells, f"{source.name}/{title}", rows)
