"""The `ceazf` command. Heavy imports wait until a command runs, so that --help is instant."""

import atexit
import gc
from typing import Annotated

import typer

from cea_zf.cli import about
from cea_zf.cli.console import reporting
from cea_zf.cli.options import (
    Best,
    Choice,
    ConfigName,
    ConfigOrRun,
    Format,
    Likely,
    MaxRate,
    Metrics,
    OneRun,
    Out,
    Plugins,
    Population,
    Runs,
    Settings,
    Thresholds,
    chosen,
    setting,
    view,
    with_percentiles,
)

app = typer.Typer(
    help="Which precoder serves the cell edge best in a massive MIMO network?\n\n"
    "For a first result, try: ceazf run quick",
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        from cea_zf import __version__

        typer.echo(f"ceazf {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


@app.command()
def run(
    config: ConfigOrRun,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="W", help="Worker processes. [default: all cores]")
    ] = None,
    drops: Annotated[str | None, typer.Option(metavar="D", help="Drops per point.")] = None,
    settings: Settings = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the points and what they need, and stop.")
    ] = False,
    no_summary: Annotated[
        bool, typer.Option("--no-summary", help="Only simulate: no summary, figure or table.")
    ] = False,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    plugin: Plugins = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Discard the run stored in the folder first.")
    ] = False,
    redo: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Compute a precoder's or plug-in's stored points again."),
    ] = None,
) -> None:
    """Simulate a config, then draw its figure and print its table.

    Only what the folder lacks is computed, so the same command goes on after any interruption.
    Given a run's folder, it goes on with the config that the folder keeps.
    """
    flags = " and ".join((["--overwrite"] if overwrite else []) + (["--redo"] if redo else []))
    done_with: list[str] = []  # the flags, once the folder has their wish on record

    def go_on() -> str:
        without = "".join(f", without {words}," for words in done_with if words)
        return f"What was finished is stored. Run the same command{without} to go on."

    with reporting(go_on):
        from cea_zf.cli.closing import close_run
        from cea_zf.commands.run import Request, preview, simulate
        from cea_zf.config.load import parse_change
        from cea_zf.parsing.tree import Node
        from cea_zf.runs.job import Options

        changes = [parse_change(setting) for setting in settings or ()]
        changes += [] if drops is None else [("drops", Node(drops, "--drops"))]
        options = Options(workers, scheduler, overwrite, redo or ())
        request = Request(config, out, changes, plugin or (), options, not no_summary)
        if dry_run:
            from cea_zf.cli.printing import dry_run_text

            typer.echo(dry_run_text(preview(request)))
            return
        job = simulate(request, begun=lambda: done_with.append(flags))
        if not no_summary:
            close_run(job)


@app.command()
def aggregate(
    runs: Runs = None,
    metric: Metrics = None,
    best: Best = None,
    settings: Choice = None,
    theta_db: Thresholds = None,
    likely: Likely = None,
    max_rate: MaxRate = None,
    population: Population = None,
    form: Format = "text",
) -> None:
    """Write and print summary.csv from stored tables.

    With --best it prints a paper's table: each precoder at the one setting that is best in the
    first --metric, by default the edge rate.
    """
    with reporting():
        from cea_zf.cli.printing import chosen_in, format_of, quantities_of, show
        from cea_zf.cli.table import summary_printout
        from cea_zf.commands import reports

        form, asked = format_of(form), quantities_of(metric)
        changes = chosen(settings, best)
        changes += view(population, theta_db, with_percentiles(likely, asked), max_rate)
        show(
            reports.aggregate(runs or (), changes),
            lambda report: summary_printout(report, chosen_in(report, metric)),
            form,
            several=len(runs or ()) != 1,
        )


@app.command()
def compare(
    run: OneRun,
    metric: Metrics = None,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="PRECODER",
            help="With values of swept keys too, as in ceu_zf,F=1. Values alone compare each "
            "precoder with itself. [default: ceu_zf, or else the first]",
        ),
    ] = None,
    best: Best = None,
    by: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Within each value or fifth of a column of details."),
    ] = None,
    settings: Choice = None,
    theta_db: Thresholds = None,
    likely: Likely = None,
    max_rate: MaxRate = None,
    population: Population = None,
    form: Format = "text",
) -> None:
    """Compare precoders or settings with a baseline, drop by drop.

    It prints the ratios in edge rate and in sum rate. To choose another metric, use --metric, as
    in --metric coverage or --metric sum_rate_difference. comparison.csv has them all.
    """
    with reporting():
        from cea_zf.cli.printing import chosen_in, format_of, quantities_of, show
        from cea_zf.cli.verdicts import comparison_printout
        from cea_zf.commands import reports

        form, asked = format_of(form), quantities_of(metric)
        changes = chosen(settings, best, baseline)
        changes += view(population, theta_db, with_percentiles(likely, asked), max_rate)
        report = reports.compare(run, changes, by)
        also = ["coverage"] if theta_db else []
        also += [f"rate{percent:g}" for percent in report.results.config.likely if likely]
        show([report], lambda one: comparison_printout(one, chosen_in(one, metric), also), form)


@app.command()
def target(
    run: OneRun,
    goal: Annotated[str, typer.Argument(metavar="METRIC=VALUE", help="As in coverage=0.95.")],
    key: Annotated[
        str | None,
        typer.Option("--key", metavar="KEY", help="The swept key. [default: the longest sweep]"),
    ] = None,
    theta_db: Thresholds = None,
    max_rate: MaxRate = None,
    population: Population = None,
    form: Format = "text",
) -> None:
    """Find the N, the traffic or another swept value that meets a target."""
    with reporting():
        from cea_zf.cli.printing import format_of, show
        from cea_zf.cli.verdicts import target_printout
        from cea_zf.commands import reports
        from cea_zf.parsing.tree import Node

        form = format_of(form)
        metric, _, value = goal.partition("=")
        wanted = (
            metric.strip(),
            Node(value.strip() or None, f"{goal} (write it as coverage=0.95)"),
        )
        report = reports.target(run, wanted, key, view(population, theta_db, None, max_rate))
        show([report], target_printout, form)


@app.command()
def plot(
    runs: Runs = None,
    settings: Annotated[
        list[str] | None,
        setting("Change the figure, as in plot.y=sum_rate, or choose points, as in K=20."),
    ] = None,
    best: Best = None,
    out: Annotated[
        str | None, typer.Option(metavar="FILE", help="One PDF, SVG or PNG of all the named runs.")
    ] = None,
    width: Annotated[
        str | None, typer.Option(metavar="W", help="column (3.5 in), page (7.16 in), or inches.")
    ] = None,
    population: Population = None,
    plugin: Plugins = None,
) -> None:
    """Draw figures from stored results."""
    with reporting():
        from cea_zf.commands import plots
        from cea_zf.parsing.tree import Node

        changes = [*chosen(settings, best), *view(population)]
        changes += [("plot.width", Node(width, "--width"))] if width else []
        for path in plots.plot(runs or (), changes, out, plugin or ()):
            typer.echo(path)


@app.command()
def theory(
    config: ConfigName, out: Out = None, settings: Settings = None, plugin: Plugins = None
) -> None:
    """Write summary.csv from the paper's formulas alone."""
    with reporting():
        from cea_zf.cli.printing import as_text
        from cea_zf.commands import reports
        from cea_zf.config.load import parse_change

        changes = [parse_change(setting) for setting in settings or ()]
        typer.echo(as_text(reports.theory(config, out, changes, plugin or ())))


for command in (about.keys, about.info, about.configs, about.copy, about.schema):
    app.command()(command)


def main() -> None:
    # Looking for garbage among the libraries' objects slows the start and the exit.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    app(prog_name="ceazf")
