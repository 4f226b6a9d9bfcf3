"""How tables and figures name keys and values, and which keys tell the rows of a summary apart."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from cea_zf.phy.precoders import PRECODERS
from cea_zf.point import MODEL_KEYS

SWEPT = (*MODEL_KEYS, "theta_db")

# For each key: the axis label, and the pattern for one value.
_WORDS = {
    "precoder": ("Precoder", "{}"),
    "N": ("Antennas per base station, N", "N = {}"),
    "K": ("Users per cell, K", "K = {}"),
    "alpha": ("Path-loss exponent, α", "α = {}"),
    "F": ("Pilot reuse factor, F", "F = {}"),
    "csi": ("CSI model", "CSI: {}"),
    "tau2": ("CSI error variance, τ²", "τ² = {}"),
    "tau2_ratio": ("Neighbours' τ² over own users'", "τ² ratio {}"),
    "power": ("Power exponent, ν", "ν = {}"),
    "model": ("Model", "{}"),
    "layout": ("Layout", "{}"),
    "density_per_km2": ("Base stations per km²", "{} per km²"),
    "cells": ("Simulated cells", "{} cells"),
    "min_spacing_km": ("Least spacing (km)", "d = {} km"),
    "shadowing_db": ("Shadowing (dB)", "shadowing {} dB"),
    "snr_1km_db": ("SNR at 1 km (dB)", "SNR {} dB"),
    "pilot_plan": ("Pilot plan", "{}"),
    "theta_db": ("SIR threshold, θ (dB)", "θ = {} dB"),
}
_VALUES = {name: precoder.label for name, precoder in PRECODERS.items()} | {
    "ppp": "Poisson",
    "hex": "hexagonal",
    "hardcore": "hard-core",
    "typical_user": "typical user",
    "large_system": "Lemmas 1 and 2",
}
# A key that only refines another, and is named along with it.
REFINES = {"layout": "min_spacing_km", "csi": "pilot_plan"}


def axis_label(key: str) -> str:
    return _WORDS[key][0]


def value_text(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return _VALUES.get(value, value) if isinstance(value, str) else f"{value:g}"


def describe(values: Mapping[str, Any]) -> str:
    """ "CEA-ZF, K = 20". Keys that do not apply are left out."""
    special = {("power", "native"): "native power", ("snr_1km_db", "none"): "no noise"}
    parts = (
        special.get((key, value_text(value)))
        or ("" if pd.isna(value) else _WORDS[key][1].format(value_text(value)))
        for key, value in values.items()
    )
    return ", ".join(filter(None, parts))


def varying(rows: pd.DataFrame, keys: Sequence[str] = SWEPT) -> list[str]:
    """The keys with more than one value. Unset is no value, except that "no noise" is one."""
    return [key for key in keys if rows[key].nunique(dropna=key != "snr_1km_db") > 1]


def split(rows: pd.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows by their values of `keys`, in order of first appearance."""
    parts: dict[tuple[Any, ...], list[int]] = {}
    for place, values in enumerate(rows[list(keys)].to_numpy(object)):
        parts.setdefault(tuple(None if pd.isna(v) else v for v in values), []).append(place)
    return [(dict(zip(keys, values, strict=True)), rows.iloc[at]) for values, at in parts.items()]
