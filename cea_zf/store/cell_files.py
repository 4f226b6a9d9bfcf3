"""cells.csv and cells.geojson: each reported site's results, for a spreadsheet or a GIS."""

import csv
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.base.files import write_whole
from cea_zf.base.groups import grouped
from cea_zf.base.text import for_spreadsheet
from cea_zf.config.schema import Config
from cea_zf.keys.point import KEYS, Point, declared, public_name, varying_keys
from cea_zf.network.cells import clipped
from cea_zf.sites.systems import Plane
from cea_zf.store.cells import cell_rates, site_baselines
from cea_zf.store.folder import Folder, is_cell_file

log = logging.getLogger(__name__)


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
    if config.max_rate:
        head["max_rate"] = config.max_rate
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
    pairs = site_baselines(folder, config)
    swept = [key for key in varying_keys(points) if key != "precoder" and key in KEYS]
    for same in grouped(points, lambda point: replace(point, precoder="", params=())):
        columns = {key: [same[0][key]] * sites for key in swept}
        for point in same:
            taken = (key for key in folder.stored.columns.params if point[key] is not None)
            name = "_".join(
                [point.precoder, *(f"{public_name(k)}_{declared(k).text(point[k])}" for k in taken)]
            )
            rates = cell_rates(folder, point, pairs.get(point), config.max_rate)
            columns |= {f"{name}_{c}": _short(rates[c].to_numpy()).tolist() for c in rates}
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
    if path.exists() and not is_cell_file(path):
        log.warning("%s is not ours, so the cells' results are not written there.", path)
        return None
    write_whole(path, data)
    return path
