"""Noticing a person at a plain terminal who wants an attached host to let go of the console."""

from __future__ import annotations

import math

RESCUE = b"\x18" * 5
QUIET = 1.0  # seconds of silence before the keys; half of it after
KEYS_KEPT = 20  # more than a person who leans on Ctrl-X sends in one go


class RescueWatch:
    """Silence around the keys tells them from data."""

    def __init__(self) -> None:
        self._typed = b""
        self._last_input = -math.inf
        self.due = math.inf
        """When the keys count, unless more input comes."""

    def saw_input(self, data: bytes, now: float) -> None:
        if now - self._last_input >= QUIET and self._typed.strip(RESCUE[:1]):
            self._typed = b""
        self._typed = (self._typed + data[:KEYS_KEPT])[:KEYS_KEPT]
        pressed = self._typed.startswith(RESCUE) and not self._typed.strip(RESCUE[:1])
        self._last_input, self.due = now, now + QUIET / 2 if pressed else math.inf
