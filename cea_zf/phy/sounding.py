"""Estimates with white errors, from the vectors of one fade."""

from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from cea_zf.base.arrays import Array
from cea_zf.channels.model import WeakLinks
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.csi import Csi


class Sounding:
    """What the b base stations of a block learn from one round of pilots of its u users.

    met: [rows, N], the rows xᴴ as the pilots met them. link: [b, u], the row of each link, or -1 if
        it is merged, and so counts as noise. A user's further streams follow `stride` rows apart.
    """

    def __init__(
        self,
        csi: Csi,
        block: GainBlock,
        met: Array,
        link: Array,
        weak: WeakLinks | None,
        stride: int = 0,
    ) -> None:
        self._csi, self._block, self._met, self._link = csi, block, met, link
        self._weak, self._stride, self._pilot = weak, stride, csi.pilot[block.users]

    def estimates(self, rows: Array, users: Array, noise: Array, streams: Array | int = 0) -> Array:
        """x̂ᴴ [n, N] of these links of the block, with the CN(0, 1) `noise` on their pilots."""
        if not self._csi.shares_estimates:  # in double precision, which a perfect null needs
            link = self._link[rows, users]
            tau2 = np.where(link < 0, 1, self.tau2[rows, users])[:, None]
            x = self._met[link + self._stride * streams]
            return np.asarray(np.sqrt(1 - tau2) * x + np.sqrt(tau2) * noise)
        senders, noise_amplitude, weak_share = self._pilots
        pilots = rows * self._csi.pilots + self._pilot[users]
        sums = senders[pilots]
        sums.indices += np.repeat(self._stride * streams + 0 * rows, np.diff(sums.indptr))
        if self._weak:
            noise = self._weak.noise(noise, weak_share[pilots])
        # All factors are real, so they act on the real and imaginary parts alike.
        received = sums @ self._met.view(np.float32)
        received += noise.view(np.float32) * noise_amplitude[pilots, None]
        return np.asarray(received.view(np.complex64))

    @cached_property
    def tau2(self) -> Array:
        """[b, u], at the time of the pilots."""
        everybody = np.broadcast_to(np.arange(len(self._pilot)), self._link.shape)
        return self._csi.fresh_tau2(self._block, everybody)

    @cached_property
    def _pilots(self) -> tuple[csr_array, Array, Array]:
        """The amplitudes of the links [b·pilots, rows] and of the noise [b·pilots] on each pilot,
        for a mean power of 1, and the merged links' share of that noise."""
        csi, block, has_vector = self._csi, self._block, self._link >= 0
        total, noise = csi.total(block).ravel(), csi.noise(block).ravel()
        weak = np.zeros(len(noise))
        if block.is_merged is not None:
            weak += csi.per_pilot(block.gain * block.is_merged, block.users).ravel()
        rows, users = np.nonzero(has_vector)
        pilots = rows * csi.pilots + self._pilot[users]
        amplitude = np.sqrt(block.gain[has_vector] / total[pilots]).astype(np.float32)
        shape = len(total), len(self._met)
        senders = csr_array((amplitude, (pilots, self._link[has_vector])), shape)
        noise = noise + weak
        return senders, np.sqrt(noise / total).astype(np.float32), (weak / noise).astype(np.float32)
