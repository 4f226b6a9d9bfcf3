"""The value of a swept key at which a metric meets a target."""

import numpy as np
import pandas as pd

from cea_zf.analysis.sweep import Sweep
from cea_zf.base.text import listing, suggestion
from cea_zf.errors import InputError
from cea_zf.keys.point import declared, public_name
from cea_zf.metrics.crossing import crossings
from cea_zf.metrics.quantities import Quantity
from cea_zf.store.summary_file import keys_of, points_in


def meeting(summary: pd.DataFrame, of: Quantity, target: float, key: str | None) -> pd.DataFrame:
    """A row for each curve along `key` and each place where it passes the target.

    By default `key` is the longest sweep. The column `met` says on which side the target is met,
    or that it is met "everywhere" or "nowhere" in the sweep.
    """
    rows = summary[summary["metric"] == of.metric]
    is_probability, flipped = of.of.per_theta, of.form == "complement"
    if is_probability and not 0 < target < 1:
        raise InputError(f"a target for {of.name} must lie between 0 and 1, as in coverage=0.95.")
    if rows["value"].isna().all():
        rows = rows.assign(value=rows["theory"])
    labels = [*keys_of(rows), "population", "theta_db"]
    numbers = {name: pd.to_numeric(rows[name], errors="coerce") for name in labels[1:]}
    swept = [name for name, column in numbers.items() if column.nunique() > 1]
    spelled = {public_name(name).lower(): name for name in swept}
    if not swept or (key and key.lower() not in spelled):
        hint = f"{suggestion(key or '', swept)}It sweeps {listing(swept) or 'none'}."
        raise InputError(f"the run does not sweep {key or 'a key'} over numbers. {hint}")
    of_model = (name for name in swept if name != "theta_db")
    key = spelled[key.lower()] if key else Sweep(rows).longest(of_model) or "theta_db"
    points = points_in(rows, unique=False)
    for name in (name for name in labels if name != key and declared(name).derived):
        # A default that follows the swept key does not begin another curve.
        follows = np.array([point.has_default(name) for point in points])
        if rows[name][follows].nunique() > 1:
            rows = rows.assign(**{name: rows[name].mask(follows)})
    rows = rows.assign(_x=numbers[key].astype(float)).dropna(subset=["_x", "value"])
    others, found = [name for name in labels if name != key], []
    for _, curve in rows.groupby(others, dropna=False, sort=False):
        x, *band = curve.sort_values("_x")[["_x", "value", "ci_low", "ci_high"]].to_numpy(float).T
        level = 1 - target if flipped else target
        places = [
            (*place, "from there up" if rises else "up to there")
            for place, rises in crossings(x, np.array(band), level, is_probability)
        ]
        head = [curve[name].iloc[0] for name in others]
        alone = (np.nan, np.nan, np.nan, "everywhere" if band[0][0] >= level else "nowhere")
        found += [(*head, of.name, target, public_name(key), *place) for place in places or [alone]]
    names = [*others, "metric", "target", "key", "value", "ci_low", "ci_high", "met"]
    return pd.DataFrame(found, columns=names).astype(rows[others].dtypes.to_dict())
