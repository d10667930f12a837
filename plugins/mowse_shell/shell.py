"""Joins the foreground channel to a shell. The shell outlives a change of workstation."""

from __future__ import annotations

import asyncio
import contextlib
import fcntl
import os
import signal
import termios
import tty
from typing import Any

from attrs import frozen

from mowse import Attached, Detached, Event, LineError, NotAttached, TerminalReader, Window, setting
from mowse_runtime import (
    FdPipe,
    Node,
    end_process,
    set_window_size,
    signal_foreground,
    spawn_on_pty,
    within,
)

from .line_mode import LineMode

WINDOW_WAIT = 3.0
TYPE_AHEAD = 64 << 10
STOP_TIME = 0.01  # for the tty to obey its stop character
UNDEFINED = (b"\0", b"\xff")  # as after `stty intr undef`, on Linux and on macOS
LINGER = 0.1  # output is over when the shell has exited and its pty is this quiet


@frozen
class Settings:
    command: str = setting(
        "", "Run this in place of $SHELL.", flag="--command", commands=("attach", "serve")
    )


class Shell(TerminalReader):
    def __init__(self, node: Node) -> None:
        self._node, self._terminal = node, node.kernel.terminal
        self._window = Window()
        self._described, self._typed = asyncio.Event(), asyncio.Event()
        self._keys = bytearray()
        self._pty: FdPipe | None = None
        self._line_mode: LineMode | None = None
        self._watching: asyncio.Future[None] | None = None

    def on_text(self, data: bytes) -> None:
        self._keys += data
        self._typed.set()
        self._terminal.pause_reading(len(self._keys) > TYPE_AHEAD)

    def on_control(self, control: bytes) -> bool:
        window = Window.decode(control)
        if window:
            self._window = window
            self._described.set()
            if self._pty:
                set_window_size(self._pty.fd, window.rows, window.columns)
        return window is not None

    def on_break(self) -> None:
        self._keys.clear()
        self._terminal.pause_reading(False)
        self._signal(signal.SIGINT)
        self._discard_output()

    def on_event(self, event: Event) -> None:
        if isinstance(event, Attached) and self._pty:
            self._node.warn("picked up the shell that was already running")
            self._signal(signal.SIGWINCH)  # a full-screen program redraws
            self._suit_workstation()
        elif isinstance(event, Detached):
            self._end_line_mode()

    def _suit_workstation(self) -> None:
        self._end_line_mode()
        if self._pty and self._node.kernel.link_up and not self._node.kernel.native:
            self._line_mode = LineMode(self._terminal, self._pty.fd)
            self._watching = asyncio.ensure_future(self._line_mode.watch())

    def _end_line_mode(self) -> None:
        if self._watching:
            self._watching.cancel()
        self._line_mode = self._watching = None

    def _signal(self, number: int) -> None:
        if self._pty:
            signal_foreground(self._pty.fd, number)

    async def _quietened(self, pty: FdPipe, keys: bytes) -> bytes:
        """If these keys interrupt a flood, drop what is left of it. Returns what to type."""
        try:
            modes = termios.tcgetattr(pty.fd)
        except termios.error:
            return keys
        special = {at: key for at, key in enumerate(modes[tty.CC]) if key not in UNDEFINED}
        interrupts = modes[tty.LFLAG] & (termios.ISIG | termios.NOFLSH) == termios.ISIG and any(
            special[at] in keys for at in (termios.VINTR, termios.VQUIT) if at in special
        )
        if not interrupts or fcntl.ioctl(pty.fd, termios.FIONREAD, bytes(4)) == bytes(4):
            return keys
        can_stop = modes[tty.IFLAG] & termios.IXON and {termios.VSTOP, termios.VSTART} <= {*special}
        if can_stop:  # or the writer would fill the room that we make
            await pty.write(special[termios.VSTOP])
            await asyncio.sleep(STOP_TIME)
            keys += special[termios.VSTART]
        self._discard_output()
        return keys

    def _discard_output(self) -> None:
        """The tty drops its own queue on an interrupt, but not what is waiting for us."""
        self._terminal.discard_output()
        with contextlib.suppress(termios.error):
            if self._pty:
                termios.tcflush(self._pty.fd, termios.TCIFLUSH)

    async def run(self, command: str) -> int:
        """Run the shell to its end, and return its exit status."""
        node = self._node
        await node.wait_attached()
        if node.kernel.native:
            with contextlib.suppress(asyncio.TimeoutError):
                await within(self._described.wait(), WINDOW_WAIT)
        window = self._window
        process, master = await spawn_on_pty(
            ["/bin/sh", "-c", command] if command else [os.environ.get("SHELL") or "/bin/sh"],
            env={**node.environment, "TERM": window.term},
            size=(window.rows, window.columns),
        )
        pty = self._pty = FdPipe(master)
        set_window_size(master, self._window.rows, self._window.columns)
        self._suit_workstation()
        typing = asyncio.ensure_future(self._type(pty))
        exited = asyncio.ensure_future(process.wait())
        try:
            await self._show(pty, exited)
            return await exited
        finally:
            typing.cancel()
            self._end_line_mode()
            self._pty = None
            await pty.close()
            await end_process(process)

    async def _type(self, pty: FdPipe) -> None:
        with contextlib.suppress(LineError):
            while True:
                await self._typed.wait()
                self._typed.clear()
                keys = bytes(self._keys)
                self._keys.clear()
                self._terminal.pause_reading(False)
                if self._line_mode:
                    self._line_mode.typed(keys)
                await pty.write(await self._quietened(pty, keys))

    async def _show(self, pty: FdPipe, exited: asyncio.Future[int]) -> None:
        """Read only what the link can take now, so that an interrupt finds little queued."""
        left = 1 << 17  # after the exit: what a pty can hold, however busy its orphans are
        while left > 0:
            await self._room()
            pty.read_size = max(64, self._terminal.room)
            reading = asyncio.ensure_future(pty.read())
            try:
                either: list[asyncio.Future[Any]] = [reading, exited]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if not reading.done():
                    await asyncio.wait([reading], timeout=LINGER)
                data = reading.result() if reading.done() else b""
            finally:
                reading.cancel()
            if not data:
                return
            if not self._node.kernel.link_up:
                await self._room()
            self._terminal.put_chars(self._line_mode.shown(data) if self._line_mode else data)
            if exited.done():
                left -= len(data)

    async def _room(self) -> None:
        while True:
            try:
                return await self._terminal.drain()
            except NotAttached:
                await self._node.next_event()


async def run(node: Node) -> None:
    command = node.settings(Settings).command
    if node.served and not command:
        node.kernel.terminal.push_reader(TerminalReader())
        await node.wait_attached()
        node.warn("this host runs no shell: `mowse serve --command CMD` would give it one")
        await asyncio.Event().wait()
    shell = Shell(node)
    node.kernel.terminal.push_reader(shell)
    node.subscribe(shell.on_event)
    try:
        status = await shell.run(command)
    except LineError as error:
        node.warn(str(error))
        raise
    ending = f"exited with status {status}" if status >= 0 else f"was killed by signal {-status}"
    node.kernel.terminal.push_reader(TerminalReader())  # keys have nowhere to go now
    node.kernel.terminal.pause_reading(False)
    if node.working:
        node.warn(f"the shell {ending}; detaching once the work under way is finished")
        await node.finish_work()
    else:
        node.warn(f"the shell {ending}")
    await node.kernel.terminal.control("flush_subchannel")
