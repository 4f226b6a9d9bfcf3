"""The fast engine: the reference engine's law, without ever drawing an N-antenna vector.

Work is nested by what it depends on (block of cells, CSI model, known set, N, power rule), so
that each part is done once for all the sweep points that share it.
"""

from collections.abc import Callable, Sequence

import numpy as np

from cea_zf.arrays import Array
from cea_zf.network.drop import Drop
from cea_zf.phy.csi import CSI_MODELS
from cea_zf.phy.kernels import KERNELS, Beams, Setting
from cea_zf.phy.links import Links
from cea_zf.phy.reception import Reception
from cea_zf.phy.wishart import Draws, diagonal_of
from cea_zf.point import grouped
from cea_zf.streams import Use


class _FarField:
    """The mean and variance [U] of the merged links, relative to each user's yardstick."""

    def __init__(self, U: int) -> None:
        self.mean, self.variance = np.zeros(U, np.float32), np.zeros(U, np.float32)

    def draw(self, normal: Array) -> Array:
        """A log-normal variable with that mean and variance."""
        spread = np.log1p(self.variance / np.maximum(self.mean**2, 1e-30))
        return np.asarray(self.mean * np.exp(np.sqrt(spread) * normal - spread / 2))


def transmit(drop: Drop, receptions: Sequence[Reception]) -> None:
    """Add every base station's transmission to the receptions."""
    far = {reception: _FarField(drop.U) for reception in receptions}
    by_csi = grouped(receptions, lambda r: r.point.estimation)
    models = [CSI_MODELS[same[0].point.csi](same[0].point, drop) for same in by_csi]
    for view in drop.views():
        draws = Draws(drop.streams, view.cells)
        for csi, same_csi in zip(models, by_csi, strict=True):
            for same_set in grouped(same_csi, lambda r: r.precoder.known):
                links = Links(view, csi, same_set[0].precoder.known_set.select(view, csi))
                for same_beams in grouped(
                    same_set, lambda r: (r.precoder.beams, r.point.N, r.point.snr_1km_db)
                ):
                    _transmit_block(links, draws, same_beams, far)
    normal = drop.streams(Use.FAR_FIELD).standard_normal(drop.U, np.float32)
    for reception in receptions:
        reception.interference += far[reception].draw(normal) * drop.users.yardstick


def _transmit_block(
    links: Links, draws: Draws, receptions: Sequence[Reception], far: dict[Reception, _FarField]
) -> None:
    """One set of beams, under each of the receptions' power rules."""
    drop, cells = links.csi.drop, links.view.cells
    point, precoder, K = receptions[0].point, receptions[0].precoder, drop.K
    count = precoder.known_set.used(links.directions.count, point.N, K)
    setting = Setting(point.N, K, count, drop.floor(point)[cells])
    beams = KERNELS[precoder.beams](links, draws, setting)
    is_known = links.slot < count[:, None]
    times_factor = _multiplier(beams.factor)
    amplitude = times_factor(draws.links(links.users.shape[1], K))
    squares, scale = _squared_amplitudes(links, amplitude, beams, is_known)
    own = diagonal_of(squares[:, :K])
    signal = scale[:, :K] * own
    own[:] = 0
    aligned = links.gain[:, :K] * _abs2(diagonal_of(beams.response[:, :K]))
    overlap = _abs2(times_factor(np.conjugate(beams.factor.swapaxes(1, 2), order="C")))
    bins = (links.users + drop.U * is_known).ravel()
    for reception in receptions:
        powers = reception.precoder.powers(reception.point.power, beams.norms, aligned)
        column = powers.astype(np.float32)[:, :, None]
        received = scale * (squares @ column)[:, :, 0]
        totals = np.bincount(bins, received.ravel(), 2 * drop.U)
        reception.signal[links.view.own] = signal * powers
        reception.interference += totals[: drop.U]
        reception.leakage += totals[drop.U :]
        reception.capped[cells] = count < links.directions.count
        # A link outside the known set has the mean β·tr(WᴴW) = β and variance β²·tr((WᴴW)²).
        far[reception].mean += links.far_mean
        far[reception].variance += (column * (overlap @ column)).sum((1, 2)) @ links.far_squared
        if links.csi.shares_estimates:
            far[reception].mean += _far_contamination(links, beams, count, column)


def _multiplier(factor: Array) -> Callable[[Array], Array]:
    """X ↦ X @ factor, as a real product: BLAS has faster kernels for small real matrices."""
    b, K, _ = factor.shape
    real = np.stack([factor, 1j * factor], axis=2).view(np.float32).reshape(b, 2 * K, 2 * K)
    return lambda X: (X.view(np.float32) @ real).view(np.complex64)


def _squared_amplitudes(
    links: Links, amplitude: Array, beams: Beams, is_known: Array
) -> tuple[Array, Array]:
    """β·|xᴴv_k|² on the exact links, as a factor [b, n, K] and a scale [b, n].

    On a known link xᴴV = √(1-τ²)·x̂ᴴV + τ·zᴴV. On any other it is zᴴV, which is `amplitude`.
    """
    r = beams.response.shape[1]
    error = np.where(is_known, links.tau2, 1)
    coherent = is_known & (links.slot < r)
    # A row of links begins with its directions in order. Only shared pilots add other places.
    in_order = np.zeros_like(coherent)
    in_order[:, :r] = links.slot[:, :r] == np.arange(r)
    _mix(amplitude[:, :r], beams.response, np.where(in_order, error, 1)[:, :r])
    row, place = np.nonzero(coherent & ~in_order)
    responses = beams.response[row, links.slot[row, place]]
    amplitude[row, place] = _mix(amplitude[row, place], responses, error[row, place])
    return _abs2(amplitude), links.gain * np.where(coherent, 1, error)


def _mix(independent: Array, response: Array, tau2: Array) -> Array:
    """√(1-τ²)·response + τ·independent, written into `independent` [..., K]."""
    parts = independent.view(np.float32)
    parts *= np.sqrt(tau2).astype(np.float32)[..., None]
    parts += response.view(np.float32) * np.sqrt(1 - tau2).astype(np.float32)[..., None]
    return independent


def _far_contamination(links: Links, beams: Beams, count: Array, powers: Array) -> Array:
    """What shared estimates add to the mean of the merged links, [U].

    The part of a link along a known estimate receives ‖x̂ᴴW‖² instead of the usual 1.
    """
    b, r, _ = beams.response.shape
    heard = np.zeros((b, r + 1), np.float32)
    heard[:, :r] = (_abs2(beams.response) @ powers)[:, :, 0]
    excess = np.take_along_axis(heard, np.minimum(links.pilot_slot, r), axis=1) - 1
    excess *= links.pilot_slot < count[:, None]
    return np.asarray(np.einsum("bu,bu->u", links.far_coherent, excess[:, links.csi.pilot]))


def _abs2(values: Array) -> Array:
    magnitude = np.abs(values)
    magnitude *= magnitude
    return np.asarray(magnitude)
