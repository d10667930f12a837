"""Reading the user's keys, and giving each to the menu, the background screen or the line."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable

from mowse import Pipe
from mowse_runtime import Node

from .background import Background
from .conversion import HexInput
from .emulator import Emulator, Mode
from .keyboard import Keyboard
from .menu import Menu
from .recoded import RECODED, plain_key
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
        hex_input: HexInput,
        send_bytes: Callable[[bytes], None],
    ) -> None:
        self._hex, self._send_bytes = hex_input, send_bytes
        self._node, self._reporter, self._emulator = node, reporter, emulator
        self._background, self._keyboard, self._menu = background, keyboard, menu
        self._timers = Timers(reporter.refresh)

    async def read_typed(self, tty: Pipe, prefix: bytes) -> None:
        in_menu = False
        notable = re.compile(RECODED.pattern + b"|" + re.escape(prefix))
        while keys := await tty.read():
            while keys:
                found = notable.match(keys) if in_menu else notable.search(keys)
                if not (found or in_menu):
                    await self.type(keys)
                    break
                start, end = found.span() if found else (0, 1)
                sent = keys[start:end]
                key = plain_key(found) if found and len(sent) > 1 else sent
                if not in_menu:
                    in_menu = key == prefix
                    await self.type(keys[: start if in_menu else end])
                elif key == prefix and not self._menu.awaits_key:
                    in_menu = False
                    await self.type(sent)
                elif key:
                    rest_counts = await self._choose(key)
                    in_menu, end = self._menu.awaits_key, end if rest_counts else len(keys)
                keys = keys[end:]

    async def _choose(self, key: bytes) -> bool:
        """Give a key to the menu. Returns whether those that came with it still count."""
        was_open = self._background.is_open
        self._menu.choose(chr(key[0]))
        await asyncio.sleep(0)  # the key takes effect before those behind it
        if self._background.is_open and not was_open:
            return False  # they were typed before its question could be seen
        return key[0] != ESCAPE and key.isascii()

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
        elif self._hex.on:
            self._send_bytes(self._hex.convert(keys))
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
            if self._hex.on:
                await self._keyboard.emptied()
                self._send_bytes(self._hex.convert(keys))
            else:
                await self._keyboard.add(keys, None)
        await self._keyboard.emptied()
        if node.kernel.attached:
            await node.kernel.terminal.control("flush_subchannel")
        before = -1
        while before != heard() or node.console_borrowed:
            before = heard()
            await asyncio.sleep(min(max(SHORTEST_LINGER, linger), LONGEST_LINGER))
