"""`info`: what a run's folder holds, and how it was made. Nothing is written."""

from collections.abc import Collection, Iterator

import cea_zf
from cea_zf.analysis.reliability import advice, faults
from cea_zf.base.text import counted, listing, size_text
from cea_zf.commands.naming import find_run
from cea_zf.engines.models import SAMPLER_VERSION
from cea_zf.keys.declare import plain_name
from cea_zf.keys.point import KEYS, Point, declared, recorded
from cea_zf.keys.swept import swept_keys
from cea_zf.network.given import FILE_LAYOUT
from cea_zf.store import summary_file
from cea_zf.store.folder import SUPERSEDED, TABLES, Folder
from cea_zf.store.manifest import Manifest
from cea_zf.store.outputs import SUMMARY

Facts = Iterator[tuple[str, str]]


def info(name: str) -> Facts:
    """Pairs of a subject and what there is to say of it."""
    folder = Folder(find_run(name).folder)
    if not (folder.manifest or folder.has_tables) and (folder.path / SUMMARY).exists():
        summary = summary_file.read_summary(folder.path)
        kind = "a simulation" if summary["value"].notna().any() else "the paper's formulas"
        yield "Run", f"{folder.path}: a summary of {kind}, without its tables and manifest"
        yield from _of_points(summary_file.points_in(summary))
        if summary["drops"].notna().all():
            yield "Drops", _span(summary["drops"].tolist())
    else:
        manifest = folder.stored
        go_on = f"unfinished. `ceazf run {folder.path}/` goes on with it"
        yield "Run", f"{folder.path}: {'finished' if manifest.finished else go_on}"
        yield from _of_points(list(folder.tables) or manifest.config.points)
        yield from _of_drops(folder)
        yield from _of_inputs(manifest)
        yield from _of_versions(folder)
    yield "Files", listing(_files(folder))


def _span(counts: Collection[int]) -> str:
    return (
        " to ".join(f"{n:,.0f}" for n in dict.fromkeys([min(counts), max(counts)])) + " per point"
    )


def _of_points(points: Collection[Point]) -> Facts:
    def values(name: str) -> str:
        found = dict.fromkeys(point[name] for point in points if point[name] is not None)
        words = (plain_name(v) if isinstance(v, str) else declared(name).text(v) for v in found)
        return f"{name}: {listing(words, 12) or 'null'}"

    swept = swept_keys(points)
    changed = (
        n
        for n in KEYS
        if any(not point.has_default(n) or (KEYS[n].derived and point[n]) for point in points)
    )
    keywords = (name for point in points for name, _ in point.params)
    fixed = [
        n for n in dict.fromkeys(["precoder", "N", "K", *changed, *keywords]) if n not in swept
    ]
    yield "Points", f"{len(points):,}"
    yield from (("Swept", values(name)) for name in swept)
    if fixed:
        yield "Fixed", "; ".join(map(values, fixed))


def _of_drops(folder: Folder) -> Facts:
    config, tables = folder.stored.config, folder.tables
    counts = [sum(len(file.drops) for file in tables.get(p, ())) for p in {*tables, *config.points}]
    precision = f", or until the precision is {config.precision}" if config.precision else ""
    asked = _span(list(config.drops_by_point.values()))
    yield "Drops", f"{_span(counts)}. The config asks for {asked}{precision}."
    details = " With details." if folder.stored.columns.details else ""
    yield "Sampling", f"Seed {config.seed}, {config.engine} engine.{details}"
    if others := len(tables.keys() - set(config.points)):
        yield (
            "Config",
            f"The latest has {len(config.points):,} of the points, and earlier ones {others:,}.",
        )


def _of_inputs(manifest: Manifest) -> Facts:
    for record, mark in manifest.plugins.items():
        key, name = recorded(record)
        keywords = listing(mark.keywords.names)
        parts = [f"{name}, a {key}", f'labelled "{mark.label}"' if mark.label else ""]
        parts += [
            f"with {keywords}" if keywords else "",
            f"code {mark.syntax}" if mark.syntax else "",
        ]
        yield "Plug-in", ", ".join(filter(None, parts))
    config = manifest.config
    if manifest.sites_km:
        file = f" of {config.sites.file}" if config.sites else ""
        if manifest.places and manifest.places.sectors:
            file = f" and {counted(len(manifest.places.sectors), 'sector')}{file}"
        yield "Sites", f"{counted(len(manifest.sites_km), 'position')}{file}, kept in the manifest"
    if (pool := manifest.pools.get(FILE_LAYOUT)) and pool.digest:
        files = listing(config.channels.file, 4) if config.channels else "A file"
        holds = counted(pool.antennas, "antenna") if pool.antennas else "gains"
        holds += f", offset_db {pool.offset_db:g}" if pool.offset_db else ""
        holds += "" if pool.min_gain_db is None else f", min_gain_db {pool.min_gain_db:g}"
        yield "Channels", f"{files}: {holds}, digest {pool.digest}. The folder has no copy."


def _of_versions(folder: Folder) -> Facts:
    manifest = folder.stored
    samplers = sorted(set(map(manifest.sampler_of, range(len(manifest.points)))))
    yield "Begun with", listing(f"{name} {number}" for name, number in manifest.versions.items())
    yield (
        "Format",
        f"{manifest.format_version}, sampler {listing(samplers)}. This is ceazf "
        f"{cea_zf.__version__}, with sampler {SAMPLER_VERSION}.",
    )
    findings = [*faults(folder), *advice(folder, {})] if folder.has_tables else []
    yield from (("Warning", f"It {finding}") for finding in findings)
    yield from (("Warning", message) for message in manifest.warnings)


def _files(folder: Folder) -> Iterator[str]:
    for path in sorted(folder.path.glob("[!.]*")):
        if path.name in (TABLES, SUPERSEDED) and path.is_dir():
            sizes = [file.stat().st_size for file in path.glob("*.parquet")]
            yield f"{path.name}/ ({counted(len(sizes), 'table')}, {size_text(sum(sizes))})"
        else:
            yield path.name + ("/" if path.is_dir() else "")
