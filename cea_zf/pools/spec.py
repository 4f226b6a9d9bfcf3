"""The `channels` key of a config, and what a run records of a pool."""

from typing import Any

from cea_zf.base.frozen import Frozen
from cea_zf.keys.declare import Between
from cea_zf.network.pool import UserPool
from cea_zf.parsing.spelling import mapping
from cea_zf.parsing.tree import Node
from cea_zf.parsing.values import (
    choice,
    exact_text,
    number,
    optional,
    read_each,
    reader,
    readers_of,
    section_schema,
    several,
    text,
)

AXES = ("network", "station", "user", "snapshot", "antenna", "path", "user_antenna")
SIONNA = "sionna"
HOLDS = ("gain_db", "loss_db", "gain")


@reader(anyOf=[{"const": SIONNA}, {"type": "array", "items": {"enum": list(AXES)}}])
def _axes(node: Node, key: str) -> tuple[str, ...]:
    if isinstance(node.value, list):
        return tuple(choice(AXES)(item, "an axis") for item in node.value)
    hint = " Or list the axes in brackets, as in [station, user, antenna]."
    return (choice([SIONNA], hint)(node, key),)


@reader(**several(text).schema)
def _variable(node: Node, key: str) -> tuple[str, ...]:
    if len(names := several(text)(node, key)) > 2:
        node.fail("variable takes one name, or two for the real and the imaginary part.")
    return names


class PoolSpec(Frozen):
    """The `channels` key. `axes` are names from AXES, or SIONNA alone."""

    # fmt: off
    file: tuple[str, ...] = several(exact_text).means(
        "The channel file",
        ".npy, .npz, .mat or HDF5, from the config's folder. A list, or a pattern such as bs*.npy, "
        "gives one file per station, with bs2 before bs10.", default=...,
    )
    variable: tuple[str, ...] = _variable.means(
        "The array to read",
        "Where the file holds several. Two names are a real and an imaginary part.", default=(),
    )
    axes: tuple[str, ...] = _axes.means(
        "A name for each axis",
        "A list, or sionna. A complex array always needs it. A real one of two axes is by default "
        "[station, user].", default=(),
    )
    holds: str | None = choice(HOLDS).means(
        "What a real array holds",
        "gain is a linear power, so square amplitudes first. No path is NaN, -inf dB or a linear "
        "0. It is needed unless the values leave no doubt. The fading is then Rayleigh.",
    )
    offset_db: float = number(Between(-300, 300)).means(
        "Added to every gain", "It takes the transmit power off received powers.", default=0.0,
    )
    min_gain_db: float | None = optional(number(Between(-400, 100))).means(
        "The least serving gain", "Users who are not above it, with the offset, are left out.",
    )
    # fmt: on


CHANNELS = readers_of(PoolSpec)


@reader(anyOf=[CHANNELS["file"].schema, section_schema(CHANNELS)])
def read_channels(node: Node, key: str) -> PoolSpec:
    nodes = mapping(node, key, CHANNELS) if isinstance(node.value, tuple) else {"file": node}
    if "file" not in nodes:
        node.fail("channels needs a file, as in {file: traced.npy, axes: sionna}.")
    return PoolSpec(**read_each(nodes, CHANNELS))


class PoolRecord(Frozen):
    """antennas: 0 if it has only gains. is_fixed: whether every drop draws from the same pool.

    digest: of a file's values, whatever their format and the order of their axes. `offset_db` and
    `min_gain_db` are those of its `channels` key. It is of each user's first antenna, and
    `handset_digest` of all, once a run has read them.
    snapshots, empty_snapshots: 0 and None until a run has counted them.
    """

    layout: str
    antennas: int
    is_fixed: bool = True
    digest: str = ""
    handset_digest: str = ""
    offset_db: float = 0.0
    min_gain_db: float | None = None
    snapshots: int = 0
    empty_snapshots: int | None = None

    @classmethod
    def of(cls, layout: str, pool: UserPool, **more: Any) -> "PoolRecord":
        snapshots, empty = pool.source.shape[3] if pool.antennas else 0, pool.empty_snapshots
        counts: dict[str, Any] = {"antennas": pool.antennas, "snapshots": snapshots - empty}
        return cls(layout=layout, empty_snapshots=empty, **counts | more)

    @property
    def presets(self) -> dict[str, object]:
        """The defaults that it calls for."""
        budget = {"csi": "pilots", "power": "0.3", "bs_power_dbm": 46.0, "user_power_dbm": 23.0}
        return budget | ({"fading": "given", "N": self.antennas} if self.antennas else {})
