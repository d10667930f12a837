"""An emulated line inside one event loop."""

from __future__ import annotations

import asyncio
import math

from mowse import LineError, Pipe

from .noise import LineSpec
from .wire import Wire

__all__ = ["VirtualLine", "Wire"]


class _End(Pipe):
    def __init__(self, line: VirtualLine, outward: Wire, inward: Wire) -> None:
        self._line, self._outward, self._inward = line, outward, inward
        self._closed = False
        self.breaks = 0

    async def read(self) -> bytes:
        loop, changed = asyncio.get_running_loop(), self._line.changed[self._inward]
        while not self._closed:
            if data := self._inward.read(loop.time()):
                return data
            due = self._inward.next_arrival
            if due < math.inf:
                await asyncio.sleep(due - loop.time())
            else:
                changed.clear()
                await changed.wait()
        return b""

    async def write(self, data: bytes) -> None:
        if self._closed:
            raise LineError("the line is closed")
        now = asyncio.get_running_loop().time()
        self._outward.write(data, now)
        self._line.changed[self._outward].set()
        if self._outward.writable_at > now:
            await asyncio.sleep(self._outward.writable_at - now)

    async def close(self) -> None:
        self._closed = True
        self._line.changed[self._inward].set()

    async def send_break(self) -> None:
        self.breaks += 1

    async def get_baud(self) -> int:
        return self._outward.baud

    async def set_baud(self, baud: int) -> None:
        """Takes effect at once. With no `top_baud` it is ignored, as behind a bridge."""
        if self._outward.spec.top_baud:
            self._outward.set_baud(baud, asyncio.get_running_loop().time())

    async def drain(self) -> None:
        """Wait until all that was written has left this end."""
        await asyncio.sleep(self._outward.idle_at - asyncio.get_running_loop().time())


class VirtualLine:
    """Two ends, `a` and `b`. As with a cable, closing one is not seen at the other."""

    def __init__(self, spec: LineSpec | None = None) -> None:
        self.ab, self.ba = Wire(spec or LineSpec(), "ab"), Wire(spec or LineSpec(), "ba")
        self.ab.join(self.ba)
        self.changed = {self.ab: asyncio.Event(), self.ba: asyncio.Event()}

    def a(self) -> Pipe:
        """Open the first end. It may be opened again after it is closed."""
        return _End(self, self.ab, self.ba)

    def b(self) -> Pipe:
        return _End(self, self.ba, self.ab)

    def cut(self) -> None:
        """Pull the cable: bytes in flight, and all sent until `restore`, are lost."""
        self.ab.cut()
        self.ba.cut()

    def restore(self) -> None:
        self.ab.is_cut = self.ba.is_cut = False
