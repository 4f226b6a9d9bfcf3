"""Which keys tell the rows of a summary apart, for every table, figure and target."""

from collections.abc import Container, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from cea_zf.base.arrays import Array
from cea_zf.keys.point import KEYS, Point, declared, usual_values
from cea_zf.keys.swept import follows_others, level_along
from cea_zf.store.summary_file import keys_of, points_in

CHOSEN = "chosen keys"  # a column, under a name that no keyword can have


def level_rows(rows: pd.DataFrame, keys: Sequence[str]) -> Array:
    """Those that do not depend on one of the keys, such as θ or another precoder's keyword."""
    each = [level_along(key, rows["precoder"], rows[key].notna()) for key in keys]
    return np.asarray(np.any([[False] * len(rows), *each], axis=0))


def with_chosen(rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Marks these keys as no axes: each row has its own best values of them."""
    return rows.assign(**{CHOSEN: " ".join(keys)}) if keys else rows


class Sweep:
    """Of rows like a summary's.

    keys: the columns that tell the rows of one metric and population apart, the precoder first.
    chosen: those of them that `with_chosen` has marked.
    """

    def __init__(self, rows: pd.DataFrame) -> None:
        self.rows, self.keys = rows, [*keys_of(rows), *(["theta_db"] if "theta_db" in rows else [])]
        self.chosen: list[str] = " ".join(rows[CHOSEN][:1]).split() if CHOSEN in rows else []

    @cached_property
    def points(self) -> list[Point]:
        return points_in(self.rows)

    def varying(self, but: Container[str | None] = ("precoder",)) -> list[str]:
        """The keys with more than one value where they apply. There, unset is a value too."""
        keys = (key for key in self.keys if key not in but and key not in self.chosen)
        return [key for key in keys if self._varies(key)]

    def following(self, leaders: Sequence[str], keys: Iterable[str]) -> list[str]:
        """Those of `keys` that have one value at each setting of the `leaders`."""
        count = len(self.rows[list(leaders)].drop_duplicates()) if leaders else 0
        return [k for k in keys if len(self.rows[[*leaders, k]].drop_duplicates()) == count]

    @cached_property
    def preset(self) -> list[str]:
        """The keys that differ only because another, such as the scenario, sets them.

        N and K are never among them, since a reader must see those beside each number.
        """
        usual = [usual_values(point) for point in self.points]
        pairs = list(zip(self.points, usual, strict=True))
        keys = (key for key in self.varying() if key in KEYS and key not in ("N", "K"))
        return [key for key in keys if all(p[key] == values[key] for p, values in pairs)]

    def _varies(self, key: str) -> bool:
        points = self.points
        if key in ("theta_db", "run"):
            return self.rows[key].nunique() > 1
        if key in KEYS:
            if len({point[key] for point in points}) == 1:
                return False
            has_plugin = any(point.names_plugin(key) for point in points)  # which applies anywhere
            values = {point[key] for point in points if has_plugin or KEYS[key].applies(point)}
            return len(values) > 1 and not follows_others(key, points)
        # A keyword is unset for the precoders that do not take it, and where its default is None.
        pairs = {(point.precoder, point[key]) for point in points}
        return self.rows[key].nunique() > 1 or len(pairs) > len({precoder for precoder, _ in pairs})

    def longest_first(self, keys: Iterable[str]) -> list[str]:
        """By their number of values. Of equally long sweeps, numbers come before words."""
        return sorted(keys, key=lambda k: (-self.rows[k].nunique(), declared(k).type is str))

    def longest(self, keys: Iterable[str]) -> str | None:
        return next(iter(self.longest_first(keys)), None)


def split(rows: pd.DataFrame, keys: Sequence[str]) -> list[tuple[dict[str, Any], pd.DataFrame]]:
    """The rows by their values of `keys`, in order of first appearance."""
    parts: dict[tuple[Any, ...], list[int]] = {}
    for place, values in enumerate(rows[list(keys)].to_numpy(object)):
        parts.setdefault(tuple(None if pd.isna(v) else v for v in values), []).append(place)
    return [(dict(zip(keys, values, strict=True)), rows.iloc[at]) for values, at in parts.items()]
