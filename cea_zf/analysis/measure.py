"""From a point's stored tables to its metrics: of all its users, or of groups of them."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.point import KEYS, Point
from cea_zf.metrics.estimates import Chunk, Measurement, Ratio, SlotChunk
from cea_zf.metrics.measurement import measure_chunks
from cea_zf.store.folder import Folder
from cea_zf.store.tables import NULLED, TableFile, holds_rates, read_columns, stored_note

_ENOUGH_USERS = 200_000  # to place the edges


class Groups(NamedTuple):
    """n groups: their inner edges [n - 1], their medians [n], and the two outer ends."""

    column: str
    edges: Array
    middles: Array
    span: tuple[float, float]

    def of(self, values: Array) -> Array:
        """The group of each value."""
        return np.searchsorted(self.edges, values)


def groups_of(column: str, tables: Sequence[Sequence[TableFile]], count: int) -> Groups:
    """`count` of about equal size, from the first drops of these points. A flag makes two."""
    if column in FLAGS:
        return Groups(column, np.array([0.5]), np.array([False, True]), (0, 1))
    values = np.concatenate(
        [_first(files, column, _ENOUGH_USERS // len(tables)) for files in tables]
    )
    # A user who hears no other cell has infinite values, so only values that occur are taken.
    marks = np.quantile(values, np.arange(2 * count + 1) / (2 * count), method="nearest")
    return Groups(column, marks[2:-1:2], marks[1::2], (float(marks[0]), float(marks[-1])))


def _first(files: Sequence[TableFile], column: str, count: int) -> Array:
    parts: list[Array] = []
    for file in itertools.takewhile(lambda _: sum(map(len, parts)) <= count, files):
        parts.append(file.read([column])[column].to_numpy())
    return np.concatenate(parts)[: max(count, 1000)]


def shares(files: Sequence[TableFile], groups: Groups) -> Array:
    """The share of each population that is in each group, [2, n]."""
    sums = np.zeros((2, len(groups.middles)))
    for file in files:
        values, area = (c.to_numpy() for c in file.read([groups.column, "cell_area"]).columns)
        sums += [np.bincount(groups.of(values), w, sums.shape[1]) for w in (None, area)]
    return np.asarray(sums / sums.sum(axis=1, keepdims=True))


def check_column(folder: Folder, column: str, points: Sequence[Point]) -> None:
    """Refuse a column that the run, or one of these points, does not have."""
    if column in FLAGS and not all(KEYS["indoor_share"].applies(point) for point in points):
        raise InputError(
            f"{folder.path}: only points in scenario: uma or umi have {column}. Choose those with "
            "--set, or take another column."
        )
    if column == "distance_km" and not all(p.alpha or p.indoor_share is not None for p in points):
        raise InputError(f"{folder.path}: given gains have no {column}. Take gain_db instead.")
    if column not in folder.stored.columns.results:
        raise InputError(
            f"{folder.path}: has no {column}. Run it into a new folder with `details: true`."
        )


_CHUNK_USERS = 100_000  # small files are joined up to so many
_KEPT_USERS = 400_000  # so many stay in memory between the two passes
_COLUMNS = {"drop": "drop", "user": "user", "area": "cell_area", "capped": "capped"}
Group: TypeAlias = tuple[Groups, int]


def read_users(file: TableFile, **more: str) -> dict[str, Array]:
    """The arguments of `chunk_of`, and `more` columns under other names."""
    opened, names = file.open(), _COLUMNS | more
    of_slots = ["served", "layers", "utilisation"] if holds_rates(opened) else []
    names["values"] = "rate" if of_slots else "sir"
    table = read_columns(opened, [*names.values(), *of_slots])
    columns = {argument: table[name].to_numpy() for argument, name in names.items()}
    if of_slots:
        columns["of_slots"] = np.array([table[name].to_numpy() for name in of_slots])
    nulled = stored_note(opened, NULLED)
    return columns | {"nulled": np.full((2, len(file.drops)), np.nan) if nulled is None else nulled}


def chunk_of(columns: Mapping[str, Any]) -> Chunk:
    return (SlotChunk if "of_slots" in columns else Chunk)(**columns)


def _read(file: TableFile, mask: Array | None, group: Group | None) -> dict[str, Array]:
    """For the drops in `mask`."""
    columns = read_users(file, **({"is_counted": group[0].column} if group else {}))
    if group:
        columns["is_counted"] = group[0].of(columns["is_counted"]) == group[1]
    if mask is None or mask.all():
        return columns
    rows = mask[columns["drop"] - file.drops.start]
    return {name: v[..., mask if name == "nulled" else rows] for name, v in columns.items()}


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
            users += len(parts[-1]["drop"])
            if users < _CHUNK_USERS and done < len(self._files):
                continue
            chunk = chunk_of({n: np.concatenate([part[n] for part in parts], -1) for n in parts[0]})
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


def mean_rates(
    files: Sequence[TableFile], groups: Groups, max_rate: float | None, drops: Array | None = None
) -> Ratio:
    """The mean rate in each group, from all drops or from these."""
    ratio, n = Ratio(keep_drops=drops is not None), len(groups.middles)
    for file in files:
        columns = read_users(file, where=groups.column)
        place = (columns["drop"] - file.drops.start) * n + groups.of(columns.pop("where"))
        wanted = np.isin(file.drops, file.drops if drops is None else drops)
        chunk, size = chunk_of(columns), n * len(file.drops)
        x, w = (
            np.array([np.bincount(place, weight, size).reshape(-1, n)[wanted] for weight in pair])
            for pair in (chunk.weights * chunk.rates(max_rate), chunk.weights)
        )
        ratio.add(x, w)
    return ratio
