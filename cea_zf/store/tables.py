"""The Parquet files under sir/: their names, and their columns.

A file's name gives its point, its drops and the checksum of its bytes. So the folder listing is
the only record of what is done, and it cannot disagree with the files.
"""

import json
import re
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from cea_zf.base.arrays import Array
from cea_zf.engines.models import Sample
from cea_zf.errors import RunError
from cea_zf.keys.columns import FLAGS, SLOT_COLUMNS, Columns
from cea_zf.keys.point import KEYS, MODEL_KEYS, Point, declared

_NAME = re.compile(r"point(\d+)-drops(\d+)-(\d+)-([0-9a-f]{8})\.parquet")
BYTES_PER_ROW, BYTES_PER_DETAILS, BYTES_PER_FILE = 6, 26, 7500
NULLED, EDGE_RATES, SCHEDULED = "ceazf.nulled", "ceazf.edge_rates", "ceazf.scheduled"

_MAY_LACK = (*SLOT_COLUMNS, *FLAGS)
# Text is given to the writer as a dictionary, and read back as plain text.
_TYPES = {str: pa.dictionary(pa.int32(), pa.string()), int: pa.int64(), float: pa.float64()}


@dataclass(frozen=True, slots=True)
class TableFile:
    """Some drops of the point with this index in the manifest."""

    path: Path
    point: int
    drops: range
    checksum: int

    def intact_bytes(self) -> bytes | None:
        data = self.path.read_bytes()
        return data if zlib.crc32(data) == self.checksum else None

    def read(self, columns: Sequence[str]) -> pa.Table:
        return read_columns(self.open(), columns)

    def open(self) -> pq.ParquetReader:
        data = self.intact_bytes()
        if data is None:
            raise RunError(
                f"{self.path}: is damaged. Run the config again with `ceazf run`, which computes "
                "only this file anew."
            )
        return reader_of(data)


def reader_of(data: bytes) -> pq.ParquetReader:
    """`ParquetFile` would take longer to list sixty columns than to read the five that we need."""
    reader = pq.ParquetReader()
    reader.open(pa.BufferReader(data))
    return reader


def read_columns(reader: pq.ParquetReader, names: Sequence[str]) -> pa.Table:
    place = reader.schema_arrow.get_field_index
    return reader.read_all(list(map(place, names)), use_threads=False)


def table_file(path: Path) -> TableFile | None:
    """None for a file that is not ours."""
    if not (match := _NAME.fullmatch(path.name)):
        return None
    point, first, last = map(int, match.groups()[:3])
    return TableFile(path, point, range(first, last + 1), int(match[4], 16))


def new_table_file(folder: Path, point: int, drops: range, data: bytes) -> TableFile:
    checksum = zlib.crc32(data)
    name = f"point{point:05}-drops{drops[0]:08}-{drops[-1]:08}-{checksum:08x}.parquet"
    return TableFile(folder / name, point, drops, checksum)


def gaps(stored: Iterable[TableFile], drops: int) -> list[range]:
    """The drops below `drops` that are in none of one point's sorted files."""
    ranges = [file.drops for file in stored]
    starts = [0, *(done.stop for done in ranges)]
    stops = [*(min(done.start, drops) for done in ranges), drops]
    return [range(start, stop) for start, stop in zip(starts, stops, strict=True) if start < stop]


def _may_lack(name: str, columns: Columns) -> bool:
    """In a folder with fewer columns than keys, `power` was never empty, and so cannot be."""
    return declared(name).nullable or (name == "power" and columns.model == MODEL_KEYS)


def _cell(point: Point, name: str, columns: Columns) -> object:
    value = columns.cell(point, name)
    return value if value is not None or _may_lack(name, columns) else KEYS[name].default


@lru_cache(maxsize=4)
def _schema(columns: Columns) -> pa.Schema:
    keys = [
        pa.field(title, _TYPES[columns.type(name)], _may_lack(name, columns))
        for name, title in columns.titles.items()
    ]
    results = [
        *(pa.field(name, pa.int32(), nullable=False) for name in ("drop", "cell", "user")),
        pa.field("sir", pa.float32(), nullable="rate" in columns.results),
        pa.field("cell_area", pa.float64(), nullable=False),
        pa.field("capped", pa.bool_(), nullable=False),
        *(
            pa.field(name, pa.bool_() if name in FLAGS else pa.float32(), name in _MAY_LACK)
            for name in columns.results
        ),
    ]
    return pa.schema(keys + results)


def encoded(
    points: Sequence[Point], drops: range, samples: Sequence[Sample], columns: Columns
) -> list[bytes]:
    """One file for each of the points that share these samples."""
    K = points[0].K
    is_served = (np.arange(K) < np.concatenate([s.served for s in samples])[:, None]).ravel()
    rows = slice(None) if is_served.all() else is_served
    shared = _shared_columns(samples, drops, K)
    return [
        _file(
            point,
            {name: places[rows] for name, places in (shared | _own_columns(samples, i, K)).items()},
            columns,
            _notes(point, samples, i),
        )
        for i, point in enumerate(points)
    ]


def _shared_columns(samples: Sequence[Sample], drops: range, K: int) -> dict[str, Array]:
    cells = [len(sample.cell) for sample in samples]
    return {
        "drop": np.repeat(np.array(drops, np.int32), np.multiply(cells, K)),
        "cell": np.concatenate([sample.cell for sample in samples]).astype(np.int32).repeat(K),
        "user": np.tile(np.arange(K, dtype=np.int32), sum(cells)),
        "cell_area": np.concatenate([sample.area for sample in samples]).repeat(K),
    }


def _own_columns(samples: Sequence[Sample], i: int, K: int) -> dict[str, Array]:
    details = {
        n: np.concatenate([s.details[n][i] for s in samples]).ravel() for n in samples[0].details
    }
    if sirs := [sample.sir[i] for sample in samples if sample.sir is not None]:
        details["sir"] = np.concatenate(sirs).ravel()
    return details | {"capped": np.concatenate([s.capped[i] for s in samples]).repeat(K)}


def _notes(point: Point, samples: Sequence[Sample], i: int) -> dict[str, str]:
    """Each drop's mean number of nulls by population, and its edge rates over the `fades`.

    They are no columns, so that such a point can join a run that began without one.
    """
    notes = {SCHEDULED: "true"} if point.has_slots else {}
    notes[NULLED] = json.dumps([_mean_nulled(sample, i) for sample in samples])
    if point.fades > 1:
        notes[EDGE_RATES] = json.dumps([sample.edge_rates[i] for sample in samples])
    return notes


def _mean_nulled(sample: Sample, i: int) -> list[float]:
    """Over the base stations and the time for which each sent, by population."""
    weight = sample.details["utilisation"][i, :, 0] + 1e-30 if sample.sir is None else 1.0
    weights = np.stack([np.ones(len(sample.area)), sample.area * sample.served]) * weight
    return list((weights @ sample.nulled[i] / weights.sum(axis=1)).round(6))


def holds_rates(file: pq.ParquetReader) -> bool:
    """Whether it is of a point with a scheduler."""
    return SCHEDULED.encode() in (file.metadata.metadata or {})


def stored_note(file: pq.ParquetReader, name: str) -> Array | None:
    """[2, drops], if the file has it."""
    text = (file.metadata.metadata or {}).get(name.encode())
    return None if text is None else np.array(json.loads(text)).T


def _file(
    point: Point, results: dict[str, Array], columns: Columns, notes: dict[str, str]
) -> bytes:
    schema, rows = _schema(columns), len(results["drop"])
    keys = {
        title: _constant(schema.field(title).type, _cell(point, name, columns), rows)
        for name, title in columns.titles.items()
    }
    # Empty text is three times as fast to write without a dictionary, and reads back the same.
    fields = (f.with_type(keys[f.name].type) if f.name in keys else f for f in schema)
    schema = pa.schema(fields)
    arrays = {
        field.name: _array(results[field.name], nan_is_null=field.name in SLOT_COLUMNS)
        if field.name in results
        else pa.nulls(rows, field.type)
        for field in list(schema)[len(keys) :]
    }
    sink = pa.BufferOutputStream()
    # Constant floats are faster to compress than to put in a dictionary; other constants are not.
    listed = [name for name, c in keys.items() if c.type != pa.float64() and not c.null_count]
    raw = {"sir", *listed}
    with pq.ParquetWriter(
        sink,
        schema,
        use_dictionary=listed,
        compression={n: "none" if n in raw else "zstd" for n in schema.names},
        write_batch_size=rows,
        write_statistics=["drop"],
        store_schema=False,
    ) as writer:
        writer.write_table(pa.table(keys | arrays, schema=schema))
        if notes:
            writer.add_key_value_metadata(notes)
    return bytes(sink.getvalue().to_pybytes())


@lru_cache(maxsize=2 * len(KEYS))
def _constant(kind: pa.DataType, value: object, rows: int) -> pa.Array:
    if value is None:
        return pa.nulls(rows, pa.string() if kind == _TYPES[str] else kind)
    if isinstance(value, str):
        text = value.encode()
        words = pa.StringArray.from_buffers(
            1, pa.py_buffer(np.array([0, len(text)], np.int32)), pa.py_buffer(text)
        )
        return pa.DictionaryArray.from_arrays(_array(np.zeros(rows, np.int32)), words)
    return _array(np.full(rows, value, float if kind == pa.float64() else np.int64))


def _array(values: Array, nan_is_null: bool = False) -> pa.Array:
    """`pa.array` would load pandas, which is a quarter of a worker's start-up."""
    data = np.packbits(values, bitorder="little") if values.dtype == bool else values
    valid = pa.py_buffer(np.packbits(~np.isnan(values), bitorder="little")) if nan_is_null else None
    return pa.Array.from_buffers(
        pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(data)]
    )
