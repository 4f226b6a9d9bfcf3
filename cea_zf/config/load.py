"""A config from a file, a shipped name or a mapping, with the command line's changes."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

from cea_zf.config import shipped, tree
from cea_zf.config.keys import ALL_KEYS, OTHER_READERS, SECTIONS, model_readers
from cea_zf.config.schema import Config
from cea_zf.config.sweep import points_of, warn_of_idle_keys
from cea_zf.config.tree import Node
from cea_zf.config.values import known_key, mapping, read_each
from cea_zf.errors import InputError
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.point import MODEL_KEYS, varying_keys
from cea_zf.quantities import QUANTITIES
from cea_zf.text import read_text

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
Change: TypeAlias = tuple[str, Node]
MOST_MB = 1
log = logging.getLogger(__name__)


def load_config(
    source: Source, changes: Sequence[Change] = (), precoders: Mapping[str, Precoder] = PRECODERS
) -> Config:
    """Read and check all of a config. `changes` are pairs of a key and its new value."""
    if isinstance(source, Mapping):
        root, path = tree.from_python(source, "the config"), Path("run")
    else:
        path = shipped.locate(source)
        root = _read(path, os.fspath(source))
    nodes = mapping(root, "the config", ALL_KEYS)
    changed = {_apply(nodes, key, value) for key, value in changes}
    settings: dict[str, Any] = {"name": path.stem} | read_each(nodes, OTHER_READERS)
    if settings.get("sites") is None:
        nodes.pop("sites", None)
    # A case overrides the top level, and a change overrides both.
    cases = [
        nodes | case | {key: nodes[key] for key in changed & nodes.keys()}
        for case in _cases(nodes, precoders)
    ]
    config = Config(
        **settings,
        points=points_of(cases, root, precoders),
        source=root.where,
        folder=str(path.parent),
    )
    warn_of_idle_keys(config, {k: node for case in cases for k, node in case.items()}, precoders)
    _check_plot(config, nodes.get("plot", root))
    return config


def parse_change(assignment: str) -> Change:
    """The change that `--set KEY=VALUE` asks for."""
    key, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set 'N=[64, 128]'.")
    return key, tree.parse(value, f"--set {assignment}", lines=False)


def _read(path: Path, source: str) -> Node:
    content, guessed = read_text(path, MOST_MB)
    root = tree.parse(content, source)
    if root.value is None:
        root.fail("is empty. Add a key such as `N: 100`, or start from `ceazf copy quick`.")
    if guessed and not root.has_only_ascii():
        log.warning("%s: is not valid UTF-8, so accents may be misread. Save it as UTF-8.", source)
    return Node(root.value, source) if isinstance(root.value, tuple) else root


def _apply(nodes: dict[str, Node], dotted: str, value: Node) -> str:
    """Set a key, or with a dot one key of `plot` or `sites`. Returns the top-level key."""
    outer, _, inner = dotted.partition(".")
    key = known_key(Node(outer, value.where), "the config", SECTIONS if inner else ALL_KEYS)
    if inner:
        section = nodes.get(key, Node(None, value.where))
        if isinstance(section.value, tuple):
            entries = mapping(section, key, SECTIONS[key])
        else:
            entries = {"file": section} if section.value else {}
        entries[known_key(Node(inner, value.where), key, SECTIONS[key])] = value
        value = Node(tuple((Node(k, v.where), v) for k, v in entries.items()), value.where)
    nodes[key] = value
    return key


def _cases(nodes: Mapping[str, Node], precoders: Mapping[str, Precoder]) -> list[dict[str, Node]]:
    if "cases" not in nodes:
        return [{}]
    items = nodes["cases"].value
    if not isinstance(items, list) or not items:
        nodes["cases"].fail("cases must be a list of mappings, as in [{K: 10}, {K: 20, F: 3}].")
    cases = [mapping(item, "a case", MODEL_KEYS) for item in items]
    seen, readers = set(), model_readers(precoders)
    for item, case in zip(items, cases, strict=True):
        if (values := frozenset(read_each(case, readers).items())) in seen:
            item.fail("cases lists this case twice. Remove one.")
        seen.add(values)
    return cases


def _check_plot(config: Config, node: Node) -> None:
    """Refuse now a figure that could not be drawn after the simulation."""
    plot, points = config.plot, config.points
    if "net_sum_rate" in plot.metrics and config.coherence_symbols is None:
        node.fail("plot shows net_sum_rate, which needs coherence_symbols. Add that key.")
    if plot.kind == "map" and not config.uses_sites:
        node.fail("plot has kind: map, which needs a site file. Add `sites: FILE`.")
    if plot.x in MODEL_KEYS and all(getattr(point, plot.x) is None for point in points):
        node.fail(f"plot has x: {plot.x}, which no point has. Give that key, or choose another x.")
    if plot.x in MODEL_KEYS and plot.x not in varying_keys(points):
        log.warning("%s: plot has x: %s, which is not swept.", node.where, plot.x)
    if plot.x is not None and plot.x == plot.panels:
        node.fail(f"plot has {plot.x} both as x and as panels. Choose another key for one.")
    for y in plot.y:
        quantity = QUANTITIES[y]
        if plot.x == "theta_db" and quantity.metric != "coverage":
            node.fail(f"plot has x: theta_db, on which {y} does not depend. Use y: coverage.")
        base = quantity.baseline
        rivals = (replace(p, precoder=base) for p in points if base and p.precoder != base)
        if base and set(points).isdisjoint(rivals):
            node.fail(f"plot has y: {y}, which needs {base} and another precoder at one setting.")
