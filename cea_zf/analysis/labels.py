"""How tables and figures name keys and values."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from cea_zf.analysis.sweep import Sweep, split
from cea_zf.base.text import listing
from cea_zf.config.plot import PlotSpec
from cea_zf.config.warnings import study_of
from cea_zf.keys.effects import has_effect
from cea_zf.keys.pairing import Baseline
from cea_zf.keys.point import KEYS, PLUGGABLE, Point, declared, public_name, record_name, recorded
from cea_zf.metrics.quantities import RATE
from cea_zf.phy.precoders import PRECODERS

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
    # One that has a built-in precoder's name must not pass for it.
    distinct = {record: record for record in labels if record in PRECODERS} | distinct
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


def fixed_setting(rows: pd.DataFrame, named: Collection[str] = ()) -> str:
    """Of the keys that are fixed in these rows: those that are `named`, those that are not at
    their default, and those whose default decides the results."""
    sweep = Sweep(rows)
    points, differing = sweep.points, {*sweep.varying(), *sweep.chosen, "precoder", "bound"}
    pays = "metric" in rows and any(name.startswith("net_") for name in rows["metric"].unique())
    # Of a plug-in, assume that it uses all that it could.
    precoders = (PRECODERS.get(point.precoder, PRECODERS["m_mmse"]) for point in points)
    studies = [
        study_of(point, precoder, point.names_plugin("layout"), pays, ("bs_noise_figure_db",))
        for point, precoder in zip(points, precoders, strict=True)
    ]

    def is_said(name: str, value: object) -> bool:
        key = declared(name)
        if name == "csi" and value == "fixed" and "tau2" in fixed:
            return False  # τ² says that the CSI is fixed
        if name == "fading" and any(point.scenario != "paper" for point in points):
            return True  # a reader would expect 3GPP's
        if name in named or (value != key.default and not key.derived):
            return True
        pairs = (pair for pair in zip(points, studies, strict=True) if key.applies(pair[0]))
        decides = name == "power" or any(has_effect(name, *pair) for pair in pairs)
        return (key.assumed and decides) or name == "theta_db"

    values = {name: {point[name] for point in points} - {None} for name in KEYS}
    values |= {name: set(rows[name].dropna()) for name in sweep.keys if name not in KEYS}
    fixed = {name: next(iter(only)) for name, only in values.items() if len(only) == 1}
    said = {n: v for n, v in fixed.items() if n not in differing and is_said(n, v)}
    return "; ".join(filter(None, [describe(said), *_presets(sweep)]))


def _presets(sweep: Sweep) -> Iterator[str]:
    """What the `preset` keys are under each value that sets them."""
    leaders = [k for k in sweep.varying(but=sweep.preset) if k in KEYS and KEYS[k].presets]
    alone = ([key] for key in leaders if sweep.following([key], sweep.preset) == sweep.preset)
    leaders = next(alone, leaders)
    for values, rows in split(sweep.rows, leaders) if sweep.preset and leaders else ():
        own = (key for key in sweep.preset if rows[key].nunique() == 1)
        if text := describe({key: rows[key].dropna().iloc[0] for key in own}):
            yield f"with {describe(values)}: {text}"


def keywords_in_names(
    rows: pd.DataFrame, but: Collection[str | None] = (), most: int = 6
) -> pd.DataFrame:
    """A plug-in at a few values of its keywords reads best as that many precoders."""
    built_in = rows[rows["precoder"].isin(PRECODERS)]  # their keywords are a layout's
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
        model = f" (rate_model: {point.rate_model})" * is_mixed
        if point.traffic_mbps:
            return f"user throughputs over the time with data{model}"
        if point.has_slots:
            return f"mean rates over the slots{model}"
        if point.bound != "none":
            return "rates of the hardening bound"
        return "ergodic rates" if point.fades > 1 else "instantaneous rates"

    return " or ".join(dict.fromkeys(map(kind, points))).capitalize()


def in_unit(label: str, spec: PlotSpec) -> str:
    return label.replace(RATE, spec.unit or RATE)


def baseline_label(baseline: Baseline) -> str:
    name = baseline.precoder
    label = value_text("precoder", name) if name else "the same precoder"
    setting = describe(baseline.fixed) or f"the built-in {listing(baseline.fixed)}"
    return f"{label} at {setting}" if baseline.fixed else label


def symbol(key: str) -> str:
    """A key's shortest name, for the head of a column: ν, or else its name in a config."""
    start, equals, _ = declared(key).one.partition(" = {}")
    return start if equals else public_name(key)


def best_note(keys: Sequence[str], how: str) -> str:
    names = [symbol(key) for key in keys]
    listed = ", ".join([*names[:-2], " and ".join(names[-2:])])
    return f"Each precoder is at its best {listed}{how}." * bool(keys)
