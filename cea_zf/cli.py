"""The `ceazf` command. Heavy imports wait until a command runs, so that --help is instant."""

from pathlib import Path
from typing import Annotated

import typer

from cea_zf.console import reporting

app = typer.Typer(
    help="Which precoder serves the cell edge best in a massive MIMO network?\n\n"
    "For a first result, try: ceazf run quick",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)

ConfigName = Annotated[
    str, typer.Argument(metavar="CONFIG", help="A YAML file, or the name of a shipped config.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="The folder. [default: results/<name>]")
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in --set 'N=[64, 128]'."),
]
Plugins = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Load precoders from a Python file.")
]
Population = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whom to show: scheduled or typical.")
]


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
    config: ConfigName,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="W", help="Worker processes. [default: all cores]")
    ] = None,
    drops: Annotated[str | None, typer.Option(metavar="D", help="Drops per point.")] = None,
    settings: Settings = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List the points, rows and disk space, and stop.")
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
) -> None:
    """Simulate a config, then draw its figure and print its table.

    Only what the folder lacks is computed, so the same command goes on after any interruption.
    """
    go_on = "What was finished is stored. Run the same command"
    go_on += ", without --overwrite, to go on." if overwrite else " to go on."
    with reporting(go_on):
        from cea_zf import commands
        from cea_zf.config.load import parse_change
        from cea_zf.config.tree import Node

        changes = [parse_change(setting) for setting in settings or ()]
        changes += [] if drops is None else [("drops", Node(drops, "--drops"))]
        request = commands.Request(
            config, out, changes, plugin or (), workers, scheduler, overwrite
        )
        if dry_run:
            typer.echo(commands.dry_run(request))
            return
        job = commands.simulate(request)
        if not no_summary:
            typer.echo(commands.report(job))


@app.command()
def aggregate(
    folders: Annotated[
        list[Path] | None,
        typer.Argument(metavar="DIR", help="Run folders. [default: all under results/]"),
    ] = None,
    theta_db: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X", help="A threshold in dB; repeat for more. [default: the config's]"
        ),
    ] = None,
    population: Population = None,
) -> None:
    """Write and print summary.csv from stored tables."""
    with reporting():
        from cea_zf import commands

        for table in commands.aggregate(folders or (), theta_db or (), population):
            typer.echo(table)


@app.command()
def plot(
    targets: Annotated[
        list[str] | None,
        typer.Argument(metavar="DIR|CONFIG", help="[default: all runs under results/]"),
    ] = None,
    population: Population = None,
    plugin: Plugins = None,
) -> None:
    """Draw figures from stored results."""
    with reporting():
        from cea_zf import commands

        for path in commands.plot(targets or (), population, plugin or ()):
            typer.echo(path)


@app.command()
def theory(
    config: ConfigName, out: Out = None, settings: Settings = None, plugin: Plugins = None
) -> None:
    """Write summary.csv from the paper's formulas alone."""
    with reporting():
        from cea_zf import commands
        from cea_zf.config.load import parse_change

        changes = [parse_change(setting) for setting in settings or ()]
        typer.echo(commands.theory(config, out, changes, plugin or ()))


@app.command()
def configs() -> None:
    """List the shipped configs."""
    with reporting():
        from cea_zf.config import shipped

        for name, path in shipped.configs().items():
            typer.echo(f"{name:<14} {shipped.description(path)}")


@app.command()
def copy(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A name from `ceazf configs`.")],
    target: Annotated[
        Path | None, typer.Argument(metavar="FILE", help="[default: NAME.yaml]")
    ] = None,
) -> None:
    """Copy a shipped config, as a start for your own."""
    with reporting():
        from cea_zf.config import shipped

        for path in shipped.copy(name, target):
            typer.echo(path)


def main() -> None:
    app(prog_name="ceazf")
