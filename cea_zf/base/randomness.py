"""Random generators. Each is a function of the seed, the drop's number and what it is for.

No generator depends on the rest of the sweep, the batch or the worker. Points that draw the same
thing draw it from the same one, which makes curves smooth and comparisons paired.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np
from scipy.special import ndtri

from cea_zf.base.arrays import Array

_LEVELS = 2**16
_PIECE = 2**13  # so many indices stay in the processor's cache


class Use(IntEnum):
    """What a generator is for. The numbers are part of the samples' definition."""

    STATIONS = 0
    USERS = 1
    PILOTS = 2
    CHANNELS = 3
    ESTIMATES = 4
    BARTLETT_DIAGONAL = 5
    BARTLETT_TRIANGLE = 6
    LINKS = 7
    FAR_FIELD = 8
    TYPICAL_USER = 9
    PILOT_REMAINDERS = 10
    BORESIGHTS = 11
    DEPTH_TRIALS = 12
    RAYS = 13
    SNAPSHOTS = 14
    NETWORKS = 15
    PRECODER = 16
    POWER_CONTROL = 17
    AGING = 18
    ACTIVITY = 19
    ARRIVALS = 20
    HANDSETS = 21
    FILES = 22
    SCHEDULER = 23


@dataclass(frozen=True)
class Generators:
    """The generators of one drop, or of one of its further channel realisations."""

    seed: int
    drop: int
    realisation: int = 0

    def of_realisation(self, realisation: int) -> "Generators":
        return Generators(self.seed, self.drop, realisation)

    def __call__(self, use: Use, cell: int = 0) -> np.random.Generator:
        key = (self.drop, int(use), cell, self.realisation)
        sequence = np.random.SeedSequence(self.seed, spawn_key=key if self.realisation else key[:3])
        return np.random.Generator(np.random.SFC64(sequence))

    def each(self, use: Use, numbers: Array) -> Iterator[np.random.Generator]:
        """A generator for each of these numbers in turn, whichever others are among them.

        It is one object that is given a new random state each time, which is far quicker.
        """
        rng = self(use)
        state = rng.bit_generator.state
        for words in rng.bit_generator.random_raw((numbers.max() + 1, 4))[numbers]:
            rng.bit_generator.state = {**state, "state": {"state": words}}
            yield rng


def fixed_generator() -> np.random.Generator:
    """For a call outside any drop."""
    return np.random.default_rng(0)


def complex_normal(rng: np.random.Generator, *shape: int) -> Array:
    """CN(0, 1) in double precision."""
    return rng.normal(0, np.sqrt(0.5), (*shape, 2)).view(np.complex128)[..., 0]


def complex_normal_single(rng: np.random.Generator, *shape: int) -> Array:
    """CN(0, 1) in single precision, several times faster. A longer draw begins with a shorter one.

    Each value is one of 65,536 equally likely points, which have the quantiles of the power as
    their squared radii, and are turned against each other by the golden angle.
    """
    return complex_normal_of(random_words(rng, math.prod(shape)).reshape(shape))


def complex_normal_of(words: Array) -> Array:
    """The values of `complex_normal_single` for these `random_words`."""
    return _looked_up(_sunflower(), words.ravel()).reshape(words.shape)


def normal_single(rng: np.random.Generator, *shape: int) -> Array:
    """N(0, 1) from 65,536 quantiles, but with exact tails, which a log-normal variable needs."""
    words = random_words(rng, math.prod(shape))
    normals, rare = _looked_up(_quantiles(), words), np.flatnonzero(words + np.uint16(16) < 32)
    normals[rare] = ndtri((words[rare] + rng.uniform(1e-9, 1 - 1e-9, len(rare))) / _LEVELS)
    return normals.reshape(shape)


def random_words(rng: np.random.Generator, count: int) -> Array:
    """Of 16 bits each."""
    return np.asarray(rng.bit_generator.random_raw(-(-count // 4)).view(np.uint16)[:count])


@cache
def _quantiles() -> Array:
    return np.asarray(ndtri((np.arange(_LEVELS) + 0.5) / _LEVELS), np.float32)


@cache
def _sunflower() -> Array:
    place = np.arange(_LEVELS) + 0.5
    points = np.sqrt(-np.log(place / _LEVELS)) * np.exp(1j * np.pi * (1 + np.sqrt(5)) * place)
    return np.asarray((points - points.mean()) / points.std(), np.complex64)


def _looked_up(table: Array, words: Array) -> Array:
    values = np.empty(len(words), table.dtype)
    for start in range(0, len(words), _PIECE):
        table.take(words[start : start + _PIECE], mode="wrap", out=values[start : start + _PIECE])
    return values


def words_at(key: np.uint64, places: Array) -> Array:
    """The 64 random bits at these places of the SplitMix64 sequence that begins at `key`.

    So any set of rays gets the same phases, whichever others are drawn. NumPy's generators can
    only jump to one place at a time, which costs more than a link's rays.
    """
    words = places * np.uint64(0x9E3779B97F4A7C15) + key
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words ^= words >> np.uint64(shift)
        words *= np.uint64(factor)
    words ^= words >> np.uint64(31)
    return np.asarray(words)
