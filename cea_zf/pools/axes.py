"""Which axis of an array is which. Those of channels are never guessed, but only suggested."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.labels import counted
from cea_zf.errors import InputError
from cea_zf.pools.spec import AXES, SIONNA

_SIONNA = ("network", "user", "user_antenna", "station", "antenna", "snapshot", "snapshot")
_SIONNA_UPLINK = ("network", "station", "antenna", "user", "user_antenna", "snapshot", "snapshot")
_DEEPMIMO = ("user", "user_antenna", "antenna", "snapshot")
_QUADRIGA = ("user_antenna", "antenna", "snapshot")
_OF_GAINS = ("network", "station", "user")


class Axes:
    """The checked `names` of the axes of one file's array, and their lengths in `shape`.

    per_station: whether each station has a file. is_matlab: whether axes of length 1 may be
    missing at the end, as MATLAB leaves them out.
    """

    def __init__(
        self,
        where: str,
        shape: tuple[int, ...],
        is_complex: bool,
        given: Sequence[str],
        per_station: bool,
        is_matlab: bool,
    ) -> None:
        self._found = f"{where}: has a {'complex' if is_complex else 'real'} array of the shape "
        self._found += str(list(shape))
        self.shape, self._is_complex, self._per_station = shape, is_complex, per_station
        self._is_matlab = is_matlab
        if not all(shape):
            raise InputError(f"{self._found}, which is empty. Check how it was saved.")
        self.names = self._named(tuple(given))
        if is_matlab and set(self.names[len(shape) :]).isdisjoint(("station", "user")):
            self.shape += (1,) * (len(self.names) - len(shape))
        self._check()

    def length(self, name: str) -> int:
        """Of all axes of this name together, and 1 if there is none."""
        return int(np.prod([n for axis, n in self._pairs() if axis == name], dtype=object))

    def ordered(self, array: Array) -> Array:
        """A view [network, station, user, *snapshots, antenna, path], at a user's first antenna."""
        array, names = array.reshape(self.shape), list(self.names)
        for name in (name for name in AXES if name not in names):
            array, names = array[..., None], [*names, name]
        return array.transpose(np.argsort([AXES.index(n) for n in names], kind="stable"))[..., 0]

    def _pairs(self) -> list[tuple[str, int]]:
        return list(zip(self.names, self.shape, strict=True))

    def _named(self, given: tuple[str, ...]) -> tuple[str, ...]:
        if given == (SIONNA,):
            if len(self.shape) not in (6, 7):
                raise self._fault("but `axes: sionna` is for 6 or 7 axes", self._likeliest())
            names = _SIONNA[-len(self.shape) :]
            if self.shape[-5] > self.shape[-3]:
                what = f"so with `axes: sionna` users would have {self.shape[-5]} antennas, and "
                what += f"base stations {self.shape[-3]}"
                what += ". That looks like Sionna's uplink" * _is_uplink(self.shape)
                raise self._fault(what, self._likeliest())
            return names
        if given:
            return given
        if self._is_complex or len(self.shape) != 2 - self._per_station:
            raise self._fault("whose axes are not named", self._likeliest())
        if not self._per_station and self.shape[0] > self.shape[1]:
            what = "which as [station, user] has more base stations than users"
            raise self._fault(what, self._likeliest())
        return ("station", "user")[self._per_station :]

    def _check(self) -> None:
        if len(self.names) != len(self.shape):
            raise self._fault(f"but axes has {len(self.names)} names", self._likeliest())
        counts = Counter(self.names)
        if twice := [name for name in counts if counts[name] > 1 and name != "snapshot"]:
            raise InputError(
                f"{self._found}, and axes has {twice[0]} twice. Only snapshot may repeat: join the "
                "two axes with reshape."
            )
        needed = ["user", *["antenna"] * self._is_complex]
        if missing := [name for name in needed if name not in counts]:
            raise self._fault(f"but axes has no {missing[0]}", self._likeliest())
        if self._per_station and self.length("station") > 1:
            raise InputError(
                f"{self._found}, with {self.length('station')} stations. Several files must have "
                "one station each: join them into one array."
            )
        extra = [name for name, n in self._pairs() if name not in _OF_GAINS and n > 1]
        if extra and not self._is_complex:
            raise InputError(
                f"{self._found}. Real numbers are gains, which have no axis {extra[0]}. Save the "
                "complex channels, or name both their parts, as in `variable: [re, im]`."
            )

    def _fault(self, what: str, likeliest: Sequence[str]) -> InputError:
        line = SIONNA if tuple(likeliest) == _SIONNA[-max(len(likeliest), 6) :] else ""
        sizes = dict(zip(likeliest, self.shape[: len(likeliest)], strict=True))
        read = [
            counted(sizes[name], name) for name in ("station", "antenna", "user") if name in sizes
        ]
        return InputError(
            f"{self._found}, {what}. Under channels, the likeliest line is `axes: "
            f"{line or '[' + ', '.join(likeliest) + ']'}`. That is only a guess, which means "
            f"{', '.join(read) or 'one link'}: check it. The names are {', '.join(AXES)}."
        )

    def _likeliest(self) -> Sequence[str]:
        """By the conventions of common tools, or else by the lengths."""
        shape = self.shape
        if len(shape) in (6, 7):
            if _is_uplink(shape):
                return _SIONNA_UPLINK[-len(shape) :]
            # Six axes are Sionna RT's, or else those of a batch without its axis of symbols.
            return (
                _SIONNA[:6] if len(shape) == 6 and shape[-5] > shape[-3] else _SIONNA[-len(shape) :]
            )
        if self._per_station and len(shape) == 4:
            return _DEEPMIMO
        if (
            self._is_matlab
            and self._is_complex
            and len(shape) == 5
            and shape[0] <= min(shape[1], 4)
        ):
            return (*_QUADRIGA, *("station", "user")[:: 1 if shape[3] <= shape[4] else -1])
        left, names = list(range(len(shape))), ["snapshot"] * len(shape)
        rules = {
            # Arrays tend to have a power of 2 of elements, and users outnumber all else.
            "user": lambda axis: (shape[axis].bit_count() > 1, shape[axis]),
            "antenna": lambda axis: (shape[axis].bit_count() == 1 < shape[axis] // 4, -axis),
            "station": lambda axis: (
                shape[axis] > 2,
                shape[axis] > 1,
                shape[axis].bit_count() > 1,
                -shape[axis],
            ),
        }
        for name, rule in rules.items():
            is_wanted = {"antenna": self._is_complex, "station": not self._per_station}
            if left and is_wanted.get(name, True):
                axis = max(left, key=rule if self._is_complex else lambda a: (True, shape[a]))
                names[axis] = name
                left.remove(axis)
        if left and not self._is_complex:
            names[max(left, key=lambda axis: shape[axis])] = "network"
        return names


def _is_uplink(shape: tuple[int, ...]) -> bool:
    """Whether Sionna's receivers look like base stations: fewer, and with more antennas."""
    receivers, their_antennas, senders, antennas = shape[-6:-2]
    return their_antennas > antennas and senders > receivers
