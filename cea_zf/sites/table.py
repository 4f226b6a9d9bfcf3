"""What every format is read into: a header, rows of text, and the columns of the coordinates."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from cea_zf.base.text import fold, listing, suggestion
from cea_zf.errors import InputError
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.systems import system

Record: TypeAlias = tuple[int, list[str]]  # a row that is not empty, after its number
# The columns of lat and lon, of x and y, or of one of lat_lon, lon_lat and a pair of unknown order.
# A role may have several, as for degrees, minutes and seconds.
Roles: TypeAlias = Mapping[str, Sequence[int]]

TOP_ROWS = 80  # among which the header is sought
_OPENCELLID = "radio mcc net area cell unit lon lat range samples changeable created updated signal"
_NAMES = {
    "lat": r"lat\w*|breite\w*|szer\w*|широта|纬度|緯度",
    "lon": r"lon|lng|long\w*|la?e?nge\w*|d[lł](ug\w*)?|долгота|经度|経度",
    "x": "x|ea?st(ing)?|rechtswert",
    "y": "y|nor(d|th(ing)?)|hochwert",
    "pair": r"[ck]oord\w*|position|location|gps|point|wkt|geom\w*|shape",
}


class NoPositionsError(InputError):
    """A file or sheet that is no list of sites. Beside one that is, it is passed over."""


@dataclass(frozen=True)
class Table:
    """`rows` maps a place such as "line 7" to its cells, which may be more than the header has.

    name: the file, and the part of it. crs: the coordinate system that it declares.
    typed: whether its numbers were stored as numbers, and so have decimal points.
    hides_merged_cells: whether an empty cell may be part of a merged one above it.
    """

    name: str
    header: Sequence[str]
    rows: Mapping[str, Sequence[str]]
    roles: Roles
    crs: str | None = None
    typed: bool = False
    hides_merged_cells: bool = False

    def column(self, name: str, key: str) -> int:
        """Where the column is that this key of `sites` names."""
        if (number := column_number(self.header, name)) is None:
            raise InputError(
                f"{self.name}: {key} names the column {name}, which is not there. "
                f"{suggestion(name, self.header)}The columns are {listing(self.header)}."
            )
        return number


def column_number(header: Sequence[str], name: str) -> int | None:
    """Where the column of this name is, whatever its case and accents."""
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    alike = (i for i, cell in enumerate(header) if fold(cell) and fold(cell) == fold(name))
    return exact[0] if exact else next(alike, None)


def words_of(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", cell[:100])
    return re.sub(r"^(lat|lon|long|lng)(lat|lon|long|lng)$", r"\1_\2", fold(spaced)).split("_")


def find_roles(header: Sequence[str], spec: SiteSpec) -> Roles | None:
    """The columns that the config names, or else those with the usual names.

    Where several have such a name, all are listed, which only `columns` may do.
    """
    if spec.coordinates:
        roles = {
            r: [column_number(header, name) for name in of] for r, of in spec.coordinates.items()
        }
        found = {role: [i for i in at if i is not None] for role, at in roles.items()}
        return found if found == roles else None
    words = [words_of(cell) for cell in header]

    def named(role: str) -> list[int]:
        """A bare "lat" beats "lat_error"."""
        fits = [
            i
            for i, cell in enumerate(words)
            if len(cell) <= 6 and any(re.fullmatch(_NAMES[role], word) for word in cell)
        ]
        return [i for i in fits if len(words[i]) == 1] or fits

    # Who names a national grid means x and y, where the file has both kinds.
    in_grid = spec.crs and (crs := system(spec.crs)) and crs.is_projected
    for first, second in (("lat", "lon"), ("x", "y"))[:: -1 if in_grid else 1]:
        ours, theirs = named(first), named(second)
        if ours and theirs and set(ours).isdisjoint(theirs):
            return {first: ours, second: theirs}
        if first == "lat" and (both := sorted(set(ours) & set(theirs))):
            lead = next(
                w for w in words[both[0]] if re.fullmatch(f"{_NAMES['lat']}|{_NAMES['lon']}", w)
            )
            return {"lat_lon" if re.fullmatch(_NAMES["lat"], lead) else "lon_lat": both[:1]}
    # Opendatasoft portals, which many regulators use, define this column as "lat, lon".
    if (portal := column_number(header, "geo_point_2d")) is not None:
        return {"lat_lon": [portal]}
    return {"pair": pairs} if (pairs := named("pair")) else None


def headed(name: str, records: Sequence[Record], spec: SiteSpec, unit: str) -> tuple[float, Table]:
    """The table below the row that names coordinates, and how well its first rows fit that.

    No library finds a header under a title. Without one, the columns go by their numbers.
    """
    top, found = records[:TOP_ROWS], []
    for index, (line, row) in enumerate(top[:-20] or top):
        if roles := find_roles(row, spec):
            found.append((_fit(row, roles, top[index + 1 : index + 21]), line, row, roles))
    data = [(line, row) for line, row in top if not row[0].lstrip().startswith(("#", "%"))]
    if data and not found:
        line, first = data[0]
        header = [str(i + 1) for i in range(len(first))]
        if len(first) == 14 and first[0].strip().upper() in ("GSM", "UMTS", "CDMA", "LTE", "NR"):
            header = _OPENCELLID.split()
        are_numbers = all(re.fullmatch(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", c.strip()) for c in first)
        is_bare = len(first) == 2 and are_numbers and not spec.coordinates
        if roles := {"x": [0], "y": [1]} if is_bare else find_roles(header, spec):
            found.append((_fit(header, roles, data) - 1, line - 1, header, roles))
    if not found:
        widest = max((list(filter(None, row)) for _, row in top), key=len, default=["nothing"])
        wanted = listing(column for names in spec.coordinates.values() for column in names)
        raise NoPositionsError(
            f"{name}: found no columns {f'named {wanted}' if wanted else 'of coordinates'} among "
            f"{listing(cell[:40] for cell in widest)}. Under sites, name them as in `columns: "
            "{lat: NAME, lon: NAME}` (or x and y, or lat_lon). Without a header, count them from 1."
        )
    fit, start, header, roles = max(found, key=lambda one: one[0])
    below = ((line, row + [""] * (len(header) - len(row))) for line, row in records if line > start)
    return fit, Table(name, header, {f"{unit} {line}": row for line, row in below}, roles)


def _fit(header: Sequence[str], roles: Roles, below: Sequence[Record]) -> float:
    """How well the next rows agree with a header: in width, and with digits where they belong."""
    numbers = [places[0] for places in roles.values()]
    score = sum(
        (len(row) == len(header)) + all(re.search(r"\d", "".join(row[i : i + 1])) for i in numbers)
        for _, row in below
    )
    is_data = any(re.search(r"\d[.,]\d\d", header[i]) for i in numbers)  # as in lat=48.85
    return score / max(len(below), 1) + len(numbers) / 10 - is_data


def records_of(rows: Iterable[Iterable[object]], first: int = 1) -> list[Record]:
    """Of stored values, as a sheet's are."""
    texts = enumerate((list(map(cell_text, row)) for row in rows), first)
    return [(number, row) for number, row in texts if any(map(str.strip, row))]


def cell_text(value: object) -> str:
    """A stored value as it would stand in a CSV file."""
    if value is None or value != value:
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(value)
