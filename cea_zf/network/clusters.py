"""The clusters and rays with which links leave their site: TR 38.901, section 7.5, steps 4 to 9.

Their delays and angles of arrival are in `arrivals.py`. The standard's tables
are in degrees, and a pair there is a normal variable's mean and deviation. All other angles are in
radians. Azimuths count from the x axis, and a zenith angle θ is held
as its elevation θ - 90°, which like a downtilt is positive below the horizon.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import normal_single
from cea_zf.network.tr38901 import Paths

RELEASES = (16, 19)
LOS, NLOS, INDOORS = range(3)  # a link's condition
MOST_CLUSTERS, RAYS = 20, 20
BYTES_PER_LINK = 20 * MOST_CLUSTERS + 24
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


class Condition(NamedTuple):
    """A column of Table 7.5-6.

    lg_asd: of the azimuth spread. cluster_asd: that within a cluster.
    delay_scaling, cluster_shadowing_db: r_τ and ζ, which spread the clusters' powers.
    correlations: of the shadowing with the K-factor and with ASD, and of ASD with the K-factor
        and with ZSD. All others are 0.
    """

    lg_asd: tuple[float, float]
    cluster_asd: float
    clusters: int
    delay_scaling: float
    cluster_shadowing_db: float
    xpr_db: tuple[float, float]
    correlations: tuple[float, float, float, float]
    k_factor_db: tuple[float, float] = (0, 0)

    def resolved(self, columns: int) -> int:
        """How many rays of a cluster a panel of so many columns can tell apart."""
        return min(math.ceil(self.cluster_asd * columns / _UNRESOLVED), RAYS)

    def mixing(self) -> Array:
        """[4, 4]. It makes independent normals the shadowing, K-factor, ASD and ZSD."""
        sf_k, sf_asd, asd_k, asd_zsd = self.correlations
        lower = [[1, 0, 0, 0], [sf_k, 1, 0, 0], [sf_asd, asd_k, 1, 0], [0, 0, asd_zsd, 1]]
        return np.linalg.cholesky(np.array(lower))  # which reads the lower triangle alone


def conditions(scenario: str, f: float, release: int) -> list[Condition]:
    """Table 7.5-6 at the carrier f in GHz: for LOS, NLOS and INDOORS."""
    b, g = table_frequencies(f)
    indoors = Condition((1.25, 0.42), 5, 12, 2.2, 4, (9, 5), (0, 0.2, 0, -0.2))
    if scenario == "umi":
        los_asd = (1.21 - 0.05 * g, 0.41 if release == 16 else 0.29 + 0.08 * g)
        nlos_asd = (
            (1.53 - 0.23 * g, 0.33 + 0.11 * g)
            if release == 16
            else (1.54 - 0.24 * g, 0.33 + 0.1 * g)
        )
        los = Condition(los_asd, 3, 12, 3, 3, (9, 3), (0.5, -0.5, -0.2, 0.5), (9, 5))
        return [los, Condition(nlos_asd, 10, 19, 2.1, 3, (8, 3), (0, 0, 0, 0.5)), indoors]
    los = Condition((1.06 + 0.1114 * b, 0.28), 5, 12, 2.5, 3, (8, 4), (0, -0.5, 0, 0.5), (9, 3.5))
    nlos = Condition((1.5 - 0.1144 * b, 0.28), 2, 20, 2.3, 3, (7, 3), (0, -0.6, 0, 0.5))
    if release == 16:
        return [los, nlos, indoors]
    return [
        los._replace(lg_asd=(0.92, 0.31), cluster_asd=3.58),
        nlos._replace(lg_asd=(1.09, 0.44), cluster_asd=1.8),
        indoors._replace(lg_asd=(0.58, 0.7), cluster_asd=1.8),
    ]


def table_frequencies(f: float) -> tuple[float, float]:
    """How the carrier enters UMa's spreads and UMi's. They stay as they are below 6 and 2 GHz."""
    return float(np.log10(max(f, 6))), float(np.log10(1 + max(f, 2)))


def zenith_spread(
    scenario: str, f: float, d: Array, h: Array, is_los: Array
) -> tuple[Array, Array, Array]:
    """Tables 7.5-7 and 7.5-8: the mean and deviation of lg ZSD, and the zenith offset.

    d: the ground distance in m. h: the user's height. An indoor user has its outdoor link's row.
    """
    if scenario == "umi":
        los = np.maximum(-0.21, 0.83 - 0.0148 * d + 0.01 * np.abs(h - 10))
        nlos = np.maximum(-0.5, 0.2 - 0.0031 * d + 0.01 * np.maximum(h - 10, 0))
        deviation, offset = (0.35, 0.35), -(10 ** (3.3 - 1.5 * np.log10(np.maximum(d, 10))))
    else:
        b = table_frequencies(f)[0]
        los, nlos = (np.maximum(-0.5, top - 0.0021 * d - 0.01 * (h - 1.5)) for top in (0.75, 0.9))
        lg = (0.208 * b - 0.782) * np.log10(np.maximum(d, 25)) + 2.03 - 0.13 * b - 0.07 * (h - 1.5)
        deviation, offset = (0.4, 0.49), 7.66 * b - 5.96 - 10**lg
    deviations = np.where(is_los, *deviation).astype(np.float32)
    return np.where(is_los, los, nlos), deviations, offset * ~is_los


class Clusters(NamedTuple):
    """The clusters of n links. Those that a link lacks have the power 0.

    condition: LOS, NLOS or INDOORS. ray_zsd: the zenith spread within a cluster.
    direct: [n, 3], the direct ray's power, azimuth and elevation.
    power, azimuth, elevation: [n, 20], of each cluster. lateness: its delay over r_τ·DS.
    pairing, xpr: [n, 20], which of the model's draws each cluster has for its rays.
    """

    condition: Array
    ray_zsd: Array
    direct: Array
    power: Array
    azimuth: Array
    elevation: Array
    lateness: Array
    pairing: Array
    xpr: Array


class Rays(NamedTuple):
    """The R rays of n links, each [n, R]. The last is the direct ray, whose power may be 0.

    cross_polar: 1/√XPR, the amplitude that changes its polarisation.
    """

    power: Array
    azimuth: Array
    elevation: Array
    cross_polar: Array


class ClusterModel:
    """The clusters of one drop.

    Keeping every ray of every link would take gigabytes. So the model has pre-drawn tables of
    random pairings and of XPRs, and a cluster holds only its random row in each.
    """

    def __init__(self, scenario: str, f: float, release: int, rng: np.random.Generator) -> None:
        self._scenario, self._f, self._rng = scenario, f, rng
        self.conditions = conditions(scenario, f, release)
        self.pairings = rng.permuted(np.tile(RAY_OFFSETS, (_PAIRINGS, 1)), axis=1)
        normals, xpr_db = normal_single(rng, _XPR_DRAWS, RAYS), [c.xpr_db for c in self.conditions]
        self._cross_polar = [
            np.exp((mean + spread * normals) * (-_PER_DB / 2)) for mean, spread in xpr_db
        ]
        self._rms_cross_polar = [np.sqrt(np.square(table).mean()) for table in self._cross_polar]

    def draw(self, paths: Paths) -> Clusters:
        """For a list of links."""
        rng, shape = self._rng, paths.distance.shape
        outdoors = np.where(paths.is_los, LOS, NLOS)
        condition = np.where(paths.indoors, INDOORS, outdoors).astype(np.int8)
        mean, deviation, offset = zenith_spread(
            self._scenario, self._f, paths.distance, paths.height, paths.is_los
        )
        share = np.zeros(shape, np.float32)
        power, azimuth, elevation, lateness = drawn = np.zeros(
            (4, *shape, MOST_CLUSTERS), np.float32
        )
        for number, table in enumerate(self.conditions):
            links = condition == number
            share[links], drawn[:, links, : table.clusters] = _around_user(
                table, paths.shadowing[links], mean[links], deviation[links], rng
            )
        azimuth += paths.azimuth[:, None]
        elevation += (paths.elevation + _DEGREE * offset)[:, None]
        direct = np.stack([share, paths.azimuth, paths.elevation], axis=1, dtype=np.float32)
        ray_zsd = (3 / 8 * _DEGREE * 10**mean).astype(np.float32)  # equation 7.5-20
        rows = (
            self.pairing_rows(power.shape, rng),
            rng.integers(_XPR_DRAWS, size=power.shape, dtype=np.uint16),
        )
        return Clusters(condition, ray_zsd, direct, power, azimuth, elevation, lateness, *rows)

    def pairing_rows(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        return rng.integers(_PAIRINGS, size=shape, dtype=np.uint16)

    def rays(self, clusters: Clusters, links: Array) -> Iterator[tuple[Array, Rays]]:
        """Those of a list of links, a few links at a time, with their places in the list."""
        for part, condition, some in self._parts(clusters, links, [RAYS] * 3):
            table = self.conditions[condition]
            zenith = self.pairings.take(some.pairing[:, : table.clusters], axis=0)
            cross_polar = self._cross_polar[condition].take(some.xpr[:, : table.clusters], axis=0)
            yield part, _rays(some, table, RAY_OFFSETS, zenith, cross_polar)

    def merged_rays(
        self, clusters: Clusters, links: Array, columns: int
    ) -> Iterator[tuple[Array, Rays]]:
        """The same with as few rays in a cluster as a panel of so many columns can tell apart.

        They keep the cluster's spreads, unless there is only one, and have the mean of 1/XPR.
        """
        counts = [table.resolved(columns) for table in self.conditions]
        for part, condition, some in self._parts(clusters, links, counts):
            groups = np.array_split(np.sort(RAY_OFFSETS), counts[condition])
            offsets = np.array([group.mean() for group in groups])
            offsets = (offsets - offsets.mean()) / max(offsets.std(), 0.1)
            zenith, table = np.append(offsets[1::2], offsets[::2]), self.conditions[condition]
            yield part, _rays(some, table, offsets, zenith, self._rms_cross_polar[condition])

    def _parts(
        self, clusters: Clusters, links: Array, rays: list[int]
    ) -> Iterator[tuple[Array, int, Clusters]]:
        """Places in the list, their one condition and their clusters. `rays` is by condition."""
        for condition, table in enumerate(self.conditions):
            places = np.flatnonzero(clusters.condition.take(links) == condition)
            step = RAYS_AT_ONCE // (rays[condition] * table.clusters)
            for part in (places[start : start + step] for start in range(0, len(places), step)):
                yield part, condition, Clusters(*(v.take(links[part], axis=0) for v in clusters))


def _rays(
    clusters: Clusters, table: Condition, in_azimuth: Array, in_zenith: Array, cross_polar: Array
) -> Rays:
    """Steps 7 to 9, for n links in one condition, from each cluster's offsets [..., r]."""
    (n,), count, r = clusters.condition.shape, table.clusters, len(in_azimuth)
    rays = np.empty((4, n, count * r + 1), np.float32)
    power, azimuth, elevation, cross = rays[:, :, :-1].reshape(4, n, count, r)
    power[:], cross[:] = clusters.power[:, :count, None] / r, cross_polar
    np.add(clusters.azimuth[:, :count, None], table.cluster_asd * _DEGREE * in_azimuth, out=azimuth)
    np.add(
        clusters.elevation[:, :count, None],
        in_zenith * clusters.ray_zsd[:, None, None],
        out=elevation,
    )
    rays[:3, :, -1], rays[3, :, -1] = clusters.direct.T, 0
    # A ray that passes straight down or straight up is mirrored back.
    if (is_beyond := np.abs(rays[2]) > np.pi / 2).any():
        zenith = rays[2, is_beyond] + np.pi / 2
        rays[2, is_beyond] = np.abs(zenith - 2 * np.pi * np.rint(zenith / (2 * np.pi))) - np.pi / 2
    return Rays(*rays)


def _around_user(
    table: Condition,
    shadowing: Array,
    lg_zsd_mean: Array,
    lg_zsd_deviation: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Steps 4 to 7, for n links in one condition.

    Returns the direct ray's power [n], and the clusters' powers, azimuths, zenith angles and
    lateness [4, n, clusters], with the angles counted from the user's direction.
    """
    n, count, has_direct_ray = len(shadowing), table.clusters, any(table.k_factor_db)
    normals = table.mixing().astype(np.float32) @ np.vstack([shadowing, normal_single(rng, 3, n)])
    k_factor_db = table.k_factor_db[0] + table.k_factor_db[1] * normals[1]
    asd = np.minimum(10 ** (table.lg_asd[0] + table.lg_asd[1] * normals[2]), _MOST_ASD)
    zsd = np.minimum(10 ** (lg_zsd_mean + lg_zsd_deviation * normals[3]), _MOST_ZSD)
    share = has_direct_ray / (1 + np.exp(-_PER_DB * k_factor_db))

    # The exponential delay profile. The earliest cluster goes first.
    X, link = 1 - rng.random((n, count), np.float32), np.arange(n)
    earliest = X.argmax(axis=1)
    X[link, earliest], X[:, 0] = X[:, 0].copy(), X[link, earliest]
    shadowing_db = table.cluster_shadowing_db * normal_single(rng, n, count)
    log_X = np.log(X)
    power = np.exp((table.delay_scaling - 1) * log_X + _PER_DB * shadowing_db)
    power *= ((1 - share) / power.sum(axis=1))[:, None]
    is_kept = power >= power.max(axis=1, keepdims=True) * 10 ** (_WEAKEST_DB / 10)
    angles = cluster_angles(power, share, k_factor_db if has_direct_ray else None, (asd, zsd), rng)
    return share, np.stack([power * is_kept, *angles, log_X[:, :1] - log_X])


def cluster_angles(
    power: Array,
    share: Array,
    k_factor_db: Array | None,
    spreads: Sequence[Array],
    rng: np.random.Generator,
) -> list[Array]:
    """Step 7: the clusters' azimuths [n, clusters], and with a second spread their zenith angles.

    share, k_factor_db: [n], of the direct ray, if there is one. spreads: each [n], in degrees.
    """
    with_direct = np.maximum(power, 1e-30)
    with_direct[:, 0] += share
    weakness = np.log(with_direct.max(axis=1, keepdims=True) / with_direct)
    profiles = (np.sqrt(weakness) / 0.7, weakness)  # equations 7.5-9 and 7.5-14
    angles = []
    for spread, profile, scaling, in_los in zip(
        spreads, profiles, _SCALING[power.shape[1]], _LOS_SCALING, strict=False
    ):
        # The factor passes through 0 at a rare, low K-factor. The signs are random anyway.
        factor: Array | float = 1.0
        if k_factor_db is not None:
            factor = np.maximum(np.abs(np.polyval(in_los, k_factor_db[:, None])), 0.01)
        signs, jitter = normal_single(rng, 2, *power.shape)
        angle = np.copysign(profile / (scaling * factor), signs)
        angle = (angle + jitter / 7) * (_DEGREE * spread[:, None])
        angles.append(angle - angle[:, :1] * (k_factor_db is not None))
    return angles
