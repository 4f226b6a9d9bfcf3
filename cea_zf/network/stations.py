"""The sectors of a 3GPP scenario. Each is a base station, with an antenna of its own."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from cea_zf.base.arrays import Array
from cea_zf.keys.point import Point
from cea_zf.keys.rules import downtilt_at
from cea_zf.network.layouts import ListedSectors, Network
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.network.users import turns

SECTORS = 3  # of a site, unless a site file says otherwise


@dataclass(frozen=True)
class Stations:
    """A table with a row for each of B base stations, in the order of their sites.

    boresight: from the x axis, and tilt: below the horizon, in radians. height: its site's, in m.
    power_db: over `bs_power_dbm`. traffic: over the mean of the reported ones.
    """

    site: Array
    boresight: Array
    tilt: Array
    height: Array
    power_db: Array
    traffic: Array

    @classmethod
    def of(cls, point: Point, network: Network, turn: Array) -> "Stations":
        """Those of a site file, with the scenario's values for whatever it does not give.

        turn: [sites], of the three sectors of a site that has no azimuths.
        """
        listed = network.sectors
        if listed is None:
            site = np.arange(len(turn)).repeat(SECTORS)
            listed = ListedSectors(site, *np.full((5, len(site)), np.nan))
        site = listed.site
        tilt: Array | float | None = point.downtilt_deg
        if tilt is None:
            km = network.cells.stations * network.unit_km
            spacing_m = 1000 * KDTree(km).query(km, [2, 3, 4])[0].mean(axis=1)
            tilt = np.array([downtilt_at(point.scenario, spacing) for spacing in spacing_m])[site]
        power_db = listed.power_dbm - (point.bs_power_dbm or listed.power_dbm.mean())
        given = (
            np.radians(90 - listed.azimuth),
            np.radians(listed.tilt),
            listed.height,
            power_db,
            listed.traffic / listed.traffic[network.reported[site]].mean(),
        )
        boresight = np.radians(120 * turns(site)) + turn[site]
        usual = boresight, np.radians(tilt), SCENARIOS[point.scenario].height, 0, 1
        columns = (np.where(np.isnan(a), b, a) for a, b in zip(given, usual, strict=True))
        return cls(site, *(values.astype(np.float32) for values in columns))

    def rows(self, chosen: Array) -> "Stations":
        return Stations(*(getattr(self, column.name)[chosen] for column in fields(self)))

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
