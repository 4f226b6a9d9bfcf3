"""The paper's Figures 1, 2, 4 and 6: pictures of a drop, and its approximations put to the test."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from cea_zf import theory
from cea_zf.analysis.labels import axis_label, describe
from cea_zf.base.arrays import Array, grouped
from cea_zf.base.randomness import Generators, Use
from cea_zf.config.plot import PlotSpec
from cea_zf.config.schema import Config
from cea_zf.engines.assumptions import TypicalUsers
from cea_zf.figures import style
from cea_zf.figures.chart import column_name
from cea_zf.keys.declare import Stage
from cea_zf.keys.point import Point
from cea_zf.keys.swept import varying_keys
from cea_zf.metrics.quantities import METRICS
from cea_zf.network.cells import clipped
from cea_zf.network.layouts import Network, layout_of
from cea_zf.network.power_law import PowerLawDrop
from cea_zf.network.propagation import squared_distance
from cea_zf.theory.theorems import Analysis

_OWN, _NEIGHBOUR = (style.precoder_look(name)["color"] for name in ("ceu_zf", "cea_zf"))
_HALF_WIDTH = 1.6  # of the window, in mean spacings
_COLOURS = ("#000000", "#E69F00", "#0072B2", "#CC79A7", "#009E73")  # far apart in lightness too
_GREY: dict[str, Any] = {"color": "0.35"}
_MARKS: dict[str, Any] = {"marker": "o", "linestyle": "", "fillstyle": "none"}
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 0.9}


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


def _looks(points: Sequence[Point]) -> list[tuple[str, dict[str, Any]]]:
    """For each point, the keys that set it apart, and its colour and marker."""
    keys = varying_keys(points) or ["K"]
    labels = (describe({key: point[key] for key in keys}) for point in points)
    return [
        (label, _MARKS | {"color": _COLOURS[i % 5], "marker": "os^PDv"[i % 6]})
        for i, label in enumerate(labels)
    ]


def _name(label: str, what: str) -> str:
    return column_name({"precoder": label}, what)


def _caption(config: Config, keys: Sequence[str]) -> str:
    fixed = {key: config.points[0][key] for key in keys if key not in varying_keys(config.points)}
    return f"{describe(fixed)}." if fixed and config.plot.caption else ""


def distance_sum(config: Config, sites: Network | None) -> style.Sheet:
    """The paper's Figure 4: R_k under its assumptions and in a network, beside Assumption 1."""
    points = [same[0] for same in grouped(config.points, lambda p: p.upto(Stage.DROP))]
    figure, (axes,), _ = style.panel_grid(1, 1, config.plot.width)
    numbers: dict[str, Any] = {}
    looks = _looks(points)
    marked, dense = np.linspace(0.02, 0.98, 13), np.linspace(0.01, 0.999, 300)
    for point, (label, look) in zip(points, looks, strict=True):
        generators = [Generators(config.seed, drop) for drop in range(min(config.drops, 200))]
        drops = [PowerLawDrop(point, layout_of(point, sites), one) for one in generators]
        density = drops[0].network.unit_km ** -2
        users = TypicalUsers(50_000, point.K, point.path_exponent, generators[0](Use.TYPICAL_USER))
        independent = users.R_k * (np.pi * density) ** (-point.path_exponent / 2)
        low, high = np.quantile(independent, [1e-4, 1 - 1e-4]) + 1e-12
        x = np.geomspace(low, high, 200)
        fit = theory.distance_sum_cdf(
            x, K=point.K, alpha=point.path_exponent, density_per_km2=density
        )
        axes.plot(x, fit, color=look["color"])
        axes.plot(np.quantile(independent, marked), marked, **look)
        in_network = np.concatenate([_distance_sums(drop) for drop in drops])
        axes.plot(np.quantile(in_network, dense), dense, color=look["color"], **_DASHED)
        numbers[_name(label, "x")], numbers[_name(label, "fit")] = x, fit
        for name, values in (("independent", independent), ("network", in_network)):
            numbers[_name(label, name)] = np.searchsorted(np.sort(values), x) / len(values)
    axes.set(xscale="log", xlabel=r"$x$ (km$^\alpha$)", ylabel=r"P($R_k \leq x$)")
    lines = [
        ("Assumption 1", _GREY),
        ("independent distances", _GREY | _MARKS),
        ("cells of a network", _GREY | _DASHED),
    ]
    style.add_below(figure, [*looks, *lines], _caption(config, ("K", "alpha")))
    figure.numbers = pd.DataFrame(numbers)
    return figure


def _distance_sums(drop: PowerLawDrop) -> Array:
    """R_k of each reported cell's first user, in km^α."""
    users = drop.user_xy.reshape(2, drop.B, drop.K)[:, :, 1:]
    squared = squared_distance(users, drop.station_xy[:, :, None], drop.network.period)
    loss = squared[drop.network.reported].astype(float) ** (drop.alpha / 2)
    return np.asarray(loss.sum(axis=1) / drop.unit_gain)


def neighbour_law(config: Config) -> style.Sheet:
    """The paper's Figure 6: Theorem 2, with K′ random, beside Corollary 1, with K′ = K."""

    def analysis_of(point: Point) -> Analysis:
        return Analysis.of(replace(point, precoder="cea_zf"))

    points = [same[0] for same in grouped(config.points, analysis_of)]
    figure, (axes,), _ = style.panel_grid(1, 1, config.plot.width)
    numbers: dict[str, Any] = {}
    looks, theta_db = _looks(points), sorted(config.theta_db)
    for point, (label, look) in zip(points, looks, strict=True):
        setting = asdict(analysis_of(point))
        theorem = theory.coverage(theta_db=theta_db, random_neighbours=True, **setting)
        axes.plot(theta_db, theorem, color=look["color"], marker="_" if len(theta_db) == 1 else "")
        corollary = theory.coverage(theta_db=theta_db, **setting)
        axes.plot(theta_db, corollary, **look)
        numbers[_name(label, "theorem2")], numbers[_name(label, "corollary1")] = theorem, corollary
    axes.set(xlabel=axis_label("theta_db"), ylabel=METRICS["coverage"].title)
    lines = [("Theorem 2", _GREY), ("Corollary 1", _GREY | _MARKS)]
    style.add_below(figure, [*looks, *lines], _caption(config, ("N", "K", "alpha", "F")))
    figure.numbers = pd.DataFrame({"theta_db": theta_db} | numbers)
    return figure
