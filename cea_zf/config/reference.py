"""What each key means, gathered from the declarations for `ceazf keys`, the schema and the docs."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cea_zf.base.text import number_text
from cea_zf.config.schema import OTHER_READERS, SECTIONS, SWEEP_KEYS
from cea_zf.keys.declare import Key, Topic, Words, conditions_text
from cea_zf.keys.point import KEYS, PLUGGABLE
from cea_zf.parsing.model_keys import list_reader, read_param
from cea_zf.parsing.values import Reader, several, text
from cea_zf.pools.spec import PoolRecord


class Entry(NamedTuple):
    """A key, or one within a section as `plot.x`. Texts are empty where there is nothing to say.

    brief: the few words and the default with which it is listed. default: all its defaults.
    """

    name: str
    topic: str
    brief: tuple[str, str]
    about: str
    unit: str = ""
    default: str = ""
    values: str = ""
    applies: str = ""


def entries() -> dict[str, Entry]:
    """By topic, with the paper's first, and then those of the sections."""
    found = [*map(_of_model_key, KEYS.values())]
    found += [_of_reader(name, read) for name, read in (OTHER_READERS | SWEEP_KEYS).items()]
    found.sort(key=lambda entry: list(Topic).index(Topic(entry.topic)))
    for section, readers in SECTIONS.items():
        inner = (_of_reader(f"{section}.{name}", read) for name, read in readers.items())
        found += [entry._replace(topic=f"In {section}") for entry in inner]
    return {entry.name: entry for entry in found}


def _of_model_key(key: Key) -> Entry:
    values = str(key.values)
    if isinstance(key.values, Words):
        values = ", ".join(key.words) + (f", or {key.values.numbers}" if key.values.numbers else "")
    plain = _written(key.default)
    if key.default is None and None in key.special:
        plain += f" ({key.special[None]})"
    return Entry(
        key.name,
        key.topic,
        (key.label, "" if key.derived else key.default_text.split(";")[0] or _written(key.default)),
        key.about,
        key.unit,
        "; ".join([key.default_text or plain, *_other_defaults(key)]),
        values + (", or a plug-in" if key.pluggable else ""),
        ", or ".join(filter(None, map(conditions_text, (key.only_if, key.or_if)))),
    )


def _other_defaults(key: Key) -> Iterator[str]:
    """Those that other keys call for."""
    implied = {} if key.default_text else key.implied
    called_for = {cause: {key.name: value} for cause, value in implied.items()}
    for other in (other for other in KEYS.values() if other.presets and other.name != "layout"):
        assert other.presets
        called_for |= {f"{other.name}: {word}": dict(other.presets(word)) for word in other.words}
    pool = PoolRecord(layout="", antennas=1).presets | {"N": "the file's"}
    called_for["channels"] = called_for.get("channels", {}) | pool
    causes: dict[object, list[str]] = {}
    for cause, defaults in called_for.items():
        if key.name in defaults:
            causes.setdefault(defaults[key.name], []).append(cause)
    for value, same in causes.items():
        yield f"{_written(value)} with {', or '.join(same)}".replace(", or scenario:", " or")


def _written(value: object) -> str:
    """As in a config."""
    if value is None:
        return "null"
    return number_text(value) if isinstance(value, float) else str(value)


def _of_reader(name: str, read: Reader[Any]) -> Entry:
    assert read.help is not None
    label, about, default, topic = read.help
    values = "" if name in SECTIONS else ", or ".join(dict.fromkeys(_values_of(read.schema)))
    return Entry(name, topic, (label, default), about, default=default, values=values)


def _values_of(schema: Mapping[str, Any]) -> Iterator[str]:
    """The few words or the numbers that a reader takes. Its `about` tells of all else."""
    for part in schema.get("anyOf", [schema["items"]] if "enum" in schema.get("items", ()) else ()):
        yield from _values_of(part)
    if 0 < len(schema.get("enum", ())) < 12:
        yield ", ".join(schema["enum"])
    elif schema.get("type") == "boolean":
        yield "true, false"
    elif "title" in schema:
        yield schema["title"]


def json_schema() -> dict[str, Any]:
    """It knows the plain spelling of each key and value, though `ceazf` reads others too."""
    readers = {name: list_reader(key) for name, key in KEYS.items()}
    for name in PLUGGABLE:
        names = list(KEYS[name].words)
        readers[name] = several(Reader(text.read, {"anyOf": [{"enum": names}, {"type": "string"}]}))
    model = {
        name: {
            "description": f"{key.axis_label}. {key.about}",
            "default": key.default,
            **readers[name].schema,
        }
        for name, key in KEYS.items()
    }
    model["params"] = {
        **SWEEP_KEYS["params"].schema,
        "type": "object",
        "additionalProperties": read_param.schema,
    }
    case = {"type": "object", "properties": model, "additionalProperties": False}
    cases = {**SWEEP_KEYS["cases"].schema, "type": "array"}
    cases["items"] = case | {"properties": model | {"drops": dict(OTHER_READERS["drops"].schema)}}
    others = {name: dict(read.schema) for name, read in OTHER_READERS.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A config of ceazf",
        **case,
        "properties": model | {"cases": cases} | others,
    }
