"""How a run is looked at: the checks of its plot, and the changes that cost no simulation."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence

from cea_zf.base.text import fold, listing
from cea_zf.config.choosing import baseline_of, run_key, selected
from cea_zf.config.plot import CDF_AXES, MBPS, OF_THE_PAPER, PROFILE_AXES, PlotSpec
from cea_zf.config.schema import ALL_KEYS, OTHER_READERS, SECTIONS, Config
from cea_zf.keys.columns import FLAGS, Columns
from cea_zf.keys.pairing import pairs
from cea_zf.keys.point import KEYWORD, MODEL_KEYS, Point, keyword_name
from cea_zf.keys.swept import is_swept, varying_keys
from cea_zf.metrics.quantities import METRICS, QUANTITIES, RATE, metric_named, quantity
from cea_zf.network.layouts import LAYOUTS
from cea_zf.parsing.spelling import is_key, known_key, mapping
from cea_zf.parsing.tree import Change, Node
from cea_zf.parsing.values import choice, read_each
from cea_zf.phy.precoders import Precoder

MOST_PANELS = 100
_OF_NO_AXES = ("map", *OF_THE_PAPER)
FREE_KEYS = ("theta_db", "likely", "coherence_symbols", "max_rate")
log = logging.getLogger(__name__)


def checked_plot(
    config: Config,
    section: Node,
    entries: Mapping[str, Node],
    precoders: Mapping[str, Precoder],
    stored: Sequence[Point] = (),
) -> Config:
    """The config with its plot's kind settled by the axes, and its names spelled properly.

    A message points at the one of the plot's `entries` that is at fault, or else at the `section`.
    """

    def at(*keys: str) -> Node:
        return next((entries[key] for key in keys if key in entries), section)

    plot = _spelled(config, at)
    config, points = config.model_copy(update={"plot": plot}), config.points
    base = baseline_of(plot, points, stored or points, at("baseline").where)
    # Rates per Hz would favour the narrower band.
    if "bandwidth_mhz" in (*base.fixed, *base.best) and all(p.bandwidth_mhz for p in points):
        plot = plot.model_copy(update={"unit": plot.unit or MBPS})
        config = config.model_copy(update={"plot": plot})
    for shown in plot.quantities:
        node = at({plot.x: "x", plot.z: "z"}.get(shown.name, "y"))
        if not any(map(shown.of.applies, points)):
            node.fail(
                f"plot shows {shown.name}, but a scheduler gives rates and no SIR. Plot rate95."
                if points[0].has_slots
                else f"plot shows {shown.name}, which needs a scheduler. Add `scheduling: pf`."
            )
        if shown.of.gross and config.coherence_symbols is None:
            node.fail(f"plot shows {shown.metric}, which needs coherence_symbols. Add that key.")
        if "theta_db" in (plot.x, *plot.y) and not shown.of.per_theta:
            node.fail(
                f"plot is against theta_db, on which {shown.name} does not depend. Use coverage."
            )
        if shown.is_compared and not any(p.theirs for p in pairs(points, stored or points, base)):
            node.fail(
                f"plot shows {shown.name}, which needs {base.name} and another precoder at one "
                "setting. List both, or give the plot another `baseline`."
            )
    if plot.x in ("sir_db", "theta_db") and any(point.has_slots for point in points):
        at("x").fail(f"plot is against {plot.x}, but a scheduler gives no SIR. Use `x: rate`.")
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
    _check_keys(config, at, stored)
    _check_axes(plot, at)
    return config


def check_combinations(config: Config, nodes: Mapping[str, Node]) -> None:
    """Of the keys that are not the model's, those that no point can take."""
    for key, instead in (("max_rate", "rate_model: nr"), ("coherence_symbols", "data_share")):
        if key in nodes and getattr(config, key) and all(p.has_slots for p in config.points):
            nodes[key].fail(
                f"{key} does not apply with a scheduler, where {instead} does its work. Remove it."
            )
    others = {point.model for point in config.points} - {"network"}
    if "details" in nodes and config.details and others:
        nodes["details"].fail(f"details needs model: network, since {min(others)} has no parts.")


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


def _check_keys(config: Config, at: Callable[..., Node], stored: Sequence[Point]) -> None:
    plot, points, keys = config.plot, config.points, (*MODEL_KEYS, *config.columns.params)
    for name in ("x", "y", "panels", "best") if plot.kind in _OF_NO_AXES else ():
        if getattr(plot, name):
            at(name, "kind").fail(f"plot has kind: {plot.kind}, which takes no {name}. Remove it.")
    for axis, key in (("x", plot.x), *(("y", y) for y in plot.y)):
        if key in keys and all(point[key] is None for point in points):
            at(axis).fail(
                f"plot has {axis}: {key}, which no point has. Give that key, or choose another."
            )
        if key in keys and not is_swept(key, points):
            held = dict.fromkeys(point[key] for point in stored if point[key] is not None)
            cure = f" To draw all that is stored, add --set '{key}=[{listing(held)}]'."
            log.info(
                "%s: plot has %s: %s, which is not swept.%s",
                *(at(axis).where, axis, key, cure * (len(held) > 1)),
            )
    used = [name for name in (plot.x, *plot.y, plot.panels) if name and not quantity(name)]
    if both := set(used) & set(plot.best):
        at("best", "panels", "x").fail(
            f"plot has {min(both)} as an axis, and so cannot choose its best. Give "
            "the plot another axis, as in --set x=N."
        )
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
    plot, swept = config.plot, (*MODEL_KEYS, *keywords, "theta_db")
    kind = plot.implied_kind

    def name(key: str, word: str | None, options: Collection[str]) -> str | None:
        if not word or (word not in options and "rate95" in options and quantity(word)):
            return word
        if not options:
            at(key, "kind").fail(f"plot has kind: {kind}, which takes no {key}. Remove that.")
        word = keyword_name(word.removeprefix(KEYWORD)) if word.startswith(KEYWORD) else word
        return choice(options)(Node(word, at(key).where), key)

    xs = {"cdf": CDF_AXES, "profile": PROFILE_AXES, "heatmap": swept}.get(
        kind or "", (*swept, *METRICS)
    )
    ys = {"cdf": (), "profile": (), "heatmap": (*QUANTITIES, *swept)}.get(kind or "", QUANTITIES)
    if plot.x and quantity(plot.x) and not metric_named(plot.x):
        at("x").fail(f"plot has x: {plot.x}, which can only be y.")
    if kind == "heatmap" and len(plot.y) > 1:
        at("y", "kind").fail("plot has kind: heatmap, which takes one y: the second swept key.")
    words = (word for text in plot.best for word in text.split(","))
    update = {
        "kind": kind,
        "x": name("x", plot.x, xs),
        "y": tuple(name("y", y, ys) for y in plot.y),
        "z": name("z", plot.z, QUANTITIES if kind == "heatmap" else ()),
        "panels": name("panels", plot.panels, swept),
        "best": tuple(dict.fromkeys(run_key(w, config.points, at("best").where) for w in words)),
    }
    return plot.model_copy(update=update)


def viewed(
    config: Config,
    stored: Sequence[Point],
    changes: Sequence[Change],
    precoders: Mapping[str, Precoder],
    compares: bool = False,
) -> Config:
    """Model keys choose among the `stored` points. A key of `plot` needs no `plot.` before it.

    Where gains are shown, or the caller `compares`, choosing precoders keeps the baseline.
    """
    if not changes:
        return config
    settings: dict[str, Node] = {}
    plot: dict[str, Node] = {}
    wanted = []
    for dotted, node in changes:
        outer, _, inner = dotted.partition(".")
        name = Node(outer, node.where)
        key = known_key(name, "the config", ALL_KEYS) if is_key(name, ALL_KEYS) else None
        if key == "plot" and not inner:
            plot |= mapping(node, key, SECTIONS[key])
        elif key == "plot" or (not key and is_key(name, SECTIONS["plot"])):
            plot[known_key(Node(inner or outer, node.where), "plot", SECTIONS["plot"])] = node
        elif key in FREE_KEYS:
            settings[key] = node
        elif key in OTHER_READERS or key == "cases":
            node.fail(f"{key} needs a simulation. Give it to `ceazf run`.")
        else:
            wanted.append((dotted, node))
    spec = config.plot
    if "kind" in plot or "z" in plot or "x" in plot:
        spec = _without_other_axes(spec, plot)
    values = {key: SECTIONS["plot"][key](node, key) for key, node in plot.items()}
    for axis in "xy":  # the label and the range of an axis are not those of what replaces it
        if any(values.get(key, getattr(spec, key)) != getattr(spec, key) for key in (axis, "unit")):
            own = (f"{axis}_label", f"{axis}_range")
            values = {key: getattr(PlotSpec(), key) for key in own} | values
    points = tuple(selected(stored, wanted)) if wanted else config.points
    spec = spec.model_copy(update=values)
    gains = spec.implied_kind == "profile" or any(one.is_compared for one in spec.quantities)
    if compares or gains or "baseline" in plot:
        where = plot["baseline"].where if "baseline" in plot else config.source
        base = baseline_of(spec, points, stored, where)
        if not base.fixed and not any(map(base.has, points)):
            others = [change for change in wanted if fold(change[0]) != "precoder"]
            points += tuple(filter(base.has, selected(stored, others)))
    columns = Columns.of(points, config.columns.params, config.columns.details)
    update = {"plot": spec, "points": points, "columns": columns}
    config = config.model_copy(update=read_each(settings, OTHER_READERS) | update)
    check_combinations(config, settings)
    config = checked_plot(config, Node(None, config.source), plot, precoders, stored)
    swept = [key for key in varying_keys(points) if key != "precoder"]
    if "best" in plot and (idle := [key for key in config.plot.best if key not in swept]):
        plot["best"].fail(
            f"the points do not sweep {idle[0]}. They sweep "
            f"{listing(swept) or 'only the precoder'}."
        )
    return config


def _without_other_axes(spec: PlotSpec, plot: Mapping[str, Node]) -> PlotSpec:
    """Another kind of figure has no use for the axes of the stored one."""
    values = {
        key: SECTIONS["plot"][key](plot[key], key) for key in {"kind", "x", "z"} & plot.keys()
    }
    kind = PlotSpec(**values).implied_kind
    if kind in (None, spec.kind or "curves"):
        return spec
    kept = [
        "population",
        "baseline",
        "width",
        "unit",
        "math",
        *(["best"] if kind not in _OF_NO_AXES else []),
    ]
    return PlotSpec(**{key: getattr(spec, key) for key in kept})
