"""The keys of a config other than the model's, with their readers and limits."""

import re
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from cea_zf.config.file_keys import CHANNELS, SITES, read_channels, read_sites
from cea_zf.config.readers import list_reader
from cea_zf.config.schema import CDF_AXES, OF_THE_PAPER, PROFILE_AXES, UNSAFE_IN_NAME, PlotSpec
from cea_zf.config.tree import Node
from cea_zf.config.values import (
    Reader,
    choice,
    decimal,
    flag,
    mapping,
    number,
    optional,
    read_each,
    reader,
    section_schema,
    several,
    text,
)
from cea_zf.engines.models import ENGINES
from cea_zf.errors import InputError
from cea_zf.keys.declare import Between
from cea_zf.keys.point import MODEL_KEYS, THETA
from cea_zf.metrics.quantities import METRICS, POPULATIONS, QUANTITIES, RATE, quantity
from cea_zf.phy.precoders import PRECODERS

KINDS = ("curves", "cdf", "profile", "heatmap", "map", *OF_THE_PAPER)
_KIND_HINTS = dict.fromkeys(("line", "lines", "bar", "scatter"), "That is curves.")
_KIND_HINTS |= dict.fromkeys(("contour", "surface", "grid"), "For two swept keys, use heatmap.")
_KIND_HINTS |= dict.fromkeys(("histogram", "ecdf", "ccdf", "pdf"), "For a distribution, use cdf.")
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


@reader(anyOf=[section_schema(_PLOT), {"type": "null"}])
def _plot(node: Node, key: str) -> PlotSpec:
    if node.value is None:
        return PlotSpec()
    return PlotSpec(**read_each(mapping(node, key, _PLOT), _PLOT))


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
    "sites": optional(read_sites),
    "channels": optional(read_channels),
    "plot": _plot,
}
SECTIONS = {"plot": _PLOT, "sites": SITES, "channels": CHANNELS}
ALL_KEYS = (*MODEL_KEYS, "params", "cases", *OTHER_READERS)
