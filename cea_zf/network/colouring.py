"""Sorting cells into F pilot groups: by a regular reuse pattern, or else by a search."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from cea_zf.base.arrays import Array, about_largest
from cea_zf.network.propagation import squared_distance, to_fixed_point

_SWEEPS = 60  # of the annealing, in each drop of a random layout
_FIXED_SWEEPS, _FIXED_MOVES = 3000, 3_000_000  # in a layout that is planned only once


def shifts(F: int) -> Iterator[tuple[int, int]]:
    """The ways to reach the nearest cell of one's group: i steps, a turn of 60°, and j steps."""
    steps = range(math.isqrt(F) + 1)
    return ((i, j) for i in steps[1:] for j in steps if i * i + i * j + j * j == F)


def _coset(x: Array, y: Array, i: int, j: int) -> Array:
    """A number that cells share exactly if shifts lead from one to the other.

    x counts steps along a row, and y steps at 60° to it.
    """
    F = i * i + i * j + j * j
    return np.asarray(((i + j) * x + j * y) % F * F + (i * y - j * x) % F)


def fitting_shift(n: int, F: int) -> tuple[int, int] | None:
    """One whose pattern closes on the torus, so that each way round leads to the same group."""
    around = np.array([n, -n // 2]), np.array([0, n])
    return next((shift for shift in shifts(F) if not _coset(*around, *shift).any()), None)


def reuse_pattern(n: int, F: int) -> Array | None:
    """Each cell's group [n²], or None if F has no regular pattern that fits."""
    if (shift := fitting_shift(n, F)) is None:
        return None
    row, column = np.divmod(np.arange(n * n), n)
    return np.asarray(np.unique(_coset(column - row // 2, row, *shift), return_inverse=True)[1])


def far_apart(places: Array, period: Array, F: int, rng: np.random.Generator | None) -> Array:
    """Groups with a small Σ d⁻⁴ within them. Without `rng`, the places are those of every drop."""
    if len(places) <= F:
        return np.arange(len(places))
    if rng is None:
        return _fixed_plan(places.tobytes(), tuple(period), F)
    return PilotConflicts.of_places(places, period, F).best(rng, _SWEEPS)


def least_coupled(coupling: Array, F: int, rng: np.random.Generator) -> Array:
    """Groups with a small sum of `coupling` [B, B] within them."""
    if len(coupling) <= F:
        return np.arange(len(coupling))
    cost = coupling + coupling.T
    np.fill_diagonal(cost, -1)
    near = np.argsort(-cost, axis=1, kind="stable")[:, : close_cells(len(cost), F)]
    return PilotConflicts(near, np.take_along_axis(cost, near, axis=1), F).best(rng, _SWEEPS)


def close_cells(B: int, F: int) -> int:
    return min(B - 1, 12 * F, max(256, 2 * F))


@lru_cache(maxsize=128)
def _fixed_plan(stations: bytes, period: tuple[float, ...], F: int) -> Array:
    """The best of several long searches. It is the same for every seed, as the layout is."""
    positions = np.frombuffer(stations).reshape(-1, 2)
    conflicts, rng = (
        PilotConflicts.of_places(positions, np.array(period), F),
        np.random.default_rng(0),
    )
    sweeps = max(_SWEEPS, min(_FIXED_SWEEPS, _FIXED_MOVES // (len(positions) * F)))
    return conflicts.best(rng, sweeps, searches=4)


class PilotConflicts:
    """What it costs if near cells share a group, minus that cost for the farthest one listed.

    near, cost: [B, n], for each cell, the costliest first.
    """

    def __init__(self, near: Array, cost: Array, F: int) -> None:
        B, n = near.shape
        self.F, self.near = F, near
        self.cost = cost - cost[:, -1:] * (n < B - 1)
        # Each cell's temperature is scaled to its own costs, which in a cluster are decades higher.
        self._scale = cost[:, min(2 * F, n) - 1]

    @classmethod
    def of_places(cls, stations: Array, period: Array, F: int) -> "PilotConflicts":
        xy, near, cost = to_fixed_point(stations, period), [], []
        for cells in np.array_split(np.arange(len(stations)), len(stations) // 128 + 1):
            squared = squared_distance(xy[:, cells, None], xy, period)
            costs = 1 / np.square(squared + 1e-12)
            costs[np.arange(len(cells)), cells] = 0
            near.append(about_largest(costs, close_cells(len(stations), F)))
            cost.append(np.take_along_axis(costs, near[-1], axis=1))
        return cls(np.concatenate(near), np.concatenate(cost, dtype=float), F)

    def total(self, group: Array) -> float:
        return float((self.cost * (group[self.near] == group[:, None])).sum())

    def _group_costs(self, group: Array) -> Array:
        """What each group would cost each cell, [B, F]."""
        bins = group[self.near] + self.F * np.arange(len(group))[:, None]
        return np.bincount(bins.ravel(), self.cost.ravel(), len(group) * self.F).reshape(-1, self.F)

    def best(self, rng: np.random.Generator, sweeps: int, searches: int = 1) -> Array:
        """A small network gets more searches, since one wrong group is much of its total cost."""
        searches = max(searches, min(4, 40 // len(self.near)))
        return min((self._annealed(rng, sweeps) for _ in range(searches)), key=self.total)

    def _annealed(self, rng: np.random.Generator, sweeps: int) -> Array:
        """Simulated annealing, a fifth of the cells at a time, and then the best single moves."""
        B, n = self.near.shape
        group = np.asarray(rng.integers(self.F, size=B))
        flags = np.eye(self.F, dtype=np.float32)
        relative = (self.cost / self._scale[:, None]).astype(np.float32)
        costs = csr_array((relative.ravel(), self.near.ravel(), n * np.arange(B + 1)), (B, B))
        costs = costs.toarray() if 8 * n > B else costs
        for temperatures in np.array_split(np.geomspace(5, 0.3, sweeps), -(-sweeps // 6)):
            # The cells are shuffled, so that each fifth is a slice.
            order = rng.permutation(B)
            shuffled, member = costs[order][:, order], flags[group[order]]
            parts = [slice(B * i // 5, B * (i + 1) // 5) for i in range(5)]
            steps = [(part, shuffled[part], member[part]) for part in parts]
            # The minimum of cost + T·ln(exponential) is a draw from Boltzmann's distribution.
            noises = rng.standard_exponential((len(temperatures), B, self.F), np.float32) + 1e-30
            for noise in np.log(noises) * temperatures.astype(np.float32)[:, None, None]:
                for part, rows, own in steps:
                    group_costs = rows.dot(member)
                    group_costs += noise[part]
                    flags.take(group_costs.argmin(axis=1), axis=0, out=own, mode="clip")
            group[order] = member.argmax(axis=1)
        return self._descended(group)

    def _descended(self, group: Array) -> Array:
        """Greedy moves until no cell gains. One moves if it gains more than all cells near it."""
        cells = np.arange(len(group))
        for _ in range(200):  # two cells need not be on each other's lists, so this could cycle
            group_costs = self._group_costs(group)
            gain = group_costs[cells, group] - group_costs.min(axis=1) - 1e-9 * self._scale
            if gain.max() <= 0:
                break
            rank = np.argsort(np.argsort(gain, kind="stable"))
            moving = (gain > 0) & (rank > rank[self.near[:, : 3 * self.F]].max(axis=1))
            group[moving] = group_costs[moving].argmin(axis=1)
        return group
