"""The path for line arrays with a known covariance R: vectors only for the known and near users.

The mean of every other link is β·vᴴRv, which is read from the beam's pattern at the user's azimuth.
"""

from collections.abc import Callable
from functools import cache, cached_property, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import fft

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators, Use, complex_normal_single
from cea_zf.channels import toeplitz
from cea_zf.channels.line_array import WHITE, LineArray, Sampler
from cea_zf.channels.model import drifted
from cea_zf.channels.toeplitz import spectrum
from cea_zf.engines.fast import links
from cea_zf.engines.fast.links import ExactLinks
from cea_zf.engines.received import Transmission
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.csi import Csi, aged
from cea_zf.phy.direction import Direction
from cea_zf.phy.known import KnownLinks, Selection
from cea_zf.phy.precoders import unit_beams
from cea_zf.phy.precoding import beam_function

# A link on one of the cell's own pilots is exact if its coherent interference, N·(1-τ²) times its
# gain, may be this share of the interference that it is part of.
_COHERENT_SHARE = 2e-4
ANTENNAS_AT_ONCE = 2500


def grid_size(spread: float, N: int) -> int:
    """R changes with the azimuth on the scale of the spread, or of 1/√N near the axis."""
    return min(int(6 * np.pi / min(max(spread, 1 / N), N**-0.5, 0.3)), 4096) + 1


@lru_cache(maxsize=8)
def _tables(array: LineArray) -> tuple[Array, Array, Array, Sampler]:
    """On the grid: R's lags, its spectrum over the spectrum's size, tr R²/N², and a sampler."""
    N = array.N
    table = array.lags(azimuth := np.linspace(-np.pi / 2, np.pi / 2, grid_size(array.spread, N)))
    spectra = spectrum(table)
    overlap = (2 * np.square(np.abs(table)) @ np.arange(N, 0, -1) - N) / N**2
    spectra = (spectra / spectra.shape[1]).astype(np.float32)
    return table, spectra, overlap.astype(np.float32), array.sampler(azimuth)


class AzimuthGrid:
    """The users' azimuths [b, U] on a grid of G azimuths, for linear interpolation.

    overlap: [G], tr R²/N², the correlation of two beams' powers at a user. It is 1 at rank 1.
    """

    def __init__(self, azimuth: Array, array: LineArray) -> None:
        self._lags, self._spectra, self.overlap, self.sampler = _tables(array)
        self._size = len(self._lags)
        # The array cannot tell front from back.
        turns = azimuth / (2 * np.pi) + 0.25
        place = np.abs(turns - np.rint(turns)) * (2 * (self._size - 1) - 1e-3)
        below = np.floor(place)
        self._above = place - below
        self._below = below.astype(np.intp) + self._size * np.arange(len(below))[:, None]

    def interpolate(self, values: Array) -> Array:
        """Values on the grid [b, G] at each user, [b, U]."""
        slopes = np.diff(values.ravel())
        return np.asarray(values.take(self._below) + self._above * slopes.take(self._below))

    def binned(self, weights: Array, group: Array | int = 0, groups: int = 1) -> Array:
        """The users' weights shared out among the grid's azimuths, by group, [groups · b, G]."""
        step, upper = len(self._below) * self._size, weights * self._above
        bins, size = (self._below + group * step).ravel(), groups * step
        lower = np.bincount(bins, (weights - upper).ravel(), size)
        return (lower + np.bincount(bins + 1, upper.ravel(), size)).reshape(-1, self._size)

    def summed_lags(self, binned: Array) -> Array:
        """The lags of Σ weight·R, [groups, N]."""
        return np.asarray((binned @ self._lags.view(float)).view(complex))

    def pattern(self, V: Array) -> Array:
        """vᴴRv on the grid for each of the beams [b, N, K], [b, G, K], by Parseval's theorem."""
        power = np.square(np.abs(fft.fft(V, self._spectra.shape[1], axis=1)))
        return np.asarray(np.maximum(self._spectra @ power, WHITE))


class MmseEstimator:
    """For the first m of one base station's exact `users`, whose covariances R have these lags.

    A pilot has the covariance Ψ = A + B, where A is a user's β·R. The user's estimate is AΨ⁻¹ times
    the received pilot, and its error has the covariance C = AΨ⁻¹B.

    tau2: [m], tr C/(Nβ). It is computed for the first e users only, and left 0 for the others.
    """

    def __init__(
        self,
        block: GainBlock,
        csi: Csi,
        users: Array,
        m: int,
        e: int,
        lags: Array,
        grid: AzimuthGrid,
    ) -> None:
        gain, (n, N) = block.gain[0].astype(float), lags.shape
        pilots, first, self._place = np.unique(
            csi.pilot[users[:m]], return_index=True, return_inverse=True
        )
        places = np.full(csi.pilots, len(pilots))
        places[pilots] = np.arange(len(pilots))
        merged = gain.copy()
        merged[users] = 0
        self._merged = grid.binned(merged, places[csi.pilot], len(pilots) + 1)[:-1]
        self._grid, self._noise, self._rho2 = (
            grid,
            csi.noise(block)[0, pilots, None],
            csi.aging.rho2,
        )
        members = places[csi.pilot[users]] == np.arange(len(pilots))[:, None]
        self._mixing, A = members * np.sqrt(gain[users]), gain[users, None] * lags
        # Each pilot's first user is summed apart, since it could round the others away.
        others = ((members & (np.arange(n) != first[:, None])) @ A.view(float)).view(complex)
        others += grid.summed_lags(self._merged)
        others[:, :1] += self._noise
        self._solver, place = toeplitz.Solver(others + A[first]), self._place[:e]
        is_first = (first[place] == np.arange(e))[:, None]
        B = others[place] + np.where(is_first, 0, A[first[place]] - A[:e])
        sides = self._solver.solved(place, toeplitz.ParallelSums.right_sides(A[:e], B))
        self._fresh_errors, self._covariances = toeplitz.ParallelSums(A[:e], B, sides), A[:e]
        fresh_tau2 = np.zeros(m)
        fresh_tau2[:e] = np.clip(self._fresh_errors.traces() / (N * gain[users[:e]]), 0, 1 - 1e-14)
        scale = np.sqrt(gain[users[:m]] * (1 - fresh_tau2))
        self.tau2, self._filters = (
            aged(fresh_tau2, csi.rho2),
            toeplitz.spectrum(A[:m]) / scale[:, None],
        )

    def errors(self, weights: Array) -> Array:
        """Σ weight·C over those e users [N, N]. Aging makes each C ρ²·C + (1-ρ²)·β·R."""
        lost = toeplitz.matrices((1 - self._rho2) * weights @ self._covariances)
        return np.asarray(self._rho2 * self._fresh_errors.total(weights) + lost)

    def estimates(self, x: Array, rng: np.random.Generator) -> Array:
        """x̂ [m, N], from the fading of the exact links [n, N] as their pilots met it."""
        signals = np.sqrt(self._noise) * complex_normal_single(rng, len(self._noise), x.shape[1])
        signals += self._grid.sampler.draw_sums(rng, self._merged)
        signals += (self._mixing @ np.ascontiguousarray(x, complex).view(float)).view(complex)
        solved = self._solver.solved(np.arange(len(signals)), signals[:, None])
        return toeplitz.times(self._filters, solved[self._place, 0])


def stations_at_once(direction: Direction, N: int) -> int:
    """Enough to spread NumPy's overhead. On shared pilots, each has matrices of its own."""
    return 1 if direction.csi.shares_estimates else min(max(ANTENNAS_AT_ONCE // N, 1), 32)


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
        self, block: GainBlock, sent: Transmission, selection: Selection, interference_scale: Array
    ) -> None:
        direction, array = sent.direction, sent.channel.line_array
        assert array is not None
        self._block, self._direction, self._selection = block, direction, selection
        self._weighting = sent.weighting
        self._array, self._weight = array, direction.weighted(block).gain
        self._merged = merged = self._weight * (1 / interference_scale)
        self._users, is_link = links.take_exact(merged, block, selection)
        if direction.csi.shares_estimates:
            self._users = np.append(self._users[is_link], self._take_contaminating())[None]
            is_link = np.ones(self._users.shape, bool)
        azimuth, exact = sent.channel.drop.azimuth(block.cells), block.flat(self._users)
        self._gain = self._weight.take(exact).astype(float) * is_link
        self._azimuth = azimuth.take(exact).astype(float)
        self._grid = grid = AzimuthGrid(azimuth, array)
        self._by_azimuth = cache(lambda: (grid.binned(merged), grid.binned(merged**2)))
        self._sampler, self._mmse = array.sampler(self._azimuth.T), None
        if direction.csi.shares_estimates:
            users, m = self._users[0], selection.count[0]
            # ZF is blind to the length of a neighbour's estimate, and so needs no τ² of it.
            e = m if sent.precoder.regulariser else selection.places
            self._mmse = MmseEstimator(block, direction.csi, users, m, e, self._lags[0], grid)
        tau2 = self._mmse.tau2[None] if self._mmse else None
        self._known = KnownLinks.of(sent.weighting, block, selection, tau2)
        self._tau2 = np.where(selection.is_user, self._known.tau2, 1)

    def _take_contaminating(self) -> Array:
        """Makes those merged users exact who contaminate one base station's own pilots most."""
        csi, K, merged = self._direction.csi, self._selection.places, self._merged[0]
        sharing = np.flatnonzero(np.isin(csi.pilot, csi.pilot[self._block.own]))
        coherent = merged[sharing] * (1 - csi.tau2(self._block, sharing[None])[0]) * self._array.N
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
        weight = self._weighting.weighted(self._block).gain
        gain = weight.take(self._block.flat(self._users)).astype(float) * (self._gain > 0)
        gain[:, :m] *= 0 if self._mmse else self._tau2
        lags = self._grid.summed_lags(self._grid.binned(weight * (self._merged > 0)))
        lags += (gain[:, None] @ self._lags)[:, 0]
        errors: Array | float = 0
        if self._mmse:
            errors = self._mmse.errors(
                self._known.gain[0] / self._block.gain_to(selection.users)[0]
            )
        cells, identity = self._block.cells, np.eye(self._array.N)
        return self._weighting.total(errors, toeplitz.matrices(lags), cells, identity)

    def _channels(self, generators: Generators) -> tuple[Array, Array]:
        """The rows xᴴ of the exact links [b, n, N], and x̂ᴴ of the known ones [b, m, N]."""
        first, m = int(self._block.cells[0]), self._tau2.shape[1]
        x, rng = (
            self._sampler.draw(generators(Use.CHANNELS, first)),
            generators(Use.ESTIMATES, first),
        )
        if self._mmse:
            other = partial(generators, Use.AGING, first)
            at_pilots = drifted(
                self._direction.csi.aging.rho2, x, lambda: self._sampler.draw(other())
            )
            estimates = self._mmse.estimates(at_pilots[:, 0], rng)
            return np.conj(x.swapaxes(0, 1), dtype=complex), estimates.conj()[None]
        estimates = self._sampler.draw(rng, m)
        # Single precision would fill in the null of a user who is known almost exactly.
        x = x if self._tau2.min() > 1e-8 else x.astype(complex)
        tau2 = self._tau2.T[:, :, None].astype(x.real.dtype)
        x[:m] *= np.sqrt(tau2)
        x[:m] += np.sqrt(1 - tau2) * estimates
        return x.swapaxes(0, 1).conj(), np.conj(estimates.swapaxes(0, 1), dtype=complex, order="C")

    def transmit(self, sent: Transmission) -> tuple[ExactLinks, MergedLinks]:
        """With the precoder and in the channel realisation of `sent`."""
        (x, estimates), precoder = self._channels(sent.generators), sent.precoder
        function = beam_function(precoder, sent.point)
        has_matrix = precoder.regulariser and precoder.regulariser.counts_interference
        raw = np.empty((len(x), self._array.N, self._selection.places), complex)
        for i, m in enumerate(self._selection.count.tolist()):
            Z = self._regularisers[i] if has_matrix else None
            raw[i] = function(self._known.knowledge(i, estimates[i, :m], Z, sent.generators))
        V, norms, own_gain = unit_beams(estimates, self._gain * self._direction.unit, raw)
        single = V.astype(np.complex64)
        amplitude = x @ (single if x.dtype == single.dtype else V)
        exact = ExactLinks.of(
            self._block.cells, self._users, self._gain, amplitude, norms, own_gain
        )
        pattern = self._grid.pattern(single)
        return exact, MergedLinks(self._merged, single, pattern, self._grid, self._by_azimuth)
