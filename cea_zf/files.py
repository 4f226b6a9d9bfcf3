"""Writing a file so that it is either whole or not there."""

import os
import re
from pathlib import Path

_PARTIAL = re.compile(r"\.ceazf-\d+\.partial")


def write_whole(path: Path, data: bytes, scratch: Path | None = None) -> None:
    """Write to a hidden file in `scratch` (by default beside `path`), then rename it."""
    partial = (scratch or path.parent) / f".ceazf-{os.getpid()}.partial"
    try:
        partial.write_bytes(data)
        partial.replace(path)
    except OSError as error:
        error.filename = str(path)
        raise
    finally:
        partial.unlink(missing_ok=True)


def remove_partial_files(folder: Path) -> None:
    """Remove what a killed `write_whole` left."""
    for path in folder.iterdir():
        if _PARTIAL.fullmatch(path.name):
            path.unlink(missing_ok=True)
