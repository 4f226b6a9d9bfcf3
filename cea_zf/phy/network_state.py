"""What a plug-in for power control or for pilots gets, and how its answer enters a drop."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Use, fixed_generator
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop


@dataclass(frozen=True, kw_only=True)
class NetworkState:
    """The large-scale state of one drop, with B base stations and U users.

    gain: [B, U], β. serving: [U], each user's base station, in rising order.
    K, F: the keys. A pool's cell may have fewer than K users.

    Only power control gets the rest, since one pilot plan serves every N and both links.
    noise: σ², over the full power of a base station, or in the uplink of a user.
    pilot: [U], under `csi: pilots`. tau2: [B, U], the error variance of each link's estimate.
    outside: [U], T, the gain of all base stations outside the simulated area.
    """

    gain: Array
    serving: Array
    K: int
    F: int
    N: int | None = None
    link: str | None = None
    noise: float | None = None
    pilot: Array | None = None
    tau2: Array | None = None
    outside: Array | None = None
    # For a plug-in that asks for `rng`.
    _generator: Callable[[], np.random.Generator] = field(default=fixed_generator, repr=False)


@dataclass(frozen=True)
class NetworkRule:
    """A user's function from a `NetworkState` and its `keywords` to a value for each user."""

    name: str
    function: Callable[..., Array]
    keywords: Keywords = field(default_factory=Keywords)

    def pilots(self, point: Point, drop: Drop) -> Array:
        """[U]. The empty places get pilots that their cell does not use."""
        pilots = np.zeros((drop.B, drop.K), np.intp)
        pilots.ravel()[drop.is_served] = self.called(point, drop, Use.PILOTS)
        for row, served in zip(pilots, drop.served, strict=True):
            if served < drop.K:
                row[served:] = np.setdiff1d(np.arange(drop.K), row[:served])[: drop.K - served]
        return pilots.ravel()

    def called(self, point: Point, drop: Drop, use: Use, **more: Any) -> Array:
        users = np.flatnonzero(drop.is_served)
        gain = drop.gains(np.arange(drop.B), users).astype(float)
        gain *= drop.unit(point) / (drop.power[:, None] if more.get("link") == "uplink" else 1)
        more |= {"K": point.K, "F": point.F, "_generator": partial(drop.generators, use)}
        state = NetworkState(gain=gain, serving=users // drop.K, **more)
        return self.function(state, **self.keywords.arguments(point.params))
