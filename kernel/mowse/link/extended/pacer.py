"""Keeping the line busy and its hidden queue short, from measurement alone.

The pacer models when each byte written will have left the wire. Acks say when bytes really
arrived, and whatever the model is out by is put right at once.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..carrier import RoundTrip
from .delays import Delays

FAST_GUESS = 1e6
SLICE_TIME, QUEUE_TIME = 0.004, 0.009
MAX_FLIGHT = 2 << 20
MIN_BURST, GROWTH = 32, 1.06
BURST_LAPSE = 30.0  # two short cuts look like overruns too, so the limit must prove itself again


class _Write(NamedTuple):
    end: int
    time: float
    finish: float  # by the model, less the corrections made until then
    rate: float
    pauses: int


class _Sample(NamedTuple):
    position: int
    arrival: float
    pauses: int


class Pacer:
    def __init__(self, round_trip: float) -> None:
        self.rate = FAST_GUESS
        self.round_trip = RoundTrip(round_trip)
        self.written = self.delivered = 0
        self.finish = -math.inf  # when the wire will have sent all that is written
        self.burst = math.inf  # the most that an overrunning receiver takes at a time
        self._measured = False
        self._writes: deque[_Write] = deque(maxlen=8192)
        self._pauses = 0
        self._shift = self._jitter = 0.0
        self._errors: deque[float] = deque(maxlen=3)
        self._delays = Delays(round_trip)
        self.peer_busy = False  # its own data is ahead of its acks
        self._trusted_from = 0
        self._sample: _Sample | None = None
        self._rates: deque[float] = deque(maxlen=5)
        self._fullest, self._empty_until = 0.0, 0
        self._strikes, self._sound, self._judge_from = 0, 0, 0
        self._growth, self._unlimited = GROWTH, 0.0

    def begin(self, rate: float) -> None:
        """Start from the rate at which the path test arrived, if it could be timed."""
        if rate and not self.delivered:
            self.rate, self._measured = rate, True

    @property
    def _queue(self) -> float:
        """How many seconds of bytes to keep waiting, so that the wire never runs dry."""
        return max(QUEUE_TIME, 24 / self.rate) + 0.05 * self._delays.least_round_trip + self._jitter

    @property
    def flight_limit(self) -> float:
        """How much may be unconfirmed. It matters only when acks stop, or at the start."""
        limit = min(MAX_FLIGHT, self.rate * (2 * self._delays.least_round_trip + 0.3) + 512)
        return limit if self._measured else min(limit, 2048 + 2 * self.delivered)

    @property
    def due(self) -> float:
        return self.finish - self._queue

    def allowance(self, now: float) -> int:
        if now < self.due - 1e-6:
            return 0
        room = self._queue - max(0.0, self.finish - now)
        return int(min(256 << 10, room * self.rate + max(12, SLICE_TIME * self.rate)))

    def wrote(self, count: int, now: float) -> None:
        if self.burst == math.inf:
            self._unlimited = now
        elif now > self._unlimited + BURST_LAPSE:
            self.burst, self._strikes = math.inf, 0
        if self.finish < now:
            self._pauses += 1
            self.finish = now
        self.finish += count / self.rate
        self.written += count
        self._writes.append(
            _Write(self.written, now, self.finish - self._shift, self.rate, self._pauses)
        )

    def distrust(self) -> None:
        """After a silence, any of the bytes written so far may have gone missing."""
        self._trusted_from, self._sample = self.written, None

    def was_cut(self) -> None:
        """Even a poll was lost, which no overrun explains."""
        self._judge_from = self.written + 1

    def arrived(self, position: int, arrival: float, now: float, exact: bool) -> None:
        """The byte at `position` reached the receiver at `arrival`, by its clock.

        Unless it is `exact`, lost bytes may have put the count out, so it is not timed.
        """
        position = min(position, self.written)
        if position <= self.delivered:
            return
        self.delivered = position
        while self._writes and self._writes[0].end < position:
            self._writes.popleft()
        write = self._writes[0]
        if not exact or position <= self._trusted_from:
            return
        self.round_trip.add(now - write.time)
        waited = self._delays.waited(arrival - write.time, now - write.time, now, self.peer_busy)
        expected = write.finish - (write.end - position) / write.rate
        self._correct(write.time + waited - expected, now)
        self._measure(_Sample(position, arrival, write.pauses), waited)

    def _correct(self, error: float, now: float) -> None:
        self._errors.append(error)
        shift = min(self._errors)  # lateness may be the receiver's own; earliness cannot
        spread = min(0.03, error - shift)
        self._jitter += (spread - self._jitter) / 16
        most = now + (self.written - self.delivered) / self.rate
        moved = min(self.finish + shift - self._shift, max(most, self.finish))
        self._shift += moved - self.finish
        self.finish = max(moved, min(now, self.finish))

    def _measure(self, sample: _Sample, waited: float) -> None:
        last = self._sample = self._sample or sample
        self._fullest = max(self._fullest, waited)
        count, span = sample.position - last.position, sample.arrival - last.arrival
        if span < (0.003 if count > 16384 else 0.08) or (count < 100 and span < 2):
            return
        self._sample, rate = sample, count / span
        backlogged = sample.pauses == last.pauses
        if backlogged or rate > self.rate:
            self._rates.append(rate)
            self.rate = max(3.0, sorted(self._rates)[len(self._rates) // 2])
        if sample.position > self._empty_until:  # once for each round trip
            if backlogged and self._fullest < self._queue / 2:
                self.rate = 1.3 * max(rate, self.rate)
                self._rates.extend([self.rate] * 3)
            self._fullest, self._empty_until = 0.0, self.written

    def accounted(self, sent: int, received: int, start: int) -> None:
        """Compare a stretch as sent and as received. Bytes gone in bulk, twice, mean overruns."""
        if start < self._judge_from:
            return
        if sent - received < max(8, sent // 25):
            self._sound += sent
            if self._sound > min(2 * self.flight_limit, 24 * self.burst):
                self._strikes = self._sound = 0
                self.burst, self._growth = self.burst * self._growth, min(2.0, self._growth**1.5)
                if self.burst > self.flight_limit:
                    self.burst = math.inf
            return
        self._strikes, self._sound, self._judge_from = self._strikes + 1, 0, self.written
        grown, self._growth = self._growth > GROWTH, GROWTH
        if self._strikes > 1 or (grown and self.burst < math.inf):
            self.burst = max(MIN_BURST, 0.7 * min(self.burst, self.flight_limit, received + 16))
