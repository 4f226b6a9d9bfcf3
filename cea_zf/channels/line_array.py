"""A half-wavelength line array under Gaussian local scattering: a user's covariance R."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cea_zf.base.arrays import Array

WHITE = 1e-6  # this share of R is white, which keeps it positive definite
SIGMAS = 5.5  # a Gaussian curve is cut off here, where it has fallen below WHITE


class Sampler(Protocol):
    """Draws x ~ CN(0, R) for fixed azimuths [n, ...], without forming R."""

    def draw(self, rng: np.random.Generator, count: int | None = None) -> Array:
        """Of all users or the first `count`, [n, ..., N] in single precision. Each is x, not xᴴ."""

    def draw_sums(self, rng: np.random.Generator, weights: Array) -> Array:
        """CN(0, Σ weight·R) for each row of weights [p, n], [p, N], if the azimuths are [n]."""


@dataclass(frozen=True)
class LineArray(ABC):
    """N antennas, whose users' rays are spread around their azimuth by `spread` radians.

    R is Toeplitz, and depends on a user only through its azimuth from the boresight.
    """

    spread: float
    N: int

    @abstractmethod
    def lags(self, azimuth: Array) -> Array:
        """The first column of R for each azimuth [...], [..., N]."""

    @abstractmethod
    def sampler(self, azimuth: Array) -> Sampler: ...


def bell(place: Array, width: Array | float) -> Array:
    """e^(-(place/width)²), but no less than e^(-60): smaller numbers slow the processor."""
    exponent = np.square(place)
    exponent *= -1 / (width * width)
    return np.asarray(np.exp(np.maximum(exponent, -60, out=exponent), out=exponent))
