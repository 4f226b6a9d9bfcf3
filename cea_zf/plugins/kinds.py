"""The kinds of plug-in."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NoReturn, Self, cast

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import KEYS, KEYWORD, record_name
from cea_zf.network.given import GivenLayout
from cea_zf.network.pool import Pool
from cea_zf.phy.beams import matched
from cea_zf.phy.known import KnownLinks
from cea_zf.phy.network_state import NetworkRule, NetworkState
from cea_zf.phy.precoders import Precoder
from cea_zf.phy.whole_network import NetworkKnowledge
from cea_zf.plugins.checked import (
    Checked,
    CheckedBeams,
    CheckedGains,
    CheckedNetworkBeams,
    CheckedPilots,
    CheckedPowers,
    CheckedStreams,
    Function,
)
from cea_zf.slots.receiver import RateModel
from cea_zf.slots.scheduler import Cell


def _not_loaded(*arguments: object, **params: object) -> NoReturn:
    raise InputError("the plug-in's code is needed. Give its file with --plugin.")


@dataclass(frozen=True, kw_only=True)
class _Origin:
    """`source` and `file` are those of a function's module, where they are known."""

    label: str = ""
    source: str = ""
    file: str = ""


class Plugin(_Origin, ABC):
    """A user's function. Its `name` is the one that points hold, and its code has the plain one.

    key: the model key whose value names it. field: the attribute that holds its code, `checked`.
    """

    key: ClassVar[str]
    field: ClassVar[str]
    checked: ClassVar[type[Checked]]
    name: str
    keywords: Keywords

    @classmethod
    def signature(cls, function: Function) -> dict[str, Any]:
        """The fields that follow from what the function takes."""
        return {"keywords": Keywords.of(function, but=["rng"])}

    @classmethod
    @abstractmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        """One without code, with which a stored run's config can be read."""

    @abstractmethod
    def trial(self) -> Array:
        """Its result for a fixed input."""

    @classmethod
    def noun(cls) -> str:
        """What its decorator is called."""
        return KEYS[cls.key].noun

    @property
    def record_name(self) -> str:
        return record_name(self.key, self.name)

    @property
    def declaration(self) -> str:
        return self.key

    @property
    def code(self) -> Checked:
        return cast(Checked, getattr(self, self.field))

    def __call__(self, *arguments: Any, **params: Any) -> Any:
        """The user's function as it is, to try on `cea_zf.drops` or to call from another."""
        return self.code.function(*arguments, **params)

    def with_code(self, code: Function, **origin: Any) -> Self:
        return cast(Self, replace(cast(Any, self), **{self.field: code} | origin))


@dataclass(frozen=True, kw_only=True)
class PrecoderPlugin(Precoder, Plugin):
    key, field = "precoder", "beams"
    checked: ClassVar[type[Checked]] = CheckedBeams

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
        known = replace(known, serving_gain=np.full(m, 30.0), interference=known.gains + 1)
        return np.asarray(np.abs(self.matrix("native", known, self.beams(known))))


class NetworkPrecoderPlugin(PrecoderPlugin):
    checked = CheckedNetworkBeams

    def trial(self) -> Array:
        serving, gain = _trial_gains()
        estimates = np.exp(1j * np.arange(384.0).reshape(4, 12, 8) ** 2)
        more: dict[str, Any] = {"noise": 0.1, "outside": np.full(12, 0.05), "site": np.arange(4)}
        more |= {"tau2": 0.1 / (0.1 + gain), "gap": 1.0, "pilot": np.arange(12)}
        network = NetworkKnowledge(estimates=estimates, gain=gain, serving=serving, **more)
        return np.asarray(np.abs(self.beams(network)))


def _trial_gains() -> tuple[Array, Array]:
    """Of four cells with three users each: their base stations, and the gains [4, 12]."""
    serving, gain = np.arange(12) // 3, np.exp(np.sin(np.arange(48.0) ** 2)).reshape(4, 12)
    gain[serving, np.arange(12)] *= 10
    return serving, gain


@dataclass(frozen=True, kw_only=True)
class LayoutPlugin(GivenLayout, Plugin):
    key, field, checked = "layout", "draw", CheckedGains

    @classmethod
    def signature(cls, function: Function) -> dict[str, Any]:
        names = Keywords.of(function).names
        model_keys = tuple(key for key in ("K", "F", "N") if KEYWORD + key in names)
        return {"model_keys": model_keys, "keywords": Keywords.of(function, but=model_keys)}

    @classmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        return cls(name, _not_loaded, keywords=keywords)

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


@dataclass(frozen=True, kw_only=True)
class RulePlugin(NetworkRule, Plugin):
    field = "function"

    @classmethod
    def stand_in(cls, name: str, known: str, keywords: Keywords) -> Self:
        return cls(name, _not_loaded, keywords)

    def trial(self) -> Array:
        serving, gain = _trial_gains()
        more: dict[str, Any] = {
            "N": 8,
            "link": "downlink",
            "noise": 0.1,
            "pilot": np.arange(12) % 6,
        }
        more |= {"tau2": 0.1 / (0.1 + gain), "outside": np.full(12, 0.05)}
        more = more if self.key == "power_control" else {}
        return self.function(NetworkState(gain=gain, serving=serving, K=3, F=2, **more))


class PowerControlPlugin(RulePlugin):
    key, checked = "power_control", CheckedPowers


class PilotPlanPlugin(RulePlugin):
    key, checked = "pilot_plan", CheckedPilots


class SchedulerPlugin(RulePlugin):
    key, checked = "scheduling", CheckedStreams

    def trial(self) -> Array:
        number = np.arange(10.0)
        cell = Cell(
            estimates=np.exp(1j * np.arange(80.0).reshape(10, 8) ** 2),
            gains=np.exp(np.sin(number // 2)),
            tau2=0.1 + number // 2 / 50,
            interference=0.5 + number // 2 / 10,
            average_rate=np.exp(np.cos(number // 2)),
            offset=np.sin(number // 2 * 3),
            user=np.arange(10) // 2,
            max_layers=4,
            rate=RateModel(1, 1, np.inf),
        )
        return np.isin(number, self.function(cell)).astype(float)


KINDS: dict[str, type[Plugin]] = {
    kind.key: kind
    for kind in (PrecoderPlugin, LayoutPlugin, PowerControlPlugin, PilotPlanPlugin, SchedulerPlugin)
}
