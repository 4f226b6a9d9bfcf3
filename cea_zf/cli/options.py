"""The arguments and options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from cea_zf.cli import completion

if TYPE_CHECKING:
    from cea_zf.config.load import Change


def setting(text: str) -> Any:
    return typer.Option("--set", metavar="KEY=VALUE", help=text, autocompletion=completion.keys)


ConfigName = Annotated[
    str,
    typer.Argument(
        metavar="CONFIG",
        help="A YAML file, or the name of a shipped config.",
        autocompletion=completion.configs,
    ),
]
Out = Annotated[
    str | None, typer.Option(metavar="DIR", help="The folder. [default: results/<name>]")
]
Settings = Annotated[list[str] | None, setting("Change a key, as in --set 'N=[64, 128]'.")]
Plugins = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Load your precoders or other plug-ins from a Python file."),
]
Runs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="RUN",
        help="A run's folder, name or config. [default: all under results/]",
        autocompletion=completion.runs,
    ),
]
OneRun = Annotated[
    str,
    typer.Argument(
        metavar="RUN", help="A run's folder, name or config.", autocompletion=completion.runs
    ),
]
Thresholds = Annotated[
    list[str] | None,
    typer.Option(metavar="X", help="A threshold in dB; repeat for more. [default: the config's]"),
]
Likely = Annotated[
    list[str] | None,
    typer.Option(metavar="P", help="Add the rate that P percent of users exceed; repeat for more."),
]
MaxRate = Annotated[
    str | None,
    typer.Option(metavar="R", help="Cap each rate at R bit/s/Hz, or none. [default: the config's]"),
]
Population = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Whom to show: scheduled or typical.",
        autocompletion=completion.populations,
    ),
]


def view(
    population: str | None,
    theta_db: list[str] | None = None,
    likely: list[str] | None = None,
    max_rate: str | None = None,
) -> "list[Change]":
    """The changes that these options ask for."""
    from cea_zf.commands.reports import listed
    from cea_zf.config.tree import Node

    shown = [("plot.population", Node(population, "--population"))] if population else []
    return [
        *listed("--theta-db", "theta_db", theta_db),
        *listed("--likely", "likely", likely),
        *([] if max_rate is None else [("max_rate", Node(max_rate, "--max-rate"))]),
        *shown,
    ]
