"""The value of a swept key at which a metric meets a target."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
import pandas as pd

from cea_zf.analysis.labels import describe
from cea_zf.analysis.measure import drops_of, measure
from cea_zf.analysis.results import Results, scaled
from cea_zf.analysis.summary import percentiles
from cea_zf.analysis.sweep import Sweep, level_rows
from cea_zf.base.arrays import Array
from cea_zf.base.text import listing, suggestion
from cea_zf.errors import InputError
from cea_zf.keys.pairing import pairs
from cea_zf.keys.point import Point, declared
from cea_zf.metrics.crossing import crossings
from cea_zf.metrics.estimates import Estimate
from cea_zf.metrics.paired import paired_difference
from cea_zf.metrics.quantities import RATE, Quantity, metric_named
from cea_zf.store.summary_file import OVERLOADED, keys_of, points_in, rows_by_point
from cea_zf.store.tables import TableFile

log = logging.getLogger(__name__)


class _Crossing(NamedTuple):
    """Where a curve falls below the target for the last time, and the curve's rows."""

    place: float
    curve: pd.DataFrame


def meeting(results: Results, of: Quantity, target: float, key: str | None) -> pd.DataFrame:
    """A row for each curve along `key` and each place where it passes the target.

    By default `key` is the longest sweep. The column `met` says on which side the target is met,
    or that it is met "everywhere" or "nowhere" in the sweep. Along traffic_mbps, `ratio` compares
    the most traffic that a precoder carries with the baseline's.

    An overloaded point meets no target. Where that ends a stretch that does, its last sound point
    stands in place of a crossing, with no interval, and the column `overloaded` says so.
    """
    summary = scaled(results.read_summary(), results.config.plot)
    rows = summary[summary["metric"] == of.metric].reset_index(drop=True)
    is_probability = of.of.per_theta
    if is_probability and not 0 < target < 1:
        raise InputError(f"a target for {of.name} must lie between 0 and 1, as in coverage=0.95.")
    if rows["value"].isna().all():
        rows = rows.assign(value=rows["theory"])
    labels = [*keys_of(rows), "population", "theta_db"]
    numbers = {name: pd.to_numeric(rows[name], errors="coerce") for name in labels[1:]}
    swept = [name for name, column in numbers.items() if column.nunique() > 1]
    spelled = {name.lower(): name for name in swept}
    if not swept or (key and key.lower() not in spelled):
        hint = f"{suggestion(key or '', swept)}It sweeps {listing(swept) or 'none'}."
        raise InputError(f"the run does not sweep {key or 'a key'} over numbers. {hint}")
    of_model = (name for name in swept if name != "theta_db")
    key = spelled[key.lower()] if key else Sweep(rows).longest(of_model) or "theta_db"
    points, stored = points_in(rows, unique=False), rows_by_point(rows, results.stored)
    for name in (name for name in labels if name != key and declared(name).derived):
        # A default that follows the swept key does not begin another curve.
        follows = np.array([point.has_default(name) for point in points])
        if rows[name][follows].nunique() > 1:
            rows = rows.assign(**{name: rows[name].mask(follows)})
    if len(words := rows[key][numbers[key].isna() & ~level_rows(rows, [key])].unique()):
        left = listing(describe({key: None if pd.isna(word) else word}) for word in words)
        log.warning("only numbers are searched, which leaves out %s. See `aggregate`.", left)
    rows = rows.assign(_x=numbers[key].astype(float), _point=pd.Series(stored))
    if (rows := rows.dropna(subset=["_x", "value"])).empty:
        raise InputError(f"no point has a value of {of.name}.")
    others, found = [name for name in labels if name != key], list[tuple[object, ...]]()
    limits: dict[int, _Crossing] = {}
    for _, unsorted in rows.groupby(others, dropna=False, sort=False):
        curve = unsorted.sort_values("_x")
        places = list(_places(curve, of, target))
        head = [curve[name].iloc[0] for name in others]
        found += [(*head, of.name, target, key, *place) for place in places]
        if places[-1][3:] == ("up to there", False):
            limits[len(found) - 1] = _Crossing(places[-1][0], curve)
    names = [*others, "metric", "target", "key", "value", "ci_low", "ci_high", "met", OVERLOADED]
    table = pd.DataFrame(found, columns=names).astype(rows[others].dtypes.to_dict())
    if OVERLOADED not in rows:
        del table[OVERLOADED]
    if key != "traffic_mbps":
        return table
    ratios = pd.DataFrame(
        dict(_ratios(results, limits)), ["ratio", "ratio_low", "ratio_high"], dtype=float
    )
    return table.join(ratios.T)


def _places(
    curve: pd.DataFrame, of: Quantity, target: float
) -> Iterator[tuple[float, float, float, str, bool]]:
    """Each place with its interval, on which side the target is met, and if overload decides."""
    x, *band = curve[["_x", "value", "ci_low", "ci_high"]].to_numpy(float).T
    level = 1 - target if of.form == "complement" else target
    is_ceiling = of.less_is_better and of.form != "complement"  # that curve is of the coverage
    is_over = curve[OVERLOADED].to_numpy(bool) if OVERLOADED in curve else np.zeros(len(x), bool)
    is_met = (band[0] <= level if is_ceiling else band[0] >= level) & ~is_over
    if is_met.all() or not is_met.any():
        yield (
            np.nan,
            np.nan,
            np.nan,
            "everywhere" if is_met.all() else "nowhere",
            bool(is_over.any()),
        )
        return
    for part in np.split(np.arange(len(x)), np.flatnonzero(np.diff(is_over)) + 1):
        if is_over[part[0]]:
            continue
        if part[0] and is_met[part[0]]:
            yield x[part[0]], np.nan, np.nan, "from there up", True
        for place, rises in crossings(x[part], np.array(band)[:, part], level, of.of.per_theta):
            yield *place, "from there up" if rises != is_ceiling else "up to there", False
        if part[-1] + 1 < len(x) and is_met[part[-1]]:
            yield x[part[-1]], np.nan, np.nan, "up to there", True


def _ratios(results: Results, limits: Mapping[int, _Crossing]) -> Iterator[tuple[int, Estimate]]:
    """Of each crossing to the baseline's, with an interval from the drops that both have."""
    on_curve = {
        (row["_point"], row["population"]): crossing
        for crossing in limits.values()
        for row in crossing.curve.to_dict("records")
    }
    paired = pairs(results.stored, results.stored, replace(results.baseline, best=()))
    base = {pair.ours[0]: pair.theirs[0] for pair in paired if pair.theirs}
    for i, ours in limits.items():
        labels = ((base.get(p), of) for p, of in ours.curve[["_point", "population"]].to_numpy())
        if not (theirs := next(filter(None, map(on_curve.get, labels)), None)):
            continue
        deviations = [np.empty(0)] * 2
        if results.folder and results.has_tables:
            tables = results.folder.tables
            points = [*ours.curve["_point"], *theirs.curve["_point"]]
            drops = reduce(np.intersect1d, (drops_of(tables[point]) for point in points))
            deviations = [_deviations(results, tables, one, drops) for one in (ours, theirs)]
        gap = paired_difference(np.log(ours.place), np.log(theirs.place), *deviations)
        yield i, Estimate(*np.exp(gap))


def _deviations(
    results: Results, tables: Mapping[Point, list[TableFile]], crossing: _Crossing, drops: Array
) -> Array:
    """Each drop's share of the error of ln(place): that of the curve there, over its slope."""
    after = max(int(crossing.curve["_x"].searchsorted(crossing.place)), 1)
    ends, errors = crossing.curve.iloc[after - 1 : after + 1], []
    for row in ends.to_dict("records"):
        likely, label = percentiles(results.config), (row["population"], row["metric"], None)
        found = measure(tables[row["_point"]], (), likely, drops=drops, keep_drops=True)
        is_rate = getattr(metric_named(row["metric"]), "unit", "") == RATE
        factor = results.config.plot.rate_factor(row["_point"]) if is_rate else 1
        errors.append(found.deviations[label] * factor)
    (start, stop), (first, second) = np.log(ends["_x"]), ends["value"]
    share = (np.log(crossing.place) - start) / (stop - start)
    return np.asarray(
        ((1 - share) * errors[0] + share * errors[1]) * (stop - start) / (first - second)
    )
