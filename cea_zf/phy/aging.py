"""Old estimates: the pilots met the channel ρ·x + √(1-ρ²)·x′, where x′ is another realisation."""

import math
from collections.abc import Iterator

from scipy.special import j0

from cea_zf.keys.declare import Problem
from cea_zf.keys.point import Point

_LIGHT_M_PER_S, _FIRST_ZERO = 299_792_458, 2.404825557695773
_LEAST_USEFUL = 0.2  # ρ²


def correlation(point: Point) -> float:
    """ρ, by Clarke's model."""
    return float(j0(_phase(point)))


def _phase(point: Point) -> float:
    """2π times the Doppler shift times the delay."""
    metres = point.speed_kmh / 3.6 * point.csi_delay_ms / 1000
    return 2 * math.pi * metres * (point.carrier_ghz or 0) * 1e9 / _LIGHT_M_PER_S


def aging_problems(point: Point) -> Iterator[Problem]:
    if _phase(point) >= _FIRST_ZERO:
        most = point.speed_kmh * _FIRST_ZERO / _phase(point)
        yield Problem(
            "speed_kmh",
            f"at speed_kmh: {point.speed_kmh:g} the estimates are useless: after "
            f"{point.csi_delay_ms:g} ms at {point.carrier_ghz:g} GHz, nothing is left of them from "
            f"{most:.3g} km/h. Lower speed_kmh, or csi_delay_ms.",
        )


def aging_remarks(point: Point) -> Iterator[Problem]:
    if correlation(point) ** 2 < _LEAST_USEFUL:
        yield Problem(
            "speed_kmh",
            f"at the highest speeds, less than {_LEAST_USEFUL:.0%} of a channel's power is still "
            "where its estimate says, so no precoder can steer or null. Lower speed_kmh, or "
            "csi_delay_ms.",
        )
