"""A drop in one of 3GPP's scenarios: sectors, and users on the floors of buildings."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network import tr38901
from cea_zf.network.colouring import far_apart
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Layout
from cea_zf.network.propagation import offsets, to_fixed_point
from cea_zf.network.stations import Stations
from cea_zf.network.users import turns, with_gains

# A user is served from one of so many sites around it. That lets the candidate users be thinned.
_SERVING_SITES = 48
_UNIT_DB = -100
_MOST_LINKS = 150_000  # at a time
_MOST_USERS = 2000  # tried per sector
# On a site list, a sector that wins less than a tenth of the mean one's users may get fewer than K.
_PATIENCE = 10


class SiteLinks(NamedTuple):
    """What is drawn of the links between users and sites, each [users, sites, ...].

    gain_db: [users, sites, S], from each sector, or -inf where that is not known yet.
    number: under which a subclass keeps more of the link, or -1.
    """

    paths: tr38901.Paths
    sites: Array
    gain_db: Array
    number: Array

    @property
    def arrays(self) -> list[Array]:
        return [*self.paths, self.gain_db, self.number]

    def of(self, users: Array) -> "SiteLinks":
        return SiteLinks(self.paths.of(users), *(values[users] for values in self[1:]))


class ScenarioDrop(Drop):
    """Its base stations are the sectors in `stations`. A subclass may give them other antennas."""

    _later_rounds = 1.0  # of candidates: their size against the first one's

    def __init__(self, point: Point, layout: Layout, generators: Generators) -> None:
        super().__init__(point, generators)
        assert point.carrier_ghz and point.o2i
        assert point.indoor_share is not None
        self._point, self._scenario = point, tr38901.SCENARIOS[point.scenario]
        self._f, self._indoor_share = point.carrier_ghz, point.indoor_share
        self._o2i = point.o2i
        self.network = network = layout.place(point, generators(Use.STATIONS))
        self._on_lattice = layout.lattice(point) is not None
        # On a lattice, whose rows run along the x axis, each sector faces a neighbouring site.
        turn = generators(Use.BORESIGHTS).random(len(network.cells)) * (not self._on_lattice)
        self.stations = Stations.of(point, network, 2 * np.pi * turn)
        self.site, self.unit_gain = self.stations.site, 10 ** (_UNIT_DB / 10)
        self._site_xy = to_fixed_point(network.cells.stations, network.period)
        self._rng = generators(Use.USERS)
        gain, position, area, count = self._fill_sectors()
        # A sector with no user is silent. An empty place is the cell's first, with no gain.
        self.numbers = cells = np.flatnonzero(count)
        self.B, self.served, self.stations = len(cells), count[cells], self.stations.rows(cells)
        self._places = (
            cells[:, None] * self.K + np.arange(self.K) * self.is_served.reshape(-1, self.K)
        ).ravel()
        if len(self._places) < gain.shape[1] or not self.is_served.all():
            gain = gain[cells][:, self._places] * self.is_served
        self.flags = {name: flag[self._places] for name, flag in self.flags.items()}
        self.site, self.traffic_weight = self.stations.site, self.stations.traffic
        self.reported, self.power = network.reported[self.site], 10 ** (self.stations.power_db / 10)
        self.users = with_gains(gain, self.K, position[self._places], area[cells])
        self.area_km2 = self.users.area * network.unit_km**2
        self._user_xy = to_fixed_point(self.users.position, network.period)

    def _fill_sectors(self) -> tuple[Array, Array, Array, Array]:
        """Gains [B, U], positions [U, 2], areas [B] and counts [B] of each sector's first K users.

        Candidates are uniform over the Voronoi cells that a sector with free places could serve.
        Operators build where people are, so on a site list each Voronoi cell gets as many.
        """
        cells, B, K, is_listed = self.network.cells, len(self.site), self.K, self.network.is_listed
        share = np.ones(len(cells)) if is_listed else cells.area
        self.flags = {name: np.empty(B * K, bool) for name in ("indoor", "los")}
        places = cells.stations % self.network.period % self.network.period
        n = min(len(cells), _SERVING_SITES)
        near = np.sort(KDTree(places, boxsize=self.network.period).query(places, n)[1], axis=1)
        gain, position = np.zeros((B, B * K), np.float32), np.empty((B * K, 2))
        count, associated, density, tried = np.zeros(B, np.intp), np.zeros(B), np.zeros(B), 0
        most_tries, sectors = _MOST_USERS * max(B, 500), self.stations.of_site
        at_once = min(max(K, 16) * B * n, _MOST_LINKS) // n
        # More than K are drawn where K is small, to steady the estimates of the areas.
        while (is_short := (count < K) | (associated < 8)).any():
            if (
                is_listed
                and count.any()
                and density[is_short].min() * len(cells) > _PATIENCE * max(K, 8) * B
            ):
                break
            # If not one user has found a place, the sites are too close: stop early.
            if tried > (most_tries if count.any() else most_tries // 20):
                self._give_up(int(is_short.sum()))
            is_open = np.bincount(self.site, is_short)[near].any(axis=1)
            size = int(at_once * (self._later_rounds if tried else 1))
            weight, uniforms = np.cumsum(share * is_open), self._rng.random((size, 4))
            voronoi = np.searchsorted(weight, (1 - uniforms[:, 3]) * weight[-1])
            positions, sites = cells.place(voronoi, uniforms), near[voronoi]
            placement = tr38901.draw_placement(
                size, self._indoor_share, self._o2i, self._f, self._rng, self._point.release
            )
            links, allowed = self._links(positions, sites, placement)
            self._find_strongest(links)
            best = links.gain_db.reshape(size, -1).argmax(axis=1)
            best, sector = np.divmod(best, sectors.shape[1])
            choice = sectors[sites[np.arange(size), best], sector]
            # A sector's area is estimated only while the candidates cover all that it could serve.
            covered = np.bincount(near[~is_open].ravel(), minlength=len(cells))[self.site] == 0
            associated += np.bincount(choice[allowed], minlength=B) * covered
            density, tried = density + covered * size / weight[-1], tried + size
            users = np.flatnonzero(allowed)
            users = users[turns(choice[users]) < K - count[choice[users]]]
            for part in np.array_split(users, len(users) * len(cells) // _MOST_LINKS + 1):
                every = self._to_all_sites(positions[part], placement.of(part), links.of(part))
                self._complete(every)
                whole = every.gain_db[:, sectors >= 0]
                stays = whole.argmax(axis=1) == choice[part]
                sector = choice[part][stays]
                place = sector * K + count[sector] + turns(sector)
                gain[:, place] = np.exp((whole[stays].T - _UNIT_DB) * float(np.log(10) / 10))
                position[place] = positions[kept := part[stays]]
                self.flags["indoor"][place] = placement.indoors[kept, 0]
                self.flags["los"][place] = links.paths.is_los[kept, best[kept]]
                self._keep(place, every.number[stays])
                count += np.bincount(sector, minlength=B)
        return np.maximum(gain, 1e-18, out=gain), position, associated / density, count

    def _links(
        self, positions: Array, sites: Array, placement: tr38901.UserPlacement
    ) -> tuple[SiteLinks, Array]:
        """To each user's sites [n, s], and who is far enough from all of them [n]."""
        xy, period = to_fixed_point(positions, self.network.period), self.network.period
        east, north = offsets(self._site_xy[:, sites], xy[:, :, None], period)
        distance = np.sqrt(east * east + north * north) * float(1000 * self.network.unit_km) + 1e-3
        depth = tr38901.draw_depths(placement, distance.shape[1], self._rng)
        height = self.stations.height[self.stations.of_site[:, 0]][sites]
        scenario = self._scenario._replace(height=height)
        drawn = tr38901.draw_loss_db(scenario, distance, placement, depth, self._f, self._rng)
        elevation = np.arctan((height - placement.height) / distance)
        floor, indoors = (
            v.repeat(sites.shape[1], 1) for v in (placement.height, placement.indoors)
        )
        paths = tr38901.Paths(distance, elevation, np.arctan2(north, east), floor, indoors, *drawn)
        gain_db, number = self._gains_db(paths, sites), np.full(distance.shape, -1, np.int32)
        links = SiteLinks(paths, np.broadcast_to(sites, distance.shape), gain_db, number)
        return links, (distance - depth).min(axis=1) >= scenario.closest

    def _gains_db(self, paths: tr38901.Paths, sites: Array) -> Array:
        """In each user's own direction. A subclass may leave them to the next two methods."""
        table = self.stations
        azimuth = paths.azimuth[:, :, None] - table.by_site(table.boresight, sites)
        # Where all have the same tilt, a site's sectors share the costly pattern of the column.
        tilt = table.by_site(table.tilt, sites) if np.ptp(table.tilt) else table.tilt[0]
        gain_db = tr38901.antenna_gain_db(paths.elevation[:, :, None], azimuth, tilt)
        gain_db += table.by_site(table.power_db, sites, -np.inf) - paths.loss_db[:, :, None]
        return gain_db

    def _find_strongest(self, links: SiteLinks) -> None:
        """Fill in the gains that could be their user's strongest."""

    def _complete(self, links: SiteLinks) -> None:
        """Fill in all others."""

    def _keep(self, places: Array, numbers: Array) -> None:
        """Takes the links [n, sites] of the users who fill these places."""

    def _to_all_sites(
        self, positions: Array, placement: tr38901.UserPlacement, near: SiteLinks
    ) -> SiteLinks:
        """The links to every site, of which some are drawn already."""
        every = np.arange(len(self.network.cells))
        if near.sites.shape[1] == len(every):
            return near
        whole = self._links(positions, every[None], placement)[0]
        for values, drawn in zip(whole.arrays, near.arrays, strict=True):
            values[np.arange(len(positions))[:, None], near.sites] = drawn
        return whole

    def _give_up(self, sectors: int) -> None:
        raise InputError(
            f"scenario: {self._point.scenario} finds no {self.K} users for {sectors} of its "
            f"{len(self.site)} sectors, since users keep {self._scenario.closest} m from every "
            "site. Space the sites wider, raise merge_m of a site file, or use scenario: umi."
        )

    def azimuth(self, cells: Array) -> Array:
        sites = self._site_xy[:, self.site[cells], None]
        east, north = offsets(sites, self._user_xy, self.network.period)
        return np.asarray(np.arctan2(north, east) - self.stations.boresight[cells, None])

    def serving_distance_km(self) -> Array:
        sites = self._site_xy[:, self.site[self.serving]]
        ground = np.hypot(*offsets(sites, self._user_xy, self.network.period))
        return np.asarray(ground * self.network.unit_km)

    def planned_groups(self, F: int) -> Array:
        """A sector is taken to lie among its users: half a cell's radius ahead of its site."""
        cells, angle = self.network.cells, self.stations.boresight.astype(float)
        ahead = np.stack([np.cos(angle), np.sin(angle)], 1) * np.sqrt(cells.area)[self.site, None]
        places = (cells.stations[self.site] + 0.3 * ahead).round(5)
        return far_apart(
            places,
            self.network.period,
            F,
            None if self._on_lattice else self.generators(Use.PILOTS),
        )
