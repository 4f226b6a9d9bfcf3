"""From a point's stored tables to its metrics."""

from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import Chunk, Measurement
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.store.encoding import NULLED, stored_note
from cea_zf.store.groups import Groups
from cea_zf.store.tables import TableFile

_CHUNK_USERS = 100_000  # small files are joined up to so many
_KEPT_USERS = 400_000  # so many stay in memory between the two passes
_COLUMNS = {"drop": "drop", "user": "user", "sir": "sir", "area": "cell_area", "capped": "capped"}
Group: TypeAlias = tuple[Groups, int]


def _read(file: TableFile, mask: Array | None, group: Group | None) -> dict[str, Array]:
    """The arguments of `Chunk`, for the drops in `mask`."""
    opened, names = file.open(), _COLUMNS | ({"is_counted": group[0].column} if group else {})
    table = opened.read(list(names.values()), use_threads=False)
    columns = {argument: table[name].to_numpy() for argument, name in names.items()}
    if group:
        columns["is_counted"] = group[0].of(columns["is_counted"]) == group[1]
    nulled = stored_note(opened, NULLED)
    if mask is not None and not mask.all():
        rows = mask[columns["drop"] - file.drops.start]
        columns = {name: column[rows] for name, column in columns.items()}
        nulled = None if nulled is None else nulled[:, mask]
    return columns if nulled is None else columns | {"nulled": nulled}


class _Chunks:
    """A point's files, or only some `drops` of them, to be gone through twice."""

    def __init__(
        self, files: Sequence[TableFile], drops: Array | None, group: Group | None
    ) -> None:
        self._group = group
        wanted = ((f, np.isin(f.drops, drops) if drops is not None else None) for f in files)
        self._files = [(file, mask) for file, mask in wanted if mask is None or mask.any()]
        self._kept: list[Chunk] = []
        self._files_kept = 0

    def __iter__(self) -> Iterator[Chunk]:
        yield from self._kept
        spare, parts, users = _KEPT_USERS if not self._kept else 0, [], 0
        for done, entry in enumerate(self._files[self._files_kept :], self._files_kept + 1):
            parts.append(_read(*entry, self._group))
            users += len(parts[-1]["sir"])
            if users < _CHUNK_USERS and done < len(self._files):
                continue
            chunk = Chunk(**{n: np.concatenate([part[n] for part in parts], -1) for n in parts[0]})
            spare, parts, users = spare - users, [], 0
            if spare > 0:
                self._kept.append(chunk)
                self._files_kept = done
            yield chunk


def drops_of(files: Sequence[TableFile]) -> Array:
    return np.concatenate([np.arange(file.drops.start, file.drops.stop) for file in files])


def measure(
    files: Sequence[TableFile],
    theta_db: Sequence[float],
    likely: Sequence[float] = (95,),
    *,
    drops: Array | None = None,
    keep_drops: bool = False,
    max_rate: float | None = None,
    group: Group | None = None,
) -> Measurement:
    """The metrics of one point's files, from all their drops and users or from these."""
    return measure_chunks(_Chunks(files, drops, group), theta_db, likely, keep_drops, max_rate)
