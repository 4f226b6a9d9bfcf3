"""From the `channels` key to its files, their arrays and the axes of those. No value is read."""

import glob
import math
import re
from pathlib import Path
from typing import NamedTuple

from cea_zf.base.files import user_path
from cea_zf.base.machine import memory_limit
from cea_zf.base.text import fold, listing, size_text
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
        _check_size(path, parts, len(paths) * math.prod(first.shape) * (8 if is_complex else 4))
        if is_complex and spec.holds:
            raise InputError(
                f"{path}: has complex channels of the shape {list(first.shape)}, but holds is for "
                "real gains. Remove holds."
            )
        axes = Axes(str(path), first, is_complex, spec.axes, len(paths) > 1)
        files.append(PoolFile(path, parts, axes))
    return files


def _check_size(path: Path, parts: list[StoredArray], size: int) -> None:
    """`size` is that of the pool, in single precision."""
    if size > MOST_BYTES:
        raise InputError(
            f"{path}: has the shape {list(parts[0].shape)}, so channels would be "
            f"{size_text(size)} in single precision, over the limit of "
            f"{size_text(MOST_BYTES)}. Keep fewer snapshots or users."
        )
    loaded = sum(part.load_bytes for part in parts)
    if loaded > (limit := memory_limit()).bytes:
        raise InputError(
            f"{path}: needs about {size_text(loaded)} of memory to be read, and {limit}. Save it "
            "as .npy, which is read in pieces."
        )


def _chosen(path: Path, arrays: list[StoredArray], names: tuple[str, ...]) -> list[StoredArray]:
    """A file's only matrix needs no name, unless it may be the positions beside a cell array."""
    arrays = sorted(arrays, key=lambda array: -math.prod(array.shape))
    plain = [array for array in arrays if not array.container]
    large = [array for array in plain if sum(n > 1 for n in array.shape) > 1] or plain
    if not names and len(large) == 1:
        may_be_positions = not large[0].is_complex and min(large[0].shape, default=0) <= 3
        if plain == arrays or not may_be_positions:
            return large
    by_name = {fold(array.name): array for array in plain} | {array.name: array for array in plain}
    names = tuple(name.removesuffix("/value") for name in names)  # as Octave keeps them
    parts = [found for name in names if (found := by_name.get(name) or by_name.get(fold(name)))]
    is_pair = len({part.shape for part in parts}) == 1 and not any(p.is_complex for p in parts)
    if parts and len(parts) == len(names) and (len(parts) == 1 or is_pair):
        return parts
    held = listing((f"{a.container} {a.name} {list(a.shape)}".strip() for a in arrays), 8)
    plainly = ""
    if not arrays or plain != arrays:
        plainly = "Save it as one plain numeric array, and no cell array, struct or object. "
    raise InputError(
        f"{path}: has {held or 'no numeric array'}. {plainly}Name the array under channels with "
        "`variable: NAME`, or its two parts with `variable: [RE, IM]`."
    )
