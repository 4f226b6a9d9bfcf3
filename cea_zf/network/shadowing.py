"""With shadowing, each base station's users are the first K of a uniform stream that choose it."""

import numpy as np
from scipy.special import ndtr, ndtri

from cea_zf.base.arrays import Array
from cea_zf.base.streams import normal_single
from cea_zf.network.layouts import Network
from cea_zf.network.propagation import log_gain, squared_distance, to_phase
from cea_zf.network.users import Users, turns, with_gains

_MOST_LINKS = 60_000  # at a time, which stay in the processor's cache


def shadowed_users(
    network: Network, K: int, alpha: float, sigma: float, rng: np.random.Generator
) -> Users:
    """A uniform stream fills most cells and measures their areas. Small cells get a thinned one."""
    cells, period, B = network.cells, network.period, len(network.cells)
    stations, weight = to_phase(cells.stations, period), np.cumsum(cells.area)
    gain, position = np.empty((B, B * K), np.float32), np.empty((B * K, 2))
    choosers, size = np.zeros(B, np.intp), (2 * K + 14) * B
    uniforms = rng.random((size, 4))
    stream = cells.place(np.searchsorted(weight, (1 - uniforms[:, 3]) * weight[-1]), uniforms)
    for places in np.array_split(stream, min(size * B // _MOST_LINKS, size // 64) + 1):
        logs = log_gain(to_phase(places, period)[:, :, None], stations, period, alpha)
        logs += sigma * normal_single(rng, *logs.shape)
        choice = logs.argmax(axis=1)
        place = choosers[choice] + turns(choice)
        kept = np.flatnonzero(place < K)
        users = choice[kept] * K + place[kept]
        gain[:, users], position[users] = np.exp(logs[kept]).T, places[kept]
        choosers += np.bincount(choice, minlength=B)
    area, thinned = choosers * (weight[-1] / size), _ThinnedStream(network, alpha, sigma, rng)
    for station in np.flatnonzero(choosers < K).tolist():
        count = K - choosers[station]
        places, logs, share = thinned.choosing(station, max(count, 2))
        users = np.arange((station + 1) * K - count, (station + 1) * K)
        gain[:, users], position[users] = np.exp(logs[:count]).T, places[:count]
        area[station] = area[station] or share
    return with_gains(gain, K, position, area)


class _ThinnedStream:
    """Rejection sampling from the stream of users, thinned so that a tiny cell is no slower.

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
        self.phase = to_phase(self.cells.stations, self.period)
        self.radius = self.cells.radius()

    def choosing(self, station: int, wanted: int) -> tuple[Array, Array, float]:
        """Positions [wanted, 2], log gains [wanted, B], and the station's share as an area."""
        apart = np.sqrt(squared_distance(self.phase, self.phase[:, station], self.period))
        least_lead = self.alpha * np.log(np.maximum(apart / self.radius - 1, 1))
        odds = ndtr(-least_lead / (self.sigma * np.sqrt(2)))
        odds[station] = 1
        positions, log_gains = [], []
        tried, size, missing = 0, 16 * wanted + 200, wanted
        while missing:
            trial, position, gains, used = self._try(station, odds, size, most=6 * missing + 16)
            choosers = np.flatnonzero(gains.argmax(axis=1) == station)[:missing]
            positions.append(position[choosers])
            log_gains.append(gains[choosers])
            missing -= len(choosers)
            tried += used if missing else trial[choosers[-1]] + 1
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
        phase = to_phase(position, self.period)
        lead = -ndtri(np.clip(uniforms[:, 4] * odds[nearest], 1e-300, None))
        level = self.rng.standard_normal(size)
        ours = log_gain(phase, self.phase[:, station], self.period, self.alpha)
        theirs = log_gain(phase, self.phase[:, nearest], self.period, self.alpha)
        ours += self.sigma * (level + lead) / np.sqrt(2)
        theirs += self.sigma * (level - lead) / np.sqrt(2)
        trial = np.flatnonzero((ours > theirs) | (nearest == station))[:most]
        gains = log_gain(phase[:, trial, None], self.phase, self.period, self.alpha)
        gains += self.sigma * normal_single(self.rng, *gains.shape)
        gains[np.arange(len(trial)), nearest[trial]] = theirs[trial]
        gains[:, station] = ours[trial]
        used = int(trial[-1]) + 1 if len(trial) == most else size
        return trial, position[trial], gains, used
