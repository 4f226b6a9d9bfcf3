"""The interface of a channel model, and the two plainest: Rayleigh fading and given channels."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import ClassVar, NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, abs2
from cea_zf.base.randomness import Generators, Use, complex_normal, complex_normal_single
from cea_zf.channels.line_array import LineArray
from cea_zf.errors import InputError
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import KEYS, Point
from cea_zf.network.drop import Drop
from cea_zf.network.given import PoolDrop
from cea_zf.network.large_scale import Aging

# Traced users can have exactly parallel channels, or none in one snapshot, and no precoder is
# defined there. So every channel gets a white part as small as the rounding of single precision.
WHITE_AMPLITUDE = 1e-7
_SAMPLED_USERS = 128
_NEEDS_POOL = "fading: given needs channels. Add `channels: FILE`, or return a cea_zf.Pool."


def drifted(rho2: float, x: Array, other: Callable[[], Array]) -> Array:
    """ρ·x + √(1-ρ²)·x′, where `other` gives x′."""
    return x if rho2 == 1 else np.asarray(rho2**0.5 * x + (1 - rho2) ** 0.5 * other())


class Fade(NamedTuple):
    """One realisation of some links' rows xᴴ: as the data meet them, and as the pilots `met` them.

    At base stations both are [b, n, N]. `users` [b, n] says whose they are, with -1 as padding,
    unless they are those of all users. At handsets both are [users, M, L, N], for the drop's
    `vector_links`.
    """

    x: Array
    met: Array
    users: Array | None = None


class WeakLinks(NamedTuple):
    """The mean covariance E[x·xᴴ] of the links that have no vector, by its eigenvalues and vectors.

    It is far from white: such users lie near the horizon, toward which the beams lean too.
    """

    powers: Array
    directions: Array

    def noise(self, white: Array, share: Array) -> Array:
        """Vectors CN(0, I) [n, N], turned into a mix with this `share` [n] of such links."""
        spread = np.sqrt(1 + share[:, None] * (self.powers - 1))
        return np.asarray((white * spread) @ self.directions.conj().T)

    def gain(self, beams: Array) -> Array:
        """The mean of |xᴴw|² for the beams [..., N]."""
        return np.asarray(abs2(beams @ self.directions.conj()) @ self.powers)


class ChannelModel(ABC):
    """The small-scale fading x of a drop's links at N antennas, with a mean power of 1 per antenna.

    Vectors are always the rows xᴴ, so that a user receives √β·(xᴴ @ w) of a beam w.

    A model needs only `keys` and `vectors`, and under a scheduler `at_handsets`. It may also offer
    one of these, to be faster:

    is_iid: all entries are independent and CN(0, 1), which allows the fast engine's K × K kernels.
    array_of: x is CN(0, R) with that line array's covariance, so far links need no vectors.
    batch: a quicker way to many vectors.

    keys: the model keys that it reads. It is chosen where the first of them is set.
    has_covariance: whether base stations know each link's `covariance`, and so estimate by MMSE.
    ages_into_noise: whether x′ is white, since the model has no independent realisations.
    basis: [N, N], a unitary matrix if a `Fade` is not given port by port. The ports have x @ basis.
    """

    keys: ClassVar[tuple[str, ...]]
    is_iid: ClassVar[bool] = False
    has_covariance: ClassVar[bool] = False
    ages_into_noise: ClassVar[bool] = False
    basis: Array | None = None

    def __init__(self, point: Point, drop: Drop) -> None:
        self.point, self.drop, self.aging = point, drop, Aging.of(point)
        self.N, self.M, self.line_array = point.N, point.user_antennas or 1, self.array_of(point)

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

    def at_station(self, cell: int, generators: Generators) -> Fade:
        """The reference engine's fade: of one base station and every user, [U, N], port by port."""
        return self._aged(partial(self.vectors, cell), cell, generators)

    def at_stations(self, cells: Array, generators: Generators) -> Fade:
        return self._aged(partial(self.batch, cells), int(cells[0]), generators)

    def _aged(self, draw: Callable[..., Array], cell: int, generators: Generators) -> Fade:
        """The vectors drift into x′, an independent realisation of the same links."""
        x = draw(generators(Use.CHANNELS, cell), generators.realisation)

        def other() -> Array:
            rng = generators(Use.AGING, cell)
            return complex_normal_single(rng, *x.shape) if self.ages_into_noise else draw(rng)

        return Fade(x, drifted(self.aging.rho2, x, other))

    def at_handsets(self, users: Array, generators: Generators) -> Fade:
        """A user's fade must not depend on which others are drawn."""
        raise NotImplementedError

    def _with_white(self, x: Array, amplitude: float, users: Array, generators: Generators) -> Fade:
        """Handsets' vectors plus so much of CN(0, 1), which also age into white ones."""
        met = x if self.aging.rho2 == 1 else np.empty_like(x)
        for now, then, rng in zip(x, met, generators.each(Use.CHANNELS, users), strict=True):
            white = partial(complex_normal_single, rng, *now.shape)
            now += white() if amplitude == 1 else amplitude * white()
            if met is not x:
                then[:] = drifted(self.aging.rho2, now, white)
        return Fade(x, met)

    @cached_property
    def weak_links(self) -> WeakLinks | None:
        """If the drop merges some links. The weakest of those that have vectors stand for them."""
        drop, L = self.drop, self.drop.vector_links.shape[1]
        if L == drop.B:
            return None
        gain = drop.gains(np.arange(drop.B))[drop.vector_links[:, -1], np.arange(drop.U)]
        # A user's share of the sample is its share of their power.
        marks = (np.arange(_SAMPLED_USERS) + 0.5) / _SAMPLED_USERS * gain.sum(dtype=float)
        users, count = np.unique(
            np.searchsorted(np.cumsum(gain, dtype=float), marks), return_counts=True
        )
        x = self.at_handsets(users, drop.generators).x[:, :, L // 2 :]
        x = (x * np.sqrt(count, dtype=np.float32)[:, None, None, None]).reshape(-1, self.N)
        powers, directions = np.linalg.eigh(x.conj().T @ x)
        return WeakLinks(np.maximum(powers / powers.mean(), 0), directions)

    def by_ports(self, rows: Array) -> Array:
        return rows if self.basis is None else rows @ self.basis

    def from_ports(self, beams: Array) -> Array:
        """Beams [..., N] for the vectors of a `Fade`."""
        return beams if self.basis is None else beams @ self.basis.T

    def forget(self) -> None:  # noqa: B027
        """Free what it keeps from one realisation to the next, since another model has its turn."""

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

    def batch(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        if (self.drop.served[cells] < self.drop.K).any():  # as stored runs of pools have them
            return super().batch(cells, rng)
        return complex_normal_single(rng, len(cells), self.drop.U, self.N)

    def at_handsets(self, users: Array, generators: Generators) -> Fade:
        x = np.zeros((len(users), self.M, self.drop.B, self.N), np.complex64)
        return self._with_white(x, 1, users, generators)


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

    def at_handsets(self, users: Array, generators: Generators) -> Fade:
        """All links have the same snapshot of the pool."""
        snapshot, drop = int(generators(Use.SNAPSHOTS).integers(2**62)), self.drop
        x = self._full.at_handsets(
            drop.users_at_full_load[users], drop.cells_at_full_load, snapshot
        )
        return self._with_white(x, WHITE_AMPLITUDE, users, generators)
