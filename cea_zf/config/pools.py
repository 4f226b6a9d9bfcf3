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
        return {name: record for name, record in self._seen.items() if record}

    def of(self, point: Point) -> PoolRecord | None:
        layout = self._layouts.get(point.layout)
        # A function's keywords may decide what it returns, and with how many antennas.
        arguments = layout.keywords.arguments(point.params) if layout else {}
        name = " ".join([point.layout, *(f"{key}={value}" for key, value in arguments.items())])
        if name not in self._seen:
            self._seen[name] = self._look(point)
        return self._seen[name]

    def _look(self, point: Point) -> PoolRecord | None:
        if layout := self._layouts.get(point.layout):
            with suppress(InputError):  # the run's first drop will say what is wrong
                if isinstance(first := layout.result(point, Streams(0, 0)), UserPool):
                    second = layout.result(point, Streams(0, 1))
                    is_fixed = isinstance(second, UserPool) and np.array_equal(
                        first.values, second.values
                    )
                    return PoolRecord(
                        layout=layout.name,
                        antennas=first.antennas,
                        is_fixed=is_fixed,
                        empty_snapshots=first.empty_snapshots,
                    )
        elif point.layout == FILE_LAYOUT and self._spec:
            antennas = pool_files(self._spec, self._folder)[0].antennas
            return PoolRecord(layout=FILE_LAYOUT, antennas=antennas)
        return None
