"""The large-scale model of 3GPP TR 38.901, as in its calibration (section 7.8.1).

Distances are in m, the carrier f in GHz, and angles in radians. Arrays are [users, sites].
"""

from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import normal_single

# Table 7.3-1, the antenna element.
ELEMENT_DBI, _BEAMWIDTH, _FRONT_TO_BACK_DB = 8, float(np.radians(65)), 30
_COLUMN_ELEMENTS = 10  # Table 7.8-1
# Table 7.4.1-1: the range of the path loss, and the shadowing in LOS.
LONGEST_LINK_KM, _LOS_SHADOWING_DB = 5, 4
# Tables 7.4.3-2 and 7.4.3-3, the loss into buildings (O2I).
_HIGH_LOSS_SHARE = {"low": 0, "mixed": 0.5, "high": 1}
_LEGACY_WALL_DB, _DEEPEST_M, _INDOOR_DB_PER_M, _O2I_SHADOWING_DB = 20, 25, 0.5, 7


class Scenario(NamedTuple):
    """A scenario's constants.

    height, closest: of the base station, and its least distance to a user (Table 7.2-1).
    los_decay: the distance in the exponent of the LOS probability (Table 7.4.2-1).
    los: the loss at 1 m, its slope in lg D, and the factor of the breakpoint's term.
    nlos: the loss at 1 m, and its slopes in lg D, in lg f and in the user's height.
        These two and `nlos_shadowing_db` are from Table 7.4.1-1.
    above_rooftops: whether the base station is, so that high floors have LOS more often.
    """

    height: Array | float
    closest: float
    los_decay: float
    los: tuple[float, float, float]
    nlos: tuple[float, float, float, float]
    nlos_shadowing_db: float
    above_rooftops: bool


SCENARIOS = {
    "uma": Scenario(25, 35, 63, (28, 22, 9), (13.54, 39.08, 20, 0.6), 6, True),
    "umi": Scenario(10, 10, 36, (32.4, 21, 9.5), (22.4, 35.3, 21.3, 0.3), 7.82, False),
}


class UserPlacement(NamedTuple):
    """Each [users, 1]. Outdoors, the depth and the wall loss are 0.

    depth: d_in, or None where it is drawn for each site. wall_db: without the loss over that depth.
    """

    indoors: Array
    height: Array
    depth: Array | None
    wall_db: Array

    def of(self, users: Array) -> "UserPlacement":
        depth = None if self.depth is None else self.depth[users]
        return UserPlacement(self.indoors[users], self.height[users], depth, self.wall_db[users])


class Paths(NamedTuple):
    """The large-scale state of the links between users and sites, each [users, sites].

    distance: on the ground. elevation: the user's, positive below the site's horizon.
    azimuth: the user's, from the x axis. height, indoors: as in its `UserPlacement`.
    shadowing: in standard deviations, and positive for more power. `loss_db` includes it.
    """

    distance: Array
    elevation: Array
    azimuth: Array
    height: Array
    indoors: Array
    loss_db: Array
    is_los: Array
    shadowing: Array

    def of(self, links: Array | tuple[Array, ...]) -> "Paths":
        return Paths(*(values[links] for values in self))


def draw_placement(
    count: int,
    indoor_share: float,
    o2i: str,
    f: float,
    rng: np.random.Generator,
    release: int | None = None,
) -> UserPlacement:
    """Buildings have 4 to 8 floors of 3 m. The materials' losses are those of Table 7.4.3-1."""
    indoors = rng.random((count, 1)) < indoor_share
    floor = rng.integers(0, rng.integers(4, 9, (count, 1)))
    height = (1.5 + 3 * floor * indoors).astype(np.float32)
    if o2i == "legacy":
        return UserPlacement(indoors, height, None, np.float32(_LEGACY_WALL_DB) * indoors)
    depth = _DEEPEST_M * rng.random((2, count, 1)).min(axis=0)
    is_high = rng.random((count, 1)) < _HIGH_LOSS_SHARE[o2i]
    coated_db = 25.4 + 0.11 * f if release == 19 else 23 + 0.3 * f
    glass, glass_db = np.where(is_high, 0.7, 0.3), np.where(is_high, coated_db, 2 + 0.2 * f)
    through = glass * 10 ** (-glass_db / 10) + (1 - glass) * 10 ** (-(5 + 4 * f) / 10)
    wall_db = 5 - 10 * np.log10(through) + rng.normal(0, np.where(is_high, 6.5, 4.4))
    depth, wall_db = ((x * indoors).astype(np.float32) for x in (depth, wall_db))
    return UserPlacement(indoors, height, depth, wall_db)


def draw_depths(placement: UserPlacement, sites: int, rng: np.random.Generator) -> Array:
    """d_in towards each site, [users, sites or 1]."""
    if placement.depth is not None:
        return placement.depth
    uniform = rng.random((len(placement.indoors), sites), np.float32)
    return np.asarray(_DEEPEST_M * uniform * placement.indoors)


def _height_term(distance: Array, height: Array) -> Array:
    """C of Tables 7.4.1-1 and 7.4.2-1, which is 0 for users up to 13 m high."""
    tall = (np.maximum(height - 13, 0) / 10) ** 1.5
    far = distance / 100
    return np.asarray(1.25 * tall * far * far * far * np.exp(-distance / 150) * (distance > 18))


def los_probability(scenario: Scenario, outdoor: Array, height: Array) -> Array:
    """Table 7.4.2-1, at the `outdoor` part of the ground distance."""
    near = 18 / np.maximum(outdoor, 18)
    chance = near + np.exp(-np.abs(outdoor) / scenario.los_decay) * (1 - near)
    if scenario.above_rooftops:
        chance = chance * (1 + _height_term(np.abs(outdoor), height))
    return np.asarray(chance)


def path_loss_db(
    scenario: Scenario, distance: Array, height: Array, clutter: Array | float, f: float
) -> tuple[Array, Array]:
    """In LOS and in NLOS, by Table 7.4.1-1. `clutter` is the effective environment height h_e."""
    above, lg_f = scenario.height - height, float(np.log10(f))
    lg_D = np.log10(distance * distance + above * above) / 2
    breakpoint_m = 4 * (scenario.height - clutter) * (height - clutter) * f / 0.3
    start, slope, factor = scenario.los
    far = 40 * lg_D - factor * np.log10(breakpoint_m * breakpoint_m + above * above)
    los = start + 20 * lg_f + np.where(distance <= breakpoint_m, slope * lg_D, far)
    start, slope, by_f, by_height = scenario.nlos
    nlos = start + by_f * lg_f - by_height * (height - 1.5) + slope * lg_D
    return los, np.maximum(los, nlos)


def draw_loss_db(
    scenario: Scenario,
    distance: Array,
    placement: UserPlacement,
    depth: Array,
    f: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """The last three fields of `Paths`. The loss is path loss, shadowing and O2I loss together."""
    for_los, for_clutter, for_level = rng.random((3, *distance.shape), np.float32)
    clutter: Array | float = 1.0
    if scenario.above_rooftops:  # note 1 of Table 7.4.1-1
        odds = _height_term(distance, placement.height)
        level = np.floor(for_level * (np.floor((placement.height - 13.5) / 3) + 1))
        clutter = np.where(for_clutter * (1 + odds) < odds, 12 + 3 * level, 1)
        clutter = np.minimum(clutter, scenario.height - 1.5)
    is_los = for_los < los_probability(scenario, distance - depth, placement.height)
    loss = np.where(is_los, *path_loss_db(scenario, distance, placement.height, clutter, f))
    outdoors_db = np.where(is_los, _LOS_SHADOWING_DB, scenario.nlos_shadowing_db)
    deviation = np.where(placement.indoors, _O2I_SHADOWING_DB, outdoors_db).astype(np.float32)
    normal = normal_single(rng, *distance.shape)
    return loss + deviation * normal + placement.wall_db + _INDOOR_DB_PER_M * depth, is_los, -normal


def element_gain_db(elevation: Array, azimuth: Array) -> Array:
    """Table 7.3-1, at an `elevation` and an `azimuth` from the boresight."""
    # In place, since every ray of every link passes through here.
    off = azimuth * (1 / (2 * np.pi))
    off -= np.rint(off)
    off *= off
    off *= -12 * float(2 * np.pi / _BEAMWIDTH) ** 2
    off += ELEMENT_DBI - 12 / float(_BEAMWIDTH) ** 2 * np.square(elevation)
    return np.asarray(np.maximum(off, ELEMENT_DBI - _FRONT_TO_BACK_DB, out=off))


def antenna_gain_db(elevation: Array, azimuth: Array, downtilt: Array | float) -> Array:
    """Of a column of elements that is steered down by `downtilt`."""
    cycles = (np.sin(downtilt) - np.sin(elevation)) / 2  # the phase step between elements
    column = _COLUMN_ELEMENTS * (np.sinc(_COLUMN_ELEMENTS * cycles) / np.sinc(cycles)) ** 2
    return np.asarray(element_gain_db(elevation, azimuth) + 10 * np.log10(column + 1e-12))
