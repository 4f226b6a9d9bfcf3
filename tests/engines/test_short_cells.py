"""Cells that serve fewer than K users."""

import numpy as np
import pytest

from cea_zf.base.streams import Streams
from cea_zf.engines.models import ENGINES
from cea_zf.engines.received import received_powers_of
from cea_zf.network.given import Gains, GivenLayout
from cea_zf.network.users import with_gains
from cea_zf.phy.precoders import PRECODERS
from tests.helpers import points, z_score

B = 6
ONE_PER_KNOWN_SET = list({precoder.known: name for name, precoder in PRECODERS.items()}.values())


def sirs(engine, number, K, served, **keys):
    """[points, B, K], in a ring of cells whose gains do not depend on K."""

    def ring(rng):
        steps = np.abs((np.arange(B)[:, None] - np.arange(B) + B // 2) % B - B // 2)
        gain_db = rng.normal(-9 * steps[:, :, None], 3, (B, B, 4))[:, :, :K]
        return Gains(gain_db.reshape(B, -1))

    sweep = points(precoder=ONE_PER_KNOWN_SET, N=7, K=K, **keys)
    drop = GivenLayout("ring", ring).drop(sweep[0], Streams(0, number))
    drop.served = np.array(served)
    drop.users = with_gains(drop.users.gain * drop.is_served, K, drop.users.position, np.ones(B))
    all_received = received_powers_of(sweep, PRECODERS, drop)
    ENGINES[engine].transmit(drop, all_received)
    return np.array([received.sir for received in all_received]).reshape(-1, B, K)


RULES = [
    {"power": 0.5},
    {"power": 0.8, "power_control": "network"},
    {"power": 0.5, "link": "uplink"},
]


@pytest.mark.parametrize("rule", RULES)
def test_empty_slots_change_nothing(rule):
    """Without noise, and with F·K above the number of users, nothing else depends on K."""
    keys = rule | {"tau2": 0.1, "F": 6}
    gaps = []
    for number in range(40):
        slots, full = (sirs("fast", number, K, [2] * B, **keys) for K in (4, 2))
        assert not slots[:, :, 2:].any()
        gaps.append(np.log(slots[:, :, :2] / full).mean(axis=(1, 2)))
    assert np.abs(z_score(gaps)).max() < 4


@pytest.mark.parametrize("rule", RULES)
def test_the_engines_agree_where_some_cells_are_short(rule):
    served, gaps = [4, 1, 3, 4, 2, 4], []
    is_user = np.arange(4) < np.array(served)[:, None]
    keys = rule | {"csi": "pilots", "F": 2, "pilot_plan": "random", "snr_1km_db": 10}
    for number in range(40):
        fast, reference = (sirs(e, number, 4, served, **keys)[:, is_user] for e in ENGINES)
        gaps.append(np.log(fast / reference).mean(axis=1))
    assert np.abs(z_score(gaps)).max() < 4
