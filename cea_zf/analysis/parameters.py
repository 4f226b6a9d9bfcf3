"""What held for some results, though their table or figure has no column or curve for it."""

from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import pandas as pd

from cea_zf.analysis.labels import describe, value_text
from cea_zf.analysis.sweep import Sweep
from cea_zf.keys.point import KEYS, Point, declared
from cea_zf.network.layouts import lattice_side

_MOST_CASES = 4


class Parameter(NamedTuple):
    """As a row of a table, and as phrases of a caption, by the case in which each holds."""

    label: str
    value: str
    phrases: dict[str, str]


def parameters(
    rows: pd.DataFrame,
    named: Collection[str] = (),
    following: Collection[str] = (),
    powers: str = "",
) -> Iterator[Parameter]:
    """The keys that are `named`, that are not at their default, or whose default decides results.

    Those that are swept are left out, and one that only follows them is given for each.
    powers: those of a site file's sectors, which take the place of bs_power_dbm.
    """
    sweep = Sweep(rows)
    following = (*sweep.preset, *following)
    points, swept = sweep.points, sweep.varying(but=following)
    pays = "metric" in rows and any(name.startswith("net_") for name in rows["metric"].unique())
    leaders = [[key] for key in swept if key != "theta_db"]
    for name in sweep.keys:
        if name == "theta_db":
            if len(thetas := rows[name].dropna().unique()) == 1:
                yield _parameter(name, dict.fromkeys(points, thetas[0]), leaders)
        elif name == "bs_power_dbm" and powers:
            phrase = f"the site file's powers of {powers} dBm"
            yield Parameter(declared(name).axis_label, f"{powers}, by the site file", {"": phrase})
        elif name not in (*swept, *sweep.chosen, "precoder", "run"):
            said = (p for p in points if _is_said(name, p, name in named or (pays and name == "F")))
            if values := {point: _held(name, point) for point in said}:
                yield _parameter(name, values, leaders, name in following)
        # N counts ports, and a smaller panel also collects less power.
        if name == "subarray" and (values := {p: p.N * p.subarray for p in points if p.subarray}):
            yield _parameter("elements", values, leaders)


def fixed_setting(
    rows: pd.DataFrame,
    named: Collection[str] = (),
    following: Collection[str] = (),
    powers: str = "",
) -> str:
    """The same as one sentence."""
    cases: dict[str, list[str]] = {"": []}
    found = parameters(rows, named, following, powers)
    for case, phrase in (pair for one in found for pair in one.phrases.items()):
        cases.setdefault(case, []).append(phrase)
    parts = ((case, ", ".join(filter(None, phrases))) for case, phrases in cases.items())
    return "; ".join(f"with {case}: {text}" if case else text for case, text in parts if text)


def _is_said(name: str, point: Point, is_wanted: bool) -> bool:
    if point[name] is None or name not in KEYS:
        return point[name] is not None
    key = KEYS[name]
    if name == "max_layers" and point.names_plugin("scheduling"):
        return False  # which need not keep to it
    if name == "csi" and point.csi == "fixed":
        return False  # τ² says so
    if name == "fading" and point.scenario != "paper":
        return True  # a reader would expect 3GPP's
    return is_wanted or (key.has_effect(point) and (key.assumed or not point.has_default(name)))


def _held(name: str, point: Point) -> object:
    if name == "cells" and point.layout == "hex":
        return lattice_side(point[name]) ** 2
    return point[name]


def _parameter(
    name: str, values: dict[Point, Any], leaders: list[list[str]], varies: bool = False
) -> Parameter:
    label = "Antenna elements" if name == "elements" else declared(name).axis_label
    texts = {value: (value_text(name, value), describe({name: value})) for value in values.values()}
    if len(texts) == 1 and not varies:
        value, phrase = texts.popitem()[1]
        return Parameter(label, value, {"": phrase})
    # The fewest swept keys that tell its value.
    ways = sorted(leaders, key=lambda keys: not declared(keys[0]).presets) if varies else leaders
    for keys in (*ways, [key for (key,) in leaders]):
        cases = dict.fromkeys(
            (describe({key: point[key] for key in keys}), value) for point, value in values.items()
        )
        if len(dict(cases.keys())) == len(cases) and all(case for case, _ in cases):
            break
    if len(cases) > _MOST_CASES and not any(isinstance(value, str) for value in texts):
        span = " to ".join(texts[end(texts)][0] for end in (min, max))
        return Parameter(label, f"{span}, by {', '.join(keys)}", {"": declared(name).phrase(span)})
    value = "; ".join(f"{texts[value][0]} with {case}" for case, value in cases)
    return Parameter(label, value, {case: texts[value][1] for case, value in cases})
