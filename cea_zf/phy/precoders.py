"""A precoder is a known set, a function for the beams, and a native power rule."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.keys.declare import Params
from cea_zf.keys.keywords import Functions, Keywords
from cea_zf.phy.beams import Knowledge, matched, regularised, zero_forcing
from cea_zf.phy.depth import full_nulls, no_nulls, soft_nulls
from cea_zf.phy.known import KNOWN_SETS, KnownSet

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
    is_regularised: whether its beams use the regulariser Z.
    noise_only: whether its regulariser is K·σ² in place of Z.
    keywords: what `beams` takes after its `Knowledge`.
    """

    name: str
    known: str
    beams: Callable[..., Array]
    power: str
    problem: Callable[[Knowledge], str | None] = lambda known: None
    depth: Callable[[Array, Array, int], Array] | None = None
    is_regularised: bool = True
    noise_only: bool = False
    keywords: Keywords = field(default_factory=Keywords)

    @property
    def known_set(self) -> KnownSet:
        return KNOWN_SETS[self.known]

    @property
    def native_exponent(self) -> str | None:
        """The `power` that gives the same as its native rule, if any."""
        return "0" if self.power == "equal" else "1" if self.depth is full_nulls else None

    @property
    def uses_prices(self) -> bool:
        """Whether its beams follow the prices of `power_control: joint`."""
        return self.is_regularised and not self.noise_only

    def bound(self, params: Params) -> Callable[[Knowledge], Array]:
        return partial(self.beams, **self.keywords.arguments(params))

    def powers(self, rule: str, norms: Array, own_gain: Array) -> Array:
        """The power of each beam [..., K], summing to 1.

        rule: "native", or the exponent ν of p ∝ |ĥᴴv|^(-2ν) as text.
        norms: the squared norms of the beams before scaling.
        own_gain: |ĥᴴv|² for the unit-norm beams v.
        """
        share = NATIVE_POWER[self.power](norms) if rule == "native" else own_gain ** -float(rule)
        return np.asarray(share / share.sum(axis=-1, keepdims=True))

    def matrix(self, rule: str, known: Knowledge, raw: Array) -> Array:
        """The beams `raw` [N, K] scaled to the total power 1."""
        _, norms, own_gain = unit_beams(known.estimates, known.gains, raw)
        return np.asarray(raw * np.sqrt(self.powers(rule, norms, own_gain) / norms))


def unit_beams(estimates: Array, gains: Array, raw: Array) -> tuple[Array, Array, Array]:
    """The beams `raw` [..., N, K] at unit norm, their squared norms before, and |ĥᴴv|² [..., K].

    Each is rotated in phase so that x̂ᴴv is positive. The rest is as in `Knowledge`.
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


_zero_forcing = partial(
    Precoder,
    beams=zero_forcing,
    power="frobenius",
    problem=_dependent,
    depth=full_nulls,
    is_regularised=False,
)
_regularised = partial(Precoder, beams=regularised, problem=_unregularised, depth=soft_nulls)

PRECODERS = {
    precoder.name: precoder
    for precoder in (
        Precoder("mrt", "own", matched, "equal", depth=no_nulls, is_regularised=False),
        _zero_forcing("ceu_zf", "own"),
        _zero_forcing("cea_zf", "nullable"),
        _regularised("cea_rzf", "neighbours", power="frobenius"),
        _regularised("m_mmse", "strongest", power="equal"),
        _regularised("mc_mmse", "strongest", power="frobenius"),
        _zero_forcing("cea_szf", "selective"),
        _regularised("rzf", "own", power="equal", noise_only=True),
        _regularised("s_mmse", "own", power="equal"),
    )
}
BUILT_IN: Functions = {"precoder": PRECODERS}
