"""Serving a 1987 workstation, which edits and echoes each line itself."""

from __future__ import annotations

import asyncio
import contextlib
import termios
import tty
from collections import deque

from attrs import evolve

from mowse import NotAttached, TerminalSwitch

# Multics's #, @ and backslash are ordinary text to a Unix shell.
ERASE, KILL, ESCAPE = b"\b", b"\x15", b"\x16"
CHECK_EVERY = 0.1  # a tty gives no sign when a program changes its modes
REDRAWN_AFTER = 16  # an echo that goes astray after this many bytes is a line editor's scrolling
MAX_LINES, MAX_LINE = 256, 4096


class EchoFilter:
    """Takes the tty's echo of typed lines out of the output. What does not match is let through."""

    def __init__(self) -> None:
        self._expected: deque[bytes] = deque(maxlen=MAX_LINES)
        self._begun = b""
        self._matched = bytearray()
        self._redrawing = False

    def typed(self, keys: bytes) -> None:
        *lines, self._begun = (self._begun + keys).split(b"\n")
        self._expected += (line + b"\r\n" for line in lines)
        self._begun = self._begun[:MAX_LINE]

    def strip(self, output: bytes) -> bytes:
        for at, byte in enumerate(output):
            if not self._expected:
                return output[at:]
            line = self._expected[0]
            if not self._redrawing and byte == line[len(self._matched)]:
                self._matched.append(byte)
            elif len(self._matched) >= REDRAWN_AFTER:
                self._redrawing = True
            else:
                rest = bytes(self._matched) + output[at:]
                self._expected.clear()
                self._matched.clear()
                return rest
            if byte == ord("\n"):
                self._expected.popleft()
                self._matched.clear()
                self._redrawing = False
        return b""


class LineMode:
    """The tty's echo stays on, since only so can we see a program turn it off for a password."""

    def __init__(self, terminal: TerminalSwitch, master: int) -> None:
        self._terminal, self._master = terminal, master
        self._echo, self._secret = EchoFilter(), False
        terminal.set_modes(evolve(terminal.current_modes, erase=ERASE, kill=KILL, escape=ESCAPE))

    async def watch(self) -> None:
        while True:
            self._follow_echo()
            await asyncio.sleep(CHECK_EVERY)

    def typed(self, keys: bytes) -> None:
        self._follow_echo()
        if not self._secret:
            self._echo.typed(keys)

    def shown(self, output: bytes) -> bytes:
        """Printer-off goes ahead of the prompt that asks for the password."""
        self._follow_echo()
        return self._echo.strip(output)

    def _follow_echo(self) -> None:
        """A line editor turns echo off too, but with it the tty's own editing."""
        with contextlib.suppress(termios.error, NotAttached):
            flags = termios.tcgetattr(self._master)[tty.LFLAG]
            secret = flags & (termios.ECHO | termios.ICANON) == termios.ICANON
            if secret != self._secret:
                self._terminal.control("printer_off" if secret else "printer_on")
                self._secret = secret
