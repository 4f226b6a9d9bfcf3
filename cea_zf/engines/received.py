"""What an engine is asked for and what it returns, in one channel realisation and over many."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Generators
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.direction import Direction, Weighting
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder

FEWEST_FOR_HARDENING = 50
_MOST_AT_ONCE = 1_500_000  # users × points × realisations


@dataclass(frozen=True, eq=False)
class Transmission:
    """One point in one drop and channel realisation: all that is settled before the fading is.

    beam_power: [B, K], where power control sets it beforehand.
    """

    point: Point
    precoder: Precoder
    weighting: Weighting
    channel: ChannelModel
    beam_power: Array | None = None
    realisation: int = 0

    @property
    def direction(self) -> Direction:
        return self.weighting.direction

    @cached_property
    def generators(self) -> Generators:
        return self.direction.drop.generators.of_realisation(self.realisation)

    @cached_property
    def beams_key(self) -> Hashable:
        """Those that agree in this have the same beams, and differ only in their powers."""
        return (
            self.point.upto(Stage.BEAMS),
            self.weighting,
            self.precoder.known,
            self.precoder.beams,
        )

    def powers_of(self, cells: Array, norms: Array, own_gain: Array) -> Array:
        """The downlink powers of these base stations' beams. See `Precoder.powers`."""
        if self.beam_power is not None:
            return np.asarray(self.beam_power[cells, : norms.shape[1]])
        return self.precoder.powers(self.point.power, norms, own_gain)


class Received:
    """The terms of the SIR of a drop's U users, under the transmission that was `sent`.

    amplitude: [U], the complex signal through the user's own beam, in phase with its estimate.
    own_cell: [U], the interference from within its cell.
    residual: [U], that between a base station and the users of other cells whom it knows. Only
        `model: large_system` needs it apart, so some paths count it as `interference`.
    interference: [U], all other interference, T included.
    capped: [B], the base stations that had too few antennas to null all.
    nulled: [B], how many users of other cells each knew.
    sir_at_half: [U], with several realisations, the SIR that the first half of them gave.
    """

    def __init__(self, sent: Transmission) -> None:
        self.sent, direction, drop = sent, sent.direction, sent.direction.drop
        self.amplitude = np.zeros(drop.U, complex)
        self.own_cell, self.residual = np.zeros((2, drop.U))
        self.interference = direction.far_interference(sent.beam_power)
        self._scale = np.repeat(direction.scale, drop.K) if np.ndim(direction.scale) else 1.0
        self.noise = direction.noise * self._scale
        self.capped, self.nulled = np.zeros(drop.B, bool), np.zeros(drop.B, np.intp)
        self.sir_at_half: Array | None = None

    def record_known(self, cells: Array, selection: Selection) -> Array:
        """Note `capped` and `nulled` for these base stations. Returns the lengths of their sets."""
        known_set, N = self.sent.precoder.known_set, self.sent.point.N
        count = known_set.used(selection, N)
        self.capped[cells] = count < known_set.wanted(selection, N)
        self.nulled[cells] = count - selection.places
        return count

    @property
    def signal(self) -> Array:
        return np.asarray(self.amplitude.real**2 + self.amplitude.imag**2)

    @property
    def interference_plus_noise(self) -> Array:
        return np.asarray(self.own_cell + self.residual + self.interference + self.noise)

    @property
    def powers(self) -> list[Array]:
        """The signal, the own cell, the other cells and the noise, each [U]."""
        noise = np.full(len(self.own_cell), self.noise)
        parts = self.signal, self.own_cell, self.residual + self.interference, noise
        return [part / self._scale for part in parts]

    @property
    def sir(self) -> Array:
        """0 in the empty places."""
        is_served = self.sent.direction.drop.is_served
        return np.asarray(self.signal / np.where(is_served, self.interference_plus_noise, 1))


def realisations_at_once(users: int, points: int) -> int:
    """How many share the work that does not depend on the fading. That changes no sample."""
    return max(1, min(100, _MOST_AT_ONCE // (users * points)))


class _Sums:
    """Over one point's realisations. `coherent` is the running mean of Re(amplitude)."""

    def __init__(self, U: int) -> None:
        self.rate, self.own_cell, self.other_cells, self.coherent, self.spread = np.zeros((5, U))
        self.count = 0

    def add(self, realisation: Received) -> None:
        self.count += 1
        self.rate += np.log1p(realisation.sir)
        self.own_cell += realisation.own_cell
        self.other_cells += realisation.residual + realisation.interference
        # Welford's update, since the variance can be a tiny part of the power.
        step = realisation.amplitude.real - self.coherent
        self.coherent += step / self.count
        self.spread += (
            step * (realisation.amplitude.real - self.coherent) + realisation.amplitude.imag**2
        )


def _ergodic(sums: _Sums, received: Received) -> Array:
    """The amplitude for which the mean interference and noise give the ergodic rate."""
    return np.asarray(np.sqrt(np.expm1(sums.rate / sums.count) * received.interference_plus_noise))


def _hardening(sums: _Sums, received: Received) -> Array:
    """Only the mean amplitude is signal. Its variance is interference from the user's own cell."""
    received.own_cell += sums.spread / sums.count
    return np.asarray(sums.coherent)


BOUNDS: dict[str, Callable[[_Sums, Received], Array]] = {"none": _ergodic, "hardening": _hardening}


def average_realisations(
    transmit: Callable[[Sequence[Transmission]], list[Received]],
    all_sent: Sequence[Transmission],
    tell: Callable[[float], None],
) -> list[Received]:
    """What each transmission gives. A point with several `fades` gets their means."""
    U, most = all_sent[0].direction.drop.U, max(sent.point.fades for sent in all_sent)
    running = {sent: _Sums(U) for sent in all_sent if sent.point.fades > 1}
    step, results = realisations_at_once(U, len(all_sent)), dict[Transmission, Received]()
    for first in range(0, most, step):
        batch = {
            replace(sent, realisation=realisation): sent
            for sent in all_sent
            for realisation in range(first, min(first + step, sent.point.fades))
        }
        for one, sent in zip(transmit(list(batch)), batch.values(), strict=True):
            result = results.setdefault(sent, one)
            if sums := running.get(sent):
                sums.add(one)
                if sums.count == sent.point.fades // 2:
                    result.sir_at_half = _filled(Received(sent), sums).sir
        tell(min(first + step, most) / most)
    return [_filled(r, running[sent]) if sent in running else r for sent, r in results.items()]


def _filled(received: Received, sums: _Sums) -> Received:
    received.own_cell = sums.own_cell / sums.count
    received.interference = sums.other_cells / sums.count
    received.residual[:] = 0
    received.amplitude = BOUNDS[received.sent.point.bound](sums, received).astype(complex)
    return received


def edge_rates(received: Received, users: Array) -> list[float] | None:
    """The mean rate of the weakest tenth of these users, from all realisations and from half.

    Each user's rate has a sampling error, which widens the distribution over users and so lowers
    the edge rate in proportion to 1/`fades`. The two values tell by how much.
    """
    if received.sir_at_half is None:
        return None
    weakest = np.sort([received.sir[users], received.sir_at_half[users]])
    return list(np.log2(1 + weakest[:, : -(-weakest.shape[1] // 10)]).mean(axis=1))


def details_of(drop: Drop, unit: Array, powers: Array) -> dict[str, Array]:
    """The columns of `details: true`, from P points' `unit` [P, 1] and their `powers` [4, P, U]."""
    others = drop.foreign_gain + drop.far_interference()
    with np.errstate(divide="ignore", invalid="ignore"):  # a pool's user may hear no other cell
        columns = {
            "distance_km": drop.serving_distance_km(),
            "gain_db": 10 * np.log10(drop.serving_gain / drop.power[drop.serving] * unit),
            "geometry_db": 10 * np.log10(drop.serving_gain / others),
            "neighbour_db": 10 * np.log10(drop.neighbour_gain() / drop.serving_gain),
        }
    names = ("signal", "own_cell", "other_cells", "noise")
    return columns | drop.flags | dict(zip(names, np.minimum(powers * unit, 1e38), strict=True))
