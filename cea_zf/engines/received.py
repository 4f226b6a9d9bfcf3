"""What an engine is asked for, and what it fills in."""

from collections.abc import Hashable
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.channels.model import ChannelModel
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.phy.direction import Direction, direction_key
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder


class ReceivedPowers:
    """The terms of the SIR of a drop's U users, for one point and one channel realisation.

    beam_power: [B, K], where power control sets it before the fading is known.
    amplitude: [U], the complex signal through the user's own beam, in phase with its estimate.
    own_cell: [U], the interference from within its cell.
    leakage: [U], that between a base station and the users of other cells whom it knows. Only
        `model: large_system` needs it apart, so some paths count it as `interference`.
    interference: [U], all other interference, T included.
    capped: [B], the base stations that had more users to null than antennas to spare.
    nulled: [B], how many users of other cells each knew.
    sir_at_half: [U], with several realisations, the SIR that the first half of them gave.
    """

    def __init__(
        self,
        point: Point,
        precoder: Precoder,
        direction: Direction,
        channel: ChannelModel,
        beam_power: Array | None = None,
        realisation: int = 0,
    ) -> None:
        drop = direction.drop
        self.point, self.precoder, self.direction, self.channel = (
            point,
            precoder,
            direction,
            channel,
        )
        self.beam_power, self.realisation = beam_power, realisation
        self.streams = drop.streams.of_realisation(realisation)
        self.amplitude = np.zeros(drop.U, complex)
        self.own_cell, self.leakage = np.zeros((2, drop.U))
        self.interference, self.noise = direction.far_interference(beam_power), direction.noise
        self.capped, self.nulled = np.zeros(drop.B, bool), np.zeros(drop.B, np.intp)
        self.sir_at_half: Array | None = None

    def in_realisation(self, realisation: int) -> "ReceivedPowers":
        """An empty one for the same point."""
        shared = self.point, self.precoder, self.direction, self.channel, self.beam_power
        return ReceivedPowers(*shared, realisation)

    def record_known(self, cells: Array, selection: Selection) -> Array:
        """Note `capped` and `nulled` for these base stations. Returns the lengths of their sets."""
        known_set, N = self.precoder.known_set, self.point.N
        count = known_set.used(selection, N)
        self.capped[cells] = count < known_set.wanted(selection, N)
        self.nulled[cells] = count - selection.K
        return count

    def powers_of(self, cells: Array, norms: Array, own_gain: Array) -> Array:
        """The downlink powers of these base stations' beams. See `Precoder.powers`."""
        if self.beam_power is not None:
            return np.asarray(self.beam_power[cells, : norms.shape[1]])
        return self.precoder.powers(self.point.power, norms, own_gain)

    @cached_property
    def beams_key(self) -> Hashable:
        return beams_key(self.point, self.precoder)

    @property
    def signal(self) -> Array:
        return np.asarray(self.amplitude.real**2 + self.amplitude.imag**2)

    @property
    def interference_plus_noise(self) -> Array:
        return np.asarray(self.own_cell + self.leakage + self.interference + self.noise)

    @property
    def sir(self) -> Array:
        """0 in the empty slots."""
        is_served = self.direction.drop.is_served
        return np.asarray(self.signal / np.where(is_served, self.interference_plus_noise, 1))


def beams_key(point: Point, precoder: Precoder) -> Hashable:
    """Points that agree in this have the same beams, and differ only in their powers."""
    prices = point.power if point.power_control == "joint" and precoder.uses_prices else None
    regulariser = precoder.noise_only, prices
    return (
        point.upto(Stage.BEAMS),
        direction_key(point),
        precoder.known,
        precoder.beams,
        regulariser,
    )
