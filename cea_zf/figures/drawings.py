"""Pictures of one drop: its tessellations, and whom one base station serves and nulls."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.config.schema import PlotSpec
from cea_zf.figures import style
from cea_zf.network.cells import clipped
from cea_zf.network.power_law import PowerLawDrop

_OWN, _NEIGHBOUR = (style.precoder_look(name)["color"] for name in ("ceu_zf", "cea_zf"))
_HALF_WIDTH = 1.6  # of the window, in mean spacings


class _Scene:
    """A drop in km. At the origin is a base station with a middling cell and K′."""

    def __init__(self, drop: PowerLawDrop) -> None:
        network = drop.network
        area = np.where(network.reported, network.cells.area, np.inf)
        nulled = np.bincount(drop.users.second, minlength=drop.B)
        self.focus = int((np.abs(area - 1) + np.abs(nulled / drop.K - 1)).argmin())
        self._origin, self._period = network.cells.stations[self.focus], network.period
        self._unit, self.half = network.unit_km, _HALF_WIDTH * network.unit_km
        self.stations = self.placed(network.cells.stations)
        self.cells = [
            (network.cells.outline(i) - network.cells.stations[i]) * self._unit + station
            for i, station in enumerate(self.stations)
        ]

    def placed(self, positions: Array) -> Array:
        wrapped = (positions - self._origin + self._period / 2) % self._period - self._period / 2
        return np.asarray(wrapped * self._unit)

    def second_order(self) -> list[tuple[int, Array]]:
        """Each cell cut into the parts that share their second closest base station."""
        parts = []
        nearest = KDTree(self.stations).query(self.stations, k=min(20, len(self.stations)))[1]
        for cell in np.flatnonzero(np.abs(self.stations).max(axis=1) < 2 * self.half):
            for second in nearest[cell, 1:]:
                part = self.cells[cell]
                for rival in nearest[cell, 1:]:
                    part = _closer_part(part, self.stations[second], self.stations[rival])
                if len(part) > 2:
                    parts.append((int(second), part))
        return parts

    def frame(self, axes: Axes, edges: str = "0.2") -> None:
        axes.add_collection(PolyCollection(self.cells, facecolors="none", edgecolors=edges, lw=0.9))
        axes.plot(
            *self.stations.T,
            "k^",
            markersize=5,
            markeredgecolor="w",
            markeredgewidth=0.4,
            label="base station",
            zorder=5,
        )
        limits = (-self.half, self.half)
        axes.set(xlim=limits, ylim=limits, aspect=1, xlabel="x (km)", ylabel="y (km)")
        axes.grid(False)
        axes.spines[:].set_visible(True)

    def shade(self, axes: Axes, parts: list[tuple[int, Array]]) -> list[Patch]:
        """Fill the focus's cell and its neighbourhood, and outline the two together."""
        own = {"facecolor": _OWN, "alpha": 0.4, "linewidth": 0}
        neighbourhood = {"facecolor": _NEIGHBOUR, "alpha": 0.18, "linewidth": 0}
        pieces = [part for second, part in parts if second == self.focus]
        axes.fill(*self.cells[self.focus].T, **own)
        for piece in pieces:
            axes.fill(*piece.T, **neighbourhood)
        edges = _edges([self.cells[self.focus], *pieces])
        middles = edges.mean(axis=1)
        # An edge that two pieces share is inside the extended cell.
        outer = KDTree(middles).query(middles, k=2)[0][:, 1] > 1e-7 * self.half
        axes.add_collection(LineCollection(list(edges[outer]), colors="k", linewidths=2))
        return [
            Patch(label="cell", **own),
            Patch(label="neighbourhood", **neighbourhood),
            Patch(label="extended cell", facecolor="none", edgecolor="k", linewidth=2),
        ]


def _edges(polygons: list[Array]) -> Array:
    return np.concatenate([np.stack([p, np.roll(p, -1, axis=0)], axis=1) for p in polygons])


def _closer_part(polygon: Array, near: Array, far: Array) -> Array:
    """The part of a convex polygon that is no farther from `near` than from `far`."""
    return clipped(polygon, (polygon - (near + far) / 2) @ (far - near))


def tessellation(drop: PowerLawDrop, spec: PlotSpec) -> style.Sheet:
    """The paper's Figure 1."""
    scene = _Scene(drop)
    figure, (first, second), _ = style.panel_grid(1, 2, spec.width, aspect=1)
    scene.frame(first)
    first.fill(*scene.cells[scene.focus].T, facecolor=_OWN, alpha=0.4, linewidth=0)
    first.set_title("(a) First order: the closest base station")
    parts = scene.second_order()
    edges = _edges([part for _, part in parts])
    # Crossing a first-order edge only swaps the two closest base stations.
    distance = KDTree(scene.stations).query(edges.mean(axis=1), k=2)[0]
    edges = edges[distance[:, 1] - distance[:, 0] > 1e-7 * scene.half]
    edges = edges[edges[:, 0, 0] + 1e-3 * edges[:, 0, 1] < edges[:, 1, 0] + 1e-3 * edges[:, 1, 1]]
    second.add_collection(
        LineCollection(list(edges), colors="0.2", linewidths=0.8, linestyles="--")
    )
    scene.frame(second, edges="none")
    patches = scene.shade(second, parts)
    second.set_title("(b) Second order: the two closest")
    style.add_below(figure, [first.lines[0], *patches])
    figure.numbers = pd.DataFrame(scene.stations, columns=["station_x_km", "station_y_km"])
    return figure


def neighbours(drop: PowerLawDrop, spec: PlotSpec) -> style.Sheet:
    """The paper's Figure 2."""
    scene = _Scene(drop)
    figure, (axes,), _ = style.panel_grid(1, 1, spec.width, aspect=1)
    scene.frame(axes, edges="0.6")
    patches = scene.shade(axes, scene.second_order())
    users = scene.placed(drop.users.position)
    served = np.arange(drop.U) // drop.K == scene.focus
    nulled = drop.users.second == scene.focus
    axes.plot(*users[~served & ~nulled].T, ".", color="0.6", markersize=2, label="other users")
    for chosen, colour, marker, dashes, label in (
        (served, _OWN, "o", "-", f"served, K = {drop.K}"),
        (nulled, _NEIGHBOUR, "X", ":", f"nulled, K′ = {nulled.sum()}"),
    ):
        rays = [np.array([[0, 0], user]) for user in users[chosen]]
        axes.add_collection(LineCollection(rays, colors=colour, linestyles=dashes, linewidths=0.6))
        axes.plot(*users[chosen].T, marker, color=colour, markersize=3.5, label=label)
    axes.plot(0, 0, "k^", markersize=7, markeredgecolor="w", markeredgewidth=0.5, zorder=6)
    style.add_below(figure, [*axes.lines[:-1], *patches])
    table = {"user_x_km": users[:, 0], "user_y_km": users[:, 1], "served": served, "nulled": nulled}
    figure.numbers = pd.DataFrame(table).astype({"served": int, "nulled": int})
    return figure
