"""Each base station's beams, and what passes between them and every user."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.base.streams import Use
from cea_zf.engines.cost import Cost, Size, vectors_of_all_links
from cea_zf.engines.received import ReceivedPowers
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder, unit_beams


def transmit(drop: Drop, all_received: Sequence[ReceivedPowers]) -> None:
    """Add every base station's part to the received powers."""
    for block in drop.views():
        known_sets: dict[ReceivedPowers, tuple[Selection, Array]] = {}
        for same_set in grouped(all_received, lambda r: (r.direction, r.precoder.known)):
            selection = same_set[0].precoder.known_set.select(block, same_set[0].direction)
            known_sets |= {r: (selection, r.record_known(block.cells, selection)) for r in same_set}
        for row, cell in enumerate(block.cells.tolist()):
            view = block.rows(part := slice(row, row + 1))
            for same_channel in grouped(all_received, lambda r: r.channel):
                channel = same_channel[0].channel
                estimator = Estimator(channel, view)
                for same_fading in grouped(same_channel, lambda r: r.realisation):
                    streams = same_fading[0].streams
                    x = channel.vectors(cell, streams(Use.CHANNELS, cell), streams.realisation)
                    for same in grouped(same_fading, lambda r: r.beams_key):
                        selection, count = known_sets[same[0]]
                        _transmit_cell(estimator, selection.rows(part).first(count[part]), x, same)


def _transmit_cell(
    estimator: Estimator, known_set: Selection, x: Array, same_beams: Sequence[ReceivedPowers]
) -> None:
    """One base station's beams, under each of the power rules."""
    first, view = same_beams[0], estimator.view
    direction, own = first.direction, view.own[0, : view.served[0]]
    known = estimator.knowledge(direction, known_set, x, first.streams)
    raw = first.precoder.bound(first.point.params)(known)
    V, norms, own_gain = unit_beams(known.estimates, known.gains, raw)
    amplitude = np.sqrt(direction.weighted(view).gain.T, dtype=float) * (x @ V)
    coupling, beams = np.abs(amplitude) ** 2, np.arange(len(own))
    coupling[own, beams] = 0
    pilot = direction.csi.pilot
    is_known = np.bincount(pilot[known_set.users[0]], minlength=direction.csi.pilots)[pilot] > 0
    part = _Cell(view.cells, own, amplitude[own, beams], coupling, is_known, norms, own_gain)
    for received in same_beams:
        _SUMS[type(direction)](part, received)


class _Cell(NamedTuple):
    """One base station and its k served users, `own`, with every beam at unit power.

    amplitude: [k], of each own user. coupling: [U, k], the power between each user and each other
    user's beam. is_known: [U]. norms, own_gain: [k], from `unit_beams`.
    """

    cells: Array
    own: Array
    amplitude: Array
    coupling: Array
    is_known: Array
    norms: Array
    own_gain: Array


def _over_beams(cell: _Cell, received: ReceivedPowers) -> None:
    """In the downlink, each user receives all beams."""
    powers = received.powers_of(cell.cells, cell.norms[None], cell.own_gain[None])[0]
    received.amplitude[cell.own] = cell.amplitude * np.sqrt(powers)
    unwanted = cell.coupling @ powers
    received.own_cell[cell.own], unwanted[cell.own] = unwanted[cell.own], 0
    received.leakage += unwanted * cell.is_known
    received.interference += unwanted * ~cell.is_known


def _over_users(cell: _Cell, received: ReceivedPowers) -> None:
    """In the uplink, each combiner receives all users. They send at q/K."""
    own, K = cell.own, received.point.K
    received.amplitude[own] = cell.amplitude / np.sqrt(K)
    received.own_cell[own] = cell.coupling[own].sum(axis=0) / K
    foreign = cell.coupling / K
    foreign[own] = 0
    received.leakage[own] += cell.is_known @ foreign
    received.interference[own] += ~cell.is_known @ foreign


_SUMS: dict[type[Direction], Callable[[_Cell, ReceivedPowers], None]] = {
    Downlink: _over_beams,
    Uplink: _over_users,
}


def cost(point: Point, precoder: Precoder, size: Size) -> Cost:
    """Of one set of beams in one channel realisation."""
    return vectors_of_all_links(point, size)
