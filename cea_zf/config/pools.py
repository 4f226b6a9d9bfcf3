"""Which layouts of a config give a pool, since that changes the defaults of other keys."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from cea_zf.base.streams import Streams
from cea_zf.errors import InputError
from cea_zf.keys.point import Point
from cea_zf.network.given import FILE_LAYOUT, GivenLayout
from cea_zf.network.pool import UserPool
from cea_zf.pools.files import pool_files
from cea_zf.pools.spec import PoolRecord, PoolSpec


class Pools:
    """Reads the channel file's header, and calls each layout plug-in to see what it returns.

    stored: those of a run whose config is only being read, which needs neither files nor code.
    """

    def __init__(
        self,
        spec: PoolSpec | None,
        folder: Path,
        layouts: Mapping[str, GivenLayout],
        stored: Mapping[str, PoolRecord],
    ) -> None:
        self._spec, self._folder, self._layouts = spec, folder, layouts
        self._seen: dict[str, PoolRecord | None] = dict(stored)

    @property
    def found(self) -> dict[str, PoolRecord]:
        return {layout: record for layout, record in self._seen.items() if record}

    def of(self, point: Point) -> PoolRecord | None:
        if point.layout not in self._seen:
            self._seen[point.layout] = self._look(point)
        return self._seen[point.layout]

    def _look(self, point: Point) -> PoolRecord | None:
        if layout := self._layouts.get(point.layout):
            with suppress(InputError):  # the run's first drop will say what is wrong
                if isinstance(first := layout.result(point, Streams(0, 0)), UserPool):
                    second = layout.result(point, Streams(0, 1))
                    is_fixed = isinstance(second, UserPool) and np.array_equal(
                        first.values, second.values
                    )
                    return PoolRecord(antennas=first.antennas, is_fixed=is_fixed)
        elif point.layout == FILE_LAYOUT and self._spec:
            return PoolRecord(antennas=pool_files(self._spec, self._folder)[0].antennas)
        return None
