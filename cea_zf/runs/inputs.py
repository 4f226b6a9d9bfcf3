"""What a config names, read and checked: its sites, channels and plug-ins."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cea_zf.config.schema import Config
from cea_zf.engines.models import Setup
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Functions
from cea_zf.keys.point import usual_values
from cea_zf.network.given import FILE_LAYOUT, file_layout
from cea_zf.network.pool import UserPool
from cea_zf.phy.precoders import BUILT_IN
from cea_zf.plugins.catalogue import Catalogue
from cea_zf.plugins.fingerprint import fingerprint
from cea_zf.plugins.kinds import KINDS, Plugin
from cea_zf.pools.reading import digest_of, read_pool
from cea_zf.pools.spec import PoolRecord
from cea_zf.sites.deployment import as_sites, read_sites
from cea_zf.sites.sectors import Sector
from cea_zf.store.manifest import Manifest

log = logging.getLogger(__name__)


class Inputs(NamedTuple):
    """The manifest of a config alone, and what that does not hold: its code, and its channels."""

    manifest: Manifest
    catalogue: Catalogue
    pool: UserPool | None

    @property
    def plugins(self) -> list[Plugin]:
        return [plugin for name in self.manifest.plugins if (plugin := self.catalogue.plugin(name))]

    def setup(self, run: Manifest) -> Setup:
        """For drops of this run."""
        config, functions = self.manifest.config, functions_of(self.plugins, self.pool)
        return Setup(config.seed, config.engine, functions, run.network(), run.columns.details)


def read_inputs(config: Config, catalogue: Catalogue, kept: Manifest | None = None) -> Inputs:
    """This reads its channel file, and its site file unless the config is that of a `kept` run."""
    sites = places = pool = None
    pools = dict(config.pools)
    if config.channels and config.uses_channel_file:
        has_handsets = any((point.user_antennas or 1) > 1 for point in config.points)
        pool = read_pool(config.channels, Path(config.folders["channels"]), has_handsets)
        pools[FILE_LAYOUT] = PoolRecord.of(
            FILE_LAYOUT,
            pool,
            digest=digest_of(pool),
            handset_digest=digest_of(pool, pool.held) if pool.held > 1 else "",
            offset_db=pool.offset_db,
            min_gain_db=pool.min_gain_db,
        )
    if kept and kept.sites_km and config.uses_sites and config.sites == kept.config.sites:
        sites, places = kept.sites_km, kept.places
    elif config.sites and config.uses_sites:
        one_density = any((p.layout, p.csi) == ("sites", "reuse") for p in config.points)
        in_3gpp = any(point.uses_sectors for point in config.points)
        folder = Path(config.folders["sites"])
        km, places = read_sites(config.sites, folder, one_density, in_3gpp)
        sites = as_sites(km)
    if places:
        _check_beside_sectors(config, places.sectors)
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


def _check_beside_sectors(config: Config, sectors: Sequence[Sector]) -> None:
    """A key cannot set what the site file gives for each sector."""
    assert config.sites
    points = [point for point in config.points if point.uses_sectors]
    if sectors and sectors[0].tilt is not None and any(p.downtilt_deg is not None for p in points):
        raise InputError(
            f"{config.source}: downtilt_deg cannot go with the tilts in {config.sites.file}. "
            "Remove it, or add `columns: {tilt: null}` under sites."
        )
    if sectors and sectors[0].power_dbm is not None:
        why = (
            f"{config.source}: bs_power_dbm cannot change the powers in {config.sites.file}. "
            "Remove it, or leave that column out under sites, as in `columns: {power_dbm: null}`."
        )
        if len({(p.scenario, p.bs_power_dbm) for p in points}) > len({p.scenario for p in points}):
            raise InputError(why)
        if any(p.bs_power_dbm != usual_values(p)["bs_power_dbm"] for p in points):
            log.warning("%s", why)


def functions_of(plugins: Sequence[Plugin], pool: UserPool | None) -> Functions:
    """The built-in ones, and these, which win where they have the same name."""
    built_in = {**BUILT_IN, "layout": {FILE_LAYOUT: file_layout(pool)} if pool else {}}
    return {
        key: {**built_in.get(key, {}), **{p.name: p for p in plugins if p.key == key}}
        for key in KINDS
    }
