"""Another look at a stored run: the changes to its config that cost no simulation."""

from collections.abc import Mapping, Sequence
from typing import Any

from cea_zf.base.text import fold, listing
from cea_zf.config.load import Change
from cea_zf.config.plot_checks import checked_plot
from cea_zf.config.readers import model_readers, read_param
from cea_zf.config.schema import Config, PlotSpec
from cea_zf.config.settings import ALL_KEYS, OTHER_READERS, SECTIONS
from cea_zf.config.spelling import is_key, known_key, mapping
from cea_zf.config.tree import Node
from cea_zf.keys.columns import Columns
from cea_zf.keys.pairing import Baseline, pairs
from cea_zf.keys.point import KEYS, PLUGGABLE, Point, declared, preferring
from cea_zf.phy.precoders import Precoder

FREE_KEYS = ("theta_db", "likely", "coherence_symbols", "max_rate")


def selected(
    points: Sequence[Point], wanted: Sequence[Change], baselines: bool = True
) -> list[Point]:
    """The points with these values of model keys and keywords.

    With `baselines`, the points of precoders that do not take a keyword stay.
    """
    readers = model_readers({key: [p[key] for p in points if p[key]] for key in PLUGGABLE})
    keywords = [name for point in points for name, _ in point.defaults + point.params]
    chosen = list(points)
    for word, node in wanted:
        key = known_key(
            Node(preferring(keywords, word), node.where), "the model keys", [*readers, *keywords]
        )
        values = readers.get(key, read_param)(node, key)
        if key in PLUGGABLE and KEYS[key].default in values:
            is_unset = not any(point[key] in values for point in chosen)
            values += (None,) * is_unset  # as power_control is in the uplink, but for plug-ins
        if not any(point[key] in values for point in chosen):
            stored = listing(dict.fromkeys(declared(key).text(point[key]) for point in chosen), 12)
            node.fail(f"there is no stored point with that {key}. It is {stored}.")
        chosen = [
            p
            for p in chosen
            if p[key] in values or (baselines and key not in readers and p[key] is None)
        ]
    return chosen


def viewed(
    config: Config,
    stored: Sequence[Point],
    changes: Sequence[Change],
    precoders: Mapping[str, Precoder],
) -> Config:
    """Model keys choose among the `stored` points. A key of `plot` needs no `plot.` before it."""
    if not changes:
        return config
    settings: dict[str, Any] = {}
    plot: dict[str, Node] = {}
    wanted = []
    for dotted, node in changes:
        outer, _, inner = preferring(config.columns.params, dotted).partition(".")
        name = Node(outer, node.where)
        key = known_key(name, "the config", ALL_KEYS) if is_key(name, ALL_KEYS) else None
        if key == "plot" and not inner:
            plot |= mapping(node, key, SECTIONS[key])
        elif key == "plot" or (not key and is_key(name, SECTIONS["plot"])):
            plot[known_key(Node(inner or outer, node.where), "plot", SECTIONS["plot"])] = node
        elif key in FREE_KEYS:
            settings[key] = OTHER_READERS[key](node, key)
        elif key in OTHER_READERS or key == "cases":
            node.fail(f"{key} needs a simulation. Give it to `ceazf run`.")
        else:
            wanted.append((inner if key == "params" else outer, node))
    spec = config.plot
    if "kind" in plot or "z" in plot or "x" in plot:
        spec = _without_other_axes(spec, plot)
    values = {key: SECTIONS["plot"][key](node, key) for key, node in plot.items()}
    for axis in "xy":  # the label and the range of an axis are not those of what replaces it
        if any(values.get(key, getattr(spec, key)) != getattr(spec, key) for key in (axis, "unit")):
            own = (f"{axis}_label", f"{axis}_range")
            values = {key: getattr(PlotSpec(), key) for key in own} | values
    points = tuple(selected(stored, wanted)) if wanted else config.points
    base = next(
        (p.precoder for p in stored if fold(p.precoder) == fold(values.get("baseline", ""))), ""
    )
    if base not in (point.precoder for point in points):  # choosing a precoder does not shut it out
        found = pairs(points, stored, Baseline(base))
        points += tuple(dict.fromkeys(point for pair in found for point in pair.theirs))
    columns = Columns.of(points, config.columns.params, config.columns.details)
    update = {"plot": spec.model_copy(update=values), "points": points, "columns": columns}
    return checked_plot(
        config.model_copy(update=settings | update), Node(None, config.source), plot, precoders
    )


def _without_other_axes(spec: PlotSpec, plot: Mapping[str, Node]) -> PlotSpec:
    """Another kind of figure has no use for the axes of the stored one."""
    values = {
        key: SECTIONS["plot"][key](plot[key], key) for key in {"kind", "x", "z"} & plot.keys()
    }
    kind = PlotSpec(**values).implied_kind
    if kind in (None, spec.kind or "curves"):
        return spec
    return PlotSpec(
        population=spec.population, baseline=spec.baseline, width=spec.width, unit=spec.unit
    )
