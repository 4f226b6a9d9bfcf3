"""From where and when the clusters reach a user, and so how their rays turn (TR 38.901, 7.5-22).

Only old estimates and handsets need this, so it is drawn apart from the clusters, from a generator
of its own. Arrivals are horizontal. Their azimuths count from the x axis, in radians.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import j0

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import normal_single
from cea_zf.keys.point import Point
from cea_zf.network.clusters import (
    INDOORS,
    ClusterModel,
    Clusters,
    cluster_angles,
    table_frequencies,
)

_LIGHT_M_PER_S = 299_792_458
_ASSUMED_DELAY_SPREAD_S = 240e-9
_MOST_ASA = 104
_LOS_DELAY_SCALING = [0.000017, 0.0002, -0.0433, 0.7705]  # equation 7.5-3


class Aging(NamedTuple):
    """How far the data are from their pilots.

    doppler: 2π times the highest Doppler shift times the delay. subband_hz: of one precoder.
    """

    doppler: float
    subband_hz: float

    @classmethod
    def of(cls, point: Point) -> "Aging":
        metres = point.speed_kmh / 3.6 * point.csi_delay_ms / 1000
        doppler = 2 * math.pi * metres * (point.carrier_ghz or 0) * 1e9 / _LIGHT_M_PER_S
        return cls(doppler, 1000 * (point.subband_khz or 0))

    @property
    def rho2(self) -> float:
        """ρ², the share of a channel's power that base stations take to be unchanged."""
        across = (2 * math.pi * self.subband_hz * _ASSUMED_DELAY_SPREAD_S) ** 2 / 12
        return float(j0(self.doppler)) ** 2 / (1 + across)

    def turns(self, from_heading: Array, delay: Array) -> tuple[Array, Array]:
        """How far rays turn by their Doppler shift, and by their delay across the whole subband."""
        return self.doppler * np.cos(from_heading), 2 * math.pi * self.subband_hz * delay


class Spreads(NamedTuple):
    """More of a column of Table 7.5-6: lg ASA in degrees, that within a cluster, and lg DS in s."""

    lg_asa: tuple[float, float]
    cluster_asa: float
    lg_ds: tuple[float, float]


def spreads(scenario: str, f: float, release: int) -> list[Spreads]:
    """For LOS, NLOS and INDOORS, at the carrier f in GHz."""
    b, g = table_frequencies(f)
    # fmt: off
    los, nlos = {
        ("uma", 16): (
            Spreads((1.81, 0.2), 11, (-6.955 - 0.0963 * b, 0.66)),
            Spreads((2.08 - 0.27 * b, 0.11), 15, (-6.28 - 0.204 * b, 0.39)),
        ),
        ("uma", 19): (
            Spreads((1.76, 0.19), 11, (-7.067 - 0.0794 * b, 0.57 + 0.026 * b)),
            Spreads((2.04 - 0.25 * b, 0.17 - 0.03 * b), 15, (-6.47 - 0.134 * b, 0.39)),
        ),
        ("umi", 16): (
            Spreads((1.73 - 0.08 * g, 0.28 + 0.014 * g), 17, (-7.14 - 0.24 * g, 0.38)),
            Spreads((1.81 - 0.08 * g, 0.3 + 0.05 * g), 22, (-6.83 - 0.24 * g, 0.28 + 0.16 * g)),
        ),
        ("umi", 19): (
            Spreads((1.66 - 0.07 * g, 0.26 + 0.021 * g), 17, (-7.28 - 0.18 * g, 0.39)),
            Spreads((1.76 - 0.07 * g, 0.27 + 0.05 * g), 22, (-6.87 - 0.22 * g, 0.22 + 0.19 * g)),
        ),
    }[scenario, release]
    # fmt: on
    return [los, nlos, Spreads((1.76, 0.16), 8, (-6.62, 0.32))]


class Arrivals:
    """Of a drop's links [U, sites]. A site's sectors share them.

    toward: [U, sites], the direction from each user to each site.
    azimuth, delay: [U, sites, 20], of each cluster, the latter in s.
    heading: [U], in which each user moves.
    """

    def __init__(
        self,
        model: ClusterModel,
        clusters: Clusters,
        tables: list[Spreads],
        toward: Array,
        rng: np.random.Generator,
    ) -> None:
        self._model, self._condition, self._tables = model, clusters.condition, tables
        self.toward = toward.astype(np.float32)
        self.heading = 2 * np.pi * rng.random(len(toward), np.float32)
        self.azimuth, self.delay = np.zeros((2, *clusters.power.shape), np.float32)
        for number in range(INDOORS + 1):
            links, table, own = (
                clusters.condition == number,
                model.conditions[number],
                tables[number],
            )
            count, share = table.clusters, clusters.direct[links, 0]
            normals = normal_single(rng, 2, len(share))
            asa, ds = (10 ** (m + s * z) for (m, s), z in zip(own[::2], normals, strict=True))
            odds = np.maximum(share, 1e-30) / np.maximum(1 - share, 1e-7)
            k_factor_db = 10 * np.log10(odds) if any(table.k_factor_db) else None
            power = clusters.power[links, :count]
            self.azimuth[links, :count] = cluster_angles(
                power, share, k_factor_db, [np.minimum(asa, _MOST_ASA)], rng
            )[0]
            if k_factor_db is not None:
                ds = ds / np.polyval(_LOS_DELAY_SCALING, k_factor_db)
            lateness = clusters.lateness[links, :count]
            self.delay[links, :count] = table.delay_scaling * ds[:, None] * lateness
        self.azimuth += self.toward[:, :, None]
        self._pairing = model.pairing_rows(self.azimuth.shape, rng)

    def of_rays(self, users: Array, sites: Array, rays: int) -> tuple[Array, Array]:
        """The azimuth and the delay of each ray of n links, [n, rays]. The last is the direct one.

        The links share one condition. Where their clusters have fewer than 20 rays, those arrive as
        so many of the 20 would.
        """
        condition = self._condition[users[0], sites[0]]
        count = self._model.conditions[condition].clusters
        link, n, each = (users, sites, slice(count)), len(users), (rays - 1) // count
        within = self._model.pairings[self._pairing[link], :each]
        within *= math.radians(self._tables[condition].cluster_asa)
        within += self.azimuth[link][:, :, None]
        azimuth, delay = np.zeros((2, n, rays), np.float32)
        azimuth[:, :-1], azimuth[:, -1] = within.reshape(n, -1), self.toward[users, sites]
        delay[:, :-1] = self.delay[link].repeat(each, axis=1)
        return azimuth, delay

    def turn(self, users: Array, sites: Array, rays: int, aging: Aging, place: Array) -> Array:
        """By how much each ray's phase differed at the pilots, [n, rays].

        place: [U], where in its subband each user's pilots were, from -½ to ½.
        """
        azimuth, delay = self.of_rays(users, sites, rays)
        in_time, in_frequency = aging.turns(azimuth - self.heading[users, None], delay)
        return np.asarray(in_time + place[users, None] * in_frequency)
