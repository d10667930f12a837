"""Sparing a receiver that overruns: a few bytes at a time, with a pause after each few."""

from __future__ import annotations

import math

PAUSE = 0.0025  # seconds after each burst: enough for a receiver's interrupt or poll to come round
TIMER_STEP = 0.001  # seconds; timers are rounded up to this, and the next pause makes up for it
FIRST_BURST = 5  # three fit the FIFO of a 16550, should they come together
CHECK_BURST = 40  # if this passes, acks and keys are no longer held up
LONGEST_BURST = 1024  # past this the pauses cost under 5%, so nothing is being spared
# Noise loses some frames and few bytes. An overrun loses nearly every frame, and many bytes.
FRAMES_LOST, BYTES_MISSING = 0.7, 0.03
# But a burst that is a little too long loses only a few bytes, from its last frames.
TAILS_LOST, TAILS_MISSING = 0.2, 0.01
# One bad round may have been a short cut, so it takes two. A slight overrun shows only now and
FORGIVEN = 0.25  # then, so while throttled, a good round cancels only this much of a bad one.
FREE_ROUND, SHORTEST_ROUND = 1024, 128  # bytes judged at a time
BURSTS_IN_A_ROUND = 3
STARVED_ROUNDS = 2.5  # a frame takes at most one, so this many hold two that failed
SURELY_MISSING = 0.08  # more than noise takes from a round, or doubt about what is under way
NOISY = 0.5  # the share of a round in lost frames
HEADROOM = 0.92  # the share to send of what an overrun receiver was seen to take
SMALL_BURST = 16  # a round of shorter ones half fits a buffer, and so says little of its drain
WORTH_TRYING = 1.1  # times the burst that works
CAUTIOUS, BOLD = 2, 4  # a trial's growth after a rest, and after a success
REST = 1.7  # seconds between a trial that failed and the next
TOO_LATE, LATE_BURSTS = 0.1, 3  # seconds, so often in a row: not even pings would keep up
BACK_OFF = 0.5  # the most that one verdict shortens a burst by


class Throttle:
    """`burst` starts small, so that acks get through too, and grows by trial until it is gone."""

    def __init__(self, line_rate: float) -> None:
        self.burst = math.inf
        self.line_rate = line_rate
        self.free_at = -math.inf  # when the pause after the latest burst ends
        self._proven = math.inf  # below `burst` during a trial
        self._next_trial, self._estimated = 0.0, False
        self._rest_until = -math.inf
        self.unchecked = False
        self.overruns = False  # bytes have been seen to go missing
        self.noisy = False  # most frames fail even at a burst that works
        self._strikes = 0.0
        self._kept_back, self._late_bursts = False, 0
        self._starved = False  # which engaged it, though the bytes may only have been queued
        self._sound = False  # the latest round was
        self.ignore_before(0)

    @property
    def round(self) -> float:
        if self.burst == math.inf:
            return FREE_ROUND
        return max(SHORTEST_ROUND, BURSTS_IN_A_ROUND * self.burst)

    @property
    def busy_until(self) -> float:
        """A pause between bursts is no silence, even if a coarse timer has stretched it."""
        return self.free_at + (TOO_LATE if self._kept_back else PAUSE)

    @property
    def flight_margin(self) -> float:
        """Where an overrun is likely, little more than a round is risked at a time."""
        return self.round + SHORTEST_ROUND if self._strikes or self._proven < math.inf else math.inf

    def wrote(self, count: int, kept_back: bool, written: int, now: float) -> None:
        """Only whole bytes can go, so the pause is cut by as much as the burst was."""
        if self._kept_back:
            self._late_bursts = self._late_bursts + 1 if now > self.free_at + TOO_LATE else 0
        self._kept_back = kept_back
        began = max(self.free_at, now - TIMER_STEP) if now < self.free_at + PAUSE else now
        self.free_at = began + count / self.line_rate + PAUSE * int(self.burst) / self.burst
        if self._late_bursts >= LATE_BURSTS:
            self._kept_back, self._late_bursts = False, 0
            self.release(written)

    def engage(self, written: int, estimate: float = math.inf) -> None:
        """With no `estimate` of the burst that fits, it is only a suspicion, to be checked."""
        self._change(min(FIRST_BURST, BACK_OFF * self.burst, estimate), written)
        self.unchecked = self._sound = estimate == math.inf
        self._estimated = False  # a run of short cuts gives an estimate too, so none rests on it
        if self.unchecked:
            self._next_trial = CHECK_BURST
        else:
            worthwhile = estimate > WORTH_TRYING * self.burst
            self._next_trial = estimate if worthwhile else BOLD * self.burst

    def give_up_trial(self, written: int, now: float) -> None:
        """Nothing at all is heard of it."""
        if self._proven < self.burst:
            self._change(self._proven, written)
            self._rest(now)

    def reconsider(self, written: int) -> None:
        """Collisions may explain the frames lost so far, and any missing bytes."""
        self._change(self._proven, written)
        self._estimated, self._rest_until = False, -math.inf
        if self.burst < math.inf:
            self.unchecked = self._sound = True
            self._next_trial = max(CHECK_BURST, BOLD * self.burst)

    def release(self, written: int) -> None:
        self._change(math.inf, written)
        self.unchecked = False

    def try_longer(self, written: int, now: float) -> None:
        """Call only with enough data waiting to judge the trial by."""
        if self._sound and now >= self._rest_until:
            proven, longer = self.burst, self._next_trial
            self._change(longer if longer <= LONGEST_BURST else math.inf, written)
            self._proven = proven

    def _change(self, burst: float, written: int) -> None:
        self.burst = self._proven = max(1.0, burst)
        self._strikes, self._sound = 0.0, False
        self.ignore_before(written)

    # Judging

    def ignore_before(self, position: int) -> None:
        self._judge_from = position
        self._sent = self._received = self._lost = 0

    def account(self, start: int, sent: int, received: int, lost: int) -> bool:
        """Add a stretch, `lost` bytes of which were in failed frames. True if a verdict is due."""
        if self._starved and received >= (1 - SURELY_MISSING) * sent:
            self.release(start + sent)
        self._starved = False
        if start >= self._judge_from:
            self._sent += sent
            self._received += received
            self._lost += lost
        return self._sent >= self.round

    def judge(self, written: int, now: float) -> None:
        free, on_trial = self.burst == math.inf, self._proven < self.burst
        lost, missing = (FRAMES_LOST, BYTES_MISSING) if free else (TAILS_LOST, TAILS_MISSING)
        missing = SURELY_MISSING if on_trial else missing
        arrived = self._received / self._sent
        overran = self._lost > lost * self._sent and arrived < 1 - missing
        if not on_trial:
            self.noisy = self._lost > NOISY * self._sent
        self.ignore_before(written if overran else self._judge_from)
        if not overran:
            if on_trial and self._estimated:
                self._rest(now)
            elif on_trial:
                self._next_trial = BOLD * self.burst
            self._proven, self._sound = self.burst, not free
            self._strikes = 0.0 if free else max(0.0, self._strikes - FORGIVEN)
        elif on_trial or self._strikes:
            self._shorten(arrived, written, now)
        else:
            self._strikes, self._sound = 1.0, False

    def is_starving(self, start: int, sent: int, received: int, round_trip: float) -> bool:
        """Whether a stretch with no good frame, and still being sent, shows an overrun already."""
        if received - max(0, self._judge_from - start) < STARVED_ROUNDS * self.round:
            return False
        under_way = round_trip * self.burst / (self.burst / self.line_rate + PAUSE)
        return self.burst < math.inf and received < (1 - SURELY_MISSING) * (sent - under_way)

    def starved(self, end: int, sent: int, received: int, now: float) -> None:
        """The peer heard a stretch to its end, and found no frame in it."""
        missing = SURELY_MISSING if self._proven < self.burst else BYTES_MISSING
        if end > self._judge_from and sent >= self.round and received < (1 - missing) * sent:
            self._starved = self.burst == math.inf
            self._shorten(received / sent, end, now)

    def _shorten(self, arrived: float, written: int, now: float) -> None:
        """What `arrived` of the bytes sent tells how fast the receiver drains."""
        self.overruns = True
        share = HEADROOM * arrived / (1 + PAUSE * self.line_rate / self.burst)  # of the line's rate
        estimate = PAUSE * self.line_rate * share / (1 - share)
        if self._proven < self.burst:
            if self.burst < SMALL_BURST:
                estimate = 0.0
            elif CAUTIOUS * self._proven < self.burst < math.inf:  # there is room for one between
                estimate = max(estimate, math.sqrt(self._proven * self.burst))
            self._change(self._proven, written)
            self._next_trial, self._estimated = estimate, True
            if estimate < WORTH_TRYING * self.burst:
                self._rest(now)
        elif self.burst < math.inf:
            self._change(max(estimate, BACK_OFF * self.burst), written)
            self._rest(now)
        else:
            self.engage(written, estimate)

    def _rest(self, now: float) -> None:
        self._next_trial, self._estimated = CAUTIOUS * self.burst, False
        self._rest_until = now + REST
