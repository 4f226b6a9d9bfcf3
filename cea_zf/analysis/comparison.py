"""Each point against a baseline, on the drops that both have."""

import functools
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.analysis.best import warn_of_ends
from cea_zf.analysis.labels import with_unit
from cea_zf.analysis.measure import Group, check_column, drops_of, groups_of, measure, shares
from cea_zf.analysis.reliability import is_overloaded
from cea_zf.analysis.summary import entries, percentiles
from cea_zf.base.arrays import Array, grouped
from cea_zf.base.text import counted, listing
from cea_zf.config.plot import PlotSpec
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS, Columns
from cea_zf.keys.pairing import Baseline, Pair, missing_values, pairs
from cea_zf.keys.point import Point, declared
from cea_zf.keys.swept import some_lack, varying_keys
from cea_zf.metrics.estimates import FEWEST_DROPS, Estimate, Key, Measurement
from cea_zf.metrics.paired import Candidates, compare_best
from cea_zf.metrics.quantities import POPULATIONS, RATE, metric_named
from cea_zf.phy.csi import data_share
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import OVERLOADED, key_types, typed_frame, with_cap
from cea_zf.store.tables import TableFile

log = logging.getLogger(__name__)


def baseline_column(key: str) -> str:
    """That of the baseline's best value of a key."""
    return f"baseline_{key}"


def compare(
    folder: Folder,
    config: Config,
    baseline: Baseline,
    only: Collection[Point],
    by: str | None = None,
) -> pd.DataFrame:
    """A row per point, population, metric and θ. With `best`, the point is the best of its side.

    Only the points in `only` count, but a baseline at other values may be any stored point.
    by: a column of `details`. There are then such rows for each group of users.

    Differences are in bit/s/Hz, unless the table has the column UNIT.
    """
    tables, columns = folder.tables, folder.stored.columns
    points = [point for point in tables if point in only]
    wanted = pairs(points, tables, baseline)
    if by:
        check_column(folder, by, [point for pair in wanted for point in pair.ours + pair.theirs])
    shared = shared_drops(folder, wanted)
    _say_what_is_left_out(folder, wanted, [pair for pair, _ in shared], baseline)
    spec = _with_common_unit(config, [pair for pair, _ in shared])

    rows: dict[Point, list[tuple[object, ...]]] = {pair.ours[0]: [] for pair, _ in shared}
    bests = list[tuple[Point, list[Point], str]]()
    types = _types(columns, baseline, by)
    shown = config.usual_metrics
    for same in grouped(shared, lambda item: (item[0].theirs[0], item[1].tobytes())):
        bases, drops = same[0][0].theirs, same[0][1]
        for group, name, by_population in _groups(by, [tables[p] for p in bases]):
            theirs = _measured(folder, config, bases, drops, group)
            for pair, _ in same:
                if group and not all(shares(tables[p], group[0])[0, group[1]] for p in pair.ours):
                    continue  # this side has no such users
                ours = _measured(folder, config, pair.ours, drops, group)
                for point, base, labels, estimates in _results(config, spec, ours, theirs):
                    keys = (*columns.cells(point), *name, *_baseline_cells(base, baseline, columns))
                    is_over = any(is_overloaded(p, tuple(tables[p])) for p in (point, base))
                    row = (*keys, *labels, *by_population[labels[0]], *estimates)
                    rows[pair.ours[0]].append((*row[: len(types)], is_over))
                    if labels[0] == config.plot.population and labels[1] in shown:
                        judge = config.metrics[labels[1]].judge
                        bests += [(point, pair.ours, judge), (base, bases, judge)]
    warn_of_ends(bests, baseline.best)
    table = typed_frame([row for own in rows.values() for row in own], types | {OVERLOADED: "bool"})
    if not any(point.traffic_mbps for point in tables):
        del table[OVERLOADED]
    if spec.unit:
        table = with_unit(table, spec.unit, before="difference")
    return with_cap(table, config.max_rate, before="difference")


def _with_common_unit(config: Config, compared: Sequence[Pair]) -> PlotSpec:
    """The plot's unit if it changes the verdict, as Mbit/s do between bandwidths. Else none."""
    mixed = [p for p in compared if len({one.bandwidth_mhz for one in p.ours + p.theirs}) > 1]
    has_bands = all(point.bandwidth_mhz for pair in mixed for point in pair.ours + pair.theirs)
    if not mixed or config.plot.unit in (None, RATE):
        return PlotSpec()
    if not has_bands:
        raise InputError(
            f"{config.source}: the baseline has no link budget, and so no rates in "
            f"{config.plot.unit}. Add --set unit={RATE}."
        )
    return config.plot


def _measured(
    folder: Folder, config: Config, side: Sequence[Point], drops: Array, group: Group | None
) -> dict[Point, Measurement]:
    options: dict[str, Any] = {"drops": drops, "max_rate": config.max_rate, "group": group}
    tables, levels = folder.tables, (config.theta_db, percentiles(config))
    return {point: measure(tables[point], *levels, keep_drops=True, **options) for point in side}


def _baseline_cells(base: Point, baseline: Baseline, columns: Columns) -> tuple[object, ...]:
    """Its name, and its best values."""
    values = dict(zip(columns.keys, columns.cells(base), strict=True))
    return baseline.text(base.precoder), *(values[key] for key in baseline.best)


def _types(columns: Columns, baseline: Baseline, by: str | None) -> dict[str, str]:
    """The table's columns."""
    keys = key_types(columns)
    group = {by: "bool" if by in FLAGS else "float64"} if by else {}
    other = {"baseline": "object"} | {baseline_column(key): keys[key] for key in baseline.best}
    ends = [] if by in FLAGS else [f"{by}_from", f"{by}_to"]
    more = ["share_of_users", *ends] if by else []
    numbers = [form + end for form in ("difference", "ratio") for end in ("", "_low", "_high")]
    numbers += ["difference_at_best", "ratio_at_best"] if baseline.best else []
    labels = dict.fromkeys(("population", "metric"), "object")
    return keys | group | other | labels | dict.fromkeys(["theta_db", *more, *numbers], "float64")


def _groups(
    by: str | None, bases: Sequence[Sequence[TableFile]]
) -> Iterator[tuple[Group | None, tuple[object, ...], dict[str, tuple[float, ...]]]]:
    """Each group of the baseline's users, its value, and its share and ends. Without `by`, one."""
    if not by:
        yield None, (), dict.fromkeys(POPULATIONS, ())
        return
    groups = groups_of(by, bases[:1], 5)
    found = np.array([shares(files, groups) for files in bases])
    ends = [groups.span[0], *groups.edges.tolist(), groups.span[1]]
    for i in np.flatnonzero(found.all(axis=(0, 1))).tolist():
        limits = () if by in FLAGS else ends[i : i + 2]
        more = {name: (found[0, j, i], *limits) for j, name in enumerate(POPULATIONS)}
        yield (groups, i), (groups.middles[i].item(),), more


def shared_drops(folder: Folder, wanted: Sequence[Pair]) -> list[tuple[Pair, Array]]:
    """The pairs that have drops in common, with those. It says if others do not count."""
    tables, shared, limited = folder.tables, [], []
    for pair in (pair for pair in wanted if pair.theirs):
        own = {point: drops_of(tables[point]) for point in pair.ours + pair.theirs}
        if len(drops := functools.reduce(np.intersect1d, own.values())):
            shared.append((pair, drops))
            if len(drops) < (most := max(map(len, own.values()))):
                limited.append((len(drops), most, min(own, key=lambda point: len(own[point]))))
    if limited:
        count, most, point = min(limited, key=lambda one: one[0] / one[1])
        setting = (declared(key).phrase(point[key]) for key in varying_keys(tables))
        log.info(
            "Only %s of %s count%s, since %s has no more. A comparison takes the drops that all "
            "its points have. To use all, run that point with --drops %d.",
            *(f"{count:,}", counted(most, "drop"), " at worst" if len(set(limited)) > 1 else ""),
            *(listing(filter(None, setting)), most),
        )
    return shared


def _say_what_is_left_out(
    folder: Folder, wanted: Sequence[Pair], shared: Sequence[Pair], baseline: Baseline
) -> None:
    tables, name = folder.tables, baseline.name
    alone = (pair.ours[0] for pair in wanted if not pair.theirs and baseline.fixed)
    more = next(filter(None, (missing_values(point, tables, baseline) for point in alone)), "")
    hint = (
        f"Other keys differ too. To allow that, write the baseline as {name}{more}." if more else ""
    )
    own = [point for point in tables if baseline.has(point)]
    choices = [key for key in varying_keys(own) if some_lack(key) and key not in baseline.best]
    if not shared and wanted and choices:
        one = replace(baseline, fixed={**baseline.fixed, **{key: own[0][key] for key in choices}})
        raise InputError(
            f"{folder.path}: has {name} at several values of {listing(choices)}. Choose the "
            f"baseline's, as in --baseline {one.name}."
        )
    if not shared:
        raise InputError(
            f"{folder.path}: has no other point at the setting of {name}. {hint}"
            if baseline.fixed
            else f"{folder.path}: has no drops of {name} and another precoder at one setting. List "
            "both under `precoder`, and run the config again."
        )
    if left := sum(len(pair.ours) for pair in wanted) - sum(len(pair.ours) for pair in shared):
        log.warning(
            "left out %s, for which %s has no point with the same setting and drops. %s",
            *(counted(left, "point"), name, hint),
        )
    for key in varying_keys(own):
        lacking = (pair.theirs[0] for pair in shared if pair.ours[0][key] is None)
        is_choice = key not in (*baseline.best, "precoder") and (some_lack(key) or baseline.fixed)
        if (
            is_choice
            and key not in baseline.fixed
            and (values := {base[key] for base in lacking} - {None})
        ):
            log.info(
                "The baseline %s counts with %s only. To choose another, add ,%s=VALUE to it.",
                *(name, listing(map(declared(key).phrase, values)), key),
            )


def _results(
    config: Config,
    spec: PlotSpec,
    ours: Mapping[Point, Measurement],
    theirs: Mapping[Point, Measurement],
) -> Iterator[tuple[Point, Point, Key, tuple[float, ...]]]:
    """For each population, metric and θ: the best of each side, and their difference and ratio.

    The last two numbers are those of the two best points, with no allowance for choosing them.
    """
    metrics = config.metrics
    candidates = functools.partial(_candidates, config, spec)
    for labels, _, _ in entries(next(iter(ours)), config):
        metric = metrics[labels[1]]
        if not (metric.is_general and all(map(metric.applies, (*ours, *theirs)))):
            continue
        a, b = candidates(ours, labels), candidates(theirs, labels)
        sides = list(ours), list(theirs)
        if metric.judge != metric.name:
            i, j = (candidates(s, (labels[0], metric.judge, None)).best for s in (ours, theirs))
            a, b, sides = a.only([i]), b.only([j]), ([sides[0][i]], [sides[1][j]])
        difference, ratio = compare_best(a, b)
        ratio = ratio if metric.has_ratio else Estimate(np.nan, np.nan, np.nan)
        # If no user is on the other side of a threshold, the drops say nothing of the error.
        if metric.per_theta and not (a.deviations[a.best].any() or b.deviations[b.best].any()):
            difference, ratio = (e._replace(low=np.nan, high=np.nan) for e in (difference, ratio))
        high, base = a.values[a.best], b.values[b.best]
        at_best = high - base, high / base if metric.has_ratio and base > 0 else np.nan
        yield sides[0][a.best], sides[1][b.best], labels, (*difference, *ratio, *at_best)


def _candidates(
    config: Config, spec: PlotSpec, side: Mapping[Point, Measurement], labels: Key
) -> Candidates:
    metric, values, deviations, highs = metric_named(labels[1]), [], [], []
    assert metric is not None
    source = (labels[0], metric.gross or metric.name, labels[2])
    for point, found in side.items():
        factor = data_share(point, config.coherence_symbols or 1) if metric.gross else 1
        factor *= spec.rate_factor(point) if metric.unit == RATE else 1
        values.append(found.estimates[source].value * factor)
        highs.append(found.estimates[source].high * factor)
        deviations.append(found.deviations[source] * factor)
    return Candidates(np.array(values), np.array(deviations), np.array(highs))


def expected_best(
    folder: Folder, config: Config, side: Sequence[Point], labels: Key
) -> Estimate | None:
    """What the best of these points gives on new drops, in the plot's unit, if the drops tell."""
    tables = folder.tables
    drops = functools.reduce(np.intersect1d, (drops_of(tables[point]) for point in side))
    if len(drops) < FEWEST_DROPS:
        return None
    ours = _candidates(config, config.plot, _measured(folder, config, side, drops, None), labels)
    found = compare_best(ours, Candidates(np.zeros(1), np.zeros((1, len(drops))), np.zeros(1)))[0]
    return found if np.isfinite(found).all() else None
