"""Known sets: the users whose estimates a precoder uses, and what it is told of them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cea_zf.base.arrays import Array, largest
from cea_zf.base.randomness import Generators, Use
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.csi import Csi
from cea_zf.phy.direction import Direction, Weighting


@dataclass(frozen=True)
class Selection:
    """A list of users [b, m] for each base station: its own `places`, then users of other cells.

    count: [b], the length of each list. served: [b], how many of its own places hold a user.
    Empty places and the columns beyond `count` are padding, which repeats the first user.
    benefit: [b, m - places], of nulling each of the others, if the set weighs that.
    wanted: [b], once it is cut to size, how long each list would be with antennas for all nulls.
    """

    users: Array
    count: Array
    served: Array
    places: int
    benefit: Array | None = None
    wanted: Array | None = None

    @cached_property
    def is_user(self) -> Array:
        """[b, m], False in the padding."""
        column = np.arange(self.users.shape[1])
        ends = np.where(column < self.places, self.served[:, None], self.count[:, None])
        return np.asarray(column < ends)

    def first(self, count: Array) -> "Selection":
        """The first `count` [b] of each list."""
        users = self.users[:, : count.max()]
        users = np.where(np.arange(users.shape[1]) < count[:, None], users, users[:, :1])
        return Selection(users, count, self.served, self.places)

    def rows(self, part: slice | Array) -> "Selection":
        optional = (None if v is None else v[part] for v in (self.benefit, self.wanted))
        return Selection(
            self.users[part], self.count[part], self.served[part], self.places, *optional
        )


def own(block: GainBlock, direction: Direction) -> Selection:
    """The served users."""
    K = block.own.shape[1]
    users = np.where(np.arange(K) < block.served[:, None], block.own, block.own[:, :1])
    return Selection(users, np.full(len(users), K), block.served, K)


def neighbours(block: GainBlock, direction: Direction) -> Selection:
    """Own users, then the base station's neighbours, strongest first."""
    row, users = direction.neighbours(block)
    # A positive float's bits rise with its value, so one integer sort orders by row and by gain.
    order = np.argsort((row << 32) - block.gain[row, users].view(np.int32), kind="stable")
    return _with_others(own(block, direction), row[order], users[order])


def distinct_neighbours(block: GainBlock, direction: Direction) -> Selection:
    """`neighbours`, without those whose estimate is already in the set."""
    return distinct(neighbours(block, direction), direction.csi)


def neighbours_by_benefit(block: GainBlock, direction: Direction) -> Selection:
    """`distinct_neighbours`, in order of the benefit of nulling them."""
    found, K = distinct_neighbours(block, direction), direction.drop.K
    others = found.users[:, K:]
    benefit = np.where(found.is_user[:, K:], direction.benefit(block, others), -1)
    order = np.argsort(-benefit, axis=1, kind="stable")
    others, benefit = (np.take_along_axis(values, order, axis=1) for values in (others, benefit))
    users = np.concatenate([found.users[:, :K], others], axis=1)
    return Selection(users, found.count, found.served, K, benefit)


def null_costs(N: int, served: Array, count: int) -> Array:
    """What each of the first nulls takes from a cell's Σ ln SIR, [b, count]."""
    spare = N - served[:, None] - np.arange(count)
    return np.where(spare > 1, served[:, None] * np.log1p(1 / np.maximum(spare, 1)), np.inf)


def strongest(block: GainBlock, direction: Direction) -> Selection:
    """Own users, then the strongest others with a vector: F·K in all, or all on shared pilots."""
    gain, K = block.gain_without(block.own), direction.drop.K
    if block.is_merged is not None:
        gain *= ~block.is_merged
    wanted = np.minimum(direction.csi.multi_cell_users - block.served, (gain > 0).sum(axis=1))
    others, count = largest(gain, int(wanted.max())), K + wanted
    users = np.concatenate([own(block, direction).users, others], axis=1)
    return Selection(users, count, block.served, K).first(count)


def distinct(selection: Selection, csi: Csi) -> Selection:
    """The first selected user on each pilot."""
    if not csi.shares_estimates:
        return selection
    (b, m), K = selection.users.shape, selection.places
    labels = csi.pilot[selection.users] + np.arange(b)[:, None] * csi.pilots
    first = np.full(b * csi.pilots, b * m)
    np.minimum.at(first, labels.ravel(), np.arange(b * m))
    row, column = np.divmod(np.sort(first[first < b * m]), m)
    row, column = row[column >= K], column[column >= K]
    return _with_others(selection, row, selection.users[row, column])


def _with_others(selection: Selection, row: Array, others: Array) -> Selection:
    """The own places of a selection, followed by `others`, which are sorted by their `row`."""
    K, count = selection.places, np.bincount(row, minlength=len(selection.users))
    users = np.repeat(selection.users[:, :1], K + count.max(), axis=1)
    users[:, :K] = selection.users[:, :K]
    users[row, K + np.arange(len(row)) - (np.cumsum(count) - count)[row]] = others
    return Selection(users, K + count, selection.served, K)


@dataclass(frozen=True)
class KnownSet:
    """A rule for the known set.

    most_others: how many users of other cells it takes at most, for N antennas and so many served.
    per_user: about how many estimates the set has at most, per served user. None stands for F.
    selective: whether it stops at the first null whose benefit is below its cost.
    """

    select: Callable[[GainBlock, Direction], Selection]
    most_others: Callable[[int, Array | int], Array | float] = lambda N, served: np.inf
    per_user: int | None = 3
    selective: bool = False

    def most(self, N: int, K: int) -> float:
        """Its largest size in a cell of K users."""
        return float(K + self.most_others(N, K))

    def wanted(self, selection: Selection, N: int) -> Array:
        """How long each list [b] would be with antennas for all its nulls."""
        if selection.benefit is None:
            return selection.count if selection.wanted is None else selection.wanted
        # The benefit falls and the cost rises along a list, so those that pass are its first ones.
        costs = null_costs(N, selection.served, selection.benefit.shape[1])
        return np.asarray(selection.places + (selection.benefit > costs).sum(axis=1))

    def used(self, selection: Selection, N: int) -> Array:
        """How long it is."""
        most = selection.places + self.most_others(N, selection.served)
        return np.asarray(np.minimum(self.wanted(selection, N), most), np.intp)

    def chosen(self, block: GainBlock, direction: Direction, N: int) -> Selection:
        """The lists, cut to what N antennas allow."""
        found = self.select(block, direction)
        return replace(found.first(self.used(found, N)), wanted=self.wanted(found, N))


def _nullable(N: int, served: Array | int) -> Array:
    """ZF needs an antenna for each known user, and one to spare."""
    return np.asarray(np.maximum(N - 1 - served, 0))


KNOWN_SETS = {
    "own": KnownSet(own, most_others=lambda N, served: 0, per_user=1),
    "neighbours": KnownSet(neighbours),
    "nullable": KnownSet(distinct_neighbours, most_others=_nullable),
    "selective": KnownSet(neighbours_by_benefit, most_others=_nullable, selective=True),
    "strongest": KnownSet(strongest, per_user=None),
    "network": KnownSet(strongest, per_user=None),
}


@dataclass(frozen=True)
class KnownLinks:
    """The large-scale values of the known users of b base stations, [b, m].

    gain: β, times the user's weight in the beams. regulariser: [b], Z. Both are in the drop's unit.
    cells: [b]. users: [b, m], their numbers in the drop. Outside a drop, `weighting` is None.
    """

    gain: Array
    tau2: Array
    is_user: Array
    served: Array
    regulariser: Array
    cells: Array
    users: Array
    weighting: Weighting | None

    @classmethod
    def of(
        cls, weighting: Weighting, block: GainBlock, selection: Selection, tau2: Array | None = None
    ) -> "KnownLinks":
        """`tau2` is that of an estimator which does better than the CSI model's."""
        users, is_user = selection.users, selection.is_user
        tau2 = weighting.direction.csi.tau2(block, users) if tau2 is None else tau2
        Z = weighting.scalar(block, users, tau2 * is_user)
        gain = weighting.weighted(block).gain_to(users)
        numbers = users if isinstance(block.users, slice) else block.users[users]
        return cls(gain, tau2, is_user, selection.served, Z, block.cells, numbers, weighting)

    @classmethod
    def alone(cls, gain: Array, tau2: Array, K: int, regulariser: float) -> "KnownLinks":
        """Of one base station outside any network, from its m users' values."""
        users, Z = np.arange(len(gain))[None], np.array([regulariser])
        return cls(gain[None], tau2[None], users >= 0, np.array([K]), Z, users[:, 0], users, None)

    @property
    def estimated_gain(self) -> Array:
        """β·(1-τ²), the part of each gain that the estimate explains. It is 0 in the padding."""
        return np.asarray(self.gain * (1 - self.tau2) * self.is_user)

    @property
    def error_gain(self) -> Array:
        """β·τ², the rest, which no precoder can null."""
        return np.asarray(self.gain * self.tau2 * self.is_user)

    @cached_property
    def _per_user(self) -> dict[str, Array]:
        """The fields of `Knowledge` that have a value for each user, of all b base stations."""
        if not self.weighting:
            cell = np.maximum(self.users - self.served + 1, 0)  # each other user has its own
            return {"gains": self.gain, "tau2": self.tau2, "cell": cell, "site": cell}
        direction, weights = self.weighting.direction, self.weighting.user_weight
        users, csi, cells = self.users, direction.csi, direction.drop.serving[self.users]
        weight = direction.unit * (1 if weights is None else weights[users].astype(float))
        return {
            "gains": self.gain * direction.unit,
            "tau2": self.tau2,
            "serving_gain": direction.drop.serving_gain[users] * weight,
            "interference": direction.unnulled_interference[users] * weight,
            "cell": direction.drop.numbers[cells],
            "site": direction.drop.site[cells],
        } | ({"pilot": csi.pilot[users]} if csi.shares_estimates else {})

    def knowledge(
        self,
        row: int,
        estimates: Array,
        Z_matrix: Array | None = None,
        generators: Generators | None = None,
    ) -> Knowledge:
        """That of one base station, with its estimates x̂ᴴ [m, N] of the users without padding."""
        is_user, unit = self.is_user[row], self.weighting.direction.unit if self.weighting else 1.0
        fields: dict[str, Any] = {name: v[row][is_user] for name, v in self._per_user.items()}
        if generators:
            fields["_generator"] = partial(generators, Use.PRECODER, int(self.cells[row]))
        return Knowledge(
            estimates=estimates,
            K=int(self.served[row]),
            load=float(self.regulariser[row] * unit),
            load_matrix=None if Z_matrix is None else Z_matrix * unit,
            **fields,
        )
