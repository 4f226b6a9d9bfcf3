"""The streams that are sent, as the users of a drop of their own, so that any precoder serves."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop, GainBlock
from cea_zf.network.users import with_gains
from cea_zf.phy.batched import beam_function, block_beams, stacked_beams
from cea_zf.phy.csi import Csi
from cea_zf.phy.direction import Downlink, Weighting
from cea_zf.phy.known import KnownLinks
from cea_zf.phy.precoders import Precoder, unit_beams
from cea_zf.slots.sounding import Sounded


class SentDrop(Drop):
    """A slot's base stations. Each place holds a stream, with the gains of its user.

    user, stream: [U], each place's user among the sounded ones, and which of its streams.
    """

    def __init__(self, point: Point, sounded: Sounded, users: Array, streams: Array) -> None:
        super().__init__(point, sounded.fade.generators)
        self._whole, self._cells = whole, cells = sounded.csi.drop, sounded.cells
        self.served = np.bincount(sounded.home[users])
        self.B, self.K, self.unit_gain = len(cells), int(self.served.max()), whole.unit_gain
        self.user, self.stream = np.zeros((2, self.U), np.intp)
        self.user[self.is_served], self.stream[self.is_served] = users, streams
        self._numbers = sounded.users[self.user]
        # A user's streams differ in the last bits, so that equal gains rank by the stream's number.
        gain = sounded.gain[:, self.user] * (self.is_served * (1 - 2.0**-22 * self.stream))
        position, area = whole.users.position[self._numbers], whole.users.area[cells]
        self.users = with_gains(gain.astype(np.float32), self.K, position, area)

    @property
    def beams_per_cell(self) -> Array:
        return self.served

    def far_interference(self, power: Array | None = None) -> Array:
        return np.asarray(self._whole.far_interference()[self._numbers])

    def far_interference_at_stations(self, power: Array | None = None) -> Array:
        return np.asarray(self._whole.far_interference_at_stations()[self._cells])

    def azimuth(self, cells: Array) -> Array:
        return self._whole.azimuth(self._cells[cells])[:, self._numbers]

    def serving_distance_km(self) -> Array:
        return np.asarray(self._whole.serving_distance_km()[self._numbers])

    def planned_groups(self, F: int) -> Array:
        return np.asarray(self._whole.planned_groups(F)[self._cells])


class _SentCsi(Csi):
    """The estimates are those of the slot's pilots, which the streams that wait have sent too."""

    def __init__(self, point: Point, sent: SentDrop, sounded: Sounded) -> None:
        super().__init__(point, sent)
        self._tau2, self.shares_estimates = sounded.tau2[:, sent.user], sounded.csi.shares_estimates
        self.multi_cell_users = np.maximum(point.F * point.K, sent.served)
        if self.shares_estimates:
            self.pilot = sounded.csi.pilot[sounded.users[sent.user]] * sounded.fade.S + sent.stream
            self.pilots, self.multi_cell_users = sounded.csi.pilots * sounded.fade.S, sent.U

    def tau2(self, block: GainBlock, users: Array) -> Array:
        return np.asarray(self._tau2[block.cells[:, None], users])

    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        return np.asarray(1 - (1 - self.tau2(block, users)) / self.rho2)


class Beams(NamedTuple):
    """Of a slot's b base stations, each of which sends so many `layers` [b].

    W: [b, N, most], each beam at its power. capped, nulled: [b], as in an engine's `Received`.
    """

    W: Array
    layers: Array
    capped: Array
    nulled: Array


def precode(
    point: Point, precoder: Precoder, sounded: Sounded, users: Array, streams: Array
) -> Beams:
    sent = SentDrop(point, sounded, users, streams)
    direction = Downlink(point, _SentCsi(point, sent, sounded))
    weighting = direction.weighting(precoder.regulariser_at(point))
    parts = (_of_block(precoder, weighting, block, sent, sounded) for block in sent.blocks())
    return Beams(*map(np.concatenate, zip(*parts, strict=True)))


def _of_block(
    precoder: Precoder, weighting: Weighting, block: GainBlock, sent: SentDrop, sounded: Sounded
) -> Beams:
    point, known_set = weighting.direction.point, precoder.known_set
    wanted = known_set.select(block, weighting.direction)
    used = wanted.first(known_set.used(wanted, point.N))
    known, gains = KnownLinks.of(weighting, block, used), block.gain_to(used.users[:, : sent.K])
    estimates_of = partial(_estimates, sounded, sent, block)
    if stacked := stacked_beams(precoder, known, used, estimates_of):
        V, norms, own_gain = unit_beams(stacked[0], gains, stacked[1])
    else:  # one base station at a time, and port by port
        basis, estimates = sounded.fade.handsets.basis, estimates_of(used.users)
        knowledge = known.each(estimates if basis is None else estimates @ basis, sent.generators)
        V, norms, own_gain = block_beams(beam_function(precoder, point), knowledge, gains)
        V = V if basis is None else basis @ V
    powers = precoder.powers(point.power, norms, own_gain) * used.is_user[:, : sent.K]
    W = V * np.sqrt(powers / powers.sum(axis=1, keepdims=True))[:, None]
    is_capped = used.count < known_set.wanted(wanted, point.N)
    return Beams(W.astype(np.complex64), block.served, is_capped, used.count - sent.K)


def _estimates(sounded: Sounded, sent: SentDrop, block: GainBlock, places: Array) -> Array:
    return sounded.estimates(block.cells[:, None], sent.user[places], sent.stream[places])
