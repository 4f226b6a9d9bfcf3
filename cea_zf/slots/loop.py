"""A drop's life, slot by slot. All its points meet the same fades and the same files."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from cea_zf.base.arrays import Array, grouped
from cea_zf.channels.choice import channel_key, channel_model
from cea_zf.keys.point import Point
from cea_zf.network.drop import Drop
from cea_zf.phy.csi import Csi
from cea_zf.phy.network_state import NetworkRule
from cea_zf.phy.precoders import Precoder
from cea_zf.slots.precoding import precode
from cea_zf.slots.receiver import RateModel, Reception
from cea_zf.slots.scheduler import Scheduler
from cea_zf.slots.sounding import SlotFade, Sounded
from cea_zf.slots.traffic import Queues

_LEAST_POWER = 0.01


def counted_slots(slots: int) -> int:
    """The first fifth lets the scheduler and the queues settle."""
    return slots - slots // 5


class Life:
    """One point in one drop: its queues, its schedulers, and its sums over the counted slots.

    served, offered, time: [U], what each user got, what arrived for it, and how long it had data.
    sending, layers, nulled: [B], the slots in which each base station sent, its streams and nulls.
    capped: [B], whether it had too few antennas to null all, in the last of those slots.
    streams: [U], and powers: [3, U], of `Reception.powers`. Only `details` sums these two.
    """

    def __init__(
        self,
        point: Point,
        precoder: Precoder,
        drop: Drop,
        csi: Csi,
        rule: NetworkRule | None,
        details: bool,
    ) -> None:
        assert point.slots is not None
        self.point, self.precoder, self.csi = point, precoder, csi
        self.slots, self.counted, self._details = point.slots, counted_slots(point.slots), details
        self._outside, self._noise = drop.far_interference(), drop.noise(point)
        self._rate = RateModel.of(point)
        self.queues = Queues(point, drop)
        self._scheduler = Scheduler(point, drop, self._outside + self._noise, rule)
        self.served, self.offered, self.time, self.streams = np.zeros((4, drop.U))
        self.sending, self.layers, self.nulled = np.zeros((3, drop.B))
        self.capped, self.powers = np.zeros(drop.B, bool), np.zeros((3, drop.U))

    def begin(self, slot: int, arriving: Array) -> None:
        self._counts = slot > self.slots - self.counted
        self.offered += arriving * self._counts

    def send(self, sounded: Sounded) -> None:
        """The rest of a slot, once the pilots are in."""
        fade, cells, U = sounded.fade, sounded.cells, len(self.served)
        # 3. Each base station chooses its streams.
        chosen, streams, predicted = self._scheduler.choose(sounded)
        # 4. It forms their beams, and knows of the streams that its neighbours chose.
        beams = precode(self.point, self.precoder, sounded, chosen, streams)
        # 5. The handsets receive them.
        gain, place = sounded.block.gain.take(chosen, axis=1), sounded.place.take(chosen, axis=1)
        rows, users = sounded.row[chosen], sounded.users[chosen]
        power = np.vecdot(beams.W, beams.W).real
        weak = self._outside[users] * (power.sum() / len(cells))
        if merged := fade.channel.weak_links:
            sent = np.bincount(sounded.home[chosen], merged.gain(beams.W)).astype(np.float32)
            weak += sent @ (gain * (place < 0))
        heard = Reception(fade.x, rows, gain, place, beams.W, beams.layers, self._noise + weak)
        # 6. Their rates empty the queues.
        rate = np.bincount(users, self._rate(heard.sinr), U)
        served, time = self.queues.serve(rate)
        # 7. The schedulers remember.
        if predicted is not None:
            surprise = np.log(np.maximum(heard.sinr, 1e-30) / predicted)
            # A stream that was all but switched off would keep its user out for good.
            counts = (power >= _LEAST_POWER) | (not self.point.sees_network)
            self._scheduler.learn(time > 0, rate, users[counts], surprise[counts])
        if self._counts:
            self.served += served
            self.time += time
            self.sending[cells] += 1
            self.layers[cells] += beams.layers
            self.nulled[cells] += beams.nulled
            self.capped[cells] = beams.capped
        if self._counts and self._details:
            self.streams += np.bincount(users, minlength=U)
            self.powers += [np.bincount(users, part, U) for part in heard.powers()]
            self.powers[2] += np.bincount(users, weak, U)

    def mean_powers(self) -> list[Array]:
        """Per stream that a user got: the signal, its own cell, the other cells, and the noise."""
        streams = np.where(self.streams, self.streams, np.nan)
        return [*self.powers / streams, np.full(len(streams), self._noise)]

    def columns(self) -> dict[str, Array]:
        """What is stored of each user, [U]."""
        K = self.csi.drop.K
        return {
            "rate": self.served / np.where(self.time > 0, self.time, np.nan),
            "served": self.served / self.counted,
            "offered": self.offered / (self.counted if self.point.traffic_mbps else np.nan),
            "layers": (self.layers / np.where(self.sending, self.sending, np.nan)).repeat(K),
            "utilisation": (self.sending / self.counted).repeat(K),
        }


def live(drop: Drop, lives: Sequence[Life], tell: Callable[[float], None]) -> None:
    """tell: gets the share that is done."""
    done, total = 0, sum(life.slots for life in lives)
    for same in grouped(lives, lambda life: fading_key(life.point)):
        for count in _on_the_same_fades(drop, same):
            done += count
            tell(done / total)


def _on_the_same_fades(drop: Drop, same: Sequence[Life]) -> Iterator[int]:
    """After each slot, how many points lived through it. The fades are freed at the end."""
    first = same[0].point
    channel, S = channel_model(first)(first, drop), first.streams or 1
    for slot in range(1, max(life.slots for life in same) + 1):
        generators = drop.generators.of_realisation(slot)
        going = [life for life in same if slot <= life.slots]
        for life in going:
            life.begin(slot, life.queues.fill(generators))
        # Users without data, and base stations without such users, are left out altogether.
        users = {life: np.flatnonzero(life.queues.length) for life in going}
        if busy := [life for life in going if len(users[life])]:
            # 1. A new fade, and in it each user's streams.
            fade = SlotFade(channel, S, np.unique(np.concatenate([*users.values()])), generators)
        for alike in grouped(busy, lambda life: (life.csi, (life.queues.length > 0).tobytes())):
            # 2. The streams' pilots.
            sounded = Sounded(alike[0].csi, fade, users[alike[0]])
            for life in alike:
                life.send(sounded)
        yield len(going)


def fading_key(point: Point) -> Hashable:
    """Points of one drop that agree in this share the work of its fades."""
    return channel_key(point), point.streams
