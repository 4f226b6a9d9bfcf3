"""Downlink power control from large-scale values alone: within each cell, or over the network."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.network.windows import KEPT_BYTES
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.depth import measured_nulls
from cea_zf.phy.known import Known
from cea_zf.phy.link import Link
from cea_zf.phy.precoders import Precoder

ROUNDS = 30


class Expectation:
    """What the users of a drop may expect of one precoder at N antennas.

    gain: [B, K], a_u, the gain of each user's own beam at unit power.
    """

    def __init__(self, link: Link, precoder: Precoder, point: Point) -> None:
        self._link, self._precoder, self._point = link, precoder, point
        drop = link.drop
        self.gain = np.empty((drop.B, drop.K))
        self._measured: dict[int, Array] = {}
        links = drop.B * next(drop.views()).gain.shape[1]
        self._kept = list(self._leaks()) if 4 * links <= KEPT_BYTES else None

    def _leaks(self) -> Iterator[View]:
        """Views whose `gain` is what each user gets of each base station's power."""
        link, known_set, N, K = self._link, self._precoder.known_set, self._point.N, self._point.K
        for view in link.drop.views():
            selected = known_set.select(view, link)
            known = selected.first(known_set.used(selected, N, K))
            gain, tau2 = view.gain_to(known.users), link.csi.tau2(view, known.users)
            weight = gain * (1 - tau2) * known.real
            load = K * link.floor[view.cells]
            if self._precoder.uses_load:
                load += link.load(view, known.users, tau2 * known.real)
            if self._precoder.depth:
                depth = self._precoder.depth(weight, load, N) * known.real
            else:
                depth = self._measured_depths(view, known, gain, tau2, load)
            spare = N + 1 - np.square(depth).sum(axis=1, keepdims=True)
            self.gain[view.cells] = weight[:, :K] * spare
            leak = gain * tau2 + weight * np.square(1 - depth)
            leaks = view.gain.copy()
            leaks.put(view.flat(known.users), np.where(known.real, leak, leak[:, :1]))
            yield replace(view, gain=leaks)

    def _measured_depths(
        self, view: View, known: Known, gain: Array, tau2: Array, load: Array
    ) -> Array:
        point, unit, depth = self._point, self._link.unit, np.zeros(gain.shape)
        beams = self._precoder.bound(point.params)
        for i, (cell, m) in enumerate(zip(view.cells.tolist(), known.count, strict=True)):
            if cell not in self._measured:
                Z = float(load[i] * unit)
                knowledge = Knowledge(
                    estimates=np.empty((m, point.N), complex),
                    gains=gain[i, :m] * unit,
                    tau2=tau2[i, :m],
                    K=point.K,
                    load=Z,
                    load_matrix=Z * np.eye(point.N) if point.angular_spread_deg else None,
                )
                rng = self._link.drop.streams(Use.DEPTH_TRIALS, cell)
                self._measured[cell] = measured_nulls(beams, knowledge, rng)
            depth[i, :m] = self._measured[cell]
        return depth

    def need(self, total: Array) -> Array:
        """I_u/a_u [B, K], the power for an SIR of 1, when the base stations send `total` [B]."""
        drop = self._link.drop
        heard = np.zeros(drop.U)
        for leaks in self._kept or self._leaks():
            heard[leaks.users] += total[leaks.cells].astype(np.float32) @ leaks.gain
        heard += drop.far_interference(total) + self._link.noise
        return np.asarray(heard.reshape(drop.B, drop.K) / self.gain)


def within_cells(expected: Expectation, nu: float) -> Array:
    """p ∝ (I/a)^ν [B, K], with every base station at full power."""
    share = expected.need(np.ones(len(expected.gain))) ** nu
    return np.asarray(share / share.sum(axis=1, keepdims=True))


def over_network(expected: Expectation, nu: float) -> Array:
    """p = (I/a)^ν [B, K], scaled to a mean total of ½, and down to 1 where it is above that."""
    total = np.ones(len(expected.gain))
    for _ in range(ROUNDS):
        powers = np.exp(nu * np.log(expected.need(total)))
        wanted = powers.sum(axis=1)
        total = np.minimum(wanted * (0.5 / wanted.mean()), 1)
    return np.asarray(powers * (total / wanted)[:, None])


# `gain` is not among them: it follows the fading, and so comes with the beams.
CONTROLS: dict[str | None, Callable[[Expectation, float], Array]] = {
    "cell": within_cells,
    "network": over_network,
}
