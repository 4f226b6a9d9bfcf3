"""Keys and words as people spell them, and what to tell someone whose key is unknown."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from cea_zf.base.text import fold, listing, suggestion
from cea_zf.errors import InputError
from cea_zf.keys.point import KEYS
from cea_zf.parsing.tree import Node

_ALIASES = {"τ2": "tau2", "τ2_ratio": "tau2_ratio", "α": "alpha", "θ": "theta_db"}
_ALIASES |= {"θ_db": "theta_db", "center": "centre"}


def typed(node: Node) -> str:
    """A node's text with plain signs, and without typographic quotes."""
    text = unicodedata.normalize("NFKC", node.value) if isinstance(node.value, str) else ""
    return re.sub("[−–]", "-", text).strip("“”‘’„ ")


def match(word: str, options: Collection[str]) -> str | None:
    """The closest spelling wins, so that a plug-in `mcmmse` is not taken for `mc_mmse`."""

    def squashed(name: str) -> str:
        return _ALIASES.get(fold(name), fold(name)).replace("_", "")

    for form in (str.lower, fold, squashed):
        if found := {option for option in options if form(option) == form(word)}:
            return found.pop() if len(found) == 1 else None
    return None


def mapping(node: Node, what: str, keys: Collection[str]) -> dict[str, Node]:
    """A mapping's values under the proper spelling of their keys."""
    if not isinstance(node.value, tuple):
        node.fail(f"{what} must be `key: value` pairs, with a space after each colon.")
    found: dict[str, Node] = {}
    for name, value in node.value:
        key = known_key(name, what, keys)
        if key in found:
            first = found[key].where.rpartition(", ")[2]
            name.fail(f"{key} is given twice (also at {first}). Keep one, or give a list.")
        found[key] = replace(value, where=name.where)
    return found


def is_key(name: Node, keys: Collection[str]) -> bool:
    return match(typed(name), keys) is not None


def known_key(name: Node, what: str, keys: Collection[str]) -> str:
    if (key := match(word := typed(name), keys)) is not None:
        return key
    if word.isdigit():
        name.fail(f"{what} has a stray {word}. If that is a decimal comma, use a decimal point.")
    # The field's word for a key, such as antennas, is in the key's label.
    labelled = [k for k in keys if k in KEYS and fold(word) in fold(KEYS[k].label).split("_")]
    hint = f"Did you mean {listing(labelled, 4)}? " if labelled else suggestion(word, keys)
    command = f"ceazf keys {what}" if what.isalpha() else "ceazf keys"
    hint += f"`{command}` lists them." if len(keys) > 20 else f"The keys are {listing(keys)}."
    raise UnknownKeyError(name, what, f"unknown key {name.shown()} in {what}. {hint}")


class UnknownKeyError(InputError):
    """`what` is the part of the config that has no such key."""

    def __init__(self, name: Node, what: str, message: str) -> None:
        super().__init__(f"{name.where}: {message}")
        self.key, self.what = name, what

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args
