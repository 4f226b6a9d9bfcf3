"""Words as people type them, and numbers and lists as text."""

import difflib
import re
import unicodedata
from collections.abc import Iterable

# A spreadsheet would take these for a formula, a date, or a number that it writes otherwise.
_NOT_KEPT = re.compile(
    r"\s*[=+\-@'＝＋－＠].*|0\d+|\d{12,}|\d+[-/:.,][-/:.,\d]+|[\d.]+e[-+]?\d+|true|false|#.*"
    r"|[($€£]\s*\d[\d.,]*\)?|\d[\d.,]*\s*[%$€£]"
    r"|(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]?[- ]?\d+",
    re.DOTALL | re.IGNORECASE,
)

FORMULA = r"(?<!\\)\$(?:\\.|[^$\\])+\$"  # of TeX, within text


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
    close = difflib.get_close_matches(fold(word), by_fold, n=1, cutoff=0.7)
    return f"Did you mean {by_fold[close[0]]}? " if close else ""


def listing(words: Iterable[object], most: int = 30) -> str:
    """The first words, separated by commas."""
    items = [str(word) for word in words]
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")


def for_spreadsheet(text: str) -> str:
    """A cell of a CSV file that stays this text."""
    return f"'{text}" if _NOT_KEPT.fullmatch(text) else text


def number_text(value: float, digits: int = 6) -> str:
    """With so many significant digits, or with all that it takes to tell the value from others."""
    short = f"{value:.{digits}g}"
    return short if float(short) == value else repr(float(value)).removesuffix(".0")


def counted(count: int, noun: str) -> str:
    """ "1 drop", "2,000 drops"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def size_text(size: float) -> str:
    """A number of bytes for a message."""
    for scale, unit in ((1e12, "TB"), (1e9, "GB"), (1e6, "MB")):
        if size >= scale:
            return f"{size / scale:,.1f} {unit}"
    return f"{size / 1e3:.0f} kB"


def unbroken(text: str) -> str:
    """With no-break spaces within `K = 20` and `3.5 GHz`, for wrapping."""
    return re.sub(
        r"(?<=\d) (?=(dBm?|[MG]Hz|km(/h)?|ms?|deg)\b)", "\xa0", text.replace(" = ", "\xa0=\xa0")
    )
