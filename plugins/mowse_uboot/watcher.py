"""Deciding from the console's output alone whether U-Boot has it. No I/O, and no clock."""

from __future__ import annotations

import re

from mowse_runtime import last_line

REMEMBERED = 512  # bytes of the latest output
_USUAL = re.compile(
    r"(?:=>|(?i:u-?boot)[\w .-]{0,20}[>#]|(?:Zynq|ZynqMP|Versal|STM32MP|Marvell>)>) ?"
)  # Xilinx's Linux has "zynq> "
_ANY = re.compile(r"[^#>$%]{0,40}[#>$%]{1,2} ?")
_SIGNS = re.compile(
    rb"(?P<loader>(?:stop|abort) autoboot|Unknown command '[^\n]*' - try 'help'|<INTERRUPT>)"
    rb"|^(?:Starting kernel|## Starting application|Booting |\[ *\d+\.\d+\]|\S+ login:)",
    re.M,
)


class Watcher:
    """`chosen` is the prompt that the user has vouched for, if any."""

    def __init__(self, chosen: str) -> None:
        self._known = {chosen.strip()} - {""}
        self.reset()

    def reset(self) -> None:
        self._screen, self._in_loader = b"", False

    def feed(self, data: bytes) -> None:
        fresh = self._screen.rpartition(b"\n")[2] + data[-8 * REMEMBERED :]
        for sign in _SIGNS.finditer(fresh):
            self._in_loader = bool(sign["loader"])
        self._screen = (self._screen + data[-REMEMBERED:])[-REMEMBERED:]

    @property
    def prompt(self) -> str:
        """The prompt that the console shows, if it may be U-Boot's and nothing is typed at it."""
        line = last_line(self._screen)
        likely = _USUAL.fullmatch(line) or line.strip() in self._known
        return line if likely or (self._in_loader and _ANY.fullmatch(line)) else ""
