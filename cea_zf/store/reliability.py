"""Warnings of stored results that deserve less trust than their table suggests."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cea_zf.base.labels import counted
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import ENOUGH_DROPS, FEWEST_DROPS, Measurement
from cea_zf.store.encoding import EDGE_RATES, stored_note
from cea_zf.store.folder import Folder
from cea_zf.store.tables import TableFile, gaps

_ENOUGH_EDGE_DROPS = 30
_TOLERATED_BIAS = 0.02
_FILES_READ = 20  # of a point, for the bias of its fades
log = logging.getLogger(__name__)


def warn_if_unreliable(folder: Folder) -> None:
    """Say why the stored drops deserve less trust than a finished run's."""
    manifest, tables = folder.stored, folder.tables
    config = manifest.config

    def is_short(point: Point) -> bool:
        files = tables.get(point, [])
        return bool(
            gaps(files, files[-1].drops.stop if config.precision and files else config.drops)
        )

    owed = {manifest.points[i]: drops for i, drops in manifest.owed.items()}
    lacking = {point for point, drops in owed.items() if gaps(tables.get(point, []), drops)}
    short = len(lacking.union(filter(is_short, config.points)))
    if short or not manifest.finished:
        log.warning(
            "%s is an unfinished run%s. The summary is of the drops stored so far. The same "
            "`ceazf run` finishes it.",
            *(folder.path, f", with drops missing at {counted(short, 'point')}" * bool(short)),
        )
    fewest = min(sum(len(file.drops) for file in files) for files in tables.values())
    if fewest < ENOUGH_DROPS:
        effect = "give no intervals" if fewest < FEWEST_DROPS else "give intervals that are rough"
        log.warning(
            "%s has only %s%s. So few may be far off, and %s. Use %d or more.",
            *(folder.path, counted(fewest, "drop"), " at some points" * bool(short), effect),
            ENOUGH_DROPS,
        )
    wrong = [next(filter(None, map(manifest.correction_of, f)), None) for f in tables.values()]
    for correction in dict.fromkeys(filter(None, wrong)):
        log.warning(
            "%s has wrong results at %s: %s. `ceazf run` with their config computes them again.",
            *(folder.path, counted(wrong.count(correction), "point"), correction.reason),
        )
    biases = {
        point: _bias_of_fades(point, files) for point, files in tables.items() if point.fades > 1
    }
    if biased := {point: bias for point, bias in biases.items() if bias > _TOLERATED_BIAS}:
        enough = _rounded_up(max(point.fades * bias for point, bias in biased.items()) / 0.01)
        log.warning(
            "%s has too few fades at %s. Each user's rate is noisy, which lowers the edge rate by "
            "some %.0f%% or more. Use fades: %d%s.",
            *(folder.path, counted(len(biased), "point"), 100 * min(biased.values()), enough),
            ", and channels with so many snapshots" * any(p.fading == "given" for p in biased),
        )


def _bias_of_fades(point: Point, files: Sequence[TableFile]) -> float:
    """The share of the edge rate that too few `fades` lose, or 0 if it is not significant."""
    notes = (stored_note(f.open(), EDGE_RATES) for f in files[:_FILES_READ] if f.intact_bytes())
    full, half = np.concatenate([np.empty((2, 0)), *(n for n in notes if n is not None)], axis=1)
    if not full.any():
        return 0
    loss = (full - half) / full.mean() / (point.fades / (point.fades // 2) - 1)
    error = loss.std(ddof=1) / np.sqrt(len(loss)) if len(loss) > 1 else 0
    return float(loss.mean() / (1 + loss.mean())) if loss.mean() > 1.5 * error else 0


def warn_of_thin_tails(folder: Folder, measured: Mapping[Point, Measurement]) -> None:
    """If a few drops hold all the edge users, the intervals of rate95 cover too seldom.

    Strong power control does that by design: it gives all users of a drop nearly the same SIR.
    """

    def is_thin(point: Point, found: Measurement) -> bool:
        is_controlled = point.link == "uplink" or point.power_control not in ("gain", "cell")
        is_even = is_controlled and point.power != "native" and float(point.power) >= 0.8
        is_bunched = is_even or found.edge_drops < 0.25 * found.drops
        return found.drops >= ENOUGH_DROPS and found.edge_drops < _ENOUGH_EDGE_DROPS and is_bunched

    if thin := [found for point, found in measured.items() if is_thin(point, found)]:
        drops = max(1.3 * _ENOUGH_EDGE_DROPS * found.drops / found.edge_drops for found in thin)
        log.warning(
            "%s has its edge users in only a few of the drops at %s, so the intervals of rate95 "
            "are too narrow there. Use %d drops or more.",
            *(folder.path, counted(len(thin), "point"), _rounded_up(drops)),
        )


def _rounded_up(count: float) -> int:
    """To one significant digit."""
    step = int(10 ** math.floor(math.log10(count)))
    return math.ceil(count / step) * step
