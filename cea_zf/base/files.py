"""Paths as users give them, text as they save it, and files that are either whole or not there."""

import codecs
import errno
import itertools
import os
import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from cea_zf.errors import InputError, InputTypeError

_PARTIAL = re.compile(r"\.ceazf-\d+\.partial")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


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


class Text(NamedTuple):
    """A file's text with plain line ends. `guessed` is set if it was not valid UTF-8."""

    content: str
    guessed: bool


def read_text(path: Path, most_mb: int) -> Text:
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


def decoded(data: bytes, path: str, encoding: str | None = None) -> Text:
    """UTF-8, UTF-16 or UTF-32, with or without a mark; anything else as Windows-1252."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), _unmarked_utf16(data))
    declared = marked or encoding
    try:
        content, guessed = data.decode(declared or "utf-8"), False
    except UnicodeError:
        if declared not in (None, "utf-8"):
            raise InputError(f"{path}: is not valid {declared}. Save it again as UTF-8.") from None
        content, guessed = _repaired(data), True
    content = content.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in content:
        line = content.count("\n", 0, content.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: has a NUL byte, so this is not a text file. Save or export it "
            "as plain text in UTF-8."
        )
    return Text(re.sub(r"\r*\n|\r", "\n", content), guessed)


def _repaired(data: bytes) -> str:
    """UTF-8 with a few stray bytes, or else Windows-1252."""
    text = data.decode("utf-8", errors="replace")
    stray = text.count("\ufffd")
    valid = len(re.findall(r"[^\x00-\x7f]", text)) - stray
    return text if valid >= stray else data.decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    even, odd = data[0:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None
