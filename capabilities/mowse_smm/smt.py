"""`mowse smt`: the scroll mode terminal."""

from __future__ import annotations

import asyncio
import contextlib
import math
import os

import click

from mowse import MowseError
from mowse_npm import Letter, Session, SessionEnded, Telegram, call, split_line
from mowse_runtime import CommandContext, RawTerminal, window_size, within

from . import vtp
from .keys import HELP, Keyboard
from .screen import Screen
from .scroll import Barrier, Note, ScrollTerminal, Show, Violation

PATIENCE_TYPED, PATIENCE_PIPED = 1.0, 10.0
MAX_WAITING = 1000  # lines typed ahead
LETTERS = 16  # that may arrive unread: few, so that Esc stops a flood soon


@click.command()
@click.argument("line", metavar="ADDRESS[#PORT]")
@click.option("--bell/--no-bell", default=True, help="Ring when it is your turn.")
@click.option(
    "--group", type=click.IntRange(0, 31), default=0, metavar="N", help="The caller group, 0 to 31."
)
@click.option(
    "--linger",
    type=click.FloatRange(0, 1e6),
    default=1.0,
    metavar="SECONDS",
    help="When piped input has ended, leave after this much quiet. [1]",
)
def smt(line: str, bell: bool, group: int, linger: float) -> None:
    """Be a line-mode terminal of `mowse smm`. PORT is smm unless you name another.

    Press Esc, then type the name of a process, to talk to it. Ctrl-C interrupts it, and Ctrl-D
    leaves. Backspace, Ctrl-W and Ctrl-U edit the line. Ctrl-P sends PLEASE, and Ctrl-X a clear.

    \b
    Example:
      mowse smt 'unix:/tmp/npm#smm'
      printf '\\033calc\\n6*7\\n' | mowse smt unix:/tmp/npm
    """

    async def main() -> None:
        address, name = split_line(line, "smm")
        session = await call(address, name, vtp.TERMINAL_ROLE, group=group, letters=LETTERS)
        console = RawTerminal()
        try:
            await Sitting(session, console, bell, linger).run()
        except Violation as error:
            session.abort(error.cause)
            raise
        finally:
            await console.close()
            await session.remove()

    CommandContext.run(main())


class Sitting:
    """Joins the keyboard and the screen to a session."""

    def __init__(self, session: Session, console: RawTerminal, bell: bool, linger: float) -> None:
        self._session, self._console, self._linger = session, console, linger
        self._typed, self._shown = os.isatty(0), os.isatty(1)
        self._bell = bell and self._shown
        self._terminal = ScrollTerminal(PATIENCE_TYPED if self._typed else PATIENCE_PIPED)
        self._keyboard, self._screen = Keyboard(self._terminal), Screen(0)
        self._now = asyncio.get_running_loop().time
        self._heard, self._input_over = self._now(), False
        console.read_size = 4096

    async def run(self) -> None:
        if self._typed:
            self._screen.note(HELP)
        keys: asyncio.Future[bytes] | None = None
        network: asyncio.Future[Letter | Telegram] | None = None
        try:
            while await self._flush():
                network = network or asyncio.ensure_future(self._session.receive())
                if not self._input_over and (self._typed or not self._full):
                    keys = keys or asyncio.ensure_future(self._console.read())
                wait = min(self._terminal.deadline, self._leave_at) - self._now()
                await asyncio.wait(
                    [future for future in (keys, network) if future],
                    timeout=max(0, wait) if wait < math.inf else None,
                    return_when=asyncio.FIRST_COMPLETED,
                )
                if network.done():
                    await self._hear(network.result())
                    network = None
                if keys and keys.done():
                    self._type(keys.result())
                    keys = None
        except SessionEnded as ending:
            if not ending.orderly:
                raise
        finally:
            for future in (keys, network):
                if future and not future.cancel() and not future.cancelled():
                    future.exception()
            self._screen.end_line()
            await self._console.write(self._screen.render(""))

    @property
    def _full(self) -> bool:
        return len(self._terminal.waiting) >= MAX_WAITING

    @property
    def _leave_at(self) -> float:
        if self._typed or not (self._input_over or self._full):
            return math.inf
        return self._heard + (self._linger if self._terminal.settled else PATIENCE_PIPED)

    async def _hear(self, item: Letter | Telegram) -> None:
        self._terminal.receive(item)
        while self._session.waiting:
            self._terminal.receive(await self._session.receive())
        self._heard = self._now()

    def _type(self, data: bytes) -> None:
        self._heard = self._now()
        if not data:
            self._input_over, self._keyboard.leaving = True, self._typed
            self._keyboard.finish(self._now())
        elif self._full and data not in (b"\x1b", b"\x03", b"\x04"):
            self._screen.note(f"dropped: {MAX_WAITING} lines are waiting already")
        else:
            self._keyboard.feed(data, self._now())

    async def _flush(self) -> bool:
        """Send and show what is due, and say whether to go on."""
        terminal, screen = self._terminal, self._screen
        terminal.advance(self._now())
        screen.columns = window_size(1)[1] if self._shown else 0
        while terminal.events:
            event = terminal.events.popleft()
            if isinstance(event, Letter):
                await self._session.send_letter(event.data)
            elif isinstance(event, Telegram):
                await self._session.send_telegram(event.byte)
            elif isinstance(event, Barrier):
                with contextlib.suppress(asyncio.TimeoutError):
                    await within(self._session.drain(), PATIENCE_PIPED)
            elif isinstance(event, Show):
                screen.show(event.text)
            elif isinstance(event, Note):
                screen.note(event.text)
            elif self._bell:
                screen.bell()
        over = self._now() >= self._leave_at and not self._session.waiting
        began = self._now()
        await self._console.write(screen.render(self._keyboard.tail if self._typed else ""))
        self._heard += self._now() - began  # a slow reader of ours is not their silence
        if over and not terminal.settled:
            raise MowseError("no process took the rest of the input: start it with Esc and a name")
        if over and terminal.refused:
            raise MowseError(f"{terminal.refused} of the input's lines could not be passed on")
        return not (over or self._keyboard.leaving)
