"""From the `channels` key to its files, their arrays and the axes of those. No value is read."""

import glob
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from cea_zf.base.files import user_path
from cea_zf.base.machine import memory_limit
from cea_zf.base.text import listing, size_text, suggestion
from cea_zf.errors import InputError
from cea_zf.pools.axes import Axes
from cea_zf.pools.formats import StoredArray, arrays_in, check_address_space, octave_name
from cea_zf.pools.spec import PoolSpec

MOST_BYTES = 4e9  # of all files' values, in single precision
_QUADRATURE = r"(?i)(^|_)q($|_)"
_UNPACKING = {
    "cell array": "H = cat(ndims(NAME{1}) + 1, NAME{:})",
    "struct": "H = NAME.FIELD",
    "sparse matrix": "H = full(NAME)",
    "array of objects": "H = np.stack(NAME)",
}


class PoolFile(NamedTuple):
    """`parts` are one array, or a real and an imaginary one.

    doubt: why the file's author may have meant another variable, which cannot be read.
    """

    path: Path
    parts: list[StoredArray]
    axes: Axes
    doubt: str

    @property
    def is_complex(self) -> bool:
        return len(self.parts) == 2 or self.parts[0].is_complex

    @property
    def antennas(self) -> int:
        return self.axes.length("antenna") * self.is_complex


def paths_of(spec: PoolSpec, folder: Path) -> list[Path]:
    """In a pattern's files, numbers count by their value: bs2 comes before bs10."""
    paths = []
    for name in spec.file:
        path = user_path(name)
        if (folder / path).exists() or not re.search(r"[*?\[]", name):
            paths.append(folder / path)
            continue
        found = glob.glob(str(path), root_dir=folder)  # noqa: PTH207 (Path takes no absolute one)
        found.sort(key=lambda text: re.sub(r"\d+", lambda digits: digits[0].zfill(30), text))
        if not found:
            raise InputError(f"{folder / path}: matches no file. Check the path under channels.")
        paths += [folder / text for text in found]
    if len({path.resolve() for path in paths}) < len(paths):
        twice = next(p for i, p in enumerate(paths) if p.resolve() in map(Path.resolve, paths[:i]))
        raise InputError(f"{twice}: is listed twice under channels. Remove one.")
    return paths


def pool_files(spec: PoolSpec, folder: Path) -> list[PoolFile]:
    """One file for all stations, or one for each."""
    paths, files = paths_of(spec, folder), list[PoolFile]()
    for path in paths:
        parts = _chosen(path, arrays := arrays_in(path), spec.variable)
        first, is_complex = parts[0], len(parts) == 2 or parts[0].is_complex
        if files and (first.shape, is_complex) != (files[0].parts[0].shape, files[0].is_complex):
            raise InputError(
                f"{path}: has a {'complex' if is_complex else 'real'} array of the shape "
                f"{list(first.shape)}, unlike {paths[0]} with {list(files[0].parts[0].shape)}. "
                "Every station's file must have the same users, antennas and snapshots."
            )
        _check_size(path, parts, len(paths) * math.prod(first.shape) * (8 if is_complex else 4))
        if is_complex and spec.holds:
            raise InputError(
                f"{path}: has complex channels of the shape {list(first.shape)}, but holds is for "
                "real gains. Remove holds."
            )
        doubt = "" if spec.variable or is_complex else _doubt(first, arrays)
        with doubted(path, doubt):
            axes = Axes(str(path), first, is_complex, spec.axes, len(paths) > 1)
        files.append(PoolFile(path, parts, axes, doubt))
    return files


def _check_size(path: Path, parts: list[StoredArray], size: int) -> None:
    """`size` is that of the pool, in single precision."""
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: has the shape {list(parts[0].shape)}, so channels would be "
            f"{size_text(size)} in single precision, over the limit of "
            f"{size_text(MOST_BYTES)}. Keep fewer snapshots or users."
        )
    # The file is mapped while it is copied, and then the copy, at times twice.
    loaded = sum(part.load_bytes for part in parts)
    stored = 0 if loaded else path.stat().st_size
    check_address_space(path, max(stored + loaded, 2 * size))
    if loaded > (limit := memory_limit()).bytes:
        raise InputError(
            f"{path}: needs about {size_text(loaded)} of memory to be read, and {limit}. Save it "
            "as .npy, which is read in pieces."
        )


def _unreadable(array: StoredArray) -> str:
    """Names a container, with the line that makes a plain array of it."""
    name = array.name
    cure = _UNPACKING[array.container].replace("NAME", name)
    if array.container == "cell array" and sum(n > 1 for n in array.shape) > 1:
        cure = f"H = reshape({cure.removeprefix('H = ')}, [size({name}{{1}}), size({name})])"
    return (
        f"has the {array.container} {name} {list(array.shape)}, but channels reads only plain "
        f"arrays. In {'MATLAB' if array.is_matlab else 'NumPy'}, make one to save with `{cure}`."
    )


def _doubt(chosen: StoredArray, arrays: list[StoredArray]) -> str:
    """A real array beside a larger container is often a table of positions."""
    larger = [a for a in arrays if a.container and a.load_bytes > 32 * math.prod(chosen.shape)]
    if not larger:
        return ""
    return (
        f"{_unreadable(max(larger, key=lambda array: array.load_bytes))} If {chosen.name} "
        f"{list(chosen.shape)} does hold the gains, add `variable: {chosen.name}` under channels."
    )


@contextmanager
def doubted(path: Path, doubt: str) -> Iterator[None]:
    """What is wrong with an array that was not meant would only mislead."""
    try:
        yield
    except InputError:
        if doubt:
            raise InputError(f"{path}: {doubt}") from None
        raise


def _chosen(path: Path, arrays: list[StoredArray], names: tuple[str, ...]) -> list[StoredArray]:
    containers = sorted((a for a in arrays if a.container), key=lambda array: -array.load_bytes)
    arrays = sorted((a for a in arrays if not a.container), key=lambda a: -math.prod(a.shape))
    wanted = {re.split(r"[./{(\[]", name.strip("/"))[0].lower() for name in names}
    wanted -= {array.name.lower() for array in arrays}
    if meant := [a for a in containers if a.name.lower() in wanted or not arrays]:
        raise InputError(f"{path}: {_unreadable(meant[0])}")
    if not arrays:
        raise InputError(
            f"{path}: has no numeric array. Text, objects and links to other files are passed "
            "over. Save the channels as one plain array."
        )
    held = listing((f"{array.name} {list(array.shape)}".strip() for array in arrays), 8)
    if not names:
        large = [array for array in arrays if sum(n > 1 for n in array.shape) > 1]
        if len(large) == 1 or len(arrays) == 1:
            return (large or arrays)[:1]
        pair = arrays[0].shape == arrays[1].shape and len(arrays[0].shape) > 2
        is_pair = pair and not (arrays[0].is_complex or arrays[1].is_complex)
        both = sorted(
            (a.name for a in arrays[:2]), reverse=True
        )  # real before imag, but I before Q
        line = f"[{listing(sorted(both, key=lambda n: bool(re.search(_QUADRATURE, n))))}]" * is_pair
        raise InputError(
            f"{path}: has several arrays: {held}. Under channels, add the one to read, as in "
            f"`variable: {line or arrays[0].name}`."
        )
    parts = []
    for name in (name.strip("/").replace(".", "/") for name in names):
        spelled = {array.name.replace(".", "/"): array for array in arrays}
        name = name if name in spelled else octave_name(name)
        found = [a for n, a in spelled.items() if n.lower() == name.lower()]
        if name not in spelled and len(found) != 1:
            cure = suggestion(name, spelled) + "Mend" if arrays[0].name else "Remove"
            raise InputError(f"{path}: has no numeric array {name}, but {held}. {cure} variable.")
        parts.append(spelled.get(name) or found[0])
    if len(parts) == 2 and (parts[0].shape != parts[1].shape or any(p.is_complex for p in parts)):
        raise InputError(
            f"{path}: two names under variable must be the real and the imaginary part, of one "
            f"shape. It has {held}."
        )
    return parts
