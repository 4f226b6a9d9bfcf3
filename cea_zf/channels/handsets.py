"""One user's links to all base stations at a handset of M antennas: now, and at its pilots."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal_single, phasors
from cea_zf.channels.model import WHITE_AMPLITUDE, drifted
from cea_zf.channels.panel import Departures, Panel
from cea_zf.keys.point import Point
from cea_zf.network.arrivals import Aging
from cea_zf.network.cluster_drop import ClusterDrop
from cea_zf.network.drop import Drop
from cea_zf.network.given import PoolDrop

KEPT_STEERING_BYTES = 600e6  # beyond this, idle users' rays give way, or rays are steered anew


class Handsets(ABC):
    """A user receives H @ w of a beam w, with H = √β·X [M, N].

    merges: whether weak links may have fewer rays.
    basis: [N, N], if H is not given port by port. The ports then have H @ basis.
    """

    basis: Array | None = None

    def __init__(self, point: Point, drop: Drop, merges: bool) -> None:
        assert point.user_antennas is not None
        self.point, self.drop, self._merges = point, drop, merges
        self.M, self.N, self._aging = point.user_antennas, point.N, Aging.of(point)
        self._amplitude = np.sqrt(drop.gains(np.arange(drop.B)).T, dtype=np.float32)[:, :, None]

    def begin(self, generators: Generators) -> None:  # noqa: B027
        """Draw what all users share in a new slot."""

    @abstractmethod
    def draw(self, user: int, rng: np.random.Generator, H: Array) -> Array:
        """Fill H [M, B, N] with a new fade, and return what the user's pilots met."""

    def _white(self, user: int, rng: np.random.Generator) -> Array:
        white = complex_normal_single(rng, self.M, self.drop.B, self.N)
        white.view(np.float32)[:] *= self._amplitude[user]
        return white


class RayleighHandsets(Handsets):
    def draw(self, user: int, rng: np.random.Generator, H: Array) -> Array:
        H[:] = self._white(user, rng)
        return drifted(self._aging.rho2, H, lambda: self._white(user, rng))


class PoolHandsets(Handsets):
    """All links have the same snapshot of the pool."""

    def begin(self, generators: Generators) -> None:
        self._snapshot = int(generators(Use.SNAPSHOTS).integers(2**62))

    def draw(self, user: int, rng: np.random.Generator, H: Array) -> Array:
        drop, full = self.drop, self.drop.at_full_load
        assert isinstance(full, PoolDrop)
        H[:] = full.at_handset(
            drop.users_at_full_load[user], drop.cells_at_full_load, self._snapshot
        )
        H += WHITE_AMPLITUDE * self._white(user, rng)
        return drifted(self._aging.rho2, H, lambda: self._white(user, rng))


class _Rays(NamedTuple):
    """What stays the same from slot to slot, of all R rays of one user's B links.

    steering: for each group of n links with r rays, their real vectors [n, pairs·N/2, r].
    links: [B], the groups' base stations, in turn.
    exact: how many rays, the first, are not merged. direct: [B], which rays are the direct ones.
    cross_polar, in_time, in_frequency: [R]. The last two are `Aging.turns`.
    """

    steering: list[Array]
    links: Array
    exact: int
    direct: Array
    cross_polar: Array
    in_time: Array
    in_frequency: Array

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (*self.steering, *self[4:]))


class ClusterHandsets(Handsets):
    """TR 38.901's rays between the panel and cross-polarised pairs half a wavelength apart.

    Two identities halve the work. An array is symmetric about its centre, so its steering vector
    e^(iθ) is the real cos θ + sin θ times a fixed unitary matrix (`_from_real`). And slanting a
    cross-polarised pair is unitary too. Neither the receiver nor a built-in precoder can tell, so
    both are left out, unless an odd M lacks one antenna of its last pair.
    """

    def __init__(self, point: Point, drop: Drop, merges: bool) -> None:
        super().__init__(point, drop, merges)
        assert isinstance(drop.at_full_load, ClusterDrop)
        self._full, self._panel = drop.at_full_load, Panel(point, drop)
        self._pairs = (self.M + 1) // 2
        self._axis = 2 * np.pi * drop.generators(Use.HANDSETS).random(self._full.U, np.float32)
        self.basis = np.kron(_from_real(self.N // 2), np.array([[1, 1], [1, -1]]) / np.sqrt(2))
        self._kept, self._room = dict[int, _Rays](), KEPT_STEERING_BYTES
        self._idle, self._drawn = set[int](), set[int]()

    def begin(self, generators: Generators) -> None:
        self._idle, self._drawn = self._kept.keys() - self._drawn, set()

    def draw(self, user: int, rng: np.random.Generator, H: Array) -> Array:
        self._drawn.add(user)
        self._idle.discard(user)
        rays, times = self._kept.get(user) or self._rays(user), 1 + any(self._aging)
        count, place = len(rays.cross_polar), rng.random(dtype=np.float32) - 0.5
        # Each ray's polarisation matrix, row by row. The direct ray keeps its polarisation.
        strong = phasors(rng, 4, rays.exact)
        terms = np.concatenate([strong, complex_normal_single(rng, 4, count - rays.exact)], axis=1)
        direct = terms[0, rays.direct]
        direct /= np.abs(direct)
        terms[0, rays.direct], terms[3, rays.direct] = direct, -direct
        terms[1:3] *= rays.cross_polar
        by_ray = np.empty((count, times, 4), np.complex64)
        by_ray[:, 0] = terms.T
        if times == 2:
            turn, factor = rays.in_time + place * rays.in_frequency, np.empty(count, np.complex64)
            factor.real, factor.imag = np.cos(turn), np.sin(turn)
            np.multiply(terms, factor, out=by_ray[:, 1].T, order="C")
        both = self._summed(rays, by_ray.reshape(count, -1).view(np.float32))
        if self.M % 2:
            both = (self._antennas(user) @ both.reshape(times, self.M + 1, -1)).reshape(
                -1, *H.shape
            )
        H[:] = both[0]
        return np.asarray(both[-1])

    def _summed(self, rays: _Rays, by_ray: Array) -> Array:
        """Over each link's rays, [times, 2·pairs, B, N]."""
        (B,), ray, link = rays.links.shape, 0, 0
        sums = np.empty((B, self._pairs * self.N // 2, by_ray.shape[1]), np.float32)
        for steering in rays.steering:
            n, _, r = steering.shape
            terms = by_ray[ray : ray + n * r].reshape(n, r, -1)
            np.matmul(steering, terms, out=sums[link : link + n])
            ray, link = ray + n * r, link + n
        # An element's two ports stay side by side, so they are moved as one number of 16 bytes.
        ports = sums.view(complex).reshape(B, self._pairs, self.N // 2, -1, 2)
        ordered = np.empty((ports.shape[3], self._pairs, 2, B, self.N // 2), complex)
        ordered[:, :, :, rays.links] = ports.transpose(3, 1, 4, 0, 2)
        return ordered.view(np.complex64).reshape(-1, 2 * self._pairs, B, self.N)

    def _antennas(self, user: int) -> Array:
        """From the real pairs to the user's antennas, [M, 2·pairs]."""
        slant = self._full.slant[self.drop.users_at_full_load[user]]
        slanted = np.array([[np.cos(slant), np.sin(slant)], [-np.sin(slant), np.cos(slant)]])
        return np.kron(_from_real(self._pairs), slanted)[: self.M].astype(np.complex64)

    def _rays(self, user: int) -> _Rays:
        B = self.drop.B
        groups = list(self._panel.departures(np.arange(B), np.full(B, user), self._merges))
        steering, *per_ray = zip(*(self._steered(user, group) for group in groups), strict=True)
        rays = _Rays(
            list(steering),
            np.concatenate([group.links for group in groups]),
            sum(group.amplitude.size for group in groups if not group.is_merged),
            np.cumsum([len(link) for group in groups for link in group.amplitude]) - 1,
            *(np.concatenate(values, axis=None) for values in per_ray),
        )
        while self._room <= 0 and self._idle:
            self._room += self._kept.pop(self._idle.pop()).nbytes
        if self._room > 0:
            self._kept[user] = rays
            self._room -= rays.nbytes
        return rays

    def _steered(self, user: int, rays: Departures) -> tuple[Array, Array, Array, Array]:
        arrivals, (n, r) = self._full.arrivals, rays.amplitude.shape
        azimuth, delay = arrivals.of_rays(rays.users, rays.sites, r)
        columns = _centred(self._panel.columns, rays.column_step)
        phase = columns[:, :, None] + _centred(self._panel.rows, rays.row_step)[:, None]
        pairs = _cas(_centred(self._pairs, np.pi * np.cos(azimuth - self._axis[rays.users, None])))
        pairs *= (2**0.5 * self._amplitude[user, rays.links] * rays.amplitude)[:, None]
        steering = (pairs[:, :, None] * _cas(phase).reshape(n, 1, -1, r)).reshape(n, -1, r)
        turns = self._aging.turns(azimuth - arrivals.heading[rays.users, None], delay)
        return steering, rays.cross_polar, *turns


def _centred(count: int, step: Array) -> Array:
    """The phases [n, count, r] of so many elements in a line, from its centre."""
    return np.asarray(
        (np.arange(count, dtype=np.float32)[:, None] - (count - 1) / 2) * step[:, None]
    )


def _cas(phase: Array) -> Array:
    """cos + sin."""
    return np.asarray(2**0.5 * np.cos(phase - np.pi / 4))


def _from_real(count: int) -> Array:
    """e^(iθ) = ((1 + i)·cas(θ) + (1 - i)·cas(-θ))/2, and the opposite element has -θ."""
    return np.asarray(((1 + 1j) * np.eye(count) + (1 - 1j) * np.eye(count)[::-1]) / 2)


HANDSETS: dict[str, type[Handsets]] = {
    "rayleigh": RayleighHandsets,
    "given": PoolHandsets,
    "clusters": ClusterHandsets,
}
