"""One SIR per user from many channel realisations: for its ergodic rate or hardening bound."""

from collections.abc import Callable, Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.received import ReceivedPowers

FEWEST_FOR_HARDENING = 50
_MOST_AT_ONCE = 1_500_000  # users × points × realisations


def realisations_at_once(users: int, points: int) -> int:
    """How many share the work that does not depend on the fading. That changes no sample."""
    return max(1, min(100, _MOST_AT_ONCE // (users * points)))


class _Sums:
    """Over one point's realisations. `coherent` is the running mean of Re(amplitude)."""

    def __init__(self, U: int) -> None:
        self.rate, self.own_cell, self.other_cells, self.coherent, self.spread = np.zeros((5, U))
        self.count = 0

    def add(self, realisation: ReceivedPowers) -> None:
        self.count += 1
        self.rate += np.log1p(realisation.sir)
        self.own_cell += realisation.own_cell
        self.other_cells += realisation.leakage + realisation.interference
        # Welford's update, since the variance can be a tiny part of the power.
        step = realisation.amplitude.real - self.coherent
        self.coherent += step / self.count
        self.spread += (
            step * (realisation.amplitude.real - self.coherent) + realisation.amplitude.imag**2
        )


def _ergodic(sums: _Sums, received: ReceivedPowers) -> Array:
    """The amplitude for which the mean interference and noise give the ergodic rate."""
    return np.asarray(np.sqrt(np.expm1(sums.rate / sums.count) * received.interference_plus_noise))


def _hardening(sums: _Sums, received: ReceivedPowers) -> Array:
    """Only the mean amplitude is signal. Its variance is interference from the user's own cell."""
    received.own_cell += sums.spread / sums.count
    return np.asarray(sums.coherent)


BOUNDS: dict[str, Callable[[_Sums, ReceivedPowers], Array]] = {
    "none": _ergodic,
    "hardening": _hardening,
}


def average_realisations(
    transmit: Callable[[Sequence[ReceivedPowers]], None], all_received: Sequence[ReceivedPowers]
) -> None:
    """Fill in the received powers. A point with several `fades` gets their means."""
    U, most = len(all_received[0].amplitude), max(r.point.fades for r in all_received)
    running = {r: _Sums(U) for r in all_received if r.point.fades > 1}
    step = realisations_at_once(U, len(all_received))
    for first in range(0, most, step):
        batch = {
            r.in_realisation(realisation) if realisation else r: r
            for r in all_received
            for realisation in range(first, min(first + step, r.point.fades))
        }
        transmit(list(batch))
        for one, received in batch.items():
            if received in running:
                running[received].add(one)
                if running[received].count == received.point.fades // 2:
                    received.sir_at_half = _filled(
                        received.in_realisation(0), running[received]
                    ).sir
    for received, sums in running.items():
        _filled(received, sums)


def _filled(received: ReceivedPowers, sums: _Sums) -> ReceivedPowers:
    received.own_cell = sums.own_cell / sums.count
    received.interference = sums.other_cells / sums.count
    received.leakage[:] = 0
    received.amplitude = BOUNDS[received.point.bound](sums, received).astype(complex)
    return received


def edge_rates(received: ReceivedPowers, users: Array) -> list[float] | None:
    """The mean rate of the weakest tenth of these users, from all realisations and from half.

    Each user's rate has a sampling error, which widens the distribution over users and so lowers
    the edge rate in proportion to 1/`fades`. The two values tell by how much.
    """
    if received.sir_at_half is None:
        return None
    weakest = np.sort([received.sir[users], received.sir_at_half[users]])
    return list(np.log2(1 + weakest[:, : -(-weakest.shape[1] // 10)]).mean(axis=1))
