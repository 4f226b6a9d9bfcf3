"""Which axis of an array is which. Those of channels are never guessed, but only suggested."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError
from cea_zf.pools.formats import StoredArray
from cea_zf.pools.spec import AXES, SIONNA

_SIONNA = ("network", "user", "user_antenna", "station", "antenna", "snapshot", "snapshot")
_SIONNA_UPLINK = ("network", "station", "antenna", "user", "user_antenna", "snapshot", "snapshot")
_OF_GAINS = ("network", "station", "user")
_SAVE_COMPLEX = "Save the complex channels, or name both their parts, as in `variable: [re, im]`."


class Axes:
    """The checked `names` of the axes of one file's array, and their lengths in `shape`.

    per_station: whether each station has a file.
    """

    def __init__(
        self,
        where: str,
        array: StoredArray,
        is_complex: bool,
        given: Sequence[str],
        per_station: bool,
    ) -> None:
        self.shape, self._is_matlab = array.shape, array.is_matlab
        self._is_complex, self._per_station = is_complex, per_station
        self._found = f"{where}: has a {'complex' if is_complex else 'real'} array of the shape "
        self._found += str(list(self.shape))
        if not all(self.shape):
            raise InputError(f"{self._found}, which is empty. Check how it was saved.")
        self.names = self._named(tuple(given))
        # MATLAB leaves out axes of length 1 at the end.
        if self._is_matlab and set(self.names[len(self.shape) :]).isdisjoint(("station", "user")):
            self.shape += (1,) * (len(self.names) - len(self.shape))
        self._check()

    def length(self, name: str) -> int:
        """Of all axes of this name together, and 1 if there is none."""
        return int(np.prod([n for axis, n in self._pairs() if axis == name], dtype=object))

    def ordered(self, array: Array) -> Array:
        """A view [network, station, *users, *snapshots, antenna, path, user_antenna]."""
        array, names = array.reshape(self.shape), list(self.names)
        for name in (name for name in AXES if name not in names):
            array, names = array[..., None], [*names, name]
        return array.transpose(np.argsort([AXES.index(n) for n in names], kind="stable"))

    def of_users(self, users: range) -> tuple[Array | slice, ...]:
        """The index of these users along the axes named `user`."""
        lengths = [n for axis, n in self._pairs() if axis == "user"]
        return np.unravel_index(users, lengths) if lengths[1:] else (slice(users[0], users.stop),)

    def _pairs(self) -> list[tuple[str, int]]:
        return list(zip(self.names, self.shape, strict=True))

    def _named(self, given: tuple[str, ...]) -> tuple[str, ...]:
        if given == (SIONNA,):
            if len(self.shape) not in (6, 7):
                raise self._fault("but `axes: sionna` is for 6 or 7 axes")
            names = _SIONNA[-len(self.shape) :]
            if self.shape[-5] > self.shape[-3]:
                what = f"so with `axes: sionna` users would have {self.shape[-5]} antennas, and "
                what += f"base stations {self.shape[-3]}"
                raise self._fault(what)
            return names
        if given:
            return given
        if self._is_complex or len(self.shape) != 2 - self._per_station:
            raise self._fault("whose axes are not named")
        if not self._per_station and self.shape[0] > self.shape[1]:
            what = "which as [station, user] has more base stations than users"
            raise self._fault(what)
        return ("station", "user")[self._per_station :]

    def _check(self) -> None:
        if len(self.names) != len(self.shape):
            raise self._fault(f"but axes has {len(self.names)} names")
        counts = Counter(self.names)
        if twice := [
            name for name in counts if counts[name] > 1 and name not in ("snapshot", "user")
        ]:
            raise InputError(
                f"{self._found}, and axes has {twice[0]} twice. Only snapshot and user may repeat: "
                "join the two axes with reshape."
            )
        needed = ["user", *(["antenna"] if self._is_complex else [])]
        if missing := [name for name in needed if name not in counts]:
            raise self._fault(f"but axes has no {missing[0]}")
        if self._per_station and self.length("station") > 1:
            raise InputError(
                f"{self._found}, with {self.length('station')} stations. Several files must have "
                "one station each: join them into one array."
            )
        extra = [name for name, n in self._pairs() if name not in _OF_GAINS and n > 1]
        if extra and not self._is_complex:
            raise InputError(
                f"{self._found}. Real numbers are gains, which have no axis {extra[0]}. "
                + _SAVE_COMPLEX
            )

    def _fault(self, what: str) -> InputError:
        guess = self._likeliest()
        sizes = (f"{name}: {n:,}" for name, n in zip(guess, self.shape, strict=True) if n > 1)
        is_sionna = len(guess) > 5 and tuple(guess) == _SIONNA[-len(guess) :]
        line = SIONNA if is_sionna else f"[{', '.join(guess)}]"
        parts = "" if self._is_complex or len(guess) < 4 else f" {_SAVE_COMPLEX}"
        return InputError(
            f"{self._found}, {what}. Under channels, the likeliest line is `axes: {line}`. That is "
            f"only a guess, which means {', '.join(sizes)}. Check it. The names are "
            f"{', '.join(AXES)}.{parts}"
        )

    def _likeliest(self) -> Sequence[str]:
        """Sionna's, or else by the lengths: users are many, and arrays have 2ⁿ elements."""
        shape = self.shape
        if self._is_complex and len(shape) in (6, 7):
            return (_SIONNA if shape[-5] <= shape[-3] else _SIONNA_UPLINK)[-len(shape) :]
        if self._is_complex and self._is_matlab and len(shape) == 5 and shape[0] <= 4:
            return "user_antenna", "antenna", "snapshot", "station", "user"  # QuaDRiGa's
        left = list(range(len(shape)))
        names = ["snapshot" if self._is_complex else "user"] * len(shape)
        rules = {
            "user": lambda axis: (shape[axis].bit_count() > 1, shape[axis]),
            "antenna": lambda axis: (shape[axis].bit_count() == 1 < shape[axis] // 4, -axis),
            "station": lambda axis: (
                shape[axis] > 2,
                self._is_complex and shape[axis].bit_count() > 1,
                -shape[axis],
            ),
        }
        is_absent = {"antenna": not self._is_complex, "station": self._per_station}
        for name, rule in rules.items():
            if left and not is_absent.get(name):
                names[axis := max(left, key=rule)] = name
                left.remove(axis)
        return names
