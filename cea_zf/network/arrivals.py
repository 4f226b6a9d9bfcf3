"""From where and when the clusters reach a user, and so how their rays turn (TR 38.901, 7.5-22).

Only old estimates and handsets need this, so it is drawn apart from the clusters, from a generator
of its own. Arrivals are horizontal. Their azimuths count from the x axis, in radians.
"""

import math
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import normal_single
from cea_zf.network.clusters import (
    INDOORS,
    ClusterModel,
    Clusters,
    cluster_angles,
    table_frequencies,
)

_MOST_ASA = 104
_LOS_DELAY_SCALING = [0.000017, 0.0002, -0.0433, 0.7705]  # equation 7.5-3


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
    """Of n links between a user and a site.

    toward: [n], the direction from the user to the site.
    azimuth, delay: [n, 20], of each cluster, the latter in s.
    """

    def __init__(
        self,
        model: ClusterModel,
        clusters: Clusters,
        tables: list[Spreads],
        rng: np.random.Generator,
    ) -> None:
        self._model, self._condition, self._tables = model, clusters.condition, tables
        self.toward = clusters.direct[:, 1] + np.pi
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
        self.azimuth += self.toward[:, None]
        self._pairing = model.pairing_rows(self.azimuth.shape, rng)

    def of_rays(self, links: Array, rays: int) -> tuple[Array, Array]:
        """The azimuth and the delay of each ray of n links, [n, rays]. The last is the direct one.

        The links share one condition. Where their clusters have fewer than 20 rays, those arrive as
        so many of the 20 would.
        """
        condition = self._condition[links[0]]
        n, count = len(links), self._model.conditions[condition].clusters
        each = (rays - 1) // count
        within = self._model.pairings[:, :each].take(self._pairing[links, :count], axis=0)
        within *= math.radians(self._tables[condition].cluster_asa)
        within += self.azimuth[links, :count, None]
        azimuth, delay = np.zeros((2, n, rays), np.float32)
        azimuth[:, :-1], azimuth[:, -1] = within.reshape(n, -1), self.toward[links]
        delay[:, :-1] = self.delay[links, :count].repeat(each, axis=1)
        return azimuth, delay
