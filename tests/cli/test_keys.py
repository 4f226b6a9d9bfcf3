"""`ceazf keys`, and all else that comes from the keys' declarations."""

import json

import pytest

from cea_zf.config.reference import entries
from cea_zf.config.schema import ALL_KEYS
from tests.helpers import ROOT, ceazf, write_config


def test_the_list_has_ten_keys_first_and_then_all_by_topic():
    most, _, rest = ceazf("keys").stdout.partition("\n\n")
    assert len(most.splitlines()) == 11 and "traffic_mbps" in most
    lines = rest.splitlines()
    names = [line.split()[0].rstrip(":") for line in lines if line.startswith("  ")]
    assert sorted(names) == sorted(ALL_KEYS) and names[:3] == ["precoder", "N", "K"]
    assert lines[0] == "The paper's model" and max(map(len, lines)) <= 80


def test_the_command_the_schema_and_the_docs_have_one_text():
    assert ceazf("keys", "--markdown").stdout == (ROOT / "docs/keys.md").read_text(encoding="utf-8")
    schema = json.loads(ceazf("schema").stdout)["properties"]
    for name, entry in entries().items():
        assert entry.about.endswith(".") and entry.about in json.dumps(schema, ensure_ascii=False)
        assert "." in name or entry.about in schema[name]["description"]


@pytest.mark.parametrize(
    ("word", "facts"),
    [
        ("Power", ["native; 0.3 with scenario: uma or umi", "a number from 0 to 1", "always"]),
        ("τ²", ["tau2:", "perfect CSI", "Applies with csi: fixed"]),
        ("carrier-ghz", ["Unit GHz", "Default 3.5", "scenario: uma or umi, or speed_kmh"]),
        ("N", ["100; 64 with fading: clusters"]),
        ("engine", ["Default fast", "fast, reference"]),
        ("plot", ["plot.x_range", "plot.intervals: true"]),
        ("y_range", ["plot.y_range", "[LOW, HIGH]"]),
        ("sites.unit", ["km"]),
    ],
)
def test_one_key_is_explained(word, facts):
    said = " ".join(ceazf("keys", word).stdout.split())
    assert [fact for fact in facts if fact not in said] == []


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"qqq": 1}, "unknown key 'qqq' in the config. `ceazf keys` lists them."),
        ({"powr": 1}, "Did you mean power? `ceazf keys`"),
        ({"plot": {"colour": 1}}, "`ceazf keys plot`"),
        ({"power": 3}, "See `ceazf keys power`."),
        ({"release": 16}, "See `ceazf keys release`."),
    ],
)
def test_messages_point_to_the_command(keys, words):
    said = ceazf("run", write_config(**keys), status=2).stderr
    assert words in said and " more" not in said


@pytest.mark.parametrize("word", ["MCS", "handover", "trials"])
def test_what_is_not_modelled_gets_no_spelling(word):
    for command in (["keys", word], ["run", write_config(**{word: 1})]):
        said = ceazf(*command, status=2).stderr
        assert "`ceazf keys` lists them" in said and "Did you mean" not in said
