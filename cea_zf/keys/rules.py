"""Defaults that follow from other keys, and the points at which a key changes no result."""

import math
from typing import TYPE_CHECKING

from cea_zf.keys.precoders import PRECODER_TABLE

if TYPE_CHECKING:
    from cea_zf.keys.point import Point

SPACING_M = {"uma": 500.0, "umi": 200.0}  # TR 38.901, Table 7.2-1
FILE = 40  # slots at 1 bit/s/Hz, which is 0.5 MB in slots of 1 ms at 100 MHz
_FILES_PER_USER = 10  # with two, the edge rate is 10% too low
_TURNS_PER_USER = 5  # with 1.6, it is 40% too low
_MOST_SITES = 140**2


def spacing_m(point: "Point") -> float:
    """That of a lattice with the point's density."""
    return point.isd_m or math.sqrt(2e6 / (3**0.5 * point.density))


def sites_for_shadowing(point: "Point") -> float:
    """How many sites keep shadowing's error at the border below 2% of every metric.

    A user's strongest base station may lie outside. The logarithm of its squared distance gains a
    normal term with the mean s²/2 and the deviation s = 2σ/α. In simulations at α from 3 to 5 and
    up to 16 dB, the edge rate was 2% low where the area held 2.7 of those deviations.
    """
    s = 2 * (point.shadowing_db or 0) * math.log(10) / 10 / (point.alpha or math.inf)
    return math.exp(s * s / 2 + 2.8 * s)


def enough_sites(point: "Point") -> int:
    """An even square, which a lattice can have too."""
    if point.scenario in SPACING_M:  # which has no interference from beyond the simulated sites
        return 64 if spacing_m(point) < 300 else 36
    side = 2 * math.ceil(math.sqrt(sites_for_shadowing(point)) / 2)
    return min(max(64, side**2), _MOST_SITES)


def downtilt_at(scenario: str, spacing: float) -> float:
    """12° at the scenario's own spacing. Beyond it, the beam meets the ground farther out."""
    return round(12.0 * min(1, SPACING_M[scenario] / spacing), 6)


def downtilt(point: "Point") -> float | None:
    """On a site list, each site has its own."""
    return None if point.cells is None else downtilt_at(point.scenario, spacing_m(point))


def enough_slots(point: "Point") -> int:
    """So many that in the four fifths which count, the mean user gets its files or its turns."""
    if not (point.traffic_mbps and point.bandwidth_mhz):
        turns_per_slot = (point.max_layers or point.K) / point.K
        return 100 * math.ceil(_TURNS_PER_USER / (0.8 * turns_per_slot) / 100 - 1e-9)
    files_per_slot = point.traffic_mbps / (point.bandwidth_mhz * FILE * point.K)
    needed = _FILES_PER_USER / (0.8 * files_per_slot)
    return min(max(1000, 500 * math.ceil(needed / 500 - 1e-9)), 20_000)


def _known(point: "Point") -> str:
    """Whose estimates the precoder uses. A plug-in may use all."""
    return PRECODER_TABLE.get(point.precoder, PRECODER_TABLE["m_mmse"]).known


def no_foreign_errors(point: "Point") -> bool:
    return not point.tau2 or _known(point) == "own"


def no_reuse(point: "Point") -> bool:
    if point.names_plugin("layout") or point.names_plugin("power_control"):
        return False
    if point.csi == "fixed":
        return _known(point) not in ("strongest", "network")
    return point.centre_users == point.K


def no_plan(point: "Point") -> bool:
    return not point.names_plugin("pilot_plan") and (point.F == 1 or point.centre_users == point.K)


def no_choice_of_power(point: "Point") -> bool:
    is_alone = point.link == "downlink" and point.K * (point.streams or 1) == 1
    is_shared = point.power_control in ("network", "joint")
    return point.sees_network or point.names_plugin("power_control") or (is_alone and not is_shared)


def same_powers(point: "Point") -> bool:
    """At ν = 0 `gain` and `cell` give equal powers, and `network` only halves them."""
    if point.power_control == "network":
        return point.power == "0" and not point.has_noise
    return point.power_control in ("gain", "cell") and (point.power == "0" or point.K == 1)


def no_scale(point: "Point") -> bool:
    return not (point.has_noise or point.min_spacing_km or point.alpha is None)


def no_uplink(point: "Point") -> bool:
    """Whether no user sends, not even a noisy pilot."""
    return point.link == "downlink" and (point.csi == "fixed" or point.user_power_dbm is None)


def no_users_noise(point: "Point") -> bool:
    """In the uplink it counts only as the base station's default."""
    is_default = point.scenario == "paper" and point.has_default("bs_noise_figure_db")
    return point.link == "uplink" and not is_default
