"""Running a plug-in's file, and finding the plug-ins that it declares."""

import ast
import hashlib
import types
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from cea_zf.base.groups import grouped
from cea_zf.base.text import read_text
from cea_zf.errors import InputError
from cea_zf.plugins.checked import place_of
from cea_zf.plugins.declare import recording
from cea_zf.plugins.kinds import Plugin
from cea_zf.plugins.local_modules import LocalModules, imported_from


def load_file(path: Path) -> list[Plugin]:
    return load_source(read_text(path, most_mb=10).content, str(path))


def load_source(source: str, file: str, local_modules: LocalModules | None = None) -> list[Plugin]:
    """Without `local_modules`, they are read from the file's folder."""
    module = types.ModuleType(f"_ceazf_plugin_{hashlib.sha256(source.encode()).hexdigest()[:12]}")
    module.__file__ = file
    try:
        code = ast.parse(source, file)
        if local_modules is None:
            folder = Path(file).resolve().parent
            local_modules = LocalModules(folder, imported_from(folder, code))
            local_modules.adopt_imported()
        local_modules.modules[module.__name__] = module
        with local_modules.importable(), recording() as declared:
            exec(compile(code, file, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        problem = f"{type(error).__name__}: {error}{place_of(error, file)}"
        raise InputError(f"{file}: the plug-in fails to load. {problem}.") from None
    # What the file holds at its end counts first: a second `def` replaces the first, as ever.
    kept = list(_held(vars(module).values()))
    names = {plugin.record_name for plugin in kept}
    loose = [plugin for plugin in declared if plugin.record_name not in names]
    # Those of the modules that it imports count only if it has none of its own.
    found = kept + [plugin for plugin in loose if plugin.code.file == file] or loose
    if not found:
        raise InputError(
            f"{file}: the plug-in defines no precoder or other function of ceazf. Put "
            "@cea_zf.precoder(known=...), layout, power_control or pilot_plan above your function."
        )
    plugins = []
    for plugin, *others in grouped(found, lambda plugin: plugin.record_name):
        if any(other is not plugin for other in others):
            raise InputError(
                f"{file}: declares several plug-ins named {plugin.name}. Give each a name of its "
                "own, as in @cea_zf.precoder(known=..., name=...)."
            )
        checked = replace(plugin.code, local_modules=local_modules)
        plugins.append(plugin.with_code(checked, source=source, file=file))
    return plugins


def _held(values: Iterable[object], depth: int = 2) -> Iterator[Plugin]:
    for value in values:
        if isinstance(value, Plugin):
            yield value
        elif depth and isinstance(value, list | tuple | set | dict):
            yield from _held(value.values() if isinstance(value, Mapping) else value, depth - 1)
