"""A worker's job: simulate some drops of some points, and return them as Parquet files."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np
from threadpoolctl import ThreadpoolController

from cea_zf.engines.models import Sample, Setup, simulate
from cea_zf.errors import RunError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import Point
from cea_zf.store.tables import encoded

# It gets a batch's number and the share of it that is done, while long drops are under way.
Listener: TypeAlias = Callable[[tuple[int, float]], None]
_TELLING_SECONDS = 0.5


@dataclass(frozen=True)
class Batch:
    """Points that share their drops, and which drops. `number` tells it from a run's others."""

    setup: Setup
    columns: Columns
    points: Sequence[Point]
    drops: range
    number: int = field(default_factory=count().__next__)


class Computed(NamedTuple):
    """One Parquet file per point, and how long the batch took."""

    files: list[bytes]
    seconds: float


@cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def compute(batch: Batch, listener: Listener = lambda news: None) -> Computed:
    """Workers return bytes, so they need no access to the folder."""
    # Not undone afterwards, since a cluster's worker may run other batches in other threads.
    thread_pools().limit(limits=1)
    # Once glibc has freed so large a block, it keeps smaller ones instead of faulting them in anew.
    np.empty(30_000_000, np.uint8)
    samples: list[Sample] = []
    start = told = time.perf_counter()

    def tell(share: float) -> None:
        nonlocal told
        if (now := time.perf_counter()) > told + _TELLING_SECONDS:
            told = now
            listener((batch.number, (len(samples) + share) / len(batch.drops)))

    for drop in batch.drops:
        try:
            samples.append(simulate(batch.points, batch.setup, drop, tell))
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise RunError(
                f"Drop {drop} failed numerically ({error}) at or beside {batch.points[0]}. "
                "Nothing of it was stored. Please report this, with the config."
            ) from None
    files = encoded(batch.points, batch.drops, samples, batch.columns)
    return Computed(files, time.perf_counter() - start)
