"""How far stored drops can be trusted: the warnings that go with every report."""

import logging
import math
from collections.abc import Mapping, Sequence

import numpy as np

from cea_zf.base.text import counted, listing
from cea_zf.keys.point import Point, declared, varying_keys
from cea_zf.metrics.estimates import ENOUGH_DROPS, FEWEST_DROPS, Measurement
from cea_zf.slots.traffic import FILE, offered_rate
from cea_zf.store.folder import Folder
from cea_zf.store.tables import EDGE_RATES, TableFile, gaps, stored_note

_ENOUGH_EDGE_DROPS = 30
_TOLERATED_BIAS = 0.02
_FILES_READ = 20  # of a point, for the bias of its fades
_LEAST_CARRIED, _MOST_IDLE, _MOST_STARVED = 0.95, 0.2, 0.01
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
    if manifest.doubt:
        log.warning("%s is from release 1.2.0. %s", folder.path, manifest.doubt)
    _warn_of_slots(folder)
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


def _warn_of_slots(folder: Folder) -> None:
    carried, idle, starved = (dict[Point, float]() for _ in range(3))
    for point, files in (item for item in folder.tables.items() if item[0].has_slots):
        sums = np.zeros(5)
        for file in (file for file in files if file.intact_bytes()):
            rate, *bits = (c.to_numpy() for c in file.read(["rate", "served", "offered"]).columns)
            sums += [len(rate), np.isnan(rate).sum(), np.sum(rate == 0), *np.sum(bits, axis=1)]
        users, without_data, unserved, served, offered = sums
        carried |= {point: served / offered} if offered > 0 else {}
        idle |= {point: without_data / users} if without_data > _MOST_IDLE * users else {}
        starved |= {point: unserved / users} if unserved > _MOST_STARVED * users else {}
    warn_of_overload(folder, carried)
    if idle:
        # In the four fifths of 3/λ slots that count, nine users of ten get a file.
        enough = (max(3 * FILE * p.K / offered_rate(p), 1.5 * (p.slots or 0)) for p in idle)
        log.warning(
            "%s has too few slots at %s: up to %.0f%% of the users had no data, and so no rate. "
            "Use slots: %d.",
            *(folder.path, counted(len(idle), "point"), 100 * max(idle.values())),
            _rounded_up(max(enough)),
        )
    if starved:
        # The chance of no turn falls about exponentially with the slots.
        enough = (-7 * (p.slots or 0) / math.log(min(x, 0.99)) for p, x in starved.items())
        log.warning(
            "%s has too few slots at %s: up to %.1f%% of the users had data and got nothing, which "
            "lowers the edge rate. Use slots: %d%s.",
            *(folder.path, counted(len(starved), "point"), 100 * max(starved.values())),
            _rounded_up(max(enough)),
            ", unless your scheduler starves them" * any(p.scheduling != "pf" for p in starved),
        )


def warn_of_overload(folder: Folder, carried: Mapping[Point, float]) -> None:
    """carried: the share of each point's traffic that was served."""
    if over := {point: share for point, share in carried.items() if share < _LEAST_CARRIED}:
        first = min(over, key=offered_rate)
        keys = dict.fromkeys([*varying_keys(carried), "traffic_mbps"])
        log.warning(
            "%s is overloaded at %s, first at %s. As little as %.3g%% of what arrived was served, "
            "so the queues still grow, however steady the rates look. %s",
            *(folder.path, counted(len(over), "point")),
            listing(filter(None, (declared(key).phrase(first[key]) for key in keys))),
            round(100 * min(over.values()), 1),
            "Lower traffic_mbps."
            if (first.slots or 0) >= 1000
            else "So few slots may be the cause. If it stays with slots: 1000, lower traffic_mbps.",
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
