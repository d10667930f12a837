"""The sending half: which lane goes next, in what size of frame."""

from __future__ import annotations

import math

from ...base.messages import System
from ..carrier import FOREGROUND, Context, Packet
from . import fec
from .acks import DATA_HEADER, LANES, SHORT_HEADER, Ack, data_header, short_header
from .framing import Framer
from .lanes import CONTROL, OutLane
from .ledger import MAX_OUTSTANDING, Frame, Ledger
from .outlet import Outlet
from .pacer import Pacer
from .quality import FIRST_SIZE, LONGEST_SHORT_FRAME, SIZES, decode_advice, fitted
from .rota import URGENT, URGENT_CREDIT, Rota
from .throttle import SHORTEST_ROUND

URGENT_QUEUE_TIME, URGENT_QUEUE_BYTES = 0.1, 100  # a key waits behind a queue longer than both
LONG_FRAME, SHORT_FRAME = 0.35, 0.05  # seconds of line time: alone, and sharing the line
# On a slow line those would be mostly header, so they are sized as if it had this rate, up to a
SIZING_RATE = (
    3000  # limit of so many seconds or bytes, whichever is more: a ping must not fall due.
)
SLOW_FRAME_TIME, SLOW_FRAME_BYTES = 1.0, 512
LEAST_FOREGROUND = 64  # bytes that may wait there however slow the line
FEC_BUDGET = 2e6  # parity bytes a block, times bytes a second, that Python can keep up with
SHORT_OF_PARITY = 4  # frames are this much smaller when that budget is not enough
STALE_SIZE = 4  # a frame this many times the advised size was begun before the noise
NOT_WORTH_CUTTING = 0.01  # seconds; a frame this brief is finished sooner than encoded again
WORTH_CUTTING = 16  # bytes saved; a new frame costs nearly as many
FIRST_ROOM, MAX_ROOM = 8192, 256 << 10  # bytes queued on a lane; the first rate is only a guess
# A frame with a short header cannot be cut, so it is used only where a key can wait for it.
UNCUT_TYPING, UNCUT_UNATTENDED = 0.012, 0.06  # seconds
DEFERENCE = 0.015  # seconds; the host waits this much longer, so the ends do not retry together
PADDING = (bytes(range(128)),) * 2  # control payloads of no known kind: more than a round
UNHEARD_POLLS = 3  # with nothing ever acked, so many may mean that even short frames overrun


class Sender:
    """A frame goes out in paced slices, and is cut short when something cannot wait for it."""

    def __init__(self, context: Context, round_trip: float, short_headers: bool) -> None:
        self._context, self._short_headers = context, short_headers
        self.framer: Framer | None = None
        self.pacer = Pacer(round_trip, 1 / context.options.wire_time(1))
        self._rota = Rota()
        self.deference = DEFERENCE if context.system is System.HOST else 0.0
        self.ledger = Ledger(self.pacer, context.meters, self._rota.update, self.deference)
        self.lanes = [OutLane(number, context.peer_terms) for number in range(LANES)]
        self.advised = (0, FIRST_SIZE)
        self.parity = 0
        self.peer_has_spoken = False  # until its own path test is over, it cannot answer a poll
        self.outlet = Outlet(self.pacer)
        self._current: Frame | None = None

    @property
    def bulky(self) -> bool:
        return self._current is not None

    def queue(self, number: int, payload: bytes) -> None:
        lane = self.lanes[number]
        for part in lane.compressor.envelope(payload, self.pacer.rate):
            lane.fresh.append(part)
        self.activate(lane)

    def activate(self, lane: OutLane) -> None:
        self._rota.update(lane)

    def room(self, number: int) -> int:
        lane, rate = self.lanes[number], self.pacer.speed.rate
        if number == FOREGROUND:
            wanted = max(LEAST_FOREGROUND, rate * SHORT_FRAME)
        else:
            wanted = max(self._frame_limit(LONG_FRAME), rate * LONG_FRAME, 2 * URGENT)
        wanted = min(wanted, MAX_ROOM, FIRST_ROOM + self.pacer.delivered)
        if len(lane.fresh) >= wanted:
            return 0
        return int(min(MAX_ROOM, wanted * lane.compressor.ratio))

    def _frame_limit(self, seconds: float) -> int:
        rate, (parity, size) = self.pacer.speed.rate, self.advised
        if self.parity < parity:
            size = max(SIZES[0], size // SHORT_OF_PARITY)
        slow_limit = max(rate * SLOW_FRAME_TIME, SLOW_FRAME_BYTES)
        by_time = max(rate * seconds, min(SIZING_RATE * seconds, slow_limit))
        return int(min(size, by_time, fec.MAX_PROTECTED if self.parity else math.inf))

    def acknowledged(self, ack: Ack, now: float) -> None:
        self.advised = decode_advice(ack.advice)
        affordable = FEC_BUDGET / self.pacer.rate if self.ledger.confirmed else math.inf
        most = min(self.advised[0], affordable, fec.PARITIES[self._context.peer_terms.parity_level])
        self.parity = max(it for it in fec.PARITIES if it <= most)
        self.ledger.acknowledged(ack, now)
        if self.pacer.throttle.unchecked and self.ledger.confirmed:
            self.pacer.throttle.unchecked = False
            for payload in PADDING:  # an end that only acks would never have data for a trial
                self.queue(CONTROL, payload)

    def recode(self, framer: Framer) -> None:
        self._cut()
        self.framer, self.ledger.setbacks = framer, 0

    # Writing

    def insert(self, wire: bytes) -> None:
        """Send bytes between frames, at once."""
        self._cut()
        self.outlet.write(wire)
        self.outlet.needs_mark |= bool(wire)

    def send_ack(self, body: bytes, now: float) -> None:
        assert self.framer
        self._cut()
        self._context.trace(True, Packet(body[0], body[1:], extended=True))
        self.outlet.begin_frame(now)
        self.outlet.write(self.framer.encode(body, self.parity))

    def flush(self, now: float) -> bytes:
        if out := self.outlet.flush(now):
            self.ledger.wrote(self.pacer.written - len(out))
        return out

    def run(self, now: float) -> None:
        """Write what the pacer allows."""
        if now >= self.ledger.poll_due():
            self._poll(now)
        self.send_urgent(now)
        if self._rota.waiting or self._current:
            self._send_paced(now)

    def deadline(self) -> float:
        due = self.ledger.poll_due()
        if self.sendable():
            due = min(due, self.pacer.due)
        return due

    def _poll(self, now: float) -> None:
        self.ledger.timed_out(now)
        unheard = self.peer_has_spoken and not self.ledger.confirmed
        if unheard and self.ledger.timeouts % UNHEARD_POLLS == 0:
            self.pacer.throttle.engage(self.pacer.written)
        self._cut()
        self.outlet.needs_mark = True
        self._begin(self.lanes[CONTROL], 0, now)
        self._continue(math.inf)

    def send_urgent(self, now: float) -> None:
        while self._rota.waiting and (lane := self._urgent(now)):
            if self._current or len(self._rota.waiting) > 1 or lane.number == FOREGROUND:
                self.pacer.typed(now)
            self._cut()
            self._begin(lane, self._frame_limit(LONG_FRAME), now)
            self._continue(math.inf)

    def _urgent(self, now: float) -> OutLane | None:
        busy, pacer = self._current.lane if self._current else None, self.pacer
        if self._rota.waiting == [busy]:
            return None
        queue_is_long = pacer.due > now + URGENT_QUEUE_TIME + URGENT_QUEUE_BYTES / pacer.rate
        if queue_is_long or self._blocked():
            return None
        return self._rota.urgent(busy, self._frame_limit(LONG_FRAME))

    def _send_paced(self, now: float) -> None:
        pacer, throttle, frame = self.pacer, self.pacer.throttle, self._current
        if frame and (
            (frame.alone and any(lane is not frame.lane for lane in self._rota.waiting))
            or len(frame.data) > STALE_SIZE * self.advised[1]
        ):
            self._cut()
        if throttle.burst < math.inf and any(
            lane.ready > throttle.round for lane in self._rota.waiting
        ):
            throttle.try_longer(pacer.written, now)
        stop = pacer.written + pacer.allowance(now)
        while (allowed := min(stop - self.outlet.position, self._flight_room())) > 0:
            if not self._current:
                if not self._rota.waiting or self._blocked():
                    break
                lane, alone = self._rota.next(), len(self._rota.waiting) == 1
                limit = self._frame_limit(LONG_FRAME if alone else SHORT_FRAME)
                self._begin(lane, limit, now).alone = alone
            self._continue(allowed)
        if self._current and self._flight_room() <= 0:
            # Bytes may be missing, and only a whole frame puts the count right.
            if len(self._current.wire) < NOT_WORTH_CUTTING * pacer.rate:
                self._continue(math.inf)
            self._cut()
        pacer.holding_back = throttle.burst == math.inf and self.sendable()

    def sendable(self) -> bool:
        waiting = self._current or (self._rota.waiting and not self._blocked())
        return bool(waiting) and self._flight_room() > 0

    def _flight_room(self) -> float:
        return self.pacer.flight_limit - self.ledger.flight(self.outlet.position)

    def _blocked(self) -> bool:
        full = len(self.ledger.outstanding) >= MAX_OUTSTANDING
        return full or self._flight_room() < -URGENT_CREDIT

    def _begin(self, lane: OutLane, limit: int, now: float) -> Frame:
        assert self.framer
        number = self.ledger.number + 1
        header, offset, data = self._take(lane, number, limit, now)
        self._rota.update(lane)
        self.outlet.begin_frame(now)
        wire = self.framer.encode(header + data, self.parity)
        frame = Frame(number, lane, offset, data, header, self.parity, self.outlet.position, wire)
        lane.served += len(wire)
        self.ledger.add(frame, now)
        self._current = frame
        return frame

    def _take(self, lane: OutLane, number: int, limit: int, now: float) -> tuple[bytes, int, bytes]:
        """A frame's header, offset and data."""
        pacer = self.pacer
        if limit and pacer.throttle.burst < math.inf:
            # The receiver's advice is for noise, and it takes each failed trial for that.
            least = 0 if pacer.throttle.noisy or self.ledger.timeouts else SHORTEST_ROUND
            limit = min(max(limit, least), int(pacer.throttle.round))
        most = self._context.peer_terms.frame
        limit = min(limit, most)
        uncut = pacer.rate * (UNCUT_TYPING if pacer.typing(now) else UNCUT_UNATTENDED)
        short = self._short_headers and 0 < limit <= min(uncut, LONGEST_SHORT_FRAME)
        size = fitted(limit, SHORT_HEADER if short else DATA_HEADER, self.parity)
        if short and lane.ready > size:
            size = min(lane.on_grid(size), most)
        offset, data = lane.take(size) if size else (0, b"")
        prompt = not lane.ready or self._flight_room() < 2 * len(data)
        if (
            short
            and not prompt
            and len(data) > WORTH_CUTTING
            and offset % len(data) == 0
            and self.ledger.within_short_reach(lane, offset, len(data))
        ):
            return short_header(lane.number, number, offset // len(data)), offset, data
        return data_header(lane.number, prompt, number, offset), offset, data

    def _continue(self, allowed: float) -> None:
        frame = self._current
        assert frame
        piece = frame.wire[frame.sent : frame.sent + math.ceil(min(allowed, len(frame.wire)))]
        self.outlet.write(piece)
        frame.sent += len(piece)
        if not frame.unfinished:
            self._current = None
            self._context.meters["packets_sent"] += 1
            if self._context.tap:
                body = frame.header[1:] + frame.data
                self._context.tap(True, Packet(frame.header[0], body, extended=True))

    def _cut(self) -> None:
        """End the frame under way as soon as can be, and queue the rest of its data again."""
        frame = self._current
        if not frame or not self.framer:
            return
        gone = frame.wire[: frame.sent]
        keep = max(1, self.framer.body_within(gone, frame.parity) - len(frame.header))
        if keep + WORTH_CUTTING < len(frame.data) and len(frame.header) == DATA_HEADER:
            wire = self.framer.encode(frame.header + frame.data[:keep], frame.parity)
            if wire.startswith(gone):
                frame.lane.put_back(frame.offset + keep, frame.data[keep:])
                frame.lane.served -= len(frame.wire) - len(wire)
                frame.data, frame.wire = frame.data[:keep], wire
                self.activate(frame.lane)
        self._continue(math.inf)
