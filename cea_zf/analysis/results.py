"""The numbers that one run can show: its summary, and what is derived from that or its tables."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from cea_zf.analysis.best import best_rows
from cea_zf.analysis.comparison import compare, expected_best
from cea_zf.analysis.labels import UNIT
from cea_zf.analysis.sweep import Sweep, with_chosen
from cea_zf.base.text import counted
from cea_zf.config.choosing import baseline_of
from cea_zf.config.plot import PlotSpec
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.pairing import Baseline, Pair, pairs
from cea_zf.keys.point import Point
from cea_zf.keys.swept import some_lack
from cea_zf.metrics.estimates import Estimate
from cea_zf.metrics.quantities import RATE, Quantity, metric_named
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import (
    OVERLOADED,
    columns_of,
    key_rows,
    keys_of,
    points_in,
    rows_by_point,
)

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
    def cap_note(self) -> str:
        if not self.config.max_rate:
            return ""
        has_slots = any(point.has_slots for point in self.config.points)
        whose = "Rates without a scheduler are" if has_slots else "Rates are"
        return f"{whose} capped at {self.config.max_rate:g} {RATE}."

    @property
    def sector_powers(self) -> str:
        """Their range in dBm, if a site file gives them for all points."""
        manifest = self.folder.manifest if self.folder else None
        if not all(point.uses_sectors for point in self.config.points):
            return ""
        sectors = manifest.places.sectors if manifest and manifest.places else ()
        powers = sorted(s.power_dbm for s in sectors if s.power_dbm is not None)
        return " to ".join(dict.fromkeys(f"{power:.3g}" for power in (*powers[:1], *powers[-1:])))

    @property
    def pool_notes(self) -> Iterator[str]:
        """What must be said of results that come from a pool."""
        manifest = self.folder.manifest if self.folder else None
        on_file = [point for point in self.config.points if point.layout == FILE_LAYOUT]
        pools = (
            [(p, one) for p in self.config.points for one in manifest.pools_of(p)]
            if manifest
            else []
        )
        if on_file and self.config.channels and self.config.channels.min_gain_db is not None:
            yield f"Users below {self.config.channels.min_gain_db:g} dB of gain are left out."
        if any(point.fading == "given" and pool.snapshots == 1 for point, pool in pools):
            yield "These channels have one snapshot and do not fade, which raises the edge rate."
        if on_file or any(pool.is_fixed for _, pool in pools):
            yield "The intervals hold for this pool of users alone, and not for its area."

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
        is_wanted = np.array([point is not None for point in rows_by_point(summary, points)], bool)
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

    def at_best(self, rows: pd.DataFrame, metric: str, together: bool) -> pd.DataFrame:
        """See `best_rows`. Only the tables can tell how much of a lead was luck."""

        def expected(rivals: pd.DataFrame) -> Estimate | None:
            if not (self.folder and self.has_tables):
                return None
            side = list(filter(None, rows_by_point(rivals, self.stored)))
            theta = None if pd.isna(theta := rivals["theta_db"].iloc[0]) else float(theta)
            labels = (self.config.plot.population, metric, theta)
            return expected_best(self.folder, self.config, side, labels)

        return best_rows(rows, self.baseline.best, metric, together, expected)

    def series(self, shown: Quantity) -> pd.DataFrame:
        """The summary's rows, with the values of a quantity."""
        spec, best = self.config.plot, self.baseline.best
        rows, judge = self.summary, shown.of.judge
        if not shown.is_compared:
            rows = self.at_best(rows, judge, together=judge != shown.metric)
        rows = rows[rows["metric"] == shown.metric]
        if not shown.is_compared:
            if not shown.form:
                return rows
            flipped = 1 - rows[["value", "ci_high", "ci_low", "theory"]].to_numpy(float).T
            return rows.assign(**dict(zip((*_ESTIMATE, "theory"), flipped, strict=True)))
        found = [p for p in pairs(self.config.points, self.stored, self.baseline) if p.theirs]
        for key in (k for k in keys_of(rows) if k in (spec.x, spec.panels, *spec.y)):
            if some_lack(key) and all(pair.ours[0][key] is None for pair in found):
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
        marks = [OVERLOADED] if OVERLOADED in self._comparison else []
        paired = self._comparison[[*on, *names, *marks]].rename(columns=names)
        rows = rows.drop(columns=[*_ESTIMATE, *marks]).merge(
            paired.astype(rows[on].dtypes.to_dict()), on=on
        )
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
        if OVERLOADED in ours:
            ours = ours.assign(**{OVERLOADED: ours[OVERLOADED] | theirs[OVERLOADED].to_numpy()})
        return ours.assign(value=value, ci_low=value - half, ci_high=value + half, theory=theory)
