"""How far stored drops can be trusted."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted
from cea_zf.keys.point import Point
from cea_zf.keys.rules import FILE
from cea_zf.metrics.estimates import ENOUGH_DROPS, FEWEST_DROPS, Measurement
from cea_zf.slots.traffic import offered_rate
from cea_zf.store.folder import Folder
from cea_zf.store.tables import EDGE_RATES, TableFile, gaps, stored_note
from cea_zf.store.upgrade import doubts

LEAST_CARRIED = 0.95  # of the traffic, or the network is overloaded
_ENOUGH_EDGE_DROPS = 30
_TOLERATED_BIAS = 0.02
_FILES_READ = 20  # of a point, for the bias of its fades
_MOST_IDLE, _MOST_STARVED = 0.2, 0.01
log = logging.getLogger(__name__)


def warn(folder: Folder, findings: Iterator[str]) -> None:
    for finding in findings:
        log.warning("%s %s", folder.path, finding)


def faults(folder: Folder) -> Iterator[str]:
    """What every command that reads the folder must say: it is unfinished, or wrong."""
    manifest, tables = folder.stored, folder.tables
    config, asked = manifest.config, manifest.config.drops_by_point

    def is_short(point: Point) -> bool:
        files = tables.get(point, [])
        end = files[-1].drops.stop if config.precision and files else asked[point]
        return bool(gaps(files, end))

    owed = {manifest.points[i]: drops for i, drops in manifest.owed.items()}
    lacking = {point for point, drops in owed.items() if gaps(tables.get(point, []), drops)}
    short = len(lacking.union(filter(is_short, config.points)))
    if short or not manifest.finished:
        missing = f", with drops missing at {counted(short, 'point')}" if short else ""
        yield (
            f"is an unfinished run{missing}. The results are of the drops stored so far. The same "
            "`ceazf run` finishes it."
        )
    yield from doubts(manifest, [files[0].point for files in tables.values()])


def advice(folder: Folder, measured: Mapping[Point, Measurement]) -> Iterator[str]:
    """Where more drops, slots or fades are needed. `run` and `info` say that."""
    tables = folder.tables
    fewest = min(sum(len(file.drops) for file in files) for files in tables.values())
    if fewest < ENOUGH_DROPS:
        effect = "give no intervals" if fewest < FEWEST_DROPS else "give intervals that are rough"
        yield (
            f"has only {counted(fewest, 'drop')}. So few may be far off, and {effect}. Use "
            f"{ENOUGH_DROPS} or more."
        )
    if thin := [found for point, found in measured.items() if _has_thin_tail(point, found)]:
        drops = max(1.3 * _ENOUGH_EDGE_DROPS * found.drops / found.edge_drops for found in thin)
        yield (
            f"has its edge users in only a few of the drops at {counted(len(thin), 'point')}, so "
            f"the intervals of rate95 are too narrow there. Use {_rounded_up(drops)} drops or more."
        )
    needed = {point: _slots_needed(point, f) for point, f in tables.items() if point.has_slots}
    if short := {point: slots for point, slots in needed.items() if slots}:
        has_plugin = any(point.names_plugin("scheduling") for point in short)
        yield (
            f"has too few slots at {counted(len(short), 'point')}: many users had no data, or had "
            f"data and got nothing. Use slots: {_rounded_up(max(short.values()))}"
            + (", unless your scheduler starves them." if has_plugin else ".")
        )
    biases = {point: _bias_of_fades(point, f) for point, f in tables.items() if point.fades > 1}
    if biased := {point: bias for point, bias in biases.items() if bias > _TOLERATED_BIAS}:
        enough = _rounded_up(max(point.fades * bias for point, bias in biased.items()) / 0.01)
        yield (
            f"has too few fades at {counted(len(biased), 'point')}. Each user's rate is noisy, "
            f"which lowers the edge rate by some {min(biased.values()):.0%} or more. Use fades: "
            f"{enough}."
        )


def _columns(files: Sequence[TableFile], *names: str) -> Array:
    """[names, users]."""
    parts = [[column.to_numpy() for column in file.read(names).columns] for file in files]
    return np.concatenate(parts, axis=1, dtype=float)


@lru_cache(maxsize=4096)
def is_overloaded(point: Point, files: tuple[TableFile, ...]) -> bool:
    """Whether less than LEAST_CARRIED of its traffic was served, by more than chance.

    At a light load, one file that arrives just before the end is a large share of all. So the
    shortfall must stand out from its spread over the users, and from that over the drops.
    """
    if not point.traffic_mbps:
        return False
    drop, offered, served = _columns(files, "drop", "offered", "served")
    short = LEAST_CARRIED * offered - served
    by_drop = np.bincount(np.unique(drop, return_inverse=True)[1], short)
    between = len(by_drop) * by_drop.var(ddof=1) if len(by_drop) > 1 else 0
    return bool(short.sum() > 2.5 * math.sqrt(max(short @ short, between)))


def _slots_needed(point: Point, files: Sequence[TableFile]) -> float:
    """0 if it has enough."""
    assert point.slots is not None
    (rate,) = _columns(files, "rate")
    if np.isnan(rate).mean() > _MOST_IDLE:
        # In the four fifths of 3/λ slots that count, nine users of ten get a file.
        return max(3 * FILE * point.K / offered_rate(point), 1.5 * point.slots)
    # The chance of no turn falls about exponentially with the slots.
    starved = min(float(np.mean(rate == 0)), 0.99)
    return -7 * point.slots / math.log(starved) if starved > _MOST_STARVED else 0


def _bias_of_fades(point: Point, files: Sequence[TableFile]) -> float:
    """The share of the edge rate that too few `fades` lose, or 0 if it is not significant."""
    notes = (stored_note(f.open(), EDGE_RATES) for f in files[:_FILES_READ] if f.intact_bytes())
    full, half = np.concatenate([np.empty((2, 0)), *(n for n in notes if n is not None)], axis=1)
    if not full.any():
        return 0
    loss = (full - half) / full.mean() / (point.fades / (point.fades // 2) - 1)
    error = loss.std(ddof=1) / np.sqrt(len(loss)) if len(loss) > 1 else 0
    return float(loss.mean() / (1 + loss.mean())) if loss.mean() > 1.5 * error else 0


def _has_thin_tail(point: Point, found: Measurement) -> bool:
    """If a few drops hold all the edge users, the intervals of rate95 cover too seldom.

    Strong power control does that by design: it gives all users of a drop nearly the same SIR.
    """
    is_controlled = point.link == "uplink" or point.power_control not in ("gain", "cell")
    is_even = is_controlled and point.exponent >= 0.8
    is_bunched = is_even or found.edge_drops < 0.25 * found.drops
    return found.drops >= ENOUGH_DROPS and found.edge_drops < _ENOUGH_EDGE_DROPS and is_bunched


def _rounded_up(count: float) -> int:
    """To one significant digit."""
    step = int(10 ** math.floor(math.log10(count)))
    return math.ceil(count / step) * step
