"""The clusters and rays with which links leave their site: TR 38.901, section 7.5, steps 4 to 9.

One subcarrier and an isotropic user need no delays and no angles of arrival. Angles are in radians,
azimuths count from the boresight of the site's first sector, and a zenith angle θ is held as
θ - 90°, the angle below the horizon.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import normal_single
from cea_zf.network import spreads
from cea_zf.network.tr38901 import Paths, UserPlacement

MOST_CLUSTERS, RAYS = 20, 20
BYTES_PER_LINK = 16 * MOST_CLUSTERS + 24
# Table 7.5-3: where a cluster's rays lie, in units of its spread.
_OFFSETS = [0.0447, 0.1413, 0.2492, 0.3715, 0.5129, 0.6797, 0.8844, 1.1481, 1.5195, 2.1551]
RAY_OFFSETS = np.outer(_OFFSETS, [1, -1]).ravel().astype(np.float32)
# Tables 7.5-2 and 7.5-4: C_φ and C_θ, by the number of clusters.
_SCALING = {12: (1.146, 1.104), 19: (1.273, 1.184), 20: (1.289, 1.178)}
# Equations 7.5-10 and 7.5-15: their factors in LOS, as polynomials in the K-factor.
_LOS_SCALING = ([0.0001, -0.002, -0.028, 1.1035], [0.0002, -0.0077, 0.0339, 1.3086])
_MOST_ASD, _MOST_ZSD, _WEAKEST_DB = 104, 52, -25
_DEGREE, _PER_DB = float(np.radians(1)), float(np.log(10) / 10)
# A spread of so many degrees over the number of columns is a sixth of a beam's width.
_UNRESOLVED = 17
_PAIRINGS, _XPR_DRAWS = 2**11, 2**11
RAYS_AT_ONCE = 16_000  # so many stay in the processor's cache


class Clusters(NamedTuple):
    """The clusters of links [...]. Those that a link lacks have the power 0.

    condition: LOS, NLOS or INDOORS. ray_zsd: the zenith spread within a cluster.
    direct: [..., 3], the direct ray's power, azimuth and angle below the horizon.
    power, azimuth, below: [..., 20], of each cluster.
    pairing, xpr: [..., 20], which of the model's draws each cluster has for its rays.
    """

    condition: Array
    ray_zsd: Array
    direct: Array
    power: Array
    azimuth: Array
    below: Array
    pairing: Array
    xpr: Array


class Rays(NamedTuple):
    """The R rays of n links, each [n, R]. The last is the direct ray, whose power may be 0.

    cross_polar: 1/√XPR, the amplitude that changes its polarisation.
    """

    power: Array
    azimuth: Array
    below: Array
    cross_polar: Array


class ClusterModel:
    """The clusters of one drop.

    Keeping every ray of every link would take gigabytes. So the model draws a stock of random
    pairings and of XPRs, and a cluster holds only its random place in each.
    """

    def __init__(self, scenario: str, f: float, release: int, rng: np.random.Generator) -> None:
        self._scenario, self._f, self._rng = scenario, f, rng
        self._conditions = spreads.conditions(scenario, f, release)
        self._pairings = rng.permuted(np.tile(RAY_OFFSETS, (_PAIRINGS, 1)), axis=1)
        normals, xpr_db = normal_single(rng, _XPR_DRAWS, RAYS), [c.xpr_db for c in self._conditions]
        self._cross_polar = [
            np.exp((mean + spread * normals) * (-_PER_DB / 2)) for mean, spread in xpr_db
        ]
        self._rms_cross_polar = [np.sqrt(np.square(stock).mean()) for stock in self._cross_polar]

    def draw(self, paths: Paths, placement: UserPlacement) -> Clusters:
        """For each link [users, sites]."""
        rng, shape = self._rng, paths.distance.shape
        outdoors = np.where(paths.is_los, spreads.LOS, spreads.NLOS)
        condition = np.where(placement.indoors, spreads.INDOORS, outdoors).astype(np.int8)
        mean, deviation, offset = spreads.zenith_spread(
            self._scenario, self._f, paths.distance, placement.height, paths.is_los
        )
        share = np.zeros(shape, np.float32)
        power, azimuth, below = drawn = np.zeros((3, *shape, MOST_CLUSTERS), np.float32)
        for number, table in enumerate(self._conditions):
            links = condition == number
            share[links], drawn[:, links, : table.clusters] = _around_user(
                table, paths.shadowing[links], mean[links], deviation[links], rng
            )
        azimuth += paths.azimuth[:, :, :1]
        below += (paths.below + _DEGREE * offset)[:, :, None]
        direct = np.stack([share, paths.azimuth[:, :, 0], paths.below], axis=2, dtype=np.float32)
        ray_zsd = (3 / 8 * _DEGREE * 10**mean).astype(np.float32)  # equation 7.5-20
        places = (
            rng.integers(n, size=power.shape, dtype=np.uint16) for n in (_PAIRINGS, _XPR_DRAWS)
        )
        return Clusters(condition, ray_zsd, direct, power, azimuth, below, *places)

    def rays(self, clusters: Clusters, users: Array, sites: Array) -> Iterator[tuple[Array, Rays]]:
        """Those of a list of links, a few links at a time, with their places in the list."""
        for part, condition, some in self._parts(clusters, users, sites, [RAYS] * 3):
            table = self._conditions[condition]
            zenith = self._pairings.take(some.pairing[:, : table.clusters], axis=0)
            cross_polar = self._cross_polar[condition].take(some.xpr[:, : table.clusters], axis=0)
            yield part, _rays(some, table, RAY_OFFSETS, zenith, cross_polar)

    def merged_rays(
        self, clusters: Clusters, users: Array, sites: Array, columns: int
    ) -> Iterator[tuple[Array, Rays]]:
        """The same with as few rays in a cluster as a panel of so many columns can tell apart.

        They keep the cluster's spreads, unless there is only one, and have the mean of 1/XPR.
        """
        counts = [
            min(math.ceil(c.cluster_asd * columns / _UNRESOLVED), RAYS) for c in self._conditions
        ]
        for part, condition, some in self._parts(clusters, users, sites, counts):
            groups = np.array_split(np.sort(RAY_OFFSETS), counts[condition])
            offsets = np.array([group.mean() for group in groups])
            offsets = (offsets - offsets.mean()) / max(offsets.std(), 0.1)
            zenith, table = np.append(offsets[1::2], offsets[::2]), self._conditions[condition]
            yield part, _rays(some, table, offsets, zenith, self._rms_cross_polar[condition])

    def _parts(
        self, clusters: Clusters, users: Array, sites: Array, rays: list[int]
    ) -> Iterator[tuple[Array, int, Clusters]]:
        """Places in the list, their one condition and their clusters. `rays` is by condition."""
        flat = users * clusters.condition.shape[1] + sites
        fields = [values.reshape(-1, *values.shape[2:]) for values in clusters]
        for condition, table in enumerate(self._conditions):
            links = np.flatnonzero(clusters.condition.take(flat) == condition)
            step = RAYS_AT_ONCE // (rays[condition] * table.clusters)
            for part in (links[start : start + step] for start in range(0, len(links), step)):
                yield part, condition, Clusters(*(v.take(flat[part], axis=0) for v in fields))


def _rays(
    clusters: Clusters,
    table: spreads.Condition,
    in_azimuth: Array,
    in_zenith: Array,
    cross_polar: Array,
) -> Rays:
    """Steps 7 to 9, for n links in one condition, from each cluster's offsets [..., r]."""
    (n,), count, r = clusters.condition.shape, table.clusters, len(in_azimuth)
    rays = np.empty((4, n, count * r + 1), np.float32)
    power, azimuth, below, cross = rays[:, :, :-1].reshape(4, n, count, r)
    power[:], cross[:] = clusters.power[:, :count, None] / r, cross_polar
    np.add(clusters.azimuth[:, :count, None], table.cluster_asd * _DEGREE * in_azimuth, out=azimuth)
    np.add(clusters.below[:, :count, None], in_zenith * clusters.ray_zsd[:, None, None], out=below)
    rays[:3, :, -1], rays[3, :, -1] = clusters.direct.T, 0
    # A ray that passes straight down or straight up is mirrored back.
    if np.abs(rays[2]).max() > np.pi / 2:
        zenith = rays[2] + np.pi / 2
        rays[2] = np.abs(zenith - 2 * np.pi * np.rint(zenith / (2 * np.pi))) - np.pi / 2
    return Rays(*rays)


def _around_user(
    table: spreads.Condition,
    shadowing: Array,
    lg_zsd_mean: Array,
    lg_zsd_deviation: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Steps 4 to 7, for n links in one condition.

    Returns the direct ray's power [n], and the clusters' powers, azimuths and zenith angles
    [3, n, clusters], with the angles counted from the user's direction.
    """
    n, count, has_direct_ray = len(shadowing), table.clusters, any(table.k_factor_db)
    normals = table.mixing().astype(np.float32) @ np.vstack([shadowing, normal_single(rng, 3, n)])
    k_factor_db = table.k_factor_db[0] + table.k_factor_db[1] * normals[1]
    asd = np.minimum(10 ** (table.lg_asd[0] + table.lg_asd[1] * normals[2]), _MOST_ASD)
    zsd = np.minimum(10 ** (lg_zsd_mean + lg_zsd_deviation * normals[3]), _MOST_ZSD)
    share = has_direct_ray / (1 + np.exp(-_PER_DB * k_factor_db))

    # The exponential delay profile, with the delays eliminated. The earliest cluster goes first.
    X, link = 1 - rng.random((n, count), np.float32), np.arange(n)
    earliest = X.argmax(axis=1)
    X[link, earliest], X[:, 0] = X[:, 0].copy(), X[link, earliest]
    shadowing_db = table.cluster_shadowing_db * normal_single(rng, n, count)
    power = np.exp((table.delay_scaling - 1) * np.log(X) + _PER_DB * shadowing_db)
    power *= ((1 - share) / power.sum(axis=1))[:, None]
    is_kept = power >= power.max(axis=1, keepdims=True) * 10 ** (_WEAKEST_DB / 10)

    with_direct = np.maximum(power, 1e-30)
    with_direct[:, 0] += share
    weakness = np.log(with_direct.max(axis=1, keepdims=True) / with_direct)
    profiles = (np.sqrt(weakness) / 0.7, weakness)  # equations 7.5-9 and 7.5-14
    angles = []
    for spread, profile, scaling, in_los in zip(
        (asd, zsd), profiles, _SCALING[count], _LOS_SCALING, strict=True
    ):
        # The factor passes through 0 at a rare, low K-factor. The signs are random anyway.
        factor = np.maximum(np.abs(np.polyval(in_los, k_factor_db[:, None])), 0.01)
        signs, jitter = normal_single(rng, 2, n, count)
        angle = np.copysign(profile / (scaling * factor if has_direct_ray else scaling), signs)
        angle = (angle + jitter / 7) * (_DEGREE * spread[:, None])
        angles.append(angle - angle[:, :1] * has_direct_ray)
    return share, np.stack([power * is_kept, *angles])
