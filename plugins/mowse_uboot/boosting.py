"""A load at a higher speed, and the way back from one.

Given a speed, a load command changes to it and waits for Return. When the load is over, however
that came about, it changes back and waits for Escape. Neither wait has a time limit.
"""

from __future__ import annotations

import asyncio
import contextlib
import re
from typing import Protocol

from mowse import MowseError
from mowse_runtime import BOOT_TEXT

from .prompt import INTERRUPT, PAUSE, Prompt

AUTO_BAUD = 921_600
SWITCH_TIME = 0.15  # U-Boot waits 50 ms before it changes speed, and 50 ms after
ESCAPE = b"\x1b"
LEAVE = b"\r" * 8 + b"\x18" * 16  # ends the wait for Return, and then cancels the load
# A UART divides its clock, and so may be running some way from the speed that it was given.
NEARBY = (1, 1, 1.04, 0.96, 1.08, 0.92, 1.13, 0.87, 1.2, 0.81, 1.35, 1.63, 0.7)
ROUNDS = 3
LISTEN = 1.1  # for signs of a boot, before anything is typed; a countdown shows every second
_LINUX = re.compile(rb"\[ *\d+\.\d+\]|login: |\r\n[ -~]*[#$] \Z")
STRANDED = (
    "U-Boot has not come back from {} baud: reset the board, and give a lower --boost or none"
)


class Speeds(Protocol):
    async def get_baud(self) -> int: ...

    async def set_baud(self, baud: int, *, temporary: bool = False) -> None: ...

    async def restore_baud(self) -> None: ...

    async def drain(self) -> None: ...


class Boost:
    def __init__(self, prompt: Prompt, port: Speeds, baud: int) -> None:
        self._prompt, self._port, self.baud = prompt, port, baud

    @classmethod
    async def wanted(cls, option: str, prompt: Prompt, port: Speeds) -> Boost | None:
        """None unless `--boost` asks for a higher speed that our own port proves to have."""
        if not option:
            return None
        baud = AUTO_BAUD if option == "auto" else int(option)
        try:
            if baud <= await port.get_baud():
                return None
            await port.drain()
            await port.set_baud(baud, temporary=True)
        except MowseError as error:
            await prompt.tell(f"loading at the usual speed: {error}")
            return None
        finally:
            await port.restore_baud()
        return cls(prompt, port, baud)

    async def go_up(self) -> None:
        """U-Boot has just asked for Return."""
        await self._port.set_baud(self.baud, temporary=True)
        await asyncio.sleep(SWITCH_TIME)
        await self._prompt.console.write(b"\r")

    async def come_back(self, *, asked: bool) -> None:
        """Return to the usual speed and the prompt. `asked` says that U-Boot awaits Escape.

        A cancellation or a timeout takes effect only afterwards.
        """
        returning = asyncio.ensure_future(self._come_back(asked))
        try:
            await asyncio.shield(returning)
        except asyncio.CancelledError:
            await returning
            raise

    async def _come_back(self, asked: bool) -> None:
        prompt = self._prompt
        await self._port.restore_baud()
        await asyncio.sleep(SWITCH_TIME)
        if asked:
            prompt.show_heard()
            await prompt.console.write(ESCAPE)
            if await prompt.wait_for(lambda: prompt.is_back):
                prompt.show_heard()
                return
        await prompt.wait_for(lambda: False, LISTEN)
        await prompt.tell(f"bringing U-Boot back from {self.baud} baud")
        for factor in NEARBY * ROUNDS:
            await self._need_no_boot()
            await prompt.console.write(ESCAPE + INTERRUPT + INTERRUPT)
            if await prompt.wait_for(lambda: prompt.is_back, 2 * PAUSE):
                await self._need_no_boot()
                prompt.console.show(b"\r\n" + prompt.text)
                return
            await self._need_no_boot()
            await self._leave_at(round(self.baud * factor))
        raise MowseError(STRANDED.format(self.baud))

    async def _need_no_boot(self) -> None:
        prompt = self._prompt
        await prompt.wait_for(lambda: False, PAUSE)
        if BOOT_TEXT.search(prompt.heard) or (_LINUX.search(prompt.heard) and not prompt.is_back):
            raise MowseError("the board restarted during the load")
        prompt.take()  # what was sent at another speed

    async def _leave_at(self, baud: int) -> None:
        try:
            with contextlib.suppress(MowseError):  # our port lacks this speed
                await self._port.set_baud(baud, temporary=True)
                for _ in range(2):
                    await self._prompt.console.write(LEAVE)
                    await self._port.drain()
                    await asyncio.sleep(SWITCH_TIME)
        finally:
            await self._port.restore_baud()
