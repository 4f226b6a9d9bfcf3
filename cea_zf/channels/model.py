"""The interface of a channel model, and the two plainest: Rayleigh fading and given channels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from typing import ClassVar

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal, complex_normal_single
from cea_zf.channels.line_array import LineArray
from cea_zf.errors import InputError
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import KEYS, Point
from cea_zf.network.arrivals import Aging
from cea_zf.network.drop import Drop
from cea_zf.network.given import PoolDrop

# Traced users can have exactly parallel channels, or none in one snapshot, and no precoder is
# defined there. So every channel gets a white part as small as the rounding of single precision.
WHITE_AMPLITUDE = 1e-7
_NEEDS_POOL = "fading: given needs channels. Add `channels: FILE`, or return a cea_zf.Pool."


def drifted(rho2: float, x: Array, other: Callable[[], Array]) -> Array:
    """ρ·x + √(1-ρ²)·x′, where `other` gives x′."""
    return x if rho2 == 1 else np.asarray(rho2**0.5 * x + (1 - rho2) ** 0.5 * other())


class ChannelModel(ABC):
    """The small-scale fading x of a drop's links at N antennas, with a mean power of 1 per antenna.

    Vectors are always the rows xᴴ, so that a user receives √β·(xᴴ @ w) of a beam w.

    A model needs only `keys` and `vectors`. It may also offer one of these, to be faster:

    is_iid: all entries are independent and CN(0, 1), which allows the fast engine's K × K kernels.
    array_of: x is CN(0, R) with that line array's covariance, so far links need no vectors.
    batch: a quicker way to many vectors. It may simplify weak links, if that moves no metric.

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

    @abstractmethod
    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        """One realisation of the rows xᴴ from a base station to every user, [U, N].

        `rng` is the base station's own for this realisation, whose number few models need.
        """

    def batch(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        """The fast engine's `vectors` of several base stations: [b, U, N], in single precision."""
        return np.array([self.vectors(cell, rng, realisation) for cell in cells], np.complex64)

    def at_pilots(
        self, aging: Aging, x: Array, cells: Array, generators: Generators, is_batch: bool
    ) -> Array:
        """The `vectors` x of one cell, or the `batch` x of several, as their pilots met them.

        By default they drift into x′, an independent realisation of the same links.
        """
        rng = generators(Use.AGING, int(cells[0]))
        if self.ages_into_noise:
            return drifted(aging.rho2, x, lambda: complex_normal_single(rng, *x.shape))
        other = partial(self.batch, cells) if is_batch else partial(self.vectors, cells[0])
        return drifted(aging.rho2, x, lambda: other(rng))

    def forget(self) -> None:  # noqa: B027
        """Free what it keeps of the latest base stations, since another model has its turn."""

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


class GivenChannels(ChannelModel):
    """A user receives H @ w of a beam w."""

    keys, ages_into_noise = ("fading",), True

    def __init__(self, point: Point, drop: Drop) -> None:
        if not isinstance(drop.at_full_load, PoolDrop):
            raise InputError(f"the layout plug-in {point.layout} returned Gains, but {_NEEDS_POOL}")
        super().__init__(point, drop)
        self._full = drop.at_full_load
        white = complex_normal_single(drop.generators(Use.RAYS), drop.U, self.N)
        self._white = WHITE_AMPLITUDE * white

    @classmethod
    def is_chosen(cls, point: Point) -> bool:
        return point.fading == "given"

    @classmethod
    def problems(cls, point: Point) -> Iterator[Problem]:
        if KEYS["alpha"].applies(point) or point.scenario != "paper":
            yield Problem("fading", _NEEDS_POOL)

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return np.asarray(self.batch(np.array([cell]), rng, realisation)[0])

    def batch(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        x = np.empty((len(cells), self.drop.U, self.N), np.complex64)
        for rows, cell in zip(x, self.drop.cells_at_full_load[cells], strict=True):
            np.add(
                self._full.fading(cell, realisation, self.drop.users_at_full_load),
                self._white,
                out=rows,
            )
        return x
