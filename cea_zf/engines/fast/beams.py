"""What a kernel is given, and what it returns."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.wishart import diagonal_of
from cea_zf.phy.beams import Knowledge


@dataclass(frozen=True)
class Setting:
    """N antennas, and a known set of `users` [b] who have `estimates_used` [b] estimates."""

    N: int
    K: int
    users: Array
    estimates_used: Array
    function: Callable[[Knowledge], Array]


@dataclass(frozen=True)
class Beams:
    """All that the SIR needs of the unit-norm beams V [N, K] of b base stations.

    gram_root: [b, K, K], any matrix A with AᴴA = VᴴV.
    own_response: [b, K], x̂ᴴv of each beam at its own user's estimate.
    crosstalk: [b, r, K], x̂ᴴV for the first r estimates, with 0 in place of `own_response`. For all
        further estimates x̂ᴴV is 0, so ZF has r = 0.
    norms: [b, K], the squared norms of the beams before scaling.
    """

    gram_root: Array
    own_response: Array
    crosstalk: Array
    norms: Array

    @classmethod
    def of(cls, root: Array, response: Array, norms: Array) -> "Beams":
        """From all of x̂ᴴV, which it overwrites."""
        diagonal = diagonal_of(response[:, : norms.shape[1]])
        own_response, diagonal[:] = diagonal.copy(), 0
        return cls(root, own_response, response, norms)

    @property
    def response(self) -> Array:
        """All of x̂ᴴV, [b, max(r, K), K]."""
        (b, r, K), kind = self.crosstalk.shape, self.crosstalk.dtype
        whole = self.crosstalk.copy() if r else np.zeros((b, K, K), kind)
        diagonal_of(whole[:, :K])[:] = self.own_response
        return whole
