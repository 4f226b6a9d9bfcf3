"""One point of a sweep: a value for every model key."""

from collections.abc import Callable, Collection, Hashable, Iterable
from dataclasses import dataclass, fields
from typing import TypeVar


@dataclass(frozen=True)
class Point:
    """The model keys, with their defaults. A key that does not apply to the point is None."""

    precoder: str = "ceu_zf"
    N: int = 100
    K: int = 20
    alpha: float = 3.8
    F: int = 7
    csi: str = "reuse"
    tau2: float | None = None
    tau2_ratio: float | None = None
    power: str = "native"
    model: str = "network"
    layout: str = "ppp"
    density_per_km2: float | None = 1.0
    cells: int | None = 64
    min_spacing_km: float | None = None
    shadowing_db: float = 0.0
    snr_1km_db: float | None = None
    pilot_plan: str | None = None

    @property
    def geometry(self) -> Hashable:
        """Points that agree in this have the same drops."""
        return (
            *(self.layout, self.density_per_km2, self.cells, self.min_spacing_km),
            *(self.K, self.alpha, self.shadowing_db),
        )

    @property
    def estimation(self) -> Hashable:
        """Points that agree in this, and in their geometry, have the same estimates."""
        return self.csi, self.F, self.tau2, self.tau2_ratio, self.pilot_plan


MODEL_KEYS = tuple(field.name for field in fields(Point))
TEXT_KEYS = ("precoder", "csi", "power", "model", "layout", "pilot_plan")
WHOLE_KEYS = ("N", "K", "F", "cells")


def varying_keys(points: Collection[Point]) -> list[str]:
    """The model keys in which the points differ."""
    return [key for key in MODEL_KEYS if len({getattr(point, key) for point in points}) > 1]


Item = TypeVar("Item")


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items gathered by `key`, in order of first appearance."""
    groups: dict[Hashable, list[Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return list(groups.values())
