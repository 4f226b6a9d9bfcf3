"""Where a swept curve meets a target."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import logit

from cea_zf.base.arrays import Array
from cea_zf.metrics.estimates import Estimate


def crossings(
    x: Array, curve: Array, target: float, is_probability: bool
) -> Iterator[tuple[Estimate, bool]]:
    """Each place where the curve passes the target, and whether it rises there.

    x: [n], rising. curve: [3, n], the values and both ends of their intervals. The interval of a
    place is where those ends pass, and is open (NaN) if they do not within the sweep.
    """
    # On these scales the curves are nearly straight, so that a coarse sweep does little harm.
    logarithmic = x[0] > 0
    at = np.log(x) if logarithmic else x
    gaps = curve - target
    if is_probability:
        edge = min(target, 1 - target) / 100  # a sample's 0 or 1 would distort the whole curve
        gaps = logit(np.clip(curve, edge, 1 - edge)) - logit(target)
    if len(x) < 2:
        return
    fine = np.append(np.linspace(at[:-1], at[1:], 200, endpoint=False).T, at[-1])
    middle = PchipInterpolator(at, gaps[0])(fine)
    # The ends follow the curve at their distance from it, and so never cross it.
    bands = [list(_zeros(fine, middle + np.interp(fine, at, gap - gaps[0]))) for gap in gaps[1:]]
    for place, rises in _zeros(fine, middle):
        early, late = ([p for p, r in band if r == rises] for band in bands[:: -1 if rises else 1])
        low = max((p for p in early if p <= place), default=np.nan)
        high = min((p for p in late if p >= place), default=np.nan)
        ends = np.array([place, low, high])
        yield Estimate(*(np.exp(ends) if logarithmic else ends).tolist()), rises


def _zeros(x: Array, gap: Array) -> Iterator[tuple[float, bool]]:
    for i in np.flatnonzero(((gap[:-1] >= 0) != (gap[1:] >= 0)) & np.isfinite(np.diff(gap))):
        yield float(x[i] + (x[i + 1] - x[i]) * gap[i] / (gap[i] - gap[i + 1])), bool(gap[i] < 0)
