"""Typing at U-Boot's prompt.

A line is typed a little at a time, each part once the last has been echoed, and Return is pressed
only if the whole echo was right. So noise never changes a command, a small UART is never overrun,
and typing stops as soon as anything else has the console. An empty line would repeat the last
command, so none is ever sent.
"""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable

from mowse import MowseError
from mowse_runtime import BOOT_TEXT, BorrowedConsole

INTERRUPT, BELL = b"\x03", b"\x07"
AT_ONCE = 16  # characters; the size of a 16550's queue
ECHO_TIME = 3.0  # seconds for an echo or a short answer
PAUSE = 0.2  # the quiet after which output is taken to be over
TRIES = 4
NO_ANSWER = "U-Boot has stopped answering: check the line and the board, and try again"
RESTARTED = "the board has crashed or is restarting, so U-Boot's prompt is gone"

Tell = Callable[[str], Awaitable[None]]


class Prompt:
    """Our own questions and their answers are kept from the user. Everything else is shown."""

    def __init__(self, console: BorrowedConsole, text: str, key_delay: float, tell: Tell) -> None:
        self.console, self.text, self.tell = console, text.encode(), tell
        self.now = asyncio.get_running_loop().time
        self._key_delay = key_delay
        self.heard = b""
        """What has come and has not been dealt with."""

    async def listen(self, timeout: float) -> bool:
        data = await self.console.read(timeout)
        self.heard += data
        return bool(data)

    def take(self, count: int | None = None) -> bytes:
        data = self.heard[:count]
        self.heard = self.heard[len(data) :]
        return data

    def show_heard(self) -> None:
        self.console.show(self.take())

    @property
    def is_back(self) -> bool:
        return (b"\n" + self.heard).endswith(b"\n" + self.text)

    async def wait_for(self, found: Callable[[], object], timeout: float = ECHO_TIME) -> bool:
        limit = self.now() + timeout
        while not found():
            if self.now() >= limit:
                return False
            await self.listen(max(0.001, limit - self.now()))
        return True

    async def _echoes(self, line: bytes) -> bool:
        step = 1 if self._key_delay else AT_ONCE
        for at in range(0, len(line), step):
            typed = line[: at + step]
            await self.console.write(typed[at:])
            while len(self.heard) < len(typed) and await self.listen(ECHO_TIME):
                continue
            if self.heard != typed:
                return False
            await asyncio.sleep(self._key_delay)
        return True

    async def enter(self, command: str) -> None:
        """Type a line and press Return. What follows its echo is then in `heard`."""
        line = command.encode()
        for _ in range(TRIES):
            try:
                right = await self._echoes(line)
            except asyncio.CancelledError:
                await self._rub_out()
                raise
            if right:
                self.take()
                await self.console.write(b"\r")
                await self.wait_for(lambda: len(self.heard) >= len(b"\r\n"))
                self.heard = self.heard.removeprefix(b"\r\n")
                return
            too_long = self.heard.endswith(BELL)
            await self._rub_out()
            if too_long:
                raise MowseError("the command is longer than this U-Boot's line: split it up")
        raise MowseError("U-Boot's echo is wrong each time: check the line, or give --char-delay")

    async def _rub_out(self) -> None:
        """Abandon a line that is half typed, if U-Boot is still there."""
        limit = self.now() + ECHO_TIME
        while self.now() < limit and await self.listen(PAUSE):
            continue
        if BOOT_TEXT.search(self.heard) and b"\n" in self.heard:
            raise MowseError(RESTARTED)
        if not self.heard:
            raise MowseError(NO_ANSWER)
        if b"\n" in self.heard:
            self.show_heard()
        await self.interrupt()

    async def interrupt(self) -> None:
        self.take()
        await self.console.write(INTERRUPT)
        if not await self.wait_for(lambda: self.is_back):
            raise MowseError(NO_ANSWER)
        self.take()

    async def ask(
        self, command: str, answer: bytes, timeout: float = ECHO_TIME
    ) -> re.Match[bytes] | None:
        """Run a command of our own. Output that does not match `answer` is shown."""
        await self.enter(command)
        if not await self.wait_for(lambda: self.is_back, timeout):
            raise MowseError(RESTARTED if BOOT_TEXT.search(self.heard) else NO_ANSWER)
        output = self.take().removesuffix(self.text)
        found = re.search(answer, output)
        rest = output[: found.start()] + output[found.end() :] if found else output
        if rest.strip():
            self.console.show(b"\r\n" + rest + self.text)
        return found

    async def disarm(self) -> None:
        """Leave a harmless command for the user's next empty line to repeat."""
        await self.ask("echo", rb"\s*")
