"""Correlated Rayleigh fading at a line array, from Gaussian local scattering."""

import math

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import complex_normal
from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import ExactAngles, LineArray, SmallAngle
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop

SCATTERING: dict[str, type[LineArray]] = {"small_angle": SmallAngle, "exact": ExactAngles}


class LocalScattering(ChannelModel):
    """x is CN(0, R), where R follows from the user's azimuth."""

    keys, has_covariance = ("angular_spread_deg", "scattering"), True
    line_array: LineArray

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        self._roots: dict[int, Array] = {}

    @classmethod
    def array_of(cls, point: Point) -> LineArray:
        assert point.scattering and point.angular_spread_deg
        return SCATTERING[point.scattering](math.radians(point.angular_spread_deg), point.N)

    def covariance(self, cell: int) -> Array:
        azimuth = self.drop.azimuth(np.array([cell]))[0].astype(float)
        return toeplitz.matrices(self.line_array.lags(azimuth)).copy()

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        if cell not in self._roots:  # only the latest base station's are kept
            self._roots = {cell: np.linalg.cholesky(self.covariance(cell))}
        white = complex_normal(rng, self.drop.U, self.N, 1)
        return np.asarray((self._roots[cell] @ white)[:, :, 0].conj())
