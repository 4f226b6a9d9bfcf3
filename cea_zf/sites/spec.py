"""The `sites` key of a config."""

from cea_zf.base.frozen import Frozen
from cea_zf.base.text import fold
from cea_zf.keys.declare import Between
from cea_zf.parsing.spelling import mapping
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import (
    choice,
    exact_text,
    number,
    read_each,
    reader,
    readers_of,
    section_schema,
    several,
    text,
)
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.sites.systems import system

POWERS = ("power_dbm", "power_dbw", "power_w")
OF_SECTORS = ("azimuth", "height", "tilt", *POWERS, "traffic", "name")


@reader(type="object")
def _where(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    if not isinstance(node.value, tuple):
        node.fail("where must name a column and its value, as in {operator: Orange}.")
    where = {text(column, key): several(text)(value, key) for column, value in node.value}
    if len({fold(column) for column in where}) < len(node.value):
        node.fail("where names a column twice. Name it once, with a list of values.")
    return where


@reader(type="array", items={"type": "number"}, minItems=2, maxItems=2)
def _centre(node: Node, key: str) -> tuple[float, float]:
    if not isinstance(node.value, list) or len(node.value) != 2:
        node.fail("centre must be [LAT, LON], with decimal points, as in [48.86, 2.35].")
    first, second = (number(Between(-1e9, 1e9))(item, key) for item in node.value)
    return first, second


@reader(type="object")
def _columns(node: Node, key: str) -> dict[str, tuple[str, ...]]:
    """A role that null turns off has no names."""
    roles = ("lat", "lon", "latitude", "longitude", "lat_lon", "lon_lat", "x", "y", *OF_SECTORS)
    short = {"latitude": "lat", "longitude": "lon"}
    columns = {
        short.get(role, role): ()
        if role in OF_SECTORS and names.value is None
        else several(text)(names, role)
        for role, names in mapping(node, key, roles).items()
    }
    coordinates = sorted(set(columns) - set(OF_SECTORS))
    if coordinates not in ([], ["lat", "lon"], ["x", "y"], ["lat_lon"], ["lon_lat"]):
        node.fail("columns must name lat and lon, or x and y, or one of lat_lon and lon_lat.")
    for role in (role for role in OF_SECTORS if role != "tilt" and columns.get(role, ())[1:]):
        node.fail(f"columns has several for {role}. Name one. Only tilts are summed.")
    if len([role for role in POWERS if columns.get(role)]) > 1:
        node.fail("columns names the power twice. Keep one of power_dbm, power_dbw and power_w.")
    return columns


@reader(type="string")
def _encoding(node: Node, key: str) -> str:
    name = text(node, key)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        node.fail(f"encoding {node.shown()} is unknown. Examples are cp1250 and shift_jis.")
    return name


@reader(type=["string", "integer"])
def _crs(node: Node, key: str) -> str:
    if system(name := text(node, key)) is None:
        node.fail(f"crs {node.shown()} is no known system. Give its code, as in EPSG:27700.")
    return name


class SiteSpec(Frozen):
    """The `sites` key."""

    # fmt: off
    file: str = exact_text.means(
        "The site file",
        "From the config's folder. Up to 200 MB, also when unpacked, and 20,000 sites.",
        default=...,
    )
    where: dict[str, tuple[str, ...]] = _where.means(
        "Which rows to keep",
        "Those with this value, or one of a list, in each named column, as in {operator: Orange}. "
        "A cell may list several, as a shared mast's does. Case and accents do not matter.",
        default={},
    )
    centre: tuple[float, float] | None = _centre.means(
        "The centre of a circle to keep",
        "[LAT, LON], or [x, y] in the file's unit. By default the sites' median.",
    )
    radius_km: float | None = number(Between(0, 2000, open="low")).means(
        "The radius of that circle", "Without it, all sites are kept.",
    )
    id: str | None = text.means(
        "The column that names each site",
        "Rows of one name become one site at their mean, unless they lie far apart, as those named "
        "unknown do.",
    )
    merge_m: float = number(Between(0, 5000)).means(
        "The least distance between sites", "Closer positions become one, also in a chain.",
        default=10.0,
    )
    columns: dict[str, tuple[str, ...]] = _columns.means(
        "Which column holds what",
        "{lat: A, lon: B}, {x: A, y: B}, or for both in one column {lat_lon: A} or {lon_lat: A}. A "
        "list joins columns, as in lat: [deg, min, sec, hemisphere]. Without a header, count them "
        "from 1. In uma and umi also a sector's azimuth, height, tilt (a list is summed), "
        "power_dbm, power_dbw or power_w, traffic and name. Such headings need no naming, and null "
        "turns one off.", default={},
    )
    crs: str | None = _crs.means(
        "The coordinate system",
        "EPSG:27700, or anything else that PROJ knows. It overrides the file's own.",
    )
    unit: str | None = choice(KM_PER_UNIT).means(
        "The unit of x and y",
        "Not needed if the file or crs gives a system, or the header says it, as in x_km.",
    )
    decimal: str | None = choice(("point", "comma")).means(
        "The decimal mark", "For x and y such as 573,458, which could be read either way.",
    )
    encoding: str | None = _encoding.means(
        "The file's code page", "Such as cp1250. It matters only for names and for where.",
    )
    part: str | None = text.means(
        "The part of the file to read",
        "A sheet, layer, variable or file of an archive, where several hold positions.",
    )
    # fmt: on

    @property
    def coordinates(self) -> dict[str, tuple[str, ...]]:
        return {role: names for role, names in self.columns.items() if role not in OF_SECTORS}


SITES = readers_of(SiteSpec)


@reader(anyOf=[{"type": "string"}, section_schema(SITES)])
def read_sites(node: Node, key: str) -> SiteSpec:
    if isinstance(node.value, str):
        return SiteSpec(file=exact_text(node, key))
    given = read_each(mapping(node, key, SITES), SITES)
    if "file" not in given:
        node.fail("sites needs a file, as in {file: masts.csv}.")
    if "centre" in given and "radius_km" not in given:
        node.fail("sites has a centre but no radius_km. Add one.")
    return SiteSpec(**given)
