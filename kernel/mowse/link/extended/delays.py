"""How long bytes waited in the line's hidden queue, told from two clocks that disagree."""

from __future__ import annotations

import math

PERIOD, ROUND_TRIPS_IN_A_PERIOD = 5.0, 4  # long enough to hold a sample that nothing delayed
MAX_DRIFT = 0.002  # seconds in a period: 400 parts in a million, beyond any crystal's error
# A round trip that stays this far above its least is a new route, not a queue.
REROUTED_FACTOR, REROUTED_TIME = 1.5, 0.06
RETURN_QUEUE = 0.03  # the most that a busy peer keeps ahead of its acks
CLOCK_JUMP = 500.0  # seconds; the peer's clock wraps after 1,678


class Delays:
    """The least one-way delay is taken for an empty queue.

    One-way delays ignore the way back, but drift with the clocks. Round trips do not drift, so
    each period the one-way base is moved until the two agree.
    """

    def __init__(self, round_trip: float) -> None:
        self.least_round_trip = round_trip
        self.base = math.inf  # the peer's clock at arrival less ours at writing, with no queue
        self._period_end = -math.inf
        self._begin_period()

    def _begin_period(self) -> None:
        self._round_trip = self._slack = math.inf  # the period's least

    def waited(self, one_way: float, round_trip: float, now: float, peer_busy: bool) -> float:
        if abs(one_way - self.base) > CLOCK_JUMP:  # the first sample, or its clock has wrapped
            self.base = one_way
            self._begin_period()
        if now >= self._period_end:
            self._end_period(now)
        self.base = min(self.base, one_way)
        self.least_round_trip = min(self.least_round_trip, round_trip)
        waited = one_way - self.base
        slack = round_trip - self.least_round_trip - waited
        if peer_busy:
            slack = min(slack, max(0.0, slack - RETURN_QUEUE))
        unqueued = self.least_round_trip if peer_busy else round_trip - waited
        self._round_trip = min(self._round_trip, unqueued)
        self._slack = min(self._slack, slack)
        return waited

    def _end_period(self, now: float) -> None:
        if self._slack < math.inf:
            if self._round_trip > REROUTED_FACTOR * self.least_round_trip + REROUTED_TIME:
                self.least_round_trip = self._round_trip
            else:
                self.base -= max(-MAX_DRIFT, min(MAX_DRIFT, self._slack))
        self._period_end = now + PERIOD + ROUND_TRIPS_IN_A_PERIOD * self.least_round_trip
        self._begin_period()
