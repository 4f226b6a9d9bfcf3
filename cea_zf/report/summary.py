"""The summary: a row per point, population, metric and θ."""

import logging
from collections.abc import Iterator
from dataclasses import asdict
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.config.schema import POPULATIONS, Config
from cea_zf.errors import InputError
from cea_zf.point import Point
from cea_zf.quantities import METRICS
from cea_zf.report.metrics import Key, Measurement, measure
from cea_zf.report.summary_file import NAME, read_summary, summary_frame
from cea_zf.runs import store
from cea_zf.runs.manifest import NAME as MANIFEST
from cea_zf.runs.plan import gaps
from cea_zf.text import counted
from cea_zf.theory.simulations import analysis_of, departure
from cea_zf.theory.theorems import Analysis

log = logging.getLogger(__name__)


def summarise(folder: Path, **settings: Any) -> pd.DataFrame:
    """The summary of all stored points, one point at a time.

    `settings` replace the stored config's `theta_db` and `coherence_symbols`.
    """
    manifest, files = store.stored_run(folder), store.table_files(folder)
    config = manifest.config.model_copy(update=settings)
    rows = [
        row
        for i, point in enumerate(manifest.points)
        if files[i]
        for row in _rows(point, config, measure(files[i], point.K, config.theta_db))
    ]
    if not rows:
        raise InputError(
            f"{folder}: the run is unfinished, with no drop yet. Go on with `ceazf run`."
        )
    current = set(config.points)
    short = [
        point
        for i, point in enumerate(manifest.points)
        if point in current
        and gaps(
            [file.drops for file in files[i]],
            files[i][-1].drops.stop if config.precision and files[i] else config.drops,
        )
    ]
    if short or not manifest.finished:
        log.warning(
            "%s is an unfinished run%s. The summary is of the drops stored so far. The same "
            "`ceazf run` finishes it.",
            *(folder, f", with drops missing at {counted(len(short), 'point')}" * bool(short)),
        )
    return summary_frame(rows)


def theory_summary(config: Config) -> pd.DataFrame:
    """The summary of the paper's formulas alone."""
    keys = [departure(point) for point in config.points]
    if all(keys):
        raise InputError(
            f"{config.source}: the paper has no formula for any point, because of {keys[0]}. It "
            "covers ceu_zf and cea_zf with native power, csi: reuse or fixed, and layout: ppp "
            "without shadowing or noise."
        )
    if any(keys):
        log.info("The paper has no formula for %s.", counted(sum(map(bool, keys)), "point"))
    return summary_frame([r for point in config.points for r in _rows(point, config)])


def _rows(
    point: Point, config: Config, measured: Measurement | None = None
) -> Iterator[dict[str, Any]]:
    thetas = config.theta_db
    theory = {} if departure(point) else _theory(analysis_of(point), thetas)
    shared = asdict(point)
    if measured:
        shared |= {"drops": measured.drops, "samples": measured.samples}
        shared |= {"capped_cells": measured.capped}
    for population in POPULATIONS:
        for metric in METRICS:
            source, factor = metric, 1.0
            if metric == "net_sum_rate":
                if config.coherence_symbols is None:
                    continue
                source, factor = (
                    "sum_rate",
                    max(0, 1 - point.F * point.K / config.coherence_symbols),
                )
            for theta in thetas if metric == "coverage" else (None,):
                row = shared | {"population": population, "metric": metric, "theta_db": theta}
                if measured:
                    key: Key = (population, source, theta)
                    estimate = measured.estimates[key].scaled(factor)
                    row |= dict(zip(("value", "ci_low", "ci_high"), estimate, strict=True))
                yield row | {"theory": theory.get((metric, theta))}


@lru_cache(maxsize=256)
def _theory(analysis: Analysis, thetas: tuple[float, ...]) -> dict[tuple[str, float | None], float]:
    """The paper does not tell the two populations apart, so both get these values."""
    coverage = analysis.coverage(10 ** (np.array(thetas) / 10))
    values: dict[tuple[str, float | None], float] = {
        ("coverage", theta): value for theta, value in zip(thetas, coverage, strict=True)
    }
    return values | {("rate95", None): analysis.rate95(), ("sum_rate", None): analysis.sum_rate()}


def current_summary(folder: Path) -> pd.DataFrame:
    """summary.csv, or a new summary if the run has changed since it was written."""
    path, sources = folder / NAME, (folder / "sir", folder / MANIFEST)
    if store.table_files(folder) and (
        not path.exists()
        or any(s.exists() and s.stat().st_mtime > path.stat().st_mtime for s in sources)
    ):
        return summarise(folder)
    return read_summary(folder)
