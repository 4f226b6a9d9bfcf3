"""Which samples a seed gives, and which points earlier releases simulated wrongly."""

from collections.abc import Callable
from typing import NamedTuple

from cea_zf.engines.world import merging_reach
from cea_zf.keys.point import Point
from cea_zf.network.layouts import LAYOUTS
from cea_zf.network.outside import MILD_SHADOWING_DB

# Raise this with any change to the samples that a seed gives. Runs of earlier samplers are still
# extended, since their drops have the same distribution, unless a correction below says otherwise.
SAMPLER_VERSION = 6


class Origin(NamedTuple):
    """What a run knows of a stored point besides its keys. `sites` is 0 without a site file."""

    engine: str
    precoder_is_plugin: bool
    sites: int
    has_empty_snapshots: bool


class Correction(NamedTuple):
    """Before `sampler`, the points that it `concerns` had wrong results, for this `reason`."""

    sampler: int
    concerns: Callable[[Point, Origin], bool]
    reason: str


def _merged_cells_of_unequal_power(point: Point, origin: Origin) -> bool:
    layout = LAYOUTS.get(point.layout)
    stations = layout.stations(point) if layout else origin.sites
    is_controlled = point.link == "uplink" or point.power_control == "network"
    is_unequal = is_controlled and point.power not in ("native", "0")
    return origin.engine == "fast" and is_unequal and merging_reach(point, stations) is not None


CORRECTIONS = [
    Correction(
        2,
        lambda point, origin: point.pilot_plan == "planned" and point.F > 1,
        "release 1.0.0 planned pilots greedily, which left the cells of a group too close",
    ),
    Correction(
        3,
        lambda point, origin: point.scenario in ("uma", "umi"),
        "in uma and umi, release 1.1.0 pointed the sectors between the neighbouring sites, used "
        "the wall loss for 6 GHz and above at every carrier, and gave the base station a handset's "
        "noise figure",
    ),
    Correction(
        3,
        lambda point, origin: (
            origin.precoder_is_plugin and point.power_control in ("cell", "network")
        ),
        "under power_control, release 1.1.0 took a plug-in to null every user that it knows",
    ),
    Correction(
        3,
        lambda point, origin: (point.shadowing_db or 0) > MILD_SHADOWING_DB,
        f"with over {MILD_SHADOWING_DB} dB of shadowing, releases up to 1.1.0 overstated the "
        "interference from outside the simulated area",
    ),
    Correction(
        3,
        _merged_cells_of_unequal_power,
        "in a large network with power control, release 1.1.0 let far cells send at the network's "
        "mean power instead of their own",
    ),
    Correction(
        5,
        lambda point, origin: origin.has_empty_snapshots,
        "release 1.2.0 took a pool's empty snapshots for channels",
    ),
    Correction(
        6,
        lambda point, origin: point.fading == "clusters" and point.speed_kmh > 0,
        "release 1.2.0 aged 3GPP's clusters by giving each ray a new phase, which doubled the harm "
        "of speed",
    ),
]


def gives_todays_samples(sampler: int, point: Point) -> bool:
    """At a point that no correction concerns.

    Samplers 3, 5 and 6 changed only those that one does, and 4 only correlated antennas on pilots.
    """
    is_changed = bool(point.angular_spread_deg) and point.csi == "pilots"
    alike = (4, 5, 6) if is_changed else (2, 3, 4, 5, 6)
    return sampler == SAMPLER_VERSION or (sampler in alike and SAMPLER_VERSION in alike)


def correction_since(sampler: int, point: Point, origin: Origin) -> Correction | None:
    """What makes the drops that this sampler made of a point wrong, if anything."""
    return next((c for c in CORRECTIONS if c.sampler > sampler and c.concerns(point, origin)), None)
