"""The numeric arrays of a MATLAB file up to -v7, in no more memory than their shapes call for.

SciPy's reader of level 5 fails on MATLAB's strings, inflates a variable whatever its shape is, and
can crash the interpreter on a damaged file. So it reads only level 4 here.
"""

import io
import itertools
import math
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array

_COMPRESSED, _NUMERIC_CLASSES = 15, range(6, 16)
_CONTAINERS = {1: "cell array", 2: "struct", 5: "sparse matrix"}  # by their class
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_LOGICAL, _COMPLEX = 0x200, 0x800  # among a variable's flags
_HEAD = 1024  # bytes, which hold a variable's class, shape and name


class Variable(NamedTuple):
    """A variable of a level-5 file, and its `element` there, which may be compressed.

    container: what it is, unless it is a plain numeric array.
    length: of the element once it is inflated. order: of its bytes, as `struct` writes that.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    element: memoryview
    length: int
    order: str
    container: str

    def parts(self) -> list[Array]:
        """Its real part, and its imaginary one if it has one."""
        if self.length > 16 * math.prod(self.shape) + _HEAD:
            raise ValueError("a variable is larger than its shape")
        values = list(_fields(self._inflated(), self.order))[3:]
        if len(values) != 1 + self.is_complex or not all(kind in _TYPES for kind, _ in values):
            raise ValueError("a variable is damaged")
        arrays = (np.frombuffer(data, self.order + _TYPES[kind]) for kind, data in values)
        return [array.reshape(self.shape, order="F") for array in arrays]

    def _inflated(self) -> memoryview:
        if not _is_compressed(self.element):
            return self.element
        # Asking for one byte more makes zlib reach the end, and so test the checksum.
        inflater = zlib.decompressobj()
        data = inflater.decompress(self.element[8:], self.length + 1)
        # Some programs only flush the stream, and so write no checksum.
        has_ended = inflater.eof or bytes(self.element[-4:]) == b"\0\0\xff\xff"
        if len(data) != self.length or not has_ended:
            raise ValueError("a compressed variable is damaged")
        return memoryview(data)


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
    if data.startswith(b"MATLAB 5"):
        numeric = (v for v in variables(memoryview(data)) if not v.container)
        found = {v.name: v.parts() for v in numeric if wanted(v.shape)}
        return {name: p[0] + 1j * p[1] if p[1:] else p[0] for name, p in found.items()}
    from scipy.io import loadmat

    return {
        name: array
        for name, array in loadmat(io.BytesIO(data)).items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "fciu" and wanted(array.shape)
    }


def variables(data: memoryview) -> Iterator[Variable]:
    """Those of a level-5 file that hold numbers, from their headers alone."""
    order, start = "<" if bytes(data[126:128]) == b"IM" else ">", 128
    while start + 8 <= len(data):
        (size,) = struct.unpack_from(f"{order}I", data, start + 4)
        element, start = data[start : start + 8 + size], start + 8 + size
        if start > len(data):
            raise ValueError("it ends within a variable")
        head = memoryview(_head_of(element).ljust(_HEAD, b"\0"))
        _, length, _, _, flags = struct.unpack_from(f"{order}5I", head)
        container = _CONTAINERS.get(flags & 0xFF, "")
        if (container or flags & 0xFF in _NUMERIC_CLASSES) and not flags & _LOGICAL:
            _, lengths, name = (field for _, field in itertools.islice(_fields(head, order), 3))
            shape = tuple(np.frombuffer(lengths, f"{order}u4").tolist())
            if name:  # the nameless variable holds MATLAB's objects
                title = bytes(name).decode("latin-1")
                yield Variable(
                    title, shape, bool(flags & _COMPLEX), element, 8 + length, order, container
                )


def _fields(element: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and bytes of a variable's flags, shape, name and values."""
    place = 8
    while place + 8 <= len(element):
        kind, size = struct.unpack_from(f"{order}2I", element, place)
        if is_small := kind > 0xFFFF:  # up to four bytes share their tag's eight
            kind, size = kind & 0xFFFF, kind >> 16
        yield kind, element[place + (4 if is_small else 8) :][:size]
        place += 8 if is_small else 8 + -(-size // 8) * 8


def _is_compressed(element: memoryview) -> bool:
    """Its type is in either byte order."""
    return _COMPRESSED in (element[0], element[3])


def _head_of(element: memoryview) -> bytes:
    if _is_compressed(element):
        return zlib.decompressobj().decompress(element[8 : 100 * _HEAD], _HEAD)
    return bytes(element[:_HEAD])
