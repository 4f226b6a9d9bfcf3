"""The summary, with a row per point, population, metric and θ."""

import itertools
import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache

import numpy as np
import pandas as pd

from cea_zf.analysis.measure import measure
from cea_zf.analysis.reliability import LEAST_CARRIED, advice, is_overloaded, warn
from cea_zf.base.machine import cores
from cea_zf.base.text import counted
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import Key, Measurement
from cea_zf.metrics.quantities import POPULATIONS
from cea_zf.phy.csi import data_share
from cea_zf.slots.traffic import offered_rate
from cea_zf.store.folder import Folder
from cea_zf.store.outputs import check_summary_fits
from cea_zf.store.summary_file import (
    OVERLOADED,
    is_fresh,
    points_in,
    read_summary,
    summary_frame,
    with_cap,
)
from cea_zf.theory.theorems import Analysis

_MOST_THREADS = 2
log = logging.getLogger(__name__)


def summarise(folder: Folder, config: Config | None = None, advises: bool = False) -> pd.DataFrame:
    """The summary of all stored points.

    `config` replaces the stored one in what costs no simulation, such as the thresholds.
    advises: whether to say where more drops, slots or fades are needed.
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
    if advises:
        warn(folder, advice(folder, found))
    rows = {point: list(_rows(point, columns, config, one)) for point, one in found.items()}
    summary = with_cap(summary_frame([*itertools.chain(*rows.values())], columns), config.max_rate)
    if any(point.traffic_mbps for point in tables):
        flags = (is_overloaded(p, tuple(tables[p])) for p, own in rows.items() for _ in own)
        summary[OVERLOADED] = pd.array(list(flags), "boolean")
    return summary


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
        if metrics[labels[1]].is_general or (found and not np.isnan(found.value)):
            estimate = found.scaled(factor) if found else nothing
            yield *keys, *labels, *estimate, theory.get(labels[1:]), *sizes


@lru_cache(maxsize=256)
def _theory(analysis: Analysis, thetas: tuple[float, ...]) -> dict[tuple[str, float | None], float]:
    """The paper does not tell the two populations apart, so both get these values."""
    coverage = analysis.coverage(10 ** (np.array(thetas) / 10))
    values: dict[tuple[str, float | None], float] = {
        ("coverage", theta): value for theta, value in zip(thetas, coverage, strict=True)
    }
    total = analysis.sum_rate()
    rates = {"rate95": analysis.rate95(), "sum_rate": total, "mean_rate": total / analysis.K}
    return values | {(name, None): value for name, value in rates.items()}


def stored_summary(folder: Folder) -> pd.DataFrame | None:
    """summary.csv, unless it or the tables beside it have changed since it was written."""
    if folder.has_tables and not is_fresh(folder):
        return None
    summary = read_summary(folder.path)
    if OVERLOADED not in summary and summary["traffic_mbps"].notna().any():
        # What arrived is not known, but only its mean.
        rows = summary[(summary["metric"] == "sum_rate") & (summary["population"] == "scheduled")]
        most = dict(zip(points_in(rows), rows["ci_high"].fillna(rows["value"]), strict=True))
        points = points_in(summary, unique=False)
        flags = [most.get(point, np.inf) < LEAST_CARRIED * offered_rate(point) for point in points]
        summary[OVERLOADED] = pd.array(flags, "boolean")
    return summary
