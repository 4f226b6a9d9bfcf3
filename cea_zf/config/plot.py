"""The key `plot`: what a figure shows, and how its mapping is read."""

from collections.abc import Collection
from math import nan
from typing import TypeAlias

from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.columns import USER_TRAITS
from cea_zf.keys.declare import Between
from cea_zf.keys.point import MODEL_KEYS, Point
from cea_zf.metrics.quantities import METRICS, POPULATIONS, QUANTITIES, RATE, Quantity, quantity
from cea_zf.parsing.spelling import mapping
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import (
    Reader,
    choice,
    flag,
    number,
    optional,
    read_each,
    reader,
    readers_of,
    section_schema,
    several,
    text,
)
from cea_zf.phy.precoders import PRECODERS

Range: TypeAlias = tuple[float | None, float | None]
CDF_AXES, PROFILE_AXES = ("rate", "sir_db"), USER_TRAITS
OF_THE_PAPER = ("tessellation", "neighbours", "distance_sum", "neighbour_law")  # kinds of plot
KINDS = ("curves", "cdf", "profile", "heatmap", "map", *OF_THE_PAPER)
MBPS = "Mbit/s"
WIDTHS = {"column": 3.5, "page": 7.16}  # inches, of IEEE's journals


def _axis(names: Collection[str]) -> Reader[str]:
    """One of these, any percentile, or a word that is checked once the plug-ins are known."""

    @reader(anyOf=[{"enum": list(names)}, {"type": "string"}])
    def read(node: Node, key: str) -> str:
        word = text(node, key)
        try:
            return choice(names)(node, key)
        except InputError:
            return word.lower() if quantity(word.lower()) else word

    return read


@reader(anyOf=[{"enum": list(WIDTHS)}, {"type": "number", "minimum": 2, "maximum": 20}])
def _width(node: Node, key: str) -> float:
    if isinstance(node.value, str) and node.value[:1].isalpha():
        return WIDTHS[choice(WIDTHS, " Or give inches.")(node, key)]
    return float(number(Between(2, 20))(node, key))


_PAIR = {"type": "array", "items": {"type": ["number", "null"]}, "minItems": 2, "maxItems": 2}


@reader(**_PAIR)
def _range(node: Node, key: str) -> Range:
    if not isinstance(node.value, list) or len(node.value) != 2:
        node.fail(f"{key} must be [LOW, HIGH], as in [0, 2.5]. null leaves an end as it is.")
    low, high = (optional(number(Between(-1e100, 1e100)))(end, key) for end in node.value)
    if low is not None and high is not None and low >= high:
        node.fail(f"{key} must be [LOW, HIGH], with the lower end first.")
    return low, high


@reader(anyOf=[_PAIR, {"type": "array", "items": _PAIR}])
def _ranges(node: Node, key: str) -> tuple[Range, ...]:
    items = node.value if isinstance(node.value, list) else []
    is_nested = any(isinstance(item.value, list) for item in items)
    return tuple(_range(item, key) for item in (items if is_nested else [node]))


@reader(**several(text).schema)
def _texts(node: Node, key: str) -> tuple[str, ...]:
    return tuple(
        text(item, key) for item in (node.value if isinstance(node.value, list) else [node])
    )


_SWEPT = (*MODEL_KEYS, "theta_db")


class PlotSpec(Frozen):
    """The `plot` key. What is None or empty is chosen from the sweep."""

    # fmt: off
    kind: str | None = choice(KINDS).means(
        "The kind of figure",
        "By default curves, or what x and z call for. The last four are the paper's Figures 1, 2, "
        "4 and 6.",
    )
    x: str | None = _axis([*_SWEPT, *METRICS, *CDF_AXES, *PROFILE_AXES]).means(
        "The horizontal axis",
        "A model key, a plug-in's keyword, theta_db or a metric; by default the longest sweep. "
        "rate or sir_db gives a CDF, and a column of details a profile.",
    )
    y: tuple[str, ...] = several(_axis([*QUANTITIES, *_SWEPT])).means(
        "What is shown",
        "A metric such as rate95, sum_rate, coverage or rate50, or outage, or a list of them. "
        "_gain after a metric gives its ratio to the baseline's, and _difference its difference.",
        default=(), shown="rate95",
    )
    z: str | None = _axis(QUANTITIES).means(
        "The colours of a heat map", "As y. x and y are then swept keys.",
    )
    panels: str | None = _axis(_SWEPT).means(
        "A key with a panel for each value", "Other swept keys get line styles.",
    )
    population: str = choice(POPULATIONS).means(
        "Whose rates",
        "scheduled counts every served user alike, and typical weights it by its cell's area.",
        default="scheduled",
    )
    baseline: str | None = _axis(PRECODERS).means(
        "The precoder to compare with",
        "For _gain and _difference. It may be a plug-in, and have values of swept keys, as in "
        "m_mmse,power=0.6.",
        shown="ceu_zf",
    )
    best: tuple[str, ...] = several(_axis(MODEL_KEYS[1:])).means(
        "Keys that each precoder tunes for itself",
        "It is shown at its own best values of them, chosen for each point of each curve.",
        default=(),
    )
    unit: str | None = choice((RATE, MBPS)).means(
        "The unit of rates", "Also of the printed tables. Mbit/s needs a link budget.",
        shown=f"{RATE}; {MBPS} with traffic, and to compare bandwidths",
    )
    width: float | None = _width.means(
        "The figure's width",
        "A journal's column (3.5 in), its page (7.16 in), or inches. By default one panel is a "
        "column wide, and several a page.",
    )
    title: str | None = text.means(
        "A title", "Plain text, in the scripts that the font DejaVu Sans has.",
    )
    x_label: str | None = text.means("The horizontal axis's label", "Plain text, in place of ours.")
    y_label: tuple[str, ...] = _texts.means(
        "The vertical axis's label", "Plain text. With several y, a list.", default=(),
    )
    x_range: Range | None = _range.means(
        "The horizontal axis's ends", "[LOW, HIGH]. Either may be null.",
    )
    y_range: tuple[Range, ...] = _ranges.means(
        "The vertical axis's ends", "[LOW, HIGH]. Either may be null. With several y, a list.",
        default=(),
    )
    log_x: bool = flag.means(
        "A logarithmic horizontal axis", "It hides values from 0 down.", default=False,
    )
    log_y: bool = flag.means(
        "A logarithmic vertical axis", "In a heat map, the colours.", default=False,
    )
    intervals: bool = flag.means(
        "The 95% intervals", "false leaves out their bands and bars, but not their numbers.",
        default=True,
    )
    caption: bool = flag.means(
        "Captions",
        "A figure's states the fixed keys, the users and the bands. false also leaves out a "
        "table's, and the table of parameters.",
        default=True,
    )
    math: bool = flag.means(
        "Mathematics in your own text",
        "Reads $...$ as TeX in the title, the axes' labels and plug-ins' labels.", default=False,
    )
    theory: bool = flag.means(
        "Theorem 1 and Corollary 1", "Adds them to the figure and the printed table.",
        default=False,
    )
    mark_best: bool = flag.means(
        "Mark each curve's maximum", "Unless it is at an end.", default=False,
    )
    slopes: bool = flag.means(
        "Give each curve's log-log slope", "Over its last four points.", default=False,
    )
    # fmt: on

    @property
    def implied_kind(self) -> str | None:
        tells = {"cdf": self.x in CDF_AXES, "profile": self.x in PROFILE_AXES, "heatmap": self.z}
        return self.kind or next((kind for kind, holds in tells.items() if holds), None)

    def rate_factor(self, point: Point) -> float:
        """From bit/s/Hz to `unit`."""
        return 1.0 if self.unit in (None, RATE) else point.bandwidth_mhz or nan

    @property
    def metrics(self) -> list[str]:
        """The summary's metrics behind the `quantities`."""
        return [found.metric for found in self.quantities]

    @property
    def quantities(self) -> list[Quantity]:
        """Those that are named as an axis."""
        named = (quantity(name) for name in (self.x, *self.y, self.z) if name)
        return [found for found in named if found]


PLOT = readers_of(PlotSpec)


@reader(anyOf=[section_schema(PLOT), {"type": "null"}])
def read_plot(node: Node, key: str) -> PlotSpec:
    if node.value is None:
        return PlotSpec()
    return PlotSpec(**read_each(mapping(node, key, PLOT), PLOT))
