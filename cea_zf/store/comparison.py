"""Each point against a baseline, on the drops that both have."""

import functools
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.base.labels import counted
from cea_zf.base.text import listing
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.declare import Between
from cea_zf.keys.point import KEYS, Point, declared, public_name, varying_keys
from cea_zf.metrics.best import Candidates, compare_best
from cea_zf.metrics.estimates import Estimate, Key, Measurement
from cea_zf.phy.joint import MOST_NU
from cea_zf.store.folder import Folder
from cea_zf.store.measure import drops_of, measure
from cea_zf.store.pairing import Baseline, Pair, pairs
from cea_zf.store.reliability import warn_of_thin_tails
from cea_zf.store.summary import entries, percentiles
from cea_zf.store.summary_file import key_types, typed_frame

NAME = "comparison.csv"
_RESULTS = dict.fromkeys(("population", "metric"), "object") | {"theta_db": "float64"}
_RESULTS |= {f + end: "float64" for f in ("difference", "ratio") for end in ("", "_low", "_high")}
log = logging.getLogger(__name__)


def baseline_column(key: str) -> str:
    """That of the baseline's best value of a key."""
    return f"baseline_{public_name(key)}"


def compare(
    folder: Folder, config: Config, baseline: Baseline, only: Collection[Point]
) -> pd.DataFrame:
    """A row per point, population, metric and θ. With `best`, the point is the best of its side.

    Only the points in `only` count, but a baseline at other values may be any stored point.
    """
    tables, columns = folder.tables, folder.stored.columns
    points = [point for point in tables if point in only]
    shared = _shared_drops(
        folder, pairs(points, list(tables) if baseline.fixed else points, baseline), baseline
    )

    def measured(side: Sequence[Point], drops: Array) -> dict[Point, Measurement]:
        options = config.theta_db, percentiles(config)
        return {p: measure(tables[p], *options, drops=drops, keep_drops=True) for p in side}

    rows, found, at_end = {}, dict[Point, Measurement](), dict[str, None]()
    shown = config.plot.metrics or ["rate95", "sum_rate"]
    for same in grouped(shared, lambda item: (item[0].theirs[0], item[1].tobytes())):
        theirs = measured(same[0][0].theirs, drops := same[0][1])
        for pair, _ in same:
            ours = measured(pair.ours, drops)
            found |= {point: replace(one, deviations={}) for point, one in ours.items()}
            rows[pair.ours[0]] = own_rows = list[tuple[object, ...]]()
            for point, base, labels, estimates in _results(config, ours, theirs):
                name, values = (
                    baseline.text(base.precoder),
                    dict(zip(columns.keys, columns.cells(base), strict=True)),
                )
                chosen = (values[key] for key in baseline.best)
                own_rows.append((*columns.cells(point), name, *chosen, *labels, *estimates))
                if labels[0] == config.plot.population and labels[1] in shown:
                    for best, side in ((point, ours), (base, theirs)):
                        at_end |= dict.fromkeys(_ends(best, side, baseline.best, labels[1]))
    warn_of_thin_tails(folder, found)
    if at_end:
        log.warning(
            "the best value lies at the end of the sweep for %s. A wider sweep may find a better.",
            listing(at_end, 6),
        )
    types = key_types(columns)
    types |= {"baseline": "object"} | {baseline_column(key): types[key] for key in baseline.best}
    return typed_frame([row for pair, _ in shared for row in rows[pair.ours[0]]], types | _RESULTS)


def _shared_drops(
    folder: Folder, wanted: Sequence[Pair], baseline: Baseline
) -> list[tuple[Pair, Array]]:
    """The pairs that have drops in common, with those. It says what is left out."""
    tables, name = folder.tables, baseline.text(baseline.precoder or "the same precoder")
    shared = []
    for pair in (pair for pair in wanted if pair.theirs):
        drops = functools.reduce(
            np.intersect1d, (drops_of(tables[p]) for p in pair.ours + pair.theirs)
        )
        shared += [(pair, drops)] if len(drops) else []
    hint = "If other keys change with those, add their values too, as in ceu_zf,F=1,K=10."
    if not shared:
        raise InputError(
            f"{folder.path}: has no other point at the setting of {name}. {hint}"
            if baseline.fixed
            else f"{folder.path}: has no drops of {name} and another precoder at one setting. List "
            "both under `precoder`, and run the config again."
        )
    if left := sum(len(pair.ours) for pair in wanted) - sum(len(pair.ours) for pair, _ in shared):
        log.warning(
            "left out %s, where no one point of %s has the same drops. %s",
            *(counted(left, "point"), name, hint * bool(baseline.fixed)),
        )
    for key in varying_keys([point for point in tables if baseline.has(point)]):
        lacking = (pair.theirs[0] for pair, _ in shared if pair.ours[0][key] is None)
        is_choice = key not in (*baseline.best, "precoder") and (key not in KEYS or baseline.fixed)
        if is_choice and (values := {base[key] for base in lacking} - {None}):
            log.warning(
                "the baseline %s counts with %s only. To choose another, add ,%s=VALUE to it.",
                *(name, listing(map(declared(key).phrase, values)), public_name(key)),
            )
    return shared


def _results(
    config: Config, ours: Mapping[Point, Measurement], theirs: Mapping[Point, Measurement]
) -> Iterator[tuple[Point, Point, Key, tuple[float, ...]]]:
    """For each population, metric and θ: the best of each side, and their difference and ratio."""
    metrics = config.metrics
    sources = {
        point: {labels: (source, factor) for labels, source, factor in entries(point, config)}
        for point in (*ours, *theirs)
    }

    def candidates(side: Mapping[Point, Measurement], labels: Key) -> Candidates:
        parts = [(found, *sources[point][labels]) for point, found in side.items()]
        values = [found.estimates[source].value * factor for found, source, factor in parts]
        deviations = [found.deviations[source] * factor for found, source, factor in parts]
        return Candidates(np.array(values), np.array(deviations))

    for labels in sources[next(iter(ours))]:
        if (metric := metrics[labels[1]]).selective:
            continue
        a, b = candidates(ours, labels), candidates(theirs, labels)
        difference, ratio = compare_best(a, b)
        ratio = ratio if metric.has_ratio else Estimate(np.nan, np.nan, np.nan)
        # If no user is on the other side of a threshold, the drops say nothing of the error.
        if metric.per_theta and not (a.deviations[a.best].any() or b.deviations[b.best].any()):
            difference, ratio = (e._replace(low=np.nan, high=np.nan) for e in (difference, ratio))
        yield list(ours)[a.best], list(theirs)[b.best], labels, (*difference, *ratio)


def _ends(best: Point, side: Collection[Point], keys: Sequence[str], metric: str) -> Iterator[str]:
    """Where a side's best lies at the end of a sweep that could go further."""
    for key in keys:
        numbers = pd.to_numeric(pd.Series([p[key] for p in (best, *side)]), errors="coerce")
        values = declared(key).values
        limits = values if isinstance(values, Between) else values.numbers
        if limits and numbers.nunique() > 1 and numbers[0] in (numbers.min(), numbers.max()):
            most = {"power": MOST_NU if best.power_control == "joint" else 1, "K": best.N}
            if numbers[0] not in (limits.low, most.get(key, limits.high)):
                name = KEYS["precoder"].text(best.precoder)
                yield f"{name}'s {metric} ({declared(key).phrase(best[key])})"
