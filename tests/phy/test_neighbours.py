"""How far nulls reach, what they cost, and what base stations tell each other."""

from unittest.mock import patch

import numpy as np
import pytest

import cea_zf
from benchmarks.validation import paired_change
from cea_zf.engines.fast import links
from tests.helpers import (
    LIMIT,
    TINY,
    ceazf,
    drop_of,
    points,
    samples,
    transmission_of,
    write_config,
    z_score,
)

UMA = {"scenario": "uma", "cells": 4, "K": 2, "N": 32, "tau2": 0.1}
REACHES = [{"neighbours": n} for n in (1, 3, 99, "all", "site")]
REACHES += [{"neighbour_window_db": 9}, {"neighbour_window_db": 9, "neighbours": 2}]


@pytest.mark.parametrize("more", [{}, {"activity": 0.6}])
@pytest.mark.parametrize("keys", REACHES)
def test_a_base_station_knows_just_the_users_whom_the_rule_names(keys, more):
    sent = transmission_of(precoder="cea_rzf", **UMA | keys | more)
    drop, reach = sent.direction.drop, sent.point.neighbours
    block, expected = next(drop.blocks()), [[] for _ in range(drop.B)]
    for user, gains in enumerate(block.gain.T):
        own = user // drop.K
        others = [j for j in np.argsort(-gains, kind="stable") if j != own]
        if reach == "site":
            others = [j for j in others if drop.site[j] == drop.site[own]]
        for j in others[: int(reach) if reach.isdigit() else None]:
            if 10 * np.log10(gains[own] / gains[j]) <= keys.get("neighbour_window_db", np.inf):
                expected[j].append(user)
    known = sent.precoder.known_set.select(block, sent.direction)
    for j, users in enumerate(expected):
        ranked = sorted(users, key=lambda user, j=j: -block.gain[j, user])
        assert known.users[j, drop.K : known.count[j]].tolist() == ranked


def test_the_windows_of_a_large_network_find_the_same_neighbours():
    keys = {"precoder": "cea_rzf", "cells": 900, "K": 1, "N": 4, "neighbours": 3}
    whole = np.bincount(drop_of(**keys)[1].strongest_others(3).ravel())
    assert np.array_equal(samples(1, **keys)[0].nulled[0][: len(whole)], whole)


@pytest.mark.parametrize(
    "keys",
    [
        {"neighbours": 3, "power_control": "cell", "power": 0.6},
        {"neighbour_window_db": 15, "link": "uplink", "csi": "pilots", "pilot_plan": "random"},
    ],
)
def test_the_engines_agree(keys):
    keys = keys | {"precoder": ["cea_zf", "cea_slnr"], "N": 20, "K": 3, "cells": 16}
    fast, reference = (samples(25, engine, **keys) for engine in ("fast", "reference"))
    pairs = list(zip(fast, reference, strict=True))
    assert (
        np.abs(z_score([np.log(a.sir / b.sir).mean(axis=(1, 2)) for a, b in pairs])).max() < LIMIT
    )
    assert all(np.array_equal(a.nulled, b.nulled) for a, b in pairs)


@pytest.mark.long
def test_far_links_can_be_merged_where_the_third_station_nulls_too():
    keys = {"neighbours": 4, "tau2": 0, "cells": 36, "K": 10}
    all_exact = [patch.object(links, "exact_links", lambda K: 10**6)]
    change, error = paired_change(keys, 300, all_exact)
    assert (np.abs(change) < 0.002 + LIMIT * error).all() and error[1] < 0.001


def test_every_precoder_has_its_nulls_counted_and_those_without_use_for_a_key_run_once():
    own = cea_zf.precoder(known="own", name="mine")(lambda known: known.estimates.conj().T)
    keys = {"precoder": ["ceu_zf", "cea_rzf", "m_mmse", "mine"], "neighbours": [1, 2], "F": 3}
    keys |= {"N": 8, "K": 2, "cells": 16, "drops": 5, "plot": {"x": "nulled", "y": "rate95_gain"}}
    rows = cea_zf.run(keys, plugins=own, out="run")
    nulled = rows.query("metric == 'nulled' and population == 'scheduled'")
    assert nulled["precoder"].tolist() == ["ceu_zf", "cea_rzf", "cea_rzf", "m_mmse", "mine"]
    np.testing.assert_allclose(nulled["value"], [0, 2, 4, 4, 0], atol=1e-5)
    assert cea_zf.plot("run").numbers["cea_rzf_nulled"].dropna().round(3).tolist() == [2, 4]


def test_without_backhaul_a_base_station_takes_other_sites_streams_to_be_sent():
    first, seen = cea_zf.scheduler(name="first")(lambda cell: [0]), []

    @cea_zf.precoder(known="neighbours")
    def watching(known):
        seen.append(known)
        return known.estimates[: known.K].conj().T

    keys = UMA | {"precoder": "watching", "scheduling": "first", "neighbours": "all", "slots": 5}
    keys |= {"user_antennas": 2, "backhaul": ["ideal", "none"]}
    nulled = samples(1, plugins=[first, watching], **keys)[0].nulled
    assert (nulled == [[11], [2 + 9 * 4]]).all()
    ideal, none = seen[0], seen[12]
    assert np.bincount(ideal.cell).tolist() == [1] * 12
    assert np.bincount(none.cell).tolist() == [1] * 3 + [4] * 9
    assert (
        np.array_equal(none.site, none.cell // 3) and none.interference[0] == ideal.interference[0]
    )
    assert none.load == pytest.approx(
        none.gains @ none.tau2 + ideal.load - ideal.gains @ ideal.tau2, 1e-4
    )


def test_backhaul_changes_nothing_where_every_stream_is_sent():
    keys = UMA | {"precoder": ["cea_zf", "s_mmse", "m_slnr"], "scheduling": "all", "slots": 5}
    ideal, none = (samples(1, backhaul=b, **keys)[0].details["rate"] for b in ("ideal", "none"))
    assert np.array_equal(ideal, none)


def test_a_window_makes_all_the_default_and_site_needs_sectors():
    assert [p.neighbours for p in points(precoder="cea_zf", neighbour_window_db=[None, 9])] == [
        "1",
        "all",
    ]
    assert (
        "needs sites with several" in ceazf("run", write_config(neighbours="site"), status=2).stderr
    )
    assert "needs a scheduler" in ceazf("run", write_config(backhaul="none"), status=2).stderr


def test_no_window_and_one_window_are_each_compared():
    keys = {"precoder": ["ceu_zf", "cea_zf", "cea_slnr"], "neighbour_window_db": [None, 10]}
    cea_zf.run(TINY | keys, out="run", progress=False)
    edge = "metric == 'rate95' and population == 'scheduled'"
    assert len(cea_zf.compare("run").query(edge)) == 4
    assert len(cea_zf.compare("run", best="neighbour_window_db").query(edge)) == 2
    rates = cea_zf.load_summary("run").query(edge)
    ratios = cea_zf.compare("run", baseline="cea_zf").query(f"{edge} and precoder == 'cea_slnr'")
    theirs, ours = (rates.query(f"precoder == '{n}'")["value"] for n in ("cea_zf", "cea_slnr"))
    np.testing.assert_allclose(ratios["ratio"], ours.to_numpy() / theirs.to_numpy(), rtol=1e-5)
