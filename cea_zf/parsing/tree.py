"""YAML as a tree of raw text that remembers its lines.

PyYAML only parses here. It never converts a value, since it would read `1e-2` as text, `050` as
40 and `10:5:30` as 36330, and would keep the last of two equal keys.
"""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

import yaml

from cea_zf.errors import InputError
from cea_zf.network.pool import Pool

MOST_NODES = 100_000
MOST_DEPTH = 20
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|seq|map|merge|value|time)")


@dataclass(frozen=True)
class Node:
    """Text, nothing, a list of nodes, or a mapping as a tuple of (key, value) nodes.

    `where` is the place for messages. `tight` marks a list item that follows a bare comma.
    """

    value: "str | list[Node] | tuple[tuple[Node, Node], ...] | None"
    where: str
    tight: bool = False

    def fail(self, message: str) -> NoReturn:
        raise InputError(f"{self.where}: {message}")

    def shown(self) -> str:
        """The node as a message quotes it."""
        if isinstance(self.value, str):
            return repr(self.value[:60])
        if self.value is None:
            return "nothing"
        return "a list" if isinstance(self.value, list) else "a mapping"

    def words(self) -> Iterator[str]:
        """All text in the tree."""
        if isinstance(self.value, tuple):
            yield from (word for pair in self.value for node in pair for word in node.words())
        elif isinstance(self.value, list):
            yield from (word for node in self.value for word in node.words())
        elif self.value:
            yield self.value


Change: TypeAlias = tuple[str, Node]  # a key, and its new value


def parse(text: str, source: str, *, lines: bool = True) -> Node:
    """The tree of one YAML document. `source` names it in messages."""
    text = re.sub("[\u200b\u2060]", "", re.sub("[\xa0\u202f\u2009\u3000]", " ", text))
    rows = [row.rstrip(" \t") for row in text.split("\n")]
    builder = _Builder(source, lines)
    try:
        documents = [
            builder.node(document, 0)
            for document in yaml.compose_all("\n".join(rows), yaml.SafeLoader)
        ]
    except yaml.MarkedYAMLError as error:
        # The slip is where a key or a bracket begins, unless it is one of indentation.
        is_within = error.context_mark and "block" not in (error.context or "")
        mark = error.context_mark if is_within else error.problem_mark
        line = min(mark.line if mark else 0, len(rows) - 1)
        raise InputError(
            f"{builder.place(line)}: is not valid YAML ({error.problem}). Write `key: value` with "
            "spaces and no tabs, begin comments with #, and check the brackets and quotes."
        ) from None
    except yaml.reader.ReaderError as error:
        line = "\n".join(rows).count("\n", 0, error.position)
        raise InputError(f"{builder.place(line)}: has a control character. Delete it.") from None
    except RecursionError:
        raise InputError(f"{source}: is nested more than {MOST_DEPTH} deep. Flatten it.") from None
    documents = [document for document in documents if document.value is not None]
    if len(documents) > 1:
        documents[1].fail("a second document begins here. Remove the `---`, or use two files.")
    return documents[0] if documents else Node(None, source)


def from_python(value: object, where: str) -> Node:
    """The tree of a config given as Python objects."""
    if isinstance(value, Mapping):
        pairs = ((from_python(k, where), from_python(v, where)) for k, v in value.items())
        return Node(tuple(pairs), where)
    if isinstance(value, Pool) or getattr(value, "ndim", 0) > 1:
        raise InputError(
            f"{where}: takes no array or Pool as a value. Save the array with np.save and name "
            "that file under channels, or return the Pool from a function with @cea_zf.layout."
        )
    if isinstance(value, os.PathLike):
        value = os.fsdecode(value)
    if (
        getattr(value, "ndim", None) != 0
        and isinstance(value, Iterable)
        and not isinstance(value, str | bytes)
    ):
        return Node([from_python(item, where) for item in value], where)
    return Node(None if value is None else str(value), where)


class _Builder:
    def __init__(self, source: str, lines: bool) -> None:
        self.source, self.lines, self.count = source, lines, 0

    def place(self, line: int) -> str:
        return f"{self.source}, line {line + 1}" if self.lines else self.source

    def node(self, raw: yaml.Node, depth: int, tight: bool = False) -> Node:
        here = Node(None, self.place(raw.start_mark.line))
        self.count += 1
        if self.count > MOST_NODES or depth > MOST_DEPTH:
            here.fail(
                f"the config is over the limit of {MOST_DEPTH} levels or {MOST_NODES:,} values, "
                "with each *alias in full. Flatten it, or use a range."
            )
        if not _STANDARD_TAG.match(raw.tag):
            here.fail(f"the tag {raw.tag} is not allowed. A config holds plain values only.")
        if isinstance(raw, yaml.MappingNode):
            return Node(self._pairs(raw, depth + 1), here.where)
        if isinstance(raw, yaml.SequenceNode):
            ends = [-2, *(item.end_mark.index for item in raw.value)]
            items = [
                self.node(item, depth + 1, item.start_mark.index == end + 1)
                for item, end in zip(raw.value, ends, strict=False)
            ]
            return Node(items, here.where)
        if raw.tag.endswith("null"):
            return Node(None, here.where, tight)
        # JSON writes a character beyond U+FFFF as two escapes, which PyYAML leaves apart.
        text = raw.value.encode("utf-16", "surrogatepass").decode("utf-16", "surrogatepass")
        return Node(text.strip(), here.where, tight)

    def _pairs(self, raw: yaml.MappingNode, depth: int) -> tuple[tuple[Node, Node], ...]:
        """A mapping's own keys may repeat, to be refused later. Those that `<<` merges give way."""
        own = [pair for pair in raw.value if pair[0].value != "<<"]
        yaml.SafeLoader("").flatten_mapping(raw)
        merged = {str(key.value): (key, value) for key, value in raw.value}
        raw.value = own + [p for name, p in merged.items() if all(name != k.value for k, _ in own)]
        return tuple((self.node(key, depth), self.node(value, depth)) for key, value in raw.value)
