"""A user's script, written against release 1.2.0, with the public names since release 1.0.0.

It must keep running as it is. Do not adapt it to a later release.
"""

import subprocess
import sys

import numpy as np

import cea_zf


@cea_zf.precoder(known="selective", label="Proposed (L = 4)")
def proposed(known, rng, ridge=1.0):
    assert known.serving_gain.shape == known.interference.shape == known.gains.shape
    assert known.pilot is None or known.pilot.shape == known.gains.shape
    assert known.load_matrix is None or known.load_matrix.ndim == 2
    X = known.estimates + 0 * rng.random()
    return np.linalg.solve(X.conj().T @ X + ridge * np.eye(X.shape[1]), X.conj().T)[:, : known.K]


@cea_zf.layout(name="given", label="Given")
def gains(rng, K, F):
    gain_db = rng.normal(-110, 3, (3, 3 * K)) + 20 * np.eye(3).repeat(K, axis=1)
    return cea_zf.Gains(gain_db=gain_db, azimuth_deg=gain_db, pilot_group=np.arange(3) % F)


@cea_zf.layout
def traced(rng, N):
    return cea_zf.Pool(channels=1e-5 * rng.normal(size=(3, 9, N, 4)).view(complex))


@cea_zf.layout
def measured(rng):
    return cea_zf.Pool(gain_db=rng.normal(-100, 8, (3, 9)))


@cea_zf.power_control(name="even", label="Even")
def powers(network, rng):
    assert network.gain.shape[1] == len(network.serving) == network.tau2.shape[1]
    assert network.N and network.F and network.link and network.noise >= 0
    assert network.outside is not None and (network.pilot is None or network.pilot.ndim == 1)
    return np.full(len(network.serving), 1 / network.K)


@cea_zf.pilot_plan(name="in_turn", label="In turn")
def pilots(network, rng):
    return np.arange(len(network.serving)) % network.K


SMALL = {"N": 8, "K": 2, "F": 2, "drops": 2}
BUDGET = {"bs_power_dbm": 46, "user_power_dbm": 23, "bandwidth_mhz": 10, "noise_figure_db": 7}
BUDGET |= {"bs_noise_figure_db": 4, "loss_1km_db": 120}
URBAN = {"scenario": "umi", "carrier_ghz": 7, "indoor_share": 0.5, "o2i": "low", "cells": 4}
URBAN |= {"downtilt_deg": 9, "isd_m": 300, "fading": "clusters", "release": 16}
CASES = [
    URBAN | {"panel_rows": 2, "subarray": 1, "speed_kmh": 2, "csi_delay_ms": 4, "activity": 0.9},
    BUDGET | {"cells": 4, "link": "uplink", "csi": "pilots", "centre_share": 0.5, "fades": 2},
    {"cells": 4, "angular_spread_deg": 20, "scattering": "exact", "bound": "none"},
    {"cells": 4, "power_control": "joint", "power": 0.5, "snr_1km_db": 10},
    {"layout": "given", "power_control": "even", "pilot_plan": "in_turn"},
    {"layout": ["traced", "measured"]},
]
PLUGINS = [proposed, gains, traced, measured, powers, pilots]
CONFIG = SMALL | {"precoder": ["rzf", "s_mmse", "cea_szf", "proposed"], "cases": CASES}
summary = cea_zf.run(CONFIG, out="all", plugins=PLUGINS, details=True, progress=False)
assert {key for case in CASES for key in case} <= set(summary)
sir = cea_zf.load_sir("all", scenario="umi")
assert {"distance_km", "gain_db", "geometry_db", "neighbour_db", "indoor", "los"} <= set(sir)
assert {"signal", "own_cell", "other_cells", "noise"} <= set(sir)

np.save("pool.npy", np.random.default_rng(0).normal(-100, 8, (9, 3)))
FILE = {"file": "pool.npy", "axes": ["user", "station"], "holds": "gain_db"}
FILE |= {"offset_db": 1, "min_gain_db": -130}
STUDY = SMALL | {"channels": FILE, "N": [4, 8], "power": [0, 0.5], "drops": 20, "details": True}
STUDY |= {"precoder": ["ceu_zf", "proposed"], "params": {"ridge": 2}, "likely": [50], "max_rate": 7}
cea_zf.run(STUDY, out="study", plugins=proposed, redo=[], progress=False)
cea_zf.run("study", plugins=proposed, redo="proposed", progress=False)
assert "rate99" in set(cea_zf.load_summary("study", likely=99, max_rate=5)["metric"])
RATIOS = {"difference", "difference_low", "difference_high", "ratio", "ratio_low", "ratio_high"}
assert set(cea_zf.compare("study", baseline="ceu_zf,N=4", theta_db=3, likely=10)) >= RATIOS
assert "baseline_power" in cea_zf.compare("study", best="power", N=8)
assert "neighbour_db" in cea_zf.compare("study", by="neighbour_db", N=8, power=0)
assert "met" in cea_zf.target("study", key="N", max_rate=6, sum_rate=5)
LOOK = {"x_label": "Ports", "y_label": "Gain", "x_range": [0, 9], "y_range": [0, None]}
LOOK |= {"intervals": False, "caption": False, "width": "column", "unit": "Mbit/s"}
figure = cea_zf.plot("study", x="N", y="sum_rate_difference", baseline="ceu_zf", **LOOK)
assert figure.axes[0].get_xlabel() == "Ports"

VIEW = ["--max-rate", "6", "--population", "typical"]
for words in (
    ["keys"],
    ["keys", "power"],
    ["keys", "--markdown"],
    ["schema"],
    ["info", "study"],
    ["run", "study", "--set", "precoder=ceu_zf", "--drops", "21", "--redo", "ceu_zf"],
    ["aggregate", "study", "--metric", "rate95", "--likely", "5", "--format", "markdown", *VIEW],
    ["compare", "study", "--baseline", "ceu_zf", "--best", "power", "--format", "latex", *VIEW],
    ["compare", "study", "--by", "gain_db", "--set", "N=4", "--metric", "all", "--format", "text"],
    ["target", "study", "sum_rate=5", "--key", "N", "--format", "csv", *VIEW],
    ["plot", "study", "--set", "kind=cdf", "--width", "page", "--out", "cdf.svg"],
):
    subprocess.run([sys.executable, "-m", "cea_zf", *words], check=True)
print("All of release 1.2.0 works.")
