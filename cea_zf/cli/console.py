"""Messages on standard error, and the exit status of a command."""

import errno
import io
import logging
import shutil
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

from cea_zf.errors import InputError, RunError


def say(message: str) -> None:
    """On a terminal, wrapped at words and clear of the progress bar. In a log, on one line."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        options = {"break_long_words": False, "break_on_hyphens": False}
        message = textwrap.fill(message, width, subsequent_indent="  ", **options)  # type: ignore[arg-type]
    if "tqdm" in sys.modules:
        sys.modules["tqdm"].tqdm.write(message, file=sys.stderr)
    else:
        print(message, file=sys.stderr)


class _Handler(logging.Handler):
    """A command gives each warning once, though its table and its figure may both find it."""

    def __init__(self) -> None:
        super().__init__()
        self._warned: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage().strip()
        if record.levelno < logging.WARNING:
            say(message)
        elif message not in self._warned:
            self._warned.add(message)
            say(f"Warning: {message}")


@contextmanager
def reporting(go_on: Callable[[], str] = str) -> Iterator[None]:
    """Turn expected failures into a message and a status. `go_on` says how to resume."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a legacy code page has no θ
    logger, handler = logging.getLogger("cea_zf"), _Handler()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    except InputError as error:
        _exit(2, f"Error: {error}")
    except RunError as error:
        _exit(1, f"Error: {error}")
    except KeyboardInterrupt:
        _exit(130, f"Interrupted. {go_on()}")
    except MemoryError:
        simulating = "use fewer --workers or smaller cells, K or N, " if go_on() else ""
        cure = f"Ask for more memory, {simulating}or list fewer points or theta_db."
        _exit(1, f"Error: out of memory. {cure} {go_on()}")
    except UnicodeEncodeError as error:
        problem = f"has letters that this system's file names, in {error.encoding}, cannot hold"
        _exit(2, f"Error: {error.object}: {problem}. Set PYTHONUTF8=1, or choose another `name`.")
    except BrokenPipeError:
        raise
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        cure = (
            f"Free some disk space or inodes. {go_on()}"
            if full
            else "Check the path and its permissions."
        )
        _exit(1, f"Error: {error.filename or 'a file'}: {error.strerror or error}. {cure}")
    finally:
        logger.removeHandler(handler)


def _exit(status: int, message: str) -> NoReturn:
    say(message.strip())
    raise SystemExit(status)
