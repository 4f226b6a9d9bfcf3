"""MMSE estimates from shared pilots, through correlated antennas."""

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single
from cea_zf.channels import toeplitz
from cea_zf.engines.fast.azimuth_grid import AzimuthGrid
from cea_zf.network.drop import View
from cea_zf.phy.csi import Csi


class MmseEstimator:
    """For the first m of one base station's exact `users`, whose covariances R have these lags.

    A pilot has the covariance Ψ = A + B, where A is a user's β·R. The user's estimate is AΨ⁻¹ times
    the received pilot, and its error has the covariance C = AΨ⁻¹B.

    tau2: [m], tr C/(Nβ). It is computed for the first e users only, and left 0 for the others.
    """

    def __init__(
        self, view: View, csi: Csi, users: Array, m: int, e: int, lags: Array, grid: AzimuthGrid
    ) -> None:
        gain, (n, N) = view.gain[0].astype(float), lags.shape
        pilots, first, self._slot = np.unique(
            csi.pilot[users[:m]], return_index=True, return_inverse=True
        )
        slots = np.full(csi.pilots, len(pilots))
        slots[pilots] = np.arange(len(pilots))
        merged = gain.copy()
        merged[users] = 0
        self._merged = grid.binned(merged, slots[csi.pilot], len(pilots) + 1)[:-1]
        self._grid, self._noise, self._rho2 = grid, csi.noise(view)[0, pilots, None], csi.rho2
        members = slots[csi.pilot[users]] == np.arange(len(pilots))[:, None]
        self._mixing, A = members * np.sqrt(gain[users]), gain[users, None] * lags
        # Each pilot's first user is summed apart, since it could round the others away.
        others = ((members & (np.arange(n) != first[:, None])) @ A.view(float)).view(complex)
        others += grid.summed_lags(self._merged)
        others[:, :1] += self._noise
        self._solver, slot = toeplitz.Solver(others + A[first]), self._slot[:e]
        is_first = (first[slot] == np.arange(e))[:, None]
        B = others[slot] + np.where(is_first, 0, A[first[slot]] - A[:e])
        sides = self._solver.solved(slot, toeplitz.ParallelSums.right_sides(A[:e], B))
        self._fresh_errors, self._covariances = toeplitz.ParallelSums(A[:e], B, sides), A[:e]
        fresh_tau2 = np.zeros(m)
        fresh_tau2[:e] = np.clip(self._fresh_errors.traces() / (N * gain[users[:e]]), 0, 1 - 1e-14)
        scale = np.sqrt(gain[users[:m]] * (1 - fresh_tau2))
        self.tau2, self._filters = csi.aged(fresh_tau2), toeplitz.spectrum(A[:m]) / scale[:, None]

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
        return toeplitz.times(self._filters, solved[self._slot, 0])
