"""The keys of a config other than the model's, with their readers and limits."""

import re
from dataclasses import replace
from typing import Any

from cea_zf.config.file_keys import CHANNELS, SITES, read_channels, read_sites
from cea_zf.config.plot_keys import PLOT, read_plot
from cea_zf.config.readers import list_reader
from cea_zf.config.schema import UNSAFE_IN_NAME
from cea_zf.config.tree import Node
from cea_zf.config.values import (
    Reader,
    choice,
    decimal,
    flag,
    number,
    optional,
    reader,
    several,
    text,
)
from cea_zf.engines.models import ENGINES
from cea_zf.keys.declare import Between, Topic
from cea_zf.keys.point import MODEL_KEYS, THETA
from cea_zf.metrics.quantities import RATE

# `--set` gives these their value as typed, with no YAML in it but quotes around all.
TEXT_SETTINGS = {"name", "title", "plot.title", "sites", "sites.file", "sites.part", "sites.id"}
TEXT_SETTINGS |= {"channels", "channels.file", "x_label", "plot.x_label", "y_label", "plot.y_label"}


@reader(type="string")
def _name(node: Node, key: str) -> str:
    name = text(node, key)
    if re.search(UNSAFE_IN_NAME, name) or len(name.encode()) > 200:
        node.fail(
            f"name is {node.shown()}, but must be a plain file name such as my_sweep, not a "
            "path. To choose the folder, use --out."
        )
    return name


@reader(**number(Between(0.001, 99.999)).schema)
def _percent(node: Node, key: str) -> float:
    percent = float(number(Between(0.001, 99.999))(node, key))
    if 0.5 < percent < 1:
        node.fail(f"{key} is in percent. For {100 * percent:g}% of users, write {100 * percent:g}.")
    return round(percent, 3)


@reader(**number(Between(0, 30, open="low")).schema)
def _max_rate(node: Node, key: str) -> float:
    node = (
        replace(node, value=re.sub(rf"(?i)\s*{RATE}$", "", node.value))
        if isinstance(node.value, str)
        else node
    )
    if decimal(node, key) > 30:
        node.fail(f"{key} is in {RATE}, and at most 30. For 256-QAM, write 7.4.")
    return float(number(Between(0, 30, open="low"))(node, key))


# fmt: off
OTHER_READERS: dict[str, Reader[Any]] = {
    "drops": number(Between(1, 100_000_000, whole=True)).means(
        "Random networks per point", "With precision, the most.", "100", Topic.RUN
    ),
    "name": _name.means(
        "The run's name", "It names the folder and the figure. By default the file's stem.",
        topic=Topic.RUN,
    ),
    "seed": number(Between(0, 2**64 - 1, whole=True)).means(
        "The seed of all random numbers", "All points and precoders share them.", "0", Topic.RUN
    ),
    "precision": optional(number(Between(0, 0.5, open="low"))).means(
        "When a point has enough drops",
        "It stops once the 95% interval of its rate95 is within this fraction of the value.",
        topic=Topic.RUN,
    ),
    "engine": choice(ENGINES).means(
        "How the SIRs are computed",
        "reference is the textbook's simulation, with a vector for every link, and much slower.",
        "fast", Topic.RUN,
    ),
    "theta_db": list_reader(THETA).means(
        "SIR thresholds of the coverage", "In dB. A list or a range costs no simulation.", "0"
    ),
    "likely": several(_percent, fractions=True).means(
        "More percentiles of the rate",
        "[50, 99] adds rate50 and rate99, the rates that so many percent of users exceed.",
    ),
    "details": flag.means(
        "Store more about each user",
        "Its distance, gains and received powers, for profiles and compare --by.", "false",
    ),
    "coherence_symbols": optional(number(Between(1, 10**9, whole=True))).means(
        "Symbols of a coherence block",
        "It adds net_rate95 and net_sum_rate, which pay for the symbols spent on pilots.",
    ),
    "max_rate": optional(_max_rate).means(
        "The highest rate of a user",
        "In bit/s/Hz, as the highest modulation sets it: 7.4 for 256-QAM. It costs no simulation.",
    ),
    "sites": optional(read_sites).means(
        "A file of real base stations", "Its path, or a mapping of the keys within sites.",
        topic=Topic.NETWORK,
    ),
    "channels": optional(read_channels).means(
        "A file of your own channels or gains",
        "Its path, or a mapping of the keys within channels.", topic=Topic.NETWORK,
    ),
    "plot": read_plot.means(
        "The figure", "A mapping of the keys within plot. By default it is chosen from the sweep."
    ),
}
# These two hold other keys, so `load.py` reads them.
SWEEP_KEYS = {
    "params": Reader(text.read, {}).means(
        "Keyword arguments of plug-ins", "{ridge: [0.1, 1]} sweeps the keyword ridge.",
        topic=Topic.RUN,
    ),
    "cases": Reader(text.read, {}).means(
        "Values that go together",
        "A list of mappings of model keys, as one more axis of the sweep. A case overrides the top "
        "level.",
        topic=Topic.RUN,
    ),
}
# fmt: on
SECTIONS = {"plot": PLOT, "sites": SITES, "channels": CHANNELS}
ALL_KEYS = (*MODEL_KEYS, *SWEEP_KEYS, *OTHER_READERS)
