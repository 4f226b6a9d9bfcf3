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
    """Of a slot's n streams, which are in the order of their b base stations.

    x: [rows, M, L, N], the fade. rows: [n], that of each stream's user.
    gain, place: [b, n], its β from each base station, and the link's place in x, or -1.
    W: [n, N], the beams, of which each base station has so many `layers` [b].
    floor: [n], the power of all white noise and interference.

    sinr: [n], aᴴC⁻¹a, with a stream's own vector a and the covariance C of all else.
    """

    def __init__(
        self,
        x: Array,
        rows: Array,
        gain: Array,
        place: Array,
        W: Array,
        layers: Array,
        floor: Array,
    ) -> None:
        rows, first, self._user = np.unique(rows, return_index=True, return_inverse=True)
        (_, M, L, N), ends, place = x.shape, np.cumsum(layers).tolist(), place[:, first]
        station, user = np.nonzero(is_heard := place >= 0)
        index = ((rows[user] * M)[:, None] + np.arange(M)) * L + place[is_heard][:, None]
        parts, x = (
            np.split(index.ravel(), M * np.cumsum(is_heard.sum(axis=1))[:-1]),
            x.reshape(-1, N),
        )
        amplitudes = [
            (x.take(part, axis=0) @ W[start:end].T).reshape(-1, M, end - start).swapaxes(1, 2)
            for part, start, end in zip(parts, [0, *ends], ends, strict=False)
        ]
        # Each user lists the beams that it hears. `before` is where each base station's begin.
        counts = layers[:, None] * is_heard
        before, width = np.cumsum(counts, axis=0) - counts, int(counts.sum(axis=0).max())
        each = layers[station]
        starts = user * width + before[is_heard] - (np.cumsum(each) - each)
        listed = np.zeros((len(rows) * width, M), complex)
        listed[starts.repeat(each) + np.arange(each.sum())] = (
            np.concatenate([part.reshape(-1, M) for part in amplitudes])
            * np.sqrt(gain[:, first][is_heard]).repeat(each)[:, None]
        )
        self._heard = heard = listed.reshape(len(rows), width, M)
        station = np.arange(len(layers)).repeat(layers)
        self._first, self._layers = before[station, self._user], layers[station]
        self._own = self._first + np.arange(len(W)) - (ends - layers)[station]
        # In double precision, the stream's own part can be taken off the whole.
        own, C = heard[self._user, self._own], (heard.swapaxes(1, 2) @ heard.conj())[self._user]
        floor = floor + _ROUNDING * diagonal_of(C).real.sum(axis=1)
        C -= own[:, :, None] * own[:, None].conj()
        diagonal_of(C)[:] += floor[:, None]
        self._combiner = np.linalg.solve(C, own[:, :, None])[:, :, 0]
        self.sinr = np.vecdot(own, self._combiner).real

    def powers(self) -> Array:
        """[3, n]: the signal, the own cell and the other cells, behind a combiner of unit norm."""
        length = np.linalg.norm(self._combiner, axis=1, keepdims=True)
        combiner = self._combiner / np.maximum(length, 1e-300)
        power = abs2((self._heard[self._user] @ combiner[:, :, None].conj())[:, :, 0])
        own, beam = (
            (np.arange(len(power)), self._own),
            np.arange(power.shape[1]) - self._first[:, None],
        )
        signal, power[own], is_own = power[own], 0, (beam >= 0) & (beam < self._layers[:, None])
        return np.array([signal, power.sum(axis=1, where=is_own), power.sum(axis=1, where=~is_own)])
