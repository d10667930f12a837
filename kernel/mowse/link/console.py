"""A workstation's plain console, on which a packet or a signal may turn up."""

from __future__ import annotations

import math
from collections.abc import Callable

from .carrier import SEVEN_BITS, Packet
from .packets import CR
from .signals import LONGEST, PATTERN, PREFIX, START, matched

HOLD = 0.3  # seconds that the start of a possible packet is kept from the screen
CARET_HOLD = 0.1  # less, since people type that one; it is three bytes' time at 300 baud


class PlainConsole:
    def __init__(self, show: Callable[[bytes], None], network: bool) -> None:
        self._show, self._network = show, network
        self._held = b""
        self.due = math.inf

    def feed(self, data: bytes, now: float) -> tuple[Packet | None, bytes]:
        """Show the text up to the first good packet. Return that packet, and what follows it."""
        buffer, self._held, self.due = self._held + data, b"", math.inf
        masked = buffer.translate(SEVEN_BITS)
        for match in PATTERN.finditer(masked):
            packet = matched(match)
            if packet.ok and not (self._network and match[0][-1] != CR):
                self._show(buffer[: match.start()])
                return packet, buffer[match.end() :]
        partial = PREFIX.search(masked, max(0, len(masked) - LONGEST))
        end = partial.start() if partial else len(buffer)
        self._show(buffer[:end])
        if partial:
            self._held = buffer[end:]
            self.due = now + (CARET_HOLD if partial[0] == START[:1] else HOLD)
        return None, b""

    def release(self) -> None:
        held, self._held, self.due = self._held, b"", math.inf
        self._show(held)
