"""The sectors of a 3GPP scenario. Each is a base station, with an antenna of its own."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.network.users import turns

SECTORS = 3  # of a site, unless a site file says otherwise


@dataclass(frozen=True)
class Stations:
    """A table with a row for each of B base stations, in the order of their sites.

    boresight: from the x axis, and tilt: below the horizon, in radians. height: its site's, in m.
    power_db: over `bs_power_dbm`.
    """

    site: Array
    boresight: Array
    tilt: Array
    height: Array
    power_db: Array

    @classmethod
    def equal(cls, turn: Array, tilt: float, height: float) -> "Stations":
        """Three at each site, which is turned by `turn` [sites, 1]."""
        site = np.arange(len(turn)).repeat(SECTORS)
        boresight = (np.radians([0, 120, 240]) + turn).astype(np.float32).ravel()
        return cls(site, boresight, *(np.full(len(site), v, np.float32) for v in (tilt, height, 0)))

    @cached_property
    def of_site(self) -> Array:
        """Each site's base stations [sites, S], filled up with -1."""
        place = turns(self.site)
        table = np.full((self.site[-1] + 1, place.max() + 1), -1)
        table[self.site, place] = np.arange(len(place))
        return table

    def by_site(self, values: Array, sites: Array, fill: float = 0) -> Array:
        """A column for the sectors of these sites, [..., S]."""
        return np.append(values, values.dtype.type(fill))[self.of_site].take(sites, axis=0)
