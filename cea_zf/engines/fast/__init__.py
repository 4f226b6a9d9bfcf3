"""The fast engine: SIRs with the reference engine's distribution, from small matrices.

It picks one of three paths for each block of base stations, by what the channel model offers:
K × K kernels (`kernels.py`), vectors of only the near users of a line array (`correlated.py`), or
vectors of any channel model (`vectors.py`). Each hands its amplitudes to an accumulator
(`sums.py`).

The first two paths treat a base station's strongest links *exactly*, with a random amplitude each.
All other links are *merged*: only their mean and variance are summed, and each user then gets one
log-normal sample with those moments.

The loops are nested by what the work depends on (block of base stations, known set, channel
realisation, beams, power rule), so that each part is done once for all points that share it.
"""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import grouped
from cea_zf.base.randomness import Use
from cea_zf.engines.fast.correlated import CorrelatedStations, stations_at_once
from cea_zf.engines.fast.kernels import Amplitudes, Setting, kernel_of
from cea_zf.engines.fast.links import Links
from cea_zf.engines.fast.sums import Accumulator, AtStations, AtUsers
from cea_zf.engines.fast.vectors import by_network, by_vectors
from cea_zf.engines.fast.wishart import Draws
from cea_zf.engines.received import Received, Transmission
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.known import Selection

_ACCUMULATORS: dict[type[Direction], type[Accumulator]] = {Downlink: AtUsers, Uplink: AtStations}


def transmit(drop: Drop, all_sent: Sequence[Transmission]) -> list[Received]:
    accumulators = [_ACCUMULATORS[type(sent.direction)](sent) for sent in all_sent]
    by_network([s for s in accumulators if s.sent.point.sees_network])
    local = [s for s in accumulators if not s.sent.point.sees_network]
    with_shortcut = [s for s in local if s.sent.channel.is_iid or s.sent.channel.line_array]
    without = [s for s in local if s not in with_shortcut]
    for block in drop.blocks():
        # The shortcuts hold K beams per cell in one array, so they take only the full cells.
        is_full = block.served == drop.K
        if is_full.any():
            _transmit_full(block if is_full.all() else block.rows(is_full), with_shortcut, drop)
        if not is_full.all():
            by_vectors(block.rows(~is_full), with_shortcut)
        by_vectors(block, without)
    for same in grouped(with_shortcut, lambda s: s.sent.realisation):
        normal = same[0].sent.generators(Use.FAR_FIELD).standard_normal(drop.U, np.float32)
        for accumulator in same:
            accumulator.add_merged_links(normal)
    return [accumulator.received for accumulator in accumulators]


def _transmit_full(block: GainBlock, accumulators: Sequence[Accumulator], drop: Drop) -> None:
    # Only the first realisation's random numbers are kept from one known set to the next.
    first_draws = Draws(drop.generators, block.cells)
    for same_set in grouped(accumulators, lambda s: (s.sent.weighting, s.sent.precoder.known)):
        first = same_set[0].sent
        selection = first.precoder.known_set.select(block, first.direction)
        if first.channel.is_iid:
            _by_kernels(block, selection, same_set, first_draws)
        else:
            _by_line_array(block, selection, same_set)


def _same_beams(accumulators: Sequence[Accumulator]) -> list[list[Accumulator]]:
    return grouped(accumulators, lambda s: (s.sent.realisation, s.sent.beams_key))


def _by_kernels(
    block: GainBlock, selection: Selection, accumulators: Sequence[Accumulator], first_draws: Draws
) -> None:
    """With independent fading, for points that share their weighting and known set."""
    links = Links(
        block, accumulators[0].sent.weighting, selection, accumulators[0].interference_scale
    )
    for same_fading in grouped(accumulators, lambda s: s.sent.realisation):
        first = same_fading[0].sent
        draws = Draws(first.generators, block.cells) if first.realisation else first_draws
        for same in _same_beams(same_fading):
            for accumulator in same:
                users = accumulator.received.record_known(block.cells, selection)
            point, precoder = same[0].sent.point, same[0].sent.precoder
            estimates = np.minimum(users, links.first_users.count)
            setting = Setting(point.N, point.K, users, estimates, precoder.bound(point.params))
            beams = kernel_of(precoder)(links, draws, setting)
            same[0].add_from_kernel(Amplitudes(links, draws, beams, estimates), same)


def _by_line_array(
    block: GainBlock, selection: Selection, accumulators: Sequence[Accumulator]
) -> None:
    for same_N in grouped(accumulators, lambda s: (s.sent.channel, s.sent.precoder.regulariser)):
        for accumulator in same_N:
            users = accumulator.received.record_known(block.cells, selection)
        sharing, first = _same_beams(same_N), same_N[0]
        step = stations_at_once(first.sent.direction, first.sent.point.N)
        for part in (slice(start, start + step) for start in range(0, len(users), step)):
            known = selection.rows(part).first(users[part])
            stations = CorrelatedStations(
                block.rows(part), first.sent, known, first.interference_scale
            )
            for same in sharing:
                exact, merged = stations.transmit(same[0].sent)
                for accumulator in same:
                    accumulator.add_from_vectors(exact)
                    accumulator.add_from_pattern(exact, merged)
