"""Exactly K users for every base station."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.network.layouts import Network
from cea_zf.network.propagation import log_gain, to_phase


@dataclass(frozen=True)
class Users:
    """The U = B·K users of a drop. User u belongs to base station u // K.

    position: [U, 2], or NaN where only gains are known.
    second: [U], the strongest base station that does not serve the user, or -1 if none has a path.
    interference_scale: [U], about the gain of the third strongest, which no precoder nulls.
    area: [B], the area from which each base station's users come.
    gain: [B, U] with shadowing. Without it, gains follow from the positions and are not kept.
    """

    position: Array
    second: Array
    interference_scale: Array
    area: Array
    gain: Array | None = None


def with_gains(gain: Array, K: int, position: Array, area: Array) -> Users:
    """The users of a matrix of gains [B, B·K]."""
    return Users(position, *ranked(lambda users: gain[:, users], len(position), K), area, gain)


def ranked(gains: Callable[[slice], Array], U: int, K: int) -> tuple[Array, Array]:
    """`second` and `interference_scale`, from the gains [B, n] of a few users at a time."""
    second, interference_scale = np.empty(U, np.intp), np.empty(U, np.float32)
    for start in range(0, U, 512):
        chosen = slice(start, start + 512)
        part = gains(chosen).T.copy()
        place = np.arange(len(part))
        part[place, (start + place) // K] = -1
        second[chosen] = second_best = part.argmax(axis=1)
        best, part[place, second_best] = part[place, second_best], 0
        second[chosen][best <= 0] = -1
        third = np.maximum(part[place, part.argmax(axis=1)], best * 1e-8)
        interference_scale[chosen] = np.where(best > 0, third, 1)
    return second, interference_scale


def nearest_users(network: Network, K: int, alpha: float, rng: np.random.Generator) -> Users:
    """K uniform users in every Voronoi cell."""
    cells = network.cells
    serving = np.repeat(np.arange(len(cells)), K)
    # Drawn user by user, so that a larger K keeps the users of a smaller one.
    uniforms = rng.random((K, len(cells), 3)).swapaxes(0, 1).reshape(-1, 3)
    position = cells.place(serving, uniforms)
    # The second closest base station is always that of an adjacent cell.
    adjacent, period = network.adjacent_cells, network.period
    stations = to_phase(cells.stations, period).take(adjacent, axis=1).repeat(K, axis=2)
    logs = log_gain(stations, to_phase(position, period), period, alpha)
    logs.reshape(*adjacent.shape, K)[adjacent == np.arange(len(cells))] = -np.inf
    second_log, best = logs.max(axis=0), logs.argmax(axis=0)
    logs.put(best * len(serving) + np.arange(len(serving)), -np.inf)
    interference_scale = np.exp(np.maximum(logs.max(axis=0), second_log - 20))
    return Users(
        position, adjacent.take(best * len(cells) + serving), interference_scale, cells.area
    )


def turns(labels: Array) -> Array:
    """For each label, how many equal ones come before it."""
    order = np.argsort(labels, kind="stable")
    turn = np.empty(len(labels), np.intp)
    turn[order] = np.arange(len(labels)) - np.searchsorted(labels[order], labels[order])
    return turn
