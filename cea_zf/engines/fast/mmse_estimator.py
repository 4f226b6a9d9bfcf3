"""MMSE estimates from shared pilots, through correlated antennas."""

import numpy as np
from scipy.linalg import lapack

from cea_zf.base.arrays import Array
from cea_zf.base.streams import complex_normal_single
from cea_zf.channels import toeplitz
from cea_zf.engines.fast.azimuth_grid import AzimuthGrid
from cea_zf.engines.fast.wishart import checked
from cea_zf.network.drop import View
from cea_zf.phy.csi import Csi


class MmseEstimator:
    """For the first m of one base station's exact `users`. A pilot has the covariance Ψ."""

    def __init__(
        self, view: View, csi: Csi, users: Array, m: int, own_lags: Array, grid: AzimuthGrid
    ) -> None:
        gain, (n, N) = view.gain[0].astype(float), own_lags.shape
        pilots, first, self._slot = np.unique(
            csi.pilot[users[:m]], return_index=True, return_inverse=True
        )
        slots = np.full(csi.pilots, len(pilots))
        slots[pilots] = np.arange(len(pilots))
        merged = gain.copy()
        merged[users] = 0
        binned = grid.binned(merged, slots[csi.pilot], len(pilots) + 1)[:-1]
        rest = grid.summed_lags(binned)
        rest[:, 0] += csi.noise(view)[0, pilots]
        members = slots[csi.pilot[users]] == np.arange(len(pilots))[:, None]
        self._mixing = members * np.sqrt(csi.rho2 * gain[users])
        A, self._rho2 = gain[users, None] * own_lags, csi.rho2
        # What the channels have lost since the pilots is independent of them, as noise is.
        self._rest_root = np.linalg.cholesky(toeplitz.matrices(rest + (1 - csi.rho2) * members @ A))
        # Each pilot's first user is summed apart, since it could round the others away.
        others = rest + (members & (np.arange(n) != first[:, None])) @ A
        self._factors = np.linalg.cholesky(toeplitz.matrices(others + A[first]))
        is_first = (first[self._slot] == np.arange(m))[:, None]
        B = others[self._slot] + np.where(is_first, 0, A[first][self._slot] - A[:m])
        sides = toeplitz.ParallelSums.right_sides(A[:m], B)
        for slot in range(len(pilots)):
            sharing = self._slot == slot
            sides[sharing] = self._solved(slot, sides[sharing].reshape(-1, N)).reshape(-1, 4, N)
        self._fresh_errors, self._covariances = toeplitz.ParallelSums(A[:m], B, sides), A[:m]
        fresh_tau2 = np.clip(self._fresh_errors.traces() / (N * gain[users[:m]]), 0, 1 - 1e-14)
        scale = np.sqrt(gain[users[:m]] * (1 - fresh_tau2))
        self.tau2 = csi.aged(fresh_tau2)
        self._filters = toeplitz.spectrum(A[:m]) / scale[:, None]

    def errors(self, weights: Array) -> Array:
        """Σ weight·C over the known users [N, N]. Aging makes each C ρ²·C + (1-ρ²)·β·R."""
        lost = toeplitz.matrices((1 - self._rho2) * weights @ self._covariances)
        return np.asarray(self._rho2 * self._fresh_errors.total(weights) + lost)

    def _solved(self, slot: int, rows: Array) -> Array:
        """Ψ⁻¹ times each row. LAPACK sees the factor transposed, and so solves with conj(Ψ)."""
        solved = checked(*lapack.zpotrs(self._factors[slot].T, rows.conj().T, lower=False))
        return np.asarray(solved.T.conj())

    def estimates(self, x: Array, rng: np.random.Generator) -> Array:
        """x̂ [m, N], from the fading of the exact links [n, N]."""
        normals = complex_normal_single(rng, *self._rest_root.shape[:2], 1).astype(complex)
        pilot_signals = self._mixing @ x + (self._rest_root @ normals)[:, :, 0]
        solved = np.concatenate(
            [self._solved(slot, y[None]) for slot, y in enumerate(pilot_signals)]
        )
        return toeplitz.times(self._filters, solved[self._slot])
