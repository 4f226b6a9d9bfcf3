"""Results that need more fades or drops say so, and name enough."""

import re

import pytest

import cea_zf
from tests.helpers import ceazf, write_config


def said(name, **keys):
    return ceazf("run", write_config(name=name, precoder="mrt", **keys), "--workers", 1).stderr


@pytest.mark.long
@pytest.mark.parametrize(
    "keys",
    [
        {"N": 4, "K": 1, "cells": 49, "fades": 3, "drops": 5},
        {"N": 16, "K": 8, "tau2": 0.9, "bound": "hardening", "fades": 50, "drops": 2},
    ],
)
def test_too_few_fades_are_warned_of(keys):
    enough = int(re.search(r"too few fades.*Use fades: (\d+)", said("few", **keys))[1])
    assert "too few fades" not in said("many", **keys | {"fades": enough})
    few, many = (
        cea_zf.load_summary(name).query("metric == 'rate95'")["value"].iloc[0]
        for name in ("few", "many")
    )
    assert few < 0.98 * many


def test_edge_users_in_few_drops_are_warned_of():
    keys = {"N": 32, "K": 4, "cells": 16, "power": 1, "drops": 30}
    assert "Warning" not in said("plain", **keys)
    keys["power_control"] = "network"
    enough = int(re.search(r"too narrow there. Use (\d+) drops", said("even", **keys))[1])
    assert "Warning" not in said("even", **keys | {"drops": enough})
