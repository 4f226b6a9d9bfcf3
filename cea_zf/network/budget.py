"""The link budget: noise and powers, relative to a base station's total power."""

import math

from cea_zf.keys.point import Point


def noise_power(point: Point, at_station: bool) -> float:
    """σ², at a base station's receiver or at a user's."""
    if point.bs_power_dbm is None:
        return 0.0 if point.snr_1km_db is None else 10 ** (-point.snr_1km_db / 10)
    figure_db = point.bs_noise_figure_db if at_station else point.noise_figure_db
    assert point.bandwidth_mhz is not None and figure_db is not None
    noise_dbm = -174 + 10 * math.log10(point.bandwidth_mhz * 1e6) + figure_db
    return 10 ** ((noise_dbm - point.bs_power_dbm) / 10)


def gain_at_1km(point: Point) -> float:
    return 10 ** (-(point.loss_1km_db or 0) / 10)


def users_power(point: Point) -> float:
    """u, what a cell's K users can send together."""
    if point.user_power_dbm is None or point.bs_power_dbm is None:
        return 1.0
    return point.K * 10 ** ((point.user_power_dbm - point.bs_power_dbm) / 10)
