"""Each reported site's rates and gains, and their files: cells.csv and cells.geojson."""

import csv
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cea_zf.analysis.labels import BOUND, RATE_KIND, UNIT, is_bound
from cea_zf.analysis.measure import chunk_of, drops_of, read_users
from cea_zf.analysis.reliability import is_overloaded
from cea_zf.base.arrays import Array, grouped
from cea_zf.base.files import write_whole
from cea_zf.base.text import for_spreadsheet
from cea_zf.config.choosing import baseline_of
from cea_zf.config.schema import Config
from cea_zf.engines.world import sectors
from cea_zf.keys.declare import plain_name
from cea_zf.keys.pairing import pairs
from cea_zf.keys.point import Point, declared, of_some_precoders, swept_keys, varying_keys
from cea_zf.metrics.estimates import Estimate, Measurement
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.metrics.paired import paired_difference, paired_ratio
from cea_zf.metrics.quantities import RATE
from cea_zf.network.cells import clipped
from cea_zf.sites.systems import Plane
from cea_zf.store.folder import Folder
from cea_zf.store.outputs import is_ours
from cea_zf.store.tables import TableFile

RATES = ("rate95", "mean_rate")
_MOST_SIRS = 5_000_000  # of one point at a time
log = logging.getLogger(__name__)


def site_baselines(folder: Folder, config: Config) -> dict[Point, Point]:
    """The baseline of each stored point on the sites, for the files and the map alike."""
    points = [point for point in folder.tables if point.layout == "sites"]
    baseline = baseline_of(config.plot, points, list(folder.tables), config.source)
    found = pairs(points, points, replace(baseline, best=()))
    return {pair.ours[0]: pair.theirs[0] for pair in found if pair.theirs}


def cell_rates(
    folder: Folder, point: Point, baseline: Point | None, config: Config
) -> pd.DataFrame:
    """A row for each reported site, in the plot's unit. A pair counts on its shared drops."""
    tables, network = folder.tables, folder.stored.network()
    assert network is not None
    sites = _Sites(
        tuple(np.flatnonzero(network.reported)), sectors(point), point.K, config.max_rate
    )
    found = _rates(tuple(tables[point]), tuple(tables[baseline] if baseline else ()), sites)
    factors = [1 if "_gain" in name else config.plot.rate_factor(point) for name in found.columns]
    return found.mul(factors)


class _Sites(NamedTuple):
    numbers: tuple[int, ...]
    sectors: int
    K: int
    max_rate: float | None


@lru_cache(maxsize=8)  # the map shows what the files have just listed
def _rates(ours: Sequence[TableFile], theirs: Sequence[TableFile], sites: _Sites) -> pd.DataFrame:
    drops = np.intersect1d(drops_of(ours), drops_of(theirs or ours))
    if not len(drops):
        return _rates(ours, (), sites)
    both = [_measurements(files, drops, sites) for files in (ours, theirs) if files]
    rows = (dict(_columns(*found)) if found[0] else {} for found in zip(*both, strict=True))
    return pd.DataFrame(list(rows))


def _measurements(files: Sequence[TableFile], drops: Array, sites: _Sites) -> Iterator[Any]:
    """Each site's `Measurement`, from the drops in which it is active, or None if it never is."""

    def rows(file: TableFile, wanted: Sequence[int]) -> dict[str, Array]:
        columns = read_users(file, site="cell")
        site = columns["site"] = columns["site"] // sites.sectors
        chosen = np.isin(columns["drop"], drops) & (site >= wanted[0]) & (site <= wanted[-1])
        return {name: values[..., chosen] for name, values in columns.items() if name != "nulled"}

    step = max(1, _MOST_SIRS // (len(drops) * sites.sectors * sites.K))
    for first in range(0, len(sites.numbers), step):
        wanted = sites.numbers[first : first + step]
        parts = [rows(file, wanted) for file in files]
        columns = {name: np.concatenate([part[name] for part in parts], -1) for name in parts[0]}
        order = np.argsort(site := columns.pop("site"), kind="stable")
        for own in np.split(order, np.searchsorted(site[order], wanted[1:])):
            if not len(own):
                yield None
                continue
            chunk = chunk_of({n: v[..., own] for n, v in columns.items()} | {"user": 0 * own})
            yield measure_chunks([chunk], (), keep_drops=True, max_rate=sites.max_rate)


def _columns(ours: Measurement, theirs: Measurement | None = None) -> Iterator[tuple[str, float]]:
    for name in RATES:
        key = "scheduled", name, None
        found: dict[str, Estimate] = {name: ours.estimates[key]}
        if theirs:
            values = ours.estimates[key].value, theirs.estimates[key].value
            pair = (*values, ours.deviations[key], theirs.deviations[key])
            found[f"{name}_gain"] = paired_ratio(*pair)
            found[f"{name}_difference"] = paired_difference(*pair)
        for column, estimate in found.items():
            yield from zip((column, f"{column}_low", f"{column}_high"), estimate, strict=True)


def write_cells(folder: Folder, config: Config) -> list[Path]:
    """Nothing for a run without sites, and no polygons for sites with no place on the Earth."""
    manifest = folder.stored
    points = [point for point in folder.tables if point.layout == "sites"]
    if not points or (network := manifest.network()) is None:
        return []
    cells = np.flatnonzero(network.reported)
    sites, places = np.array(manifest.sites_km)[cells], manifest.places
    plane = places.plane if places else Plane()
    head = pd.DataFrame({"site": [places.names[i] if places else "" for i in cells], "cell": cells})
    if plane.crs:
        head[["latitude", "longitude"]] = plane.degrees(sites).round(7)
    else:
        head[["x", "y"]] = plane.own(sites).round(6)
    head["area_km2"] = _short(network.cells.area[cells] * network.unit_km**2)
    parts = _settings(folder, points, config, len(cells))
    table = pd.concat([pd.concat([head, part], axis=1) for part in parts], ignore_index=True)
    files = {".csv": _csv(table)}
    if plane.crs:
        corners = manifest.outlines_km()
        files[".geojson"] = _geojson(
            table, {i: _geometry(plane, corners[i]) for i in cells.tolist()}
        )
    else:
        cure = "Under sites, `crs` gives them one." if places else "`ceazf run` finds it again."
        log.info("No cells.geojson, since the sites have no known place on the Earth. %s", cure)
    return [path for end, data in files.items() if (path := _write(folder.path, end, data))]


def _short(values: Array) -> Array:
    return np.char.mod("%.6g", values).astype(float)


def _settings(
    folder: Folder, points: Sequence[Point], config: Config, sites: int
) -> Iterator[pd.DataFrame]:
    """For each setting, the swept keys and then each precoder's columns."""
    bases = site_baselines(folder, config)
    swept = [key for key in varying_keys(points) if key != "precoder"]
    named = dict.fromkeys([*folder.stored.columns.params, *swept_keys(points)])
    own = list(filter(of_some_precoders, named))
    swept = [key for key in swept if not of_some_precoders(key)]
    for same in grouped(points, lambda point: tuple(point[key] for key in swept)):
        columns = {key: [same[0][key]] * sites for key in swept}
        about: dict[str, object] = {UNIT: config.plot.unit or RATE}
        if about[UNIT] != RATE:
            about[RATE_KIND] = BOUND if is_bound(same[0]) else ""
        if config.max_rate and not same[0].has_slots:
            about["max_rate"] = config.max_rate
        columns |= {name: [value] * sites for name, value in about.items()}
        for point in same:
            taken = (key for key in own if point[key] is not None)
            name = "_".join(
                [plain_name(point.precoder), *(f"{k}_{declared(k).text(point[k])}" for k in taken)]
            )
            rates = cell_rates(folder, point, bases.get(point), config)
            columns |= {f"{name}_{c}": _short(rates[c].to_numpy()).tolist() for c in rates}
            if point.traffic_mbps:
                is_over = is_overloaded(point, tuple(folder.tables[point]))
                columns[f"{name}_overloaded"] = [is_over] * sites
        yield pd.DataFrame(columns)


def _csv(table: pd.DataFrame) -> bytes:
    """The column WKT lets a GIS place the rows without being asked."""
    names = list(map(for_spreadsheet, table["site"]))
    table = table.assign(site=names)
    if "latitude" in table:
        pairs = zip(table["longitude"], table["latitude"], strict=True)
        table = table.assign(WKT=[f"POINT ({lon:.7f} {lat:.7f})" for lon, lat in pairs])
    text = table.to_csv(index=False, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    # Excel takes a file for UTF-8 only if it has the mark.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace")


def _geometry(plane: Plane, corners: Array) -> dict[str, object]:
    """A cell's polygon, cut in two where it crosses the antimeridian, as RFC 7946 asks."""
    lat, lon = plane.degrees(corners).T
    lon = np.unwrap(lon, period=360)
    whole = np.column_stack([lon + 360 * (lon.min() < -180), lat])
    west, east = (clipped(whole, sign * (whole[:, 0] - 180)) for sign in (1, -1))
    polygons = [[_ring(part)] for part in (west, east - [360, 0]) if len(part) > 2]
    if len(polygons) == 1:
        return {"type": "Polygon", "coordinates": polygons[0]}
    return {"type": "MultiPolygon", "coordinates": polygons}


def _ring(corners: Array) -> list[list[float]]:
    """Closed, and without repeated corners."""
    ring = corners.round(7)
    ring = ring[(ring != np.roll(ring, 1, axis=0)).any(axis=1)]
    return [*ring.tolist(), *ring[:1].tolist()]


def _geojson(table: pd.DataFrame, geometries: dict[int, dict[str, object]]) -> bytes:
    features = (
        {"type": "Feature", "properties": row, "geometry": geometries[row["cell"]]}
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    )
    lines = ",\n".join(map(json.dumps, features))
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'.encode()


def _write(folder: Path, suffix: str, data: bytes) -> Path | None:
    path = folder / f"cells{suffix}"
    if path.exists() and not (path.is_file() and is_ours(path)):
        log.warning("%s is not ours, so the cells' results are not written there.", path)
        return None
    write_whole(path, data)
    return path
