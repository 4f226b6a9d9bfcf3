"""Channel estimation from N-antenna vectors, as the textbook writes it."""

from functools import partial

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.channels.model import ChannelModel
from cea_zf.network.drop import View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.csi import Csi
from cea_zf.phy.direction import Direction
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.known import Selection


class Estimator:
    """What the one base station of a view learns of its known users' channels."""

    def __init__(self, channel: ChannelModel, view: View) -> None:
        self.view, self._channel, self._cell = view, channel, int(view.cells[0])
        self._R = channel.covariance(self._cell) if channel.has_covariance else None
        self._filters: dict[object, tuple[Array, Array]] = {}
        self._other: dict[Streams, Array] = {}
        self._received: dict[tuple[Csi, Streams], Array] = {}

    def knowledge(
        self, direction: Direction, selection: Selection, x: Array, streams: Streams
    ) -> Knowledge:
        """From the true rows xᴴ of all users, [U, N]."""
        view, csi, users = self.view, direction.csi, selection.users[selection.is_user]
        rng = partial(streams, Use.ESTIMATES, self._cell)
        if self._R is None:
            if csi.shares_estimates:
                pilot = csi.pilot[users]
                estimates = self._pilots(csi, x, streams)[pilot] / np.sqrt(csi.total(view).T[pilot])
            else:
                estimates = csi.estimate(view, users[None], self._at_pilots(csi, x, streams), rng())
            return KnownLinks.of(direction, view, selection).knowledge(0, estimates, None, streams)
        gain = view.gain[0].astype(float)
        if csi.shares_estimates:
            filters, errors = self._mmse(csi, users, self._R)
            tau2 = np.minimum(
                np.einsum("unn->u", errors).real / (x.shape[1] * gain[users]), 1 - 1e-14
            )
            pilots = self._pilots(csi, x, streams)[csi.pilot[users]]
            scale = np.sqrt(gain[users] * (1 - tau2))[:, None]
            estimates = (filters @ pilots[:, :, None])[:, :, 0].conj() / scale
            lost = (1 - csi.rho2) * gain[users, None, None] * self._R[users]
            tau2, errors = csi.aged(tau2), csi.rho2 * errors + lost
        else:
            tau2 = csi.tau2(view, users[None])[0]
            errors = (gain[users] * tau2)[:, None, None] * self._R[users]
            q = self._channel.vectors(self._cell, rng())[users]
            estimates = np.sqrt(1 - tau2)[:, None] * x[users] + np.sqrt(tau2)[:, None] * q
        weight = direction.for_beams(view).gain[0].astype(float)
        Z = np.tensordot(weight[users] / gain[users], errors, 1)
        weight[users] = 0
        Z += np.tensordot(weight, self._R, 1)
        Z += selection.K * direction.far_plus_noise[self._cell] * np.eye(len(Z))
        padded = np.zeros(selection.users.shape)
        padded[selection.is_user] = tau2
        known = KnownLinks.of(direction, view, selection, padded)
        return known.knowledge(0, estimates, Z if direction.counts_interference else None, streams)

    def _pilots(self, csi: Csi, x: Array, streams: Streams) -> Array:
        """What it receives on each pilot [pilots, N], which all precoders share.

        That is in rows xᴴ, or in columns x where a covariance R is to act on it.
        """
        if (csi, streams) not in self._received:
            fading, rng = self._at_pilots(csi, x, streams), streams(Use.ESTIMATES, self._cell)
            fading = fading if self._R is None else fading.conj()
            self._received = {(csi, streams): csi.received_pilots(self.view, fading, rng)}
        return self._received[csi, streams]

    def _at_pilots(self, csi: Csi, x: Array, streams: Streams) -> Array:
        return csi.at_pilots(x, partial(self._other_vectors, streams))

    def _other_vectors(self, streams: Streams) -> Array:
        if streams not in self._other:
            other = self._channel.other_vectors(self._cell, streams(Use.AGING, self._cell))
            self._other = {streams: other}
        return self._other[streams]

    def _mmse(self, csi: Csi, users: Array, R: Array) -> tuple[Array, Array]:
        """Each user's filter βRΨ⁻¹, and the covariance C of its estimate's error, [m, N, N]."""
        if (key := (csi, users.tobytes())) not in self._filters:
            own = self.view.gain[0].astype(float)[:, None, None] * R
            noise = csi.noise(self.view)[0, csi.pilot[users], None, None] * np.eye(R.shape[1])
            others = (csi.pilot == csi.pilot[users, None]) & (np.arange(len(own)) != users[:, None])
            rest = np.tensordot(others.astype(float), own, 1) + noise
            filters = np.linalg.solve(own[users] + rest, own[users]).conj().swapaxes(1, 2)
            # This is βR - β²RΨ⁻¹R, without the difference of two large numbers.
            self._filters[key] = filters, filters @ rest
        return self._filters[key]
