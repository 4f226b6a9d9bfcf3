"""A user's script, written against release 1.3.0, with the public names since release 1.2.0.

It must keep running as it is. Do not adapt it to a later release.
"""

import subprocess
import sys

import numpy as np
from matplotlib.figure import Figure

import cea_zf


@cea_zf.scheduler(name="best", label="Best")
def strongest(cell, rng, count=1):
    per_stream = cell.gains, cell.tau2, cell.interference, cell.average_rate, cell.offset, cell.user
    assert {len(values) for values in per_stream} == {len(cell.estimates)} and rng.random() < 1
    return np.argsort(-cell.rate(cell.gains / cell.interference))[: min(count, cell.max_layers)]


@cea_zf.layout
def traced(rng, N):
    return cea_zf.Pool(channels=1e-5 * rng.normal(size=(3, 9, N, 2, 4)).view(complex))


URBAN = {"scenario": "umi", "cells": 4, "fading": "clusters", "panel_rows": 2, "subband_khz": 720}
CASES = [
    URBAN | {"precoder": ["s_slnr", "cea_slnr", "m_slnr"], "regulariser": 2},
    {
        "cells": 4,
        "scheduling": "all",
        "slots": 5,
        "rate_model": "nr",
        "data_share": 0.5,
        "gap_db": 3,
    },
    {"layout": "traced", "scheduling": "best", "slots": 5, "user_antennas": 2, "streams": 1},
]
SMALL = {"N": 4, "K": 2, "F": 2, "drops": 2}
summary = cea_zf.run(SMALL, cases=CASES, out="all", plugins=[strongest, traced], progress=False)
assert {"mean_rate", "layers", "utilisation"} <= set(summary["metric"])
assert {"rate", "served", "offered", "layers", "utilisation"} <= set(cea_zf.load_sir("all"))
H = np.exp(1j * np.arange(12.0).reshape(3, 4) ** 2)
assert cea_zf.precode("cea_slnr", H, K=2, load=1, interference=[1, 2, 3]).shape == (4, 2)

STUDY = SMALL | {"layout": "traced", "traffic_mbps": [50, 500], "max_layers": [1, 2], "slots": 10}
cea_zf.run(STUDY, out="study", plugins=traced, workers=1, progress=False)
assert set(cea_zf.load_summary("study", unit="Mbit/s")["rates_in"]) == {"Mbit/s"}
assert set(cea_zf.compare("study", metric="mean_rate")["metric"]) == {"mean_rate"}
assert "ratio_low" in cea_zf.target("study", key="traffic_mbps", mean_rate=5)
axes = Figure().subplots()
cea_zf.plot("study", y="utilisation", best="max_layers", ax=axes)
assert axes.lines

for words in (
    ["aggregate", "study", "--best", "max_layers", "--format", "latex"],
    ["plot", "study", "--best", "max_layers", "--set", "y=mean_rate_gain", "--set", "math=true"],
    ["target", "study", "rate95=5", "--key", "traffic_mbps"],
):
    subprocess.run([sys.executable, "-m", "cea_zf", *words], check=True)
print("All of release 1.3.0 works.")
