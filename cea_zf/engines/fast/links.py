"""Which links of b base stations are exact, and which merged, when beams come from a Gram matrix.

An *exact* link gets a random amplitude of its own. The weaker, *merged* links count only by their
mean and variance. A *known set* holds the users whose estimates a precoder uses. Shapes: U users in
the drop, u in the block, n exact links and m estimates per base station.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array, about_largest, diagonal_of
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.csi import aged
from cea_zf.phy.direction import Weighting
from cea_zf.phy.known import KnownLinks, Selection, distinct


def exact_links(K: int) -> int:
    """How many exact links a base station has on average, besides one per estimate.

    With so many, merging the others moves no metric by 0.2%, which a test checks.
    """
    return max(3 * K // 2, 32)


def take_exact(merged: Array, block: GainBlock, first: Selection) -> tuple[Array, Array]:
    """The users of the exact links [b, n], and which of them are not padding.

    Each list has the `first` users, and is filled up with the strongest others. `merged` [b, u]
    comes with the relative gains of all links. Those of the exact ones are set to 0 there.
    """
    merged.put(block.flat(first.users), 0)
    count, m = first.count[:, None], first.users.shape[1]
    n = min(max(int(count.mean()) + exact_links(first.places), m), merged.shape[1])
    strongest, column = about_largest(merged, max(n - count.min(), 1)), np.arange(n)
    # Column c of a row holds its (c - count)-th strongest other user, once its first ones are in.
    users = strongest[np.arange(len(strongest))[:, None], np.maximum(column - count, 0)]
    np.copyto(users[:, :m], first.users, where=column[:m] < count)
    is_link = (column < count) | (merged.take(flat := block.flat(users)) > 0)
    merged.put(flat, 0)
    return users, is_link


class ExactLinks(NamedTuple):
    """Links drawn as vectors: of b base stations to n users each, with k beams at unit power.

    users: [b, n], the k served ones first. signal: [b, k], the amplitude of each on its own beam.
    coupling: [b, n, k], the power β·|xᴴv|² between each user and every other user's beam.
    norms, own_gain: [b, k], from `unit_beams`, for the power rule.
    weak: if some links have no vector, each beam's mean |xᴴv|² on them [b, k], and their β [b, U].
    """

    cells: Array
    users: Array
    signal: Array
    coupling: Array
    norms: Array
    own_gain: Array
    weak: tuple[Array, Array] | None = None

    @classmethod
    def of(
        cls,
        cells: Array,
        users: Array,
        gain: Array,
        amplitude: Array,
        norms: Array,
        own_gain: Array,
    ) -> "ExactLinks":
        """From β [b, n] and xᴴV [b, n, k], which it overwrites."""
        k = norms.shape[1]
        own = diagonal_of(amplitude[:, :k])
        signal, own[:] = own * np.sqrt(gain[:, :k]), 0
        coupling = np.square(np.abs(amplitude)) * gain[:, :, None]
        return cls(cells, users, signal, coupling, norms, own_gain)


class Links:
    """All about b base stations and one known set that depends on neither N nor the fading.

    The users of a shared pilot have one estimate x̂, so a set may have fewer estimates than users.
    Each base station has n exact links: to the first user of each of its m estimates, and then to
    the users with the largest gain relative to their interference scale. In the uplink, every
    gain includes the user's power.

    first_users: those first users.
    users, gain, tau2: [b, n], of the exact links.
    estimate_index: [b, n], which estimate each exact link has. U stands for none in the set.
    merged: [b, u], the relative gain of the merged links, and 0 on the exact ones.
    """

    def __init__(
        self,
        block: GainBlock,
        weighting: Weighting,
        selection: Selection,
        interference_scale: Array,
    ) -> None:
        self.block, self.weighting, self.selection = block, weighting, selection
        self.csi, weighted = weighting.direction.csi, weighting.direction.weighted(block)
        self.first_users = distinct(selection, self.csi)
        self.merged = weighted.gain * (1 / interference_scale[block.users])
        self.users, is_link = take_exact(self.merged, block, self.first_users)
        self.gain = weighted.gain_to(self.users) * is_link
        self.tau2 = self.csi.tau2(block, self.users)
        if self.csi.shares_estimates:
            self.estimate_index = self.estimate_index_of(self.users)
        else:
            column = np.arange(is_link.shape[1])
            self.estimate_index = np.where(
                column < self.first_users.count[:, None], column, self.csi.drop.U
            )
        self._errors: dict[bytes, tuple[Array, ...]] = {}

    def errors(self, estimates: Array) -> tuple[Array, ...]:
        """If the first `estimates` [b] are used: the known links, β·τ², √(1-τ²)/τ and bins."""
        if (key := estimates.tobytes()) not in self._errors:  # most N of a sweep use the same
            is_known = self.estimate_index < estimates[:, None]
            tau2 = np.where(is_known, np.maximum(self.tau2, 1e-30), 1)
            bins = (self.users + self.merged.shape[1] * is_known).ravel()
            ratio = np.sqrt(1 / tau2 - 1).astype(np.float32)
            self._errors = {key: (is_known, self.gain * tau2, ratio, bins)}
        return self._errors[key]

    @cached_property
    def is_first(self) -> Array:
        """[b, n], the links of the `first_users`. Link i of those has estimate i."""
        return np.asarray(self.estimate_index == np.arange(self.estimate_index.shape[1]))

    @cached_property
    def known(self) -> KnownLinks:
        return KnownLinks.of(self.weighting, self.block, self.selection)

    @cached_property
    def estimated_gain(self) -> Array:
        """Σ β(1-τ²) over the known users of each estimate, [b, m]."""
        if not self.csi.shares_estimates:
            return self.known.estimated_gain
        b, m = self.first_users.users.shape
        bins = self.estimate_index_of(self.selection.users) + m * np.arange(b)[:, None]
        return np.bincount(bins.ravel(), self.known.estimated_gain.ravel(), b * m).reshape(b, m)

    @cached_property
    def merged_squared(self) -> Array:
        return np.asarray(np.square(self.merged))

    @cached_property
    def merged_per_user(self) -> Array:
        """`merged` summed over the base stations, [u]."""
        return np.asarray(np.ones(len(self.merged), np.float32) @ self.merged)

    @cached_property
    def merged_per_station(self) -> tuple[Array, Array]:
        """The sums of `merged` and of its square over the users, [b, 1]."""
        # Uplink gains are absolute, so their squares can overflow in single precision.
        merged = self.merged if self.merged.max() < 1e15 else self.merged.astype(float)
        return merged.sum(axis=1, keepdims=True), np.vecdot(merged, merged)[:, None]

    # The rest is for shared pilots.

    @cached_property
    def estimate_index_of_pilot(self) -> Array:
        """The number of each pilot's estimate, or U if it is not in the set, [b, pilots]."""
        numbers = np.full((len(self.users), self.csi.pilots), self.csi.drop.U)
        row, number = np.nonzero(self.first_users.is_user)
        numbers[row, self.csi.pilot[self.first_users.users[row, number]]] = number
        return numbers

    def estimate_index_of(self, users: Array) -> Array:
        return np.take_along_axis(self.estimate_index_of_pilot, self.csi.pilot[users], axis=1)

    @cached_property
    def merged_coherent(self) -> Array:
        """`merged` times 1 - τ²: the part that lies along the estimate of the user's pilot."""
        share = (
            (self.csi.aging.rho2 / self.csi.total(self.block))
            .astype(np.float32)
            .take(self.csi.pilot, axis=1)
        )
        share *= self.block.gain
        share *= self.merged
        return np.asarray(share)

    @cached_property
    def merged_per_pilot(self) -> tuple[Array, Array]:
        """The sums over each pilot's users of merged·(1-τ²) and of merged²·(1-τ²), [b, pilots]."""
        coherent, per_pilot = self.merged_coherent, self.csi.per_pilot
        return per_pilot(coherent), per_pilot(coherent * self.merged.astype(float))

    @cached_property
    def pilot_shares(self) -> tuple[Array, Array]:
        """Each exact link's share of its pilot's received power [b, n], which is 1 - τ²; and the
        share of the merged links, the noise and the aging in each estimate [b, m]. Neither is
        taken as a difference from 1, which would round a tiny share away."""
        csi, block, total = self.csi, self.block, self.csi.total(self.block)
        rest = csi.per_pilot(block.gain_without(self.users).astype(float)) + csi.noise(block)
        return (
            block.gain_to(self.users)
            * csi.aging.rho2
            / np.take_along_axis(total, csi.pilot[self.users], axis=1),
            aged(np.take_along_axis(rest / total, csi.pilot[self.first_users.users], 1), csi.rho2),
        )
