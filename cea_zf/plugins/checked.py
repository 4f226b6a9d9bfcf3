"""Calling a user's function, and checking what it returns."""

import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.keywords import takes_rng
from cea_zf.network.given import Gains
from cea_zf.network.pool import Pool
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.network_state import NetworkState
from cea_zf.phy.whole_network import NetworkKnowledge, beams_problem
from cea_zf.plugins.local_modules import LocalModules
from cea_zf.slots.scheduler import Cell

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Checked:
    """A user's function, with its failures named, and the modules that it may import."""

    name: str
    function: Function
    local_modules: LocalModules | None = None
    file: str = field(init=False)

    def __post_init__(self) -> None:
        # On its way to a worker, a function's code loses the name of its file.
        object.__setattr__(self, "file", _file_of(self.function))

    @cached_property
    def _takes_rng(self) -> bool:
        return takes_rng(self.function)

    def __call__(self, first: Any, /, **params: object) -> Any:
        is_seeded = self._takes_rng and hasattr(first, "_generator")
        rng = {"rng": first._generator()} if is_seeded else {}
        try:
            with np.errstate(all="ignore"), self._importing():
                return self.function(first, **rng | params)
        except (Exception, SystemExit) as error:
            at = "".join(f", with {name}={value!r}" for name, value in params.items())
            where = place_of(error, self.file, _file_of(self.function))
            raise InputError(f"the plug-in {self.name} raised {error!r}{where}{at}.") from None

    def _importing(self) -> AbstractContextManager[None]:
        return self.local_modules.importable() if self.local_modules else nullcontext()


class CheckedBeams(Checked):
    def __call__(self, known: Knowledge, /, **params: object) -> Array:
        shape = (known.estimates.shape[1], known.K)
        # It gets copies, so that it cannot change what its beams are judged by.
        fields: dict[str, Any] = {
            k: v.copy() if isinstance(v, np.ndarray) else v for k, v in vars(known).items()
        }
        result = super().__call__(Knowledge(**fields), **params)
        try:
            beams = np.asarray(result, complex)
        except (TypeError, ValueError):
            beams = np.empty(())
        if beams.shape != shape:
            problem = f"the shape {beams.shape}. It must return N × K beams, here {shape}"
        elif not np.isfinite(beams).all():
            problem = "NaN or infinity. Look for a division by 0"
        elif not np.einsum("kn,nk->k", known.estimates[: known.K], beams).all():
            problem = "a beam that gives its user nothing. Every user must be served"
        else:
            return beams
        raise InputError(f"the plug-in {self.name} returned {problem}.")


class CheckedNetworkBeams(Checked):
    def __call__(self, network: NetworkKnowledge, /, **params: object) -> Array:
        if problem := beams_problem(network, beams := super().__call__(network, **params)):
            raise InputError(f"the plug-in {self.name} returned {problem}.")
        if not (network.noise or np.any(beams)):
            raise InputError(
                f"the plug-in {self.name} returned only 0. With no noise, that is 0/0."
            )
        return np.asarray(beams, complex)


class CheckedGains(Checked):
    def __call__(self, rng: np.random.Generator, /, **params: object) -> Gains | Pool:
        if not isinstance(gains := super().__call__(rng, **params), Gains | Pool):
            raise InputError(
                f"the layout plug-in {self.name} returned {type(gains).__name__}. It must return "
                "cea_zf.Gains(gain_db=...) or cea_zf.Pool(channels=...)."
            )
        return gains


class _CheckedPerUser(Checked):
    def _values(self, network: NetworkState, params: dict[str, object]) -> Array:
        result = super().__call__(replace(network, serving=network.serving.copy()), **params)
        try:
            values = np.asarray(result)
            values = values.astype(float) if values.dtype.kind != "c" else np.empty(())
        except (TypeError, ValueError):
            values = np.empty(())
        if values.shape != network.serving.shape:
            found = f"the shape {values.shape}" if values.ndim else type(result).__name__
            U = len(network.serving)
            raise self._fault(
                f"{found}. It must return a real number per user, here of shape ({U},)"
            )
        if not np.isfinite(values).all():
            user = np.isfinite(values).argmin()
            raise self._fault(f"NaN or infinity, first for user {user}. Look for a division by 0")
        return values

    def _fault(self, what: str) -> InputError:
        return InputError(f"the plug-in {self.name} returned {what}.")


class CheckedPowers(_CheckedPerUser):
    def __call__(self, network: NetworkState, /, **params: object) -> Array:
        powers = self._values(network, params)
        if powers.min() < 0:
            raise self._fault(f"a power of {powers.min():g}. Powers are linear, and at least 0")
        is_uplink = network.link == "uplink"
        totals = powers if is_uplink else np.bincount(network.serving, powers)
        if totals.max() > 1 + 1e-6:
            who = "user" if is_uplink else "the beams of base station"
            raise self._fault(
                f"{totals.max():.7g} times the full power for {who} {totals.argmax()}. In the "
                f"{network.link} the limit is 1 per {'user' if is_uplink else 'base station'}"
            )
        return powers


class CheckedPilots(_CheckedPerUser):
    def __call__(self, network: NetworkState, /, **params: object) -> Array:
        pilots, count = self._values(network, params), network.F * network.K
        if (bad := pilots[(pilots % 1 != 0) | (pilots < 0) | (pilots >= count)]).size:
            raise self._fault(
                f"the pilot {bad[0]:g}. Pilots are whole numbers from 0 to F·K - 1 = {count - 1}"
            )
        labels, uses = np.unique(network.serving * count + pilots.astype(int), return_counts=True)
        if uses.max() > 1:
            cell, pilot = divmod(labels[uses.argmax()], count)
            raise self._fault(
                f"the pilot {pilot} for {uses.max()} users of base station {cell}. Within a cell, "
                "each user needs a pilot of its own"
            )
        return pilots.astype(np.intp)


class CheckedStreams(Checked):
    def __call__(self, cell: Cell, /, **params: object) -> Array:
        (m, N), result = cell.estimates.shape, super().__call__(cell, **params)
        try:
            streams = np.atleast_1d(sorted(result) if isinstance(result, set) else result)
        except (TypeError, ValueError):
            streams = np.empty(1, object)
        if streams.dtype == bool and streams.shape == (m,):
            streams = np.flatnonzero(streams)
        if not streams.size:
            problem = "no stream. A base station with data must send at least one"
        elif streams.ndim > 1 or streams.dtype.kind not in "iu":
            problem = f"{result!r:.60}. It must return the indices of streams, as in [0, 3]"
        elif (bad := streams[(streams < 0) | (streams >= m)]).size:
            problem = f"the stream {bad[0]}, but those of this cell run from 0 to {m - 1}"
        elif len(set(streams)) < len(streams):
            problem = "a stream twice. Each can be sent only once"
        elif len(streams) > N:
            problem = f"{len(streams)} streams, but N is {N}. Send at most cell.max_layers"
        else:
            return streams
        raise InputError(f"the plug-in {self.name} returned {problem}.")


def _file_of(function: Function) -> str:
    return str(getattr(getattr(function, "__code__", None), "co_filename", ""))


def place_of(error: BaseException, file: str, alias: str = "") -> str:
    """The last line of `file` that an error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename in (file, alias)]
    return f" at {file}, line {lines[-1]}" if lines else ""
