"""A half-wavelength line array under Gaussian local scattering: a user's covariance R, and draws.

`SmallAngle` is the covariance of *Massive MIMO Networks*. In `ExactAngles`, R is the mean of a·aᴴ
over the steering vectors a at normal angles.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np
from scipy import fft
from scipy.special import gammaln

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import complex_normal_single
from cea_zf.channels import toeplitz

WHITE = 1e-6  # this share of R is white, which keeps it positive definite
SIGMAS = 5.5  # a Gaussian curve is cut off here, where it has fallen below WHITE
_PERIOD, _TERMS = 1.6, 50  # of the Fourier series in arrays' lengths, and of the power series
_NARROW = math.radians(0.5)  # below this spread, a grid of rays for all users would be too fine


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


class ExactAngles(LineArray):
    """R[m, n] = Σ_k J_k(π(m-n))·e^(ikφ - k²s²/2), by the Jacobi–Anger expansion."""

    def lags(self, azimuth: Array) -> Array:
        terms = _bessel_terms(self.spread, self.N)
        angles = azimuth[..., None] * np.arange(len(terms))
        lags = np.empty((*azimuth.shape, self.N), complex)
        # The terms of k and -k add up to a cosine for even k, and to a sine for odd k.
        lags.real = np.cos(angles[..., ::2]) @ terms[::2]
        lags.imag = np.sin(angles[..., 1::2]) @ terms[1::2]
        lags[..., 0] = 1
        return lags

    def sampler(self, azimuth: Array) -> Sampler:
        return (_OwnRays if self.spread < _NARROW else _SharedRays)(azimuth, self.spread, self.N)


def _harmonics(N: int) -> int:
    """The k beyond which J_k(π·d) is negligible for every lag d."""
    return math.ceil(math.pi * N + 5 * math.cbrt(math.pi * N))


@lru_cache(maxsize=8)
def _bessel_terms(spread: float, N: int) -> Array:
    """J_k(π·d)·e^(-k²s²/2) for k ≥ 0 and the lags d [k, N], doubled for k > 0 to count -k."""
    size = fft.next_fast_len(2 * _harmonics(N) + 16)
    k = np.arange(min(math.ceil(8 / spread), size // 2))
    sines = np.sin(2 * np.pi * np.arange(size) / size)
    # J_k(x) is the k-th Fourier coefficient of e^(ix·sin θ).
    bessel = [fft.fft(np.exp(1j * np.pi * d * sines))[: len(k)].real / size for d in range(N)]
    weight = (1 - WHITE) * np.exp(-np.square(k * spread) / 2) * np.where(k, 2, 1)
    return np.asarray(np.transpose(bessel) * weight[:, None])


def _ray_spacing(spread: float, N: int) -> float:
    """Gaussian rays so many radians apart have the covariance R, since no harmonic is aliased."""
    return 2 * np.pi / (_harmonics(N) + SIGMAS / spread)


class _SharedRays:
    """x = Σ √p·z·a(θ) over one grid of angles θ, with each user's power profile p and normal z."""

    def __init__(self, azimuth: Array, spread: float, N: int) -> None:
        self._shape = azimuth.shape
        angles, self._steering = _ray_grid(spread, N)
        # The array cannot tell θ from 180° - θ, so the profile is folded onto its front.
        front = np.arcsin(np.sin(azimuth.reshape(-1, 1))).astype(np.float32)
        direct, mirrored, width = angles - front, np.abs(angles + front), spread * math.sqrt(2)
        profile = bell(direct, width) + bell(math.pi - mirrored, width)
        if SIGMAS * spread > math.pi:  # so wide a profile wraps around the circle
            for image in (mirrored + math.pi, mirrored - 3 * math.pi, np.abs(direct) - 2 * math.pi):
                profile += bell(image, width)
            profile += bell(np.abs(direct) + 2 * math.pi, width)
        profile *= (1 - WHITE) / profile.sum(axis=1, keepdims=True)
        profile += WHITE * np.cos(angles) / np.cos(angles).sum()  # uniform in sin θ
        self._amplitudes = np.sqrt(profile, out=profile)

    def draw(self, rng: np.random.Generator, count: int | None = None) -> Array:
        shape = (count or self._shape[0], *self._shape[1:])
        rays = complex_normal_single(rng, math.prod(shape), len(self._steering))
        rays *= self._amplitudes[: len(rays)]
        return np.asarray((rays @ self._steering).reshape(*shape, -1))

    def draw_sums(self, rng: np.random.Generator, weights: Array) -> Array:
        rays = complex_normal_single(rng, len(weights), len(self._steering))
        rays *= np.sqrt(weights.astype(np.float32) @ np.square(self._amplitudes))
        return np.asarray(rays @ self._steering)


@lru_cache(maxsize=8)
def _ray_grid(spread: float, N: int) -> tuple[Array, Array]:
    """The angles in front of the array [G], and their steering vectors [G, N]."""
    count = math.ceil(np.pi / _ray_spacing(spread, N))
    angles = (np.arange(count) + 0.5) * np.pi / count - np.pi / 2
    return angles.astype(np.float32), _steering(angles, N).astype(np.complex64)


def _steering(angles: Array, N: int) -> Array:
    return np.asarray(np.exp(1j * np.pi * np.sin(angles)[:, None] * np.arange(N)))


class _OwnRays:
    """The same sum, over a few rays around each user's own azimuth."""

    def __init__(self, azimuth: Array, spread: float, N: int) -> None:
        self._azimuth, self._N, step = azimuth, N, _ray_spacing(spread, N)
        self._array = ExactAngles(spread, N)
        reach = math.ceil(SIGMAS * spread / step)
        self._offsets = step * np.arange(-reach, reach + 1)
        profile = bell(self._offsets, spread * math.sqrt(2))
        self._amplitudes = np.sqrt((1 - WHITE) * profile / profile.sum())

    def draw(self, rng: np.random.Generator, count: int | None = None) -> Array:
        azimuth, N = self._azimuth[:count], self._N
        normals = complex_normal_single(rng, azimuth.size, N + len(self._offsets))
        x = math.sqrt(WHITE) * normals[:, :N]
        for offset, ray in zip(self._offsets, (normals[:, N:] * self._amplitudes).T, strict=True):
            x += ray[:, None] * _steering(azimuth.ravel() + offset, N)
        return np.asarray(x.reshape(*azimuth.shape, N))

    def draw_sums(self, rng: np.random.Generator, weights: Array) -> Array:
        """The users share no rays, so this factors each sum."""
        total = weights.sum(axis=1, keepdims=True)
        lags = np.where(total > 0, weights / np.maximum(total, 1e-300), 1) @ self._lags
        normals = complex_normal_single(rng, len(weights), self._N, 1)
        return np.asarray(
            np.sqrt(total) * (np.linalg.cholesky(toeplitz.matrices(lags)) @ normals)[:, :, 0]
        )

    @cached_property
    def _lags(self) -> Array:
        return self._array.lags(self._azimuth)
