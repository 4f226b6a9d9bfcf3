"""The arguments and options that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from cea_zf.cli import completion

if TYPE_CHECKING:
    from cea_zf.config.load import Change
    from cea_zf.metrics.quantities import Quantity


def setting(text: str) -> Any:
    return typer.Option("--set", metavar="KEY=VALUE", help=text, autocompletion=completion.keys)


def _config(text: str) -> Any:
    return typer.Argument(metavar="CONFIG", help=text, autocompletion=completion.configs)


ConfigName = Annotated[str, _config("A YAML file, or the name of a shipped config.")]
ConfigOrRun = Annotated[
    str, _config("A YAML file, the name of a shipped config, or a run's folder.")
]
Format = Annotated[
    str, typer.Option("--format", metavar="FORMAT", help="text, markdown, latex or csv.")
]
Metrics = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME",
        help="Print this metric; repeat for more: rate95, sum_rate, coverage, mean_sir_db, "
        "net_rate95, net_sum_rate, a percentile such as rate50, or all. _gain after it gives its "
        "ratio to the baseline's, and _difference its difference.",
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


def with_percentiles(likely: list[str] | None, asked: "list[Quantity]") -> list[str]:
    """Those of --likely, and those that --metric needs."""
    needed = (f"{one.of.likely:g}" for one in asked if one.of.likely not in (None, 95))
    return list(dict.fromkeys([*(likely or ()), *needed]))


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
