"""A slot's fade, the streams that users can take in it, and what base stations learn of those."""

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal_of, random_words
from cea_zf.channels.model import ChannelModel
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.csi import Csi
from cea_zf.phy.sounding import Sounding


class SlotFade:
    """The links of the `users` who have data in a slot, at any point of the sweep.

    x: [users, M, L, N], for the drop's `vector_links`.
    streams: [users, S, L, N], uₛᴴ·x as the pilots met it, where uₛ are the strongest left singular
        vectors of the serving link.
    """

    def __init__(self, channel: ChannelModel, S: int, users: Array, generators: Generators) -> None:
        self.channel, self.S, self.users, self.generators = channel, S, users, generators
        drop, (self.x, met, _) = channel.drop, channel.at_handsets(users, generators)
        A, M, self.L, N = met.shape
        serving = met[np.arange(A), :, drop.link_place[drop.serving[users], users]].astype(complex)
        vectors = np.linalg.eigh(serving.conj() @ serving.swapaxes(1, 2), "U")[1]  # strongest last
        combiners = vectors.swapaxes(1, 2)[:, : -S - 1 : -1].astype(np.complex64, order="C")
        self.streams = (combiners @ met.reshape(A, M, -1)).reshape(A, S, self.L, N)
        self._noise: dict[Csi, tuple[Array, Array]] = {}

    def noise(self, csi: Csi) -> tuple[Array, Array]:
        """The pilots that these users send, and random words for their noise, [pilots, S, B, N].

        A pilot of one user alone needs them only on that user's L links.
        """
        if csi not in self._noise:
            pilots = np.unique(csi.pilot[self.users])
            shape = self.S, csi.drop.B if csi.shares_estimates else self.L, self.channel.N
            noise = np.empty((len(pilots), *shape), np.uint16)
            for values, rng in zip(noise, self.generators.each(Use.ESTIMATES, pilots), strict=True):
                values.ravel()[:] = random_words(rng, values.size)
            self._noise[csi] = pilots, noise
        return self._noise[csi]


class Sounded:
    """One slot's pilots, of the A `users` with data at their b `cells`. All others are silent.

    Each stream number has pilots of its own, so a user's streams have the same τ².
    block: their gains. home: [A], each user's row in it. foreign_gain: [A], Σβ from the other rows.
    row: [A], each user's in the fade. place: [b, A], each link's there, or -1 if it is merged.
    """

    def __init__(self, csi: Csi, fade: SlotFade, users: Array) -> None:
        self.csi, self.fade, self.users, drop = csi, fade, users, fade.channel.drop
        self.cells, self.home, count = np.unique(
            drop.serving[users], return_inverse=True, return_counts=True
        )
        self.row, self.place = (
            np.searchsorted(fade.users, users),
            drop.link_place[self.cells][:, users],
        )
        gain, own = np.ascontiguousarray(drop.gains(self.cells, users)), own_places(count)
        is_merged = self.place < 0 if fade.L < drop.B else None
        self.block = GainBlock(self.cells, count, own, gain, users, is_merged)
        self.foreign_gain = self.block.gain_without(own).sum(axis=0, dtype=float)
        link = np.where(self.place < 0, -1, self.row * (fade.S * fade.L) + self.place)
        met = fade.streams.reshape(-1, fade.channel.N)
        self.sounding = Sounding(csi, self.block, met, link, fade.channel.weak_links, fade.L)

    def estimates(self, rows: Array, users: Array, streams: Array) -> Array:
        """x̂ᴴ [n, N] of some streams at some of the `cells`."""
        (pilots, noise), at = self.fade.noise(self.csi), self.cells[rows]
        if not self.csi.shares_estimates:
            at = np.where(self.place[rows, users] < 0, at % self.fade.L, self.place[rows, users])
        pilot = np.searchsorted(pilots, self.csi.pilot[self.users[users]])
        return self.sounding.estimates(
            rows, users, complex_normal_of(noise[pilot, streams, at]), streams
        )


def own_places(count: Array) -> Array:
    """The numbers of each cell's `count` [b] users in turn, [b, most], padded with the first."""
    place = np.arange(count.max())
    return np.asarray((np.cumsum(count) - count)[:, None] + place * (place < count[:, None]))
