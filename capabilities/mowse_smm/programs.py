"""Ordinary programs as processes. Each terminal that names one gets its own, on a pty.

An input message holds up all output until a line comes, and nobody can tell when a program is
reading. So the input message is sent only when the terminal says that a line is waiting.
"""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import os
import re
import signal
import sys
import termios
import tty
from collections.abc import Awaitable, Callable, Coroutine
from pathlib import Path
from typing import Any, NamedTuple

from mowse import LineError
from mowse_runtime import FdPipe, end_process, spawn_on_pty

from .messages import INPUT, MAX_TEXT, OUTPUT, Answer, AnswerStatus, Reason, Result, TerminalRequest
from .symbols import Named
from .terminal import Terminal

NOT_SIMPLE = re.compile(r"[|&;(){}\n]|^\s*(\w+=|(exec|exit|read)\b)")
CHUNK = 4096
QUIET = 0.1  # after the exit, output is over when the pty has been quiet this long
READS_AFTER_EXIT = 64  # or after this many more reads, however busy the program's orphans are
CANONICAL_LINE = (
    4096 if sys.platform == "linux" else 1024
)  # bytes; the tty driver cuts a longer one
TOO_LONG = b"last inputline skipped: this program's tty takes lines of under %d bytes\n"


class ProgramContext(NamedTuple):
    """What all programs of one SMM share."""

    cwd: Path
    env: dict[str, str]
    transparent: bool
    spawn: Callable[[Coroutine[Any, Any, None]], asyncio.Task[None]]
    warn: Callable[[str], None]


class Program:
    """`ask` sends a message to the pseudo process of its terminal."""

    def __init__(
        self,
        name: str,
        command: str,
        context: ProgramContext,
        terminal_name: str,
        terminal: Terminal,
        ask: Callable[[Named, TerminalRequest], Awaitable[Answer]],
    ) -> None:
        self.name, self._context, self._terminal, self._ask = name, context, terminal, ask
        self._env = context.env | {"TERM": "dumb", "SMM_TERMINAL": terminal_name}
        self._script = command if NOT_SIMPLE.search(command) else f"exec {command}"
        self._life: asyncio.Task[None] | None = None
        self._pty: FdPipe | None = None
        self._wanted = asyncio.Event()
        self._interrupts = 0
        self._reading = 0  # the number of the read that is waiting, if one is

    @property
    def exists(self) -> bool:
        return self._life is not None

    def attention(self, reason: Reason) -> int:
        if reason == Reason.NAMED:
            self._life = self._life or self._context.spawn(self._live())
        elif not self._life:
            return Result.DOES_NOT_EXIST
        elif reason == Reason.LINE_WAITING:
            self._wanted.set()
        else:
            self._interrupt()
        return Result.NORMAL

    def expect_nothing(self) -> None:
        """The terminal has dropped the lines that were waiting."""
        self._wanted.clear()
        self._terminal.withdraw(
            lambda message: message.sender is self and message.request.operation == INPUT
        )

    def end(self) -> None:
        if self._life:
            self._life.cancel()

    def _interrupt(self) -> None:
        self._interrupts += 1
        self._terminal.withdraw(lambda message: message.sender is self)
        with contextlib.suppress(OSError):
            if self._pty and (group := os.tcgetpgrp(self._pty.fd)) > 0:
                os.killpg(group, signal.SIGINT)

    async def _live(self) -> None:
        context, terminal = self._context, self._terminal
        async with contextlib.AsyncExitStack() as stack:
            try:
                process, master = await spawn_on_pty(
                    ["/bin/sh", "-c", self._script], env=self._env, cwd=context.cwd, raw=True
                )
            except (LineError, OSError) as error:
                context.warn(f"the process {self.name} could not start: {error}")
            else:
                pty = self._pty = FdPipe(master)
                pty.read_size = CHUNK
                stack.push_async_callback(end_process, process)
                stack.push_async_callback(pty.close)
                stack.callback(context.spawn(self._type(pty)).cancel)
                stack.callback(context.spawn(self._hang_up(pty, process)).cancel)
                await self._show(pty, process)
            self._life = self._pty = None
            self._wanted.clear()
            terminal.forget(lambda process: process is self)
            terminal.announce_end(self)

    async def _type(self, pty: FdPipe) -> None:
        with contextlib.suppress(LineError, termios.error):
            while True:
                await self._wanted.wait()
                self._wanted.clear()
                answer = await self._ask(self, TerminalRequest(0, INPUT, MAX_TEXT))
                if len(answer.text) > CANONICAL_LINE and _is_canonical(pty.fd):
                    await self._ask(
                        self, TerminalRequest(0, OUTPUT, text=TOO_LONG % CANONICAL_LINE)
                    )
                else:
                    await pty.write(answer.text)

    async def _hang_up(self, pty: FdPipe, process: asyncio.subprocess.Process) -> None:
        """End the reading of a pty that only the program's orphans keep open."""
        await process.wait()
        while True:
            reading = self._reading
            await asyncio.sleep(QUIET)
            if reading and reading == self._reading:
                return await pty.close()

    async def _show(self, pty: FdPipe, process: asyncio.subprocess.Process) -> None:
        reads_left = READS_AFTER_EXIT
        for count in itertools.count(1):
            self._reading = count
            text, self._reading = await pty.read(), 0
            reads_left -= process.returncode is not None
            if not (text and reads_left):
                return
            if not self._context.transparent:
                text = text.expandtabs()  # SMM would drop them, and run columns together
            interrupts = self._interrupts
            while text and interrupts == self._interrupts:
                answer = await self._ask(self, TerminalRequest(0, OUTPUT, text=text))
                if answer.status == AnswerStatus.DISCONNECTED:
                    return
                if answer.result == Result.REJECTED:  # others have filled the terminal's queue
                    await asyncio.sleep(QUIET)
                text = text[answer.characters :]


def _is_canonical(fd: int) -> bool:
    return bool(termios.tcgetattr(fd)[tty.LFLAG] & termios.ICANON)
