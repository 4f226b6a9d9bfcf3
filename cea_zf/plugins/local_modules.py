"""The modules beside a plug-in. They are read once, and imported from that text on every worker.

With their folder on `sys.path`, a restarted worker would read a file that has been edited since.
They are in `sys.modules` only while the plug-in runs. So two plug-ins may each have a `helper.py`,
and a worker or notebook that lives on never serves an old one.
"""

import ast
import linecache
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import decode_source, spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

_MOST_FILES = 1000  # of one package; a larger one must be installed on a cluster's workers
_SWAPPING = threading.RLock()


class File(NamedTuple):
    path: str
    source: bytes


class _FromText(SourceFileLoader):
    """Takes the code from the text that was read. A package's data still comes from the disk."""

    def __init__(self, name: str, file: File) -> None:
        super().__init__(name, file.path)
        self._source = file.source

    def get_code(self, fullname: str) -> CodeType:
        lines = decode_source(self._source).splitlines(keepends=True)
        linecache.cache[self.path] = (len(self._source), None, lines, self.path)
        return compile(self._source, self.path, "exec", dont_inherit=True)


class LocalModules:
    """`files` are the modules in `folder` that some code imports, also from inside a function."""

    def __init__(self, folder: Path, files: dict[str, File]) -> None:
        self.folder, self.files = folder, files
        self.modules: dict[str, ModuleType] = {}
        self._names = set(files)

    def __reduce__(self) -> tuple[Any, ...]:
        return LocalModules, (self.folder, self.files)

    def adopt_imported(self) -> None:
        """A module that the user's script has imported from the same file stays that module."""
        for name, file in self.files.items():
            path = getattr(sys.modules.get(name), "__file__", None)
            if path and Path(path).resolve() == Path(file.path).resolve():
                self.modules[name] = sys.modules[name]

    @contextmanager
    def importable(self) -> Iterator[None]:
        with _SWAPPING:
            names = self._names = self._names | self.modules.keys()
            hidden = {name: sys.modules.pop(name) for name in names if name in sys.modules}
            sys.modules.update(self.modules)
            sys.meta_path.insert(0, self)
            try:
                yield
            finally:
                sys.meta_path.remove(self)
                self.modules = {n: sys.modules.pop(n) for n in self._names if n in sys.modules}
                sys.modules.update(hidden)

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if name in self.files:
            file = Path(self.files[name].path)
            within = [str(file.parent)] if file.name == "__init__.py" else None
            return spec_from_file_location(
                name,
                file,
                loader=_FromText(name, self.files[name]),
                submodule_search_locations=within,
            )
        # A compiled module, or one whose name is computed, can come only from the disk.
        spec = None if path else PathFinder.find_spec(name, [str(self.folder)])
        if spec and spec.origin and not is_installed(name):
            self._names.add(name)
            return spec
        return None


def is_installed(name: str) -> bool:
    """Whether a module belongs to Python or to an installed package. Those come first."""
    top = name.partition(".")[0]
    if top in sys.stdlib_module_names or top == "cea_zf":
        return True
    libraries = [path for path in sys.path if Path(path).name in ("site-packages", "dist-packages")]
    return PathFinder.find_spec(top, [sysconfig.get_path("purelib"), *libraries]) is not None


def imported_from(folder: Path, code: ast.AST) -> dict[str, File]:
    """The modules in `folder` that the code imports, and those that they import."""
    files: dict[str, File] = {}
    waiting = set(imports(code))
    while waiting:
        top = waiting.pop().partition(".")[0]
        if top in files or not (found := _read(folder, top)) or is_installed(top):
            continue
        files |= found
        for file in found.values():
            with suppress(SyntaxError, ValueError):  # it will be reported if it is imported
                waiting.update(imports(ast.parse(file.source)))
    return files


def imports(code: ast.AST, package: str = "") -> Iterator[str]:
    """The dotted names that the code may import. Relative ones need the code's `package`."""
    for node in ast.walk(code):
        match node:
            case ast.Import(names=names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module=module, names=names, level=level) if package or not level:
                above = package.rsplit(".", level - 1)[0] if level else None
                yield from (".".join(filter(None, (above, module, a.name))) for a in names)
            case ast.Call(func=call, args=[ast.Constant(value=str(module)), *_]):
                if ast.unparse(call).endswith(("import_module", "__import__")):
                    yield module


def _read(folder: Path, top: str) -> dict[str, File]:
    """One module, or a package with all its modules."""
    single, package = folder / f"{top}.py", folder / top
    if not top.isidentifier():
        return {}
    if single.is_file() and not (package / "__init__.py").is_file():
        return {top: File(str(single), single.read_bytes())}
    # A folder without an __init__.py is a package only if there is no real one.
    elsewhere = PathFinder.find_spec(top)
    if elsewhere and elsewhere.origin and not (package / "__init__.py").is_file():
        return {}
    files: dict[str, File] = {}
    for count, path in enumerate(package.rglob("*.py")):
        if count == _MOST_FILES:
            return {}
        parts = path.relative_to(folder).with_suffix("").parts
        if not (all(map(str.isidentifier, parts)) and path.is_file()):
            continue  # an editor's checkpoint or lock
        for depth in range(1, len(parts)):  # a package need not have an __init__.py
            marker = folder.joinpath(*parts[:depth], "__init__.py")
            files.setdefault(".".join(parts[:depth]), File(str(marker), b""))
        files[".".join(parts).removesuffix(".__init__")] = File(str(path), path.read_bytes())
    return files
