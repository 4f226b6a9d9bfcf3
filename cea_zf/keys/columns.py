"""Which columns a run has, beyond those that all runs have."""

from collections.abc import Collection
from dataclasses import dataclass

from cea_zf.base.text import number_text
from cea_zf.keys.point import (
    FIRST_KEYS,
    KEYS,
    LATER_DETAILS,
    MODEL_KEYS,
    SLOT_COLUMNS,
    Point,
    keyword_name,
)

DETAILS = ("distance_km", "gain_db", "geometry_db", "signal", "own_cell", "other_cells", "noise")
FLAGS = ("indoor", "los")  # which only 3GPP's scenarios have
# Those that tell users apart whatever the precoder.
USER_TRAITS = (*DETAILS[:3], *LATER_DETAILS)
# No keyword of a plug-in can be a column of one of these names.
RESULT_NAMES = (
    *("drop", "cell", "user", "sir", "cell_area", "capped", *DETAILS, "population", "metric"),
    *("value", "ci_low", "ci_high", "theory", "samples", "capped_cells", "baseline", "difference"),
    *("ratio", "target", "key", "met", "run", "rate", "sir_db"),
)


@dataclass(frozen=True)
class Columns:
    """later: keys beyond FIRST_KEYS. params: plug-ins' keywords; those in `text` hold text.

    later_details: those of LATER_DETAILS that it has. A run of release 1.1.0 has none.
    """

    later: tuple[str, ...] = ()
    params: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    details: bool = False
    later_details: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for names in ("params", "text"):
            object.__setattr__(self, names, tuple(map(keyword_name, getattr(self, names))))

    @classmethod
    def of(
        cls, points: Collection[Point], named: Collection[str] = (), details: bool = False
    ) -> "Columns":
        """Those that are `named`, or that the points cannot do without."""
        later = tuple(
            name
            for name in MODEL_KEYS[len(FIRST_KEYS) :]
            if name in named or any(point.needs_column(name) for point in points)
        )
        taken = dict.fromkeys(name for point in points for name, _ in point.defaults + point.params)
        changed = {name for point in points for name, _ in point.params}
        params = tuple(name for name in taken if name in named or name in changed)
        text = tuple(name for name in params if any(isinstance(p[name], str) for p in points))
        has_flags = any(KEYS["indoor_share"].applies(point) for point in points)
        more = (name for name in LATER_DETAILS if details and (has_flags or name not in FLAGS))
        return cls(
            later, params, text, details, tuple(n for n in more if keyword_name(n) not in params)
        )

    @property
    def per_user(self) -> tuple[str, ...]:
        """Those of `details`."""
        return DETAILS * self.details + self.later_details

    @property
    def of_slots(self) -> tuple[str, ...]:
        """Those of the points with a scheduler."""
        return SLOT_COLUMNS * ("scheduling" in self.later)

    @property
    def keys(self) -> tuple[str, ...]:
        """The columns that tell the points apart."""
        return FIRST_KEYS + self.later + self.params

    def type(self, name: str) -> type:
        return KEYS[name].type if name in KEYS else str if name in self.text else float

    def cells(self, point: Point) -> tuple[object, ...]:
        """The point's value in each of `keys`."""
        values = ((name in self.text, point[name]) for name in self.keys)
        return tuple(
            number_text(v, 12) if text and isinstance(v, float) else v for text, v in values
        )

    def lacking(self, needed: "Columns") -> list[str]:
        return [
            *(name for name in needed.keys if name not in self.keys),
            *(f"{n} as text" for n in needed.text if n in self.params and n not in self.text),
            *["details"] * (needed.details and not self.details),
        ]
