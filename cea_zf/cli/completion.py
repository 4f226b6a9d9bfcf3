"""What the shell offers after Tab. Only keys load the package, so the rest is instant."""

from pathlib import Path


def configs(start: str) -> list[str]:
    from cea_zf.config import shipped

    folder = start[: start.rfind("/") + 1]
    paths = sorted(Path(folder or ".").glob("[!.]*"))
    files = [
        folder + p.name + "/" * p.is_dir()
        for p in paths
        if p.is_dir() or p.suffix in (".yaml", ".yml")
    ]
    return [name for name in (*shipped.configs(), *files) if name.startswith(start)]


def runs(start: str) -> list[str]:
    stored = [path.name for path in sorted(Path("results").glob("*")) if path.is_dir()]
    return list(dict.fromkeys([name for name in stored if name.startswith(start)] + configs(start)))


def names(start: str) -> list[str]:
    from cea_zf.config.settings import ALL_KEYS, SECTIONS

    inner = [f"{section}.{key}" for section, readers in SECTIONS.items() for key in readers]
    return [key for key in (*ALL_KEYS, *inner) if key.startswith(start)]


def keys(start: str) -> list[str]:
    return [f"{key}=" for key in names(start)]


def populations(start: str) -> list[str]:
    from cea_zf.metrics.quantities import POPULATIONS

    return [name for name in POPULATIONS if name.startswith(start)]
