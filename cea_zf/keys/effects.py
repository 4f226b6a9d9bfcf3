"""Where a key changes the SIRs. A config whose key changes none of them gets a warning."""

from typing import TYPE_CHECKING

from cea_zf.keys.declare import Study

if TYPE_CHECKING:
    from cea_zf.keys.point import Point


def reuse_factor(point: "Point", study: Study) -> bool:
    if study.layout_takes_F or point.names_plugin("power_control"):
        return True
    if study.multi_cell and study.has_covariance:
        return True
    if point.csi == "fixed":
        return study.multi_cell or study.pays_for_pilots
    return point.centre_users < point.K


def pilot_plan(point: "Point", study: Study) -> bool:
    return point.names_plugin("pilot_plan") or (point.F > 1 and point.centre_users < point.K)


def foreign_errors(point: "Point", study: Study) -> bool:
    return bool(point.tau2) and study.knows_other_cells


def power(point: "Point", study: Study) -> bool:
    if point.names_plugin("power_control"):
        return False
    if point.link == "uplink":
        return point.power not in ("native", "0")
    is_native = point.power_control == "gain" and point.power in ("native", study.native_exponent)
    return point.power_control in ("network", "joint") or (point.K > 1 and not is_native)


def power_control(point: "Point", study: Study) -> bool:
    """At ν = 0 `gain` and `cell` give equal powers, and `network` only halves them."""
    if point.power_control == "joint" or point.names_plugin("power_control"):
        return True
    if point.power_control == "network":
        return point.power != "0" or point.has_noise
    return point.power != "0" and point.K > 1


def density(point: "Point", study: Study) -> bool:
    return point.has_noise or bool(point.min_spacing_km) or point.alpha is None


def station_power(point: "Point", study: Study) -> bool:
    return point.link == "downlink" or point.user_power_dbm is None


def user_power(point: "Point", study: Study) -> bool:
    return point.csi != "fixed" or point.link == "uplink"


def station_noise(point: "Point", study: Study) -> bool:
    has_noisy_pilots = point.user_power_dbm is not None and point.csi != "fixed"
    return point.link == "uplink" or has_noisy_pilots


def user_noise(point: "Point", study: Study) -> bool:
    """In the uplink it counts only as the base station's default."""
    is_default = point.scenario == "paper" and "bs_noise_figure_db" not in study.named_keys
    return point.link == "downlink" or is_default
