"""The classic carrier: two channels, each a go-back-N window of three packets."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable

from attrs import Factory, define

from ..base.events import Break
from ..base.messages import System
from .carrier import BACKGROUND, FEW_ROUND_TRIPS, FOREGROUND, Carrier, Context, Packet, RoundTrip
from .packets import MAX_PAYLOAD, Ctl, Encoder

WINDOW = 3
HOST_PAYLOAD = 119  # the 1987 host cannot receive the full 124
NUMBERS = 4  # packets are numbered modulo this
QUEUED_PACKETS = 2  # enough to refill the window as acks come
FIRST_ROUND_TRIP = 0.5  # seconds; a 1987 PC acknowledges on a timer of about this
MIN_TIMEOUT, MAX_TIMEOUT = 0.25, 8.0  # above a busy peer's delay; within a user's patience
MAX_BACKOFF = 64.0  # more than takes the least timeout to the greatest
ECHOED_NAK = 1.5  # round trips after a resend in which a NAK may have been drawn by it
BREAK_REPEAT = 3.0  # seconds; each repeat that arrives is another interrupt


@define
class _Channel:
    queue: deque[bytes] = Factory(deque)
    unacked: deque[bytes] = Factory(deque)
    inbox: deque[bytes] = Factory(deque)
    base: int = 0  # the oldest unacknowledged number
    want: int = 0  # the next number to accept
    told: int = 0  # the last ack sent
    muted: bool = False  # a NAK has gone out for the present gap
    owed: Ctl | None = None  # the answer that a stray packet is due
    resend: bool = False
    resent_at: float = -math.inf
    due: float = math.inf
    timeouts: int = 0
    timed: tuple[int, float] | None = None  # packets up to the one being timed, and when it left

    @property
    def read(self) -> int:
        """The ack number: the next packet that the layer above has not taken."""
        return (self.want - len(self.inbox)) % NUMBERS


class ClassicCarrier(Carrier):
    def __init__(self, context: Context, encoder: Encoder, native: bool = False) -> None:
        self._context, self._encoder = context, encoder
        self._channels = (_Channel(), _Channel())
        self._host = context.system is System.HOST
        self.max_payload = MAX_PAYLOAD if native or self._host else HOST_PAYLOAD
        # A 1987 receiver that has sent one NAK answers nothing more until a new packet comes.
        self._spare = context.options.spare_slot and not native
        self._round_trip = RoundTrip(FIRST_ROUND_TRIP)
        self._backoff = 1.0
        self._line_free = 0.0
        self._break_due = math.inf
        self._replies: list[int] = []

    def send(self, channel: int, payload: bytes) -> None:
        if len(payload) > MAX_PAYLOAD:
            raise ValueError(f"a classic packet holds {MAX_PAYLOAD} bytes")
        self._channels[channel].queue.append(payload)

    def room(self, channel: int) -> int:
        return self.max_payload if len(self._channels[channel].queue) < QUEUED_PACKETS else 0

    def backlog(self, channel: int) -> int:
        return sum(map(len, self._channels[channel].queue))

    def settled(self, channel: int) -> bool:
        return not (self._channels[channel].queue or self._channels[channel].unacked)

    def readable(self) -> Iterable[int]:
        return (FOREGROUND, BACKGROUND)

    def read(self, channel: int) -> bytes | None:
        inbox = self._channels[channel].inbox
        while inbox:
            if payload := inbox.popleft():
                return payload
        return None

    def stream_channel(self, number: int) -> int:
        return BACKGROUND

    def send_break(self) -> None:
        self._break_due = -math.inf

    def gauges(self) -> dict[str, float | str]:
        return {"round_trip": round(self._round_trip.mean, 4)}

    def receive(self, packet: Packet, now: float) -> None:
        ctl = packet.ctl
        self.heard = now
        if ctl == Ctl.BREAK and self._host:
            self._replies = [Ctl.BREAK_CONFIRM]
            self._context.events.append(Break())
        elif ctl == Ctl.BREAK_CONFIRM and not self._host:  # the host must never answer one
            self._replies = [Ctl.BREAK_CONFIRM]
            self._break_due = math.inf
        elif Ctl.DATA <= ctl < Ctl.ACK:
            number, numbers = divmod(ctl - Ctl.DATA, NUMBERS**2)
            if self._acknowledge(self._channels[number], numbers % NUMBERS, now):
                self._accept(self._channels[number], numbers // NUMBERS, packet.payload)
        elif Ctl.ACK <= ctl < Ctl.FAST_DISCONNECT and not packet.payload:
            number, ack = divmod((ctl - Ctl.ACK) % (Ctl.NAK - Ctl.ACK), NUMBERS)
            channel = self._channels[number]
            # A NAK that our own resend has drawn must not start another, or it never ends.
            fresh = now - channel.resent_at > ECHOED_NAK * self._round_trip.mean
            if self._acknowledge(channel, ack, now) and ctl >= Ctl.NAK and fresh:
                channel.resend = True

    def _acknowledge(self, channel: _Channel, ack: int, now: float) -> bool:
        count = (ack - channel.base) % NUMBERS
        if count > len(channel.unacked):
            return False
        for _ in range(count):
            channel.unacked.popleft()
        channel.base = ack
        if channel.timed and channel.timed[0] <= count:
            self._round_trip.add(now - channel.timed[1])
            channel.timed, self._backoff = None, 1.0
        elif channel.timed:
            channel.timed = (channel.timed[0] - count, channel.timed[1])
        if count:
            channel.timeouts = 0
            channel.due = self._timeout(now) if channel.unacked else math.inf
        return True

    @staticmethod
    def _accept(channel: _Channel, seq: int, payload: bytes) -> None:
        if seq == channel.want and len(channel.inbox) < WINDOW:
            channel.inbox.append(payload)
            channel.want, channel.muted = (seq + 1) % NUMBERS, False
            if channel.owed is Ctl.NAK:
                channel.owed = None
        elif not channel.muted:
            channel.owed, channel.muted = Ctl.NAK, True
        else:
            channel.owed = channel.owed or Ctl.ACK

    def _timeout(self, now: float) -> float:
        wait = max(MIN_TIMEOUT, self._round_trip.timeout)
        return max(now, self._line_free) + max(wait, min(MAX_TIMEOUT, wait * self._backoff))

    @property
    def round_trip(self) -> float:
        return self._round_trip.mean

    @property
    def answer_time(self) -> float:
        return FEW_ROUND_TRIPS * self._round_trip.mean if self._round_trip.measured else 0.0

    @property
    def awaiting(self) -> bool:
        return math.isfinite(self._break_due) or any(it.unacked for it in self._channels)

    def transmit(self, now: float, handshake: bytes, talking: bool) -> bytes:
        if not talking:
            return handshake
        packets = [Packet(ctl) for ctl in self._replies]
        self._replies = []
        if now >= self._break_due:
            packets.append(Packet(Ctl.BREAK))
            self._break_due = now + BREAK_REPEAT + self._round_trip.timeout
        restarted = []
        for number in (FOREGROUND, BACKGROUND):
            channel = self._channels[number]
            data = self._data(number, channel, now)
            if channel.owed is Ctl.NAK or (
                not data and (channel.owed or channel.told != channel.read)
            ):
                packets.append(Packet((channel.owed or Ctl.ACK) + NUMBERS * number + channel.read))
            channel.told, channel.owed = channel.read, None
            if data:
                packets += data
                restarted.append(channel)
        for packet in packets:
            self._context.trace(True, packet)
        wire = b"".join(self._encoder.encode(packet.ctl, packet.payload) for packet in packets)
        backlog = min(
            self._line_free, now + 2 * WINDOW * self._context.options.wire_time(2 * MAX_PAYLOAD)
        )
        self._line_free = max(now, backlog) + self._context.options.wire_time(len(wire))
        for channel in restarted:
            channel.due = self._timeout(now)
        return handshake + wire

    def _data(self, number: int, channel: _Channel, now: float) -> list[Packet]:
        first = len(channel.unacked)
        if now >= channel.due:
            channel.resend, channel.timeouts = True, channel.timeouts + 1
            self._backoff = min(MAX_BACKOFF, 2 * self._backoff)
            if self._spare and channel.timeouts > 1 and first < WINDOW:
                channel.unacked.append(channel.queue.popleft() if channel.queue else b"")
        if channel.resend and first:
            self._context.meters["packets_resent"] += first
            first, channel.timed, channel.resent_at = 0, None, now
        channel.resend = False
        window = WINDOW - 1 if self._spare else WINDOW
        while channel.queue and len(channel.unacked) < window:
            channel.unacked.append(channel.queue.popleft())
            channel.timed = channel.timed or (len(channel.unacked), now)
        ctl = Ctl.DATA + NUMBERS**2 * number + channel.read
        return [
            Packet(ctl + NUMBERS * ((channel.base + index) % NUMBERS), channel.unacked[index])
            for index in range(first, len(channel.unacked))
        ]

    def deadline(self, talking: bool) -> float:
        due = min(self._break_due, *(channel.due for channel in self._channels))
        return due if talking else math.inf
