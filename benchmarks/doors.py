"""Every command and public function, on a small input and on one ten times the usual size.

Where a user could write a few lines of NumPy or pandas instead, those are timed beside it.
"""

import contextlib
import logging
import subprocess
import sys
import tempfile
import timeit
from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import cea_zf
from cea_zf import theory

SWEEP = {"precoder": ["ceu_zf", "cea_zf"], "N": [50, 70, 100, 140, 200], "K": 12, "cells": 50}
SIZES = {"small": 20, "large": 1000}  # drops


def seconds(function, budget=0.3):
    """The least of a few calls, after one that loads what it needs."""
    once = timeit.timeit(function, number=1)
    if once > 3:
        return once
    number = max(1, int(0.02 / timeit.timeit(function, number=1)))
    return min(timeit.repeat(function, number=number, repeat=3 if once > budget else 7)) / number


def row(name, ours, plain=None):
    time = seconds(ours)
    beside = f"{time / seconds(plain):6.2f} times the plain lines" if plain else ""
    print(f"{name:<44}{1000 * time:>10.3f} ms  {beside}", flush=True)


def plain_zf(H, K, load=0.0):
    gram = H @ H.conj().T
    W = H.conj().T @ np.linalg.inv(gram + load * np.eye(len(H)) if load else gram)[:, :K]
    return W / np.linalg.norm(W)


def matrices():
    rng = np.random.default_rng(0)
    for *batch, m, N, K in (
        (4, 16, 4),
        (40, 100, 20),
        (300, 1000, 170),
        (500, 7, 24, 5),
        (9, 11, 40, 100, 20),
    ):
        H = rng.normal(size=(*batch, m, N, 2)).view(complex)[..., 0]
        for name, load in (("cea_zf", None), ("cea_rzf", 0.5)):
            row(
                f"precode, {name}, {' × '.join(map(str, H.shape))}",
                lambda: cea_zf.precode(name, H, K=K, load=load),  # noqa: B023
                lambda: [plain_zf(one, K, load) for one in H.reshape(-1, m, N)],  # noqa: B023
            )


def plain_rows(folder):
    return pd.read_parquet(f"{folder}/sir", columns=["precoder", "N", "drop", "cell_area", "sir"])


def plain_summary(folder):
    rows = plain_rows(folder)
    rates = np.log2(1 + rows["sir"]).groupby([rows["precoder"], rows["N"]])
    return rates.quantile(0.05), rates.mean()


def functions(size, drops):
    row(
        f"run, {size}",
        lambda: cea_zf.run(SWEEP, drops=drops, out=size, overwrite=True, progress=False),
    )
    row(f"run again, {size}", lambda: cea_zf.run(SWEEP, drops=drops, out=size, progress=False))
    row(f"load_sir, {size}", lambda: cea_zf.load_sir(size), lambda: plain_rows(size))
    row(
        f"load_summary, {size}",
        lambda: cea_zf.load_summary(size),
        lambda: pd.read_csv(f"{size}/summary.csv"),
    )
    row(
        f"the same with new θ, {size}",
        lambda: cea_zf.load_summary(size, theta_db=3),
        lambda: plain_summary(size),
    )
    row(f"compare, {size}", lambda: cea_zf.compare(size), lambda: plain_summary(size))
    row(f"target, {size}", lambda: cea_zf.target(size, rate95=1))
    row(f"plot, {size}", lambda: cea_zf.plot(size))
    keys = {"N": 32, "K": 6, "cells": 16} if size == "small" else {"N": 100, "K": 20, "cells": 64}
    row(f"drops, each, {size}", lambda: next(cea_zf.drops(keys)))
    thetas = np.linspace(-10, 20, drops // 10)
    row(f"theory.coverage, {len(thetas)} θ", lambda: theory.coverage("cea_zf", thetas, N=100, K=20))


def ceazf(*words):
    subprocess.run([sys.executable, "-m", "cea_zf", *words], capture_output=True, check=True)


def commands(size):
    ceazf("run", f"{size}/")  # this draws the figure, so that the timed `run` finds nothing to do
    for words in ("run", "aggregate", "compare", "target rate95=1", "plot", "info"):
        name, *rest = words.split()
        row(f"ceazf {words}, {size}", partial(ceazf, name, f"{size}/", *rest))


def doors():
    logging.disable(logging.WARNING)
    with threadpool_limits(1):
        matrices()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for size, drops in SIZES.items():
            functions(size, drops)
            commands(size)
        for words in ("--help", "keys", "configs", "schema", "theory fig8"):
            row(f"ceazf {words}", partial(ceazf, *words.split()))
