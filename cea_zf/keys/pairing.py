"""Which point is compared with which. Every table, figure and file of gains asks here."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from cea_zf.base.arrays import grouped
from cea_zf.base.text import number_text
from cea_zf.keys.declare import plain_name
from cea_zf.keys.point import KEYS, Point
from cea_zf.keys.swept import follows_others, is_swept


@dataclass(frozen=True)
class Baseline:
    """precoder: None stands for each point's own. fixed: its values of some keys or keywords.

    best: the keys at whose best values both sides are taken.
    """

    precoder: str | None
    fixed: Mapping[str, object] = field(default_factory=dict)
    best: tuple[str, ...] = ()

    def has(self, point: Point) -> bool:
        is_at = all(point[name] == value for name, value in self.fixed.items())
        return is_at and self.precoder in (None, point.precoder)

    @property
    def name(self) -> str:
        return self.text(self.precoder or "").lstrip(",")

    def text(self, precoder: str) -> str:
        """As in ceu_zf,F=1."""
        values = (
            number_text(v, 12) if isinstance(v, float) else "null" if v is None else v
            for v in self.fixed.values()
        )
        pairs = (f"{name}={value}" for name, value in zip(self.fixed, values, strict=True))
        return ",".join(map(plain_name, [precoder, *pairs]))


class Pair(NamedTuple):
    """Each side has several points only if they differ in the keys of `Baseline.best`."""

    ours: list[Point]
    theirs: list[Point]


def default_baseline(points: Sequence[Point]) -> str:
    """Plain ZF, or else the first precoder."""
    return "ceu_zf" if any(p.precoder == "ceu_zf" for p in points) else points[0].precoder


def sides(points: Collection[Point], best: Sequence[str]) -> list[list[Point]]:
    """The points, grouped so that each group differs only in these keys."""
    return [pair.ours for pair in pairs(points, (), Baseline("", best=tuple(best)))]


def pairs(points: Collection[Point], stored: Collection[Point], baseline: Baseline) -> list[Pair]:
    """The points that are not the baseline's, each with its like, if it has one.

    Only a baseline at fixed values may be any `stored` point. The two agree in all keys but the
    baseline's own. One may lack a keyword, or a key that applies only at some values of those.
    Where that leaves a choice, the baseline has its default.
    """
    stored = stored if baseline.fixed else points  # so that both sides choose from the same values
    both = list(dict.fromkeys([*points, *stored]))
    free = {*baseline.fixed, *baseline.best}
    loose = ["power"] if any(point.sees_network for point in both) else []
    loose += _depending_on({*free, "precoder", *loose})
    loose += dict.fromkeys(name for point in both for name, _ in point.defaults + point.params)
    followers = {name for name in KEYS if follows_others(name, both)}
    strict = [name for name in KEYS if name not in {"precoder", *free, *loose, *followers}]
    loose = [name for name in loose if name not in free | followers]
    # Those that tell one side's points apart.
    swept = [name for name in loose if name not in KEYS or is_swept(name, both)]

    def setting(point: Point) -> Hashable:
        return point.precoder if baseline.precoder is None else None, *(point[n] for n in strict)

    def split(some: Collection[Point]) -> list[list[Point]]:
        apart = ["precoder", *swept, *(n for n in baseline.fixed if n not in baseline.best)]
        return grouped(some, lambda point: (setting(point), *(point[name] for name in apart)))

    bases = grouped(split([p for p in stored if baseline.has(p)]), lambda side: setting(side[0]))
    by_setting = {setting(same[0][0]): same for same in bases}
    found = []
    for ours in split(points):
        if not all(map(baseline.has, ours)):
            found.append(Pair(ours, _like(ours[0], by_setting.get(setting(ours[0]), []), swept)))
    return found


def missing_values(point: Point, stored: Collection[Point], baseline: Baseline) -> str:
    """What to add to the baseline, as in `,K=10`, so that this point finds its nearest like."""
    free = {"precoder", *baseline.fixed, *baseline.best}
    own = (
        base
        for base in stored
        if baseline.has(base) and (baseline.precoder or base.precoder == point.precoder)
    )
    gaps = (
        {
            n: b[n]
            for n in KEYS
            if n not in free and None not in (b[n], point[n]) and b[n] != point[n]
        }
        for b in own
    )
    return Baseline(None, min(gaps, key=len, default={})).text("")


def _like(point: Point, sides: Sequence[list[Point]], names: Sequence[str]) -> list[Point]:
    def is_default(base: Point, name: str) -> bool:
        return (
            base[name] is None or base.has_default(name)
            if name in KEYS
            else name not in dict(base.params)
        )

    alike = [
        s for s in sides if all(None in (point[n], s[0][n]) or point[n] == s[0][n] for n in names)
    ]
    plain = [s for s in alike if all(point[n] is not None or is_default(s[0], n) for n in names)]
    exact = [s for s in plain if all(point[n] == s[0][n] for n in names)]
    # No power is the default for a precoder of the whole network, so the first will do.
    return next(
        iter(exact or plain or (alike if len(alike) == 1 or point.sees_network else [])), []
    )


def _depending_on(names: Collection[str]) -> list[str]:
    """The keys that apply only at some values of these, or of each other."""
    found = [name for name, key in KEYS.items() if not {*key.only_if, *key.or_if}.isdisjoint(names)]
    return found if set(found) <= set(names) else _depending_on({*names, *found})
