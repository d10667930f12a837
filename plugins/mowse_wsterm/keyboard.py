"""Typed and pasted keys, on their way to a line that may be slower than they are."""

from __future__ import annotations

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Callable

from mowse import NotAttached
from mowse_runtime import Node, within

from .emulator import Emulator, Mode
from .settings import Settings

QUEUE_LIMIT = 1 << 20
AHEAD_LIMIT = 16 << 10  # handed to the link, or to sync mode, and not yet gone
PIECE = 1024
BURST = 4  # an edited line goes to a plain console this many bytes at a time
USUAL_DELAYS = (2.0, 50.0)
RECHECK = 0.05
SYSRQ_SECONDS = 5.0  # Linux takes the first byte within this long of a break as a SysRq command


class Keyboard:
    def __init__(self, node: Node, emulator: Emulator, changed: Callable[[], None]) -> None:
        self._node, self._emulator, self._changed = node, emulator, changed
        settings = node.settings(Settings)
        given = (settings.char_delay, settings.line_delay)
        self.delays = given if any(given) else USUAL_DELAYS
        self.set_paced(any(given))
        self._keys, self._plain = bytearray(), bytearray()
        self._wake, self._moved = asyncio.Event(), asyncio.Event()
        self._moves = self._drops = 0
        self._in_break = False
        self._sysrq_until = 0.0
        self._stuck_at: int | None = None

    def set_paced(self, paced: bool) -> None:
        self.paced = paced
        key, line = self.delays if paced else (0.0, 0.0)
        self._node.typing_delays = (key / 1000, line / 1000)

    @property
    def waiting(self) -> int:
        return len(self._keys) + len(self._plain)

    async def add(self, keys: bytes, patience: float | None) -> bool:
        """Queue keys. False means that they were dropped, as nothing has moved for too long."""
        drops = self._drops
        while self.waiting >= QUEUE_LIMIT:
            if self._stuck_at == self._moves:
                return False
            self._moved.clear()
            try:
                await within(self._moved.wait(), patience)
            except asyncio.TimeoutError:
                self._stuck_at = self._moves
        if drops == self._drops:  # else they went with those in front of them
            self._keys += keys
        self.wake()
        return True

    def send_plain(self, data: bytes) -> None:
        self._plain += data
        self.wake()

    def wake(self) -> None:
        self._wake.set()

    @contextlib.asynccontextmanager
    async def breaking(self) -> AsyncIterator[None]:
        """Hold the keys during a real break. The next then goes past a silent host's link."""
        self._in_break = True
        try:
            yield
        finally:
            self._in_break = False
        self._sysrq_until = asyncio.get_running_loop().time() + SYSRQ_SECONDS

    def drop(self) -> None:
        self._drops += 1
        self._keys.clear()
        self._plain.clear()
        self._moved.set()

    async def emptied(self) -> None:
        while self.waiting:
            self._moved.clear()
            await self._moved.wait()

    async def run(self) -> None:
        while True:
            self._wake.clear()
            if not self.waiting or self._emulator.type_ahead >= AHEAD_LIMIT:
                await self._wake.wait()
            elif self._held:
                await asyncio.sleep(RECHECK)
            else:
                await self._step()
                self._moves += 1
                self._moved.set()
                self._changed()
                await asyncio.sleep(0)

    @property
    def _held(self) -> bool:
        node = self._node
        free = node.line_open and node.kernel.plain_console and not node.console_borrowed
        return self._in_break or (self._emulator.mode is Mode.GLASS and not free)

    async def _step(self) -> None:
        terminal = self._node.kernel.terminal
        sysrq, self._sysrq_until = asyncio.get_running_loop().time() < self._sysrq_until, 0.0
        if sysrq and self._keys and self._node.host_silent:
            await self._node.write_console(bytes([self._keys.pop(0)]))
        elif self._plain and self._emulator.mode is Mode.GLASS:
            await self._type_at_console()
        elif terminal.unsent > AHEAD_LIMIT:
            with contextlib.suppress(NotAttached):
                await terminal.drain()
        else:
            keys = bytes(self._plain or self._keys[:PIECE])  # a host may attach in mid-paste
            del (self._plain or self._keys)[: len(keys)]
            self._emulator.type(keys)

    async def _type_at_console(self) -> None:
        size, pause = len(self._plain), 0.0
        if self.paced:
            line = re.match(rb"[^\r\n]*(?:\r\n?|\n)?", self._plain)
            size = line.end() if line and not self.delays[0] else 1
            pause = self.delays[0] + (self.delays[1] if self._plain[size - 1] in b"\r\n" else 0)
        elif self._emulator.editing:
            size, pause = BURST, USUAL_DELAYS[0] + BURST * 10_000 / self._node.line.baud
        data = bytes(self._plain[:size])
        del self._plain[:size]
        await self._node.write_console(data)
        if pause:
            await asyncio.sleep(pause / 1000)
