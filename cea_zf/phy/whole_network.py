"""What a precoder of the whole network knows in one fade or slot."""

import mmap
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from cea_zf.base.arrays import Array
from cea_zf.base.randomness import Use, fixed_generator
from cea_zf.network.large_scale import GainBlock
from cea_zf.phy.direction import Direction
from cea_zf.phy.known import Selection


@dataclass(frozen=True, kw_only=True)
class NetworkKnowledge:
    """What all B base stations know of U users. In a slot, those are the streams that are sent.

    estimates: [B, U, N] complex, the rows x̂ᴴ, and 0 where a base station does not know a user.
        Through a beam w of base station j, user u expects √(gain·(1 - tau2))·estimates[j, u] @ w.
    gain, tau2: [B, U], β and τ². τ² is 1 where a base station does not know a user.
    serving: [U], each user's base station, in rising order. site: [B], where each one stands.
    noise: σ², over a base station's full power.
    outside: [U], T, the gain of all base stations outside the simulated area.
    gap: Γ, by which a rate of log2(1 + SINR/Γ) falls short of Shannon's.
    pilot: [U] under `csi: pilots`, where the users of one pilot have the same estimate.
    """

    estimates: Array
    gain: Array
    tau2: Array
    serving: Array
    site: Array
    noise: float
    outside: Array
    gap: float
    pilot: Array | None = None
    # For a plug-in that asks for `rng`.
    _generator: Callable[[], np.random.Generator] = field(default=fixed_generator, repr=False)

    def __post_init__(self) -> None:
        for values in vars(self).values():
            if isinstance(values, np.ndarray):  # they are too large to copy for a plug-in
                values.flags.writeable = False

    @staticmethod
    def of(
        direction: Direction,
        N: int,
        parts: Iterable[tuple[GainBlock, Selection, Array]],
        realisation: int,
    ) -> "NetworkKnowledge":
        """From each block, its known users, and their estimates [n, N] without the padding."""
        drop, csi, point = direction.drop, direction.csi, direction.point
        users, column = np.flatnonzero(drop.is_served), np.cumsum(drop.is_served) - 1
        # Most of it stays 0. NumPy's own zeros would take huge pages, and so fill all of them.
        zeros = mmap.mmap(-1, 16 * drop.B * len(users) * N)
        estimates = np.frombuffer(zeros, complex).reshape(drop.B, -1, N)
        gain, tau2 = np.ones((2, drop.B, len(users)))
        for block, known, rows in parts:
            links = block.cells[np.nonzero(known.is_user)[0]], column[known.users[known.is_user]]
            estimates[links], tau2[links] = rows, csi.tau2(block, known.users)[known.is_user]
            gain[block.cells] = block.gain[:, users]
        generators = drop.generators.of_realisation(realisation)
        return NetworkKnowledge(
            estimates=estimates,
            gain=gain * direction.unit,
            tau2=tau2,
            serving=drop.serving[users],
            site=drop.site.copy(),
            noise=drop.noise(point) * direction.unit,
            outside=drop.far_interference()[users] * direction.unit,
            gap=10 ** ((point.gap_db or 0) / 10),
            pilot=csi.pilot[users] if csi.shares_estimates else None,
            _generator=partial(generators, Use.PRECODER),
        )


def beams_problem(network: NetworkKnowledge, beams: object) -> str | None:
    """What is wrong with these as the beams of its users, and the cure."""
    try:
        W = np.asarray(beams, complex)
    except (TypeError, ValueError):
        W = np.empty(())
    if W.shape != (shape := network.estimates.shape[1:]):
        found = f"the shape {W.shape}" if W.ndim else type(beams).__name__
        return f"{found}. It must be U × N beams, a row for each user, here {shape}"
    if not np.isfinite(W).all():
        return "NaN or infinity. Look for a division by 0"
    powers = np.bincount(network.serving, np.vecdot(W, W).real)
    if powers.max() > 1 + 1e-5:
        return (
            f"{powers.max():.7g} times the full power for the beams of base station "
            f"{powers.argmax()}. Scale each base station's to a total power of at most 1"
        )
    return None
