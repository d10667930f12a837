"""Ready-made pipes for transports to return or extend."""

from __future__ import annotations

import asyncio
import sys

from mowse import LineError, Pipe

from .timeouts import within

if sys.platform == "win32":
    from .windows.pipes import READ_SIZE, SocketPipe as SocketPipe
else:
    from .posix.pipes import READ_SIZE, SocketPipe as SocketPipe


class StreamPipe(Pipe):
    """A pipe over an asyncio connection."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self.reader, self.writer = reader, writer

    async def read(self) -> bytes:
        try:
            return await self.reader.read(READ_SIZE)
        except OSError:
            return b""

    async def write(self, data: bytes) -> None:
        if self.writer.is_closing():
            raise LineError("the connection is closed")
        try:
            self.writer.write(data)
            await self.writer.drain()
        except OSError as error:
            raise LineError(f"the connection has broken: {error.strerror or error}") from None

    async def close(self) -> None:
        self.writer.close()
        try:
            await within(asyncio.shield(self.writer.wait_closed()), 2)
        except (OSError, asyncio.TimeoutError):
            self.writer.transport.abort()
