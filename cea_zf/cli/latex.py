"""Columns of text as LaTeX floats that fit a journal's column or page. They need no package."""

import logging
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence

from tabulate import tabulate

from cea_zf.base.text import FORMULA, plain

# How many characters fit into one of IEEE's columns and into its page, in \\footnotesize.
COLUMN, PAGE = 66, 132
_MOST_LINES, _NARROWEST_HEAD = 44, 16
_TEX = {character: "\\" + character for character in "#$%&_{}"}
_TEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_TEX |= {"[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": r"\textasciigrave{}"}
_MATHS = {"<": "<", ">": ">", "|": "|", "−": "-", "°": r"{}^\circ", "′": "{}'", "ᴴ": "{}^H"}
_NAMED = "±pm ≥geq ≤leq ≠neq ≈approx ·cdot ×times →to ∞infty ℓell λlambda ΛLambda εepsilon φphi µmu"
_NAMED += " †dagger ϵepsilon ϕphi √surd ∈in"
_MATHS |= {c: "\\" + unicodedata.name(c).split()[-1].lower() for c in "αβγδζηθικμνξπρστυχψω"}
_MATHS |= {c: "\\" + unicodedata.name(c).split()[-1].title() for c in "ΓΔΘΞΠΣΦΨΩ"}
_MATHS |= {word[0]: "\\" + word[1:] for word in _NAMED.split()}
for _mark, _raised in (("^", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻"), ("_", "₀₁₂₃₄₅₆₇₈₉₊₋")):
    _MATHS |= {c: f"{{}}{_mark}{{{low}}}" for c, low in zip(_raised, "0123456789+-", strict=True)}
_TEX |= {character: f"${maths}$" for character, maths in _MATHS.items()}
# What pdflatex reads beyond ASCII: the letters of Latin-1 and Latin Extended-A that it can build.
_UNKNOWN = r"[^\x20-\x7e¡¿À-ÏÑ-ÖØ-Ýß-ïñ-öø-ýÿ-ăĆ-ďĒ-ėĚ-ģĹ-ľŁ-ňŌ-ťŨ-űŴ-ž–—‘’“”…§£©]"
log = logging.getLogger(__name__)


def escaped(text: str, math: bool = False) -> str:
    """With `math`, each $...$ stays as it is."""
    if math and (found := re.search(FORMULA, text)):
        return escaped(text[: found.start()]) + found[0] + escaped(text[found.end() :], math)
    text = unicodedata.normalize("NFC", text)
    signed = re.sub(r"(?<![^\s\[(])-(?=\d)", "−", text).replace(" ±", " ± ")
    in_tex = "".join(_TEX.get(character, character) for character in signed)
    return re.sub(r"(?<!\\)\$\$", "", in_tex).replace("--", "-{}-").replace("--", "-{}-")


def floats(
    rows: Sequence[Sequence[str]], sides: Sequence[str], caption: str, name: str, math: bool
) -> Iterator[str]:
    """One for each page of a table, whose first row is its head."""
    label = re.sub(r"[^A-Za-z0-9]+", "-", plain(name)).strip("-")
    cells = [max(map(len, column)) for column in zip(*rows[1:], strict=True)]
    heads = [_lines(head, width) for head, width in zip(rows[0], cells, strict=True)]
    widths = [max(width, *map(len, lines)) + 2 for lines, width in zip(heads, cells, strict=True)]
    is_list = set(sides) == {"left"}  # of words, which can be broken into lines
    kind = "table" if is_list or sum(widths) <= COLUMN else "table*"
    columns = "".join(side[0] for side in sides)
    stacks = ([escaped(line, math) for line in lines] for lines in heads)
    head = [h[0] if len(h) == 1 else r"\shortstack[r]{" + r"\\".join(h) + "}" for h in stacks]
    for page, first in enumerate(range(1, len(rows), _MOST_LINES), 1):
        body = [[escaped(cell, math) for cell in row] for row in rows[first : first + _MOST_LINES]]
        for row in body if is_list else ():
            row[-1] = rf"\parbox[t]{{0.42\linewidth}}{{\raggedright {row[-1]}\strut}}"
        tabular = tabulate(body, head, "latex_raw", disable_numparse=True).partition("\n")[2]
        lines = [rf"\begin{{{kind}}}", r"\centering\footnotesize\setlength{\tabcolsep}{4pt}"]
        lines.append(r"\renewcommand{\arraystretch}{1.15}")
        if caption:
            text = escaped(caption if page == 1 else f"{caption} Continued.", math)
            lines += [
                rf"\caption{{{text}}}",
                rf"\label{{tab:{label}{f'-p{page}' if page > 1 else ''}}}",
            ]
        lines += [rf"\begin{{tabular}}{{{columns}}}", tabular, rf"\end{{{kind}}}"]
        if unknown := "".join(
            dict.fromkeys(re.findall(_UNKNOWN, "".join(lines).replace("\n", "")))
        ):
            log.warning(
                "pdflatex does not know %s, in table %s. Use lualatex with a font that has it, or "
                "write the label as $...$ and add --set math=true.",
                *(unknown[:20], label),
            )
        yield "\n".join(lines)


def _lines(head: str, width: int) -> list[str]:
    """About as wide as the cells."""
    if "$" in head:
        return [head]
    return textwrap.wrap(head, max(_NARROWEST_HEAD, width), break_long_words=False) or [""]
