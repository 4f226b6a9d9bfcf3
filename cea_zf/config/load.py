"""A config from a file, a shipped name or a mapping, with the command line's changes."""

import glob
import logging
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from cea_zf.base.files import read_text
from cea_zf.base.text import fold
from cea_zf.config import shipped
from cea_zf.config.kept import Kept
from cea_zf.config.schema import ALL_KEYS, OTHER_READERS, SECTIONS, TEXT_SETTINGS, Config
from cea_zf.config.sweep import Given, Pools, flattened, points_of
from cea_zf.config.views import check_combinations, checked_plot
from cea_zf.config.warnings import warn_of_config
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.columns import Columns
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import KEYWORD, MODEL_KEYS, PLUGGABLE
from cea_zf.parsing import tree
from cea_zf.parsing.model_keys import model_readers, read_param
from cea_zf.parsing.spelling import UnknownKeyError, is_key, known_key, mapping, typed
from cea_zf.parsing.tree import Change, Node
from cea_zf.parsing.values import Reader, read_each
from cea_zf.phy.precoders import BUILT_IN
from cea_zf.pools.spec import PoolRecord

Source: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
MOST_MB = 1
_FILE_KEYS = ("sites", "channels")
UNNAMED = "run"  # the name of a config that is a mapping
log = logging.getLogger(__name__)


@contextmanager
def _placing_keys() -> Iterator[None]:
    """A key that is known in another part of a config is not misspelt, but misplaced."""
    try:
        yield
    except UnknownKeyError as error:
        homes = {"the top level, with no indent": ALL_KEYS}
        homes |= {f"`{name}: {{...}}`": tuple(keys) for name, keys in SECTIONS.items()}
        found = [home for home, keys in homes.items() if is_key(error.key, keys)]
        if found and error.what in ("the config", "a case", *SECTIONS):
            word = typed(error.key)
            error.key.fail(f"{word} is not a key of {error.what}. Move it to {' or '.join(found)}.")
        raise


@_placing_keys()
def load_settings(source: Source) -> Config:
    """A config without its points, which needs none of its plug-ins."""
    root, path = _tree(source)
    settings = read_each(
        mapping(root, "the config", [*ALL_KEYS, *_bare_names(root)]), OTHER_READERS
    )
    return Config(**{"name": path.stem, **settings}, points=(), source=root.where)


def _bare_names(root: Node) -> list[str]:
    pairs = root.value if isinstance(root.value, tuple) else ()
    return [
        key.value for key, _ in pairs if isinstance(key.value, str) and not is_key(key, ALL_KEYS)
    ]


@_placing_keys()
def load_config(
    source: Source | Kept,
    changes: Sequence[Change] = (),
    functions: Functions = BUILT_IN,
    stored_pools: Mapping[str, PoolRecord] | None = None,
) -> Config:
    """Read and check all of a config. `changes` are pairs of a key and its new value."""
    root, path = (
        _kept_tree(source, changes, functions) if isinstance(source, Kept) else _tree(source)
    )
    keywords = _keywords(root, changes, functions)
    _say_which_names_clash(keywords, root, changes)
    nodes = _entries(root, "the config", ALL_KEYS, keywords)
    changed = {name for key, value in changes for name in _apply(nodes, key, value, keywords)}
    settings: dict[str, Any] = {"name": path.stem} | read_each(nodes, OTHER_READERS)
    folders = {}
    for key in _FILE_KEYS:
        if spec := settings.get(key):
            folders[key] = _folder_of(
                spec.file, path.parent, key in changed or isinstance(source, Kept)
            )
        else:
            nodes.pop(key, None)
    layouts, folder = functions.get("layout", {}), folders.get("channels", Path())
    pools = Pools(settings.get("channels"), folder, layouts, stored_pools or {})
    # A case overrides the top level, and a change overrides both.
    readers = model_readers(functions)
    listed = _cases(nodes, readers, keywords)
    needed = {k: n for k, n in nodes.items() if k in changed or any(k not in c for c in listed)}
    top = _given(needed, readers)
    cases = [top | case | {key: top[key] for key in changed & top.keys()} for case in listed]
    case_of = points_of(cases, root, functions, pools)
    points, own = tuple(case_of), {p: c["drops"].node for p, c in case_of.items() if "drops" in c}
    own = {point: node for point, node in own.items() if node is not nodes.get("drops")}
    for node in own.values() if settings.get("precision") else ():
        node.fail(
            "a case cannot have its own drops beside precision, which chooses them. Remove one."
        )
    listed_nodes = {key: entry.node for case in cases for key, entry in case.items()}
    named = listed_nodes.keys()
    config = Config(
        **settings,
        points=points,
        case_drops=tuple((p, OTHER_READERS["drops"](node, "drops")) for p, node in own.items()),
        columns=Columns.of(points, named, settings.get("details", False)),
        source=root.where,
        folders={key: str(folder) for key, folder in folders.items()},
        pools=pools.found,
        left_open=frozenset(key for key in MODEL_KEYS if any(key not in case for case in cases)),
    )
    check_combinations(config, nodes)
    warn_of_config(config, nodes | listed_nodes, root)
    plot = nodes.get("plot", root)
    is_given = "plot" in nodes and plot.value is not None
    return checked_plot(
        config,
        plot,
        mapping(plot, "plot", SECTIONS["plot"]) if is_given else {},
        functions["precoder"],
    )


def _folder_of(files: str | Sequence[str], of_config: Path, is_changed: bool) -> Path:
    """The config's. A file that a change or a run names may also be in the working directory."""
    is_here = is_changed and not holds_file(files, of_config) and holds_file(files, Path())
    return Path() if is_here else of_config


def holds_file(files: str | Sequence[str], *folders: Path) -> bool:
    """Whether any of them has the first of these files, which may be a pattern."""
    name = files if isinstance(files, str) else files[0]
    return any(os.path.exists(f / name) or glob.glob(name, root_dir=f) for f in folders)  # noqa: PTH110, PTH207


def _keywords(root: Node, changes: Sequence[Change], functions: Functions) -> list[str]:
    """The keywords of the plug-ins that are named anywhere. They need no `params` around them."""
    named = {fold(word) for node in (root, *(v for _, v in changes)) for word in node.words()}
    used = (kind[name] for kind in functions.values() for name in kind if fold(name) in named)
    return list(dict.fromkeys(name for function in used for name in function.keywords.names))


def _entries(
    node: Node, what: str, keys: Sequence[str], keywords: Sequence[str]
) -> dict[str, Node]:
    """A mapping's keys and keywords, with or without `params` around those."""
    spellings = _spellings(keywords)
    found = mapping(node, what, [*keys, *spellings])
    return flattened({spellings.get(name, name): value for name, value in found.items()})


def _spellings(keywords: Sequence[str]) -> dict[str, str]:
    """Each keyword by `params.NAME`, and by its bare name unless a key has that."""
    bare = {keyword.removeprefix(KEYWORD): keyword for keyword in keywords}
    taken = {key.lower() for key in ALL_KEYS}
    free = {name: keyword for name, keyword in bare.items() if name.lower() not in taken}
    return {KEYWORD + name: keyword for name, keyword in bare.items()} | free


def _say_which_names_clash(keywords: Sequence[str], root: Node, changes: Sequence[Change]) -> None:
    used = {fold(word).removeprefix("params_") for word in (*root.words(), *dict(changes))}
    for keyword in (name for name in keywords if name.startswith(KEYWORD)):
        if fold(name := keyword.removeprefix(KEYWORD)) in used:
            log.warning(
                "%s: %s is a plug-in's keyword, and also a name of ceazf, which it means alone. "
                "The keyword goes under params, and is %s in options and columns.",
                *(root.where, name, keyword),
            )


def parse_change(assignment: str) -> Change:
    """The change that `--set KEY=VALUE` asks for."""
    key, equals, value = assignment.partition("=")
    if not equals:
        raise InputError(f"--set {assignment}: write KEY=VALUE, as in --set 'N=[64, 128]'.")
    where, typed = f"--set {assignment}", value.strip()
    is_yaml = re.fullmatch(r"""'([^']|'')*'|"([^"\\]|\\.)*"|null|~|""", typed, re.DOTALL) or (
        fold(key) in _FILE_KEYS and re.match(r"\{|\w+:\s", typed)
    )
    is_list = fold(key).startswith("channels") and re.fullmatch(r"\[.*\]", typed)
    is_list = is_list or (fold(key).endswith("y_label") and re.fullmatch(r"\[.*,.*\]", typed))
    if fold(key) in map(fold, TEXT_SETTINGS) and not (is_yaml or is_list):
        return key, Node(typed, where)
    node = tree.parse(value, where, lines=False)
    if isinstance(node.value, str) and "#" in typed and "#" not in node.value:
        node = Node(typed, where)  # a command line has no comments
    return key, node


def _tree(source: Source) -> tuple[Node, Path]:
    """The config's tree, and the path that gives its name and its folder."""
    if isinstance(source, Mapping):
        return tree.from_python(source, "the config"), Path(UNNAMED)
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputTypeError(f"the config must be a file, a name or a mapping, not {kind}.")
    path = shipped.locate(source)
    return _read(path, os.fspath(source)), path


def _kept_tree(kept: Kept, changes: Sequence[Change], functions: Functions) -> tuple[Node, Path]:
    """A change of the plug-ins takes the keywords of the earlier ones with it."""
    staying = [key for key in PLUGGABLE if all(fold(name) != key for name, _ in changes)]
    names = Node([Node(point[key], "") for point in kept.config.points for key in staying], "")
    keywords = _keywords(names, changes, functions)
    keys = kept.keys(keywords if len(staying) < len(PLUGGABLE) else None)
    return tree.from_python(keys, str(kept.folder)), kept.folder / UNNAMED


def _read(path: Path, source: str) -> Node:
    root = tree.parse(read_text(path, MOST_MB), source)
    if root.value is None:
        root.fail("is empty. Add a key such as `N: 100`, or start from `ceazf copy quick`.")
    return Node(root.value, source) if isinstance(root.value, tuple) else root


def _apply(nodes: dict[str, Node], dotted: str, value: Node, keywords: Sequence[str]) -> list[str]:
    """Set a key, or with a dot one key of a section. Returns the top-level keys that it sets."""
    outer, _, inner = dotted.partition(".")
    spellings = _spellings(keywords)
    known = [*SECTIONS, "params"] if inner else [*ALL_KEYS, *spellings]
    key = known_key(Node(outer, value.where), "the config", known)
    key = spellings.get(key, key)
    if key == "params":
        given = flattened(
            {key: Node(((Node(inner, value.where), value),), value.where) if inner else value}
        )
        nodes.update(given)
        return list(given)
    if inner:
        section = nodes.get(key, Node(None, value.where))
        if isinstance(section.value, tuple):
            entries = mapping(section, key, SECTIONS[key])
        else:
            entries = {"file": section} if section.value else {}
        entries[known_key(Node(inner, value.where), key, SECTIONS[key])] = value
        value = Node(tuple((Node(k, v.where), v) for k, v in entries.items()), section.where)
    nodes[key] = value
    return [key]


def _cases(
    nodes: Mapping[str, Node], readers: Mapping[str, Reader[Any]], keywords: Sequence[str]
) -> list[dict[str, Given]]:
    if "cases" not in nodes:
        return [{}]
    items = nodes["cases"].value
    if not isinstance(items, list) or not items:
        nodes["cases"].fail("cases must be a list of mappings, as in [{K: 10}, {K: 20, F: 3}].")
    cases = [_entries(item, "a case", [*MODEL_KEYS, "params", "drops"], keywords) for item in items]
    seen, read = set(), []
    for item, case in zip(items, cases, strict=True):
        read.append(_given(case, readers))
        if (values := frozenset((key, given.values) for key, given in read[-1].items())) in seen:
            item.fail("cases lists this case twice. Remove one.")
        seen.add(values)
    return read


def _given(nodes: Mapping[str, Node], readers: Mapping[str, Reader[Any]]) -> dict[str, Given]:
    """Model keys and keywords with their values. Other keys have none here."""
    keywords = {key: read_param for key in nodes if key not in ALL_KEYS}
    values = read_each(nodes, {**readers, **keywords})
    return {key: Given(node, values.get(key, ())) for key, node in nodes.items()}
