"""The fast engine: SIRs with the reference engine's distribution, from small matrices.

It picks one of three paths for each block of base stations, by what the channel model offers:
K × K kernels (`kernels.py`), vectors of only the near users of a line array (`correlated.py`), or
vectors of all users (`phy/batched.py`). Each hands its amplitudes to an accumulator (`sums.py`).

The first two paths treat a base station's strongest links *exactly*, with a random amplitude each.
All other links are *merged*: only their mean and variance are summed, and each user then gets one
log-normal sample with those moments.

The loops are nested by what the work depends on (block of base stations, known set, channel
realisation, beams, power rule), so that each part is done once for all points that share it.
"""

from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, as_real, grouped
from cea_zf.base.randomness import Use
from cea_zf.engines.fast.correlated import CorrelatedStations, stations_at_once
from cea_zf.engines.fast.kernels import Amplitudes, Setting, kernel_of
from cea_zf.engines.fast.links import ExactLinks, Links
from cea_zf.engines.fast.sums import Accumulator, AtStations, AtUsers
from cea_zf.engines.fast.wishart import Draws
from cea_zf.engines.received import Received, Transmission
from cea_zf.network.drop import Drop, GainBlock
from cea_zf.phy.batched import Sounding, beam_function, block_beams
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.direction import Direction, Downlink, Uplink
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.known import KnownLinks, Selection

_ACCUMULATORS: dict[type[Direction], type[Accumulator]] = {Downlink: AtUsers, Uplink: AtStations}


def transmit(drop: Drop, all_sent: Sequence[Transmission]) -> list[Received]:
    accumulators = [_ACCUMULATORS[type(sent.direction)](sent) for sent in all_sent]
    with_shortcut = [s for s in accumulators if s.sent.channel.is_iid or s.sent.channel.line_array]
    without = [s for s in accumulators if s not in with_shortcut]
    for block in drop.blocks():
        # The shortcuts hold K beams per cell in one array, so they take only the full cells.
        is_full = block.served == drop.K
        if is_full.any():
            _transmit_full(block if is_full.all() else block.rows(is_full), with_shortcut, drop)
        if not is_full.all():
            _by_vectors(block.rows(~is_full), with_shortcut)
        _by_vectors(block, without)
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


def stations_with_vectors(U: int, N: int) -> int:
    """Enough to spread NumPy's overhead. Up to 512 antennas, all N get the same random numbers."""
    return max(1, 2**23 // (U * max(N, 512)))


def _by_vectors(block: GainBlock, accumulators: Sequence[Accumulator]) -> None:
    """With a vector for every link, and so with none merged. The block must have all users."""
    for same_channel in grouped(accumulators, lambda s: s.sent.channel):
        channel = same_channel[0].sent.channel
        step = stations_with_vectors(block.gain.shape[1], channel.N)
        for start in range(0, len(block.cells), step):
            part, known_sets = block.rows(slice(start, start + step)), dict[Hashable, _KnownSet]()
            for same_fading in grouped(same_channel, lambda s: s.sent.realisation):
                _one_realisation(part, same_fading, known_sets)
        channel.forget()


class _KnownSet(NamedTuple):
    """The users whom a precoder would like to know, those whom it does, and their gains."""

    wanted: Selection
    used: Selection
    links: KnownLinks

    @classmethod
    def of(cls, block: GainBlock, sent: Transmission) -> "_KnownSet":
        wanted = sent.precoder.known_set.select(block, sent.direction)
        used = wanted.first(sent.precoder.known_set.used(wanted, sent.point.N))
        return cls(wanted, used, KnownLinks.of(sent.weighting, block, used))


def _one_realisation(
    block: GainBlock, accumulators: Sequence[Accumulator], known_sets: dict[Hashable, _KnownSet]
) -> None:
    channel, generators = accumulators[0].sent.channel, accumulators[0].sent.generators
    rng = partial(generators, cell=int(block.cells[0]))
    x = channel.batch(block.cells, rng(Use.CHANNELS), generators.realisation)
    met = lru_cache(1)(lambda aging: channel.at_pilots(aging, x, block.cells, generators, True))
    by_aging = sorted(accumulators, key=lambda s: s.sent.direction.csi.aging)
    for same_csi in grouped(by_aging, lambda s: s.sent.direction.csi):
        csi = same_csi[0].sent.direction.csi
        sounding = Sounding(csi, block, met(csi.aging), partial(rng, Use.ESTIMATES))
        for same in grouped(same_csi, lambda s: s.sent.beams_key):
            if (sent := same[0].sent).beams_key not in known_sets:
                known_sets[sent.beams_key] = _KnownSet.of(block, sent)
            known = known_sets[sent.beams_key]
            if channel.has_covariance:
                knowledge = _by_mmse(block, known.used, sent, x)
            else:
                knowledge = known.links.each(sounding.estimates(known.used.users), generators)
            gains = block.gain_to(known.used.users[:, : known.used.places]) * sent.direction.unit
            beams = block_beams(beam_function(sent.precoder, sent.point), knowledge, gains)
            for accumulator in same:
                accumulator.received.record_known(block.cells, known.wanted)
            for exact in _all_links(block, sent.direction, x, known.used.users, *beams):
                for accumulator in same:
                    accumulator.add_from_vectors(exact)


def _by_mmse(
    block: GainBlock, used: Selection, sent: Transmission, x: Array
) -> Iterator[Knowledge]:
    for i, rows in enumerate(x):
        estimator = Estimator(sent.channel, block.rows(row := slice(i, i + 1)))
        yield estimator.knowledge(sent.weighting, used.rows(row), rows, sent.generators)


def _all_links(
    block: GainBlock, direction: Direction, x: Array, known: Array, V: Array, *of_beams: Array
) -> Iterator[ExactLinks]:
    """Through the beams V [b, N, K], for the cells of each size. The rest is of `block_beams`."""
    amplitude = (x.view(np.float32) @ as_real(V)).view(np.complex64)
    if not direction.csi.shares_estimates:  # a perfect null needs double precision
        rows = np.arange(len(x))[:, None]
        amplitude[rows, known] = x[rows, known] @ V
    # Each base station lists all users from its own on.
    listed = (block.own[:, :1] + np.arange(x.shape[1])) % x.shape[1]
    amplitude = amplitude.reshape(-1, V.shape[2]).take(block.flat(listed), axis=0)
    gain = direction.weighted(block).gain_to(listed)
    for k in np.unique(block.served):
        part = slice(None) if (block.served == k).all() else block.served == k
        of_cells = (values[part] for values in (block.cells, listed, gain, amplitude[:, :, :k]))
        yield ExactLinks.of(*of_cells, *(values[part, :k] for values in of_beams))
