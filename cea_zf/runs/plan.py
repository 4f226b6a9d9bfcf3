"""Which batches are still to be computed."""

import math
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from cea_zf.base.arrays import grouped
from cea_zf.engines.models import Setup, drop_key
from cea_zf.keys.columns import Columns
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.metrics.estimates import ENOUGH_DROPS
from cea_zf.runs.batch import Batch
from cea_zf.store.tables import BYTES_PER_DETAILS, BYTES_PER_ROW

_MOST_POINTS = 128
_LONG = 200_000
_SHORTEST = 0.5  # seconds of a batch
_SHORTEST_PER_FILE = 0.04  # writing one takes a twentieth of that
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


@dataclass(eq=False)
class _Piece:
    """Drops that some points still lack together. `rows` and `seconds` are per drop.

    seconds: as its latest batch took, and 0 until the first is back.
    """

    points: Sequence[Point]
    drops: range
    rows: int
    seconds: float = 0


class Plan:
    """The missing drops of some points, given out in batches of a few seconds each.

    Each set of points begins with a batch of one drop, whose time sizes the next ones.
    files: about how many it writes, if its batches are as short as those of a quick run.
    work: about how many SIRs it takes, with those of every slot and fade.
    """

    def __init__(self, missing: Mapping[Point, Sequence[range]], setup: Setup) -> None:
        self._waiting, self._last = deque[_Piece](), deque[_Piece]()
        self.row_bytes = BYTES_PER_ROW + BYTES_PER_DETAILS * setup.details
        for points in groups([point for point, ranges in missing.items() if ranges], setup):
            ends = {end for p in points for gap in missing[p] for end in (gap.start, gap.stop)}
            for start, stop in pairwise(sorted(ends)):
                if lacking := [p for p in points if any(start in gap for gap in missing[p])]:
                    each = setup.world.reported_users(lacking[0])
                    self._waiting.append(_Piece(lacking, range(start, stop), each))
        self._given: dict[tuple[Point, range], _Piece] = {}
        self._spent = self._left = 0.0  # seconds, of the pieces that have been timed
        self.rows = sum(p.rows * len(p.points) * len(p.drops) for p in self._waiting)
        self.work = sum(_work(p.points, p.rows) * len(p.drops) for p in self._waiting)
        self.files = sum(
            len(p.points) * (1 + math.ceil((len(p.drops) - 1) / self._most_drops(p)))
            for p in self._waiting
        )

    @property
    def pieces(self) -> list[tuple[Sequence[Point], int]]:
        """The points that are simulated together, and how many drops of them are left."""
        return [(piece.points, len(piece.drops)) for piece in self._waiting]

    def _most_drops(self, piece: _Piece) -> int:
        most_rows = _MOST_ROWS_PER_BATCH * BYTES_PER_ROW // self.row_bytes // len(piece.points)
        return max(1, min(most_rows, _MOST_ROWS_PER_FILE) // piece.rows)

    def _next_count(self, piece: _Piece) -> int:
        """Long runs get longer batches, and so fewer files. The last ones get ever shorter, so
        that the workers finish together, and none is much longer than all before it."""
        if not piece.seconds:
            return 1
        total = self._spent + self._left
        longest = min(total / 10, max(6.0, total / 500), 60.0, self._left / 3, 4 * self._spent)
        longest = max(longest, _SHORTEST, _SHORTEST_PER_FILE * len(piece.points))
        most = min(max(1, int(longest / piece.seconds)), self._most_drops(piece))
        return math.ceil(len(piece.drops) / math.ceil(len(piece.drops) / most))

    def _share_last_drops(self, workers: int) -> None:
        """Long drops that would leave workers idle at the end are split by their points."""
        long = [piece for piece in self._waiting if _is_long(piece)]
        left = sum(len(piece.drops) for piece in long) % workers
        for piece in long[::-1] if 0 < 2 * left <= workers else ():
            count, parts = min(left, len(piece.drops)), min(workers // left, len(piece.points))
            piece.drops, last = piece.drops[:-count], piece.drops[-count:]
            # Points of one load have data at the same users, and so share the most.
            points = sorted(piece.points, key=lambda point: point.traffic_mbps or math.inf)
            for i in range(parts):
                some = points[len(points) * i // parts : len(points) * (i + 1) // parts]
                self._last.append(_Piece(some, last, piece.rows))
            if not piece.drops:
                self._waiting.remove(piece)
            if count == left:
                break

    def batches(self, setup: Setup, columns: Columns, workers: int = 1) -> Iterator[Batch]:
        """Those not given out yet. `setup` has the plug-ins as they reach the workers."""
        self._share_last_drops(workers)
        while self._waiting or self._last:
            piece = (self._waiting or self._last).popleft()
            count = self._next_count(piece)
            drops, piece.drops = piece.drops[:count], piece.drops[count:]
            self._left -= count * piece.seconds
            self._given[piece.points[0], drops] = piece
            if piece.drops:  # one that is not timed yet lets the others go first
                (self._waiting.appendleft if piece.seconds else self._waiting.append)(piece)
            used = {
                key: {p[key]: named[p[key]] for p in piece.points if p[key] in named}
                for key, named in setup.functions.items()
            }
            yield Batch(replace(setup, functions=used), columns, piece.points, drops)

    def record(self, batch: Batch, seconds: float) -> None:
        """How long one of its batches took."""
        piece, each = self._given.pop((batch.points[0], batch.drops)), seconds / len(batch.drops)
        self._spent += seconds
        self._left += (each - piece.seconds) * len(piece.drops)
        piece.seconds = each


def _is_long(piece: _Piece) -> bool:
    """Whether a drop has so many users times slots or fades that it takes seconds."""
    return _work(piece.points, piece.rows) > _LONG


def _work(points: Sequence[Point], users: int) -> int:
    return users * sum(point.slots or point.fades for point in points)


def work(batch: Batch) -> int:
    """Its share of a plan's `work`."""
    users = batch.setup.world.reported_users(batch.points[0])
    return _work(batch.points, users) * len(batch.drops)
