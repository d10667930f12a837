"""One end's speed, and its return to the first one when the other end is not heard."""

from __future__ import annotations

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator, Callable

from mowse import Kernel, MowseError
from mowse_runtime import Port

from .wire import FIRST_SPEED

TICK = 0.05  # seconds; silence is counted in these, so that our own stall is not taken for it
TEXT_LINE = re.compile(rb"[ -~]{16}\r\n")
TAIL = 17  # bytes; one short of such a line, which may come in pieces


class Gear:
    """`patience` gives the seconds of silence that end a speed."""

    def __init__(self, port: Port, kernel: Kernel, patience: Callable[[int], float]) -> None:
        self.port, self._kernel, self._patience = port, kernel, patience
        self.baud = FIRST_SPEED
        self.falls: list[int] = []  # the speeds that silence has ended
        self._turn = asyncio.Lock()
        self._raised = asyncio.Event()
        self._silent_ticks, self._tail = 0, b""

    async def set(self, baud: int) -> None:
        """Raises MowseError, at the first speed, if the port refuses."""
        try:
            if baud != FIRST_SPEED:
                await self.port.set_baud(baud, temporary=True)
                return
        except MowseError:
            await self.port.restore_baud(drain=False)
            raise
        await self.port.restore_baud(drain=False)

    @contextlib.asynccontextmanager
    async def changing(self) -> AsyncIterator[None]:
        """Every change of speed is made inside this, which tells the link afterwards."""
        async with self._turn:
            try:
                yield
            finally:
                self.baud, self._silent_ticks = self.port.temporary_baud or FIRST_SPEED, 0
                (self._raised.set if self.baud else self._raised.clear)()
            with contextlib.suppress(MowseError):  # the line has gone
                baud = await self.port.get_baud()
                self._kernel.speed_changed(baud, asyncio.get_running_loop().time())

    async def fall_back(self) -> None:
        if self.baud or self._turn.locked():
            async with self.changing():
                await self.port.restore_baud(drain=not self._kernel.link_up)

    async def watch(self) -> None:
        try:
            while True:
                await self._raised.wait()
                with self.port.intercept(self._note_text):
                    while self.baud:
                        await self._tick()
        finally:
            if self.baud:  # no speed is kept unwatched
                await self.port.restore_baud()

    async def _tick(self) -> None:
        heard = self._kernel.heard
        await asyncio.sleep(TICK)
        well = self._kernel.heard != heard or self._turn.locked()
        self._silent_ticks = 0 if well else self._silent_ticks + 1
        if self.baud and self._silent_ticks >= round(self._patience(self.baud) / TICK):
            self.falls.append(self.baud)
            await self.fall_back()

    def _note_text(self, data: bytes) -> bytes:
        """A kernel that panics prints at the raised speed, and must be read to the end."""
        if self._silent_ticks and TEXT_LINE.search(self._tail + data):
            self._silent_ticks = 0
        self._tail = (self._tail + data[-TAIL:])[-TAIL:]
        return data
