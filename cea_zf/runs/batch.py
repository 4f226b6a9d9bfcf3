"""A worker's job: simulate some drops of some points, and return them as Parquet files."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import get_type_hints

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from threadpoolctl import ThreadpoolController

from cea_zf.arrays import Array
from cea_zf.errors import RunError
from cea_zf.models import Sample, Setup, simulate
from cea_zf.point import MODEL_KEYS, TEXT_KEYS, WHOLE_KEYS, Point
from cea_zf.streams import SAMPLER_VERSION

_SCHEMA = pa.schema(
    [
        pa.field(
            key,
            # Text is given to the writer as a dictionary, and read back as plain text.
            pa.dictionary(pa.int32(), pa.string())
            if key in TEXT_KEYS
            else (pa.int64() if key in WHOLE_KEYS else pa.float64()),
            nullable=isinstance(None, hint),
        )
        for key, hint in get_type_hints(Point).items()
    ]
    + [pa.field(name, pa.int32(), nullable=False) for name in ("drop", "cell", "user")]
    + [
        pa.field("sir", pa.float32(), nullable=False),
        pa.field("cell_area", pa.float64(), nullable=False),
        pa.field("capped", pa.bool_(), nullable=False),
    ]
)


@dataclass(frozen=True)
class Batch:
    """Points that share their drops, and which drops."""

    setup: Setup
    points: Sequence[Point]
    drops: range
    sampler_version: int


@cache
def thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def compute(batch: Batch) -> list[bytes]:
    """One Parquet file per point. Workers return bytes, so they need no access to the folder."""
    if batch.sampler_version != SAMPLER_VERSION:
        raise RunError("A worker has another version of cea-zf. Install the same one everywhere.")
    # Not undone afterwards, since a cluster's worker may run other batches in other threads.
    thread_pools().limit(limits=1)
    samples = []
    for drop in batch.drops:
        try:
            samples.append(simulate(batch.points, batch.setup, drop))
        except (np.linalg.LinAlgError, FloatingPointError) as error:
            raise RunError(
                f"Drop {drop} failed numerically ({error}) at or beside {batch.points[0]}. "
                "Nothing of it was stored. Please report this, with the config."
            ) from None
    shared = _shared_columns(samples, batch.drops, batch.points[0].K)
    return [_encoded(point, shared, samples, i) for i, point in enumerate(batch.points)]


def _shared_columns(samples: Sequence[Sample], drops: range, K: int) -> dict[str, Array]:
    cells = [len(sample.cell) for sample in samples]
    return {
        "drop": np.repeat(np.array(drops, np.int32), np.multiply(cells, K)),
        "cell": np.concatenate([sample.cell for sample in samples]).astype(np.int32).repeat(K),
        "user": np.tile(np.arange(K, dtype=np.int32), sum(cells)),
        "cell_area": np.concatenate([sample.area for sample in samples]).repeat(K),
    }


def _encoded(point: Point, shared: dict[str, Array], samples: Sequence[Sample], i: int) -> bytes:
    sir = np.concatenate([sample.sir[i] for sample in samples]).ravel()
    capped = np.concatenate([sample.capped[i] for sample in samples]).repeat(point.K)
    columns = shared | {"sir": sir, "capped": capped}
    columns |= {key: _constant(key, getattr(point, key), len(sir)) for key in MODEL_KEYS}
    sink = pa.BufferOutputStream()
    # Constant floats are faster to compress than to put in a dictionary; constant integers are not.
    pq.write_table(
        pa.table(columns, schema=_SCHEMA),
        sink,
        use_dictionary=[*TEXT_KEYS, *WHOLE_KEYS],
        compression=dict.fromkeys(columns, "zstd") | {"sir": "none"},
        write_statistics=["drop"],
        store_schema=False,
    )
    return bytes(sink.getvalue().to_pybytes())


@lru_cache(maxsize=len(MODEL_KEYS) + 3)
def _constant(key: str, value: object, rows: int) -> pa.Array:
    kind = _SCHEMA.field(key).type
    if value is None:
        return pa.nulls(rows, kind)
    if isinstance(value, str):
        return pa.DictionaryArray.from_arrays(np.zeros(rows, np.int32), [value])
    return pa.repeat(pa.scalar(value, kind), rows)
