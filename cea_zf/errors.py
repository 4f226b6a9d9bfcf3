"""The ways in which a command fails with a message instead of a traceback."""

import errno
import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class InputError(ValueError):
    """A config, file or option that cannot be used. The message says where, and what to do."""


class InputTypeError(InputError, TypeError):
    """An argument of the wrong kind, which `except TypeError` catches too."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""


def blaming_input(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For a public function that only computes: what it cannot compute is bad input."""

    @functools.wraps(function)
    def checked(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        try:
            return function(*args, **kwargs)
        except InputError:
            raise
        except (TypeError, ValueError) as error:
            kind = InputTypeError if isinstance(error, TypeError) else InputError
            name = function.__name__
            raise kind(f"{name}() cannot use its arguments: {error}. See help({name}).") from error

    return checked


@contextmanager
def blaming_file(name: str, kind: str, cure: str) -> Iterator[None]:
    """The readers of binary formats fail on a damaged file with errors of every class."""
    try:
        yield
    except (InputError, RunError, MemoryError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno == errno.ENOMEM:
            raise MemoryError from None
        problem = f"cannot be read as a {kind} ({str(error)[:200]})"
        raise InputError(f"{name}: {problem}. {cure}") from None
