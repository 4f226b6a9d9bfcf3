"""A site file's coordinate system, and whether its numbers fit it."""

import logging
import re
from typing import TYPE_CHECKING

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.text import fold
from cea_zf.errors import InputError
from cea_zf.sites import systems
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.table import Table

if TYPE_CHECKING:
    from pyproj import CRS

log = logging.getLogger(__name__)


def declared(table: Table, spec: SiteSpec, first_cell: str) -> "CRS | None":
    """The config's system, or else the file's. PostGIS declares it in each cell."""
    in_cell = re.match(r"(?i)(SRID=\d+);", first_cell)
    own = table.crs or (in_cell[1] if in_cell else None)
    found = systems.system(own) if own and not systems.names_a_file(own) else None
    if spec.crs:
        given = systems.system(spec.crs)
        if found and given and not found.equals(given, ignore_axis_order=True):
            log.warning("%s: declares %s, but crs counts: %s.", table.name, found.name, given.name)
        return given
    if own and not found and not spec.unit:
        raise InputError(
            f"{table.name}: declares the unknown coordinate system {own[:60]!r}. It must be one of "
            "the Earth that needs no other file. Under sites, name the right one, as in "
            "`crs: EPSG:27700`, or take x and y as distances with `unit: m`."
        )
    return found


def scale_to(crs: "CRS", unit: str | None) -> float:
    """From a file's unit to that of its grid."""
    scale = KM_PER_UNIT[unit] * 1000 / crs.axis_info[0].unit_conversion_factor if unit else 1
    # Feet differ by millionths between countries, and the system knows which it has.
    return scale if abs(scale - 1) > 1e-4 else 1


def placed(
    values: Array, crs: "CRS", unit: str | None, table: Table, spec: SiteSpec
) -> "tuple[Array, str | None, CRS | None]":
    """The values, unit and system of `Positions`, from a grid's x and y [n, 2].

    A config that gives only a `unit` takes x and y as distances, as it did before systems were
    read. That stands where it is right within 1%.
    """
    own = values * (scale_to(crs, unit) if spec.crs else 1)
    degrees = systems.to_degrees(crs, own)
    fits, fits_swapped = (
        systems.in_area_of(crs, d) for d in (degrees, systems.to_degrees(crs, own[:, ::-1]))
    )
    if unit and not spec.crs:
        if not fits or _are_distances(values * KM_PER_UNIT[unit], degrees):
            return values, unit, crs if fits else None
        log.warning(
            "%s: unit is left aside, since %s does not keep distances.", table.name, crs.name
        )
    x, y = (table.header[table.columns.roles.get(role, [0])[0]].strip() for role in "xy")
    swap = f"`columns: {{x: {y}, y: {x}}}`"
    if not fits:
        cure = "Under sites, correct crs or unit."
        if fits_swapped and "x" in table.columns.roles:
            cure = f"Here x is east and y is north, so under sites add {swap}."
        middle = np.median(values, axis=0)
        raise InputError(
            f"{table.name}: the positions around ({middle[0]:.7g}, {middle[1]:.7g}) lie outside "
            f"the area of {crs.name}. {cure}"
        )
    first = crs.axis_info[0]
    calls_north_x = fold(x) == fold(first.abbrev) and first.direction == "north"
    if fits_swapped and calls_north_x and not spec.columns:
        log.warning(
            "%s: %s is read as east, though %s calls north so. If the file does too, add %s.",
            *(table.name, x, crs.name, swap),
        )
    return degrees, None, crs


def _are_distances(km: Array, degrees: Array) -> bool:
    usable = np.isfinite(degrees).all(axis=1)
    claimed, true = (
        np.linalg.norm(np.diff(points, axis=0), axis=1)
        for points in (km[usable], systems.in_space(degrees[usable]))
    )
    return not true.any() or abs(np.median(claimed[true > 0] / true[true > 0]) - 1) < 0.01
