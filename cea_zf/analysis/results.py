"""The numbers that one run can show: its summary, and what is derived from that or its tables."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from cea_zf.analysis.comparison import UNIT, compare
from cea_zf.analysis.sweep import Sweep
from cea_zf.base.text import counted
from cea_zf.config.plot import PlotSpec
from cea_zf.config.schema import Config
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.pairing import Baseline, baselines
from cea_zf.metrics.quantities import RATE, Quantity, metric_named
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.store.folder import Folder
from cea_zf.store.summary_file import columns_of, key_rows, points_in

_ESTIMATE = ["value", "ci_low", "ci_high"]
log = logging.getLogger(__name__)


def scaled(
    rows: pd.DataFrame, spec: PlotSpec, columns: Sequence[str] = (*_ESTIMATE, "theory")
) -> pd.DataFrame:
    """Rows like a summary's, with the rates in these columns in the plot's unit."""
    if spec.unit in (None, RATE) or UNIT in rows:
        return rows
    is_rate = [getattr(metric_named(name), "unit", "") == RATE for name in rows["metric"]]
    bandwidth = [spec.rate_factor(point) for point in points_in(rows, unique=False)]
    factor = np.where(is_rate, bandwidth, 1)
    return rows.assign(**{column: rows[column] * factor for column in columns})


@dataclass(frozen=True)
class Results:
    """Not every figure needs the summary, so it comes on demand. A bare summary has no folder.

    own_plot: the run's `plot`, before the user's changes.
    new_labels: of the plug-ins that were given again, in place of the stored ones.
    """

    config: Config
    folder: Folder | None
    read_summary: Callable[[], pd.DataFrame]
    own_plot: PlotSpec | None = None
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
    def summary(self) -> pd.DataFrame:
        """Of the config's points only: the folder may hold those of earlier sweeps too."""
        config, summary = self.config, self.read_summary()
        columns, stored = columns_of(summary), key_rows(summary)
        wanted = {columns.cells(p) for p in config.points if not columns.lacking(Columns.of([p]))}
        summary = summary[[row in wanted for row in stored]]
        if summary.empty or not set(config.plot.metrics) <= set(summary["metric"]):
            name = self.folder.path if self.folder else "the summary"
            raise InputError(
                f"{name}: has no results for the points and metrics of {config.source}. Compute "
                "them with `ceazf run`, or draw what is stored by naming the folder."
            )
        if missing := len(config.points) - len(wanted.intersection(stored)):
            log.warning(
                "the figure lacks %s, which `ceazf run` computes.", counted(missing, "point")
            )
        return scaled(summary[summary["population"] == config.plot.population], config.plot)

    def series(self, shown: Quantity) -> pd.DataFrame:
        """The summary's rows, with the values of a quantity."""
        rows = self.summary[self.summary["metric"] == shown.metric]
        if shown.form == "complement":
            flipped = 1 - rows[["value", "ci_high", "ci_low", "theory"]].to_numpy(float).T
            return rows.assign(**dict(zip((*_ESTIMATE, "theory"), flipped, strict=True)))
        if not shown.is_compared:
            return rows
        spec, taken = (
            self.config.plot,
            [p for p in self.config.points if p.precoder != self.config.baseline],
        )
        for key in set(self.config.columns.params) & {spec.x, spec.panels, *spec.y}:
            if all(point[key] is None for point in taken):
                raise InputError(
                    f"{key} is the baseline's alone, so it is no axis for {shown.name}."
                )
        rows = self._unpaired(rows, shown.form)
        if not self.has_tables:
            return rows
        names = dict(
            zip((shown.form + end for end in ("", "_low", "_high")), _ESTIMATE, strict=True)
        )
        on = [*Sweep(rows).keys, "population", "metric"]
        paired = self._comparison[[*on, *names]].rename(columns=names)
        rows = rows.drop(columns=_ESTIMATE).merge(paired.astype(rows[on].dtypes.to_dict()), on=on)
        return rows if shown.form == "ratio" else scaled(rows, spec)

    @cached_property
    def _comparison(self) -> pd.DataFrame:
        assert self.folder is not None
        return compare(
            self.folder, self.config, Baseline(self.config.baseline), set(self.config.points)
        )

    def _unpaired(self, rows: pd.DataFrame, form: str) -> pd.DataFrame:
        """From the summary alone, where errors can only be added as if they were independent."""
        cells = columns_of(rows).cells
        pairs = {
            cells(a): cells(b)
            for a, b in baselines(self.config.points, self.config.baseline).items()
        }
        labels = list(zip(key_rows(rows), rows["theta_db"].fillna(0), strict=True))
        place = {label: i for i, label in enumerate(labels)}
        found = {
            i: place.get((pairs.get(keys, ()), theta)) for i, (keys, theta) in enumerate(labels)
        }
        at = {i: j for i, j in found.items() if j is not None}
        ours, theirs = rows.iloc[list(at)], rows.iloc[list(at.values())]
        (a, a_low, a_high, a_theory), (b, b_low, b_high, b_theory) = (
            part[[*_ESTIMATE, "theory"]].to_numpy(float).T for part in (ours, theirs)
        )
        value, theory, half = (
            a - b,
            a_theory - b_theory,
            np.hypot(a_high - a_low, b_high - b_low) / 2,
        )
        if form == "ratio":
            b, b_theory = (np.where(base > 0, base, np.nan) for base in (b, b_theory))
            value, theory = a / b, a_theory / b_theory
            half = np.hypot(a_high - a_low, (b_high - b_low) * value) / (2 * b)
        return ours.assign(value=value, ci_low=value - half, ci_high=value + half, theory=theory)
