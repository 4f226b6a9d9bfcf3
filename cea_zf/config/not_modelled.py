"""What people look for among the keys, but the model lacks. No spelling is offered for these."""

from cea_zf.base.text import fold

_LACKING = {
    "scheduler scheduling schedule proportional_fair round_robin user_selection user_pairing": (
        "a scheduler: each cell serves K users at random"
    ),
    "user_antennas ue_antennas rx_antennas receive_antennas n_rx nr n_ue layers streams rank": (
        "users with several antennas"
    ),
    "subcarriers subcarrier_spacing ofdm numerology resource_blocks prbs delay_spread": (
        "frequency-selective fading: a rate is that of one subcarrier"
    ),
    "modulation mcs qam coding code_rate harq bler": (
        "modulation and coding: rates are Shannon's, which max_rate can cap"
    ),
    "traffic traffic_model queue latency packet_size": "traffic: for partial load, use activity",
    "handover mobility trajectory": "users' paths: for old estimates, use speed_kmh",
    "cell_free comp joint_transmission cooperation": "base stations that send together",
    "fdd duplex codebook feedback feedback_bits": "FDD or feedback: estimates come from the uplink",
    "rf_chains hybrid adc_bits dac_bits evm phase_noise hardware": "the radio's hardware",
    "rician rice_factor rician_factor k_factor": "a K-factor but 3GPP's, in its clusters",
    "ris relay relays small_cells tiers": "relays, reflecting surfaces or several tiers",
}


def not_modelled(word: str) -> str:
    """A sentence that says so, or nothing."""
    stem = fold(word).removesuffix("_db").removesuffix("_khz").removesuffix("_ns")
    stem = stem.removeprefix("num_").removesuffix("_type")
    found = (what for words, what in _LACKING.items() if stem in words.split())
    return next((f"ceazf does not model {what}." for what in found), "")
