"""The terminal's own words to its user, put where they spoil nothing."""

from __future__ import annotations

import time
from collections.abc import Callable

from .background import Background
from .display import Display
from .emulator import Emulator
from .timers import Timers

CROWDED = 64 << 10  # with this much waiting for the screen, a message goes to the status line
BELL_PAUSE = 1.0


class Reporter:
    """With `tell`, the screen is no terminal, and our lines go to that function."""

    def __init__(
        self,
        display: Display,
        emulator: Emulator,
        background: Background,
        refresh: Callable[[], None],
        *,
        typed: bool,
        tell: Callable[[list[str]], None] | None,
    ) -> None:
        self._display, self._emulator, self._background = display, emulator, background
        self._tell, self._timers = tell, Timers(refresh)
        self.refresh = refresh
        self.on_line_ended: Callable[[], None] = lambda: None
        self.interactive = typed and not tell
        self.unseen = ""
        """The latest message that could not be put in with the output."""

    @property
    def full_screen(self) -> bool:
        return self._emulator.full_screen

    def say(self, text: str, source: str = "") -> None:
        """Tell the user one printable line, without spoiling a full-screen program."""
        crowded = self._display.backlog > CROWDED
        seen = bool(self._tell) or not (crowded or (self.interactive and self.full_screen))
        self._background.add_notice(f"{time.strftime('%H:%M:%S')} {source}{text}", seen)
        if seen:
            self._put([f"[mowse: {text}]"])
        else:
            self.unseen = text
        self.refresh()

    def report(self, title: str, rows: list[str], own_screen: bool = False) -> None:
        if self.interactive and (own_screen or self.full_screen or self._display.covered):
            self._background.open([title, *rows])
        elif self._display.backlog <= CROWDED:
            self._put([f"[mowse: {title}]", *rows])

    def _put(self, lines: list[str]) -> None:
        if self._tell:
            self._tell(lines)
        else:
            with self._emulator.aside():
                self._display.say(lines)
            self.on_line_ended()

    def ring(self) -> None:
        if not self._display.covered and self._timers.start("bell", BELL_PAUSE):
            self._display.echo(b"\a")

    def clear(self) -> None:
        if not self._tell:
            with self._emulator.aside():
                self._display.make_sane()
                self._display.write(b"\x1b[H\x1b[2J")
