"""The plain path: a vector for each link, a few base stations at a time.

It serves every channel model that offers no shortcut, and every cell with fewer than K users.
"""

from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.channels.choice import channel_model
from cea_zf.engines.cost import Cost, Size, vectors_of_all_links
from cea_zf.engines.fast.accumulator import Accumulator
from cea_zf.engines.fast.block import as_real
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.fast.gram import beam_function
from cea_zf.engines.fast.realisation import Realisation
from cea_zf.engines.received import ReceivedPowers
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.precoders import unit_beams


def stations_at_once(U: int, N: int) -> int:
    """Enough to spread NumPy's overhead. Up to 512 antennas, all N get the same random numbers."""
    return max(1, 2**23 // (U * max(N, 512)))


def transmit_plainly(view: View, accumulators: Sequence[Accumulator]) -> None:
    """Add the base stations of a view that has all users."""
    for same_channel in grouped(accumulators, lambda s: s.received.channel):
        channel = same_channel[0].received.channel
        step = stations_at_once(view.gain.shape[1], channel.N)
        for start in range(0, len(view.cells), step):
            part, prepared = view.rows(slice(start, start + step)), {}
            for same_fading in grouped(same_channel, lambda s: s.received.realisation):
                realisation = Realisation(channel, part, same_fading[0].received.streams)
                for same_csi in grouped(same_fading, lambda s: s.received.direction.csi):
                    for same in grouped(same_csi, lambda s: s.received.beams_key):
                        if (key := same[0].received.beams_key) not in prepared:
                            prepared[key] = _Stations(part, same[0].received)
                        prepared[key].transmit(realisation, same)


class _Stations:
    """All that does not depend on the fading, for b base stations and one set of beams."""

    def __init__(self, view: View, received: ReceivedPowers) -> None:
        self._view, self._direction = view, received.direction
        known_set = received.precoder.known_set
        self._wanted = known_set.select(view, self._direction)
        self._selection = self._wanted.first(known_set.used(self._wanted, received.point.N))
        self._known = KnownLinks.of(self._direction, view, self._selection)
        self._function = beam_function(received.precoder, received.point)

    def transmit(self, realisation: Realisation, accumulators: Sequence[Accumulator]) -> None:
        view, x, users = self._view, realisation.x, self._selection.users
        V, norms, own_gain = self._beams(realisation)
        amplitude = (x.view(np.float32) @ as_real(V)).view(np.complex64)
        if not self._direction.csi.shares_estimates:  # a perfect null needs double precision
            rows = np.arange(len(x))[:, None]
            amplitude[rows, users] = x[rows, users] @ V
        # Each base station lists all users from its own on.
        listed = (view.own[:, :1] + np.arange(x.shape[1])) % x.shape[1]
        amplitude = amplitude.reshape(-1, V.shape[2]).take(view.flat(listed), axis=0)
        gain = self._direction.weighted(view).gain_to(listed)
        for accumulator in accumulators:
            accumulator.received.record_known(view.cells, self._wanted)
        for k in np.unique(view.served):
            part = slice(None) if (view.served == k).all() else view.served == k
            exact = ExactLinks.of(
                view.cells[part],
                listed[part],
                gain[part],
                amplitude[part, :, :k],
                norms[part, :k],
                own_gain[part, :k],
            )
            for accumulator in accumulators:
                accumulator.add_from_vectors(exact)

    def _beams(self, realisation: Realisation) -> tuple[Array, Array, Array]:
        """As `unit_beams` gives them, [b, N, K]. An empty slot repeats the cell's first beam."""
        (b, _, N), K = realisation.x.shape, self._selection.K
        raw, own = np.empty((b, N, K), complex), np.empty((b, K, N), complex)
        for i, known in enumerate(realisation.knowledge(self._known, self._selection)):
            raw[i, :, : known.K] = self._function(known)
            own[i, : known.K] = known.estimates[: known.K]
            if known.K < K:
                raw[i, :, known.K :], own[i, known.K :] = raw[i, :, :1], own[i, 0]
        return unit_beams(own, self._known.gain * self._direction.unit, raw)


def plain_cost(point: Point, size: Size) -> Cost:
    """Of one set of beams in one channel realisation."""
    links = min(stations_at_once(size.U, size.N), size.B) * size.U
    alone, model = vectors_of_all_links(point, size), channel_model(point)
    more = model.cost(point, links)[1] - model.cost(point, size.U)[1]
    more += links * ((12.0 + 12.0 * bool(point.speed_kmh)) * size.N + 40.0 * size.K + 100)
    return Cost(alone.seconds / 6, alone.bytes + more)
