"""The large-scale model of 3GPP TR 38.901, as in its calibration (section 7.8.1).

Distances are in m, the carrier f in GHz, and angles in radians. Arrays are [users, sites].
"""

from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import normal_single

_BEAMWIDTH = float(np.radians(65))
_HIGH_LOSS_SHARE = {"low": 0, "mixed": 0.5, "high": 1}
LONGEST_LINK_KM = 5  # for which the path loss of Table 7.4.1-1 holds


class Scenario(NamedTuple):
    """A scenario's constants.

    in_sight: the loss at 1 m and its slope, then the weight of the break point beyond it.
    hidden: out of sight, the loss at 1 m, and its slopes in lg D, in lg f and in the user's height.
    tall_users: whether high floors see over the roofs.
    """

    height: float
    closest: float
    sight_scale: float
    in_sight: tuple[float, float, float]
    hidden: tuple[float, float, float, float]
    hidden_shadowing_db: float
    tall_users: bool


SCENARIOS = {
    "uma": Scenario(25, 35, 63, (28, 22, 9), (13.54, 39.08, 20, 0.6), 6, tall_users=True),
    "umi": Scenario(10, 10, 36, (32.4, 21, 9.5), (22.4, 35.3, 21.3, 0.3), 7.82, tall_users=False),
}


class UserPlacement(NamedTuple):
    """Each [users, 1]. Outdoors, the depth and the walls' loss are 0.

    depth: d_in, or None where it is drawn for each site. wall_db: without the 0.5 dB per m of that.
    """

    indoors: Array
    height: Array
    depth: Array | None
    wall_db: Array

    def of(self, users: Array) -> "UserPlacement":
        depth = None if self.depth is None else self.depth[users]
        return UserPlacement(self.indoors[users], self.height[users], depth, self.wall_db[users])


def draw_placement(
    count: int, indoor_share: float, o2i: str, f: float, rng: np.random.Generator
) -> UserPlacement:
    """The penetration loss is that of Table 7.4.3-2, or for `legacy` that of Table 7.4.3-3."""
    indoors = rng.random((count, 1)) < indoor_share
    floor = rng.integers(0, rng.integers(4, 9, (count, 1)))
    height = (1.5 + 3 * floor * indoors).astype(np.float32)
    if o2i == "legacy":
        return UserPlacement(indoors, height, None, np.float32(20) * indoors)
    depth = 25 * rng.random((2, count, 1)).min(axis=0)
    is_high = rng.random((count, 1)) < _HIGH_LOSS_SHARE[o2i]
    glass, glass_db = np.where(is_high, 0.7, 0.3), np.where(is_high, 23 + 0.3 * f, 2 + 0.2 * f)
    through = glass * 10 ** (-glass_db / 10) + (1 - glass) * 10 ** (-(5 + 4 * f) / 10)
    wall_db = 5 - 10 * np.log10(through) + rng.normal(0, np.where(is_high, 6.5, 4.4))
    return UserPlacement(
        indoors, height, *((x * indoors).astype(np.float32) for x in (depth, wall_db))
    )


def draw_depths(placement: UserPlacement, sites: int, rng: np.random.Generator) -> Array:
    """d_in towards each site, [users, sites or 1]."""
    if placement.depth is not None:
        return placement.depth
    return np.asarray(
        25 * rng.random((len(placement.indoors), sites), np.float32) * placement.indoors
    )


def _over_roofs(distance: Array, height: Array) -> Array:
    """C, by which a high floor is more often in sight."""
    tall = (np.maximum(height - 13, 0) / 10) ** 1.5
    far = distance / 100
    return np.asarray(1.25 * tall * far * far * far * np.exp(-distance / 150) * (distance > 18))


def los_probability(city: Scenario, outdoor: Array, height: Array) -> Array:
    near = 18 / np.maximum(outdoor, 18)
    chance = near + np.exp(-np.abs(outdoor) / city.sight_scale) * (1 - near)
    return np.asarray(
        chance * (1 + _over_roofs(np.abs(outdoor), height)) if city.tall_users else chance
    )


def path_loss_db(
    city: Scenario, distance: Array, height: Array, clutter: Array | float, f: float
) -> tuple[Array, Array]:
    """In sight and out of sight. `clutter` is the height h_e of the surroundings."""
    above, lg_f = city.height - height, float(np.log10(f))
    lg_D = np.log10(distance * distance + above * above) / 2
    bend = 4 * (city.height - clutter) * (height - clutter) * f / 0.3
    start, slope, weight = city.in_sight
    beyond = 40 * lg_D - weight * np.log10(bend * bend + above * above)
    in_sight = start + 20 * lg_f + np.where(distance <= bend, slope * lg_D, beyond)
    start, slope, by_f, by_height = city.hidden
    hidden = start + by_f * lg_f - by_height * (height - 1.5) + slope * lg_D
    return in_sight, np.maximum(in_sight, hidden)


def draw_loss_db(
    city: Scenario,
    distance: Array,
    placement: UserPlacement,
    depth: Array,
    f: float,
    rng: np.random.Generator,
) -> Array:
    """With line of sight and shadowing drawn for each site."""
    sight, high, level = rng.random((3, *distance.shape), np.float32)
    clutter: Array | float = 1.0
    if city.tall_users:
        odds = _over_roofs(distance, placement.height)
        levels = np.floor((placement.height - 13.5) / 3) + 1
        clutter = np.where(high * (1 + odds) < odds, 12 + 3 * np.floor(level * levels), 1)
    is_seen = sight < los_probability(city, distance - depth, placement.height)
    loss = np.where(is_seen, *path_loss_db(city, distance, placement.height, clutter, f))
    spread = np.where(placement.indoors, 7, np.where(is_seen, 4, city.hidden_shadowing_db))
    shadowing = spread.astype(np.float32) * normal_single(rng, *distance.shape)
    return np.asarray(loss + shadowing + placement.wall_db + 0.5 * depth)


def antenna_gain_db(below: Array, azimuth: Array, downtilt: float) -> Array:
    """Of a column of 10 elements, steered down by `downtilt`, at an angle `below` the horizon."""
    off = np.abs(azimuth - 2 * np.pi * np.rint(azimuth / (2 * np.pi))) / _BEAMWIDTH
    element = 8 - np.minimum(30, np.minimum(30, 12 * (below / _BEAMWIDTH) ** 2) + 12 * off * off)
    half = (float(np.sin(downtilt)) - np.sin(below)) / 2  # ψ/2π
    column = 10 * (np.sinc(10 * half) / np.sinc(half)) ** 2
    return np.asarray(element + 10 * np.log10(column + 1e-12))
