"""Half duplex: noticing that the two ends garble each other, and then taking turns."""

from __future__ import annotations

import math

from .pacer import Pacer

TURN = 0.34  # seconds; a key or its echo waits for one turn, and must be back within 0.4
GUARD = 0.002  # seconds for the peer's transmitter to let go of the line
SILENCE = 0.05  # seconds, after which a turn whose ack was lost is over
ANSWER_WAIT, START_WAIT = 0.06, 0.025  # for a peer that owes an ack, and one that only may speak
LONGEST_SILENCE = 1.0  # seconds; input that goes on for longer is no turn, and is talked over
ACK_BYTES = 24  # about the length of one
# We have talked through this many of the peer's acks, at their usual spacing, and none was good.
CLASHES = 3
QUIET_PEER, BUSY_PEER = (0.028, 128), (0.15, 512)  # that spacing, in seconds and in bytes
BUSY_SHARE = 0.6  # a peer that sends more than this, for each byte of ours, has data of its own
PROOFS = 2  # good frames in a row that came while we talked, which rule out a quick verdict
FARTHEST = 0.1  # seconds of round trip; beyond it, turns would cost more than most noise
FIRST_SPELL, SPELL_GROWTH = 30.0, 8  # seconds until the verdict is tested again
# That quick verdict can be wrong either way. The slow one needs so many bytes heard while we talked
LONG_GARBLE, GOOD_IN_SILENCE = 2048, 12  # with no good frame, and so many good ones in between.
# Noise can pass for clashes, but turns do not cure it. A verdict is dropped after so many more
FIRST_TOLERANCE, TOLERANCE_GROWTH = 5, 16  # damaged frames, and the next one outlasts it.


class Turns:
    """`free_at` is when we may next begin to talk, if we are `taking` turns."""

    def __init__(self, pacer: Pacer, deference: float) -> None:
        """`deference` differs between the ends, so that a collision is not repeated."""
        self._pacer, self._deference = pacer, deference
        self.convinced = self.peer_convinced = False
        self.free_at = -math.inf
        self.ends_at: float | None = None  # during a turn of ours
        self.closing = False  # its last ack is written, but a throttle still holds part of it
        self._lapses_at, self._spell = math.inf, FIRST_SPELL
        self._input_since = math.inf
        self._collided = False  # so the next turn is only an ack, which tells the peer why
        self._proofs = self._garbled = self._good_in_silence = 0
        self._damaged, self._tolerance = 0, FIRST_TOLERANCE  # frames since the verdict
        self._quick = False
        self._shortest_measured = math.inf
        self._clash_since, self._clashed = math.inf, 0

    @property
    def taking(self) -> bool:
        return self.convinced or self.peer_convinced

    @property
    def _shortest_trip(self) -> float:
        """Of the whole session, since turns and throttles raise the pacer's own figure."""
        return min(self._shortest_measured, self._pacer.delays.least_round_trip)

    def heard(self, count: int, good: bool, over: bool, now: float) -> None:
        """`count` bytes came, with a `good` frame among them, and an ack last if `over`."""
        if self._pacer.round_trip.measured:  # the handshake's figure may be far too short
            self._shortest_measured = self._shortest_trip
        if not self.taking:
            self._watch(count, good, now)
        elif self.ends_at is not None and self._talking(now):
            self.ends_at, self._collided = None, True
        if over:
            self.free_at, self._input_since = now + GUARD, math.inf
        else:
            self._input_since = min(self._input_since, now) if now < self.free_at + SILENCE else now
            quiet = now + SILENCE + ACK_BYTES / self._pacer.rate + self._deference
            self.free_at = min(quiet, self._input_since + LONGEST_SILENCE)

    def saw_damage(self, frames: int, mended: int) -> None:
        """Drop the verdict if turns have not cured this. A quick one yields to any other cause."""
        self._damaged += frames + (mended if self._quick else 0)
        uncured = self._damaged >= self._tolerance
        if self.convinced and (uncured or (self._quick and self._pacer.throttle.overruns)):
            self.convinced, self._proofs = False, PROOFS
            self._tolerance *= TOLERANCE_GROWTH

    def _talking(self, now: float) -> bool:
        """Whether what arrives now was on the wire together with bytes of ours."""
        pacer = self._pacer
        overlap = self._shortest_trip + ACK_BYTES / pacer.rate
        return pacer.busy_since + overlap < now < pacer.busy_until

    def _watch(self, count: int, good: bool, now: float) -> None:
        pacer, talking = self._pacer, self._talking(now)
        if self._shortest_trip >= FARTHEST:
            return
        if good:
            self._clash_since, self._clashed = math.inf, 0
        if good and talking:
            self._proofs += pacer.throttle.burst == math.inf  # an ack fits in a pause
            self._garbled = self._good_in_silence = 0
        elif good:
            self._good_in_silence += self._garbled > 0
        elif talking:
            self._garbled += count
            if self._garbled >= LONG_GARBLE and self._good_in_silence >= GOOD_IN_SILENCE:
                self._convince(now, quick=False)
            elif self._proofs < PROOFS and not pacer.throttle.overruns:
                self._watch_clash(count, now)

    def _watch_clash(self, count: int, now: float) -> None:
        pacer = self._pacer
        self._clash_since = max(min(self._clash_since, now), pacer.busy_since)
        self._clashed += count
        lasted = now - self._clash_since
        seconds, size = QUIET_PEER
        if self._clashed > max(CLASHES * ACK_BYTES, BUSY_SHARE * lasted * pacer.rate):
            seconds, size = BUSY_PEER
        long_enough = lasted >= (CLASHES - 1) * max(seconds, size / pacer.rate)
        if long_enough and self._clashed > (CLASHES - 1) * ACK_BYTES:
            self._convince(now, quick=True)

    def _convince(self, now: float, quick: bool) -> None:
        self.convinced, self._collided, self._quick = True, True, quick
        self._proofs = self._damaged = self._garbled = self._good_in_silence = 0
        self._clash_since, self._clashed = math.inf, 0
        self._lapses_at = now + self._spell
        self._spell *= SPELL_GROWTH

    def doubt(self) -> None:
        """Something else may explain the clashes, so test the verdict again."""
        self._lapses_at, self._spell = -math.inf, FIRST_SPELL
        self._clash_since, self._clashed = math.inf, 0

    def begin(self, shared: bool, now: float) -> None:
        """A key and its echo each wait for a turn if the line is `shared`, so those are halved."""
        self.convinced &= now < self._lapses_at
        self.ends_at = -math.inf if self._collided else now + (TURN / 2 if shared else TURN)
        self._collided = self.closing = False
        self._pacer.begin_turn(now)

    def end(self, answer_due: bool) -> None:
        pacer = self._pacer
        wait = ANSWER_WAIT if answer_due else START_WAIT
        self.ends_at, pacer.holding_back = None, False
        self.free_at = pacer.finish + pacer.delays.least_round_trip + wait + self._deference
