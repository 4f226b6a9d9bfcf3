"""A line array's covariance on a grid of azimuths, for the mean gains of far users."""

from functools import lru_cache

import numpy as np
from scipy import fft

from cea_zf.base.arrays import Array
from cea_zf.channels.line_array import WHITE, LineArray, Sampler
from cea_zf.channels.toeplitz import spectrum


def grid_size(spread: float, N: int) -> int:
    """R changes with the azimuth on the scale of the spread, or of 1/√N near the axis."""
    return min(int(6 * np.pi / min(max(spread, 1 / N), N**-0.5, 0.3)), 4096) + 1


@lru_cache(maxsize=8)
def _tables(array: LineArray) -> tuple[Array, Array, Array, Sampler]:
    """On the grid: R's lags, its spectrum over the spectrum's size, tr R²/N², and a sampler."""
    N = array.N
    table = array.lags(azimuth := np.linspace(-np.pi / 2, np.pi / 2, grid_size(array.spread, N)))
    spectra = spectrum(table)
    overlap = (2 * np.square(np.abs(table)) @ np.arange(N, 0, -1) - N) / N**2
    spectra = (spectra / spectra.shape[1]).astype(np.float32)
    return table, spectra, overlap.astype(np.float32), array.sampler(azimuth)


class AzimuthGrid:
    """The users' azimuths [b, U] on a grid of G azimuths, for linear interpolation.

    overlap: [G], tr R²/N², the correlation of two beams' powers at a user. It is 1 at rank 1.
    """

    def __init__(self, azimuth: Array, array: LineArray) -> None:
        self._lags, self._spectra, self.overlap, self.sampler = _tables(array)
        self._size = len(self._lags)
        # The array cannot tell front from back.
        turns = azimuth / (2 * np.pi) + 0.25
        place = np.abs(turns - np.rint(turns)) * (2 * (self._size - 1) - 1e-3)
        below = np.floor(place)
        self._above = place - below
        self._below = below.astype(np.intp) + self._size * np.arange(len(below))[:, None]

    def interpolate(self, values: Array) -> Array:
        """Values on the grid [b, G] at each user, [b, U]."""
        slopes = np.diff(values.ravel())
        return np.asarray(values.take(self._below) + self._above * slopes.take(self._below))

    def binned(self, weights: Array, group: Array | int = 0, groups: int = 1) -> Array:
        """The users' weights shared out among the grid's azimuths, by group, [groups · b, G]."""
        step, upper = len(self._below) * self._size, weights * self._above
        bins, size = (self._below + group * step).ravel(), groups * step
        lower = np.bincount(bins, (weights - upper).ravel(), size)
        return (lower + np.bincount(bins + 1, upper.ravel(), size)).reshape(-1, self._size)

    def summed_lags(self, binned: Array) -> Array:
        """The lags of Σ weight·R, [groups, N]."""
        return np.asarray((binned @ self._lags.view(float)).view(complex))

    def pattern(self, V: Array) -> Array:
        """vᴴRv on the grid for each of the beams [b, N, K], [b, G, K], by Parseval's theorem."""
        power = np.square(np.abs(fft.fft(V, self._spectra.shape[1], axis=1)))
        return np.asarray(np.maximum(self._spectra @ power, WHITE))
