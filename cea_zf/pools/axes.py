"""Which axis of an array is which. Those of channels are never guessed, but only suggested."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.text import counted
from cea_zf.errors import InputError
from cea_zf.pools.formats import StoredArray
from cea_zf.pools.spec import AXES, SIONNA

_SIONNA = ("network", "user", "user_antenna", "station", "antenna", "snapshot", "snapshot")
_SIONNA_UPLINK = ("network", "station", "antenna", "user", "user_antenna", "snapshot", "snapshot")
_DEEPMIMO = ("user", "user_antenna", "antenna", "snapshot")
_QUADRIGA = ("user_antenna", "antenna", "snapshot")
_OF_GAINS = ("network", "station", "user")
_BATCH_OF_MAPS = " If it is a batch of radio maps, write `axes: [network, station, user, user]`."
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
                if _is_uplink(self.shape):
                    what += ". That looks like Sionna's uplink"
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
        needed = ["user", *["antenna"] * self._is_complex]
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
                + (self._joining_parts() or _SAVE_COMPLEX)
            )

    def _fault(self, what: str) -> InputError:
        """With the line to try, which is never one that would be refused."""
        start, joining = f"{self._found}, {what}.", self._joining_parts()
        if joining and sum(n > 1 for n in self.shape) > 3:
            return InputError(f"{start} {joining}" + _BATCH_OF_MAPS * (len(self.shape) == 4))
        guess = self._likeliest() if self._is_complex else self._likeliest_of_gains()
        if not guess or ("antenna" in guess) != self._is_complex or "user" not in guess:
            cure = "Channels need an axis of users and one of antennas, and gains one of users."
            return InputError(f"{start} {cure} {_SAVE_COMPLEX * (not self._is_complex)}".strip())
        is_sionna = (
            tuple(guess) == _SIONNA[-max(len(guess), 6) :] and self.shape[-5] <= self.shape[-3]
        )
        line = SIONNA if is_sionna else f"[{', '.join(guess)}]"
        sizes = (
            counted(
                math.prod(n for axis, n in zip(guess, self.shape, strict=True) if axis == name),
                name,
            )
            for name in ("station", "antenna", "user")
            if name in guess
        )
        other = "A radio map has `user` for each axis of its grid, and a batch has `network`."
        sentences = [
            f"{start} Under channels, the likeliest line is `axes: {line}`. That is only a guess, "
            f"which means {', '.join(sizes)}: check it. The names are {', '.join(AXES)}.",
            other if not self._is_complex and len(guess) > 2 else "",
            joining,
        ]
        return InputError(" ".join(filter(None, sentences)))

    def _joining_parts(self) -> str:
        """How to mend a real array that may have an axis of real and imaginary parts."""
        pairs = [axis for axis, n in enumerate(self.shape) if n == 2]
        if self._is_complex or not pairs or len(self.shape) < 3:
            return ""
        axis = 0 if pairs[0] == 0 and pairs[-1] < len(self.shape) - 1 else pairs[-1]

        def part(index: int) -> str:
            return ", ".join(str(index) if i == axis else ":" for i in range(len(self.shape)))

        line = f"np.save(FILE, H[{part(0)}] + 1j * H[{part(1)}])"
        if self._is_matlab:
            line = f"H = squeeze(complex(H({part(1)}), H({part(2)})))"
        return f"If its axis of length 2 holds real and imaginary parts, join them with `{line}`."

    def _likeliest_of_gains(self) -> Sequence[str]:
        """Two long axes of about the same length are the grid of a radio map."""
        order = sorted(range(len(self.shape)), key=lambda axis: -self.shape[axis])
        lengths = [self.shape[axis] for axis in order]
        is_map = len(order) > 2 - self._per_station and lengths[1] >= max(16, lengths[0] / 4)
        roles = [*["user"] * (1 + is_map), *["station"] * (not self._per_station), "network"]
        if math.prod(lengths[len(roles) :]) > 1:
            return ()
        names = dict(zip(order, roles, strict=False))
        return [names.get(axis, "snapshot") for axis in range(len(order))]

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
        if self._is_matlab and len(shape) == 5 and shape[0] <= min(shape[1], 4):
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
            if left and not (name == "station" and self._per_station):
                axis = max(left, key=rule)
                names[axis] = name
                left.remove(axis)
        return names


def _is_uplink(shape: tuple[int, ...]) -> bool:
    """Whether Sionna's receivers look like base stations: with more antennas, and no more of them.

    Six axes may also be a batch in the downlink, whose one user antenna then counts as the senders.
    """
    receivers, their_antennas, senders, antennas = shape[-6:-2]
    is_batch = len(shape) == 6 and senders <= receivers and shape[4] > senders and antennas > 2
    return their_antennas > antennas and (
        len(shape) == 7 or (senders >= receivers and not is_batch)
    )
