"""A table of text cells for a terminal, in Markdown or in LaTeX. Users' text stays text in each."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import compress
from typing import TYPE_CHECKING, NamedTuple

from tabulate import tabulate

from cea_zf.base.text import for_spreadsheet, unbroken
from cea_zf.cli import latex

if TYPE_CHECKING:
    import pandas as pd

WIDTH = 80
FORMATS = ("text", "markdown", "latex", "csv")


class Table(NamedTuple):
    """Each column is its heading and then its cells. Every part of a wide table repeats `keys`."""

    title: str
    keys: list[list[str]]
    values: list[list[str]]
    ending: str = ""
    name: str = ""  # for LaTeX's label

    def parts(self, width: float) -> Iterator[list[tuple[str, ...]]]:
        """The rows of as many tables as it takes to fit so many characters, without empty ones."""
        rest = self.values
        while rest:
            count = 2 if len(self.values) == 2 else 1  # a pair belongs side by side
            while count < len(rest) and _width(self.keys + rest[: count + 1]) <= width:
                count += 1
            filled = [any(cells) for cells in zip(*rest[:count], strict=True)]
            yield list(compress(zip(*self.keys, *rest[:count], strict=True), filled))
            rest = rest[count:]


class Printout(NamedTuple):
    """What a command shows. `rows` are its numbers, for CSV.

    parameters: pairs of a name and a value that hold for all the tables.
    notes: what a reader of any of them must know. remarks: paragraphs that are no part of a paper.
    """

    tables: Sequence[Table]
    rows: "pd.DataFrame"
    parameters: Sequence[tuple[str, str]] = ()
    notes: str = ""
    remarks: Sequence[str] = ()

    def as_text(self, captions: bool = True) -> str:
        blocks = []
        if captions and self.parameters:
            left = max(len(name) for name, _ in self.parameters)
            wrapped = [(name, _filled(text, WIDTH - left - 2)) for name, text in self.parameters]
            blocks.append("Parameters\n" + tabulate(wrapped, (), "plain", disable_numparse=True))
        blocks += (_filled(text) for text in (*self.remarks, self.notes) if text)
        for table in self.tables:
            parts = "\n\n".join(map(aligned, table.parts(WIDTH)))
            blocks.append("\n".join(filter(None, [_filled(table.title), parts, table.ending])))
        return "\n\n".join(blocks)

    def as_markdown(self, captions: bool) -> str:
        blocks = []
        for caption, _, rows in self._floats(10**6, captions):
            head, *body = ([in_markdown(cell) for cell in row] for row in rows)
            table = tabulate(body, head, "pipe", disable_numparse=True, colalign=_sides(head))
            blocks += [in_markdown(caption), table]
        return "\n\n".join(filter(None, blocks))

    def as_latex(self, captions: bool, run: str, math: bool) -> str:
        """With `math`, $...$ in users' labels is mathematics."""
        return "\n\n".join(
            block
            for caption, name, rows in self._floats(latex.PAGE, captions)
            for block in latex.floats(rows, _sides(rows[0]), caption, f"{run}-{name}", math)
        )

    def _floats(
        self, width: float, captions: bool
    ) -> Iterator[tuple[str, str, Sequence[Sequence[str]]]]:
        """Each table's caption, name and rows."""
        if captions and self.parameters:
            yield "Simulation parameters.", "parameters", [("Parameter", "Value"), *self.parameters]
        for table in self.tables:
            caption = " ".join(filter(None, [f"{table.title}.", self.notes, table.ending]))
            for i, rows in enumerate(table.parts(width), 1):
                yield caption if captions else "", table.name + (f"-{i}" if i > 1 else ""), rows


def _width(columns: Sequence[Sequence[str]]) -> int:
    return sum(max(map(len, column)) + 2 for column in columns) - 2


def _sides(head: Sequence[str]) -> list[str]:
    return ["left" if name in ("precoder", "Parameter", "Value") else "right" for name in head]


def aligned(rows: Sequence[Sequence[str]]) -> str:
    return tabulate(rows, (), "plain", disable_numparse=True, stralign="right")


def _filled(text: str, width: int = WIDTH) -> str:
    """A no-break space holds an interval together."""
    return textwrap.fill(unbroken(text), width).replace("\xa0", " ")


def in_markdown(text: str) -> str:
    """An underscore within a word means nothing, and nor do brackets that no link follows."""
    marks = r"[\\`*|<>~$&#]|(?<![^\W_])_|_(?![^\W_])|(?<=\])[(\[:]|^[-+](?= )"
    return re.sub(marks, r"\\\g<0>", text)


def as_csv(rows: "pd.DataFrame") -> str:
    """Only the labels and the runs' names are free text."""
    safe = {name: rows[name].map(for_spreadsheet) for name in ("label", "run") if name in rows}
    return (
        rows.assign(**safe)
        .to_csv(index=False, float_format="%.6g", lineterminator="\n")
        .rstrip("\n")
    )
