"""cells.csv and cells.geojson: a row for each reported site or sector."""

import csv
import json
import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from cea_zf.analysis.cells import areas_of, cell_rates, site_baselines, site_points
from cea_zf.analysis.labels import BOUND, RATE_KIND, UNIT, is_bound
from cea_zf.analysis.reliability import is_overloaded
from cea_zf.base.arrays import Array, grouped
from cea_zf.base.files import write_whole
from cea_zf.base.text import for_spreadsheet
from cea_zf.config.schema import Config
from cea_zf.keys.declare import plain_name
from cea_zf.keys.point import Point, declared
from cea_zf.keys.swept import of_some_precoders, swept_keys, varying_keys
from cea_zf.metrics.quantities import RATE
from cea_zf.network.cells import clipped
from cea_zf.sites.systems import Plane
from cea_zf.store.folder import Folder
from cea_zf.store.outputs import is_ours

log = logging.getLogger(__name__)


def write_cells(folder: Folder, config: Config) -> list[Path]:
    """Nothing for a run without sites, and no polygons for sites with no place on the Earth."""
    manifest, tables, outlines = folder.stored, [], list[Array]()
    if not (points := site_points(folder)):
        return []
    places = manifest.places
    plane = places.plane if places else Plane()
    for same in grouped(points, lambda point: point.scenario == "paper"):
        areas = areas_of(manifest, same[0])
        head, sites = areas.names.copy(), np.array(manifest.sites_km)[areas.site]
        if plane.crs:
            head[["latitude", "longitude"]] = plane.degrees(sites).round(7)
        else:
            head[["x", "y"]] = plane.own(sites).round(6)
        if "azimuth" not in head:
            head["area_km2"] = _short(areas.km2)
        for part in _settings(folder, points, same, config, len(head)):
            tables.append(pd.concat([head, part], axis=1))
            outlines += areas.outlines
    table = pd.concat(tables, ignore_index=True)
    files = {".csv": _csv(table)}
    if plane.crs:
        shapes = {id(outline): outline for outline in outlines}
        geometries = {key: _geometry(plane, outline) for key, outline in shapes.items()}
        files[".geojson"] = _geojson(table, [geometries[id(outline)] for outline in outlines])
    else:
        cure = "Under sites, `crs` gives them one." if places else "`ceazf run` finds it again."
        log.info("No cells.geojson, since the sites have no known place on the Earth. %s", cure)
    return [path for end, data in files.items() if (path := _write(folder.path, end, data))]


def _short(values: Array) -> Array:
    return np.char.mod("%.6g", values).astype(float)


def _settings(
    folder: Folder, points: Sequence[Point], some: Sequence[Point], config: Config, sites: int
) -> Iterator[pd.DataFrame]:
    """For each setting of `some` of the points, the swept keys and then each precoder's columns."""
    bases = site_baselines(folder, config)
    swept = [key for key in varying_keys(points) if key != "precoder"]
    named = dict.fromkeys([*folder.stored.columns.params, *swept_keys(points)])
    own = list(filter(of_some_precoders, named))
    swept = [key for key in swept if not of_some_precoders(key)]
    for same in grouped(some, lambda point: tuple(point[key] for key in swept)):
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
    names = {
        key: table[key].fillna("").map(for_spreadsheet) for key in ("site", "name") if key in table
    }
    table = table.assign(**names)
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


def _geojson(table: pd.DataFrame, geometries: Sequence[dict[str, object]]) -> bytes:
    rows = table.astype(object).where(table.notna(), None).to_dict("records")
    features = (
        {"type": "Feature", "properties": row, "geometry": geometry}
        for row, geometry in zip(rows, geometries, strict=True)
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
