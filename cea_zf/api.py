"""The functions behind the package's public names."""

import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from cea_zf.analysis.cell_files import write_cells
from cea_zf.analysis.labels import UNIT, with_unit
from cea_zf.analysis.reliability import faults, warn
from cea_zf.analysis.results import Results, scaled
from cea_zf.analysis.summary import stored_summary, summarise
from cea_zf.base.text import counted
from cea_zf.commands import reports
from cea_zf.commands.drops import drops as drops_of
from cea_zf.commands.naming import Named, find_run
from cea_zf.commands.opening import of_summary, opened
from cea_zf.commands.run import Request, simulate
from cea_zf.config.choosing import selected
from cea_zf.config.load import UNNAMED, Source
from cea_zf.config.plot import PlotSpec
from cea_zf.engines.arrays import DropArrays
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import Point
from cea_zf.metrics.quantities import percentile_of
from cea_zf.parsing.tree import Change, from_python
from cea_zf.parsing.values import choice
from cea_zf.plugins.catalogue import Given
from cea_zf.runs.job import Options
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import is_for, whole_summary, write_summary
from cea_zf.store.upgrade import PAPER_KEYS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COPIES_ON_WRITE = int(pd.__version__.partition(".")[0]) >= 3
log = logging.getLogger(__name__)


def run(
    config: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    plugins: Given | Sequence[Given] = (),
    scheduler: str | None = None,
    overwrite: bool = False,
    redo: str | Sequence[str] = (),
    progress: bool = True,
    **keys: Any,
) -> pd.DataFrame:
    """Simulate a config as `ceazf run` does, and return the summary of all that its folder holds.

    config: a YAML file, the name of a shipped config, a mapping of config keys, or the folder
        of a run to go on with.
    out: the run's folder, by default results/<name>. A mapping with no name goes to results/run.
    plugins: Python files, or functions decorated with `precoder`.
    overwrite, redo: discard the stored run first, or only the points of these precoders.
    keys: config keys to change, as in `drops=50` or `name="trial2"`.
    """
    changes = _changes("run()", keys)
    options = Options(workers, scheduler, overwrite, _listed(redo))
    with _telling(progress):
        job = simulate(Request(config, out, changes, _listed(plugins), options), progress)
        for note in Results(job.config, job.folder, pd.DataFrame).pool_notes:
            log.info("%s", note)
    others = len(job.folder.tables.keys() - set(job.config.points))
    if others and out is None and isinstance(config, Mapping) and job.config.name == UNNAMED:
        log.warning(
            "The summary also has %s of earlier calls, which share %s. To keep calls apart, give "
            "each a name= or out=, or add overwrite=True.",
            *(counted(others, "point"), job.folder.path),
        )
    warn(job.folder, faults(job.folder))
    summary = summarise(job.folder, advises=True)
    write_summary(summary, job.folder)
    write_cells(job.folder, job.config)
    return _labelled(summary, job.folder)


def drops(
    config: Source, *, plugins: Given | Sequence[Given] = (), **keys: Any
) -> Iterator[DropArrays]:
    """A config's drops as arrays, one at a time: estimates, true channels, and `sinr(beams)`.

    config, plugins, keys: as for `run`. It must have one point, but for its precoders, in the
    downlink and without a scheduler. The same seed gives the same drops.
    """
    return drops_of(Request(config, None, _changes("drops()", keys), _listed(plugins)))


def _labelled(summary: pd.DataFrame, folder: Folder) -> pd.DataFrame:
    """For a user, with its plug-ins' labels, which `plot` finds in any part of it."""
    plugins = folder.manifest.plugins if folder.manifest else {}
    if labels := {record: mark.label for record, mark in plugins.items() if mark.label}:
        summary.attrs["labels"] = labels
    return summary


@contextmanager
def _telling(is_wanted: bool) -> Iterator[None]:
    """Show what the command line tells of a run, unless the program has set up logging itself."""
    logger, handler = logging.getLogger("cea_zf"), logging.StreamHandler()
    level = logger.level
    if is_wanted and not (logger.hasHandlers() or level):
        logger.addHandler(handler)
        logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def _listed(given: Any) -> list[Any]:
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _changes(where: str, keys: Mapping[str, Any]) -> list[Change]:
    return [(key, from_python(value, where)) for key, value in keys.items()]


def _view(where: str, **settings: ArrayLike | None) -> list[Change]:
    given = {k: np.asarray(v, object).ravel() for k, v in settings.items() if v is not None}
    return _changes(where, {key: values for key, values in given.items() if len(values)})


def _cap(where: str, max_rate: float | None) -> list[Change]:
    return [] if max_rate is None else _changes(where, {"max_rate": max_rate})


def load_summary(
    folder: str | os.PathLike[str],
    *,
    theta_db: ArrayLike | None = None,
    likely: ArrayLike | None = None,
    max_rate: float | None = None,
    unit: str | None = None,
) -> pd.DataFrame:
    """A run's summary, or else the same with these thresholds, percentiles or highest rate.

    folder: the run's folder, its name under results/, or its config.
    unit: "Mbit/s" converts the rates, and says so in a column `rates_in`.
    """
    changes, named = _view("load_summary()", theta_db=theta_db, likely=likely), find_run(folder)
    summary = _summary(named, changes + _cap("load_summary()", max_rate))
    if unit is not None:
        spec = opened(
            named, _changes("load_summary()", {"plot.unit": unit}), whole=True
        ).config.plot
        summary = with_unit(scaled(summary, spec), spec.unit)
    return _labelled(summary, Folder(named.folder))


def _summary(named: Named, changes: Sequence[Change]) -> pd.DataFrame:
    folder = Folder(named.folder)
    held = None if changes or (named.config and folder.has_tables) else stored_summary(folder)
    if held is not None and not folder.has_tables:
        return held
    if held is not None and is_for(held, folder.stored.config):
        warn(folder, faults(folder))
        return held
    results = opened(named, changes, whole=True)
    results.with_tables("to aggregate")
    return results.read_summary()


def compare(
    folder: str | os.PathLike[str],
    *,
    metric: str | Sequence[str] | None = None,
    baseline: str | None = None,
    best: str | Sequence[str] | None = None,
    by: str | None = None,
    theta_db: ArrayLike | None = None,
    likely: ArrayLike | None = None,
    **keys: Any,
) -> pd.DataFrame:
    """Differences and ratios to a baseline, with 95% intervals from the paired drops.

    It writes comparison.csv, as `ceazf compare` does. The baseline is by default ceu_zf, or else
    the first precoder. It may have values of swept keys, as in "ceu_zf,F=1". `best` names swept
    keys, and takes each precoder at its own best values of them. `by` names a column of `details`,
    and compares within each group of users. Model keys and keywords choose points, as in `K=20`.
    `metric` keeps only the rows of these metrics.
    """
    asked = [str(name).lower() for name in _listed(metric or ())]
    needed = [percent for name in asked if (percent := percentile_of(name)) not in (None, 95)]
    if needed:
        likely = list(dict.fromkeys([*np.ravel(() if likely is None else likely), *needed]))
    given = {"plot.baseline": baseline, "plot.best": best}
    changes = _changes("compare()", keys | {key: value for key, value in given.items() if value})
    changes += _view("compare()", theta_db=theta_db, likely=likely)
    table = reports.compare(folder, changes, by).table
    read = choice(dict.fromkeys(table["metric"]), " Each has a difference and a ratio.")
    names = [read(from_python(name, "compare()"), "metric") for name in asked]
    return table[table["metric"].isin(names)].reset_index(drop=True) if names else table


def target(
    folder: str | os.PathLike[str],
    *,
    key: str | None = None,
    theta_db: ArrayLike | None = None,
    max_rate: float | None = None,
    **goal: float,
) -> pd.DataFrame:
    """The value of a swept key at which a metric meets a target, as in `coverage=0.95`.

    It writes targets.csv, as `ceazf target` does. `key` is by default the longest sweep.
    """
    if len(goal) != 1:
        raise InputError("target() takes one metric and its value, as in coverage=0.95.")
    (wanted,) = _changes("target()", goal)
    changes = _view("target()", theta_db=theta_db) + _cap("target()", max_rate)
    return reports.target(folder, wanted, key, changes).table


def plot(
    *runs: str | os.PathLike[str] | pd.DataFrame | Sequence[str | os.PathLike[str]],
    out: str | os.PathLike[str] | None = None,
    ax: Any = None,
    **keys: Any,
) -> "Figure":
    """A Matplotlib figure of one run or several. It is saved only if `out` names a file.

    runs: folders, names, configs or summaries. The first one's `plot` is the default.
    ax: your own Matplotlib axes to draw into, one for each panel. They get no caption.
    keys: keys of `plot`, as in `y="sum_rate", width="column"`; `theta_db`; or model keys that
        choose points, as in `K=20`.
    """
    from matplotlib.axes import Axes  # slow to load

    from cea_zf.commands.plots import together

    onto = [] if ax is None else list(np.ravel(np.asarray(ax, object)))
    if not all(isinstance(one, Axes) for one in onto):
        raise InputTypeError("plot(): ax must be Matplotlib axes, one for each panel.")
    changes = _changes("plot()", keys)
    flat = [
        run for given in runs for run in (given if isinstance(given, list | tuple) else [given])
    ]
    if not flat:
        raise InputTypeError('plot() needs a run, as in plot("results/quick").')
    return together([_results(run, changes) for run in flat], out, onto)


def _results(run: Any, changes: Sequence[Change]) -> Results:
    if not isinstance(run, pd.DataFrame):
        return opened(find_run(run), changes)
    if run.empty or not {*PAPER_KEYS, "population", "metric", "value"} <= set(run.columns):
        raise InputError(
            "plot() takes a summary with rows and all its columns, as run() returns it."
        )
    summary = whole_summary(run)
    summary.attrs = run.attrs
    if UNIT in run:  # `load_summary` has converted its rates
        spec = PlotSpec(unit=run[UNIT].iloc[0])
        summary = scaled(summary, spec, back=True)
        changes = [*_changes("plot()", {"plot.unit": spec.unit}), *changes]
    return of_summary(summary, changes)


def load_sir(folder: str | os.PathLike[str], **keys: Any) -> pd.DataFrame:
    """A run's SIRs, a row per point, drop and user. Text columns are categorical.

    folder: the run's folder, its name under results/, or its config.
    keys: model keys or keywords, with a value or a list, that choose the points, as in `N=100`.
    """
    stored = Folder(find_run(folder).folder)
    columns, tables = stored.stored.columns, stored.tables
    points = selected(list(tables), _changes("load_sir()", keys), baselines=False)
    if not points:
        raise InputError(f"{folder}: has no stored point yet. Go on with `ceazf run`.")
    names = ["drop", "cell", "user", "sir", "cell_area", "capped", *columns.results]
    parts = [[file.read(names) for file in tables[point]] for point in points]
    counts = [sum(part.num_rows for part in same) for same in parts]
    results = pa.concat_tables(itertools.chain(*parts), promote_options="default").to_pandas()
    return pd.DataFrame(_key_columns(columns, points, counts) | dict(results.items()), copy=False)


def _key_columns(
    columns: Columns, points: Sequence[Point], counts: Sequence[int]
) -> dict[str, Any]:
    """From the points, which is many times faster than reading them. Equal ones share memory."""
    made: dict[tuple[object, ...], pd.Series[Any]] = {}
    found = {}
    for name in columns.keys:
        kind, cells = columns.type(name), [columns.cell(point, name) for point in points]
        if (same := (kind, *cells)) not in made:
            words = pd.CategoricalDtype(list(filter(None, dict.fromkeys(cells))))
            dtype = words if kind is str else float if None in cells else kind
            made[same] = pd.Series(pd.Series(cells, dtype=dtype).array.repeat(counts), copy=False)
        found[name] = made[same].copy(deep=not _COPIES_ON_WRITE)
    return found
