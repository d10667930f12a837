"""What the plain console is showing, as far as a login or a boot loader needs to know. No I/O."""

from __future__ import annotations

import re
from enum import Enum, auto

from mowse_runtime import last_line

REMEMBERED = 2048  # bytes of the latest output
KERNEL_LINE = re.compile(rb"\[ *\d+\.\d+\][^\n]*\n")
_LOGIN = re.compile(r"(?i)(?<!last )(?<!failed )\b(?:login|user ?name): *\Z")
_PASSWORD = re.compile(r"(?i)\bpassword(?: for \S+)?: *\Z")
_BOOT_LOADER = re.compile(r"(?i)^(?:=>|u-?boot ?[>#]|barebox.*:/\S*) ?\Z")
_SHELL = re.compile(r"(?:[$>\u276f]|(?<!#)#|(?<!\d)%) \Z")


class Prompt(Enum):
    NONE = auto()
    LOGIN = auto()
    PASSWORD = auto()
    BOOT_LOADER = auto()
    SHELL = auto()  # or a boot loader whose prompt looks like one
    UNKNOWN = auto()


class Screen:
    def __init__(self) -> None:
        self.latest = b""

    def feed(self, data: bytes) -> bytes:
        """Returns the data with the start of its first line, for patterns that a read may split."""
        fresh = self.latest.rpartition(b"\n")[2] + data
        self.latest = (self.latest + data[-REMEMBERED:])[-REMEMBERED:]
        return fresh

    @property
    def line(self) -> str:
        """The cursor's line, as it was before any kernel messages buried it."""
        return last_line(KERNEL_LINE.sub(b"", self.latest))

    @property
    def prompt(self) -> Prompt:
        line = self.line
        if _LOGIN.search(line):
            return Prompt.LOGIN
        if _PASSWORD.search(line):
            return Prompt.PASSWORD
        if _BOOT_LOADER.search(line):
            return Prompt.BOOT_LOADER
        if _SHELL.search(line):
            return Prompt.SHELL
        return Prompt.UNKNOWN if line.strip() else Prompt.NONE
