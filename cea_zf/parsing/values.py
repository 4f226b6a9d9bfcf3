"""Readers that turn a node into a value, or fail with the key, the line and the cure.

Numbers are read as decimals and not by pydantic, whose floats would make 0.30000000000000004 of a
range's 0.3, and which takes the ambiguous count 1.000 for 1.
"""

import logging
import re
import unicodedata
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import pairwise
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import Field

from cea_zf.base.frozen import Frozen
from cea_zf.base.text import listing, suggestion
from cea_zf.errors import InputError
from cea_zf.keys.declare import Between, Topic
from cea_zf.keys.point import KEYS
from cea_zf.parsing.spelling import mapping, match, typed
from cea_zf.parsing.tree import Node

MOST_VALUES = 10_000
_RANGE_KEYS = ("from", "to", "step", "factor")
RANGE_SCHEMA = {
    "type": "object",
    "properties": {name: {"type": "number"} for name in _RANGE_KEYS},
    "required": ["from", "to"],
    "additionalProperties": False,
}
Value = TypeVar("Value")

_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,3})?"
# By the last word of a key: its unit, and the ways to write that.
_UNITS = {
    unit.lower(): (unit, unit) for unit in ["dB", "dBm", "kHz", "MHz", "GHz", "m", "km", "ms"]
}
_UNITS |= {"kmh": ("km/h", "km/?h|kph"), "mbps": ("Mbit/s", "(?-i:[Mm]b)(it)?(/s|ps)")}
_UNITS |= {"deg": ("degrees", "°|deg|degrees?"), "km2": ("per km²", r"(/|per\s)\s*km\^?2")}
log = logging.getLogger(__name__)


class Help(NamedTuple):
    """What `ceazf keys`, the schema and the docs say of a key that is not the model's."""

    label: str
    about: str
    default: str
    topic: Topic


@dataclass(frozen=True)
class Reader(Generic[Value]):
    """Turns a key's node into its value. `schema` tells editors what it takes, as JSON Schema."""

    read: Callable[[Node, str], Value]
    schema: Mapping[str, Any]
    help: Help | None = None

    def described(
        self, label: str, about: str, default: str = "", topic: Topic = Topic.RESULTS
    ) -> "Reader[Value]":
        schema = {"description": f"{label}. {about}", **self.schema}
        return Reader(self.read, schema, Help(label, about, default, topic))

    def means(
        self,
        label: str,
        about: str,
        default: Any = None,
        shown: str = "",
        topic: Topic = Topic.RESULTS,
    ) -> Any:
        """The one declaration of a key, as a field of the class that holds its value.

        default: `...` if it has none. shown: the one to document, where that is settled later.
        """
        plain = default[0] if isinstance(default, tuple) and default else default
        if isinstance(plain, str | int | float):
            shown = f"{plain:g}" if isinstance(plain, float) else str(plain).lower()
        field = Field(default)
        field.metadata.append(self.described(label, about, shown, topic))
        return field

    def __call__(self, node: Node, key: str) -> Value:
        return self.read(node, key)


def readers_of(model: type[Frozen]) -> dict[str, Reader[Any]]:
    """Of the fields that are keys."""
    fields = model.model_fields.items()
    return {
        name: one for name, field in fields for one in field.metadata if isinstance(one, Reader)
    }


def reader(**schema: Any) -> Callable[[Callable[[Node, str], Value]], Reader[Value]]:
    return lambda read: Reader(read, schema)


def decimal(node: Node, key: str, allowed: str = "a number") -> Decimal:
    """A number exactly as typed. It may be followed by the unit in which the key's name ends."""
    text = re.sub(r"(?<=\d)_(?=\d)", "", typed(node))
    unit, spellings = _UNITS.get(key.rpartition("_")[2], ("", "(?!)"))
    text = re.sub(rf"(?i)(?<=[\d.])\s*({spellings})$", "", text)
    if re.fullmatch(_NUMBER, text) and len(text) < 100:
        return Decimal(text)
    cure = "Write a decimal point, a list as [1, 2], and a range as {from: 1, to: 9, step: 2}."
    if re.fullmatch(rf"{_NUMBER}\s*[^\d,;:.]+", text):
        cure = f"Its unit is {unit}: convert the value." if unit else "Write the bare number."
        cure += " A share is a fraction." if "%" in text else ""
    node.fail(f"{key} must be {allowed}, not {node.shown()}. {cure}")


def number(limits: Between) -> Reader[Any]:
    """Reads a number within limits."""

    low, high = (
        f"exclusive{end}" if limits.open == side else end.lower()
        for side, end in (("low", "Minimum"), ("high", "Maximum"))
    )

    ends = {low: limits.low, high: limits.high}

    @reader(type="integer" if limits.whole else "number", title=str(limits), **ends)
    def read(node: Node, key: str) -> Any:
        exact = decimal(node, key, str(limits))
        if limits.whole and re.fullmatch(r"[1-9]\d{0,2}\.000", typed(node)):
            node.fail(f"{key} is {node.shown()}. Write {exact:.0f} or {exact * 1000:.0f}.")
        value = int(exact) if limits.whole else float(exact) + 0.0
        if value not in limits or (limits.whole and exact % 1):
            is_percent = re.fullmatch(r"activity|\w+_share|tau2", key) and 1 < value <= 100
            cure = (
                f" It is a fraction: for {value:g}%, write {value / 100:g}." if is_percent else ""
            )
            node.fail(f"{key} must be {limits}, not {node.value}.{cure}")
        return value

    return read


def choice(options: Collection[str], hint: str = "") -> Reader[str]:
    """Reads one of `options`, in any letter case and with any punctuation."""

    @reader(enum=list(options))
    def read(node: Node, key: str) -> str:
        if (found := match(typed(node), options)) is None:
            # With one other letter, an acronym names another method.
            letters = set(typed(node).lower()) - {"-"}
            meant = suggestion(
                typed(node), (o for o in options if o[7:] or letters <= {*o.lower()})
            )
            node.fail(f"{key} cannot be {node.shown()}. {meant}It may be {listing(options)}.{hint}")
        return found

    return read


@reader(type="boolean")
def flag(node: Node, key: str) -> bool:
    return choice(("true", "false", "yes", "no", "on", "off"))(node, key) in ("true", "yes", "on")


@reader(type="string")
def exact_text(node: Node, key: str) -> str:
    """Text as it was written, as a file's name must be."""
    if not isinstance(node.value, str) or not node.value:
        node.fail(f"{key} must be text, not {node.shown()}. Put it in quotes.")
    if re.search(r"[\x00-\x08\x0b-\x1f\ud800-\udfff]", node.value):
        node.fail(f"{key} has a control character or half a character. Type it again.")
    return node.value


@reader(type="string")
def text(node: Node, key: str) -> str:
    return unicodedata.normalize("NFC", exact_text(node, key))


def optional(read: Reader[Value]) -> Reader[Value | None]:
    """Also reads `null` and `none`."""

    @reader(anyOf=[read.schema, {"type": "null"}])
    def read_or_none(node: Node, key: str) -> Value | None:
        return None if node.value is None or typed(node).lower() == "none" else read(node, key)

    return read_or_none


def several(read: Reader[Value], *, fractions: bool = False) -> Reader[tuple[Value, ...]]:
    """Reads a value, a list or an inclusive range. With `fractions`, 0,5 is a likely slip."""

    one = {"anyOf": [read.schema, RANGE_SCHEMA]} if "imum" in str(read.schema) else read.schema

    @reader(anyOf=[one, {"type": "array", "items": one, "minItems": 1}])
    def read_all(node: Node, key: str) -> tuple[Value, ...]:
        items = node.value if isinstance(node.value, list) else [node]
        if not items:
            node.fail(f"{key} has an empty list. Give a value, or remove the key.")
        _check_commas(items, key, r"[+-]?\d+,\d+" if fractions else r"\d{1,2},\d{3}")
        values: dict[Value, None] = {}
        for item in (
            single for entry in items for single in _expanded(entry, key, whole=not fractions)
        ):
            value = read(item, key)
            if value in values:
                item.fail(f"{key} lists {item.value} twice. Remove one.")
            if len(values) == MOST_VALUES:
                item.fail(f"{key} is over the limit of {MOST_VALUES:,} values. List fewer.")
            values[value] = None
        return tuple(values)

    return read_all


def _check_commas(items: Sequence[Node], key: str, slip: str) -> None:
    """[3,5, 4,5] and [512, 1,024] are two numbers to their author, and more to YAML."""
    if all(item.tight for item in items[1:]):
        return
    for before, item in pairwise(items):
        if item.tight and re.fullmatch(slip, f"{before.value},{item.value}"):
            item.fail(
                f"{key} has {before.value},{item.value}, which may be one number with a decimal "
                "comma or thousands separator. Write 3.5 or 1024, or put a space after every comma."
            )


def _expanded(node: Node, key: str, whole: bool) -> list[Node]:
    if not isinstance(node.value, tuple):
        return [node]
    if all(value.value is None for _, value in node.value):
        node.fail(f"{key} has braces. Write a list in brackets, as in [a, b].")
    ends = mapping(node, f"the range of {key}", _RANGE_KEYS)
    if not {"from", "to"} <= ends.keys():
        node.fail(f"the range of {key} needs both ends, as in {{from: 50, to: 250, step: 25}}.")
    first, last = decimal(ends["from"], key), decimal(ends["to"], key)
    if "factor" in ends:
        if "step" in ends:
            node.fail(f"the range of {key} has both a step and a factor. Remove one.")
        values = _geometric(node, key, first, last, decimal(ends["factor"], key), whole)
    else:
        step = decimal(ends["step"], key) if "step" in ends else Decimal(1)
        count = _count(node, key, (last - first) / step if step else Decimal(-1), "step")
        values = [first + i * step for i in range(count)]
    if abs(values[-1] - last) > abs(last - first) * Decimal("1e-9"):
        log.info(
            "%s: the range of %s ends at %s, since its next value would pass %s. To include "
            "that, write [{from: ...}, %s].",
            *(node.where, key, f"{values[-1].normalize():f}", last, last),
        )
    return [Node(f"{value.normalize():f}", node.where) for value in values]


def _count(node: Node, key: str, steps: Decimal, by: str) -> int:
    if steps < 0:
        node.fail(f"the range of {key} never gets from its start to its end. Change its {by}.")
    if steps >= MOST_VALUES:
        node.fail(f"{key} is over the limit of {MOST_VALUES:,} values. Use a larger {by}.")
    return int(steps + Decimal("1e-9")) + 1


def _geometric(
    node: Node, key: str, first: Decimal, last: Decimal, factor: Decimal, whole: bool
) -> list[Decimal]:
    """Rounded to whole numbers or six digits. A factor such as 1.414 still reaches the end."""
    if min(first, last, factor) <= 0 or factor == 1:
        node.fail(f"the range of {key} needs ends above 0, and a factor above 0 other than 1.")
    steps = (last / first).ln() / factor.ln()
    if reaches := round(steps) > 0 and abs(steps - round(steps)) < Decimal("0.02"):
        steps, factor = Decimal(round(steps)), (last / first) ** (1 / Decimal(round(steps)))
    exact = (first * factor**i for i in range(_count(node, key, steps, "factor")))
    values = [Decimal(round(value)) if whole else Decimal(f"{value:.6g}") for value in exact]
    return list(dict.fromkeys([first, *values[1:-1], last if reaches else values[-1]]))


def read_each(nodes: Mapping[str, Node], readers: Mapping[str, Reader[Any]]) -> dict[str, Any]:
    """The values of those nodes that have a reader."""
    values = {}
    for key in (key for key in nodes if key in readers):
        try:
            values[key] = readers[key](nodes[key], key)
        except InputError as error:
            if key not in KEYS or "ceazf keys" in str(error):
                raise
            raise InputError(f"{error} {KEYS[key].advice}") from None
    return values


def section_schema(readers: Mapping[str, Reader[Any]]) -> dict[str, Any]:
    """That of a mapping of these keys."""
    properties = {name: read.schema for name, read in readers.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}
