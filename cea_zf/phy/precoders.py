"""A precoder is a known set, a function for the beams, and a native power rule."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cea_zf.arrays import Array
from cea_zf.phy.beams import Knowledge, matched, regularised, zero_forcing
from cea_zf.phy.known import KNOWN_SETS, KnownSet

# From the squared norms of the beams as they come, to relative powers.
NATIVE_POWER: dict[str, Callable[[Array], Array]] = {
    "equal": np.ones_like,
    "frobenius": lambda norms: norms,
}


@dataclass(frozen=True)
class Precoder:
    """`known` is a key of KNOWN_SETS, and `power` one of NATIVE_POWER."""

    name: str
    label: str
    known: str
    beams: Callable[[Knowledge], Array]
    power: str

    @property
    def known_set(self) -> KnownSet:
        return KNOWN_SETS[self.known]

    def powers(self, rule: str, norms: Array, received: Array) -> Array:
        """The power of each beam [..., K], summing to 1.

        rule: "native", or the exponent ν of p ∝ |ĥᴴv|^(-2ν) as text.
        norms: the squared norms of the beams before scaling.
        received: |ĥᴴv|² for the unit-norm beams v.
        """
        share = NATIVE_POWER[self.power](norms) if rule == "native" else received ** -float(rule)
        return np.asarray(share / share.sum(axis=-1, keepdims=True))

    def matrix(self, rule: str, known: Knowledge, raw: Array) -> Array:
        """The beams `raw` [N, K] scaled to the total power 1."""
        norms = (np.abs(raw) ** 2).sum(axis=0)
        aligned = np.abs(np.einsum("kn,nk->k", known.estimates[: known.K], raw)) ** 2
        powers = self.powers(rule, norms, known.gains[: known.K] * aligned / norms)
        return np.asarray(raw * np.sqrt(powers / norms))


PRECODERS = {
    precoder.name: precoder
    for precoder in (
        Precoder("mrt", "MRT", "own", matched, "equal"),
        Precoder("ceu_zf", "CEU-ZF", "own", zero_forcing, "frobenius"),
        Precoder("cea_zf", "CEA-ZF", "nullable", zero_forcing, "frobenius"),
        Precoder("cea_rzf", "CEA-RZF", "neighbours", regularised, "frobenius"),
        Precoder("m_mmse", "M-MMSE", "strongest", regularised, "equal"),
        Precoder("mc_mmse", "MC-MMSE", "strongest", regularised, "frobenius"),
    )
}
