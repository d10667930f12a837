"""How many bytes a second the line carries, told from when bytes were sent and when they came."""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

FAST_GUESS = 16e6  # the flight limit keeps too high a guess cheap; too low costs many round trips
SLOWEST = 3.0  # bytes a second: below any real line
# A stretch must be long enough that a late clock reading is a small part of it.
STRETCH_TIME, STRETCH_BYTES = 0.08, 100
FAST_STRETCH_TIME, FAST_STRETCH_BYTES = 0.003, 16384
SPARSE_STRETCH_TIME = 2.0
VOTES = 5  # their median ignores two stretches that a stalled CPU has bent
FULL_USE = 0.85  # of the rate; a stretch sent more slowly says little about the line
SLOWER, FAR_SLOWER = 1.03, 1.5  # arrival time over sending time; less is only jitter
FIRST_GAIN, MAX_GAIN = 1.25, 2.0  # each trial that succeeds squares the gain
REST, LONGEST_REST = 8, 0.5  # after a trial that failed: so many stretches, up to these seconds
BEST_MEMORY = 15.0  # seconds for which a rate once reached is tried for again
NEAR_BEST = 0.95


class Sample(NamedTuple):
    position: int
    departure: float  # when the pacer's model had that byte leave, by our clock
    arrival: float  # by the receiver's clock


class Speed:
    """The rate falls only when bytes arrive more slowly than they were sent.

    So the sender's own pauses, whatever their cause, cannot drag it down. It rises by trial,
    whenever the line's queue is found empty or the line has lately been faster.
    """

    def __init__(self) -> None:
        self.rate = FAST_GUESS
        self.measured = False
        self._votes: deque[float] = deque(maxlen=VOTES)
        self._start: Sample | None = None
        self._waited = self._expected = 0.0  # sums over the stretch
        self._carried: deque[float] = deque(maxlen=VOTES)
        self._best, self._best_until = 0.0, -math.inf
        self._gain, self._rest_until = FIRST_GAIN, -math.inf
        self._trial_from: int | None = None  # the first position sent at a rate on trial
        self._before_trial = 0.0

    def begin(self, rate: float) -> None:
        self.measured, self._best, self._trial_from = True, 0.0, None
        self._carried.clear()
        self._settle(rate)

    def restart(self, start: Sample | None = None) -> None:
        self._start, self._waited, self._expected = start, 0.0, 0.0

    def add(self, sample: Sample, waited: float, expected: float, written: int, now: float) -> None:
        """That byte `waited` in the line's queue, where the model `expected` it to."""
        start = self._start = self._start or sample
        self._waited += waited
        self._expected += expected
        count, took = sample.position - start.position, sample.arrival - start.arrival
        if self._trial_from is not None and start.position < self._trial_from <= sample.position:
            self.restart(sample)
        elif _long_enough(count, took):
            found_empty = self._waited < self._expected / 2
            self.restart(sample)
            kept_up = self._judge(count, sample.departure - start.departure, took, now)
            if kept_up and self._trial_from is None and now >= self._rest_until:
                self._try_faster(found_empty, written)

    def _judge(self, count: int, sending: float, took: float, now: float) -> bool:
        """Adjust the rate by one stretch. True if it was sent at that rate, and came as fast."""
        arrived_at = max(SLOWEST, count / took)
        full_use = count >= FULL_USE * self.rate * sending
        slower = took > sending * (SLOWER if full_use else FAR_SLOWER)
        self._remember(count / max(took, sending), now)
        if self._trial_from is not None and self._start and self._start.position > self._trial_from:
            self._trial_from, self._gain = None, min(MAX_GAIN, self._gain**2)
            if slower:
                self._gain, self._rest_until = FIRST_GAIN, now + min(LONGEST_REST, REST * sending)
                self._settle(max(self._before_trial, arrived_at))
                return False
        if self._trial_from is None:
            self._votes.append(arrived_at if slower else max(self.rate, arrived_at))
            self.rate = sorted(self._votes)[len(self._votes) // 2]
        self.measured |= slower
        return full_use and not slower

    def _remember(self, carried: float, now: float) -> None:
        self._carried.append(carried)
        steady = sorted(self._carried)[(len(self._carried) - 1) // 2]
        if steady >= NEAR_BEST * self._best or now > self._best_until:
            self._best = steady if now > self._best_until else max(self._best, steady)
            self._best_until = now + BEST_MEMORY

    def _try_faster(self, found_empty: bool, written: int) -> None:
        if found_empty:
            faster = self.rate * self._gain
        elif self.rate < NEAR_BEST * self._best:
            faster = min(self.rate * self._gain, self._best)
        else:
            self._gain = FIRST_GAIN
            return
        self._trial_from, self._before_trial = written, self.rate
        self._settle(faster)

    def _settle(self, rate: float) -> None:
        self.rate = rate
        self._votes.clear()
        self._votes.extend([rate] * (VOTES // 2))


def _long_enough(count: int, took: float) -> bool:
    if count > FAST_STRETCH_BYTES:
        return took >= FAST_STRETCH_TIME
    return took >= (STRETCH_TIME if count >= STRETCH_BYTES else SPARSE_STRETCH_TIME)
