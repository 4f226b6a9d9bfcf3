"""The fast engine's view of a block of base stations: which links are exact, and which merged."""

from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.ranks import about_largest
from cea_zf.network.drop import View
from cea_zf.phy.known import Known, distinct
from cea_zf.phy.link import Link


def exact_links(K: int) -> int:
    """How many links outside its known set a base station treats exactly, on average."""
    return max(3 * K // 2, 32)


def taken_out(far: Array, view: View, first: Known, K: int) -> tuple[Array, Array]:
    """The users of the exact links [b, n], and which are no padding. They get 0 in `far` [b, u].

    Those of the largest `far` fill each row up from its count of `first` users.
    """
    far.put(view.flat(first.users), 0)
    count, m = first.count[:, None], first.users.shape[1]
    n = min(max(int(count.mean()) + exact_links(K), m), far.shape[1])
    near, place = about_largest(far, max(n - count.min(), 1)), np.arange(n)
    users = near[np.arange(len(near))[:, None], np.maximum(place - count, 0)]
    np.copyto(users[:, :m], first.users, where=first.real)
    real = (place < count) | (far.take(view.flat(users)) > 0)
    far.put(view.flat(users), 0)
    return users, real


class Links:
    """Everything about b base stations and one known set that does not depend on N.

    A *direction* is one estimate x̂: a known user, or a known pilot where users share estimates.
    Each base station has n exact links: to one user per direction, then to the users with the
    largest gain relative to the `yardstick`. In the uplink, gains include the users' powers.

    directions: the known users that stand for the m directions.
    users, gain, tau2: [b, n], of the exact links.
    slot: [b, n], the direction that estimates each link, or U if there is none.
    far: [b, u], the relative gain of the merged links, and 0 on the exact ones.
    """

    def __init__(self, view: View, link: Link, known: Known, yardstick: Array) -> None:
        self.view, self.link, self.csi, self.known = view, link, link.csi, known
        drop, csi = link.drop, link.csi
        self._weighed = weighed = link.weighed(view)
        self.directions = directions = distinct(known, csi)
        self.far = weighed.gain * (1 / yardstick[view.users])
        self.users, real = taken_out(self.far, view, directions, drop.K)
        self.gain = weighed.gain_to(self.users) * real
        self.tau2 = csi.tau2(view, self.users)
        if csi.shares_estimates:
            self.slot = np.take_along_axis(self.pilot_slot, csi.pilot[self.users], axis=1)
        else:
            place = np.arange(real.shape[1])
            self.slot = np.where(place < directions.count[:, None], place, drop.U)
        self._errors: dict[bytes, tuple[Array, Array, Array]] = {}

    def errors(self, count: Array) -> tuple[Array, Array, Array]:
        """With `count` [b] directions in use: which links are known, β·τ² and √(1-τ²)/τ, [b, n]."""
        if (key := count.tobytes()) not in self._errors:  # most N have the same
            is_known = self.slot < count[:, None]
            tau2 = np.where(is_known, np.maximum(self.tau2, 1e-30), 1)
            self._errors = {
                key: (is_known, self.gain * tau2, np.sqrt(1 / tau2 - 1).astype(np.float32))
            }
        return self._errors[key]

    @cached_property
    def in_order(self) -> Array:
        """The links [b, n] that stand in their direction's place. Only shared pilots add others."""
        return np.asarray(self.slot == np.arange(self.slot.shape[1]))

    @cached_property
    def far_squared(self) -> Array:
        return np.asarray(np.square(self.far))

    @cached_property
    def far_moments(self) -> tuple[Array, Array]:
        """The sums of `far` and of its square over the users, [b, 1]."""
        # Uplink gains are not relative to anything, so their squares can pass single precision.
        far = self.far if self.far.max() < 1e15 else self.far.astype(float)
        return far.sum(axis=1, keepdims=True), np.vecdot(far, far)[:, None]

    @cached_property
    def far_mean(self) -> Array:
        """`far` summed over the base stations, [u]."""
        return np.asarray(np.ones(len(self.far), np.float32) @ self.far)

    @cached_property
    def pilot_slot(self) -> Array:
        """The direction of each pilot, or U if it is not known, [b, pilots]."""
        slots = np.full((len(self.users), self.csi.pilots), self.csi.drop.U)
        row, slot = np.nonzero(self.directions.real)
        slots[row, self.csi.pilot[self.directions.users[row, slot]]] = slot
        return slots

    @cached_property
    def far_coherent(self) -> Array:
        """The part of `far` that lies along each user's estimate, far·(1-τ²), [b, u]."""
        share = (1 / self.csi.total(self.view)).astype(np.float32).take(self.csi.pilot, axis=1)
        share *= self.view.gain
        share *= self.far
        return np.asarray(share)

    @cached_property
    def estimated_share(self) -> Array:
        """1 - τ² of the exact links [b, n], without the rounding of a τ² that is nearly 1."""
        total = np.take_along_axis(self.csi.total(self.view), self.csi.pilot[self.users], axis=1)
        return np.asarray(self.view.gain_to(self.users) / total)

    @cached_property
    def rest_share(self) -> Array:
        """The share of each direction's pilot power that is merged links and noise, [b, m]."""
        csi, merged = self.csi, self.view.gain_without(self.users).astype(float)
        share = (csi.per_pilot(merged) + csi.noise(self.view)) / csi.total(self.view)
        return np.take_along_axis(share, csi.pilot[self.directions.users], axis=1)

    @cached_property
    def far_per_pilot(self) -> tuple[Array, Array]:
        """The sums over each pilot's users of far·(1-τ²) and of far²·(1-τ²), [b, pilots]."""
        coherent = self.far_coherent
        return self.csi.per_pilot(coherent), self.csi.per_pilot(coherent * self.far.astype(float))

    @cached_property
    def weight_and_load(self) -> tuple[Array, Array]:
        """Σ β(1-τ²) over the known users of each direction [b, m], and `Link.load` [b]."""
        users = self.known.users
        tau2 = self.csi.tau2(self.view, users)
        weight = self._weighed.gain_to(users) * (1 - tau2) * self.known.real
        if self.csi.shares_estimates:
            b, m = self.directions.users.shape
            slot = np.take_along_axis(self.pilot_slot, self.csi.pilot[users], axis=1)
            place = slot + m * np.arange(b)[:, None]
            weight = np.bincount(place.ravel(), weight.ravel(), b * m).reshape(b, m)
        return weight, self.link.load(self.view, users, tau2 * self.known.real)
