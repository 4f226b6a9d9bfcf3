"""Downlink power control from large-scale values alone: per cell, over the network, or joint."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Use
from cea_zf.channels.choice import channel_model
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.network.large_scale import GainBlock, users_power
from cea_zf.network.power_law import KEPT_BYTES
from cea_zf.phy.beams import measured_nulls
from cea_zf.phy.csi import Csi
from cea_zf.phy.direction import Weighting
from cea_zf.phy.known import KnownLinks, Selection
from cea_zf.phy.network_state import NetworkRule
from cea_zf.phy.precoders import Precoder

ROUNDS = 30
_LEAST_POWER = 1e-12  # a user who is switched off still has a beam, and an SIR next to 0
MOST_NU = 0.95
JOINT_ROUNDS = 20  # an even number, since the powers can swing from one round to the next
MEASURED_EVERY = 5  # rounds, for a plug-in's depths
_LEAST_PRICE, _LEAST_REGULARISER = 1e-25, 1e-12


class ExpectedPowers:
    """Those of a drop's users, for one precoder at N antennas. It serves every power rule."""

    def __init__(self, weighting: Weighting, precoder: Precoder, point: Point) -> None:
        self.weighting, self.precoder, self.point = weighting, precoder, point
        self.direction = weighting.direction

    def blocks(self) -> Iterator[tuple[GainBlock, Selection, KnownLinks]]:
        """Each block of base stations, with its known users."""
        known_set = self.precoder.known_set
        for block in self.direction.drop.blocks():
            selection = known_set.chosen(block, self.direction, self.point.N)
            yield block, selection, KnownLinks.of(self.weighting, block, selection)

    def depths(self, known: KnownLinks) -> Array:
        """The null depths [b, m], by the precoder's formula or else measured."""
        point, precoder = self.point, self.precoder
        if precoder.depth:
            depth = precoder.depth(known.estimated_gain, known.regulariser, point.N)
            return np.asarray(depth * known.is_user)
        depth, beams = np.zeros(known.gain.shape), precoder.bound(point.params)
        white = np.eye(point.N) if channel_model(point).has_covariance else None
        for row, cell in enumerate(known.cells.tolist()):
            estimates = np.empty((known.is_user[row].sum(), point.N), complex)
            Z = None if white is None else white * known.regulariser[row]
            rng = self.direction.drop.generators(Use.DEPTH_TRIALS, cell)
            depth[row, known.is_user[row]] = measured_nulls(
                beams, known.knowledge(row, estimates, Z), rng
            )
        return depth

    def under_nulls(self, known: KnownLinks, depth: Array) -> tuple[Array, Array]:
        """a_u [b, K], the gain of each own user's beam at unit power, and L_ju [b, m], the share of
        the base station's power that still reaches each known user."""
        estimated = known.estimated_gain
        spare = self.point.N + 1 - np.square(depth).sum(axis=1, keepdims=True)
        leak = known.error_gain + estimated * np.square(1 - depth)
        return estimated[:, : self.direction.drop.K] * spare, leak


class FixedNulls:
    """The rules that take the precoder's nulls as they are.

    gain: [B, K], a_u, the gain of each user's own beam at unit power.
    """

    def __init__(self, expected: ExpectedPowers) -> None:
        self._expected, self._direction = expected, expected.direction
        drop = self._direction.drop
        self.gain = np.empty((drop.B, drop.K))
        self._measured: dict[int, Array] = {}
        links = drop.B * next(drop.blocks()).gain.shape[1]
        self._kept = list(self._leakage()) if 4 * links <= KEPT_BYTES else None

    def _leakage(self) -> Iterator[GainBlock]:
        """Blocks whose `gain` is the share of each base station's power that a user receives."""
        expected = self._expected
        for index, (block, selection, known) in enumerate(expected.blocks()):
            depth = self._measured[index] if index in self._measured else expected.depths(known)
            if not expected.precoder.depth:
                self._measured[index] = depth
            unweighted = replace(known, gain=block.gain_to(selection.users))
            self.gain[block.cells], leak = expected.under_nulls(unweighted, depth)
            leakage = block.gain.copy()
            leakage.put(block.flat(selection.users), np.where(known.is_user, leak, leak[:, :1]))
            yield replace(block, gain=leakage)

    def shares(self, total: Array, nu: float) -> Array:
        """(I_u/a_u)^ν [B, K] when the base stations send `total` [B], and 0 in empty places.

        I_u/a_u is the power that would give user u an SIR of 1.
        """
        drop = self._direction.drop
        interference = drop.far_interference(total) + self._direction.noise
        for leakage in self._kept or self._leakage():
            interference[leakage.users] += total[leakage.cells].astype(np.float32) @ leakage.gain
        shares, served = np.zeros(drop.U), drop.is_served
        shares[served] = np.exp(nu * np.log(interference[served] / self.gain.ravel()[served]))
        return shares.reshape(drop.B, drop.K)


class WithinCells(FixedNulls):
    def __call__(self, nu: float) -> tuple[Array, Weighting]:
        """p ∝ (I/a)^ν, with every base station at full power."""
        shares = self.shares(np.ones(len(self.gain)), nu)
        return shares / shares.sum(axis=1, keepdims=True), self._expected.weighting


class OverNetwork(FixedNulls):
    def __call__(self, nu: float) -> tuple[Array, Weighting]:
        """p = (I/a)^ν, scaled to a mean total of ½, and down to 1 where it is above that."""
        total = np.ones(len(self.gain))
        for _ in range(ROUNDS):
            powers = self.shares(total, nu)
            wanted = powers.sum(axis=1)
            total = np.minimum(wanted * (0.5 / wanted.mean()), 1)
        return powers * (total / wanted)[:, None], self._expected.weighting


class _Part(NamedTuple):
    """Some base stations. The block has the gains of the users whom they do not know."""

    unknown: GainBlock
    known: KnownLinks


class JointControl:
    """The powers and null depths that maximise Σ SIR^(1-f)/(1-f), with f = 1/(1-ν).

    The SIRs are the expected ones, p·a/I, and no base station may exceed its power. The dual
    variables are `mu`, each user's price μ for interference, and `lam`, each base station's price λ
    for power. They are the powers and the noise of the dual uplink, whose MMSE combiners are the
    best beams.

    It starts at full power, with μ as 1 over the interference that no null can remove. Each round
    finds the depths d for the gains μ·g and Z = Σμ·(β - g) + T·Σμ/B + λ, then what each base
    station's power costs the others, and then new powers and prices. d and λ are averaged with
    those of the round before, which keeps them from swinging.
    """

    def __init__(self, expected: ExpectedPowers) -> None:
        self._expected, self._direction = expected, expected.direction
        self._drop = drop = self._direction.drop
        self._parts = [
            _Part(replace(block, gain=block.gain_without(selection.users)), known)
            for block, selection, known in expected.blocks()
        ]
        # No precoder nulls more than what its estimates explain.
        self._errors = [known.error_gain for _, known in self._parts]
        self._least_interference = self._interference(np.ones(drop.B), self._errors)
        if not self._direction.noise and self._least_interference[drop.is_served].min() < 1e-14:
            raise InputError(
                "power_control: joint has no optimum here, since with its nulls a user can be free "
                "of both noise and interference. Add noise with snr_1km_db or bs_power_dbm."
            )

    def __call__(self, nu: float) -> tuple[Array, Weighting]:
        drop, precoder, weighting = self._drop, self._expected.precoder, self._expected.weighting
        total, lam, mu = np.ones(drop.B), np.zeros(drop.B), np.zeros(drop.U)
        mu[drop.is_served] = 1 / self._least_interference[drop.is_served]
        mu /= mu.sum()
        gain, depths, found = np.empty((drop.B, drop.K)), list[Array](), list[Array]()
        for round_ in range(JOINT_ROUNDS):
            outside, unknown = self._priced_outside(mu), self._priced_unknown(mu)
            if not round_ or precoder.uses_prices:
                if precoder.depth or not round_ % MEASURED_EVERY:
                    found = self._depths(
                        replace(weighting, user_weight=mu, floor=outside + lam), unknown
                    )
                depths = [(a + b) / 2 for a, b in zip(found, depths or found, strict=True)]
                leaks = []
                for part, depth in zip(self._parts, depths, strict=True):
                    gain[part.known.cells], leak = self._expected.under_nulls(part.known, depth)
                    leaks.append(leak)
            C = outside + unknown + self._priced_known(mu, leaks)  # C_j = Σ_u μ_u·L_ju + T·Σμ/B
            interference = self._interference(total, leaks).reshape(gain.shape)
            powers, mu, new = self._step(nu, gain, interference, C, mu.sum())
            total, lam = powers.sum(axis=1), (new + lam) / 2 if round_ else new
        if not precoder.uses_prices:
            return powers, weighting
        floor = np.maximum(self._priced_outside(mu) + lam, self._least_Z(mu))
        return powers, replace(weighting, user_weight=mu, floor=floor)

    def _step(
        self, nu: float, gain: Array, interference: Array, C: Array, mu_sum: float
    ) -> tuple[Array, Array, Array]:
        """p [B, K], μ [U] and λ [B], for given a, I and C [B]. A, c and D would overflow."""
        is_served = self._drop.is_served.reshape(gain.shape)
        log_I = np.log(np.where(is_served, interference, 1))
        log_need = np.where(is_served, nu * (log_I - np.log(np.where(is_served, gain, 1))), -np.inf)
        # A_j = (Σ_own (I/a)^ν)^(1/(1-ν))
        most = log_need.max(axis=1)
        log_A = (most + np.log(np.exp(log_need - most[:, None]).sum(axis=1))) / (1 - nu)
        # c = the largest ΣA/(ΣC + σ²·Σμ) over the first 1, 2, ... base stations by A/C. Those are
        # at full power, and pay for the noise together.
        C = np.maximum(C, 1e-200)
        order = np.argsort(np.log(C) - log_A)
        shared = np.log(np.cumsum(C[order]) + self._direction.noise * mu_sum)
        log_cC = np.max(np.logaddexp.accumulate(log_A[order]) - shared) + np.log(C)
        log_D = np.maximum(log_A, log_cC)[:, None]  # D_j = max(A_j, c·C_j)
        log_mu = (nu * log_D + log_need - log_I).ravel()  # μ_u = (D/a)^ν·I^(ν-1)
        highest = log_mu.max()
        mu = np.maximum(np.exp(log_mu - highest), _LEAST_PRICE) * self._drop.is_served
        lam = -np.expm1(log_cC - log_D[:, 0]) * np.exp(log_D[:, 0] - highest)  # λ_j = D_j - c·C_j
        powers = np.exp(log_need + (nu - 1) * log_D)  # p_u = (I/a)^ν·D^(ν-1)
        return powers, mu / mu.sum(), lam / mu.sum()

    def _depths(self, priced: Weighting, unknown: Array) -> list[Array]:
        """Those of the beams that are formed for these prices."""
        if not self._expected.precoder.uses_prices:
            return [self._expected.depths(part.known) for part in self._parts]
        mu = priced.user_weight
        assert mu is not None
        Z = priced.total(self._priced_known(mu, self._errors), unknown, np.arange(self._drop.B))
        Z = np.maximum(Z, self._least_Z(mu))
        return [
            self._expected.depths(
                replace(k, gain=k.gain * mu[k.users], regulariser=Z[k.cells], weighting=priced)
            )
            for _, k in self._parts
        ]

    def _least_Z(self, mu: Array) -> Array:
        estimated = [part.known.estimated_gain for part in self._parts]
        return _LEAST_REGULARISER * self._priced_known(mu, estimated)

    def _interference(self, total: Array, leaks: list[Array]) -> Array:
        """I [U], when the base stations send `total` [B]."""
        interference = self._drop.far_interference(total) + self._direction.noise
        for (unknown, known), leak in zip(self._parts, leaks, strict=True):
            sent = total[known.cells]
            interference[unknown.users] += sent.astype(np.float32) @ unknown.gain
            interference += np.bincount(
                known.users.ravel(), (sent[:, None] * leak).ravel(), len(interference)
            )
        return np.asarray(interference)

    def _priced_outside(self, mu: Array) -> Array:
        """T·Σμ/B [B], for the users outside the simulated area."""
        return np.asarray(self._drop.K * self._drop.far_interference_at_stations(mu))

    def _priced_unknown(self, mu: Array) -> Array:
        """Σ μ·β [B] over the users whom a base station does not know."""
        sums = np.empty(self._drop.B)
        for unknown, _ in self._parts:
            sums[unknown.cells] = unknown.gain @ mu[unknown.users].astype(np.float32)
        return sums

    def _priced_known(self, mu: Array, leaks: list[Array]) -> Array:
        """Σ μ·leak [B] over the known users."""
        sums = np.empty(self._drop.B)
        for (_, known), leak in zip(self._parts, leaks, strict=True):
            sums[known.cells] = np.vecdot(mu[known.users], leak)
        return sums


# A rule does once what all ν share. For each ν it then gives the beams' powers [B, K], and the
# `Weighting` that the beams are to be formed for.
PowerRule: TypeAlias = Callable[[ExpectedPowers], Callable[[float], tuple[Array, Weighting]]]
# `gain` has none: it follows the fading, and so is applied with the beams.
POWER_RULES: dict[str, PowerRule | None] = {
    "gain": None,
    "cell": WithinCells,
    "network": OverNetwork,
    "joint": JointControl,
}


def power_rule(point: Point) -> PowerRule | None:
    """The built-in rule that sets the beams' powers before the fading is known, if any."""
    return POWER_RULES.get(point.power_control or "gain")


def plugin_powers(rule: NetworkRule, point: Point, drop: Drop, csi: Csi) -> Array:
    """Those that a plug-in sets, [U], and 0 in the empty places."""
    is_uplink = point.link == "uplink"
    users = np.flatnonzero(drop.is_served)
    noise = drop.noise(point, at_station=is_uplink) * drop.unit(point)
    noise *= point.K / users_power(point) if is_uplink else 1
    more: dict[str, Any] = {"N": point.N, "link": point.link, "noise": noise}
    more["pilot"] = csi.pilot[users] if csi.shares_estimates else None
    more["tau2"] = csi.tau2(
        drop.block(np.arange(drop.B)), np.broadcast_to(users, (drop.B, len(users)))
    )
    more["outside"] = drop.far_interference()[users] * drop.unit(point)
    powers = np.zeros(drop.U)
    found = rule.called(point, drop, Use.POWER_CONTROL, **more)
    powers[drop.is_served] = np.maximum(found, _LEAST_POWER)
    return powers
