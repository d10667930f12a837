"""Signals and handshake packets on their way to the line."""

from __future__ import annotations

import math

from .carrier import Context, Packet
from .extended.throttle import FIRST_BURST, PAUSE
from .packets import Ctl, Encoder
from .signals import START, Signal

MAX_PENDING = 4096  # bytes waiting for a line that takes nothing


class PrintableEncoder(Encoder):
    """Writes signals as version 2 does, with no classic packet around them."""

    def encode(self, ctl: int, payload: bytes = b"") -> bytes:
        if ctl == Ctl.NATIVE:
            return START + payload + bytes([self._eop])
        return super().encode(ctl, payload)


class Outbox:
    def __init__(self, context: Context, eop: int) -> None:
        self._context = context
        # Escaping both NUL and 14 is understood by either 1987 side.
        escapes = {0x00, 0x14, *context.options.escapes}
        self._encoders = {False: Encoder(eop, escapes), True: PrintableEncoder(eop, escapes)}
        self.printable = False
        """The form of the session's signals."""
        self.gentle = False
        """Write a few bytes at a time, in case the receiver's buffer is smaller than a signal."""
        self._waiting = b""
        self._free_at = -math.inf

    @property
    def encoder(self) -> Encoder:
        return self._encoders[self.printable]

    @property
    def due(self) -> float:
        """When what `take` has kept back can go."""
        return self._free_at if self._waiting else math.inf

    def write(self, wire: bytes) -> None:
        if len(self._waiting) < MAX_PENDING:
            self._waiting += wire

    def packet(self, ctl: int) -> None:
        self._context.trace(True, Packet(ctl))
        self.write(self.encoder.encode(ctl))

    def signal(self, signal: Signal, printable: bool | None = None) -> None:
        encoder = self.encoder if printable is None else self._encoders[printable]
        self._context.trace(True, Packet(Ctl.NATIVE, signal.encode()))
        self.write(encoder.encode(Ctl.NATIVE, signal.encode()))

    def take(self, now: float) -> bytes:
        size = len(self._waiting)
        if self.gentle and size:
            if now < self._free_at:
                return b""
            size = FIRST_BURST
            self._free_at = now + self._context.options.wire_time(size) + PAUSE
        out, self._waiting = self._waiting[:size], self._waiting[size:]
        return out
