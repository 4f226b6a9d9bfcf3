"""The commands that tell of the tool or of a run, and simulate nothing."""

import textwrap
from typing import Annotated

import typer

from cea_zf.cli.console import reporting
from cea_zf.cli.options import OneRun, complete_configs, complete_names


def keys(
    key: Annotated[
        str | None,
        typer.Argument(
            metavar="KEY", help="As in power, or plot.x.", autocompletion=complete_names
        ),
    ] = None,
    markdown: Annotated[
        bool, typer.Option("--markdown", help="Explain all keys, as a page of Markdown.")
    ] = False,
) -> None:
    """List the keys of a config by topic, or explain one."""
    with reporting():
        from cea_zf.cli import keys as texts

        typer.echo(
            texts.explained(key) if key else texts.as_markdown() if markdown else texts.listed()
        )


def info(run: OneRun) -> None:
    """Say what a run's folder holds, and how it was made."""
    with reporting():
        from cea_zf.cli.formats import WIDTH
        from cea_zf.commands.info import info as facts

        wrapper = textwrap.TextWrapper(
            WIDTH, "", " " * 12, break_long_words=False, break_on_hyphens=False
        )
        for subject, text in facts(run):
            typer.echo(wrapper.fill(f"{subject:<12}{text}"))


def configs() -> None:
    """List the shipped configs."""
    with reporting():
        from cea_zf.config import shipped

        for name, path in shipped.configs().items():
            typer.echo(f"{name:<14} {shipped.description(path)}")


def copy(
    name: Annotated[
        str,
        typer.Argument(
            metavar="NAME", help="A name from `ceazf configs`.", autocompletion=complete_configs
        ),
    ],
    target: Annotated[
        str | None, typer.Argument(metavar="FILE", help="[default: NAME.yaml]")
    ] = None,
) -> None:
    """Copy a shipped config, as a start for your own."""
    with reporting():
        from cea_zf.config import shipped

        for path in shipped.copy(name, target):
            typer.echo(path)


def schema() -> None:
    """Print a JSON Schema of configs, for your editor."""
    import json

    from cea_zf.config.reference import json_schema

    typer.echo(json.dumps(json_schema(), indent=1))
