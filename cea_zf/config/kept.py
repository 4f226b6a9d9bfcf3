"""The config that a run's folder keeps, as the keys that a user would write for it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cea_zf.base.arrays import grouped
from cea_zf.base.frozen import Frozen
from cea_zf.config.schema import OTHER_READERS, Config
from cea_zf.keys.point import KEYS, KEYWORD, Point, usual_values
from cea_zf.keys.swept import swept_keys
from cea_zf.pools.spec import SIONNA, PoolRecord


@dataclass(frozen=True)
class Kept:
    """A stored config, the pools that its layouts gave, and its run's folder.

    pinned: keys to state even at their default, since the folder began under another.
    """

    config: Config
    pools: Mapping[str, PoolRecord]
    folder: Path
    pinned: Collection[str] = ()

    def keys(self, keywords: Collection[str] | None = None) -> dict[str, Any]:
        """Those that give the same points. With `keywords`, the plug-ins' others are left out."""
        config, swept = self.config, swept_keys(self.config.points)
        rows = [self._row(point, swept, keywords) for point in config.points]
        if config.case_drops:
            counts = config.drops_by_point.values()
            rows = [row | {"drops": (count,)} for row, count in zip(rows, counts, strict=True)]
        for name in dict.fromkeys(name for row in rows for name in row):
            rows = rows if name == "drops" else _with_lists(rows, name)
        common = {n: v for n, v in rows[0].items() if all(row.get(n) == v for row in rows)}
        cases = [_nested({n: v for n, v in row.items() if n not in common}) for row in rows]
        settings = {name: _written(getattr(config, name)) for name in OTHER_READERS}
        given = {name: value for name, value in settings.items() if value not in (None, (), {})}
        for name in ("engine", "theta_db"):  # naming these has an effect of its own
            if given[name] == Config.model_fields[name].default:
                del given[name]
        return given | _nested(common) | ({"cases": cases} if cases[1:] else {})

    def _row(
        self, point: Point, swept: Collection[str], keywords: Collection[str] | None
    ) -> dict[str, tuple[object, ...]]:
        """A key at its default is left out, so that it can follow a change of others."""
        usual = usual_values(point)
        pools = [pool for pool in self.pools.values() if pool.layout == point.layout]
        # A file, or the function of a layout, could call for other values of these.
        always = {
            "precoder",
            *swept,
            *self.pinned,
            *(["layout"] if self.config.sites or self.config.channels else []),
        }
        always |= {name for pool in pools for name in pool.presets}
        row = {
            name: (point[name],)
            for name, key in KEYS.items()
            if key.applies(point) and (name in always or point[name] != usual[name])
            if not (name == "power" and point.sees_network)
        }
        named = (name for name in self.config.columns.params if point[name] is not None)
        return row | {n: (point[n],) for n in named if keywords is None or n in keywords}


def _with_lists(
    rows: Sequence[dict[str, tuple[object, ...]]], name: str
) -> list[dict[str, tuple[object, ...]]]:
    """Rows that differ in only this key become one, with a list of its values."""
    alike = grouped(
        rows, lambda row: frozenset((n, v if n != name else ()) for n, v in row.items())
    )
    return [
        same[0] | {name: tuple(dict.fromkeys(v for row in same for v in row[name]))}
        if name in same[0]
        else same[0]
        for same in alike
    ]


def _nested(row: Mapping[str, tuple[object, ...]]) -> dict[str, object]:
    """With the plug-ins' keywords under `params`."""
    keys: dict[str, object] = {n: v for n, v in row.items() if n in KEYS}
    params = {
        name.removeprefix(KEYWORD): v for name, v in row.items() if name not in (*KEYS, "drops")
    }
    if "drops" in row:
        (keys["drops"],) = row["drops"]
    return keys | ({"params": params} if params else {})


def _written(value: object) -> object:
    """A section as its keys."""
    if not isinstance(value, Frozen):
        return value
    keys = value.model_dump(exclude_defaults=True)
    return keys | ({"axes": SIONNA} if keys.get("axes") == (SIONNA,) else {})
