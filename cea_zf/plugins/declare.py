"""A user's function as a plug-in: the decorators, and running a file that uses them."""

import ast
import hashlib
import linecache
import re
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from functools import partial
from inspect import cleandoc
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast, overload

from cea_zf.base.arrays import grouped
from cea_zf.base.files import read_text
from cea_zf.base.text import listing
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.point import held_name
from cea_zf.phy.known import KNOWN_SETS
from cea_zf.phy.precoders import NATIVE_POWER, Precoder
from cea_zf.plugins.checked import Function, place_of
from cea_zf.plugins.kinds import (
    LayoutPlugin,
    NetworkPrecoderPlugin,
    PilotPlanPlugin,
    Plugin,
    PowerControlPlugin,
    PrecoderPlugin,
    SchedulerPlugin,
)
from cea_zf.plugins.local_modules import LocalModules, imported_from

# YAML, pandas or a spreadsheet would read these as something other than text.
_NOT_TEXT = ("null", "nan", "inf", "infinity", "true", "false")
_declared: ContextVar[list["Plugin"] | None] = ContextVar("declared", default=None)
Declared = TypeVar("Declared", bound=Plugin)
Made = TypeVar("Made", covariant=True)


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
        "selective" (CEA-SZF's) or "strongest". With "network" it gets a `NetworkKnowledge` of all
        base stations, and returns every user's beam at its power, [U, N].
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
    kind = NetworkPrecoderPlugin if known == "network" else PrecoderPlugin
    return partial(_declare, kind, name, label, known=known, power=power)


class Decorator(Protocol[Made]):
    """For use both bare and with `name` and `label`, which are as for a precoder."""

    @overload
    def __call__(self, function: Function, /) -> Made: ...
    @overload
    def __call__(
        self, *, name: str | None = None, label: str | None = None
    ) -> Callable[[Function], Made]: ...


def _decorator(kind: type[Declared], doc: str) -> Decorator[Declared]:
    def decorator(
        function: Function | None = None, /, *, name: str | None = None, label: str | None = None
    ) -> object:
        declare = partial(_declare, kind, name, label)
        return declare if function is None else declare(function)

    decorator.__name__ = decorator.__qualname__ = kind.noun()
    decorator.__doc__ = f"{cleandoc(doc)}\n\nname, label: as for a precoder."
    return cast(Decorator[Declared], decorator)


layout = _decorator(
    LayoutPlugin,
    """Declare a function from a random generator to one drop's `Gains` or `Pool` as a layout.

    It also gets those of K, F, N and a config's `params` that it names. Draw only from the
    generator.""",
)
power_control = _decorator(
    PowerControlPlugin,
    """Declare a function from a drop's `network` to its users' powers [U] as a power rule.

    In the downlink they are those of the beams, at most 1 per base station. In the uplink each is
    the user's share of its full power. Its keywords are as a precoder's.""",
)
pilot_plan = _decorator(
    PilotPlanPlugin,
    """Declare a function from a drop's `network` to its users' pilots [U] as a pilot plan.

    They run from 0 to F·K - 1, and differ within a cell. Its keywords are as a precoder's.""",
)
scheduler = _decorator(
    SchedulerPlugin,
    """Declare a function from one base station's `cell` in a slot to the streams that it sends.

    It returns their indices: at least one, and at most N. `cell` has a row for each stream with
    data: estimates [m, N], gains, tau2, interference, average_rate, offset and user. It also has
    max_layers, and the function rate. Its keywords are as a precoder's.""",
)


def _declare(
    kind: type[Declared], name: str | None, label: str | None, function: Function, **more: Any
) -> Declared:
    title = _title(kind, function, name)
    fields: dict[str, object] = {
        "name": held_name(kind.key, title),
        kind.field: kind.checked(title, function),
    }
    fields["label"] = _checked(label)
    plugin = cast(Callable[..., Declared], kind)(**fields, **kind.signature(function), **more)
    if (record := _declared.get()) is not None:
        record.append(plugin)
    return plugin


def _checked(label: object) -> str:
    if not isinstance(label, str | None):
        raise InputTypeError('label must be text, as in label="Proposed"')
    text = " ".join((label or "").split())
    if len(text) > 60 or not text.isprintable():
        raise InputError("label must be plain text of at most 60 characters. Shorten it")
    return text


def _title(kind: type[Plugin], function: object, name: str | None) -> str:
    title = name or getattr(function, "__name__", None)
    if not (callable(function) and isinstance(title, str)):
        raise InputTypeError(
            f"@cea_zf.{kind.noun()} takes a function. If that has no name, add name= as text"
        )
    title = title.lower()
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", title) or title in _NOT_TEXT:
        why = ", which tables would not keep as text" if title in _NOT_TEXT else ""
        raise InputError(
            f"a {kind.noun()} cannot be named {title!r}{why}. Choose a name of its own, of "
            "letters, digits and _, that begins with a letter"
        )
    return title


@contextmanager
def recording() -> Iterator[list[Plugin]]:
    """The plug-ins that are declared meanwhile, wherever their author keeps them."""
    record: list[Plugin] = []
    token = _declared.set(record)
    try:
        yield record
    finally:
        _declared.reset(token)


def load_file(path: Path) -> list[Plugin]:
    return load_source(read_text(path, most_mb=10), str(path))


def load_source(source: str, file: str, local_modules: LocalModules | None = None) -> list[Plugin]:
    """Without `local_modules`, they are read from the file's folder."""
    module = types.ModuleType(f"_ceazf_plugin_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    try:
        code = ast.parse(source, file)
        if local_modules is None:
            folder = Path(file).resolve().parent
            local_modules = LocalModules(folder, imported_from(folder, code))
            local_modules.adopt_imported()
        module.__file__ = str(local_modules.folder / Path(file).name)  # workers start elsewhere
        linecache.cache[file] = (len(source), None, source.splitlines(keepends=True), file)
        local_modules.modules[module.__name__] = module
        with local_modules.importable(), recording() as declared:
            exec(compile(code, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}{place_of(error, file)}"
        raise InputError(f"{file}: the plug-in fails to load. {problem}.") from None
    # What the file holds at its end counts first: a second `def` replaces the first, as ever.
    kept = list(_held(vars(module).values()))
    names = {plugin.record_name for plugin in kept}
    loose = [plugin for plugin in declared if plugin.record_name not in names]
    # Those of the modules that it imports count only if it has none of its own.
    found = kept + [plugin for plugin in loose if plugin.code.file == file] or loose
    if not found:
        raise InputError(
            f"{file}: the plug-in defines no precoder or other function of ceazf. Put "
            "@cea_zf.precoder(known=...), layout, power_control, pilot_plan or scheduler above "
            "your function."
        )
    plugins = []
    for plugin, *others in grouped(found, lambda plugin: plugin.record_name):
        if any(other is not plugin for other in others):
            raise InputError(
                f"{file}: declares several plug-ins named {plugin.name}. Give each a name of its "
                "own, as in @cea_zf.precoder(known=..., name=...)."
            )
        checked = replace(plugin.code, local_modules=local_modules)
        plugins.append(plugin.with_code(checked, source=source, file=file))
    return plugins


def _held(values: Iterable[object], depth: int = 2) -> Iterator[Plugin]:
    for value in values:
        if isinstance(value, Plugin):
            yield value
        elif depth and isinstance(value, list | tuple | set | dict):
            yield from _held(value.values() if isinstance(value, Mapping) else value, depth - 1)
