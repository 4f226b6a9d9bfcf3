"""Each user's queue: always full, or filled by files as in 3GPP's FTP model 3."""

from functools import lru_cache

import numpy as np
from scipy.special import pdtrik

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.keys.point import Point
from cea_zf.keys.rules import FILE
from cea_zf.network.drop import Drop


def offered_rate(point: Point) -> float:
    """The mean that arrives in a cell, in bit/s/Hz."""
    return (point.traffic_mbps or 0) / (point.bandwidth_mhz or 1)


@lru_cache(maxsize=1)
def _uniforms(generators: Generators, U: int) -> Array:
    return generators(Use.FILES).random(U)


class Queues:
    """length: [U], in slots at 1 bit/s/Hz."""

    def __init__(self, point: Point, drop: Drop) -> None:
        self.length = np.where(drop.is_served, 0 if point.traffic_mbps else np.inf, 0.0)
        files = drop.traffic_weight * offered_rate(point) / FILE
        self._mean = drop.is_served * (files / drop.served).repeat(drop.K)
        self._no_file = np.exp(-self._mean)

    def fill(self, generators: Generators) -> Array:
        """Returns what arrives in this slot, [U].

        The Poisson law is inverted at the same random numbers for all points. So all precoders meet
        the same files, and a higher load adds to those of a lower one.
        """
        uniforms, arriving = _uniforms(generators, len(self.length)), np.zeros(len(self.length))
        some = np.flatnonzero(uniforms > self._no_file)
        arriving[some] = FILE * np.maximum(np.ceil(pdtrik(uniforms[some], self._mean[some])), 1)
        self.length += arriving
        return arriving

    def serve(self, rate: Array) -> tuple[Array, Array]:
        """What each user gets at these rates [U], and for what share of the slot it had data."""
        served, had_data = np.minimum(rate, self.length), (self.length > 0).astype(float)
        self.length -= served
        return served, np.divide(served, rate, out=had_data, where=served < rate)
