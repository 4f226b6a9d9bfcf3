"""The functions behind the package's public names."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import ArrayLike

from cea_zf import commands
from cea_zf.arrays import Array
from cea_zf.config.keys import model_readers
from cea_zf.config.load import Source
from cea_zf.config.tree import from_python
from cea_zf.errors import InputError
from cea_zf.phy.beams import Knowledge, regularised, zero_forcing
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.plugins.catalogue import Plugin
from cea_zf.point import MODEL_KEYS, TEXT_KEYS
from cea_zf.report.summary import current_summary, summarise
from cea_zf.runs import store
from cea_zf.text import listing


def run(
    config: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    plugins: Plugin | Sequence[Plugin] = (),
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: bool = True,
    **keys: Any,
) -> pd.DataFrame:
    """Simulate a config as `ceazf run` does, and return the summary. No figure is drawn.

    config: a YAML file, the name of a shipped config, or a mapping of config keys.
    out: the run's folder, by default results/<name>.
    plugins: Python files, or functions decorated with `precoder`.
    keys: config keys to change, as in `drops=50`.
    """
    changes = [(key, from_python(value, "run()")) for key, value in keys.items()]
    folder = None if out is None else Path(out)
    if isinstance(plugins, str | os.PathLike | Precoder):
        plugins = [plugins]
    request = commands.Request(config, folder, changes, plugins, workers, scheduler, overwrite)
    return commands.write_summary(commands.simulate(request, progress).folder)


def load_summary(
    folder: str | os.PathLike[str], *, theta_db: ArrayLike | None = None
) -> pd.DataFrame:
    """A run's summary. With `theta_db`, the summary at those thresholds."""
    if theta_db is None:
        return current_summary(Path(folder))
    return summarise(Path(folder), **commands.thresholds(np.ravel(theta_db), "load_summary()"))


def load_sir(folder: str | os.PathLike[str], **keys: Any) -> pd.DataFrame:
    """A run's SIRs, a row per point, drop and user. Text columns are categorical.

    keys: model keys, each with a value or a list, that choose the points, as in `N=100`.
    """
    points, files = store.stored_run(Path(folder)).points, store.table_files(Path(folder))
    if unknown := keys.keys() - set(MODEL_KEYS):
        raise InputError(f"{listing(unknown)}: not a model key. They are {listing(MODEL_KEYS)}.")
    readers = model_readers(dict.fromkeys(point.precoder for point in points))
    wanted = {key: readers[key](from_python(v, "load_sir()"), key) for key, v in keys.items()}
    tables = [
        file.read(as_categories=TEXT_KEYS)
        for i, point in enumerate(points)
        if all(getattr(point, key) in values for key, values in wanted.items())
        for file in files[i]
    ]
    if not tables:
        raise InputError(f"{folder}: has no stored point with {keys}.")
    frame: pd.DataFrame = pa.concat_tables(tables).to_pandas()
    return frame


def precode(
    precoder: str | Precoder,
    channel: ArrayLike,
    *,
    K: int | None = None,
    power: str | float = "native",
    tau2: ArrayLike = 0.0,
    load: float | None = None,
) -> Array:
    """The precoding matrix W [N, K], of total power 1. The users receive `channel @ W`.

    channel: [m, N], the estimated channels √β·x̂ᴴ of the known users, the K served ones first.
        MRT and CEU-ZF use only those. CEA-ZF uses the first max(K, N-1).
    K: by default m.
    tau2, load: τ² (one, or [m]) and the regulariser Z. The regularised precoders need `load`.
    """
    readers = model_readers(PRECODERS)
    if not isinstance(precoder, Precoder):
        precoder = PRECODERS[readers["precoder"](from_python(precoder, "precode()"), "precoder")[0]]
    rule = readers["power"](from_python(power, "precode()"), "power")[0]
    H = np.asarray(channel, complex)
    if H.ndim != 2 or not np.isfinite(H).all() or not H.any(axis=1).all():
        raise InputError("channel must be a finite matrix [users, antennas] with no row of zeros.")
    m, N = H.shape
    K = m if K is None else K
    if not 1 <= K <= min(m, N):
        raise InputError(f"K is {K}, but must be from 1 to {min(m, N)} for a {m} × {N} channel.")
    if precoder.beams is regularised and not (load or 0) > 0:
        raise InputError(f"{precoder.name} needs `load`, the regulariser Z, above 0.")
    used = K if precoder.known == "own" else int(precoder.known_set.used(np.array(m), N, K))
    gains = (np.abs(H[:used]) ** 2).mean(axis=1)
    estimates = H[:used] / np.sqrt(gains)[:, None]
    if precoder.beams is zero_forcing and np.linalg.matrix_rank(estimates) < used:
        raise InputError("the channel's rows are linearly dependent, so ZF cannot separate them.")
    errors = np.asarray(tau2, float)
    if errors.shape not in ((), (m,)) or not np.all((errors >= 0) & (errors < 1)):
        raise InputError(f"tau2 must be one number or {m}, each from 0 to below 1.")
    errors = np.broadcast_to(errors, m)[:used]
    known = Knowledge(estimates=estimates, gains=gains, tau2=errors, K=K, load=load or 0.0)
    return precoder.matrix(rule, known, precoder.beams(known))
