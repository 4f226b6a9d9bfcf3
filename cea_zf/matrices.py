"""`cea_zf.precode`: a precoder on the user's own channel matrices, outside any network."""

import operator
from dataclasses import replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from cea_zf.base.arrays import Array
from cea_zf.errors import InputError, blaming_input
from cea_zf.parsing.model_keys import model_readers
from cea_zf.parsing.tree import from_python
from cea_zf.phy import beams
from cea_zf.phy.known import KnownLinks
from cea_zf.phy.precoders import PRECODERS, Precoder
from cea_zf.phy.precoding import by_cholesky


@blaming_input
def precode(
    precoder: str | Precoder,
    channel: ArrayLike,
    *,
    K: int | None = None,
    power: str | float = "native",
    tau2: ArrayLike = 0.0,
    load: ArrayLike | None = None,
    interference: ArrayLike | None = None,
) -> Array:
    """The precoding matrix W [..., N, K], of total power 1. The users receive `channel @ W`.

    channel: [..., m, N], the estimated channels √β·x̂ᴴ of the known users, the K served ones first.
        Leading axes are batch axes. MRT and CEU-ZF use only the served users. CEA-ZF uses the first
        max(K, N-1), and so does CEA-SZF: choosing whom to null takes the whole network, so pass
        only the chosen.
    K: by default m.
    tau2, load: τ² (one, or [..., m]) and the regulariser Z (one, or [...]). The regularised
        precoders need `load`.
    interference: [..., m], for the SLNR precoders: the I_v that each user hears anyway. Its gain
        then counts over that, as it must in `load` too. Without it, all users count alike.
    """
    if not isinstance(precoder, Precoder):
        precoder = PRECODERS[_read("precoder", precoder)]
    if precoder.known == "network":
        raise InputError(
            f"{precoder.name} needs the whole network. Use cea_zf.run or cea_zf.drops."
        )
    rule, H = _read("power", power), np.asarray(channel, complex)
    levels = np.vecdot(H, H).real if H.ndim > 1 and H.size else np.zeros(1)
    if not 0 < levels.min() <= levels.max() < np.inf:
        raise InputError("channel must be a finite matrix [users, antennas] with no row of zeros.")
    *batch, m, N = H.shape
    K = m if K is None else operator.index(K)
    if not 1 <= K <= min(m, N):
        raise InputError(f"K is {K}, but must be from 1 to {min(m, N)} for a {m} × {N} channel.")
    used, kept, weights = int(min(m, precoder.known_set.most(N, K))), _kept(tau2, levels), None
    if interference is not None:
        weights = _weights(precoder, interference, levels)[..., :used]
    H = H[..., :used, :]
    V = _quickly(precoder, H, K, kept, load, weights)
    if V is None:
        V = np.empty((*batch, N, K), complex)
        values = (
            np.broadcast_to(kept, levels.shape)[..., :used],
            np.broadcast_to(0.0 if load is None else load, batch),
        )
        for i in np.ndindex(*batch):
            weight = 1.0 if weights is None else weights[i]
            V[i] = _by_the_book(precoder, H[i], K, 1 - values[0][i], float(values[1][i]), weight)
    rows = V.swapaxes(-1, -2)
    norms = np.vecdot(rows, rows).real
    own_gain = (
        norms if rule == "native" else np.abs(np.vecdot(H[..., :K, :].conj(), rows)) ** 2 / norms
    )
    return np.asarray(V * np.sqrt(precoder.powers(rule, norms, own_gain) / norms)[..., None, :])


def _read(key: str, value: object) -> str:
    return (_remembered if isinstance(value, str | float | int) else _remembered.__wrapped__)(
        key, value
    )


@lru_cache(maxsize=256, typed=True)
def _remembered(key: str, value: object) -> str:
    return str(model_readers({})[key](from_python(value, "precode()"), key)[0])


def _kept(tau2: ArrayLike, levels: Array) -> Array | float:
    """1 - τ²."""
    if isinstance(tau2, float) and 0 <= tau2 < 1:
        return 1 - tau2
    errors = np.asarray(tau2, float)
    if errors.shape not in ((), levels.shape[-1:], levels.shape) or not np.all(
        (errors >= 0) & (errors < 1)
    ):
        raise InputError(f"tau2 must be one number or {levels.shape[-1]}, each from 0 to below 1.")
    return np.asarray(1 - errors)


def _weights(precoder: Precoder, interference: ArrayLike, levels: Array) -> Array:
    heard = np.asarray(interference, float)
    if not (precoder.regulariser and precoder.regulariser.weighs_victims):
        raise InputError(f"{precoder.name} takes no interference. Only the SLNR precoders do.")
    if heard.shape not in (levels.shape[-1:], levels.shape) or not np.all(
        (heard > 0) & np.isfinite(heard)
    ):
        raise InputError(f"interference must be {levels.shape[-1]} numbers above 0.")
    return np.broadcast_to(1 / heard, levels.shape)


def _quickly(
    precoder: Precoder,
    H: Array,
    K: int,
    kept: Array | float,
    load: ArrayLike | None,
    weights: Array | None,
) -> Array | None:
    """The beams of a built-in formula, unless its users are nearly parallel or its load is bad."""
    formula, (m, N) = precoder.formula, H.shape[-2:]
    if formula is beams.matched:
        return np.asarray(H.conj().swapaxes(-1, -2))
    if has_ridge := formula is beams.regularised:
        Z = np.asarray(0.0 if load is None else load, float)
        if not Z.min() > 0:
            return None
        scale = (kept if isinstance(kept, float) else np.atleast_1d(kept)[..., :m]) / Z[..., None]
        H = H * np.sqrt(scale if weights is None else scale * weights)[..., None]
    elif formula is not beams.zero_forcing:
        return None
    size = np.vecdot(H, H).real.max() if has_ridge and m > N else np.inf
    if H.ndim == 2:
        return by_cholesky(H, has_ridge, K, size)
    V = np.empty((*H.shape[:-2], K, N), complex)
    for rows, G in zip(V.reshape(-1, K, N), H.reshape(-1, m, N), strict=True):
        if (found := by_cholesky(G, has_ridge, K, size)) is None:
            return None
        rows[:] = found.T
    return V.swapaxes(-1, -2)


def _by_the_book(
    precoder: Precoder, H: Array, K: int, tau2: Array, load: float, weights: Array | float
) -> Array:
    """Any precoder's beams for one matrix, or the reason why it has none."""
    gains = (np.abs(H) ** 2).mean(axis=1)
    known = KnownLinks.alone(gains, tau2, K, load).knowledge(0, H / np.sqrt(gains)[:, None])
    if problem := precoder.problem(known):
        raise InputError(f"{precoder.name} {problem}.")
    return precoder.beams(replace(known, gains=gains * weights))
