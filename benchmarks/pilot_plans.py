"""How near the planned pilots are to the best plan: python benchmarks/pilot_plans.py

The same drops are simulated with the plan as it is, and with a search 25 times as long.
"""

import numpy as np

from cea_zf.config.load import load_config
from cea_zf.engines.models import Setup, simulate
from cea_zf.network import colouring
from cea_zf.phy.precoders import BUILT_IN

DROPS = 150
LAYOUTS = {"ppp": {}, "hardcore": {"min_spacing_km": 0.5}}


def edge_rates(keys, sweeps):
    """Of CEU-ZF and CEA-ZF."""
    colouring._SWEEPS = sweeps
    points, setup = load_config(keys).points, Setup(0, "fast", BUILT_IN)
    sir = np.concatenate([simulate(points, setup, drop).sir for drop in range(DROPS)], axis=1)
    return np.log2(1 + np.quantile(sir, 0.05, axis=(1, 2)))


def main():
    sweeps = colouring._SWEEPS
    for layout, more in LAYOUTS.items():
        for F in (3, 7):
            keys = {"layout": layout, "F": F, "K": 10, "csi": "pilots"} | more
            gain = edge_rates(keys, 25 * sweeps) / edge_rates(keys, sweeps) - 1
            print(f"{layout}, F = {F}: the longer search adds {gain[0]:+.1%} and {gain[1]:+.1%}.")


if __name__ == "__main__":
    main()
