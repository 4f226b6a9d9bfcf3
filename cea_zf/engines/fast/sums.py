"""The sums that make the terms of the SIR.

In the downlink, each user's power is summed over the beams of every base station. In the uplink,
each combiner's output is summed over all users. A user sends at q/K there, where q is set by its
power control. All its gains here include q, but not 1/K.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from cea_zf.base.arrays import Array, abs2, diagonal_of
from cea_zf.engines.fast.correlated import MergedLinks
from cea_zf.engines.fast.kernels import Amplitudes, in_phase
from cea_zf.engines.fast.links import ExactLinks
from cea_zf.engines.received import Received, Transmission


class Accumulator(ABC):
    """Fills one `Received`. Exact links go straight into it, and merged ones at the end.

    interference_scale: [U], about the interference in each user's SIR. Links are ranked by their
        gain relative to it, and the strongest are exact.
    mean, variance: [U], of the merged links' power, in units of that scale.
    """

    interference_scale: Array
    precision: type[np.floating[Any]] = np.float32

    def __init__(self, sent: Transmission) -> None:
        self.sent, self.received = sent, Received(sent)
        self.mean, self.variance = np.zeros((2, sent.direction.drop.U), self.precision)

    @classmethod
    @abstractmethod
    def add_from_kernel(cls, drawn: Amplitudes, accumulators: Sequence[Self]) -> None:
        """Add the exact and merged links of the K × K kernels, to all that share these beams."""

    @abstractmethod
    def add_from_vectors(self, exact: ExactLinks) -> None:
        """Add links that were drawn as vectors."""

    @abstractmethod
    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        """Add the merged links of line arrays, from their beams' patterns."""

    def add_merged_links(self, normal: Array) -> None:
        """Draw their sum as a log-normal variable with their moments, from N(0, 1) samples [U]."""
        log_variance = np.log1p(self.variance / np.maximum(self.mean**2, 1e-30))
        merged = self.mean * np.exp(np.sqrt(log_variance) * normal - log_variance / 2)
        self.received.interference += merged * self.interference_scale


class AtUsers(Accumulator):
    """Links are ranked by their gain relative to the user's third strongest base station.

    No precoder nulls that one, so it tells the size of the user's interference. The scale only
    ranks and normalises, and cancels in the end.
    """

    def __init__(self, sent: Transmission) -> None:
        super().__init__(sent)
        # Why 0.75: every link from a user's third strongest station has the same relative gain.
        # If that were exactly 1, rounding would flip its leading bits, and each CPU would rank
        # those links in another order. Around 4/3, or 1.0101... in binary, only the last bits flip.
        self.interference_scale = 0.75 * sent.channel.drop.users.interference_scale

    @classmethod
    def add_from_kernel(cls, drawn: Amplitudes, accumulators: Sequence[Self]) -> None:
        links, beams, K = drawn.links, drawn.beams, drawn.K
        block, u = links.block, links.merged.shape[1]
        signal, squares = drawn.signal_and_squares()
        own_gain = links.gain[:, :K] * abs2(beams.own_response)
        overlap = abs2(beams.gram_root[:, None, :, 0].conj() @ beams.gram_root)[:, 0, 1:]  # |v₁ᴴv|²
        for accumulator in accumulators:
            received = accumulator.received
            powers = received.sent.powers_of(block.cells, beams.norms, own_gain)
            powers_re_im = np.repeat(powers.astype(np.float32), 2, axis=1)[:, :, None]
            per_link = drawn.error_gain * (squares @ powers_re_im)[:, :, 0]
            received.own_cell.reshape(-1, K)[block.cells], per_link[:, :K] = per_link[:, :K], 0
            per_user = np.bincount(drawn.bins, per_link.ravel(), 2 * u)
            received.amplitude.reshape(-1, K)[block.cells] = signal * np.sqrt(powers)
            received.interference[block.users] += per_user[:u]
            received.residual[block.users] += per_user[u:]
            # A link that is independent of W = V·diag(√p) has the mean β·tr(WᴴW) and the variance
            # β²·tr((WᴴW)²). On shared pilots the mean is corrected, and the variance is left.
            total = powers.sum(axis=1).astype(np.float32)
            is_full_power = received.sent.beam_power is None
            mean = links.merged_per_user if is_full_power else total @ links.merged
            if links.csi.shares_estimates:
                mean = mean + _merged_contamination(drawn, powers_re_im[:, ::2], total)
            accumulator.mean[block.users] += mean
            variance = _fading_variance(powers, overlap) @ links.merged_squared
            accumulator.variance[block.users] += variance

    def add_from_vectors(self, exact: ExactLinks) -> None:
        received, k = self.received, exact.norms.shape[1]
        powers = received.sent.powers_of(exact.cells, exact.norms, exact.own_gain)
        per_link, own = (exact.coupling @ powers[:, :, None])[:, :, 0], exact.users[:, :k]
        received.amplitude[own] = exact.signal * np.sqrt(powers)
        received.own_cell[own] = per_link[:, :k]
        np.add.at(received.interference, exact.users[:, k:].ravel(), per_link[:, k:].ravel())
        if exact.weak:
            through, gain = exact.weak
            received.interference += np.vecdot(powers, through).astype(np.float32) @ gain

    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        powers = self.sent.powers_of(exact.cells, exact.norms, exact.own_gain)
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


def _merged_contamination(drawn: Amplitudes, powers: Array, total: Array) -> Array:
    """How pilot contamination changes the mean of the merged links, [U]. A null lowers it.

    The part of a link that lies along an estimate in use receives ‖x̂ᴴW‖², and not tr(WᴴW).
    """
    links, response = drawn.links, drawn.beams.response
    b, r, _ = response.shape
    along = np.zeros((b, r + 1), np.float32)  # the last is for the estimates that are nulled
    along[:, :r] = (abs2(response) @ powers)[:, :, 0]
    number = links.estimate_index_of_pilot
    excess = np.take_along_axis(along, np.minimum(number, r), axis=1) - total[:, None]
    excess *= number < drawn.estimates_used[:, None]
    return np.asarray(
        np.einsum("bu,bu->u", links.merged_coherent, excess.take(links.csi.pilot, axis=1))
    )


class AtStations(Accumulator):
    """A link matters by the power with which it arrives."""

    precision = np.float64  # such powers span too many decades to be squared in single precision

    def __init__(self, sent: Transmission) -> None:
        super().__init__(sent)
        self.interference_scale = np.ones(len(self.mean), np.float32)

    @classmethod
    def add_from_kernel(cls, drawn: Amplitudes, accumulators: Sequence[Self]) -> None:
        links, K, own = drawn.links, drawn.K, drawn.links.block.own_users
        if links.csi.shares_estimates:
            amplitude, remainder_power, remainder_share = _on_shared_pilots(drawn)
            diagonal, gain = diagonal_of(amplitude.view(np.complex64)[:, :K]), links.gain
            signal = in_phase(diagonal * np.sqrt(gain[:, :K]), drawn.beams.own_response)
            diagonal[:] = 0
            squares = np.square(amplitude)
            coherent, mean, variance = _merged_on_shared_pilots(
                drawn, remainder_power, remainder_share
            )
        else:
            signal, squares = drawn.signal_and_squares()
            gain, coherent = drawn.error_gain, np.zeros(1)  # β·τ², since `squares` are over τ²
            # Through a unit-norm combiner, each merged link arrives with an exponential power.
            mean, variance = links.merged_per_station
        is_own = np.broadcast_to(np.arange(gain.shape[1]) < K, gain.shape)
        kinds = np.stack([is_own, drawn.is_known & ~is_own, ~drawn.is_known], axis=1)
        own_cell, residual, interference = _per_beam(gain[:, None] * kinds @ squares).swapaxes(0, 1)
        for accumulator in accumulators:
            received = accumulator.received
            received.amplitude[own] = signal / np.sqrt(K)
            received.own_cell[own] = own_cell / K
            received.residual[own] += (residual + coherent) / K
            received.interference[own] += interference / K
            accumulator.mean[own], accumulator.variance[own] = mean / K, variance / K**2

    def add_from_vectors(self, exact: ExactLinks) -> None:
        received, k, K = self.received, exact.norms.shape[1], self.sent.direction.beams_per_cell
        own = exact.users[:, :k]
        received.amplitude[own] = exact.signal / np.sqrt(K)
        received.own_cell[own] = exact.coupling[:, :k].sum(axis=1) / K
        received.interference[own] += exact.coupling[:, k:].sum(axis=1) / K
        if exact.weak:
            through, gain = exact.weak
            received.interference[own] += through * gain.sum(axis=1, keepdims=True) / K

    def add_from_pattern(self, exact: ExactLinks, merged: MergedLinks) -> None:
        K, (gain, squared) = self.sent.direction.beams_per_cell, merged.by_azimuth()
        own = exact.users[:, : exact.norms.shape[1]]
        self.mean[own] = (gain[:, None] @ merged.pattern)[:, 0] / K
        self.variance[own] = (squared[:, None] @ merged.pattern**2)[:, 0] / K**2


def _per_beam(squares: Array) -> Array:
    """Re² + Im²."""
    return np.asarray(squares[..., ::2] + squares[..., 1::2])


def _on_shared_pilots(drawn: Amplitudes) -> tuple[Array, Array, Array]:
    """xᴴV on the exact links, with the true joint distribution of the users of one pilot.

    A combiner receives all of them at once, so their errors cannot be taken as independent. The
    estimate is x̂ = Σ a·x + a₀·y. The sum is over the pilot's exact links, with a² = 1 - τ², and
    y is its *remainder*: its merged users and noise, at unit variance. Conditioning
    Gaussian vectors on that sum gives x = g + a·(x̂ - Σ a·g - a₀·g₀), for independent CN(0, I)
    vectors g, and y likewise. Every term is taken times V.

    Also returns |yᴴV|² [b, m, K] and a₀² [b, m].
    """
    links, K, m = drawn.links, drawn.K, drawn.links.first_users.users.shape[1]
    g, number = drawn.independent_amplitudes(), np.arange(m)
    link_share, remainder_share = links.pilot_shares
    is_used = drawn.is_known & (links.gain > 0)
    # A pilot's first user is kept apart from the others, since its a can be 1 but for rounding.
    a = np.sqrt(link_share * is_used * ~links.is_first)
    a_others = (links.estimate_index[:, None] == number[:, None]) * a[:, None]  # [b, m, n]
    first_tau2 = np.where(links.is_first & is_used, links.tau2, 1)[:, :m]
    remainder_share = np.where(number < drawn.estimates_used[:, None], remainder_share, 1)
    a_first, a_remainder = (
        np.sqrt(x)[:, :, None].astype(np.float32) for x in (1 - first_tau2, remainder_share)
    )
    g_remainder = drawn.draws.remainders(m, K).view(np.float32) @ drawn.gram_root
    innovation = -(a_others.astype(np.float32) @ g + a_remainder * g_remainder)
    response = drawn.beams.response.view(np.float32)
    innovation[:, : response.shape[1]] += response
    # So far the innovation r lacks the first user's term. That user gets g + a·(r - a·g), which is
    # written as τ²·g + a·r to avoid cancellation. Then r is completed, and g becomes xᴴV.
    first = first_tau2[:, :, None].astype(np.float32) * g[:, :m] + a_first * innovation
    innovation -= a_first * g[:, :m]
    g[:, :m] = first
    g += a_others.swapaxes(1, 2).astype(np.float32) @ innovation
    return g, _per_beam(np.square(g_remainder + a_remainder * innovation)), remainder_share


def _merged_on_shared_pilots(
    drawn: Amplitudes, remainder_power: Array, remainder_share: Array
) -> tuple[Array, Array, Array]:
    """The merged links' power along the remainders y, and the mean and variance of the rest.

    A merged user with the power P = q·β has the share c² = a²/a₀² of it along the y of its pilot.
    Given y, the users' other parts have the covariance C = I - c·cᵀ, so their power has the mean
    tr(PC) and the variance tr((PC)²) + 2·|yᴴv|²·cᵀPCPc.
    """
    links, (mean, variance) = drawn.links, drawn.links.merged_per_station
    pilot = links.csi.pilot[links.first_users.users]
    is_used = np.arange(pilot.shape[1]) < drawn.estimates_used[:, None]
    sum_Pc2, sum_P2c2 = (
        (np.take_along_axis(sums, pilot, axis=1) * is_used / remainder_share)[:, None]
        for sums in links.merged_per_pilot
    )
    coherent = (sum_Pc2 @ remainder_power)[:, 0]
    cross_terms = 2 * (np.maximum(sum_P2c2 - sum_Pc2**2, 0) @ remainder_power)[:, 0]
    variance = np.maximum(variance + (sum_Pc2**2 - 2 * sum_P2c2).sum(axis=2), 0) + cross_terms
    return coherent, np.maximum(mean - sum_Pc2.sum(axis=2), 0), variance
