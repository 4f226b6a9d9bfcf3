"""A drop in one of 3GPP's scenarios, whose gains are sums over the rays of its clusters."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array, abs2
from cea_zf.base.randomness import Generators, Use
from cea_zf.keys.point import Point
from cea_zf.network import tr38901
from cea_zf.network.arrivals import Arrivals, spreads
from cea_zf.network.clusters import ClusterModel, Clusters, Rays
from cea_zf.network.large_scale import Aging
from cea_zf.network.layouts import Layout
from cea_zf.network.scenario import ScenarioDrop, SiteLinks

ELEMENT_SPACING = 0.8  # wavelengths, from one element of a column to the next
# The fast engine gives a user vectors from so many sectors, the strongest. Its other links count
# by their mean covariance. See docs/validation.md for what that changes.
MOST_LINKS = 32
# It also sums only a few rays for the gain of a site that is so far below a user's strongest.
WEAK_SITE_DB = 6


class ClusterDrop(ScenarioDrop):
    """Each port is a column of `subarray` elements. A site's sectors share their rays.

    clusters: of all links that were drawn. links: [U, sites], the numbers of the users' links.
    slant, axis, heading: [U], of each user's antenna from the vertical, of its line of antennas,
        and in which it moves.
    """

    _later_rounds = 0.3  # each candidate is costly, and by then few places are left

    def __init__(
        self, point: Point, layout: Layout, generators: Generators, merges: bool = False
    ) -> None:
        assert point.carrier_ghz and point.release and point.subarray
        self._elements, rng = point.subarray, generators(Use.RAYS)
        self.model = ClusterModel(point.scenario, point.carrier_ghz, point.release, rng)
        self.most_links = MOST_LINKS if merges else None
        self._drawn: list[Clusters] = []
        self._kept: list[tuple[Array, Array]] = []
        self._rho2: dict[Aging, Array] = {}
        super().__init__(point, layout, generators)
        self.clusters = Clusters(*map(np.concatenate, zip(*self._drawn, strict=True)))
        self._drawn.clear()
        places, numbers = map(np.concatenate, zip(*self._kept, strict=True))
        order = np.argsort(places)
        self.links = numbers[order[np.searchsorted(places[order], self._places)]]
        angles = 2 * np.pi * generators(Use.HANDSETS).random((3, self.U), np.float32)
        self.slant, self.axis, self.heading = angles[0] / 2, angles[1], angles[2]

    @cached_property
    def arrivals(self) -> Arrivals:
        point = self._point
        assert point.release is not None
        tables = spreads(point.scenario, self._f, point.release)
        return Arrivals(self.model, self.clusters, tables, self.generators(Use.ARRIVALS))

    def through_port(self, rays: Rays, sectors: Array) -> Array:
        """P·G/2 of each ray [..., n, R]: its co-polar power at a port, for a path gain of 1.

        sectors: [..., n], the base stations.
        """
        M, tilt = self._elements, self.stations.tilt
        steered = np.sin(tilt[sectors, None] if np.ptp(tilt) else tilt[0])
        step = 2 * np.pi * ELEMENT_SPACING * (steered - np.sin(rays.elevation))
        # This is sin²(Mχ/2)/(M·sin²(χ/2)) for the phase step χ, written without a 0/0.
        column = 1 + sum(2 * (M - k) / M * np.cos(k * step) for k in range(1, M))
        azimuth = rays.azimuth - self.stations.boresight[sectors, None]
        gain = tr38901.element_gain_db(rays.elevation, azimuth)
        gain *= float(np.log(10) / 10)
        np.exp(gain, out=gain)
        gain *= rays.power * np.maximum(column, 1e-7) / 2
        return gain

    def turns(
        self, aging: Aging, users: Array, azimuth: Array, delay: Array
    ) -> tuple[Array, Array]:
        """How far n users' rays [n, R] turn: by their Doppler shift, and across the subband."""
        in_time = aging.doppler * np.cos(azimuth - self.heading[users, None])
        return in_time, 2 * np.pi * aging.subband_hz * delay

    def rho2(self, aging: Aging) -> Array | float:
        """What a base station can measure on successive pilots: |Σ share·e^(i·turn)|² over the
        rays of the serving link, a standard deviation either side of the subband's centre."""
        if not any(aging):
            return 1.0
        if aging not in self._rho2:
            rho2 = self._rho2[aging] = np.empty(self.U)
            links = self.links[np.arange(self.U), self.site[self.serving]]
            for users, rays in self.model.rays(self.clusters, links):
                share = self.through_port(rays, self.serving[users]) * (1 + rays.cross_polar**2)
                arrivals = self.arrivals.of_rays(links[users], share.shape[1])
                in_time, across = self.turns(aging, users, *arrivals)
                turn = in_time + np.array([-across, across]) / 12**0.5
                left = np.vecdot(share, np.cos(turn)) + 1j * np.vecdot(share, np.sin(turn))
                rho2[users] = np.clip(abs2(left / share.sum(axis=1)).mean(axis=0), 1e-9, 1)
        return self._rho2[aging]

    def _gains_db(self, paths: tr38901.Paths, sites: Array) -> Array:
        """Most candidates find no place, so clusters are drawn only where they are needed."""
        shape = (*paths.loss_db.shape, self.stations.of_site.shape[1])
        return np.full(shape, -np.inf, np.float32)

    def _find_strongest(self, links: SiteLinks) -> None:
        highest = self._highest_db(links)
        self._draw(links, highest == highest.max(axis=1, keepdims=True))
        self._draw(links, highest > links.gain_db.max(axis=(1, 2))[:, None])

    def _complete(self, links: SiteLinks) -> None:
        least = links.gain_db.max(axis=(1, 2))[:, None] - WEAK_SITE_DB
        is_weak = (self._highest_db(links) < least) if self.most_links else None
        self._draw(links, np.True_, is_weak)

    def _highest_db(self, links: SiteLinks) -> Array:
        """The gain [users, sites] that no sector of the site can exceed."""
        table, peak_db = self.stations, tr38901.ELEMENT_DBI + 10 * np.log10(self._elements)
        power_db = table.power_db[table.of_site].max(axis=1, where=table.of_site >= 0, initial=-99)
        return np.asarray(float(peak_db) + power_db[links.sites] - links.paths.loss_db)

    def _draw(
        self, links: SiteLinks, is_wanted: Array | np.bool_, is_weak: Array | None = None
    ) -> None:
        """The clusters and gains of those of these links [users, sites] that have none yet."""
        new = np.nonzero(is_wanted & (links.number < 0))
        paths, sites, count = links.paths.of(new), links.sites[new], len(new[0])
        clusters, table = self.model.draw(paths), self.stations
        links.number[new] = sum(len(drawn.power) for drawn in self._drawn) + np.arange(count)
        self._drawn.append(clusters)
        gain = np.empty((count, table.of_site.shape[1]), np.float32)

        def sum_up(some: Array, parts: Iterable[tuple[Array, Rays]]) -> None:
            for part, rays in parts:
                sectors = table.of_site[sites[some[part]]].T
                gain[some[part]] = port_gain(self.through_port(rays, sectors), rays).T

        is_weak = np.zeros(count, bool) if is_weak is None else is_weak[new]
        strong, weak = np.flatnonzero(~is_weak), np.flatnonzero(is_weak)
        sum_up(strong, self.model.rays(clusters, strong))
        sum_up(weak, self.model.merged_rays(clusters, weak, columns=4))
        power_db = table.by_site(table.power_db, sites, -np.inf)
        links.gain_db[new] = 10 * np.log10(gain) + power_db - paths.loss_db[:, None]

    def _keep(self, places: Array, numbers: Array) -> None:
        self._kept.append((places, numbers))


def port_gain(co_polar: Array, rays: Rays) -> Array:
    """Σ P·G·(1 + 1/XPR)/2 over each link's rays, from their powers `through_port`."""
    return np.asarray(np.vecdot(co_polar, 1 + np.square(rays.cross_polar)))
