"""The commands that print a table of results: `aggregate`, `compare`, `target` and `theory`."""

import logging
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from cea_zf.analysis import comparison, targets
from cea_zf.analysis.cell_files import write_cells
from cea_zf.analysis.labels import with_unit
from cea_zf.analysis.reliability import faults, warn
from cea_zf.analysis.results import Results
from cea_zf.analysis.summary import summarise, theory_summary
from cea_zf.base.files import make_folder, user_path
from cea_zf.base.text import listing
from cea_zf.commands.naming import RESULTS, find_run, runs_named
from cea_zf.commands.opening import opened
from cea_zf.config.load import Source, load_config
from cea_zf.config.schema import OTHER_READERS
from cea_zf.errors import InputError, RunError
from cea_zf.keys.columns import USER_TRAITS
from cea_zf.keys.declare import Between
from cea_zf.metrics.quantities import METRICS, RATE, Quantity, percentile_of, quantity
from cea_zf.parsing.tree import Change, Node, from_python
from cea_zf.parsing.values import choice, number
from cea_zf.plugins.catalogue import Catalogue, Given
from cea_zf.store import summary_file
from cea_zf.store.folder import TABLES, Folder
from cea_zf.store.outputs import COMPARISON, SUMMARY, TARGETS, check_replaceable

_BY_OUTCOME = " The received powers differ between precoders, and so would their groups."
log = logging.getLogger(__name__)


class Report(NamedTuple):
    """A table, its file, the results that it is of, and a comparison's --by."""

    path: Path
    table: pd.DataFrame
    results: Results
    by: str | None = None


def listed(option: str, key: str, values: Sequence[str] | None) -> list[Change]:
    """The change that a repeated option asks for."""
    if any(re.search(r"[,\s\[:]", text.strip()) for text in values or ()):
        raise InputError(f"{option} takes one number, such as 2.5. For several, repeat the option.")
    if not values:
        return []
    OTHER_READERS[key](node := from_python(values, option), key)  # once, and not for every run
    return [(key, node)]


def summarised(results: Results, advises: bool = False) -> Report:
    """Aggregate a run's tables into its summary.csv, and those of sites into the cells' files."""
    config, folder = results.config, results.folder
    assert folder is not None
    summary = summary_file.write_summary(summarise(folder, config, advises), folder)
    if paths := write_cells(folder, config):
        log.info("Wrote each cell's results to %s.", " and ".join(map(str, paths)))
    return Report(folder.path / SUMMARY, summary, replace(results, read_summary=lambda: summary))


def after_run(folder: Folder) -> tuple[Report, list[Path]]:
    """The report of all stored points, and the files of the figure of the config's."""
    warn(folder, faults(folder))
    report = summarised(Results(folder.stored.config, folder, pd.DataFrame), advises=True)
    figures = _figures_after_run(report.results)
    whole = report.results.config.model_copy(update={"points": tuple(folder.tables)})
    return report._replace(results=replace(report.results, config=whole)), figures


def _figures_after_run(results: Results) -> list[Path]:
    from cea_zf.commands.plots import beside_run  # Matplotlib is slow to load

    try:
        return beside_run(results)
    except InputError as error:  # the results stand without a figure
        log.warning("%s", error)
        return []


def aggregate(names: Sequence[str], changes: Sequence[Change]) -> Iterator[Report]:
    """Of each run, or of every run under results/. One bad folder stops no other."""
    failures = []
    for run in runs_named(names):
        try:
            yield summarised(opened(run, changes, whole=True))
        except (InputError, RunError) as error:
            failures.append(error)
    if failures:
        raise type(failures[0])(" ".join(dict.fromkeys(map(str, failures))))


def compare(
    name: str | os.PathLike[str], changes: Sequence[Change], by: str | None = None
) -> Report:
    """Write comparison.csv, of all stored points or of those that the changes choose."""
    results = opened(find_run(name), changes, whole=True, compares=True)
    folder, config = results.with_tables("to compare"), results.config
    column = by and choice(USER_TRAITS, _BY_OUTCOME)(from_python(by, str(folder.path)), "--by")
    table = comparison.compare(folder, config, results.baseline, set(config.points), column)
    return Report(summary_file.write_table(table, folder.path, COMPARISON), table, results, column)


def target(
    name: str | os.PathLike[str], goal: Change, key: str | None, changes: Sequence[Change]
) -> Report:
    """Write targets.csv. `goal` is a metric and its value, by default in the plot's unit."""
    word, node = goal
    shown = _plain_quantity(Node(word, node.where))
    units = "|".join([RATE, "Mbit/s", "Mbps", "Mb/s"] if shown.of.unit == RATE else [shown.of.unit])
    typed = re.fullmatch(rf"(?i)(.*\d)\s*({units})", str(node.value).strip())
    level = number(Between(-1e9, 1e9))(Node(typed[1], node.where) if typed else node, shown.name)
    if typed and shown.of.unit == RATE:
        changes = [*changes, ("plot.unit", Node(typed[2], node.where))]
    if percent := percentile_of(shown.metric):
        changes = [*changes, ("likely", from_python(percent, node.where))]
    results = opened(find_run(name), changes, whole=True)
    assert results.folder is not None
    summary, path, spec = results.read_summary(), results.folder.path, results.config.plot
    if shown.metric not in set(summary["metric"]):
        raise InputError(
            f"{path}: has no {shown.metric}. It has {listing(summary['metric'].unique())}."
        )
    try:
        table = targets.meeting(results, shown, level, key)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if shown.of.unit == RATE and spec.unit not in (None, RATE):
        table = with_unit(table, spec.unit, before="key").rename(columns={"rates_in": "unit"})
    table = summary_file.with_cap(table, results.config.max_rate, before="key")
    return Report(summary_file.write_table(table, path, TARGETS), table, results)


def _plain_quantity(node: Node) -> Quantity:
    found = quantity(str(node.value).lower())
    if found is None or found.is_compared:
        found = quantity(choice([*METRICS, "outage"])(node, "the target's metric"))
    assert found is not None
    return found


def theory(
    source: Source, out: str | None, changes: Sequence[Change], plugins: Sequence[Given]
) -> Report:
    """Write the summary of the paper's formulas, never over one that was simulated."""
    catalogue = Catalogue(plugins)
    config = load_config(source, changes, catalogue.functions)
    folder = RESULTS / config.name if out is None else user_path(out)
    if out is None and _holds_simulation(folder):
        folder = RESULTS / f"{config.name}-theory"
    if _holds_simulation(folder):
        raise InputError(
            f"{folder}: holds a simulation, whose summary has the theory column already. Give "
            "another folder with --out."
        )
    summary = theory_summary(config)
    make_folder(folder)
    summary_file.write_summary(summary, Folder(folder))
    log.info("Wrote %s.", folder / SUMMARY)
    return Report(folder / SUMMARY, summary, Results(config, Folder(folder), lambda: summary))


def _holds_simulation(folder: Path) -> bool:
    check_replaceable(folder / SUMMARY)
    if any((folder / TABLES).glob("point*.parquet")):
        return True
    has_summary = (folder / SUMMARY).is_file()
    return has_summary and bool(summary_file.read_summary(folder)["value"].notna().any())
