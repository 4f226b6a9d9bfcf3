"""Which batches are still to be computed."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from cea_zf.base.groups import grouped
from cea_zf.engines.models import Setup, drop_key
from cea_zf.keys.columns import Columns
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import ENOUGH_DROPS
from cea_zf.runs import cost
from cea_zf.runs.batch import Batch
from cea_zf.store.encoding import BYTES_PER_DETAILS, BYTES_PER_ROW

_MOST_POINTS = 128
_SHORTEST = 0.5  # seconds of a batch
_MOST_ROWS_PER_FILE = 200_000
_MOST_ROWS_PER_BATCH = 3_000_000


def checkpoints(most: int) -> Iterator[int]:
    """The numbers of drops at which `precision` is checked, the same on every machine."""
    drops = ENOUGH_DROPS
    while drops < most:
        yield drops
        drops = math.ceil(drops * 1.3)
    yield most


def groups(points: Sequence[Point], setup: Setup) -> list[list[Point]]:
    """The points in sets that are simulated together."""
    result = []
    for same in grouped(points, lambda point: drop_key(point, setup)):
        # If a set must be split, the points that share a factorisation stay together.
        ordered = [p for part in grouped(same, lambda p: p.upto(Stage.BEAMS)) for p in part]
        result += [ordered[i : i + _MOST_POINTS] for i in range(0, len(same), _MOST_POINTS)]
    return result


class _Piece(NamedTuple):
    """Drops that some points lack together. `seconds` and `rows` are per drop."""

    points: Sequence[Point]
    drops: range
    seconds: float
    rows: int


class Plan:
    """The missing drops of some points, cut into batches of a few seconds each."""

    def __init__(self, missing: Mapping[Point, Sequence[range]], setup: Setup) -> None:
        self._pieces = []
        self.row_bytes = BYTES_PER_ROW + BYTES_PER_DETAILS * setup.details
        for points in groups([point for point, ranges in missing.items() if ranges], setup):
            ends = {end for p in points for gap in missing[p] for end in (gap.start, gap.stop)}
            for start, stop in pairwise(sorted(ends)):
                if lacking := [p for p in points if any(start in gap for gap in missing[p])]:
                    seconds = cost.seconds_per_drop(lacking, setup)
                    each = setup.world.reported_users(lacking[0])
                    self._pieces.append(_Piece(lacking, range(start, stop), seconds, each))
        self._pieces.sort(key=lambda piece: -piece.seconds)
        self.seconds = sum(p.seconds * len(p.drops) for p in self._pieces)
        self.rows = sum(p.rows * len(p.points) * len(p.drops) for p in self._pieces)
        self.files = sum(len(piece.points) * len(starts) for piece, starts in self._cut())

    def _cut(self) -> Iterator[tuple[_Piece, range]]:
        """The first drops of batches. Long runs get longer ones, and so fewer files.

        The last ones get ever shorter, so that the workers finish together.
        """
        longest, left = min(self.seconds / 10, max(6.0, self.seconds / 500), 60.0), self.seconds
        for piece in self._pieces:
            most_rows = _MOST_ROWS_PER_BATCH * BYTES_PER_ROW // self.row_bytes // len(piece.points)
            drops, fitting = piece.drops, min(most_rows, _MOST_ROWS_PER_FILE) / piece.rows
            while drops:
                seconds = max(min(left / 3, longest), _SHORTEST)
                most = max(1, int(min(seconds / piece.seconds, fitting)))
                step = math.ceil(len(drops) / math.ceil(len(drops) / most))
                alike = drops[: step * max(1, int((left - 3 * longest) / (step * piece.seconds)))]
                yield piece, alike[::step]
                drops, left = drops[len(alike) :], left - len(alike) * piece.seconds

    def batches(self, setup: Setup, columns: Columns) -> Iterator[Batch]:
        """`setup` has the plug-ins in the form in which they reach the workers."""
        for piece, starts in self._cut():
            used = {
                key: {p[key]: named[p[key]] for p in piece.points if p[key] in named}
                for key, named in setup.functions.items()
            }
            lean = replace(setup, functions=used)
            for start in starts:
                drops = range(start, min(start + starts.step, piece.drops.stop))
                yield Batch(lean, columns, piece.points, drops)


def rows(batch: Batch) -> int:
    """About how many SIRs a batch gives."""
    return len(batch.points) * len(batch.drops) * batch.setup.world.reported_users(batch.points[0])
