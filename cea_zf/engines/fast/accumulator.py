"""The sums over base stations, which differ between downlink and uplink."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.block import Block
from cea_zf.engines.fast.correlated import MergedLinks
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.received import ReceivedPowers


class Accumulator(ABC):
    """Fills one `ReceivedPowers`. Exact links go straight into it, and merged ones at the end.

    interference_scale: [U], about the interference in each user's SIR. Links are ranked by their
        gain relative to it, and the strongest are exact.
    mean, variance: [U], of the merged links' power, in units of that scale.
    """

    interference_scale: Array
    precision: type[np.floating[Any]] = np.float32

    def __init__(self, received: ReceivedPowers) -> None:
        self.received = received
        self.mean, self.variance = np.zeros((2, received.direction.drop.U), self.precision)

    @classmethod
    @abstractmethod
    def add_from_kernel(cls, block: Block, accumulators: Sequence[Self]) -> None:
        """Add the exact and merged links of the K × K kernels, to all that share these beams."""

    @abstractmethod
    def add_from_vectors(self, exact: ExactLinks) -> None:
        """Add links that were drawn as vectors."""

    @abstractmethod
    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        """Add the merged links of line arrays, from their beams' patterns."""

    def add_merged_links(self, normal: Array) -> None:
        """Draw their sum as a log-normal variable with their moments, from N(0, 1) samples [U]."""
        log_variance = np.log1p(self.variance / np.maximum(self.mean**2, 1e-30))
        merged = self.mean * np.exp(np.sqrt(log_variance) * normal - log_variance / 2)
        self.received.interference += merged * self.interference_scale
