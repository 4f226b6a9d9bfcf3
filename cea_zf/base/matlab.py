"""The numeric arrays of a MATLAB file up to -v7, in no more memory than their shapes call for."""

import io
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array

_COMPRESSED, _NUMERIC_CLASSES = 15, range(6, 16)
_LOGICAL, _COMPLEX = 0x200, 0x800  # among a variable's flags
_HEAD = 1024  # bytes, which hold a variable's class, shape and name


class Variable(NamedTuple):
    """A numeric variable of a level-5 file, and its element there, which may be compressed.

    length: of the element once it is inflated, as far as its header tells.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    length: int
    element: slice

    def check_length(self) -> None:
        """SciPy would inflate a variable whatever its shape is."""
        if self.length > 16 * math.prod(self.shape) + _HEAD:
            raise ValueError("a variable is larger than its shape")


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
        # SciPy fails on MATLAB's strings, so it gets a file of the wanted variables alone.
        elements, view = [data[:128]], memoryview(data)
        for variable in (v for v in numeric_variables(view) if wanted(v.shape)):
            variable.check_length()
            elements.append(_start_of(view[variable.element], variable.length))
        data = b"".join(elements)
        return {n: a for n, a in loadmat(io.BytesIO(data)).items() if isinstance(a, np.ndarray)}
    return {
        name: array
        for name, array in loadmat(io.BytesIO(data)).items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fciu" and wanted(array.shape)
    }


def numeric_variables(data: memoryview) -> Iterator[Variable]:
    """From their headers alone."""
    order, start = "<" if bytes(data[126:128]) == b"IM" else ">", 128
    while start + 8 <= len(data):
        (size,) = struct.unpack_from(f"{order}I", data, start + 4)
        element, start = slice(start, start + 8 + size), start + 8 + size
        if start > len(data):
            raise ValueError("it ends within a variable")
        head = _start_of(data[element][: 100 * _HEAD], _HEAD).ljust(_HEAD, b"\0")
        _, length, _, _, flags, _, _, shape_bytes = struct.unpack_from(f"{order}8I", head)
        if flags & 0xFF not in _NUMERIC_CLASSES or flags & _LOGICAL:
            continue
        shape = struct.unpack_from(f"{order}{shape_bytes // 4}i", head, 32)
        place = 32 + -(-shape_bytes // 8) * 8
        tag, count = struct.unpack_from(f"{order}2I", head, place)
        # A name of up to four letters shares its tag's eight bytes.
        name = head[place + 4 :][: tag >> 16] if tag >> 16 else head[place + 8 :][:count]
        if name:  # the nameless variable holds MATLAB's objects
            is_complex = bool(flags & _COMPLEX)
            yield Variable(name.decode("latin-1"), shape, is_complex, 8 + length, element)


def _start_of(element: memoryview, count: int) -> bytes:
    """So many bytes of it, inflated if it is compressed. Its type is in either byte order."""
    if _COMPRESSED in (element[0], element[3]):
        return zlib.decompressobj().decompress(element[8:], count)
    return bytes(element[:count])
