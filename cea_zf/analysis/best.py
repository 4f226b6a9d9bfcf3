"""Each precoder at its own best values of some keys."""

import logging
from collections.abc import Callable, Collection, Iterator, Sequence

import pandas as pd

from cea_zf.analysis.sweep import with_chosen
from cea_zf.base.text import listing
from cea_zf.keys.declare import Between
from cea_zf.keys.pairing import sides
from cea_zf.keys.point import KEYWORD, Point, declared
from cea_zf.keys.swept import is_swept
from cea_zf.metrics.estimates import Estimate
from cea_zf.phy.control import MOST_NU
from cea_zf.phy.wmmse import KEYWORDS as WMMSE_KEYWORDS
from cea_zf.store.summary_file import points_in

log = logging.getLogger(__name__)


def best_rows(
    rows: pd.DataFrame,
    keys: Sequence[str],
    metric: str,
    together: bool = False,
    expected: Callable[[pd.DataFrame], Estimate | None] = lambda rivals: None,
) -> pd.DataFrame:
    """Of one population's rows, those of the best points in `metric`, for each θ.

    together: whether the best points at the first θ bring all their rows.
    expected: from the rows that may be the best, the estimate that allows for having chosen.
    """
    if not keys:
        return rows
    rows = rows.reset_index(drop=True)
    points = points_in(rows, unique=False)
    groups = sides(dict.fromkeys(points), keys)
    group_of = {point: i for i, group in enumerate(groups) for point in group}
    judged = rows[["metric", "theta_db", "value", "theory", "ci_low", "ci_high"]]
    judged = judged.assign(group=[group_of[point] for point in points])
    judged = judged[judged["metric"] == metric].fillna({"theta_db": 0, "value": judged["theory"]})
    if together:
        judged = judged[judged["theta_db"] == judged["theta_db"].iloc[0]]
    best = []
    for _, side in judged.dropna(subset="value").groupby(["group", "theta_db"]):
        best.append(top := int(side.index[int(side["value"].argmax())]))
        rivals = side.index[side["ci_high"] >= side["ci_low"][top]]
        if len(rivals) > 1 and (found := expected(rows.loc[rivals])):
            rows.loc[top, ["value", "ci_low", "ci_high"]] = list(found)
    warn_of_ends([(points[i], groups[group_of[points[i]]], metric) for i in best], keys)
    winners = {points[i] for i in best}
    kept = [i for i, point in enumerate(points) if point in winners] if together else best
    return with_chosen(rows.iloc[kept], keys)


def warn_of_ends(
    found: Collection[tuple[Point, Collection[Point], str]], keys: Sequence[str]
) -> None:
    """found: each best point, the points that it was chosen from, and the metric."""
    for key in keys:
        differs = is_swept(key, [best for best, _, _ in found])
        if differs and all(len({point[key] for point in side}) == 1 for _, side, _ in found):
            log.warning(
                "no best %s was chosen, since its values go with other keys that differ too. "
                "Give those the same values, or name them under --best as well.",
                key,
            )
    at_end: dict[str, dict[str, None]] = {}
    for best, side, metric in found:
        for end in _ends(best, side, keys):
            names = at_end.setdefault(f"{end} in {metric}", {})
            names[declared("precoder").phrase(best.precoder)] = None
    if at_end:
        log.warning(
            "the best value lies at the end of the sweep for %s. A wider sweep may find a better.",
            listing((f"{end} ({listing(names)})" for end, names in at_end.items()), 4),
        )


def _ends(best: Point, side: Collection[Point], keys: Sequence[str]) -> Iterator[str]:
    """Where a side's best lies at the end of a sweep that could go further."""
    for key in keys:
        numbers = pd.to_numeric(pd.Series([p[key] for p in (best, *side)]), errors="coerce")
        values = declared(key).values
        limits = values if isinstance(values, Between) else values.numbers
        if best.precoder == "wmmse":
            limits = WMMSE_KEYWORDS.get(key.removeprefix(KEYWORD), limits)
        is_idle = key == "power" and best.names_plugin("power_control")
        if (
            not is_idle
            and limits
            and numbers.nunique() > 1
            and numbers[0] in (numbers.min(), numbers.max())
        ):
            most = {"power": MOST_NU if best.power_control == "joint" else 1, "K": best.N}
            most |= {"max_layers": best.N, "streams": best.user_antennas or 1}
            if any(point[key] == "all" for point in side):
                most[key] = numbers.max()
            if numbers[0] not in (limits.low, most.get(key, limits.high)):
                yield declared(key).phrase(best[key]) or f"{key} = {numbers[0]:g}"
