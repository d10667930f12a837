"""`--stop-autoboot`: pressing a key at each boot loader that announces itself."""

from __future__ import annotations

import asyncio
import re

from mowse import ConsoleText, Event
from mowse_runtime import Node

from .screen import Prompt, Screen

ANY_KEY = b"\x15"  # Ctrl-U: at a prompt it does nothing, so one too many leaves no trace
REPEAT = 0.05  # seconds; with no delay set, U-Boot looks just once, and drivers eat earlier keys
AFTER_BANNER = 30.0  # seconds in which a countdown may begin; USB and networks start slowly
AFTER_COUNTDOWN = 3.0  # it shows itself every second
_BANNER = re.compile(rb"\r?(?:U-Boot|barebox) \d")
_COUNTDOWN = re.compile(rb"(?i)(?:stop|abort|interrupt) auto-?boot|autoboot(?:ing)? in \d")
_KERNEL = re.compile(rb"Starting kernel|Booting Linux|Linux version \d|Uncompressing Linux")
_TERSE_PROMPT = re.compile(r"\w[>#]\Z")
_NAMED_KEYS = ((rb"ctrl ?[-+] ?c\b|\^c", b"\x03"), (rb"\besc", b"\x1b"), (rb"\bspace", b" "))


class Autoboot:
    """`keys` stop this board's boot; without them, the countdown's own words choose."""

    def __init__(self, node: Node, keys: bytes) -> None:
        self._node, self._keys = node, keys
        self._screen, self._booting = Screen(), asyncio.Event()
        self._clock, self._limit = asyncio.get_running_loop().time, 0.0
        self._countdown = b""
        self.caught = False

    def watch(self, event: Event) -> None:
        if not isinstance(event, ConsoleText):
            return
        for line in self._screen.feed(event.data).split(b"\n"):
            if _COUNTDOWN.search(line):
                self._begin(line, AFTER_COUNTDOWN)
            elif _BANNER.match(line):
                self._begin(b"", AFTER_BANNER)
            elif _KERNEL.search(line):
                if self._booting.is_set() and self._countdown:
                    self._node.warn("the boot did not stop: give its key to --autoboot-key")
                self._booting.clear()
                self.caught = False

    def _begin(self, countdown: bytes, seconds: float) -> None:
        self._countdown, self._limit, self.caught = countdown, self._clock() + seconds, False
        self._booting.set()

    async def run(self) -> None:
        while await self._booting.wait():
            await self._press_until_stopped()
            self._booting.clear()

    async def _press_until_stopped(self) -> None:
        pressed = False
        while self._booting.is_set() and self._clock() < self._limit:
            shown, at_prompt = self._screen.latest, self._at_prompt()
            named = self._named_keys()
            if not (at_prompt or named or len(self._keys) > 1):  # a stray key would spoil a word
                await self._node.write_console(self._keys or ANY_KEY)
            await asyncio.sleep(REPEAT)
            if at_prompt and self._screen.latest == shown:
                self.caught = True
                return
            if named and not pressed and not self._at_prompt():  # more would reach the prompt
                await self._node.write_console(named)
                pressed = True

    def _at_prompt(self) -> bool:
        known = self._screen.prompt in (Prompt.BOOT_LOADER, Prompt.SHELL)
        return known or bool(_TERSE_PROMPT.search(self._screen.line))

    def _named_keys(self) -> bytes:
        """Empty before the countdown, and where any key will do."""
        named = (key for name, key in _NAMED_KEYS if re.search(name, self._countdown, re.I))
        return (self._keys or next(named, b"")) if self._countdown else b""
