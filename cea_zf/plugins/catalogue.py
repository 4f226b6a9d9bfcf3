"""Finding functions by name: built in, in a given file, or installed as an entry point."""

import functools
import inspect
import logging
import sys
from collections import ChainMap
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from importlib.metadata import entry_points
from os import PathLike
from typing import Any, TypeAlias

from cea_zf.base.files import user_path
from cea_zf.base.text import listing
from cea_zf.errors import InputError, InputTypeError
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import held_name, recorded
from cea_zf.network.given import GivenLayout
from cea_zf.phy.network_state import NetworkRule
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.plugins.declare import load_file
from cea_zf.plugins.fingerprint import Fingerprint
from cea_zf.plugins.kinds import KINDS, Plugin, PrecoderPlugin

ENTRY_POINTS = "cea_zf.precoders"
Given: TypeAlias = str | PathLike[str] | Precoder | GivenLayout | NetworkRule
log = logging.getLogger(__name__)


class Catalogue:
    """The given plug-ins, the installed ones, and the built-in precoders.

    stored: a run's plug-ins, which stand in by name. To read its config takes none of their code.
    functions: all of them, by model key and name.
    """

    def __init__(
        self, plugins: Iterable[Given] = (), stored: Mapping[str, Fingerprint] | None = None
    ) -> None:
        self._given: dict[str, Plugin] = {}
        for found in (found for given in _distinct(plugins) for found in _plugins_of(given)):
            if self._given.setdefault(found.record_name, found) is not found:
                raise InputError(f"two plug-ins are named {found.name}. Rename one.")
        own: dict[str, dict[str, Any]] = {key: {} for key in KINDS}
        for record, mark in (stored or {}).items():
            key, name = recorded(record)
            own[key][held_name(key, name)] = KINDS[key].stand_in(
                held_name(key, name), mark.known, mark.keywords
            )
        for plugin in self._given.values():
            own[plugin.key][plugin.name] = plugin
        self._installed = _Installed()
        precoders = ChainMap(own["precoder"], self._installed, PRECODERS)  # type: ignore[arg-type]
        self.functions: Functions = {**own, "precoder": precoders}

    @property
    def labels(self) -> dict[str, str]:
        """Those of the given plug-ins, by their names in a manifest."""
        return {record: plugin.label for record, plugin in self._given.items()}

    def plugin(self, record: str) -> Plugin | None:
        """By one of `Point.plugins`. None for what is built in."""
        return self._given.get(record) or self._installed.get(held_name("precoder", record))

    def warn_of_mix_ups(self, used: Collection[str]) -> None:
        """Say where another function runs than the user may think."""
        plugins = filter(None, map(self.plugin, used))
        hiding = [plugin.code.name for plugin in plugins if plugin.name != plugin.code.name]
        if hiding:
            log.warning("your plug-in hides the built-in of its name: %s.", listing(hiding))
        if self._given and self._given.keys().isdisjoint(used):
            log.warning("no plug-in runs, since the config does not list %s.", listing(self._given))


class _Installed(Mapping[str, Plugin]):
    """The precoders of entry points. Each is loaded only when it is asked for."""

    def __init__(self) -> None:
        entries = entry_points(group=ENTRY_POINTS)
        self._entries = {held_name("precoder", entry.name.lower()): entry for entry in entries}
        self._loaded = functools.cache(self._load)

    def __getitem__(self, name: str) -> Plugin:
        return self._loaded(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def _load(self, name: str) -> Plugin:
        entry = self._entries[name]
        try:
            found = entry.load()
        except Exception as error:
            raise InputError(f"the installed plug-in {name} fails to load: {error!r}.") from None
        if not isinstance(found, PrecoderPlugin) or found.name != name:
            raise InputError(
                f"the installed plug-in {name} ({entry.value}) must be a function of that "
                "name with @cea_zf.precoder(known=...) above it."
            )
        module = sys.modules[entry.module]
        with suppress(OSError, TypeError):
            found = replace(found, source=inspect.getsource(module), file=inspect.getfile(module))
        return found


def _distinct(plugins: Iterable[Given]) -> list[Given]:
    """The same file or function counts once."""

    def identity(given: Given) -> object:
        return user_path(given).resolve() if isinstance(given, str | PathLike) else id(given)

    return list({identity(given): given for given in plugins}.values())


def _plugins_of(given: object) -> list[Plugin]:
    if isinstance(given, Plugin):
        return [given]
    if isinstance(given, str | PathLike):
        return load_file(user_path(given))
    raise InputTypeError(
        f"plugins: {getattr(given, '__name__', repr(given))} is neither a file nor a plug-in. "
        'Put @cea_zf.precoder(known="own") or another decorator of cea_zf above your function.'
    )
