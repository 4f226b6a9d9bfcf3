"""`run`: read the folder, make one plan, carry it out."""

import operator
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import Path

from cea_zf.base.files import user_path
from cea_zf.base.text import fold
from cea_zf.commands.naming import RESULTS, run_to_go_on_with
from cea_zf.config.kept import Kept
from cea_zf.config.load import Source, holds_file, load_config
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.point import recorded
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.parsing.tree import Change, from_python
from cea_zf.parsing.values import choice
from cea_zf.plugins.catalogue import Catalogue, Given
from cea_zf.runs.inputs import Inputs, read_inputs
from cea_zf.runs.job import Job, Options, plan_job
from cea_zf.runs.resources import check_disk
from cea_zf.runs.runner import execute
from cea_zf.store.folder import Discard, Folder
from cea_zf.store.lock import locked
from cea_zf.store.manifest import NAME, Manifest
from cea_zf.store.outputs import SUMMARY, check_replaceable, check_summary_fits
from cea_zf.store.upgrade import CHANGED_DEFAULTS


@dataclass(frozen=True)
class Request:
    """The arguments of `run`. `summarised` says whether a summary will follow."""

    source: Source
    out: str | os.PathLike[str] | None = None
    changes: Sequence[Change] = ()
    plugins: Sequence[Given] = ()
    options: Options = field(default_factory=Options)
    summarised: bool = True


def checked_inputs(request: Request) -> tuple[Inputs, Path, Options]:
    """All that can be read and refused without the stored run."""
    options = request.options
    try:
        if options.workers is not None and operator.index(options.workers) < 1:
            raise InputError(f"--workers must be a whole number from 1, not {options.workers}.")
    except TypeError:
        raise InputTypeError(f"workers must be a whole number, not {options.workers!r}.") from None
    catalogue = Catalogue(request.plugins)
    folder = run_to_go_on_with(request.source)
    stored = Folder(folder).stored if folder else None
    source = _kept(folder, stored, request, catalogue) if folder and stored else request.source
    config = load_config(source, request.changes, catalogue.functions)
    by_name = {recorded(r)[1]: r for r in config.plugins if catalogue.plugin(r)}
    by_name |= {point.plugins[0]: point.plugins[0] for point in config.points}
    redo = [by_name[choice(by_name)(from_python(n, config.source), "--redo")] for n in options.redo]
    usual = folder or RESULTS / config.name
    path = usual if request.out is None else user_path(request.out, "out")
    check_replaceable(path / SUMMARY)
    if request.summarised:
        check_summary_fits(len(config.points), config)
    return read_inputs(config, catalogue, stored), path, replace(options, redo=redo)


def _kept(folder: Path, stored: Manifest, request: Request, catalogue: Catalogue) -> Kept:
    """A folder never brings code, so the user must name its plug-ins again."""
    changed = {fold(key) for key, _ in request.changes}
    used = stored.config.plugins
    for record in (r for r in used if r in stored.plugins and not catalogue.plugin(r)):
        key, name = recorded(record)
        if key not in changed:
            raise InputError(
                f"{folder}: needs the {key} plug-in {name}, and a folder keeps no code. Give its "
                "file with --plugin FILE."
            )
    spec, is_named = stored.config.channels, not changed.isdisjoint(("channels", "channels_file"))
    is_needed = spec and any(point.layout == FILE_LAYOUT for point in stored.config.points)
    if spec and is_needed and not is_named and not holds_file(spec.file, folder, Path()):
        raise InputError(
            f"{folder}: needs the channel file {spec.file[0]}, which is neither in that folder nor "
            "here. Say where it is, with --set channels.file=PATH."
        )
    pinned = CHANGED_DEFAULTS if stored.began_under_former_defaults else ()
    return Kept(stored.config, stored.pools, folder, pinned)


def _folder(path: Path, options: Options) -> Folder:
    return Folder(path, Discard(everything=options.overwrite, plugins=frozenset(options.redo)))


def preview(request: Request) -> Job:
    """The job as it would be now. Nothing is written."""
    inputs, path, options = checked_inputs(request)
    return plan_job(inputs, _folder(path, options), options)


def simulate(
    request: Request, progress: bool = True, begun: Callable[[], None] = lambda: None
) -> Job:
    """Fill the run's folder. For `begun`, see `execute`."""
    inputs, path, options = checked_inputs(request)
    with ExitStack() as stack:
        # A new folder is made only once nothing is left to refuse.
        if existed := path.is_dir():
            stack.enter_context(locked(path))
        job = plan_job(inputs, _folder(path, options), options)
        check_disk(job.plan, path, job.config.source)
        if not existed:
            stack.enter_context(locked(path))
            if (path / NAME).exists():
                raise InputError(f"{path}: another `ceazf run` has just made it. Try again.")
        execute(job, progress, begun)
    return job
