"""`scattering: exact`: R is the mean of a·aᴴ over the steering vectors a at normal angles."""

import math
from functools import cached_property, lru_cache

import numpy as np
from scipy import fft

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single
from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import SIGMAS, WHITE, LineArray, Sampler, bell

_NARROW = math.radians(0.5)  # below this spread, a grid of rays for all users would be too fine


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
