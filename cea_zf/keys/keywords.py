"""The keyword arguments of a user's function, between a config's values and Python's."""

import inspect
import re
from collections.abc import Callable, Collection, Container, Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from typing import Any, Protocol, TypeAlias

from cea_zf.base.text import number_text
from cea_zf.keys.declare import Params
from cea_zf.keys.point import KEYWORD, Point, keyword_name

WORD = r"[A-Za-z][A-Za-z0-9_.+-]{0,39}"
_CONSTANTS = {"true": True, "false": False, "none": None}


@dataclass(frozen=True)
class Keywords:
    """A point holds each value as a number or a word.

    defaults: those that can be held so. floats, texts: the keywords that are declared to be such.
    any_name: whether the function takes `**keywords`.
    """

    names: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    defaults: Params = ()
    floats: tuple[str, ...] = ()
    texts: tuple[str, ...] = ()
    any_name: bool = False

    @classmethod
    def of(cls, function: Callable[..., object], but: Container[str] = ()) -> "Keywords":
        """Of all arguments but the first, and those named in `but`."""
        try:
            rest = list(inspect.signature(function).parameters.values())[1:]
        except (TypeError, ValueError):
            return cls()
        named = [
            p
            for p in rest
            if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) and p.name not in but
        ]

        def declared_as(kind: type) -> tuple[str, ...]:
            hints = (kind, kind.__name__)
            return tuple(
                keyword_name(p.name)
                for p in named
                if isinstance(p.default, kind) or p.annotation in hints
            )

        return cls(
            tuple(keyword_name(p.name) for p in named),
            tuple(keyword_name(p.name) for p in named if p.default is p.empty),
            tuple(
                (keyword_name(p.name), value)
                for p in named
                if (value := _held(p.default)) is not None
            ),
            declared_as(float),
            declared_as(str),
            any(p.kind is p.VAR_KEYWORD for p in rest),
        )

    def takes(self, name: str) -> bool:
        return self.any_name or name in self.names

    def arguments(self, params: Params) -> dict[str, object]:
        """A whole number is an int unless it is declared a float, so that it can count things."""
        arguments: dict[str, object] = {}
        for name, value in (pair for pair in params if self.takes(pair[0])):
            if isinstance(value, str):
                arguments[name] = value if name in self.texts else _CONSTANTS.get(value, value)
            elif name in self.texts:
                arguments[name] = number_text(value, 12)
            else:
                arguments[name] = (
                    int(value) if value % 1 == 0 and name not in self.floats else value
                )
        return {name.removeprefix(KEYWORD): value for name, value in arguments.items()}


def takes_rng(function: Callable[..., object]) -> bool:
    """Whether it asks for a generator."""
    return "rng" in Keywords.of(function).names


class Function(Protocol):
    """A precoder, layout or other function that a config can name."""

    @property
    def keywords(self) -> Keywords: ...


# By a pluggable model key and then by name. Built-in values that take no keywords may be missing.
Functions: TypeAlias = Mapping[str, Mapping[str, Any]]


def named_by(values: Mapping[str, Any] | Point, functions: Functions) -> dict[str, Keywords]:
    """The keywords of the functions that a point's values name, by their model key."""
    found: dict[str, Function | None] = {k: of.get(values[k]) for k, of in functions.items()}
    return {key: function.keywords for key, function in found.items() if function}


def _held(default: object) -> float | str | None:
    if isinstance(default, bool):
        return str(default).lower()
    if isinstance(default, Real):
        with suppress(OverflowError):
            return float(default) if abs(float(default)) <= 1e300 else None
    return default if isinstance(default, str) and re.fullmatch(WORD, default) else None


def chosen(functions: Collection[Keywords], values: Mapping[str, float | str]) -> Params:
    """The values that one of the functions takes, and that differ from its defaults."""
    pairs = values.items()
    return tuple(
        sorted(p for p in pairs if any(k.takes(p[0]) and p not in k.defaults for k in functions))
    )


def fit(functions: Collection[Keywords], params: Params) -> bool:
    """Whether a config could give these functions these params."""
    required = {name for keywords in functions for name in keywords.required}
    return chosen(functions, dict(params)) == params and required <= dict(params).keys()
