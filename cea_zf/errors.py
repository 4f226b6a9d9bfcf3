"""The two ways in which a command fails with a message instead of a traceback."""


class InputError(ValueError):
    """A config, file or option that cannot be used. The message says where, and what to do."""


class RunError(RuntimeError):
    """The input was fine, but the work could not be finished."""
