"""Channel estimation from N-antenna vectors, as the textbook writes it."""

from functools import partial

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal
from cea_zf.channels.model import ChannelModel, Fade
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.csi import Csi, aged
from cea_zf.phy.direction import Weighting
from cea_zf.phy.known import KnownLinks, Selection


class Estimator:
    """What the one base station of a block learns of its known users' channels."""

    def __init__(self, channel: ChannelModel, block: GainBlock) -> None:
        self.block, self._channel, self._cell = block, channel, int(block.cells[0])
        self._R = channel.covariance(self._cell) if channel.has_covariance else None
        self._filters: dict[object, tuple[Array, Array]] = {}
        self._received: dict[tuple[Csi, Generators], Array] = {}

    def knowledge(
        self, weighting: Weighting, selection: Selection, fade: Fade, generators: Generators
    ) -> Knowledge:
        """From the true rows xᴴ of all users, [U, N]."""
        x, rho2 = fade.x, self._channel.aging.rho2
        block, csi, users = self.block, weighting.direction.csi, selection.users[selection.is_user]
        rng = partial(generators, Use.ESTIMATES, self._cell)
        if self._R is None:
            if csi.shares_estimates:
                pilot = csi.pilot[users]
                estimates = self._pilots(csi, fade.met, generators)[pilot] / np.sqrt(
                    csi.total(block).T[pilot]
                )
            else:
                tau2 = csi.fresh_tau2(block, users[None]).T
                noise = complex_normal(rng(), len(users), x.shape[1])
                estimates = np.sqrt(1 - tau2) * fade.met[users] + np.sqrt(tau2) * noise
            return KnownLinks.of(weighting, block, selection).knowledge(
                0, estimates, None, generators
            )
        gain = block.gain[0].astype(float)
        if csi.shares_estimates:
            filters, errors = self._mmse(csi, users, self._R)
            tau2 = np.minimum(
                np.einsum("unn->u", errors).real / (x.shape[1] * gain[users]), 1 - 1e-14
            )
            pilots = self._pilots(csi, fade.met, generators)[csi.pilot[users]]
            scale = np.sqrt(gain[users] * (1 - tau2))[:, None]
            estimates = (filters @ pilots[:, :, None])[:, :, 0].conj() / scale
            lost = (1 - rho2) * gain[users, None, None] * self._R[users]
            tau2, errors = aged(tau2, rho2), rho2 * errors + lost
        else:
            tau2 = csi.tau2(block, users[None])[0]
            errors = (gain[users] * tau2)[:, None, None] * self._R[users]
            q = self._channel.vectors(self._cell, rng())[users]
            estimates = np.sqrt(1 - tau2)[:, None] * x[users] + np.sqrt(tau2)[:, None] * q
        weight = weighting.weighted(block).gain[0].astype(float)
        errors, weight[users] = np.tensordot(weight[users] / gain[users], errors, 1), 0
        Z = weighting.total(
            errors, np.tensordot(weight, self._R, 1), block.cells, np.eye(x.shape[1])
        )[0]
        padded = np.zeros(selection.users.shape)
        padded[selection.is_user] = tau2
        known = KnownLinks.of(weighting, block, selection, padded)
        return known.knowledge(
            0, estimates, Z if weighting.regulariser.counts_interference else None, generators
        )

    def _pilots(self, csi: Csi, met: Array, generators: Generators) -> Array:
        """What it receives on each pilot [pilots, N], which all precoders share.

        That is in rows xᴴ, or in columns x where a covariance R is to act on it.
        """
        if (csi, generators) not in self._received:
            fading = met if self._R is None else met.conj()
            signal = csi.per_pilot(np.sqrt(self.block.gain, dtype=float) * fading.T).T
            noise = complex_normal(generators(Use.ESTIMATES, self._cell), csi.pilots, met.shape[1])
            self._received = {(csi, generators): signal + np.sqrt(csi.noise(self.block).T) * noise}
        return self._received[csi, generators]

    def _mmse(self, csi: Csi, users: Array, R: Array) -> tuple[Array, Array]:
        """Each user's filter βRΨ⁻¹, and the covariance C of its estimate's error, [m, N, N]."""
        if (key := (csi, users.tobytes())) not in self._filters:
            own = self.block.gain[0].astype(float)[:, None, None] * R
            noise = csi.noise(self.block)[0, csi.pilot[users], None, None] * np.eye(R.shape[1])
            others = (csi.pilot == csi.pilot[users, None]) & (np.arange(len(own)) != users[:, None])
            rest = np.tensordot(others.astype(float), own, 1) + noise
            filters = np.linalg.solve(own[users] + rest, own[users]).conj().swapaxes(1, 2)
            # This is βR - β²RΨ⁻¹R, without the difference of two large numbers.
            self._filters[key] = filters, filters @ rest
        return self._filters[key]
