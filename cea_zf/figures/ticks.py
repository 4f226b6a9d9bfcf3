"""The ticks of a horizontal axis that has names, or a logarithmic scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

from cea_zf.base.arrays import Array
from cea_zf.figures import style


def category_ticks(axes: Axes, categories: Sequence[str], width: float) -> float:
    """Returns the inches of height that they take more than numbers do."""
    names = [style.wrapped(name.replace(", ", " "), 0, 7) for name in categories]
    widest = 0.062 * max(len(line) for name in names for line in name.split("\n"))
    is_crowded = width / len(names) < widest + 0.12
    tilt: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(range(len(names)), names, fontsize=7, **tilt if is_crowded else {})
    axes.set_xlim(-0.5, len(names) - 0.5)
    axes.grid(False, axis="x")
    return 0.7 * widest if is_crowded else 0.1


def log_ticks(axes: Axes, places: Array, width: float) -> None:
    """Plain numbers: the swept values themselves if there is room for them."""
    axes.set_xscale("log")
    places = places[places > 0]
    span = np.log(places[-1] / places[0])
    if len(places) > 1 and np.diff(np.log(places)).min() / span * (width - 0.7) > 0.3:
        axes.set_xticks(places)
    elif span < np.log(300):
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        return
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
