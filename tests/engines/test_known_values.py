"""Known values, with their standard errors.

They come from a separate textbook simulation of the model in docs/model.md, which shares no code
with this package and draws every N-antenna vector. Each rests on 100 to 1,000 drops.
"""

import numpy as np
import pytest

from tests.helpers import LIMIT, error, estimates, samples

RANDOM = {"csi": "pilots", "pilot_plan": "random"}
# For each setting: rate95 and sum_rate of the scheduled users, as (value, error), by precoder.
CASES = {
    "small": (
        {"K": 4, "N": 16, "alpha": 3.0, "F": 3},
        {
            "mrt": [(0.29503, 0.0023), (6.0449, 0.0078)],
            "ceu_zf": [(0.27627, 0.0025), (5.2399, 0.013)],
            "cea_zf": [(0.22514, 0.0019), (4.9388, 0.013)],
            "cea_rzf": [(0.20076, 0.0023), (8.0439, 0.012)],
            "m_mmse": [(0.24962, 0.0017), (10.381, 0.021)],
            "mc_mmse": [(0.20294, 0.0028), (8.2581, 0.014)],
        },
    ),
    "fixed_csi": (
        {"K": 10, "N": 100, "alpha": 4.0, "csi": "fixed", "tau2": 0.1, "tau2_ratio": 2.0},
        {
            "ceu_zf": [(0.18213, 0.0029), (24.792, 0.055)],
            "cea_zf": [(0.20901, 0.0029), (27.101, 0.056)],
        },
    ),
    "crowded": (
        {"K": 20, "N": 50},
        {
            "ceu_zf": [(0.17307, 0.0027), (22.392, 0.1)],
            "cea_zf": [(0.080323, 0.002), (15.536, 0.071)],
        },
    ),
    "paper": (
        {"K": 20, "N": 100},
        {
            "ceu_zf": [(0.41742, 0.0065), (39.289, 0.15)],
            "cea_zf": [(0.88232, 0.012), (46.028, 0.18)],
            "cea_rzf": [(1.3108, 0.014), (61.012, 0.13)],
            "m_mmse": [(0.94492, 0.0072), (96.231, 0.15)],
            "mc_mmse": [(1.5663, 0.015), (68.062, 0.12)],
        },
    ),
    "hex": (
        {"K": 8, "N": 32, "layout": "hex"},
        {
            "ceu_zf": [(2.122, 0.0056), (25.954, 0.04)],
            "cea_zf": [(2.3246, 0.0068), (26.377, 0.037)],
        },
    ),
    "hardcore": (
        {"K": 4, "N": 32, "layout": "hardcore", "min_spacing_km": 0.5},
        {
            "ceu_zf": [(1.7583, 0.008), (14.733, 0.027)],
            "cea_zf": [(2.314, 0.0099), (16.952, 0.026)],
        },
    ),
    "noise": (
        {"K": 4, "N": 32, "snr_1km_db": -5.0},
        {
            "ceu_zf": [(0.70877, 0.0074), (10.546, 0.032)],
            "cea_zf": [(1.077, 0.0096), (12.223, 0.034)],
            "m_mmse": [(1.051, 0.0091), (20.517, 0.044)],
        },
    ),
    "pilots": (
        {"K": 4, "N": 64, "csi": "pilots", "pilot_plan": "random"},
        {
            "ceu_zf": [(0.69497, 0.0097), (13.533, 0.035)],
            "cea_zf": [(0.95038, 0.017), (15.616, 0.041)],
            "m_mmse": [(1.3183, 0.011), (23.623, 0.05)],
        },
    ),
    "shadowing": (
        {"K": 4, "N": 32, "shadowing_db": 6.0},
        {
            "ceu_zf": [(0.58343, 0.0075), (10.926, 0.032)],
            "cea_zf": [(1.0808, 0.01), (12.704, 0.037)],
        },
    ),
    "selective": (
        {"power": 0.5, "K": 8, "N": 20},
        {"cea_szf": [(0.55488, 0.0035), (17.534, 0.045)]},
    ),
    "uplink": (
        {"power": 0.7, "K": 4, "N": 24, "F": 3, "link": "uplink"},
        {
            "mrt": [(0.68569, 0.0067), (9.2188, 0.016)],
            "ceu_zf": [(1.1719, 0.012), (12.313, 0.032)],
            "cea_zf": [(1.3271, 0.015), (13.121, 0.039)],
            "cea_rzf": [(1.4653, 0.014), (13.736, 0.036)],
            "m_mmse": [(1.5573, 0.014), (14.239, 0.037)],
            "cea_szf": [(1.3775, 0.011), (13.355, 0.034)],
        },
    ),
    "uplink_pilots": (
        {
            "power": 0.5,
            "K": 4,
            "N": 48,
            "F": 3,
            "link": "uplink",
            "snr_1km_db": 0.0,
            "csi": "pilots",
            "pilot_plan": "random",
        },
        {
            "ceu_zf": [(0.26497, 0.0066), (14.345, 0.041)],
            "cea_zf": [(0.28153, 0.0077), (15.106, 0.039)],
            "m_mmse": [(0.28961, 0.0081), (15.478, 0.045)],
        },
    ),
    "cell_control": (
        {"power": 0.75, "K": 6, "N": 32, "power_control": "cell"},
        {
            "mrt": [(1.2724, 0.0058), (12.297, 0.021)],
            "cea_zf": [(1.4353, 0.011), (19.497, 0.052)],
            "cea_rzf": [(1.536, 0.012), (20.117, 0.05)],
        },
    ),
    "network_control": (
        {"power": 0.8, "K": 6, "N": 32, "power_control": "network", "snr_1km_db": 15.0},
        {
            "mrt": [(1.402, 0.0042), (12.076, 0.021)],
            "ceu_zf": [(1.6828, 0.0076), (15.93, 0.046)],
            "cea_szf": [(1.791, 0.0099), (17.349, 0.058)],
            "m_mmse": [(2.0313, 0.013), (19.48, 0.059)],
        },
    ),
    "fractional": (
        {
            "power": 0.5,
            "K": 6,
            "N": 48,
            "F": 5,
            "centre_share": 0.5,
            "csi": "pilots",
            "pilot_plan": "random",
        },
        {
            "ceu_zf": [(0.50457, 0.0081), (16.357, 0.059)],
            "cea_zf": [(0.49559, 0.0072), (17.023, 0.059)],
            "m_mmse": [(0.51634, 0.0078), (17.354, 0.062)],
        },
    ),
    "ergodic": (
        {"power": 0.5, "K": 4, "N": 16, "fades": 20, "cells": 25},
        {"mrt": [(0.51984, 0.011), (6.5051, 0.031)], "cea_zf": [(0.98927, 0.02), (12.531, 0.1)]},
    ),
    "hardening": (
        {"power": 0.5, "K": 4, "N": 16, "fades": 100, "bound": "hardening", "cells": 25},
        {"mrt": [(0.39651, 0.014), (6.0298, 0.031)], "cea_zf": [(0.96596, 0.03), (11.37, 0.099)]},
    ),
    "correlated": (
        {
            "scattering": "small_angle",
            "power": 0.5,
            "K": 4,
            "N": 24,
            "angular_spread_deg": 15,
            "cells": 25,
        },
        {
            "ceu_zf": [(0.62438, 0.014), (11.933, 0.069)],
            "cea_rzf": [(0.88845, 0.015), (15.032, 0.076)],
        },
    ),
    "exact_angles": (
        {
            "power": 0.5,
            "K": 4,
            "N": 24,
            "angular_spread_deg": 10,
            "scattering": "exact",
            "cells": 25,
        },
        {
            "cea_zf": [(0.42875, 0.015), (13.613, 0.078)],
            "cea_rzf": [(0.83024, 0.014), (15.529, 0.071)],
        },
    ),
    "correlated_pilots": (
        {
            "scattering": "small_angle",
            "power": 0.5,
            "K": 4,
            "N": 24,
            "F": 3,
            "angular_spread_deg": 15,
            "cells": 25,
        }
        | RANDOM,
        {
            "cea_zf": [(0.35609, 0.015), (11.836, 0.089)],
            "m_mmse": [(0.65319, 0.015), (14.188, 0.085)],
        },
    ),
    "uma": (
        {"K": 4, "N": 32, "scenario": "uma"} | RANDOM,
        {
            "ceu_zf": [(0.55245, 0.012), (17.39, 0.055)],
            "cea_zf": [(0.5501, 0.012), (19.615, 0.066)],
        },
    ),
    "umi_uplink": (
        {"power": 0.7, "K": 3, "N": 16, "F": 4, "scenario": "umi", "link": "uplink"}
        | {"angular_spread_deg": 20}
        | RANDOM,
        {"cea_rzf": [(0.10954, 0.0056), (7.5841, 0.086)]},
    ),
    "clusters": (
        {"K": 4, "N": 32, "scenario": "uma", "fading": "clusters"} | RANDOM,
        {
            "ceu_zf": [(0.16699, 0.0055), (11.279, 0.07)],
            "cea_zf": [(0.15869, 0.005), (12.844, 0.078)],
        },
    ),
    "joint": (
        {"K": 6, "N": 32, "cells": 25, "power_control": "joint", "power": 0.7},
        {"cea_zf": [(1.811, 0.017), (18.996, 0.092)], "m_mmse": [(2.3013, 0.024), (21.737, 0.11)]},
    ),
    "single_cell": (
        {"K": 6, "N": 12, "cells": 25, "snr_1km_db": -5},
        {
            "rzf": [(0.24353, 0.0034), (13.067, 0.076)],
            "s_mmse": [(0.27265, 0.0035), (13.391, 0.067)],
        },
    ),
    "aging": (
        {"K": 4, "N": 32, "F": 4, "cells": 25, "speed_kmh": 6, "power": 0.5} | RANDOM,
        {"cea_zf": [(0.50358, 0.014), (9.6494, 0.053)]},
    ),
    "activity": (
        {"K": 4, "N": 24, "F": 3, "activity": 0.4},
        {"cea_zf": [(1.8852, 0.024), (18.396, 0.094)]},
    ),
}
DROPS = {"paper": 40, "shadowing": 40, "ergodic": 30, "hardening": 15, "correlated": 50}
DROPS |= {"correlated_pilots": 25, "uma": 60, "umi_uplink": 20, "clusters": 10, "joint": 40}


@pytest.mark.long
@pytest.mark.parametrize("case", CASES)
def test_known_values(case):
    keys, expected = CASES[case]
    drawn = samples(DROPS.get(case, 100), precoder=list(expected), **keys)
    for i, (precoder, values) in enumerate(expected.items()):
        found = estimates(drawn, i)
        for metric, (value, its_error) in zip(("rate95", "sum_rate"), values, strict=True):
            ours = found["scheduled", metric, None]
            assert abs(ours.value - value) < LIMIT * np.hypot(error(ours), its_error), precoder
