"""Warnings of keys that have no effect, and of values that would mislead."""

import logging
from collections.abc import Iterator, Mapping

from cea_zf.base.text import counted
from cea_zf.config.checks import remarks
from cea_zf.config.schema import Config
from cea_zf.config.sweep import place_of
from cea_zf.engines.models import MODELS
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import KEYS
from cea_zf.parsing.tree import Node
from cea_zf.phy.csi import pilot_symbols

log = logging.getLogger(__name__)


def warn_of_config(config: Config, nodes: Mapping[str, Node], root: Node) -> None:
    found = [
        Problem(name, f"{name} has no effect: {reason}.")
        for name, reason in _idle_keys(config)
        if name in nodes and nodes[name].value is not None
    ]
    found += (remark for point in config.points for remark in remarks(point))
    if symbols := config.coherence_symbols:
        starved = sum(symbols <= pilot_symbols(p) for p in config.points if not p.has_slots)
        if starved:
            message = f"pilots fill all coherence_symbols at {counted(starved, 'point')}"
            found.append(Problem("coherence_symbols", f"{message}, so net rates are 0 there."))
    for name, message in dict.fromkeys(found):
        log.warning("%s: %s", place_of(name, nodes, root).where, message)


def _idle_keys(config: Config) -> Iterator[tuple[str, str]]:
    points = config.points
    for name, key in KEYS.items():
        applying = [point for point in points if key.applies(point)]
        if not key.idle or any(map(key.has_effect, applying)):
            continue
        # One value may just state the default, or switch on the link budget. F also costs symbols.
        is_one = len({point[name] for point in applying}) == 1
        is_needed = (name == "bs_power_dbm" and is_one) or (
            name == "F" and config.coherence_symbols
        )
        if not is_needed and not all(point.has_default(name) for point in applying):
            yield name, key.idle[1]
    if not config.uses_sites:
        yield "sites", "it needs layout: sites"
    if not config.uses_channel_file:
        yield "channels", "it needs layout: channels"
    if not any(MODELS[point.model].uses_engine for point in points):
        yield "engine", "no network is simulated"
    if all(point.has_slots for point in points):
        yield "theta_db", "a scheduler gives rates, and no SIR"
