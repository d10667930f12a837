"""The receiving half: frames out of bytes, text out of the rest, and acks for both."""

from __future__ import annotations

import math
from collections.abc import Callable

from .. import textruns
from ..carrier import Context, Packet
from ..sifter import SHORTEST_FRAME, Sifter
from .acks import ACK, ACK_IN_TURNS, LANES, TICK, Ack, Data
from .coding import MARK, MARKS
from .framing import Framer, Received
from .lanes import InLane
from .quality import Menu, Quality

ACK_SOON, ACK_SOON_BYTES = 0.003, 6  # seconds or byte times, in which a reply may get ahead of it
ACK_EVERY, ACK_BYTES = 0.03, 128  # often enough to steer the pacer, at a tenth of the way back
ACK_EVERY_BUSY, ACK_BYTES_BUSY = 0.15, 512  # rarer when each one cuts a frame of our own
ACK_AT_ONCE = 256 << 10  # bytes; on a very fast line, timers are too slow
TELLINGS = 6  # acks that repeat each gap, since acks get lost too
MAX_RUNS = 12  # keeps an ack short
LONGEST_RUN = 16383  # fits a varint of two bytes
MAX_COMPLAINTS = 3  # prompt acks for damaged frames in a row; more would only add to the noise
LONGER_THAN_AN_ACK = 48  # bytes; damaged acks must not draw acks
FRAME_TIME = 2.0  # seconds after a mark in which more bytes are taken for part of a frame
BULK_BYTES, BUSY_FOR = 200, 1.5  # a frame this long shows a transfer, for this many seconds
TRUSTED_TRIALS = 8  # each way of cutting text out is one more chance for the CRC to be fooled


class Receiver:
    def __init__(
        self,
        context: Context,
        sifter: Sifter,
        on_ack: Callable[[Ack, float], None],
        on_flow: Callable[[], None],
        short_headers: bool,
    ) -> None:
        self._context, self._on_ack, self._on_flow = context, on_ack, on_flow
        self._sifter = sifter
        self.framer: Framer | None = None
        self.lanes = [InLane(number, context.terms) for number in range(LANES)]
        self.fed: set[int] = set()  # the lanes that may have unread bytes
        self.quality = Quality(Menu.of(context.terms, context.peer_terms, short_headers))
        self.heard = self.busy_until = -math.inf
        self._count = self._count_at_newest = self._count_at_ack = 0
        self._runs: list[list[int]] = []  # first, last, and how often told; newest last
        self._arrived = self._acked = self._marked = -math.inf
        self._prompted = math.inf
        self.owed = False
        self._complaints = 0
        self._ack_ended = 0  # where in the input

    @property
    def ends_in_ack(self) -> bool:
        """Whether nothing but a spare mark has come since an ack."""
        return self._count - self._ack_ended in (0, len(MARK))

    def receive(self, data: bytes, now: float) -> None:
        self._count += len(data)
        self._arrived = now
        sifter = self._sifter
        if not self.framer:
            sifter.hold(sifter.held + data, now)
            return
        sifter.byte_bits = 7 if self.framer.coding.seven_bit else 8
        buffer = sifter.held + self.framer.coding.clean(data)
        origin, start = self._count - len(buffer), 0
        for mark in MARKS.finditer(buffer, max(0, len(sifter.held) - 1)):
            segment, first = buffer[start : mark.start()], self._marked == -math.inf
            self._marked = now
            if first and not self.framer.decode(segment).body:
                sifter.surveying = True  # late cells of the path test, and no fault of the line
                sifter.sift(segment, now)
                sifter.surveying = False
            elif segment:
                self._segment(segment, origin + mark.end(), now)
            sifter.framed()
            start = mark.end()
        sifter.hold(buffer[start:], now)
        # Part of a frame is worth an ack, for the pacer. A boot loader's text must get none.
        if len(sifter.held) > LONGER_THAN_AN_ACK and now < self._marked + FRAME_TIME:
            self.owed |= not textruns.TEXT.fullmatch(sifter.held[-LONGER_THAN_AN_ACK:])

    def _rescue(self, segment: bytes, failed: Received, now: float) -> Received | None:
        """Show the text in a segment that failed. Return its frame, or None if it had none."""
        assert self.framer
        for trial, spans in enumerate(textruns.cuttings(segment, self._sifter.byte_bits)):
            frame = self.framer.decode(textruns.outside(segment, spans), mend=trial == 0)
            if frame.body:
                self._sifter.proven(textruns.inside(segment, spans), now)
                return frame if trial < TRUSTED_TRIALS else failed
        rest = self._sifter.sift(segment, now)
        if len(rest) < SHORTEST_FRAME:
            return None
        if len(rest) < len(segment):  # someone else's bytes, so not the line's fault
            return self.framer.decode(rest)
        self.quality.observe(len(segment), failed)
        if self.framer.spoilt_by_flow_control(segment):
            self._on_flow()
        return failed

    def _segment(self, segment: bytes, end: int, now: float) -> None:
        assert self.framer
        frame = self.framer.decode(segment)
        if frame.body:
            self.quality.observe(len(segment), frame)
        elif rescued := self._rescue(segment, frame, now):
            frame = rescued
        else:
            return
        if frame.body is None:
            self._context.trace(False, Packet(0, segment, ok=False, extended=True))
            self._complaints += 1
            if self._complaints <= MAX_COMPLAINTS:
                self._prompted = min(self._prompted, now)
            self.owed |= len(segment) > LONGER_THAN_AN_ACK
            return
        self.heard, self._complaints = now, 0
        self._context.meters["bytes_corrected"] += frame.fixed
        self._context.meters["packets_received"] += 1
        if self._context.tap:
            self._context.tap(False, Packet(frame.body[0], frame.body[1:], extended=True))
        newest = self._runs[-1][1] if self._runs else 0
        if frame.body[0] in (ACK, ACK_IN_TURNS) and (ack := Ack.decode(frame.body)):
            self._ack_ended = end
            self._on_ack(ack, now)
        elif data := Data.decode(frame.body, newest, lambda lane: self.lanes[lane].next_offset):
            self._data(data, data.number - newest, end, now)

    def _data(self, frame: Data, ahead: int, end: int, now: float) -> None:
        if ahead <= 0 or (
            frame.data and not self.lanes[frame.lane].accept(frame.offset, frame.data)
        ):
            return
        if ahead == 1 and self._runs:
            self._runs[-1][1] += 1
        else:
            self._runs = [*self._runs[1 - MAX_RUNS :], [frame.number, frame.number, 0]]
        self.fed.add(frame.lane)
        self.busy_until = now + BUSY_FOR if len(frame.data) > BULK_BYTES else self.busy_until
        self._count_at_newest, self.owed = end, True
        if frame.prompt or ahead > 1:
            self._prompted = min(self._prompted, now)

    def ack_due(self, busy: bool, rate: float) -> float:
        """`busy` means that an ack would cut short a frame of our own."""
        soon = self._prompted + max(ACK_SOON, ACK_SOON_BYTES / rate)
        if not self.owed:
            return soon
        unacked = self._count - self._count_at_ack
        if unacked >= ACK_AT_ONCE:
            return -math.inf
        every, enough = (ACK_EVERY_BUSY, ACK_BYTES_BUSY) if busy else (ACK_EVERY, ACK_BYTES)
        regular = self._acked + every if unacked >= enough else math.inf
        return min(soon, regular, self._arrived + ACK_EVERY_BUSY)

    def ack(self, now: float, in_turns: bool) -> bytes:
        lengths: list[int] = []
        for run, later in zip(self._runs[::-1], [None, *self._runs[:0:-1]], strict=False):
            if later:
                lengths.append(later[0] - run[1] - 1)
                run[2] += 1
            lengths.append(min(run[1] - run[0] + 1, LONGEST_RUN))
            if run[1] - run[0] >= LONGEST_RUN:
                break
        self._runs = [run for run in self._runs if run[2] < TELLINGS]
        self.owed, self._prompted = False, math.inf
        self._acked, self._count_at_ack = now, self._count
        return Ack(
            self._runs[-1][1] if self._runs else 0,
            self.quality.advice(),
            self._count_at_newest,
            round(self._arrived / TICK),
            self._count - self._count_at_newest,
            tuple(lengths),
            in_turns,
        ).encode()
