"""The files that we write beside the tables. One of the user's is never replaced or deleted."""

import itertools
import logging
import zlib
from pathlib import Path

from cea_zf.base.files import write_whole
from cea_zf.base.machine import memory_limit
from cea_zf.base.text import counted, size_text
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.metrics.quantities import POPULATIONS

SUMMARY, COMPARISON, TARGETS = "summary.csv", "comparison.csv", "targets.csv"
MARK = "drawn by ceazf"  # in a figure's metadata
_SUFFIXES = (".png", ".pdf", ".svg")
# The words by which each of our tables is known from its first line.
_HEADERS = {
    SUMMARY: ("precoder", "population", "ci_low"),
    COMPARISON: ("precoder", "population", "ratio_high"),
    TARGETS: ("precoder", "population", "met"),
    "cells.csv": ("site", "_rate95_low"),
    "cells.geojson": ("site", "_rate95_low"),
}
log = logging.getLogger(__name__)
_BYTES_PER_ROW = 1500  # at the peak, while the summary is written and drawn


def is_ours(path: Path) -> bool:
    """Of a file that exists. A table counts if it is empty, or a spreadsheet has saved it."""
    if path.name not in _HEADERS:
        return MARK.encode() in path.read_bytes()
    with path.open("rb") as file:
        start = file.read(16_000).replace(b"\0", b"").decode("latin-1").lower()
    return not start or all(word in start for word in _HEADERS[path.name])


def check_replaceable(path: Path) -> None:
    if path.is_file() and not is_ours(path):
        raise InputError(
            f"{path}: is not a table of ceazf. Move it, or use another folder (--out DIR)."
        )


def write_figure(path: Path, data: bytes) -> None:
    if path.is_file() and not is_ours(path):
        names = (path.with_stem(f"{path.stem}-kept{n}") for n in itertools.count(1))
        aside = path.rename(next(name for name in names if not name.exists()))
        log.warning("%s was not drawn by ceazf, and is kept as %s.", path, aside.name)
    write_whole(path, data)


def mark_of(numbers: bytes) -> str:
    """A table can bear no mark of its own, so its figure's mark has its checksum."""
    return f"{MARK} from {zlib.crc32(numbers):08x}"


def _numbers_of(figure: Path) -> tuple[list[Path], list[Path]]:
    """The tables of this stem that we wrote, and all names that one may have."""
    names = [figure.with_name(figure.stem + end) for end in (".csv", "-numbers.csv")]
    names = [name for name in names if name.name.lower() not in _HEADERS]
    figures = (figure.with_suffix(suffix) for suffix in {*_SUFFIXES, figure.suffix})
    drawn = [path.read_bytes() for path in figures if path.is_file()]
    marks = {name: mark_of(name.read_bytes()).encode() for name in names if name.is_file()}
    return [name for name, mark in marks.items() if any(mark in data for data in drawn)], names


def write_numbers(figure: Path, data: bytes) -> None:
    """Beside the figure, as NAME.csv unless a file of the user's has that name."""
    ours, names = _numbers_of(figure)
    free = (n for n in names if n in ours or not n.exists() or n.read_bytes() == data)
    if (path := next(free, None)) != names[0]:
        where = f"in {path.name}" if path else "not written"
        log.warning("%s is not ours, so the figure's numbers are %s.", names[0], where)
    if path:
        write_whole(path, data)


def remove_outputs(folder: Path, name: str) -> None:
    """Our tables, and the figure of this name and its other views, with their numbers."""
    for path in sorted(folder.iterdir()):
        is_view = path.suffix in _SUFFIXES and f"{path.stem}-".startswith(f"{name}-")
        if (is_view or path.name in _HEADERS) and path.is_file() and is_ours(path):
            for numbers in _numbers_of(path)[0] if is_view else ():
                numbers.unlink()
            path.unlink()


def check_summary_fits(points: int, config: Config) -> None:
    rows = points * len(POPULATIONS) * (len(config.theta_db) + len(config.metrics))
    if rows * _BYTES_PER_ROW > (limit := memory_limit()).bytes:
        raise InputError(
            f"{config.source}: a summary of {counted(points, 'point')} at "
            f"{counted(len(config.theta_db), 'threshold')} needs about "
            f"{size_text(rows * _BYTES_PER_ROW)} of memory, and {limit}. List fewer theta_db."
        )
