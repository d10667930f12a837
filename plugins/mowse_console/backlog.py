"""The console's latest output, and how much of it scripts have taken."""

from __future__ import annotations

import asyncio
import contextlib

from mowse_runtime import within

KEPT = 1 << 20  # a minute and a half at 115200 baud, and many whole boots


class Backlog:
    """Places are counted in bytes from the start of the session."""

    def __init__(self) -> None:
        self._data = bytearray()
        self._end = self._taken = 0
        self._grown = asyncio.Event()

    def add(self, data: bytes) -> None:
        self._data += data
        del self._data[:-KEPT]
        self._end += len(data)
        self._grown.set()

    def take(self, end: int) -> None:
        self._taken = max(self._taken, min(end, self._end))

    def since(self, start: int | None) -> tuple[int, bytes]:
        """What is kept from `start` on, or what is not taken; and where that really starts."""
        oldest = self._end - len(self._data)
        start = min(max(self._taken if start is None else start, oldest), self._end)
        return start, bytes(self._data[start - oldest :])

    async def wait(self, start: int | None, seconds: float | None) -> None:
        """Until `since` has something, or the time is up."""

        async def grown() -> None:
            while self._end <= (self._taken if start is None else start):
                self._grown.clear()
                await self._grown.wait()

        if seconds != 0:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(grown(), seconds)
