"""Known sets: the users whose estimates a base station's precoder uses."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.ranks import largest
from cea_zf.network.drop import View
from cea_zf.phy.csi import Csi
from cea_zf.phy.direction import Direction


@dataclass(frozen=True)
class Selection:
    """A list of users [b, m] for each base station: its own K slots, then users of other cells.

    count: [b], the length of each list. served: [b], how many of its own slots hold a user.
    Empty slots and the columns beyond `count` are padding, which repeats the first user.
    benefit: [b, m - K], of nulling each of the others, in a set that weighs that against its cost.
    """

    users: Array
    count: Array
    served: Array
    K: int
    benefit: Array | None = None

    @cached_property
    def is_user(self) -> Array:
        """[b, m], False in the padding."""
        column = np.arange(self.users.shape[1])
        ends = np.where(column < self.K, self.served[:, None], self.count[:, None])
        return np.asarray(column < ends)

    def first(self, count: Array) -> "Selection":
        """The first `count` [b] of each list."""
        users = self.users[:, : count.max()]
        users = np.where(np.arange(users.shape[1]) < count[:, None], users, users[:, :1])
        return Selection(users, count, self.served, self.K)

    def rows(self, part: slice | Array) -> "Selection":
        benefit = None if self.benefit is None else self.benefit[part]
        return Selection(self.users[part], self.count[part], self.served[part], self.K, benefit)


def own(view: View, direction: Direction) -> Selection:
    """The served users."""
    K = view.own.shape[1]
    users = np.where(np.arange(K) < view.served[:, None], view.own, view.own[:, :1])
    return Selection(users, np.full(len(users), K), view.served, K)


def neighbours(view: View, direction: Direction) -> Selection:
    """Own users, then those for whom this is the second strongest station, strongest first."""
    rows = np.full(direction.drop.B + 1, -1)  # the last is for users with no second station
    rows[view.cells] = np.arange(len(view.cells))
    row = rows[direction.drop.users.second[view.users]]
    users = np.flatnonzero(row >= 0)
    # A positive float's bits rise with its value, so one integer sort orders by row and by gain.
    strength = view.gain[row[users], users].view(np.int32)
    users = users[np.argsort((row[users] << 32) - strength, kind="stable")]
    return _with_others(own(view, direction), row[users], users)


def distinct_neighbours(view: View, direction: Direction) -> Selection:
    """`neighbours`, without those whose estimate is already in the set."""
    return distinct(neighbours(view, direction), direction.csi)


def neighbours_by_benefit(view: View, direction: Direction) -> Selection:
    """`distinct_neighbours`, in order of the benefit of nulling them."""
    found, K = distinct_neighbours(view, direction), direction.drop.K
    others = found.users[:, K:]
    benefit = np.where(found.is_user[:, K:], direction.benefit(view, others), -1)
    order = np.argsort(-benefit, axis=1, kind="stable")
    others, benefit = (np.take_along_axis(values, order, axis=1) for values in (others, benefit))
    users = np.concatenate([found.users[:, :K], others], axis=1)
    return Selection(users, found.count, found.served, K, benefit)


def null_costs(N: int, served: Array, count: int) -> Array:
    """What each of the first nulls takes from a cell's Σ ln SIR, [b, count]."""
    spare = N - served[:, None] - np.arange(count)
    return np.where(spare > 1, served[:, None] * np.log1p(1 / np.maximum(spare, 1)), np.inf)


def strongest(view: View, direction: Direction) -> Selection:
    """Own users, then the strongest others with a path: F·K in all, or all on shared pilots."""
    gain, K = view.gain_without(view.own, -1), direction.drop.K
    wanted = np.minimum(direction.csi.multi_cell_users - view.served, gain.shape[1] - K)
    others = largest(gain, int(wanted.max()))
    count = K + np.minimum(wanted, np.count_nonzero(gain.take(view.flat(others)) > 0, axis=1))
    users = np.concatenate([own(view, direction).users, others], axis=1)
    return Selection(users, count, view.served, K).first(count)


def distinct(selection: Selection, csi: Csi) -> Selection:
    """The first selected user on each pilot."""
    if not csi.shares_estimates:
        return selection
    (b, m), K = selection.users.shape, selection.K
    labels = csi.pilot[selection.users] + np.arange(b)[:, None] * csi.pilots
    first = np.full(b * csi.pilots, b * m)
    np.minimum.at(first, labels.ravel(), np.arange(b * m))
    row, column = np.divmod(np.sort(first[first < b * m]), m)
    row, column = row[column >= K], column[column >= K]
    return _with_others(selection, row, selection.users[row, column])


def _with_others(selection: Selection, row: Array, others: Array) -> Selection:
    """The own slots of a selection, followed by `others`, which are sorted by their `row`."""
    K, count = selection.K, np.bincount(row, minlength=len(selection.users))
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

    select: Callable[[View, Direction], Selection]
    most_others: Callable[[int, Array | int], Array | float] = lambda N, served: np.inf
    per_user: int | None = 3
    selective: bool = False

    @property
    def multi_cell(self) -> bool:
        return self.per_user is None

    def most(self, N: int, K: int) -> float:
        """Its largest size in a cell of K users."""
        return float(K + self.most_others(N, K))

    def wanted(self, selection: Selection, N: int) -> Array:
        """How long each list [b] would be with antennas for all its nulls."""
        if selection.benefit is None:
            return selection.count
        # The benefit falls and the cost rises along a list, so those that pass are its first ones.
        costs = null_costs(N, selection.served, selection.benefit.shape[1])
        return np.asarray(selection.K + (selection.benefit > costs).sum(axis=1))

    def used(self, selection: Selection, N: int) -> Array:
        """How long it is."""
        most = selection.K + self.most_others(N, selection.served)
        return np.asarray(np.minimum(self.wanted(selection, N), most), np.intp)


def _nullable(N: int, served: Array | int) -> Array:
    """ZF needs an antenna for each known user, and one to spare."""
    return np.asarray(np.maximum(N - 1 - served, 0))


KNOWN_SETS = {
    "own": KnownSet(own, most_others=lambda N, served: 0, per_user=1),
    "neighbours": KnownSet(neighbours),
    "nullable": KnownSet(distinct_neighbours, most_others=_nullable),
    "selective": KnownSet(neighbours_by_benefit, most_others=_nullable, selective=True),
    "strongest": KnownSet(strongest, per_user=None),
}
