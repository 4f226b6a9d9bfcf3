"""What the two paths that draw N-antenna vectors hand to an accumulator."""

from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.wishart import diagonal_of


class ExactLinks(NamedTuple):
    """The links of b base stations to n users each, with each of their k beams at unit power.

    users: [b, n], the k served ones first. signal: [b, k], the amplitude of each on its own beam.
    coupling: [b, n, k], the power β·|xᴴv|² between each user and every other user's beam.
    norms, own_gain: [b, k], from `unit_beams`, for the power rule.
    """

    cells: Array
    users: Array
    signal: Array
    coupling: Array
    norms: Array
    own_gain: Array

    @classmethod
    def of(
        cls,
        cells: Array,
        users: Array,
        gain: Array,
        amplitude: Array,
        norms: Array,
        own_gain: Array,
    ) -> "ExactLinks":
        """From β [b, n] and xᴴV [b, n, k], which it overwrites."""
        k = norms.shape[1]
        own = diagonal_of(amplitude[:, :k])
        signal, own[:] = own * np.sqrt(gain[:, :k]), 0
        coupling = np.square(np.abs(amplitude)) * gain[:, :, None]
        return cls(cells, users, signal, coupling, norms, own_gain)
