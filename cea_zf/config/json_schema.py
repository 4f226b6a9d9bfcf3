"""A JSON Schema of configs, for editors. It is made from the readers, so it cannot go stale."""

from typing import Any

from cea_zf.config.readers import list_reader, read_param
from cea_zf.config.settings import OTHER_READERS, SWEEP_KEYS
from cea_zf.config.values import Reader, several, text
from cea_zf.keys.point import KEYS, PLUGGABLE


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
    cases = {**SWEEP_KEYS["cases"].schema, "type": "array", "items": case}
    others = {name: dict(read.schema) for name, read in OTHER_READERS.items()}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A config of ceazf",
        **case,
        "properties": model | {"cases": cases} | others,
    }
