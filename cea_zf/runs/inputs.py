"""All that a run reads besides its config: plug-ins, a site file and a channel file."""

from pathlib import Path
from typing import NamedTuple

from cea_zf.channels.choice import channel_model
from cea_zf.config.schema import Config
from cea_zf.keys.point import Point
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.network.pool import UserPool
from cea_zf.network.tr38901 import SCENARIOS
from cea_zf.plugins.catalogue import Catalogue
from cea_zf.plugins.fingerprint import fingerprint
from cea_zf.pools.reading import digest_of, read_pool
from cea_zf.pools.spec import PoolRecord
from cea_zf.sites.deployment import as_sites, read_sites
from cea_zf.store.manifest import Manifest


class Inputs(NamedTuple):
    """The manifest of a config alone, and what that does not hold: its code, and its channels."""

    manifest: Manifest
    catalogue: Catalogue
    pool: UserPool | None


def read_inputs(config: Config, catalogue: Catalogue, kept: Manifest | None = None) -> Inputs:
    """This reads its channel file, and its site file unless the config is that of a `kept` run."""
    sites = places = pool = None
    pools = dict(config.pools)
    is_plugin = FILE_LAYOUT in catalogue.functions["layout"]
    if config.channels and config.uses_channel_file and not is_plugin:
        pool = read_pool(config.channels, Path(config.folders["channels"]))
        pools[FILE_LAYOUT] = PoolRecord(
            layout=FILE_LAYOUT,
            antennas=pool.antennas,
            digest=digest_of(pool),
            offset_db=pool.offset_db,
            min_gain_db=pool.min_gain_db,
            empty_snapshots=pool.empty_snapshots,
        )
    if kept and kept.sites_km and config.uses_sites and config.sites == kept.config.sites:
        sites, places = kept.sites_km, kept.places
    elif config.sites and config.uses_sites:
        on_sites = [point for point in config.points if point.layout == "sites"]
        one_density = any(point.csi == "reuse" for point in on_sites)
        antennas = " ".join(dict.fromkeys(filter(None, map(_antennas, on_sites))))
        km, places = read_sites(config.sites, Path(config.folders["sites"]), one_density, antennas)
        sites = as_sites(km)
    names = config.plugins
    catalogue.warn_of_mix_ups(names)
    plugins = {name: fingerprint(plugin) for name in names if (plugin := catalogue.plugin(name))}
    manifest = Manifest(
        config=config,
        points=config.points,
        columns=config.columns,
        sites_km=sites,
        places=places,
        plugins=plugins,
        pools=pools,
    )
    return Inputs(manifest, catalogue, pool)


def _antennas(point: Point) -> str:
    """What the point assumes of the antennas at real sites."""
    if point.scenario in SCENARIOS:
        return (
            f"In scenario: {point.scenario} each site has three sectors at a height of "
            f"{SCENARIOS[point.scenario].height:g} m, with the tilt downtilt_deg, and is turned at "
            "random in each drop."
        )
    return (
        "Every site has one array, which faces east."
        if channel_model(point).array_of(point)
        else ""
    )
