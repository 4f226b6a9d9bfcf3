"""The numeric arrays in a .npy, .npz, .mat or HDF5 file. A file's bytes tell its format.

Nothing is unpickled, and no link out of a file is followed.
"""

import math
import os
import re
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import lru_cache, partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy

from cea_zf.base.arrays import Array
from cea_zf.base.files import matlab_variables
from cea_zf.errors import InputError, blaming_file

_HDF5 = b"\x89HDF\r\n\x1a\n"  # at the start, or after a header of 512 bytes times a power of 2
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_SAVE = "Save one numeric array, with np.save, or in MATLAB or Octave with save and '-v7'."


class StoredArray(NamedTuple):
    """Its shape is the one that its author saw.

    load: gives the array, or its real and its imaginary part.
    load_bytes: the memory that `load` needs. It is 0 where the file is only mapped.
    container: for a cell array or the like, what it is. It cannot be loaded, and is listed only so
        that a message can name it.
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
        if start.startswith(b"MATLAB"):
            return list(_mat(path))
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
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, dtype = _header(file)
            if dtype.kind in "fciu":
                size = math.prod(shape) * dtype.itemsize
                yield StoredArray(
                    member[:-4], shape, dtype.kind == "c", partial(load, member), size
                )
            elif dtype.hasobject:
                yield StoredArray(member[:-4], shape, False, list, container="objects")


def _mat(path: Path) -> Iterator[StoredArray]:
    from scipy.io import whosmat

    with path.open("rb") as file:
        listed = [whosmat(one)[0] for one in matlab_variables(file).values()]
    for name, shape, kind in listed:
        if re.fullmatch(r"double|single|u?int\d+", kind):
            load, size = partial(_variable, path, name), 32 * math.prod(shape)
            is_complex = _is_complex(path, name, path.stat().st_mtime_ns)
            yield StoredArray(name, shape, is_complex, load, size, is_matlab=True)
        elif kind in ("cell", "struct", "sparse"):
            yield StoredArray(name, shape, False, list, container=kind)


def _variable(path: Path, name: str) -> list[Array]:
    from scipy.io import loadmat

    return [loadmat(path, variable_names=[name])[name]]


@lru_cache(maxsize=4096)
def _is_complex(path: Path, name: str, changed: int) -> bool:
    """SciPy tells that only by loading the variable."""
    return np.iscomplexobj(_variable(path, name)[0])


def _hdf5(path: Path, is_matlab: bool) -> Iterator[StoredArray]:
    try:
        import h5py
    except ImportError:
        kind = "a -v7.3 file of MATLAB" if is_matlab else "HDF5"
        raise InputError(
            f"{path}: is {kind}, which needs h5py from the extra `hdf5`. In the project's folder, "
            'run: pip install -e ".[hdf5]"'
        ) from None

    def load(name: str, is_reversed: bool) -> list[Array]:
        with h5py.File(path, "r") as file:
            dataset = file[name]
            if dataset.is_virtual or dataset.external:
                raise InputError(
                    f"{path}: {name} takes its values from other files, which channels does not "
                    "follow. Name those files, or copy the values into this one."
                )
            array = dataset[()].T if is_reversed else dataset[()]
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
                title = name.replace("/value", "") if is_octave else name  # it keeps H as H/value
                yield StoredArray(title, shape, is_complex, values, item.nbytes, is_reversed)
            elif item.attrs.get("MATLAB_class") == b"cell":
                yield StoredArray(name, item.shape[::-1], False, list, container="cell")


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    """The real and the imaginary one, of a compound type that has just those."""
    names = {name.lower(): name for name in dtype.names or ()}
    pairs = ((names[a], names[b]) for a, b in _COMPLEX_FIELDS if names.keys() == {a, b})
    return next(pairs, None)
