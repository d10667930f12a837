"""The keys that act on the port: its modem lines, speed and parity."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import re

from mowse import Framing, MowseError, Unsupported, printable
from mowse_runtime import Node

from .menu import Menu
from .questions import Questions
from .reporter import Reporter

PULSE_SECONDS = 0.1  # what esptool and tio hold a reset for
PARITIES = {"n": "none", "e": "even", "o": "odd", "m": "mark", "s": "space"}
SETTINGS = re.compile(r"(?:([1-9]\d{0,8})\b)?[\s,]*(?:([78])([neoms])([12]))?")


class LineKeys:
    def __init__(self, node: Node, reporter: Reporter, questions: Questions) -> None:
        self._port, self._kernel = node.port, node.kernel
        self._reporter, self._questions = reporter, questions

    async def show(self) -> None:
        parts = []
        with contextlib.suppress(Unsupported):
            parts.append(f"{await self._port.get_baud()} baud")
            parts.append(str(await self._port.get_framing()))
        with contextlib.suppress(MowseError):  # a pty has a speed, but no modem lines
            lines = await self._port.get_modem_lines()
            parts += [f"{name} {'on' if on else 'off'}" for name, on in lines.items()]
        self._reporter.say(", ".join(parts) or "this kind of line has no speed or modem lines")

    async def toggle(self, name: str) -> None:
        await self._set(name, not await self._is_on(name))
        await self.show()

    async def pulse(self, name: str) -> None:
        usual = await self._is_on(name)
        await self._set(name, not usual)
        try:
            await asyncio.sleep(PULSE_SECONDS)
        finally:
            await self._set(name, usual)
        self._reporter.say(f"{name} was {'off' if usual else 'on'} for {PULSE_SECONDS} s")

    async def _is_on(self, name: str) -> bool:
        asked = self._port.line.dtr if name == "DTR" else self._port.line.rts
        return (await self._port.get_modem_lines()).get(name, asked)

    async def _set(self, name: str, on: bool) -> None:
        await self._port.set_modem_lines(**{name.lower(): on})

    async def change(self) -> None:
        if not self._kernel.plain_console:
            raise MowseError("the host would stay at the old speed: detach first, or use --boost")
        example = "For example 9600, 7E1, or 115200 8N1."
        answer = (await self._questions.ask(example, "Speed and parity:", None)).strip()
        if not (found := SETTINGS.fullmatch(answer.lower())):
            raise MowseError(f"{printable(answer, 40)} is no speed or parity. {example}")
        baud, data_bits, parity, stop_bits = found.groups()
        if parity:
            await self._port.set_framing(Framing(int(data_bits), PARITIES[parity], int(stop_bits)))
        if baud:
            await self._port.set_baud(int(baud))
        await self.show()


def add_line_keys(menu: Menu, keys: LineKeys) -> None:
    menu.add_group("L", "the line: DTR, RTS, modem lines, speed and parity")
    menu.add("Ll", "to show the lines", keys.show)
    menu.add("Ls", "for speed and parity", keys.change)
    for name in ("DTR", "RTS"):
        menu.add("L" + name[0].lower(), f"to toggle {name}", functools.partial(keys.toggle, name))
        menu.add("L" + name[0], "to pulse it", functools.partial(keys.pulse, name))
