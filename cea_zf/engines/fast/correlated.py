"""Base stations with correlated antennas: real vectors, but only of known and near users.

The mean of every other link is β·vᴴRv, which is read from the beams' pattern at its azimuth.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Streams, Use
from cea_zf.channels import toeplitz
from cea_zf.channels.scattering import array_of
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.fast import gram, links
from cea_zf.engines.fast.bearings import Bearings, grid_size
from cea_zf.engines.fast.estimates import Pilots
from cea_zf.engines.fast.wishart import diagonal_of
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.known import Known
from cea_zf.phy.link import Link
from cea_zf.phy.precoders import Precoder, unit_beams

# A user on one of the cell's own pilots is exact if its coherent part may be this much of the
# interference that it is part of.
_COHERENT = 2e-4
_ANTENNAS_AT_ONCE = 2500


def stations_at_once(link: Link, N: int) -> int:
    """Enough to spread NumPy's overhead. On shared pilots, each has matrices of its own."""
    return 1 if link.csi.shares_estimates else min(max(_ANTENNAS_AT_ONCE // N, 1), 32)


class Transmission(NamedTuple):
    """One fade of b base stations at unit power.

    amplitude: [b, K], of the own users. coupling: [b, n, K], all other powers on the exact links.
    beams, norms, aligned: from `unit_beams`. pattern: [b, G, K], their mean gains by azimuth.
    """

    stations: "Stations"
    amplitude: Array
    coupling: Array
    beams: Array
    norms: Array
    aligned: Array
    pattern: Array


class Stations:
    """All that does not depend on the fading, for b base stations and their known sets.

    users: [b, n], of the exact links, the known ones first.
    far: [b, U], the gain of the other links over the `yardstick`, and 0 on the exact ones.
    """

    def __init__(
        self, view: View, link: Link, known: Known, point: Point, yardstick: Array
    ) -> None:
        self.view, self._link, self._known, self._N = view, link, known, point.N
        self._array, self._weight = array_of(point), link.weighed(view).gain
        self.far = self._weight * (1 / yardstick)
        self.users, real = links.taken_out(self.far, view, known, point.K)
        if link.csi.shares_estimates:
            self.users = np.append(self.users[real], self._contaminating())[None]
            real = np.ones(self.users.shape, bool)
        azimuth, exact = link.drop.azimuth(view.cells), view.flat(self.users)
        self._gains = self._weight.take(exact).astype(float) * real
        self._azimuth = azimuth.take(exact).astype(float)
        self.bearings = Bearings(azimuth, self._array)
        self._vectors = self._array.sampler(self._azimuth.T)
        self._pilots, self._tau2 = None, link.csi.tau2(view, known.users)
        if link.csi.shares_estimates:
            users, m = self.users[0], known.count[0]
            self._pilots = Pilots(view, link.csi, users, m, self._lags[0], self.bearings)
            self._tau2 = self._pilots.tau2[None]
        self._floor = point.K * link.floor[view.cells]
        self._load = link.load(view, known.users, self._tau2 * known.real) + self._floor
        self._tau2 = np.where(known.real, self._tau2, 1)

    def _contaminating(self) -> Array:
        """Takes the users out of `far` whose pilots disturb one base station's own users most."""
        csi, K, far = self._link.csi, self._link.drop.K, self.far[0]
        sharing = np.flatnonzero(np.isin(csi.pilot, csi.pilot[self.view.own]))
        coherent = far[sharing] * (1 - csi.tau2(self.view, sharing[None])[0]) * self._N
        strong = sharing[coherent > _COHERENT * min(K, far.sum())]
        far[strong] = 0
        return np.asarray(strong)

    @cached_property
    def _lags(self) -> Array:
        return self._array.lags(self._azimuth)

    @cached_property
    def far_by_bearing(self) -> tuple[Array, Array]:
        """The sums of `far` and of its square at each azimuth of the grid, [b, G]."""
        return self.bearings.gathered(self.far), self.bearings.gathered(self.far**2)

    @cached_property
    def _load_matrices(self) -> Array:
        m, exact, far = self._tau2.shape[1], self._gains.copy(), self._weight * (self.far > 0)
        exact[:, :m] *= 0 if self._pilots else self._tau2
        total = self.bearings.summed_lags(self.bearings.gathered(far))
        total += (exact[:, None] @ self._lags)[:, 0]
        total[:, 0] += self._floor
        Z = toeplitz.matrices(total)
        if self._pilots:
            powers = self._gains[0, :m] / self.view.gain_to(self._known.users)[0]
            Z = Z + self._pilots.errors.total(powers)
        return np.asarray(Z * self._link.unit)

    def _channels(self, streams: Streams) -> tuple[Array, Array]:
        """The rows xᴴ of the exact links [b, n, N], and x̂ᴴ of the known ones [b, m, N]."""
        first, m = int(self.view.cells[0]), self._tau2.shape[1]
        x, rng = self._vectors.draw(streams(Use.CHANNELS, first)), streams(Use.ESTIMATES, first)
        if self._pilots:
            estimates = self._pilots.estimates(x[:, 0], rng)
            return np.conj(x.swapaxes(0, 1), dtype=complex), estimates.conj()[None]
        estimates = self._vectors.draw(rng, m)
        # Single precision would fill in the null of a user who is known almost exactly.
        x = x if self._tau2.min() > 1e-8 else x.astype(complex)
        tau2 = self._tau2.T[:, :, None].astype(x.real.dtype)
        x[:m] *= np.sqrt(tau2)
        x[:m] += np.sqrt(1 - tau2) * estimates
        return x.swapaxes(0, 1).conj(), np.conj(estimates.swapaxes(0, 1), dtype=complex, order="C")

    def transmit(self, precoder: Precoder, point: Point, streams: Streams) -> Transmission:
        (x, estimates), K, unit = self._channels(streams), point.K, self._link.unit
        function = gram.QUICKER.get(precoder.beams) or precoder.bound(point.params)
        gains, raw = self._gains * unit, np.empty((len(x), point.N, K), complex)
        for i, m in enumerate(self._known.count.tolist()):
            known = Knowledge(
                estimates=estimates[i, :m],
                gains=gains[i, :m],
                tau2=self._tau2[i, :m],
                K=K,
                load=float(self._load[i] * unit),
                load_matrix=self._load_matrices[i] if precoder.uses_load else None,
            )
            raw[i] = function(known)
        V, norms, aligned = unit_beams(estimates, gains, raw)
        single = V.astype(np.complex64)
        amplitude = x @ (single if x.dtype == single.dtype else V)
        own = diagonal_of(amplitude[:, :K])
        signal, own[:] = own * np.sqrt(self._gains[:, :K]), 0
        coupling = np.square(np.abs(amplitude)) * self._gains[:, :, None]
        pattern = self.bearings.pattern(single)
        return Transmission(self, signal, coupling, single, norms, aligned, pattern)


def correlated_cost(point: Point, size: Size, shares_pilots: bool) -> Cost:
    N, is_multi_cell = size.N, size.m > 3 * size.K
    m = min(size.U, max(size.m, 256) if shares_pilots and is_multi_cell else size.m)
    n = size.U if shares_pilots else min(size.U, m + links.exact_links(size.K))
    pilots, grid = size.m * shares_pilots, grid_size(np.radians(point.angular_spread_deg or 1), N)
    each_fade = 1e-4 + 4e-10 * N * (m + N * is_multi_cell) * min(m, N) + 2e-8 * N * min(n, 4 * m)
    once = 1e-4 + 3e-8 * size.U + pilots * (2e-5 + 2e-8 * N * N + 1e-10 * N**3)
    antennas = N if shares_pilots else max(N, _ANTENNAS_AT_ONCE)
    matrices = antennas * (400.0 * n + N * (100 + 70 * pilots))
    held = matrices + 150.0 * grid * N + 60.0 * size.block * size.U
    return Cost(size.B * (each_fade + once / min(point.fades, 100)), held)
