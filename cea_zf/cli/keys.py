"""What `keys` prints."""

import re
import textwrap
from collections.abc import Iterator

from cea_zf.base.arrays import grouped
from cea_zf.cli.formats import WIDTH, in_markdown
from cea_zf.config.reference import Entry, entries
from cea_zf.config.schema import ALL_KEYS, SECTIONS
from cea_zf.keys.point import KEYS
from cea_zf.parsing.spelling import is_key, known_key
from cea_zf.parsing.tree import Node

_SWEEPING = "A list or a range sweeps it."
_MOST_NEEDED = (
    *("precoder", "N", "K", "power", "scenario", "fading"),
    *("user_antennas", "traffic_mbps", "drops", "plot"),
)


def listed() -> str:
    """A line for each key, but for those within sections. Ten of them also come first."""
    first = "\n".join(
        ["The keys that most studies need", *(_line(entries()[n]) for n in _MOST_NEEDED)]
    )
    outer = [entry for entry in entries().values() if "." not in entry.name]
    topics = ["\n".join([same[0].topic, *map(_line, same)]) for same in grouped(outer, _topic)]
    ending = "Each is optional, and stands with its default. For more: ceazf keys KEY"
    return "\n\n".join([first, *topics, ending])


def _topic(entry: Entry) -> str:
    return entry.topic


def _line(entry: Entry) -> str:
    label, default = entry.brief
    key = f"{entry.name}: {default}" if default else entry.name
    if entry.name in KEYS and len(words := list(KEYS[entry.name].words)) > 1:
        label = textwrap.shorten(f"{label}: {', '.join(words)}", WIDTH - 31, placeholder=" ...")
    return f"  {key:<28} {label}"


def explained(word: str) -> str:
    """All about one key. That of a section needs no `plot.` before it, if it is in only one."""
    known = entries()
    entry = known[_name_of(word)]
    facts = {"Unit": entry.unit, "Default": entry.default, "Values": entry.values}
    facts["Values"] += f". {_SWEEPING}" if entry.name in KEYS else ""
    facts["Applies"] = (
        f"with {entry.applies}" if entry.applies else ("always" if entry.name in KEYS else "")
    )
    parts = [f"{entry.name}: {entry.brief[0]}", textwrap.fill(entry.about, WIDTH)]
    lines = (
        textwrap.fill(f"{name:<9}{text}", WIDTH, subsequent_indent=" " * 9)
        for name, text in facts.items()
        if text
    )
    inner = (_line(one) for name, one in known.items() if name.startswith(f"{entry.name}."))
    last = entry.name.partition(".")[2]
    twins = [name for name in known if last and name.endswith(f".{last}") and name != entry.name]
    also = f"There is also {twins[0]}." if twins and "." not in word else ""
    return "\n\n".join(filter(None, [*parts, "\n".join(lines), "\n".join(inner), also]))


def _name_of(word: str) -> str:
    outer, _, inner = word.partition(".")
    name = Node(outer, "ceazf keys")
    if inner and outer.lower() != "params":
        section = known_key(name, "the config", SECTIONS)
        return f"{section}.{known_key(Node(inner, name.where), section, SECTIONS[section])}"
    for section, keys in SECTIONS.items():
        if not is_key(name, ALL_KEYS) and is_key(name, keys):
            return f"{section}.{known_key(name, section, keys)}"
    return known_key(name, "the config", ALL_KEYS)


def as_markdown() -> str:
    """The page docs/keys.md."""
    return "\n\n".join(_page())


def _page() -> Iterator[str]:
    yield "# Keys"
    yield (
        "Every key is optional. A list or a range [sweeps](configuration.md#a-config) a key of\n"
        "[the model](model.md). `ceazf keys KEY` also gives its range, and\n"
        "`ceazf keys --markdown` writes this page."
    )
    for same in grouped(entries().values(), _topic):
        yield f"## {same[0].topic}"
        rows = (
            f"| `{e.name}` | {in_markdown(e.default)} | {in_markdown(_in_full(e))} |" for e in same
        )
        yield "\n".join(["| Key | Default | Meaning |", "|---|---|---|", *rows])


def _in_full(entry: Entry) -> str:
    """The meaning, the words that it leaves out, and where it applies."""
    label = "" if entry.name in KEYS else f"{entry.brief[0]}."  # a model key's says nothing more
    words = [word for word in entry.values.split(", ") if re.fullmatch(r"\S+", word)]
    is_told = words == ["true", "false"] or all(word in entry.about for word in words)
    limits = "" if is_told else f"Values: {entry.values}."
    needs = entry.applies and f"Needs {entry.applies}."
    return " ".join(filter(None, [label, entry.about, limits, needs]))
