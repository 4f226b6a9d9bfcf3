"""A config after reading. The manifest stores it in this form, so fields are only ever added."""

import math
import re
from collections.abc import Collection
from typing import TypeAlias

from pydantic import Field, field_validator

from cea_zf.base.frozen import Frozen
from cea_zf.keys.columns import USER_TRAITS, Columns
from cea_zf.keys.pairing import default_baseline
from cea_zf.keys.point import Point, preferring
from cea_zf.metrics.quantities import RATE, Metric, Quantity, metrics_of, percentile_of, quantity
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.pools.spec import PoolRecord, PoolSpec
from cea_zf.sites.spec import SiteSpec

Range: TypeAlias = tuple[float | None, float | None]
CDF_AXES, PROFILE_AXES = ("rate", "sir_db"), USER_TRAITS
OF_THE_PAPER = ("tessellation", "neighbours", "distance_sum", "neighbour_law")  # kinds of plot
UNSAFE_IN_NAME = (
    r'[/\\:*?"<>|\x00-\x1f\ud800-\udfff]|^[.~]|[. ]$|^(?i:con|prn|aux|nul|com\d|lpt\d)$'
)


class PlotSpec(Frozen):
    """The `plot` key. What is None or empty is chosen from the sweep."""

    kind: str | None = None
    x: str | None = None
    y: tuple[str, ...] = ()
    panels: str | None = None
    population: str = "scheduled"
    log_x: bool = False
    log_y: bool = False
    theory: bool = False
    mark_best: bool = False
    slopes: bool = False
    title: str | None = None
    z: str | None = None
    baseline: str | None = None
    width: float | None = None
    caption: bool = True
    unit: str | None = None
    x_label: str | None = None
    y_label: tuple[str, ...] = ()
    x_range: Range | None = None
    y_range: tuple[Range, ...] = ()
    intervals: bool = True

    @property
    def implied_kind(self) -> str | None:
        tells = {"cdf": self.x in CDF_AXES, "profile": self.x in PROFILE_AXES, "heatmap": self.z}
        return self.kind or next((kind for kind, holds in tells.items() if holds), None)

    def preferring(self, keywords: Collection[str]) -> "PlotSpec":
        """With these keywords as its axes, where they have the names of keys."""
        x, panels = (name and preferring(keywords, name) for name in (self.x, self.panels))
        y = tuple(preferring(keywords, name) for name in self.y)
        return self.model_copy(update={"x": x, "y": y, "panels": panels})

    def rate_factor(self, point: Point) -> float:
        """From bit/s/Hz to `unit`."""
        return 1.0 if self.unit in (None, RATE) else point.bandwidth_mhz or math.nan

    @property
    def metrics(self) -> list[str]:
        """The summary's metrics behind the `quantities`."""
        return [found.metric for found in self.quantities]

    @property
    def quantities(self) -> list[Quantity]:
        """Those that are named as an axis."""
        named = (quantity(name) for name in (self.x, *self.y, self.z) if name)
        return [found for found in named if found]


class Config(Frozen):
    """`columns` are those that a run begun by it gets.

    source: where the config came from. folders: where the files of `sites` and `channels` are
    looked for. pools: of the layouts that give one. These three are not stored with it.
    """

    name: str
    seed: int = 0
    drops: int = 100
    precision: float | None = None
    engine: str = "fast"
    theta_db: tuple[float, ...] = (0.0,)
    likely: tuple[float, ...] = ()
    coherence_symbols: int | None = None
    max_rate: float | None = None
    details: bool = False
    sites: SiteSpec | None = None
    channels: PoolSpec | None = None
    plot: PlotSpec = PlotSpec()
    points: tuple[Point, ...]
    columns: Columns = Columns()
    source: str = Field(default="the config", exclude=True)
    folders: dict[str, str] = Field(default_factory=dict, exclude=True)
    pools: dict[str, PoolRecord] = Field(default_factory=dict, exclude=True)

    @field_validator("name")
    @classmethod
    def _is_no_path(cls, name: str) -> str:
        """Also for a config from a manifest or a file's stem: it names the files that we write."""
        return re.sub(UNSAFE_IN_NAME, "_", name) or "run"

    def model_post_init(self, context: object) -> None:
        vars(self)["plot"] = self.plot.preferring(self.columns.params)

    @property
    def plugins(self) -> tuple[str, ...]:
        """The `Point.plugins` of all points, each once."""
        return tuple(dict.fromkeys(name for point in self.points for name in point.plugins))

    @property
    def baseline(self) -> str:
        return self.plot.baseline or default_baseline(self.points)

    @property
    def uses_sites(self) -> bool:
        return any(point.layout == "sites" for point in self.points)

    @property
    def uses_channel_file(self) -> bool:
        return bool(self.channels) and FILE_LAYOUT in self.pools

    @property
    def metrics(self) -> dict[str, Metric]:
        """Those of its summary. A percentile that the plot names is among them."""
        plotted = (percentile_of(name) for name in self.plot.metrics)
        return metrics_of([*self.likely, *filter(None, plotted)], bool(self.coherence_symbols))
