"""The largest entries of each row."""

import numpy as np

from cea_zf.base.arrays import Array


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
