"""The kinds of plug-in, and the checks of what their functions return."""

import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, TypeAlias, cast

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import record_name
from cea_zf.network.given import Gains, GivenLayout
from cea_zf.network.pool import Pool
from cea_zf.phy.beams import Knowledge, matched
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.precoders import Precoder
from cea_zf.plugins.local_modules import LocalModules

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Checked:
    """A user's function, with its failures named, and the modules that it may import."""

    name: str
    function: Function
    local_modules: LocalModules | None = None

    @property
    def file(self) -> str:
        return str(getattr(getattr(self.function, "__code__", None), "co_filename", ""))

    def __call__(self, first: Any, /, **params: object) -> Any:
        try:
            with np.errstate(all="ignore"), self._importing():
                return self.function(first, **params)
        except (Exception, SystemExit) as error:
            at = "".join(f", with {name}={value!r}" for name, value in params.items())
            where = place_of(error, self.file)
            raise InputError(f"the plug-in {self.name} raised {error!r}{where}{at}.") from None

    def _importing(self) -> AbstractContextManager[None]:
        return self.local_modules.importable() if self.local_modules else nullcontext()


class CheckedBeams(Checked):
    def __call__(self, known: Knowledge, /, **params: object) -> Array:
        shape = (known.estimates.shape[1], known.K)
        # It gets copies, so that it cannot change what its beams are judged by.
        arrays: dict[str, Any] = {
            k: v.copy() for k, v in vars(known).items() if isinstance(v, np.ndarray)
        }
        result = super().__call__(replace(known, **arrays), **params)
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


class CheckedGains(Checked):
    def __call__(self, rng: np.random.Generator, /, **params: object) -> Gains | Pool:
        if not isinstance(gains := super().__call__(rng, **params), Gains | Pool):
            raise InputError(
                f"the layout plug-in {self.name} returned {type(gains).__name__}. It must return "
                "cea_zf.Gains(gain_db=...) or cea_zf.Pool(channels=...)."
            )
        return gains


class Plugin(ABC):
    """A user's function. `source` and `file` are those of its module, where they are known.

    key: the model key whose value names it. field: the attribute that holds its checked code.
    reserved: the built-in names that it cannot have. One that is built in later is never among
        them, since a plug-in of that name must keep working.
    """

    key: ClassVar[str]
    field: ClassVar[str]
    reserved: ClassVar[tuple[str, ...]]
    name: str
    keywords: Keywords
    source: str
    file: str

    @classmethod
    @abstractmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        """One without code, with which a stored run's config can be read."""

    @abstractmethod
    def trial(self) -> Array:
        """Its result for a fixed input."""

    @property
    def record_name(self) -> str:
        return record_name(self.key, self.name)

    @property
    def declaration(self) -> str:
        return self.key

    @property
    def code(self) -> Checked:
        return cast(Checked, getattr(self, self.field))

    def with_code(self, code: Function, **origin: Any) -> Self:
        return cast(Self, replace(cast(Any, self), **{self.field: code} | origin))


@dataclass(frozen=True, kw_only=True)
class PrecoderPlugin(Precoder, Plugin):
    key, field = "precoder", "beams"
    reserved = ("mrt", "ceu_zf", "cea_zf", "cea_rzf", "m_mmse", "mc_mmse")
    source: str = ""
    file: str = ""

    @classmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        return cls(name, known, matched, "equal", keywords=keywords)

    @property
    def declaration(self) -> str:
        return f"{self.known} {self.power}"

    def trial(self) -> Array:
        m, N, K = 3 * min(self.known_set.per_user or 2, 2), 8, 3
        links = KnownLinks.alone(np.geomspace(30, 0.1, m), np.linspace(0.02, 0.4, m), K, 2.0)
        known = links.knowledge(0, np.exp(1j * np.arange(m * N).reshape(m, N) ** 2.0))
        return np.asarray(np.abs(self.matrix("native", known, self.beams(known))))


@dataclass(frozen=True, kw_only=True)
class LayoutPlugin(GivenLayout, Plugin):
    key, field, reserved = "layout", "draw", ("ppp", "hex", "hardcore", "sites")
    source: str = ""
    file: str = ""

    @classmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        return cls(name, Gains, keywords=keywords)

    def trial(self) -> Array:
        gains = self.draw(np.random.default_rng(0), **dict.fromkeys(self.model_keys, 1))
        try:
            arrays = [np.asarray(part) for part in vars(gains).values() if part is not None]
            if isinstance(gains, Pool):  # it may be huge, and its amplitudes are tiny
                some = [array.flat[:: array.size // 100_000 + 1] for array in arrays]
                arrays = [np.angle(a) + np.log(np.abs(a) + 1e-30) for a in some]
            parts = [array.real.astype(float).ravel() for array in arrays]
        except (TypeError, ValueError, RuntimeError):
            return np.empty(0)  # the first drop says what is wrong
        values = np.nan_to_num(np.concatenate([np.empty(0), *parts]), posinf=0, neginf=0)
        return np.array([np.cos(i * np.arange(len(values))) @ values for i in range(8)])


KINDS: dict[str, type[Plugin]] = {kind.key: kind for kind in (PrecoderPlugin, LayoutPlugin)}


def place_of(error: BaseException, file: str) -> str:
    """The last line of `file` that an error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return f" at {file}, line {lines[-1]}" if lines else ""
