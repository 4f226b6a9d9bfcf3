"""A precoder is a known set, a function for the beams, and a native power rule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Params
from cea_zf.keys.keywords import Functions, Keywords
from cea_zf.keys.point import Point
from cea_zf.keys.precoders import PRECODER_TABLE, PrecoderRow, Regulariser
from cea_zf.phy.beams import (
    Knowledge,
    full_nulls,
    matched,
    no_nulls,
    regularised,
    soft_nulls,
    zero_forcing,
)
from cea_zf.phy.known import KNOWN_SETS, KnownSet
from cea_zf.phy.whole_network import NetworkKnowledge
from cea_zf.phy.wmmse import wmmse

# From the squared norms of the beams as they come, to relative powers.
NATIVE_POWER: dict[str, Callable[[Array], Array]] = {
    "equal": np.ones_like,
    "frobenius": lambda norms: norms,
}


@dataclass(frozen=True)
class Precoder:
    """`known` is a key of KNOWN_SETS, and `power` one of NATIVE_POWER.

    problem: why the beams cannot be formed from some knowledge, if they cannot.
    depth: how deep power control takes its nulls to be. Without a formula, they are measured.
    regulariser: the Z that its beams use, if any.
    keywords: what `beams` takes after its `Knowledge`.
    """

    name: str
    known: str
    beams: Callable[..., Array]
    power: str
    problem: Callable[[Knowledge], str | None] = lambda known: None
    depth: Callable[[Array, Array, int], Array] | None = None
    regulariser: Regulariser | None = field(default_factory=Regulariser)
    keywords: Keywords = field(default_factory=Keywords)

    @property
    def known_set(self) -> KnownSet:
        return KNOWN_SETS[self.known]

    @property
    def uses_prices(self) -> bool:
        """Whether its beams follow the prices of `power_control: joint`."""
        return self.regulariser is not None and self.regulariser.counts_interference

    @property
    def formula(self) -> Callable[..., Array] | None:
        """`beams`, by which the fast engine looks for a quicker form. None if it has keywords,
        since no such form would take them."""
        return None if self.keywords.names else self.beams

    def regulariser_at(self, point: Point) -> Regulariser:
        """MRT and ZF have none, and share their work with the precoders that have the usual one.

        In the uplink the users' powers take the place of the weights, and under `joint` its prices.
        """
        own = self.regulariser or Regulariser()
        weighs = own.weighs_victims and point.link == "downlink" and point.power_control != "joint"
        return own._replace(weighs_victims=weighs, scale=point.regulariser or 1.0)

    def bound(self, params: Params) -> Callable[[Knowledge | NetworkKnowledge], Array]:
        return partial(self.beams, **self.keywords.arguments(params))

    def powers(
        self, rule: str | None, norms: Array, own_gain: Array, is_used: Array | bool = True
    ) -> Array:
        """The power of each beam [..., K], summing to 1 over those that are used.

        rule: "native", or the exponent ν of p ∝ |ĥᴴv|^(-2ν) as text. None leaves them as they are.
        norms: the squared norms of the beams before scaling.
        own_gain: |ĥᴴv|² for the unit-norm beams v.
        """
        if rule is None:
            return norms
        share = NATIVE_POWER[self.power](norms) if rule == "native" else own_gain ** -float(rule)
        return np.asarray(share / share.sum(axis=-1, keepdims=True, where=is_used))

    def matrix(self, rule: str, known: Knowledge, raw: Array) -> Array:
        """The beams `raw` [N, K] scaled to the total power 1."""
        _, norms, own_gain = unit_beams(known.estimates, known.gains, raw)
        return np.asarray(raw * np.sqrt(self.powers(rule, norms, own_gain) / norms))


def unit_beams(estimates: Array, gains: Array, raw: Array) -> tuple[Array, Array, Array]:
    """The beams `raw` [..., N, K] at unit norm, their squared norms before, and |ĥᴴv|² [..., K].

    Each is rotated in phase so that x̂ᴴv is positive. `gains` are the true β, without weights.
    """
    K, rows = raw.shape[-1], raw.swapaxes(-1, -2)
    norms = np.vecdot(rows, rows).real
    own_response = np.vecdot(estimates[..., :K, :].conj(), rows) / np.sqrt(norms)
    V = raw * (np.exp(-1j * np.angle(own_response)) / np.sqrt(norms))[..., None, :]
    return V, norms, gains[..., :K] * np.abs(own_response) ** 2


def _dependent(known: Knowledge) -> str | None:
    if np.linalg.matrix_rank(known.estimates) == len(known.estimates):
        return None
    return "cannot separate the channel's rows, which are linearly dependent"


def _unregularised(known: Knowledge) -> str | None:
    return None if known.load > 0 else "needs `load`, the regulariser Z, above 0"


class Formula(NamedTuple):
    """The beams, with the `problem` and `depth` of a `Precoder`. Only the first is needed."""

    beams: Callable[..., Array]
    problem: Callable[[Knowledge], str | None] = lambda known: None
    depth: Callable[[Array, Array, int], Array] | None = None


FORMULAS = {
    "matched": Formula(matched, depth=no_nulls),
    "zero_forcing": Formula(zero_forcing, _dependent, full_nulls),
    "regularised": Formula(regularised, _unregularised, soft_nulls),
    "wmmse": Formula(wmmse),
}


def _built(name: str, row: PrecoderRow) -> Precoder:
    beams, problem, depth = FORMULAS[row.beams]
    if beams is zero_forcing and row.known not in ("own", "nullable", "selective"):
        raise ValueError(f"{name}: zero forcing needs at most N users, on different pilots")
    return Precoder(
        name, row.known, beams, row.power, problem, depth, row.regulariser, Keywords.of(beams)
    )


PRECODERS = {name: _built(name, row) for name, row in PRECODER_TABLE.items()}
BUILT_IN: Functions = {"precoder": PRECODERS}
