"""K′, the number of users for whom a base station is the second closest."""

from functools import lru_cache

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams
from cea_zf.errors import InputError, blaming_input
from cea_zf.keys.point import Point
from cea_zf.network.layouts import LAYOUTS
from cea_zf.network.power_law import PowerLawDrop


@blaming_input
def mean_neighbours(K: int) -> int:
    """Proposition 1: E[K′] = K, as every user has one second closest base station."""
    return K


@blaming_input
@lru_cache(maxsize=64)
def neighbour_law(K: int) -> Array:
    """P(K′ = 0, 1, 2, ...) in a Poisson network.

    The paper does not give this distribution. It is measured on 20,000 cells, with a fixed seed.
    """
    if K < 1:
        raise InputError(f"neighbour_law() needs K ≥ 1, not {K}.")
    point = Point(K=K, cells=1000)
    drops = (PowerLawDrop(point, LAYOUTS[point.layout], Streams(0, drop)) for drop in range(20))
    counts = np.concatenate([np.bincount(d.users.second, minlength=d.B) for d in drops])
    distribution = np.bincount(counts) / len(counts)
    distribution.flags.writeable = False
    return distribution
