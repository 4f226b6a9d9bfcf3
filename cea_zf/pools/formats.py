"""The numeric arrays in a .npy, .npz, .mat or HDF5 file. A file's bytes tell its format.

Listing them reads only their headers. Nothing is unpickled, and no link out of a file is followed.
"""

import math
import os
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from cea_zf.base import matlab
from cea_zf.base.arrays import Array
from cea_zf.base.machine import address_space_limit
from cea_zf.base.text import size_text
from cea_zf.errors import InputError, blaming_file

_HDF5 = b"\x89HDF\r\n\x1a\n"  # at the start, or after a header of 512 bytes times a power of 2
# The numbers that The HDF Group has registered for common compression filters.
_FILTERS = {307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32015: "Zstandard"}
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_SAVE = "Save one numeric array, with np.save, or in MATLAB or Octave with save and '-v7'."


class StoredArray(NamedTuple):
    """Its shape is the one that its author saw.

    load: gives the array, or its real and its imaginary part.
    load_bytes: the memory that `load` needs. It is 0 where the file is only mapped.
    container: for a cell array or the like, what it is. It cannot be loaded, and is listed only so
        that a message can name it. `load_bytes` is then its size.
    """

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], list[Array]]
    load_bytes: float = 0
    is_matlab: bool = False
    container: str = ""


def damage_explained(path: Path) -> AbstractContextManager[None]:
    return blaming_file(str(path), "file of arrays", "Is it whole? Copy or save it again.")


def check_address_space(path: Path, need: float) -> None:
    if (space := address_space_limit()) and need > space.bytes:
        raise InputError(
            f"{path}: has {size_text(path.stat().st_size)}, and needs about {size_text(need)} of "
            f"address space. But {space}. Raise that cap, or keep fewer snapshots or users."
        )


def arrays_in(path: Path) -> list[StoredArray]:
    if not path.is_file():
        problem = "is a folder. Name its files, as in folder/*.npy" if path.is_dir() else ""
        raise InputError(f"{path}: {problem or 'no such file. Check the path under channels'}.")
    with damage_explained(path):
        with path.open("rb") as file:
            start = file.read(2**16)
        if start.startswith(npy.MAGIC_PREFIX):
            return list(_npy(path))
        if start.startswith(b"PK"):
            return list(_npz(path))
        if any(start.startswith(_HDF5, place) for place in (0, *(512 << i for i in range(7)))):
            return list(_hdf5(path, is_matlab=start.startswith(b"MATLAB")))
        if matlab.is_matlab(start):
            return list(_mat(path, is_level_5=start.startswith(b"MATLAB")))
    kind = "a pickle, which could run code" if start.startswith(b"\x80") else "no file of arrays"
    raise InputError(f"{path}: is {kind}. channels reads .npy, .npz, .mat and HDF5. {_SAVE}")


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0)(file)
    return shape, dtype


def _check_ended(file: IO[bytes]) -> None:
    """In an archive, reading to the end also tests the checksum."""
    if file.read(len(npy.MAGIC_PREFIX)) not in (b"", npy.MAGIC_PREFIX):
        raise ValueError("it has more values than its shape")


def _npy(path: Path) -> Iterator[StoredArray]:
    with path.open("rb") as file:
        shape, dtype = _header(file)
        if not dtype.hasobject:
            file.seek(math.prod(shape) * dtype.itemsize, os.SEEK_CUR)
            _check_ended(file)
    if dtype.hasobject:
        raise InputError(
            f"{path}: holds pickled Python objects, such as a dict, which could run code. {_SAVE}"
        )
    if dtype.kind in "fciu":
        yield StoredArray("", shape, dtype.kind == "c", lambda: [np.load(path, mmap_mode="r")])


def _npz(path: Path) -> Iterator[StoredArray]:
    def load(member: str) -> list[Array]:
        with zipfile.ZipFile(path) as archive, archive.open(member) as file:
            array = npy.read_array(file, allow_pickle=False)
            _check_ended(file)
        return [array]

    with zipfile.ZipFile(path) as archive:
        if any(member.endswith("data.pkl") for member in archive.namelist()):
            raise InputError(
                f"{path}: is a pickle of PyTorch, which could run code. Save the tensor with "
                "np.save(FILE, h.numpy())."
            )
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, dtype = _header(file)
            if dtype.kind in "fciu":
                size = math.prod(shape) * dtype.itemsize
                yield StoredArray(
                    member[:-4], shape, dtype.kind == "c", partial(load, member), size
                )
            elif dtype.hasobject:
                size = archive.getinfo(member).file_size
                yield StoredArray(
                    member[:-4], shape, False, list, size, container="array of objects"
                )


def _mat(path: Path, is_level_5: bool) -> Iterator[StoredArray]:
    if not is_level_5:
        raise InputError(f"{path}: is in MATLAB's -v4 format. Save it again with -v7.")
    check_address_space(path, path.stat().st_size)
    for v in matlab.variables(np.memmap(path, mode="r").data):
        size = v.length if v.container else 2 * v.length * (v.length != len(v.element))
        yield StoredArray(v.name, v.shape, v.is_complex, v.parts, size, True, v.container)


def _hdf5(path: Path, is_matlab: bool) -> Iterator[StoredArray]:
    try:
        import h5py
    except ImportError:
        kind = "a -v7.3 file of MATLAB" if is_matlab else "HDF5"
        raise InputError(
            f"{path}: is {kind}, which needs h5py from the extra `hdf5`. In the project's folder, "
            'run: pip install -e ".[hdf5]"'
        ) from None

    def check_filters(settings: Any) -> None:
        for code, _, _, title in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                name = _FILTERS.get(code) or title.decode("latin-1")[:40] or "a filter"
                raise InputError(
                    f"{path}: is compressed with {name} (HDF5's filter {code}), which h5py lacks "
                    'here. Save it again with compression="gzip", or set HDF5_PLUGIN_PATH to the '
                    "folder of that filter."
                )

    def load(name: str, is_reversed: bool) -> list[Array]:
        with h5py.File(path, "r") as file:
            dataset = file[name]
            if dataset.is_virtual or dataset.external:
                raise InputError(
                    f"{path}: {name} takes its values from other files, which channels does not "
                    "follow. Name those files, or copy the values into this one."
                )
            try:
                array = dataset[()].T if is_reversed else dataset[()]
            except OSError:
                check_filters(dataset.id.get_create_plist())
                raise
        return [array[field] for field in _complex_fields(array.dtype) or ()] or [array]

    with h5py.File(path, "r") as file:
        found: dict[str, Any] = {}
        file.visititems(found.__setitem__)  # which passes over soft and external links
        for name, item in found.items():
            if not isinstance(item, h5py.Dataset) or name.startswith("#") or not item.shape:
                continue
            is_complex = item.dtype.kind == "c" or _complex_fields(item.dtype) is not None
            is_text = item.attrs.get("MATLAB_class") in (b"char", b"logical")
            if (is_complex or item.dtype.kind in "fiu") and not is_text:
                # The `save` of MATLAB and of Octave writes the axes in reverse.
                is_octave = "OCTAVE_NEW_FORMAT" in item.parent.attrs
                is_reversed = is_matlab or is_octave
                shape, values = (
                    item.shape[:: -1 if is_reversed else 1],
                    partial(load, name, is_reversed),
                )
                title = octave_name(name) if is_octave else name
                yield StoredArray(title, shape, is_complex, values, item.nbytes, is_reversed)
            elif item.attrs.get("MATLAB_class") == b"cell":  # its contents are under #refs#
                size = sum(getattr(v, "nbytes", 0) for n, v in found.items() if n[0] == "#")
                yield StoredArray(name, item.shape[::-1], False, list, size, True, "cell array")


def octave_name(name: str) -> str:
    """Octave keeps its variable H as H/value."""
    return name.replace("/value/", "/").removesuffix("/value")


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and the imaginary one, of a compound type that has just those."""
    names = {name.lower(): name for name in dtype.names or ()}
    pairs = ((names[a], names[b]) for a, b in _COMPLEX_FIELDS if names.keys() == {a, b})
    return next(pairs, None)
