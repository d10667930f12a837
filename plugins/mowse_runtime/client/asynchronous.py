"""Talking to a running node from asyncio."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Any

from mowse import MowseError

from ..system.control_streams import open_control
from . import wire
from .blocking import find_session, reaching


class FramedSocket:
    """Either end of one control connection."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._sending = asyncio.Lock()

    async def read_frame(self) -> tuple[bytes, Any]:
        try:
            kind, size = wire.parse_head(await self._reader.readexactly(wire.HEAD.size))
            return kind, wire.parse_body(kind, await self._reader.readexactly(size))
        except (asyncio.IncompleteReadError, OSError):
            raise MowseError(wire.GONE) from None

    async def write_frame(self, data: bytes) -> None:
        try:
            async with self._sending:
                if self._writer.is_closing():
                    raise ConnectionResetError
                self._writer.write(data)
                await self._writer.drain()
        except OSError:
            raise MowseError(wire.GONE) from None


class AsyncCall(FramedSocket):
    """An operation under way. Iterate for its items, then read `result`."""

    result: Any = None

    async def send(self, item: wire.Item) -> None:
        """Raises MowseError if the operation has ended."""
        await self.write_frame(wire.item_frame(item))

    async def __aiter__(self) -> AsyncIterator[wire.Item]:
        while True:
            kind, value = await self.read_frame()
            if kind == wire.RESULT:
                self.result = value
                return
            if kind != wire.ALIVE:
                yield value


class AsyncClient:
    """`Client`, for asyncio."""

    def __init__(self, session: str | Path | None = None) -> None:
        self.path = session if isinstance(session, Path) else find_session(session)

    @contextlib.asynccontextmanager
    async def start(
        self, operation: str, args: dict[str, Any] | None = None
    ) -> AsyncIterator[AsyncCall]:
        """Leaving the block early cancels the operation."""
        with reaching(self.path):
            reader, writer = await open_control(self.path)
        try:
            call = AsyncCall(reader, writer)
            await call.write_frame(wire.call_frame(operation, args))
            yield call
        finally:
            writer.close()

    async def invoke(
        self,
        operation: str,
        args: dict[str, Any] | None = None,
        on_item: Callable[[wire.Item], None] | None = None,
    ) -> Any:
        async with self.start(operation, args) as call:
            async for item in call:
                if on_item:
                    on_item(item)
            return call.result
