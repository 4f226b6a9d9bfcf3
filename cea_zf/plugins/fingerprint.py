"""What tells one version of a plug-in from another, so that a run never mixes the two."""

import ast
import datetime
import dis
import functools
import hashlib
import inspect
import itertools
import linecache
import logging
import os
import random
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import PurePath
from types import CodeType, FunctionType, ModuleType

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.plugins.kinds import Plugin
from cea_zf.plugins.local_modules import File, imports, is_installed

_CONTAINERS = (list, dict, set, np.ndarray)
_WRITING = ("append", "extend", "insert", "add", "update", "setdefault", "pop", "clear")
# Code, what `_Walk` opens itself, and what differs from call to call.
_WITHOUT_DATA = (
    *(ModuleType, type, list, dict, functools.partial, Plugin),
    *(np.random.Generator, np.random.RandomState, random.Random, itertools.count),
    *(datetime.datetime, type(os.environ)),
)
_is_installed = functools.cache(is_installed)
log = logging.getLogger(__name__)


class Fingerprint(Frozen):
    """code: a hash of its text, which is all that release 1.0.0 knew of that.
    syntax: a hash of the functions and constants that it uses, without comments and layout.
    data: the same with its arrays and other objects. Empty if it has none; None up to 1.1.0.
    response: its result for a fixed input, which also reveals a change in a variable or a data
        file. It is empty if that is not repeatable.
    known, keywords: what it takes, so that its config can be read without its code.
    label: its name in tables and figures, if it has one. That may change at any time.
    """

    code: str
    syntax: str | None = None
    data: str | None = None
    response: tuple[float, ...]
    is_random: bool = False
    known: str = "own"
    keywords: Keywords = Keywords()
    label: str = ""

    def matches(self, new: "Fingerprint") -> bool:
        """Where the data were not recorded, only an unchanged text vouches for them."""
        by_text = not self.syntax or (self.data is None and new.data)
        same = self.code == new.code if by_text else (self.data or "") == new.data
        return same and self.syntax in (None, new.syntax) and alike(self.response, new.response)


def alike(a: Sequence[float], b: Sequence[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b)


def fingerprint(plugin: Plugin) -> Fingerprint:
    try:
        source = plugin.source or inspect.getsource(plugin.code.function)
    except (OSError, TypeError):
        source = ""
    code, syntax, data = (
        hashlib.sha256(f"{plugin.declaration} {text}".encode(errors="replace")).hexdigest()[:16]
        for text in (source, code_text(plugin), code_text(plugin, with_data=True))
    )
    beams = response(plugin)
    if is_random := not alike(beams, response(plugin)):
        log.warning("the plug-in %s is random, so its results cannot be repeated.", plugin.name)
        beams = ()
    return Fingerprint(
        code=code,
        syntax=syntax,
        data=data * (data != syntax),
        response=beams,
        is_random=is_random,
        known=getattr(plugin, "known", "own"),
        keywords=plugin.keywords,
        label=plugin.label,
    )


def response(plugin: Plugin) -> tuple[float, ...]:
    try:
        return tuple(plugin.trial().ravel().tolist())
    except InputError:
        return ()  # it may need other sizes; a real fault shows in the first drop


def code_text(plugin: Plugin, with_data: bool = False) -> str:
    """The user's code that it uses, without comments.

    Without data it must stay as it is, since stored runs hold its hash.
    """
    walk = _WalkWithData(plugin) if with_data else _Walk(plugin)
    return "\n".join(walk.of(plugin.code.function, frozenset()))


class _Walk:
    """Lists and dicts count only in a file that has just been run: later, they may be caches."""

    def __init__(self, plugin: Plugin) -> None:
        local_modules = plugin.code.local_modules
        self._fresh = local_modules is not None
        self._files: dict[str, File] = local_modules.files if local_modules else {}
        self._sources: dict[str, str | bytes] = {f.path: f.source for f in self._files.values()}
        self._sources[plugin.file] = plugin.source
        self._package = str(getattr(plugin.code.function, "__module__", "")).partition(".")[0]
        self._seen: dict[object, object] = {}

    def _is_users(self, module: str | None) -> bool:
        """An installed plug-in counts as far as its own package goes."""
        top = (module or "__main__").partition(".")[0]
        return top == self._package or not _is_installed(top)

    def _is_new(self, value: object, names: frozenset[str] = frozenset()) -> bool:
        key = value if isinstance(value, str) else (id(value), names)
        is_new = key not in self._seen
        self._seen[key] = value  # kept, so that its id is not given to another
        return is_new

    def of(self, value: object, names: frozenset[str]) -> Iterator[str]:
        """`names` are the attributes that the code at hand may ask of a module."""
        if isinstance(value, float | complex | np.inexact):
            yield f"{value:.10g}"
        elif isinstance(value, int | str | np.integer | None):
            # A path changes when the folder moves.
            yield "a path" if isinstance(value, str) and os.path.isabs(value) else str(value)  # noqa: PTH117
        elif isinstance(value, tuple):
            for part in value:
                yield from self.of(part, names)
        elif not self._is_new(value, names if isinstance(value, ModuleType) else frozenset()):
            return
        elif isinstance(value, FunctionType) and self._is_users(value.__globals__.get("__name__")):
            yield from self._function(value)
        else:
            yield str(getattr(value, "__name__", None) or type(value).__name__)
            yield from self.of(self._parts(value, names), names)

    def _parts(self, value: object, names: frozenset[str]) -> tuple[object, ...]:
        if isinstance(value, ModuleType):
            members = vars(value) if self._is_users(value.__name__) else {}
            return tuple(
                members[name] for name in sorted(names & members.keys()) if name[:2] != "__"
            )
        if isinstance(value, functools.partial):
            return value.func, value.args, tuple(value.keywords.items())
        if isinstance(value, Plugin):
            return (value.code.function,)
        if isinstance(value, list | dict):
            return tuple(value.items() if isinstance(value, dict) else value) * self._fresh
        if isinstance(value, type):
            listed = vars(value).items() if self._is_users(value.__module__) else ()
            own = [v for k, v in listed if k[:1] != "_" or inspect.isroutine(v)]
            return (*own, *(value.__bases__ if own else ()))
        if self._is_users(type(value).__module__):
            return type(value), getattr(value, "__dict__", None)
        # Methods, properties and decorated functions.
        inner = (getattr(value, n, None) for n in ("__func__", "__self__", "__wrapped__", "fget"))
        return tuple(part for part in inner if part is not None)

    def _function(self, function: FunctionType) -> Iterator[str]:
        codes = list(_nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        # What it assigns to is state, such as a count of its calls.
        state = {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_DEREF")}
        read = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        used = {n: function.__globals__.get(n) for n in read if not n.startswith("__")}
        for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # it is not set
                used[name] = cell.cell_contents
        for node in self._definitions(codes[0]):
            state |= self._caches(node, used)
            yield _essence([node.args, node.body])
            yield from self._imported(node, "")
        names = frozenset(name for code in codes for name in code.co_names)
        defaults = (function.__defaults__, tuple((function.__kwdefaults__ or {}).items()))
        yield from self.of((*(used[n] for n in sorted(used.keys() - state)), *defaults), names)

    def _caches(self, definition: ast.AST, used: dict[str, object]) -> set[str]:
        return set()

    def _definitions(self, code: CodeType) -> Iterator[ast.FunctionDef | ast.Lambda]:
        file = code.co_filename
        linecache.checkcache(file)
        for node in ast.walk(_parsed(self._sources.get(file) or "".join(linecache.getlines(file)))):
            if isinstance(node, ast.FunctionDef | ast.Lambda):
                first = min(part.lineno for part in (node, *getattr(node, "decorator_list", ())))
                if (first, getattr(node, "name", "<lambda>")) == (
                    code.co_firstlineno,
                    code.co_name,
                ):
                    yield node

    def _imported(self, code: ast.AST, package: str) -> Iterator[str]:
        """Modules that a function imports only when it is called count as a whole."""
        for dotted in imports(code, package):
            parts = dotted.split(".")
            for name in (".".join(parts[: depth + 1]) for depth in range(len(parts))):
                if name in self._files and self._is_new(name):
                    path, source = self._files[name]
                    yield _essence(module := _parsed(source))
                    within = name if path.endswith("__init__.py") else name.rpartition(".")[0]
                    yield from self._imported(module, within)


class _WalkWithData(_Walk):
    """Also the contents of arrays, containers and other objects, unless the code writes to them."""

    def __init__(self, plugin: Plugin) -> None:
        super().__init__(plugin)
        self._fresh = True

    def of(self, value: object, names: frozenset[str]) -> Iterator[str]:
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype} {value.shape} {_digest(value)}"
        elif isinstance(value, bytes | bytearray):
            yield hashlib.sha256(value).hexdigest()
        elif isinstance(value, set | frozenset):
            yield from sorted("".join(self.of(member, names)) for member in value)
        elif isinstance(value, PurePath) or (isinstance(value, str) and os.path.isabs(value)):  # noqa: PTH117
            yield PurePath(value).name * os.path.isfile(value)  # noqa: PTH113 (its folder may move)
        else:
            yield from super().of(value, names)

    def _parts(self, value: object, names: frozenset[str]) -> tuple[object, ...]:
        parts = super()._parts(value, names)
        if isinstance(value, type) and self._is_users(value.__module__):
            private = (v for k, v in vars(value).items() if k in names and k[:2] != "__")
            return (*parts, *(v for v in private if not any(v is part for part in parts)))
        if isinstance(value, _WITHOUT_DATA) or (parts and hasattr(value, "__dict__")):
            return parts
        try:
            reduced = value.__reduce_ex__(4)  # what pickle would keep of it
        except Exception:
            return parts
        kept = () if isinstance(reduced, str) else reduced[1:]
        return (*parts, *(tuple(part) if isinstance(part, Iterator) else part for part in kept))

    def _caches(self, definition: ast.AST, used: dict[str, object]) -> set[str]:
        written = set()
        for node in ast.walk(definition):
            match node:
                case ast.Subscript(value=ast.Name(id=name), ctx=ast.Store()):
                    written.add(name)
                case ast.keyword(
                    arg="out", value=ast.Name(id=name) | ast.Subscript(ast.Name(id=name))
                ):
                    written.add(name)
                case ast.Attribute(value=ast.Name(id=name), attr=method) if method in _WRITING:
                    written.add(name)
        return {name for name in written if isinstance(used.get(name), _CONTAINERS)}


def _digest(array: Array) -> str:
    """Of ten significant digits, since rounding differs between CPUs."""
    parts = [array]
    if array.dtype.kind in "fc":
        parts = [part for real in (array.real, array.imag) for part in np.frexp(real)]
        parts = [part.astype(float).round(10) + 0.0 for part in parts]
    return hashlib.sha256(b"".join(part.tobytes() for part in parts)).hexdigest()


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


@functools.lru_cache(maxsize=16)
def _parsed(source: str | bytes) -> ast.Module:
    try:
        return ast.parse(source)
    except (SyntaxError, ValueError):
        return ast.Module([], [])


def _essence(node: object) -> str:
    """A syntax tree as text. Unlike `ast.dump`, this is the same in every version of Python."""
    if isinstance(node, list):
        return f"[{','.join(_essence(item) for item in node if not _is_docstring(item))}]"
    if not isinstance(node, ast.AST):
        return repr(node)
    fields = (f"{k}={_essence(v)}" for k, v in ast.iter_fields(node) if v is not None and v != [])
    return f"{type(node).__name__}({','.join(fields)})"


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
