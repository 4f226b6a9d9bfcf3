"""What a base station knows when it forms its beams. Every `Knowledge` is built here."""

from dataclasses import dataclass

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.network.drop import View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.direction import Direction
from cea_zf.phy.known import Selection


@dataclass(frozen=True)
class KnownLinks:
    """The large-scale values of the known users of b base stations, [b, m].

    gain: β, times the user's power in the uplink. regulariser: [b], Z. Both are in units of `unit`.
    """

    gain: Array
    tau2: Array
    is_user: Array
    served: Array
    regulariser: Array
    unit: float = 1.0

    @classmethod
    def of(
        cls, direction: Direction, view: View, selection: Selection, tau2: Array | None = None
    ) -> "KnownLinks":
        """`tau2` is that of an estimator which does better than the CSI model's."""
        users, is_user = selection.users, selection.is_user
        tau2 = direction.csi.tau2(view, users) if tau2 is None else tau2
        Z = direction.regulariser(view, users, tau2 * is_user)
        gain = direction.weighted(view).gain_to(users)
        return cls(gain, tau2, is_user, selection.served, Z, direction.unit)

    @classmethod
    def alone(cls, gain: Array, tau2: Array, K: int, regulariser: float) -> "KnownLinks":
        """Of one base station outside any network, from its m users' values."""
        everybody = np.ones((1, len(gain)), bool)
        return cls(gain[None], tau2[None], everybody, np.array([K]), np.array([regulariser]))

    @property
    def estimated_gain(self) -> Array:
        """β·(1-τ²), the part of each gain that the estimate explains. It is 0 in the padding."""
        return np.asarray(self.gain * (1 - self.tau2) * self.is_user)

    def knowledge(self, row: int, estimates: Array, Z_matrix: Array | None = None) -> Knowledge:
        """That of one base station, with its estimates x̂ᴴ [m, N] of the users without padding."""
        is_user = self.is_user[row]
        return Knowledge(
            estimates=estimates,
            gains=self.gain[row][is_user] * self.unit,
            tau2=self.tau2[row][is_user],
            K=int(self.served[row]),
            load=float(self.regulariser[row] * self.unit),
            load_matrix=None if Z_matrix is None else Z_matrix * self.unit,
        )
