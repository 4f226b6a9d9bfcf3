"""The numbers that one run can show: its summary, and what is derived from that or its tables."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from cea_zf.analysis.best import best_rows
from cea_zf.analysis.comparison import UNIT, compare
from cea_zf.analysis.sweep import Sweep, with_chosen
from cea_zf.base.text import counted
from cea_zf.config.choosing import baseline_of
from cea_zf.config.plot import PlotSpec
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.pairing import Baseline, Pair, pairs
from cea_zf.keys.point import Point, of_some_precoders
from cea_zf.metrics.quantities import RATE, Quantity, metric_named
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import columns_of, key_rows, keys_of, points_in

_ESTIMATE = ["value", "ci_low", "ci_high"]
log = logging.getLogger(__name__)


def scaled(
    rows: pd.DataFrame,
    spec: PlotSpec,
    columns: Sequence[str] = (*_ESTIMATE, "theory"),
    back: bool = False,
) -> pd.DataFrame:
    """Rows like a summary's, with the rates in these columns in the plot's unit, or `back`."""
    if spec.unit in (None, RATE) or UNIT in rows:
        return rows
    is_rate = [getattr(metric_named(name), "unit", "") == RATE for name in rows["metric"]]
    bandwidth = [spec.rate_factor(point) for point in points_in(rows, unique=False)]
    factor = np.where(is_rate, bandwidth, 1.0) ** (-1 if back else 1)
    return rows.assign(**{column: rows[column] * factor for column in columns})


@dataclass(frozen=True)
class Results:
    """Not every figure needs the summary, so it comes on demand. A bare summary has no folder.

    own: the run's config, before the user's changes.
    new_labels: of the plug-ins that were given again, in place of the stored ones.
    """

    config: Config
    folder: Folder | None
    read_summary: Callable[[], pd.DataFrame]
    own: Config | None = None
    new_labels: Mapping[str, str] = field(default_factory=dict)

    @property
    def labels(self) -> dict[str, str]:
        """Of the plug-ins, by their names in a manifest."""
        stored = self.folder.manifest.plugins if self.folder and self.folder.manifest else {}
        return {record: mark.label for record, mark in stored.items()} | dict(self.new_labels)

    @property
    def has_tables(self) -> bool:
        return bool(self.folder and self.folder.has_tables)

    @property
    def notes(self) -> list[str]:
        """What every table and figure of these results must say."""
        cap = f"Rates capped at {self.config.max_rate:g} {RATE}." if self.config.max_rate else ""
        return list(filter(None, (cap, self.pool_note)))

    @property
    def pool_note(self) -> str:
        """What must be said of results that come from one fixed pool."""
        pools = self.folder.manifest.pools if self.folder and self.folder.manifest else None
        fixed = [FILE_LAYOUT] if pools is None else [p.layout for p in pools.values() if p.is_fixed]
        if not any(point.layout in fixed for point in self.config.points):
            return ""
        note = "The intervals hold for this pool of users alone, and not for the area it came from."
        floor = self.config.channels.min_gain_db if self.config.channels else None
        return note if floor is None else f"Users below {floor:g} dB of gain are left out. {note}"

    def with_tables(self, purpose: str) -> Folder:
        if not (self.folder and self.folder.tables.keys() & set(self.config.points)):
            name = self.folder.path if self.folder else "the summary"
            source = self.folder.path.name if self.folder else "CONFIG"
            raise InputError(
                f"{name}: has no stored drops {purpose}. Use `ceazf run {source}` first."
            )
        return self.folder

    @cached_property
    def baseline(self) -> Baseline:
        return baseline_of(self.config.plot, self.config.points, self.stored, self.config.source)

    @cached_property
    def stored(self) -> Sequence[Point]:
        """The points among which a baseline is looked for."""
        return list(self.folder.tables if self.folder else ()) or (self.own or self.config).points

    @cached_property
    def rows(self) -> pd.DataFrame:
        """The summary of the config's points and population, in its unit. The folder may hold the
        points of earlier sweeps too."""
        return self._rows_of(self.config.points)

    def _rows_of(self, points: Collection[Point]) -> pd.DataFrame:
        summary, spec = self.read_summary(), self.config.plot
        columns = columns_of(summary)
        wanted = {columns.cells(p) for p in points if not columns.lacking(Columns.of([p]))}
        is_wanted = np.array([row in wanted for row in key_rows(summary)], bool)
        return scaled(summary[is_wanted & (summary["population"] == spec.population)], spec)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The `rows` that the figure shows."""
        config, rows = self.config, self.rows
        if rows.empty or not set(config.plot.metrics) <= set(rows["metric"]):
            name = self.folder.path if self.folder else "the summary"
            raise InputError(
                f"{name}: has no results for the points and metrics of {config.source}. Compute "
                "them with `ceazf run`, or draw what is stored by naming the folder."
            )
        if missing := len(config.points) - len(points_in(rows)):
            log.warning(
                "the figure lacks %s, which `ceazf run` computes.", counted(missing, "point")
            )
        return with_chosen(rows, self.baseline.best)

    def series(self, shown: Quantity) -> pd.DataFrame:
        """The summary's rows, with the values of a quantity."""
        spec, best = self.config.plot, self.baseline.best
        rows, judge = self.summary, shown.of.judge
        if not shown.is_compared:
            rows = best_rows(rows, best, [judge], together=judge != shown.metric)
        rows = rows[rows["metric"] == shown.metric]
        if not shown.is_compared:
            if not shown.form:
                return rows
            flipped = 1 - rows[["value", "ci_high", "ci_low", "theory"]].to_numpy(float).T
            return rows.assign(**dict(zip((*_ESTIMATE, "theory"), flipped, strict=True)))
        found = [p for p in pairs(self.config.points, self.stored, self.baseline) if p.theirs]
        for key in (k for k in keys_of(rows) if k in (spec.x, spec.panels, *spec.y)):
            if of_some_precoders(key) and all(pair.ours[0][key] is None for pair in found):
                raise InputError(
                    f"{key} is the baseline's alone, so it is no axis for {shown.name}."
                )
        if not self.has_tables:
            return with_chosen(self._unpaired(found, shown), best)
        rows = rows.assign(theory=np.nan) if best else self._unpaired(found, shown)
        names = dict(
            zip((shown.form + end for end in ("", "_low", "_high")), _ESTIMATE, strict=True)
        )
        on = [*Sweep(rows).keys, "population", "metric"]
        paired = self._comparison[[*on, *names]].rename(columns=names)
        rows = rows.drop(columns=_ESTIMATE).merge(paired.astype(rows[on].dtypes.to_dict()), on=on)
        return rows if shown.form == "ratio" or UNIT in self._comparison else scaled(rows, spec)

    @cached_property
    def _comparison(self) -> pd.DataFrame:
        assert self.folder is not None
        return compare(self.folder, self.config, self.baseline, set(self.config.points))

    def _unpaired(self, found: Sequence[Pair], shown: Quantity) -> pd.DataFrame:
        """From the summary alone, where errors can only be added as if they were independent."""
        rows = self._rows_of({point for pair in found for point in pair.ours + pair.theirs})
        rows = rows[[shown.of.applies(point) for point in points_in(rows, unique=False)]]
        rows, judged = (rows[rows["metric"] == name] for name in (shown.metric, shown.of.judge))
        cells, thetas = columns_of(rows).cells, rows["theta_db"].fillna(0)
        place = {label: i for i, label in enumerate(zip(key_rows(rows), thetas, strict=True))}
        scores = judged["value"].fillna(judged["theory"]).to_numpy()

        def best(side: Sequence[Point], theta: float) -> int | None:
            held = (place[cells(p), theta] for p in side if (cells(p), theta) in place)
            return max(held, key=scores.__getitem__, default=None)

        both = ((best(p.ours, t), best(p.theirs, t)) for p in found for t in thetas.unique())
        at = dict(sorted((i, j) for i, j in both if i is not None and j is not None))
        ours, theirs = rows.iloc[list(at)], rows.iloc[list(at.values())]
        (a, a_low, a_high, a_theory), (b, b_low, b_high, b_theory) = (
            part[[*_ESTIMATE, "theory"]].to_numpy(float).T for part in (ours, theirs)
        )
        value, theory = a - b, a_theory - b_theory
        half = np.hypot(a_high - a_low, b_high - b_low) / 2
        if shown.form == "ratio":
            b, b_theory = (np.where(base > 0, base, np.nan) for base in (b, b_theory))
            value, theory = a / b, a_theory / b_theory
            half = np.hypot(a_high - a_low, (b_high - b_low) * value) / (2 * b)
        return ours.assign(value=value, ci_low=value - half, ci_high=value + half, theory=theory)
