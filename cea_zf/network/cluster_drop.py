"""A drop in one of 3GPP's scenarios, whose gains are sums over the rays of its clusters."""

from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use
from cea_zf.keys.point import Point
from cea_zf.network import tr38901
from cea_zf.network.arrivals import Arrivals, spreads
from cea_zf.network.clusters import ClusterModel, Clusters, Rays
from cea_zf.network.layouts import Layout
from cea_zf.network.scenario import SECTORS, ScenarioDrop, SiteLinks

ELEMENT_SPACING = 0.8  # wavelengths, from one element of a column to the next
BORESIGHTS = (2 * np.pi / SECTORS * np.arange(SECTORS)).astype(np.float32)


class ClusterDrop(ScenarioDrop):
    """Each port is a column of `subarray` elements. A site's sectors share their rays.

    clusters: [U, sites]. slant: [U], of each user's antenna from the vertical.
    """

    clusters: Clusters
    _later_rounds = 0.3  # each candidate is costly, and by then few places are left

    def __init__(self, point: Point, layout: Layout, generators: Generators) -> None:
        assert point.carrier_ghz and point.release and point.subarray
        self._elements, rng = point.subarray, generators(Use.RAYS)
        self.model = ClusterModel(point.scenario, point.carrier_ghz, point.release, rng)
        super().__init__(point, layout, generators)
        self.slant = (np.pi * rng.random(self.U)).astype(np.float32)

    @cached_property
    def arrivals(self) -> Arrivals:
        point = self._point
        assert point.release is not None
        tables = spreads(point.scenario, self._f, point.release)
        toward = self.clusters.direct[:, :, 1] + self._boresight[:, 0] + np.pi
        return Arrivals(self.model, self.clusters, tables, toward, self.generators(Use.ARRIVALS))

    def through_port(self, rays: Rays, azimuth: Array, sine: Array) -> Array:
        """P·G/2 of each ray [..., n, R]: its co-polar power at a port, for a path gain of 1.

        azimuth: [..., n, R], from the port's boresight. sine: of the rays' elevations.
        """
        M = self._elements
        step = 2 * np.pi * ELEMENT_SPACING * (float(np.sin(self._downtilt)) - sine)
        # This is sin²(Mχ/2)/(M·sin²(χ/2)) for the phase step χ, written without a 0/0.
        column = 1 + sum(2 * (M - k) / M * np.cos(k * step) for k in range(1, M))
        gain = tr38901.element_gain_db(rays.elevation, azimuth)
        gain *= float(np.log(10) / 10)
        np.exp(gain, out=gain)
        gain *= rays.power * np.maximum(column, 1e-7) / 2
        return gain

    def _at_antennas(self, paths: tr38901.Paths, placement: tr38901.UserPlacement) -> SiteLinks:
        """Most candidates find no place, so rays are summed only where they could serve."""
        loss_db = paths.loss_db
        gain_db = np.full((*loss_db.shape, SECTORS), -np.inf, np.float32)
        links = SiteLinks(gain_db, loss_db, self.model.draw(paths, placement))
        self._sum_rays(links, loss_db == loss_db.min(axis=1, keepdims=True))
        peak_db = tr38901.ELEMENT_DBI + 10 * np.log10(self._elements)
        self._sum_rays(links, peak_db - loss_db > gain_db.max(axis=(1, 2))[:, None])
        return links

    def _all_gains_db(self, links: SiteLinks) -> Array:
        self._sum_rays(links, np.True_)
        return links.gain_db

    def _sum_rays(self, links: SiteLinks, is_wanted: Array | np.bool_) -> None:
        """Fill in those of these gains [users, sites] that are still missing."""
        gain_db, loss_db, clusters = links
        assert clusters
        users, sites = np.nonzero(is_wanted & np.isneginf(gain_db[:, :, 0]))
        for part, rays in self.model.rays(clusters, users, sites):
            azimuth = rays.azimuth - BORESIGHTS[:, None, None]
            gain = port_gain(self.through_port(rays, azimuth, np.sin(rays.elevation)), rays)
            link = users[part], sites[part]
            gain_db[link] = 10 * np.log10(gain.T) - loss_db[link][:, None]

    def _keep(self, places: Array, links: SiteLinks) -> None:
        assert links.clusters
        if not hasattr(self, "clusters"):
            self.clusters = Clusters(
                *(np.empty((self.U, *v.shape[1:]), v.dtype) for v in links.clusters)
            )
        for kept, values in zip(self.clusters, links.clusters, strict=True):
            kept[places] = values


def port_gain(co_polar: Array, rays: Rays) -> Array:
    """Σ P·G·(1 + 1/XPR)/2 over each link's rays, from their powers `through_port`."""
    return np.asarray(np.vecdot(co_polar, 1 + np.square(rays.cross_polar)))
