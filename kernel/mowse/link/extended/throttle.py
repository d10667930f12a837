"""Sparing a receiver that overruns: a few bytes at a time, with a pause after each few."""

from __future__ import annotations

import math

PAUSE = 0.004  # seconds after each burst: enough for a receiver's interrupt or poll to come round
FIRST_BURST = 8  # half the FIFO of a 16550
LONGEST_BURST = 1024  # past this the pauses cost under 5%, so nothing is being spared
# Noise loses some frames and few bytes. An overrun loses nearly every frame, and many bytes.
FRAMES_LOST, BYTES_MISSING = 0.7, 0.03
TAILS_LOST = 0.2  # but a burst that is a little too long loses only its last frames
STRIKES = 2  # one bad round may have been a short cut
FREE_ROUND, SHORTEST_ROUND = 1024, 128  # bytes judged at a time
BURSTS_IN_A_ROUND = 3
FIRST_GROWTH, MAX_GROWTH = 1.25, 4.0  # each trial that succeeds squares the growth
BACK_OFF = 0.7
REST = 1.5  # seconds between a trial that failed and the next


class Throttle:
    """`burst` starts small, so that acks get through too, and grows by trial until it is gone."""

    def __init__(self) -> None:
        self.burst = math.inf
        self.free_at = -math.inf  # when the pause after the latest burst ends
        self._proven = math.inf  # below `burst` during a trial
        self._growth, self._rest_until = MAX_GROWTH, -math.inf
        self._strikes = 0
        self._sound = False  # the latest round was
        self.ignore_before(0)

    @property
    def round(self) -> float:
        if self.burst == math.inf:
            return FREE_ROUND
        return max(SHORTEST_ROUND, BURSTS_IN_A_ROUND * self.burst)

    @property
    def flight_margin(self) -> float:
        """Where an overrun is likely, little more than a round is risked at a time."""
        return self.round + SHORTEST_ROUND if self._strikes or self._proven < math.inf else math.inf

    def ignore_before(self, position: int) -> None:
        self._judge_from = position
        self._sent = self._missing = self._lost = 0

    def engage(self, written: int) -> None:
        self._change(min(FIRST_BURST, BACK_OFF * self.burst), written)
        self._growth = MAX_GROWTH

    def release(self, written: int) -> None:
        self._change(math.inf, written)

    def _change(self, burst: float, written: int) -> None:
        self.burst = self._proven = max(1.0, burst)
        self._strikes, self._sound = 0, False
        self.ignore_before(written)

    def wrote(self, count: int, rate: float, now: float) -> None:
        self.free_at = now + count / rate + PAUSE

    def try_longer(self, written: int, now: float) -> None:
        """Call only with enough data waiting to judge the trial by."""
        if self._sound and now >= self._rest_until:
            proven, longer = self.burst, max(self.burst + 1, self.burst * self._growth)
            self._change(longer if longer <= LONGEST_BURST else math.inf, written)
            self._proven = proven

    def account(self, start: int, sent: int, received: int, lost: int) -> bool:
        """Add a stretch, `lost` bytes of which were in failed frames. True if a verdict is due."""
        if start >= self._judge_from:
            self._sent += sent
            self._missing += sent - received
            self._lost += lost
        return self._sent >= self.round

    def judge(self, written: int, now: float) -> None:
        sent, on_trial = self._sent, self._proven < self.burst
        tolerated = FRAMES_LOST if self.burst == math.inf else TAILS_LOST
        overran = self._lost > tolerated * sent and self._missing > BYTES_MISSING * sent
        self.ignore_before(written if overran else self._judge_from)
        if not overran:
            if on_trial:
                self._growth = min(MAX_GROWTH, self._growth**2)
            self._proven, self._strikes, self._sound = self.burst, 0, self.burst < math.inf
        elif on_trial:
            bold, self._growth = self._growth > FIRST_GROWTH**2, FIRST_GROWTH
            self._rest_until = now if bold else now + REST
            self._change(self._proven, written)
        elif self._strikes + 1 < STRIKES:
            self._strikes, self._sound = self._strikes + 1, False
        elif self.burst < math.inf:
            self._growth, self._rest_until = FIRST_GROWTH, now + REST
            self._change(BACK_OFF * self.burst, written)
        else:
            self.engage(written)
