"""What tells one version of a plug-in from another, so that a run never mixes the two."""

import hashlib
import inspect
import itertools
import logging
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from pydantic import Field

from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.keys.point import Point
from cea_zf.plugins.kinds import Plugin, checksums
from cea_zf.plugins.outline import outline

_MOST_TRIALS, _LARGEST_TRIAL = 100, 30_000  # the latter is of N·K
log = logging.getLogger(__name__)


class Fingerprint(Frozen):
    """code: a hash of its text, which is all that release 1.0.0 knew of that.
    syntax: a hash of the functions and constants that it uses, without comments and layout.
    data: the same with its arrays and other objects. Empty if it has none; None before 1.2.0.
    response: its result for a fixed input, which also reveal a change in a variable or a data
        file. It is empty if that is not repeatable.
    trials: checksums of the same, at each size and with each set of params that it has run at.
    known, keywords: what it takes, so that its config can be read without its code.
    """

    code: str
    syntax: str | None = None
    data: str | None = None
    response: tuple[float, ...]
    trials: dict[str, tuple[float, ...]] = Field(default_factory=dict)
    known: str = "own"
    keywords: Keywords = Keywords()

    def matches(self, new: "Fingerprint") -> bool:
        """Where the data were not recorded, only an unchanged text vouches for them."""
        by_text = not self.syntax or (self.data is None and new.data)
        same = self.code == new.code if by_text else (self.data or "") == new.data
        return (
            same
            and self.syntax in (None, new.syntax)
            and alike(self.response, new.response)
            and all(alike(sums, new.trials.get(at, sums)) for at, sums in self.trials.items())
        )

    def with_trials_of(self, earlier: "Fingerprint") -> "Fingerprint":
        return self.model_copy(update={"trials": earlier.trials | self.trials})


def alike(a: Sequence[float], b: Sequence[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b)


def fingerprint(plugin: Plugin, points: Sequence[Point] = ()) -> Fingerprint:
    try:
        source = plugin.source or inspect.getsource(plugin.code.function)
    except (OSError, TypeError):
        source = ""
    code, syntax, data = (
        hashlib.sha256(f"{plugin.declaration} {text}".encode(errors="replace")).hexdigest()[:16]
        for text in (source, outline(plugin), outline(plugin, with_data=True))
    )
    beams = response(plugin)
    if is_random := not alike(beams, response(plugin)):
        log.warning("the plug-in %s is random, so its results cannot be repeated.", plugin.name)
        beams = ()
    return Fingerprint(
        code=code,
        syntax=syntax,
        data=data * (data != syntax),
        response=beams,
        trials={} if is_random else _trials(plugin, points),
        known=getattr(plugin, "known", "own"),
        keywords=plugin.keywords,
    )


def _trials(plugin: Plugin, points: Sequence[Point]) -> dict[str, tuple[float, ...]]:
    """They reveal a change that only some sizes meet, such as one in a file for each N."""
    small = (point for point in points if point.N * point.K <= _LARGEST_TRIAL)
    settings = {str(plugin.arguments(point)): point for point in small}
    found: dict[str, tuple[float, ...]] = {}
    for at, point in itertools.islice(settings.items(), _MOST_TRIALS):
        with suppress(InputError):  # the first drop says what is wrong
            first, again = (tuple(checksums(plugin.trial(point)).tolist()) for _ in range(2))
            found |= {at: first} if alike(first, again) else {}
    return found


def response(plugin: Plugin) -> tuple[float, ...]:
    try:
        return tuple(plugin.trial().ravel().tolist())
    except InputError:
        return ()  # it may need other sizes; a real fault shows in the first drop
