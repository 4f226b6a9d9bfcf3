"""One point of a sweep, with the declaration of every model key."""

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import lru_cache
from operator import attrgetter
from typing import Any

from cea_zf.keys import rules
from cea_zf.keys.declare import (
    GIVEN,
    HIDING,
    POSITIVE,
    AnyBut,
    Between,
    Key,
    Params,
    Stage,
    Topic,
    Words,
    key,
    plain_name,
    words,
)
from cea_zf.keys.precoders import PRECODER_TABLE

_ON_TORUS = {"layout": ("ppp", "hex", "hardcore")}
_PLACED = {"layout": (*_ON_TORUS["layout"], "sites")}  # and not given as gains by a plug-in
_POWER_LAW = _PLACED | {"scenario": ("paper",)}
_IN_SCENARIO = {"scenario": ("uma", "umi")}
_WITH_CLUSTERS = {"fading": ("clusters",)}
_WITH_SLOTS = {"scheduling": AnyBut(["none"], "a scheduler")}
_SLOT_KEYS = (
    *("user_antennas", "streams", "max_layers", "traffic_mbps"),
    *("slots", "rate_model", "data_share", "gap_db"),
)
_BUDGET = {"bs_power_dbm": GIVEN}
_REGULARISED = AnyBut(
    [name for name, row in PRECODER_TABLE.items() if not row.regulariser], "a regularised precoder"
)
_NULLS_NEIGHBOURS = AnyBut(
    [name for name, row in PRECODER_TABLE.items() if row.known in ("own", "strongest", "network")],
    "a CEA precoder",
)
_KNOWS_OF_OTHERS = AnyBut(["mrt", "ceu_zf", "rzf"], "a precoder that allows for other cells' users")
# A precoder of the whole network sets the powers itself, and its points have None for `power`.
_OF_ONE_STATION = {"power": AnyBut([None], "a precoder of one base station")}
_NO_SCALE = (rules.no_scale, "without noise, the SIR does not depend on the scale")
_NO_UPLINK = (rules.no_uplink, "it needs the uplink, or pilots that are sent at user_power_dbm")
_NOISE_FIGURES = (Between(0, 20), "Receivers have 3 to 10 dB")
_COMMON = {"layout": "hex", "csi": "pilots", "power": "0.3", "user_power_dbm": 23.0}
_SCENARIOS = {
    "uma": _COMMON | {"isd_m": rules.SPACING_M["uma"], "bs_power_dbm": 49.0},
    "umi": _COMMON | {"isd_m": rules.SPACING_M["umi"], "bs_power_dbm": 44.0},
}


@dataclass(frozen=True)
class Point:
    """A value for each model key. One that does not apply to the point is None.

    params: a plug-in's keyword arguments, where they differ from its `defaults`.

    The order is that of the columns, so a new key goes last.
    """

    params: Params = field(default=(), kw_only=True)
    defaults: Params = field(default=(), kw_only=True, compare=False, repr=False)

    # fmt: off
    # A precoder says itself which earlier stages it shares with others.
    precoder: str = key(
        "ceu_zf",
        Words({name: row.label for name, row in PRECODER_TABLE.items()}),
        "Precoder", decides=Stage.POWERS, paper=("ceu_zf", "cea_zf"), pluggable=True, free=True,
        topic=Topic.PAPER, default_text="[ceu_zf, cea_zf]",
        about="ceu_zf is plain zero forcing, and cea_zf also nulls the "
        "users for whom the base station is the second strongest. cea_szf nulls only those for "
        "whom that pays, and cea_rzf regularises. m_mmse and mc_mmse are multi-cell MMSE, and "
        "mrt, rzf and s_mmse the single-cell baselines. s_slnr, cea_slnr and m_slnr are s_mmse, "
        "cea_rzf and m_mmse with each user's leakage weighed by the interference it hears anyway. "
        "wmmse optimises all beams and powers of the network together, with `params: {fairness: 1, "
        "rounds: 20}`.",
    )
    N: int = key(
        100, Between(1, 65_536, whole=True), "Antennas per base station, N", "N = {}",
        decides=Stage.BEAMS, free=True, assumed=True, topic=Topic.PAPER,
        about="The antennas of a base station, or the ports of its panel.",
    )
    K: int = key(
        20, Between(1, 1024, whole=True), "Users per cell, K", "K = {}", free=True,
        assumed=True, topic=Topic.PAPER,
        about="The users whom a cell serves at once. Points with K > N are skipped, unless "
        "a scheduler chooses among them.",
    )
    alpha: float | None = key(
        3.8, Between(2, 8, open="low"), "Path-loss exponent, α", "α = {}", only_if=_POWER_LAW,
        assumed=True, topic=Topic.PAPER,
        about="The gain of a link falls as its length to the power of -α.",
        hint="If you mean the α of the uplink's fractional power control, that is the key power.",
    )
    F: int = key(
        7, Between(1, 1000, whole=True), "Pilot reuse factor, F", "F = {}", decides=Stage.ESTIMATES,
        idle=(rules.no_reuse, "tau2 fixes the CSI, or centre_share puts all on the same pilots"),
        tuned=True, free=True, assumed=True, topic=Topic.PAPER,
        about="The cells are split into F groups with different pilots. A higher F gives better "
        "estimates, and takes more symbols.",
    )
    csi: str = key(
        "reuse", words("reuse", "fixed", "pilots"),
        "CSI model", "CSI: {}", decides=Stage.ESTIMATES, implied={"tau2": "fixed"},
        paper=("reuse", "fixed"), topic=Topic.PAPER,
        about="What the base stations know of the channels. reuse is the paper's error from the "
        "mean pilot interference, fixed is the error tau2, and pilots simulates the pilots "
        "themselves.",
    )
    tau2: float | None = key(
        0.0, Between(0, 1, open="high"), "CSI error variance, τ²", "τ² = {}",
        decides=Stage.ESTIMATES, optional=True, only_if={"csi": ("fixed",)},
        free=True, assumed=True, topic=Topic.PAPER,
        about="The share of an own user's channel power that its estimate misses. 0 is perfect "
        "CSI.",
    )
    tau2_ratio: float | None = key(
        1.8, Between(0, 1000), "Neighbours' τ² over own users'", "τ² ratio {}",
        decides=Stage.ESTIMATES, only_if={"csi": ("fixed",)},
        idle=(rules.no_foreign_errors, "it needs a tau2 above 0, and a precoder that nulls"),
        assumed=True, topic=Topic.PAPER,
        about="The error of every other user's estimate is this times tau2.",
    )
    power: str | None = key(
        "native",
        Words({"native": "native"}, numbers=Between(0, 1)),
        "Power exponent, ν", "ν = {}", special={"native": "native power"}, decides=Stage.POWERS,
        paper=("native", "1"),
        idle=(rules.no_choice_of_power, "K is 1, or a plug-in or wmmse sets the powers"),
        tuned=True, free=True, assumed=True, topic=Topic.PAPER,
        hint="Equal power is `power: 0`, and max-min is `power: 1` with `power_control`.",
        about="How the users share the power. ν = 0 is equal power, and ν = 1 evens out what "
        "power_control names. native is each precoder's own rule, which for ZF is the paper's. In "
        "the uplink, ν is that of the users' fractional power control.",
    )
    model: str = key(
        "network", words("network", typical_user="typical user", large_system="Lemmas 1 and 2"),
        "Model", decides=Stage.POWERS, topic=Topic.PAPER,
        about="network simulates every link. typical_user samples the assumptions of the paper's "
        "theorems, and large_system applies its Lemmas 1 and 2 to the drops.",
    )
    layout: str = key(
        "ppp",
        words(
            ppp="Poisson", hex="hexagonal", hardcore="hard-core", sites="sites",
            channels="channel file",
        ),
        "Layout", implied={"sites": "sites", "channels": "channels"},
        presets=lambda layout: {} if layout in _PLACED["layout"] else {"csi": "pilots"},
        paper=("ppp",), pluggable=True, topic=Topic.NETWORK,
        about="Where the base stations stand: a Poisson process, a hexagonal lattice, a hard-core "
        "process, or as the file under sites or channels gives them.",
    )
    density_per_km2: float | None = key(
        1.0, Between(1e-4, 1e5), "Base stations per km²", "{} per km²",
        only_if=_ON_TORUS | {"isd_m": (None,)}, idle=_NO_SCALE,
        assumed=True, topic=Topic.NETWORK,
        about="The density λ of the sites. Without noise, the SIR does not depend on it.",
    )
    cells: int | None = key(
        None, Between(4, 20_000, whole=True), "Simulated sites", "{} sites", only_if=_ON_TORUS,
        optional=True, derived=rules.enough_sites, assumed=True, topic=Topic.NETWORK,
        default_text="64, and more with strong shadowing; in uma and umi 36, or 64 below 300 m",
        about="The mean number of sites in a drop, with wrap-around. In uma and umi each has three "
        "cells. hex takes the nearest even square.",
    )
    min_spacing_km: float | None = key(
        None, Between(0, 100), "Minimum site distance", "d = {}", unit="km", optional=True,
        only_if={"layout": ("hardcore",)}, refines="layout", topic=Topic.NETWORK,
        about="No two sites are closer. It must be below 1/√(πλ).",
    )
    shadowing_db: float | None = key(
        0.0, Between(0, 20), "Shadowing", "shadowing {}", unit="dB", only_if=_POWER_LAW, paper=(0,),
        topic=Topic.NETWORK,
        about="The standard deviation of each link's log-normal shadowing.",
    )
    snr_1km_db: float | None = key(
        None, Between(-100, 200), "SNR at 1 km", "SNR {}", unit="dB", special={None: "no noise"},
        decides=Stage.KNOWN_SET, optional=True, only_if={"bs_power_dbm": (None,)}, paper=(None,),
        topic=Topic.NOISE,
        about="The mean SNR at 1 km, from one antenna at full power.",
    )
    pilot_plan: str | None = key(
        "planned", words("planned", "random"), "Pilot plan", "{} pilots",
        decides=Stage.ESTIMATES,
        only_if={"csi": ("pilots",)}, refines="csi", pluggable=True,
        idle=(rules.no_plan, "it needs an F above 1, and users outside the centre_share"),
        assumed=True, topic=Topic.CSI,
        about="How the cells get their groups of pilots: far apart, or at random.",
    )
    link: str = key(
        "downlink", words("downlink", "uplink"), "Link",
        decides=Stage.KNOWN_SET, paper=("downlink",), topic=Topic.POWER,
        about="In the uplink, a precoder's beams are the base station's combiners.",
    )
    power_control: str | None = key(
        "gain", words("gain", "cell", "network", "joint"), "Power control", "{} control",
        decides=Stage.POWERS, only_if={"link": ("downlink",)} | _OF_ONE_STATION,
        idle=(rules.same_powers, "at power: 0, or K = 1, the rules share the power alike"),
        paper=("gain",), tuned=True, free=True, pluggable=True, topic=Topic.POWER,
        about="What the ν of power evens out in the downlink: the beams' gains, the SIRs within "
        "each cell, or those of the whole network. joint optimises the powers and the null depths "
        "together. The last three need a number for power. A plug-in sets the powers in either "
        "link.",
        hint="The uplink's fractional power control is the key power alone, as in `power: 0.8`.",
    )
    centre_share: float | None = key(
        0.0, Between(0, 1), "Share of users on the pilots of all cells", "centre share {}",
        decides=Stage.ESTIMATES, only_if={"csi": ("pilots",)},
        idle=(lambda point: not point.centre_users, "share·K rounds to no user"),
        tuned=True, free=True, topic=Topic.CSI,
        about="Fractional pilot reuse: this share of each cell's users, the strongest, send "
        "pilots that all cells use.",
    )
    scenario: str = key(
        "paper",
        words(paper="the paper's model", uma="UMa", umi="UMi"),
        "Scenario", presets=lambda scenario: _SCENARIOS.get(scenario, {}), paper=("paper",),
        topic=Topic.SCENARIO,
        about="uma and umi are the urban macro and micro cells of TR 38.901, with three sectors a "
        "site, indoor users, real pilots and a link budget.",
    )
    carrier_ghz: float | None = key(
        3.5, Between(0.5, 100), "Carrier", unit="GHz", only_if=_IN_SCENARIO,
        or_if={"speed_kmh": POSITIVE}, assumed=True, topic=Topic.SCENARIO,
        about="The carrier frequency, for the path loss and the Doppler shift.",
    )
    indoor_share: float | None = key(
        0.8, Between(0, 1), "Share of users indoors", "indoor share {}", only_if=_IN_SCENARIO,
        assumed=True, topic=Topic.SCENARIO,
        about="The share of the users who are in buildings.",
    )
    isd_m: float | None = key(
        None, Between(5, 100_000), "Inter-site distance", "ISD {}", unit="m",
        special={None: "ISD from the density"}, optional=True, only_if=_ON_TORUS, idle=_NO_SCALE,
        realistic=(Between(20, 100_000), "It is in metres"), topic=Topic.NETWORK,
        about="The distance between the sites of a lattice, as another way to give "
        "density_per_km2.",
    )
    bs_power_dbm: float | None = key(
        None, Between(-30, 100), "Base station's power", "BS at {}", unit="dBm",
        special={None: "no link budget"},
        realistic=(Between(10, 65), "Small cells send about 24 dBm, and macro cells 46 dBm (40 W)"),
        idle=(lambda p: p.link == "uplink" and p.user_power_dbm is not None, "only users send"),
        decides=Stage.ESTIMATES, optional=True, paper=(None,), topic=Topic.NOISE,
        about="A base station's total power. It sets up a link budget, in place of snr_1km_db.",
    )
    user_power_dbm: float | None = key(
        None, Between(-50, 60), "Users' power", "users at {}", unit="dBm",
        special={None: "noise-free pilots"},
        realistic=(Between(5, 35), "A handset sends up to 23 dBm, which is 0.2 W"),
        decides=Stage.ESTIMATES, optional=True, only_if=_BUDGET, idle=_NO_UPLINK,
        topic=Topic.NOISE,
        about="A user's highest power. Giving it makes the pilots noisy.",
    )
    bandwidth_mhz: float | None = key(
        20.0, Between(0.001, 10_000), "Bandwidth", unit="MHz",
        realistic=(Between(0.15, 10_000), "It is in MHz, and one resource block has 0.18"),
        decides=Stage.ESTIMATES, only_if=_BUDGET, assumed=True, topic=Topic.NOISE,
        about="The bandwidth sets the noise power, and the rates in Mbit/s.",
    )
    noise_figure_db: float | None = key(
        9.0, Between(0, 40), "Noise figure", "noise figure {}", unit="dB",
        realistic=_NOISE_FIGURES, decides=Stage.ESTIMATES, only_if=_BUDGET,
        idle=(rules.no_users_noise, "in the uplink only bs_noise_figure_db counts"),
        assumed=True, topic=Topic.NOISE,
        about="The noise figure of the users' receivers.",
    )
    loss_1km_db: float | None = key(
        128.1, Between(0, 250), "Path loss at 1 km", "loss at 1 km {}", unit="dB",
        realistic=(Between(70, 190), "Free space alone loses 92 dB over 1 km at 1 GHz"),
        decides=Stage.ESTIMATES, only_if=_BUDGET | _POWER_LAW, assumed=True, topic=Topic.NOISE,
        about="The paper's path loss at 1 km.",
    )
    angular_spread_deg: float | None = key(
        None, Between(0, 90, open="low"), "Angular spread", "spread {}", unit="deg",
        special={None: "independent fading"}, decides=Stage.ESTIMATES, optional=True,
        only_if={"fading": ("rayleigh",)}, paper=(None,), topic=Topic.FADING,
        realistic=(Between(1, 90), "It is in degrees, not radians"),
        about="Correlated antennas: a half-wavelength line array, at which a user's rays arrive "
        "with this standard deviation.",
    )
    fades: int = key(
        1, Between(1, 100_000, whole=True), "Channel realisations per drop", "{} realisations",
        special={1: "one realisation"},
        decides=Stage.POWERS, paper=(1,), topic=Topic.FADING,
        about="One fade per drop gives instantaneous rates, and more give ergodic ones.",
    )
    bound: str = key(
        "none",
        words(none="no bound", hardening="hardening bound"),
        "Bound", decides=Stage.POWERS, paper=("none",), topic=Topic.FADING,
        about="hardening gives the rates of users who know only their mean channel. It needs 50 "
        "fades or more.",
    )
    scattering: str | None = key(
        "exact", words(small_angle="small-angle", exact="exact"), "Local scattering",
        "{} scattering", decides=Stage.ESTIMATES, only_if={"angular_spread_deg": GIVEN},
        assumed=True, topic=Topic.FADING,
        about="The covariance of correlated antennas. The textbook's small_angle gives users near "
        "the array's axis no spread, which ruins ZF where an array serves all around it.",
    )
    o2i: str | None = key(
        None, words("legacy", "low", "high", "mixed"), "Building penetration loss", "O2I loss: {}",
        only_if=_IN_SCENARIO, idle=(lambda point: not point.indoor_share, "nobody is indoors"),
        optional=True,
        derived=lambda point: "legacy" if point.carrier_ghz < 6 else "mixed",
        assumed=True, topic=Topic.SCENARIO,
        default_text="legacy below 6 GHz, else mixed",
        about="The loss through walls: TR 38.901's legacy model, its low-loss or high-loss one, "
        "or half of each.",
    )
    bs_noise_figure_db: float | None = key(
        None, Between(0, 40), "Base station's noise figure", "BS noise figure {}", unit="dB",
        realistic=_NOISE_FIGURES, decides=Stage.ESTIMATES, only_if=_BUDGET, optional=True,
        derived=lambda point: 5.0 if point.scenario in _SCENARIOS else point.noise_figure_db,
        idle=_NO_UPLINK,
        assumed=True, topic=Topic.NOISE, default_text="noise_figure_db; 5 in uma and umi",
        about="The base station's noise figure, for the pilots and the uplink.",
    )
    downtilt_deg: float | None = key(
        None, Between(-30, 60), "Downtilt", "downtilt {}", unit="deg", only_if=_IN_SCENARIO,
        optional=True, derived=rules.downtilt, assumed=True, topic=Topic.SCENARIO,
        default_text="12; beyond the scenario's own spacing, 12 times that over the actual one, "
        "which on a site list is each site's own",
        special={0: "no downtilt"},
        realistic=(Between(1, 60), "It is in degrees, not radians, and positive for down"),
        about="How far the sectors' antennas are steered below the horizon.",
    )
    fading: str = key(
        "rayleigh",
        words(rayleigh="Rayleigh fading", clusters="TR 38.901 clusters", given="given channels"),
        "Fading", presets=lambda fading: {"N": 64, "K": 10} if fading == "clusters" else {},
        paper=("rayleigh",), topic=Topic.FADING,
        about="clusters are those of TR 38.901 at a dual-polarised panel, in uma and umi. given "
        "are the channels of your own file.",
    )
    release: int | None = key(
        19, Between(16, 19, whole=True), "Release of TR 38.901", "release {}",
        only_if=_WITH_CLUSTERS, assumed=True, topic=Topic.FADING,
        about="Whose tables the clusters follow: 16 or 19. Release 19 has much narrower spreads.",
    )
    panel_rows: int | None = key(
        4, Between(1, 64, whole=True), "Rows of ports in the panel", "{} rows of ports",
        decides=Stage.ESTIMATES, only_if=_WITH_CLUSTERS, assumed=True, topic=Topic.FADING,
        about="The panel's rows of ports. N must be a multiple of twice this.",
    )
    subarray: int | None = key(
        2, Between(1, 16, whole=True), "Elements per port", "{} elements per port",
        only_if=_WITH_CLUSTERS, assumed=True, topic=Topic.FADING,
        about="The antenna elements of one port, one above the other.",
    )
    speed_kmh: float = key(
        0.0, Between(0, 1000), "Users' speed", unit="km/h", special={0: "at rest"},
        decides=Stage.ESTIMATES, paper=(0,), topic=Topic.CSI,
        about="Moving users make the estimates old. Except under clusters, a speed at which "
        "nothing is left of them is refused.",
    )
    csi_delay_ms: float = key(
        5.0, Between(0, 1000), "CSI delay", "CSI delay {}", unit="ms",
        decides=Stage.ESTIMATES, idle=(lambda point: not point.speed_kmh, "nobody moves"),
        realistic=(Between(0.1, 1000), "It is in milliseconds, and a slot has 0.125 or more"),
        assumed=True, topic=Topic.CSI,
        about="The time from the pilots to the data, for users who move.",
    )
    activity: float = key(
        1.0, Between(0, 1, open="low"), "Share of active base stations", "activity {}", paper=(1,),
        topic=Topic.NETWORK,
        about="Partial load: the probability that a base station is active in a drop.",
    )
    regulariser: float | None = key(
        1.0, Between(1e-9, 1e9), "Factor on the regulariser Z", "Z × {}", decides=Stage.BEAMS,
        only_if={"precoder": _REGULARISED} | _OF_ONE_STATION,
        tuned=True, free=True, topic=Topic.POWER,
        idle=(lambda p: p.precoder == "rzf" and not p.has_noise, "without noise, rzf has none"),
        about="It multiplies the regulariser of the RZF, MMSE and SLNR precoders, and a plug-in's "
        "load. Below 1 their nulls get deeper. Sweep it to give a baseline its best.",
    )
    subband_khz: float | None = key(
        0.0, Between(0, 1_000_000), "Subband of one precoder", "subbands of {}", unit="kHz",
        special={0: "a precoder per subcarrier"}, decides=Stage.ESTIMATES, only_if=_WITH_CLUSTERS,
        realistic=(Between(15, 1_000_000), "It is in kHz, and two resource blocks have 720"),
        topic=Topic.CSI,
        about="The band over which one precoder is used, and in which the channel so differs from "
        "its estimate. 720 is two resource blocks at 30 kHz.",
    )
    scheduling: str = key(
        "none",
        words(none="no scheduler", all="all streams sent", pf="proportional fair"),
        "Scheduling", implied=dict.fromkeys(_SLOT_KEYS, "pf"), decides=Stage.POWERS,
        presets=lambda scheduling: {} if scheduling == "none" else {"power": "0"},
        paper=("none",), pluggable=True, plugin_noun="scheduler", topic=Topic.SLOTS,
        about="With a scheduler, each drop lives for many slots. pf lets each base station choose "
        "its streams by proportional fairness, and all sends every stream of every user with data.",
        default_text="none; pf with any key that needs a scheduler",
    )
    user_antennas: int | None = key(
        1, Between(1, 16, whole=True), "Antennas per user, M", "M = {}", decides=Stage.ESTIMATES,
        only_if=_WITH_SLOTS, free=True, assumed=True, topic=Topic.SLOTS,
        about="A handset has 2 or 4, with which it rejects interference (MMSE-IRC).",
    )
    streams: int | None = key(
        None, Between(1, 16, whole=True), "Streams per user, at most", "up to {} streams",
        special={1: "one stream"}, decides=Stage.ESTIMATES, optional=True, only_if=_WITH_SLOTS,
        derived=lambda point: min(2, point.user_antennas, point.N),
        tuned=True, free=True, assumed=True, topic=Topic.SLOTS,
        default_text="2, or 1 with one antenna at either end",
        about="A user's highest rank. It is at most user_antennas and N.",
    )
    max_layers: int | None = key(
        None, Between(1, 65_536, whole=True), "Layers per base station, at most", "max_layers = {}",
        decides=Stage.POWERS, optional=True, derived=lambda point: max(2, point.N // 4),
        default_text="N/4, and at least 2",
        only_if={"scheduling": AnyBut(["none", "all"], "scheduling: pf or a plug-in")},
        tuned=True, free=True, assumed=True, topic=Topic.SLOTS,
        about="The most streams that a base station sends at once. pf does not see what nulls "
        "cost, so sweep this for a fair contest.",
    )
    traffic_mbps: float | None = key(
        None, Between(0.001, 1_000_000), "Traffic offered per cell", "traffic {}",
        unit="Mbit/s", special={None: "full buffers"}, decides=Stage.POWERS, optional=True,
        only_if=_WITH_SLOTS | _BUDGET, free=True, topic=Topic.SLOTS, default_text="full buffers",
        about="Files arrive at random, as in 3GPP's FTP model 3, at this mean rate. A user's rate "
        "is then its throughput while it has data.",
        hint="Traffic goes with scenario: uma or umi, or with your own channels.",
    )
    slots: int | None = key(
        None, Between(5, 10_000_000, whole=True), "Slots per drop", "{} slots",
        decides=Stage.POWERS, optional=True, only_if=_WITH_SLOTS,
        derived=rules.enough_slots, assumed=True, topic=Topic.SLOTS,
        default_text="100, or more where a user would get under 5 turns; with traffic enough for "
        "10 files a user, from 1,000 to 20,000",
        about="The slots of a drop, each with a new fade. The first fifth lets the scheduler and "
        "the queues settle, and is not counted.",
    )
    rate_model: str | None = key(
        None, words(shannon="Shannon's", nr="NR's"), "Rate model", "{} rates",
        decides=Stage.POWERS, optional=True, only_if=_WITH_SLOTS,
        derived=lambda point: "nr" if point.traffic_mbps else "shannon",
        assumed=True, topic=Topic.SLOTS, default_text="shannon; nr with traffic",
        about="A stream's rate is data_share times log2(1 + SINR/gap). nr stops at 256-QAM, and "
        "has the overhead and the gap of a real 5G carrier as its defaults.",
    )
    data_share: float | None = key(
        None, Between(0, 1, open="low"), "Share of the carrier for data", "data share {}",
        decides=Stage.POWERS, optional=True, only_if=_WITH_SLOTS,
        derived=lambda point: 0.55 if point.rate_model == "nr" else 1.0,
        assumed=True, topic=Topic.SLOTS, default_text="1; 0.55 under nr",
        about="What guard bands, the uplink's slots, control and reference signals leave.",
    )
    gap_db: float | None = key(
        None, Between(0, 30), "SNR gap", "gap {}", unit="dB",
        decides=Stage.POWERS, optional=True, only_if=_WITH_SLOTS,
        derived=lambda point: 6.0 if point.rate_model == "nr" else 0.0,
        assumed=True, topic=Topic.SLOTS, default_text="0; 6 under nr",
        about="How much more SINR a real link needs than Shannon's formula. The 6 dB were chosen "
        "on the ITU's Dense Urban case.",
    )
    neighbours: str | None = key(
        None, Words({"all": "all", "site": "site"}, numbers=Between(1, 100_000, whole=True)),
        "Base stations that null a user", "neighbours: {}", decides=Stage.KNOWN_SET, optional=True,
        only_if={"precoder": _NULLS_NEIGHBOURS} | _OF_ONE_STATION, paper=("1",),
        derived=lambda point: "1" if point.neighbour_window_db is None else "all",
        default_text="1; all with neighbour_window_db", tuned=True, free=True, topic=Topic.NULLS,
        about="A user is a neighbour of so many other base stations, its strongest. The paper has "
        "1. site stands for the other sectors of the user's own site.",
    )
    neighbour_window_db: float | None = key(
        None, Between(0, 200), "Window for neighbours", "window {}", unit="dB",
        special={None: "no window"}, decides=Stage.KNOWN_SET, optional=True, paper=(None,),
        only_if={"precoder": _NULLS_NEIGHBOURS} | _OF_ONE_STATION,
        tuned=True, free=True, topic=Topic.NULLS,
        about="A user is a neighbour only of the base stations that it hears within so many dB of "
        "its own, as in a handset's measurement report.",
    )
    backhaul: str | None = key(
        "ideal", words("ideal", "none"), "Backhaul", "{} backhaul", special={"none": "no backhaul"},
        decides=Stage.KNOWN_SET, only_if=_WITH_SLOTS | {"precoder": _KNOWS_OF_OTHERS},
        assumed=True, tuned=True, free=True, topic=Topic.NULLS,
        about="ideal tells every base station at once which streams the others send. With none, it "
        "knows that only of its own site, and takes all other streams with data to be sent.",
    )
    # fmt: on

    def __post_init__(self) -> None:
        if self.params:
            object.__setattr__(self, "params", tuple(sorted(self.params)))
        if self.precoder in _OF_NETWORK:
            object.__setattr__(self, "power", None)
        for name, declared in _CONDITIONAL.items():
            if getattr(self, name) is None or not declared.applies(self):
                object.__setattr__(self, name, declared.default_at(self))

    def __getitem__(self, name: str) -> Any:
        """The value in the column of this name."""
        return getattr(self, name) if name in KEYS else dict(self.defaults + self.params).get(name)

    def upto(self, stage: Stage) -> Hashable:
        """Points that agree in this share all steps of a simulation up to `stage`."""
        values = _DECIDING[stage](self)
        return (values, self.params) if stage >= Stage.BEAMS else values

    def has_default(self, name: str) -> bool:
        return bool(self[name] == KEYS[name].default_at(self))

    def names_plugin(self, key: str) -> bool:
        """Whether this key's value is none of its built-in ones."""
        return KEYS[key].names_plugin(self)

    @property
    def centre_users(self) -> int:
        """c, the users of a cell on the pilots that all cells share."""
        return math.floor((self.centre_share or 0) * self.K + 0.5 + 1e-9)

    @property
    def uses_sectors(self) -> bool:
        """Whether a site file's azimuths, heights, tilts, powers and traffic apply to it."""
        return self.layout == "sites" and self.scenario in _SCENARIOS

    @property
    def has_slots(self) -> bool:
        """Whether its drops live through slots, and so give rates in place of SIRs."""
        return self.scheduling != "none"

    @property
    def sees_network(self) -> bool:
        """Whether its precoder sets all beams and powers of the network together."""
        return self.power is None

    @property
    def exponent(self) -> float:
        """ν, or 0 where `power` is no number."""
        return 0.0 if self.power is None or self.power == "native" else float(self.power)

    @property
    def has_noise(self) -> bool:
        return self.snr_1km_db is not None or self.bs_power_dbm is not None

    @property
    def path_exponent(self) -> float:
        """α, for code that runs only where the gains follow the paper's path loss."""
        assert self.alpha is not None
        return self.alpha

    @property
    def density(self) -> float:
        """Sites per km² of a layout on a torus."""
        return 2e6 / (3**0.5 * self.isd_m**2) if self.isd_m else self.density_per_km2 or 1.0

    @property
    def plugins(self) -> tuple[str, ...]:
        """The names under which a run would record its plug-ins."""
        return tuple(record_name(key, self[key]) for key in PLUGGABLE if self[key])

    @property
    def departure(self) -> str | None:
        """The first key in which the point leaves the paper's assumptions, if any."""
        bound = (
            (name, k.paper) for name, k in KEYS.items() if k.paper is not None and k.applies(self)
        )
        return next((name for name, values in bound if self[name] not in values), None)


KEYS: dict[str, Key] = {
    f.name: replace(f.metadata["key"], name=f.name) for f in fields(Point) if f.metadata
}
MODEL_KEYS = tuple(KEYS)
PLUGGABLE = tuple(name for name, declared in KEYS.items() if declared.pluggable)
# A threshold is no model key, since it costs no simulation. But it is read and shown like one.
THETA = Key(0.0, Between(-200, 200), "SIR threshold, θ", "θ = {}", unit="dB")


KEYWORD = "params."
# The config's other keys, the columns of our tables, and the metrics in all their forms.
_TAKEN = re.compile(
    "|".join(KEYS) + "|name|seed|drops|precision|engine|theta_db|likely|details|coherence_symbols"
    "|max_rate|sites|channels|plot|params|cases|drop|cell|user|sir|sir_db|cell_area|capped|rate"
    "|served|offered|distance_km|gain_db|geometry_db|neighbour_db|indoor|los|signal|own_cell"
    "|other_cells|noise|population|metric|value|ci_low|ci_high|theory|samples|capped_cells"
    "|overloaded|baseline|difference|ratio|target|key|met|run|label|unit|rates_in|outage"
    r"|(net_)?(rate\d+|sum_rate|mean_rate|coverage|mean_sir_db|layers|utilisation|nulled)"
    "(_gain|_difference)?",
    re.IGNORECASE,
)
_RUN = Key(None, words(), "Run")  # in a figure of several
_CONDITIONAL = {name: declared for name, declared in KEYS.items() if declared.only_if}
_OF_NETWORK = [name for name, row in PRECODER_TABLE.items() if row.known == "network"]
_DECIDING = {s: attrgetter(*(name for name, k in KEYS.items() if k.decides <= s)) for s in Stage}


def keyword_name(name: str) -> str:
    """What a plug-in's keyword is called: `params.NAME` where a key or a column has its name."""
    return KEYWORD + name if _TAKEN.fullmatch(name) else name


def held_name(key: str, name: str) -> str:
    """How a point names a plug-in. One that hides a built-in must not be simulated as that."""
    return name + HIDING if name in KEYS[key].words else name


def record_name(key: str, name: str) -> str:
    """A plug-in's name in a manifest. Precoders were the first kind, and have no prefix."""
    return plain_name(name) if key == "precoder" else f"{key} {plain_name(name)}"


def recorded(record: str) -> tuple[str, str]:
    """The inverse: the key that names the plug-in, and its name."""
    key, _, name = record.rpartition(" ")
    return key or "precoder", name


def declared(name: str) -> Key:
    """The declaration behind a column that tells the rows of a summary apart."""
    if found := KEYS.get(name) or {"theta_db": THETA, "run": _RUN}.get(name):
        return found
    return Key(None, Between(-1e300, 1e300), name, f"{name} = {{}}")  # a plug-in's keyword


@lru_cache(maxsize=20_000)
def usual_values(point: Point) -> Mapping[str, object]:
    """The value that each key has unless a config gives it, beside the point's other keys."""
    usual = {name: k.default_at(point) for name, k in KEYS.items()}
    for name, k in KEYS.items():
        usual |= k.presets(point[name]) if k.presets else {}
    return {name: value if KEYS[name].applies(point) else None for name, value in usual.items()}
