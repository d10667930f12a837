"""The one asyncio adapter: feeds the kernel from a pipe, writes its output, re-arms one timer."""

from __future__ import annotations

import asyncio
import math
from collections.abc import Callable

from mowse import Event, Kernel, LineError, Pipe

PLAIN_LIMIT = 64 << 10


class Driver:
    """`stepped` is called each time that the kernel has done its work."""

    def __init__(
        self, kernel: Kernel, publish: Callable[[Event], None], stepped: Callable[[], None]
    ) -> None:
        self._kernel, self._publish, self._stepped = kernel, publish, stepped
        self._loop = asyncio.get_running_loop()
        self.pipe: Pipe | None = None
        self.failure: asyncio.Future[None] = self._loop.create_future()
        self._timer: asyncio.TimerHandle | None = None
        self._out = b""
        self._plain = bytearray()
        self._busy = True  # until `run`, so that a host's first call is not lost
        self._wanted, self._written = asyncio.Event(), asyncio.Event()
        self._reading = asyncio.Event()
        self._reading.set()
        self.holds = 0  # while there are any, the kernel's output waits
        self.filters: list[Callable[[bytes], bytes]] = []  # input passes through them
        self.on_write: Callable[[int], None] = lambda _: None

    def step(self) -> None:
        if self.failure.done():
            return
        try:
            self._step()
        except Exception as error:  # our own bug: end the node in good order
            self.failure.set_exception(error)

    def _step(self) -> None:
        kernel, now = self._kernel, self._loop.time()
        kernel.advance(now)
        if not self._busy:
            out = (b"" if self.holds else kernel.transmit(self._loop.time())) + self._plain
            self._plain.clear()
            if out and self.pipe:  # with no pipe they are lost, as on a cut line
                self._out, self._busy = out, True
                self._wanted.set()
        while kernel.events:
            self._publish(kernel.events.popleft())
        self._stepped()
        due = kernel.deadline(not (self._busy or self.holds))
        if self._timer and self._timer.when() > due:
            self._timer.cancel()
            self._timer = None
        if self._timer is None and due < math.inf:
            self._timer = self._loop.call_at(max(due, now + 1e-4), self._expired)

    def _expired(self) -> None:
        self._timer = None
        self.step()

    async def write_plain(self, data: bytes) -> None:
        """Send bytes outside any packet, waiting while the line is behind."""
        self._plain += data
        self.step()
        while self.pipe and len(self._plain) > PLAIN_LIMIT:
            self._written.clear()
            await self._written.wait()

    def feed(self, data: bytes) -> None:
        if data:
            self._kernel.receive(data, self._loop.time())
            self.step()

    def pause_reading(self, paused: bool) -> None:
        (self._reading.clear if paused else self._reading.set)()

    async def flush(self) -> None:
        self.step()
        while self.pipe and self._busy:
            self._written.clear()
            await self._written.wait()

    async def run(self, pipe: Pipe) -> None:
        """Carry the link over `pipe` until that ends."""
        self.pipe, self._busy = pipe, False
        writing = asyncio.ensure_future(self._write(pipe))
        try:
            self.step()
            while data := await pipe.read():
                for each in reversed(self.filters):
                    data = each(data)
                self.feed(data)
                await asyncio.sleep(0)
                await self._reading.wait()
        finally:
            self.pipe, self._busy, self._out = None, False, b""
            self._written.set()
            writing.cancel()
            await asyncio.gather(writing, return_exceptions=True)

    async def _write(self, pipe: Pipe) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            self.on_write(len(self._out))
            try:
                await pipe.write(self._out)
            except LineError:
                pass  # the reader gets what is left, and then the end
            except Exception as error:
                self.failure.set_exception(error)
            self._out, self._busy = b"", False
            self._written.set()
            self.step()
            await asyncio.sleep(0)

    def stop(self) -> None:
        if self._timer:
            self._timer.cancel()
        self.failure.cancel()
