"""Warnings of keys that have no effect, and of values that would mislead."""

import logging
import math
from collections.abc import Container, Iterator, Mapping, Sequence

from cea_zf.base.text import counted, listing
from cea_zf.channels.choice import channel_model
from cea_zf.config.schema import Config
from cea_zf.config.sweep import Given, place_of
from cea_zf.engines.checks import remarks
from cea_zf.engines.models import MODELS
from cea_zf.keys.declare import Problem
from cea_zf.keys.effects import EFFECTS, Study, has_effect
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import KEYS, Point
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.parsing.tree import Node
from cea_zf.phy.csi import pilot_symbols
from cea_zf.phy.precoders import Precoder

log = logging.getLogger(__name__)


def study_of(
    point: Point, precoder: Precoder, layout_takes_F: bool, pays: bool, named: Container[str]
) -> Study:
    of_precoder = precoder.native_exponent, precoder.known != "own", precoder.known_set.multi_cell
    return Study(*of_precoder, channel_model(point).has_covariance, layout_takes_F, pays, named)


def warn_of_config(
    config: Config, cases: Sequence[Mapping[str, Given]], root: Node, functions: Functions
) -> None:
    nodes = {key: entry.node for case in cases for key, entry in case.items()}
    points, pays = config.points, config.coherence_symbols is not None
    precoders, layouts = functions["precoder"], functions.get("layout", {})
    studies = [
        study_of(
            point,
            precoders[point.precoder],
            point.layout in layouts and "F" in layouts[point.layout].model_keys,
            pays,
            nodes,
        )
        for point in points
    ]
    if config.details and (
        other := next((p for p in points if MODELS[p.model].assumes_paper), None)
    ):
        nodes["details"].fail(
            f"details needs model: network, since {other.model} has no such parts."
        )
    idle = {}
    for name, key in KEYS.items():
        applying = [pair for pair in zip(points, studies, strict=True) if key.applies(pair[0])]
        if not applying:
            idle[name] = key.needs(points)
        elif _is_idle(name, applying):
            idle[name] = EFFECTS[name][1]
    if not config.uses_sites:
        idle["sites"] = "it needs layout: sites"
    if FILE_LAYOUT in layouts:
        idle["channels"] = "your layout plug-in has that name, and wins"
    elif not config.uses_channel_file:
        idle["channels"] = f"it needs layout: {FILE_LAYOUT}"
    if not any(MODELS[point.model].uses_engine for point in points):
        idle["engine"] = "no network is simulated"
    if all(point.has_slots for point in points):
        idle["theta_db"] = "a scheduler gives rates, and no SIR"
    for name, reason in idle.items():
        if name in nodes and nodes[name].value is not None:
            log.warning("%s: %s has no effect: %s.", nodes[name].where, name, reason)
    for name in ("N", "K", "rate_model"):
        values = dict.fromkeys(filter(None, (point[name] for point in points)))
        if name not in nodes and len(values) > 1:
            log.warning(
                "%s: %s differs between the points (%s), since other keys change its default. To "
                "compare like with like, give %s.",
                *(root.where, name, listing(values), name),
            )
    unrealistic = dict.fromkeys(problem for point in points for problem in _unrealistic(point))
    for name, message in (*remarks(points, nodes), *unrealistic):
        log.warning("%s: %s", place_of(name, nodes, root).where, message)
    symbols = config.coherence_symbols
    starved = sum(symbols <= pilot_symbols(p) for p in points if not p.has_slots) if symbols else 0
    if starved:
        log.warning(
            "%s: pilots fill all coherence_symbols at %s, so net rates are 0 there.",
            nodes["coherence_symbols"].where,
            counted(starved, "point"),
        )


def _is_idle(name: str, applying: Sequence[tuple[Point, Study]]) -> bool:
    key = KEYS[name]
    if any(has_effect(name, *pair) for pair in applying):
        return False
    # One value may just state the default or the native rule, or switch on the link budget.
    is_needed = name in ("bs_power_dbm", "power")
    is_swept = len({point[name] for point, _ in applying}) > 1
    return is_swept or key.lenient or not (is_needed or applying[0][0].has_default(name))


def _unrealistic(point: Point) -> Iterator[Problem]:
    """Values that the model takes, but that are more likely a slip of the unit."""
    for name, key in KEYS.items():
        if key.realistic and point[name] not in (None, key.default_at(point), *key.special):
            limits, hint = key.realistic
            if point[name] not in limits:
                span = (
                    f"below {limits.low:g}"
                    if point[name] < limits.low
                    else f"above {limits.high:g}"
                )
                yield Problem(name, f"{name} is {span}, far from any real network's. {hint}.")
    if point.link == "uplink" and point.bs_power_dbm is not None and point.user_power_dbm is None:
        each = point.bs_power_dbm - 10 * math.log10(point.K)
        if not 10 <= each <= 27:
            yield Problem(
                "bs_power_dbm",
                f"without user_power_dbm, a user sends 1/K of bs_power_dbm, here {each:.0f} dBm. "
                "For a handset, add `user_power_dbm: 23`.",
            )
