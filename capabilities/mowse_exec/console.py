"""A job's side of the operator's console, and its log."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterable

from mowse import printable

from .journal import STDOUT, CannotRecord, Journal, Record, listed

TO_CONSOLE = ("-", "/dev/stdout")


class Console:
    def __init__(self, warned: Iterable[str] = ()) -> None:
        self.journal = Journal()
        self.doing = ""
        """What the current line waits for, or how far it has got."""
        self.notify: Callable[[str], None] | None = None
        """Reaches the user when nobody follows the job."""
        self._warned = frozenset(warned)
        self._log: Record | None = None
        self._output: Record | None = None
        self._log_here = False
        self._writing = asyncio.Lock()

    async def open(self, log: str | None, output: str | None) -> None:
        self._log_here = log in TO_CONSOLE
        if log and not self._log_here:
            self._log = await asyncio.to_thread(Record, log)
        if output and output not in TO_CONSOLE:
            self._output = await asyncio.to_thread(Record, output)

    def close(self) -> None:
        for record in (self._log, self._output):
            if record:
                record.close()
        self.journal.close()

    async def list(self, text: str) -> None:
        """Put a line of the job in the log."""
        if self._log_here:
            self.journal.put(bytes([STDOUT]) + listed(text))
        await self._write(self._log, listed(text))

    async def output(self, kind: int, data: bytes) -> None:
        """What a program wrote."""
        if data:
            self.journal.put(bytes([kind]) + data)
            await self._write(self._output, data)
            await self.journal.drain()

    def note(self, text: str) -> None:
        self.journal.put({"note": printable(text)})

    def progress(self, text: str) -> None:
        if (text := printable(text, 200)) != self.doing:
            self.doing = text
            if not self.journal.behind:
                self.journal.put({"progress": text})

    async def report(self, text: str, *, bare: bool = False) -> None:
        """Tell the operator, and the log if it still works. The manual's messages are `bare`."""
        text = printable(text)
        self.journal.put({"message" if bare else "note": text})
        with contextlib.suppress(CannotRecord):
            await self._write(self._log, listed(f"*** {text}"))

    async def warn(self, warnings: Iterable[str]) -> None:
        """Report those that the operator was not shown before the job began."""
        for text in warnings:
            if text not in self._warned:
                await self.report(text)

    async def _write(self, record: Record | None, data: bytes) -> None:
        if record:
            async with self._writing:
                await asyncio.to_thread(record.write, data)
