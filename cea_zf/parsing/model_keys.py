"""The reader of each model key, made from its declaration."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from cea_zf.base.text import fold
from cea_zf.keys.declare import Between, Key, Words, plain_name
from cea_zf.keys.keywords import WORD
from cea_zf.keys.point import KEYS, PLUGGABLE
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import Reader, choice, decimal, number, optional, reader, several


def model_readers(names: Mapping[str, Collection[str]]) -> dict[str, Reader[tuple[Any, ...]]]:
    """A reader of the list of values for each model key. `names` has the plug-ins of each."""
    readers = {name: list_reader(key) for name, key in KEYS.items()}
    for name in PLUGGABLE:
        key = KEYS[name]
        own = f" For a {key.noun} of your own, give --plugin FILE."
        options = {plain_name(option): option for option in [*key.words, *names.get(name, ())]}
        readers[name] = several(choice(list(options.values()), own))
    return readers


def list_reader(key: Key) -> Reader[tuple[Any, ...]]:
    limits = key.values.numbers if isinstance(key.values, Words) else key.values
    read = _one(key.values)
    fractions = limits is not None and not limits.whole
    return several(optional(read) if key.optional else read, fractions=fractions)


def _one(values: Between | Words) -> Reader[Any]:
    if isinstance(values, Between):
        return number(values)
    names, limits = values.labels, values.numbers
    if limits is None:
        return choice(names)

    allowed = f"`{'`, `'.join(names)}` or {limits}"

    @reader(anyOf=[{"enum": list(names)}, number(limits).schema])
    def word_or_number(node: Node, key: str) -> str:
        if isinstance(node.value, str) and fold(node.value) in names:
            return fold(node.value)
        decimal(node, key, allowed)
        return f"{number(limits)(node, key):.12g}"

    return word_or_number


@reader(anyOf=[{"type": ["string", "boolean", "null"]}, {"type": "number", "minimum": -1e300}])
def _param(node: Node, key: str) -> float | str:
    """A number, or a word that is safe as a cell of any table."""
    word = "none" if node.value is None else node.value
    if isinstance(word, str) and word.lower() in ("true", "false", "none"):
        return word.lower()
    if isinstance(word, str) and re.fullmatch(WORD, word) and word.lower() not in _NOT_WORDS:
        return word
    decimal(node, key, "a number, or a word of letters, digits and _")
    return float(number(Between(-1e300, 1e300))(node, key))


_NOT_WORDS = ("nan", "na", "null", "inf", "infinity")
read_param = several(_param, fractions=True)
