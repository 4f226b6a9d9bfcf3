"""A command's reports on standard output, in the format that the user asks for."""

import io
import sys
from collections.abc import Callable, Iterable, Sequence

import pandas as pd
import typer

from cea_zf.analysis.labels import plugin_labels
from cea_zf.base.text import counted, size_text
from cea_zf.cli.console import say
from cea_zf.cli.formats import FORMATS, Printout, aligned, as_csv
from cea_zf.cli.table import summary_printout
from cea_zf.commands.reports import Report
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS, declared, usual_values
from cea_zf.keys.swept import varying_keys
from cea_zf.metrics.quantities import METRICS, Quantity, quantity
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import choice
from cea_zf.runs import resources
from cea_zf.runs.job import Job, missing
from cea_zf.runs.plan import Plan


def format_of(word: str) -> str:
    return choice(FORMATS)(Node(word, "--format"), "the format")


def quantities_of(words: Sequence[str] | None) -> list[Quantity]:
    """Those of --metric, but for `all`."""
    read = choice([*METRICS, "outage", "all"], " A rate may have _gain or _difference after it.")
    names = (
        w.lower() if quantity(w.lower()) else read(Node(w, "--metric"), "the metric")
        for w in words or ()
    )
    return [one for one in map(quantity, dict.fromkeys(names)) if one]


def chosen_in(report: Report, words: Sequence[str] | None) -> list[Quantity]:
    """Those of --metric, which the report must have."""
    held, asked = list(report.table["metric"].unique()), quantities_of(words)
    for one in (one for one in asked if one.metric not in held):
        cure = "Run it with coherence_symbols" if one.of.gross else "Choose another"
        if one.metric == "nulled" and "baseline" in report.table:
            raise InputError("nulled is not compared, since it may be 0. See it with `aggregate`.")
        raise InputError(f"{report.path.parent}: has no {one.metric}. {cure}.")
    if "all" in map(str.lower, words or ()):
        asked += filter(None, map(quantity, held))
    return list(dict.fromkeys(asked))


def as_text(report: Report, brief: Sequence[str] | None = None) -> str:
    """A summary, or with `brief` only its usual metrics and those."""
    with plugin_labels(report.results.labels):
        return summary_printout(report, brief=brief).as_text(report.results.config.plot.caption)


def show(
    reports: Iterable[Report],
    printout: Callable[[Report], Printout],
    form: str = "text",
    several: bool = False,
) -> None:
    """Only text has the files' paths among the tables. With `several`, each table names its run."""
    frames, chosen = [], set[str]()
    if form != "text" and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="replace")  # it is meant for a file
    try:
        for report in reports:
            with plugin_labels(report.results.labels):
                shown, run = printout(report), report.path.parent.resolve().name
            spec = report.results.config.plot
            if form == "text":
                gap = "\n" if several else ""
                typer.echo(f"{report.path}\n\n{shown.as_text(spec.caption)}{gap}")
                continue
            for line in (f"Wrote {report.path}.", *filter(None, shown.remarks)):
                say(line.replace("\xa0", " "))
            if several:
                shown.rows.insert(0, "run", run)
                shown = shown._replace(notes=f"Run: {run}. {shown.notes}".strip())
            if form == "csv":
                frames.append(shown.rows)
                chosen.update(report.results.baseline.best)
            elif form == "latex":
                typer.echo(shown.as_latex(spec.caption, run, spec.math) + "\n")
            else:
                typer.echo(shown.as_markdown(spec.caption) + "\n")
    finally:  # one bad folder stops no other
        if frames:
            typer.echo(as_csv(_without_fixed_keys(pd.concat(frames, ignore_index=True), chosen)))


def _without_fixed_keys(rows: pd.DataFrame, chosen: set[str]) -> pd.DataFrame:
    """N, K and the keys that are `chosen` for each precoder stay."""
    kept = {"precoder", "N", "K", *chosen}
    optional = (name for name in KEYS if name not in kept)
    fixed = [name for name in optional if name in rows and rows[name].nunique(dropna=False) == 1]
    return rows.drop(columns=fixed).dropna(axis=1, how="all")


def dry_run_text(job: Job) -> str:
    """The points, and the rows, files, disk space and memory that they need."""
    config, plan, path = job.config, job.plan, job.folder.path
    if config.precision:
        plan = Plan(
            missing(job.inventory.kept, dict.fromkeys(config.points, config.drops)), job.setup
        )
    usual = [(point, usual_values(point)) for point in config.points]
    # What only follows from other keys, as from a scenario, would make the lines too long.
    chosen = (k for k in varying_keys(config.points) if any(p[k] != u.get(k) for p, u in usual))
    keys = dict.fromkeys([*chosen, "N", "K"])
    drops = config.drops_by_point
    rows = [count * job.setup.world.reported_users(point) for point, count in drops.items()]
    columns = [[key, *(declared(key).text(p[key]) for p in config.points)] for key in keys]
    about = "at most about" if config.precision else "about"
    total = (
        f"{counted(len(rows), 'point')} of {'up to ' if config.case_drops else ''}"
        f"{counted(max(drops.values()), 'drop')}: "
        f"{about} {sum(rows):,} rows in {path}."
    )
    try:
        resources.check_disk(job.plan, path, config.source)
    except InputError as error:
        raise InputError(f"{error} ({total})") from None
    lines = [
        aligned(list(zip(*columns, ["rows", *(f"{count:,}" for count in rows)], strict=True))),
        f"\n{total}",
        f"To compute: {plan.rows:,} rows in {counted(plan.files, 'file')} or more, {about} "
        f"{size_text(resources.disk_bytes(plan))} of disk space.",
        f"Memory: about {size_text(job.worker_bytes)} per worker.",
    ]
    if seconds := resources.slot_seconds(plan, job.setup):
        workers = min(job.workers or 1, sum(drops for _, drops in plan.pieces))
        lines.append(
            f"Time: {about.replace('about', 'roughly')} {_duration(seconds / workers)} on "
            f"{counted(workers, 'core')} of this machine, for the points with a scheduler."
        )
    return "\n".join(lines)


def _duration(seconds: float) -> str:
    units = (("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
    name, size = next((unit for unit in units if seconds >= 2 * unit[1]), units[-1])
    return counted(int(float(f"{max(seconds / size, 1):.2g}")), name)
