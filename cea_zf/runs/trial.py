"""Warnings that only a trial can give: of plug-ins, given gains, and a model's range."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import grouped
from cea_zf.base.randomness import Generators, Use, complex_normal, fixed_generator
from cea_zf.engines.models import Setup
from cea_zf.engines.world import World
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.given import PoolDrop
from cea_zf.network.layouts import layout_of
from cea_zf.network.pool import UserPool
from cea_zf.network.tr38901 import LONGEST_LINK_KM, SCENARIOS
from cea_zf.phy.known import KnownLinks
from cea_zf.phy.precoders import PRECODERS
from cea_zf.pools.checks import level_warning, pool_warnings

_MOST_TRIALS = 20


def trial_warnings(points: Sequence[Point], setup: Setup) -> Iterator[str]:
    yield from _conjugated(points, setup)
    world = setup.world
    given = [point for point in points if point.layout in world.given]
    pools: dict[str, tuple[UserPool, list[Point]]] = {}
    for same in grouped(given, world.key)[:_MOST_TRIALS]:
        drop = world.drop(same[0], Generators(0, 0)).at_full_load
        if isinstance(drop, PoolDrop):
            for point in same:
                drop.noise(point)
            # A pool that stays the same over a sweep is described once.
            sharing = pools.setdefault(
                f"{drop.pool.name} {drop.pool.source.shape}", (drop.pool, [])
            )
            sharing[1].extend(same)
        elif slip := _slip(drop, same):
            yield f"the layout plug-in {same[0].layout} {slip}"
    for pool, same in pools.values():
        yield from pool_warnings(pool, same)
    yield from _hopeless(points, world)
    in_scenarios = [point for point in points if point.scenario in SCENARIOS]
    for same in grouped(in_scenarios, lambda p: (p.scenario, p.layout, p.density))[:_MOST_TRIALS]:
        if share := _share_too_far(same[0], world):
            on_sites = same[0].layout == "sites"
            cure = (
                "Choose the town with centre and radius_km under sites"
                if on_sites
                else "Lower isd_m"
            )
            yield (
                f"about {share:.0%} of the users are over {LONGEST_LINK_KM} km from their site, "
                f"beyond the range of the path loss of scenario: {same[0].scenario}. They take "
                "the power of the sectors that serve them, also in a town. "
                f"{cure}."
            )


def _conjugated(points: Sequence[Point], setup: Setup) -> Iterator[str]:
    """A plug-in that takes the rows of the estimates for x, and not xᴴ, steers past its users."""
    own = [p for p in points if setup.precoders[p.precoder] is not PRECODERS.get(p.precoder)]
    own = [point for point in own if not point.sees_network]
    for same in grouped(own, lambda point: (point.precoder, point.params))[:_MOST_TRIALS]:
        point, rng = max(same, key=lambda point: point.N / point.K), fixed_generator()
        precoder, N = setup.precoders[point.precoder], point.N
        K = min(point.K, point.max_layers or N, N)
        m = int(min(precoder.known_set.most(N, K), 2 * K))
        links = KnownLinks.alone(np.geomspace(1, 0.1, m), np.full(m, 0.01), K, 0.1)
        levels = []
        with suppress(InputError):  # a real fault shows in the first drop
            for _ in range(-(-100 // K)):
                known = links.knowledge(0, complex_normal(rng, m, N))
                known = replace(known, serving_gain=np.ones(m), interference=known.gains + 0.1)
                V = precoder.bound(point.params)(known)
                V = V / np.linalg.norm(V, axis=0)
                power = np.abs(known.estimates[:K] @ np.array([V, V.conj()])) ** 2
                signal = power.diagonal(axis1=1, axis2=2)
                levels.append(10 * np.log10(signal / (power.sum(axis=2) - signal + 0.1) + 1e-9))
            if (loss_db := np.diff(np.mean(levels, axis=(0, 2)))[0]) > 3:
                yield (
                    f"the conjugates of the beams of {point.precoder} would serve its users "
                    f"{loss_db:.0f} dB better in a trial. Each row of known.estimates is xᴴ "
                    "already, so a user receives `row @ beam`. Check each conj()."
                )


def _hopeless(points: Sequence[Point], world: World) -> Iterator[str]:
    """Near max-min, all users get about the SIR of the one whom noise limits most."""
    fair = [p for p in points if p.power_control == "joint" and p.has_noise and p.exponent >= 0.8]
    for same in grouped(fair, world.key)[:_MOST_TRIALS]:
        drop = world.drop(same[0], Generators(0, 0), merges=True).at_full_load
        snr = min(point.N / drop.noise(point) for point in same) * drop.serving_gain[drop.is_served]
        if snr.min() < min(1, np.median(snr) / 100):
            yield (
                "some users stay below an SNR of 0 dB even with all of their base station's power. "
                "Under power_control: joint with a power from 0.8, one such user drags all others "
                "down to its rate. Lower power, or with channels leave them out by min_gain_db."
            )
            return


def _slip(drop: Drop, points: Sequence[Point]) -> str | None:
    """The likely mistake behind gains that no network has."""
    gains = drop.gains(np.arange(drop.B))
    # For each user, the share of the other base stations that are stronger than its own.
    if np.mean((gains > 1.0001 * drop.serving_gain).sum(axis=0) / (drop.B - 1)) > 0.3:
        return (
            "has users whose own base station is no stronger than the others. User u is served by "
            "base station u // K, so sort the columns of gain_db by cell. Negate a path loss."
        )
    level_db = 10 * np.log10(np.median(drop.serving_gain) * drop.unit_gain)
    if np.ptp(gains) < 0.3 * gains.max():
        return (
            "has nearly the same gain on every link. If they are linear, return 10·log10 of them."
        )
    return level_warning(float(level_db), points)


def _share_too_far(point: Point, world: World) -> float:
    """Of the scheduled users. It is 0 unless over 1%."""
    network = layout_of(point, world.sites).place(point, Generators(0, 0)(Use.STATIONS))
    if network.cells.radius().max() * network.unit_km < LONGEST_LINK_KM / 5:
        return 0
    small = replace(point, K=min(point.K, 4), cells=point.cells and min(point.cells, 64))
    drop = world.drop(small, Generators(0, 0)).at_full_load
    share = np.mean(drop.serving_distance_km()[drop.reported.repeat(drop.K)] > LONGEST_LINK_KM)
    return float(share) if share > 0.01 else 0
