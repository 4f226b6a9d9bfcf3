"""One channel realisation on the plain path, and what the base stations estimate of it."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use, complex_normal_single
from cea_zf.channels.model import ChannelModel
from cea_zf.network.drop import View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.csi import Csi
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.known import Selection


class Realisation:
    """x: [b, U, N], the rows xᴴ from the b base stations of a view, in single precision."""

    def __init__(self, channel: ChannelModel, view: View, streams: Streams) -> None:
        self._channel, self._view, self._streams = channel, view, streams
        self.x = channel.block(view.cells, self._rng(Use.CHANNELS), streams.realisation)
        self._pilots: dict[Csi, Array] = {}  # of the latest CSI model, for all its precoders

    def knowledge(self, known: KnownLinks, selection: Selection) -> Iterator[Knowledge]:
        """That of each base station."""
        assert known.direction
        if self._channel.has_covariance:
            for i, x in enumerate(self.x):
                estimator = Estimator(self._channel, self._view.rows(row := slice(i, i + 1)))
                yield estimator.knowledge(known.direction, selection.rows(row), x, self._streams)
            return
        for i, estimates in enumerate(self._estimates(known.direction.csi, selection.users)):
            used = estimates[selection.is_user[i]].astype(complex, copy=False)
            yield known.knowledge(i, used, None, self._streams)

    def _estimates(self, csi: Csi, users: Array) -> Array:
        """x̂ᴴ [b, m, N] of each base station's users [b, m], with white errors."""
        (b, m), rows = users.shape, np.arange(len(users))[:, None]
        if csi.shares_estimates:
            if csi not in self._pilots:
                self._pilots = {csi: self._received_pilots(csi)}
            return np.asarray(self._pilots[csi][rows, csi.pilot[users]])
        tau2 = csi.fresh_tau2(self._view, users)[:, :, None]
        # Drawn user by user, so that all precoders have the same errors for their own users.
        noise = complex_normal_single(self._rng(Use.ESTIMATES), m, b, self.x.shape[2]).swapaxes(
            0, 1
        )
        return np.asarray(
            np.sqrt(1 - tau2) * self._at_pilots(csi)[rows, users] + np.sqrt(tau2) * noise
        )

    def _received_pilots(self, csi: Csi) -> Array:
        """Σ √β·xᴴ over each pilot's users plus noise, at a mean power of 1, [b, pilots, N]."""
        (b, U, N), total = self.x.shape, csi.total(self._view)
        amplitude = np.sqrt(self._view.gain / total[:, csi.pilot]).astype(np.float32)
        pilot = csi.pilot + csi.pilots * np.arange(b)[:, None]
        sums = csc_array(
            (amplitude.ravel(), pilot.ravel(), np.arange(b * U + 1)), (total.size, b * U)
        )
        # All factors are real, so they act on the real and imaginary parts alike.
        received = complex_normal_single(self._rng(Use.ESTIMATES), total.size, N).view(np.float32)
        received *= np.sqrt(csi.noise(self._view) / total).astype(np.float32).reshape(-1, 1)
        received += sums @ self._at_pilots(csi).view(np.float32).reshape(b * U, -1)
        return received.view(np.complex64).reshape(b, -1, N)

    def _at_pilots(self, csi: Csi) -> Array:
        return csi.at_pilots(self.x, lambda: self._other)

    @cached_property
    def _other(self) -> Array:
        return self._channel.other_block(self._view.cells, self._rng(Use.AGING))

    def _rng(self, use: Use) -> np.random.Generator:
        return self._streams(use, int(self._view.cells[0]))
