"""A user's script, written against release 1.0.0, that uses all of its public names.

It must keep running as it is. Do not adapt it to a later release.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import cea_zf
from cea_zf import InputError, Knowledge, RunError, theory

assert issubclass(InputError, ValueError) and issubclass(RunError, RuntimeError)
assert cea_zf.__version__


@cea_zf.precoder(known="own", power="equal", name="conjugate")
def anything(known: Knowledge):
    assert known.gains.shape == known.tau2.shape == (known.K,) and known.load >= 0
    return known.estimates.conj().T


CONFIG = {
    "precoder": ["mrt", "ceu_zf", "cea_zf", "cea_rzf", "m_mmse", "mc_mmse", "conjugate"],
    "N": {"from": 8, "to": 12, "step": 4},
    "K": 2,
    "alpha": 4,
    "F": 3,
    "power": "native",
    "model": "network",
    "cells": 9,
    "density_per_km2": 2,
    "cases": [
        {"csi": "fixed", "tau2": 0.1, "tau2_ratio": 2, "layout": "ppp", "shadowing_db": 3},
        {"csi": "pilots", "pilot_plan": "random", "layout": "hardcore", "min_spacing_km": 0.2},
    ],
    "snr_1km_db": 10,
    "name": "old",
    "seed": 1,
    "precision": None,
    "engine": "fast",
    "theta_db": [0, 5],
    "coherence_symbols": 100,
    "plot": {"kind": "curves", "x": "N", "y": ["rate95_gain", "outage"], "panels": "csi"}
    | {"population": "typical", "title": "Old", "log_x": True, "log_y": False}
    | {"theory": False, "mark_best": False, "slopes": False},
}
KEYS = ["precoder", "N", "K", "alpha", "F", "csi", "tau2", "tau2_ratio", "power", "model", "layout"]
KEYS += ["density_per_km2", "cells", "min_spacing_km", "shadowing_db", "snr_1km_db", "pilot_plan"]
RESULTS = ["population", "metric", "theta_db", "value", "ci_low", "ci_high", "theory"]

options = {"workers": 1, "scheduler": None, "overwrite": True, "progress": False}
summary = cea_zf.run(config=CONFIG, out="old", plugins=[anything], drops=2, **options)
assert set(summary) >= {*KEYS, *RESULTS, "drops", "samples", "capped_cells"}
assert {"coverage", "rate95", "sum_rate", "net_sum_rate", "mean_sir_db"} <= set(summary["metric"])
assert len(cea_zf.load_summary(folder="old")) == len(summary)
assert set(cea_zf.load_summary("old", theta_db=[1, 2])["theta_db"].dropna()) == {1, 2}
sir = cea_zf.load_sir(folder=Path("old"), precoder="conjugate", N=[8])
assert set(sir) >= {*KEYS, "drop", "cell", "user", "sir", "cell_area", "capped"}

H = np.exp(1j * np.arange(24).reshape(3, 8) ** 2)
W = cea_zf.precode(precoder="cea_rzf", channel=H, K=2, power=0.5, tau2=0.1, load=1.0)
assert W.shape == (8, 2) and np.isclose(np.linalg.norm(W), 1)
assert np.allclose(cea_zf.precode(anything, H), cea_zf.precode("mrt", H))
assert Knowledge(estimates=H, gains=np.ones(3), tau2=np.zeros(3), K=2, load=1.0).K == 2

at = {"N": 100, "K": 10, "alpha": 4, "F": 7, "tau2": None, "tau2_ratio": 1.8}
user = {"N": 20, "K": 4, "gain": 1.0, "R_k": 3.0, "interference": 0.5, "tau2": 0.0}
second = {"second_gain": 0.0, "second_tau2": 0.0}
fit = theory.generalised_gamma_fit(K=10, alpha=4)
assert fit.mu > 0 and fit.eta > 0 and fit.omega > 0
covered = theory.coverage(precoder="cea_zf", theta_db=0, random_neighbours=False, **at)
assert np.isclose(covered, 0.970188, atol=1e-5)
assert 0 < theory.rate95(precoder="cea_zf", **at) < theory.sum_rate(precoder="cea_zf", **at)
limit = theory.outage_limit(precoder="ceu_zf", theta_db=0, N=100, K=10, corrected=False)
assert np.isclose(limit, 0.2)
assert theory.lemma1_sir(**user) == 8 and theory.lemma2_sir(neighbours=4, **user, **second) == 6
assert np.isclose(theory.fixed_point(gains=[0.0], N=4, rho=0.5), 2)
cell = {"N": 20, "K": 2, "rho": 0.1, "gains": [1, 1, 1], "interference": 1, "tau2": 0}
assert theory.regularised_sir(second_fixed_point=np.inf, **cell, **second).shape == (2,)
assert 0 < theory.distance_sum_cdf(x=1, K=10, alpha=4, density_per_km2=1, exact=True) < 1
assert theory.mean_neighbours(K=2) == 2 and np.isclose(theory.neighbour_law(K=2).sum(), 1)

Path("mine.py").write_text(
    "import cea_zf\n@cea_zf.precoder(known='strongest')\n"
    "def mine(known):\n    return known.estimates[: known.K].conj().T\n"
)
sites = "{file: synthetic_sites.csv, where: {operator: A}, radius_km: 50, merge_m: 10}"
small = ["--set", "N=8", "--set", "K=2", "--drops", "2", "--workers", "1"]
mine = ["--plugin", "mine.py"]
for words in (
    ["--version"],
    ["configs"],
    ["copy", "sites", "town.yaml"],
    ["run", "town.yaml", "--set", f"sites={sites}", *small, "--dry-run"],
    ["run", "quick", *small, "--out", "q", "--set", "precoder=mine", *mine, "--no-summary"],
    ["aggregate", "q", "--theta-db", "3", "--population", "typical"],
    ["plot", "old", "--population", "scheduled", *mine],
    ["theory", "quick", "--out", "formulas", "--set", "N=50", *mine],
):
    subprocess.run([sys.executable, "-m", "cea_zf", *words], check=True)
print("All of release 1.0.0 works.")
