"""One look for every figure, at the width of a journal's column or page.

Each precoder has its colour, marker and dashes, so that grey prints stay clear.
"""

import io
import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.text import Text

from cea_zf.base.arrays import Array
from cea_zf.base.text import FORMULA, unbroken
from cea_zf.config.plot import WIDTHS
from cea_zf.errors import InputError

_DASHES: tuple[Any, ...] = ("-", (0, (4, 1.5)), (0, (5, 1.2, 1, 1.2)), (0, (5, 1, 1, 1, 1, 1)))
_DASHES += ((0, (9, 2)), (0, (2, 1)), (0, (7, 1.2, 2.5, 1.2)))
_DASHES += ((0, (3, 3)), (0, (8, 1, 1, 1, 1, 1, 1, 1)))
_DASHES += ((0, (6, 3)), (0, (14, 1.5)), (0, (10, 1, 2, 1, 2, 1)), (0, (1, 1)))
# Okabe and Ito's colours, which colour-blind readers can tell apart.
_PRECODERS = {
    "mrt": ("#808080", "v", 5),
    "ceu_zf": ("#0072B2", "o", 1),
    "cea_zf": ("#D55E00", "s", 0),
    "cea_rzf": ("#CC79A7", "P", 3),
    "m_mmse": ("#009E73", "^", 2),
    "mc_mmse": ("#000000", "D", 4),
    "cea_szf": ("#E69F00", "X", 6),
    "rzf": ("#332288", "<", 7),
    "s_mmse": ("#999933", ">", 8),
    "s_slnr": ("#44AA99", "1", 9),
    "cea_slnr": ("#882255", "h", 10),
    "m_slnr": ("#117733", "d", 11),
    "wmmse": ("#661100", "*", 12),
}
_COLOURS = ("#F0027F", "#56B4E9", "#8C510A", "#7B3294", "#B2182B")
_MARKERS = ("p", "x", "+", "8", "2")
_NARROWEST = 2.1  # inches of a panel

_RC: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 8,
    "axes.titlesize": 8,
    "figure.titlesize": 8,
    "figure.labelsize": 7,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 3.2,
    "legend.columnspacing": 1.2,
    "pdf.fonttype": 42,  # journals refuse Matplotlib's default, Type 3
    "ps.fonttype": 42,
    "svg.fonttype": "path",
    "svg.hashsalt": "ceazf",
    "savefig.dpi": 250,
    "savefig.bbox": "standard",
    "text.usetex": False,
}
_math = ContextVar("math", default=False)
_WAYS = [(1, 0), (0, 1), (1, 1), (-1, 0), (0, -1), (-1, 1), (1, -1), (-1, -1)]


@contextmanager
def styled(math: bool = False) -> Iterator[None]:
    """With `math`, $...$ in users' text is mathematics."""
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # `missing_characters` reports those once
        token = _math.set(math)
        try:
            yield
        finally:
            _math.reset(token)


class Sheet(Figure):
    """A figure that keeps its style wherever it is saved or shown. `numbers` are its data."""

    numbers: pd.DataFrame

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """For a notebook that has not loaded pyplot."""
        buffer = io.BytesIO()
        self.savefig(buffer, format="png", dpi=140)
        return buffer.getvalue()


def missing_characters(figure: Figure) -> str:
    """Those of its texts that the font has no glyph for."""
    known = get_font(findfont(_RC["font.family"])).get_charmap()
    text = "".join(text.get_text() for text in figure.findobj(Text))
    return "".join(c for c in dict.fromkeys(text) if ord(c) not in known and not c.isspace())


def precoder_look(name: str, present: Sequence[str] = ()) -> dict[str, Any]:
    if name in _PRECODERS:
        colour, marker, dashes = _PRECODERS[name]
    else:
        i = [other for other in present if other not in _PRECODERS].index(name)
        colour, dashes = _COLOURS[i % len(_COLOURS)], 5 + i
        marker = _MARKERS[i] if i < len(_MARKERS) else f"${i + 1}$"
    size = 6 if marker[0] in "*$" else 4
    return {"color": colour, "marker": marker, "markersize": size} | _dashed(dashes)


def variant_look(index: int) -> dict[str, Any]:
    """The dashes and marker filling of the index-th curve of one precoder."""
    look = {"fillstyle": ("full", "none", "left", "bottom", "right")[index % 5]}
    return look | _dashed(index) | ({"markersize": 5.5, "markeredgewidth": 0.8} if index else {})


def _dashed(index: int) -> dict[str, Any]:
    return {"linestyle": _DASHES[index % len(_DASHES)]}


def panel_grid(
    rows: int, columns: int, width: float | None, aspect: float = 0.72
) -> tuple[Sheet, list[Axes], bool]:
    """A figure, its axes row by row, and whether they kept that shape or had to wrap.

    By default one panel is a column wide, and several a page. `aspect` is height over width.
    """
    count = rows * columns
    width = width or WIDTHS["column" if count == 1 else "page"]
    lines = -(-columns // max(1, int(width / _NARROWEST)))
    across = -(-columns // lines)
    height = min(
        max(aspect * width / across, 2.0), 3.4 * aspect + 1.2 * (across == 1 and width > 4)
    )
    figure = Sheet(figsize=(width, height * rows * lines), layout="constrained")
    FigureCanvasAgg(figure)
    places = (divmod(i, columns) for i in range(count))
    axes = [figure.add_subplot(rows * lines, across, r * lines * across + c + 1) for r, c in places]
    return figure, axes, lines == 1


def wrapped(text: str, inches: float, points: float = 8) -> str:
    """Text in lines that fit. Unless the user asks for mathematics, a $ stays a $."""
    formulas = re.findall(FORMULA, text) if _math.get() else []
    for formula in formulas:
        try:
            MathTextParser("path").parse(formula)
        except ValueError:
            raise InputError(
                f"plot has math: true, and Matplotlib cannot read {formula}. Mend it, or write "
                "\\$ for a dollar sign."
            ) from None
    if formulas:
        text = re.sub(FORMULA, "\0\0\0", text)  # of about a formula's width, and never broken
    lines = textwrap.wrap(
        unbroken(text), max(12, int(inches * 130 / points)), break_on_hyphens=False
    )
    text = "\n".join(lines).replace("\xa0", " ")
    text = re.sub(r"(?<!\\)\$" if _math.get() else r"\$", r"\\$", text)
    return re.sub("\0\0\0", lambda _: formulas.pop(0), text) if formulas else text


def legend_parts(entries: Sequence[Any], inches: float) -> tuple[list[Any], list[str]]:
    """From artists with a label, or pairs of a label and a look: the handles and the labels."""
    handles = [Line2D([], [], label=e[0], **e[1]) if isinstance(e, tuple) else e for e in entries]
    labels = (wrapped(str(handle.get_label()), inches - 0.5) for handle in handles)
    return handles, [re.sub("^_", "\u200a_", label) for label in labels]  # Matplotlib hides those


def add_below(figure: Sheet, entries: Sequence[Any], caption: str = "") -> None:
    """A legend under the caption, outside the axes where it hides no data."""
    width = figure.get_figwidth() - 0.15
    caption = wrapped(caption, width, 7)
    if not entries:
        figure.supxlabel(caption)
        figure.set_figheight(figure.get_figheight() + 0.13 * (caption.count("\n") + 1))
        return
    handles, labels = legend_parts(entries, width)
    for rows in range(1, len(handles) + 1):
        columns = -(-len(handles) // rows)
        legend = figure.legend(handles, labels, loc="outside lower center", ncols=columns)
        # Text is measured at a lower resolution than it is saved at, and may grow a little.
        if legend.get_window_extent().width / figure.dpi <= 0.98 * width or columns == 1:
            legend.set_title(caption)
            height = legend.get_window_extent().height / figure.dpi
            figure.set_figheight(figure.get_figheight() + height)
            return
        legend.remove()


def add_title(figure: Figure, title: str | None) -> None:
    if title:
        lines = [wrapped(line, figure.get_figwidth() - 0.2) for line in title.splitlines()]
        figure.suptitle(text := "\n".join(lines))
        figure.set_figheight(figure.get_figheight() + 0.16 * (text.count("\n") + 1))


def panel_inches(axes: Axes) -> tuple[float, float]:
    """The size of a panel, its labels included."""
    figure, spec = axes.figure.figure, axes.get_subplotspec()
    if spec is None or not isinstance(figure, Sheet):  # a user's
        return axes.bbox.width / figure.dpi + 0.6, axes.bbox.height / figure.dpi + 0.5
    rows, columns = spec.get_gridspec().get_geometry()
    return figure.get_figwidth() / columns, figure.get_figheight() / rows


class Note(NamedTuple):
    axes: Axes
    text: str
    at: tuple[float, float]
    colour: str


def place_notes(figure: Figure, notes: list[Note]) -> None:
    """Short texts beside points of a curve, each put where it touches the least."""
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
