"""Finding precoders by name: built in, in a given file, or installed as an entry point."""

import hashlib
import inspect
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import cloudpickle

from cea_zf.errors import InputError
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.plugins.declare import Checked, place_of
from cea_zf.text import read_text

ENTRY_POINTS = "cea_zf.precoders"
Plugin: TypeAlias = str | PathLike[str] | Precoder


class Catalogue(Mapping[str, Precoder]):
    """The built-in precoders, the given plug-ins, and installed ones, loaded only when named."""

    def __init__(self, plugins: Iterable[Plugin] = ()) -> None:
        self._loaded = dict(PRECODERS)
        for plugin in plugins:
            for found in [plugin] if isinstance(plugin, Precoder) else _load_file(Path(plugin)):
                if found.name in self._loaded:
                    raise InputError(f"two plug-ins are named {found.name}. Rename one.")
                self._loaded[found.name] = found
        self._installed = {entry.name.lower(): entry for entry in entry_points(group=ENTRY_POINTS)}

    def __getitem__(self, name: str) -> Precoder:
        if name not in self._loaded:
            entry = self._installed[name]
            try:
                found = entry.load()
            except Exception as error:
                raise InputError(
                    f"the installed plug-in {name} fails to load: {error!r}."
                ) from None
            if not isinstance(found, Precoder) or found.name != name:
                raise InputError(
                    f"the installed plug-in {name} ({entry.value}) must be a function of that "
                    "name with @cea_zf.precoder(known=...) above it."
                )
            self._loaded[name] = _with_source(found, inspect.getsource(sys.modules[entry.module]))
        return self._loaded[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._loaded | self._installed)

    def __len__(self) -> int:
        return len(list(iter(self)))


def _load_file(path: Path) -> list[Precoder]:
    return _load_source(read_text(path, most_mb=10).content, str(path))


@cache
def _load_source(source: str, filename: str) -> list[Precoder]:
    module = types.ModuleType(f"_ceazf_plugin_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    module.__file__ = filename
    sys.modules[module.__name__] = module
    # Workers, on this machine or another, get the code itself and never open the file.
    cloudpickle.register_pickle_by_value(module)
    code = None
    try:
        code = compile(source, filename, "exec")
        with _importing_beside(Path(filename)):
            exec(code, vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}{place_of(error, code)}"
        raise InputError(f"{filename}: the plug-in fails to load. {problem}.") from None
    declared = (p for p in vars(module).values() if isinstance(p, Precoder))
    found = {p.name: p for p in declared if isinstance(p.beams, Checked)}
    if not found:
        raise InputError(
            f"{filename}: the plug-in defines no precoder. Put @cea_zf.precoder(known=...) above "
            "your function."
        )
    return [_with_source(plugin, source) for plugin in found.values()]


@contextmanager
def _importing_beside(path: Path) -> Iterator[None]:
    """Let a plug-in import the modules in its folder, and send those to the workers too."""
    folder, before = path.resolve().parent, set(sys.modules)
    search_path = sys.path.copy()
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path[:] = search_path
    for name in sys.modules.keys() - before:
        file = getattr(sys.modules[name], "__file__", None)
        if file and Path(file) in (folder / f"{name}.py", folder / name / "__init__.py"):
            cloudpickle.register_pickle_by_value(sys.modules[name])


def _with_source(plugin: Precoder, source: str) -> Precoder:
    assert isinstance(plugin.beams, Checked)
    return replace(plugin, beams=replace(plugin.beams, source=source))
