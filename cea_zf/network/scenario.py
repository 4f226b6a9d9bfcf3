"""A drop in one of 3GPP's scenarios: three sectors a site, and users on the floors of buildings."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network import tr38901
from cea_zf.network.clusters import Clusters
from cea_zf.network.colouring import far_apart
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Layout
from cea_zf.network.propagation import offsets, to_fixed_point
from cea_zf.network.users import turns, with_gains

SECTORS = 3
# A user is served from one of so many sites around it. That lets the candidate users be thinned.
_SERVING_SITES = 48
_UNIT_DB = -100
_MOST_LINKS = 150_000  # at a time
_MOST_USERS = 2000  # tried per sector


class SiteLinks(NamedTuple):
    """What is drawn of the links between users and sites, each [users, sites, ...].

    gain_db: [users, sites, 3], from each sector. loss_db: the same without the antennas.
    """

    gain_db: Array
    loss_db: Array
    clusters: Clusters | None = None

    @property
    def arrays(self) -> list[Array]:
        return [self.gain_db, self.loss_db, *(self.clusters or ())]

    def of(self, users: Array) -> "SiteLinks":
        clusters = self.clusters and Clusters(*(values[users] for values in self.clusters))
        return SiteLinks(self.gain_db[users], self.loss_db[users], clusters)


def candidate_links(K: int, B: int) -> int:
    """How many links between sites and candidate users are drawn at a time."""
    return min(max(K, 16) * B * min(B // SECTORS, _SERVING_SITES), _MOST_LINKS)


class ScenarioDrop(Drop):
    """Base station 3·i + s is sector s of site i. A subclass may give it other antennas."""

    _later_rounds = 1.0  # of candidates: their size against the first one's

    def __init__(self, point: Point, layout: Layout, generators: Generators) -> None:
        super().__init__(point, generators)
        assert point.carrier_ghz and point.o2i
        assert point.indoor_share is not None and point.downtilt_deg is not None
        self._point, self._scenario = point, tr38901.SCENARIOS[point.scenario]
        self._f, self._indoor_share = point.carrier_ghz, point.indoor_share
        self._o2i, self._downtilt = point.o2i, float(np.radians(point.downtilt_deg))
        self.network = network = layout.place(point, generators(Use.STATIONS))
        sites = len(network.cells)
        self.B, self.unit_gain = SECTORS * sites, 10 ** (_UNIT_DB / 10)
        self.reported = network.reported.repeat(SECTORS)
        self._on_lattice = layout.lattice(point) is not None
        turn = generators(Use.BORESIGHTS).random((sites, 1)) * (not self._on_lattice)
        # On a lattice, whose rows run along the x axis, each sector faces a neighbouring site.
        self._boresight = (np.radians([0, 120, 240]) + 2 * np.pi * turn).astype(np.float32)
        self._site_xy = to_fixed_point(network.cells.stations, network.period)
        self._rng = generators(Use.USERS)
        self.flags = {name: np.empty(self.U, bool) for name in ("indoor", "los")}
        gain, position, area = self._fill_sectors()
        self.users = with_gains(gain, self.K, position, area)
        self.area_km2 = area * network.unit_km**2
        self._user_xy = to_fixed_point(position, network.period)

    def _fill_sectors(self) -> tuple[Array, Array, Array]:
        """Gains [B, U], positions [U, 2] and areas [B], of each sector's first K candidates.

        They are uniform over the Voronoi cells that a sector with free places could serve.
        """
        cells, B, K = self.network.cells, self.B, self.K
        places = cells.stations % self.network.period % self.network.period
        n = min(len(cells), _SERVING_SITES)
        near = np.sort(KDTree(places, boxsize=self.network.period).query(places, n)[1], axis=1)
        gain, position = np.empty((B, B * K), np.float32), np.empty((B * K, 2))
        count, associated, density, tried = np.zeros(B, np.intp), np.zeros(B), np.zeros(B), 0
        most_tries = _MOST_USERS * max(B, 500)
        # More than K are drawn where K is small, to steady the estimates of the areas.
        while (is_short := (count < K) | (associated < 8)).any():
            # If not one user has found a place, the sites are too close: stop early.
            if tried > (most_tries if count.any() else most_tries // 20):
                self._give_up(int(is_short.sum()))
            is_open = is_short.reshape(-1, SECTORS)[near].sum(axis=(1, 2)) > 0
            size = int(candidate_links(K, B) // n * (self._later_rounds if tried else 1))
            weight, uniforms = np.cumsum(cells.area * is_open), self._rng.random((size, 4))
            voronoi = np.searchsorted(weight, (1 - uniforms[:, 3]) * weight[-1])
            positions, sites = cells.place(voronoi, uniforms), near[voronoi]
            placement = tr38901.draw_placement(
                size, self._indoor_share, self._o2i, self._f, self._rng, self._point.release
            )
            links, allowed, is_los = self._links(positions, sites, placement)
            best = links.gain_db.reshape(size, -1).argmax(axis=1)
            choice = SECTORS * sites[np.arange(size), best // SECTORS] + best % SECTORS
            # A sector's area is estimated only while the candidates cover all that it could serve.
            covered = (np.bincount(near[~is_open].ravel(), minlength=len(cells)) == 0).repeat(
                SECTORS
            )
            associated += np.bincount(choice[allowed], minlength=B) * covered
            density, tried = density + covered * size / weight[-1], tried + size
            users = np.flatnonzero(allowed)
            users = users[turns(choice[users]) < K - count[choice[users]]]
            for part in np.array_split(users, len(users) * len(cells) // _MOST_LINKS + 1):
                every = self._to_all_sites(
                    positions[part], sites[part], placement.of(part), links.of(part)
                )
                whole = self._all_gains_db(every).reshape(len(part), B)
                stays = whole.argmax(axis=1) == choice[part]
                sector = choice[part][stays]
                place = sector * K + count[sector] + turns(sector)
                gain[:, place] = np.exp((whole[stays].T - _UNIT_DB) * float(np.log(10) / 10))
                position[place] = positions[kept := part[stays]]
                self.flags["indoor"][place] = placement.indoors[kept, 0]
                self.flags["los"][place] = is_los[kept, best[kept] // SECTORS]
                self._keep(place, every.of(stays))
                count += np.bincount(sector, minlength=B)
        return np.maximum(gain, 1e-18, out=gain), position, associated / density

    def _links(
        self, positions: Array, sites: Array, placement: tr38901.UserPlacement
    ) -> tuple[SiteLinks, Array, Array]:
        """To each user's sites [n, s]; who is far enough from all of them [n]; which are in LOS."""
        xy, period = to_fixed_point(positions, self.network.period), self.network.period
        east, north = offsets(self._site_xy[:, sites], xy[:, :, None], period)
        distance = np.sqrt(east * east + north * north) * float(1000 * self.network.unit_km) + 1e-3
        depth = tr38901.draw_depths(placement, distance.shape[1], self._rng)
        drawn = tr38901.draw_loss_db(self._scenario, distance, placement, depth, self._f, self._rng)
        elevation = np.arctan((self._scenario.height - placement.height) / distance)
        azimuth = np.arctan2(north, east)[:, :, None] - self._boresight[sites]
        allowed = (distance - depth).min(axis=1) >= self._scenario.closest
        paths = tr38901.Paths(distance, elevation, azimuth, *drawn)
        return self._at_antennas(paths, placement), allowed, paths.is_los

    def _at_antennas(self, paths: tr38901.Paths, placement: tr38901.UserPlacement) -> SiteLinks:
        """The gains in each user's own direction.

        A subclass may leave at -inf those that cannot be their user's strongest.
        """
        antenna_db = tr38901.antenna_gain_db(
            paths.elevation[:, :, None], paths.azimuth, self._downtilt
        )
        return SiteLinks(antenna_db - paths.loss_db[:, :, None], paths.loss_db)

    def _all_gains_db(self, links: SiteLinks) -> Array:
        """Including those that `_at_antennas` left out."""
        return links.gain_db

    def _keep(self, places: Array, links: SiteLinks) -> None:
        """Takes the links of the users who fill these places."""

    def _to_all_sites(
        self, positions: Array, sites: Array, placement: tr38901.UserPlacement, near: SiteLinks
    ) -> SiteLinks:
        """The links to every site, of which those to `sites` are drawn already."""
        every = np.arange(len(self._boresight))
        if sites.shape[1] == len(every):
            return near
        whole = self._links(positions, every[None], placement)[0]
        for values, drawn in zip(whole.arrays, near.arrays, strict=True):
            values[np.arange(len(positions))[:, None], sites] = drawn
        return whole

    def _give_up(self, sectors: int) -> None:
        raise InputError(
            f"scenario: {self._point.scenario} finds no {self.K} users for {sectors} of its "
            f"{self.B} sectors, since users keep {self._scenario.closest} m from every site. Space "
            "the sites wider, raise merge_m of a site file, or use scenario: umi."
        )

    def azimuth(self, cells: Array) -> Array:
        sites = self._site_xy[:, cells // SECTORS, None]
        east, north = offsets(sites, self._user_xy, self.network.period)
        return np.asarray(np.arctan2(north, east) - self._boresight.ravel()[cells, None])

    def serving_distance_km(self) -> Array:
        sites = self._site_xy.repeat(SECTORS * self.K, axis=1)
        ground = np.hypot(*offsets(sites, self._user_xy, self.network.period))
        return np.asarray(ground * self.network.unit_km)

    def planned_groups(self, F: int) -> Array:
        """A sector is taken to lie among its users: half a cell's radius ahead of its site."""
        cells, angle = self.network.cells, self._boresight.astype(float)
        ahead = (
            np.stack([np.cos(angle), np.sin(angle)], axis=2) * np.sqrt(cells.area)[:, None, None]
        )
        places = (cells.stations[:, None] + 0.3 * ahead).reshape(-1, 2).round(5)
        return far_apart(
            places,
            self.network.period,
            F,
            None if self._on_lattice else self.generators(Use.PILOTS),
        )
