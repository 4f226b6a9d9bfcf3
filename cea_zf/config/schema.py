"""A config after reading. The manifest stores it in this form, so fields are only ever added."""

import re
from dataclasses import replace

from pydantic import Field, field_validator

from cea_zf.base.frozen import Frozen
from cea_zf.config.plot import MBPS, PLOT, PlotSpec, read_plot
from cea_zf.engines.models import ENGINES
from cea_zf.keys.columns import Columns
from cea_zf.keys.declare import Between, Topic
from cea_zf.keys.point import MODEL_KEYS, THETA, Point
from cea_zf.metrics.quantities import RATE, Metric, metrics_of, percentile_of
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.parsing.model_keys import list_reader
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import (
    Reader,
    choice,
    decimal,
    flag,
    number,
    optional,
    reader,
    readers_of,
    several,
    text,
)
from cea_zf.pools.spec import CHANNELS, PoolRecord, PoolSpec, read_channels
from cea_zf.sites.spec import SITES, SiteSpec, read_sites

UNSAFE_IN_NAME = (
    r'[/\\:*?"<>|\x00-\x1f\ud800-\udfff]|^[.~]|[. ]$|^(?i:con|prn|aux|nul|com\d|lpt\d)$'
)


@reader(type="string")
def _name(node: Node, key: str) -> str:
    name = text(node, key)
    if re.search(UNSAFE_IN_NAME, name) or len(name.encode()) > 200:
        node.fail(
            f"name is {node.shown()}, but must be a plain file name such as my_sweep, not a "
            "path. To choose the folder, use --out."
        )
    return name


@reader(**number(Between(0.001, 99.999)).schema)
def _percent(node: Node, key: str) -> float:
    percent = float(number(Between(0.001, 99.999))(node, key))
    if 0.5 < percent < 1:
        node.fail(f"{key} is in percent. For {100 * percent:g}% of users, write {100 * percent:g}.")
    return round(percent, 3)


@reader(**number(Between(0, 30, open="low")).schema)
def _max_rate(node: Node, key: str) -> float:
    node = (
        replace(node, value=re.sub(rf"(?i)\s*{RATE}$", "", node.value))
        if isinstance(node.value, str)
        else node
    )
    if decimal(node, key) > 30:
        node.fail(f"{key} is in {RATE}, and at most 30. For 256-QAM, write 7.4.")
    return float(number(Between(0, 30, open="low"))(node, key))


class Config(Frozen):
    """`columns` are those that a run begun by it gets.

    source: where the config came from. folders: where the files of `sites` and `channels` are
    looked for. pools: of the layouts that give one. left_open: the model keys that it does not
    name in all its cases. These four are not stored with it.
    """

    # fmt: off
    drops: int = number(Between(1, 100_000_000, whole=True)).means(
        "Random networks per point", "With precision, the most.", default=100, topic=Topic.RUN,
    )
    name: str = _name.means(
        "The run's name", "It names the folder and the figure. By default the file's stem.",
        default=..., topic=Topic.RUN,
    )
    seed: int = number(Between(0, 2**64 - 1, whole=True)).means(
        "The seed of all random numbers", "All points and precoders share them.", default=0,
        topic=Topic.RUN,
    )
    precision: float | None = optional(number(Between(0, 0.5, open="low"))).means(
        "When a point has enough drops",
        "It stops once the 95% interval of its rate95 is within this fraction of the value.",
        topic=Topic.RUN,
    )
    engine: str = choice(ENGINES).means(
        "How the SIRs are computed",
        "reference is the textbook's simulation, with a vector for every link, and much slower.",
        default="fast", topic=Topic.RUN,
    )
    theta_db: tuple[float, ...] = list_reader(THETA).means(
        "SIR thresholds of the coverage", "In dB. A list or a range costs no simulation.",
        default=(0.0,),
    )
    likely: tuple[float, ...] = several(_percent, fractions=True).means(
        "More percentiles of the rate",
        "[50, 99] adds rate50 and rate99, the rates that so many percent of users exceed.",
        default=(),
    )
    details: bool = flag.means(
        "Store more about each user",
        "Its distance, gains and received powers, for profiles and compare --by.", default=False,
    )
    coherence_symbols: int | None = optional(number(Between(1, 10**9, whole=True))).means(
        "Symbols of a coherence block",
        "It adds net_rate95 and net_sum_rate, which pay for the symbols spent on pilots.",
    )
    max_rate: float | None = optional(_max_rate).means(
        "The highest rate of a user",
        "In bit/s/Hz, as the highest modulation sets it: 7.4 for 256-QAM. It costs no simulation.",
    )
    sites: SiteSpec | None = optional(read_sites).means(
        "A file of real base stations", "Its path, or a mapping of the keys within sites.",
        topic=Topic.NETWORK,
    )
    channels: PoolSpec | None = optional(read_channels).means(
        "A file of your own channels or gains",
        "Its path, or a mapping of the keys within channels.", topic=Topic.NETWORK,
    )
    plot: PlotSpec = read_plot.means(
        "The figure", "A mapping of the keys within plot. By default it is chosen from the sweep.",
        default=PlotSpec(),
    )
    # fmt: on
    points: tuple[Point, ...]
    case_drops: tuple[tuple[Point, int], ...] = ()  # of the points whose case has its own
    columns: Columns = Columns()
    source: str = Field(default="the config", exclude=True)
    folders: dict[str, str] = Field(default_factory=dict, exclude=True)
    pools: dict[str, PoolRecord] = Field(default_factory=dict, exclude=True)
    left_open: frozenset[str] = Field(default=frozenset(), exclude=True)

    @property
    def drops_by_point(self) -> dict[Point, int]:
        own = dict(self.case_drops)
        return {point: own.get(point, self.drops) for point in self.points}

    @field_validator("name")
    @classmethod
    def _is_no_path(cls, name: str) -> str:
        """Also for a config from a manifest or a file's stem: it names the files that we write."""
        return re.sub(UNSAFE_IN_NAME, "_", name) or "run"

    def model_post_init(self, context: object) -> None:
        if self.has_traffic and not self.plot.unit and all(p.bandwidth_mhz for p in self.points):
            vars(self)["plot"] = self.plot.model_copy(update={"unit": MBPS})

    @property
    def plugins(self) -> tuple[str, ...]:
        """The `Point.plugins` of all points, each once."""
        return tuple(dict.fromkeys(name for point in self.points for name in point.plugins))

    @property
    def uses_sites(self) -> bool:
        return any(point.layout == "sites" for point in self.points)

    @property
    def uses_channel_file(self) -> bool:
        return bool(self.channels) and FILE_LAYOUT in self.pools

    @property
    def usual_metrics(self) -> list[str]:
        """The edge rate and the sum rate, net if pilots cost something, and the figure's others.

        With traffic the sum rate is only what was offered, so the mean rate takes its place.
        """
        has_slots = any(point.has_slots for point in self.points)
        net = "net_" if self.coherence_symbols and not has_slots else ""
        usual = [f"{net}rate95"]
        if any(not point.traffic_mbps for point in self.points):
            usual.append(f"{net}sum_rate")
        usual += ["mean_rate", "utilisation"] if self.has_traffic else []
        plotted = (name for name in self.plot.metrics if f"{net}{name}" not in usual)
        return list(dict.fromkeys([*usual, *plotted]))

    @property
    def has_traffic(self) -> bool:
        return any(point.traffic_mbps for point in self.points)

    @property
    def metrics(self) -> dict[str, Metric]:
        """Those of its summary. A percentile that the plot names is among them."""
        plotted = (percentile_of(name) for name in self.plot.metrics)
        return metrics_of([*self.likely, *filter(None, plotted)], bool(self.coherence_symbols))


OTHER_READERS = readers_of(Config)
# fmt: off
# These two hold other keys, so `load.py` reads them.
SWEEP_KEYS = {
    "params": Reader(text.read, {}).described(
        "Keyword arguments of plug-ins", "{ridge: [0.1, 1]} sweeps the keyword ridge.",
        topic=Topic.RUN,
    ),
    "cases": Reader(text.read, {}).described(
        "Values that go together",
        "A list of mappings of model keys, as one more axis of the sweep. A case overrides the top "
        "level, and may have its own drops.",
        topic=Topic.RUN,
    ),
}
# fmt: on
SECTIONS = {"plot": PLOT, "sites": SITES, "channels": CHANNELS}
ALL_KEYS = (*MODEL_KEYS, *SWEEP_KEYS, *OTHER_READERS)
# `--set` gives these their value as typed, with no YAML in it but quotes around all.
TEXT_SETTINGS = {"name", "title", "plot.title", "sites", "sites.file", "sites.part", "sites.id"}
TEXT_SETTINGS |= {"channels", "channels.file", "x_label", "plot.x_label", "y_label", "plot.y_label"}
TEXT_SETTINGS |= {"baseline", "plot.baseline"}
