"""From the lists of model keys and of plug-ins' keywords to the points of the sweep."""

import itertools
import logging
import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cea_zf.base.randomness import Generators
from cea_zf.base.text import listing, suggestion
from cea_zf.config.checks import problems
from cea_zf.config.schema import ALL_KEYS
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Functions, Keywords, chosen, named_by
from cea_zf.keys.point import KEYS, KEYWORD, MODEL_KEYS, Point, declared, held_name, keyword_name
from cea_zf.keys.swept import of_some_precoders
from cea_zf.network.given import FILE_LAYOUT, GivenLayout
from cea_zf.network.pool import UserPool
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import text
from cea_zf.pools.files import pool_files
from cea_zf.pools.spec import PoolRecord, PoolSpec

MOST_POINTS = 10_000
log = logging.getLogger(__name__)


class Pools:
    """Reads the channel file's header, and calls each layout plug-in to see what it returns.

    stored: those of a run whose config is only being read, which needs neither files nor code.
    """

    def __init__(
        self,
        spec: PoolSpec | None,
        folder: Path,
        layouts: Mapping[str, GivenLayout],
        stored: Mapping[str, PoolRecord],
    ) -> None:
        self._spec, self._folder, self._layouts = spec, folder, layouts
        self._seen: dict[str, PoolRecord | None] = dict(stored)

    @property
    def found(self) -> dict[str, PoolRecord]:
        return {name: record for name, record in self._seen.items() if record}

    def of(self, point: Point) -> PoolRecord | None:
        layout = self._layouts.get(point.layout)
        # A function's keywords may decide what it returns, and with how many antennas.
        arguments = layout.keywords.arguments(point.params) if layout else {}
        name = " ".join([point.layout, *(f"{key}={value}" for key, value in arguments.items())])
        if name not in self._seen:
            self._seen[name] = self._look(point)
        return self._seen[name]

    def _look(self, point: Point) -> PoolRecord | None:
        if layout := self._layouts.get(point.layout):
            with suppress(InputError):  # the run's first drop will say what is wrong
                if isinstance(first := layout.result(point, Generators(0, 0)), UserPool):
                    second = layout.result(point, Generators(0, 1))
                    is_fixed = isinstance(second, UserPool) and np.array_equal(
                        first.values, second.values
                    )
                    return PoolRecord.of(point.layout, first, is_fixed=is_fixed)
        elif point.layout == FILE_LAYOUT and self._spec:
            antennas = pool_files(self._spec, self._folder)[0].antennas
            return PoolRecord(layout=FILE_LAYOUT, antennas=antennas)
        return None


def flattened(nodes: dict[str, Node]) -> dict[str, Node]:
    """The entries of `params` as keys beside the others."""
    section = nodes.pop("params", None)
    if section is None or section.value is None:
        return nodes
    if not isinstance(section.value, tuple):
        section.fail("params must name keywords and their values, as in {ridge: [0.1, 1]}.")
    for name, value in section.value:
        keyword = checked_name(name)
        if keyword in nodes:
            name.fail(f"{keyword} is given twice. Keep one, or give a list.")
        nodes[keyword] = value
    return nodes


def checked_name(node: Node) -> str:
    name = text(node, "a keyword under params")
    if not name.isidentifier() or name.startswith("_"):
        node.fail(f"params has {node.shown()}, but a keyword begins with a letter, as ridge does.")
    return keyword_name(name)


def check_taken(name: str, node: Node, functions: Collection[Keywords]) -> None:
    """Every keyword must reach a plug-in."""
    if not any(keywords.takes(name) for keywords in functions):
        offered = sorted({other for keywords in functions for other in keywords.names})
        hint = f"They take {listing(offered)}." if offered else "Add it to your function."
        hint = suggestion(name, offered) + hint
        if name != (name := name.removeprefix(KEYWORD)):
            hint = "If you mean the key of ceazf, move it out of params."
        node.fail(f"no plug-in that is listed with it takes the keyword {name}. {hint}")


class Given(NamedTuple):
    """A key's line, and for a model key its values."""

    node: Node
    values: tuple[Any, ...]


def points_of(
    cases: Sequence[Mapping[str, Given]], root: Node, functions: Functions, pools: Pools
) -> dict[Point, Mapping[str, Given]]:
    """Each case's product of values, each with its case, which holds the top level's keys too."""

    def named(values: Mapping[str, Any]) -> dict[str, Keywords]:
        return named_by(dict.fromkeys(functions) | dict(values), functions)

    # A plug-in's pilots are real ones, and so must be those of the plans that it is compared with.
    plans = {plan for case in cases if "pilot_plan" in case for plan in case["pilot_plan"].values}
    common = {} if plans <= {*KEYS["pilot_plan"].words} else {"csi": "pilots"}
    hiding = {name: held_name("precoder", name) for name in ("ceu_zf", "cea_zf")}
    usual = tuple(own if own in functions["precoder"] else name for name, own in hiding.items())
    points: dict[Point, Mapping[str, Given]] = {}
    skipped: dict[str, None] = {}
    offered: dict[str, tuple[Node, set[Keywords]]] = {}
    size = 0
    for case in cases:
        nodes = {key: entry.node for key, entry in case.items()}
        given = {"precoder": usual} | {k: entry.values for k, entry in case.items()}
        keywords = {key: node for key, node in nodes.items() if key not in ALL_KEYS}
        axes = {key: given[key] for key in (*MODEL_KEYS, *keywords) if key in given}
        size += math.prod(map(len, axes.values()))
        if size > MOST_POINTS:
            lengths = listing(f"{len(v)} of {key}" for key, v in axes.items() if len(v) > 1)
            root.fail(
                f"the sweep is over the limit of {MOST_POINTS:,} points ({lengths}). List fewer "
                "values, or split it into several configs."
            )
        rows = [
            dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())
        ]
        used = (row | _unused_by(functions["precoder"][row["precoder"]].known) for row in rows)
        made = [_completed(row, nodes, named(row), pools, common) for row in used]
        for name, node in keywords.items():
            offered.setdefault(name, (node, set()))[1].update(
                k for r in rows for k in named(r).values()
            )
        _check_applying(case, made)
        for point in made:
            _check(point, nodes, root)
            if point.K <= point.N or point.max_layers:
                points.setdefault(point, case)
            else:
                skipped[f"K = {point.K} at N = {point.N}"] = None
    for name, (node, takers) in offered.items():
        check_taken(name, node, takers)
    if not points:
        has_antennas = any(pool.antennas for pool in pools.found.values())
        cure = (
            "Lower K, or check which axis is the antennas'"
            if has_antennas
            else "Raise N or lower K"
        )
        cure += f". K is {KEYS['K'].default} unless you give it" if "K" not in nodes else ""
        nodes.get("K", nodes.get("N", root)).fail(
            f"K must be at most N, but the sweep has only {listing(skipped, 3)}. {cure}."
        )
    if skipped:
        which = "K > N" + (", unless a scheduler chooses" if any(p.K > p.N for p in points) else "")
        log.warning("%s: skipping the points with %s: %s.", root.where, which, listing(skipped, 4))
    return points


def _unused_by(known: str) -> dict[str, None]:
    """The keys for which a precoder with this known set has no use."""
    if known == "network":
        return {"power": None}
    return dict.fromkeys(
        ("neighbours", "neighbour_window_db") if known in ("own", "strongest") else ()
    )


def _completed(
    values: Mapping[str, Any],
    nodes: Mapping[str, Node],
    takers: Mapping[str, Keywords],
    pools: Pools,
    common: Mapping[str, Any],
) -> Point:
    """The point with the defaults that other keys call for, and those `common` to the sweep."""
    model = {name: value for name, value in values.items() if name in KEYS}
    # A null takes a key away, unless it stands for something, as for full buffers.
    present = {n for n in nodes if values.get(n, True) is not None or None in declared(n).special}
    implied = {n: v for n, k in KEYS.items() for cause, v in k.implied.items() if cause in present}
    presets = dict(common)
    # Implied keys come last, so that a scheduler's power wins over a scenario's.
    for name, value in (model | implied | model).items():
        presets |= preset(value) if (preset := KEYS[name].presets) else {}
    # A preset never takes the place of its other spelling, as isd_m would of density_per_km2.
    for name in present & model.keys():
        presets = {k: v for k, v in presets.items() if KEYS[name].only_if.get(k) != (None,)}
    for key, keywords in takers.items():
        for name in set(keywords.required) - values.keys():
            word = name.removeprefix(KEYWORD)
            nodes[key].fail(f"{values[key]} needs {word}. Add `params: {{{word}: ...}}`.")
    params = chosen(list(takers.values()), {n: v for n, v in values.items() if n not in KEYS})
    defaults = tuple(dict(pair for k in takers.values() for pair in k.defaults).items())
    point = Point(**{**presets, **implied, **model}, params=params, defaults=defaults)
    if pool := pools.of(point):
        return Point(
            **{**pool.presets, **presets, **implied, **model}, params=params, defaults=defaults
        )
    return point


def _check(point: Point, nodes: Mapping[str, Node], root: Node) -> None:
    files = KEYS["layout"].implied  # each key that names a file, and the layout of its name
    if point.layout in files and point.layout not in nodes:
        kind = point.layout[:-1]
        nodes["layout"].fail(
            f"layout: {point.layout} needs a {kind} file. Add `{point.layout}: FILE`."
        )
    if files.keys() <= nodes.keys() and "layout" not in nodes:
        nodes["channels"].fail("sites and channels each give the network. Remove one.")
    for key, message in problems(point):
        place_of(key, nodes, root).fail(message)


def _check_applying(case: Mapping[str, Given], points: Sequence[Point]) -> None:
    """A value that asks for more than the default is never just dropped."""
    for name in (name for name in case if name in KEYS):
        key, (node, values) = KEYS[name], case[name]
        unmet = [point for point in points if not key.applies(point)]
        asked = {value for value in values if not key.pluggable or value in key.words}
        if not unmet or asked <= {key.default, None}:
            continue
        if len(unmet) == len(points):
            node.fail(
                f"{name} cannot apply here: {key.needs(unmet)}. Change that, or remove {name}. "
                + key.advice
            )
        if not (of_some_precoders(name) or all(point.sees_network for point in unmet)):
            log.info("%s: %s is unset at some points: %s.", node.where, name, key.needs(unmet))


def place_of(key: str, nodes: Mapping[str, Node], root: Node) -> Node:
    """The line of a key, or else that of the key which calls for it."""
    return next((nodes[name] for name in (key, *declared(key).only_if) if name in nodes), root)
