"""From a site file's rows to sectors, each with its azimuth, height, tilt, power and traffic."""

import logging
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.frozen import Frozen
from cea_zf.base.text import counted, fold, listing
from cea_zf.errors import InputError
from cea_zf.network.stations import SECTORS
from cea_zf.sites import coordinates
from cea_zf.sites.spec import OF_SECTORS, POWERS, SiteSpec
from cea_zf.sites.table import Table

_INDOOR_M, _ONE_SECTOR_DEG = 3, 10
_ANGLES = {"deg": 1, "degree": 1, "degrees": 1, "rad": 180 / math.pi}
_LENGTHS = {"m": 1, "metres": 1, "meters": 1, "ft": 0.3048, "feet": 0.3048}
_UNITS: dict[str, Mapping[str, float]] = {"azimuth": _ANGLES, "tilt": _ANGLES, "height": _LENGTHS}
_TRAFFIC_UNIT = r"[kmgt]?(b|bytes?|bps|bit_s|bits?)|erl(angs?)?|"
# What a real sector can have, and the cure where a row has something else.
_LIMITS = {
    "azimuth": (-180, 360, "Give degrees clockwise from north, from 0 to 360"),
    "height": (0, 400, "Give metres above the ground, up to 400"),
    "tilt": (-30, 45, "Give degrees below the horizon, from -30 to 45"),
    "power": (
        *(10, 65),
        "A sector sends 10 to 65 dBm into its antenna. Name the column by its unit under sites, as "
        "in `columns: {power_w: NAME}`, power_dbm or power_dbw",
    ),
    "traffic": (0, math.inf, "Traffic cannot be negative"),
}
_LEAST_USUAL_DBM = 20  # a macro cell's 46 dBm are 16 dBW
log = logging.getLogger(__name__)


class Sector(Frozen):
    """In degrees, m and dBm. None is what the file does not give. `height` is the site's."""

    site: int
    name: str
    azimuth: float | None
    height: float | None
    tilt: float | None
    power_dbm: float | None
    traffic: float | None


def sector_columns(table: Table, spec: SiteSpec) -> dict[str, list[int]]:
    """Those that the config names, or whose heading is the very word, with or without a unit."""
    found = {
        r: [table.column(n, r) for n in spec.columns[r]] for r in OF_SECTORS if r in spec.columns
    }
    named = {i for at in found.values() for i in at}
    has_power = any(found.get(role) for role in POWERS)
    for role in (r for r in OF_SECTORS if r not in found and not (r in POWERS and has_power)):
        headings = enumerate(table.header)
        found[role] = [i for i, title in headings if i not in named and _is_heading(title, role)]
    for roles in ([role] for role in OF_SECTORS if role not in spec.columns), [POWERS]:
        for same in roles:
            if len(rivals := [table.header[i] for r in same for i in found.get(r, ())]) > 1:
                raise InputError(
                    f"{table.name}: the {same[0].split('_')[0]} could be in any of "
                    f"{listing(rivals)}. Under sites, choose with `columns: {{{same[0]}: NAME}}`."
                )
    return {role: at for role, at in found.items() if at}


def _is_heading(title: str, role: str) -> bool:
    if role == "traffic":  # any measure will do
        bare = fold(re.sub(r"[(\[].*", "", title))
        return bool(re.fullmatch(f"traffic_?({_TRAFFIC_UNIT})", bare))
    return fold(title) in (role, *(f"{role}_{unit}" for unit in _UNITS.get(role, ())))


@dataclass(frozen=True)
class SectorRows:
    """Some rows of a table, by their `places` in it, and the columns that describe sectors."""

    table: Table
    spec: SiteSpec
    columns: Mapping[str, Sequence[int]]
    places: Sequence[str]

    def only(self, chosen: Array) -> "SectorRows":
        return replace(self, places=np.array(self.places)[chosen].tolist())

    def are_outdoors(self) -> Array:
        """[rows]. The others are indoor systems, and counted aloud."""
        is_indoors = self._read("height") < _INDOOR_M
        if is_indoors.all():
            raise InputError(
                f"{self.table.name}: every row of {self._title('height')} is below {_INDOOR_M} m, "
                "as an indoor system is. Give metres, or add `columns: {height: null}` under sites."
            )
        self._say(is_indoors, f"left out {{}} lower than {_INDOOR_M} m, as indoor systems")
        return np.asarray(~is_indoors)

    def sectors(self, site: Array) -> tuple[Sector, ...]:
        """By site and azimuth. site: [rows], that of each row."""
        azimuth = self._checked("azimuth") % 360
        stays = np.isfinite(azimuth) | (np.bincount(site, np.isfinite(azimuth)) == 0)[site]
        self._say(~stays, "left out {} with no azimuth, at sites whose other rows have one")
        rows, azimuth, site = self.only(stays), azimuth[stays], site[stays]
        height, tilt, power, traffic = (
            rows._filled(name, site) for name in ("height", "tilt", "power", "traffic")
        )
        names = rows._cells(self.columns["name"][0]) if "name" in self.columns else None
        found = []
        for own in np.split(np.argsort(site, kind="stable"), np.cumsum(np.bincount(site))[:-1]):
            groups = [own[part] for part in _pointing_alike(azimuth[own])]
            copies = SECTORS if np.isnan(azimuth[own[0]]) else 1
            mast = np.mean([height[group].mean() for group in groups])
            for at in groups:
                direction = np.angle(np.exp(1j * np.radians(azimuth[at])).sum(), deg=True)
                values = direction.round(6) % 360, mast, tilt[at].mean(), power[at].max()
                numbers = (*values, traffic[at].sum() / copies)
                given = [None if np.isnan(value) else float(f"{value:.9g}") for value in numbers]
                name = listing(sorted({names[i][:200] for i in at} - {""}), 3) if names else ""
                row = zip(Sector.model_fields, (int(site[own[0]]), name, *given), strict=True)
                found += [Sector.model_validate(dict(row))] * copies
        if "azimuth" in self.columns:
            aimed = sum(sector.azimuth is not None for sector in found)
            log.info("%s: the azimuths make %s.", self.table.name, counted(aimed, "sector"))
            if turned := (len(found) - aimed) // SECTORS:
                sites = counted(turned, "site")
                log.info(
                    "%s: three sectors are turned at random at %s with no azimuth.",
                    self.table.name,
                    sites,
                )
        return tuple(found)

    def _filled(self, name: str, site: Array) -> Array:
        """A blank is the site's mean, or else the file's median."""
        values = self._checked(name)
        if (is_blank := np.isnan(values)).all():
            self._say(
                is_blank & any(r.startswith(name) for r in self.columns),
                f"the {name} is blank in all {{}}",
            )
            return values
        self._say(
            is_blank, f"the site's mean or the file's median stands in for the {name} of {{}}"
        )
        count = np.bincount(site, ~is_blank)
        means = np.bincount(site, np.nan_to_num(values)) / np.maximum(count, 1)
        return np.where(is_blank, np.where(count, means, np.nanmedian(values))[site], values)

    def _checked(self, name: str) -> Array:
        """In degrees, m or dBm, with NaN for a blank."""
        role = next((role for role in self.columns if role.startswith(name)), name)
        values, (low, high, cure) = self._read(role), _LIMITS[name]
        with np.errstate(divide="ignore"):
            values = 10 * np.log10(np.maximum(values, 0)) if role == "power_w" else values
        values = values + 30 * (role in ("power_w", "power_dbw"))
        is_wrong = (values < low) | (values > high)
        if name == "power" and (values < _LEAST_USUAL_DBM).mean() > 0.5:
            is_wrong |= values < _LEAST_USUAL_DBM
            cure = f"Most rows have under {_LEAST_USUAL_DBM} dBm. {cure.partition('. ')[2]}"
        if name == "tilt" and (values < 0).mean() > 0.5:
            is_wrong, cure = values < 0, "Most rows point upwards. Give downtilts as positive"
        if name == "azimuth" and not (np.abs(values) > 6.3).any() and (values % 1 > 0).any():
            is_wrong, cure = values % 1 > 0, "All look like radians. If so, head them azimuth_rad"
        if is_wrong.any():
            self._refuse(role, int(is_wrong.argmax()), f"cannot be a sector's {name}. {cure}")
        return np.asarray(values)

    def _read(self, role: str) -> Array:
        """The sum of a role's columns. A word, such as omni or unknown, counts as a blank."""
        parts = np.array([self._numbers(role, i) for i in self.columns.get(role, ())])
        parts = parts.reshape(-1, len(self.places))
        return np.where(np.isnan(parts).all(axis=0), np.nan, np.nansum(parts, axis=0))

    def _numbers(self, role: str, column: int) -> Array:
        cells = list(map(coordinates.cleaned, self._cells(column)))
        bare = [re.sub(r"(?i)(?<=\d) ?(°|deg|m|dbm|dbw|w)$", "", cell) for cell in cells]
        # Only traffic runs into the thousands, so only there can 1,234 be read in two ways.
        mark = self.spec.decimal or coordinates.decimal_mark(
            bare, "m" if role == "traffic" else "km"
        )
        if mark is None and "," in "".join(bare):
            raise InputError(
                f"{self.table.name}: cannot tell decimals from thousands in the column "
                f"{self.table.header[column]}. Under sites, add `decimal: point` or comma."
            )
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(bare):
            if re.search(r"\d", cell):
                try:
                    values[row] = coordinates.length(cell, mark or "point", most=1e300)
                except coordinates.CoordinateError:
                    self._refuse(
                        role,
                        row,
                        "is not one number. Give each sector a row, with a number or a blank",
                    )
        unit = fold(self.table.header[column]).rpartition("_")[2]
        return np.asarray(values * _UNITS.get(role, {}).get(unit, 1))

    def _cells(self, column: int) -> list[str]:
        return [self.table.rows[place][column].strip() for place in self.places]

    def _title(self, role: str) -> str:
        return " + ".join(self.table.header[i].strip() for i in self.columns[role])

    def _refuse(self, role: str, row: int, why: str) -> None:
        cells = " + ".join(self._cells(i)[row][:40] for i in self.columns[role])
        raise InputError(
            f"{self.table.name}, {self.places[row]}: {cells} in the column {self._title(role)} "
            f"{why}. Or leave the column out, with `columns: {{{role}: null}}` under sites."
        )

    def _say(self, which: Array, what: str) -> None:
        if which.any():
            rows, first = counted(int(which.sum()), "row"), self.places[int(which.argmax())]
            log.info("%s: %s, such as %s.", self.table.name, what.format(rows), first)

    @property
    def used(self) -> list[str]:
        return [f"{role} from {self._title(role)}" for role in self.columns]


def _pointing_alike(azimuth: Array) -> list[Array]:
    """The rows of each sector of one site: those within 10° of each other, also in a chain."""
    order = np.argsort(azimuth, kind="stable")
    gaps = np.diff(azimuth[order], append=azimuth[order[0]] + 360)
    groups = np.split(order, np.flatnonzero(gaps[:-1] > _ONE_SECTOR_DEG + 1e-9) + 1)
    if len(groups) > 1 and gaps[-1] <= _ONE_SECTOR_DEG + 1e-9:  # across north
        groups[0] = np.append(groups.pop(), groups[0])
    return groups
