"""The signal and interference that users can expect, from large-scale values alone."""

from collections.abc import Iterator

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.streams import Use
from cea_zf.channels.choice import channel_model
from cea_zf.keys.point import Point
from cea_zf.network.drop import View
from cea_zf.phy.depth import measured_nulls
from cea_zf.phy.direction import Direction
from cea_zf.phy.knowledge import KnownLinks
from cea_zf.phy.known import Selection
from cea_zf.phy.precoders import Precoder


class ExpectedPowers:
    """Those of a drop's users, for one precoder at N antennas. It serves every power rule."""

    def __init__(self, direction: Direction, precoder: Precoder, point: Point) -> None:
        self.direction, self.precoder, self.point = direction, precoder, point

    def blocks(self) -> Iterator[tuple[View, Selection, KnownLinks]]:
        """Each block of base stations, with its known users."""
        known_set = self.precoder.known_set
        for view in self.direction.drop.views():
            selection = known_set.select(view, self.direction)
            selection = selection.first(known_set.used(selection, self.point.N))
            yield view, selection, KnownLinks.of(self.direction, view, selection)

    def depths(self, known: KnownLinks) -> Array:
        """The null depths [b, m], by the precoder's formula or else measured."""
        point, precoder = self.point, self.precoder
        if precoder.depth:
            depth = precoder.depth(known.estimated_gain, known.regulariser, point.N)
            return np.asarray(depth * known.is_user)
        depth, beams = np.zeros(known.gain.shape), precoder.bound(point.params)
        white = np.eye(point.N) if channel_model(point).has_covariance else None
        for row, cell in enumerate(known.cells.tolist()):
            estimates = np.empty((known.is_user[row].sum(), point.N), complex)
            Z = None if white is None else white * known.regulariser[row]
            rng = self.direction.drop.streams(Use.DEPTH_TRIALS, cell)
            depth[row, known.is_user[row]] = measured_nulls(
                beams, known.knowledge(row, estimates, Z), rng
            )
        return depth

    def under_nulls(self, known: KnownLinks, depth: Array) -> tuple[Array, Array]:
        """a_u [b, K], the gain of each own user's beam at unit power, and L_ju [b, m], the share of
        the base station's power that still reaches each known user."""
        estimated = known.estimated_gain
        spare = self.point.N + 1 - np.square(depth).sum(axis=1, keepdims=True)
        leak = known.error_gain + estimated * np.square(1 - depth)
        return estimated[:, : self.direction.drop.K] * spare, leak
