"""A user's function as a precoder: the decorator, its checks, and its fingerprint."""

import hashlib
import inspect
import logging
import re
import traceback
import types
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from cea_zf.arrays import Array
from cea_zf.config.schema import Frozen
from cea_zf.errors import InputError
from cea_zf.phy.beams import Knowledge
from cea_zf.phy.known import KNOWN_SETS
from cea_zf.phy.precoders import NATIVE_POWER, PRECODERS, Precoder
from cea_zf.text import listing

log = logging.getLogger(__name__)
Function: TypeAlias = Callable[[Knowledge], Array]


def precoder(
    *, known: str, power: str = "frobenius", name: str | None = None
) -> Callable[[Function], Precoder]:
    """Declare a function from `Knowledge` to beams [N, K] as a precoder.

    known: whose estimates it gets. "own", "neighbours", "nullable" (CEA-ZF's set) or "strongest".
    power: its native rule. "frobenius" keeps the beams' relative lengths, "equal" does not.
    name: what configs call it. By default the function's name.
    """
    if known not in KNOWN_SETS or power not in NATIVE_POWER:
        raise InputError(f"known may be {listing(KNOWN_SETS)}, and power {listing(NATIVE_POWER)}")

    def declare(function: Function) -> Precoder:
        title = (name or function.__name__).lower()
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,39}", title) or title in PRECODERS:
            raise InputError(
                f"a precoder cannot be named {title!r}. Choose a name of its own, of letters, "
                "digits and _, that begins with a letter"
            )
        return Precoder(title, title, known, Checked(title, function), power)

    return declare


@dataclass(frozen=True)
class Checked:
    """A user's function, with its result checked. `source` is the text of its file, if known."""

    name: str
    function: Function
    source: str = ""

    def __call__(self, known: Knowledge) -> Array:
        shape = (known.estimates.shape[1], known.K)
        # It gets copies, so that it cannot change what its beams are judged by.
        arrays = {key: getattr(known, key).copy() for key in ("estimates", "gains", "tau2")}
        try:
            with np.errstate(all="ignore"):
                beams = np.asarray(self.function(replace(known, **arrays)), complex)
        except (Exception, SystemExit) as error:
            where = place_of(error, getattr(self.function, "__code__", None))
            raise InputError(f"the plug-in {self.name} raised {error!r}{where}.") from None
        if beams.shape != shape:
            problem = f"the shape {beams.shape}. It must return N × K beams, here {shape}"
        elif not np.isfinite(beams).all():
            problem = "NaN or infinity. Look for a division by 0"
        elif not np.einsum("kn,nk->k", known.estimates[: known.K], beams).all():
            problem = "a beam that gives its user nothing. Every user must be served"
        else:
            return beams
        raise InputError(f"the plug-in {self.name} returned {problem}.")


def place_of(error: BaseException, code: types.CodeType | None) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if code and frame.filename == code.co_filename]
    return f" at {code.co_filename}, line {lines[-1]}" if code and lines else ""


class Fingerprint(Frozen):
    """What tells one version of a plug-in from another.

    code: a hash of its source. response: its beams for a fixed input, which also reveal a change
    in a global variable or an imported helper. It is empty if the beams are not repeatable.
    """

    code: str
    response: tuple[float, ...]

    def matches(self, other: "Fingerprint") -> bool:
        alike = len(self.response) == len(other.response)
        return self.code == other.code and alike and np.allclose(self.response, other.response)


def fingerprint(plugin: Precoder) -> Fingerprint | None:
    """None for a built-in precoder."""
    if not isinstance(plugin.beams, Checked):
        return None
    try:
        source = plugin.beams.source or inspect.getsource(plugin.beams.function)
    except (OSError, TypeError):
        source = ""
    response = _response(plugin)
    if not np.allclose(response, _response(plugin)):
        log.warning("the plug-in %s is random, so its results cannot be repeated.", plugin.name)
        response = ()
    code = hashlib.sha256(f"{plugin.known} {plugin.power} {source}".encode()).hexdigest()[:16]
    return Fingerprint(code=code, response=response)


def _response(plugin: Precoder) -> tuple[float, ...]:
    m, N, K = 3 if plugin.known == "own" else 6, 8, 3
    known = Knowledge(
        estimates=np.exp(1j * np.arange(m * N).reshape(m, N) ** 2.0),
        gains=np.geomspace(30, 0.1, m),
        tau2=np.linspace(0.02, 0.4, m),
        K=K,
        load=2.0,
    )
    try:
        return tuple(np.abs(plugin.matrix("native", known, plugin.beams(known))).ravel().tolist())
    except InputError:
        return ()  # it may need other sizes; a real fault shows in the first drop
