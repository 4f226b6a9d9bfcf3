"""From a site file to distinct positions in km: the chosen area, without strays, merged."""

import logging
import os
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.base.files import user_path
from cea_zf.base.frozen import Frozen
from cea_zf.base.text import counted, fold, listing
from cea_zf.errors import InputError
from cea_zf.network.layouts import ListedSectors, Network
from cea_zf.network.region import UnusableSitesError, site_network, spacing
from cea_zf.sites import data_checks, identity, systems
from cea_zf.sites.coordinates import KM_PER_UNIT
from cea_zf.sites.formats import read_table
from cea_zf.sites.identity import chained
from cea_zf.sites.positions import Positions, listed_in, read_positions
from cea_zf.sites.sectors import Sector, SectorRows, sector_columns
from cea_zf.sites.spec import SiteSpec
from cea_zf.sites.systems import Plane

Sites: TypeAlias = tuple[tuple[float, float], ...]
MOST_SITES = 20_000
_WIDEST_KM = 1000  # from the centre; the projection shortens distances there by 1.2%
_CHOOSE = "Choose an area with centre and radius_km under sites"
log = logging.getLogger(__name__)


class Places(Frozen):
    """What a run keeps of its sites besides their positions: their names, plane and sectors."""

    names: tuple[str, ...]
    plane: Plane
    sectors: tuple[Sector, ...] = ()

    @property
    def has_azimuths(self) -> bool:
        return any(sector.azimuth is not None for sector in self.sectors)

    @property
    def listed(self) -> ListedSectors | None:
        if not self.sectors:
            return None
        site, *rest = ([getattr(s, name) for s in self.sectors] for name in ListedSectors._fields)
        return ListedSectors(np.array(site), *np.array(rest, float))


class Deployment(NamedTuple):
    """`km` is east and north of the sites' centre, [B, 2], whatever the order of the rows."""

    km: Array
    places: Places


def read_sites(
    spec: SiteSpec, folder: Path, one_density: bool = False, has_sectors: bool = False
) -> Deployment:
    """Whether the study takes all cells to have `one_density`, and whether it `has_sectors`."""
    table = read_table(_site_file(spec, folder), spec)
    path, positions = table.name, read_positions(table, spec)
    rows = _within_radius(positions, path, spec)
    described = sector_columns(table, spec) if has_sectors else {}
    listed = SectorRows(table, spec, described, [positions.places[i] for i in rows])
    rows, listed = rows[outdoors := listed.are_outdoors()], listed.only(outdoors)
    values, unit = positions.values[rows], positions.unit
    columns = identity.attributes(table, [table.rows[positions.places[i]] for i in rows])
    id_ = spec.id and list(columns)[replace(table, header=list(columns)).column(spec.id, "id")]
    masts, mast = _masts(values, unit, columns[id_] if id_ else None, path, spec)
    kept = _main_group(masts, path)
    if not kept.all():
        strays = (f"({a:g}, {b:g})" for a, b in np.unique(values[~kept[mast]], axis=0))
        count = counted(int((~kept).sum()), "stray site")
        log.warning("%s: left out %s far from the rest: %s.", path, count, listing(strays, 3))
    sites, plane = _on_plane(masts[kept], unit, path)
    order, stays = np.lexsort(sites.round(3).T), kept[mast]
    sites, site = sites[order], np.argsort(order)[(np.cumsum(kept) - 1)[mast[stays]]]
    columns = {title: list(compress(cells, stays)) for title, cells in columns.items()}
    for column in (i for role, at in described.items() if role != "name" for i in at):
        columns.pop(table.header[column].strip(), None)
    title, listed = _with_names(listed.only(stays), columns, site, id_)
    sectors = listed.sectors(site) if described.keys() - {"name"} else ()
    # Who chooses several values of a column has pooled them on purpose.
    unused = {
        t: c for t, c in columns.items() if t != title and fold(t) not in map(fold, spec.where)
    }
    if title or unused or sectors:
        used = listing([*([f"the sites' names from {title}"] if title else []), *listed.used])
        used = f"Used: {used}. " if used else ""
        log.info("%s: %sNot used: %s.", path, used, listing(_described(unused), 60) or "nothing")
    _warn(path, data_checks.pooled(sites, unused, site, spec.merge_m))
    network = _checked_network(sites, len(np.unique(values[stays], axis=0)), path, spec)
    log.info(
        "%s: %s transmit. The %s well inside their area are reported, at %.3g per km². %s.",
        *(path, counted(len(sites), "site"), f"{network.reported.sum():,}", network.unit_km**-2),
        plane.where(),
    )
    traffic = [sector.traffic for sector in sectors if network.reported[sector.site]]
    if traffic and not any(value != 0 for value in traffic):
        raise InputError(
            f"{path}: every reported sector has a traffic of 0. Under sites, name another column, "
            "or add `columns: {traffic: null}`."
        )
    _warn(path, data_checks.few_cells(network.reported))
    if one_density:
        own = plane.own(sites) if unit else plane.degrees(sites)
        _warn(path, data_checks.uneven(sites, network.reported, own))
    lines = identity.site_names([positions.places[i] for i in rows[stays]], site)
    given = identity.site_names(columns[title], site) if title else lines
    shown = tuple(name or line for name, line in zip(given, lines, strict=True))
    return Deployment(sites, Places(names=shown, plane=plane, sectors=sectors))


def _with_names(
    listed: SectorRows, columns: dict[str, list[str]], site: Array, id_: str | None
) -> tuple[str | None, SectorRows]:
    """The column that names the sites, and the rows with that which names the sectors, if any."""
    header, described = [title.strip() for title in listed.table.header], dict(listed.columns)
    name = header[described.pop("name")[0]] if "name" in described else None
    if "azimuth" not in described:
        found = id_ or name or identity.name_column(columns, site)
        return found, replace(listed, columns=described)
    # A site's name is the same in most of its rows, and a sector's is not.
    pairs = {t: len(set(zip(site, cells, strict=True))) for t, cells in columns.items()}
    of_sites = {t: cells for t, cells in columns.items() if pairs[t] < 1.5 * (site.max() + 1)}
    if "name" not in listed.spec.columns:
        of_rows = {t: cells for t, cells in columns.items() if t not in of_sites and t in header}
        name = name or identity.name_column(of_rows, np.arange(len(site)))
    if name:
        described["name"] = [header.index(name)]
        columns.pop(name if name not in (id_, *of_sites) else "", None)
    return id_ or identity.name_column(of_sites, site), replace(listed, columns=described)


def _warn(path: str, problem: str | None) -> None:
    if problem:
        log.warning("%s: %s", path, problem)


def _described(columns: Mapping[str, Sequence[str]]) -> Iterator[str]:
    """With their values where those are few, as operators and bands are."""
    for title, cells in columns.items():
        values = sorted({value[:30] for cell in set(cells) for value in listed_in(cell)})
        yield f"{title} ({' / '.join(values)})" if 1 < len(values) <= 5 else title


def _checked_network(sites: Array, positions: int, path: str, spec: SiteSpec) -> Network:
    try:
        network = network_of(as_sites(sites))
    except UnusableSitesError as error:
        key, cure = (
            (f"id: {spec.id}", "Check") if spec.id else (f"merge_m: {spec.merge_m:g}", "Lower")
        )
        merged = f" {key} joined {positions:,} positions into these. {cure} it."
        raise InputError(f"{path}: {error}.{merged * (len(sites) < positions / 2)}") from None
    return network


def _in_space(values: Array, unit: str | None) -> Array:
    """Cartesian km: [n, 2] for x and y, or [n, 3] from the Earth's centre."""
    return systems.in_space(values) if unit is None else values * KM_PER_UNIT[unit]


def _masts(
    values: Array, unit: str | None, ids: Sequence[str] | None, path: str, spec: SiteSpec
) -> tuple[Array, Array]:
    """Each mast's mean position in space, and the mast of each row."""
    distinct, row = np.unique(values, axis=0, return_inverse=True)
    row = row.ravel()
    too_many = (
        f"{path}: is over the limit of {MOST_SITES:,} sites. Under sites, keep one operator with "
        "`where`, join each mast's sectors with `id`, or choose an area with centre and radius_km."
    )
    if len(distinct) > 10 * MOST_SITES:
        raise InputError(too_many)
    points = _in_space(distinct, unit)
    if ids:
        label = identity.labels_of(ids)
        group = np.where(label >= 0, label, label.max() + 1 + row)
        group = np.unique(group, return_inverse=True)[1]
        if (astray := identity.far_flung(points[row], group)).any():
            names = listing(dict.fromkeys(compress(ids, astray)), 3)
            log.info(
                "%s: the rows with %s: %s lie too far apart for one mast, so each counts alone.",
                *(path, spec.id, names),
            )
            group = np.unique(np.where(astray, len(group) + row, group), return_inverse=True)[1]
        points, row = identity.means_of(points[row], group), group
    mast = chained(points, max(spec.merge_m, 0.01) / 1000)
    masts = identity.means_of(points, mast)
    if len(masts) > MOST_SITES:
        raise InputError(too_many)
    if len(masts) < len(values):
        by = f"merge_m is {spec.merge_m:g}" + (f", and id is {spec.id}" if ids else "")
        log.info(
            "%s: merged %s positions into %s (%s).",
            path,
            *(f"{len(a):,}" for a in (values, masts)),
            by,
        )
    return masts, mast[row]


def _on_plane(points: Array, unit: str | None, path: str) -> tuple[Array, Plane]:
    crs, km = None, KM_PER_UNIT[unit or "km"]
    if not unit:
        if np.linalg.norm(points - points.mean(axis=0), axis=1).max() > _WIDEST_KM:
            raise InputError(
                f"{path}: sites lie over {_WIDEST_KM} km from their centre. {_CHOOSE}."
            )
        points, crs = systems.flattened(points)
    centre = points.mean(axis=0)
    return (points - centre).round(6), Plane(crs=crs, origin=(centre / km).tolist(), km=km)


def _within_radius(positions: Positions, path: str, spec: SiteSpec) -> Array:
    """The numbers of the positions in the chosen circle."""
    if spec.radius_km is None:
        return np.arange(len(positions.values))
    middle = np.median(positions.values, axis=0)
    centre = np.array([middle if spec.centre is None else spec.centre])
    if positions.from_grid and np.abs(centre).max() > 360:
        centre = positions.from_grid(centre)
    with np.errstate(invalid="ignore"):
        apart = _in_space(positions.values, positions.unit) - _in_space(centre, positions.unit)
        inside = np.linalg.norm(apart, axis=1) <= spec.radius_km
    if not inside.any():
        order = "[LAT, LON]" if positions.unit is None else f"[x, y] in {positions.unit}"
        raise InputError(
            f"{path}: no site is within radius_km of the centre, which is {order}. The sites lie "
            f"around [{middle[0]:.7g}, {middle[1]:.7g}]."
        )
    outside = counted(int((~inside).sum()), "row")
    log.info("%s: left out %s beyond %g km of the centre.", path, outside, spec.radius_km)
    return np.flatnonzero(inside)


@lru_cache(maxsize=1)
def network_of(sites_km: Sites) -> Network:
    """The network of these positions, built once: a run checks it, uses it and draws it."""
    return site_network(np.array(sites_km))


def as_sites(positions: Array) -> Sites:
    return tuple((x, y) for x, y in positions.tolist())


def same_sites(stored: Sites, read: Sites) -> Array | None:
    """Which of the sites just `read` each stored one is, if all have stayed within a metre."""
    distance, which = KDTree(read).query(stored)
    is_same = len(stored) == len(read) == len(set(which)) and distance.max() < 1e-3
    return np.asarray(which) if is_same else None


def _site_file(spec: SiteSpec, folder: Path) -> Path:
    """macOS stores an accent as two characters, and a config typed elsewhere has it as one."""
    name = spec.file.replace("\\", "/")
    spellings = [name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))]
    paths = [folder / user_path(spelling) for spelling in spellings]
    return next((path for path in paths if os.path.exists(path)), paths[0])  # noqa: PTH110


def _main_group(masts: Array, path: str) -> Array:
    """Which masts hang together, across gaps of up to ten spacings or half the area's radius."""
    if len(masts) < 3:
        return np.ones(len(masts), bool)
    radii = np.linalg.norm(masts - np.median(masts, axis=0), axis=1)
    gap = max(10 * np.quantile(spacing(masts), 0.75), np.quantile(radii, 0.75) / 2)
    group = chained(masts, gap)
    kept = group == np.bincount(group).argmax()
    if kept.mean() < 0.8:
        raise InputError(f"{path}: the sites form groups over {gap:.3g} km apart. {_CHOOSE}.")
    return np.asarray(kept)
