"""A table of text cells for a terminal, in Markdown or in LaTeX. Users' text stays text in each."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import pandas as pd

from cea_zf.base.text import for_spreadsheet, unbroken
from cea_zf.cli import latex

WIDTH = 80
FORMATS = ("text", "markdown", "latex", "csv")


class Table(NamedTuple):
    """Each column is its heading and then its cells. Every part of a wide table repeats `keys`."""

    title: str
    keys: list[list[str]]
    values: list[list[str]]
    ending: str = ""
    name: str = ""  # for LaTeX's label

    def parts(self, fits: Callable[[list[list[str]]], bool]) -> Iterator[list[list[str]]]:
        """The columns of as many tables as it takes to fit, each without its empty lines."""
        rest = self.values
        while rest:
            count = 2 if len(self.values) == 2 else 1  # a pair belongs side by side
            while count < len(rest) and fits(self.keys + rest[: count + 1]):
                count += 1
            filled = [any(cells) for cells in zip(*rest[:count], strict=True)]
            yield [list(compress(column, filled)) for column in self.keys + rest[:count]]
            rest = rest[count:]


class Printout(NamedTuple):
    """What a command shows. `rows` are its numbers, for CSV.

    notes: what a reader of any of the tables must know. remarks: paragraphs that follow them.
    """

    tables: Sequence[Table]
    rows: pd.DataFrame
    notes: str = ""
    remarks: Sequence[str] = ()

    def as_text(self) -> str:
        blocks = []
        for table in self.tables:
            parts = (
                "\n".join(map(str.rstrip, aligned(part))) for part in table.parts(_fits_terminal)
            )
            lines = [textwrap.fill(table.title, WIDTH), "\n\n".join(parts), table.ending]
            blocks.append("\n".join(filter(None, lines)))
        paragraphs = (_filled(text) for text in (self.notes, *self.remarks) if text)
        return "\n\n".join([*blocks, *paragraphs])

    def as_markdown(self) -> str:
        blocks = []
        for table in self.tables:
            blocks.append(_in_markdown(self._caption(table)))
            blocks += [markdown_table(_rows(part)) for part in table.parts(bool)]
        return "\n\n".join(blocks)

    def as_latex(self, run: str, math: bool = False) -> str:
        """With `math`, $...$ in users' labels is mathematics."""
        blocks: list[str] = []
        for table in self.tables:
            parts = list(table.parts(latex.fits_page))
            blocks += latex.floats(parts, self._caption(table), f"{run}-{table.name}", math)
        return "\n\n".join(blocks)

    def _caption(self, table: Table) -> str:
        return " ".join(filter(None, [f"{table.title}.", *self.notes.split("\n"), table.ending]))


def aligned(columns: Sequence[Sequence[str]]) -> Iterator[str]:
    """Columns of text as right-aligned lines."""
    widths = [max(map(len, column)) for column in columns]
    for cells in zip(*columns, strict=True):
        yield "  ".join(cell.rjust(width) for cell, width in zip(cells, widths, strict=True))


def _fits_terminal(columns: Sequence[Sequence[str]]) -> bool:
    return len(next(aligned(columns))) <= WIDTH


def _rows(columns: Sequence[Sequence[str]]) -> list[Sequence[str]]:
    return list(zip(*columns, strict=True))


def _filled(text: str) -> str:
    """Each line is wrapped by itself. A no-break space holds an interval together."""
    lines = (textwrap.fill(line, WIDTH) for line in unbroken(text).split("\n"))
    return "\n".join(lines).replace("\xa0", " ")


def markdown_table(rows: Sequence[Sequence[str]], right: bool = True) -> str:
    head, *body = (f"| {' | '.join(map(_in_markdown, row))} |" for row in rows)
    return "\n".join([head, "|" + f"---{':' * right}|" * len(rows[0]), *body])


def _in_markdown(text: str) -> str:
    """An underscore within a word means nothing, and nor do brackets that no link follows."""
    marks = r"[\\`*|<>~$&#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]|^[-+](?= )"
    return re.sub(marks, r"\\\g<0>", text)


def as_csv(rows: pd.DataFrame) -> str:
    """Only the labels and the runs' names are free text."""
    safe = {name: rows[name].map(for_spreadsheet) for name in ("label", "run") if name in rows}
    return (
        rows.assign(**safe)
        .to_csv(index=False, float_format="%.6g", lineterminator="\n")
        .rstrip("\n")
    )
