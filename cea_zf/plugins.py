"""Precoders of the user's own: the decorator, and how they are found."""

import hashlib
import inspect
import re
import sys
import traceback
import types
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import entry_points
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import cloudpickle
import numpy as np

from cea_zf.arrays import Array
from cea_zf.errors import InputError
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.known import KNOWN_SETS
from cea_zf.phy.precoders import NATIVE_POWER, PRECODERS, Precoder
from cea_zf.text import listing, read_text

ENTRY_POINTS = "cea_zf.precoders"
Function: TypeAlias = Callable[[Knowledge], Array]
Plugin: TypeAlias = str | PathLike[str] | Precoder


def precoder(
    *, known: str, power: str = "frobenius", name: str | None = None
) -> Callable[[Function], Precoder]:
    """Declare a function from `Knowledge` to beams [N, K] as a precoder.

    known: whose estimates it gets. "own", "neighbours", "nullable" (CEA-ZF's set) or "strongest".
    power: its native rule. "frobenius" keeps the beams' relative lengths, "equal" does not.
    name: what configs call it. By default the function's name.
    """
    if known not in KNOWN_SETS or power not in NATIVE_POWER:
        raise InputError(f"known may be {listing(KNOWN_SETS)}, and power {listing(NATIVE_POWER)}")

    def declare(function: Function) -> Precoder:
        title = (name or function.__name__).lower()
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", title) or title in PRECODERS:
            raise InputError(
                f"a precoder cannot be named {title!r}. Choose a name of its own, of letters, "
                "digits and _, that begins with a letter"
            )
        return Precoder(title, title, known, _Checked(title, function), power)

    return declare


@dataclass(frozen=True)
class _Checked:
    """A user's function, with its result checked. `source` is the text of its file, if known."""

    name: str
    function: Function
    source: str = ""

    def __call__(self, known: Knowledge) -> Array:
        shape = (known.estimates.shape[1], known.K)
        # It gets copies, so that it cannot change what its beams are judged by.
        arrays = {key: getattr(known, key).copy() for key in ("estimates", "gains", "tau2")}
        try:
            with np.errstate(all="ignore"):
                beams = np.asarray(self.function(replace(known, **arrays)), complex)
        except (Exception, SystemExit) as error:
            where = _place(error, getattr(self.function, "__code__", None))
            raise InputError(f"the plug-in {self.name} raised {error!r}{where}.") from None
        if beams.shape != shape:
            problem = f"the shape {beams.shape}. It must return N × K beams, here {shape}"
        elif not np.isfinite(beams).all():
            problem = "NaN or infinity. Look for a division by 0"
        elif not np.einsum("kn,nk->k", known.estimates[: known.K], beams).all():
            problem = "a beam that gives its user nothing. Every user must be served"
        else:
            return beams
        raise InputError(f"the plug-in {self.name} returned {problem}.")


def _place(error: BaseException, code: types.CodeType | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if code and frame.filename == code.co_filename]
    return f" at {code.co_filename}, line {lines[-1]}" if code and lines else ""


def fingerprint(plugin: Precoder) -> str | None:
    """A hash that changes with a plug-in's code. None for a built-in precoder."""
    if not isinstance(plugin.beams, _Checked):
        return None
    function = plugin.beams.function
    try:
        source = plugin.beams.source or inspect.getsource(function)
    except (OSError, TypeError):
        source = cloudpickle.dumps(function).hex()
    return hashlib.sha256(f"{plugin.known} {plugin.power} {source}".encode()).hexdigest()[:16]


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
        exec(code, vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}{_place(error, code)}"
        raise InputError(f"{filename}: the plug-in fails to load. {problem}.") from None
    found = {p.name: p for p in vars(module).values() if isinstance(p, Precoder)}
    if not found:
        raise InputError(
            f"{filename}: the plug-in defines no precoder. Put @cea_zf.precoder(known=...) above "
            "your function."
        )
    return [_with_source(plugin, source) for plugin in found.values()]


def _with_source(plugin: Precoder, source: str) -> Precoder:
    assert isinstance(plugin.beams, _Checked)
    return replace(plugin, beams=replace(plugin.beams, source=source))
