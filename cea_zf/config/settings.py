"""The keys of a config other than the model's, with their readers and limits."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from cea_zf.base.text import fold
from cea_zf.config.readers import list_reader
from cea_zf.config.schema import CDF_AXES, OF_THE_PAPER, PROFILE_AXES, UNSAFE_IN_NAME, PlotSpec
from cea_zf.config.tree import Node
from cea_zf.config.values import (
    Reader,
    choice,
    decimal,
    exact_text,
    flag,
    mapping,
    number,
    optional,
    read_each,
    reader,
    several,
    text,
)
from cea_zf.engines.models import ENGINES
from cea_zf.errors import InputError
from cea_zf.keys.declare import Between
from cea_zf.keys.point import MODEL_KEYS, THETA
from cea_zf.metrics.quantities import METRICS, POPULATIONS, QUANTITIES, RATE, quantity
from cea_zf.phy.precoders import PRECODERS
from cea_zf.pools.spec import AXES, HOLDS, SIONNA, PoolSpec
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.systems import system

KINDS = ("curves", "cdf", "profile", "heatmap", "map", *OF_THE_PAPER)
_KIND_HINTS = dict.fromkeys(("line", "lines", "bar", "scatter"), "That is curves.")
_KIND_HINTS |= dict.fromkeys(("contour", "surface", "grid"), "For two swept keys, use heatmap.")
_KIND_HINTS |= dict.fromkeys(("histogram", "ecdf", "ccdf", "pdf"), "For a distribution, use cdf.")
_AXIS_HINTS = dict.fromkeys(("time", "subcarrier", "frequency", "symbol"), "That is snapshot.")
_AXIS_HINTS |= dict.fromkeys(("bs", "tx", "cell", "sector", "base_station"), "That is station.")
_AXIS_HINTS |= dict.fromkeys(("ue", "ut", "rx"), "That is user.") | {"batch": "That is network."}
WIDTHS = {"column": 3.5, "page": 7.16}  # inches, of IEEE's journals
# `--set` gives these their value as typed, with no YAML in it but quotes around all.
TEXT_SETTINGS = {"name", "title", "plot.title", "sites", "sites.file", "sites.part", "sites.id"}
TEXT_SETTINGS |= {"channels", "channels.file"}


@reader(type="string")
def _name(node: Node, key: str) -> str:
    name = text(node, key)
    if re.search(UNSAFE_IN_NAME, name) or len(name.encode()) > 200:
        node.fail(
            f"name is {node.shown()}, but must be a plain file name such as my_sweep, not a "
            "path. To choose the folder, use --out."
        )
    return name


def _axis(names: Collection[str]) -> Reader[str]:
    """One of these, any percentile, or a word that is checked once the plug-ins are known."""

    @reader(anyOf=[{"enum": list(names)}, {"type": "string"}])
    def read(node: Node, key: str) -> str:
        word = text(node, key)
        try:
            return choice(names)(node, key)
        except InputError:
            return word.lower() if quantity(word.lower()) else word

    return read


@reader(anyOf=[{"enum": list(WIDTHS)}, {"type": "number", "minimum": 2, "maximum": 20}])
def _width(node: Node, key: str) -> float:
    if isinstance(node.value, str) and node.value[:1].isalpha():
        return WIDTHS[choice(WIDTHS, " Or give inches.")(node, key)]
    return float(number(Between(2, 20))(node, key))


def _section(readers: Mapping[str, Reader[Any]]) -> dict[str, Any]:
    properties = {name: read.schema for name, read in readers.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


_SWEPT = (*MODEL_KEYS, "theta_db")
_PLOT: dict[str, Reader[Any]] = {
    "kind": choice(KINDS, hints=_KIND_HINTS),
    "x": _axis([*_SWEPT, *METRICS, *CDF_AXES, *PROFILE_AXES]),
    "y": several(_axis([*QUANTITIES, *_SWEPT])),
    "z": _axis(QUANTITIES),
    "panels": _axis(_SWEPT),
    "population": choice(POPULATIONS),
    "baseline": _axis(PRECODERS),
    **dict.fromkeys(("log_x", "log_y", "theory", "mark_best", "slopes", "caption"), flag),
    "title": text,
    "unit": choice((RATE, "Mbit/s"), hints=dict.fromkeys(("mbps", "mb_s"), "Write Mbit/s.")),
    "width": _width,
}


@reader(anyOf=[_section(_PLOT), {"type": "null"}])
def _plot(node: Node, key: str) -> PlotSpec:
    if node.value is None:
        return PlotSpec()
    return PlotSpec(**read_each(mapping(node, key, _PLOT), _PLOT))


@reader(type="object")
def _where(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    if not isinstance(node.value, tuple):
        node.fail("where must name a column and its value, as in {operator: Orange}.")
    where = {text(column, key): several(text)(value, key) for column, value in node.value}
    if len({fold(column) for column in where}) < len(node.value):
        node.fail("where names a column twice. Name it once, with a list of values.")
    return where


@reader(type="array", items={"type": "number"}, minItems=2, maxItems=2)
def _centre(node: Node, key: str) -> tuple[float, float]:
    if not isinstance(node.value, list) or len(node.value) != 2:
        node.fail("centre must be [LAT, LON], with decimal points, as in [48.86, 2.35].")
    first, second = (number(Between(-1e9, 1e9))(item, key) for item in node.value)
    return first, second


@reader(type="object")
def _columns(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    roles = ("lat", "lon", "latitude", "longitude", "lat_lon", "lon_lat", "x", "y")
    short = {"latitude": "lat", "longitude": "lon"}
    nodes = mapping(node, key, roles)
    columns = {short.get(role, role): several(text)(names, role) for role, names in nodes.items()}
    if sorted(columns) not in (["lat", "lon"], ["x", "y"], ["lat_lon"], ["lon_lat"]):
        node.fail("columns must name lat and lon, or x and y, or one of lat_lon and lon_lat.")
    return columns


@reader(type="string")
def _encoding(node: Node, key: str) -> str:
    name = text(node, key)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        node.fail(f"encoding {node.shown()} is unknown. Examples are cp1250 and shift_jis.")
    return name


@reader(type=["string", "integer"])
def _crs(node: Node, key: str) -> str:
    if system(name := text(node, key)) is None:
        node.fail(f"crs {node.shown()} is no known system. Give its code, as in EPSG:27700.")
    return name


_SITES: dict[str, Reader[Any]] = {
    "file": exact_text,
    "where": _where,
    "centre": _centre,
    "radius_km": number(Between(0, 2000, open="low")),
    "merge_m": number(Between(0, 5000)),
    "columns": _columns,
    "unit": choice(KM_PER_UNIT),
    "decimal": choice(("point", "comma")),
    "encoding": _encoding,
    "crs": _crs,
    "part": text,
    "id": text,
}


@reader(anyOf=[{"type": "string"}, _section(_SITES)])
def _sites(node: Node, key: str) -> SiteSpec:
    if isinstance(node.value, str):
        return SiteSpec(file=exact_text(node, key))
    given = read_each(mapping(node, key, _SITES), _SITES)
    if "file" not in given:
        node.fail("sites needs a file, as in {file: masts.csv}.")
    if "centre" in given and "radius_km" not in given:
        node.fail("sites has a centre but no radius_km. Add one.")
    return SiteSpec(**given)


@reader(anyOf=[{"const": SIONNA}, {"type": "array", "items": {"enum": list(AXES)}}])
def _axes(node: Node, key: str) -> tuple[str, ...]:
    if isinstance(node.value, list):
        return tuple(choice(AXES, hints=_AXIS_HINTS)(item, "an axis") for item in node.value)
    hint = " Or list the axes in brackets, as in [station, user, antenna]."
    return (choice([SIONNA], hint)(node, key),)


@reader(**several(text).schema)
def _variable(node: Node, key: str) -> tuple[str, ...]:
    if len(names := several(text)(node, key)) > 2:
        node.fail("variable takes one name, or two for the real and the imaginary part.")
    return names


_CHANNELS: dict[str, Reader[Any]] = {
    "file": several(exact_text),
    "variable": _variable,
    "axes": _axes,
    "holds": choice(HOLDS),
    "offset_db": number(Between(-300, 300)),
    "min_gain_db": optional(number(Between(-400, 100))),
}


@reader(anyOf=[_CHANNELS["file"].schema, _section(_CHANNELS)])
def _channels(node: Node, key: str) -> PoolSpec:
    nodes = mapping(node, key, _CHANNELS) if isinstance(node.value, tuple) else {"file": node}
    if "file" not in nodes:
        node.fail("channels needs a file, as in {file: traced.npy, axes: sionna}.")
    return PoolSpec(**read_each(nodes, _CHANNELS))


@reader(**number(Between(0.001, 99.999)).schema)
def _percent(node: Node, key: str) -> float:
    percent = float(number(Between(0.001, 99.999))(node, key))
    if 0.5 < percent < 1:
        node.fail(f"{key} is in percent. For {100 * percent:g}% of users, write {100 * percent:g}.")
    return round(percent, 3)


@reader(**number(Between(0, 30, open="low")).schema)
def _max_rate(node: Node, key: str) -> float:
    node = (
        replace(node, value=re.sub(rf"(?i)\s*{RATE}$", "", node.value))
        if isinstance(node.value, str)
        else node
    )
    if decimal(node, key) > 30:
        node.fail(f"{key} is in {RATE}, and at most 30. For 256-QAM, write 7.4.")
    return float(number(Between(0, 30, open="low"))(node, key))


OTHER_READERS: dict[str, Reader[Any]] = {
    "name": _name,
    "seed": number(Between(0, 2**64 - 1, whole=True)),
    "drops": number(Between(1, 100_000_000, whole=True)),
    "precision": optional(number(Between(0, 0.5, open="low"))),
    "engine": choice(ENGINES),
    "theta_db": list_reader(THETA),
    "likely": several(_percent, fractions=True),
    "details": flag,
    "coherence_symbols": optional(number(Between(1, 10**9, whole=True))),
    "max_rate": optional(_max_rate),
    "sites": optional(_sites),
    "channels": optional(_channels),
    "plot": _plot,
}
SECTIONS = {"plot": _PLOT, "sites": _SITES, "channels": _CHANNELS}
ALL_KEYS = (*MODEL_KEYS, "params", "cases", *OTHER_READERS)
