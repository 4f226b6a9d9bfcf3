"""What tells one version of a plug-in from another, so that a run never mixes the two.

A change in its data may show in none of this. For that, a run simulates a stored drop again.
"""

import ast
import hashlib
import inspect
import logging
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import suppress
from numbers import Number, Rational
from types import FunctionType, ModuleType

import numpy as np

from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.plugins.kinds import Plugin
from cea_zf.plugins.local_modules import is_installed

log = logging.getLogger(__name__)


class Fingerprint(Frozen):
    """syntax: a hash of the functions and numbers that it uses, if that is known.
    text: a hash of its source as it stands, for stored drops that cannot be simulated again.
    response: its result for a fixed input. It is empty if that is not repeatable.
    known, keywords: what it takes, so that its config can be read without its code.
    label: its name in tables and figures, if it has one. That may change at any time.
    """

    syntax: str = ""
    text: str = ""
    response: tuple[float, ...] = ()
    is_random: bool = False
    known: str = "own"
    keywords: Keywords = Keywords()
    label: str = ""

    def matches(self, new: "Fingerprint") -> bool:
        return self.syntax in ("", new.syntax) and alike(self.response, new.response)


def alike(a: Sequence[float], b: Sequence[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b)


def fingerprint(plugin: Plugin) -> Fingerprint:
    source = plugin.source
    with suppress(OSError, TypeError):
        source = source or inspect.getsource(plugin.code.function)
    result = response(plugin)
    if is_random := not alike(result, response(plugin)):
        log.warning(
            "the plug-in %s is random, so its results cannot be repeated.", plugin.code.name
        )
    return Fingerprint(
        syntax=_hashed(plugin.declaration, *_syntax(plugin.code.function, set())),
        text=_hashed(plugin.declaration, source),
        response=() if is_random else result,
        is_random=is_random,
        known=getattr(plugin, "known", "own"),
        keywords=plugin.keywords,
        label=plugin.label,
    )


def _hashed(*parts: str) -> str:
    return hashlib.sha256(" ".join(parts).encode(errors="replace")).hexdigest()[:16]


def response(plugin: Plugin) -> tuple[float, ...]:
    try:
        return tuple(plugin.trial().ravel().tolist())
    except InputError:
        return ()  # it may need other sizes; a real fault shows in the first drop


def _syntax(function: object, seen: set[object]) -> Iterator[str]:
    """Its code without comments and docstrings, and that of the user's functions that it names."""
    function = inspect.unwrap(getattr(function, "func", function))  # type: ignore[arg-type]
    if not isinstance(function, FunctionType) or function in seen:
        return
    seen.add(function)
    tree = ast.Module([], [])
    with suppress(OSError, SyntaxError):  # as for a function that was typed at a prompt
        tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    nodes = list(ast.walk(tree))
    for inner in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        inner.name, inner.decorator_list = "f", []
        inner.body = inner.body[ast.get_docstring(inner) is not None :]
    yield ast.unparse(tree)
    scope = dict(function.__globals__)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it is not set
            scope[name] = cell.cell_contents
    # What it assigns to is state, such as a count of its calls.
    state = {n for node in nodes if isinstance(node, ast.Global | ast.Nonlocal) for n in node.names}
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name(name), attr) if isinstance(scope.get(name), ModuleType):
                value = vars(scope[name]).get(attr)
            case ast.Name(name) if name not in state and name not in function.__code__.co_varnames:
                value = scope.get(name)
            case _:
                continue
        value = value.code.function if isinstance(value, Plugin) else value
        if isinstance(value, Number):
            yield f"{float(value) if isinstance(value, Rational) else value:.10g}"
        elif callable(value) and not is_installed(getattr(value, "__module__", None) or "sys"):
            yield from _syntax(value, seen)
