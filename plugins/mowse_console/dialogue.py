"""One login, on a borrowed console, from the login prompt to the shell's."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable

from mowse import MowseError, printable
from mowse_runtime import BOOT_TEXT, BorrowedConsole

from .keyboard import type_paced
from .password import Mask
from .screen import Prompt, Screen

PAUSE = 0.15  # seconds of quiet that make a line a prompt; login turns the echo off meanwhile
ECHO_PAUSE = 0.5  # the same once the password is typed, so that a slow echo is seen whole
ODD_PAUSE = 2.0  # and for a prompt that looks like none that we know
PATIENCE = 60.0  # for each answer; a small board hashes a password slowly


class Interrupted(Exception):
    """The board restarted or gave up, so no password was refused."""


class Dialogue:
    """`shown` is what the console printed before; `attaching` says whether a host has begun."""

    def __init__(
        self,
        console: BorrowedConsole,
        delays: tuple[float, float],
        shown: bytes,
        attaching: Callable[[], bool],
    ) -> None:
        self._console, self._delays, self._attaching = console, delays, attaching
        self._shown, self._mask = shown, Mask(b"", b"")
        self._password_typed = False
        self._clock = asyncio.get_running_loop().time

    async def log_in(self, user: str, password: Callable[[], Awaitable[bytes]]) -> None:
        """The password is typed at most once. Raises MowseError or Interrupted."""
        try:
            prompt = await self._answer(user.encode())
            if prompt is Prompt.PASSWORD:
                secret = await self._while_prompt_stands(password)
                self._mask = Mask(secret, self._shown)
                self._password_typed = True
                prompt = await self._answer(secret)
            if prompt is Prompt.LOGIN:
                raise MowseError("the board refused the name or the password")
            if prompt is Prompt.PASSWORD:
                raise MowseError("the board refused the password, or wants it changed")
        finally:
            self._show(await self._console.read(0))
            self._console.show(self._mask.flush())

    def _show(self, data: bytes) -> None:
        if self._password_typed:
            self._console.show(self._mask.feed(data))
        else:
            self._shown += data
            self._console.show(data)

    async def _while_prompt_stands(self, password: Callable[[], Awaitable[bytes]]) -> bytes:
        """Fetch it, showing all output meanwhile. The board may have moved on by then."""
        screen, fetching = Screen(), asyncio.ensure_future(password())
        screen.feed(self._shown)
        try:
            while not fetching.done():
                await asyncio.wait([fetching], timeout=PAUSE)
                self._show(data := await self._console.read(0))
                screen.feed(data)
        finally:
            fetching.cancel()
        secret = fetching.result()
        if screen.prompt is not Prompt.PASSWORD:
            raise MowseError("the board stopped asking before the password command had answered")
        return secret

    async def _answer(self, text: bytes) -> Prompt:
        """Type a line, and wait for the prompt that follows it."""
        await type_paced(self._console.write, text + b"\r", self._delays)
        screen, line = Screen(), b""
        began = changed = self._clock()
        while self._clock() < began + PATIENCE:
            if self._attaching():  # the user's profile runs `mowse attach`
                return Prompt.SHELL
            pause = ECHO_PAUSE if self._password_typed else PAUSE
            data = await self._console.read(pause)
            self._show(data)
            if BOOT_TEXT.search(screen.feed(data)) and not self._password_typed:
                raise Interrupted
            if screen.line.encode() != line:  # kernel messages alone change nothing
                line, changed = screen.line.encode(), self._clock()
            if data and self._clock() < changed + pause:
                continue
            self._console.show(self._mask.flush())
            prompt = screen.prompt
            odd = b"\n" in screen.latest and self._clock() >= changed + ODD_PAUSE
            if prompt is not Prompt.NONE and (prompt is not Prompt.UNKNOWN or odd):
                if prompt is Prompt.UNKNOWN and line.rstrip().endswith(b":"):
                    raise MowseError("the board asks a question that only you can answer")
                return prompt
        raise MowseError(f"no prompt came within {PATIENCE:g} s of {self._step(text)}")

    def _step(self, text: bytes) -> str:
        return "the password" if self._password_typed else f"the name {printable(text)}"
