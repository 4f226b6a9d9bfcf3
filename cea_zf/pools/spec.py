"""The `channels` key of a config after reading, and what a run records of a pool."""

from cea_zf.base.frozen import Frozen

AXES = ("network", "station", "user", "snapshot", "antenna", "path", "user_antenna")
SIONNA = "sionna"
HOLDS = ("gain_db", "loss_db", "gain")


class PoolSpec(Frozen):
    """The `channels` key. `axes` are names from AXES, or SIONNA alone."""

    file: tuple[str, ...]
    variable: tuple[str, ...] = ()
    axes: tuple[str, ...] = ()
    holds: str | None = None
    offset_db: float = 0.0
    min_gain_db: float | None = None


class PoolRecord(Frozen):
    """antennas: 0 if it has only gains. is_fixed: whether every drop draws from the same pool.

    digest: of a file's values, whatever their format and the order of their axes. `offset_db` and
    `min_gain_db` are those of its `channels` key.
    """

    layout: str
    antennas: int
    is_fixed: bool = True
    digest: str = ""
    offset_db: float = 0.0
    min_gain_db: float | None = None
    empty_snapshots: int = 0

    @property
    def presets(self) -> dict[str, object]:
        """The defaults that it calls for."""
        budget = {"csi": "pilots", "power": "0.3", "bs_power_dbm": 46.0, "user_power_dbm": 23.0}
        return budget | ({"fading": "given", "N": self.antennas} if self.antennas else {})
