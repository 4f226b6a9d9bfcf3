"""Text files as people save them, and words as people type them."""

import codecs
import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from cea_zf.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# A spreadsheet would take these for a formula, a date, or a number that it writes otherwise.
_NOT_KEPT = re.compile(
    r"\s*[=+\-@'＝＋－＠].*|0\d+|\d{12,}|\d+[-/:.,][-/:.,\d]+|[\d.]+e[-+]?\d+|true|false|#.*"
    r"|[($€£]\s*\d[\d.,]*\)?|\d[\d.,]*\s*[%$€£]"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]?[- ]?\d+",
    re.DOTALL | re.IGNORECASE,
)


class Text(NamedTuple):
    """A file's text with plain line ends. `guessed` is set if it was not valid UTF-8."""

    content: str
    guessed: bool


def read_text(path: Path, most_mb: int) -> Text:
    return decoded(read_bytes(path, most_mb), str(path))


def read_bytes(path: Path, most_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            megabytes = iter(lambda: file.read(10**6), b"")
            data = b"".join(itertools.islice(megabytes, most_mb + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > most_mb * 10**6:
        raise InputError(f"{path}: is over the limit of {most_mb} MB. Is it the right file?")
    return data


def decoded(data: bytes, path: str, encoding: str | None = None) -> Text:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; anything else as Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    declared = marked or encoding
    try:
        content, guessed = data.decode(declared or "utf-8"), False
    except UnicodeError:
        if declared not in (None, "utf-8"):
            raise InputError(f"{path}: is not valid {declared}. Save it again as UTF-8.") from None
        content, guessed = _repaired(data), True
    content = content.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: has a NUL byte, so this is not a text file. Save or export it "
            "as plain text in UTF-8."
        )
    return Text(re.sub(r"\r*\n|\r", "\n", content), guessed)


def _repaired(data: bytes) -> str:
    """UTF-8 with a few stray bytes, or else Windows-1252."""
    text = data.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    valid = len(re.findall(r"[^\x00-\x7f]", text)) - stray
    return text if valid >= stray else data.decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def plain(word: str) -> str:
    """A word without its case and accents."""
    letters = unicodedata.normalize("NFKD", word)
    return "".join(c for c in letters if not unicodedata.combining(c)).casefold()


def fold(word: str) -> str:
    """A word without its punctuation either: "CEA-ZF" is "cea_zf", and "τ²" is "τ2"."""
    return re.sub(r"[\W_]+", "_", plain(word)).strip("_")


def suggestion(word: str, known: Iterable[str]) -> str:
    """ "Did you mean ...? " for the nearest known word, or nothing."""
    by_fold = {fold(candidate): candidate for candidate in known}
    close = difflib.get_close_matches(fold(word), by_fold, n=1)
    return f"Did you mean {by_fold[close[0]]}? " if close else ""


def listing(words: Iterable[object], most: int = 30) -> str:
    """The first words, separated by commas."""
    items = [str(word) for word in words]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def for_spreadsheet(text: str) -> str:
    """A cell of a CSV file that stays this text."""
    return f"'{text}" if _NOT_KEPT.fullmatch(text) else text
