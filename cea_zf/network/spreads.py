"""The tables of TR 38.901 that shape a link's clusters, as seen from the base station.

Angles are in degrees, as in the standard. A pair is the mean and deviation of a normal variable.
"""

from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array

RELEASES = (16, 19)
LOS, NLOS, INDOORS = range(3)  # a link's condition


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

    def mixing(self) -> Array:
        """[4, 4]. It makes independent normals the shadowing, K-factor, ASD and ZSD."""
        sf_k, sf_asd, asd_k, asd_zsd = self.correlations
        lower = [[1, 0, 0, 0], [sf_k, 1, 0, 0], [sf_asd, asd_k, 1, 0], [0, 0, asd_zsd, 1]]
        return np.linalg.cholesky(np.array(lower))  # which reads the lower triangle alone


def conditions(scenario: str, f: float, release: int) -> list[Condition]:
    """Table 7.5-6 at the carrier f in GHz: for LOS, NLOS and INDOORS."""
    b, g = _uma_frequency(f), float(np.log10(1 + max(f, 2)))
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


def _uma_frequency(f: float) -> float:
    """Below 6 GHz, UMa's spreads are those at 6 GHz (a note of Table 7.5-6)."""
    return float(np.log10(max(f, 6)))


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
        b = _uma_frequency(f)
        los, nlos = (np.maximum(-0.5, top - 0.0021 * d - 0.01 * (h - 1.5)) for top in (0.75, 0.9))
        lg = (0.208 * b - 0.782) * np.log10(np.maximum(d, 25)) + 2.03 - 0.13 * b - 0.07 * (h - 1.5)
        deviation, offset = (0.4, 0.49), 7.66 * b - 5.96 - 10**lg
    deviations = np.where(is_los, *deviation).astype(np.float32)
    return np.where(is_los, los, nlos), deviations, offset * ~is_los
