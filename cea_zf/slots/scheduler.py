"""Which streams a base station sends in a slot, and what it remembers from one slot to the next."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from cea_zf.base.arrays import Array, abs2, diagonal_of
from cea_zf.base.randomness import Use, fixed_generator
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.csi import aged
from cea_zf.phy.network_state import NetworkRule
from cea_zf.slots.receiver import RateModel
from cea_zf.slots.sounding import Sounded

_MEMORY = 50  # slots
_SINGULAR = 1e-9  # of an estimate's power, if no more of it lies outside the span of the others


@dataclass(frozen=True, kw_only=True)
class Cell:
    """What one base station knows in a slot, with a row for each of the m streams that have data.

    estimates: [m, N] complex, each stream's x̂ᴴ. A user's strongest stream comes first.
    gains, tau2: [m], β and τ².
    interference: [m], J: the noise, and the user's gain from all other base stations that send.
    average_rate: [m], R̄, the user's recent rate in bit/s/Hz.
    offset: [m], o. The user's SINR has lately been e^o times the one predicted for it.
    user: [m], its number in the cell.
    max_layers: the key, but at most N. rate: f, from a stream's SINR to its rate.

    Within the package the arrays have a first axis of base stations, padded with gains of 0.
    """

    estimates: Array
    gains: Array
    tau2: Array
    interference: Array
    average_rate: Array
    offset: Array
    user: Array
    max_layers: int
    rate: Callable[[Array], Array]
    # For a plug-in that asks for `rng`.
    _generator: Callable[[], np.random.Generator] = field(default=fixed_generator, repr=False)

    @cached_property
    def _gram(self) -> Array:
        return np.asarray(self.estimates @ self.estimates.conj().swapaxes(-1, -2))

    def _sinr_times_inverse(self, n: Array | int) -> Array:
        """Among n streams under ZF, a stream's predicted SINR is this over its entry on the
        diagonal of the inverse of their `_gram`."""
        errors = self.gains * self.tau2
        return np.asarray((self.gains - errors) / (n * self.interference + (n - 1) * errors))


def proportional_fair(cells: Cell) -> Array:
    """[b, m], True for the streams to send. They are added one by one while Σ f(e^o·P)/R̄ rises.

    Nothing is inverted. A candidate's estimate is a combination of those in the set, plus a `rest`
    at right angles to them. With it, the inverse's diagonal grows by |combination|²/rest.
    """
    gram, (b, m), row = cells._gram, cells.gains.shape, np.arange(len(cells.gains))
    most, rest = min(cells.max_layers, m), diagonal_of(gram).real.copy()
    least = np.where(cells.gains > 0, _SINGULAR * rest, np.inf)
    combination, inverse = np.zeros((b, most, m), complex), np.zeros((b, most, 1))
    chosen, is_sent = np.zeros((b, most), np.intp), np.zeros((b, m), bool)
    worth, offset, priority = np.full(b, -1.0), np.exp(cells.offset), 1 / cells.average_rate
    for n in range(most):
        in_set, so_far = (row[:, None], chosen[:, :n]), combination[:, :n]
        is_free, sinr = rest > least, offset * cells._sinr_times_inverse(n + 1)
        added = is_free / np.maximum(rest, least)
        grown = inverse[:, :n] + abs2(so_far) * added[:, None]
        of_set = priority[in_set][:, None] @ cells.rate(sinr[in_set][:, :, None] / grown)
        with_it = np.where(is_free, of_set[:, 0] + priority * cells.rate(sinr * rest * is_free), -1)
        best = with_it.argmax(axis=1)
        if not (rises := with_it[row, best] > worth).any():
            break
        # A base station that has stopped is carried along, and can never rise again.
        worth = np.where(rises, with_it[row, best], np.inf)
        is_sent[row, best] |= rises
        chosen[:, n], its_added = best, added[row, best, None]
        new = (
            gram[row, best] - (gram[row[:, None], best[:, None], in_set[1]][:, None] @ so_far)[:, 0]
        )
        rest -= abs2(new) * its_added
        rest[row, best] = 0
        combination[:, n] = new * its_added
        so_far -= so_far[row, :, best, None] * combination[:, n, None]
        inverse[:, :n, 0], inverse[:, n] = grown[row, :, best], its_added + ~rises[:, None]
    return is_sent


def predicted_sinr(cells: Cell, is_sent: Array) -> Array:
    """P of each stream that is sent, in the order of `np.nonzero`."""
    n, row = is_sent.sum(axis=1, keepdims=True), np.arange(len(is_sent))[:, None]
    sent = np.argsort(~is_sent, axis=1, kind="stable")[:, : n.max()]
    gram, is_used = cells._gram[row[:, None], sent[:, :, None], sent[:, None]], is_sent[row, sent]
    diagonal_of(gram)[:] = np.where(is_used, diagonal_of(gram) * (1 + _SINGULAR), 1e100)
    inverse = diagonal_of(np.linalg.inv(gram)).real
    return np.asarray((cells._sinr_times_inverse(n)[row, sent] / inverse)[is_used])


class Scheduler:
    """The schedulers of all base stations of a drop. `rule` is a plug-in in place of `pf`.

    floor: [U], T + σ².
    """

    def __init__(self, point: Point, drop: Drop, floor: Array, rule: NetworkRule | None) -> None:
        self._point, self._drop, self._floor, self._rule = point, drop, floor, rule
        self._rate, self._unit = RateModel.of(point), drop.unit(point)
        # So low a start gives everybody an early turn.
        sinr = point.N * drop.serving_gain / (point.K * (drop.foreign_gain + floor))
        self._average_rate = np.maximum(0.01 * self._rate(sinr), 1e-100)
        self._offset, self._slots_with_data, self._slots_sent = np.zeros((3, drop.U))

    def choose(self, sounded: Sounded) -> tuple[Array, Array, Array | None]:
        """The streams to send, by cell: their users among the sounded, their numbers, and P."""
        S, count = sounded.fade.S, sounded.block.served[:, None]
        if self._point.scheduling == "all" and not self._rule:
            return *np.divmod(np.arange(len(sounded.users) * S), S), None
        place, streams = np.divmod(np.arange(count.max() * S), S)
        has_data = place < count
        users = np.cumsum(count)[:, None] - count + place * has_data
        cells = self._cells(sounded, users, streams, has_data)
        is_sent = self._by_rule(cells, sounded) if self._rule else proportional_fair(cells)
        return users[is_sent], streams[np.nonzero(is_sent)[1]], predicted_sinr(cells, is_sent)

    def _cells(self, sounded: Sounded, users: Array, streams: Array, has_data: Array) -> Cell:
        rows, numbers = np.arange(len(users))[:, None], sounded.users[users]
        row, place = np.nonzero(has_data)
        estimates = np.zeros((*users.shape, self._point.N), complex)
        estimates[has_data] = sounded.estimates(row, users[has_data], streams[place])
        rho2 = np.broadcast_to(sounded.csi.rho2, self._drop.U)[numbers]
        return Cell(
            estimates=estimates,
            gains=sounded.block.gain_to(users) * has_data * self._unit,
            tau2=aged(sounded.sounding.tau2[rows, users], rho2),
            interference=(sounded.foreign_gain[users] + self._floor[numbers]) * self._unit,
            average_rate=self._average_rate[numbers],
            offset=self._offset[numbers],
            user=numbers % self._drop.K,
            max_layers=min(self._point.max_layers or self._point.N, self._point.N),
            rate=self._rate,
        )

    def _by_rule(self, cells: Cell, sounded: Sounded) -> Array:
        assert self._rule is not None
        fade, arguments = sounded.fade, self._rule.keywords.arguments(self._point.params)
        cells = replace(cells, estimates=fade.channel.by_ports(cells.estimates))
        arrays = {f.name: getattr(cells, f.name) for f in fields(Cell) if f.type is Array}
        is_sent = np.zeros(cells.gains.shape, bool)
        for i, (station, has_data) in enumerate(zip(sounded.cells, cells.gains > 0, strict=True)):
            own: dict[str, Any] = {name: values[i, has_data] for name, values in arrays.items()}
            own["_generator"] = partial(fade.generators, Use.SCHEDULER, int(station))
            is_sent[i, self._rule.function(replace(cells, **own), **arguments)] = True
        return is_sent

    def learn(self, had_data: Array, rate: Array, sent_to: Array, surprise: Array) -> None:
        """rate: [U]. `surprise` is ln(SINR/P) of each stream, and `sent_to` its user."""
        self._slots_with_data += had_data
        step = had_data / np.minimum(self._slots_with_data + 1, _MEMORY)
        # A user who never gets a turn must not reach 0, by which pf divides.
        self._average_rate = np.maximum(self._average_rate * (1 - step) + rate * step, 1e-100)
        streams = np.bincount(sent_to, minlength=len(rate))
        mean = np.bincount(sent_to, surprise, len(rate)) / np.maximum(streams, 1)
        self._slots_sent += streams > 0
        step = (streams > 0) / np.minimum(self._slots_sent + 1, _MEMORY)
        self._offset += (mean - self._offset) * step
