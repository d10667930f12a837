"""A workstation's plain console, on which a packet or a signal may turn up."""

from __future__ import annotations

import math
import re
from collections.abc import Callable

from .carrier import SEVEN_BITS, Packet
from .handshake import resembles_offer
from .packets import CR
from .signals import LONGEST, PATTERN, PREFIX, START, matched

HOLD = 0.3  # seconds that the start of a possible packet is kept from the screen
CARET_HOLD = 0.1  # less, since people type that one; it is three bytes' time at 300 baud
_OFFER_SO_FAR = re.compile(rb"\^~[ -_]*(?:[^ -_\r\n][ -_]*){0,3}\Z")
_OFFER = re.compile(rb"\^~([^\r\n]{16,20})\n")


def _without_damaged_offers(text: bytes) -> bytes:
    """A console ends its lines with CR LF, and random bytes look so once in 100 TB."""
    return _OFFER.sub(lambda match: b"" if resembles_offer(match[1]) else match[0], text)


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
                self._show(_without_damaged_offers(buffer[: match.start()]))
                return packet, buffer[match.end() :]
        last = max(0, len(masked) - LONGEST)
        partial = PREFIX.search(masked, last) or _OFFER_SO_FAR.search(masked, last)
        end = partial.start() if partial else len(buffer)
        self._show(_without_damaged_offers(buffer[:end]))
        if partial:
            self._held = buffer[end:]
            self.due = now + (CARET_HOLD if partial[0] == START[:1] else HOLD)
        return None, b""

    def release(self) -> None:
        held, self._held, self.due = self._held, b"", math.inf
        self._show(held)
