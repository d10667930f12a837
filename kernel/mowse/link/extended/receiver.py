"""The receiving half: frames out of bytes, log lines out of the rest, and acks for both."""

from __future__ import annotations

import math
from collections.abc import Callable

from ...base.events import ConsoleText
from ..carrier import Context, Packet
from ..signals import PATTERN
from .acks import ACK, DATA_HEADER, PROMPT, TICK, Ack
from .coding import MARKS
from .framing import MAX_SEGMENT, Framer
from .lanes import LANES, InLane
from .logtext import is_text, log_lines
from .quality import Quality

SMALLEST = 8  # nothing shorter is a frame
ACK_SOON, ACK_EVERY, ACK_EVERY_BUSY = 0.003, 0.03, 0.15
ACK_BYTES, ACK_AT_ONCE = 128, 64 << 10
TELLINGS, MAX_RUNS = 6, 12
QUIET = 0.25  # after this, an unfinished segment is searched for text


class Receiver:
    def __init__(
        self, context: Context, on_ack: Callable[[Ack, float], None], on_flow: Callable[[], None]
    ) -> None:
        self._context, self._on_ack, self._on_flow = context, on_ack, on_flow
        self.framer: Framer | None = None
        self.lanes = [InLane(number) for number in range(LANES)]
        self.fed: set[int] = set()  # the lanes that may have unread bytes
        self.quality = Quality()
        self.heard = self.busy_until = -math.inf
        self._pending = b""
        self._count = self._count_at_newest = self._count_at_ack = 0
        self._runs: list[list[int]] = []  # first, last, and how often told; newest last
        self._arrived = self._acked = self._marked = -math.inf
        self._prompt_due = self.text_due = math.inf
        self._owed = False
        self._complaints = 0

    def receive(self, data: bytes, now: float) -> None:
        self._count += len(data)
        self._arrived = now
        if not self.framer:
            return
        buffer = self._pending + self.framer.coding.clean(data)
        origin, start = self._count - len(buffer), 0
        for mark in MARKS.finditer(buffer, max(0, len(self._pending) - 1)):
            self._marked = now
            if mark.start() - start >= SMALLEST:
                self._segment(buffer[start : mark.start()], origin + mark.end(), now)
            start = mark.end()
        self._pending = buffer[start:]
        if len(self._pending) > MAX_SEGMENT:
            self._pending = self._without_text(self._pending)[-1024:]
        self.text_due = now + QUIET if len(self._pending) >= SMALLEST else math.inf
        # Part of a frame is worth an ack, for the pacer. A boot loader's text must get none.
        if len(self._pending) > 48 and now < self._marked + 2 and not is_text(self._pending[-48:]):
            self._owed = True

    def search_text(self) -> None:
        self.text_due = math.inf
        self._pending = self._without_text(self._pending)

    def _segment(self, segment: bytes, end: int, now: float) -> None:
        assert self.framer
        frame = self.framer.decode(segment)
        rest = segment if frame.body else self._without_text(segment)
        if len(rest) < SMALLEST:
            return
        if len(rest) < len(segment):  # someone else's bytes, so not the line's fault
            frame = self.framer.decode(rest)
        else:
            self.quality.observe(len(segment), frame)
            if not frame.body and self.framer.spoilt_by_flow_control(segment):
                self._on_flow()
        if frame.body is None:
            self._context.trace(False, Packet(0, segment, ok=False, extended=True))
            self._complaints += 1
            if self._complaints < 4:
                self._prompt_due = min(self._prompt_due, now + ACK_SOON)
            self._owed |= len(segment) > 48
            return
        self.heard, self._complaints = now, 0
        self._context.meters["bytes_corrected"] += frame.fixed
        self._context.meters["packets_received"] += 1
        if self._context.tap:
            self._context.tap(False, Packet(frame.body[0], frame.body[1:], extended=True))
        if frame.body[0] == ACK and (ack := Ack.decode(frame.body)):
            self._on_ack(ack, now)
        elif frame.body[0] < ACK and len(frame.body) >= DATA_HEADER:
            self._data(frame.body, end, now)

    def _without_text(self, junk: bytes) -> bytes:
        """Show the log lines in these bytes, and return what is neither they nor signals."""
        assert self.framer
        junk, kept, at = PATTERN.sub(b"", junk), [], 0
        for start, end in log_lines(junk, self.framer.coding.seven_bit):
            self._context.events.append(ConsoleText(junk[start:end].rstrip(b"\r\n") + b"\r\n"))
            kept.append(junk[at:start])
            at = end
        return b"".join(kept) + junk[at:]

    def _data(self, body: bytes, end: int, now: float) -> None:
        fields = int.from_bytes(body[:DATA_HEADER], "little")
        newest = self._runs[-1][1] if self._runs else 0
        ahead = ((fields >> 8) - newest) % 65536
        data = body[DATA_HEADER:]
        if not 0 < ahead < 32768 or (
            data and not self.lanes[fields & 15].accept(fields >> 24, data)
        ):
            return
        if ahead == 1 and self._runs:
            self._runs[-1][1] += 1
        else:
            self._runs = [*self._runs[1 - MAX_RUNS :], [newest + ahead, newest + ahead, 0]]
        self.fed.add(fields & 15)
        self.busy_until = now + 1.5 if len(data) > 200 else self.busy_until
        self._count_at_newest, self._owed = end, True
        if fields & PROMPT or ahead > 1:
            self._prompt_due = min(self._prompt_due, now + ACK_SOON)

    def ack_due(self, busy: bool) -> float:
        """`busy` means that an ack would cut short a frame of our own."""
        if not self._owed:
            return self._prompt_due
        unacked = self._count - self._count_at_ack
        if unacked >= ACK_AT_ONCE:
            return -math.inf
        every = ACK_EVERY_BUSY if busy else ACK_EVERY
        regular = self._acked + every if unacked >= ACK_BYTES * (1 + 3 * busy) else math.inf
        return min(self._prompt_due, regular, self._arrived + ACK_EVERY_BUSY)

    def ack(self, now: float) -> bytes:
        lengths: list[int] = []
        for run, later in zip(self._runs[::-1], [None, *self._runs[:0:-1]], strict=False):
            if later:
                lengths.append(later[0] - run[1] - 1)
                run[2] += 1
            lengths.append(min(run[1] - run[0] + 1, 16383))
            if run[1] - run[0] >= 16383:
                break
        self._runs = [run for run in self._runs if run[2] < TELLINGS]
        self._owed, self._prompt_due = False, math.inf
        self._acked, self._count_at_ack = now, self._count
        return Ack(
            self._runs[-1][1] if self._runs else 0,
            self.quality.advice(),
            self._count_at_newest,
            round(self._arrived / TICK),
            self._count - self._count_at_newest,
            tuple(lengths),
        ).encode()
