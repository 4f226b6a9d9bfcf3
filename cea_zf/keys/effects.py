"""Where a key changes the SIRs. A config whose key changes none of them gets a warning."""

from collections.abc import Callable, Container
from typing import NamedTuple

from cea_zf.keys.point import Point


class Study(NamedTuple):
    """What these tests may ask about a point's surroundings."""

    native_exponent: str | None
    knows_other_cells: bool
    multi_cell: bool
    has_covariance: bool
    layout_takes_F: bool
    pays_for_pilots: bool
    named_keys: Container[str]


def _reuse_factor(point: Point, study: Study) -> bool:
    if study.layout_takes_F or point.names_plugin("power_control"):
        return True
    if study.multi_cell and study.has_covariance:
        return True
    if point.csi == "fixed":
        return study.multi_cell or study.pays_for_pilots
    return point.centre_users < point.K


def _pilot_plan(point: Point, study: Study) -> bool:
    return point.names_plugin("pilot_plan") or (point.F > 1 and point.centre_users < point.K)


def _foreign_errors(point: Point, study: Study) -> bool:
    return bool(point.tau2) and study.knows_other_cells


def _power(point: Point, study: Study) -> bool:
    if point.names_plugin("power_control"):
        return False
    if point.link == "uplink":
        return point.power not in ("native", "0")
    is_native = point.power_control == "gain" and point.power in ("native", study.native_exponent)
    has_beams = point.K * (point.streams or 1) > 1
    return point.power_control in ("network", "joint") or (has_beams and not is_native)


def _power_control(point: Point, study: Study) -> bool:
    """At ν = 0 `gain` and `cell` give equal powers, and `network` only halves them."""
    if point.power_control == "joint" or point.names_plugin("power_control"):
        return True
    if point.power_control == "network":
        return point.power != "0" or point.has_noise
    return point.power != "0" and point.K > 1


def _density(point: Point, study: Study) -> bool:
    return point.has_noise or bool(point.min_spacing_km) or point.alpha is None


def _station_power(point: Point, study: Study) -> bool:
    return point.link == "downlink" or point.user_power_dbm is None


def _user_power(point: Point, study: Study) -> bool:
    return point.csi != "fixed" or point.link == "uplink"


def _station_noise(point: Point, study: Study) -> bool:
    has_noisy_pilots = point.user_power_dbm is not None and point.csi != "fixed"
    return point.link == "uplink" or has_noisy_pilots


def _user_noise(point: Point, study: Study) -> bool:
    """In the uplink it counts only as the base station's default."""
    is_default = point.scenario == "paper" and "bs_noise_figure_db" not in study.named_keys
    return point.link == "downlink" or is_default


# For the keys that can be idle: a test, and why the key has no effect if no point passes it.
EFFECTS: dict[str, tuple[Callable[[Point, Study], bool], str]] = {
    "regulariser": (
        lambda point, study: point.precoder != "rzf" or point.has_noise,
        "without noise, rzf has none",
    ),
    "F": (
        _reuse_factor,
        "centre_share puts all users on the same pilots, or tau2 fixes the CSI and no "
        "multi-cell precoder runs",
    ),
    "tau2_ratio": (
        _foreign_errors,
        "it needs a tau2 above 0, and a precoder that knows other cells' users",
    ),
    "power": (_power, "its values are the native rule, K is 1, or a plug-in sets powers"),
    "density_per_km2": (_density, "it matters only on a torus, with snr_1km_db or min_spacing_km"),
    "pilot_plan": (_pilot_plan, "it needs an F above 1, and users outside the centre_share"),
    "power_control": (_power_control, "at power: 0, or K = 1, the rules share the power alike"),
    "centre_share": (lambda point, study: point.centre_users > 0, "share·K rounds to no user"),
    "isd_m": (_density, "without noise, the SIR does not depend on the scale"),
    "bs_power_dbm": (_station_power, "in the uplink only user_power_dbm counts"),
    "user_power_dbm": (
        _user_power,
        "tau2 fixes the CSI, and users send nothing else in the downlink",
    ),
    "noise_figure_db": (_user_noise, "in the uplink only bs_noise_figure_db counts"),
    "o2i": (lambda point, study: bool(point.indoor_share), "nobody is indoors"),
    "bs_noise_figure_db": (_station_noise, "it needs the uplink, or pilots sent at user_power_dbm"),
    "csi_delay_ms": (lambda point, study: point.speed_kmh > 0, "nobody moves"),
}


def has_effect(key: str, point: Point, study: Study) -> bool:
    return key not in EFFECTS or EFFECTS[key][0](point, study)
