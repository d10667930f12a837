"""Handing each event to everyone who listens."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from mowse import Event

Subscriber = Callable[[Event], None]


class Events:
    """A subscriber that raises is removed, and `failed` hears of it."""

    def __init__(self, failed: Callable[[Exception], None]) -> None:
        self._failed = failed
        self._subscribers: list[Subscriber] = []
        self._changed = asyncio.Event()

    def subscribe(self, callback: Subscriber) -> Callable[[], None]:
        self._subscribers.append(callback)
        return lambda: self._remove(callback)

    def _remove(self, callback: Subscriber) -> None:
        if callback in self._subscribers:
            self._subscribers.remove(callback)

    def publish(self, event: Event) -> None:
        for callback in list(self._subscribers):
            try:
                callback(event)
            except Exception as error:
                self._remove(callback)
                self._failed(error)
        self.wake()

    def wake(self) -> None:
        """Have those who wait look again."""
        self._changed.set()

    async def next(self) -> None:
        self._changed.clear()
        await self._changed.wait()

    async def until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self.next()
