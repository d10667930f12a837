"""The plain console: who types at it, and who gets what it prints."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from typing import Any

from mowse import AlreadyActive, ConsoleText, Event, Kernel

from .console import BorrowedConsole
from .driver import Driver
from .link import Link

RECALL_SECONDS = 3.0  # for a borrower to give the far shell its prompt back


class PlainConsole:
    def __init__(
        self, kernel: Kernel, link: Link, driver: Driver, publish: Callable[[Event], None]
    ) -> None:
        self._kernel, self._link, self._driver, self._publish = kernel, link, driver, publish
        self._borrower: BorrowedConsole | None = None
        self._borrowing: asyncio.Task[Any] | None = None
        self._turn = asyncio.Lock()
        self.lines_entered = 0

    @property
    def borrowed(self) -> bool:
        """A borrower may let the user type meanwhile."""
        return self._borrower is not None and self._borrower.exclusive

    def arrived(self, data: bytes) -> None:
        if self._borrower:
            self._borrower.feed(data)
        else:
            self._show(data)

    def _show(self, data: bytes) -> None:
        if data:
            self._publish(ConsoleText(data))

    async def write(self, data: bytes) -> None:
        if (self._kernel.plain_console or self._link.silent) and not self.borrowed:
            if b"\r" in data or b"\n" in data:
                self.lines_entered += 1
            await self._driver.write_plain(data)
            await self._driver.flush()

    @contextlib.asynccontextmanager
    async def borrow(self) -> AsyncIterator[BorrowedConsole]:
        async with self._turn:
            if not self._kernel.plain_console:
                raise AlreadyActive("a host is attached: `mowse detach` first")
            console = BorrowedConsole(self._driver.write_plain, self._show)
            self._borrower, self._borrowing = console, asyncio.current_task()
            try:
                yield console
            finally:
                self._borrower = self._borrowing = None
                self._show(await console.read(0))

    async def recall(self) -> None:
        """End the loan, if there is one."""
        if self._borrowing:
            self._borrowing.cancel()
            await asyncio.wait([self._borrowing], timeout=RECALL_SECONDS)
