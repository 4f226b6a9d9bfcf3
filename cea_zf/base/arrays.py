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
    """The indices of each row's n largest values, [b, n]: largest first, and equal ones in order.

    The values are at least 0, in single precision. Their bits then rise with them, so each is
    joined with its index in one integer.
    """
    width = values.shape[1]
    keys = np.arange(width) - (values.view(np.int32).astype(np.int64, order="C") << 32)
    if 0 < n < width:
        keys.partition(n - 1, axis=1)
    return np.asarray(np.sort(keys[:, :n], axis=1) & (2**32 - 1))


def about_largest(values: Array, n: int) -> Array:
    """As `largest`, but near ties may come in either order.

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
