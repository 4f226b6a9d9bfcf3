"""A command's reports on standard output, in the format that the user asks for."""

from collections.abc import Callable, Iterable, Sequence

import pandas as pd
import typer

from cea_zf.cli.console import say
from cea_zf.cli.formats import FORMATS, Printout, as_csv
from cea_zf.cli.table import summary_printout
from cea_zf.commands.reports import Report
from cea_zf.config.tree import Node
from cea_zf.config.values import choice
from cea_zf.errors import InputError
from cea_zf.figures.labels import plugin_labels
from cea_zf.metrics.quantities import METRICS, Quantity, quantity

_HINTS = {"md": "Write markdown.", "tex": "Write latex."}


def format_of(word: str) -> str:
    return choice(FORMATS, hints=_HINTS)(Node(word, "--format"), "the format")


def quantities_of(words: Sequence[str] | None) -> list[Quantity]:
    """Those of --metric. `all` stands for every metric."""
    hint = " Add _gain for its ratio to the baseline's, or _difference."
    read, found = choice([*METRICS, "outage", "all"], hint), []
    for word in words or ():
        name = (
            word.lower() if quantity(word.lower()) else read(Node(word, "--metric"), "the metric")
        )
        found += [quantity(one) for one in (METRICS if name == "all" else [name])]
    return [one for one in dict.fromkeys(found) if one]


def chosen_in(report: Report, asked: Sequence[Quantity]) -> list[Quantity]:
    held = set(report.table["metric"])
    lacking = [one for one in asked if one.metric not in held]
    if lacking and not METRICS.keys() <= {one.name for one in asked}:
        cure = "Run it with coherence_symbols" if lacking[0].of.gross else "Choose another"
        raise InputError(f"{report.path.parent}: has no {lacking[0].metric}. {cure}.")
    return [one for one in asked if one not in lacking]


def as_text(report: Report, whole: bool = True) -> str:
    """A summary."""
    with plugin_labels(report.results.labels):
        return summary_printout(report, whole=whole).as_text()


def show(
    reports: Iterable[Report],
    printout: Callable[[Report], Printout],
    form: str = "text",
    several: bool = False,
) -> None:
    """Only text has the files' paths among the tables. With `several`, each table names its run."""
    frames = []
    try:
        for report in reports:
            with plugin_labels(report.results.labels):
                shown, run = printout(report), report.path.parent.resolve().name
            if form == "text":
                typer.echo(f"{report.path}\n\n{shown.as_text()}" + "\n" * several)
                continue
            for line in (f"Wrote {report.path}.", *filter(None, shown.remarks)):
                say(line.replace("\xa0", " "))
            if several:
                shown.rows.insert(0, "run", run)
                shown = shown._replace(notes=f"Run: {run}. {shown.notes}")
            if form == "csv":
                frames.append(shown.rows)
            else:
                typer.echo((shown.as_latex() if form == "latex" else shown.as_markdown()) + "\n")
    finally:  # one bad folder stops no other
        if frames:
            typer.echo(as_csv(pd.concat(frames, ignore_index=True) if frames[1:] else frames[0]))
