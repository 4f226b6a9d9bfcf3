"""Blocks of base stations in a large network, each with the cells that it reaches link by link.

Every other pair of a base station and a cell gets one mean gain, which is added to T. That cuts
the work that grows as B² by a factor of K, and needs no memory that does.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.network.drop import Window, block_size
from cea_zf.network.layouts import Network
from cea_zf.network.propagation import squared_distance, to_phase

_REACH = 6.5
_BLOCK = 56
KEPT_BYTES = 400e6  # of gains that power control needs in every round; more are computed anew


def reach_of(F: int, stations: int) -> float | None:
    """In local spacings, or None where windows would save nothing."""
    reach = _REACH * max(1, np.sqrt(F / 16))  # a multi-cell precoder knows F cells' users
    return float(reach) if stations > 20 * reach**2 else None


class FarCells:
    """The windows of a drop, and the mean gains between the cells that they leave out.

    users: [B, K, 2], positions that are not wrapped around the torus.
    """

    def __init__(self, network: Network, users: Array, alpha: float, reach: float) -> None:
        cells, (B, K, _) = network.cells, users.shape
        self._period, self._alpha = network.period, alpha
        # The mean of r^(-α) over users spread by s around a centre is r^(-α)·(1 + α²s²/4r²).
        self._spread = (alpha**2 / 4 * users.var(axis=1).sum(axis=1)).astype(np.float32)
        spacing = np.sqrt(cells.area[network.adjacent_cells].mean(axis=0))
        self._limit = np.square(np.maximum(reach * spacing, 3.2 * cells.radius())).astype(
            np.float32
        )
        self._stations = to_phase(cells.stations, self._period)
        self._centres = to_phase(users.mean(axis=1), self._period)
        self._blocks = list(_compact_blocks(cells.stations, np.arange(B)))
        self.windows: list[Window] = []
        self._at_users, self._at_stations = np.zeros((2, B))
        for block, around, gain in self._gains():
            self._at_users += gain.sum(axis=0)
            self._at_stations[block] = gain.sum(axis=1)
            parts = -(-len(block) // block_size(len(around) * K, K))
            self.windows.extend(Window(part, around) for part in np.array_split(block, parts))

    def _gains(self) -> Iterator[tuple[Array, Array, Array]]:
        """Each block [b], the cells around it, and its mean gain to all other cells [b, B]."""
        for block in self._blocks:
            squared = squared_distance(self._stations[:, block, None], self._centres, self._period)
            is_near = (squared < self._limit) | (squared < self._limit[block, None])
            around = np.flatnonzero(is_near.any(axis=0))
            squared[:, around] = 1
            gain = np.exp(np.log(squared) * (-self._alpha / 2))
            gain += gain * self._spread / squared
            gain[:, around] = 0
            yield block, around, gain

    @cached_property
    def _kept(self) -> list[tuple[Array, Array, Array]]:
        return list(self._gains()) if 4 * len(self._limit) ** 2 <= KEPT_BYTES else []

    def at_users(self, power: Array | None) -> Array:
        """What each cell's users get [B] when the base stations send `power` [B], by default 1."""
        if power is None:
            return np.asarray(self._at_users)
        single, total = power.astype(np.float32), np.zeros(len(power))
        for block, _, gain in self._kept or self._gains():
            total += single[block] @ gain
        return total

    def at_stations(self, power: Array | None) -> Array:
        """What each base station gets [B] when each cell's users send the mean `power` [B]."""
        if power is None:
            return np.asarray(self._at_stations)
        single, total = power.astype(np.float32), np.empty(len(power))
        for block, _, gain in self._gains():
            total[block] = gain @ single
        return total


def _compact_blocks(positions: Array, cells: Array) -> Iterator[Array]:
    """Blocks of nearby cells, by cutting across the longer side recursively."""
    count = -(-len(cells) // _BLOCK)
    if count == 1:
        yield np.sort(cells)
        return
    places = positions[cells]
    order = cells[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
    for part in np.split(order, [len(cells) * (count // 2) // count]):
        yield from _compact_blocks(positions, part)
