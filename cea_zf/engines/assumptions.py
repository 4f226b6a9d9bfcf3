"""Simulations of the paper's assumptions, to set beside the full network."""

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.engines.received import Received
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.theory.lemmas import lemma2_sir
from cea_zf.theory.theorems import Analysis

_EXACT_STATIONS = 64


class TypicalUsers:
    """Independent users, each at the origin of a Poisson field of its own.

    Distances are as λπr². The closest base stations fade as Γ(K, 1/K); the rest give their mean.
    """

    def __init__(self, users: int, K: int, alpha: float, rng: np.random.Generator) -> None:
        a = alpha / 2
        arrivals = rng.standard_exponential((users, _EXACT_STATIONS)).cumsum(axis=1)
        self.loss = arrivals[:, :2] ** a
        received = arrivals[:, 1:] ** -a * rng.gamma(K, 1 / K, (users, _EXACT_STATIONS - 1))
        self.from_second = received[:, 0]
        self.from_rest = received[:, 1:].sum(axis=1) + arrivals[:, -1] ** (1 - a) / (a - 1)
        self.R_k = sum(
            (rng.standard_exponential(users) ** a for _ in range(K - 1)), np.zeros(users)
        )

    def sir(self, point: Point) -> Array:
        """Lemma 1, or Lemma 2 with K′ = K."""
        analysis = Analysis.of(point)
        nulls = analysis.nulls
        return lemma2_sir(
            N=point.N,
            K=point.K,
            neighbours=nulls * point.K,
            gain=1 / self.loss[:, 0],
            R_k=self.R_k,
            interference=self.from_rest + (not nulls) * self.from_second,
            tau2=analysis.errors(self.loss[:, 0], own=True)[0],
            second_gain=nulls / self.loss[:, 1],
            second_tau2=analysis.errors(self.loss[:, 1], own=False)[0],
        )


def large_system_sir(drop: Drop, received: Received) -> Array:
    """Lemma 1 or 2 for each user of a drop [U], given the interference that it really received."""
    point, known_set, K = received.sent.point, received.sent.precoder.known_set, drop.K
    csi = received.sent.direction.csi
    gain, tau2 = np.empty((2, drop.B, K))
    nulled, leak = np.empty((drop.B, 1)), np.zeros(drop.U)
    for block in drop.blocks():
        known = known_set.chosen(block, received.sent.direction, point.N)
        gains, errors = block.gain_to(known.users), csi.tau2(block, known.users)
        gain[block.cells], tau2[block.cells] = gains[:, :K], errors[:, :K]
        nulled[block.cells, 0] = known.count - K
        others = np.arange(drop.U)[block.users][known.users[:, K:]]
        np.add.at(leak, others, (gains * errors * known.is_user)[:, K:])
    return lemma2_sir(
        N=point.N,
        K=K,
        neighbours=nulled,
        gain=gain,
        R_k=(1 / gain).sum(axis=1, keepdims=True) - 1 / gain,
        interference=(received.interference + leak).reshape(drop.B, K),
        tau2=tau2,
    ).ravel()
