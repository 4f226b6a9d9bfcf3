"""The beams of a block of base stations, from their estimates.

ZF and the regularised precoders are those of `phy.beams`, but through the estimates' Gram matrix.
That is several times faster than the textbook's QR, which takes over where nearly parallel users
would cost too many digits.
"""

from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from cea_zf.base.arrays import Array, checked
from cea_zf.base.randomness import Generators
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.point import Point
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy import beams
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.direction import Weighting
from cea_zf.phy.known import KnownLinks, Selection, distinct
from cea_zf.phy.precoders import Precoder, unit_beams

_LEAST_PIVOT = 1e-7  # relative to its diagonal entry
_MOST_BY_ANTENNAS = 1e12  # the Gram matrix's largest entry, over the regulariser
_MOST_IN_SINGLE = 1e4  # up to here, single precision errs by less than 0.1% of the regulariser
_ROUTINES = {"F": (blas.cherk, lapack.cposv), "D": (blas.zherk, lapack.zposv)}


class Beams(NamedTuple):
    """Of b base stations. V: [n, N], a row for each user whom they serve, at unit norm.

    norms, own_gain: [b, K], as `unit_beams` gives them, and 1 in the empty places.
    """

    V: Array
    norms: Array
    own_gain: Array

    @classmethod
    def at_power(cls, W: Array, is_served: Array) -> "Beams":
        """From beams [n, N] whose squared norms are their powers, which may be 0."""
        powers, norms = np.vecdot(W, W).real, np.ones(is_served.shape)
        norms[is_served] = powers
        return cls(W / np.sqrt(np.where(powers > 0, powers, 1))[:, None], norms, norms)


class Precoding:
    """One precoder at a block of base stations: whom they know, and their beams in any fade."""

    def __init__(
        self, point: Point, precoder: Precoder, weighting: Weighting, block: GainBlock
    ) -> None:
        self._point, self._precoder, self._direction = point, precoder, weighting.direction
        self.known = precoder.known_set.chosen(block, weighting.direction, point.N)
        self._links, K = KnownLinks.of(weighting, block, self.known), self.known.places
        self.is_served = self.known.is_user[:, :K]
        self._own_gain = (
            block.gain_to(self.known.users[:, :K])[self.is_served] * self._direction.unit
        )

    def beams(
        self, estimates_of: Callable[[Selection], Array], channel: ChannelModel, rng: Generators
    ) -> Beams:
        """estimates_of: gives the rows x̂ᴴ [n, N] of a selection's users, without its padding."""
        if self._precoder.formula in QUICKER:
            return self._scaled(*self._by_gram(estimates_of))
        estimates = channel.by_ports(estimates_of(self.known)).astype(complex, copy=False)
        rows = np.split(estimates, np.cumsum(self.known.is_user.sum(axis=1))[:-1])
        found = self.beams_of(self._links.knowledge(i, X, None, rng) for i, X in enumerate(rows))
        return found._replace(V=channel.from_ports(found.V))

    def beams_of(self, knowledge: Iterable[Knowledge]) -> Beams:
        """From what each base station knows."""
        function = beam_function(self._precoder, self._point)
        pairs = [(known.estimates[: known.K], function(known).T) for known in knowledge]
        return self._scaled(*map(np.concatenate, zip(*pairs, strict=True)))

    def _scaled(self, estimates: Array, raw: Array) -> Beams:
        V, *of_beams = unit_beams(estimates[:, None], self._own_gain[:, None], raw[:, :, None])
        padded = np.ones((2, *self.is_served.shape))
        padded[:, self.is_served] = np.array(of_beams)[:, :, 0]
        return Beams(V[:, :, 0], *padded)

    def _by_gram(self, estimates_of: Callable[[Selection], Array]) -> tuple[Array, Array]:
        """The served users' estimates and beams, each [n, N]."""
        links, known, csi, K = self._links, self.known, self._direction.csi, self.known.places
        is_zf = self._precoder.formula is beams.zero_forcing
        weight = links.gain * links.is_user if is_zf else links.estimated_gain
        own_weight, Z = weight[:, :K][self.is_served], links.regulariser * (not is_zf)
        if csi.shares_estimates and not is_zf:
            # The users of a pilot have one estimate, so they enter as one with their summed weight.
            first = csi.pilots * np.arange(len(Z))[:, None]
            summed = np.bincount((first + csi.pilot[known.users]).ravel(), weight.ravel())
            known = distinct(known, csi)
            weight = summed[first + csi.pilot[known.users]] * known.is_user
        X, (row, place) = estimates_of(known), np.nonzero(known.is_user)
        # The rows are scaled so that the regulariser is 1. Without one, they are left as they are.
        scale = np.sqrt(np.divide(weight, Z[:, None], np.ones(weight.shape), where=Z[:, None] > 0))
        most = (np.square(scale).max(axis=1) * X.shape[1]).tolist()
        ends, is_own, scale = (
            np.cumsum(known.is_user.sum(axis=1)).tolist(),
            place < K,
            scale[row, place],
        )
        G, raw = X * scale[:, None].astype(X.real.dtype) if Z.any() else X, []
        for start, end, k, z, size in zip(
            [0, *ends], ends, known.served.tolist(), Z, most, strict=False
        ):
            kind = np.complex64 if z and size < _MOST_IN_SINGLE else complex
            raw.append(ridge_beams(G[start:end].astype(kind, copy=False), z > 0, k, size).T)
        factor = np.sqrt(own_weight) * scale[is_own] / weight[row, place][is_own]
        return X[is_own], np.concatenate(raw) * factor[:, None]


def ridge_beams(G: Array, ridge: bool, K: int, size: float = np.inf) -> Array:
    """The first K columns of Gᴴ(GGᴴ + ridge·I)⁻¹, [N, K]. size: the largest entry of GGᴴ."""
    if (V := by_cholesky(G, ridge, K, size)) is not None:
        return V
    X, ones = G.astype(complex), np.ones(len(G))
    return beams.regularised(Knowledge(estimates=X, gains=ones, tau2=0 * ones, K=K, load=ridge))


def by_cholesky(G: Array, ridge: bool, K: int, size: float) -> Array | None:
    """The same, unless it would be inexact. LAPACK sees G transposed, and so gives conjugates."""
    (m, N), (herk, posv) = G.shape, _ROUTINES[G.dtype.char]
    by_antennas = ridge and m > N and size < _MOST_BY_ANTENNAS  # the same is (GᴴG + I)⁻¹Gᴴ
    # Keywords would cost as much as the smaller calls. Both are for the lower triangle.
    gram = herk(1, G.T, 0, None, 0 if by_antennas else 2, 1)
    diagonal = gram.ravel("K")[:: len(gram) + 1].real
    if ridge:
        diagonal += 1
    is_safe = by_antennas or (ridge and size * _LEAST_PIVOT < 1)
    before = None if is_safe else diagonal.copy()
    _, solved, failed = posv(gram, G[:K].T if by_antennas else _identity(m, K, G.dtype.char), 1, 1)
    if failed or not (is_safe or (diagonal * diagonal / before).min() > _LEAST_PIVOT):
        return None
    V: Array = solved if by_antennas else (solved.T @ G).T
    return np.conjugate(V, out=V)


@lru_cache(maxsize=256)
def _identity(m: int, K: int, kind: str) -> Array:
    return np.eye(K, m, dtype=kind).T


def _zero_forcing(known: Knowledge) -> Array:
    return np.asarray(
        ridge_beams(known.estimates, False, known.K) / np.sqrt(known.gains[: known.K])
    )


def _whitened(known: Knowledge) -> Array:
    """With Z = LLᴴ and X = G·L⁻ᴴ, the regularised beams are L⁻ᴴ·Xᴴ(XXᴴ + I)⁻¹."""
    if known.load_matrix is None:
        return beams.regularised(known)
    Z = known.load_matrix + 1e-9 * known.load * np.eye(len(known.load_matrix))
    L = checked(*lapack.zpotrf(Z, lower=True))
    G = np.sqrt(known.gains * (1 - known.tau2))[:, None] * known.estimates
    V = ridge_beams(blas.ztrsm(1, L, G, side=1, lower=True, trans_a=2), True, known.K)
    return np.asarray(blas.ztrsm(1, L, V, lower=True, trans_a=2))


QUICKER: dict[object, Callable[[Knowledge], Array]] = {
    beams.zero_forcing: _zero_forcing,
    beams.regularised: _whitened,
}


def beam_function(precoder: Precoder, point: Point) -> Callable[[Knowledge], Array]:
    """For one base station at a time."""
    return QUICKER.get(precoder.formula) or precoder.bound(point.params)
