"""The two engines give the same distribution on the same drops.

The reference engine is slow, so data/reference.npz keeps its statistics of these drops. Two of them
are always drawn again. If they differ, or a setting is new, all are. To store them anew, run
`python -m tests.engines.test_agreement`.
"""

import numpy as np
import pytest

from tests.helpers import LOCAL, ROOT, samples, z_score

FILE, DROPS = ROOT / "tests/data/reference.npz", 50
PILOTS, UPLINK = {"csi": "pilots"}, {"link": "uplink"}
SPREAD = {"angular_spread_deg": 15, "cells": 9, "precoder": ["mrt", "cea_zf", "m_mmse"]}
SETTINGS = {
    "plain": {"N": 16, "K": 4, "F": 3},
    "N=K": {"N": 4, "K": 4},
    "deep nulls": PILOTS
    | {"N": 12, "K": 3, "F": 2, "regulariser": 0.1, "speed_kmh": 5, "snr_1km_db": 5, "power": 0.3}
    | {"precoder": ["rzf", "m_mmse", "cea_slnr"]},
    "correlated weights": SPREAD
    | PILOTS
    | {"N": 8, "K": 2, "F": 2, "regulariser": 3, "power": 0.5, "precoder": ["s_slnr", "m_slnr"]},
    "K=1": {"N": 3, "K": 1, "cells": 25},
    "crowded": {"N": 7, "K": 4, "F": 2, "tau2": 0.2},
    "perfect": {"N": 12, "K": 3, "tau2": 0, "alpha": 5, "snr_1km_db": 5},
    "shadowed": {"N": 8, "K": 3, "tau2": 0.6, "layout": "hex", "shadowing_db": 8},
    "pilots": PILOTS | {"N": 64, "K": 4, "F": 2, "pilot_plan": "random", "cells": 20},
    "noisy": {"N": 6, "K": 5, "alpha": 2.2, "snr_1km_db": -10},
    "few antennas": PILOTS | {"N": 6, "K": 3, "layout": "hardcore", "min_spacing_km": 0.4},
    "uplink": UPLINK | {"N": 10, "K": 3, "F": 2, "power": 0.7, "shadowing_db": 4, "cells": 20},
    # With many antennas and one group, a beam hears little but the users of its pilots.
    "uplink on one group": PILOTS | UPLINK | {"N": 96, "K": 3, "F": 1, "power": 1, "cells": 25},
    "uplink with a centre": PILOTS
    | UPLINK
    | {"N": 7, "K": 4, "F": 3, "centre_share": 0.5, "power": 0},
    "network control": PILOTS
    | {"N": 24, "K": 4, "F": 2, "power_control": "network", "power": 1, "cells": 20},
    "joint control": PILOTS
    | {"N": 12, "K": 3, "F": 2, "power_control": "joint", "power": 0.7, "snr_1km_db": 5, "cells": 9}
    | {"precoder": ["cea_zf", "rzf", "m_mmse"]},
    "correlated joint control": SPREAD
    | {"N": 8, "K": 2, "power_control": "joint", "power": 0.5, "snr_1km_db": 0}
    | {"precoder": ["rzf", "cea_rzf"]},
    "old estimates": PILOTS
    | UPLINK
    | {"N": 48, "K": 3, "F": 2, "speed_kmh": 8, "power": 0.5, "pilot_plan": "random"}
    | {"precoder": ["mrt", "cea_zf", "m_mmse"], "link": ["downlink", "uplink"], "cells": 40}
    | {"activity": 0.6},
    "old MMSE estimates": SPREAD
    | PILOTS
    | {"N": 8, "K": 2, "F": 2, "speed_kmh": 8, "power": 0.5, "precoder": "cea_rzf"},
    "correlated": SPREAD | {"N": 10, "K": 3, "F": 2, "power_control": "cell", "power": 0.7},
    "correlated uplink": SPREAD | PILOTS | UPLINK | {"N": 8, "K": 2, "F": 2, "power": 0.5},
    "exact angles": SPREAD | {"N": 10, "K": 3, "F": 2, "scattering": "exact", "power": 0.5},
    "correlated sectors": SPREAD
    | {"N": 8, "K": 2, "F": 3, "scenario": "umi", "cells": 4, "power": 0},
}


def drawn(setting, engine, drops=DROPS):
    keys = {"precoder": LOCAL, "power": ["native", 0.5], "cells": 12}
    return samples(drops, engine, **keys | SETTINGS[setting])


def statistics(drawn, levels):
    """[drops, 5, points]: the share of capped cells, the mean ln SIR, and the CDF at the levels."""
    return np.array(
        [
            [
                s.capped.mean(axis=1),
                np.log(s.sir).mean(axis=(1, 2)),
                *(s.sir < levels).mean(axis=(2, 3)),
            ]
            for s in drawn
        ]
    )


def of_reference(setting):
    reference = drawn(setting, "reference")
    pooled = np.concatenate([s.sir.reshape(len(s.sir), -1) for s in reference], axis=1)
    levels = np.quantile(pooled, [0.1, 0.5, 0.9], axis=1)[:, :, None, None]
    return levels, statistics(reference, levels)


@pytest.mark.long
@pytest.mark.parametrize("setting", SETTINGS)
def test_engines_agree_in_distribution_on_the_same_drops(setting):
    fast, first = drawn(setting, "fast"), drawn(setting, "reference", 2)
    with np.load(FILE) as stored:
        levels, reference = stored.get(f"levels: {setting}"), stored.get(setting)
    is_stored = reference is not None and reference.shape[2] == len(first[0].sir)
    if not (
        is_stored and np.allclose(statistics(first, levels)[:, :2], reference[:2, :2], atol=1e-4)
    ):
        levels, reference = of_reference(setting)
    gaps = statistics(fast, levels) - reference
    assert np.abs(z_score(gaps[:, 1:])).max() < 4.5  # the largest of 56
    assert np.abs(gaps[:, 0]).max() < 1e-6
    assert all(np.array_equal(a.capped, b.capped) for a, b in zip(fast, first, strict=False))


if __name__ == "__main__":
    arrays = {}
    for name in SETTINGS:
        arrays[f"levels: {name}"], arrays[name] = (a.astype(np.float32) for a in of_reference(name))
    np.savez_compressed(FILE, **arrays)
