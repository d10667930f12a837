"""Runs an ordinary program on a channel, with echo left to the terminal whenever that is right."""

from __future__ import annotations

import asyncio
import contextlib
import signal
import termios
from collections.abc import Awaitable, Callable
from typing import Any

from mowse import LineError, printable
from mowse_runtime import end_process, set_window_size, signal_foreground

from .channel import (
    Channel,
    ChannelState,
    Echoed,
    ImproperDataFormat,
    NoIoPermission,
    Reset,
    Wakeup,
)
from .discipline import LONGEST_LINE, Discipline
from .ptys import Launch, ProgramPty

SETTLE = 0.1  # after a line: time for the program to turn echo off before the next is echoed
BACKLOG = 64 << 10
FASTEST_CHECK = 0.0005  # seconds; a program that is waiting takes a line about this soon
SLOWEST_CHECK = 0.25


class Program:
    def __init__(self, channel: Channel, pty: ProgramPty, warn: Callable[[str], None]) -> None:
        self._channel, self._pty, self._warn = channel, pty, warn
        self._tty = Discipline(pty.modes())
        self._modes_changed, self._typed = asyncio.Event(), asyncio.Event()
        self._given, self._flowing = asyncio.Event(), asyncio.Event()
        self._flowing.set()
        self._showing = asyncio.Lock()
        self._break_table = b""
        self._warned = False

    async def run(self, process: asyncio.subprocess.Process) -> None:
        """Until the program ends, or the terminal hangs up for good."""
        self._channel.event(self._on_wakeup)
        works = (process.wait(), self._show_output(), self._take_keys(), self._give_input())
        tasks: list[asyncio.Future[Any]] = [asyncio.ensure_future(work) for work in works]
        try:
            done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
            with contextlib.suppress(NoIoPermission):
                done.pop().result()
                async with self._showing:  # what has been read from the pty goes first
                    tasks[1].cancel()
                    await self._channel.write(self._pty.last_output())
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            self._channel.event(None)
            self._channel.give_back(self._pty.take_unread() + self._tty.flush())

    def _on_wakeup(self, wakeup: Wakeup) -> None:
        if wakeup is Wakeup.QUIT:
            self._tty.flush()
            self._tty.stopped = False
            self._flowing.set()
            self._interrupt(signal.SIGINT)
        elif wakeup is Wakeup.RESIZE:
            set_window_size(self._pty.fd, *self._channel.size)

    def _interrupt(self, number: int) -> None:
        if not self._tty.modes.local_flags & termios.NOFLSH:
            self._pty.take_unread()
            self._pty.discard_output()
            with contextlib.suppress(NoIoPermission):
                self._channel.abort(Reset.WRITE)
            self._follow_modes()
        signal_foreground(self._pty.fd, number)

    def _follow_modes(self) -> None:
        modes = self._pty.modes()
        if modes != self._tty.modes:
            self._tty.set_modes(modes)
            self._channel.stop_echo()
            self._modes_changed.set()
            self._typed.set()
            if not self._tty.stopped:
                self._flowing.set()

    async def _patiently(self, work: Callable[[], Awaitable[object]]) -> None:
        """Do something with the terminal, waiting for it if it is away."""
        while True:
            try:
                await work()
                return
            except NoIoPermission:
                if not await self._channel.wait_dialed():
                    raise
                await asyncio.sleep(SETTLE)
                signal_foreground(self._pty.fd, signal.SIGWINCH)  # a full-screen program redraws

    async def _show_output(self) -> None:
        while packet := await self._pty.read():
            self._follow_modes()  # echo stops before a password's prompt is shown
            if packet[0] & termios.TIOCPKT_FLUSHREAD and self._channel.state is ChannelState.DIALED:
                self._tty.flush()
                self._channel.abort(Reset.READ)
            if not packet[0]:
                async with self._showing:
                    await self._flowing.wait()
                    self._tty.note_output(packet[1:])
                    await self._patiently(lambda: self._channel.write(packet[1:]))

    async def _take_keys(self) -> None:
        await asyncio.sleep(SETTLE)
        while True:
            while sum(map(len, self._tty.ready)) > BACKLOG:
                self._given.clear()
                await self._given.wait()
            try:
                await self._patiently(self._take_some)
            except ImproperDataFormat as error:
                if not self._warned:
                    self._warn(str(error))
                self._warned = True

    async def _take_some(self) -> None:
        channel, tty = self._channel, self._tty
        keys = await self._read()
        if not keys.text:
            return
        if not tty.ready:
            self._pty.reclaim()
        self._follow_modes()
        lines = len(tty.ready)
        echo = tty.feed(*keys)
        ended = len(tty.ready) > lines and tty.modes.canonical
        (self._flowing.clear if tty.stopped else self._flowing.set)()
        while tty.signals:
            self._interrupt(tty.signals.pop(0))
        try:
            if echo:
                await channel.write(echo)  # ahead of the program's answer
        finally:
            self._typed.set()
        if ended and tty.negotiable and not await channel.order("read_status"):
            await asyncio.sleep(SETTLE)

    async def _read(self) -> Echoed:
        """Empty if the modes change first."""
        if self._break_table != self._tty.modes.break_table:
            self._break_table = self._tty.modes.break_table
            await self._channel.order("set_echo_break_table", self._break_table)
        self._modes_changed.clear()
        reading = asyncio.ensure_future(self._read_as_the_modes_say())
        changed = asyncio.ensure_future(self._modes_changed.wait())
        try:
            either: list[asyncio.Future[Any]] = [reading, changed]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
            return reading.result() if reading.done() else Echoed(b"", 0)
        except asyncio.CancelledError:
            if reading.done() and not reading.exception():
                self._channel.give_back(reading.result().text)
            raise
        finally:
            reading.cancel()
            changed.cancel()

    async def _read_as_the_modes_say(self) -> Echoed:
        self._follow_modes()
        room = LONGEST_LINE - len(self._tty.line)
        if self._tty.negotiable and room > 0:
            return await self._channel.read_echoed(LONGEST_LINE, room, self._tty.editing)
        return await self._channel.read_unechoed(LONGEST_LINE)

    async def _give_input(self) -> None:
        """A line at a time, as a tty does. Nothing tells us when one has been read, so we look."""
        pause = 0.0
        with contextlib.suppress(LineError):
            while True:
                self._typed.clear()
                if not self._tty.ready:
                    await self._typed.wait()
                    pause = 0.0
                elif self._tty.modes.canonical and self._pty.has_unread:
                    await asyncio.sleep(pause := min(SLOWEST_CHECK, 2 * pause + FASTEST_CHECK))
                else:
                    await self._pty.give(self._tty.ready.popleft(), self._tty.modes)
                    self._given.set()
                    pause = 0.0


async def run_program(
    channel: Channel, launch: Launch, warn: Callable[[str], None]
) -> dict[str, Any]:
    """Run a program on an attached channel. The result has its `status`, as a shell gives it."""
    pty = ProgramPty(channel.size, launch.characters)
    try:
        try:
            process = await pty.start(launch)
        except OSError as error:
            text = f"cannot run {printable(launch.argv[0])} ({error.strerror}): check its name"
            return {"status": 127 if isinstance(error, FileNotFoundError) else 126, "error": text}
        try:
            await Program(channel, pty, warn).run(process)
        finally:
            await end_process(process)
    finally:
        await pty.close()
    code = await process.wait()
    return {"status": code if code >= 0 else 128 - code}
