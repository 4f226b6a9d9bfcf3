"""A user's function as a plug-in: the decorators."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import TypeVar, overload

from cea_zf.base.text import listing
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.keywords import Keywords, takes_rng
from cea_zf.network.given import GivenLayout
from cea_zf.phy.known import KNOWN_SETS
from cea_zf.phy.network_state import NetworkRule
from cea_zf.phy.precoders import NATIVE_POWER, Precoder
from cea_zf.plugins.checked import CheckedBeams, CheckedGains, Function
from cea_zf.plugins.kinds import (
    LayoutPlugin,
    PilotPlanPlugin,
    Plugin,
    PowerControlPlugin,
    PrecoderPlugin,
    RulePlugin,
)

# YAML, pandas or a spreadsheet would read these as something other than text.
_NOT_TEXT = ("null", "nan", "inf", "infinity", "true", "false")
_declared: ContextVar[list["Plugin"] | None] = ContextVar("declared", default=None)


Declared = TypeVar("Declared", bound=Plugin)


def precoder(
    *misplaced: object,
    known: str | None = None,
    power: str = "frobenius",
    name: str | None = None,
    label: str | None = None,
) -> Callable[[Function], Precoder]:
    """Declare a function from `Knowledge` to beams [N, K] as a precoder.

    A config's `params` sweep its further keyword arguments. `rng` gets a seeded generator.

    known: whose estimates it gets. "own", "neighbours", "nullable" (CEA-ZF's set),
        "selective" (CEA-SZF's) or "strongest".
    power: its native rule. "frobenius" keeps the beams' relative lengths, "equal" does not.
    name: what configs call it. By default the function's name.
    label: what tables and figures call it, such as "Proposed (L = 4)". By default its name.
    """
    if misplaced or not (isinstance(known, str) and isinstance(power, str)):
        raise InputTypeError(
            'write the decorator with brackets and known=, as in @cea_zf.precoder(known="own"). '
            f"known may be {listing(KNOWN_SETS)}"
        )
    if known not in KNOWN_SETS or power not in NATIVE_POWER:
        raise InputError(f"known may be {listing(KNOWN_SETS)}, and power {listing(NATIVE_POWER)}")

    def declare(function: Function) -> Precoder:
        title = _title(PrecoderPlugin, function, name)
        beams, keywords = CheckedBeams(title, function), _keywords(function)
        return _recorded(
            PrecoderPlugin(
                name=title,
                known=known,
                beams=beams,
                power=power,
                keywords=keywords,
                label=_checked(label),
            )
        )

    return declare


@overload
def layout(function: Function, /) -> GivenLayout: ...
@overload
def layout(
    *, name: str | None = None, label: str | None = None
) -> Callable[[Function], GivenLayout]: ...
def layout(
    function: Function | None = None, /, *, name: str | None = None, label: str | None = None
) -> object:
    """Declare a function from a random generator to one drop's `Gains` or `Pool` as a layout.

    It also gets those of K, F, N and a config's `params` that it names. Draw only from the
    generator.
    name, label: as for a precoder.
    """

    def declare(function: Function) -> GivenLayout:
        title = _title(LayoutPlugin, function, name)
        named = Keywords.of(function)
        takes = {"K": named.names, "F": named.names, "N": named.required}
        model_keys = tuple(key for key, names in takes.items() if key in names)
        draw, keywords = CheckedGains(title, function), Keywords.of(function, but=takes)
        return _recorded(
            LayoutPlugin(
                title, draw, model_keys, keywords, "N" in named.names, label=_checked(label)
            )
        )

    return declare if function is None else declare(function)


@overload
def power_control(function: Function, /) -> NetworkRule: ...
@overload
def power_control(
    *, name: str | None = None, label: str | None = None
) -> Callable[[Function], NetworkRule]: ...
def power_control(
    function: Function | None = None, /, *, name: str | None = None, label: str | None = None
) -> object:
    """Declare a function from a drop's `network` to its users' powers [U] as a power rule.

    In the downlink they are those of the beams, at most 1 per base station. In the uplink each is
    the user's share of its full power. The rest is as for a precoder.
    """
    declare = partial(_rule, PowerControlPlugin, name, label)
    return declare if function is None else declare(function)


@overload
def pilot_plan(function: Function, /) -> NetworkRule: ...
@overload
def pilot_plan(
    *, name: str | None = None, label: str | None = None
) -> Callable[[Function], NetworkRule]: ...
def pilot_plan(
    function: Function | None = None, /, *, name: str | None = None, label: str | None = None
) -> object:
    """Declare a function from a drop's `network` to its users' pilots [U] as a pilot plan.

    They run from 0 to F·K - 1, and differ within a cell. The rest is as for a precoder.
    """
    declare = partial(_rule, PilotPlanPlugin, name, label)
    return declare if function is None else declare(function)


def _rule(
    kind: type[RulePlugin], name: str | None, label: str | None, function: Function
) -> NetworkRule:
    title = _title(kind, function, name)
    return _recorded(
        kind(title, kind.checked(title, function), _keywords(function), label=_checked(label))
    )


def _checked(label: object) -> str:
    if not isinstance(label, str | None):
        raise InputTypeError('label must be text, as in label="Proposed"')
    text = " ".join((label or "").split())
    if len(text) > 60 or not text.isprintable():
        raise InputError("label must be plain text of at most 60 characters. Shorten it")
    return text


def _keywords(function: Function) -> Keywords:
    return Keywords.of(function, but=["rng"] * takes_rng(function))


def _title(kind: type[Plugin], function: object, name: str | None) -> str:
    title = name or getattr(function, "__name__", None)
    if not (callable(function) and isinstance(title, str)):
        raise InputTypeError(
            f"@cea_zf.{kind.key} takes a function. If that has no name, add name= as text"
        )
    title = title.lower()
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", title) or title in kind.reserved + _NOT_TEXT:
        why = ", which tables would not keep as text" if title in _NOT_TEXT else ""
        raise InputError(
            f"a {kind.key} cannot be named {title!r}{why}. Choose a name of its own, of letters, "
            "digits and _, that begins with a letter"
        )
    return title


def _recorded(plugin: Declared) -> Declared:
    if (record := _declared.get()) is not None:
        record.append(plugin)
    return plugin


@contextmanager
def recording() -> Iterator[list[Plugin]]:
    """The plug-ins that are declared meanwhile, wherever their author keeps them."""
    record: list[Plugin] = []
    token = _declared.set(record)
    try:
        yield record
    finally:
        _declared.reset(token)
