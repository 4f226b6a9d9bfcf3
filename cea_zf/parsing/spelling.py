"""Keys and words as people spell them, and what to tell someone whose key is unknown."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from cea_zf.base.text import fold, listing, suggestion
from cea_zf.errors import InputError
from cea_zf.parsing.tree import Node

# What people look for among the keys, but the model lacks. No spelling is offered for these.
_LACKING = {
    "subcarriers subcarrier_spacing ofdm numerology resource_blocks prbs delay_spread": (
        "frequency-selective fading: a rate is that of one subcarrier, but see subband_khz"
    ),
    "modulation mcs qam coding code_rate harq bler": (
        "modulation and coding: rates are Shannon's, but see rate_model and max_rate"
    ),
    "queue latency packet_size file_size": "latency or a choice of file size, but see traffic_mbps",
    "handover mobility trajectory": "users' paths: for old estimates, use speed_kmh",
    "cell_free comp joint_transmission cooperation": "base stations that send together",
    "fdd duplex codebook feedback feedback_bits": "FDD or feedback: estimates come from the uplink",
    "rf_chains hybrid adc_bits dac_bits evm phase_noise hardware": "the radio's hardware",
    "rician rice_factor rician_factor k_factor": "a K-factor but 3GPP's, in its clusters",
    "ris relay relays small_cells tiers": "relays, reflecting surfaces or several tiers",
}
_OTHER_NAMES = {"m": "N", "antennas": "N", "users": "K", "trials": "drops", "iterations": "drops"}
_OTHER_NAMES |= dict.fromkeys(("log", "times", "ratio", "multiply"), "factor")
_OTHER_NAMES |= dict.fromkeys(("sheet", "layer", "member", "variable"), "part")
_OTHER_NAMES |= dict.fromkeys(("epsg", "srid", "projection", "proj"), "crs")
_OTHER_NAMES |= {"load": "activity", "velocity": "speed", "tilt": "downtilt", "snr": "snr_1km"}
_OTHER_NAMES |= {"delay": "csi_delay", "prg": "subband", "unit": "holds", "units": "holds"}
_OTHER_NAMES |= dict.fromkeys(("fc", "frequency", "carrier_frequency"), "carrier")
_OTHER_NAMES |= dict.fromkeys(("nu", "ν", "fpc", "fpc_alpha", "uplink_alpha", "ul_alpha"), "power")
_OTHER_NAMES |= dict.fromkeys(("dims", "dimensions", "order"), "axes")
_OTHER_NAMES |= dict.fromkeys(("scheduler", "schedule", "proportional_fair"), "scheduling")
_OTHER_NAMES |= dict.fromkeys(("ue_antennas", "rx_antennas", "n_rx", "nr"), "user_antennas")
_OTHER_NAMES |= {"layers": "max_layers", "rank": "streams", "traffic_model": "traffic"}
_ALIASES = {"τ2": "tau2", "τ2_ratio": "tau2_ratio", "α": "alpha", "θ": "theta_db"}
_ALIASES |= {"θ_db": "theta_db", "center": "centre"}
_UNIT = (
    r"_(db[mi]?|[kmg]?hz|k?m|kmh|km_h|kph|mph|mps|m_s|[mun]?s|deg|degrees|rad|m?w|per_k?m2"
    r"|[kmg]bps)$"
)
_DENSITY = "Use density_per_km2. Our density is per km², so the paper's 1e-6 per m² is 1. "


def not_modelled(word: str) -> str:
    """A sentence that says so, or nothing."""
    stem = fold(word).removesuffix("_db").removesuffix("_khz").removesuffix("_ns")
    stem = stem.removeprefix("num_").removesuffix("_type")
    found = (what for words, what in _LACKING.items() if stem in words.split())
    return next((f"ceazf does not model {what}." for what in found), "")


def typed(node: Node) -> str:
    """A node's text with plain signs, and without typographic quotes."""
    text = unicodedata.normalize("NFKC", node.value) if isinstance(node.value, str) else ""
    return re.sub("[−–]", "-", text).strip("“”‘’„ ")


def match(word: str, options: Collection[str]) -> str | None:
    """The closest spelling wins, so that a plug-in `mcmmse` is not taken for `mc_mmse`."""

    def squashed(name: str) -> str:
        return _ALIASES.get(fold(name), fold(name)).replace("_", "")

    for form in (str.lower, fold, squashed):
        if found := {option for option in options if form(option) == form(word)}:
            return found.pop() if len(found) == 1 else None
    return None


def mapping(node: Node, what: str, keys: Collection[str]) -> dict[str, Node]:
    """A mapping's values under the proper spelling of their keys."""
    if not isinstance(node.value, tuple):
        node.fail(f"{what} must be `key: value` pairs, with a space after each colon.")
    found: dict[str, Node] = {}
    for name, value in node.value:
        key = known_key(name, what, keys)
        if key in found:
            first = found[key].where.rpartition(", ")[2]
            name.fail(f"{key} is given twice (also at {first}). Keep one, or give a list.")
        found[key] = replace(value, where=name.where)
    return found


def is_key(name: Node, keys: Collection[str]) -> bool:
    return match(typed(name), keys) is not None


def known_key(name: Node, what: str, keys: Collection[str]) -> str:
    word = typed(name)
    key = match(word, keys)
    if key is not None:
        return key
    raise UnknownKeyError(name, what, _unknown(name, word, what, keys))


class UnknownKeyError(InputError):
    """`what` is the part of the config that has no such key."""

    def __init__(self, name: Node, what: str, message: str) -> None:
        super().__init__(f"{name.where}: {message}")
        self.key, self.what = name, what

    def __reduce__(self) -> tuple[Any, ...]:
        return InputError, self.args


def with_unit(word: str, keys: Collection[str]) -> list[str]:
    """The keys that are this word with a unit, or with another unit than its own."""
    stem = re.sub(_UNIT, "", fold(word))
    return [key for key in keys if re.sub(_UNIT, "", key.lower()) == stem]


def _unknown(name: Node, word: str, what: str, keys: Collection[str]) -> str:
    is_of_model, meant = "alpha" in keys, _OTHER_NAMES.get(re.sub(_UNIT, "", fold(word)), word)
    if word.isdigit():
        return f"{what} has a stray {word}. If that is a decimal comma, use a decimal point."
    if is_of_model and (lacking := not_modelled(word)):
        return f"there is no key {name.shown()}. {lacking} `ceazf keys` lists what it has."
    hint = suggestion(next(iter(with_unit(meant, keys)), meant), keys)
    if is_of_model:
        hint = _DENSITY if fold(word) in ("lambda", "λ", "density") else hint
        hint += "`ceazf keys` lists them."
    elif what in ("plot", "sites", "channels"):
        hint += f"`ceazf keys {what}` lists them."
    return (
        f"unknown key {name.shown()} in {what}. {hint.strip() or f'The keys are {listing(keys)}.'}"
    )
