"""One SIR per user from many fades: that of its ergodic rate, or of the hardening bound."""

from collections.abc import Callable, Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.reception import Reception

FEWEST_FOR_HARDENING = 50
_MOST_AT_ONCE = 1_500_000  # users × points × fades


def fades_at_once(users: int, points: int) -> int:
    """Those that share the work which does not depend on the fading. It changes no sample."""
    return max(1, min(100, _MOST_AT_ONCE // (users * points)))


class _Sums:
    """Over the fades of one point. `coherent` is the running mean of the amplitude's real part."""

    def __init__(self, U: int) -> None:
        self.rate, self.own_cell, self.other_cells, self.coherent, self.spread = np.zeros((5, U))
        self.count = 0

    def add(self, fade: Reception) -> None:
        self.count += 1
        self.rate += np.log1p(fade.sir)
        self.own_cell += fade.own_cell
        self.other_cells += fade.leakage + fade.interference
        # Welford's update, since the variance can be a tiny part of the power.
        step = fade.amplitude.real - self.coherent
        self.coherent += step / self.count
        self.spread += step * (fade.amplitude.real - self.coherent) + fade.amplitude.imag**2


def _ergodic(sums: _Sums, reception: Reception) -> Array:
    """The amplitude that gives the mean of log2(1 + SIR) against the mean of all else."""
    return np.asarray(np.sqrt(np.expm1(sums.rate / sums.count) * reception.unwanted))


def _hardening(sums: _Sums, reception: Reception) -> Array:
    """Only the mean amplitude is signal. Its variance is interference from the user's own cell."""
    reception.own_cell += sums.spread / sums.count
    return np.asarray(sums.coherent)


BOUNDS: dict[str, Callable[[_Sums, Reception], Array]] = {"none": _ergodic, "hardening": _hardening}


def over_fades(
    transmit: Callable[[Sequence[Reception]], None], receptions: Sequence[Reception]
) -> None:
    """Fill the receptions. One of several fades gets their means."""
    U, most = len(receptions[0].amplitude), max(r.point.fades for r in receptions)
    running = {r: _Sums(U) for r in receptions if r.point.fades > 1}
    step = fades_at_once(U, len(receptions))
    for first in range(0, most, step):
        fades = {
            r.in_fade(fade) if fade else r: r
            for r in receptions
            for fade in range(first, min(first + step, r.point.fades))
        }
        transmit(list(fades))
        for one, reception in fades.items():
            if reception in running:
                running[reception].add(one)
                if running[reception].count == reception.point.fades // 2:
                    reception.sir_at_half = _filled(reception.in_fade(0), running[reception]).sir
    for reception, sums in running.items():
        _filled(reception, sums)


def _filled(reception: Reception, sums: _Sums) -> Reception:
    reception.own_cell = sums.own_cell / sums.count
    reception.interference = sums.other_cells / sums.count
    reception.leakage[:] = 0
    reception.amplitude = BOUNDS[reception.point.bound](sums, reception).astype(complex)
    return reception


def edge_rates(reception: Reception, users: Array) -> list[float] | None:
    """The mean rate of the weakest tenth of these users, from all fades and from the first half.

    Each user's rate has a sampling error, which widens the distribution over users and so lowers
    the edge rate in proportion to 1/fades. The two values tell by how much.
    """
    if reception.sir_at_half is None:
        return None
    weakest = np.sort([reception.sir[users], reception.sir_at_half[users]])
    return list(np.log2(1 + weakest[:, : -(-weakest.shape[1] // 10)]).mean(axis=1))
