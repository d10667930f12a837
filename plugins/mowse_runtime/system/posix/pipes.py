"""Pipes over file descriptors."""

from __future__ import annotations

import asyncio
import contextlib
import os
import socket
from collections.abc import Callable

from mowse import LineError, Pipe

from ..timeouts import within

READ_SIZE = 256 << 10
UNWATCHED_CHECK = 0.01  # seconds; too short for a typist to notice


class FdPipe(Pipe):
    """A pipe over file descriptors, which it makes non-blocking and closes at the end."""

    read_size = READ_SIZE

    def __init__(self, fd: int, write_fd: int | None = None) -> None:
        self.fd, self.write_fd = fd, fd if write_fd is None else write_fd
        self.closed = False
        self.unwritten = 0
        """Bytes of the current write that the system has no room for."""
        self._loop = asyncio.get_running_loop()
        self._waits: dict[asyncio.Future[None], Callable[[], object]] = {}
        for each in (self.fd, self.write_fd):
            os.set_blocking(each, False)

    async def read(self) -> bytes:
        while not self.closed:
            await self._readable()
            try:
                return b"" if self.closed else os.read(self.fd, self.read_size)
            except BlockingIOError:
                continue
            except OSError:
                break
        return b""

    async def write(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            if self.closed:
                raise LineError("the line is closed")
            try:
                rest = rest[os.write(self.write_fd, rest) :]
            except BlockingIOError:
                self.unwritten = len(rest)
                try:
                    await self._ready(
                        self.write_fd, self._loop.add_writer, self._loop.remove_writer
                    )
                finally:
                    self.unwritten = 0
            except OSError as error:
                raise LineError(f"the line has broken: {error.strerror}") from None

    async def close(self) -> None:
        if not self.closed:
            self.closed = True
            for waiter in list(self._waits):
                self._release(waiter)
            self.release_descriptors()

    def release_descriptors(self) -> None:
        """Override this if something else owns them."""
        for each in {self.fd, self.write_fd}:
            with contextlib.suppress(OSError):
                os.close(each)

    async def _readable(self) -> None:
        await self._ready(self.fd, self._loop.add_reader, self._loop.remove_reader)

    async def _ready(
        self, fd: int, watch: Callable[..., None], unwatch: Callable[[int], object]
    ) -> None:
        waiter: asyncio.Future[None] = self._loop.create_future()
        try:
            watch(fd, self._release, waiter)
        except OSError:
            # A file or /dev/null is always ready. macOS cannot watch /dev/tty, which is not.
            await asyncio.sleep(UNWATCHED_CHECK if os.isatty(fd) else 0)
            return
        self._waits[waiter] = lambda: unwatch(fd)
        try:
            await waiter
        finally:
            self._release(waiter)

    def _release(self, waiter: asyncio.Future[None]) -> None:
        if unwatch := self._waits.pop(waiter, None):
            unwatch()
        if not waiter.done():
            waiter.set_result(None)


class SocketPipe(FdPipe):
    """A pipe over a connected socket, which it closes at the end."""

    linger = 0.0
    """Seconds for which closing waits for the other end. Input that arrives after a plain close
    resets a TCP connection, which loses our last bytes."""

    def __init__(self, sock: socket.socket) -> None:
        super().__init__(sock.fileno())
        self.socket = sock

    def release_descriptors(self) -> None:
        self.socket.close()

    async def close(self) -> None:
        try:
            if self.linger and not self.closed:
                with contextlib.suppress(OSError, asyncio.TimeoutError), self.socket.dup() as last:
                    await super().close()
                    last.shutdown(socket.SHUT_WR)
                    await within(self._discard(last), self.linger)
        finally:
            await super().close()

    async def _discard(self, sock: socket.socket) -> None:
        sock.setblocking(False)
        while await self._loop.sock_recv(sock, READ_SIZE):
            await asyncio.sleep(0)
