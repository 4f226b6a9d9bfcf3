"""`scattering: small_angle`, the covariance of *Massive MIMO Networks*."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.special import gammaln

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single
from cea_zf.channels.line_array import SIGMAS, WHITE, LineArray, Sampler, bell

_PERIOD, _TERMS = 1.6, 50  # of the Fourier series in arrays' lengths, and of the power series


class SmallAngle(LineArray):
    """R[m, n] = e^(iπ(m-n)·sin φ)·e^(-(s·π(m-n)·cos φ)²/2). On the array's axis it has rank 1."""

    def lags(self, azimuth: Array) -> Array:
        blur = np.pi * self.spread * np.cos(azimuth)[..., None]
        decay = (1 - WHITE) * np.exp(-np.minimum(np.square(blur * np.arange(self.N)) / 2, 80))
        decay[..., 0] = 1
        turns = np.broadcast_to(np.exp(1j * np.pi * np.sin(azimuth))[..., None], decay.shape).copy()
        turns[..., 0] = 1
        return np.asarray(np.cumprod(turns, axis=-1) * decay)

    def sampler(self, azimuth: Array) -> Sampler:
        return _Sampler(azimuth, self.spread, self.N)


class _Sampler:
    """Most vectors are drawn as a Fourier series with R's spectrum.

    A user near the array's axis has too narrow a spectrum for that, but there e^(-σ²(m-n)²/2) is a
    short power series in m·n.
    """

    def __init__(self, azimuth: Array, spread: float, N: int) -> None:
        self._shape, azimuth = azimuth.shape, azimuth.ravel()
        self._N, size = N, fft.next_fast_len(math.ceil(_PERIOD * N))
        blur, sine = np.pi * spread * np.abs(np.cos(azimuth)), np.sin(azimuth)
        least = SIGMAS / (size - N)  # with less blur, the lags would reach the next period
        self._root = _spectrum_root(sine, np.maximum(blur, least), size, np.pi * spread)
        self._narrow = narrow = np.flatnonzero(blur < least)
        place, log_roots, self._powers = _power_series(N)
        reach = blur[narrow, None] * (N / 2) + 1e-6
        logs = np.arange(_TERMS) * np.log(reach) - log_roots
        self._terms = np.exp(np.maximum(logs, -40), dtype=np.float32)
        cycles = (N / 4) * sine[narrow, None] * place
        angle = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        envelope = np.exp(np.square(reach * place) / -2, dtype=np.float32)
        self._envelope = envelope * (np.cos(angle) + 1j * np.sin(angle))

    def draw(self, rng: np.random.Generator, count: int | None = None) -> Array:
        N, size, shape = self._N, self._root.shape[1], (count or self._shape[0], *self._shape[1:])
        normals = complex_normal_single(rng, math.prod(shape), max(size, N + _TERMS))
        narrow = self._narrow[self._narrow < len(normals)]
        rare, x = normals[narrow], normals[:, :size]
        x *= self._root[: len(x)]
        x = fft.ifft(x, axis=1, norm="forward", overwrite_x=True)[:, :N]
        x[narrow] = self._near_axis(slice(len(rare)), rare)
        return np.asarray(x.reshape(*shape, N))

    def draw_sums(self, rng: np.random.Generator, weights: Array) -> Array:
        """Spectra add up. Only the users near the axis are drawn one by one."""
        wide = weights.astype(np.float32)
        wide[:, self._narrow] = 0
        x = complex_normal_single(rng, len(wide), self._root.shape[1])
        x = fft.ifft(x * np.sqrt(wide @ np.square(self._root)), axis=1, norm="forward")
        rows, users = np.nonzero(near := weights[:, self._narrow])
        rare = self._near_axis(users, complex_normal_single(rng, len(users), self._N + _TERMS))
        amplitudes = (rows == np.arange(len(x))[:, None]) * np.sqrt(near[rows, users])
        return np.asarray(x[:, : self._N] + amplitudes.astype(np.float32) @ rare)

    def _near_axis(self, users: Array | slice, normals: Array) -> Array:
        """Some of the narrow users' vectors, from N + _TERMS normal numbers each."""
        white, terms = normals[:, : self._N], normals[:, self._N : self._N + _TERMS]
        series = (terms * self._terms[users]) @ self._powers
        return np.asarray(series * self._envelope[users] + math.sqrt(WHITE) * white)


def _spectrum_root(sine: Array, blur: Array, size: int, widest: float) -> Array:
    """R's spectrum is a Gaussian curve around π·sin φ, wrapped around the circle. [n, size]."""
    cycles = np.arange(size, dtype=np.float32) / size - (sine[:, None] / 2).astype(np.float32)
    cycles -= np.rint(cycles)
    width = (blur[:, None] / (np.pi * math.sqrt(2))).astype(np.float32)
    curve = bell(cycles, width)
    for turn in range(1, math.ceil(SIGMAS * widest / np.pi / 2 + 0.5)):
        curve += bell(cycles + turn, width) + bell(cycles - turn, width)
    curve *= (1 - WHITE) / (size * math.sqrt(np.pi) * width)
    curve += WHITE / size
    return np.asarray(np.sqrt(curve, out=curve))


@lru_cache(maxsize=8)
def _power_series(N: int) -> tuple[Array, Array, Array]:
    """The elements' places from -1 to 1 [N], ln √k! [terms], and the places' powers [terms, N]."""
    place = (2 * np.arange(N) - (N - 1)) / N
    powers = np.vander(place, _TERMS, increasing=True).T * math.sqrt(1 - WHITE)
    powers[np.abs(powers) < 1e-18] = 0  # smaller products would be slow
    return place, gammaln(np.arange(_TERMS) + 1) / 2, powers.astype(np.complex64)
