"""What each command does, apart from parsing its arguments. The Python API calls these too."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from cea_zf.config import shipped
from cea_zf.config.keys import OTHER_READERS
from cea_zf.config.load import Change, Source, load_config
from cea_zf.config.schema import POPULATIONS, Config
from cea_zf.config.tree import from_python
from cea_zf.config.values import choice
from cea_zf.errors import InputError, RunError
from cea_zf.plugins.catalogue import Catalogue, Plugin
from cea_zf.point import varying_keys
from cea_zf.report import summary as summaries
from cea_zf.report import summary_file
from cea_zf.report.labels import value_text
from cea_zf.report.table import aligned, summary_table
from cea_zf.runs import cost, store
from cea_zf.runs.job import Job, new_manifest, size_text
from cea_zf.runs.manifest import read_manifest
from cea_zf.runs.runner import execute
from cea_zf.text import counted

RESULTS = Path("results")
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Request:
    """The arguments of `run`."""

    source: Source
    out: Path | None = None
    changes: Sequence[Change] = ()
    plugins: Sequence[Plugin] = ()
    workers: int | None = None
    scheduler: str | None = None
    overwrite: bool = False

    def job(self) -> Job:
        """The checked job. Nothing is written."""
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers must be a whole number from 1, not {self.workers}.")
        catalogue = Catalogue(self.plugins)
        config = load_config(self.source, self.changes, catalogue)
        folder = self.out or RESULTS / config.name
        summary_file.check_replaceable(folder)
        return Job(new_manifest(config, catalogue), folder, catalogue, self.overwrite)


def simulate(request: Request, progress: bool = True) -> Job:
    """Fill the run's folder."""
    job = request.job()
    job.check_fit(request.workers, request.scheduler)
    with store.locked(job.folder):
        job.look_at_folder()
        execute(job, request.workers, request.scheduler, progress)
    return job


def dry_run(request: Request) -> str:
    """The points, and the rows, disk space and memory that they need."""
    job = request.job()
    config, plan = job.config, job.full_plan()
    keys = dict.fromkeys([*varying_keys(config.points), "N", "K"])
    rows = [config.drops * cost.rows_per_drop(point, job.setup) for point in config.points]
    columns = [[key, *(value_text(getattr(p, key)) for p in config.points)] for key in keys]
    about = "at most about" if config.precision else "about"
    lines = [
        *aligned([*columns, ["rows", *(f"{count:,}" for count in rows)]]),
        f"\n{counted(len(rows), 'point')} of {counted(config.drops, 'drop')}: "
        f"{about} {sum(rows):,} rows in {job.folder}.",
        f"To compute: {plan.rows:,} rows, {about} "
        f"{size_text(plan.rows * cost.BYTES_PER_ROW)} of disk space.",
        f"Memory: about {size_text(job.worker_bytes())} per worker.",
    ]
    try:
        job.check_fit(request.workers, request.scheduler)
    except InputError as error:
        raise InputError(f"{error} ({lines[-3].strip()})") from None
    return "\n".join(lines)


def thresholds(theta_db: Iterable[object], where: str) -> dict[str, tuple[float, ...]]:
    """Checked thresholds, as a setting for `summarise`. None means the config's."""
    node = from_python(theta_db, where)
    return {"theta_db": OTHER_READERS["theta_db"](node, "theta_db")} if node.value else {}


def write_summary(folder: Path, **settings: object) -> pd.DataFrame:
    """Aggregate a run's tables into its summary.csv."""
    summary = summaries.summarise(folder, **settings)
    summary_file.write_summary(summary, folder)
    return summary


def report(job: Job) -> str:
    """After a run: the summary, the figure, and the table of what the figure shows."""
    summary, spec = write_summary(job.folder), job.config.plot
    figures = _draw(job.config, job.folder, lambda: summary)
    log.info("Wrote %s and %s.", job.folder / summary_file.NAME, " and ".join(map(str, figures)))
    return summary_table(summary, spec.population, spec.metrics, spec.theory)


def aggregate(
    folders: Sequence[Path], theta_db: Sequence[str], population: str | None
) -> Iterator[str]:
    """The table of each folder, or of every run under results/. One bad folder stops no other."""
    population = _population(population)
    if any(re.search(r"[,\s\[:]", text.strip()) for text in theta_db):
        raise InputError(
            "--theta-db takes one number, such as 2.5. For several, repeat the option."
        )
    settings = thresholds(theta_db, "--theta-db")
    failures = []
    for folder in [_folder(path) for path in folders] or _runs_with_tables():
        try:
            summary = write_summary(folder, **settings)
        except (InputError, RunError) as error:
            failures.append(error)
            continue
        spec = store.stored_run(folder).config.plot
        table = summary_table(summary, population or spec.population, theory=spec.theory)
        yield f"{folder / summary_file.NAME}\n\n{table}\n"
    if failures:
        raise type(failures[0])(" ".join(map(str, failures)))


def _folder(path: Path) -> Path:
    """The folder itself, or else the run of that name under results/."""
    if path.exists():
        return path
    if (RESULTS / path).is_dir():
        return RESULTS / path
    cure = (
        "For several thresholds, repeat --theta-db." if str(path).isdigit() else "Check the path."
    )
    raise InputError(f"{path}: no such folder, here or under {RESULTS}. {cure}")


def _runs_with_tables() -> list[Path]:
    folders = sorted(path for path in RESULTS.glob("*") if path.is_dir())
    runs = [folder for folder in folders if store.table_files(folder)]
    if not folders:
        log.info("There is no run under %s. Make one with `ceazf run quick`.", RESULTS)
    elif len(runs) < len(folders):
        left = counted(len(folders) - len(runs), "folder")
        log.info(
            "Left alone: %s under %s with no tables yet. `ceazf run` makes them.", left, RESULTS
        )
    return runs


def plot(
    targets: Sequence[str], population: str | None, plugins: Sequence[Plugin]
) -> Iterator[Path]:
    """Draw each folder's or config's figure, or by default those of all runs under results/."""
    population = _population(population)
    for target in map(Path, targets) if targets else _runs_with_tables():
        if target.is_dir():
            folder, config = target, _config_of(target)
            summary = partial(summaries.current_summary, folder)
        else:
            config = load_config(target, precoders=Catalogue(plugins))
            folder = RESULTS / config.name
            summary = partial(_summary_for, config, folder)
        if population:
            spec = config.plot.model_copy(update={"population": population})
            config = config.model_copy(update={"plot": spec})
        yield from _draw(config, folder, summary)


def _summary_for(config: Config, folder: Path) -> pd.DataFrame:
    """The stored results at the thresholds of a config, which may have been edited since."""
    if store.table_files(folder):
        stored = store.stored_run(folder).config
        if (stored.seed, stored.engine) != (config.seed, config.engine):
            raise InputError(
                f"{config.source}: has another seed or engine than the run in {folder}. To draw "
                f"that run, use `ceazf plot {folder}`."
            )
        return summaries.summarise(
            folder, theta_db=config.theta_db, coherence_symbols=config.coherence_symbols
        )
    summary = summary_file.read_summary(folder)
    if not set(config.theta_db) <= set(summary["theta_db"]):
        raise InputError(f"{folder}: lacks a theta_db of {config.source}. Use `ceazf run` first.")
    return summary[summary["theta_db"].isna() | summary["theta_db"].isin(config.theta_db)]


def _config_of(folder: Path) -> Config:
    """The stored config. A folder with only a summary has the shipped one of its name, or none."""
    manifest, name = read_manifest(folder), folder.resolve().name
    if manifest:
        return manifest.config
    if name in shipped.configs():
        return load_config(shipped.named(name))
    points = summary_file.row_points(summary_file.read_summary(folder))
    return Config(name=name, points=tuple(dict.fromkeys(points)))


def _draw(config: Config, folder: Path, summary: Callable[[], pd.DataFrame]) -> list[Path]:
    from cea_zf.report.figures import Results, draw  # Matplotlib is slow to load

    return draw(Results(config, folder, summary))


def _population(word: str | None) -> str | None:
    return word and choice(POPULATIONS)(from_python(word, "--population"), "population")


def theory(
    source: Source, out: Path | None, changes: Sequence[Change], plugins: Sequence[Plugin]
) -> str:
    """Write the summary of the paper's formulas, never over one that was simulated."""
    config = load_config(source, changes, Catalogue(plugins))
    folder = out or RESULTS / config.name
    if out is None and _holds_simulation(folder):
        folder = RESULTS / f"{config.name}-theory"
    if _holds_simulation(folder):
        raise InputError(
            f"{folder}: holds a simulation, whose summary has the theory column already. Give "
            "another folder with --out."
        )
    summary = summaries.theory_summary(config)
    store.make_folder(folder)
    summary_file.write_summary(summary, folder)
    log.info("Wrote %s.", folder / summary_file.NAME)
    return summary_table(summary, config.plot.population)


def _holds_simulation(folder: Path) -> bool:
    summary_file.check_replaceable(folder)
    if store.table_files(folder):
        return True
    has_summary = (folder / summary_file.NAME).is_file()
    return has_summary and bool(summary_file.read_summary(folder)["value"].notna().any())
