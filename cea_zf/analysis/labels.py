"""How tables and figures name keys and values."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from cea_zf.analysis.sweep import Sweep
from cea_zf.base.text import listing
from cea_zf.config.plot import PlotSpec
from cea_zf.keys.pairing import Baseline
from cea_zf.keys.point import KEYS, PLUGGABLE, Point, declared, record_name, recorded
from cea_zf.metrics.quantities import RATE
from cea_zf.phy.precoders import PRECODERS
from cea_zf.store.summary_file import points_in

UNIT, RATE_KIND, BOUND = "rates_in", "rate_kind", "Shannon bound"
# For a key, the one that only refines it, and is named along with it.
REFINES = {key.refines: name for name, key in KEYS.items() if key.refines}
_labels: ContextVar[Mapping[str, str]] = ContextVar("labels")


@contextmanager
def plugin_labels(labels: Mapping[str, str]) -> Iterator[None]:
    """Within this, plug-ins go by these labels. The keys are their names in a manifest."""
    uses = Counter(
        [*labels.values(), *(text for key in PLUGGABLE for text in KEYS[key].words.values())]
    )
    distinct = {
        record: f"{label} ({recorded(record)[1]})" if uses[label] > 1 else label
        for record, label in labels.items()
        if label
    }
    # One that has a built-in's name must not pass for it.
    names = {record: recorded(record) for record in labels}
    distinct = {r: name for r, (key, name) in names.items() if name in KEYS[key].words} | distinct
    token = _labels.set(distinct)
    try:
        yield
    finally:
        _labels.reset(token)


def _label_of(key: str, value: object) -> str:
    """A plug-in's, or nothing. `keywords_in_names` may have put its keywords after its name."""
    if key not in PLUGGABLE or not isinstance(value, str):
        return ""
    name, comma, keywords = value.partition(", ")
    label = _labels.get({}).get(record_name(key, name))
    return label + comma + keywords if label else ""


def axis_label(key: str) -> str:
    return declared(key).axis_label


def value_text(key: str, value: Any) -> str:
    return _label_of(key, value) or declared(key).text(None if pd.isna(value) else value)


def describe(values: Mapping[str, Any]) -> str:
    """ "CEA-ZF, K = 20". Keys that do not apply are left out."""
    plain = {key: None if pd.isna(value) else value for key, value in values.items()}
    parts = (
        _label_of(key, value) or declared(key).phrase(value)
        for key, value in plain.items()
        if all(plain[k] in allowed for k, allowed in declared(key).only_if.items() if k in plain)
        or value is not None
    )
    return ", ".join(filter(None, parts))


def for_noise(label: str, points: Iterable[Point]) -> str:
    return label.replace("SIR", "SINR") if any(point.has_noise for point in points) else label


def keywords_in_names(
    rows: pd.DataFrame, but: Collection[str | None] = (), most: int = 6
) -> pd.DataFrame:
    """A plug-in at a few values of its keywords reads best as that many precoders."""
    plain = [name for name, precoder in PRECODERS.items() if not precoder.keywords.names]
    built_in = rows[rows["precoder"].isin(plain)]  # their keywords are a layout's
    others = Sweep(rows).varying(but=(*KEYS, "run", "theta_db", *but))
    swept_keywords = [key for key in others if built_in[key].isna().all()]
    both = ["precoder", *swept_keywords]
    if not swept_keywords or len(rows[both].drop_duplicates()) > most:
        return rows
    names = [
        ", ".join(filter(None, (name, describe(dict(zip(swept_keywords, values, strict=True))))))
        for name, *values in rows[both].to_numpy(object)
    ]
    return rows.drop(columns=swept_keywords).assign(precoder=names)


def rate_kinds(points: Collection[Point]) -> str:
    """Which rates these points have."""

    is_mixed = len({point.rate_model for point in points} - {None}) > 1

    def kind(point: Point) -> str:
        model = f" (rate_model: {point.rate_model})" if is_mixed else ""
        if point.traffic_mbps:
            return f"user throughputs over the time with data{model}"
        if point.has_slots:
            return f"mean rates over the slots{model}"
        if point.bound != "none":
            return "rates of the hardening bound"
        return "ergodic rates" if point.fades > 1 else "instantaneous rates"

    return " or ".join(dict.fromkeys(map(kind, points))).capitalize()


def in_unit(label: str, spec: PlotSpec, points: Collection[Point]) -> str:
    """A label for these points' results. Nobody must take a bound in Mbit/s for a throughput."""
    unit, bounds = spec.unit or RATE, {is_bound(point) for point in points}
    if unit != RATE and True in bounds:
        unit += f", {BOUND}" if len(bounds) == 1 else f", {BOUND} where there is no SNR gap"
    return for_noise(label, points).replace(RATE, unit)


def is_bound(point: Point) -> bool:
    return not point.gap_db


def with_unit(table: pd.DataFrame, unit: str | None, before: str | None = None) -> pd.DataFrame:
    """A table of rates that are not in bit/s/Hz says so, and which of them are bounds."""
    place = list(table.columns).index(before) if before else table.shape[1]
    table.insert(place, UNIT, unit or RATE)
    if unit not in (None, RATE):
        kinds = [BOUND if is_bound(point) else "" for point in points_in(table, unique=False)]
        table.insert(place + 1, RATE_KIND, kinds)
    return table


def baseline_label(baseline: Baseline) -> str:
    name = baseline.precoder
    label = value_text("precoder", name) if name else "the same precoder"
    setting = describe(baseline.fixed) or f"the built-in {listing(baseline.fixed)}"
    return f"{label} at {setting}" if baseline.fixed else label


def symbol(key: str) -> str:
    """A key's shortest name, for the head of a column: ν, or else its name in a config."""
    start, equals, _ = declared(key).one.partition(" = {}")
    return start if equals else key


def best_note(keys: Sequence[str], how: str) -> str:
    names = [symbol(key) for key in keys]
    listed = ", ".join([*names[:-2], " and ".join(names[-2:])])
    return f"Each precoder is at its best {listed}{how}." if keys else ""
