"""One direction of an emulated line: when bytes arrive, and what their timing does to them."""

from __future__ import annotations

import math
import random
from collections import deque

import attrs

from .noise import LineSpec, Noise

PAUSE = 0.002  # the gap that ends a burst
PACKET_WAIT = 0.02  # how long a radio modem waits to fill a packet
TOO_FAST_DAMAGE = 0.2  # the share of bytes garbled above the cable's top speed
MAX_MISREAD = 3  # the most bytes that a receiver set too fast reads into one
INSTANT = 1e-9  # times closer than this differ only by rounding

# When it arrives, when it began and ended on the wire, the sender's speed, and the bytes.
_Piece = tuple[float, float, float, int, bytes]


class Wire:
    """One direction. Time is an argument. Half duplex and speeds need two that are joined."""

    def __init__(self, spec: LineSpec, direction: str = "ab") -> None:
        self.direction = direction
        self.sent = 0  # bytes taken from the sender, whatever became of them
        self.is_cut = False
        self.idle_at = 0.0  # when the sender's queue will be empty
        self._opposite: Wire | None = None
        self._flight: deque[_Piece] = deque()
        self._arrived: list[bytes] = []
        self._talk: deque[tuple[float, float]] = deque(maxlen=256)  # when it was in use
        self._run = 0
        self._drained_at = 0.0  # when the buffer will be empty
        self._random = random.Random(f"{spec.seed} {direction} garble")
        self.change(spec)

    def join(self, opposite: Wire) -> None:
        """Make the two the directions of one cable."""
        self._opposite, opposite._opposite = opposite, self

    def change(self, spec: LineSpec) -> None:
        self._noise = Noise(spec, self.direction)
        self._adopt(spec)

    def _adopt(self, spec: LineSpec) -> None:
        self.spec, self._quantum, self._byte_time = spec, spec.quantum, spec.byte_time

    @property
    def baud(self) -> int:
        """The speed of the end that writes to this wire, and reads from the opposite one."""
        return self.spec.baud

    def set_baud(self, baud: int, now: float) -> None:
        """As on a UART, bytes still queued leave at the new speed."""
        if self._opposite:
            self._opposite._land(now)
        self._adopt(attrs.evolve(self.spec, baud=baud))
        unsent = []
        while self._flight and self._flight[-1][1] > now:
            _, self.idle_at, _, _, data = self._flight.pop()
            unsent.append(data)
        for data in reversed(unsent):
            began = self.idle_at
            self.idle_at += len(data) * self._byte_time
            self._flight.append((self.idle_at + self.spec.delay, began, self.idle_at, baud, data))

    def write(self, data: bytes, now: float) -> None:
        spec, noise = self.spec, self._noise
        self.sent += len(data)
        data = noise.rewrite(data)
        if now > self.idle_at:
            self._pause(now)
        first = self.idle_at
        for at in range(0, len(data), self._quantum):
            piece, began = data[at : at + self._quantum], self.idle_at
            self.idle_at = arrival = began + len(piece) * self._byte_time
            if spec.overrun:
                room, self._run = max(0, spec.overrun - self._run), self._run + len(piece)
                piece = piece[:room]
            if spec.buffer:
                held = max(0.0, self._drained_at - arrival)
                piece = piece[: max(0, int(spec.buffer - held * spec.drain + INSTANT))]
                self._drained_at = arrival = arrival + held + len(piece) / spec.drain
            if (piece := noise.damage(piece)) and not self.is_cut:
                self._flight.append((arrival + spec.delay, began, self.idle_at, spec.baud, piece))
        if spec.half_duplex and not self.is_cut:
            if self._talk and self._talk[-1][1] >= first:
                first = self._talk.pop()[0]
            self._talk.append((first, self.idle_at))

    def _pause(self, until: float) -> None:
        self._noise.pause()
        if until > self.idle_at + PAUSE:
            self._run = 0
        if until > self.idle_at + PACKET_WAIT:
            self._noise.end_packet()
        self.idle_at = until

    def read(self, now: float) -> bytes:
        self._land(now)
        data = b"".join(self._arrived)
        self._arrived.clear()
        return data

    def _land(self, now: float) -> None:
        flight, other = self._flight, self._opposite
        while flight and flight[0][0] <= now + INSTANT:
            _, began, ended, baud, data = flight.popleft()
            if other and self.spec.top_baud:
                data = self._as_heard(data, baud, other.baud)
            if other and self.spec.half_duplex and other._in_use(began, ended):
                data = self._random.randbytes(len(data))
            if data:
                self._arrived.append(data)

    def _in_use(self, began: float, ended: float) -> bool:
        for start, end in reversed(self._talk):
            if start < ended - INSTANT:
                return end > began + INSTANT
        return False

    def _as_heard(self, data: bytes, sent_at: int, heard_at: int) -> bytes:
        rng = self._random
        if sent_at != heard_at:
            return rng.randbytes(round(len(data) * min(heard_at / sent_at, MAX_MISREAD)))
        if sent_at > self.spec.top_baud:
            return bytes(rng.randrange(256) if rng.random() < TOO_FAST_DAMAGE else b for b in data)
        return data

    def cut(self) -> None:
        self.is_cut = True
        self._flight.clear()
        self._arrived.clear()

    @property
    def next_arrival(self) -> float:
        if self._arrived:
            return 0.0
        return self._flight[0][0] if self._flight else math.inf

    @property
    def writable_at(self) -> float:
        """When the sender's queue will have room."""
        return self.idle_at - self.spec.queue * self._byte_time
