"""The numeric arrays of a MATLAB file up to -v7, in no more memory than their shapes call for."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator

import numpy as np

from cea_zf.base.arrays import Array

_COMPRESSED, _NUMERIC_CLASSES = 15, range(6, 16)
_HEAD = 1024  # bytes, which hold a variable's class, shape and name


def is_matlab(data: bytes) -> bool:
    """Level 5 has a header in words. Level 4 begins with a matrix's type, shape and name."""
    if data.startswith(b"MATLAB 5") or len(data) < 22:
        return data.startswith(b"MATLAB 5")
    headers = (struct.unpack_from(f"{order}5I", data) for order in "<>")
    return any(
        kind < 1053 and kind % 1000 < 53 and is_complex < 2 and 1 < name < 65
        for kind, _, _, is_complex, name in headers
    )


def numeric_arrays(data: bytes, wanted: Callable[[tuple[int, ...]], bool]) -> dict[str, Array]:
    """Those whose shape is `wanted`, by name. Text, structs and objects are passed over."""
    from scipy.io import loadmat

    if data.startswith(b"MATLAB 5"):
        # SciPy would inflate a variable whatever its header says, and fails on MATLAB's strings.
        data = b"".join([data[:128], *_numeric_elements(data, wanted)])
        return {n: a for n, a in loadmat(io.BytesIO(data)).items() if isinstance(a, np.ndarray)}
    return {
        name: array
        for name, array in loadmat(io.BytesIO(data)).items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fciu" and wanted(array.shape)
    }


def _numeric_elements(data: bytes, wanted: Callable[[tuple[int, ...]], bool]) -> Iterator[bytes]:
    order, start = "<" if data[126:128] == b"IM" else ">", 128
    while start + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}2I", data, start)
        element, start = memoryview(data)[start : start + 8 + size], start + 8 + size
        if len(element) < 8 + size:
            raise ValueError("it ends within a variable")

        def first(count: int, element: memoryview = element, kind: int = kind) -> bytes:
            if kind == _COMPRESSED:
                return zlib.decompressobj().decompress(element[8:], count)
            return bytes(element[:count])

        head = first(_HEAD).ljust(_HEAD, b"\0")
        _, length, _, _, flags, _, _, shape_bytes = struct.unpack_from(f"{order}8I", head)
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & 0x200:  # that flag marks a logical array
            continue
        shape = struct.unpack_from(f"{order}{shape_bytes // 4}i", head, 32)
        (name_bytes,) = struct.unpack_from(f"{order}Q", head, 32 + -(-shape_bytes // 8) * 8)
        is_workspace = name_bytes in (1, 1 << 32)  # the nameless variable that holds the objects
        if not is_workspace and wanted(shape):
            if length > 16 * math.prod(shape) + _HEAD:
                raise ValueError("a variable is larger than its shape")
            yield first(8 + length)
