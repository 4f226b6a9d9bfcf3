"""`fading: given`: the channels of a pool, one snapshot per realisation."""

from collections.abc import Iterator

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use, complex_normal_single
from cea_zf.channels.model import ChannelModel
from cea_zf.errors import InputError
from cea_zf.keys.declare import Problem
from cea_zf.keys.point import KEYS, Point
from cea_zf.network.drop import Drop
from cea_zf.network.pool_drop import PoolDrop

# Traced users can have exactly parallel channels, or none in one snapshot, and no precoder is
# defined there. So every channel gets a white part as small as the rounding of single precision.
_WHITE_AMPLITUDE = 1e-7
_NEEDS_POOL = "fading: given needs channels. Add `channels: FILE`, or return a cea_zf.Pool."


class GivenChannels(ChannelModel):
    """A user receives H @ w of a beam w."""

    keys, ages_into_noise = ("fading",), True

    def __init__(self, point: Point, drop: Drop) -> None:
        if not isinstance(drop.whole, PoolDrop):
            raise InputError(f"the layout plug-in {point.layout} returned Gains, but {_NEEDS_POOL}")
        super().__init__(point, drop)
        self._whole = drop.whole
        white = complex_normal_single(drop.streams(Use.RAYS), drop.U, self.N)
        self._white = _WHITE_AMPLITUDE * white

    @classmethod
    def is_chosen(cls, point: Point) -> bool:
        return point.fading == "given"

    @classmethod
    def problems(cls, point: Point) -> Iterator[Problem]:
        if KEYS["alpha"].applies(point) or point.scenario != "paper":
            yield Problem("fading", _NEEDS_POOL)

    def vectors(self, cell: int, rng: np.random.Generator, realisation: int = 0) -> Array:
        return np.asarray(self.block(np.array([cell]), rng, realisation)[0])

    def block(self, cells: Array, rng: np.random.Generator, realisation: int = 0) -> Array:
        x = np.empty((len(cells), self.drop.U, self.N), np.complex64)
        for rows, cell in zip(x, self.drop.whole_cells[cells], strict=True):
            np.add(
                self._whole.fading(cell, realisation, self.drop.whole_users), self._white, out=rows
            )
        return x
