"""Pipes. On Windows, a read that has begun cannot be given up without losing what it has got."""

from __future__ import annotations

import asyncio
import contextlib
import socket
from abc import abstractmethod
from collections.abc import Awaitable
from typing import TypeVar

from mowse import LineError, Pipe

from ..timeouts import within
from .errands import Errands
from .stdio import read_blocking, write_blocking

T = TypeVar("T")
READ_SIZE = 256 << 10


class CompletingPipe(Pipe):
    """A read that is cancelled goes on, and the next one takes its result."""

    read_size = READ_SIZE

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._closing: asyncio.Future[None] = self._loop.create_future()
        self._reading: asyncio.Future[bytes] | None = None

    @property
    def closed(self) -> bool:
        return self._closing.done()

    @abstractmethod
    def _start_read(self) -> Awaitable[bytes]:
        """An OSError ends the line."""

    def _begun_read(self) -> asyncio.Future[bytes]:
        if not self._reading:
            self._reading = _unwatched(self._start_read())
        return self._reading

    async def read(self) -> bytes:
        if not self.closed:
            await self._unless_closed(self._begun_read())
        return b"" if self.closed else self.read_waiting()

    def read_waiting(self) -> bytes:
        """What has been read already, without waiting."""
        if not (self._reading and self._reading.done()):
            return b""
        reading, self._reading = self._reading, None
        try:
            return reading.result()
        except OSError:
            return b""

    async def _unless_closed(self, work: asyncio.Future[bytes] | asyncio.Future[None]) -> None:
        await asyncio.wait([work, self._closing], return_when=asyncio.FIRST_COMPLETED)

    def _check_open(self) -> None:
        if self.closed:
            raise LineError("the line is closed")

    async def _written(self, work: Awaitable[None]) -> None:
        await self._unless_closed(writing := _unwatched(work))
        self._check_open()
        try:
            writing.result()
        except OSError as error:
            raise LineError(f"the line has broken: {error.strerror or error}") from None

    async def close(self) -> None:
        if not self.closed:
            self._closing.set_result(None)
            await self._release()

    @abstractmethod
    async def _release(self) -> None: ...


def _unwatched(work: Awaitable[T]) -> asyncio.Future[T]:
    """If nobody is left to ask for its failure, asyncio need not report it."""
    future = asyncio.ensure_future(work)
    future.add_done_callback(lambda _: future.cancelled() or future.exception())
    return future


class ThreadPipe(CompletingPipe):
    """A pipe over descriptors that can only block, with a thread for each direction."""

    def __init__(self, fd: int, write_fd: int | None = None) -> None:
        super().__init__()
        self.fd, self.write_fd = fd, fd if write_fd is None else write_fd
        self._reader = Errands()
        self._writer = self._reader if write_fd is None else Errands()

    def _start_read(self) -> Awaitable[bytes]:
        return self._reader.start(lambda: read_blocking(self.fd, self.read_size))

    async def write(self, data: bytes) -> None:
        self._check_open()
        await self._written(self._writer.start(lambda: write_blocking(self.write_fd, data)))

    async def _release(self) -> None:
        self._reader.finish()
        self._writer.finish()


class SocketPipe(CompletingPipe):
    """posix/pipes.py says what `linger` is for."""

    linger = 0.0

    def __init__(self, sock: socket.socket) -> None:
        super().__init__()
        sock.setblocking(False)
        self.socket, self.fd = sock, sock.fileno()

    def _start_read(self) -> Awaitable[bytes]:
        return self._loop.sock_recv(self.socket, self.read_size)

    async def write(self, data: bytes) -> None:
        self._check_open()
        await self._written(self._loop.sock_sendall(self.socket, data))

    async def _release(self) -> None:
        try:
            if self.linger:
                with contextlib.suppress(OSError, asyncio.TimeoutError):
                    self.socket.shutdown(socket.SHUT_WR)
                    await within(self._discard(), self.linger)
        finally:
            if self._reading:
                self._reading.cancel()
            self.socket.close()

    async def _discard(self) -> None:
        while await self._begun_read():
            self._reading = None
