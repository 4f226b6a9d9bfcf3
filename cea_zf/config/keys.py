"""Every key of a config, with its reader and its limits."""

import re
from collections.abc import Collection
from typing import Any

from cea_zf.config.schema import POPULATIONS, UNSAFE_IN_NAME, PlotSpec, SiteSpec
from cea_zf.config.tree import Node
from cea_zf.config.values import (
    Number,
    Reader,
    choice,
    decimal,
    flag,
    mapping,
    optional,
    read_each,
    several,
    text,
)
from cea_zf.models import ENGINES, MODELS
from cea_zf.network.layouts import LAYOUTS
from cea_zf.phy.csi import CSI_MODELS, PILOT_PLANS
from cea_zf.point import MODEL_KEYS
from cea_zf.quantities import KINDS, METRICS, QUANTITIES
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.text import fold


def _power(node: Node, key: str) -> str:
    if isinstance(node.value, str) and fold(node.value) == "native":
        return "native"
    decimal(node, key, "`native` or a number from 0 to 1")
    return f"{Number(0, 1)(node, key):.12g}"


def model_readers(precoders: Collection[str]) -> dict[str, Reader[tuple[Any, ...]]]:
    """A reader of the list of values for each model key."""
    plugin_hint = " For a precoder of your own, give --plugin FILE."
    counts_and_names: dict[str, Reader[Any]] = {
        "precoder": choice(precoders, plugin_hint),
        "N": Number(1, 65_536, whole=True),
        "K": Number(1, 1024, whole=True),
        "F": Number(1, 1000, whole=True),
        "cells": Number(4, 20_000, whole=True),
        "csi": choice(CSI_MODELS),
        "model": choice(MODELS),
        "layout": choice([*LAYOUTS, "sites"]),
        "pilot_plan": choice(PILOT_PLANS),
    }
    reals: dict[str, Reader[Any]] = {
        "alpha": Number(2, 8, open="low"),
        "tau2": optional(Number(0, 1, open="high")),
        "tau2_ratio": Number(0, 1000),
        "power": _power,
        "density_per_km2": Number(1e-4, 1e5),
        "min_spacing_km": optional(Number(0, 100)),
        "shadowing_db": Number(0, 20),
        "snr_1km_db": optional(Number(-100, 200)),
    }
    readers = counts_and_names | reals
    return {key: several(readers[key], fractions=key in reals) for key in MODEL_KEYS}


def _name(node: Node, key: str) -> str:
    name = text(node, key)
    if re.search(UNSAFE_IN_NAME, name) or len(name.encode()) > 200:
        node.fail(
            f"name is {node.shown()}, but must be a plain file name such as my_sweep, not a "
            "path. To choose the folder, use --out."
        )
    return name


_PLOT: dict[str, Reader[Any]] = {
    "kind": choice(KINDS),
    "x": choice([*MODEL_KEYS, "theta_db", *METRICS]),
    "y": several(choice(QUANTITIES)),
    "panels": choice([*MODEL_KEYS, "theta_db"]),
    "population": choice(POPULATIONS),
    **dict.fromkeys(("log_x", "log_y", "theory", "mark_best", "slopes"), flag),
    "title": text,
}


def _plot(node: Node, key: str) -> PlotSpec:
    if node.value is None:
        return PlotSpec()
    return PlotSpec(**read_each(mapping(node, key, _PLOT), _PLOT))


def _where(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    if not isinstance(node.value, tuple):
        node.fail("where must name a column and its value, as in {operator: Orange}.")
    where = {text(column, key): several(text)(value, key) for column, value in node.value}
    if len({fold(column) for column in where}) < len(node.value):
        node.fail("where names a column twice. Name it once, with a list of values.")
    return where


def _centre(node: Node, key: str) -> tuple[float, float]:
    if not isinstance(node.value, list) or len(node.value) != 2:
        node.fail("centre must be [LAT, LON], with decimal points, as in [48.86, 2.35].")
    first, second = (Number(-1e9, 1e9)(item, key) for item in node.value)
    return first, second


def _columns(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    roles = ("lat", "lon", "latitude", "longitude", "lat_lon", "lon_lat", "x", "y")
    short = {"latitude": "lat", "longitude": "lon"}
    nodes = mapping(node, key, roles)
    columns = {short.get(role, role): several(text)(names, role) for role, names in nodes.items()}
    if sorted(columns) not in (["lat", "lon"], ["x", "y"], ["lat_lon"], ["lon_lat"]):
        node.fail("columns must name lat and lon, or x and y, or one of lat_lon and lon_lat.")
    return columns


def _encoding(node: Node, key: str) -> str:
    name = text(node, key)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        node.fail(f"encoding {node.shown()} is unknown. Examples are cp1250 and shift_jis.")
    return name


_SITES: dict[str, Reader[Any]] = {
    "file": text,
    "where": _where,
    "centre": _centre,
    "radius_km": Number(0, 2000, open="low"),
    "merge_m": Number(0, 5000),
    "columns": _columns,
    "unit": choice(KM_PER_UNIT),
    "decimal": choice(("point", "comma")),
    "encoding": _encoding,
}


def _sites(node: Node, key: str) -> SiteSpec:
    if isinstance(node.value, str):
        return SiteSpec(file=text(node, key))
    given = read_each(mapping(node, key, _SITES), _SITES)
    if "file" not in given:
        node.fail("sites needs a file, as in {file: masts.csv}.")
    if "centre" in given and "radius_km" not in given:
        node.fail("sites has a centre but no radius_km. Add one.")
    return SiteSpec(**given)


OTHER_READERS: dict[str, Reader[Any]] = {
    "name": _name,
    "seed": Number(0, 2**64 - 1, whole=True),
    "drops": Number(1, 100_000_000, whole=True),
    "precision": optional(Number(0, 0.5, open="low")),
    "engine": choice(ENGINES),
    "theta_db": several(Number(-200, 200), fractions=True),
    "coherence_symbols": optional(Number(1, 10**9, whole=True)),
    "sites": optional(_sites),
    "plot": _plot,
}
SECTIONS = {"plot": _PLOT, "sites": _SITES}
ALL_KEYS = (*MODEL_KEYS, "cases", *OTHER_READERS)
