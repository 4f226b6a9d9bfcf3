"""The reference engine: the textbook simulation, with every vector and matrix written out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, grouped
from cea_zf.channels.model import Fade
from cea_zf.engines.received import Received, Transmission
from cea_zf.network.drop import Drop
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import unit_beams


def transmit(drop: Drop, all_sent: Sequence[Transmission]) -> list[Received]:
    """Each base station's beams, and what passes between them and every user."""
    all_received = [Received(sent) for sent in all_sent]
    for stations in drop.blocks():
        known_sets: dict[Received, tuple[Selection, Array]] = {}
        for same_set in grouped(all_received, lambda r: (r.sent.direction, r.sent.precoder.known)):
            selection = same_set[0].sent.precoder.known_set.select(
                stations, same_set[0].sent.direction
            )
            known_sets |= {
                r: (selection, r.record_known(stations.cells, selection)) for r in same_set
            }
        for row, cell in enumerate(stations.cells.tolist()):
            block = stations.rows(part := slice(row, row + 1))
            for same_channel in grouped(all_received, lambda r: r.sent.channel):
                channel = same_channel[0].sent.channel
                estimator = Estimator(channel, block)
                for same_fading in grouped(same_channel, lambda r: r.sent.realisation):
                    generators = same_fading[0].sent.generators
                    fade = channel.at_station(cell, generators)
                    for same in grouped(same_fading, lambda r: r.sent.beams_key):
                        selection, count = known_sets[same[0]]
                        _transmit_cell(
                            estimator, selection.rows(part).first(count[part]), fade, same
                        )
                channel.forget()
    return all_received


def _transmit_cell(
    estimator: Estimator, known_set: Selection, fade: Fade, same_beams: Sequence[Received]
) -> None:
    """One base station's beams, under each of the power rules."""
    first, block = same_beams[0].sent, estimator.block
    direction, own = first.direction, block.own[0, : block.served[0]]
    known = estimator.knowledge(first.weighting, known_set, fade, first.generators)
    raw = first.precoder.bound(first.point.params)(known)
    V, norms, own_gain = unit_beams(
        known.estimates, block.gain_to(block.own)[0] * direction.unit, raw
    )
    amplitude = np.sqrt(direction.weighted(block).gain.T, dtype=float) * (fade.x @ V)
    coupling, beams = np.abs(amplitude) ** 2, np.arange(len(own))
    coupling[own, beams] = 0
    pilot = direction.csi.pilot
    is_known = np.bincount(pilot[known_set.users[0]], minlength=direction.csi.pilots)[pilot] > 0
    part = _Cell(block.cells, own, amplitude[own, beams], coupling, is_known, norms, own_gain)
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


def _over_beams(cell: _Cell, received: Received) -> None:
    """In the downlink, each user receives all beams."""
    powers = received.sent.powers_of(cell.cells, cell.norms[None], cell.own_gain[None])[0]
    received.amplitude[cell.own] = cell.amplitude * np.sqrt(powers)
    unwanted = cell.coupling @ powers
    received.own_cell[cell.own], unwanted[cell.own] = unwanted[cell.own], 0
    received.residual += unwanted * cell.is_known
    received.interference += unwanted * ~cell.is_known


def _over_users(cell: _Cell, received: Received) -> None:
    """In the uplink, each combiner receives all users. They send at q/K."""
    own, K = cell.own, received.sent.direction.beams_per_cell
    received.amplitude[own] = cell.amplitude / np.sqrt(K)
    received.own_cell[own] = cell.coupling[own].sum(axis=0) / K
    foreign = cell.coupling / K
    foreign[own] = 0
    received.residual[own] += cell.is_known @ foreign
    received.interference[own] += ~cell.is_known @ foreign


_SUMS: dict[type[Direction], Callable[[_Cell, Received], None]] = {
    Downlink: _over_beams,
    Uplink: _over_users,
}
