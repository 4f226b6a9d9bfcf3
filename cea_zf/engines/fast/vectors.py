"""The path for any channel model: fade → estimates → beams → reception, as in a slot."""

from collections.abc import Hashable, Iterator, Sequence
from functools import cached_property, partial

import numpy as np

from cea_zf.base.arrays import Array, as_real, grouped
from cea_zf.base.randomness import Use, complex_normal_single
from cea_zf.channels.model import ChannelModel, Fade
from cea_zf.engines.fast.links import ExactLinks
from cea_zf.engines.fast.sums import Accumulator
from cea_zf.engines.received import Transmission
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.known import Selection
from cea_zf.phy.precoding import Beams, Precoding
from cea_zf.phy.sounding import Sounding
from cea_zf.phy.whole_network import NetworkKnowledge


def stations_with_vectors(users: int, N: int) -> int:
    """Enough to spread NumPy's overhead. Up to 512 antennas, all N get the same random numbers."""
    return max(1, 2**23 // (users * max(N, 512)))


def _parts(block: GainBlock, channel: ChannelModel) -> Iterator[GainBlock]:
    step = stations_with_vectors(channel.drop.vector_links.size // channel.drop.B, channel.N)
    return (block.rows(slice(start, start + step)) for start in range(0, len(block.cells), step))


def by_vectors(block: GainBlock, accumulators: Sequence[Accumulator]) -> None:
    """The block must have all users."""
    for same_channel in grouped(accumulators, lambda s: s.sent.channel):
        channel = same_channel[0].sent.channel
        for part in _parts(block, channel):
            precodings: dict[Hashable, Precoding] = {}
            for same_fading in grouped(same_channel, lambda s: s.sent.realisation):
                _one_realisation(part, same_fading, precodings)
            channel.forget()


def _one_realisation(
    block: GainBlock, accumulators: Sequence[Accumulator], precodings: dict[Hashable, Precoding]
) -> None:
    channel, generators = accumulators[0].sent.channel, accumulators[0].sent.generators
    fade = channel.at_stations(block.cells, generators)
    for same_csi in grouped(accumulators, lambda s: s.sent.direction.csi):
        sounded = SoundedBlock(block, fade, same_csi[0].sent)
        for same in grouped(same_csi, lambda s: s.sent.beams_key):
            if (sent := same[0].sent).beams_key not in precodings:
                precodings[sent.beams_key] = Precoding(
                    sent.point, sent.precoder, sent.weighting, block
                )
            precoding = precodings[sent.beams_key]
            if channel.has_covariance:
                beams = precoding.beams_of(_by_mmse(block, precoding.known, sent, fade))
            else:
                beams = precoding.beams(sounded.estimates, channel, generators)
            for accumulator in same:
                accumulator.received.record_known(block.cells, precoding.known)
            for exact in sounded.received(sent, precoding, beams):
                for accumulator in same:
                    accumulator.add_from_vectors(exact)


def _by_mmse(
    block: GainBlock, known: Selection, sent: Transmission, fade: Fade
) -> Iterator[Knowledge]:
    for i, one in enumerate(map(Fade, fade.x, fade.met)):
        estimator = Estimator(sent.channel, block.rows(row := slice(i, i + 1)))
        yield estimator.knowledge(sent.weighting, known.rows(row), one, sent.generators)


class SoundedBlock:
    """A block's links in one fade, and what its base stations learn of them.

    link: [b, U], each link's row among the fade's b·n, or -1.
    """

    def __init__(self, block: GainBlock, fade: Fade, sent: Transmission) -> None:
        csi, self._weak = sent.direction.csi, sent.channel.weak_links
        self._csi, self.block, self.fade = csi, block, fade
        (b, n, N), U = fade.x.shape, block.gain.shape[1]
        self.link = np.arange(b * n).reshape(b, n)
        if fade.users is not None:
            link = np.full((b, U + 1), -1)  # the last column takes the padding
            np.put_along_axis(link, fade.users, self.link, axis=1)
            self.link = link[:, :U]
        self._rng = partial(sent.generators, Use.ESTIMATES, int(block.cells[0]))
        self._sounding = Sounding(csi, block, fade.met.reshape(-1, N), self.link, self._weak)

    def estimates(self, selection: Selection) -> Array:
        (rows, places), (b, _, N) = np.nonzero(selection.is_user), self.fade.x.shape
        users = selection.users[rows, places]
        if self._csi.shares_estimates:
            noise = self._pilots_noise[rows, self._csi.pilot[users]]
        else:  # drawn place by place, so that own users have the same errors under all precoders
            noise = complex_normal_single(self._rng(), places.max() + 1, b, N)[places, rows]
        return self._sounding.estimates(rows, users, noise)

    @cached_property
    def _pilots_noise(self) -> Array:
        b, _, N = self.fade.x.shape
        return complex_normal_single(self._rng(), b, self._csi.pilots, N)

    def received(
        self, sent: Transmission, precoding: Precoding, beams: Beams
    ) -> Iterator[ExactLinks]:
        """What passes through the beams, for the cells of each size."""
        block, x, (b, n, N) = self.block, self.fade.x, self.fade.x.shape
        V = np.zeros((*precoding.is_served.shape, N), complex)
        V[precoding.is_served] = beams.V
        V, rows = V.swapaxes(1, 2), np.arange(b)[:, None]
        amplitude = (x.view(np.float32) @ as_real(V)).view(np.complex64).reshape(b * n, -1)
        if not self._csi.shares_estimates:  # a perfect null needs double precision
            known = self.link[rows, precoding.known.users]
            known = np.where(known < 0, known[:, :1], known)
            amplitude[known] = x.reshape(-1, N)[known] @ V
        # Each base station lists its users from its own on.
        listed = (self.link[rows, block.own[:, :1]] + np.arange(n)) % n
        users = listed if self.fade.users is None else self.fade.users[rows, listed]
        weighted = sent.direction.weighted(block)
        gain, amplitude = weighted.gain_to(users) * (users >= 0), amplitude[rows * n + listed]
        for k in np.unique(block.served):
            part = slice(None) if (block.served == k).all() else block.served == k
            of_beams = amplitude[:, :, :k], beams.norms[:, :k], beams.own_gain[:, :k]
            exact = ExactLinks.of(*(v[part] for v in (block.cells, users, gain, *of_beams)))
            if self._weak and block.is_merged is not None:
                through = self._weak.gain(V[part, :, :k].swapaxes(1, 2))
                exact = exact._replace(weak=(through, (weighted.gain * block.is_merged)[part]))
            yield exact


class SoundedNetwork:
    """All base stations in one fade, for a precoder of the whole network."""

    def __init__(self, sent: Transmission) -> None:
        channel = sent.channel
        self.parts = [
            (
                SoundedBlock(part, channel.at_stations(part.cells, sent.generators), sent),
                Precoding(sent.point, sent.precoder, sent.weighting, part),
            )
            for block in channel.drop.blocks()
            for part in _parts(block, channel)
        ]
        known = ((s.block, p.known, channel.by_ports(s.estimates(p.known))) for s, p in self.parts)
        self.knowledge = NetworkKnowledge.of(sent.direction, sent.point.N, known, sent.realisation)

    def transmit(self, accumulator: Accumulator) -> None:
        sent, received = accumulator.sent, accumulator.received
        W = sent.channel.from_ports(sent.precoder.bound(sent.point.params)(self.knowledge))
        received.interference *= np.vdot(W, W).real / sent.direction.drop.B  # so far T
        for sounded, precoding in self.parts:
            own, W = np.split(W, [precoding.is_served.sum()])
            received.record_known(sounded.block.cells, precoding.known)
            for exact in sounded.received(
                sent, precoding, Beams.at_power(own, precoding.is_served)
            ):
                accumulator.add_from_vectors(exact)


def by_network(accumulators: Sequence[Accumulator]) -> None:
    for same in grouped(
        accumulators, lambda s: (s.sent.channel, s.sent.direction, s.sent.realisation)
    ):
        network = SoundedNetwork(same[0].sent)
        for accumulator in same:
            network.transmit(accumulator)
        del network  # before the next takes as much memory
