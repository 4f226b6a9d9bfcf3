"""MATLAB files of positions."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from cea_zf.base.groups import grouped
from cea_zf.base.matlab import numeric_arrays
from cea_zf.sites.formats.archives import Unpacker
from cea_zf.sites.formats.source import MOST_MB, Part, Source, damage_explained
from cea_zf.sites.table import table_of_cells


def matlab(source: Source, unpacker: Unpacker) -> Iterator[Part]:
    """A part for each matrix or complex vector, and one for the real vectors of each length."""

    def wanted(shape: tuple[int, ...]) -> bool:
        if fits := len(shape) == 2 and 1 < math.prod(shape) < MOST_MB * 1e4:
            unpacker.charge(8 * math.prod(shape), files=0)
        return fits

    def part(title: str, rows: Iterable[Iterable[object]]) -> Part:
        name = f"{source.name}/{title}"
        return Part(name, partial(table_of_cells, name, rows))

    with damage_explained(source.name, "MATLAB file"):
        arrays = {name: a.squeeze() for name, a in numeric_arrays(source.data, wanted).items()}
    vectors = [name for name, array in arrays.items() if array.ndim == 1 and np.isrealobj(array)]
    for same in grouped(vectors, lambda name: len(arrays[name])):
        rows = np.column_stack([arrays[name] for name in same]).tolist()
        yield part("+".join(same), [same, *rows])
    for name in (name for name in arrays if name not in vectors):
        values = arrays[name]
        if np.iscomplexobj(values):
            values = np.column_stack([values.real.ravel(), values.imag.ravel()])
        yield part(name, (values if len(values) >= len(values.T) else values.T).tolist())
