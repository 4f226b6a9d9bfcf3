"""Paths as users give them, text as they save it, and files that are either whole or not there."""

import errno
import itertools
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from cea_zf.errors import InputError, InputTypeError

# In this order. Left free to choose, charset_normalizer takes Windows-1252 for Windows-1250.
_NARROW = ("utf_8", "cp1252", "latin_1")
_PARTIAL = re.compile(r"\.ceazf-\d+\.partial")


def user_path(path: object, what: str = "a path") -> Path:
    """Any path that a user gives. `~` and `~user` expand; `~masts.csv` is a file's name."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"{what} must be text or a Path, not {type(path).__name__}.")
    text = os.fsdecode(path)
    if "\0" in text:
        raise InputError(f"{text!r}: has a NUL character, which no path may have. Delete it.")
    return Path(os.path.expanduser(text))  # noqa: PTH111 (Path.expanduser raises for no user)


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(
            f"{folder}: cannot be made a folder ({error.strerror}). Choose another with --out."
        ) from None


def write_whole(
    path: Path, data: bytes, *, scratch: Path | None = None, durable: bool = True
) -> None:
    """Write to a hidden file in `scratch` (by default beside `path`), then rename it.

    A `durable` file is whole after a power cut too: its bytes reach the disk before its name.
    """
    partial = (scratch or path.parent) / f".ceazf-{os.getpid()}.partial"
    try:
        with partial.open("wb") as file:
            file.write(data)
            if durable:
                file.flush()
                _sync(file.fileno())
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        sync_folder(path.parent)


def _sync(descriptor: int) -> None:
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):
            raise


def sync_folder(folder: Path) -> None:
    """Make the folder's listing durable, where the system can: Windows opens no folders."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def remove_partial_files(folder: Path) -> None:
    """Remove what a killed `write_whole` left."""
    for path in folder.iterdir():
        if _PARTIAL.fullmatch(path.name):
            path.unlink(missing_ok=True)


def read_text(path: Path, most_mb: int) -> str:
    return decoded(read_bytes(path, most_mb), str(path))


def read_bytes(path: Path, most_mb: int) -> bytes:
    try:
        with path.open("rb") as file:
            megabytes = iter(lambda: file.read(10**6), b"")
            data = b"".join(itertools.islice(megabytes, most_mb + 1))
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if len(data) > most_mb * 10**6:
        raise InputError(f"{path}: is over the limit of {most_mb} MB. Is it the right file?")
    return data


def decoded(data: bytes, path: str, encoding: str | None = None) -> str:
    """The text, with plain line ends."""
    from charset_normalizer import from_bytes

    tried = [encoding] if encoding else [*_NARROW, "utf_16", "utf_16_le", "utf_16_be", "utf_32"]
    found = from_bytes(data, cp_isolation=tried, threshold=99, preemptive_behaviour=False)
    narrow = (one for name in _NARROW for one in found if name in one.could_be_from_charset)
    texts = (str(one).rstrip("\x1a") for one in (*narrow, *found))
    if (text := next((text for text in texts if "\0" not in text), None)) is None:
        kinds = encoding or "UTF-8, UTF-16 or Windows-1252"
        raise InputError(f"{path}: is not text in {kinds}. Save or export it as text in UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text.replace("\ufeff", ""))


def matlab_variables(file: BinaryIO) -> dict[str, BinaryIO]:
    """Each as a file of its own, without MATLAB's strings and objects, on which SciPy fails."""
    from scipy.io.matlab import varmats_from_mat

    return {name: one for name, one in varmats_from_mat(file) if name not in ("None", "")}
