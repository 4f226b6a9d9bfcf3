"""What every format is read into: a header, rows of text, and the columns of the coordinates."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from cea_zf.base.text import listing
from cea_zf.errors import InputError
from cea_zf.sites.columns import CoordinateColumns, find_columns
from cea_zf.sites.spec import SiteSpec

Record: TypeAlias = tuple[int, list[str]]  # a row that is not empty, after its number

TOP_ROWS = 80  # among which the header is sought
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"


class NoPositionsError(InputError):
    """A file or sheet that is no list of sites. Beside one that is, it is passed over."""


@dataclass(frozen=True)
class Table:
    """`rows` maps a place such as "line 7" to its cells, as many as the header has.

    name: the file, and the part of it. crs: the coordinate system that it declares.
    typed: whether its numbers were stored as numbers, and so have decimal points.
    hides_merged_cells: whether an empty cell may be part of a merged one above it.
    """

    name: str
    header: Sequence[str]
    rows: Mapping[str, Sequence[str]]
    columns: CoordinateColumns
    crs: str | None = None
    typed: bool = False
    guessed_encoding: bool = False
    hides_merged_cells: bool = False

    @property
    def holds_positions(self) -> bool:
        """Notes that only speak of latitude and longitude do not."""
        at = [places[0] for places in self.columns.roles.values()]
        count = sum(all(re.search(r"\d", row[i]) for i in at) for row in self.rows.values())
        return count >= max(7, len(self.rows) / 4)


class Header(NamedTuple):
    """A row that names coordinates. `line` is its number, or that of the line before the data."""

    fit: float
    line: int
    cells: list[str]
    columns: CoordinateColumns


def headers(top: Sequence[Record], spec: SiteSpec) -> Iterator[Header]:
    """The rows that could be the header."""
    for index, (line, row) in enumerate(top[: TOP_ROWS - 20]):
        if columns := find_columns(row, spec):
            below = [cells for _, cells in top[index + 1 : index + 21]]
            yield Header(_fit(row, columns, below), line, row, columns)


def implied_header(top: Sequence[Record], spec: SiteSpec) -> Header | None:
    """That of rows without one: OpenCelliD's, or else the columns' numbers."""
    top = [(line, row) for line, row in top if not row[0].lstrip().startswith(("#", "%"))]
    if not top:
        return None
    line, first = top[0]
    is_number = [re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", cell.strip()) for cell in first]
    header = [str(i + 1) for i in range(len(first))]
    if len(first) == 14 and first[0].strip().upper() in ("GSM", "UMTS", "CDMA", "LTE", "NR"):
        header = _OPENCELLID.split()
    columns = find_columns(header, spec)
    if len(first) == 2 and all(is_number) and not spec.columns:
        columns = CoordinateColumns({"x": [0], "y": [1]})
    if not columns:
        return None
    return Header(_fit(header, columns, [row for _, row in top]), line - 1, header, columns)


def table_of_cells(
    name: str, rows: Iterable[Iterable[object]], spec: SiteSpec, first_row: int = 1
) -> Table:
    """From values that are split into cells already, as a sheet's are."""
    texts = enumerate((list(map(cell_text, row)) for row in rows), first_row)
    records = [(number, row) for number, row in texts if any(map(str.strip, row))]
    top = records[:TOP_ROWS]
    best = max(headers(top, spec), key=lambda header: header.fit, default=None)
    if not (header := best or implied_header(top, spec)):
        widest = max((list(filter(None, row)) for _, row in top), key=len, default=["nothing"])
        raise no_header(name, widest, spec)
    below = {f"row {number}": row for number, row in records if number > header.line}
    return Table(name, header.cells, below, header.columns, typed=True)


def no_header(name: str, widest: Sequence[str], spec: SiteSpec) -> NoPositionsError:
    wanted = listing(column for names in spec.columns.values() for column in names)
    return NoPositionsError(
        f"{name}: found no columns {f'named {wanted}' if wanted else 'of coordinates'} among "
        f"{listing(cell[:40] for cell in widest)}. Under sites, name them as in `columns: "
        "{lat: NAME, lon: NAME}` (or x and y, or lat_lon). Without a header row, count them from 1."
    )


def _fit(
    header: Sequence[str], columns: CoordinateColumns, below: Sequence[Sequence[str]]
) -> float:
    """How well the next rows agree with a header: in width, and with digits where they belong."""
    numbers = [places[0] for places in columns.roles.values()]
    score = 0.0
    for row in below:
        cells = [row[i] if i < len(row) else "" for i in numbers]
        score += (len(row) == len(header)) + all(re.search(r"\d", cell) for cell in cells)
    is_data = any(re.search(r"\d[.,]\d\d", header[i]) for i in numbers)  # as in lat=48.85
    return score / max(len(below), 1) + len(numbers) / 10 - is_data


def cell_text(value: object) -> str:
    """A stored value as it would stand in a CSV file."""
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
