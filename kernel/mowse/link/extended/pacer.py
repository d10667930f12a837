"""Keeping the line busy and its hidden queue short, from measurement alone.

The pacer models when each byte written will have left the wire. Acks say when bytes really
arrived, and the model is corrected by them. docs/link-policy.md gives the rules.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ..carrier import RoundTrip
from .delays import Delays
from .speed import Sample, Speed
from .throttle import Throttle


class _Depth(NamedTuple):
    queue: float  # seconds of bytes to keep waiting, so that the wire never runs dry
    slice: float  # seconds of bytes to add at a time
    hiccups: float  # seconds of lateness that do not lengthen the queue


# A key waits behind both. With nobody typing, fewer and larger writes cost less CPU.
TYPING, UNATTENDED = _Depth(0.004, 0.003, 0.01), _Depth(0.008, 0.006, 0.0)
UNPACED_RATE = 20e6  # above it the CPUs set the pace, and the whole flight takes under 0.1 s
TYPING_MEMORY = 30.0  # seconds
LEAST_QUEUE, LEAST_SLICE, MAX_SLICE = 24, 12, 256 << 10  # bytes
QUEUE_PER_ROUND_TRIP = 0.05  # an error in the rate runs uncorrected for one round trip
MAX_LATENESS, LATENESS_MEMORY = 0.25, 3.0  # seconds of queue added for our own late timers
MAX_JITTER, JITTER_SAMPLES = 0.03, 16  # the same for a line that delivers unevenly
MAX_TRIM = 0.05  # the share of time given up to a delay that may not be a queue at all
LONGEST_TRIM = 1.0  # seconds since the last one that count towards that
SHARP_FALL = 0.9  # a rate that falls below this share of itself has left a real queue behind
WATCH_TIME, WATCH_BYTES = 0.3, 2000  # how long a delay must last: several acks, even a busy peer's
ERRORS_KEPT = 3  # the least of them is believed: lateness may be the receiver's own
FLIGHT_TIME, FLIGHT_BYTES = 0.3, 512  # what may be unconfirmed beyond two round trips
FIRST_FLIGHT, MAX_FLIGHT = 2048, 2 << 20
NEAR_NOMINAL = 1.5  # a higher rate is no trial or error, but shows that the stated speed is wrong
MAX_WRITES = 8192
TIMER_ROUNDING = 1e-6


class _Write(NamedTuple):
    end: int
    time: float
    finish: float  # by the model, as it was then
    shift: float  # the corrections made until then
    rate: float


class Pacer:
    def __init__(self, round_trip: float, nominal_rate: float) -> None:
        self._nominal_rate = nominal_rate
        self.round_trip = RoundTrip(round_trip)
        self.speed, self.delays = Speed(), Delays(round_trip)
        self.throttle = Throttle(nominal_rate)
        self.written = self.delivered = 0
        self.finish = -math.inf  # when the wire will have sent all that is written
        self.busy_since = math.inf  # when it last began after a pause
        self.peer_busy = False  # its own data is ahead of its acks
        self.holding_back = False  # data is waiting for `due`
        self._writes: deque[_Write] = deque(maxlen=MAX_WRITES)
        self._trusted_from = 0
        self._typing_until = -math.inf
        self._lateness = self._jitter = self._shift = 0.0
        self._errors: deque[float] = deque(maxlen=ERRORS_KEPT)
        self._corrected = -math.inf
        self._drained = False
        self._begin_watch()
        self._plan(0.0)

    @property
    def rate(self) -> float:
        return self.speed.rate

    def begin(self, rate: float) -> None:
        """Start from the rate at which the path test arrived, if it could be timed."""
        if rate and not self.delivered:
            self.speed.begin(rate)
            self._plan(0.0)

    def restart(self, rate: float, now: float) -> None:
        """The line's own speed has been changed, and it is idle."""
        self._nominal_rate, self.finish, self._lateness = rate, now, 0.0
        self.delays = Delays(self.delays.least_round_trip)
        self.speed.begin(rate)
        self.throttle.release(self.written + 1)
        self.distrust()
        self._errors.clear()
        self._begin_watch()
        self._plan(now)

    def typed(self, now: float) -> None:
        """Something that should not wait has passed, so more may follow."""
        self._typing_until = now + TYPING_MEMORY
        self._plan(now)

    def typing(self, now: float) -> bool:
        return now < self._typing_until

    def begin_turn(self, now: float) -> None:
        """A turn draws only one ack, so it is timed from its start, when the line is empty."""
        if self._nominal_rate < self.speed.rate < NEAR_NOMINAL * self._nominal_rate:
            self.speed.begin(self._nominal_rate)  # or its end would be talked over
        if self.delays.base < math.inf:
            self.speed.restart(Sample(self.written, now, now + self.delays.base))

    def _plan(self, now: float) -> None:
        rate, least_round_trip = self.speed.rate, self.delays.least_round_trip
        depth, jitter = (TYPING, 0.0) if self.typing(now) else (UNATTENDED, self._jitter)
        self._queue = max(depth.queue, LEAST_QUEUE / rate) + jitter
        self._queue += max(0.0, self._lateness - depth.hiccups)
        self._queue += QUEUE_PER_ROUND_TRIP * least_round_trip
        if rate > UNPACED_RATE and depth is UNATTENDED:
            self._queue += MAX_FLIGHT / rate
        self._slice = max(depth.slice, LEAST_SLICE / rate)
        # A rate measured through a small buffer is the buffer's, not the wire's.
        self.throttle.line_rate = max(self._nominal_rate, rate if self.speed.measured else 0.0)
        margin = min(rate * FLIGHT_TIME + FLIGHT_BYTES, self.throttle.flight_margin)
        limit = rate * 2 * least_round_trip + margin
        most = MAX_FLIGHT if self.speed.measured else FIRST_FLIGHT + 2 * self.delivered
        self.flight_limit = min(limit, most, MAX_FLIGHT)
        """How much may be unconfirmed. It matters only when acks stop, or at the start."""

    # Writing

    @property
    def due(self) -> float:
        """When to write next. A throttle keeps its own time."""
        return (
            self.finish - self._queue if self.throttle.burst == math.inf else self.throttle.free_at
        )

    @property
    def busy_until(self) -> float:
        return self.finish if self.throttle.burst == math.inf else self.throttle.busy_until

    def allowance(self, now: float) -> int:
        if now < self.due - TIMER_ROUNDING:
            return 0
        if self.throttle.burst < math.inf:
            return int(self.throttle.burst)
        if self.holding_back and now > self.finish:  # woken too late: the wire has run dry
            self.holding_back = False
            self._lateness = min(MAX_LATENESS, self._lateness + min(now - self.finish, self._queue))
            self._plan(now)
        room = self._queue + self._slice - max(0.0, self.finish - now)
        return min(MAX_SLICE, round(room * self.speed.rate))

    def wrote(self, count: int, now: float) -> None:
        if now > self.busy_until:
            self.busy_since = now
        self.finish = max(self.finish, now) + count / self.speed.rate
        self.written += count
        self._writes.append(_Write(self.written, now, self.finish, self._shift, self.speed.rate))

    # Hearing back

    def distrust(self) -> None:
        """After a silence, any of the bytes written so far may have gone missing."""
        self._trusted_from, self.holding_back = self.written, False
        self.speed.restart()

    def was_cut(self) -> None:
        """Even a poll was lost, which no overrun explains."""
        self.throttle.ignore_before(self.written + 1)

    def arrived(self, position: int, arrival: float, now: float, exact: bool) -> None:
        """The byte at `position` reached the receiver at `arrival`, by its clock.

        Unless it is `exact`, lost bytes may have put the count out, so it is not timed.
        """
        position = min(position, self.written)
        if position <= self.delivered:
            return
        self.delivered = position
        while self._writes[0].end < position:
            self._writes.popleft()
        if exact and position > self._trusted_from:
            self._time(self._writes[0], position, arrival, now)
        elif exact and not self.round_trip.measured:  # with too short a guess, all acks are late
            self.round_trip.add(now - self._writes[0].time)
            self.delays = Delays(self.round_trip.mean)
        # A line that has sped up has emptied before the model says so.
        self.finish = min(self.finish, now + (self.written - position) / self.speed.rate)
        self._plan(now)

    def _time(self, write: _Write, position: int, arrival: float, now: float) -> None:
        waited = self.delays.waited(arrival - write.time, now - write.time, now, self.peer_busy)
        departure = write.finish - (write.end - position) / write.rate
        expected, before = departure - write.time, self.speed.rate
        # Lost bytes look like a long wait too, so only the wait that was planned is counted.
        self.round_trip.add(now - write.time - max(0.0, waited - expected))
        self.speed.add(Sample(position, departure, arrival), waited, expected, self.written, now)
        if self.speed.rate < SHARP_FALL * before:
            self._remodel(position, write.time + waited)
        elif self._lasts(position, waited, expected, now):
            self._end_lasting_delay(position, write.time + waited)
        else:
            self._correct(waited - expected + write.shift, now)

    def _correct(self, error: float, now: float) -> None:
        self._errors.append(error)
        least, elapsed = min(self._errors), min(now - self._corrected, LONGEST_TRIM)
        self._jitter += (min(MAX_JITTER, error - least) - self._jitter) / JITTER_SAMPLES
        self._lateness *= 1 - elapsed / LATENESS_MEMORY
        self._corrected = now
        move = min(least - self._shift, MAX_TRIM * elapsed)
        self._shift += move
        self.finish = max(self.finish + move, min(now, self.finish))

    def _remodel(self, position: int, departure: float) -> None:
        """Start the model afresh from one byte's real departure, which lets any queue drain."""
        self.finish = departure + (self.written - position) / self.speed.rate
        self._writes = deque(
            (self._retimed(write) for write in self._writes), maxlen=self._writes.maxlen
        )
        self._errors.clear()
        self.speed.restart()
        self._begin_watch()

    def _retimed(self, write: _Write) -> _Write:
        finish = self.finish - (self.written - write.end) / self.speed.rate
        return _Write(write.end, write.time, finish, self._shift, self.speed.rate)

    def _begin_watch(self) -> None:
        self._watch_from, self._watch_end, self._least_waited = self.written, math.inf, math.inf

    def _lasts(self, position: int, waited: float, expected: float, now: float) -> bool:
        """Whether every byte for a while has waited longer than was planned."""
        if position <= self._watch_from:
            return False
        if waited <= max(self._queue + self._slice, expected) + self._slice:
            self._drained, self._watch_end, self._least_waited = False, math.inf, math.inf
            return False
        self._least_waited = min(self._least_waited, waited)
        self._watch_end = min(self._watch_end, now + max(WATCH_TIME, WATCH_BYTES / self.rate))
        return now >= self._watch_end

    def _end_lasting_delay(self, position: int, departure: float) -> None:
        """Pause once to let it drain. A delay that outlives that is no queue, but the route's."""
        if self._drained:
            self.delays.base += self._least_waited
            departure -= self._least_waited
        self._drained = not self._drained
        self._remodel(position, departure)
