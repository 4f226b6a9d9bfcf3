"""The downlink: each user's power is summed over the beams of every base station."""

from collections.abc import Sequence
from typing import Self

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.fast.accumulator import Accumulator
from cea_zf.engines.fast.block import Block, abs2
from cea_zf.engines.fast.correlated import MergedLinks
from cea_zf.engines.fast.exact import ExactLinks
from cea_zf.engines.received import ReceivedPowers


class AtUsers(Accumulator):
    """Links are ranked by their gain relative to the user's third strongest base station.

    No precoder nulls that one, so it tells the size of the user's interference. The scale only
    ranks and normalises, and cancels in the end.
    """

    def __init__(self, received: ReceivedPowers) -> None:
        super().__init__(received)
        # Why 0.75: every link from a user's third strongest station has the same relative gain.
        # If that were exactly 1, rounding would flip its leading bits, and each CPU would rank
        # those links in another order. Around 4/3, or 1.0101... in binary, only the last bits flip.
        self.interference_scale = 0.75 * received.direction.drop.users.interference_scale

    @classmethod
    def add_from_kernel(cls, block: Block, accumulators: Sequence[Self]) -> None:
        links, beams, K = block.links, block.beams, block.K
        view, u = links.view, links.merged.shape[1]
        signal, squares = block.signal_and_squares()
        own_gain = links.gain[:, :K] * abs2(beams.own_response)
        overlap = abs2(beams.gram_root[:, None, :, 0].conj() @ beams.gram_root)[:, 0, 1:]  # |v₁ᴴv|²
        for accumulator in accumulators:
            received = accumulator.received
            powers = received.powers_of(view.cells, beams.norms, own_gain)
            powers_re_im = np.repeat(powers.astype(np.float32), 2, axis=1)[:, :, None]
            per_link = block.error_gain * (squares @ powers_re_im)[:, :, 0]
            received.own_cell.reshape(-1, K)[view.cells], per_link[:, :K] = per_link[:, :K], 0
            per_user = np.bincount(block.bins, per_link.ravel(), 2 * u)
            received.amplitude.reshape(-1, K)[view.cells] = signal * np.sqrt(powers)
            received.interference[view.users] += per_user[:u]
            received.leakage[view.users] += per_user[u:]
            # A link that is independent of W = V·diag(√p) has the mean β·tr(WᴴW) and the variance
            # β²·tr((WᴴW)²). On shared pilots the mean is corrected, and the variance is left.
            total = powers.sum(axis=1).astype(np.float32)
            is_full_power = received.beam_power is None
            mean = links.merged_per_user if is_full_power else total @ links.merged
            if links.csi.shares_estimates:
                mean = mean + _merged_contamination(block, powers_re_im[:, ::2], total)
            accumulator.mean[view.users] += mean
            variance = _fading_variance(powers, overlap) @ links.merged_squared
            accumulator.variance[view.users] += variance

    def add_from_vectors(self, exact: ExactLinks) -> None:
        received, k = self.received, exact.norms.shape[1]
        powers = received.powers_of(exact.cells, exact.norms, exact.own_gain)
        per_link, own = (exact.coupling @ powers[:, :, None])[:, :, 0], exact.users[:, :k]
        received.amplitude[own] = exact.signal * np.sqrt(powers)
        received.own_cell[own] = per_link[:, :k]
        np.add.at(received.interference, exact.users[:, k:].ravel(), per_link[:, k:].ravel())

    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        powers = self.received.powers_of(exact.cells, exact.norms, exact.own_gain)
        powers, grid, gain = powers[:, :, None].astype(np.float32), merged.grid, merged.gain
        mean, uncorrelated_variance = (
            merged.pattern @ powers,
            np.square(merged.pattern) @ np.square(powers),
        )
        # An approximation: the powers of two beams at a user are correlated as far as the beams
        # are parallel, plus as far as R has a low rank.
        overlap = np.minimum(grid.overlap[:, None] + _mean_overlap(merged.beams, powers), 1)
        variance = uncorrelated_variance + (mean**2 - uncorrelated_variance) * overlap
        self.mean += np.einsum("bu,bu->u", gain, grid.interpolate(mean))
        self.variance += np.einsum("bu,bu->u", np.square(gain), grid.interpolate(variance))


def _mean_overlap(V: Array, powers: Array) -> Array:
    """The mean of |vᴴv′|² over the pairs of beams [b, N, K], weighted by their powers [b, K, 1]."""
    weights = powers * powers.swapaxes(1, 2) * (1 - np.eye(V.shape[2], dtype=np.float32))
    pairs = (weights * abs2(V.conj().swapaxes(1, 2) @ V)).sum(axis=(1, 2), keepdims=True)
    return np.asarray(pairs / (weights.sum(axis=(1, 2), keepdims=True) + 1e-30))


def _fading_variance(powers: Array, overlap: Array) -> Array:
    """tr((WᴴW)²) = ΣΣ p·p′·|vᴴv′|², [b].

    For every pair of different beams, |vᴴv′|² is taken to be the power-weighted mean of the first
    beam's `overlap` [b, K - 1] with the others.
    """
    own_terms, total = np.vecdot(powers, powers), powers.sum(axis=1)
    mean = np.vecdot(overlap, powers[:, 1:]) / np.maximum(total - powers[:, 0], 1e-9 * total)
    return np.asarray(own_terms + (total * total - own_terms) * mean, np.float32)


def _merged_contamination(block: Block, powers: Array, total: Array) -> Array:
    """How pilot contamination changes the mean of the merged links, [U]. A null lowers it.

    The part of a link that lies along an estimate in use receives ‖x̂ᴴW‖², and not tr(WᴴW).
    """
    links, response = block.links, block.beams.response
    b, r, _ = response.shape
    along = np.zeros((b, r + 1), np.float32)  # the last is for the estimates that are nulled
    along[:, :r] = (abs2(response) @ powers)[:, :, 0]
    number = links.estimate_index_of_pilot
    excess = np.take_along_axis(along, np.minimum(number, r), axis=1) - total[:, None]
    excess *= number < block.estimates_used[:, None]
    return np.asarray(
        np.einsum("bu,bu->u", links.merged_coherent, excess.take(links.csi.pilot, axis=1))
    )
