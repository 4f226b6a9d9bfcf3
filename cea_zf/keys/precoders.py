"""The built-in precoders. Each is one row, from which its name, label and beams all follow."""

from typing import NamedTuple


class Regulariser(NamedTuple):
    """Which Z a precoder adds to its Gram matrix. Points share beams only where this is equal.

    counts_interference: whether Z holds all that is not known, and not the noise K·σ² alone.
    weighs_victims: whether each user's gains count over the interference that it hears anyway.
    scale: the key `regulariser`.
    """

    counts_interference: bool = True
    weighs_victims: bool = False
    scale: float = 1.0


class PrecoderRow(NamedTuple):
    """known: whose estimates it uses, from `KNOWN_SETS` in phy/known.py.
    beams: their formula, from `FORMULAS` in phy/precoders.py.
    power: its native rule. "equal" gives each beam the same, and "frobenius" scales them together.
    """

    label: str
    known: str
    beams: str
    power: str
    regulariser: Regulariser | None = None


_Z, _NOISE = Regulariser(), Regulariser(counts_interference=False)
_SLNR = Regulariser(weighs_victims=True)
# A new one goes last.
PRECODER_TABLE = {
    "mrt": PrecoderRow("MRT", "own", "matched", "equal"),
    "ceu_zf": PrecoderRow("CEU-ZF", "own", "zero_forcing", "frobenius"),
    "cea_zf": PrecoderRow("CEA-ZF", "nullable", "zero_forcing", "frobenius"),
    "cea_rzf": PrecoderRow("CEA-RZF", "neighbours", "regularised", "frobenius", _Z),
    "m_mmse": PrecoderRow("M-MMSE", "strongest", "regularised", "equal", _Z),
    "mc_mmse": PrecoderRow("MC-MMSE", "strongest", "regularised", "frobenius", _Z),
    "cea_szf": PrecoderRow("CEA-SZF", "selective", "zero_forcing", "frobenius"),
    "rzf": PrecoderRow("RZF", "own", "regularised", "equal", _NOISE),
    "s_mmse": PrecoderRow("S-MMSE", "own", "regularised", "equal", _Z),
    "s_slnr": PrecoderRow("S-SLNR", "own", "regularised", "equal", _SLNR),
    "cea_slnr": PrecoderRow("CEA-SLNR", "neighbours", "regularised", "equal", _SLNR),
    "m_slnr": PrecoderRow("M-SLNR", "strongest", "regularised", "equal", _SLNR),
    "wmmse": PrecoderRow("WMMSE", "network", "wmmse", "frobenius"),
}
