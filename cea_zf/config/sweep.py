"""From the model keys' lists to the points of the sweep."""

import itertools
import logging
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from cea_zf.config.keys import model_readers
from cea_zf.config.schema import Config
from cea_zf.config.tree import Node
from cea_zf.config.values import read_each
from cea_zf.phy.precoders import Precoder
from cea_zf.point import MODEL_KEYS, Point
from cea_zf.text import counted, listing
from cea_zf.theory.simulations import departure

MOST_POINTS = 10_000
log = logging.getLogger(__name__)


def points_of(
    cases: Sequence[Mapping[str, Node]], root: Node, precoders: Mapping[str, Precoder]
) -> tuple[Point, ...]:
    """Each case's product of values. A case holds all keys, those of the top level too."""
    readers = model_readers(precoders)
    points: dict[Point, None] = {}
    skipped: dict[str, None] = {}
    size = 0
    for nodes in cases:
        given = {"precoder": ("ceu_zf", "cea_zf")} | read_each(nodes, readers)
        axes = {key: given[key] for key in MODEL_KEYS if key in given}
        size += math.prod(map(len, axes.values()))
        if size > MOST_POINTS:
            lengths = listing(f"{len(v)} of {key}" for key, v in axes.items() if len(v) > 1)
            root.fail(
                f"the sweep is over the limit of {MOST_POINTS:,} points ({lengths}). List fewer "
                "values, or split it into several configs."
            )
        for values in itertools.product(*axes.values()):
            point = _completed(dict(zip(axes, values, strict=True)), "sites" in nodes)
            _check(point, nodes, root)
            if point.K <= point.N:
                points[point] = None
            else:
                skipped[f"K = {point.K} at N = {point.N}"] = None
    if not points:
        cases[0].get("K", cases[0].get("N", root)).fail(
            f"K must be at most N, but the sweep has only {listing(skipped, 3)}. "
            "Raise N or lower K."
        )
    if skipped:
        log.warning("%s: skipping the points with K > N: %s.", root.where, listing(skipped, 4))
    return tuple(points)


def _completed(values: dict[str, Any], has_sites: bool) -> Point:
    """The point with its defaults, and None for each key that does not apply to it."""
    implied: dict[str, Any] = {
        "csi": "reuse" if values.get("tau2") is None else "fixed",
        "layout": "sites" if has_sites else "ppp",
        "tau2_ratio": 1.8,
        "pilot_plan": "planned",
    }
    point = Point(**implied | values)
    fixed, on_torus = point.csi == "fixed", point.layout != "sites"
    return replace(
        point,
        tau2=(point.tau2 or 0.0) if fixed else None,
        tau2_ratio=point.tau2_ratio if fixed else None,
        pilot_plan=point.pilot_plan if point.csi == "pilots" else None,
        min_spacing_km=point.min_spacing_km if point.layout == "hardcore" else None,
        density_per_km2=point.density_per_km2 if on_torus else None,
        cells=point.cells if on_torus else None,
    )


def _check(point: Point, nodes: Mapping[str, Node], root: Node) -> None:
    if point.layout == "sites" and "sites" not in nodes:
        nodes["layout"].fail("layout: sites needs a site file. Add `sites: FILE`.")
    if point.layout == "hardcore":
        assert point.density_per_km2 is not None
        most = (math.pi * point.density_per_km2) ** -0.5
        if point.min_spacing_km is None or point.min_spacing_km >= most:
            nodes.get("min_spacing_km", nodes["layout"]).fail(
                f"layout: hardcore needs a min_spacing_km below {most:.4g}, the most that a "
                f"density_per_km2 of {point.density_per_km2:g} allows."
            )
    key = departure(point)
    if point.model != "network" and key:
        nodes.get(key, root).fail(
            f"model: {point.model} holds the paper's assumptions, which exclude {key}: "
            f"{getattr(point, key)}. Use model: network there; `cases` can keep the two apart."
        )


def warn_of_idle_keys(
    config: Config, nodes: Mapping[str, Node], precoders: Mapping[str, Precoder]
) -> None:
    """Say which of the given keys change nothing."""

    def uses_F(point: Point) -> bool:
        multi_cell = precoders[point.precoder].known == "strongest"
        return point.csi != "fixed" or multi_cell or config.coherence_symbols is not None

    points = config.points
    needs = {
        "F": (any(map(uses_F, points)), "tau2 fixes the CSI and no multi-cell precoder runs"),
        "tau2": (any(p.tau2 is not None for p in points), "it needs csi: fixed"),
        "tau2_ratio": (any(p.tau2 for p in points), "it needs a tau2 above 0"),
        "pilot_plan": (any(p.pilot_plan for p in points), "it needs csi: pilots"),
        "min_spacing_km": (
            any(p.layout == "hardcore" for p in points),
            "it needs layout: hardcore",
        ),
        "cells": (any(p.cells for p in points), "the site file sets it"),
        "sites": (config.uses_sites, "it needs layout: sites"),
        "engine": (any(p.model != "typical_user" for p in points), "no network is simulated"),
        "density_per_km2": (
            any(p.cells and (p.snr_1km_db is not None or p.min_spacing_km) for p in points),
            "it matters only on a torus, with snr_1km_db or min_spacing_km",
        ),
    }
    for key, (matters, reason) in needs.items():
        if key in nodes and nodes[key].value is not None and not matters:
            log.warning("%s: %s has no effect: %s.", nodes[key].where, key, reason)
    symbols = config.coherence_symbols
    starved = sum(symbols <= p.F * p.K for p in points) if symbols else 0
    if starved:
        log.warning(
            "%s: pilots fill all coherence_symbols at %s, so net_sum_rate is 0 there.",
            nodes["coherence_symbols"].where,
            counted(starved, "point"),
        )
