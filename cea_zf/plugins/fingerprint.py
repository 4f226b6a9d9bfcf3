"""What tells one version of a plug-in from another, so that a run never mixes the two."""

import hashlib
import inspect
import logging
from collections.abc import Sequence

import numpy as np

from cea_zf.base.frozen import Frozen
from cea_zf.errors import InputError
from cea_zf.keys.keywords import Keywords
from cea_zf.plugins.code_hash import code_text
from cea_zf.plugins.kinds import Plugin

log = logging.getLogger(__name__)


class Fingerprint(Frozen):
    """code: a hash of its text, which is all that release 1.0.0 knew of that.
    syntax: a hash of the functions and constants that it uses, without comments and layout.
    data: the same with its arrays and other objects. Empty if it has none; None up to 1.1.0.
    response: its result for a fixed input, which also reveals a change in a variable or a data
        file. It is empty if that is not repeatable.
    known, keywords: what it takes, so that its config can be read without its code.
    label: its name in tables and figures, if it has one. That may change at any time.
    """

    code: str
    syntax: str | None = None
    data: str | None = None
    response: tuple[float, ...]
    is_random: bool = False
    known: str = "own"
    keywords: Keywords = Keywords()
    label: str = ""

    def matches(self, new: "Fingerprint") -> bool:
        """Where the data were not recorded, only an unchanged text vouches for them."""
        by_text = not self.syntax or (self.data is None and new.data)
        same = self.code == new.code if by_text else (self.data or "") == new.data
        return same and self.syntax in (None, new.syntax) and alike(self.response, new.response)


def alike(a: Sequence[float], b: Sequence[float]) -> bool:
    return len(a) == len(b) and np.allclose(a, b)


def fingerprint(plugin: Plugin) -> Fingerprint:
    try:
        source = plugin.source or inspect.getsource(plugin.code.function)
    except (OSError, TypeError):
        source = ""
    code, syntax, data = (
        hashlib.sha256(f"{plugin.declaration} {text}".encode(errors="replace")).hexdigest()[:16]
        for text in (source, code_text(plugin), code_text(plugin, with_data=True))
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
        is_random=is_random,
        known=getattr(plugin, "known", "own"),
        keywords=plugin.keywords,
        label=plugin.label,
    )


def response(plugin: Plugin) -> tuple[float, ...]:
    try:
        return tuple(plugin.trial().ravel().tolist())
    except InputError:
        return ()  # it may need other sizes; a real fault shows in the first drop
