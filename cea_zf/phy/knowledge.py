"""What a base station knows when it forms its beams. Every `Knowledge` is built here."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.network.drop import View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.direction import Direction
from cea_zf.phy.known import Selection


@dataclass(frozen=True)
class KnownLinks:
    """The large-scale values of the known users of b base stations, [b, m].

    gain: β, times the user's weight in the beams. regulariser: [b], Z. Both are in the drop's unit.
    cells: [b]. users: [b, m], their numbers in the drop. Outside a drop, `direction` is None.
    """

    gain: Array
    tau2: Array
    is_user: Array
    served: Array
    regulariser: Array
    cells: Array
    users: Array
    direction: Direction | None

    @classmethod
    def of(
        cls, direction: Direction, view: View, selection: Selection, tau2: Array | None = None
    ) -> "KnownLinks":
        """`tau2` is that of an estimator which does better than the CSI model's."""
        users, is_user = selection.users, selection.is_user
        tau2 = direction.csi.tau2(view, users) if tau2 is None else tau2
        Z = direction.regulariser(view, users, tau2 * is_user)
        gain = direction.for_beams(view).gain_to(users)
        numbers = users if isinstance(view.users, slice) else view.users[users]
        return cls(gain, tau2, is_user, selection.served, Z, view.cells, numbers, direction)

    @classmethod
    def alone(cls, gain: Array, tau2: Array, K: int, regulariser: float) -> "KnownLinks":
        """Of one base station outside any network, from its m users' values."""
        users, Z = np.arange(len(gain))[None], np.array([regulariser])
        return cls(gain[None], tau2[None], users >= 0, np.array([K]), Z, users[:, 0], users, None)

    @property
    def estimated_gain(self) -> Array:
        """β·(1-τ²), the part of each gain that the estimate explains. It is 0 in the padding."""
        return np.asarray(self.gain * (1 - self.tau2) * self.is_user)

    @property
    def error_gain(self) -> Array:
        """β·τ², the rest, which no precoder can null."""
        return np.asarray(self.gain * self.tau2 * self.is_user)

    @cached_property
    def _per_user(self) -> dict[str, Array]:
        """The fields of `Knowledge` that have a value for each user, of all b base stations."""
        if not (direction := self.direction):
            return {"gains": self.gain, "tau2": self.tau2}
        users, weights, csi = self.users, direction.user_weight, direction.csi
        weight = direction.unit * (1 if weights is None else weights[users].astype(float))
        return {
            "gains": self.gain * direction.unit,
            "tau2": self.tau2,
            "serving_gain": direction.drop.serving_gain[users] * weight,
            "interference": direction.unnulled_interference[users] * weight,
        } | ({"pilot": csi.pilot[users]} if csi.shares_estimates else {})

    def knowledge(
        self,
        row: int,
        estimates: Array,
        Z_matrix: Array | None = None,
        streams: Streams | None = None,
    ) -> Knowledge:
        """That of one base station, with its estimates x̂ᴴ [m, N] of the users without padding."""
        is_user, unit = self.is_user[row], self.direction.unit if self.direction else 1.0
        fields: dict[str, Any] = {name: v[row][is_user] for name, v in self._per_user.items()}
        if streams:
            fields["_generator"] = partial(streams, Use.PRECODER, int(self.cells[row]))
        return Knowledge(
            estimates=estimates,
            K=int(self.served[row]),
            load=float(self.regulariser[row] * unit),
            load_matrix=None if Z_matrix is None else Z_matrix * unit,
            **fields,
        )
