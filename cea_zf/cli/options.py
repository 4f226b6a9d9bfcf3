"""The arguments and options that several commands share, and what the shell offers after Tab."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from cea_zf.metrics.quantities import Quantity
    from cea_zf.parsing.tree import Change


def complete_configs(start: str) -> list[str]:
    from cea_zf.config import shipped

    folder = start[: start.rfind("/") + 1]
    paths = sorted(Path(folder or ".").glob("[!.]*"))
    files = [
        folder + p.name + ("/" if p.is_dir() else "")
        for p in paths
        if p.is_dir() or p.suffix in (".yaml", ".yml")
    ]
    return [name for name in (*shipped.configs(), *files) if name.startswith(start)]


def complete_runs(start: str) -> list[str]:
    stored = [path.name for path in sorted(Path("results").glob("*")) if path.is_dir()]
    return list(
        dict.fromkeys([name for name in stored if name.startswith(start)] + complete_configs(start))
    )


def complete_names(start: str) -> list[str]:
    from cea_zf.config.schema import ALL_KEYS, SECTIONS

    inner = [f"{section}.{key}" for section, readers in SECTIONS.items() for key in readers]
    return [key for key in (*ALL_KEYS, *inner) if key.startswith(start)]


def complete_keys(start: str) -> list[str]:
    return [f"{key}=" for key in complete_names(start)]


def complete_populations(start: str) -> list[str]:
    from cea_zf.metrics.quantities import POPULATIONS

    return [name for name in POPULATIONS if name.startswith(start)]


def setting(text: str) -> Any:
    return typer.Option("--set", metavar="KEY=VALUE", help=text, autocompletion=complete_keys)


def _config(text: str) -> Any:
    return typer.Argument(metavar="CONFIG", help=text, autocompletion=complete_configs)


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
Choice = Annotated[list[str] | None, setting("Choose points, as in K=20, or the unit.")]
Best = Annotated[
    list[str] | None,
    typer.Option(metavar="KEY", help="Take each precoder at its own best value of this key."),
]
Plugins = Annotated[
    list[str] | None,
    typer.Option(metavar="FILE", help="Load your precoders or other plug-ins from a Python file."),
]
Runs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="RUN",
        help="A run's folder, name or config. [default: all under results/]",
        autocompletion=complete_runs,
    ),
]
OneRun = Annotated[
    str,
    typer.Argument(
        metavar="RUN", help="A run's folder, name or config.", autocompletion=complete_runs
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
        autocompletion=complete_populations,
    ),
]


def with_percentiles(likely: list[str] | None, asked: "list[Quantity]") -> list[str]:
    """Those of --likely, and those that --metric needs."""
    needed = (f"{one.of.likely:g}" for one in asked if one.of.likely not in (None, 95))
    return list(dict.fromkeys([*(likely or ()), *needed]))


def chosen(
    settings: list[str] | None, best: list[str] | None, baseline: str | None = None
) -> "list[Change]":
    """The changes of --set, --best and --baseline."""
    from cea_zf.config.load import parse_change
    from cea_zf.parsing.tree import Node

    changes = [*map(parse_change, settings or ())]
    changes += [("plot.best", Node(",".join(best), "--best"))] if best else []
    return changes + ([("plot.baseline", Node(baseline, "--baseline"))] if baseline else [])


def view(
    population: str | None,
    theta_db: list[str] | None = None,
    likely: list[str] | None = None,
    max_rate: str | None = None,
) -> "list[Change]":
    """The changes that these options ask for."""
    from cea_zf.commands.reports import listed
    from cea_zf.parsing.tree import Node

    shown = [("plot.population", Node(population, "--population"))] if population else []
    return [
        *listed("--theta-db", "theta_db", theta_db),
        *listed("--likely", "likely", likely),
        *([] if max_rate is None else [("max_rate", Node(max_rate, "--max-rate"))]),
        *shown,
    ]
