"""Small tools for arrays and lists. Docstrings everywhere give each array's shape."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Item = TypeVar("Item")


def diagonal_of(matrices: Array) -> Array:
    """A writable view of the diagonals of square matrices [..., n, n]."""
    diagonal = matrices.diagonal(axis1=-2, axis2=-1)
    diagonal.flags.writeable = True
    return diagonal


def abs2(values: Array) -> Array:
    magnitude = np.abs(values)
    magnitude *= magnitude
    return np.asarray(magnitude)


def as_real(matrices: Array) -> Array:
    """Complex matrices [b, n, k] as real ones [b, 2n, 2k] in single precision.

    They act on rows in which Re and Im alternate. BLAS is faster for small real matrices.
    """
    b, n, k = matrices.shape
    rows = np.empty((b, n, 2, k), np.complex64)
    rows[:, :, 0] = matrices
    np.multiply(rows[:, :, 0], 1j, out=rows[:, :, 1])
    return rows.view(np.float32).reshape(b, 2 * n, 2 * k)


def checked(result: Array, info: int) -> Array:
    """The result of a LAPACK routine, unless it failed."""
    if info:
        raise np.linalg.LinAlgError(f"a factorisation failed at row {info}")
    return result


def largest(values: Array, n: int) -> Array:
    """The indices of each row's n largest values, largest first, [b, n]."""
    width = values.shape[1]
    top = np.argpartition(values, width - max(n, 1), axis=1)[:, width - n :]
    order = np.argsort(np.take_along_axis(values, top, axis=1), axis=1)[:, ::-1]
    return np.take_along_axis(top, order, axis=1)


def about_largest(values: Array, n: int) -> Array:
    """As `largest`, for single-precision values ≥ 0, but near ties may come in either order.

    Each index replaces its value's last bits, and sorting those is faster than argpartition.
    """
    width = values.shape[1]
    mask = (1 << width.bit_length()) - 1
    keys = values.view(np.int32) & ~mask
    keys |= np.arange(width, dtype=np.int32)
    keys.partition(width - n, axis=1)
    return np.asarray(np.sort(keys[:, width - n :], axis=1)[:, ::-1] & mask, np.intp)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items gathered by `key`, in order of first appearance."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
