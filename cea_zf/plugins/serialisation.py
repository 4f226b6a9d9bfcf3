"""Sending a plug-in to a worker, which may have neither its file nor its folder.

No one call of a library serves every plug-in. Importing its file on a worker fails for the data
that the file loads, unless they share a disk, and a notebook has no file. cloudpickle fails on
caches, locks and open files. So it is serialised in each way that works, and the worker takes the
first that gives the same trial result as here.
"""

import ast
import functools
import inspect
import io
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

import cloudpickle

from cea_zf.errors import InputError
from cea_zf.keys.declare import plain_name
from cea_zf.plugins.checked import Checked, Function
from cea_zf.plugins.declare import Declared, load_source
from cea_zf.plugins.fingerprint import alike, response
from cea_zf.plugins.kinds import Plugin
from cea_zf.plugins.local_modules import LocalModules, imported_from, is_installed

_CACHED = type(functools.cache(abs))
_LOCKS: dict[type, Callable[[], object]] = {
    type(make()): make for make in (threading.Lock, threading.RLock)
}


class NotSerialisableError(InputError):
    """The plug-in runs only in the process that declared it."""


@dataclass(frozen=True)
class SerialisedCode:
    """Code that is deserialised when first called, so that a failure does not kill the worker.

    shell: the plug-in without its code. kind: the class that checks that code.
    """

    shell: Plugin = field(compare=False)
    kind: type[Checked] = field(compare=False)
    ways: Sequence[bytes] = field(compare=False)
    local_modules: LocalModules = field(compare=False)
    response: Sequence[float] = field(compare=False)
    identity: uuid.UUID = field(default_factory=uuid.uuid4)

    def __call__(self, first: object, /, **params: object) -> Any:
        return _deserialised(self)(first, **params)


def serialised_plugin(plugin: Declared, expected: Sequence[float]) -> Declared:
    """The plug-in for other processes. `expected` is the response in its fingerprint."""
    function, local_modules = plugin.code.function, plugin.code.local_modules
    if local_modules:
        modules = {n: m for n, m in local_modules.modules.items() if n in local_modules.files}
        fallback: object = _FromSource(plugin.record_name, plugin.source, plugin.file)
    else:
        (local_modules, modules), fallback = _beside(function), function
    ways, problem = [], None
    # A function may import a module only when it is called, and must then find it as it is here.
    wanted = {name: module for name, module in modules.items() if name in local_modules.files}
    for way, copied in (((function, wanted), modules), ((fallback, {}), {})):
        try:
            ways.append(_pickled(way, copied))
        except Exception as error:
            problem = error
    if not ways:
        raise NotSerialisableError(
            f"the plug-in {plugin.name} cannot be sent to other processes ({problem}). Put it in "
            "a file, and give that file as the plug-in."
        )
    shell = plugin.with_code(print, source="")
    return shell.with_code(
        SerialisedCode(shell, type(plugin.code), list(dict.fromkeys(ways)), local_modules, expected)
    )


@dataclass(frozen=True)
class _FromSource:
    name: str
    source: str
    file: str

    def load(self, local_modules: LocalModules) -> Function:
        plugins = load_source(self.source, self.file, local_modules)
        return {plugin.record_name: plugin.code.function for plugin in plugins}[self.name]


@functools.lru_cache(maxsize=64)
def _deserialised(code: SerialisedCode) -> Checked:
    problem = ""
    for way in code.ways:
        local_modules = LocalModules(code.local_modules.folder, code.local_modules.files)
        try:
            with local_modules.importable():
                found, copied = pickle.loads(way)
            local_modules.modules |= copied
            function = found.load(local_modules) if isinstance(found, _FromSource) else found
        except Exception as error:
            problem = problem or f"{type(error).__name__}: {error}"
            continue
        beams = code.kind(plain_name(code.shell.name), function, local_modules)
        trial = response(code.shell.with_code(beams))
        # One that fails on the trial fails on the first drop too, and says why.
        if not code.response or alike(trial, code.response):
            return beams
        if not trial and way is code.ways[-1]:
            return beams
        problem = problem or "it gives other results there"
    raise InputError(
        f"the plug-in {code.shell.name} cannot be loaded on a worker ({problem.rstrip('.')}). "
        "Give the workers the packages and files that it needs, or use --workers 1 on this machine."
    )


def _beside(function: Function) -> tuple[LocalModules, dict[str, ModuleType]]:
    """The modules in the folder of a script's or notebook's function, as text and as loaded."""
    folder, code = Path.cwd(), ast.Module([], [])
    with suppress(OSError, TypeError, SyntaxError):
        file = Path(inspect.getfile(function))
        if file.is_file() and not file.parent.name.startswith("ipykernel"):
            folder = file.resolve().parent
        code = ast.parse("".join(inspect.findsource(function)[0]))
    folders = {folder, Path.cwd()}

    def is_beside(name: str, module: ModuleType) -> bool:
        file = getattr(module, "__dict__", {}).get("__file__")
        if "." in name or not isinstance(file, str) or name != module.__name__:
            return False
        home = Path(file).parents[file.endswith("__init__.py")]
        return home.resolve() in folders and name != "__main__" and not is_installed(name)

    modules = {
        name: module for name, module in sys.modules.copy().items() if is_beside(name, module)
    }
    return LocalModules(folder, imported_from(folder, code)), modules


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Also takes caches and locks, which each process has for itself."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, _CACHED) and not is_installed(value.__module__ or "__main__"):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        return super().reducer_override(value)


def _cached(function: Callable[..., Any], parameters: dict[str, Any]) -> object:
    return functools.lru_cache(**parameters)(function)


def _pickled(value: object, copied: dict[str, ModuleType]) -> bytes:
    """The `copied` modules travel as they are now. Others travel as their names."""
    with ExitStack() as stack:
        registered = cloudpickle.list_registry_pickle_by_value()
        for name, module in copied.items():
            if sys.modules.get(name) is module and name not in registered:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        buffer = io.BytesIO()
        _Pickler(buffer).dump(value)
    return buffer.getvalue()
