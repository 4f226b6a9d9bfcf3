"""One run at a time in a folder, also where the file system has no locks.

The system's lock on `.lock` ends with its process, however that ends. Many cluster file systems
have no such lock, or one that only its own node sees, and Windows has another kind. So the file
also says who holds it, a line per claim, and the first claim counts whose process may be alive.
"""

import errno
import json
import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import psutil

from cea_zf.base.files import make_folder, remove_partial_files
from cea_zf.errors import InputError

NAME = ".lock"


class _Claim(NamedTuple):
    """`locked` says whether the process also has the system's lock."""

    host: str
    pid: int
    started: float
    locked: bool

    def __str__(self) -> str:
        return f"process {self.pid} on {self.host}"

    def may_be_alive(self) -> bool:
        if self.host != socket.gethostname():
            return True
        try:
            process = psutil.Process(self.pid)
            is_same = abs(process.create_time() - self.started) < 2
            return is_same and process.status() != psutil.STATUS_ZOMBIE
        except psutil.Error as error:
            return isinstance(error, psutil.AccessDenied)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    make_folder(folder)
    path = folder / NAME
    with path.open("a+b", buffering=0) as file:
        try:
            has_lock = _system_lock(file)
        except BlockingIOError:
            holder = "".join(f" ({claim})" for claim in _claims(file)[-1:])
            raise InputError(
                f"{folder}: is in use by another `ceazf run`{holder}. Wait for it, or use another "
                "folder (--out DIR)."
            ) from None
        mine = _Claim(socket.gethostname(), os.getpid(), psutil.Process().create_time(), has_lock)
        _refuse_if_held(path, _claims(file), mine)
        file.write(f"\n{json.dumps(mine)}\n".encode())
        claims = _claims(file)  # again, since another run may have claimed it meanwhile
        _refuse_if_held(path, claims[: claims.index(mine)] if mine in claims else claims, mine)
        try:
            remove_partial_files(folder)
            yield
        finally:
            with suppress(OSError):
                file.truncate(0)


def _refuse_if_held(path: Path, claims: list[_Claim], mine: _Claim) -> None:
    for claim in claims:
        has_ended = claim.locked and mine.locked and claim.host == mine.host
        if not has_ended and claim.may_be_alive():
            raise InputError(
                f"{path}: says that the folder is in use by {claim}, and no lock of this file "
                "system can tell whether that still runs. If it has ended, delete this file. If "
                "not, wait for it, or use another folder (--out DIR)."
            )


def _system_lock(file: BinaryIO) -> bool:
    """False where there is none. Raises BlockingIOError if another process has it."""
    if sys.platform == "win32":
        return False
    import fcntl

    try:
        fcntl.flock(file.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError from None
        return False
    return True


def _claims(file: BinaryIO) -> list[_Claim]:
    file.seek(0)
    claims = []
    for line in file.read().splitlines():
        with suppress(ValueError, TypeError):
            host, pid, started, has_lock = json.loads(line)
            claims.append(_Claim(str(host), abs(int(pid)), float(started), bool(has_lock)))
    return claims
