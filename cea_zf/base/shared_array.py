"""A large array that all processes of a machine map from one temporary file.

A named file for `np.load(mmap_mode=...)` would stay behind, with gigabytes, after a kill.
"""

import errno
import math
import os
import shutil
import tempfile
import uuid
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from cea_zf.base.arrays import Array
from cea_zf.base.text import size_text
from cea_zf.errors import RunError

MAPPED_BYTES = 2**28
# On a cluster's worker, the copies of other machines' arrays, by their token.
COPIES: dict[str, "SharedArray"] = {}


class SharedArray:
    """It is written once, in pieces, and then only read. It is pickled without its values.

    The file lasts as long as the object that made it. On Linux it has no name, so not even a crash
    leaves it behind.
    """

    def __init__(self, shape: tuple[int, ...], dtype: DTypeLike) -> None:
        self.token, self.shape, self.dtype = uuid.uuid4().hex, shape, np.dtype(dtype)
        self.nbytes, folder = math.prod(shape) * self.dtype.itemsize, tempfile.gettempdir()
        if self.nbytes > (free := shutil.disk_usage(folder).free):
            raise RunError(
                f"The workers' copy of the channels needs {size_text(self.nbytes)} in {folder}, "
                f"which has {size_text(free)} free. Set TMPDIR to a folder on a larger disk."
            )
        is_linux = os.path.isdir(descriptors := f"/proc/{os.getpid()}/fd")  # noqa: PTH112
        self._file = (tempfile.TemporaryFile if is_linux else tempfile.NamedTemporaryFile)()
        self._path = f"{descriptors}/{self._file.fileno()}" if is_linux else self._file.name

    def __getstate__(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if name not in ("_file", "_kept")}

    def write(self, start: int, piece: Array) -> None:
        """From that place in the flattened array."""
        self._file.seek(start * self.dtype.itemsize)
        self._file.write(np.ascontiguousarray(piece, self.dtype).data)
        self._file.flush()

    @property
    def values(self) -> Array:
        """A large one is mapped anew each time, so keep only the part that you need.

        The pages that a mapping has touched count as the process's own memory, though all share
        them, and for that Dask or a batch system would kill a worker.
        """
        return self._mapped() if self.nbytes > MAPPED_BYTES else self._kept

    @cached_property
    def _kept(self) -> Array:
        return self._mapped()

    def _mapped(self) -> Array:
        # Windows shares a temporary file only with those who open it as one.
        flags = os.O_RDONLY | getattr(os, "O_TEMPORARY", 0)
        with os.fdopen(os.open(COPIES.get(self.token, self)._path, flags), "rb") as file:
            try:
                return np.asarray(np.memmap(file, self.dtype, "r", shape=self.shape))
            except OSError as error:
                if error.errno != errno.ENOMEM:
                    raise
                raise RunError(
                    f"The channels take {size_text(self.nbytes)} of address space, more than "
                    "`ulimit -v` leaves. Raise that cap, or keep fewer snapshots or users."
                ) from None
