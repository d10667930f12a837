"""The frames that await an ack, and what each ack says of them."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable

from attrs import define

from .acks import COUNT_MODULUS, NUMBER_MODULUS, SHORT_NUMBERS, SHORT_SLOTS, TICK, Ack
from .coding import MARK
from .framing import closing_marks
from .lanes import OutLane
from .pacer import Pacer

MAX_OUTSTANDING = 8192  # well inside the frame numbers
NEAR = 128  # bytes; a count that reaches this far past a good frame is still trusted
POLL_MARGIN, ANSWER_BYTES = 0.05, 200  # seconds for the peer's timers; bytes between its acks
BACK_OFF, LONGEST_WAIT = 1.5, 1.0  # so a line that comes back is noticed within a second
ACK_SPACING = 0.15  # seconds; an ack this near the end of our data shows that no cut took it
PROGRESS = 64  # bytes between acks that show a queue still moving; pings alone make fewer


@define(eq=False)
class Frame:
    number: int
    lane: OutLane
    offset: int
    data: bytes
    header: bytes
    parity: int
    start: int  # its place among all the bytes written
    wire: bytes
    alone: bool = False  # no other lane was waiting, so it may be long
    sent: int = 0

    @property
    def end(self) -> int:
        return self.start + len(self.wire)

    @property
    def unfinished(self) -> bool:
        return self.sent < len(self.wire)


@define
class _Anchor:
    """The latest frame known to have arrived, which ties the receiver's count to ours."""

    number: int
    end: int
    count: int


class Ledger:
    def __init__(
        self,
        pacer: Pacer,
        meters: Counter[str],
        resend: Callable[[OutLane], None],
        deference: float,
    ) -> None:
        self._pacer, self._meters, self._resend = pacer, meters, resend
        self._margin = POLL_MARGIN + deference
        self.outstanding: deque[Frame] = deque()
        self.number = 0  # of the latest frame
        self.timeouts = 0  # in a row
        self.setbacks = 0  # losses and timeouts since the oldest data last got through
        self.waiting_since = math.inf  # when data last began to wait for an ack
        self.confirmed = False
        self._lanes: set[OutLane] = set()  # those with unacked bytes
        self._anchor: _Anchor | None = None
        self._setback_at = self._lost_bytes = 0
        self._last_event = self._answered_at = -math.inf
        self._left_at, self._data_end = -math.inf, 0  # when and where our latest data ended
        self._since = 0  # the bytes that the latest ack counted after the anchor

    def add(self, frame: Frame, now: float) -> None:
        if not self.outstanding or not frame.data:
            self._last_event = now
        if frame.data:
            self.waiting_since = min(self.waiting_since, now)
            self._lanes.add(frame.lane)
        self.number = frame.number
        self.outstanding.append(frame)

    def wrote(self, start: int) -> None:
        """The bytes from `start` on have just gone to the line."""
        last = self.outstanding[-1] if self.outstanding else None
        if last and last.data and last.end > start:
            self._left_at, self._data_end = self._pacer.finish, self._pacer.written

    def flight(self, position: int) -> int:
        """How many of the bytes before `position` are unconfirmed."""
        if not self.outstanding:
            return 0
        return position - max(self._pacer.delivered, self.outstanding[0].start)

    def within_short_reach(self, lane: OutLane, offset: int, size: int) -> bool:
        """Whether the next frame's short header has only one reading, whatever has been lost."""
        if not self._anchor or self.number - self._anchor.number >= SHORT_NUMBERS:
            return False
        unacked = (it.offset for it in self.outstanding if it.lane is lane and it.data)
        oldest = min(offset, lane.oldest_unsent, *unacked)
        return lane.offset - oldest < (SHORT_SLOTS // 2 - 1) * size

    def poll_due(self) -> float:
        if not self.outstanding:
            return math.inf
        pacer = self._pacer
        wait = pacer.round_trip.timeout + self._margin + ANSWER_BYTES / pacer.speed.rate
        if self.timeouts:
            wait = max(wait, min(LONGEST_WAIT, wait * BACK_OFF ** min(self.timeouts, 10)))
        return max(self._last_event, self._left_at) + wait

    def timed_out(self, now: float) -> None:
        if self._anchor and self._answered_at >= self._left_at - ACK_SPACING:
            self._blame_overrun(self._anchor, now)
        self.timeouts += 1
        self.setbacks += 1
        self._meters["timeouts"] += 1
        self._pacer.distrust()
        if self.timeouts > 1:
            self._pacer.throttle.give_up_trial(self._pacer.written, now)
            self._pacer.was_cut()

    def _blame_overrun(self, anchor: _Anchor, now: float) -> None:
        self._pacer.throttle.starved(self._data_end, self._data_end - anchor.end, self._since, now)

    def acknowledged(self, ack: Ack, now: float) -> None:
        if not ack.runs:
            return  # it has had no good frame yet
        newest = self.number - (self.number - ack.newest) % NUMBER_MODULUS
        outstanding, known, received = self.outstanding, self._anchor, ack.received(newest)
        while outstanding and outstanding[0].number <= newest:
            if outstanding[0].unfinished:
                return  # it cannot have arrived
            frame = outstanding.popleft()
            self._settle(frame, any(frame.number in run for run in received), now)
            if frame.number == newest:
                self._anchor_at(frame, ack.total, now)
        anchor = self._anchor
        if not anchor or anchor.number != newest:
            return
        position, self._since, self._answered_at = anchor.end + ack.since, ack.since, now
        if position > self._pacer.delivered + PROGRESS:
            self._last_event = now
        sent, round_trip = self._data_end - anchor.end, self._pacer.round_trip.mean
        if self._pacer.throttle.is_starving(anchor.end, sent, ack.since, round_trip):
            self._blame_overrun(anchor, now)
        exact = anchor is not known and ack.since < NEAR
        if outstanding and outstanding[0].start - anchor.end < NEAR:
            exact |= position <= outstanding[0].end
        self._pacer.arrived(position, ack.ticks * TICK, now, exact)
        # The line keeps order, so a frame whose bytes have all come and gone unacked is spoilt.
        for frame in outstanding:
            if frame.end > position or frame.unfinished:
                break
            self._lose(frame)

    def _anchor_at(self, frame: Frame, count: int, now: float) -> None:
        end = frame.end - len(MARK) * (closing_marks(frame.parity) - 1)
        throttle = self._pacer.throttle
        if last := self._anchor:
            received = (count - last.count) % COUNT_MODULUS
            if throttle.account(last.end, end - last.end, received, self._lost_bytes):
                throttle.judge(self._pacer.written, now)
        self._anchor, self._lost_bytes = _Anchor(frame.number, end, count), 0

    def _settle(self, frame: Frame, arrived: bool, now: float) -> None:
        self._last_event, self.timeouts = now, 0
        if not arrived:
            self._lost_bytes += len(frame.wire)
            self._lose(frame)
        elif frame.data:
            frame.lane.unacked -= len(frame.data)
            if not frame.lane.unacked:
                self._lanes.discard(frame.lane)
            self.confirmed, self.setbacks = True, 0
            self.waiting_since = now if self._lanes else math.inf

    def _lose(self, frame: Frame) -> None:
        if frame.data:
            self._meters["packets_resent"] += 1
            if frame.number > self._setback_at:
                self.setbacks += 1
            self._setback_at = self.number  # those already sent count as one with this
            frame.lane.put_back(frame.offset, frame.data)
            frame.data = b""
            self._resend(frame.lane)
