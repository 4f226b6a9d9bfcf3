"""What uplink and downlink share: the amplitudes xᴴV of exact links, and a term for the rest."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.beams import Beams
from cea_zf.engines.fast.correlated import Transmission
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.wishart import Draws, diagonal_of
from cea_zf.engines.reception import Reception


class Block:
    """One set of beams of b base stations, of which each uses `count` [b] directions.

    scale: [b, n], β·τ² of the known links, and β of the others.
    Amplitudes are real arrays [b, n, 2K] of alternating Re and Im.
    """

    def __init__(self, links: Links, draws: Draws, beams: Beams, count: Array) -> None:
        self.links, self.draws, self.beams, self.count = links, draws, beams, count
        self.K = beams.norms.shape[1]
        self.is_known, self.scale, self._ratio = links.errors(count)

    @cached_property
    def factor(self) -> Array:
        """`beams.factor` as real [b, 2K, 2K]: BLAS has faster kernels for small real matrices."""
        b, K, _ = self.beams.factor.shape
        rows = np.empty((b, K, 2, K), np.complex64)
        rows[:, :, 0] = self.beams.factor
        np.multiply(self.beams.factor, 1j, out=rows[:, :, 1])
        return rows.view(np.float32).reshape(b, 2 * K, 2 * K)

    def unrelated(self) -> Array:
        """zᴴV on each exact link, for z independent of the beams."""
        normals = self.draws.links(self.links.users.shape[1], self.K)
        return np.asarray(normals.view(np.float32) @ self.factor)

    def amplitudes(self) -> Array:
        """xᴴV/√`scale`, but for the own users' `aligned` parts. The links' errors are independent.

        On a known link xᴴV = τ·zᴴV + √(1-τ²)·x̂ᴴV. On any other, τ is 1.
        """
        links, amplitude, r = self.links, self.unrelated(), self.beams.crossed.shape[1]
        if r:
            ratio = (self._ratio * links.in_order)[:, :r, None]
            amplitude[:, :r] += self.beams.crossed.view(np.float32) * ratio
        if links.csi.shares_estimates:
            row, place = np.nonzero((links.slot < max(r, self.K)) & ~links.in_order)
            response = self.beams.response.view(np.float32)[row, links.slot[row, place]]
            amplitude[row, place] += response * self._ratio[row, place, None]
        return amplitude

    def split(self, amplitude: Array) -> tuple[Array, Array]:
        """The own amplitudes [b, K] at unit power, and the squares of all other `amplitudes`."""
        own, aligned = diagonal_of(amplitude.view(np.complex64)[:, : self.K]), self.beams.aligned
        signal = (own + aligned * self._ratio[:, : self.K]) * np.sqrt(self.scale[:, : self.K])
        own[:] = 0
        return in_phase(signal, aligned), np.square(amplitude, out=amplitude)


def in_phase(signal: Array, aligned: Array) -> Array:
    """Turned back by the phase of `aligned`, which is positive where it is real."""
    if np.isrealobj(aligned):
        return signal
    return np.asarray(signal * (aligned.conj() / np.abs(aligned)))


class Side(ABC):
    """The receiving side of one reception.

    mean, variance: [U], of the merged links, in units of the `yardstick`.
    """

    yardstick: Array
    precision: type[np.floating[Any]] = np.float32

    def __init__(self, reception: Reception) -> None:
        self.reception = reception
        self.mean, self.variance = np.zeros((2, reception.link.drop.U), self.precision)

    @classmethod
    @abstractmethod
    def add(cls, block: Block, sides: Sequence[Self]) -> None:
        """Add a block to the receptions that share its beams."""

    @abstractmethod
    def add_correlated(self, sent: Transmission) -> None:
        """Add base stations with correlated antennas."""

    def add_far_field(self, normal: Array) -> None:
        """The merged links, as a log-normal variable with their mean and variance."""
        spread = np.log1p(self.variance / np.maximum(self.mean**2, 1e-30))
        merged = self.mean * np.exp(np.sqrt(spread) * normal - spread / 2)
        self.reception.interference += merged * self.yardstick


def abs2(values: Array) -> Array:
    magnitude = np.abs(values)
    magnitude *= magnitude
    return np.asarray(magnitude)
