"""Coordinate systems, through PROJ: from any of them to WGS 84, and from there to a plane."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.frozen import Frozen

if TYPE_CHECKING:
    from pyproj import CRS, Transformer

WGS84, _GEOCENTRIC = "EPSG:4326", "EPSG:4978"


@contextmanager
def _offline() -> Iterator[None]:
    """With PROJ_NETWORK=ON, as conda sets it, PROJ would download datum grids."""
    network = import_module("pyproj.network")
    was_enabled = network.is_network_enabled()
    network.set_network_enabled(False)
    try:
        yield
    finally:
        network.set_network_enabled(was_enabled)


def names_a_file(text: str) -> bool:
    """Whether PROJ would open a file or URL for this definition, such as a datum grid."""
    harmless = re.sub(r"(?i)init=(epsg|esri):\d+|nadgrids=@null(?![^\s\"])", "", text)
    pattern = r"(?i)\b(init|\w*grids|file|model)\s*=|_grids|file[\"\[(]|\.(tiff?|gsb|gtx)\b"
    return bool(re.search(pattern, harmless))


@lru_cache(maxsize=8)
@_offline()
def system(text: str) -> "CRS | None":
    """From a code, a name, WKT or a PROJ string. None if it is no known system of the Earth."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    # Esri's codes are often written as if they were EPSG's.
    code = re.fullmatch(
        r"(?i)(?:(?:.*\W)?(?:epsg|esri|srid)(?:\W+[\d.]*\W)?\W*)?(\d{4,6})",
        re.sub(r"(?i)(?<=\d{4})\s*\+\s*(epsg:)?\d+$", "", text),  # without a system of heights
    )
    for way in (f"EPSG:{code[1]}", f"ESRI:{code[1]}") if code else (text,):
        with suppress(CRSError):
            found = CRS.from_user_input(way)
            found = found.sub_crs_list[0] if found.is_compound else found
            is_earth = found.ellipsoid and 6.3e6 < found.ellipsoid.semi_major_metre < 6.4e6
            if is_earth and (found.is_projected or found.is_geographic):
                return found
    return None


@lru_cache(maxsize=8)
def _transformer(source: "CRS | str", target: "CRS | str") -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs(source, target, always_xy=True)


@_offline()
def _transformed(source: "CRS | str", target: "CRS | str", *axes: Any) -> Array:
    """[axes, n]."""
    return np.array(_transformer(source, target).transform(*axes))


def to_degrees(crs: "CRS | str", east_north: Array) -> Array:
    """Latitude and longitude [n, 2] in WGS 84. They are infinite outside the system's domain."""
    lon, lat = _transformed(crs, WGS84, *east_north.T.tolist())
    return np.column_stack([lat, lon])


def from_grid(crs: "CRS", km_per_unit: float | None, east_north: Array) -> Array:
    """The same from a projected system, whose numbers may be in another unit than its own."""
    scale = km_per_unit * 1000 / crs.axis_info[0].unit_conversion_factor if km_per_unit else 1
    # Feet differ by millionths between countries, and the system knows which it has.
    return to_degrees(crs, east_north * (scale if abs(scale - 1) > 1e-4 else 1))


def in_area_of(crs: "CRS", degrees: Array) -> bool:
    """Whether most of these places are within 3° of where the system is meant for."""
    (lat, lon), area = np.nan_to_num(degrees.T, posinf=1e3, neginf=1e3), crs.area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    span = (east - west) % 360 or 360
    inside = (lat > south - 3) & (lat < north + 3) & ((lon - west + 3) % 360 <= span + 6)
    return bool(inside.mean() >= 0.5)


def in_space(degrees: Array) -> Array:
    """From the Earth's centre in km, [n, 3]."""
    lat, lon = degrees.T.tolist()
    metres = _transformed(WGS84, _GEOCENTRIC, lon, lat, [0] * len(lat))
    return np.asarray(np.transpose(metres) / 1000)


class Plane(Frozen):
    """Where the sites' plane lies: its origin in the units of `crs`, each of which is `km` long.

    Without a `crs`, these are the file's own x and y, and have no place on the Earth.
    """

    crs: str | None = None
    origin: tuple[float, float] = (0, 0)
    km: float = 1

    def own(self, positions_km: Array) -> Array:
        return np.asarray(positions_km / self.km + self.origin)

    def where(self) -> str:
        """Where on Earth the origin lies, in words."""
        if self.crs is None:
            return "Their x and y have no known place on Earth"
        ((lat, lon),) = self.degrees(np.zeros((1, 2)))
        north, east = "N" if lat >= 0 else "S", "E" if lon >= 0 else "W"
        return f"Their centre lies at {abs(lat):.4f}° {north}, {abs(lon):.4f}° {east}"

    def degrees(self, positions_km: Array) -> Array:
        assert self.crs is not None
        return to_degrees(self.crs, self.own(positions_km))


def flattened(points: Array) -> tuple[Array, str]:
    """Points in space on the plane that touches the ellipsoid at their centre, and its system."""
    (lon,), (lat,), _ = _transformed(
        _GEOCENTRIC, WGS84, *(1e3 * points.mean(axis=0)[:, None]).tolist()
    )
    crs = f"+proj=ortho +lat_0={lat:.9f} +lon_0={lon:.9f} +datum=WGS84 +units=km"
    lons, lats, _ = _transformed(_GEOCENTRIC, WGS84, *(1e3 * points.T).tolist()).tolist()
    return _transformed(WGS84, crs, lons, lats).T, crs
