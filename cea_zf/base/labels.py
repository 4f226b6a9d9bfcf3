"""Numbers as text."""

import re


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
