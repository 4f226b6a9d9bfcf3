"""The summary, with a row per point, population, metric and θ; and how far it can be trusted."""

import itertools
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pandas as pd

from cea_zf.analysis.measure import measure
from cea_zf.base.machine import cores, memory_limit
from cea_zf.base.text import counted, size_text
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import ENOUGH_DROPS, FEWEST_DROPS, Key, Measurement
from cea_zf.metrics.quantities import POPULATIONS
from cea_zf.phy.csi import data_share
from cea_zf.store.folder import PARTS, Folder
from cea_zf.store.outputs import SUMMARY
from cea_zf.store.summary_file import keys_of, read_summary, summary_frame, with_cap
from cea_zf.store.tables import EDGE_RATES, TableFile, gaps, stored_note
from cea_zf.theory.theorems import Analysis

_MOST_THREADS = 2
_BYTES_PER_ROW = 1500  # at the peak, while the summary is written and drawn
_ENOUGH_EDGE_DROPS = 30
_TOLERATED_BIAS = 0.02
_FILES_READ = 20  # of a point, for the bias of its fades
log = logging.getLogger(__name__)


def summarise(folder: Folder, config: Config | None = None) -> pd.DataFrame:
    """The summary of all stored points.

    `config` replaces the stored one in what costs no simulation, such as the thresholds.
    """
    config, tables = config or folder.stored.config, folder.tables
    if not tables:
        raise InputError(
            f"{folder.path}: has no tables, as an unfinished run or a copy without sir/. "
            "Compute them with `ceazf run`."
        )
    check_summary_fits(len(tables), config)
    columns, likely = folder.stored.columns, percentiles(config)

    def measured(point: Point) -> Measurement:
        return measure(tables[point], config.theta_db, likely, max_rate=config.max_rate)

    # Threads will do, since Arrow and NumPy let go of the interpreter.
    threads = ThreadPoolExecutor(min(cores(), _MOST_THREADS))
    try:
        found = dict(zip(tables, threads.map(measured, tables), strict=True))
    finally:
        threads.shutdown(cancel_futures=True)
    warn_if_unreliable(folder)
    warn_of_thin_tails(folder, found)
    rows = [row for point, one in found.items() for row in _rows(point, columns, config, one)]
    return with_cap(summary_frame(rows, columns), config.max_rate)


def percentiles(config: Config) -> list[float]:
    return list(dict.fromkeys(m.likely for m in config.metrics.values() if m.likely))


def entries(point: Point, config: Config) -> Iterator[tuple[Key, Key, float]]:
    """Each row of a point: its labels, the estimate that it comes from, and that one's factor."""
    net = data_share(point, config.coherence_symbols or 1)
    for population, metric in itertools.product(POPULATIONS, config.metrics.values()):
        thetas = config.theta_db if metric.per_theta else (None,)
        for theta in thetas * metric.applies(point):
            source = (population, metric.gross or metric.name, theta)
            yield (population, metric.name, theta), source, net if metric.gross else 1.0


def check_summary_fits(points: int, config: Config) -> None:
    rows = points * len(POPULATIONS) * (len(config.theta_db) + len(config.metrics))
    if rows * _BYTES_PER_ROW > (limit := memory_limit()).bytes:
        raise InputError(
            f"{config.source}: a summary of {counted(points, 'point')} at "
            f"{counted(len(config.theta_db), 'threshold')} needs about "
            f"{size_text(rows * _BYTES_PER_ROW)} of memory, and {limit}. List fewer theta_db."
        )


def theory_summary(config: Config) -> pd.DataFrame:
    """The summary of the paper's formulas alone."""
    keys = [point.departure for point in config.points]
    if all(keys):
        raise InputError(
            f"{config.source}: the paper has no formula for any point, because of {keys[0]}. It "
            "covers the downlink of ceu_zf and cea_zf with native power, csi: reuse or fixed, and "
            "layout: ppp without shadowing, noise, aging or partial load."
        )
    if any(keys):
        log.info("The paper has no formula for %s.", counted(sum(map(bool, keys)), "point"))
    check_summary_fits(len(config.points), config)
    rows = [row for point in config.points for row in _rows(point, config.columns, config)]
    return with_cap(summary_frame(rows, config.columns), config.max_rate)


def _rows(
    point: Point, columns: Columns, config: Config, measured: Measurement | None = None
) -> Iterator[tuple[object, ...]]:
    theory = {} if point.departure else _theory(Analysis.of(point), config.theta_db)
    if config.max_rate:  # the paper's rates have no cap
        theory = {key: value for key, value in theory.items() if key[0] == "coverage"}
    keys, nothing, metrics = columns.cells(point), (None,) * 3, config.metrics
    sizes = (measured.drops, measured.samples, measured.capped) if measured else nothing
    for labels, source, factor in entries(point, config):
        found = measured.estimates.get(source) if measured else None
        if found or metrics[labels[1]].is_general:
            estimate = found.scaled(factor) if found else nothing
            yield *keys, *labels, *estimate, theory.get(labels[1:]), *sizes


@lru_cache(maxsize=256)
def _theory(analysis: Analysis, thetas: tuple[float, ...]) -> dict[tuple[str, float | None], float]:
    """The paper does not tell the two populations apart, so both get these values."""
    coverage = analysis.coverage(10 ** (np.array(thetas) / 10))
    values: dict[tuple[str, float | None], float] = {
        ("coverage", theta): value for theta, value in zip(thetas, coverage, strict=True)
    }
    return values | {("rate95", None): analysis.rate95(), ("sum_rate", None): analysis.sum_rate()}


def stored_summary(folder: Folder) -> pd.DataFrame | None:
    """summary.csv, unless the run has changed since it was written."""
    path, parts = folder.path / SUMMARY, [folder.path / part for part in PARTS]
    if folder.has_tables and (
        not (path.exists() and path.stat().st_size)
        or any(part.exists() and part.stat().st_mtime > path.stat().st_mtime for part in parts)
    ):
        return None
    summary = read_summary(folder.path, folder.manifest.points if folder.manifest else ())
    if folder.has_tables and folder.manifest:
        # A copy of a folder may have lost its files' times.
        stored = sum(len(file.drops) for files in folder.tables.values() for file in files)
        if summary.drop_duplicates(keys_of(summary))["drops"].sum() != stored:
            return None
        warn_if_unreliable(folder)
    return summary


def warn_if_unreliable(folder: Folder) -> None:
    """Say why the stored drops deserve less trust than a finished run's."""
    manifest, tables = folder.stored, folder.tables
    config = manifest.config

    def is_short(point: Point) -> bool:
        files = tables.get(point, [])
        return bool(
            gaps(files, files[-1].drops.stop if config.precision and files else config.drops)
        )

    owed = {manifest.points[i]: drops for i, drops in manifest.owed.items()}
    lacking = {point for point, drops in owed.items() if gaps(tables.get(point, []), drops)}
    short = len(lacking.union(filter(is_short, config.points)))
    if short or not manifest.finished:
        log.warning(
            "%s is an unfinished run%s. The summary is of the drops stored so far. The same "
            "`ceazf run` finishes it.",
            *(folder.path, f", with drops missing at {counted(short, 'point')}" * bool(short)),
        )
    fewest = min(sum(len(file.drops) for file in files) for files in tables.values())
    if fewest < ENOUGH_DROPS:
        effect = "give no intervals" if fewest < FEWEST_DROPS else "give intervals that are rough"
        log.warning(
            "%s has only %s%s. So few may be far off, and %s. Use %d or more.",
            *(folder.path, counted(fewest, "drop"), " at some points" * bool(short), effect),
            ENOUGH_DROPS,
        )
    wrong = [next(filter(None, map(manifest.correction_of, f)), None) for f in tables.values()]
    for correction in dict.fromkeys(filter(None, wrong)):
        log.warning(
            "%s has wrong results at %s: %s. `ceazf run` with their config computes them again.",
            *(folder.path, counted(wrong.count(correction), "point"), correction.reason),
        )
    if manifest.doubt:
        log.warning("%s is from release 1.2.0. %s", folder.path, manifest.doubt)
    biases = {
        point: _bias_of_fades(point, files) for point, files in tables.items() if point.fades > 1
    }
    if biased := {point: bias for point, bias in biases.items() if bias > _TOLERATED_BIAS}:
        enough = _rounded_up(max(point.fades * bias for point, bias in biased.items()) / 0.01)
        log.warning(
            "%s has too few fades at %s. Each user's rate is noisy, which lowers the edge rate by "
            "some %.0f%% or more. Use fades: %d%s.",
            *(folder.path, counted(len(biased), "point"), 100 * min(biased.values()), enough),
            ", and channels with so many snapshots" * any(p.fading == "given" for p in biased),
        )


def _bias_of_fades(point: Point, files: Sequence[TableFile]) -> float:
    """The share of the edge rate that too few `fades` lose, or 0 if it is not significant."""
    notes = (stored_note(f.open(), EDGE_RATES) for f in files[:_FILES_READ] if f.intact_bytes())
    full, half = np.concatenate([np.empty((2, 0)), *(n for n in notes if n is not None)], axis=1)
    if not full.any():
        return 0
    loss = (full - half) / full.mean() / (point.fades / (point.fades // 2) - 1)
    error = loss.std(ddof=1) / np.sqrt(len(loss)) if len(loss) > 1 else 0
    return float(loss.mean() / (1 + loss.mean())) if loss.mean() > 1.5 * error else 0


def warn_of_thin_tails(folder: Folder, measured: Mapping[Point, Measurement]) -> None:
    """If a few drops hold all the edge users, the intervals of rate95 cover too seldom.

    Strong power control does that by design: it gives all users of a drop nearly the same SIR.
    """

    def is_thin(point: Point, found: Measurement) -> bool:
        is_controlled = point.link == "uplink" or point.power_control not in ("gain", "cell")
        is_even = is_controlled and point.power != "native" and float(point.power) >= 0.8
        is_bunched = is_even or found.edge_drops < 0.25 * found.drops
        return found.drops >= ENOUGH_DROPS and found.edge_drops < _ENOUGH_EDGE_DROPS and is_bunched

    if thin := [found for point, found in measured.items() if is_thin(point, found)]:
        drops = max(1.3 * _ENOUGH_EDGE_DROPS * found.drops / found.edge_drops for found in thin)
        log.warning(
            "%s has its edge users in only a few of the drops at %s, so the intervals of rate95 "
            "are too narrow there. Use %d drops or more.",
            *(folder.path, counted(len(thin), "point"), _rounded_up(drops)),
        )


def _rounded_up(count: float) -> int:
    """To one significant digit."""
    step = int(10 ** math.floor(math.log10(count)))
    return math.ceil(count / step) * step
