"""Which columns of a header hold the coordinates."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from cea_zf.base.text import fold
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.systems import system

_NAMES = {
    "lat": "lat latitude latitud latitudine breite breitengrad breedtegraad szerokość enlem "
    "šířka bredde leveysaste широта 纬度 緯度 위도",
    "lon": "lon lng long longitude longitud longitudine länge laenge längengrad laengengrad "
    "lengtegraad długość boylam délka lengde pituusaste долгота 经度 経度 경도",
    "x": "x easting rechtswert",
    "y": "y northing hochwert",
    "east": "east est este leste ost oost øst öst",
    "north": "north nord norte noord",
    "pair": "coordinates coords coordonnées coordenadas coordinate koordinaten position location "
    "gps point geopoint wkt geom geometry shape",
}
_WORDS = {role: {fold(word) for word in words.split()} for role, words in _NAMES.items()}
_SHORT = {"lat": {"szer", "szerokosc", "br"}, "lon": {"dł", "dl", "dług", "dlug", "dlugosc"}}
_UNITS = {unit: unit for unit in KM_PER_UNIT} | {"metres": "m", "meters": "m", "feet": "ft"}


@dataclass(frozen=True)
class CoordinateColumns:
    """Column numbers by role: lat and lon, x and y, or one of lat_lon, lon_lat and pair.

    The order in a `pair` is not known from the header. A role can have several columns, as for
    degrees, minutes and seconds. `rivals` are the headers of columns that fit a role equally.
    """

    roles: Mapping[str, Sequence[int]]
    unit: str | None = None
    rivals: Sequence[str] = ()


def column_number(header: Sequence[str], name: str) -> int | None:
    """Where the column of this name is, whatever its case and accents."""
    exact = [i for i, cell in enumerate(header) if cell.strip() == name]
    alike = (i for i, cell in enumerate(header) if fold(cell) and fold(cell) == fold(name))
    return exact[0] if exact else next(alike, None)


def find_columns(header: Sequence[str], spec: SiteSpec) -> CoordinateColumns | None:
    """The columns that the config names, or else those with familiar names."""
    words, named = [words_of(cell) for cell in header], spec.columns
    if named:
        roles = {
            role: [i for name in names if (i := column_number(header, name)) is not None]
            for role, names in named.items()
        }
        if any(len(roles[role]) < len(names) for role, names in named.items()):
            return None
        return CoordinateColumns(roles, _unit(words, roles))
    fits = {
        role: [i for i, cell in enumerate(words) if known.intersection(cell) and len(cell) <= 6]
        for role, known in _WORDS.items()
    }
    # Who names a national grid means x and y, where the file has both kinds.
    in_grid = spec.crs and (crs := system(spec.crs)) and crs.is_projected
    for first, second in (("lat", "lon"), ("x", "y"))[:: -1 if in_grid else 1]:
        both = [i for i in fits[first] if i in fits[second]]
        apart = {role: [i for i in fits[role] if i not in both] for role in (first, second)}
        if all(apart.values()):
            return _chosen(apart, header, words)
        if both and first == "lat":
            lead = next(word for word in words[both[0]] if word in _WORDS["lat"] | _WORDS["lon"])
            return CoordinateColumns({"lat_lon" if lead in _WORDS["lat"] else "lon_lat": both[:1]})
    # Opendatasoft portals, which many regulators use, define this column as "lat, lon".
    portal = column_number(header, "geo_point_2d")
    if portal is not None:
        return CoordinateColumns({"lat_lon": [portal]})
    pair = _chosen({"pair": fits["pair"]}, header, words) if fits["pair"] else None
    compass = {"x": fits["east"], "y": fits["north"]}
    last = _chosen(compass, header, words) if all(compass.values()) else None
    return _alike(header, "lat", "lon") or pair or _alike(header, "x", "y") or last


def _alike(header: Sequence[str], *roles: str) -> CoordinateColumns | None:
    """Two headers that differ only in the role's name or its short form, as Sitelat and Sitelng."""
    stems: dict[str, dict[str, int]] = {}
    for i, cell in enumerate(header):
        joined = fold(cell[:100]).replace("_", "")
        for role in roles:
            for word in (word for word in _WORDS[role] | _SHORT.get(role, set()) if word in joined):
                stems.setdefault(joined.replace(word, "*", 1), {})[role] = i
                stems.setdefault("*".join(joined.rsplit(word, 1)), {})[role] = i
    pairs = list({tuple(s[role] for role in roles): None for s in stems.values() if len(s) == 2})
    if not pairs:
        return None
    rivals = [header[i].strip() for pair in pairs for i in pair] if pairs[1:] else []
    return CoordinateColumns(
        {role: [i] for role, i in zip(roles, pairs[0], strict=True)}, rivals=rivals
    )


def words_of(cell: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|(?<=\D)(?=\d)", " ", cell[:100])
    return re.sub(r"^(lat|lon|long|lng)(lat|lon|long|lng)$", r"\1_\2", fold(spaced)).split("_")


def _chosen(
    fits: Mapping[str, Sequence[int]], header: Sequence[str], words: Sequence[Sequence[str]]
) -> CoordinateColumns:
    """One column per role. A bare "lat" beats "lat_error"; any other tie is reported."""
    roles, rivals = {}, []
    for role, numbers in fits.items():
        best = [i for i in numbers if len(words[i]) == 1] or numbers
        roles[role] = best[:1]
        rivals += [header[i].strip() for i in best] if len(best) > 1 else []
    return CoordinateColumns(roles, _unit(words, roles), rivals)


def _unit(words: Sequence[Sequence[str]], roles: Mapping[str, Sequence[int]]) -> str | None:
    """The unit that every coordinate's header states, as in x_km or "Easting (m)"."""
    units = {_UNITS.get(words[i][-1]) for numbers in roles.values() for i in numbers}
    return units.pop() if len(units) == 1 else None
