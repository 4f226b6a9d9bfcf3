"""What an engine is asked for, and what it fills in."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.control import CONTROLS, Expectation
from cea_zf.phy.csi import CSI_MODELS
from cea_zf.phy.known import Known
from cea_zf.phy.link import LINKS, Link, link_key
from cea_zf.phy.precoders import Precoder


class Reception:
    """What each of a drop's U users receives, or is received with, in one fade of one point.

    powers: [B, K], of the beams, where power control sets them before the fading is known.
    amplitude: [U], complex, through the user's own beam, in phase with its estimate.
    own_cell: [U], all else within its cell.
    leakage: [U], between a base station and the users of other cells that it knows.
    interference: [U], the rest, with T.
    capped: [B], the base stations that had more users to null than antennas to spare.
    nulled: [B], how many users each knew besides its own.
    sir_at_half: [U], with several fades, the SIR that the first half of them gave.
    """

    def __init__(
        self,
        point: Point,
        precoder: Precoder,
        link: Link,
        powers: Array | None = None,
        fade: int = 0,
    ) -> None:
        drop = link.drop
        self.point, self.precoder, self.link, self.powers = point, precoder, link, powers
        self.fade, self.streams = fade, drop.streams.of_fade(fade)
        self.amplitude = np.zeros(drop.U, complex)
        self.own_cell, self.leakage = np.zeros((2, drop.U))
        self.interference, self.noise = link.far_interference(powers), link.noise
        self.capped, self.nulled = np.zeros(drop.B, bool), np.zeros(drop.B, np.intp)
        self.sir_at_half: Array | None = None

    def note_known(self, cells: Array, selected: Known) -> Array:
        """How many of their selected users these base stations use, [b]."""
        known_set, N, K = self.precoder.known_set, self.point.N, self.point.K
        count = known_set.used(selected, N, K)
        self.capped[cells], self.nulled[cells] = count < known_set.wanted(selected, N, K), count - K
        return count

    def beam_powers(self, cells: Array, norms: Array, received: Array) -> Array:
        """The downlink powers [b, K] of these base stations' beams. See `Precoder.powers`."""
        if self.powers is not None:
            return np.asarray(self.powers[cells])
        return self.precoder.powers(self.point.power, norms, received)

    def in_fade(self, fade: int) -> "Reception":
        return Reception(self.point, self.precoder, self.link, self.powers, fade)

    @property
    def signal(self) -> Array:
        return np.asarray(self.amplitude.real**2 + self.amplitude.imag**2)

    @property
    def unwanted(self) -> Array:
        return np.asarray(self.own_cell + self.leakage + self.interference + self.noise)

    @property
    def sir(self) -> Array:
        return np.asarray(self.signal / self.unwanted)


def beams_key(point: Point, precoder: Precoder) -> Hashable:
    """Points that agree in this have the same beams, and differ only in their powers."""
    return point.upto(Stage.BEAMS), link_key(point), precoder.known, precoder.beams


def receptions_of(
    points: Sequence[Point], precoders: Mapping[str, Precoder], drop: Drop
) -> list[Reception]:
    """One for each point, with the CSI model, link and power control that it shares with others."""
    found = {}
    for same_csi in grouped(points, lambda point: point.upto(Stage.ESTIMATES)):
        csi = CSI_MODELS[same_csi[0].csi](same_csi[0], drop)
        for same_link in grouped(same_csi, link_key):
            link = LINKS[same_link[0].link](same_link[0], csi)
            for same in grouped(same_link, lambda p: beams_key(p, precoders[p.precoder])):
                expected = None
                for point in same:
                    precoder, powers = precoders[point.precoder], None
                    if control := CONTROLS.get(point.power_control):
                        expected = expected or Expectation(link, precoder, point)
                        powers = control(expected, float(point.power))
                    found[point] = Reception(point, precoder, link, powers)
    return [found[point] for point in points]
