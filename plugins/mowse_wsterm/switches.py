"""The keys that turn something on or off, and the list of edited lines."""

from __future__ import annotations

from mowse import MowseError, printable

from .audit import Audit
from .conversion import HexInput, View
from .emulator import Emulator, Mode
from .keyboard import Keyboard
from .menu import Menu
from .reporter import Reporter
from .settings import Newline

NEXT_NEWLINE: dict[Newline, Newline] = {"auto": "lf", "lf": "cr", "cr": "keep", "keep": "auto"}


class Switches:
    def __init__(
        self,
        reporter: Reporter,
        emulator: Emulator,
        keyboard: Keyboard,
        audit: Audit,
        view: View,
        hex_input: HexInput,
    ) -> None:
        self._view, self._hex_input = view, hex_input
        self._reporter, self._emulator = reporter, emulator
        self._keyboard, self._audit = keyboard, audit

    def _switched(self, what: str, on: bool) -> None:
        self._reporter.say(f"{what} is {'on' if on else 'off'}")

    def log(self) -> None:
        audit = self._audit
        (audit.stop if audit.on else audit.start)()
        self._switched(f"the log {printable(audit.path)}", audit.on)

    def pace(self) -> None:
        keyboard = self._keyboard
        keyboard.set_paced(not keyboard.paced)
        key, line = keyboard.delays
        self._switched(f"paced paste ({key:g} ms a key, {line:g} ms a line)", keyboard.paced)

    def edit(self) -> None:
        if self._emulator.mode is Mode.ASYNC:
            raise MowseError("a 1987 host takes only edited lines")
        self._emulator.edit_lines = not self._emulator.edit_lines
        self._switched("line editing", self._emulator.edit_lines)

    def echo(self) -> None:
        self._emulator.local_echo = not self._emulator.local_echo
        self._switched("local echo", self._emulator.local_echo)

    def page(self) -> None:
        self._emulator.set_paging(not self._emulator.paging)
        self._switched("paging", self._emulator.paging)

    def hex_view(self) -> None:
        self._view.hex = not self._view.hex
        self._switched("the hex view", self._view.hex)

    def hex_input(self) -> None:
        self._hex_input.toggle()
        self._switched("hex input", self._hex_input.on)

    def timestamps(self) -> None:
        self._view.timestamps = not self._view.timestamps
        self._switched("the time on each line", self._view.timestamps)

    def newline(self) -> None:
        self._view.newline = NEXT_NEWLINE[self._view.newline]
        self._reporter.say(f"newline is {self._view.newline}")

    def history(self) -> None:
        rows = [f"{age:4}  {printable(it)}" for age, it in enumerate(self._emulator.history, 1)]
        self._reporter.report("Esc, a number and Ctrl-P recall a line", rows, own_screen=True)


def add_view_keys(menu: Menu, switches: Switches) -> None:
    menu.add_group("V", "the view: hex, timestamps and line ends")
    menu.add("Vh", "for the hex view", switches.hex_view)
    menu.add("VH", "for hex input", switches.hex_input)
    menu.add("Vt", "for timestamps", switches.timestamps)
    menu.add("Vn", "for line ends", switches.newline)
