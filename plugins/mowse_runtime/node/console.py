"""Lending the plain console to a program, while no host is attached."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

LIMIT = 4 << 20


class BorrowedConsole:
    """From `Node.borrow_console`. Meanwhile the user neither sees the console nor types at it."""

    def __init__(
        self, write: Callable[[bytes], Awaitable[None]], show: Callable[[bytes], None]
    ) -> None:
        self.write = write
        """Send bytes down the line."""
        self.show = show
        """Pass bytes on to the user's screen."""
        self.exclusive = True
        """While this is False, the user's keys reach the console although it is borrowed."""
        self._data = bytearray()
        self._arrived = asyncio.Event()

    def feed(self, data: bytes) -> None:
        self._data += data
        del self._data[:-LIMIT]
        self._arrived.set()

    async def read(self, timeout: float | None = None) -> bytes:
        """Return all that has come, waiting for some. b"" means that none came in time."""
        if not self._data and timeout != 0:
            self._arrived.clear()
            loop = asyncio.get_running_loop()
            timer = loop.call_later(timeout, self._arrived.set) if timeout else None
            try:
                await self._arrived.wait()
            finally:
                if timer:
                    timer.cancel()
        data = bytes(self._data)
        self._data.clear()
        return data
