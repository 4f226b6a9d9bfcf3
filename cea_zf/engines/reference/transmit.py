"""Each base station's beams, and what passes between them and every user."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.groups import grouped
from cea_zf.base.streams import Use
from cea_zf.channels.scattering import array_of
from cea_zf.engines.cost import Cost, Size
from cea_zf.engines.reception import Reception, beams_key
from cea_zf.engines.reference.channels import Correlated, Independent
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop, View
from cea_zf.phy.link import Downlink, Link, Uplink
from cea_zf.phy.precoders import Precoder, unit_beams


def transmit(drop: Drop, receptions: Sequence[Reception]) -> None:
    """Add every base station's part to the receptions."""
    for cell in range(drop.B):
        view = drop.view(np.array([cell]))
        arrays = grouped(
            receptions, lambda r: (r.point.N, r.point.angular_spread_deg, r.point.scattering)
        )
        for same_array in arrays:
            point = same_array[0].point
            channels = (
                Correlated(drop, view, array_of(point))
                if point.angular_spread_deg
                else Independent(drop, view, point.N)
            )
            for same_fade in grouped(same_array, lambda r: r.fade):
                fading = channels.fading(same_fade[0].streams(Use.CHANNELS, cell))
                for same_beams in grouped(same_fade, lambda r: beams_key(r.point, r.precoder)):
                    _transmit_cell(channels, fading, same_beams)


def _transmit_cell(channels: Independent, fading: Array, receptions: Sequence[Reception]) -> None:
    """One base station's beams, under each of the receptions' power rules."""
    first, view = receptions[0], channels.view
    link, own, beams = first.link, view.own[0], np.arange(first.point.K)
    selected = first.precoder.known_set.select(view, link)
    for reception in receptions:
        users = selected.first(reception.note_known(view.cells, selected)).users
    known = channels.known(link, users, fading, first.streams(Use.ESTIMATES, int(view.cells[0])))
    raw = first.precoder.bound(first.point.params)(known)
    V, norms, aligned = unit_beams(known.estimates, known.gains, raw)
    # What passes between each user and each beam at unit power, [U, K].
    amplitude = np.sqrt(link.weighed(view).gain.T, dtype=float) * (fading @ V)
    coupling = np.abs(amplitude) ** 2
    coupling[own, beams] = 0
    is_known = np.isin(link.csi.pilot, link.csi.pilot[users])
    part = _Cell(view, amplitude[own, beams], coupling, is_known, norms, aligned)
    for reception in receptions:
        _SUMS[type(link)](part, reception)


class _Cell(NamedTuple):
    """amplitude: [K]. coupling: [U, K], without the signals. is_known: [U]. The rest is [K]."""

    view: View
    amplitude: Array
    coupling: Array
    is_known: Array
    norms: Array
    aligned: Array


def _over_beams(cell: _Cell, reception: Reception) -> None:
    """In the downlink, each user hears all beams."""
    powers = reception.beam_powers(cell.view.cells, cell.norms[None], cell.aligned[None])[0]
    reception.amplitude[cell.view.own[0]] = cell.amplitude * np.sqrt(powers)
    unwanted, own = cell.coupling @ powers, cell.view.own[0]
    reception.own_cell[own], unwanted[own] = unwanted[own], 0
    reception.leakage += unwanted * cell.is_known
    reception.interference += unwanted * ~cell.is_known


def _over_users(cell: _Cell, reception: Reception) -> None:
    """In the uplink, each beam hears all users. They send at q/K."""
    own, K = cell.view.own[0], len(cell.amplitude)
    reception.amplitude[own] = cell.amplitude / np.sqrt(K)
    reception.own_cell[own] = cell.coupling[own].sum(axis=0) / K
    foreign = np.delete(cell.coupling, own, axis=0) / K
    is_known = np.delete(cell.is_known, own)
    reception.leakage[own] += is_known @ foreign
    reception.interference[own] += ~is_known @ foreign


_SUMS: dict[type[Link], Callable[[_Cell, Reception], None]] = {
    Downlink: _over_beams,
    Uplink: _over_users,
}


def cost(point: Point, precoder: Precoder, size: Size) -> Cost:
    """Of one set of beams in one fade."""
    N, m = size.N, size.m
    seconds = size.B * (5e-4 + 2e-8 * size.U * N)
    held = 48.0 * size.U * (N + size.K) + 64.0 * m * (N + m)
    if point.angular_spread_deg:
        seconds += size.B * size.U * N * N * (1e-7 / point.fades + 5e-9)
        held += N * N * (90.0 * size.U + 100.0 * max(m, 256))
    return Cost(seconds, held)
