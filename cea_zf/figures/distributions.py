"""Charts that come from the stored users themselves: CDFs, and rates against where a user is."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.analysis.best import best_rows
from cea_zf.analysis.comparison import shared_drops
from cea_zf.analysis.labels import baseline_label, in_unit
from cea_zf.analysis.measure import Groups, check_column, groups_of, mean_rates, measure
from cea_zf.analysis.reliability import is_overloaded
from cea_zf.analysis.results import Results
from cea_zf.analysis.sweep import with_chosen
from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.figures.chart import Chart, joined, pairing
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.pairing import Baseline, pairs
from cea_zf.keys.point import Point
from cea_zf.metrics.paired import paired_difference
from cea_zf.metrics.quantities import POPULATIONS, RATE, Metric, Quantity
from cea_zf.store.summary_file import OVERLOADED, key_types, points_in, rows_by_point, typed_frame
from cea_zf.store.tables import TableFile

_STEPS = 160
_COLUMNS = {"population": "object", "theta_db": "float64", "y": "object"}
_COLUMNS |= dict.fromkeys(("x", "value", "ci_low", "ci_high", "theory"), "float64")
_COLUMNS[OVERLOADED] = "bool"
_LABELS = {
    "rate": f"Rate ({RATE})",
    "sir_db": "SIR (dB)",
    "distance_km": "Distance to the serving base station (km)",
    "gain_db": "Gain from the serving base station (dB)",
    "geometry_db": "Geometry: serving gain over all others (dB)",
    "neighbour_db": "Strongest other gain over the serving one (dB)",
    "indoor": "Where the user is",
    "los": "The serving link's outdoor part",
}
_FLAG_NAMES = {"indoor": ("outdoors", "indoors"), "los": ("NLOS", "LOS")}
_CLASSES = 15


def _tables(run: Results) -> dict[Point, list[TableFile]]:
    return {point: run.with_tables("").tables[point] for point in run.config.points}


def _stored_best(run: Results) -> Results:
    """With only the points that are stored, and under `plot.best` the best for the edge rate."""
    tables, points = run.with_tables("for this figure").tables, run.config.points
    if best := run.baseline.best:
        rows = best_rows(run.rows, best, "rate95")
        points = tuple(filter(None, rows_by_point(rows, points)))
    points = tuple(point for point in points if point in tables)
    return replace(run, config=run.config.model_copy(update={"points": points}))


def _frame(run: Results, rows: Iterator[tuple[Point, str, Any, Any]]) -> pd.DataFrame:
    """From each row's point, y, x and estimate."""
    columns, population = run.with_tables("").stored.columns, run.config.plot.population
    heads = {point: columns.cells(point) for point in run.config.points}
    marks = {point: is_overloaded(point, tuple(files)) for point, files in _tables(run).items()}
    cells = [(*heads[p], population, None, y, x, *found, None, marks[p]) for p, y, x, found in rows]
    return with_chosen(typed_frame(cells, key_types(columns) | _COLUMNS), run.config.plot.best)


def cdf_chart(runs: Sequence[Results]) -> Chart:
    """The CDF is the outage at many thresholds, and has its intervals."""
    spec, shown = runs[0].config.plot, list(map(_stored_best, runs))
    x, tables = spec.x or "rate", [item for run in shown for item in _tables(run).items()]
    cap = runs[0].config.max_rate if x == "rate" else None
    factors = {point: spec.rate_factor(point) if x == "rate" else 1 for point, _ in tables}
    ends = [
        measure(files[:3], (), (likely,), max_rate=cap)
        .estimates[spec.population, f"rate{likely}", None]
        .value
        * factors[point]
        for point, files in tables
        for likely in (99.9, 0.5)
    ]
    ends = [end for end in ends if not np.isnan(end)]  # of a point at which nobody had data
    low, high = (
        max(min(ends, default=0), 1e-6),
        1.001 * max([*ends, 1e-3]),
    )  # beyond a sample, not on it
    at = np.linspace(0, 1, _STEPS + 1)[1:] ** 1.5 * high
    if x != "rate":
        at = np.linspace(_in_db(low), _in_db(high), _STEPS)
    elif spec.log_x:
        at = np.geomspace(low, high, _STEPS)

    def rows(run: Results) -> Iterator[tuple[Point, str, Any, Any]]:
        for point, files in _tables(run).items():
            theta_db = _in_db(np.minimum(at / factors[point], 1000)) if x == "rate" else at
            found = measure(files, theta_db.tolist(), ()).estimates
            for place, theta in zip(at, theta_db, strict=True):
                value, least, most = found[spec.population, "coverage", theta]
                is_above_cap = cap and not point.has_slots and place / factors[point] > cap
                yield (
                    point,
                    "cdf",
                    place,
                    (1, 1, 1) if is_above_cap else (1 - value, 1 - most, 1 - least),
                )

    labels = {"x": in_unit(_LABELS[x], spec, factors), "cdf": "Share of users below"}
    frame = joined(shown, lambda run: _frame(run, rows(run)))
    return Chart(frame, x, labels, {}, spec, runs=runs, chooses_anew=False)


def _in_db(rates: Array | float) -> Array:
    return np.asarray(10 * np.log10(np.expm1(rates * np.log(2))))


def profile_chart(runs: Sequence[Results]) -> Chart:
    """The mean rate in classes of users, and each precoder's difference to the baseline there."""
    spec, x = runs[0].config.plot, runs[0].config.plot.x or "distance_km"
    for run in runs:
        check_column(run.with_tables("for this figure"), x, run.config.points)
    shown, baseline = list(map(_stored_best, runs)), runs[0].baseline
    bins = groups_of(x, [files for run in shown for files in _tables(run).values()], _CLASSES)
    with np.errstate(invalid="ignore", divide="ignore"):  # a class may be empty
        rows = joined(shown, lambda run: _frame(run, _profile(run, bins, baseline)))
    if x in FLAGS:
        rows = rows.assign(x=rows["x"].map(dict(enumerate(_FLAG_NAMES[x]))))
    rows = rows[rows["value"].notna() & ~rows["x"].isin([np.inf, -np.inf])]
    if rows.empty:
        raise InputError(f"{runs[0].config.source}: no user had data. Raise slots or traffic_mbps.")
    gap = Quantity("", Metric("", "Mean rate", RATE), "difference").label(baseline_label(baseline))
    labels = {"x": _LABELS[x], "mean_rate": f"Mean rate ({RATE})", "mean_rate_difference": gap}
    labels = {name: in_unit(label, spec, points_in(rows)) for name, label in labels.items()}
    return Chart(rows, x, labels, {"mean_rate_difference": 0}, spec, pairing(runs), runs, False)


def _profile(
    run: Results, bins: Groups, baseline: Baseline
) -> Iterator[tuple[Point, str, Any, Any]]:
    tables, i = _tables(run), POPULATIONS.index(run.config.plot.population)
    cap = run.config.max_rate
    for point, files in tables.items():
        means = np.array(mean_rates(files, bins, cap).mean(i)).T * run.config.plot.rate_factor(
            point
        )
        yield from ((point, "mean_rate", *pair) for pair in zip(bins.middles, means, strict=True))
    folder = run.with_tables("")
    for ((point, *_), (base, *_)), drops in shared_drops(
        folder, pairs(tables, run.stored, baseline)
    ):
        both = [mean_rates(folder.tables[one], bins, cap, drops) for one in (point, base)]
        values, deviations = [r.result(i)[0] for r in both], [r.deviations(i).T for r in both]
        for middle, *estimates in zip(bins.middles, *values, *deviations, strict=True):
            yield (
                point,
                "mean_rate_difference",
                middle,
                paired_difference(*estimates).scaled(run.config.plot.rate_factor(point)),
            )
