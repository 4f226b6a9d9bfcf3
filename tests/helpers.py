"""Small tools that many tests share."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from typer.testing import CliRunner

from cea_zf.base.randomness import Generators
from cea_zf.cli.app import app
from cea_zf.config.load import load_config
from cea_zf.engines import models
from cea_zf.engines.models import Setup, simulate
from cea_zf.engines.world import World
from cea_zf.metrics.estimates import Chunk
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.phy.precoders import BUILT_IN, PRECODERS
from cea_zf.plugins.catalogue import Catalogue

ROOT = Path(__file__).resolve().parents[1]
COMMAND = [sys.executable, "-m", "cea_zf"]
TINY = {"N": 8, "K": 2, "cells": 9, "drops": 6}
GIVEN = {"N": 8, "K": 2, "drops": 6}  # the same for a network from a file or a plug-in
_PLACED = {"ppp", "hex", "hardcore"}
# It lasts long enough to be interrupted.
LONG_RUN = {"precoder": ["cea_zf", "m_mmse"], "N": [16, 32], "K": 4, "cells": 36, "drops": 160}
# A statistical check fails beyond this many standard errors.
LIMIT = 4.0
LOCAL = [name for name, precoder in PRECODERS.items() if precoder.known != "network"]


def points(**keys):
    return load_config(keys).points


def drop_of(number=0, **keys):
    point = points(**keys)[0]
    return point, World().drop(point, Generators(0, number))


def transmissions_of(sweep, functions, drop):
    """What an engine would be asked for in this drop."""
    return models.transmissions(sweep, Setup(0, "fast", functions), drop)


def transmission_of(number=0, **keys):
    point, drop = drop_of(number, **keys)
    return transmissions_of([point], BUILT_IN, drop)[0]


def samples(drops, engine="fast", seed=0, plugins=(), **keys):
    """A `Sample` per drop, of all the points of `keys`."""
    functions = Catalogue(plugins).functions if plugins else BUILT_IN
    sweep = load_config(keys, functions=functions).points
    setup = Setup(seed, engine, functions, details=keys.get("details", False))
    return [simulate(sweep, setup, drop) for drop in range(drops)]


def estimates(drawn, index=0, theta_db=(0.0,)):
    """The metrics of one point of `samples`."""
    return measured(drawn, index, theta_db).estimates


def measured(drawn, index=0, theta_db=(0.0,), **options):
    served = np.concatenate([s.served for s in drawn])
    cell, user = np.nonzero(np.arange(drawn[0].sir.shape[2]) < served[:, None])
    drop = np.repeat(np.arange(len(drawn)), [len(s.cell) for s in drawn])[cell]
    sir = np.concatenate([s.sir[index] for s in drawn])[cell, user]
    area = np.concatenate([s.area for s in drawn])[cell]
    return measure_chunks([Chunk(drop, user, sir, area, False)], theta_db, **options)


def error(estimate):
    return (estimate.high - estimate.low) / 3.92


def z_score(values, expected=0.0):
    """Of the mean of independent values along the first axis."""
    values = np.asarray(values, float)
    spread = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    return (values.mean(axis=0) - expected) / np.maximum(spread, 1e-12)


def assert_cover_95_percent(hits):
    share = np.mean(hits, axis=0)
    assert np.abs(share - 0.95).max() < LIMIT * np.sqrt(0.95 * 0.05 / len(hits)), share


def write_config(**keys):
    path = Path("study.yaml")
    is_given = {"sites", "channels"} & keys.keys() or not _PLACED & {
        *np.ravel(keys.get("layout", "ppp"))
    }
    path.write_text(yaml.safe_dump((GIVEN if is_given else TINY) | keys), encoding="utf-8")
    return path


def ceazf(*words, status=0):
    """Run the command in this process. An unexpected exception fails the test."""
    result = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def parameters(printed):
    """The table of parameters in a command's text."""
    block = printed.partition("Parameters\n")[2].partition("\n\n")[0]
    return dict(re.split(r"\s{2,}", line) for line in re.sub(r"\n +", " ", block).splitlines())


def start(*words, **options):
    """Run the command as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    return subprocess.Popen([*COMMAND, *map(str, words)], **pipes | options)


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def tables(folder):
    return sorted(Path(folder, "sir").glob("*.parquet"))


def stored_sir(folder):
    """All rows as pandas reads them, in a fixed order."""
    frame = pd.read_parquet(Path(folder, "sir"))
    order = ["precoder", "N", "K", "F", "power", "drop", "cell", "user"]
    return frame.sort_values(order, ignore_index=True)


def assert_same_sir(first, second):
    pd.testing.assert_frame_equal(stored_sir(first), stored_sir(second), check_exact=True)


def snapshot(folder="run"):
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in tables(folder)}
