"""`power_control: joint`: the powers and null depths that maximise Σ SIR^(1-f)/(1-f), f = 1/(1-ν).

The SIRs are the expected ones, p·a/I, and no base station may exceed its power. Each user has a
price μ for interference and each base station a price λ for power. They are the powers and the
noise of the dual uplink, whose MMSE combiners are the best beams.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.network.drop import View
from cea_zf.phy.direction import Direction
from cea_zf.phy.expected import ExpectedPowers
from cea_zf.phy.knowledge import KnownLinks

MOST_NU = 0.95
ROUNDS = 20  # an even number, since the powers can swing from one round to the next
MEASURED_EVERY = 5  # rounds, for a plug-in's depths
_LEAST_PRICE, _LEAST_REGULARISER = 1e-25, 1e-12


class _Block(NamedTuple):
    """Some base stations. The view has the gains of the users whom they do not know."""

    unknown: View
    known: KnownLinks


class JointControl:
    def __init__(self, expected: ExpectedPowers) -> None:
        self._expected, self._direction = expected, expected.direction
        self._drop = drop = self._direction.drop
        self._blocks = [
            _Block(replace(view, gain=view.gain_without(selection.users)), known)
            for view, selection, known in expected.blocks()
        ]
        # No precoder nulls more than what its estimates explain.
        self._errors = [known.error_gain for _, known in self._blocks]
        self._least_interference = self._interference(np.ones(drop.B), self._errors)
        if not self._direction.noise and self._least_interference[drop.is_served].min() < 1e-14:
            raise InputError(
                "power_control: joint has no optimum here, since with its nulls a user can be free "
                "of both noise and interference. Add noise with snr_1km_db or bs_power_dbm."
            )

    def __call__(self, nu: float) -> tuple[Array, Direction]:
        drop, precoder = self._drop, self._expected.precoder
        total, power_prices = np.ones(drop.B), np.zeros(drop.B)
        prices = np.zeros(drop.U)
        prices[drop.is_served] = 1 / self._least_interference[drop.is_served]
        prices /= prices.sum()
        gain, depths, found = np.empty((drop.B, drop.K)), list[Array](), list[Array]()
        for round_ in range(ROUNDS):
            harm = self._harm_to_unknown(prices)
            if not round_ or precoder.uses_prices:
                if precoder.depth or not round_ % MEASURED_EVERY:
                    found = self._depths(prices, harm + power_prices)
                depths = [(a + b) / 2 for a, b in zip(found, depths or found, strict=True)]
                leaks = []
                for block, depth in zip(self._blocks, depths, strict=True):
                    gain[block.known.cells], leak = self._expected.under_nulls(block.known, depth)
                    leaks.append(leak)
            harm += self._harm_to_known(prices, leaks)
            interference = self._interference(total, leaks).reshape(gain.shape)
            powers, prices, new = self._step(nu, gain, interference, harm, prices.sum())
            total, power_prices = powers.sum(axis=1), (new + power_prices) / 2 if round_ else new
        if not precoder.uses_prices:
            return powers, self._direction
        floor = drop.K * drop.far_interference_at_stations(prices) + power_prices
        return powers, self._direction.priced(prices, np.maximum(floor, self._least_Z(prices)))

    def _step(
        self, nu: float, gain: Array, interference: Array, harm: Array, price_sum: float
    ) -> tuple[Array, Array, Array]:
        """The powers p [B, K], and the prices μ [U] and λ [B], for given a, I and harms C [B].

        A station's demand A, the level c and its cost D overflow, so all three are logarithms.
        """
        is_served = self._drop.is_served.reshape(gain.shape)
        log_I = np.log(np.where(is_served, interference, 1))
        log_need = np.where(is_served, nu * (log_I - np.log(np.where(is_served, gain, 1))), -np.inf)
        most = log_need.max(axis=1)
        A = (most + np.log(np.exp(log_need - most[:, None]).sum(axis=1))) / (1 - nu)
        harm = np.maximum(harm, 1e-200)
        # The stations that would exceed their power come first, and share the cost of the noise.
        order = np.argsort(np.log(harm) - A)
        shared = np.log(np.cumsum(harm[order]) + self._direction.noise * price_sum)
        c_harm = np.max(np.logaddexp.accumulate(A[order]) - shared) + np.log(harm)
        D = np.maximum(A, c_harm)[:, None]
        log_prices = (nu * D + log_need - log_I).ravel()
        highest = log_prices.max()
        prices = np.maximum(np.exp(log_prices - highest), _LEAST_PRICE) * self._drop.is_served
        power_prices = -np.expm1(c_harm - D[:, 0]) * np.exp(D[:, 0] - highest)
        return np.exp(log_need + (nu - 1) * D), prices / prices.sum(), power_prices / prices.sum()

    def _depths(self, prices: Array, floor: Array) -> list[Array]:
        """At these prices. `floor` [B] is all of Z but the known users' errors."""
        if not self._expected.precoder.uses_prices:
            return [self._expected.depths(block.known) for block in self._blocks]
        Z = np.maximum(floor + self._harm_to_known(prices, self._errors), self._least_Z(prices))
        direction = self._direction.priced(prices, floor)
        return [
            self._expected.depths(
                replace(
                    k, gain=k.gain * prices[k.users], regulariser=Z[k.cells], direction=direction
                )
            )
            for _, k in self._blocks
        ]

    def _least_Z(self, prices: Array) -> Array:
        estimated = [block.known.estimated_gain for block in self._blocks]
        return _LEAST_REGULARISER * self._harm_to_known(prices, estimated)

    def _interference(self, total: Array, leaks: list[Array]) -> Array:
        """I [U], when the base stations send `total` [B]."""
        interference = self._drop.far_interference(total) + self._direction.noise
        for (unknown, known), leak in zip(self._blocks, leaks, strict=True):
            sent = total[known.cells]
            interference[unknown.users] += sent.astype(np.float32) @ unknown.gain
            interference += np.bincount(
                known.users.ravel(), (sent[:, None] * leak).ravel(), len(interference)
            )
        return np.asarray(interference)

    def _harm_to_unknown(self, prices: Array) -> Array:
        """Σ μ·β [B] over the users whom a base station does not know, and those outside."""
        harm = self._drop.K * self._drop.far_interference_at_stations(prices)
        for unknown, _ in self._blocks:
            harm[unknown.cells] += unknown.gain @ prices[unknown.users].astype(np.float32)
        return np.asarray(harm)

    def _harm_to_known(self, prices: Array, leaks: list[Array]) -> Array:
        """Σ μ·leak [B] over the known users."""
        harm = np.empty(self._drop.B)
        for (_, known), leak in zip(self._blocks, leaks, strict=True):
            harm[known.cells] = np.vecdot(prices[known.users], leak)
        return harm
