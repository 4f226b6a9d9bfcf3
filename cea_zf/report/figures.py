"""From a config and its results to PNG and PDF files."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.files import write_whole
from cea_zf.network.drop import Drop
from cea_zf.network.layouts import Network, layout_of
from cea_zf.quantities import QUANTITIES
from cea_zf.report import approximations, drawings, style
from cea_zf.report.curves import curves
from cea_zf.report.site_map import site_map
from cea_zf.report.summary import read_summary, row_points
from cea_zf.runs import store
from cea_zf.streams import Streams


def draw(config: Config, folder: Path) -> list[Path]:
    """Write the figure, and for a site file the map too. Returns the PNG files."""
    has_sites = any(point.layout == "sites" for point in config.points)
    swept = len({(p.geometry, p.estimation, p.N, p.snr_1km_db, p.power) for p in config.points}) > 1
    wants_curves = swept or config.plot.x or config.plot.y
    kind = config.plot.kind or ("map" if has_sites and not wants_curves else "curves")
    kinds = {config.name: kind}
    if has_sites and kind != "map" and store.table_files(folder):
        kinds[f"{config.name}-map"] = "map"
    with matplotlib.rc_context(style.RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a title in a script that the font lacks
        return [
            _save(_KINDS[kind](config, folder), config, folder / name)
            for name, kind in kinds.items()
        ]


def _save(figure: Figure, config: Config, stem: Path) -> Path:
    if config.plot.title:
        figure.suptitle(config.plot.title, parse_math=False)
    store.make_folder(stem.parent)
    for suffix, metadata in (("pdf", {"CreationDate": None}), ("png", {"Software": None})):
        buffer = io.BytesIO()
        figure.savefig(buffer, format=suffix, dpi=170, metadata=metadata)
        path = stem.parent / f"{stem.name}.{suffix}"
        write_whole(path, buffer.getvalue())
    return path


def _curves(config: Config, folder: Path) -> Figure:
    """Of the config's points only: the folder may hold those of earlier sweeps too."""
    summary = read_summary(folder)
    wanted = set(config.points)
    summary = summary[[point in wanted for point in row_points(summary)]]
    needed = {
        QUANTITIES[name].metric for name in (config.plot.x, *config.plot.y) if name in QUANTITIES
    }
    if summary.empty or not needed <= set(summary["metric"]):
        raise InputError(f"{folder}: has no results for {config.source}. Use `ceazf run` first.")
    return curves(summary, config.plot)


def _sites(config: Config, folder: Path) -> Network | None:
    if all(point.layout != "sites" for point in config.points):
        return None
    return store.stored_run(folder).network()


def _first_drop(config: Config, folder: Path) -> Drop:
    point = config.points[0]
    return Drop(point, layout_of(point, _sites(config, folder)), Streams(config.seed, 0))


_KINDS: dict[str, Callable[[Config, Path], Figure]] = {
    "curves": _curves,
    "map": lambda config, folder: site_map(folder),
    "tessellation": lambda config, folder: drawings.tessellation(_first_drop(config, folder)),
    "neighbours": lambda config, folder: drawings.neighbours(_first_drop(config, folder)),
    "distance_sum": lambda config, folder: approximations.distance_sum(
        config, _sites(config, folder)
    ),
    "neighbour_law": lambda config, folder: approximations.neighbour_law(config),
}
