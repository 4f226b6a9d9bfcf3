"""What a base station knows of each channel: x = √(1-τ²)·x̂ + τ·z, with z independent of x̂."""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from scipy.sparse import csc_array

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Use
from cea_zf.channels.choice import channel_model
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import EVERYBODY, Aging, GainBlock, LargeScale, users_power
from cea_zf.phy.network_state import NetworkRule


def random_groups(point: Point, drop: Drop) -> Array:
    """Each cell draws its group uniformly."""
    return (drop.generators(Use.PILOTS).random(drop.B) * point.F).astype(np.intp)


def planned_groups(point: Point, drop: Drop) -> Array:
    """The cells of a group lie as far apart as they can."""
    return np.zeros(drop.B, np.intp) if point.F == 1 else drop.planned_groups(point.F)


PILOT_PLANS = {"planned": planned_groups, "random": random_groups}


def aged(tau2: Array, rho2: Array | float) -> Array:
    """1 - τ² becomes ρ²(1 - τ²)."""
    if isinstance(rho2, float) and rho2 == 1:
        return tau2
    return np.asarray(np.minimum(1 - rho2 + rho2 * tau2, 1 - 1e-15))


class Csi(ABC):
    """A CSI model in one drop. By default every user has an estimate of its own.

    pilot: [U]. Users with the same number here have the same estimate x̂.
    pilots: how many such numbers there are.
    sounded: how many users of a cell have a pilot reserved, whether or not it serves so many.
    multi_cell_users: how many users a multi-cell precoder knows, [B] or the same in all cells.
    rho2: ρ², the share of a channel's power that has not changed since its pilot was sent. It is
        one number, or under clusters one for each user.
    """

    shares_estimates = False
    multi_cell_users: Array | int

    def __init__(self, point: Point, drop: LargeScale) -> None:
        self.point, self.drop = point, drop
        self.pilot: Array = np.arange(drop.U)
        self.sounded = point.K
        self.pilots, self.aging = drop.U, Aging.of(point)
        self.rho2 = drop.rho2(self.aging)
        self.multi_cell_users = min(point.F * self.sounded, drop.U)
        # Pilots are free of noise unless the users' power is given.
        is_noisy = point.user_power_dbm is not None
        noise = drop.noise(point, at_station=True)
        self._thermal = (
            is_noisy * self.sounded * noise / (users_power(point) * pilot_symbols(point))
        )

    @abstractmethod
    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        """The error variance at the time of the pilots, for each base station's users [b, n]."""

    def tau2(self, block: GainBlock, users: Array) -> Array:
        """The same when the estimates are used."""
        rho2 = self.rho2 if isinstance(self.rho2, float) else self.rho2[block.users][users]
        return aged(self.fresh_tau2(block, users), rho2)

    @cached_property
    def serving_tau2(self) -> Array:
        """That at each user's own base station, [U]."""
        tau2 = np.empty(self.drop.U)
        for block in self.drop.blocks():
            tau2[block.own_users] = self.tau2(block, block.own)
        return tau2

    def _is_own(self, block: GainBlock, users: Array) -> Array:
        return np.asarray(self.drop.serving[block.users][users] == block.cells[:, None])

    def per_pilot(self, values: Array, users: Array | slice = EVERYBODY) -> Array:
        """Values [b, u] of these users, summed over those of each pilot, [b, pilots]."""
        pilot = self.pilot[users]
        ones, ends = np.ones(len(pilot), np.float32), np.arange(len(pilot) + 1)
        return np.asarray(csc_array((ones, pilot, ends), (self.pilots, len(pilot))) @ values.T).T

    def total(self, block: GainBlock) -> Array:
        """All that is received on each pilot, [b, pilots]. A user has 1 - τ² = ρ²β/total."""
        return self.per_pilot(block.gain, block.users) + self.noise(block)

    def noise(self, block: GainBlock) -> Array:
        """The variance of all that a shared pilot holds besides its users, [b, pilots]."""
        return np.zeros((len(block.cells), self.pilots))


class Reuse(Csi):
    """The paper's model: τ² = 1/(1 + β/I_p), with I_p the mean pilot interference."""

    drop: Drop

    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        alpha = self.point.path_exponent
        contamination = self.drop.mean_shadowing * mean_pilot_interference(alpha, self.point.F)
        contamination *= self.point.activity
        return 1 / (1 + block.gain_to(users) / (contamination + self._thermal))


def mean_pilot_interference(alpha: float, F: int) -> float:
    """I_p = 2(λπ/F)^(α/2)/(α-2) at λ = 1."""
    return float(2 * (np.pi / F) ** (alpha / 2) / (alpha - 2))


class Fixed(Csi):
    """One τ² for a base station's own users, and another for everybody else."""

    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        return np.where(self._is_own(block, users), *fixed_errors(self.point))


def fixed_errors(point: Point) -> tuple[float, float]:
    """τ² and τ̄² under `csi: fixed`."""
    assert point.tau2 is not None and point.tau2_ratio is not None
    return point.tau2, min(1.0, point.tau2 * point.tau2_ratio)


class SharedPilots(Csi):
    """Real pilots. One estimate serves all users of a pilot.

    The c strongest users of every cell send the first c pilots. For its other users, each cell
    holds one of F groups of K - c. Within each kind, pilots go by the user's number.
    Its blocks must hold all users who send pilots, so far cells cannot be merged.
    """

    drop: Drop
    shares_estimates = True
    _members: Array | None = None  # [F, B], the cells of each group

    def __init__(self, point: Point, drop: Drop) -> None:
        super().__init__(point, drop)
        K, F, c = self.sounded, point.F, point.centre_users
        self.pilots = pilot_symbols(point)
        self._assign_pilots()
        # MMSE gives each user of a pilot an estimate of its own, so not all users can be known.
        most = max(F * K, 256) if channel_model(point).has_covariance else drop.U
        self.multi_cell_users = min(most, drop.U)
        # Outside the simulated area, a centre pilot is sent in every cell, and any other in 1/F.
        self._reuse = np.where(np.arange(self.pilots) < c, 1, F)
        self._far = drop.far_interference_at_stations()
        self._last: tuple[GainBlock, Array, Array] | None = None

    def _assign_pilots(self) -> None:
        point, drop = self.point, self.drop
        assert point.pilot_plan is not None
        B, K, c = drop.B, drop.K, point.centre_users
        group = PILOT_PLANS[point.pilot_plan](point, drop.at_full_load)[
            drop.cells_at_full_load, None
        ]
        self._members, self._centre = np.arange(point.F)[:, None] == group.T, c
        self._by_kind: Array | slice = slice(None)
        if c:
            rank = np.argsort(np.argsort(-drop.serving_gain.reshape(B, K), axis=1), axis=1)
            within = np.argsort(rank >= c, axis=1, kind="stable")
            self._by_kind = (within + K * np.arange(B)[:, None]).ravel()
        place = np.arange(K)
        self.pilot[self._by_kind] = (place + (place >= c) * group * (K - c)).ravel()

    def fresh_tau2(self, block: GainBlock, users: Array) -> Array:
        pilot, gain = self.pilot[block.users][users], block.gain_to(users)
        foreign, own = (np.take_along_axis(sums, pilot, axis=1) for sums in self._received(block))
        rest = np.where(self._is_own(block, users), foreign, np.maximum(foreign - gain, 0) + own)
        # Rounding must not leave a user with no estimate at all, and so with no beam.
        return np.asarray(np.minimum(rest / (foreign + own), 1 - 1e-15))

    def total(self, block: GainBlock) -> Array:
        return np.asarray(np.add(*self._received(block)))

    def _received(self, block: GainBlock) -> tuple[Array, Array]:
        """The power on each pilot from other cells with the noise, and that from the own user.

        They are kept apart, since a user beside its base station would round the rest away.
        """
        if self._last is None or self._last[0] is not block:
            foreign = self.per_pilot(block.gain_without(block.own).astype(float), block.users)
            foreign = foreign + self.noise(block)
            own = np.zeros_like(foreign)
            np.put_along_axis(own, self.pilot[block.own_users], block.gain_to(block.own), axis=1)
            self._last = block, foreign, own
        return self._last[1:]

    def per_pilot(self, values: Array, users: Array | slice = EVERYBODY) -> Array:
        if self._members is None or not isinstance(users, slice):
            return super().per_pilot(values, users)
        values = values[:, self._by_kind].reshape(len(values), self.drop.B, self.drop.K)
        centre, edge = values[:, :, : self._centre], values[:, :, self._centre :]
        groups = (self._members.astype(values.dtype) @ edge).reshape(len(values), -1)
        return np.concatenate([centre.sum(axis=1), groups], axis=1)

    def noise(self, block: GainBlock) -> Array:
        thermal = self._thermal * self.drop.power[block.cells, None]
        return np.asarray(self._far[block.cells, None] / self._reuse + thermal + 1e-30)


class AssignedPilots(SharedPilots):
    """Real pilots that a plug-in assigns user by user, and not in groups."""

    def __init__(self, point: Point, drop: Drop, plan: NetworkRule) -> None:
        self._plan = plan
        super().__init__(point, drop)

    def _assign_pilots(self) -> None:
        pilots = self._plan.pilots(self.point, self.drop.at_full_load)
        self.pilot = pilots[self.drop.users_at_full_load]


CSI_MODELS: dict[str, type[Csi]] = {"reuse": Reuse, "fixed": Fixed, "pilots": SharedPilots}


def pilot_symbols(point: Point) -> int:
    """τ_p, the symbols of a coherence block that pilots take."""
    c = point.centre_users
    return c + point.F * (point.K - c)


def data_share(point: Point, coherence_symbols: int) -> float:
    """The share of a coherence block that the pilots leave for data."""
    return max(0, 1 - pilot_symbols(point) / coherence_symbols)
