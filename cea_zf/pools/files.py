"""From the `channels` key to its files, their arrays and the axes of those. No value is read."""

import glob
import math
import re
from pathlib import Path
from typing import NamedTuple

from cea_zf.base.files import user_path
from cea_zf.base.labels import size_text
from cea_zf.base.machine import memory_limit
from cea_zf.base.text import listing, suggestion
from cea_zf.errors import InputError
from cea_zf.pools.axes import Axes
from cea_zf.pools.formats import StoredArray, arrays_in
from cea_zf.pools.spec import PoolSpec

MOST_BYTES = 4e9  # of all files' values, in single precision


class PoolFile(NamedTuple):
    """`parts` are one array, or a real and an imaginary one."""

    path: Path
    parts: list[StoredArray]
    axes: Axes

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
        parts = _chosen(path, arrays_in(path), spec.variable)
        first, is_complex = parts[0], len(parts) == 2 or parts[0].is_complex
        if files and (first.shape, is_complex) != (files[0].parts[0].shape, files[0].is_complex):
            raise InputError(
                f"{path}: has a {'complex' if is_complex else 'real'} array of the shape "
                f"{list(first.shape)}, unlike {paths[0]} with {list(files[0].parts[0].shape)}. "
                "Every station's file must have the same users, antennas and snapshots."
            )
        size = len(paths) * math.prod(first.shape) * (8 if is_complex else 4)
        if size > MOST_BYTES:
            raise InputError(
                f"{path}: has the shape {list(first.shape)}, so channels would be "
                f"{size_text(size)} in single precision, over the limit of "
                f"{size_text(MOST_BYTES)}. Keep fewer snapshots or users."
            )
        if (need := sum(part.load_bytes for part in parts)) > (limit := memory_limit()).bytes:
            raise InputError(
                f"{path}: needs about {size_text(need)} of memory to be read, and {limit}. Save it "
                "as .npy, which is read in pieces."
            )
        if is_complex and spec.holds:
            raise InputError(
                f"{path}: has complex channels of the shape {list(first.shape)}, but holds is for "
                "real gains. Remove holds."
            )
        axes = Axes(str(path), first.shape, is_complex, spec.axes, len(paths) > 1, first.is_matlab)
        files.append(PoolFile(path, parts, axes))
    return files


def _chosen(path: Path, arrays: list[StoredArray], names: tuple[str, ...]) -> list[StoredArray]:
    arrays = sorted(arrays, key=lambda array: -math.prod(array.shape))
    if not arrays:
        raise InputError(
            f"{path}: has no numeric array. Text, objects, MATLAB's cells and structs, and links "
            "to other files are passed over. Save the channels as one plain array."
        )
    held = listing((f"{array.name} {list(array.shape)}".strip() for array in arrays), 8)
    if not names:
        large = [array for array in arrays if sum(n > 1 for n in array.shape) > 1]
        if len(large) == 1 or len(arrays) == 1:
            return (large or arrays)[:1]
        pair = arrays[0].shape == arrays[1].shape and len(arrays[0].shape) > 2
        is_pair = pair and not (arrays[0].is_complex or arrays[1].is_complex)
        line = f"[{listing(sorted((a.name for a in arrays[:2]), reverse=True))}]" * is_pair
        raise InputError(
            f"{path}: has several arrays: {held}. Under channels, add the one to read, as in "
            f"`variable: {line or arrays[0].name}`."
        )
    parts = []
    for name in (name.strip("/").replace(".", "/") for name in names):
        spelled = {array.name.replace(".", "/"): array for array in arrays}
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
