"""Columns of text as LaTeX floats that fit a journal's column or page. They need no package."""

import logging
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from typing import TypeAlias

from cea_zf.base.text import FORMULA, plain

Columns: TypeAlias = Sequence[Sequence[str]]  # each is its heading and then its cells
_COLUMN, _PAGE, _GAP = 245, 505, 8  # points, a little under IEEE's, and between two columns
_SIZES = {"small": 9.3, "footnotesize": 8.5, "scriptsize": 8.0}  # points to the em
_MOST_LINES, _NARROWEST_HEAD = 36, 16
_TEX = {character: "\\" + character for character in "#$%&_{}"}
_TEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_TEX |= {"[": "{[}", "]": "{]}", "*": "{*}", '"': "''", "`": r"\textasciigrave{}"}
_MATHS = {"<": "<", ">": ">", "|": "|", "−": "-", "°": r"{}^\circ", "′": "{}'", "ᴴ": "{}^H"}
_NAMED = (
    "±pm ∓mp ≥geq ≤leq ≠neq ≈approx ∼sim ∝propto ·cdot ×times →to √surd ∞infty ∈in ∑sum ∂partial"
)
_NAMED += " ℓell λlambda ΛLambda ϵepsilon εvarepsilon ϕphi φvarphi ϑvartheta ϱvarrho µmu †dagger"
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


def _ems(text: str) -> float:
    """Its width in Computer Modern, which is wider than Times."""
    widths = ((r"[ .,:;'\[\]ijl]", 0.3), (r"[-()frt]", 0.39), (r"[a-ln-vx-z0-9_/]", 0.52))
    each = (next((w for pattern, w in widths if re.match(pattern, c)), 0.78) for c in text)
    return sum(each) + 0.33 * text.count("±")


def _head(column: Sequence[str]) -> list[str]:
    """In lines about as wide as the cells."""
    width = max(_NARROWEST_HEAD, *map(len, column[1:]))
    if "$" in column[0]:
        return [column[0]]
    lines = textwrap.wrap(column[0].replace("_", "_\t"), width, break_long_words=False, tabsize=1)
    return [line.replace("_ ", "_") for line in lines] or [""]


def _widths(columns: Columns, size: str) -> list[float]:
    return [_SIZES[size] * max(map(_ems, {*_head(c), *c[1:]})) + _GAP for c in columns]


def fits_page(columns: Columns) -> bool:
    return sum(_widths(columns, "scriptsize")) <= _PAGE


def floats(parts: Sequence[Columns], caption: str, name: str, math: bool) -> Iterator[str]:
    """One for each part of a table, and for each page of a long one."""
    pages = [
        [[column[0], *column[first : first + _MOST_LINES]] for column in part]
        for part in parts
        for first in range(1, len(part[0]), _MOST_LINES)
    ]
    label = re.sub(r"[^A-Za-z0-9]+", "-", plain(name)).strip("-")
    for i, page in enumerate(pages):
        text = caption + f" Part {i + 1} of {len(pages)}." * (len(pages) > 1)
        block = _float(page, text, label + f"-{i + 1}" * bool(i), math)
        if unknown := "".join(dict.fromkeys(re.findall(_UNKNOWN, block.replace("\n", "")))):
            log.warning(
                "pdflatex does not know %s, in table %s. Use lualatex with a font that has it, or "
                "write the label as $...$ and add --set math=true.",
                *(unknown[:20], label),
            )
        yield block


def _float(columns: Columns, caption: str, label: str, math: bool) -> str:
    ways = [(kind, size) for kind in (("table", _COLUMN), ("table*", _PAGE)) for size in _SIZES]
    fitting = (way for way in ways if sum(_widths(columns, way[1])) <= way[0][1])
    (kind, room), size = next(fitting, ways[-1])
    widths, is_text = _widths(columns, size), [column[0] == "precoder" for column in columns]
    kinds = ["l" if text else "r" for text in is_text]
    while sum(widths) > room and max(widths) > 40:  # the widest cells are broken into lines
        widest = widths.index(max(widths))
        widths[widest] *= 0.9
        kinds[widest] = rf"p{{{widths[widest] - _GAP:.0f}pt}}"
    heads = ([escaped(line, math) for line in _head(column)] for column in columns)
    stacked = (h[0] if len(h) == 1 else r"\shortstack[r]{" + r"\\".join(h) + "}" for h in heads)
    body = list(zip(*([escaped(cell, math) for cell in c[1:]] for c in columns), strict=True))
    head, *rows = (" & ".join(row) + r" \\" for row in [stacked, *body])
    lines = [rf"\begin{{{kind}}}", rf"\centering\{size}\setlength{{\tabcolsep}}{{{_GAP // 2}pt}}"]
    lines += [rf"\caption{{{escaped(caption, math)}}}", rf"\label{{tab:{label}}}", r"\smallskip"]
    lines += [rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\hline\noalign{\smallskip}", head]
    lines += [r"\hline", *rows, r"\hline", r"\end{tabular}", rf"\end{{{kind}}}"]
    return "\n".join(lines)
