"""The plain path: one base station at a time, with a vector for each of its links.

It serves every channel model that offers no shortcut, and every cell with fewer than K users.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from cea_zf.base.groups import grouped
from cea_zf.base.streams import Use
from cea_zf.engines.fast.accumulator import Accumulator
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.fast.gram import beam_function
from cea_zf.network.drop import View
from cea_zf.phy.estimation import Estimator
from cea_zf.phy.precoders import unit_beams


def transmit_plainly(view: View, accumulators: Sequence[Accumulator]) -> None:
    """Add the one base station of a view."""
    cell, own = int(view.cells[0]), view.own[0, : view.served[0]]
    users = np.concatenate([own, np.flatnonzero(view.gain_without(view.own))])[None]
    for same_channel in grouped(accumulators, lambda s: s.received.channel):
        channel = same_channel[0].received.channel
        estimator = Estimator(channel, view)
        for same_fading in grouped(same_channel, lambda s: s.received.realisation):
            streams = same_fading[0].received.streams
            x = channel.vectors(cell, streams(Use.CHANNELS, cell), streams.realisation)
            by_csi = grouped(same_fading, lambda s: s.received.direction.csi)
            for same in grouped(itertools.chain(*by_csi), lambda s: s.received.beams_key):
                first = same[0].received
                selection = first.precoder.known_set.select(view, first.direction)
                for accumulator in same:
                    count = accumulator.received.record_known(view.cells, selection)
                known = estimator.knowledge(first.direction, selection.first(count), x, streams)
                raw = beam_function(first.precoder, first.point)(known)
                V, norms, own_gain = unit_beams(known.estimates[None], known.gains[None], raw[None])
                gain = first.direction.weighted(view).gain_to(users)
                exact = ExactLinks.of(view.cells, users, gain, (x @ V[0])[users], norms, own_gain)
                for accumulator in same:
                    accumulator.add_from_vectors(exact)
