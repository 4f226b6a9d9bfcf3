"""What can be measured and plotted. Configs, tables and figures all read it from here."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

from cea_zf.keys.columns import SLOT_COLUMNS
from cea_zf.keys.point import Point

POPULATIONS = ("scheduled", "typical")
RATE = "bit/s/Hz"
_SPENT = ("layers", "utilisation", "nulled")


@dataclass(frozen=True)
class Metric:
    """A metric of the summary.

    digits: the decimals that a table shows at least.
    per_theta: whether it has a value for each threshold.
    likely: the percentage of users who exceed it, if it is such a rate.
    gross: the metric from which this one takes the pilot overhead. It needs `coherence_symbols`.
    column: the stored values that it reads, if not a user's SIR or else its rate. A point whose
        tables lack them does not have it.
    has_ratio: whether the ratio of two of its values means anything.
    """

    name: str
    title: str
    unit: str = ""
    digits: int = 2
    per_theta: bool = False
    likely: float | None = None
    gross: str | None = None
    column: str = ""
    has_ratio: bool = True

    @property
    def is_general(self) -> bool:
        """Whether precoders are compared in it. `nulled` is a price, and 0 for plain ZF."""
        return self.column != "nulled"

    @property
    def judge(self) -> str:
        """The metric that decides its best setting. More of what is spent is not better."""
        return "rate95" if self.name in _SPENT else self.name

    def applies(self, point: Point) -> bool:
        return self.column not in (("sir",) if point.has_slots else SLOT_COLUMNS)

    @property
    def net(self) -> "Metric":
        title = f"Net {self.title[0].lower()}{self.title[1:]}"
        return replace(self, name=f"net_{self.name}", title=title, gross=self.name, column="sir")


def likely_rate(percent: float) -> Metric:
    return Metric(f"rate{percent:g}", f"{percent:g}%-likely rate", RATE, digits=3, likely=percent)


_SUM_RATE = Metric("sum_rate", "Sum rate per cell", RATE)
METRICS = {
    metric.name: metric
    for metric in (
        Metric("coverage", "Coverage probability", digits=4, per_theta=True, column="sir"),
        likely_rate(95),
        _SUM_RATE,
        _SUM_RATE.net,
        likely_rate(95).net,
        Metric("mean_sir_db", "Mean SIR", "dB", column="sir", has_ratio=False),
        Metric("mean_rate", "Mean rate", RATE, digits=3),
        Metric("layers", "Layers per base station", column="layers"),
        Metric("utilisation", "Utilisation", digits=3, column="utilisation"),
        Metric("nulled", "Nulls per base station", column="nulled"),
    )
}


def percentile_of(name: str) -> float | None:
    match = re.fullmatch(r"(?:net_)?rate(\d{1,2}(?:\.\d{0,2}[1-9])?)", name)
    return float(match[1]) if match and float(match[1]) else None


def metric_named(name: str) -> Metric | None:
    if percent := percentile_of(name):
        return likely_rate(percent).net if name.startswith("net_") else likely_rate(percent)
    return METRICS.get(name)


def metrics_of(likely: Iterable[float], with_net: bool) -> dict[str, Metric]:
    """The metrics of a summary with these further percentiles."""
    more = (metric for rate in map(likely_rate, likely) for metric in (rate, rate.net))
    return {m.name: m for m in (*METRICS.values(), *more) if with_net or not m.gross}


@dataclass(frozen=True)
class Quantity:
    """A metric as it is, its "complement", or its "ratio" or "difference" to a baseline's."""

    name: str
    of: Metric
    form: str = ""

    @property
    def metric(self) -> str:
        return self.of.name

    @property
    def is_compared(self) -> bool:
        return self.form in ("ratio", "difference")

    @property
    def less_is_better(self) -> bool:
        """As of an outage, and of what a network spends."""
        return self.form == "complement" or self.metric in _SPENT

    @property
    def unit(self) -> str:
        return "" if self.form == "ratio" else self.of.unit

    def label(self, baseline: str = "") -> str:
        title = {
            "complement": "Outage probability",
            "ratio": f"{self.of.title}, ratio to {baseline}",
            "difference": f"{self.of.title} minus "
            + (f"that of {baseline}" if " " in baseline else f"{baseline}'s"),
        }.get(self.form, self.of.title)
        return f"{title} ({self.unit})" if self.unit else title


def quantity(name: str) -> Quantity | None:
    """A metric, `outage`, or a metric with `_gain` or `_difference` after it."""
    if name == "outage":
        return Quantity(name, METRICS["coverage"], "complement")
    stem, _, suffix = name.rpartition("_")
    form = {"gain": "ratio", "difference": "difference"}.get(suffix, "")
    metric = metric_named(stem if form else name)
    if (
        metric is None
        or (form and not metric.is_general)
        or (form == "ratio" and not metric.has_ratio)
    ):
        return None
    return Quantity(name, metric, form)


QUANTITIES = tuple(
    name
    for suffix in ("", "_gain", "_difference")
    for name in (metric + suffix for metric in (*METRICS, "outage"))
    if quantity(name)
)
