"""The interface of a channel model, and independent Rayleigh fading."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal, complex_normal_single
from cea_zf.channels.line_array import LineArray
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop


class ChannelModel(ABC):
    """The small-scale fading x of a drop's links at N antennas, with a mean power of 1 per antenna.

    Vectors are always the rows xᴴ, so that a user receives √β·(xᴴ @ w) of a beam w.

    A model needs only `keys` and `vectors`. It may also offer one of these, to be faster:

    is_iid: all entries are independent and CN(0, 1), which allows the fast engine's K × K kernels.
    array_of: x is CN(0, R) with that line array's covariance, so far links need no vectors.
    block: a quicker way to many vectors. It may simplify weak links, if that moves no metric.

    keys: the model keys that it reads. It is chosen where the first of them is set.
    has_covariance: whether base stations know each link's `covariance`, and so estimate by MMSE.
    ages_into_noise: whether x′ is white, since the model has no independent realisations.
    """

    keys: ClassVar[tuple[str, ...]]
    is_iid: ClassVar[bool] = False
    has_covariance: ClassVar[bool] = False
    ages_into_noise: ClassVar[bool] = False

    def __init__(self, point: Point, drop: Drop) -> None:
        self.point, self.drop, self.N = point, drop, point.N
        self.line_array = self.array_of(point)

    @classmethod
    def is_chosen(cls, point: Point) -> bool:
        return point[cls.keys[0]] is not None

    @classmethod
    def array_of(cls, point: Point) -> LineArray | None:
        return None

    @classmethod
    def problems(cls, point: Point) -> Iterator[Problem]:
        """Reasons to refuse the point."""
        return iter(())

    @classmethod
    def cost(cls, point: Point, users: int) -> tuple[float, float]:
        """The seconds and bytes that the `vectors` of so many links take beyond Gaussian ones."""
        return 0, 0

    @classmethod
    def remarks(cls, point: Point) -> Iterator[Problem]:
        """What a reader of the point's results must know of this model."""
        return iter(())

    @abstractmethod
    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        """One realisation of the rows xᴴ from a base station to every user, [U, N].

        `rng` is the base station's own for this realisation, whose number few models need.
        """

    def other_vectors(self, cell: int, rng: np.random.Generator) -> Array:
        """x′, an independent realisation of the same links, into which old estimates drift."""
        if self.ages_into_noise:
            return complex_normal_single(rng, self.drop.U, self.N)
        return self.vectors(cell, rng)

    def block(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        """The fast engine's `vectors` of several base stations: [b, U, N], in single precision."""
        return np.array([self.vectors(cell, rng, realisation) for cell in cells], np.complex64)

    def other_block(self, cells: Array, rng: np.random.Generator) -> Array:
        if self.ages_into_noise:
            return complex_normal_single(rng, len(cells), self.drop.U, self.N)
        return self.block(cells, rng)

    def covariance(self, cell: int) -> Array:
        """E[x·xᴴ] of those links [U, N, N], for a model that `has_covariance`."""
        raise NotImplementedError


class Rayleigh(ChannelModel):
    """The paper's model: x is CN(0, I)."""

    keys, is_iid = (), True

    @classmethod
    def is_chosen(cls, point: Point) -> bool:
        return True

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return complex_normal(rng, self.drop.U, self.N)
