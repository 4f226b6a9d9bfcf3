"""How tables and figures name keys and values, and which keys tell the rows of a summary apart."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd

from cea_zf.base.text import listing
from cea_zf.config.schema import PlotSpec
from cea_zf.keys.point import (
    KEYS,
    PLUGGABLE,
    Point,
    declared,
    follows_others,
    record_name,
    recorded,
)
from cea_zf.metrics.quantities import RATE
from cea_zf.phy.precoders import PRECODERS
from cea_zf.store.summary_file import keys_of, points_in

# For a key, the one that only refines it, and is named along with it.
REFINES = {key.refines: name for name, key in KEYS.items() if key.refines}
_MOST_NAMES = 6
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


def swept(rows: pd.DataFrame) -> list[str]:
    """The columns that tell the rows of one metric and population apart, the precoder first."""
    return [*keys_of(rows), *["theta_db"] * ("theta_db" in rows)]


def for_noise(label: str, points: Iterable[Point]) -> str:
    return label.replace("SIR", "SINR") if any(point.has_noise for point in points) else label


def fixed_setting(rows: pd.DataFrame, named: Collection[str] = (), stated: bool = True) -> str:
    """Of the fixed keys: N, K, θ, those `named`, and every other that is not at its default.

    stated: whether to name the keys that must be, or to leave them to a `footnote`.
    """
    values = {key: rows[key].dropna().unique() for key in swept(rows)[1:] if key != "bound"}
    differing, points = varying(rows), points_in(rows)
    always = ("N", "K", "theta_db", *named)
    usual = {key: declared(key).default for key in values}
    for key, only in values.items():  # a scenario's name says what goes with it
        if len(only) == 1 and (presets := declared(key).presets) and key != "layout":
            usual |= presets(only[0])
        for cause, value in declared(key).implied.items():  # τ² says that the CSI is fixed
            usual |= {key: value, cause: None} if cause in values and list(only) == [value] else {}
    return describe(
        {
            key: only[0]
            for key, only in values.items()
            if len(only) == 1
            and key not in differing
            and (key in always or (stated if declared(key).stated else only[0] != usual[key]))
            and not follows_others(key, points)
        }
    )


def varying(rows: pd.DataFrame) -> list[str]:
    """The keys with more than one value where they apply. There, unset is a value too."""

    points, keys = points_in(rows), swept(rows)

    def varies(key: str) -> bool:
        if key in ("theta_db", "run"):
            return rows[key].nunique() > 1
        if key in KEYS:
            has_plugin = any(point.names_plugin(key) for point in points)  # which applies anywhere
            values = {point[key] for point in points if has_plugin or KEYS[key].applies(point)}
            return len(values) > 1 and not follows_others(key, points)
        # A keyword is unset for the precoders that do not take it, and where its default is None.
        pairs = {(point.precoder, point[key]) for point in points}
        return rows[key].nunique() > 1 or len(pairs) > len({precoder for precoder, _ in pairs})

    return list(filter(varies, keys))


def split(rows: pd.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows by their values of `keys`, in order of first appearance."""
    parts: dict[tuple[Any, ...], list[int]] = {}
    for place, values in enumerate(rows[list(keys)].to_numpy(object)):
        parts.setdefault(tuple(None if pd.isna(v) else v for v in values), []).append(place)
    return [(dict(zip(keys, values, strict=True)), rows.iloc[at]) for values, at in parts.items()]


def keywords_in_names(rows: pd.DataFrame, but: Collection[str | None] = ()) -> pd.DataFrame:
    """A plug-in at a few values of its keywords reads best as that many precoders."""
    built_in = rows[rows["precoder"].isin(PRECODERS)]  # their keywords are a layout's
    others = (k for k in varying(rows) if k not in (*KEYS, "run", "theta_db", *but))
    swept_keywords = [key for key in others if built_in[key].isna().all()]
    both = ["precoder", *swept_keywords]
    if not swept_keywords or len(rows[both].drop_duplicates()) > _MOST_NAMES:
        return rows
    names = [
        ", ".join(filter(None, (name, describe(dict(zip(swept_keywords, values, strict=True))))))
        for name, *values in rows[both].to_numpy(object)
    ]
    return rows.drop(columns=swept_keywords).assign(precoder=names)


def rate_kinds(points: Iterable[Point]) -> str:
    """Which rates these points have."""

    def kind(point: Point) -> str:
        if point.bound != "none":
            return "rates of the hardening bound"
        return "ergodic rates" if point.fades > 1 else "instantaneous rates"

    return " or ".join(dict.fromkeys(map(kind, points))).capitalize()


def footnote(points: Collection[Point], notes: Sequence[str]) -> str:
    """What a table must say of these points, as a figure's caption does."""
    stated = (key for key, declared in KEYS.items() if declared.stated)
    values = {key: dict.fromkeys(filter(None, (p[key] for p in points))) for key in stated}
    settings = [f"{KEYS[key].label}: {listing(of)}." for key, of in values.items() if of]
    return " ".join([f"{rate_kinds(points)}.", *settings, *notes])


def in_unit(label: str, spec: PlotSpec) -> str:
    return label.replace(RATE, spec.unit or RATE)
