"""The loops of the fast engine.

They are nested by what the work depends on (block of base stations, known set, channel
realisation, beams, power rule), so that each part is done once for all points that share it.
"""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.groups import grouped
from cea_zf.base.streams import Use
from cea_zf.channels.choice import channel_model
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.fast.accumulator import Accumulator
from cea_zf.engines.fast.beams import Setting
from cea_zf.engines.fast.block import Block
from cea_zf.engines.fast.correlated import CorrelatedStations, correlated_cost, stations_at_once
from cea_zf.engines.fast.downlink import AtUsers
from cea_zf.engines.fast.kernels import kernel_of
from cea_zf.engines.fast.links import Links, exact_links
from cea_zf.engines.fast.plain import plain_cost, transmit_plainly
from cea_zf.engines.fast.uplink import AtStations
from cea_zf.engines.fast.wishart import Draws
from cea_zf.engines.received import ReceivedPowers
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop, View
from cea_zf.phy.csi import CSI_MODELS
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder

_ACCUMULATORS: dict[type[Direction], type[Accumulator]] = {Downlink: AtUsers, Uplink: AtStations}


def transmit(drop: Drop, all_received: Sequence[ReceivedPowers]) -> None:
    """Add every base station's part to the received powers."""
    accumulators = [_ACCUMULATORS[type(received.direction)](received) for received in all_received]
    with_shortcut = [
        s for s in accumulators if s.received.channel.is_iid or s.received.channel.line_array
    ]
    without = [s for s in accumulators if s not in with_shortcut]
    for view in drop.views():
        # The shortcuts hold K beams per cell in one array, so they take only the full cells.
        is_full = view.served == drop.K
        if is_full.any():
            _transmit_full(view if is_full.all() else view.rows(is_full), with_shortcut, drop)
        if not is_full.all():
            transmit_plainly(view.rows(~is_full), with_shortcut)
        transmit_plainly(view, without)
    for same in grouped(accumulators, lambda s: s.received.realisation):
        normal = same[0].received.streams(Use.FAR_FIELD).standard_normal(drop.U, np.float32)
        for accumulator in same:
            accumulator.add_merged_links(normal)


def _transmit_full(view: View, accumulators: Sequence[Accumulator], drop: Drop) -> None:
    # Only the first realisation's random numbers are kept from one known set to the next.
    first_draws = Draws(drop.streams, view.cells)
    for same_set in grouped(
        accumulators, lambda s: (s.received.direction, s.received.precoder.known)
    ):
        first = same_set[0].received
        selection = first.precoder.known_set.select(view, first.direction)
        if first.channel.is_iid:
            _by_kernels(view, selection, same_set, first_draws)
        else:
            _by_line_array(view, selection, same_set)


def _same_beams(accumulators: Sequence[Accumulator]) -> list[list[Accumulator]]:
    return grouped(accumulators, lambda s: (s.received.realisation, s.received.beams_key))


def _by_kernels(
    view: View, selection: Selection, accumulators: Sequence[Accumulator], first_draws: Draws
) -> None:
    """With independent fading, for points that share their direction and known set."""
    links = Links(
        view, accumulators[0].received.direction, selection, accumulators[0].interference_scale
    )
    for same_fading in grouped(accumulators, lambda s: s.received.realisation):
        first = same_fading[0].received
        draws = Draws(first.streams, view.cells) if first.realisation else first_draws
        for same in _same_beams(same_fading):
            for accumulator in same:
                users = accumulator.received.record_known(view.cells, selection)
            point, precoder = same[0].received.point, same[0].received.precoder
            estimates = np.minimum(users, links.first_users.count)
            setting = Setting(point.N, point.K, users, estimates, precoder.bound(point.params))
            beams = kernel_of(precoder).beams(links, draws, setting)
            same[0].add_from_kernel(Block(links, draws, beams, estimates), same)


def _by_line_array(view: View, selection: Selection, accumulators: Sequence[Accumulator]) -> None:
    for same_N in grouped(
        accumulators, lambda s: (s.received.channel, s.received.precoder.is_regularised)
    ):
        for accumulator in same_N:
            users = accumulator.received.record_known(view.cells, selection)
        sharing, first = _same_beams(same_N), same_N[0]
        step = stations_at_once(first.received.direction, first.received.point.N)
        for part in (slice(start, start + step) for start in range(0, len(users), step)):
            known = selection.rows(part).first(users[part])
            stations = CorrelatedStations(
                view.rows(part), first.received, known, first.interference_scale
            )
            for same in sharing:
                exact, merged = stations.transmit(same[0].received)
                for accumulator in same:
                    accumulator.add_from_vectors(exact)
                    accumulator.add_from_pattern(exact, merged)


def cost(point: Point, precoder: Precoder, size: Size) -> Cost:
    """Of one set of beams in one channel realisation."""
    model = channel_model(point)
    if model.is_iid:
        links = size.block * (40.0 * (size.m + exact_links(size.K)) * size.K + 100.0 * size.U)
        kernel = kernel_of(precoder).cost(size)
        return Cost(kernel.seconds, links + kernel.bytes)
    if array := model.array_of(point):
        return correlated_cost(array, size, point.fades, CSI_MODELS[point.csi].shares_estimates)
    return plain_cost(point, size)
