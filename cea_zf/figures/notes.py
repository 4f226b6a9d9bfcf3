"""Short texts beside points of a curve, each put where it touches the least."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from cea_zf.base.arrays import Array

_WAYS = [(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, 1), (1, -1), (-1, -1)]


class Note(NamedTuple):
    axes: Axes
    text: str
    at: tuple[float, float]
    colour: str


def place_notes(figure: Figure, notes: list[Note]) -> None:
    if not notes:
        return
    figure.draw_without_rendering()  # so that the axes have their final places
    taken = {axes: _ink(axes) for axes in dict.fromkeys(note.axes for note in notes)}
    for axes, text, at, colour in notes:
        label = axes.annotate(text, at, (0, 0), textcoords="offset points", color=colour, size=7)
        label.set(ha="center", va="center", in_layout=False, parse_math=False)
        box, frame, pixel = label.get_window_extent(), axes.get_window_extent(), figure.dpi / 72
        half = np.array([box.width, box.height]) / 2 + pixel
        shifts = np.array([way * (half + gap * pixel) for gap in (4, 9, 15) for way in _WAYS])
        centres = axes.transData.transform(at) + shifts
        touched = (np.abs(taken[axes] - centres[:, None]) < half + pixel).all(axis=2).sum(axis=1)
        outside = ((centres - half < frame.min) | (centres + half > frame.max)).any(axis=1)
        best = int(np.argmin(touched + 1000 * outside))
        label.set_position(tuple(shifts[best] / pixel))
        grid = np.stack(np.meshgrid(*np.linspace(-half, half, 12).T), axis=2).reshape(-1, 2)
        taken[axes] = np.concatenate([taken[axes], centres[best] + grid])


def _ink(axes: Axes) -> Array:
    """Points along all lines and error bars, in pixels."""
    points = [np.empty((0, 2))]
    lines = [
        line.get_transform().transform(np.asarray(line.get_xydata(), float)) for line in axes.lines
    ]
    for bars in (c for c in axes.collections if isinstance(c, LineCollection)):
        lines += [axes.transData.transform(bar) for bar in bars.get_segments() if len(bar)]
    for corners in lines:
        points += [corners, np.linspace(corners[:-1], corners[1:], 40).reshape(-1, 2)]
    return np.concatenate(points)
