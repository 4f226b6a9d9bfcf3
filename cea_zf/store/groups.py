"""Groups of users, by a column of `details`."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.keys.columns import FLAGS
from cea_zf.keys.point import KEYS, Point
from cea_zf.store.folder import Folder
from cea_zf.store.tables import TableFile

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
    if column not in folder.stored.columns.per_user:
        raise InputError(
            f"{folder.path}: has no {column}. Run it into a new folder with `details: true`."
        )
