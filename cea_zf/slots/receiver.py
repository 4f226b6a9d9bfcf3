"""What a handset makes of all beams: its streams' SINRs under MMSE-IRC, and their rates."""

import math
from dataclasses import dataclass

import numpy as np

from cea_zf.base.arrays import Array, abs2, diagonal_of
from cea_zf.keys.point import Point

_256_QAM = 7.4  # bit/s/Hz, the highest of TS 38.214, Table 5.1.3.1-2
_ROUNDING = 1e-14  # of the received power


@dataclass(frozen=True)
class RateModel:
    """f(SINR) = share·log2(1 + SINR/gap), with the logarithm at most `most`."""

    share: float
    gap: float
    most: float

    @classmethod
    def of(cls, point: Point) -> "RateModel":
        assert point.data_share is not None and point.gap_db is not None
        most = _256_QAM if point.rate_model == "nr" else math.inf
        return cls(point.data_share, 10 ** (point.gap_db / 10), most)

    def __call__(self, sinr: Array) -> Array:
        nats = np.minimum(np.log1p(sinr / self.gap), self.most * math.log(2))
        return np.asarray(nats * (self.share / math.log(2)))


class Reception:
    """Of a slot's n streams, which are in the order of their base stations.

    H: [B, users, M, N]. rows: [n], the row of each stream's user in it.
    cells: [b], the base stations, which send so many `layers` [b] through the beams W [b, N, most].
    floor: [n], T + σ².

    sinr: [n], aᴴC⁻¹a, with a stream's own vector a and the covariance C of all else.
    """

    def __init__(
        self, H: Array, rows: Array, cells: Array, layers: Array, W: Array, floor: Array
    ) -> None:
        rows, self._user = np.unique(rows, return_inverse=True)
        (n,), (_, _, M, N), ends = floor.shape, H.shape, np.cumsum(layers).tolist()
        self._heard = heard = np.empty((len(rows), M, n), complex)
        for cell, beams, start, end in zip(cells.tolist(), W, [0, *ends], ends, strict=False):
            links = H[cell].take(rows, axis=0).reshape(-1, N)
            heard.reshape(-1, n)[:, start:end] = links @ beams[:, : end - start]
        self._station, own = cells.repeat(layers), heard[self._user, :, np.arange(n)]
        # In double precision, the stream's own part can be taken off the whole.
        C = np.vecdot(heard[:, None], heard[:, :, None])[self._user]
        floor = floor + _ROUNDING * diagonal_of(C).real.sum(axis=1)
        C -= own[:, :, None] * own[:, None].conj()
        diagonal_of(C)[:] += floor[:, None]
        self._combiner = np.linalg.solve(C, own[:, :, None])[:, :, 0]
        self.sinr = np.vecdot(own, self._combiner).real

    def powers(self) -> Array:
        """[3, n]: the signal, the own cell and the other cells, behind a combiner of unit norm."""
        combiner = self._combiner / np.linalg.norm(self._combiner, axis=1, keepdims=True)
        power = abs2((combiner[:, None].conj() @ self._heard[self._user])[:, 0])
        signal, is_own = power.diagonal().copy(), self._station[:, None] == self._station
        np.fill_diagonal(power, 0)
        return np.array([signal, power.sum(axis=1, where=is_own), power.sum(axis=1, where=~is_own)])
