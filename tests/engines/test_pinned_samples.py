"""A seed gives the same samples as when they were pinned, on both engines and in every model.

The samples in data/pinned.npz are this package's own. If a change to the sampling is meant, raise
SAMPLER_VERSION, and pin them again with `python -m tests.engines.test_pinned_samples`.
"""

import numpy as np
import pytest

import cea_zf
from cea_zf.engines.models import SAMPLER_VERSION
from cea_zf.store.upgrade import SAME_SAMPLES_SINCE
from tests.helpers import ROOT, samples

FILE = ROOT / "tests/data/pinned.npz"
PILOTS, UPLINK = {"csi": "pilots"}, {"link": "uplink", "power": 0.6}
SETTINGS = {
    "paper": {},
    "fixed CSI and noise": {"tau2": 0.1, "snr_1km_db": 0, "layout": "hex"},
    "shadowing": {"shadowing_db": 10, "power_control": "cell", "power": 0.7},
    "pilots": PILOTS | {"centre_share": 0.4, "power_control": "network", "power": 0.8},
    "joint": {"power_control": "joint", "power": 0.6, "cells": 9},
    "partial load and old estimates": PILOTS | {"activity": 0.5, "speed_kmh": 5},
    "uplink": UPLINK,
    "uplink on pilots": UPLINK | PILOTS | {"pilot_plan": "random"},
    "hardening": {"fades": 50, "bound": "hardening", "cells": 4},
    "small angles": {"angular_spread_deg": 10, "scattering": "small_angle", "fades": 2},
    "exact angles on pilots": PILOTS | {"angular_spread_deg": 10, "scattering": "exact"},
    "uma": {"scenario": "uma", "cells": 4},
    "umi": UPLINK
    | {"scenario": "umi", "cells": 4, "o2i": "mixed", "angular_spread_deg": 20}
    | {"scattering": "small_angle"},
    "clusters": {"scenario": "uma", "cells": 4, "fading": "clusters", "N": 16},
}
CASES = [(engine, name) for engine in ("fast", "reference") for name in SETTINGS]


@cea_zf.precoder(known="neighbours")
def loaded(known):
    X = np.sqrt(known.gains * (1 - known.tau2))[:, None] * known.estimates
    return np.linalg.solve(X.conj().T @ X + 2 * known.load * np.eye(X.shape[1]), X.conj().T)[
        :, : known.K
    ]


def drawn(engine, name):
    keys = {"N": 10, "K": 3, "F": 3, "cells": 16} | SETTINGS[name]
    precoders = ["mrt", "cea_zf", "cea_szf", "m_mmse", "loaded"]
    return samples(1, engine, plugins=[loaded], precoder=precoders, **keys)[0].sir


@pytest.mark.parametrize(("engine", "name"), CASES)
def test_a_seed_gives_the_pinned_samples(engine, name):
    with np.load(FILE) as pinned:
        assert pinned["sampler_version"] >= SAME_SAMPLES_SINCE
        is_same = np.isclose(drawn(engine, name), pinned[f"{engine}: {name}"], rtol=1e-3, atol=0)
    assert is_same.all()


if __name__ == "__main__":
    arrays = {f"{engine}: {name}": drawn(engine, name) for engine, name in CASES}
    np.savez(FILE, sampler_version=SAMPLER_VERSION, **arrays)
