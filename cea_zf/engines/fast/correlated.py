"""The path for line arrays with a known covariance R: vectors only for the known and near users.

The mean of every other link is β·vᴴRv, which is read from the beam's pattern at the user's azimuth.
"""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import LineArray
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.fast import links
from cea_zf.engines.fast.azimuth_grid import AzimuthGrid, grid_size
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.fast.gram import beam_function
from cea_zf.engines.fast.mmse_estimator import MmseEstimator
from cea_zf.engines.received import ReceivedPowers
from cea_zf.network.drop import View
from cea_zf.phy.direction import Direction
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import unit_beams

# A link on one of the cell's own pilots is exact if its coherent interference, N·(1-τ²) times its
# gain, may be this share of the interference that it is part of.
_COHERENT_SHARE = 2e-4
_ANTENNAS_AT_ONCE = 2500


def stations_at_once(direction: Direction, N: int) -> int:
    """Enough to spread NumPy's overhead. On shared pilots, each has matrices of its own."""
    return 1 if direction.csi.shares_estimates else min(max(_ANTENNAS_AT_ONCE // N, 1), 32)


class MergedLinks(NamedTuple):
    """The merged links of b base stations in one channel realisation.

    gain: [b, U], relative to the interference scale, and 0 on the exact links.
    beams: [b, N, K], at unit norm. pattern: [b, G, K], vᴴRv at each azimuth of the `grid`.
    by_azimuth: gives the sums of `gain` and of its square at each of those azimuths, [b, G].
    """

    gain: Array
    beams: Array
    pattern: Array
    grid: AzimuthGrid
    by_azimuth: Callable[[], tuple[Array, Array]]


class CorrelatedStations:
    """All that does not depend on the fading, for b base stations and their known sets."""

    def __init__(
        self, view: View, received: ReceivedPowers, selection: Selection, interference_scale: Array
    ) -> None:
        direction, array = received.direction, received.channel.line_array
        assert array is not None
        self._view, self._direction, self._selection = view, direction, selection
        self._array, self._weight = array, direction.weighted(view).gain
        self._merged = merged = self._weight * (1 / interference_scale)
        self._users, is_link = links.take_exact(merged, view, selection)
        if direction.csi.shares_estimates:
            self._users = np.append(self._users[is_link], self._take_contaminating())[None]
            is_link = np.ones(self._users.shape, bool)
        azimuth, exact = direction.drop.azimuth(view.cells), view.flat(self._users)
        self._gain = self._weight.take(exact).astype(float) * is_link
        self._azimuth = azimuth.take(exact).astype(float)
        self._grid = grid = AzimuthGrid(azimuth, array)
        self._by_azimuth = cache(lambda: (grid.binned(merged), grid.binned(merged**2)))
        self._sampler, self._mmse = array.sampler(self._azimuth.T), None
        if direction.csi.shares_estimates:
            users, m = self._users[0], selection.count[0]
            # ZF is blind to the length of a neighbour's estimate, and so needs no τ² of it.
            e = m if received.precoder.is_regularised else selection.K
            self._mmse = MmseEstimator(view, direction.csi, users, m, e, self._lags[0], grid)
        tau2 = self._mmse.tau2[None] if self._mmse else None
        self._known = KnownLinks.of(direction, view, selection, tau2)
        self._tau2 = np.where(selection.is_user, self._known.tau2, 1)

    def _take_contaminating(self) -> Array:
        """Makes those merged users exact who contaminate one base station's own pilots most."""
        csi, K, merged = self._direction.csi, self._selection.K, self._merged[0]
        sharing = np.flatnonzero(np.isin(csi.pilot, csi.pilot[self._view.own]))
        coherent = merged[sharing] * (1 - csi.tau2(self._view, sharing[None])[0]) * self._array.N
        strong = sharing[coherent > _COHERENT_SHARE * min(K, merged.sum())]
        merged[strong] = 0
        return np.asarray(strong)

    @cached_property
    def _lags(self) -> Array:
        return self._array.lags(self._azimuth)

    @cached_property
    def _regularisers(self) -> Array:
        """Z [b, N, N]: the known users' error covariances, all others' β·R, and K·(T + σ²)·I."""
        m, selection = self._tau2.shape[1], self._selection
        weight = self._direction.for_beams(self._view).gain
        gain = weight.take(self._view.flat(self._users)).astype(float) * (self._gain > 0)
        gain[:, :m] *= 0 if self._mmse else self._tau2
        lags = self._grid.summed_lags(self._grid.binned(weight * (self._merged > 0)))
        lags += (gain[:, None] @ self._lags)[:, 0]
        lags[:, 0] += selection.K * self._direction.far_plus_noise[self._view.cells]
        Z = toeplitz.matrices(lags)
        if self._mmse:
            user_power = self._known.gain[0] / self._view.gain_to(selection.users)[0]
            Z = Z + self._mmse.errors(user_power)
        return np.asarray(Z)

    def _channels(self, streams: Streams) -> tuple[Array, Array]:
        """The rows xᴴ of the exact links [b, n, N], and x̂ᴴ of the known ones [b, m, N]."""
        first, m = int(self._view.cells[0]), self._tau2.shape[1]
        x, rng = self._sampler.draw(streams(Use.CHANNELS, first)), streams(Use.ESTIMATES, first)
        if self._mmse:
            other = partial(streams, Use.AGING, first)
            at_pilots = self._direction.csi.at_pilots(x, lambda: self._sampler.draw(other()))
            estimates = self._mmse.estimates(at_pilots[:, 0], rng)
            return np.conj(x.swapaxes(0, 1), dtype=complex), estimates.conj()[None]
        estimates = self._sampler.draw(rng, m)
        # Single precision would fill in the null of a user who is known almost exactly.
        x = x if self._tau2.min() > 1e-8 else x.astype(complex)
        tau2 = self._tau2.T[:, :, None].astype(x.real.dtype)
        x[:m] *= np.sqrt(tau2)
        x[:m] += np.sqrt(1 - tau2) * estimates
        return x.swapaxes(0, 1).conj(), np.conj(estimates.swapaxes(0, 1), dtype=complex, order="C")

    def transmit(self, received: ReceivedPowers) -> tuple[ExactLinks, MergedLinks]:
        """With the precoder and in the channel realisation of `received`."""
        (x, estimates), precoder = self._channels(received.streams), received.precoder
        function = beam_function(precoder, received.point)
        has_matrix = precoder.is_regularised and self._direction.counts_interference
        raw = np.empty((len(x), self._array.N, self._selection.K), complex)
        for i, m in enumerate(self._selection.count.tolist()):
            Z = self._regularisers[i] if has_matrix else None
            raw[i] = function(self._known.knowledge(i, estimates[i, :m], Z, received.streams))
        V, norms, own_gain = unit_beams(estimates, self._gain * self._direction.unit, raw)
        single = V.astype(np.complex64)
        amplitude = x @ (single if x.dtype == single.dtype else V)
        exact = ExactLinks.of(self._view.cells, self._users, self._gain, amplitude, norms, own_gain)
        pattern = self._grid.pattern(single)
        return exact, MergedLinks(self._merged, single, pattern, self._grid, self._by_azimuth)


def correlated_cost(array: LineArray, size: Size, realisations: int, shares_pilots: bool) -> Cost:
    N, is_multi_cell = size.N, size.m > 3 * size.K
    m = min(size.U, max(size.m, 256) if shares_pilots and is_multi_cell else size.m)
    n = size.U if shares_pilots else min(size.U, m + links.exact_links(size.K))
    pilots, grid = size.m * shares_pilots, grid_size(array.spread, N)
    each = 1e-4 + 4e-10 * N * (m + N * is_multi_cell) * min(m, N) + 2e-8 * N * min(n, 4 * m)
    once = 1e-4 + 3e-8 * size.U + pilots * (2e-5 + 2e-8 * N * N + 1e-10 * N**3)
    antennas = N if shares_pilots else max(N, _ANTENNAS_AT_ONCE)
    matrices = antennas * (400.0 * n + N * (100 + 70 * pilots))
    held = matrices + 150.0 * grid * N + 60.0 * size.block * size.U
    return Cost(size.B * (each + once / min(realisations, 100)), held)
