"""K′, the number of users for whom a base station is the second closest."""

from functools import lru_cache

import numpy as np

from cea_zf.arrays import Array
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import poisson
from cea_zf.point import Point
from cea_zf.streams import Streams


def mean_neighbours(K: int) -> int:
    """Proposition 1: E[K′] = K, as every user has one second closest base station."""
    return K


@lru_cache(maxsize=64)
def neighbour_law(K: int) -> Array:
    """P(K′ = 0, 1, 2, ...) in a Poisson network.

    The paper does not give this law. It is measured on 20,000 cells, with a fixed seed.
    """
    drops = (Drop(Point(K=K, cells=1000), poisson, Streams(0, drop)) for drop in range(20))
    counts = np.concatenate([np.bincount(d.users.second, minlength=d.B) for d in drops])
    law = np.bincount(counts) / len(counts)
    law.flags.writeable = False
    return law
