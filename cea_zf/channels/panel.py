"""`fading: clusters`: TR 38.901's rays between a panel and a handset (step 11 of section 7.5).

Two identities halve the work. An array is symmetric about its centre, so its steering vector e^(iθ)
is the real cos θ + sin θ times a fixed unitary matrix (`_from_real`). And slanting a crossed pair
of antennas is unitary too. Neither a receiver nor a built-in precoder can tell, so both are left
out. At the panel they are the `basis`. A handset needs them only if it lacks half a pair.
"""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, words_at
from cea_zf.channels.model import ChannelModel, Fade
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point
from cea_zf.network.cluster_drop import ELEMENT_SPACING, ClusterDrop, port_gain
from cea_zf.network.clusters import RELEASES, Rays
from cea_zf.network.drop import Drop
from cea_zf.network.tr38901 import SCENARIOS

# The fast engine draws all rays of so many of each user's strongest links. In its other links,
# each cluster's rays are merged into one or a few Gaussian ones: see docs/validation.md.
LINKS_WITH_ALL_RAYS = 4
KEPT_RAY_BYTES = 1000e6  # the rays of further links are steered anew in every fade
_RAYS_AT_ONCE = 4000  # whose terms stay in the processor's cache
_WORDS_PER_LINK = 1024  # of random bits: at most two for each ray


class _Steered(NamedTuple):
    """What stays the same from fade to fade, of n links with R rays each.

    panel: [n, N/2, R], each ray's real steering vector.
    rays: [n, pairs + 3, R]: its amplitude at each of the handset's pairs, then 1/√XPR, and how far
        it turns in time and across the subband.
    """

    panel: Array
    rays: Array


class Panel(ChannelModel):
    """The ports are numbered by column, within that by row, and within that +45° before -45°.

    A link's kind is twice its condition, plus 1 if its rays are merged. Links of one kind have the
    same number of rays.
    """

    keys = ("panel_rows",)

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        assert point.panel_rows and point.subarray and isinstance(drop.at_full_load, ClusterDrop)
        self._full, self._pairs = drop.at_full_load, (self.M + 1) // 2
        self.rows, self.columns = point.panel_rows, point.N // (2 * point.panel_rows)
        self._row_spacing = ELEMENT_SPACING * point.subarray
        self.basis = np.kron(_from_real(self.N // 2), np.array([[1, 1], [1, -1]]) / np.sqrt(2))
        self.forget()

    @classmethod
    def problems(cls, point: Point) -> Iterator[Problem]:
        assert point.panel_rows is not None
        if point.scenario not in SCENARIOS:
            yield Problem(
                "fading",
                "fading: clusters needs 3GPP's sites. "
                + (
                    "Add `scenario: uma` or umi." if point.alpha else "With given gains, remove it."
                ),
            )
        if point.release not in RELEASES:
            yield Problem("release", f"release cannot be {point.release}. It may be 16 or 19.")
        if point.N % (ports := 2 * point.panel_rows):
            fitting = (n * ports for n in (point.N // ports, point.N // ports + 1) if n)
            yield Problem(
                "N",
                f"N is {point.N}, but each column of the panel has {ports} ports: panel_rows is "
                f"{point.panel_rows}, and there are two polarisations. Use N = "
                f"{' or '.join(map(str, fitting))}, or change panel_rows.",
            )

    def forget(self) -> None:
        self._kept, self._filled = dict[int, _Steered](), dict[int, int]()
        self._room = KEPT_RAY_BYTES
        self._kept_at: Array = np.zeros(self.drop.vector_links.shape, np.int32)  # counted from 1

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return self.at_station(cell, self.drop.generators.of_realisation(realisation)).x

    def at_station(self, cell: int, generators: Generators) -> Fade:
        users = np.arange(self.drop.U)[None]
        both = self._drawn(users, self.drop.link_place[cell, users], generators)
        return Fade(*self.by_ports(both[[0, -1], 0, 0]))

    def at_stations(self, cells: Array, generators: Generators) -> Fade:
        place = self.drop.link_place[cells]
        users = np.argsort(place < 0, axis=1, kind="stable")[:, : (place >= 0).sum(axis=1).max()]
        place = np.take_along_axis(place, users, axis=1)
        both = self._drawn(users, place, generators)
        return Fade(both[0, :, 0], both[-1, :, 0], np.where(place < 0, -1, users))

    def at_handsets(self, users: Array, generators: Generators) -> Fade:
        rows, places = np.indices((len(users), self._kept_at.shape[1]))
        both = self._drawn(users[rows], places, generators)
        return Fade(both[0], both[-1])

    def _drawn(self, users: Array, places: Array, generators: Generators) -> Array:
        """Now, and with aging at the pilots, [1 or 2, p, M, q, N].

        users, places: [p, q], each link's user and its place in `vector_links`. -1 gives zeros.
        """
        (p, q), full, times = users.shape, self._full, 1 + any(self.aging)
        result = np.empty((times, p, self.M + (self.M > 1) * (self.M % 2), q, self.N), np.complex64)
        # An element's two ports stay side by side, so they are moved as one number of 16 bytes.
        by_link = result.view(complex).transpose(1, 3, 0, 2, 4)
        by_link[places < 0] = 0
        row, column = np.nonzero(places >= 0)
        users, places = users[row, column], places[row, column]
        key = generators(Use.CHANNELS).integers(2**64, dtype=np.uint64)
        in_subband = generators(Use.AGING).random(full.U, np.float32) - 0.5
        user, station = self._ends(users, places)
        first_word = ((user * full.B + station) * _WORDS_PER_LINK).astype(np.uint64)
        for part, steered, is_merged in self._steered(users, places, generators.realisation > 0):
            terms = self._terms(steered, is_merged, key, first_word[part], in_subband[user[part]])
            terms = self._at_antennas(terms, steered, full.slant[user[part], None])
            sums = steered.panel @ terms.reshape(-1, *terms.shape[-2:]).transpose(1, 2, 0)
            sums = sums.view(complex).reshape(len(part), self.N // 2, times, -1)
            by_link[row[part], column[part]] = sums.transpose(0, 2, 3, 1)
        if result.shape[2] == self.M:
            return result
        antennas = np.kron(_from_real(self._pairs), np.eye(2))[: self.M].astype(np.complex64)
        return (antennas @ result.reshape(times, p, self.M + 1, -1)).reshape(
            times, p, -1, q, self.N
        )

    def _terms(
        self, steered: _Steered, is_merged: bool, key: np.uint64, first_word: Array, place: Array
    ) -> Array:
        """Each ray's random polarisation matrix, [times, 2, 2, Re and Im, n, R].

        place: [n], where in its subband each user's pilots were, from -½ to ½.
        """
        (n, _, R), times = steered.rays.shape, 1 + any(self.aging)
        cross_polar, in_time, across = steered.rays[:, -3:].swapaxes(0, 1)
        words = words_at(key, first_word[:, None] + np.arange(R * (1 + is_merged), dtype=np.uint64))
        levels = words.view(np.uint16).reshape(n, -1, 4, R).transpose(1, 2, 0, 3)
        levels = levels.astype(np.float32, order="C")
        phase = levels[0] * float(2 * np.pi / 2**16)
        phase[3, :, -1] = phase[0, :, -1] + np.pi  # the direct ray keeps its polarisation
        turn = np.zeros((times, 1, 2, n, R), np.float32)
        if times == 2:
            turn[1] = in_time + place[:, None] * across
        turn[:, :, 1] -= np.pi / 2  # which makes the cosine a sine
        terms = phase[:, None] + turn
        np.cos(terms, out=terms)
        if is_merged:  # it stands for many rays, and so is Gaussian
            radius = np.sqrt(-np.log((levels[1] + 0.5) * 2.0**-16))
            radius[:, :, -1] = 1
            terms *= radius[:, None]
        terms[:, 1:3] *= np.ascontiguousarray(cross_polar)
        return np.asarray(terms.reshape(times, 2, 2, 2, n, R))

    def _at_antennas(self, terms: Array, steered: _Steered, slant: Array) -> Array:
        """The same at the handset, [times, pairs, antennas of a pair, 2, Re and Im, n, R]."""
        if self.M % 2:
            (vertical, horizontal), cos, sin = terms.swapaxes(0, 1), np.cos(slant), np.sin(slant)
            slanted = [cos * vertical + sin * horizontal]
            if self.M > 1:
                slanted.append(cos * horizontal - sin * vertical)
            terms = np.stack(slanted, axis=1)
        amplitude = np.ascontiguousarray(steered.rays[:, :-3].swapaxes(0, 1))
        return np.asarray(terms[:, None] * amplitude[:, None, None, None])

    def _ends(self, users: Array, places: Array) -> tuple[Array, Array]:
        """The users and base stations of some links, in the drop at full load."""
        drop = self.drop
        stations = drop.vector_links[users, places]
        return drop.users_at_full_load[users], drop.cells_at_full_load[stations]

    @cached_property
    def _kinds(self) -> Array:
        """Of the `vector_links`, [U, L]."""
        full, L = self._full, self.drop.vector_links.shape[1]
        users, places = np.arange(self.drop.U)[:, None], np.arange(L)
        user, station = self._ends(users, places)
        is_weak = (places >= LINKS_WITH_ALL_RAYS) & bool(full.most_links)
        return np.asarray(
            2 * full.clusters.condition[full.links[user, full.site[station]]] + is_weak
        )

    def _steered(
        self, users: Array, places: Array, keeps: bool
    ) -> Iterator[tuple[Array, _Steered, bool]]:
        """A list of links, a few of one kind at a time, with their places in the list."""
        full, (user, station) = self._full, self._ends(users, places)
        links = full.links[user, full.site[station]]
        kinds, kept_at = self._kinds[users, places], self._kept_at[users, places]
        for kind in np.unique(kinds).tolist():
            is_merged, new = bool(kind % 2), np.flatnonzero((kinds == kind) & (kept_at == 0))
            merged = partial(full.model.merged_rays, columns=self.columns)
            for part, rays in (merged if is_merged else full.model.rays)(full.clusters, links[new]):
                step = _RAYS_AT_ONCE // rays.power.shape[1]
                whole = self._steer(rays, user[new[part]], station[new[part]], links[new[part]])
                if keeps and self._room > 0:
                    self._kept_at[users[new[part]], places[new[part]]] = self._keep(kind, whole)
                for some in (slice(i, i + step) for i in range(0, len(part), step)):
                    yield new[part[some]], _Steered(*(v[some] for v in whole)), is_merged
            if (old := np.flatnonzero((kinds == kind) & (kept_at > 0))).size:
                step = _RAYS_AT_ONCE // self._kept[kind].rays.shape[2]
                for part in (old[i : i + step] for i in range(0, len(old), step)):
                    arrays = (v.take(kept_at[part] - 1, axis=0) for v in self._kept[kind])
                    yield part, _Steered(*arrays), is_merged

    def _keep(self, kind: int, steered: _Steered) -> Array:
        """Returns their rows, counted from 1. Memory is reserved at once, and used as it fills."""
        n, nbytes = len(steered.rays), sum(values.nbytes for values in steered)
        if kind not in self._kept:
            most = min(
                (self._kinds == kind).sum(), int(self._room * n / nbytes) + 2 * n + _RAYS_AT_ONCE
            )
            arrays = (np.empty((most, *values.shape[1:]), np.float32) for values in steered)
            self._kept[kind], self._filled[kind] = _Steered(*arrays), 0
        first, self._room = self._filled[kind], self._room - nbytes
        for kept, values in zip(self._kept[kind], steered, strict=True):
            kept[first : first + n] = values
        self._filled[kind] += n
        return np.arange(first, first + n) + 1

    def _steer(self, rays: Rays, users: Array, stations: Array, links: Array) -> _Steered:
        """The phases are those of xᴴ, and so have the opposite sign to the standard's."""
        full, (n, R) = self._full, rays.power.shape
        azimuth = rays.azimuth - full.stations.boresight[stations, None]
        columns = _centred(self.columns, -np.pi * (np.cos(rays.elevation) * np.sin(azimuth)))
        rows = _centred(self.rows, 2 * np.pi * self._row_spacing * np.sin(rays.elevation))
        panel = (columns[:, None] + (rows - np.pi / 4)).reshape(-1, n, R)
        np.cos(panel, out=panel)  # cos θ + sin θ is √2·cos(θ - π/4)
        power = full.through_port(rays, stations)
        of_rays = np.zeros((self._pairs + 3, n, R), np.float32)
        of_rays[:-3] = 2 * np.sqrt(power / port_gain(power, rays)[:, None])
        of_rays[-3] = rays.cross_polar
        if self._pairs > 1 or any(self.aging):
            azimuth, delay = full.arrivals.of_rays(links, R)
            pairs = _centred(self._pairs, np.pi * np.cos(azimuth - full.axis[users, None]))
            of_rays[:-3] *= 2**0.5 * np.cos(pairs - np.pi / 4)
            of_rays[-2:] = full.turns(self.aging, users, azimuth, delay)
        return _Steered(panel.swapaxes(0, 1), of_rays.swapaxes(0, 1))


def _centred(count: int, step: Array) -> Array:
    """The phases [count, n, R] of so many elements in a line, from its centre."""
    return np.asarray((np.arange(count, dtype=np.float32)[:, None, None] - (count - 1) / 2) * step)


def _from_real(count: int) -> Array:
    """e^(iθ) = ((1 + i)·cas θ + (1 - i)·cas(-θ))/2, with cas = cos + sin. The opposite element
    has -θ."""
    return np.asarray(((1 + 1j) * np.eye(count) + (1 - 1j) * np.eye(count)[::-1]) / 2)
