"""From a drop's points to their empty `ReceivedPowers`, which share all that they can."""

import functools
from collections.abc import Hashable, Iterator, Sequence
from typing import cast

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.channels.choice import channel_model
from cea_zf.channels.model import ChannelModel
from cea_zf.engines.received import ReceivedPowers, beams_key
from cea_zf.keys.declare import Stage
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.control import power_rule
from cea_zf.phy.csi import CSI_MODELS, AssignedPilots, Csi
from cea_zf.phy.direction import DIRECTIONS, Direction, Uplink, direction_key
from cea_zf.phy.expected import ExpectedPowers
from cea_zf.phy.network_state import NetworkRule


def received_powers_of(
    points: Sequence[Point], functions: Functions, drop: Drop
) -> list[ReceivedPowers]:
    """An empty one for each point. They share their channel, CSI and direction where they can."""
    found, precoders = {}, functions["precoder"]
    channels: dict[Point, ChannelModel] = {}
    for same in grouped(points, lambda p: (p.N, *((k, p[k]) for k in channel_model(p).keys))):
        channels |= dict.fromkeys(same, channel_model(same[0])(same[0], drop))
    for csi, same_csi in _by_csi(points, functions, drop):
        for direction, same_direction in _by_direction(same_csi, functions, csi):
            for same in grouped(same_direction, lambda p: beams_key(p, precoders[p.precoder])):
                precoder = precoders[same[0].precoder]
                own = direction.noise_only() if precoder.noise_only else direction
                expected = ExpectedPowers(own, precoder, same[0])
                for point, powers, formed_for in _with_powers(same, functions, expected):
                    found[point] = ReceivedPowers(
                        point, precoders[point.precoder], formed_for, channels[point], powers
                    )
    return [found[point] for point in points]


def _rule(key: str, point: Point, functions: Functions) -> NetworkRule | None:
    """The plug-in that this key names. A name that is neither built in nor given is an error."""
    if not point.names_plugin(key):
        return None
    if point[key] not in functions.get(key, {}):
        raise ValueError(f"there is no {key} {point[key]}")
    return cast(NetworkRule, functions[key][point[key]])


def _by_csi(
    points: Sequence[Point], functions: Functions, drop: Drop
) -> Iterator[tuple[Csi, list[Point]]]:
    def key(point: Point) -> Hashable:
        plan = _rule("pilot_plan", point, functions)
        arguments = plan.keywords.arguments(point.params) if plan else {}
        return point.upto(Stage.ESTIMATES), *arguments.items()

    for same in grouped(points, key):
        first, plan = same[0], _rule("pilot_plan", same[0], functions)
        yield (
            AssignedPilots(first, drop, plan) if plan else CSI_MODELS[first.csi](first, drop),
            same,
        )


def _by_direction(
    points: Sequence[Point], functions: Functions, csi: Csi
) -> Iterator[tuple[Direction, list[Point]]]:
    for same in grouped(points, direction_key):
        first = same[0]
        if first.link == "uplink" and (rule := _rule("power_control", first, functions)):
            yield Uplink(first, csi, rule.powers(first, csi)), same
        else:
            yield DIRECTIONS[first.link](first, csi), same


def _with_powers(
    points: Sequence[Point], functions: Functions, expected: ExpectedPowers
) -> Iterator[tuple[Point, Array | None, Direction]]:
    """The downlink powers [B, K] that are set before the fading is known, for the same beams."""
    direction = expected.direction
    for same in grouped(points, lambda point: point.power_control):
        rule, plugin = power_rule(same[0]), _rule("power_control", same[0], functions)
        if rule:
            at = functools.cache(rule(expected))
            yield from ((point, *at(float(point.power))) for point in same)
        elif plugin and same[0].link == "downlink":
            powers = plugin.powers(same[0], direction.csi).reshape(-1, direction.drop.K)
            yield from ((point, powers, direction) for point in same)
        else:
            yield from ((point, None, direction) for point in same)
