"""Refusing, before any simulation, a figure that could not be drawn after it."""

import logging
from collections.abc import Callable, Collection, Mapping

from cea_zf.base.text import listing
from cea_zf.config.schema import CDF_AXES, OF_THE_PAPER, PROFILE_AXES, Config, PlotSpec
from cea_zf.config.tree import Node
from cea_zf.config.values import choice
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.pairing import baselines
from cea_zf.keys.point import MODEL_KEYS
from cea_zf.metrics.quantities import METRICS, QUANTITIES, RATE, metric_named, quantity
from cea_zf.network.layouts import LAYOUTS
from cea_zf.phy.precoders import Precoder

MOST_PANELS = 100
_OF_NO_AXES = ("map", *OF_THE_PAPER)
log = logging.getLogger(__name__)


def checked_plot(
    config: Config, section: Node, entries: Mapping[str, Node], precoders: Mapping[str, Precoder]
) -> Config:
    """The config with its plot's kind settled by the axes, and its names spelled properly.

    A message points at the one of the plot's `entries` that is at fault, or else at the `section`.
    """

    def at(*keys: str) -> Node:
        return next((entries[key] for key in keys if key in entries), section)

    plot = _spelled(config, at)
    config, points = config.model_copy(update={"plot": plot}), config.points
    for shown in plot.quantities:
        node = at({plot.x: "x", plot.z: "z"}.get(shown.name, "y"))
        if shown.of.gross and config.coherence_symbols is None:
            node.fail(f"plot shows {shown.metric}, which needs coherence_symbols. Add that key.")
        if shown.of.selective and not any(
            precoders[p.precoder].known_set.selective for p in points
        ):
            node.fail(f"plot shows {shown.metric}, which only cea_szf has. Add that precoder.")
        if "theta_db" in (plot.x, *plot.y) and not shown.of.per_theta:
            node.fail(
                f"plot is against theta_db, on which {shown.name} does not depend. Use coverage."
            )
        base = config.baseline
        if shown.is_compared and not baselines(points, base):
            node.fail(
                f"plot shows {shown.name}, which needs {base} and another precoder at one setting. "
                "List both, or give the plot another `baseline`."
            )
    if plot.unit not in (None, RATE) and not all(point.bandwidth_mhz for point in points):
        at("unit").fail(f"plot has unit: {plot.unit}, which needs a link budget. Add bs_power_dbm.")
    if plot.kind in OF_THE_PAPER and not all(p.alpha and p.activity == 1 for p in points):
        at("kind").fail(
            f"plot has kind: {plot.kind}, which needs the paper's path loss and full load. "
            "Choose another."
        )
    if (
        plot.kind == "profile"
        and plot.x in (None, PROFILE_AXES[0])
        and any(p.layout not in (*LAYOUTS, "sites") for p in points)
    ):
        at("x", "kind").fail(
            "given gains and channels have no distance_km. Plot against gain_db or geometry_db."
        )
    if plot.x in FLAGS and any(point.indoor_share is None for point in points):
        at("x").fail(f"plot is against {plot.x}, which only scenario: uma and umi have. Change x.")
    if plot.kind == "map" and not config.uses_sites:
        at("kind").fail("plot has kind: map, which needs a site file. Add `sites: FILE`.")
    if plot.kind == "profile" and not config.details:
        at("x", "kind").fail(
            f"plot is against {plot.x or PROFILE_AXES[0]}, which needs a run with `details: true`."
        )
    _check_keys(config, at)
    _check_axes(plot, at)
    return config


def _check_axes(plot: PlotSpec, at: Callable[..., Node]) -> None:
    count = {"profile": 2, "heatmap": 1}.get(plot.kind or "", len(plot.y) or 1)
    for key in (key for key in ("x_label", "y_label", "x_range", "y_range") if getattr(plot, key)):
        if plot.kind in _OF_NO_AXES or (plot.kind == "heatmap" and key.endswith("range")):
            at(key, "kind").fail(f"plot has kind: {plot.kind}, which takes no {key}. Remove that.")
        if key.startswith("y") and len(getattr(plot, key)) > count:
            at(key).fail(f"plot has more of {key} than of y. Give at most {count}.")
    for axis, ranges in (("x", [plot.x_range or ()]), ("y", plot.y_range)):
        ends = [end for pair in ranges for end in pair if end is not None]
        if getattr(plot, f"log_{axis}") and min(ends, default=1) <= 0:
            at(f"{axis}_range", f"log_{axis}").fail(
                f"plot has log_{axis}, so {axis}_range must be above 0. Raise its lower end."
            )


def _check_keys(config: Config, at: Callable[..., Node]) -> None:
    plot, points, keys = config.plot, config.points, (*MODEL_KEYS, *config.columns.params)
    if plot.kind in _OF_NO_AXES and (idle := [n for n in ("x", "y", "panels") if getattr(plot, n)]):
        log.warning("%s: %s has no effect on kind: %s.", at(*idle).where, listing(idle), plot.kind)
    for axis, key in (("x", plot.x), *(("y", y) for y in plot.y)):
        if key in keys and all(point[key] is None for point in points):
            at(axis).fail(
                f"plot has {axis}: {key}, which no point has. Give that key, or choose another."
            )
        if key in keys and len({point[key] for point in points}) == 1:
            log.warning("%s: plot has %s: %s, which is not swept.", at(axis).where, axis, key)
    used = [name for name in (plot.x, *plot.y, plot.panels) if name and not quantity(name)]
    if len(set(used)) < len(used):
        at("panels", "y", "x").fail(
            f"plot has {max(used, key=used.count)} twice among x, y and panels. Change one."
        )
    if plot.panels:
        values = config.theta_db if plot.panels == "theta_db" else [p[plot.panels] for p in points]
        if len(set(values)) > MOST_PANELS:
            at("panels").fail(
                f"plot has over {MOST_PANELS} panels. Use {plot.panels} as x instead."
            )


def _spelled(config: Config, at: Callable[..., Node]) -> PlotSpec:
    keywords = config.columns.params
    plot, swept = config.plot.preferring(keywords), (*MODEL_KEYS, *keywords, "theta_db")
    kind = plot.implied_kind

    def name(key: str, word: str | None, options: Collection[str]) -> str | None:
        if not word or (word not in options and "rate95" in options and quantity(word)):
            return word
        if not options:
            at(key, "kind").fail(f"plot has kind: {kind}, which takes no {key}. Remove that.")
        return choice(options)(Node(word, at(key).where), key)

    xs = {"cdf": CDF_AXES, "profile": PROFILE_AXES, "heatmap": swept}.get(
        kind or "", (*swept, *METRICS)
    )
    ys = {"cdf": (), "profile": (), "heatmap": (*QUANTITIES, *swept)}.get(kind or "", QUANTITIES)
    if plot.x and quantity(plot.x) and not metric_named(plot.x):
        at("x").fail(f"plot has x: {plot.x}, which can only be y.")
    if kind == "heatmap" and len(plot.y) > 1:
        at("y", "kind").fail("plot has kind: heatmap, which takes one y: the second swept key.")
    update = {
        "kind": kind,
        "x": name("x", plot.x, xs),
        "y": tuple(name("y", y, ys) for y in plot.y),
        "z": name("z", plot.z, QUANTITIES if kind == "heatmap" else ()),
        "panels": name("panels", plot.panels, swept),
        "baseline": name(
            "baseline", plot.baseline, dict.fromkeys(p.precoder for p in config.points)
        ),
    }
    return plot.model_copy(update=update)
