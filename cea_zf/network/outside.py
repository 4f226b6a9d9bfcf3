"""T, the mean gain of the network outside the simulated area."""

from functools import lru_cache

import numpy as np
from scipy.special import beta, betainc, ndtr

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.network.cells import cross
from cea_zf.network.propagation import shadowing_sigma

# Up to this much shadowing, an outside link is so rarely a user's strongest that all of them count.
MILD_SHADOWING_DB = 6
_LOG_GAINS = np.arange(-30, 60, 0.25)  # the serving gains ln β for which T is tabulated
_DIRECTIONS = (np.arange(48) + 0.5) * np.pi / 24


class OutsideGain:
    """T at the users and at the base stations of a drop, with all gains at the density λ = 1.

    boundary: see `Network`. serving_gain: [B, K].

    With strong shadowing, most of the mean E[S]·∫ r^(-α) dA comes from rare links that are stronger
    than the user's serving link. There are none such, since the user would be served by them. So
    each user counts only the outside links that are weaker than its serving one. A base station
    hears outside users whose serving gains are distributed as those of the drop's users.
    """

    def __init__(self, point: Point, boundary: Array, serving_gain: Array) -> None:
        alpha, shadowing_db = point.path_exponent, point.shadowing_db or 0
        sigma, (B, K) = shadowing_sigma(shadowing_db), serving_gain.shape
        corners = boundary.tobytes(), boundary.shape  # they are the same in every drop
        self._all_links = np.broadcast_to(
            np.exp(sigma**2 / 2) * _cached_gain_outside(*corners, alpha), B
        )
        self.at_users: Array = self._all_links.repeat(K)
        self._shares = None
        if shadowing_db > MILD_SHADOWING_DB:
            self._shares = _weaker_shares(*corners, alpha, sigma)
            self._bin = np.searchsorted(_LOG_GAINS[:-1], np.log(serving_gain) - 0.125)
            shares = np.broadcast_to(self._shares, (B, len(_LOG_GAINS)))
            self.at_users *= np.take_along_axis(shares, self._bin, axis=1).ravel()

    def at_stations(self, power: Array) -> Array:
        """[B], if the outside users send as the drop's users do, with `power` [U]."""
        if self._shares is None:
            return np.asarray(self._all_links * power.mean())
        weights = np.bincount(self._bin.ravel(), power, len(_LOG_GAINS)) / len(power)
        return np.asarray(self._all_links * (self._shares @ weights))


def gain_outside(polygons: Array, alpha: float) -> Array:
    """∫ r^(-α) dA outside anticlockwise convex polygons [..., n, 2] around the origin.

    Behind an edge at distance d that spans the angles φ₁ to φ₂ from its normal, the integral is
    d^(2-α)/(α-2) · ∫ cos^(α-2) φ dφ, which is an incomplete beta function.
    """
    start, end, along = _edges(polygons)

    def integral_to(corner: Array) -> Array:
        sine = (corner * along).sum(-1) / np.linalg.norm(corner, axis=-1)
        share = betainc(0.5, (alpha - 1) / 2, np.minimum(sine**2, 1))
        return np.asarray(np.sign(sine) * share * beta(0.5, (alpha - 1) / 2) / 2)

    behind = cross(start, along) ** (2 - alpha) * (integral_to(end) - integral_to(start))
    return np.asarray(behind.sum(-1) / (alpha - 2))


def _edges(polygons: Array) -> tuple[Array, Array, Array]:
    """Each edge's start, end and unit direction, [..., n, 2]."""
    end = np.roll(polygons, -1, axis=-2)
    return polygons, end, (end - polygons) / np.linalg.norm(end - polygons, axis=-1, keepdims=True)


@lru_cache(maxsize=4)
def _cached_gain_outside(corners: bytes, shape: tuple[int, ...], alpha: float) -> Array:
    return gain_outside(np.frombuffer(corners).reshape(shape), alpha)


@lru_cache(maxsize=4)
def _weaker_shares(corners: bytes, shape: tuple[int, ...], alpha: float, sigma: float) -> Array:
    """The share of the outside gain that is in links weaker than β, [polygons, `_LOG_GAINS`].

    Beyond the distance R in one direction, (α-2)·E[S·∫ r^(1-α)·1{S·r^(-α) < β} dr] is
    E[S·max(R, (S/β)^(1/α))^(2-α)]: two partial moments of the log-normal S.
    """
    start, _, along = _edges(np.frombuffer(corners).reshape(shape))
    delta, weaker, whole = 2 / alpha, 0.0, 0.0
    for angle in _DIRECTIONS:
        direction = np.array([np.cos(angle), np.sin(angle)])
        R = 1 / (cross(direction, along) / cross(start, along)).max(axis=1, keepdims=True)
        z = (_LOG_GAINS + alpha * np.log(R)) / sigma
        mean = R ** (2 - alpha) * np.exp(sigma**2 / 2)
        farther = np.exp((1 - delta) * _LOG_GAINS + (delta * sigma) ** 2 / 2)
        weaker += mean * ndtr(z - sigma) + farther * ndtr(delta * sigma - z)
        whole += mean
    return np.asarray(weaker / whole)
