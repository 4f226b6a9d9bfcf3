"""One base station's channels to every user, and what it knows of them."""

from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal
from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import LineArray
from cea_zf.network.drop import Drop, View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.link import Link


class Independent:
    def __init__(self, drop: Drop, view: View, N: int) -> None:
        self.view, self._shape = view, (drop.U, N)

    def fading(self, rng: np.random.Generator) -> Array:
        """[U, N]. Row u is xᴴ."""
        return complex_normal(rng, *self._shape)

    def known(self, link: Link, users: Array, fading: Array, rng: np.random.Generator) -> Knowledge:
        estimates = link.csi.estimate(self.view, users, fading, rng)
        return self._knowledge(link, users, estimates, link.csi.tau2(self.view, users)[0])

    def _knowledge(self, link: Link, users: Array, estimates: Array, tau2: Array) -> Knowledge:
        view, K = self.view, link.drop.K
        load = link.load(view, users, tau2[None])[0] + K * link.floor[view.cells[0]]
        gains = link.weighed(view).gain_to(users)[0] * link.unit
        return Knowledge(
            estimates=estimates, gains=gains, tau2=tau2, K=K, load=float(load * link.unit)
        )


class Correlated(Independent):
    """A half-wavelength line array, with Gaussian scattering around each user's azimuth."""

    def __init__(self, drop: Drop, view: View, array: LineArray) -> None:
        super().__init__(drop, view, array.N)
        lags = array.lags(drop.azimuth(view.cells)[0].astype(float))
        self.R = toeplitz.matrices(lags).copy()
        self._root = np.linalg.cholesky(self.R)
        self._filters: dict[object, tuple[Array, Array]] = {}

    def fading(self, rng: np.random.Generator) -> Array:
        return np.asarray((self._root @ super().fading(rng)[:, :, None])[:, :, 0].conj())

    def known(self, link: Link, users: Array, fading: Array, rng: np.random.Generator) -> Knowledge:
        csi, N, listed = link.csi, fading.shape[1], users[0]
        gain = self.view.gain[0].astype(float)
        if csi.shares_estimates:
            heard = csi.per_pilot(np.sqrt(gain) * fading.conj().T).T
            heard = heard + np.sqrt(csi.noise(self.view).T) * complex_normal(rng, csi.pilots, N)
            filters, errors = self._mmse(link, listed)
            tau2 = np.minimum(np.einsum("unn->u", errors).real / (N * gain[listed]), 1 - 1e-14)
            g = (filters @ heard[csi.pilot[listed], :, None])[:, :, 0]
            estimates = g.conj() / np.sqrt(gain[listed] * (1 - tau2))[:, None]
        else:
            tau2 = csi.tau2(self.view, users)[0]
            errors = (gain[listed] * tau2)[:, None, None] * self.R[listed]
            q = self.fading(rng)[listed]
            estimates = np.sqrt(1 - tau2)[:, None] * fading[listed] + np.sqrt(tau2)[:, None] * q
        weight = link.weighed(self.view).gain[0].astype(float)
        Z = np.tensordot(weight[listed] / gain[listed], errors, 1)
        weight[listed] = 0
        floor = link.drop.K * link.floor[self.view.cells[0]]
        Z += np.tensordot(weight, self.R, 1) + floor * np.eye(N)
        return replace(self._knowledge(link, users, estimates, tau2), load_matrix=Z * link.unit)

    def _mmse(self, link: Link, users: Array) -> tuple[Array, Array]:
        """Each user's filter βRΨ⁻¹, and the covariance C of its estimate's error, [m, N, N]."""
        csi, key = link.csi, (link.csi, users.tobytes())
        if key not in self._filters:
            own = self.view.gain[0].astype(float)[:, None, None] * self.R
            noise = csi.noise(self.view)[0, csi.pilot[users], None, None] * np.eye(self._shape[1])
            others = (csi.pilot == csi.pilot[users, None]) & (np.arange(len(own)) != users[:, None])
            rest = np.tensordot(others.astype(float), own, 1) + noise
            filters = np.linalg.solve(own[users] + rest, own[users]).conj().swapaxes(1, 2)
            # This is βR - β²RΨ⁻¹R, without the difference of two large numbers.
            self._filters[key] = filters, filters @ rest
        return self._filters[key]
