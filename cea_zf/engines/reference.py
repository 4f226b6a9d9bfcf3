"""The reference engine: the textbook simulation, with every vector and matrix written out."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, grouped
from cea_zf.channels.model import Fade
from cea_zf.engines.received import Received, Transmission
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import unit_beams
from cea_zf.phy.whole_network import NetworkKnowledge


def transmit(drop: Drop, all_sent: Sequence[Transmission]) -> list[Received]:
    """Each base station's beams, and what passes between them and every user."""
    all_received = [Received(sent) for sent in all_sent]
    local = [received for received in all_received if not received.sent.point.sees_network]
    for received in all_received:
        if received.sent.point.sees_network:
            _transmit_network(drop, received)
    for stations in drop.blocks():
        known_sets: dict[Received, tuple[Selection, Array]] = {}
        for same_set in grouped(local, lambda r: (r.sent.direction, r.sent.precoder.known)):
            selection = same_set[0].sent.precoder.known_set.select(
                stations, same_set[0].sent.direction
            )
            known_sets |= {
                r: (selection, r.record_known(stations.cells, selection)) for r in same_set
            }
        for row, cell in enumerate(stations.cells.tolist()):
            block = stations.rows(part := slice(row, row + 1))
            for same_channel in grouped(local, lambda r: r.sent.channel):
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
    known = estimator.knowledge(first.weighting, known_set, fade, first.generators)
    raw = first.precoder.bound(first.point.params)(known)
    beams = unit_beams(known.estimates, block.gain_to(block.own)[0] * first.direction.unit, raw)
    _receive(block, known_set, fade.x, beams, same_beams)


def _transmit_network(drop: Drop, received: Received) -> None:
    """A precoder of the whole network waits for all base stations' estimates."""
    sent, parts, fades = received.sent, [], []
    for block in (drop.block(np.array([cell])) for cell in range(drop.B)):
        known_set = sent.precoder.known_set.chosen(block, sent.direction, sent.point.N)
        received.record_known(block.cells, known_set)
        fade = sent.channel.at_station(int(block.cells[0]), sent.generators)
        estimator = Estimator(sent.channel, block)
        known = estimator.knowledge(sent.weighting, known_set, fade, sent.generators)
        parts.append((block, known_set, known.estimates))
        fades.append(fade.x)
    network = NetworkKnowledge.of(sent.direction, sent.point.N, parts, sent.realisation)
    W = sent.precoder.bound(sent.point.params)(network)
    powers = np.linalg.norm(W, axis=1) ** 2
    received.interference *= powers.sum() / drop.B  # so far T
    for cell, ((block, known_set, _), x) in enumerate(zip(parts, fades, strict=True)):
        own = network.serving == cell
        V = W[own].T / np.sqrt(np.maximum(powers[own], 1e-300))
        _receive(block, known_set, x, (V, powers[own], powers[own]), [received])


def _receive(
    block: GainBlock,
    known_set: Selection,
    x: Array,
    beams: tuple[Array, Array, Array],
    same_beams: Sequence[Received],
) -> None:
    """What passes between one base station and every user. The `beams` are as of `unit_beams`."""
    direction, own = same_beams[0].sent.direction, block.own[0, : block.served[0]]
    amplitude = np.sqrt(direction.weighted(block).gain.T, dtype=float) * (x @ beams[0])
    coupling, columns = np.abs(amplitude) ** 2, np.arange(len(own))
    coupling[own, columns] = 0
    pilot = direction.csi.pilot
    is_known = np.bincount(pilot[known_set.users[0]], minlength=direction.csi.pilots)[pilot] > 0
    part = _Cell(block.cells, own, amplitude[own, columns], coupling, is_known, *beams[1:])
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
