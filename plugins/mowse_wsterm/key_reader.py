"""Reading the user's keys, and giving each to the menu, the background screen or the line."""

from __future__ import annotations

import asyncio
from collections.abc import Callable

from mowse import Pipe
from mowse_runtime import Node

from .background import Background
from .emulator import Emulator, Mode
from .keyboard import Keyboard
from .menu import Menu
from .reporter import Reporter
from .timers import Timers

KEY_PATIENCE = 5.0
CTRL_C, ESCAPE = b"\x03", 27
SHORTEST_LINGER, LONGEST_LINGER = 0.01, 1e9  # what a timer can do


class KeyReader:
    def __init__(
        self,
        node: Node,
        reporter: Reporter,
        emulator: Emulator,
        background: Background,
        keyboard: Keyboard,
        menu: Menu,
    ) -> None:
        self._node, self._reporter, self._emulator = node, reporter, emulator
        self._background, self._keyboard, self._menu = background, keyboard, menu
        self._timers = Timers(reporter.refresh)

    async def read_typed(self, tty: Pipe, prefix: bytes) -> None:
        in_menu = False
        while keys := await tty.read():
            while keys:
                if in_menu and not keys.startswith(prefix):
                    keys, in_menu = await self._choose(keys), False
                else:
                    sent, rest = (prefix, keys[1:]) if in_menu else (b"", keys)
                    typed, found, keys = rest.partition(prefix)
                    await self.type(sent + typed)
                    in_menu = bool(found)

    async def _choose(self, keys: bytes) -> bytes:
        """Give the first key to the menu, and return those that still count."""
        was_open = self._background.is_open
        self._menu.choose(chr(keys[0]))
        await asyncio.sleep(0)  # the key takes effect before those behind it
        if self._background.is_open and not was_open:
            return b""  # they were typed before its question could be seen
        return b"" if keys[0] == ESCAPE or not keys[:1].isascii() else keys[1:]

    async def type(self, keys: bytes) -> None:
        node, say = self._node, self._reporter.say
        if not keys:
            return
        if self._background.is_open:
            self._background.type(keys)
        elif node.backing_off:
            if b"\r" in keys:
                node.redial()
        elif self._emulator.mode is Mode.GLASS and (node.console_borrowed or not node.line_open):
            if CTRL_C in keys and self._menu.cancel():
                say("cancelled")
        else:
            if keys == CTRL_C:
                self._keyboard.drop()
            taken = await self._keyboard.add(keys, KEY_PATIENCE)
            if not taken and self._timers.start("full", KEY_PATIENCE):
                say("the line is taking nothing, so the rest of the paste is dropped")
        self._reporter.refresh()

    async def read_piped(self, tty: Pipe, linger: float, heard: Callable[[], int]) -> None:
        """Send it all, then wait until the count of bytes `heard` stops rising."""
        node = self._node
        while keys := await tty.read():
            await self._keyboard.add(keys, None)
        await self._keyboard.emptied()
        if node.kernel.attached:
            await node.kernel.terminal.control("flush_subchannel")
        before = -1
        while before != heard() or node.console_borrowed:
            before = heard()
            await asyncio.sleep(min(max(SHORTEST_LINGER, linger), LONGEST_LINGER))
