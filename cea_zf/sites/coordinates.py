"""Coordinates as exports write them: decimal commas, degrees-minutes-seconds, pairs in a cell."""

import re
import unicodedata
from collections.abc import Iterable

KM_PER_UNIT = {"m": 1e-3, "km": 1.0, "ft": 0.0003048, "mi": 1.609344}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?")
_PART = r"\d+(?:[.,]\d+)?"


class CoordinateError(ValueError):
    """Text that is no coordinate. The message says why."""


def cleaned(cell: str) -> str:
    """A cell without a spreadsheet's ways of marking text, and with plain signs and spaces."""
    cell = unicodedata.normalize("NFKC", cell.replace("º", "°"))
    cell = re.sub(r'^="(.*)"$|^\'(.*?)\'?$', r"\1\2", cell.strip())
    cell = re.sub(r"\s", " ", re.sub("[−–]", "-", cell)).strip()
    return re.sub(r"^\(([\d.,' ]+)\)$|^([\d.,' ]+)-$", _negated, cell)


def _negated(match: re.Match[str]) -> str:
    """Accounting formats write -5 as (5) or 5-. A pair in brackets stays as it is."""
    number = match[1] or match[2]
    return match[0] if ", " in number or number.count(".") > 1 else f"-{number}"


def degrees(text: str, axis: str) -> float:
    """A latitude (`axis` "lat") or longitude ("lon"), decimal or in degrees-minutes-seconds."""
    if _PLAIN.fullmatch(text.replace(",", ".")):
        value = float(text.replace(",", "."))
    else:
        value = _sexagesimal(text, axis)
    if axis == "lon" and 180 < value <= 360:
        value -= 360
    if abs(value) > (90 if axis == "lat" else 180):
        raise CoordinateError(
            "is out of range. If latitude and longitude are swapped, or the numbers are "
            "x and y in a grid, say so with `columns` or `crs`"
        )
    return value


def _sexagesimal(text: str, axis: str) -> float:
    upper = re.sub(rf"D\s*({_PART})\s*M(?:\s*({_PART})\s*S)?", r" \1 \2 ", text.upper())
    letters = re.sub(r"DEG|[^A-Z]", "", upper)
    packed = re.fullmatch(r"\D*(\d{2,3}?)(\d\d)(\d\d)?([.,]\d+)?\D*", upper)
    if letters and packed and len(packed[1]) == (2 if letters in "NS" else 3):  # as in 485538N
        upper = f"{packed[1]} {packed[2]} {packed[3] or ''}".strip() + (packed[4] or "")
    parts = [float(part.replace(",", ".")) for part in re.findall(_PART, upper)]
    if letters == "O":
        raise CoordinateError("has O, which is east in German and west in French. Use E or W")
    if letters not in ("", "N", "S", "E", "W") or not 1 <= len(parts) <= 3:
        raise CoordinateError("is not a number of degrees. Write it as 48.857 or 48°51'25\"N")
    if letters and (letters in "NS") != (axis == "lat"):
        raise CoordinateError("belongs to the other axis. Name the right ones with `columns`")
    if any(part % 1 for part in parts[:-1]) or any(part > 60 for part in parts[1:]):
        raise CoordinateError("is neither decimal degrees nor degrees, minutes and seconds")
    if re.search(r"\d[.,]\d+[.,]\d", text):
        raise CoordinateError("has thousands separators. Export the column as plain numbers")
    size = sum(part / 60**i for i, part in enumerate(parts))
    return -size if re.match(r"\D*-", upper) or letters in ("S", "W") else size


def decimal_mark(cells: Iterable[str], unit: str) -> str | None:
    """ "point" or "comma" for a file's x and y, or None if 573,458 could be either."""
    doubtful = set()
    for cell in cells:
        marks = re.findall("[.,]", cell)
        if not marks or not re.fullmatch(r"[-+\d., '’eE]+(k?m|ft|mi)?", cell):
            continue
        last, other = ("point", "comma") if marks[-1] == "." else ("comma", "point")
        if len(marks) > 1:
            return other if marks[0] == marks[-1] else last
        if not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", cell):
            return last
        doubtful.add(last)
    # Whole kilometres by the thousand would be no site list.
    if doubtful and KM_PER_UNIT[unit] < 1:
        return None
    return doubtful.pop() if doubtful else "point"


def length(text: str, mark: str, most: float = 1e10) -> float:
    """An x or y, given the decimal `mark`."""
    point, group = (".", ",") if mark == "point" else (",", ".")
    plain = re.sub(rf"(?<=\d)[{group} '’](?=\d{{3}}(?!\d))", "", text)
    if group in plain or not _PLAIN.fullmatch(plain.replace(point, ".")):
        raise CoordinateError(f"is not a number with a decimal {mark}")
    value = float(plain.replace(point, "."))
    if abs(value) > most:
        raise CoordinateError("is too large for a position")
    return value


def is_geometry(cell: str) -> bool:
    """Whether a cell tells its own order: by labels, or as a WKT or GeoJSON point."""
    return bool(re.search(r"POINT\s*Z?\s*\(|coordinates", cell, re.IGNORECASE) or _labelled(cell))


def _labelled(cell: str) -> list[str]:
    """The longitude and latitude in text such as {'lat': 48.8, 'lon': 2.3}, or nothing."""
    found = [
        re.search(rf"""(?i)\b(?:{names})["']?\s*[:=]\s*["']?([-+]?{_PART}(?:e[-+]?\d+)?)""", cell)
        for names in ("lon|lng|long|longitude|x", "lat|latitude|y")
    ]
    return [match[1] for match in found if match] if all(found) else []


def pair(cell: str) -> tuple[str, str]:
    """The two coordinates in one cell. If it `is_geometry`, the longitude or x is first."""
    if labelled := _labelled(cell):
        parts = labelled
    elif is_geometry(cell):
        inside = re.search(r"[(\[]+([^)\]]*)", cell)
        parts = re.split(r"[\s,]+", inside[1].strip())[:2] if inside else []
    else:
        cell = cell.strip("()[] ")
        splits = (r"\s*[;/|]\s*", r"\s*,\s+", r"\s+", r",", r"(?<=[NSEW])\s+", r"\s+(?=[NSEW])")
        candidates = (re.split(pattern, cell) for pattern in splits)
        parts = next((parts for parts in candidates if len(parts) == 2), [])
    if len(parts) != 2:
        raise CoordinateError("is not a pair of coordinates such as 48.857, 2.352")
    return parts[0], parts[1]
