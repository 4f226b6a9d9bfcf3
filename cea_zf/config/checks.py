"""Which points cannot be simulated, and which are simulated otherwise than their keys suggest."""

import math
from collections.abc import Iterator

from cea_zf.channels.choice import channel_model
from cea_zf.engines.models import MODELS
from cea_zf.engines.received import FEWEST_FOR_HARDENING
from cea_zf.keys.declare import Problem, plain_name
from cea_zf.keys.point import KEYS, Point
from cea_zf.keys.rules import enough_sites, sites_for_shadowing
from cea_zf.network.large_scale import Aging
from cea_zf.network.layouts import LAYOUTS
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.phy.control import MOST_NU, power_rule
from cea_zf.phy.wmmse import KEYWORDS

_LEAST_USEFUL = 0.2  # ρ²
_NOT_IN_SLOTS = {
    "link": "which is modelled only in the downlink",
    "power_control": "whose users change from slot to slot",
    "fades": "since each of the slots has a fade of its own",
    "bound": "whose handsets know their channels",
    "centre_share": "under which all users have pilots of the same kind",
    "angular_spread_deg": "whose correlated antennas are those of fading: clusters",
}
_NOT_FOR_NETWORKS = {
    "link": "forms the beams of the downlink",
    "angular_spread_deg": "takes the errors of all estimates to be white",
    "bound": "sets the powers anew in each fade",
    "backhaul": "needs all base stations' estimates in every slot",
    "power_control": "sets the powers itself",
}
_FIRST_ZERO = 2.404825557695773  # of J₀


def problems(point: Point) -> Iterator[Problem]:
    """Reasons to refuse the point."""
    layout = LAYOUTS.get(point.layout)
    if layout and (problem := layout.problem(point)):
        yield problem
    if not layout and point.layout != "sites" and point.scenario in SCENARIOS:
        yield Problem(
            "scenario",
            f"scenario: {point.scenario} cannot apply to the gains of {point.layout}. Remove it.",
        )
    yield from channel_model(point).problems(point)
    if point.scenario in SCENARIOS and point.snr_1km_db is not None:
        yield Problem(
            "snr_1km_db",
            f"snr_1km_db has no meaning in scenario: {point.scenario}, whose gains are absolute. "
            "Set the noise with bs_power_dbm, and remove snr_1km_db.",
        )
    if point.csi == "reuse" and not KEYS["alpha"].applies(point):
        yield Problem(
            "csi",
            "csi: reuse takes its pilot interference from the paper's path loss, which this "
            "network does not have. Use csi: pilots, or give tau2.",
        )
    yield from _aging_problems(point)
    if point.has_slots:
        yield from _slot_problems(point)
    if point.sees_network:
        yield from _network_problems(point)
    if point.neighbours == "site" and point.scenario not in SCENARIOS:
        yield Problem(
            "neighbours",
            "neighbours: site needs sites with several sectors. Add `scenario: uma` or umi, or "
            "give a number.",
        )
    if point.bound != "none" and point.fades < FEWEST_FOR_HARDENING:
        yield Problem(
            "bound",
            f"bound: {point.bound} needs {FEWEST_FOR_HARDENING} fades or more. Add `fades: 100`.",
        )
    if power_rule(point) and point.power == "native":
        yield Problem(
            "power_control",
            f"power_control: {point.power_control} needs a number for power, such as "
            f"`power: {0.4 if point.scenario in SCENARIOS else 0.8}`. `cases` can keep it apart "
            "from power: native.",
        )
    if point.power_control == "joint" and point.exponent > MOST_NU:
        yield Problem(
            "power",
            f"power_control: joint takes a power of at most {MOST_NU}, which is nearly max-min "
            "already. Lower it. `cases` can give other rules other values.",
        )
    if point.power_control == "joint" and not point.has_default("regulariser"):
        yield Problem(
            "regulariser",
            "regulariser cannot go with power_control: joint, which sets its own. Remove it. "
            "`cases` can give it to the other rules alone.",
        )
    if point.names_plugin("pilot_plan") and (point.csi != "pilots" or point.centre_users):
        other = "centre_share" if point.csi == "pilots" else f"csi: {point.csi}"
        yield Problem(
            "pilot_plan",
            f"pilot_plan: {point.pilot_plan} assigns every pilot, so it cannot go with {other}. "
            "Use csi: pilots, without tau2 or centre_share.",
        )
    if MODELS[point.model].assumes_paper and (key := point.departure):
        yield Problem(
            key,
            f"model: {point.model} holds the paper's assumptions, which exclude {key}: "
            f"{point[key]}. Use model: network there; `cases` can keep the two apart.",
        )


def _network_problems(point: Point) -> Iterator[Problem]:
    name = plain_name(point.precoder)
    for key, why in _NOT_FOR_NETWORKS.items():
        if point[key] not in (None, KEYS[key].default):
            yield Problem(
                key,
                f"{key}: {point[key]} cannot go with {name}, which {why}. Remove it. `cases` can "
                "give it to the other precoders alone.",
            )
    for keyword, limits in KEYWORDS.items() if point.precoder == "wmmse" else ():
        value = point[keyword]
        if isinstance(value, str) or value not in limits or (limits.whole and value % 1):
            yield Problem(keyword, f"{keyword} of wmmse must be {limits}, not {value}.")


def _slot_problems(point: Point) -> Iterator[Problem]:
    assert point.streams and point.user_antennas
    for name, why in _NOT_IN_SLOTS.items():
        if not point.has_default(name):
            yield Problem(
                name,
                f"{name}: {point[name]} cannot go with a scheduler, {why}. Remove it. `cases` can "
                "keep it to the points with scheduling: none.",
            )
    if point.streams > (most := min(point.user_antennas, point.N)):
        yield Problem(
            "streams",
            f"streams is {point.streams}, but with user_antennas: {point.user_antennas} and N = "
            f"{point.N} a user can take at most {most}. Lower streams, or add antennas.",
        )
    if point.scheduling == "all" and point.K <= point.N < point.K * point.streams:
        yield Problem(
            "scheduling",
            f"scheduling: all sends {point.K * point.streams} streams, K times streams, but N is "
            f"{point.N}. Lower K or streams, or use scheduling: pf.",
        )
    has_outside = KEYS["alpha"].applies(point)  # and so T > 0
    if point.traffic_mbps and has_outside:
        yield Problem(
            "traffic_mbps",
            "traffic_mbps cannot go with the paper's path loss, under which the cells outside the "
            "simulated area always send. Add `scenario: uma` or umi, or give your own channels.",
        )
    if not (has_outside or point.has_noise):
        yield Problem(
            "scheduling",
            "a scheduler needs noise here, since a slot may leave a user with no interference. "
            "Give bs_power_dbm.",
        )


def remarks(point: Point) -> Iterator[Problem]:
    """Values that were asked for and can be simulated, but that are unlikely to be meant."""
    yield from _unrealistic(point)
    layout = LAYOUTS.get(point.layout)
    if layout and point.shadowing_db and layout.stations(point) < sites_for_shadowing(point):
        yield Problem(
            "cells",
            f"with shadowing_db: {point.shadowing_db:g}, some users' strongest base stations lie "
            f"outside the {point.cells} simulated sites, so rates come out over 2% too low. Leave "
            "cells at its default, or lower shadowing_db.",
        )
    if point.link == "uplink" and point.bs_power_dbm is not None and point.user_power_dbm is None:
        each = point.bs_power_dbm - 10 * math.log10(point.K)
        if not 10 <= each <= 27:
            yield Problem(
                "bs_power_dbm",
                f"without user_power_dbm, a user sends 1/K of bs_power_dbm, here {each:.0f} dBm. "
                "For a handset, add `user_power_dbm: 23`.",
            )
    if point.speed_kmh and point.fading == "given":
        yield Problem(
            "speed_kmh",
            "given channels have no Doppler, so they age into white noise. That overstates the "
            "harm of speed, since a real link's rays turn nearly together.",
        )
    if point.fading != "clusters" and Aging.of(point).rho2 < _LEAST_USEFUL:
        yield Problem(
            "speed_kmh",
            f"at the highest speed_kmh, less than {_LEAST_USEFUL:.0%} of a channel's power is "
            "still where its estimate says, so no precoder can steer or null.",
        )
    if point.scenario in SCENARIOS:
        yield from _scenario_remarks(point)


def _unrealistic(point: Point) -> Iterator[Problem]:
    """Values that are most likely a slip of the unit."""
    for name, key in KEYS.items():
        if key.realistic and point[name] not in (None, key.default_at(point), *key.special):
            limits, hint = key.realistic
            if point[name] not in limits:
                span = f"{limits.low:g} to {limits.high:g}"
                yield Problem(name, f"{name} lies outside {span}, unlike any real one. {hint}.")


def _scenario_remarks(point: Point) -> Iterator[Problem]:
    assert point.carrier_ghz is not None
    nu = 1 if point.power == "native" else point.exponent
    is_even = nu >= (0.8 if point.power_control == "cell" else 0.7)
    has_weak_users = point.power_control == "gain" or point.indoor_share
    if is_even and has_weak_users and point.power_control in KEYS["power_control"].words:
        yield Problem(
            "power",
            f"in scenario: {point.scenario} the edge rate falls steeply under the paper's power "
            "rule for ZF (power: native), and under any power from about 0.7. Those spend the "
            "power on the weakest, such as the deepest indoor user. 0.3 or 0.4 is best here.",
        )
    if point.cells and point.cells < enough_sites(point):
        yield Problem(
            "cells",
            f"scenario: {point.scenario} has no interference from beyond the simulated sites, so "
            "with so few the rates and the gains of nulling are too high. Before you quote them, "
            "leave cells at its default.",
        )
    if point.o2i == "legacy" and point.carrier_ghz > 6 and point.indoor_share:
        yield Problem("o2i", "TR 38.901 has o2i: legacy only below 6 GHz. Use low, high or mixed.")
    if (point.bandwidth_mhz or 0) > (widest := min(100 * point.carrier_ghz, 2000)):
        yield Problem(
            "bandwidth_mhz",
            "TR 38.901 holds for a bandwidth up to 10% of the carrier, and at most 2 GHz. Here "
            f"that is a bandwidth_mhz of {widest:g}.",
        )


def _aging_problems(point: Point) -> Iterator[Problem]:
    if point.subband_khz and point.subband_khz > 1000 * (point.bandwidth_mhz or math.inf):
        yield Problem(
            "subband_khz",
            f"subband_khz is {point.subband_khz:g}, which is more than the bandwidth. It is in "
            "kHz: two resource blocks at 30 kHz have 720.",
        )
    if point.fading != "clusters" and (doppler := Aging.of(point).doppler) >= _FIRST_ZERO:
        most = point.speed_kmh * _FIRST_ZERO / doppler
        yield Problem(
            "speed_kmh",
            f"at speed_kmh: {point.speed_kmh:g} the estimates are useless: after "
            f"{point.csi_delay_ms:g} ms at {point.carrier_ghz:g} GHz, nothing is left of them from "
            f"{most:.3g} km/h. Lower speed_kmh, or csi_delay_ms.",
        )
