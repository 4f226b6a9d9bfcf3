"""Rough estimates of time and memory. Nothing that uses this affects the samples."""

from dataclasses import dataclass
from typing import NamedTuple

from cea_zf.channels.choice import channel_model
from cea_zf.keys.point import Point
from cea_zf.network.drop import block_size


class Cost(NamedTuple):
    """Seconds on one core, and bytes at the peak, for one drop."""

    seconds: float = 0.0
    bytes: float = 0.0


@dataclass(frozen=True)
class Size:
    """B base stations with N antennas, K users, and at most about m estimates in a known set."""

    B: int
    K: int
    m: int
    N: int

    @property
    def U(self) -> int:
        return self.B * self.K

    @property
    def block(self) -> int:
        return min(self.B, block_size(self.U, self.K))


def vectors_of_all_links(point: Point, size: Size) -> Cost:
    """Of one set of beams in one channel realisation, where every link has an N-antenna vector."""
    N, m, model = size.N, size.m, channel_model(point)
    seconds, held = model.cost(point, size.U)
    seconds += 5e-4 + 2e-8 * size.U * N
    held += 48.0 * size.U * (N + size.K) + 64.0 * m * (N + m)
    if model.has_covariance:
        seconds += size.U * N * N * (1e-7 / point.fades + 5e-9)
        held += N * N * (90.0 * size.U + 100.0 * max(m, 256))
    return Cost(size.B * seconds, held)
