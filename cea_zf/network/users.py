"""Exactly K users for every base station: from its Voronoi cell, or with shadowing the first K
uniform candidates that choose it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import normal_single
from cea_zf.network.layouts import Network
from cea_zf.network.propagation import log_gain, squared_distance, to_fixed_point

_MOST_LINKS = 60_000  # at a time, which stay in the processor's cache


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
    stations = to_fixed_point(cells.stations, period).take(adjacent, axis=1).repeat(K, axis=2)
    logs = log_gain(stations, to_fixed_point(position, period), period, alpha)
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


def shadowed_users(
    network: Network, K: int, alpha: float, sigma: float, rng: np.random.Generator
) -> Users:
    """Uniform candidates fill most cells and measure their areas. Small cells get thinned ones."""
    cells, period, B = network.cells, network.period, len(network.cells)
    stations, weight = to_fixed_point(cells.stations, period), np.cumsum(cells.area)
    gain, position = np.empty((B, B * K), np.float32), np.empty((B * K, 2))
    associated, size = np.zeros(B, np.intp), (2 * K + 14) * B
    uniforms = rng.random((size, 4))
    candidates = cells.place(np.searchsorted(weight, (1 - uniforms[:, 3]) * weight[-1]), uniforms)
    for places in np.array_split(candidates, min(size * B // _MOST_LINKS, size // 64) + 1):
        logs = log_gain(to_fixed_point(places, period)[:, :, None], stations, period, alpha)
        logs += sigma * normal_single(rng, *logs.shape)
        choice = logs.argmax(axis=1)
        place = associated[choice] + turns(choice)
        kept = np.flatnonzero(place < K)
        users = choice[kept] * K + place[kept]
        gain[:, users], position[users] = np.exp(logs[kept]).T, places[kept]
        associated += np.bincount(choice, minlength=B)
    area, thinned = associated * (weight[-1] / size), _ThinnedCandidates(network, alpha, sigma, rng)
    for station in np.flatnonzero(associated < K).tolist():
        count = K - associated[station]
        places, logs, share = thinned.choosing(station, max(count, 2))
        users = np.arange((station + 1) * K - count, (station + 1) * K)
        gain[:, users], position[users] = np.exp(logs[:count]).T, places[:count]
        area[station] = area[station] or share
    return with_gains(gain, K, position, area)


class _ThinnedCandidates:
    """Rejection sampling from the candidates, thinned so that a tiny cell is no slower.

    A user in the Voronoi cell of c chooses j only if j's shadowing leads c's by enough to make
    up for the longer path. That least lead has a known probability for each c. So a candidate
    comes from cell c in proportion to its area times that probability, with such a lead, and is
    kept if j is then its strongest base station. Nothing is approximated.
    """

    def __init__(
        self, network: Network, alpha: float, sigma: float, rng: np.random.Generator
    ) -> None:
        self.cells, self.period = network.cells, network.period
        self.alpha, self.sigma, self.rng = alpha, sigma, rng
        self.xy = to_fixed_point(self.cells.stations, self.period)
        self.radius = self.cells.radius()

    def choosing(self, station: int, wanted: int) -> tuple[Array, Array, float]:
        """Positions [wanted, 2], log gains [wanted, B], and the station's share as an area."""
        apart = np.sqrt(squared_distance(self.xy, self.xy[:, station], self.period))
        least_lead = self.alpha * np.log(np.maximum(apart / self.radius - 1, 1))
        odds = ndtr(-least_lead / (self.sigma * np.sqrt(2)))
        odds[station] = 1
        positions, log_gains = [], []
        tried, size, missing = 0, 16 * wanted + 200, wanted
        while missing:
            trial, position, gains, used = self._try(station, odds, size, most=6 * missing + 16)
            associated = np.flatnonzero(gains.argmax(axis=1) == station)[:missing]
            positions.append(position[associated])
            log_gains.append(gains[associated])
            missing -= len(associated)
            tried += used if missing else trial[associated[-1]] + 1
            size = min(2 * used, 1 << 16)
        # (wins - 1)/(trials - 1) is the unbiased estimate when one stops at a number of wins.
        area = (odds @ self.cells.area) * (wanted - 1) / (tried - 1)
        return np.concatenate(positions), np.concatenate(log_gains), float(area)

    def _try(
        self, station: int, odds: Array, size: int, most: int
    ) -> tuple[Array, Array, Array, int]:
        """The first `most` of `size` candidates for whom `station` beats the nearest one.

        Returns their trial numbers, positions and log gains, and the number of trials used.
        """
        weight = np.cumsum(odds * self.cells.area)
        uniforms = self.rng.random((size, 5))
        nearest = np.searchsorted(weight, (1 - uniforms[:, 3]) * weight[-1])
        position = self.cells.place(nearest, uniforms)
        xy = to_fixed_point(position, self.period)
        lead = -ndtri(np.clip(uniforms[:, 4] * odds[nearest], 1e-300, None))
        level = self.rng.standard_normal(size)
        ours = log_gain(xy, self.xy[:, station], self.period, self.alpha)
        theirs = log_gain(xy, self.xy[:, nearest], self.period, self.alpha)
        ours += self.sigma * (level + lead) / np.sqrt(2)
        theirs += self.sigma * (level - lead) / np.sqrt(2)
        trial = np.flatnonzero((ours > theirs) | (nearest == station))[:most]
        gains = log_gain(xy[:, trial, None], self.xy, self.period, self.alpha)
        gains += self.sigma * normal_single(self.rng, *gains.shape)
        gains[np.arange(len(trial)), nearest[trial]] = theirs[trial]
        gains[:, station] = ours[trial]
        used = int(trial[-1]) + 1 if len(trial) == most else size
        return trial, position[trial], gains, used
