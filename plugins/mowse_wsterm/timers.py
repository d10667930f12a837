"""Named timers, each running at most once at a time."""

from __future__ import annotations

import asyncio
from collections.abc import Callable


class Timers:
    """`fired` is called after each one's work."""

    def __init__(self, fired: Callable[[], None]) -> None:
        self._fired = fired
        self._running: dict[str, asyncio.TimerHandle] = {}

    def start(self, name: str, seconds: float, work: Callable[[], object] = lambda: None) -> bool:
        """False if the timer of this name is running already."""

        def due() -> None:
            del self._running[name]
            work()
            self._fired()

        if name in self._running:
            return False
        self._running[name] = asyncio.get_running_loop().call_later(seconds, due)
        return True

    def cancel(self, name: str) -> bool:
        """Returns whether it was running."""
        if timer := self._running.pop(name, None):
            timer.cancel()
        return timer is not None
