"""The depth of a precoder's nulls, from 0 (none) to 1 (complete), from large-scale values.

weight: [b, m], β(1-τ²) of the known users, and 0 in the padding. Z: [b], the regulariser.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single
from cea_zf.phy.beams import Knowledge

_LEAKAGE_SAMPLES = 36  # per user, over the beams and the trials together


def no_nulls(weight: Array, Z: Array, N: int) -> Array:
    return np.zeros_like(weight)


def full_nulls(weight: Array, Z: Array, N: int) -> Array:
    return np.ones_like(weight)


def soft_nulls(weight: Array, Z: Array, N: int) -> Array:
    """w·e/(1 + w·e), with e = N/(Z + Σ w/(1 + w·e))."""
    Z = np.where(Z > 0, Z, 1e-14 * weight.min(axis=1, where=weight > 0, initial=1))  # ZF, in effect
    # Z·e + Σ w·e/(1 + w·e) is concave, so Newton's method climbs to N and never overshoots.
    e = np.maximum(N - np.count_nonzero(weight, axis=1), 0) / Z
    for _ in range(200):
        rest = 1 / (1 + weight * e[:, None])
        damped = weight * rest
        step = (N - e * (Z + damped.sum(axis=1))) / (Z + (damped * rest).sum(axis=1))
        e += step
        if np.all(step <= 1e-7 * e):
            break
    return np.asarray(1 - 1 / (1 + weight * e[:, None]))


def trials(K: int) -> int:
    """How many sets of estimates `measured_nulls` tries. Fewer beams need more."""
    return max(2, -(-_LEAKAGE_SAMPLES // max(K - 1, 1)))


def measured_nulls(
    beams: Callable[[Knowledge], Array], known: Knowledge, rng: np.random.Generator
) -> Array:
    """1 - √min(1, leakage) [m], for a precoder of which nothing is known, such as a plug-in.

    A user's leakage is the mean of |x̂ᴴv|² over the unit-norm beams v of the other users, which is
    1 without a null. It is measured on independent trial estimates, in place of those in `known`.
    """
    (m, N), K = known.estimates.shape, known.K
    leakage = np.zeros(m)
    for _ in range(trials(K)):
        estimates = complex_normal_single(rng, m, N).astype(complex)
        V = beams(replace(known, estimates=estimates, _generator=lambda: rng))
        received = np.abs(estimates @ (V / np.linalg.norm(V, axis=0))) ** 2
        np.fill_diagonal(received, 0)
        leakage += received.sum(axis=1)
    other_beams = np.maximum(K - (np.arange(m) < K), 1)
    return np.asarray(1 - np.sqrt(np.minimum(leakage / (trials(K) * other_beams), 1)))
