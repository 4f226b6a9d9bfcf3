"""The names of what can be measured and plotted, shared by configs, tables and figures."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quantity:
    """A metric of the summary, its complement, or its ratio to that of a baseline precoder."""

    metric: str
    label: str
    complement: bool = False
    baseline: str | None = None


METRICS = {
    quantity.metric: quantity
    for quantity in (
        Quantity("coverage", "Coverage probability"),
        Quantity("rate95", "95%-likely rate (bit/s/Hz)"),
        Quantity("sum_rate", "Sum rate per cell (bit/s/Hz)"),
        Quantity("net_sum_rate", "Net sum rate per cell (bit/s/Hz)"),
        Quantity("mean_sir_db", "Mean SIR (dB)"),
    )
}
QUANTITIES = METRICS | {
    "outage": Quantity("coverage", "Outage probability", complement=True),
    "rate95_gain": Quantity("rate95", "95%-likely rate over CEU-ZF's", baseline="ceu_zf"),
    "sum_rate_gain": Quantity("sum_rate", "Sum rate over CEU-ZF's", baseline="ceu_zf"),
}
KINDS = ("curves", "map", "tessellation", "neighbours", "distance_sum", "neighbour_law")
