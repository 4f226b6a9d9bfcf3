"""A slot's fade, the streams that users can take in it, and what base stations learn of those."""

from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from cea_zf.base.arrays import Array, checked
from cea_zf.base.randomness import Generators, Use, complex_normal_single
from cea_zf.channels.handsets import Handsets
from cea_zf.phy.csi import Csi


class Fade:
    """The links of the users who have data in a slot. A user's fade does not depend on the others.

    row: [U], where each of them is in the arrays. H: [B, users, M, N], √β·X.
    streams: [users, S, B, N], uₛᴴ·H as the pilots met it, where uₛ are the strongest left singular
        vectors of the serving link.
    """

    def __init__(self, handsets: Handsets) -> None:
        point, drop = handsets.point, handsets.drop
        assert point.streams is not None
        self.handsets, self.S, self.row = handsets, point.streams, np.zeros(drop.U, np.intp)
        self.H = np.empty((drop.B, drop.U, handsets.M, point.N), np.complex64)
        self.streams = np.empty((drop.U, self.S, drop.B, point.N), np.complex64)

    def draw(self, users: Array, generators: Generators) -> None:
        self.users, self.generators, handsets = users, generators, self.handsets
        self.row[users], self._noise = np.arange(len(users)), dict[Csi, tuple[Array, Array]]()
        handsets.begin(generators)
        each, links = generators.each(Use.CHANNELS, users), self.H.transpose(1, 2, 0, 3)
        for user, rng, H, streams in zip(users.tolist(), each, links, self.streams, strict=False):
            met = handsets.draw(user, rng, H)
            serving = met[:, user // handsets.drop.K].astype(complex)
            _, vectors, failed = lapack.zheev(serving.conj() @ serving.T)  # the strongest last
            combiners = checked(vectors, failed).T[: -self.S - 1 : -1].astype(np.complex64)
            np.matmul(combiners, met.reshape(len(met), -1), out=streams.reshape(self.S, -1))

    def noise(self, csi: Csi) -> tuple[Array, Array]:
        """The pilots that these users send, and the unit noise on them [pilots, S, B, N]."""
        if csi not in self._noise:
            pilots = np.unique(csi.pilot[self.users])
            noise = np.empty((len(pilots), *self.streams.shape[1:]), np.complex64)
            for values, rng in zip(noise, self.generators.each(Use.ESTIMATES, pilots), strict=True):
                values[:] = complex_normal_single(rng, *values.shape)
            self._noise[csi] = pilots, noise
        return self._noise[csi]


class Estimation:
    """What a drop's CSI model makes of the users who happen to have data."""

    def __init__(self, csi: Csi) -> None:
        self.csi, drop = csi, csi.drop
        self._block = drop.block(np.arange(drop.B))
        self.gain = self._block.gain.astype(float)

    @cached_property
    def pilot_noise(self) -> Array:
        """[B, pilots], where users share pilots."""
        return self.csi.noise(self._block)

    @cached_property
    def tau2(self) -> Array:
        """[B, U], at the time of the pilots, where they do not."""
        everybody = np.broadcast_to(np.arange(self.csi.drop.U), self.gain.shape)
        return self.csi.fresh_tau2(self._block, everybody)


class Sounded:
    """One slot's pilots, of the A `users` with data at their b `cells`. All others are silent.

    Each stream number has pilots of its own, so a user's streams have the same τ².
    gain, tau2: [b, A]. home: [A], each user's row in those.
    """

    def __init__(self, estimation: Estimation, fade: Fade, users: Array) -> None:
        self.csi = csi = estimation.csi
        self.fade, self.users = fade, users
        self.cells, self.home = np.unique(users // csi.drop.K, return_inverse=True)
        links = self.cells[:, None], users
        self.gain = estimation.gain[links]
        pilots, self._noise = fade.noise(csi)
        self._pilot = np.searchsorted(pilots, csi.pilot[users])
        if csi.shares_estimates:
            used, first, self._row = np.unique(self._pilot, return_index=True, return_inverse=True)
            self._signal = fade.streams[fade.row[users[first]]]
            for later in np.delete(np.arange(len(users)), first).tolist():
                self._signal[self._row[later]] += fade.streams[fade.row[users[later]]]
            noise = estimation.pilot_noise[self.cells[:, None], csi.pilot[users]]
            on_pilots = self.gain @ (self._row[:, None] == np.arange(len(used)))
            total = on_pilots[:, self._row] + noise
            tau2 = np.minimum((total - self.gain) / total, 1 - 1e-15)
            self._powers = 1 / total, noise / total
        else:
            tau2, self._signal, self._row = estimation.tau2[links], fade.streams, fade.row[users]
            self._powers = (1 - tau2) / np.where(self.gain > 0, self.gain, np.inf), tau2
        self.tau2 = csi.aged(tau2)

    def estimates(self, rows: Array, users: Array, streams: Array) -> Array:
        """x̂ᴴ [b, m, N] at some `rows` [b, 1] of `cells`. `users` [b, m] count from 0 to A - 1."""
        cells = self.cells[rows]
        signal = self._signal[self._row[users], streams, cells]
        noise = self._noise[self._pilot[users], streams, cells]
        for part, power in zip((signal, noise), self._powers, strict=True):
            part.view(np.float32)[:] *= np.sqrt(power[rows, users, None]).astype(np.float32)
        return np.asarray(np.add(signal, noise, out=signal))
