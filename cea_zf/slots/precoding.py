"""The streams of a slot as the users of a network, so that any precoder serves them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.network.large_scale import Aging, GainBlock, LargeScale
from cea_zf.phy.csi import Csi, aged
from cea_zf.phy.direction import Downlink
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder
from cea_zf.phy.precoding import Precoding
from cea_zf.phy.whole_network import NetworkKnowledge
from cea_zf.slots.sounding import Sounded, own_places


class SlotStreams(LargeScale):
    """The streams that any base station takes to be sent, each with the gains of its user.

    sent: the numbers of those that are, as user·S + stream. Without backhaul all others count too.
    user, stream: [U], each one's user among the sounded ones, and its number there.
    """

    def __init__(self, sounded: Sounded, sent: Array, has_backhaul: bool) -> None:
        self._drop, self._cells, whole = sounded.fade.channel.drop, sounded.cells, sounded.block
        listed = sent if has_backhaul else np.arange(len(sounded.users) * sounded.fade.S)
        self.user, self.stream = users, _ = np.divmod(listed, sounded.fade.S)
        self._numbers, self._sent = sounded.users[users], np.searchsorted(listed, sent)
        self.generators, self.unit_gain = sounded.fade.generators, self._drop.unit_gain
        self.numbers, self.site = self._drop.numbers[self._cells], self._drop.site[self._cells]
        self.serving, self.is_served = sounded.home[users], np.ones(len(users), bool)
        self.served = np.bincount(self.serving[self._sent])
        self.B, self.K, self.U = len(self._cells), int(self.served.max()), len(users)
        self.serving_gain = self._drop.serving_gain[self._numbers]
        self.foreign_gain = sounded.foreign_gain[users]
        is_merged = None if whole.is_merged is None else whole.is_merged.take(users, axis=1)
        gain, own = whole.gain.take(users, axis=1), self._sent[own_places(self.served)]
        self.block = GainBlock(np.arange(self.B), self.served, own, gain, is_merged=is_merged)

    def as_assumed(self) -> GainBlock:
        """The block, without the streams that a base station knows to wait: those of its site."""
        if len(self._sent) == self.U:
            return self.block
        is_assumed = self.site[:, None] != self.site[self.serving]
        is_assumed[:, self._sent] = True
        return replace(self.block, gain=self.block.gain * is_assumed)

    def per_cell(self, values: Array) -> Array:
        return np.bincount(self.serving[self._sent], values[self._sent])

    def blocks(self) -> Iterator[GainBlock]:
        yield self.block

    @property
    def beams_per_cell(self) -> Array:
        return self.served

    def far_interference(self, power: Array | None = None) -> Array:
        return np.asarray(self._drop.far_interference()[self._numbers])

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        return np.asarray(self._drop.far_interference_at_stations()[self._cells])

    def rho2(self, aging: Aging) -> Array | float:
        rho2 = self._drop.rho2(aging)
        return rho2 if isinstance(rho2, float) else rho2[self._numbers]


class _SlotCsi(Csi):
    """The estimates are those of the slot's pilots, which the streams that wait have sent too."""

    def __init__(self, point: Point, slot: SlotStreams, sounded: Sounded) -> None:
        super().__init__(point, slot)
        self._tau2, self._user, csi = sounded.sounding.tau2, slot.user, sounded.csi
        self.serving_tau2 = aged(self._tau2[slot.serving, slot.user], self.rho2)
        self.shares_estimates = csi.shares_estimates
        self.multi_cell_users = np.maximum(point.F * point.K, slot.served)
        if self.shares_estimates:
            self.pilot = csi.pilot[sounded.users[slot.user]] * sounded.fade.S + slot.stream
            self.pilots, self.multi_cell_users = csi.pilots * sounded.fade.S, slot.U

    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        return np.asarray(self._tau2[block.cells[:, None], self._user[users]])


class SentBeams(NamedTuple):
    """Of a slot's b base stations, each of which sends so many `layers` [b].

    W: [streams, N], each beam at its power. capped, nulled: [b], as in an engine's `Received`.
    """

    W: Array
    layers: Array
    capped: Array
    nulled: Array


def precode(
    point: Point, precoder: Precoder, sounded: Sounded, users: Array, streams: Array
) -> SentBeams:
    slot = SlotStreams(sounded, users * sounded.fade.S + streams, point.backhaul != "none")
    direction = Downlink(point, _SlotCsi(point, slot, sounded))
    weighting = direction.weighting(precoder.regulariser_at(point))
    precoding = Precoding(point, precoder, weighting, slot.as_assumed())

    def estimates_of(selection: Selection) -> Array:
        rows, chosen = np.nonzero(selection.is_user)[0], selection.users[selection.is_user]
        return sounded.estimates(rows, slot.user[chosen], slot.stream[chosen])

    channel, known = sounded.fade.channel, precoding.known
    if point.sees_network:
        parts = [(slot.block, known, channel.by_ports(estimates_of(known)))]
        network = NetworkKnowledge.of(direction, point.N, parts, slot.generators.realisation)
        W = channel.from_ports(precoder.bound(point.params)(network))
    else:
        beams = precoding.beams(estimates_of, channel, slot.generators)
        powers = precoder.powers(point.power, beams.norms, beams.own_gain, precoding.is_served)
        W = beams.V * np.sqrt(powers[precoding.is_served, None])
    capped, nulled = known.count < known.wanted, known.count - slot.K
    return SentBeams(W.astype(np.complex64), slot.served, capped, nulled)
