"""The end of `run`: its summary, figure and table.

Where nothing has changed, it repeats what it printed last time. That spares it pandas and
Matplotlib, whose loading alone takes longer than all else.
"""

import json
import logging
import zlib
from collections.abc import Iterable
from contextlib import suppress
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import typer

import cea_zf
from cea_zf.base.files import write_whole
from cea_zf.cli.console import say
from cea_zf.runs.job import Job

_RECORD = ".printed.json"
log = logging.getLogger("cea_zf")


def close_run(job: Job) -> None:
    config, folder = job.config, job.folder
    named = [f"rate{percent:g}" for percent in config.likely]
    if "theta_db" in config.model_fields_set and not config.plot.y:
        named.append("coverage")
    tables = [file.path.name for files in folder.tables.values() for file in files]
    manifest = folder.stored.model_dump_json(exclude={"samplers"})
    inputs = [cea_zf.__version__, str(folder.path), manifest, named, tables]
    stamp = zlib.crc32(json.dumps(inputs).encode())
    with suppress(OSError, ValueError, KeyError, TypeError):
        last = json.loads((folder.path / _RECORD).read_bytes())
        if last["stamp"] == stamp and last["files"] == _checksums(folder.path, last["files"]):
            for warning in last["warnings"]:
                log.warning("%s", warning)
            typer.echo(last["table"])
            say(f"\nNothing has changed in {last['wrote']}.")
            return
    record = {"stamp": stamp} | _written_and_printed(job, named)
    write_whole(folder.path / _RECORD, json.dumps(record).encode(), durable=False)


def _written_and_printed(job: Job, named: list[str]) -> dict[str, Any]:
    from cea_zf.cli.printing import as_text
    from cea_zf.commands.reports import after_run

    log.addHandler(heard := BufferingHandler(10_000))
    try:
        report, figures = after_run(job.folder)
        table = as_text(report, named)
    finally:
        log.removeHandler(heard)
    wrote = " and ".join(map(str, [report.path, *figures]))
    typer.echo(table)
    say(f"\nWrote {wrote}.")
    stems = {"summary", "cells", *(figure.stem for figure in figures)}
    names = [
        path.name for path in job.folder.path.iterdir() if path.stem in stems and path.is_file()
    ]
    warnings = [one.getMessage() for one in heard.buffer if one.levelno >= logging.WARNING]
    files = _checksums(job.folder.path, names)
    return {"files": files, "warnings": warnings, "table": table, "wrote": wrote}


def _checksums(folder: Path, names: Iterable[str]) -> dict[str, int]:
    return {name: zlib.crc32((folder / Path(name).name).read_bytes()) for name in names}
