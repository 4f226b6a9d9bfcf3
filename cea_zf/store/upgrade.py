"""All that is known of earlier releases: their folders, their defaults, and their wrong results.

An old manifest is read as one of today's format. Stored tables are never rewritten.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from cea_zf.base.text import listing
from cea_zf.engines.world import merging_reach
from cea_zf.keys.columns import POWERS, SLOT_COLUMNS, USER_TRAITS
from cea_zf.keys.point import (
    KEYS,
    MODEL_KEYS,
    PLUGGABLE,
    Point,
    held_name,
    keyword_name,
    record_name,
)
from cea_zf.network.layouts import LAYOUTS
from cea_zf.network.outside import MILD_SHADOWING_DB

if TYPE_CHECKING:
    from cea_zf.store.manifest import Manifest

# From these samplers on, a seed gives today's samples, but for the corrections below.
SAME_SAMPLES_SINCE, SAME_CITIES_SINCE = 4, 8
# Before format 5, only these model keys had a column in every run.
PAPER_KEYS = MODEL_KEYS[: MODEL_KEYS.index("pilot_plan") + 1]
CHANGED_DEFAULTS = ("cells", "scattering", "downtilt_deg", "max_layers", "slots")


def former_defaults(values: Mapping[str, Any]) -> dict[str, Any]:
    """Those of CHANGED_DEFAULTS up to release 1.3.0, beside these values of other keys."""
    return {
        "cells": 16 if values.get("scenario") in ("uma", "umi") else 64,
        "scattering": "small_angle",
        "downtilt_deg": 12.0,
        "max_layers": 12,
        "slots": 1000 if values.get("traffic_mbps") else 100,
    }


def completed(values: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every model key, where an old file has only some."""
    point = Point(**former_defaults(values) | {n: v for n, v in values.items() if n in KEYS})
    return {name: point[name] for name in KEYS} | dict(values)


def first_keyword(header: Sequence[str]) -> int:
    """Where the keywords begin among a summary's first columns.

    In an old one they may have the names of keys. But a key stands in its order, and after those
    without which it cannot apply.
    """
    last, plain = -1, Point()
    for i, name in enumerate(header):
        if name not in KEYS or MODEL_KEYS.index(name) <= last:
            return i
        key, last = KEYS[name], MODEL_KEYS.index(name)
        unmet = [other for other, values in key.only_if.items() if plain[other] not in values]
        if unmet and not key.or_if and set(header[:i]).isdisjoint(unmet):
            return i
    return len(header)


def other_defaults(stored: "Manifest", point: Point, left_open: Collection[str]) -> Iterator[str]:
    """As in `cells: 16`, each default of the folder's that this point would not have."""
    if stored.began_under_former_defaults:
        for name, then in former_defaults(vars(point)).items():
            if (
                name in left_open
                and KEYS[name].applies(point)
                and then != point[name] == KEYS[name].default_at(point)
            ):
                yield f"{name}: {then}"


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """A manifest's JSON of any format, in today's."""
    config, plugins = stored["config"], stored.get("plugins", {})
    if stored["format_version"] < 5:
        stored["began_under_former_defaults"] = True
        for holder in (stored, config):
            holder["columns"] = _columns(holder.get("columns", {}))
            holder["points"] = list(map(completed, holder["points"]))
        # They listed spans of drops. Of a point's, the earliest sampler is the one that matters.
        spans = sorted(stored.get("earlier_samplers", ()), key=lambda s: -s["sampler_version"])
        stored["samplers"] = {i: s["sampler_version"] for s in spans for i in s["drops"]}
        for mark in plugins.values():
            # Its syntax had another kind of hash. The trial, the replay and the text still tell.
            mark |= {"syntax": "", "text": mark.pop("code", "")}
            mark.pop("data", None)
        plot, keywords = config.get("plot", {}), stored["columns"]["bare"]
        for axis in ("x", "panels", "y", "best") if keywords else ():
            if names := plot.get(axis):
                plot[axis] = _preferring(keywords, names)
        stored.pop("earlier_samplers", None)
    # In any format, a plug-in's name or keyword may have become one of ours since.
    for point in (*stored["points"], *config["points"]):
        for part in ("params", "defaults"):
            point[part] = [(keyword_name(name), value) for name, value in point.get(part, ())]
        for key in PLUGGABLE:
            if point.get(key) and record_name(key, point[key]) in plugins:
                point[key] = held_name(key, point[key])
    for keywords in (mark.get("keywords", {}) for mark in plugins.values()):
        for part, names in keywords.items():
            if part == "defaults":
                keywords[part] = [(keyword_name(name), value) for name, value in names]
            elif isinstance(names, list):
                keywords[part] = list(map(keyword_name, names))
    for pool in stored.get("pools", {}).values():
        if record_name("layout", pool["layout"]) in plugins:
            pool["layout"] = held_name("layout", pool["layout"])
    return stored


def _columns(old: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords had their bare names, whatever key had the same."""
    params, text = (
        [keyword_name(name.removeprefix("params.")) for name in old.get(part, ())]
        for part in ("params", "text")
    )
    later, results = old.get("later", []), list[str]()
    if "scheduling" in later:
        results += SLOT_COLUMNS
    if old.get("details"):
        results += [*USER_TRAITS[:3], *POWERS, *old.get("later_details", ())]
    bare = [name for name in params if "." in name]
    model = [*PAPER_KEYS, *later]
    return {"params": params, "text": text, "bare": bare, "model": model, "results": results}


def _preferring(keywords: Collection[str], names: str | list[str]) -> str | list[object]:
    if isinstance(names, list):
        return [_preferring(keywords, name) for name in names]
    return keyword_name(names) if keyword_name(names) in keywords else names


class Correction(NamedTuple):
    """Before `sampler`, the points that it `concerns` had wrong results, for this `reason`."""

    sampler: int
    concerns: Callable[[Point, "Manifest"], object]
    reason: str


def _merged_cells_of_unequal_power(point: Point, run: "Manifest") -> bool:
    layout = LAYOUTS.get(point.layout)
    stations = layout.stations(point) if layout else len(run.sites_km or ())
    is_controlled = point.link == "uplink" or point.power_control == "network"
    is_unequal = is_controlled and point.power not in ("native", "0")
    return run.config.engine == "fast" and is_unequal and merging_reach(point, stations) is not None


CORRECTIONS = [
    Correction(
        2,
        lambda point, run: point.pilot_plan == "planned" and point.F > 1,
        "release 1.0.0 planned pilots greedily, which left the cells of a group too close",
    ),
    Correction(
        3,
        lambda point, run: point.scenario in ("uma", "umi"),
        "in uma and umi, release 1.1.0 pointed the sectors between the neighbouring sites, used "
        "the wall loss for 6 GHz and above at every carrier, and gave the base station a handset's "
        "noise figure",
    ),
    Correction(
        3,
        lambda point, run: (
            point.plugins[0] in run.plugins and point.power_control in ("cell", "network")
        ),
        "under power_control, release 1.1.0 took a plug-in to null every user that it knows",
    ),
    Correction(
        3,
        lambda point, run: (point.shadowing_db or 0) > MILD_SHADOWING_DB,
        f"with over {MILD_SHADOWING_DB} dB of shadowing, releases up to 1.1.0 overstated the "
        "interference from outside the simulated area",
    ),
    Correction(
        3,
        _merged_cells_of_unequal_power,
        "in a large network with power control, release 1.1.0 let far cells send at the network's "
        "mean power instead of their own",
    ),
    Correction(
        5,
        lambda point, run: any(pool.empty_snapshots for pool in run.pools_of(point)),
        "release 1.2.0 took a pool's empty snapshots for channels",
    ),
    Correction(
        8,
        lambda point, run: point.fading == "clusters" and (point.speed_kmh or point.subband_khz),
        "releases up to 1.3.0 took 3GPP's clusters to age about twice as fast as they do",
    ),
    Correction(
        7,
        lambda point, run: point.traffic_mbps and run.pools_of(point),
        "release 1.3.0 offered each cell of a pool the same traffic, however many users it had",
    ),
    Correction(
        8,
        lambda point, run: point.uses_sectors,
        "in uma and umi, releases up to 1.3.0 spread the users evenly over a site list's area, so "
        "that a few sites in the fields filled a town's cells with users from far away",
    ),
]


def has_todays_samples(run: "Manifest", index: int) -> bool:
    """Whether a stored point's seed would give the same samples today."""
    point = run.points[index]
    is_later = point.fading == "clusters" or point.has_slots  # a scheduler amplifies any rounding
    return run.sampler_of(index) >= (SAME_CITIES_SINCE if is_later else SAME_SAMPLES_SINCE)


def correction_of(run: "Manifest", index: int) -> Correction | None:
    """What makes the stored drops of the point with this index wrong, if anything."""
    since = (one for one in CORRECTIONS if one.sampler > run.sampler_of(index))
    return next((one for one in since if one.concerns(run.points[index], run)), None)


def doubts(run: "Manifest", indices: Collection[int]) -> Iterator[str]:
    """What is wrong, or may be, with the stored drops of these points."""
    found = [correction_of(run, index) for index in indices]
    for correction in dict.fromkeys(filter(None, found)):
        yield (
            f"has wrong results at {found.count(correction):,} of its points: {correction.reason}. "
            "`ceazf run` with their config computes them again."
        )
    if unknown := [n for n, p in run.pools.items() if p.antennas and p.empty_snapshots is None]:
        yield (
            f"is from release 1.2.0. If {listing(unknown)} has snapshots with no power, such as "
            "guard subcarriers, its rates are too low. `ceazf run` checks that, and then computes "
            "them again."
        )
