"""Numbers as labels."""


def number_text(value: float, digits: int = 6) -> str:
    """With so many significant digits, or with all that it takes to tell the value from others."""
    short = f"{value:.{digits}g}"
    return short if float(short) == value else repr(float(value)).removesuffix(".0")
