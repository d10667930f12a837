"""Noticing that flow control holds a line's output."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

HELD_AFTER = 1.0  # seconds in which no byte has left
CAUSES = {"hard": "CTS is off", "soft": "the other side sent XOFF"}
MOVING = "the output is moving again"


class HoldUp:
    """`unsent` counts the bytes that wait in the port. It looks only while there may be some."""

    def __init__(self, flow: str, unsent: Callable[[], int], warn: Callable[[str], None]) -> None:
        self._cause, self._unsent, self._warn = CAUSES.get(flow), unsent, warn
        self._loop = asyncio.get_running_loop()
        self._written = self._gone = 0
        self._watching = self.held = False

    def wrote(self, count: int) -> None:
        if self._cause and not self._watching:
            self._watching, self._gone = True, self._written - self._unsent()
            self._loop.call_later(HELD_AFTER, self._look)
        self._written += count

    def _look(self) -> None:
        unsent = self._unsent()
        gone = self._written - unsent
        held, self._gone = unsent > 0 and gone == self._gone, gone
        if held != self.held:
            self.held = held
            text = f"flow control is holding the output ({self._cause}): --flow none ignores it"
            self._warn(text if held else MOVING)
        self._watching = unsent > 0
        if self._watching:
            self._loop.call_later(HELD_AFTER, self._look)
