"""Whether a config may add to a stored run."""

from collections.abc import Iterator
from dataclasses import replace

from cea_zf.base.text import listing
from cea_zf.errors import InputError
from cea_zf.keys.columns import Columns
from cea_zf.keys.point import KEYS, THETA, recorded
from cea_zf.keys.swept import follows_others
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.pools.spec import PoolRecord
from cea_zf.sites.deployment import Places, same_sites
from cea_zf.sites.sectors import Sector
from cea_zf.store.folder import Folder
from cea_zf.store.manifest import Manifest
from cea_zf.store.upgrade import completed, correction_of, other_defaults

_ELSEWHERE = "another folder (--out DIR), or discard the stored run (--overwrite)"


def extended(folder: Folder, new: Manifest) -> Manifest:
    """The stored run with the points of `new` added, unless the two conflict."""
    old = folder.stored
    start = f"{new.config.source}: does not match the run in {folder.path}"
    known = set(old.points)
    added = [point for point in new.points if point not in known]
    left_open = new.config.left_open
    if former := dict.fromkeys(d for point in added for d in other_defaults(old, point, left_open)):
        how = f"add them to the config, or use `ceazf run {folder.path}/`"
        if new.config.source == str(folder.path):
            how = "add them with --set"
        raise InputError(
            f"{start}, which began under other defaults ({listing(former)}). To go on with those, "
            f"{how}. For today's, use {_ELSEWHERE}."
        )
    if conflict := next(_conflicts(old, new), None):
        raise InputError(f"{start}: {conflict}. Use {_ELSEWHERE}.")
    asked = {name for point in new.points for name in point.plugins}
    for name in sorted({name for point in folder.tables for name in point.plugins} & asked):
        if change := _change_of(name, old, new):
            raise InputError(
                f"{start}: {change}. To compute its points again and keep the others, add --redo "
                f"{recorded(name)[1]}. Or use {_ELSEWHERE}."
            )
    defaults = {point.plugins: point.defaults for point in new.points}
    refreshed = (replace(p, defaults=defaults.get(p.plugins, p.defaults)) for p in old.points)
    no_pools = {point.layout for point in new.points} - {pool.layout for pool in new.pools.values()}
    pools = {name: p for name, p in old.pools.items() if p.layout not in no_pools} | new.pools
    if (file := old.pools.get(FILE_LAYOUT)) and file.handset_digest and FILE_LAYOUT in new.pools:
        pools[FILE_LAYOUT] = file  # which knows more of the same file
    update = {
        "points": tuple(dict.fromkeys((*refreshed, *new.points))),
        "sites_km": old.sites_km or new.sites_km,
        "places": _places(old, new),
        "plugins": {name: m for name, m in old.plugins.items() if name not in asked} | new.plugins,
        "pools": pools,
        "versions": old.versions,
        "columns": old.columns,
        "began_under_former_defaults": old.began_under_former_defaults,
    }
    return new.model_copy(update=update)


def _conflicts(old: Manifest, new: Manifest) -> Iterator[str]:
    if old.sampler_version > new.sampler_version:
        yield (
            "it was made by a later release of cea-zf, in which a seed gives other samples "
            f"(sampler_version {old.sampler_version}, here {new.sampler_version}), and only an "
            "upgrade can add to it"
        )
    for key in ("seed", "engine"):
        here, there = getattr(new.config, key), getattr(old.config, key)
        if here != there:
            yield f"{key} is {here} here, and {there} there"
    yield from _changes_of_file(old.pools.get(FILE_LAYOUT), new.pools.get(FILE_LAYOUT))
    if lacking := dict.fromkeys(_lacking(old.columns, new)):
        yield (
            f"its tables have no column for {listing(lacking)}, since the config that began it "
            "did not name that, and stored rows never change"
        )
    # Where these share no value with the folder, the config is taken for another study.
    for key in (name for name, declared in KEYS.items() if not declared.free):
        if follows_others(key, old.points + new.points):
            continue
        here, there = (dict.fromkeys(point[key] for point in m.points) for m in (new, old))
        if not here.keys() & there.keys():
            ours, theirs = (
                listing(v if v is not None else "unset" for v in values) for values in (here, there)
            )
            yield f"{key} is {ours} here, and {theirs} there (to add to a sweep, list both)"
    if old.sites_km and new.sites_km and same_sites(old.sites_km, new.sites_km) is None:
        counts = f"{len(new.sites_km)} here, {len(old.sites_km)} there"
        yield f"the positions of the sites differ ({counts})"
    elif (
        _has_sectors(old)
        and _has_sectors(new)
        and _sectors(old.places) != _sectors(_read(old, new))
    ):
        yield "the sectors' azimuths, heights, tilts, powers or traffic differ"


def _lacking(held: Columns, new: Manifest) -> Iterator[str]:
    """The columns without which a point's rows would pass for another's."""
    needed = Columns.of(new.points)
    yield from (name for name in needed.params if name not in held.params)
    yield from (f"{name} as text" for name in set(needed.text) & set(held.params) - set(held.text))
    if new.columns.details and not held.details:
        yield "details"
    for point in new.points if held.model != needed.model else ():
        implied = completed({name: point[name] for name in held.model})
        yield from (name for name in KEYS if implied[name] != point[name])


def _changes_of_file(old: PoolRecord | None, new: PoolRecord | None) -> Iterator[str]:
    if old and new:
        if old.digest != new.digest or len({old.handset_digest, new.handset_digest} - {""}) > 1:
            yield "the values under channels differ, or are read with other axes or holds"
        for key in ("offset_db", "min_gain_db"):
            here, there = (THETA.text(getattr(record, key)) for record in (new, old))
            if here != there:
                yield f"{key} of channels is {here} here, and {there} there"


def _change_of(name: str, old: Manifest, new: Manifest) -> str | None:
    before, now = old.plugins.get(name), new.plugins.get(name)
    if before and now:
        return None if before.matches(now) else f"the plug-in {name} has changed"
    if before or now:
        here, there = ("a plug-in", "built in") if now else ("built in", "a plug-in")
        return f"{name} is {here} here, and {there} there"
    return None


def _has_sectors(run: Manifest) -> bool:
    """Whether it has points that depend on a site file's sectors, and are not superseded."""
    on_sites = (i for i, point in enumerate(run.points) if point.uses_sectors)
    return any(not correction_of(run, index) for index in on_sites)


def _sectors(places: Places | None) -> list[Sector]:
    return [s.model_copy(update={"name": ""}) for s in (places.sectors if places else ())]


def _read(old: Manifest, new: Manifest) -> Places | None:
    """The places just read, in the order of the stored positions."""
    if not (old.sites_km and new.sites_km and new.places):
        return new.places
    which, read = same_sites(old.sites_km, new.sites_km), new.places
    assert which is not None
    number = {site: i for i, site in enumerate(which.tolist())}
    sectors = (sector.model_copy(update={"site": number[sector.site]}) for sector in read.sectors)
    in_order = tuple(sorted(sectors, key=lambda sector: sector.site))
    return Places(names=tuple(read.names[i] for i in which), plane=read.plane, sectors=in_order)


def _places(old: Manifest, new: Manifest) -> Places | None:
    """A config under the paper's model reads no sectors, and the folder keeps its own."""
    read = _read(old, new)
    return old.places if not read or (_has_sectors(old) and not _has_sectors(new)) else read
