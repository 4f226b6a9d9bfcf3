"""The values of `scattering`."""

import math

from cea_zf.channels.exact_angles import ExactAngles
from cea_zf.channels.line_array import LineArray
from cea_zf.channels.small_angle import SmallAngle
from cea_zf.keys.point import Point

SCATTERING: dict[str, type[LineArray]] = {"small_angle": SmallAngle, "exact": ExactAngles}


def array_of(point: Point) -> LineArray:
    assert point.scattering and point.angular_spread_deg
    return SCATTERING[point.scattering](math.radians(point.angular_spread_deg), point.N)
