"""From results to a figure, and from a figure to its files."""

import io
import logging
from collections.abc import Callable, Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cea_zf.analysis.labels import plugin_labels
from cea_zf.analysis.results import Results
from cea_zf.base.files import make_folder
from cea_zf.base.randomness import Generators
from cea_zf.errors import InputError
from cea_zf.figures import paper, style
from cea_zf.figures.chart import Chart, csv_bytes, curves_chart
from cea_zf.figures.curves import curves
from cea_zf.figures.distributions import cdf_chart, profile_chart
from cea_zf.figures.heatmap import heatmap
from cea_zf.figures.site_map import site_map
from cea_zf.keys.point import Point
from cea_zf.keys.swept import swept_keys
from cea_zf.network.layouts import Network, layout_of
from cea_zf.network.power_law import PowerLawDrop
from cea_zf.store.outputs import mark_of, write_figure, write_numbers

# What each format calls its maker, and what would make two equal figures differ.
_METADATA: dict[str, tuple[str, dict[str, None]]] = {
    ".pdf": ("Creator", {"CreationDate": None}),
    ".svg": ("Creator", {"Date": None}),
    ".png": ("Software", {}),
}
log = logging.getLogger(__name__)


def _sites(run: Results) -> Network | None:
    return run.with_tables("on its sites").stored.network() if run.config.uses_sites else None


def _first_drop(run: Results) -> PowerLawDrop:
    point = run.config.points[0]
    return PowerLawDrop(point, layout_of(point, _sites(run)), Generators(run.config.seed, 0))


_CHARTS: dict[str, Callable[[Sequence[Results]], Chart]] = {
    "curves": curves_chart,
    "cdf": cdf_chart,
    "profile": profile_chart,
}
_OF_ONE_RUN: dict[str, Callable[[Results], style.Sheet]] = {
    "map": lambda run: site_map(run.config, run.with_tables("to map")),
    "tessellation": lambda run: paper.tessellation(_first_drop(run), run.config.plot),
    "neighbours": lambda run: paper.neighbours(_first_drop(run), run.config.plot),
    "distance_sum": lambda run: paper.distance_sum(run.config, _sites(run)),
    "neighbour_law": lambda run: paper.neighbour_law(run.config),
}


def _sweeps(points: Sequence[Point]) -> bool:
    """Anything but the precoder. A key that only some precoders take is no sweep."""
    repeats = len(points) > len({point.precoder for point in points})
    return repeats or bool(set(swept_keys(points)) - {"precoder"})


def kind_of(runs: Sequence[Results]) -> str:
    """By default curves. If only the precoder is swept, the sites' map or the users' CDF."""
    config, spec = runs[0].config, runs[0].config.plot
    swept = any(_sweeps(run.config.points) for run in runs)
    wants_curves = swept or spec.x or spec.y or spec.panels or spec.theory or config.theta_db[3:]
    if wants_curves or not all(run.has_tables for run in runs):
        return spec.implied_kind or "curves"
    return spec.implied_kind or ("map" if config.uses_sites and not runs[1:] else "cdf")


def figure_of(runs: Sequence[Results], kind: str, onto: Sequence[Axes] = ()) -> Figure:
    """The first run's `plot` counts."""
    labels = {record: label for run in runs[::-1] for record, label in run.labels.items()}
    with style.styled(runs[0].config.plot.math), plugin_labels(labels):
        if kind in _CHARTS:
            figure = curves(_CHARTS[kind](runs), onto)
        elif onto:
            raise InputError(f"kind: {kind} lays out a figure of its own. Leave out ax.")
        elif kind == "heatmap":
            figure = heatmap(runs)
        elif runs[1:]:
            raise InputError(f"kind: {kind} shows one run. Plot each by itself.")
        else:
            figure = _OF_ONE_RUN[kind](runs[0])
            style.add_title(figure, runs[0].config.plot.title)
    if not onto and (missing := style.missing_characters(figure)):
        log.warning(
            "the figure shows empty boxes for %s, which its font DejaVu Sans lacks. Write the "
            "title or name in Latin, Greek or Cyrillic letters, or leave it to your caption.",
            missing[:20],
        )
    return figure


def check_format(path: Path) -> None:
    if path.suffix.lower() not in _METADATA:
        raise InputError(f"{path}: a figure's name must end in .pdf, .svg or .png.")


def save(figure: Figure, paths: Sequence[Path]) -> None:
    """Files of one stem in several formats, and the figure's numbers beside them."""
    make_folder(paths[0].parent)
    numbers = csv_bytes(vars(figure)["numbers"])
    write_numbers(paths[0], numbers)
    for path in paths:
        buffer, (maker, metadata) = io.BytesIO(), _METADATA[path.suffix.lower()]
        marked = {maker: mark_of(numbers), **metadata}
        with style.styled():
            figure.savefig(buffer, format=path.suffix[1:].lower(), metadata=marked)
        write_figure(path, buffer.getvalue())
