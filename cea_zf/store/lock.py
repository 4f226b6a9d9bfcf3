"""One run at a time in a folder."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cea_zf.base.files import make_folder, remove_partial_files
from cea_zf.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """By a file that names its process, since a cluster's own locks may be local to a node."""
    from filelock import SoftFileLock, Timeout

    make_folder(folder)
    path = folder / ".in-use"
    try:
        held = SoftFileLock(path).acquire(timeout=0.2)  # time to clear a dead process's file
    except Timeout:
        raise InputError(
            f"{folder}: is in use by another `ceazf run`. Wait for it, or use another folder "
            f"(--out DIR). If that run was killed on another host, delete {path}."
        ) from None
    with held:
        remove_partial_files(folder)
        yield
