"""Distances and path gain on a torus."""

import numpy as np

from cea_zf.base.arrays import Array

# Path gain is capped at 250 dB above that at the mean spacing, to stay within single precision.
_LARGEST_LOG_GAIN = 25 * np.log(10)


def to_fixed_point(positions: Array, period: Array) -> Array:
    """Positions [n, 2] in fixed point: 32-bit fractions of the torus's period, [2, n].

    The difference of two overflows exactly as a distance wraps around the torus.
    """
    fraction = np.ascontiguousarray(positions.T) / period[:, None] * 2.0**32
    return np.asarray(fraction.astype(np.int64).astype(np.int32))


def squared_distance(a: Array, b: Array, period: Array) -> Array:
    """Between fixed-point positions [2, ...] that broadcast, in single precision."""
    dx, dy = (a[0] - b[0]).astype(np.float32), (a[1] - b[1]).astype(np.float32)
    dx *= dx
    dy *= dy
    if period[0] != period[1]:
        dy *= float(period[1] / period[0]) ** 2
    dx += dy
    dx *= (float(period[0]) * 2.0**-32) ** 2
    return np.asarray(dx)


def offsets(a: Array, b: Array, period: Array) -> tuple[Array, Array]:
    """The shortest way east and north from fixed-point `a` to `b` [2, ...], in single precision."""
    east, north = ((b[i] - a[i]).astype(np.float32) * float(period[i] * 2.0**-32) for i in (0, 1))
    return east, north


def log_gain(a: Array, b: Array, period: Array, alpha: float) -> Array:
    """ln r^(-α) between fixed-point positions [2, ...]."""
    squared = squared_distance(a, b, period)
    squared += float(np.exp(-2 * _LARGEST_LOG_GAIN / alpha))
    np.log(squared, out=squared)
    squared *= -alpha / 2
    return squared


def shadowing_sigma(shadowing_db: float) -> float:
    """The standard deviation of ln S."""
    return float(shadowing_db * np.log(10) / 10)
