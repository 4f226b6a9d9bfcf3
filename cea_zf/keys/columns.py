"""The columns of a run's tables and of its summary."""

from collections.abc import Collection
from dataclasses import dataclass

from cea_zf.base.text import number_text
from cea_zf.keys.declare import plain_name
from cea_zf.keys.point import KEYS, KEYWORD, MODEL_KEYS, Point

# What a point with a scheduler stores in place of `sir`.
SLOT_COLUMNS = ("rate", "served", "offered", "layers", "utilisation")
FLAGS = ("indoor", "los")  # which only 3GPP's scenarios have
# Those of `details` that tell users apart whatever the precoder, and those that do not.
USER_TRAITS = ("distance_km", "gain_db", "geometry_db", "neighbour_db", *FLAGS)
POWERS = ("signal", "own_cell", "other_cells", "noise")


@dataclass(frozen=True)
class Columns:
    """A folder keeps those with which it began, since stored rows never change.

    params: plug-ins' keywords. Those in `text` hold text, and in the tables those in `bare` have no
        `params.` before their names.
    model, results: the tables' columns of model keys, and those after `capped`.
    """

    params: tuple[str, ...] = ()
    text: tuple[str, ...] = ()
    bare: tuple[str, ...] = ()
    model: tuple[str, ...] = MODEL_KEYS
    results: tuple[str, ...] = SLOT_COLUMNS

    @classmethod
    def of(
        cls, points: Collection[Point], named: Collection[str] = (), details: bool = False
    ) -> "Columns":
        """With the keywords that are `named`, or that some point changes."""
        taken = dict.fromkeys(name for point in points for name, _ in point.defaults + point.params)
        changed = {name for point in points for name, _ in point.params}
        params = tuple(name for name in taken if name in named or name in changed)
        text = tuple(name for name in params if any(isinstance(p[name], str) for p in points))
        per_user = (*USER_TRAITS, *POWERS) if details else ()
        return cls(params, text, results=SLOT_COLUMNS + per_user)

    @property
    def details(self) -> bool:
        return "signal" in self.results

    @property
    def keys(self) -> tuple[str, ...]:
        """Those that tell the points of a summary apart."""
        return MODEL_KEYS + self.params

    @property
    def titles(self) -> dict[str, str]:
        """Of those of `keys` that the tables have, what they are called there."""
        names = self.model + self.params
        return {name: name.removeprefix(KEYWORD) if name in self.bare else name for name in names}

    def type(self, name: str) -> type:
        return KEYS[name].type if name in KEYS else str if name in self.text else float

    def cell(self, point: Point, name: str) -> object:
        value = point[name]
        if isinstance(value, str):
            return plain_name(value)
        return number_text(value, 12) if name in self.text and value is not None else value

    def cells(self, point: Point) -> tuple[object, ...]:
        """The point's value in each of `keys`."""
        return tuple(self.cell(point, name) for name in self.keys)
