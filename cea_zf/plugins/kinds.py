"""The kinds of plug-in, and the checks of what their functions return."""

import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias, cast

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.given import Gains, GivenLayout
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.precoders import Precoder
from cea_zf.plugins.neighbours import Neighbours

Function: TypeAlias = Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Checked:
    """A user's function, with its failures named, and the modules that it may import."""

    name: str
    function: Function
    neighbours: Neighbours | None = None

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
        return self.neighbours.importable() if self.neighbours else nullcontext()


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
    def __call__(self, rng: np.random.Generator, /, **params: object) -> Gains:
        if not isinstance(gains := super().__call__(rng, **params), Gains):
            raise InputError(
                f"the layout plug-in {self.name} returned {type(gains).__name__}. It must return "
                "cea_zf.Gains(gain_db=...)."
            )
        return gains


@dataclass(frozen=True, kw_only=True)
class PrecoderPlugin(Precoder):
    """A user's precoder. `source` and `file` are those of its module, where they are known."""

    source: str = ""
    file: str = ""

    @property
    def key(self) -> str:
        return self.name

    @property
    def code(self) -> Checked:
        return cast(Checked, self.beams)

    @property
    def declaration(self) -> str:
        return f"{self.known} {self.power}"

    def with_code(self, code: Function, **origin: Any) -> Self:
        return replace(self, beams=code, **origin)

    def arguments(self, point: Point) -> dict[str, object]:
        """All of a point that the function can tell."""
        return {"N": point.N, "K": point.K} | self.keywords.arguments(point.params)

    def trial(self, point: Point | None = None) -> Array:
        """Its beams for a fixed input, of the point's size and with its params if one is given."""
        N, K, params = (point.N, point.K, point.params) if point else (8, 3, ())
        m = int(min(K * min(self.known_set.per_user or 2, 2), self.known_set.most(N, K)))
        known = Knowledge(
            estimates=np.exp(1j * np.arange(m * N).reshape(m, N) ** 2.0),
            gains=np.geomspace(30, 0.1, m),
            tau2=np.linspace(0.02, 0.4, m),
            K=K,
            load=2.0,
        )
        return np.asarray(np.abs(self.matrix("native", known, self.bound(params)(known))))


@dataclass(frozen=True, kw_only=True)
class LayoutPlugin(GivenLayout):
    """The same for a user's layout."""

    source: str = ""
    file: str = ""
    declaration = "layout"

    @property
    def key(self) -> str:
        return f"layout {self.name}"

    @property
    def code(self) -> Checked:
        return cast(Checked, self.draw)

    def with_code(self, code: Function, **origin: Any) -> Self:
        return replace(self, draw=code, **origin)

    def trial(self, point: Point | None = None) -> Array:
        """Sums over the gains and azimuths of a fixed drop."""
        arguments = self.arguments(point) if point else dict.fromkeys(self.model_keys, 1)
        gains = self.draw(np.random.default_rng(0), **arguments)
        try:
            parts = [
                np.asarray(p).real.astype(float).ravel()
                for p in vars(gains).values()
                if p is not None
            ]
        except (TypeError, ValueError):
            return np.empty(0)  # the first drop says what is wrong
        return checksums(np.concatenate([np.empty(0), *parts]))


Plugin: TypeAlias = PrecoderPlugin | LayoutPlugin


def checksums(array: Array) -> Array:
    """A few weighted sums, which rounding moves little and any other change much."""
    values = np.nan_to_num(array.ravel(), posinf=0, neginf=0)
    return np.array([np.cos(i * np.arange(len(values))) @ values for i in range(8)])


def place_of(error: BaseException, file: str) -> str:
    """The last line of `file` that an error passed through."""
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if frame.filename == file]
    return f" at {file}, line {lines[-1]}" if lines else ""
