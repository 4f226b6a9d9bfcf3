"""Each precoder against a baseline, on the drops that both have."""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.base.labels import counted
from cea_zf.base.text import listing
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS, Point, declared, varying_keys
from cea_zf.metrics import paired
from cea_zf.metrics.estimates import Measurement
from cea_zf.store.folder import Folder
from cea_zf.store.measure import drops_of, measure
from cea_zf.store.reliability import warn_of_thin_tails
from cea_zf.store.summary import entries, percentiles
from cea_zf.store.summary_file import key_types, typed_frame

NAME = "comparison.csv"
_RESULTS = dict.fromkeys(("baseline", "population", "metric"), "object") | {"theta_db": "float64"}
_RESULTS |= {f + end: "float64" for f in ("difference", "ratio") for end in ("", "_low", "_high")}
log = logging.getLogger(__name__)


def default_baseline(points: Sequence[Point]) -> str:
    return "ceu_zf" if any(p.precoder == "ceu_zf" for p in points) else points[0].precoder


def baselines(points: Collection[Point], baseline: str) -> dict[Point, Point]:
    """For each point of another precoder, the baseline's at the same setting, if there is one.

    A baseline with keywords of its own counts with the same values, or else with its defaults.
    """
    pairs = {}
    for same in grouped(points, lambda point: replace(point, precoder="", params=())):
        bases = [point for point in same if point.precoder == baseline]
        for point in (point for point in same if point.precoder != baseline):
            alike = [
                base
                for base in bases
                if all(point[name] in (None, base[name]) for name, _ in base.defaults + base.params)
            ]
            defaults = [r for r in alike if all(point[name] is not None for name, _ in r.params)]
            chosen = alike if len(alike) == 1 else defaults
            if chosen:
                pairs[point] = chosen[0]
    return pairs


def compare(
    folder: Folder, config: Config, baseline: str, only: Collection[Point] | None = None
) -> pd.DataFrame:
    """A row per point, population, metric and θ. Only the points in `only` count."""
    tables, columns = folder.tables, folder.stored.columns
    points = [point for point in tables if only is None or point in only]
    wanted, pairs = [p for p in points if p.precoder != baseline], baselines(points, baseline)
    for name in varying_keys([point for point in points if point.precoder == baseline]):
        if values := {b[name] for a, b in pairs.items() if name not in KEYS and a[name] is None}:
            log.warning(
                "the baseline %s counts with %s only. To choose another, add --set %s=VALUE.",
                *(baseline, listing(map(declared(name).phrase, values)), name),
            )
    shared = {
        point: drops
        for point in wanted
        if point in pairs
        and len(drops := np.intersect1d(drops_of(tables[point]), drops_of(tables[pairs[point]])))
    }
    if not shared:
        raise InputError(
            f"{folder.path}: has no drops of {baseline} and another precoder at one setting. List "
            "both under `precoder`, and run the config again."
        )
    if len(shared) < len(wanted):
        left = counted(len(wanted) - len(shared), "point")
        log.warning("left out %s, where no one point of %s has the same drops.", left, baseline)

    def measured(point: Point, drops: Array) -> Measurement:
        likely = percentiles(config)
        return measure(tables[point], config.theta_db, likely, drops=drops, keep_drops=True)

    rows, found = {}, {}
    for same in grouped(shared, lambda point: (pairs[point], shared[point].tobytes())):
        drops = shared[same[0]]
        theirs = measured(pairs[same[0]], drops)
        for point in same:
            ours = measured(point, drops)
            results = _results(point, config, ours, theirs)
            found[point] = replace(ours, deviations={})
            rows[point] = [(*columns.cells(point), baseline, *result) for result in results]
    warn_of_thin_tails(folder, found)
    return typed_frame(
        [row for point in shared for row in rows[point]], key_types(columns) | _RESULTS
    )


def _results(
    point: Point, config: Config, ours: Measurement, theirs: Measurement
) -> Iterator[tuple[object, ...]]:
    metrics = config.metrics
    for labels, source, factor in entries(point, config):
        metric = metrics[labels[1]]
        if not metric.selective:
            a, b = (m.estimates[source].value * factor for m in (ours, theirs))
            deviations = [m.deviations[source] * factor for m in (ours, theirs)]
            difference = paired.difference(a, b, *deviations)
            ratio = paired.ratio(a, b if metric.has_ratio else np.nan, *deviations)
            # If no user is on the other side of a threshold, the drops say nothing of the error.
            if metric.per_theta and not (deviations[0].any() or deviations[1].any()):
                difference, ratio = (
                    e._replace(low=np.nan, high=np.nan) for e in (difference, ratio)
                )
            yield *labels, *difference, *ratio
