"""What a model key's declaration holds."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, StrEnum
from typing import Any, NamedTuple, TypeAlias

from cea_zf.base.text import number_text


class Stage(IntEnum):
    """The first step of a simulation that a key changes. Points share the steps before it.

    If unsure, take DROP: it only costs time, while too late a stage makes the key do nothing.
    """

    DROP = 0  # base stations, users and gains
    ESTIMATES = 1  # the channel model, the pilots and their noise
    KNOWN_SET = 2  # the link and the data's noise, and so whom a base station knows
    BEAMS = 3  # the array's size, the regulariser and the beams
    POWERS = 4  # the powers of beams that are formed, and the SIRs


class Topic(StrEnum):
    """Under which heading `ceazf keys` lists a key."""

    PAPER = "The paper's model"
    RUN = "The run"
    RESULTS = "Results and figures"
    NETWORK = "The network"
    NOISE = "Noise and the link budget"
    POWER = "The uplink and power control"
    NULLS = "How far nulls reach"
    CSI = "Pilots and old estimates"
    SCENARIO = "3GPP's scenarios"
    FADING = "Antennas and fading"
    SLOTS = "Handsets, a scheduler and traffic"


@dataclass(frozen=True)
class Between:
    """The numbers from `low` to `high`. `open` names an end that is left out."""

    low: float
    high: float
    whole: bool = False
    open: str = ""

    def __contains__(self, value: float) -> bool:
        excluded = {"low": self.low, "high": self.high}.get(self.open)
        return self.low <= value <= self.high and value != excluded

    def __str__(self) -> str:
        low, high = (f"{end:,}" if self.whole else f"{end:g}" for end in (self.low, self.high))
        if self.open == "low":
            return f"a number above {low} and at most {high}"
        if self.open == "high":
            return f"a number from {low} to below {high}"
        return f"a {'whole ' if self.whole else ''}number from {low} to {high}"


@dataclass(frozen=True)
class Words:
    """Names, each with its label. With `numbers`, the key takes those too, and holds text."""

    labels: Mapping[str, str]
    numbers: Between | None = None


def words(*plain: str, **labelled: str) -> Words:
    return Words({word: word for word in plain} | labelled)


class Problem(NamedTuple):
    """What is wrong with a point, or worth a warning, and the key at which to say so."""

    key: str
    message: str


Params: TypeAlias = tuple[tuple[str, float | str], ...]
Conditions: TypeAlias = Mapping[str, "Collection[object] | AnyBut"]


@dataclass(frozen=True)
class AnyBut:
    """The condition that another key has none of these values. `text` says so in other words."""

    values: Collection[object]
    text: str = ""

    def __contains__(self, value: object) -> bool:
        return value not in self.values


HIDING = "*"  # after the name of a plug-in that hides a built-in
GIVEN, POSITIVE = AnyBut([None]), AnyBut([None, 0])


@dataclass(frozen=True)
class Key:
    """All that there is to say about a model key, but for the code that uses its value.

    label, unit: for an axis. one: the pattern for a single value, without the unit.
    about, topic: what it means and where it is listed, for `ceazf keys`, the schema and the docs.
    default_text: how they give its default, where that is not `default`.
    special: the text of a value that `one` does not fit. None here makes "unset" a value.
    decides: the first step of a simulation that the value changes.
    only_if: the values that other keys must have. Elsewhere this key is None.
    or_if: other values, with which it applies too.
    idle: a test for the points at which it applies but changes no result, and the reason.
    presets: the defaults of other keys that a value of this one calls for.
    implied: for some keys, the other default that their presence in a config calls for.
    derived: the default, as a function of the point, where it follows from other keys.
    realistic: the values of real equipment besides the special ones, and what to tell someone who
        gives another.
    paper: the values under which the paper's analysis holds, if not all.
    refines: a key whose values this one qualifies, and with which it is named.
    pluggable: whether a value may be the name of a user's function. That applies whatever `only_if`
        says, so where it cannot, `config/checks.py` must refuse it.
    plugin_noun: what such a function is called, if not as the key is.
    free: whether a stored run may be extended with values that it does not have yet.
    tuned: whether each precoder may be given a value of its own, and still be compared.
    assumed: whether even its default is an assumption that decides results, and does not merely
        leave something out. Captions then name it wherever it has an effect.
    hint: what to add to a refusal, where people take the key for another.
    """

    default: Any
    values: Between | Words
    label: str
    one: str = "{}"
    unit: str = ""
    about: str = ""
    topic: Topic = Topic.NETWORK
    default_text: str = ""
    special: Mapping[object, str] = field(default_factory=dict)
    decides: Stage = Stage.DROP
    optional: bool = False
    only_if: Conditions = field(default_factory=dict)
    or_if: Conditions = field(default_factory=dict)
    idle: tuple[Callable[[Any], object], str] | None = None
    presets: Callable[[Any], Mapping[str, object]] | None = None
    implied: Mapping[str, object] = field(default_factory=dict)
    derived: Callable[[Any], object] | None = None
    realistic: tuple[Between, str] | None = None
    paper: Collection[object] | None = None
    refines: str | None = None
    pluggable: bool = False
    plugin_noun: str = ""
    free: bool = False
    tuned: bool = False
    assumed: bool = False
    hint: str = ""
    name: str = ""

    @property
    def type(self) -> type:
        if isinstance(self.values, Words):
            return str
        return int if self.values.whole else float

    @property
    def words(self) -> Mapping[str, str]:
        """Its built-in names with their labels."""
        return self.values.labels if isinstance(self.values, Words) else {}

    @property
    def noun(self) -> str:
        return self.plugin_noun or self.name

    @property
    def nullable(self) -> bool:
        return self.default is None or bool(self.only_if)

    @property
    def axis_label(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    @property
    def advice(self) -> str:
        """The end of a refusal."""
        return f"{self.hint} See `ceazf keys {self.name}`.".lstrip()

    def default_at(self, point: object) -> Any:
        """The value that the point has if no config names this key."""
        if not self.applies(point):
            return None
        return self.derived(point) if self.derived else self.default

    def applies(self, point: object) -> bool:
        def meets(conditions: Conditions) -> bool:
            return all(getattr(point, other) in values for other, values in conditions.items())

        if not self.only_if:
            return True
        is_met = meets(self.only_if) or (bool(self.or_if) and meets(self.or_if))
        return is_met or self.names_plugin(point)

    def has_effect(self, point: object) -> bool:
        return self.applies(point) and not (self.idle and self.idle[0](point))

    def names_plugin(self, point: object) -> bool:
        return self.pluggable and getattr(point, self.name) not in (None, *self.words)

    def needs(self, points: Iterable[object]) -> str:
        """The conditions that some of these points do not meet."""
        unmet = {n: v for p in points for n, v in self.only_if.items() if getattr(p, n) not in v}
        ways = map(conditions_text, (unmet, self.or_if))
        return f"it needs {', or '.join(filter(None, ways))}"

    def text(self, value: Any) -> str:
        """A value alone, as in a table's cell."""
        if value is None:  # unset may stand for something, as for full buffers
            return self.default_text if None in self.special and self.default_text else "none"
        if isinstance(value, str):
            return self.words.get(value, plain_name(value))
        return number_text(value)

    def phrase(self, value: Any) -> str:
        """A value that names its key, as in a legend. Empty where the key does not apply."""
        if value in self.special or value is None:
            return self.special.get(value, "")
        return f"{self.one.format(self.text(value))} {self.unit}".strip()


def plain_name(name: str) -> str:
    """A plug-in's name as its author wrote it. See `held_name`."""
    return name.removesuffix(HIDING)


def conditions_text(conditions: Conditions) -> str:
    def wanted(name: str, values: "Collection[object] | AnyBut") -> str:
        if isinstance(values, AnyBut):
            return values.text or name
        if None in values:
            return f"no {name} ({name}: null)"
        return f"{name}: {' or '.join(map(str, values))}"

    # Naming the precoders says already which of them have a power rule.
    told = (name for name in conditions if name != "power" or "precoder" not in conditions)
    return " and ".join(wanted(name, conditions[name]) for name in told)


def key(default: Any, values: Between | Words, label: str, one: str = "{}", **more: Any) -> Any:
    """A field of `Point`."""
    return field(default=default, metadata={"key": Key(default, values, label, one, **more)})
